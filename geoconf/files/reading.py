"""`read` and `read_table`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj.exceptions import CRSError

from geoconf._types import FilePath
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.files.hints import Hints
from geoconf.files.joining.aggregating import count_cases, sum_parts
from geoconf.files.joining.joins import join
from geoconf.files.joining.matching import key_names
from geoconf.files.layers.reading import read_layer, split_source, table_as_layer
from geoconf.files.names import find_column, has_column
from geoconf.files.periods import read_periods
from geoconf.files.remarks import Remarks, remembered
from geoconf.files.tables.case_lists import case_points, read_cases
from geoconf.files.tables.layouts import way_to_melt
from geoconf.files.tables.reading import blank_missing, blank_sentinels, kept_rows, selected, table_from_file
from geoconf.files.tables.reshaping import melted, pivoted
from geoconf.files.tables.selection import Selection


def read(
    path: FilePath | pd.DataFrame,
    table: FilePath | pd.DataFrame | None = None,
    on: str | Sequence[str | Sequence[str]] | None = None,
    *,
    layer: str | None = None,
    sheet: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing_values: Any = None,
    where: Mapping[Any, Any] | None = None,
    time: str | None = None,
    pivot: tuple[str, str] | None = None,
    melt: str | Sequence[str] | None = None,
    count: str | None = None,
    add_up: str | Sequence[str] | None = None,
) -> gpd.GeoDataFrame:
    """Read a layer, and join a table to it.

    Parameters
    ----------
    path : path or DataFrame
        A shapefile (zipped too), GeoPackage, File Geodatabase, GeoJSON, TopoJSON or GeoParquet file, or a table
        with coordinates. QGIS's ``"file.gpkg|layername=counties"`` works too.
    table : path or DataFrame, optional
        Delimited text, a workbook, JSON records, or a DBF, Parquet, GeoPackage, Stata, SAS or SPSS file.
    on : str or pair
        The key column, or the layer's and the table's. Either may be a list of columns, as in
        ``("GEOID", ["state", "county"])``. 01001, 1001 and 0500000US01001 are the same key.
    layer, sheet : str, optional
        Which layer or worksheet, where a file has several.
    x, y : str, optional
        The coordinate columns, where their names are not the usual ones.
    crs : optional
        The layer's CRS, where the file lacks it or has it wrong. Nothing is reprojected.
    encoding : str, optional
        The code page of the table, and of a shapefile that does not tell its own.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it open.
    missing_values : list, or dict of lists by column, optional
        More marks or codes that mean missing.
    where : dict, optional
        The rows to keep, as ``{"year": 2019, "sex": ["F", "M"]}``.
    time : str, optional
        The column of periods. The frame then has a row for each region and period, and later reads remember it.
    pivot : (str, str), optional
        For a table with a row for each measure: the columns of their names and of their values. Each measure becomes
        a column, and its limits or margins come along as ``COPD_low``.
    melt : str or list of str, optional
        For periods that run across the columns: their stems, such as ``deaths`` for ``deaths_2018``, or a name for
        the values if the headers are periods alone. ``time`` names the new column of periods.
    count : str, optional
        For a table with a row for each case: a new column with their number in each region, by ``on`` or else by
        their coordinates. To count by stratum, give a table of populations as ``path``, and put the strata in ``on``.
    add_up : str or list of str, optional
        Columns to sum over the rows that have a region's code, or whose codes start with it.

    Returns
    -------
    GeoDataFrame
        Every row of the layer, in its order. What was done to the input travels in ``attrs``, and ends up in
        the ``notes`` of any fit.

    Examples
    --------
    >>> import geoconf
    >>> len(geoconf.read(geoconf.datasets.path("nc_sids")))
    100
    """
    return read_joined(**locals())


def read_joined(
    path: Any, table: Any = None, on: Any = None, *, layer: Any = None, sheet: Any = None, x: Any = None, y: Any = None,
    crs: Any = None, encoding: Any = None, decimal: Any = None, missing_values: Any = None, where: Any = None,
    time: Any = None, pivot: Any = None, melt: Any = None, count: Any = None, add_up: Any = None,
    strata: Sequence[Any] = (), last: bool = True,
) -> Any:  # fmt: skip
    """`read`, where a table may also have a row for each of the ``strata``, as the result then has.

    Unless this table is the ``last``, the periods may be still to come.
    """
    for name, value in (("on", on), ("count", count), ("add_up", add_up)):
        if table is None and value is not None:
            raise InputError(f"{argument(name)} was given without {argument('table')}. Give the table to join.")
    if count is not None and (pivot, melt, add_up) != (None, None, None):
        raise InputError(
            f"{argument('count')} takes each row for one case, so the table cannot also be reshaped or summed."
        )
    remarks, selection, (ours, theirs) = Remarks(), Selection(where, missing_values), key_names(on)
    hints = Hints(encoding=encoding, loose_encoding=table is not None, decimal=decimal)
    earlier = remembered(path, "time") if isinstance(path, pd.DataFrame) else None
    time = earlier if time is None and earlier is not None and has_column(path, earlier) else time
    shape = _Shape(pivot, melt, time, selection.postponed(time if melt is not None else None))
    by = [name for name in (time, *strata) if name is not None]
    with _as_input_errors(crs):
        source, own = (None, {}) if isinstance(path, pd.DataFrame) else split_source(path)
        if table is not None:
            shared = source is not None and source.suffix.lower() in (".shp", ".zip", ".csv")
            its = replace(hints, part=sheet, keys=theirs, loose_encoding=shared)
            if count is not None:
                rows = read_cases(table, its, selection, by, None if on else (x, y))
            else:
                rows = shape.of(_table(table, its, selection, remarks), theirs, remarks)
        part = own.get("part") or layer or (sheet if table is None else None)
        hints = replace(hints, part=part, keys=[*ours, x], subset=own.get("subset"))
        frame: Any
        frame, applied = (deepcopy(path), False) if source is None else read_layer(source, hints, selection, remarks)
        remarks.inherit(frame)
        wanted = np.ones(len(frame), bool)
        if not applied:
            wanted = kept_rows(frame, selection, remarks.general, remarks.facts.get("joined", ()))
            blank_missing(frame, hints, selection, remarks)
        selection.check()
        if table is None and (pivot, melt) != (None, None):
            frame = shape.of(frame[wanted], [], remarks)
            wanted = np.ones(len(frame), bool)
        if not isinstance(frame, gpd.GeoDataFrame) and not (count is not None and on):
            frame = table_as_layer(frame, source.name if source else "The frame", x, y, crs, remarks.general)
        if crs is not None:
            frame = frame.set_crs(crs, allow_override=True)
    renumber = source is not None and not wanted.all()
    if count is not None:
        places = (ours, theirs) if on else case_points(rows, x, y)
        frame = count_cases(frame[wanted], rows, places, count, time, strata, remarks)
    elif table is not None:
        if add_up is not None:
            rows, on = sum_parts(frame, rows, on, add_up, by, remarks), (ours, ours)
        frame = join(frame, wanted, rows, on, time, strata, remarks)
    elif not wanted.all():
        frame = frame[wanted].copy()
    frame = frame.reset_index(drop=True) if renumber and frame.index.names == [None] else frame
    if time is not None and (last or has_column(frame, time)):
        if not has_column(frame, time) and (way := way_to_melt(frame)):
            raise InputError(f"There is no column {time!r} for the periods. {way}")
        read_periods(frame[(found := find_column(frame, time, "periods"))].dropna(), remarks.general)
        remarks.facts["time"] = found
    blank_sentinels(frame, remarks)
    remarks.attach(frame)
    return frame


class _Shape(NamedTuple):
    """How a table is laid out. ``periods`` is the condition on the column that ``melt`` makes."""

    pivot: Any
    melt: Any
    time: Any
    periods: Selection

    def of(self, table: Any, keys: Sequence[Any], remarks: Remarks) -> Any:
        if self.melt is not None:
            table = melted(table, self.melt, self.time, remarks)
            table = table[kept_rows(table, self.periods, remarks.general)]
        if self.pivot is None:
            return table
        keys = [*keys, self.time] if any(keys) else []
        return pivoted(table, self.pivot, [each for each in keys if each is not None], remarks)


def read_table(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing_values: Any = None,
    where: Mapping[Any, Any] | None = None,
    pivot: tuple[str, str] | None = None,
) -> pd.DataFrame:
    """Read a table alone, by the rules of `read`.

    Parameters
    ----------
    path : path
        A table in any format that `read` takes.
    sheet, encoding, decimal, missing_values, where, pivot : optional
        As in `read`.

    Returns
    -------
    DataFrame
        The selected rows, with numbers as numbers and codes as text.

    Examples
    --------
    >>> import geoconf
    >>> len(geoconf.read_table(geoconf.datasets.path("nc_sids"), where={"name": ["Ashe", "Dare"]}))
    2
    """
    return table_with_keys(path, (), sheet, encoding, decimal, missing_values, where, pivot)


def table_with_keys(
    path: Any, keys: Sequence[Any], sheet: Any = None, encoding: Any = None, decimal: Any = None,
    missing_values: Any = None, where: Any = None, pivot: Any = None,
) -> pd.DataFrame:  # fmt: skip
    """`read_table`, where the columns ``keys`` identify rows, and so keep their codes."""
    remarks, selection = Remarks(), Selection(where, missing_values)
    with _as_input_errors(None):
        table = _table(path, Hints(part=sheet, encoding=encoding, decimal=decimal, keys=keys), selection, remarks)
    selection.check()
    table = table if pivot is None else pivoted(table, pivot, keys, remarks)
    blank_sentinels(table, remarks)
    remarks.attach(table)
    return table


def _table(source: FilePath | pd.DataFrame, hints: Hints, selection: Selection, remarks: Remarks) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        remarks.inherit(source)
        return selected(source, hints, selection, remarks)
    path, own = split_source(source)
    remarks.facts["tables"] = [path.stem]
    return table_from_file(path, replace(hints, **own), selection, remarks)


@contextmanager
def _as_input_errors(crs: Any) -> Iterator[None]:
    try:
        yield
    except CRSError as error:
        raise InputError(f"{argument('crs', crs)} is not known. Give a code such as EPSG:4326.") from error
    except OSError as error:
        raise InputError(f"{error.filename or 'The file'} cannot be read: {error.strerror or error}.") from error
