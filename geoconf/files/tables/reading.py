"""Tables from files of any kind, with numbers read as numbers."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from itertools import compress, count
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import decompressed, files_within, unpacked
from geoconf.files.books import Books
from geoconf.files.cache import once
from geoconf.files.formats import file_kind
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.hints import Hints
from geoconf.files.layers.gdal import choose_part, list_layers, read_with_gdal
from geoconf.files.layers.shapefiles import read_dbf, read_shapefile
from geoconf.files.layout import Layout
from geoconf.files.names import ID_NAME, attributes, find_column, folded, is_numeric
from geoconf.files.periods.columns import try_periods
from geoconf.files.tables.cells import Cell, CellColumns, Rows, delimited_rows
from geoconf.files.tables.decimals import decimal_mark, shown_marks
from geoconf.files.tables.headers import FoundTable, find_table
from geoconf.files.tables.marks import is_suppressed
from geoconf.files.tables.numbers import NumberText
from geoconf.files.tables.packed_cells import unpacked_columns
from geoconf.files.tables.running_totals import column_numbers
from geoconf.files.tables.selection import Selection
from geoconf.files.tables.sentinels import SETTLED, without_sentinels
from geoconf.files.tables.statistical import READERS, json_columns, read_statistical
from geoconf.files.tables.workbooks import on_one_scale, workbook_rows
from geoconf.files.text import SMALLER, read_text
from geoconf.limits import MOST_TABLE_CELLS, MOST_TABLE_ROWS, check_size

_TRUTH = {"true": True, "false": False, "": None, "na": None}
_IN_ZIP = (".csv", ".tsv", ".dbf", ".xlsx", ".xlsm", ".xls", ".ods", ".dta", ".sav", ".sas7bdat", ".xpt", ".parquet")


def _typed(cells: Sequence[Cell], text: NumberText, decimal: str, notes: Notes) -> pd.Series:
    """Return a column's cells as numbers, as booleans or as text."""
    if text.readable and not text.padded and (text.numbers or not any(map(is_suppressed, text.marks))):
        values = text.values(decimal, notes)
        whole = (np.isnan(values) | (values == np.floor(values))).all()
        if not (whole and (np.abs(values) > 2**53).any() and np.isfinite(values).all()):  # Long codes stay text.
            return pd.Series(values.astype(np.int64) if whole and np.isfinite(values).all() else values)
    if {word.lower() for word in text.words} <= _TRUTH.keys() and all(str(cell).lower() in _TRUTH for cell in cells):
        return pd.Series([_TRUTH[str(cell).lower()] for cell in cells], dtype="boolean")
    return pd.Series([None if cell == "" else str(cell) for cell in cells])


def _has_regions_across(found: FoundTable, hints: Hints) -> bool:
    """Return whether a table's headers are the layer's keys, and its first column holds neither those nor periods."""
    if hints.layout.get("regions") or hints.in_layer is None or not hints.may_turn or len(found.names) < 4:
        return hints.layout.get("regions") == "columns"
    key = hints.keys[0]
    if hints.in_layer(pd.DataFrame({key: found.names[1:]})).mean() < 0.5:
        return False
    first = pd.Series([row[0] for row in found.rows[:200]])
    has_keys = folded(key) in map(folded, found.names[1:]) or hints.in_layer(pd.DataFrame({key: first})).mean() > 0.2
    return not has_keys and try_periods(first) is None


def _named_columns(
    found: FoundTable, delimiter: str, source: str, hints: Hints, frame_notes: FrameNotes
) -> CellColumns:
    """Return a table by column, with a row for each region. A name that repeats gets a number."""
    names, body, _ = found
    if _has_regions_across(found, hints):
        first, *body = map(list, zip(names, *body))
        names = [str(name) for name in (*(hints.keys[:1] or first[:1]), *first[1:])]
        frame_notes.decide(source, "regions", "columns")
        frame_notes.general.add(f"The headers of {source} are regions, so its rows were read as columns.")
    columns: CellColumns = {}
    for number, (name, cells) in enumerate(zip(names, zip(*body)), 1):
        own = name or f"column_{number}"
        if own in columns and columns[own] != cells:
            own = next(f"{name}_{n}" for n in count(2) if f"{name}_{n}" not in (*columns, *names))
            frame_notes.general.add(f"In {source}, column {number} repeats the name {name!r}, and is now {own!r}.")
            frame_notes.when_used(name).warn(
                f"Several columns of {source} are named {name!r}. The first was used.", f"The next is '{name}_2'."
            )
        if name or cells.count("") < len(cells):
            columns[own] = cells if delimiter else on_one_scale(own, cells, frame_notes.on(own))
    return columns


def _is_key(name: Hashable, hints: Hints) -> bool:
    return folded(name) in map(folded, hints.keys)


def _number_text(name: str, cells: Sequence[Cell]) -> NumberText:
    """Return a column's cells as numbers. That is the slow part of reading, so the same cells are parsed once."""
    return once((name, tuple(cells)), lambda: NumberText(name, cells))


