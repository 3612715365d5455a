"""Tables from files of any kind, with numbers read as numbers."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from itertools import compress, count
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import decompressed, files_within, unpacked
from geoconf.files.formats import file_kind
from geoconf.files.hints import Hints
from geoconf.files.layers.gdal import choose_part, list_layers, read_with_gdal
from geoconf.files.layers.shapefiles import read_dbf, read_shapefile
from geoconf.files.names import ID_NAME, attributes, folded
from geoconf.files.remarks import Remarks
from geoconf.files.tables.cells import Rows, delimited_rows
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
Columns = dict[str, Sequence[Any]]


def _typed(cells: Sequence[Any], text: NumberText, decimal: str, notes: Notes) -> pd.Series:
    if text.readable and not text.padded and (text.numbers or not any(map(is_suppressed, text.marks))):
        values = text.values(decimal, notes)
        whole = (np.isnan(values) | (values == np.floor(values))).all()
        if not (whole and (np.abs(values) > 2**53).any() and np.isfinite(values).all()):  # Long codes stay text.
            return pd.Series(values.astype(np.int64) if whole and np.isfinite(values).all() else values)
    if {word.lower() for word in text.words} <= _TRUTH.keys() and all(str(cell).lower() in _TRUTH for cell in cells):
        return pd.Series([_TRUTH[str(cell).lower()] for cell in cells], dtype="boolean")
    return pd.Series([None if cell == "" else str(cell) for cell in cells])


def _named_columns(rows: Rows, delimiter: str, source: str, remarks: Remarks) -> Columns:
    """A name that repeats gets a number."""
    names, body = find_table(rows, delimiter, source, remarks.general)
    columns: Columns = {}
    for number, (name, cells) in enumerate(zip(names, zip(*body)), 1):
        own = name or f"column_{number}"
        if own in columns and columns[own] != cells:
            own = next(free for n in count(2) if (free := f"{name}_{n}") not in columns and free not in names)
            remarks.general.add(f"In {source}, column {number} repeats the name {name!r}, and is now {own!r}.")
            remarks.when_used(name).warn(
                f"Several columns of {source} are named {name!r}. The first was used.", f"The next is '{name}_2'."
            )
        if name or cells.count("") < len(cells):
            columns[own] = cells if delimiter else on_one_scale(own, cells, remarks.on(own))
    return columns


def _is_key(name: Hashable, hints: Hints) -> bool:
    return folded(name) in map(folded, hints.keys)


def from_cells(columns: Columns, delimiter: str, hints: Hints, selection: Selection, remarks: Remarks) -> pd.DataFrame:
    """The format of a column's numbers is judged on all its rows, and they are read in those that are kept."""
    size, columns = len(next(iter(columns.values()))), unpacked_columns(columns, remarks.general)
    kept, table = selection.rows(dict(columns.items()), size, remarks.general), {}
    for name, cells in columns.items():
        if (gone := selection.missing(name, cells, _is_key(name, hints), remarks.on(name))).any():
            columns[name] = ["" if blank else cell for cell, blank in zip(cells, gone)]
    texts = {name: NumberText(name, cells) for name, cells in columns.items()}
    shown = shown_marks(list(texts.values()), size, delimiter)
    for name, whole in texts.items():
        cells = columns[name] if kept.all() else list(compress(columns[name], kept))
        text, decimal = whole if kept.all() else NumberText(name, cells), hints.decimal
        text.padded = whole.padded
        if decimal is None and text.readable and not text.padded:
            decimal = decimal_mark(whole if whole.readable else text, shown, delimiter, remarks.on(name))
        table[name] = _typed(cells, text, decimal or ".", remarks.on(name))
    return pd.DataFrame(table)


def blank_missing(frame: pd.DataFrame, hints: Hints, selection: Selection, remarks: Remarks) -> None:
    """In a frame whose columns have their types already."""
    for name in attributes(frame):
        column = frame[name]
        if column.dtype.kind == "f" and column.dtype.itemsize == 4:  # Its −99.9 is not the −99.9 that the user typed.
            column = column.astype(str)
        if (gone := selection.missing(name, column, _is_key(name, hints), remarks.on(name))).any():
            frame[name] = frame[name].mask(gone)


def kept_rows(frame: pd.DataFrame, selection: Selection, notes: Notes, joined: Collection[str] = ()) -> Array:
    return selection.rows({name: frame[name] for name in attributes(frame)}, len(frame), notes, joined)


