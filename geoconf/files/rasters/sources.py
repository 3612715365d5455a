"""Where an exposure is known beyond the layer: a raster, monitors or other polygons, and which part of it."""

import os
import re
import zipfile
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import geopandas as gpd

from geoconf._types import ExposureSources, FilePath, PeriodChoice, SourceLike
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, listing, suggestion
from geoconf.files.archives import open_archive
from geoconf.files.names import folded
from geoconf.files.tables.selection import Where

NETCDF_SUFFIXES = (".nc", ".nc4")
RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", *NETCDF_SUFFIXES, ".grd", ".bil")


@dataclass(frozen=True)
class Source:
    """A file or a layer that holds an exposure, and which part of it is meant."""

    data: "FilePath | gpd.GeoDataFrame"
    part: Hashable = None  #: A variable, a band or a column.
    hint: Hashable = None  #: The part to take if there are several and none is named.
    #: These are the arguments of `zonal`, and ``where`` chooses rows as in `read`.
    period: PeriodChoice | None = None
    classes: Sequence[int] | None = None
    where: Where | None = None
    #: Any further rasters that continue it in time.
    later_files: Sequence[FilePath] = ()

    @classmethod
    def of(cls, given: "SourceLike | Source", hint: Hashable = None) -> "Source":
        """Return the source that a path, a layer, ``(either, part)``, ``"path:part"`` or a list of rasters names."""
        if isinstance(given, Source):
            return replace(given, hint=hint)
        if isinstance(given, tuple | list):
            files = [cls.of(item, hint) for item in given if isinstance(item, str | os.PathLike)]
            if files and len(files) == len(given) and all(file.is_raster for file in files):
                return replace(files[0], later_files=[cast(FilePath, file.data) for file in files[1:]])
            if len(given) == 2:
                return replace(cls.of(given[0], hint), part=cast(Hashable, given[1]))
        if isinstance(given, str | os.PathLike):
            parts = re.fullmatch(r'(?i:netcdf:)?"?(.+\.\w+)"?:(?:([^/\\]+)|/*([^\\:.]+))', str(given))
            if parts and "|" not in str(given) and not os.path.exists(given):
                return cls(parts[1], parts[2] or parts[3], hint)
            return cls(given, None, hint)
        if not isinstance(given, gpd.GeoDataFrame):
            raise InputError(f"Expected a raster file, or a layer of points or polygons, not a {type(given).__name__}.")
        return cls(given, None, hint)

    @property
    def is_raster(self) -> bool:
        """Whether it is a raster's file, or a zip that has a raster and no layer."""
        if not isinstance(self.data, str | os.PathLike):
            return False
        path = Path(self.data).expanduser()
        if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
            return path.suffix.lower() in RASTER_SUFFIXES
        with open_archive(path) as archive:
            suffixes = {Path(name).suffix.lower() for name in archive.namelist()}
        return bool(suffixes & set(RASTER_SUFFIXES)) and not suffixes & {".shp", ".gpkg", ".geojson"}

    @property
    def name(self) -> str:
        """What messages call it."""
        if not isinstance(self.data, str | os.PathLike):
            return "the exposure's layer"
        return Path(self.data).name + (f" to {Path(self.later_files[-1]).name}" if self.later_files else "")

    def choose(self, names: Sequence[str], kind: str) -> int:
        """Return which of a raster's variables or bands is meant. One inside a group may go by its own name."""
        wanted = self.hint if self.part is None else self.part
        places = [place for place, name in enumerate(names) if folded(name) == folded(wanted).lstrip("/")]
        places = places or [
            place for place, name in enumerate(names) if folded(name.rpartition("/")[2]) == folded(wanted)
        ]
        if kind == "band" and not places and str(wanted).isdigit() and 0 < int(str(wanted)) <= len(names):
            places = [int(str(wanted)) - 1]
        if len(places) == 1 or (len(names) == 1 and self.part is None):
            return places[0] if places else 0
        how = by_interface(repr((self.name, names[0])), f"{self.name}:{names[0]}")
        lack = f"has {len(names)} {kind}s" if self.part is None or places else f"has no {kind} {self.part!r}"
        message = f"{self.name} {lack}. Choose one, as in {how}, from: {listing(list(dict.fromkeys(names)), 15)}."
        if self.part == self.hint:
            message += f" With several exposures, give {argument('exposure_grid')} a file for each."
        raise InputError(message)


def exposure_sources(given: ExposureSources | None, exposures: Sequence[Hashable]) -> dict[str, Source]:
    """Return the exposures' sources, by folded name. One serves several only if it has a part of each one's name."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        sources = {folded(name): Source.of(given, name) for name in exposures}
        if len(sources) > 1:
            return {key: replace(source, part=source.hint) for key, source in sources.items()}
        return sources
    for name in given:
        if folded(name) not in map(folded, exposures):
            raise InputError(
                f"{argument('exposure_grid')} names {name!r}, which is not an exposure. {suggestion(name, exposures)}"
            )
    return {folded(name): Source.of(own, name) for name, own in given.items() if own is not None}
