"""For `inspect`: how each file of a study is laid out, and the flags that read it."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from geoconf._types import Context
from geoconf.advice import RefusalError, Way
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.joining.checks import counts_to_add_up
from geoconf.files.joining.matching import LEAST_MATCH, shared_key
from geoconf.files.joining.regions import KeyMatch
from geoconf.files.joining.repeats import longer_keys
from geoconf.files.joining.zeros import CASES_NAME, PEOPLE_NAME
from geoconf.files.layers.reading import coordinate_columns
from geoconf.files.names import attributes, find_column, folded, has_column, name_columns
from geoconf.files.rasters.sources import Source
from geoconf.files.reading import read
from geoconf.files.request import KeyNames, Request
from geoconf.files.steps import read_as_it_is, read_untried
from geoconf.files.tables.case_lists import lone_column
from geoconf.files.tables.ways import STRATUM_NAME, melting_arguments, way_to_melt, ways_to_one_row
from geoconf.study.inputs import with_paths
from geoconf.study.loading import time_parts
from geoconf.study.sections import FORMAT_OPTIONS, FileSection, Study, TableSection

_RESHAPING = {"pivot", "melt", "count", "add_up"}
#: The arguments by which a way to read a table is known, from the way that suits a fit best.
_PREFERRED = ("absent", "pivot", "strata", "time", "where", "add_up")
#: The rows and the columns of a table in which a code of smaller areas is looked for.
_SAMPLED_ROWS = 5000
_SAMPLED_COLUMNS = 10


def _raster_words(source: Source) -> list[str]:
    return [
        f"take each region's mean as the exposure, with {argument('exposure', 'NAME')} "
        f"{argument('exposure_grid', source.name)}",
        f"choose among any times with {argument('exposure_period', 2019)}, or fit each period with {argument('time')}",
        f"for land cover, take the share of some classes with {argument('exposure_classes', [41, 42, 43])}",
    ]


def _finer_key(layer: pd.DataFrame, rows: pd.DataFrame) -> tuple[str, str] | None:
    """Return a column of the layer's codes and one of the table whose codes start with them, if there are such."""
    sample = rows.iloc[:_SAMPLED_ROWS]
    our_names = [name for name in attributes(layer) if layer[name].dtype.kind != "f" and layer[name].is_unique]
    their_names = [name for name in attributes(rows)[:_SAMPLED_COLUMNS] if rows[name].dtype.kind != "f"]
    for ours in our_names:
        for theirs in their_names:
            match = KeyMatch.of(layer, sample, (str(ours), str(theirs)), Notes(quiet=True))
            is_long = (
                match.ours.compared.dropna().str.len().min() >= 3
            )  # Short numbers start with each other by chance.
            if is_long and (np.maximum(match.table_regions, match.enclosing()[0]) >= 0).mean() > 0.8:
                return str(ours), str(theirs)
    return None


def _ways_to_one_row(rows: pd.DataFrame, regions: pd.Series, keys: list[Hashable], time: list[str]) -> list[Way]:
    """Return the ways to leave one row for each region and period, or none if there is one already."""
    periods = [find_column(rows, name, "periods") for name in time if has_column(rows, name)]
    if not rows[periods].assign(**{"": regions.to_numpy()}).duplicated().any():
        return []
    if len(periods) > 1:
        return ways_to_one_row(rows, regions.to_numpy(), keys, None)
    return ways_to_one_row(rows, regions.to_numpy(), keys, periods[0] if periods else None)


def _keyed_ways(layer: pd.DataFrame, rows: pd.DataFrame, on: KeyNames, time: list[str]) -> list[Way]:
    """Return the ways to join a table by a key that were seen to work, or none if it needs no more than the key."""
    match = KeyMatch.of(layer, rows, on, Notes(quiet=True))
    known = match.table_regions >= 0
    counts = counts_to_add_up(rows, match) if known.mean() < LEAST_MATCH else []
    regions = match.layer_regions[match.layer_regions >= 0]
    ways = longer_keys(layer, rows, match) if len(np.unique(regions)) < len(regions) and not time else []
    if counts:
        ways = [
            Way("sum the counts of its smaller areas", {"add_up": counts}),
            Way("count its rows, if each is one case,", {"count": "cases"}),
        ]
    elif not ways:
        ways = _ways_to_one_row(rows[known], pd.Series(match.table_regions[known]), match.theirs.columns, time)
    request = Request(on=on, time=time or None)
    return (
        RefusalError("The table's key", ways)
        .tried(lambda way: read_untried(layer, rows, request.following(way), False))
        .ways
    )


def _ways_to_join(layer: pd.DataFrame, rows: pd.DataFrame, table: TableSection, time: list[str]) -> list[str]:
    """Return what must be done before a table can be joined, or nothing if it can be as it is."""
    if table.on is not None:
        return list(_keyed_ways(layer, rows, table.on, time_parts(table.time) or time))
    on = _finer_key(layer, rows)
    if on is not None:
        keyed: list[str] = list(_keyed_ways(layer, rows, on, time))
        return [f"{way}, after {argument('on', on)}" for way in keyed or ["join it"]]
    name = Source.of(table.path).name
    with suppress(InputError):
        coordinate_columns(rows, name, table.x, table.y)
        return [
            f"count its rows by their coordinates, if each is one case, with {argument('count', 'cases')}",
            f"take them for monitors, with {argument('exposure_grid', f'{name}:COLUMN')} in place of "
            f"{argument('table')}",
        ]
    return []


