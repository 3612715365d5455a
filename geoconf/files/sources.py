"""Where an exposure is known beyond the layer: a raster or a layer of points, and which part of it."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from geoconf.doors import argument, by_door
from geoconf.errors import InputError, listing, suggestion
from geoconf.files.names import attributes, find_column, folded, is_numeric
from geoconf.files.reading import read

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".nc", ".nc4", ".grd", ".bil")


@dataclass(frozen=True)
class Source:
    """``part`` is a variable, a band or a column. ``hint`` names the part to take if there are several."""

    data: Any
    part: Any = None
    hint: Any = None

    @classmethod
    def of(cls, given: Any, hint: Any = None) -> "Source":
        """From a path, a layer, ``(either, part)`` or ``"path:part"``."""
        if isinstance(given, tuple | list) and len(given) == 2:
            return replace(cls.of(given[0], hint), part=given[1])
        if isinstance(given, str | os.PathLike):
            found = re.fullmatch(r'(?i:netcdf:)?"?(.+\.\w+)"?:([^/\\]+)', str(given))
            named = found and "|" not in str(given) and not os.path.exists(given)
            return cls(found[1], found[2], hint) if found and named else cls(given, None, hint)
        if not hasattr(given, "geometry"):
            raise InputError(f"Expected a raster file or a layer of points, not a {type(given).__name__}.")
        return cls(given, None, hint)

    @property
    def is_raster(self) -> bool:
        return isinstance(self.data, str | os.PathLike) and Path(self.data).suffix.lower() in RASTER_SUFFIXES

    @property
    def name(self) -> str:
        return Path(self.data).name if isinstance(self.data, str | os.PathLike) else "the exposure's layer"


def exposure_sources(given: Any, exposures: Sequence[Any]) -> dict[str, Source]:
    """By folded name. One source serves several exposures only if it has a part of each one's name."""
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
                f"{argument('exposure_grid')} names {name!r}, which is no exposure. {suggestion(name, exposures)}"
            )
    return {folded(name): Source.of(each, name) for name, each in given.items() if each is not None}


def source_points(source: Source) -> tuple[Any, Hashable]:
    """The layer, and its column of values."""
    layer = read(source.data)
    numeric = [name for name in attributes(layer) if is_numeric(layer[name])]
    numeric = [name for name in numeric if not re.fullmatch(r"[xy]|lon(gitude)?|lat(itude)?", folded(name))] or numeric
    wanted = source.hint if source.part is None else source.part
    if folded(wanted) in map(folded, layer.columns) or (source.part is None and len(numeric) == 1):
        return layer, find_column(layer, wanted, "values") if folded(wanted) in map(folded, layer.columns) else numeric[
            0
        ]
    how = by_door("(source, column)", "FILE:COLUMN")
    lack = "several columns" if wanted is None else f"no column {wanted!r}"
    raise InputError(f"For the exposure, {source.name} has {lack}. Name one as {how}, from: {listing(numeric, 15)}.")