def from_cells(
    columns: CellColumns, delimiter: str, hints: Hints, selection: Selection, frame_notes: FrameNotes
) -> pd.DataFrame:
    """Return a table of the chosen rows, with its numbers read. Their format is judged on all rows."""
    size = len(next(iter(columns.values())))
    columns = unpacked_columns(columns, frame_notes.general)
    as_written: dict[Hashable, Sequence[Cell]] = dict(columns.items())
    for name, cells in columns.items():
        gone = selection.missing(name, cells, _is_key(name, hints), frame_notes.on(name))
        if gone.any():
            columns[name] = ["" if blank else cell for cell, blank in zip(cells, gone)]
    texts = {name: _number_text(name, cells) for name, cells in columns.items()}
    shown = shown_marks(list(texts.values()), size, delimiter)

    def decimal_of(name: Hashable) -> str:
        return hints.decimal or decimal_mark(texts[str(name)], shown, delimiter, Notes(quiet=True))

    kept = selection.rows(as_written, size, frame_notes.general, decimal_of=decimal_of)
    table = {}
    for name, whole in texts.items():
        cells = columns[name] if kept.all() else list(compress(columns[name], kept))
        text = whole if kept.all() else NumberText(name, cells)
        decimal = hints.decimal
        text.padded = whole.padded
        if decimal is None and text.readable and not text.padded:
            decimal = decimal_mark(whole if whole.readable else text, shown, delimiter, frame_notes.on(name))
        table[name] = _typed(cells, text, decimal or ".", frame_notes.on(name))
    return pd.DataFrame(table)


def blank_missing(frame: pd.DataFrame, hints: Hints, selection: Selection, frame_notes: FrameNotes) -> None:
    """Blank the values that the user calls missing, in a frame whose columns have their types already."""
    for name in attributes(frame):
        column = frame[name]
        if column.dtype.name.lower() == "float32":  # Its −99.9 is not the −99.9 that the user typed.
            column = column.astype(str)
        gone = selection.missing(name, column, _is_key(name, hints), frame_notes.on(name))
        if gone.any():
            frame[name] = frame[name].mask(gone)


def kept_rows(frame: pd.DataFrame, selection: Selection, notes: Notes, joined: Collection[str] = ()) -> Array:
    """Return which of a frame's rows are chosen."""
    return selection.rows({name: frame[name] for name in attributes(frame)}, len(frame), notes, joined)