def _words(section: FileSection, ways: Sequence[str], melting: str) -> list[str]:
    name = Source.of(section.path).name
    blocks = []
    if ways:
        heading = f"{name} is not a table with one row for each region. You can:"
        blocks.append("\n".join([heading, *(f"  - {way}" for way in ways)]))
    if melting:
        blocks.append(f"{name}: {melting}")
    return blocks


def _values_name(section: FileSection) -> str:
    """Return a name for the values of a table whose headers give none: its file's, if that says what they count."""
    stem = folded(Path(section.path).stem)
    named = CASES_NAME.search(stem) or PEOPLE_NAME.search(stem)
    return "value" if not named else "cases" if named.re is CASES_NAME else "people"


def _chosen_rows(section: FileSection, layer: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return a table's selected rows. A list of cases may be one column, which no other table is."""
    try:
        options = section.given((*FORMAT_OPTIONS, "where", "on", "melt"))
        return read_as_it_is(section.path, layer, Request(**options))
    except InputError:
        cases = lone_column(section.path)
        if cases is None:
            raise
        return cases


def _words_for_a_lone_file(study: Study, layer: pd.DataFrame | None) -> list[str]:
    if layer is not None:
        return _words(study.layer, [], way_to_melt(layer))
    source = Source.of(study.layer.path)
    if source.is_raster:
        return _words(study.layer, _raster_words(source), "")
    with suppress(InputError):  # Reading the study tells of it.
        rows = _chosen_rows(study.layer)
        keys = name_columns(rows)[-1:] or attributes(rows)[:1]
        rows = rows[rows[keys[0]].notna()]
        regions = pd.Series(np.asarray(pd.factorize(rows[keys[0]])[0]))
        return _words(study.layer, _ways_to_one_row(rows, regions, keys, time_parts(study.fit.time)), way_to_melt(rows))
    return []


def _shape_of(layer: pd.DataFrame, table: TableSection, time: list[str]) -> tuple[TableSection | None, list[str]]:
    """Return a table with any key that it lacks, or None if it cannot be joined as it is; and the words on it."""
    source = Source.of(table.path)
    if source.is_raster:
        return None, _words(table, _raster_words(source), "")
    if table.count is not None or (table.on is not None and table.given(_RESHAPING)):
        return table, []
    with suppress(InputError):  # Reading the study tells of it.
        rows = _chosen_rows(table, layer)
        key = None if table.on is not None else shared_key(layer, rows)
        if key is not None:
            table = replace(table, on=cast(str, key))
        if not table.given(_RESHAPING):
            ways = _ways_to_join(layer, rows, table, time)
            return None if ways else table, _words(table, ways, way_to_melt(rows, _values_name(table)))
    return table, []


def _preference(arguments: Context) -> int:
    """Return a way's place in the order in which they are tried. One age or sex alone is the last resort."""
    if any(STRATUM_NAME.search(folded(name)) for name in arguments.get("where", ())) and "pivot" not in arguments:
        return len(_PREFERRED)
    return min(_PREFERRED.index(name) for name in arguments if name in _PREFERRED)


def likely_readings(layer: pd.DataFrame, table: TableSection, time: list[str]) -> tuple[pd.DataFrame, list[Context]]:
    """Return a table's rows, and the further arguments that may join it. Those that lose the least come first."""
    rows = _chosen_rows(table, layer)
    if table.given(_RESHAPING) and (table.on is not None or table.count is not None):
        return rows, [{}]
    shared = None if table.on is not None else shared_key(layer, rows)
    on: KeyNames | None = table.on or (_finer_key(layer, rows) if shared is None else str(shared))
    if on is None:
        return rows, [{"count": "cases"}]  # By its coordinates, if it has any.
    key = {} if table.on is not None else {"on": on}
    if table.given(_RESHAPING):
        return rows, [key]
    readings = [way.arguments for way in _keyed_ways(layer, rows, on, time_parts(table.time) or time)]
    if not any({"count", "on"} & arguments.keys() for arguments in readings):  # For those, the order is right.
        readings.sort(key=_preference)
    return rows, [key | arguments for arguments in readings or [melting_arguments(rows, _values_name(table)), {}]]


def bare_layer(study: Study) -> pd.DataFrame | None:
    """Return the layer with no table joined, or None if it is no layer."""
    options = study.layer.given()
    if len(study.tables) == 1 and study.tables[0].count is None:
        options = study.tables[0].given() | options
    names = ["layer", "x", "y", "crs"] if study.tables else ["layer", "x", "y", "crs", *FORMAT_OPTIONS]
    with suppress(InputError):
        return read(study.layer.path, **{name: options[name] for name in names if name in options})
    return None


def with_shapes(study: Study) -> tuple[Study | None, list[str]]:
    """Return the part of a study that can be read as it is, with any keys that it lacks; and how to read the rest."""
    study = with_paths(study, str, samples=True)
    layer = bare_layer(study)
    if not study.tables and not study.layer.given(_RESHAPING):
        words = _words_for_a_lone_file(study, layer)
        return None if layer is None and words else study, words
    if layer is None:
        return study, []
    shapes = [_shape_of(layer, table, time_parts(study.fit.time)) for table in study.tables]
    tables = [table for table, _ in shapes if table is not None]
    time = study.fit.time if len(tables) == len(study.tables) else None
    readable = replace(study, tables=tables, fit=replace(study.fit, time=time))
    return readable, [block for _, words in shapes for block in words]
