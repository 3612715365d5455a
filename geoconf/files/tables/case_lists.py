"""A table with a row for each case. Only the columns that place a case are kept, and long files are read by Arrow."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.formats import file_kind
from geoconf.files.hints import Hints
from geoconf.files.layers.reading import coordinate_columns, coordinates, in_degrees, read_layer, split_source
from geoconf.files.names import attributes, find_column, folded
from geoconf.files.remarks import Remarks
from geoconf.files.tables.cells import delimited_rows
from geoconf.files.tables.reading import kept_rows, table_from_file
from geoconf.files.tables.selection import Selection
from geoconf.files.text import SMALLER
from geoconf.limits import MOST_CASE_BYTES, MOST_CASES, check_size

#: From this many bytes, a text file is first tried as a plain one: a header, then rows, in UTF-8.
_LONG = 5_000_000


def _by_arrow(path: Path, wanted: Sequence[Any], xy: tuple[Any, Any] | None) -> pd.DataFrame | None:
    """None if the file is not plain enough. ``xy`` are the coordinates' columns, which may be left to be found."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    with suppress(pa.ArrowException, UnicodeError, csv.Error):
        if is_parquet := file_kind(path) == "parquet":
            about = parquet.read_metadata(path)
            check_size(about.num_rows, MOST_CASES, f"Rows in {path.name}", SMALLER)
            header = about.schema.names
        else:
            with path.open(encoding="utf-8-sig", newline="") as stream:
                rows, delimiter = delimited_rows("".join(stream.readlines(50_000)), path.name)
            header = rows[0]
        with suppress(InputError):
            empty = pd.DataFrame(columns=header)
            places = coordinate_columns(empty, path.name, *xy) if xy else []
            names = list(dict.fromkeys([*(name for name in header if folded(name) in map(folded, wanted)), *places]))
            if names and is_parquet:
                return parquet.read_table(path, columns=names).to_pandas(strings_to_categorical=True)
            if names:
                kinds = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())) | dict.fromkeys(
                    places, pa.float64()
                )
                convert = arrow_csv.ConvertOptions(column_types=kinds, include_columns=names, strings_can_be_null=True)
                return arrow_csv.read_csv(
                    path, parse_options=arrow_csv.ParseOptions(delimiter=delimiter), convert_options=convert
                ).to_pandas()
    return None


def _is_one_column(path: Path, keys: Sequence[Any]) -> bool:
    """A list of cases may hold their regions' codes alone, though any other table needs two columns."""
    if len(keys) != 1 or file_kind(path) != "text":
        return False
    with path.open(encoding="utf-8-sig", errors="replace") as stream:
        return folded(stream.readline(1000).strip().strip('"')) == folded(keys[0])


def read_cases(source: Any, hints: Hints, selection: Selection, by: Sequence[Any], xy: tuple[Any, Any] | None) -> Any:
    """The selected rows. ``by`` are the periods' and the strata's columns. What reading noticed is not passed on."""
    unheard, applied = Remarks(), False
    unheard.general.quiet = True
    if not isinstance(source, pd.DataFrame):
        path = split_source(source)[0]
        size, table = path.stat().st_size, None
        if _is_one_column(path, hints.keys):
            check_size(size, MOST_CASE_BYTES, f"Bytes in {path.name}", SMALLER)
            table = pd.read_csv(path, dtype="category", encoding="utf-8-sig", encoding_errors="replace")
        elif size > _LONG and file_kind(path) in ("text", "parquet") and not hints.encoding:
            check_size(size, MOST_CASE_BYTES, f"Bytes in {path.name}", SMALLER)
            table = _by_arrow(path, [*hints.keys, *by, *selection.columns], xy)
        if table is None:
            table, applied = (
                read_layer(path, hints, selection, unheard)
                if xy
                else (table_from_file(path, hints, selection, unheard), True)
            )
        else:
            check_size(len(table), MOST_CASES, f"Rows in {path.name}", SMALLER)
            for name in (each for each in attributes(table) if table[each].dtype == "category"):
                levels = table[name].cat.categories.astype(str)
                if folded(name) in map(folded, by) and levels.str.fullmatch(r"[1-9]\d{0,8}").all():
                    table[name] = table[name].cat.rename_categories(levels.astype(int)).astype("Int32")
        source = table
    return source if applied or not selection.columns else source[kept_rows(source, selection, unheard.general)]


def case_points(cases: Any, x: Any, y: Any) -> tuple[Array, Any]:
    """Their coordinates, and the CRS of those: longitude and latitude by their names, or else None for the layer's."""
    if hasattr(cases, "crs") and x is None:
        places = shapely.centroid(cases.geometry.to_numpy())
        places[shapely.is_empty(places)] = None
        return np.column_stack([shapely.get_x(places), shapely.get_y(places)]), cases.crs
    try:
        names = coordinate_columns(cases, "The list of cases", x, y)
    except InputError as error:
        raise InputError(
            f"{str(error).partition(', or give')[0].rstrip('.')}, or give the regions' codes with {argument('on')}."
        ) from None
    points = np.column_stack(
        [coordinates(cases[find_column(cases, name, "coordinates")], Notes(quiet=True)) for name in names]
    )
    return points, 4326 if in_degrees(names[0]) else None
