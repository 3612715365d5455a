"""A table with a row for each case. Only the columns that place a case are kept, and long files are read by Arrow."""

import csv
from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array, CrsLike, FilePath
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.formats import file_kind
from geoconf.files.frame_notes import FrameNotes, Layouts
from geoconf.files.hints import Hints
from geoconf.files.joining.zeros import CASES_NAME
from geoconf.files.layers.reading import coordinate_columns, coordinates, in_degrees, read_layer, split_source
from geoconf.files.names import attributes, find_column, folded
from geoconf.files.tables.cells import DELIMITERS, delimited_rows
from geoconf.files.tables.reading import kept_rows, table_from_file
from geoconf.files.tables.selection import Selection
from geoconf.files.text import SMALLER
from geoconf.limits import MOST_CASE_BYTES, MOST_CASES, check_size

#: From this many bytes, a text file is first tried as a plain one: a header, then rows, in UTF-8.
_LONG = 5_000_000


#: The columns of x and y, either of which may be None to be found by its name.
Coordinates: TypeAlias = tuple[Hashable, Hashable]


def _placing_columns(
    header: Sequence[Hashable], source: str, wanted: Sequence[Hashable], xy: Coordinates | None
) -> tuple[list[Hashable], list[Hashable]]:
    """Return the columns to read, and those of them that are coordinates."""
    places = coordinate_columns(pd.DataFrame(columns=list(header)), source, *xy) if xy else []
    names = list(dict.fromkeys([*(name for name in header if folded(name) in map(folded, wanted)), *places]))
    if names:  # These may show that a row stands for several cases.
        names += [
            name for name in header if CASES_NAME.fullmatch(folded(name).removeprefix("n ")) and name not in names
        ]
    return names, places


def _by_arrow(path: Path, wanted: Sequence[Hashable], xy: Coordinates | None) -> pd.DataFrame | None:
    """Return the columns that place each case, or None if the file is not plain enough."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    with suppress(pa.ArrowException, UnicodeError, csv.Error):
        is_parquet = file_kind(path) == "parquet"
        if is_parquet:
            about = parquet.read_metadata(path)
            check_size(about.num_rows, MOST_CASES, f"Rows in {path.name}", SMALLER)
            header = about.schema.names
        else:
            with path.open(encoding="utf-8-sig", newline="") as stream:
                rows, delimiter = delimited_rows("".join(stream.readlines(50_000)), path.name)
            header = rows[0]
        with suppress(InputError):
            names, places = _placing_columns(header, path.name, wanted, xy)
            if not names:
                return None
            if is_parquet:
                return pd.DataFrame(parquet.read_table(path, columns=names).to_pandas(strings_to_categorical=True))
            kinds = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())) | dict.fromkeys(places, pa.float64())
            convert = arrow_csv.ConvertOptions(column_types=kinds, include_columns=names, strings_can_be_null=True)
            parse = arrow_csv.ParseOptions(delimiter=delimiter)
            return pd.DataFrame(arrow_csv.read_csv(path, parse_options=parse, convert_options=convert).to_pandas())
    return None


def _first_line(path: Path) -> str:
    with path.open(encoding="utf-8-sig", errors="replace") as stream:
        return stream.readline(1000).strip().strip('"')


def _is_one_column(path: Path, keys: Sequence[Hashable]) -> bool:
    """Return whether a file holds the regions' codes alone, as a list of cases may and no other table."""
    return len(keys) == 1 and file_kind(path) == "text" and folded(_first_line(path)) == folded(keys[0])


def _one_column(path: Path) -> pd.DataFrame:
    check_size(path.stat().st_size, MOST_CASE_BYTES, f"Bytes in {path.name}", SMALLER)
    return pd.read_csv(path, dtype="category", encoding="utf-8-sig", encoding_errors="replace")


def lone_column(source: FilePath) -> pd.DataFrame | None:
    """Return a text file's only column, as text, or None if the file is of any other kind."""
    path = split_source(source)[0]
    if file_kind(path) != "text" or set(_first_line(path)) & set(DELIMITERS):
        return None
    with suppress(pd.errors.ParserError, pd.errors.EmptyDataError):
        return _one_column(path).astype(object)
    return None


def _plain_cases(
    path: Path, hints: Hints, selection: Selection, by: Sequence[Hashable], xy: Coordinates | None
) -> pd.DataFrame | None:
    """Return a list of cases that is one column, or is long and plain, by a quick reader. Return None for any other."""
    size = path.stat().st_size
    table = None
    if hints.layout.get("header") or hints.layout.get("notes"):
        return None
    if _is_one_column(path, hints.keys):
        table = _one_column(path)
    elif size > _LONG and file_kind(path) in ("text", "parquet") and not hints.encoding:
        check_size(size, MOST_CASE_BYTES, f"Bytes in {path.name}", SMALLER)
        table = _by_arrow(path, [*hints.keys, *by, *selection.columns], xy)
    if table is None:
        return None
    check_size(len(table), MOST_CASES, f"Rows in {path.name}", SMALLER)
    for name in [name for name in attributes(table) if table[name].dtype == "category"]:
        levels = table[name].cat.categories.astype(str)
        holds_numbers = folded(name) in map(folded, by) or CASES_NAME.search(folded(name))
        if holds_numbers and levels.str.fullmatch(r"[1-9]\d{0,8}").all():
            table[name] = table[name].cat.rename_categories(levels.astype(int).tolist()).astype("Int32")
    return table


def read_cases(
    source: FilePath | pd.DataFrame,
    hints: Hints,
    selection: Selection,
    by: Sequence[Hashable],
    xy: Coordinates | None,
    layouts: Layouts,
) -> pd.DataFrame:
    """Return the selected cases. ``by`` are the periods' and the strata's columns.

    What reading noticed is dropped, as it could tell of a case. Only its decisions are kept, among the ``layouts``.
    """
    unheard = FrameNotes()
    unheard.layouts = layouts
    unheard.general.quiet = True
    if isinstance(source, pd.DataFrame):
        table = source
    else:
        path = split_source(source)[0]
        plain = _plain_cases(path, hints, selection, by, xy)
        if plain is not None:
            table = plain
        elif not xy:
            return table_from_file(path, hints, selection, unheard)
        else:
            table, is_selected = read_layer(path, hints, selection, unheard)
            if is_selected:
                return table
    kept = kept_rows(table, selection, unheard.general)
    return table if kept.all() else table[kept]


def case_points(cases: pd.DataFrame, x: Hashable, y: Hashable) -> tuple[Array, CrsLike | None]:
    """Return the cases' coordinates and their CRS: longitude and latitude by name, or else None for the layer's."""
    if isinstance(cases, gpd.GeoDataFrame) and x is None:
        places = shapely.centroid(cases.geometry.to_numpy())
        places[shapely.is_empty(places)] = None
        return np.column_stack([shapely.get_x(places), shapely.get_y(places)]), cases.crs
    way_out = f"or give the regions' codes with {argument('on')}"
    names = coordinate_columns(cases, "The list of cases", x, y, way_out)
    points = np.column_stack(
        [coordinates(cases[find_column(cases, name, "coordinates")], Notes(quiet=True)) for name in names]
    )
    return points, 4326 if in_degrees(names[0]) else None
