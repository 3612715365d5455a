"""For `inspect`: how each file of a study is laid out, and the flags that read it."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.joining.checks import counts_to_add_up
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.matching import (
    LEAST_MATCH,
    as_written,
    comparable,
    enclosing_keys,
    key_columns,
    key_names,
    shared_key,
)
from geoconf.files.layers.reading import coordinate_columns
from geoconf.files.names import attributes, find_column, has_column, name_columns
from geoconf.files.rasters.sources import Source
from geoconf.files.reading import read_joined, read_table
from geoconf.files.tables.layouts import way_to_melt, ways_to_one_row
from geoconf.study.inputs import with_paths
from geoconf.study.sections import FORMAT_OPTIONS, Section, Study, only

_RESHAPING = {"pivot", "melt", "count", "add_up"}


def _raster_words(source: Source) -> list[str]:
    return [
        f"take each region's mean as the exposure, with {argument('exposure', 'NAME')} "
        f"{argument('exposure_grid', source.name)}",
        f"choose among any times with {argument('exposure_period', 2019)}, or fit each period with {argument('time')}",
        f"for land cover, take the share of some classes with {argument('exposure_classes', [41, 42, 43])}",
    ]


def _finer_key(layer: Any, rows: Any) -> tuple[Any, Any] | None:
    """A column of the layer's codes, and one of the table whose codes start with them."""
    for ours in (each for each in attributes(layer) if layer[each].dtype.kind != "f" and layer[each].is_unique):
        left = normal_keys(layer[ours])
        for theirs in (each for each in attributes(rows)[:10] if rows[each].dtype.kind != "f"):
            right = normal_keys(rows[theirs][:5000])
            long = right.dropna().str.len().min() >= 4
            if long and enclosing_keys(left, right).isin(left[left.str.len() >= 3]).mean() > 0.8:
                return ours, theirs
    return None


def _keyed_ways(layer: Any, rows: Any, on: Any, time: Any) -> list[str]:
    theirs = key_columns(rows, key_names(on)[1], "table")
    keys = as_written(
        [
            *theirs,
            *([rows[find_column(rows, time, "periods")].reset_index(drop=True)] if has_column(rows, time) else []),
        ]
    )
    known = theirs[-1].notna().to_numpy()
    if layer is not None:
        left, right = comparable(key_columns(layer, key_names(on)[0], "layer"), theirs, Notes(quiet=True))
        known = right.isin(left.dropna())
        if known.mean() < LEAST_MATCH and (counts := counts_to_add_up(rows, key_names(on)[1], left, right)):
            return [
                f"sum the counts of its smaller areas with {argument('add_up', counts)}",
                f"count its rows, if each is one case, with {argument('count', 'cases')}",
            ]
    repeated = keys.duplicated(keep=False).to_numpy() & known
    return ways_to_one_row(rows, keys, repeated) if repeated.any() else []


def _ways(layer: Any, table: Section, time: Any) -> tuple[list[str], str]:
    """What must be done before the table can be joined, and what else may be."""
    if (source := Source.of(table["path"])).is_raster:
        return _raster_words(source), ""
    rows = read_table(table["path"], **only(table, (*FORMAT_OPTIONS, "where")))
    if "on" in table:
        return _keyed_ways(layer, rows, table["on"], table.get("time", time)), way_to_melt(rows)
    if layer is None:
        keys = name_columns(rows)[-1:] or attributes(rows)[:1]
        return _keyed_ways(None, rows, keys, time), way_to_melt(rows)
    if on := _finer_key(layer, rows):
        ways = _keyed_ways(layer, rows, on, time) or ["join it"]
        return [f"{each}, after {argument('on', on)}" for each in ways], way_to_melt(rows)
    with suppress(InputError):
        coordinate_columns(rows, source.name, table.get("x"), table.get("y"))
        return [
            f"count its rows by their coordinates, if each is one case, with {argument('count', 'cases')}",
            f"take them for monitors, with {argument('exposure_grid', f'{source.name}:COLUMN')} in place of "
            f"{argument('table')}",
        ], ""
    return [], way_to_melt(rows)


def _words(table: Section, ways: list[str], further: str) -> list[str]:
    name = Source.of(table["path"]).name
    lines = [f"{name} is not a table with one row for each region. You can:", *(f"  - {way}" for way in ways)] * bool(
        ways
    )
    return ["\n".join(lines)] * bool(ways) + [f"{name}: {further}"] * bool(further)


def with_shapes(study: Study) -> tuple[Study | None, list[str]]:
    """The part of the study that can be read as it is, with any keys that it lacks; and the ways to read the rest."""
    study, layer, kept, words = with_paths(study, str, samples=True), None, [], list[str]()
    with suppress(InputError):
        own = (study.table[0] if len(study.table) == 1 and "count" not in study.table[0] else {}) | study.layer
        names = ("layer", "x", "y", "crs", *FORMAT_OPTIONS * (not study.table))
        layer = read_joined(study.layer["path"], **only(own, names))
    if not study.table and not study.layer.keys() & _RESHAPING:
        with suppress(InputError):
            ways, further = (
                _ways(None, study.layer, study.fit.get("time")) if layer is None else ([], way_to_melt(layer))
            )
            words += _words(study.layer, ways, further)
        return None if layer is None and words else study, words
    for table in study.table:
        ways, further = [], ""
        with suppress(InputError):  # Reading the study tells of it.
            if layer is not None and not table.keys() & {"on", "count"} and not Source.of(table["path"]).is_raster:
                rows = read_table(table["path"], **only(table, FORMAT_OPTIONS))
                table |= {"on": key} if (key := shared_key(layer, rows)) else {}
            if layer is not None and not table.keys() & _RESHAPING:
                ways, further = _ways(layer, table, study.fit.get("time"))
        kept += [table] * (not ways)
        words += _words(table, ways, further)
    time = study.fit.get("time") if len(kept) == len(study.table) else None
    return replace(study, table=kept, fit=study.fit | {"time": time}), words
