"""Where an exposure is known beyond the layer: a raster, monitors or other polygons, and which part of it."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing, suggestion
from geoconf.files.names import ID_NAME, attributes, find_column, folded, has_column, is_numeric
from geoconf.files.periods import period_column, within_period
from geoconf.files.reading import read

NETCDF_SUFFIXES = (".nc", ".nc4")
RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", *NETCDF_SUFFIXES, ".grd", ".bil")


@dataclass(frozen=True)
class Source:
    """``part`` is a variable, a band or a column. ``hint`` names the part to take if there are several.

    ``period`` and ``classes`` are those of `zonal`, and ``where`` chooses rows as in `read`.
    """

    data: Any
    part: Any = None
    hint: Any = None
    period: Any = None
    classes: Any = None
    where: Any = None

    @classmethod
    def of(cls, given: Any, hint: Any = None) -> "Source":
        """From a path, a layer, ``(either, part)`` or ``"path:part"``."""
        if isinstance(given, Source):
            return replace(given, hint=hint)
        if isinstance(given, tuple | list) and len(given) == 2:
            return replace(cls.of(given[0], hint), part=given[1])
        if isinstance(given, str | os.PathLike):
            found = re.fullmatch(r'(?i:netcdf:)?"?(.+\.\w+)"?:(?:([^/\\]+)|/*([^\\:.]+))', str(given))
            named = found and "|" not in str(given) and not os.path.exists(given)
            return cls(found[1], found[2] or found[3], hint) if found and named else cls(given, None, hint)
        if not hasattr(given, "geometry"):
            raise InputError(f"Expected a raster file, or a layer of points or polygons, not a {type(given).__name__}.")
        return cls(given, None, hint)

    @property
    def is_raster(self) -> bool:
        return isinstance(self.data, str | os.PathLike) and Path(self.data).suffix.lower() in RASTER_SUFFIXES

    @property
    def name(self) -> str:
        return Path(self.data).name if isinstance(self.data, str | os.PathLike) else "the exposure's layer"

    def choose(self, names: Sequence[str], kind: str) -> int:
        """Which of a raster's variables or bands is meant. One inside a group may go by its own name."""
        wanted = self.hint if self.part is None else self.part
        found = [at for at, name in enumerate(names) if folded(name) == folded(wanted).lstrip("/")]
        found = found or [at for at, name in enumerate(names) if folded(name.rpartition("/")[2]) == folded(wanted)]
        if kind == "band" and not found and str(wanted).isdigit() and 0 < int(wanted) <= len(names):
            found = [int(wanted) - 1]
        if len(found) == 1 or (len(names) == 1 and self.part is None):
            return found[0] if found else 0
        how = by_interface(repr((self.name, names[0])), f"{self.name}:{names[0]}")
        lack = f"has {len(names)} {kind}s" if self.part is None or found else f"has no {kind} {self.part!r}"
        each = f" With several exposures, give {argument('exposure_grid')} a file for each."
        raise InputError(
            f"{self.name} {lack}. Choose one, as in {how}, from: {listing(list(dict.fromkeys(names)), 15)}."
            + each * (wanted == self.part == self.hint)
        )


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


def _value_column(layer: Any, source: Source) -> Hashable:
    wanted = source.hint if source.part is None else source.part
    if has_column(layer, wanted):
        return find_column(layer, wanted, "values")
    numeric = [name for name in attributes(layer) if is_numeric(layer[name])]
    numeric = [name for name in numeric if not re.fullmatch(r"[xy]|lon(gitude)?|lat(itude)?", folded(name))] or numeric
    if source.part is None and len(numeric) == 1:
        return numeric[0]
    how = by_interface("(source, column)", "FILE:COLUMN")
    lack = "several columns" if wanted is None else f"no column {wanted!r}"
    raise InputError(f"For the exposure, {source.name} has {lack}. Name one as {how}, from: {listing(numeric, 15)}.")


def _varying(layer: Any, column: Hashable) -> tuple[Any, list[Hashable]]:
    """Each row's place, and the other columns that differ between rows at one place."""
    places = pd.factorize(layer.geometry.to_wkb())[0]
    twice = pd.Series(places).duplicated(keep=False).to_numpy() & (places >= 0)
    others = [name for name in attributes(layer) if name != column] if twice.any() else []
    return places, [
        name for name in others if layer[name][twice].astype(str).groupby(places[twice]).nunique().max() > 1
    ]


def _check_one_quantity(layer: Any, column: Hashable, source: Source, notes: Notes) -> None:
    """Rows at one place are averaged, which is wrong if they measure different things."""
    places, varying = _varying(layer, column)
    period, values = period_column(layer, varying), pd.to_numeric(layer[column], errors="coerce")
    within = values - values.groupby(places).transform("mean")
    for name in (each for each in varying if each != period and layer[each].nunique() <= min(200, len(layer) / 4)):
        between = within.groupby(layer[name].astype(str).to_numpy()).transform("mean")
        coded = not is_numeric(layer[name]) or ID_NAME.search(str(name)) or "param" in folded(name)
        if coded and between.var() > 0.3 * within.var():
            choice = {name: layer[name].tolist()[0]}
            way_out = by_interface(
                f"geoconf.read({source.name!r}, where={choice!r}) as the source", argument("exposure_where", choice)
            )
            raise InputError(
                f"Rows at one place in {source.name} differ in {name!r} ({listing(layer[name].unique())}), and their "
                f"mean would mix different things. Keep one, with {way_out}."
            )
    if period is not None and source.period is None:
        notes.warn(
            f"The periods in {period!r} of {source.name} were pooled: each place has the mean of its rows.",
            f"To choose some, use {by_interface('period= in zonal', argument('exposure_period'))}.",
        )
    elif others := [name for name in varying if name != period and not is_numeric(layer[name])]:
        notes.warn(f"Rows at one place in {source.name} differ in {listing(others)}, and were averaged.")


def source_periods(layer: Any, source: Source) -> Hashable | None:
    """The column of periods, where places have a row for each."""
    return period_column(layer, _varying(layer, _value_column(layer, source))[1])


def source_layer(source: Source, notes: Notes) -> tuple[Any, Hashable]:
    """The chosen rows of the points or polygons, and their column of values."""
    layer = read(source.data, where=source.where)
    column = _value_column(layer, source)
    if source.classes is not None:
        raise InputError(f"{argument('classes')} is for a raster of classes, and {source.name} is no raster.")
    if source.period is not None:
        others = [name for name in attributes(layer) if name != column]
        if (name := source_periods(layer, source) or period_column(layer, others)) is None:
            raise InputError(f"{source.name} has no column of periods, so leave out {argument('period')}.")
        codes, levels = pd.factorize(layer[name], sort=True)
        layer = layer[np.append(within_period(levels, source.period, source.name), False)[codes]]
    _check_one_quantity(layer, column, source, notes)
    return layer, column