def selected(table: pd.DataFrame, hints: Hints, selection: Selection, remarks: Remarks) -> pd.DataFrame:
    kept, plain = kept_rows(table, selection, remarks.general), isinstance(table.index, pd.RangeIndex)
    table = table[kept].reset_index(drop=True) if plain else table[kept].copy()
    blank_missing(table, hints, selection, remarks)
    return table


def blank_sentinels(frame: pd.DataFrame, remarks: Remarks) -> None:
    for name in attributes(frame):
        if frame[name].dtype.kind in "if" and not ID_NAME.search(str(name)):
            values = frame[name].to_numpy(dtype=float, na_value=np.nan)
            cleaned = without_sentinels(name, values, remarks.on(name))
            if np.isnan(cleaned).sum() > np.isnan(values).sum():
                frame[name] = cleaned


def read_parquet(path: Path, as_layer: bool) -> Any:
    """A layer is a GeoDataFrame only if the file is GeoParquet."""
    from pyarrow import ArrowException, parquet

    try:
        about = parquet.read_metadata(path)
        check_size(about.num_rows, MOST_TABLE_ROWS, f"Rows in {path.name}", SMALLER)
        check_size(about.num_rows * about.num_columns, MOST_TABLE_CELLS, f"Cells in {path.name}", SMALLER)
        return (gpd.read_parquet if as_layer and b"geo" in (about.metadata or {}) else pd.read_parquet)(path)
    except InputError:
        raise
    except (ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path.name} is damaged, or not the kind of Parquet file expected: {error}") from error


def _from_database(path: Path, hints: Hints) -> pd.DataFrame:
    """The named table, or else the only one without geometry, or the only layer's columns."""
    layers = list_layers(path)
    names = [name for name, spatial in layers.items() if not spatial and hints.part is None] or list(layers)
    chosen = names[choose_part(names, hints.part, path.name, "sheet")]
    return read_with_gdal(path, path.name, hints, layer=chosen, read_geometry=False)


def _only_table(folder: Path, source: str, wanted: str | None) -> tuple[Path, bool]:
    """And whether ``wanted`` named it."""
    found = [each for each in files_within(folder, _IN_ZIP) if "metadata" not in each.name.lower()]
    found = found or files_within(folder, (".txt", ".json"))
    if named := [each for each in found if wanted and folded(wanted) in (folded(each.name), folded(each.stem))]:
        return named[0], True
    if len(found) != 1:
        raise InputError(
            f"{source} must hold one table, and has: {listing([each.name for each in found]) or 'none'}. "
            f"Choose with {argument('sheet')}, or unpack the one that you need."
        )
    return found[0], False


def table_from_file(path: Path, hints: Hints, selection: Selection, remarks: Remarks, depth: int = 0) -> pd.DataFrame:
    kind, notes = file_kind(path), remarks.general
    if kind == "folder" or depth > 2:
        raise InputError(f"{path.name} is a folder, or archives within archives. Give the table's own file.")
    if kind == "zip":
        with unpacked(path) as folder:
            inner, named = _only_table(folder, path.name, hints.part)
            return table_from_file(inner, replace(hints, part=None) if named else hints, selection, remarks, depth + 1)
    if kind in ("gzip", "bzip2", "xz"):
        with decompressed(path, kind) as inner:
            return table_from_file(inner, hints, selection, remarks, depth + 1)
    if kind in ("xlsx", "workbook"):
        rows = workbook_rows(path, kind == "xlsx", hints, notes)
        return from_cells(_named_columns(rows, "", path.name, remarks), "", hints, selection, remarks)
    if kind in ("text", "json"):
        text = read_text(path, hints.encoding, notes, hints.loose_encoding)
        if kind == "text":
            rows, delimiter = delimited_rows(text, path.name)
            return from_cells(_named_columns(rows, delimiter, path.name, remarks), delimiter, hints, selection, remarks)
        if columns := json_columns(text, path.name):
            return from_cells(columns, ",", hints, selection, remarks)
    if kind in READERS:
        table = read_statistical(path, kind, hints, remarks)
    elif kind == "parquet":
        table = read_parquet(path, as_layer=False)
    elif kind in ("dbf", "shapefile"):
        table = read_dbf(path, hints, notes) if kind == "dbf" else read_shapefile(path, hints, notes)
    else:
        table = _from_database(path, hints)
    return selected(pd.DataFrame(table[attributes(table)]), hints, selection, remarks)
