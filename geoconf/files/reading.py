"""`read`: a layer and its table as one GeoDataFrame."""

from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj.exceptions import CRSError

from geoconf._types import FilePath
from geoconf.errors import InputError, check_choice
from geoconf.files.joins import join, key_names
from geoconf.files.layers import read_layer, table_as_layer
from geoconf.files.remarks import Remarks
from geoconf.files.table_files import TableHints, blank_sentinels, read_table
from geoconf.files.text import check_encoding, existing


def read(
    path: FilePath | pd.DataFrame,
    table: FilePath | pd.DataFrame | None = None,
    on: str | tuple[str, str] | list[str] | None = None,
    *,
    layer: str | None = None,
    sheet: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a layer, and join a table to it.

    Parameters
    ----------
    path : path or DataFrame
        A shapefile (zipped too), GeoPackage, File Geodatabase, GeoJSON or GeoParquet file, or a CSV file or
        workbook with coordinates.
    table : path or DataFrame, optional
        A CSV, TSV, xlsx, DBF or Parquet file with one row for each region.
    on : str or (str, str)
        The key column, or the layer's and the table's. 01001, 1001 and 0500000US01001 are the same key.
    layer, sheet : str, optional
        Which layer or worksheet, where a file has several.
    x, y : str, optional
        The coordinate columns, where their names are not the usual ones.
    crs : optional
        The layer's CRS, where the file lacks it or has it wrong. Nothing is reprojected.
    encoding : str, optional
        The code page of the table or, with no table, of the layer.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it open.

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
    if encoding is not None:
        check_encoding(encoding)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if table is None and on is not None:
        raise InputError("on= was given without table=. Give the table to join, or leave on= out.")
    remarks, hints = Remarks(), TableHints(sheet, encoding, decimal, key_names(on)[1])
    try:
        if isinstance(path, gpd.GeoDataFrame):
            frame = path.copy()
        elif isinstance(path, pd.DataFrame):
            frame = table_as_layer(path.copy(), "The frame", x, y, crs, remarks.general)
        else:
            own_hints = hints if table is None else TableHints(decimal=decimal)
            frame = read_layer(existing(path), layer, x, y, crs, own_hints, remarks)
        if crs is not None:
            frame = frame.set_crs(crs, allow_override=True)
        if table is not None:
            rows = table if isinstance(table, pd.DataFrame) else read_table(existing(table), hints, remarks)
            frame = join(frame, rows, on, remarks.general)
    except CRSError as error:
        raise InputError(f"crs={crs!r} is not known. Give a code such as 'EPSG:4326'.") from error
    except OSError as error:
        raise InputError(f"{error.filename or 'The file'} cannot be read: {error.strerror or error}.") from error
    blank_sentinels(frame, remarks)
    remarks.attach(frame)
    return frame
