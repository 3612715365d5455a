"""`read` and `read_table`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj.exceptions import CRSError

from geoconf._types import FilePath
from geoconf.doors import argument
from geoconf.errors import InputError
from geoconf.files.hints import Hints
from geoconf.files.joins import join
from geoconf.files.layers import read_layer, split_source, table_as_layer
from geoconf.files.matching import key_names
from geoconf.files.names import find_column
from geoconf.files.periods import read_periods
from geoconf.files.remarks import Remarks
from geoconf.files.selection import Selection
from geoconf.files.table_files import blank_missing, blank_sentinels, kept_rows, selected, table_from_file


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
        The column of periods. The frame then has a row for each region and period.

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
    if table is None and on is not None:
        raise InputError(f"{argument('on')} was given without {argument('table')}. Give the table to join.")
    remarks, selection, (ours, theirs) = Remarks(), Selection(where, missing_values), key_names(on)
    hints = Hints(encoding=encoding, loose_encoding=table is not None, decimal=decimal)
    with _as_input_errors(crs):
        source, own = (None, {}) if isinstance(path, pd.DataFrame) else split_source(path)
        if table is not None:
            shared = source is not None and source.suffix.lower() in (".shp", ".zip", ".csv")
            rows = _table(table, replace(hints, part=sheet, keys=theirs, loose_encoding=shared), selection, remarks)
        part = own.get("part") or layer or (sheet if table is None else None)
        hints = replace(hints, part=part, keys=[*ours, x], subset=own.get("subset"))
        frame: Any
        frame, applied = (deepcopy(path), False) if source is None else read_layer(source, hints, selection, remarks)
        remarks.inherit(frame)
        wanted = np.ones(len(frame), bool) if applied else kept_rows(frame, selection, remarks.general)
        if not applied:
            blank_missing(frame, hints, selection, remarks)
        selection.check()
        if not isinstance(frame, gpd.GeoDataFrame):
            frame = table_as_layer(frame, source.name if source else "The frame", x, y, crs, remarks.general)
        if crs is not None:
            frame = frame.set_crs(crs, allow_override=True)
    renumber = source is not None and not wanted.all()
    if table is not None:
        frame = join(frame, wanted, rows, on, time, remarks)
    elif not wanted.all():
        frame = frame[wanted].copy()
    frame = frame.reset_index(drop=True) if renumber and frame.index.names == [None] else frame
    if time is not None:
        read_periods(frame[find_column(frame, time, "periods")].dropna(), remarks.general)
    blank_sentinels(frame, remarks)
    remarks.attach(frame)
    return frame


def read_table(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing_values: Any = None,
    where: Mapping[Any, Any] | None = None,
) -> pd.DataFrame:
    """Read a table alone, by the rules and with the arguments of `read`.

    Examples
    --------
    >>> import geoconf
    >>> len(geoconf.read_table(geoconf.datasets.path("nc_sids"), where={"name": ["Ashe", "Dare"]}))
    2
    """
    remarks, selection = Remarks(), Selection(where, missing_values)
    with _as_input_errors(None):
        table = _table(path, Hints(part=sheet, encoding=encoding, decimal=decimal), selection, remarks)
    selection.check()
    blank_sentinels(table, remarks)
    remarks.attach(table)
    return table


def _table(source: FilePath | pd.DataFrame, hints: Hints, selection: Selection, remarks: Remarks) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        remarks.inherit(source)
        return selected(source, hints, selection, remarks)
    path, own = split_source(source)
    return table_from_file(path, replace(hints, **own), selection, remarks)


@contextmanager
def _as_input_errors(crs: Any) -> Iterator[None]:
    try:
        yield
    except CRSError as error:
        raise InputError(f"{argument('crs', crs)} is not known. Give a code such as EPSG:4326.") from error
    except OSError as error:
        raise InputError(f"{error.filename or 'The file'} cannot be read: {error.strerror or error}.") from error