def selected(table: pd.DataFrame, hints: Hints, selection: Selection, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return the chosen rows of a table, with the user's missing values blanked."""
    kept = kept_rows(table, selection, frame_notes.general)
    plain = isinstance(table.index, pd.RangeIndex)
    table = table[kept].reset_index(drop=True) if plain else table[kept].copy()
    blank_missing(table, hints, selection, frame_notes)
    return table


def blank_sentinels(frame: pd.DataFrame, frame_notes: FrameNotes, books: Books) -> None:
    """Blank the codes, such as −9999, that stand for a missing value: those that were given, or else that are found."""
    for name in attributes(frame):
        if (
            frame[name].dtype.kind not in "if"
            or ID_NAME.search(str(name))
            or str(name) in frame_notes.facts.get(SETTLED, ())
        ):
            continue
        values = frame[name].to_numpy(dtype=float, na_value=np.nan)
        cleaned = without_sentinels(name, values, frame_notes.on(name))
        codes = np.unique(values[np.isnan(cleaned) & ~np.isnan(values)])
        if len(codes):
            frame[name] = cleaned
            frame_notes.decide(books[str(name)].source, "codes", [f"{name}:{code:.10g}" for code in codes])


def with_decided_values(table: pd.DataFrame, source: str, layout: Layout, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return a table with the user's own decisions on its codes for missing, and on its columns in thousands."""
    frame_notes.decide(source, "codes", [])
    if not layout.get("codes") and not layout.get("thousands"):
        return table
    table = table.copy()
    for name in attributes(table):
        codes = layout.of_column("codes", name)
        if codes is not None and is_numeric(table[name]):
            is_code = table[name].isin(pd.to_numeric(codes, errors="coerce"))
            table[name] = table[name].mask(is_code) if is_code.any() else table[name]
            frame_notes.decide(source, "codes", [f"{name}:{code}" for code in codes])
            frame_notes.facts[SETTLED] = [*frame_notes.facts.get(SETTLED, []), str(name)]
    for name in layout.listed("thousands"):
        column = find_column(table, name, "figures in thousands")
        table[column] = (1000 * column_numbers(table, column, frame_notes)).round(6)
        frame_notes.decide(source, "thousands", [str(column)])
        frame_notes.general.add(f"{column!r} is given in thousands, and was multiplied by 1,000.")
    return table


def read_parquet(path: Path, as_layer: bool) -> pd.DataFrame:
    """Return a Parquet file's table. It is a GeoDataFrame only if a layer is wanted and the file is GeoParquet."""
    from pyarrow import ArrowException, parquet

    try:
        about = parquet.read_metadata(path)
        check_size(about.num_rows, MOST_TABLE_ROWS, f"Rows in {path.name}", SMALLER)
        check_size(about.num_rows * about.num_columns, MOST_TABLE_CELLS, f"Cells in {path.name}", SMALLER)
        if as_layer and b"geo" in (about.metadata or {}):
            return gpd.read_parquet(path)
        return pd.read_parquet(path)
    except InputError:
        raise
    except (ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path.name} is damaged, or not the kind of Parquet file expected: {error}") from error


def _from_database(path: Path, hints: Hints) -> pd.DataFrame:
    """Return the named table, or else the only one without geometry, or the only layer's columns."""
    layers = list_layers(path)
    names = [name for name, spatial in layers.items() if not spatial and hints.part is None] or list(layers)
    chosen = names[choose_part(names, hints.part, path.name, "sheet")]
    return read_with_gdal(path, path.name, hints, layer=chosen, read_geometry=False)


def _only_table(folder: Path, source: str, wanted: str | None) -> tuple[Path, bool]:
    """Return the table in an unpacked archive, and whether ``wanted`` named it."""
    files = [file for file in files_within(folder, _IN_ZIP) if "metadata" not in file.name.lower()]
    files = files or files_within(folder, (".txt", ".json"))
    named = [file for file in files if wanted and folded(wanted) in (folded(file.name), folded(file.stem))]
    if named:
        return named[0], True
    if len(files) != 1:
        raise InputError(
            f"{source} must hold one table, and has: {listing([file.name for file in files]) or 'none'}. "
            f"Choose with {argument('sheet')}, or unpack the one that you need."
        )
    return files[0], False


def _from_typed_file(path: Path, kind: str, hints: Hints, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return the table in a file whose columns have types of their own."""
    if kind in READERS:
        return read_statistical(path, kind, hints, frame_notes)
    if kind == "parquet":
        return read_parquet(path, as_layer=False)
    if kind == "dbf":
        return read_dbf(path, hints, frame_notes.general)
    if kind == "shapefile":
        return read_shapefile(path, hints, frame_notes.general)
    return _from_database(path, hints)


class _Contents(NamedTuple):
    """What a file holds, before anything is decided or chosen: rows of cells, columns of cells, or a typed table."""

    source: str
    table: Rows | CellColumns | pd.DataFrame
    delimiter: str
    frame_notes: FrameNotes


def _contents(path: Path, hints: Hints, depth: int = 0) -> _Contents:
    kind = file_kind(path)
    if kind == "folder" or depth > 2:
        raise InputError(f"{path.name} is a folder, or archives within archives. Give the table's own file.")
    if kind == "zip":
        with unpacked(path) as folder:
            inner, named = _only_table(folder, path.name, hints.part)
            return _contents(inner, replace(hints, part=None) if named else hints, depth + 1)
    if kind in ("gzip", "bzip2", "xz"):
        with decompressed(path, kind) as inner:
            return _contents(inner, hints, depth + 1)
    told = FrameNotes()
    told.general.quiet = True
    if kind in ("xlsx", "workbook"):
        return _Contents(path.name, workbook_rows(path, kind == "xlsx", hints, told.general), "", told)
    if kind in ("text", "json"):
        text = read_text(path, hints.encoding, told.general, hints.loose_encoding)
        if kind == "text":
            return _Contents(path.name, *delimited_rows(text, path.name), told)
        columns = json_columns(text, path.name)
        if columns:
            return _Contents(path.name, columns, ",", told)
    return _Contents(path.name, _from_typed_file(path, kind, hints, told), "", told)


def table_from_file(path: Path, hints: Hints, selection: Selection, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return the chosen rows of the table in a file of any kind."""
    # In a file whose columns have types, the keys decide which codes keep their numbers.
    keys = (
        () if file_kind(path) in ("text", "json", "xlsx", "workbook", "zip", "gzip", "parquet") else tuple(hints.keys)
    )
    encoding = hints.encoding and (hints.encoding, hints.loose_encoding)
    source, table, delimiter, told = once((path, hints.part, encoding, keys), lambda: _contents(path, hints))
    frame_notes.take_over(told)
    if isinstance(table, pd.DataFrame):
        return selected(pd.DataFrame(table[attributes(table)]), hints, selection, frame_notes)
    if isinstance(table, list):
        found = find_table(table, delimiter, source, hints, frame_notes)
        selection.other_lines = found.other_lines
        table = _named_columns(found, delimiter, source, hints, frame_notes)
    if source != path.name:  # The decisions go by the name of the archive, which is the one that the user gave.
        frame_notes.layouts[path.name] = frame_notes.layouts.pop(source, {})
    return from_cells(table, delimiter, hints, selection, frame_notes)
