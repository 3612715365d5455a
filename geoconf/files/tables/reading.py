"""Tables from files of any kind, with numbers read as numbers."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from itertools import compress, count
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import decompressed, files_within, unpacked
from geoconf.files.formats import file_kind
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.hints import Hints
from geoconf.files.layers.gdal import choose_part, list_layers, read_with_gdal
from geoconf.files.layers.shapefiles import read_dbf, read_shapefile
from geoconf.files.names import ID_NAME, attributes, folded
from geoconf.files.tables.cells import Cell, CellColumns, Rows, delimited_rows
from geoconf.files.tables.decimals import decimal_mark, shown_marks
from geoconf.files.tables.headers import find_table
from geoconf.files.tables.marks import is_suppressed
from geoconf.files.tables.numbers import NumberText
from geoconf.files.tables.packed_cells import unpacked_columns
from geoconf.files.tables.selection import Selection
from geoconf.files.tables.sentinels import without_sentinels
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


def _named_columns(rows: Rows, delimiter: str, source: str, frame_notes: FrameNotes) -> CellColumns:
    """Return the table among some rows, by column. A name that repeats gets a number."""
    names, body = find_table(rows, delimiter, source, frame_notes.general)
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


def from_cells(
    columns: CellColumns, delimiter: str, hints: Hints, selection: Selection, frame_notes: FrameNotes
) -> pd.DataFrame:
    """Return a table of the chosen rows, with its numbers read. Their format is judged on all rows."""
    size = len(next(iter(columns.values())))
    columns = unpacked_columns(columns, frame_notes.general)
    kept = selection.rows(dict(columns.items()), size, frame_notes.general)
    table = {}
    for name, cells in columns.items():
        gone = selection.missing(name, cells, _is_key(name, hints), frame_notes.on(name))
        if gone.any():
            columns[name] = ["" if blank else cell for cell, blank in zip(cells, gone)]
    texts = {name: NumberText(name, cells) for name, cells in columns.items()}
    shown = shown_marks(list(texts.values()), size, delimiter)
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


def blank_sentinels(frame: pd.DataFrame, frame_notes: FrameNotes) -> None:
    """Blank the codes, such as −9999, that stand for a missing value in columns of numbers."""
    for name in attributes(frame):
        if frame[name].dtype.kind in "if" and not ID_NAME.search(str(name)):
            values = frame[name].to_numpy(dtype=float, na_value=np.nan)
            cleaned = without_sentinels(name, values, frame_notes.on(name))
            if np.isnan(cleaned).sum() > np.isnan(values).sum():
                frame[name] = cleaned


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


def table_from_file(
    path: Path, hints: Hints, selection: Selection, frame_notes: FrameNotes, depth: int = 0
) -> pd.DataFrame:
    """Return the chosen rows of the table in a file of any kind."""
    kind = file_kind(path)
    notes = frame_notes.general
    if kind == "folder" or depth > 2:
        raise InputError(f"{path.name} is a folder, or archives within archives. Give the table's own file.")
    if kind == "zip":
        with unpacked(path) as folder:
            inner, named = _only_table(folder, path.name, hints.part)
            return table_from_file(
                inner, replace(hints, part=None) if named else hints, selection, frame_notes, depth + 1
            )
    if kind in ("gzip", "bzip2", "xz"):
        with decompressed(path, kind) as inner:
            return table_from_file(inner, hints, selection, frame_notes, depth + 1)
    if kind in ("xlsx", "workbook"):
        rows = workbook_rows(path, kind == "xlsx", hints, notes)
        return from_cells(_named_columns(rows, "", path.name, frame_notes), "", hints, selection, frame_notes)
    if kind in ("text", "json"):
        text = read_text(path, hints.encoding, notes, hints.loose_encoding)
        if kind == "text":
            rows, delimiter = delimited_rows(text, path.name)
            return from_cells(
                _named_columns(rows, delimiter, path.name, frame_notes), delimiter, hints, selection, frame_notes
            )
        columns = json_columns(text, path.name)
        if columns:
            return from_cells(columns, ",", hints, selection, frame_notes)
    table = _from_typed_file(path, kind, hints, frame_notes)
    return selected(pd.DataFrame(table[attributes(table)]), hints, selection, frame_notes)
