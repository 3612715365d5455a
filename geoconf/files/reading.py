"""`read` and `read_table`."""

from collections.abc import Sequence

import geopandas as gpd
import pandas as pd

from geoconf._types import CrsLike, FilePath
from geoconf.files.books import open_books
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.hints import Hints
from geoconf.files.layout import Layout, LayoutChoices
from geoconf.files.periods.placing import CalendarUnit
from geoconf.files.request import AbsentRows, Request
from geoconf.files.steps import as_input_errors, finished, parse_table, read_request, source_name
from geoconf.files.tables.reshaping import pivoted
from geoconf.files.tables.selection import MissingValues, Selection, Where


def read(
    path: FilePath | pd.DataFrame,
    table: FilePath | pd.DataFrame | None = None,
    on: str | Sequence[str | Sequence[str]] | None = None,
    *,
    layer: str | None = None,
    sheet: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: CrsLike | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing_values: MissingValues = None,
    where: Where | None = None,
    time: str | Sequence[str] | None = None,
    pivot: tuple[str, str] | None = None,
    melt: str | Sequence[str] | None = None,
    count: str | None = None,
    add_up: str | Sequence[str] | None = None,
    every: CalendarUnit | None = None,
    cumulative: str | Sequence[str] | None = None,
    absent: AbsentRows = "missing",
    layout: LayoutChoices | None = None,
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
        The rows to keep, as ``{"year": 2019, "sex": ["F", "M"]}``. A year or a month keeps the dates within it.
        A value may be a comparison, as in ``{"population": ">=10000"}``, with ``>``, ``>=``, ``<``, ``<=`` or ``!=``.
    time : str or list of str, optional
        The column of periods. The frame then has a row for each region and period, and later reads remember it.
        Several columns, such as ``["year", "week"]``, become the one column ``period``.
    pivot : (str, str), optional
        For a table with a row for each measure: the columns of their names and of their values. Each measure becomes
        a column, and its limits or margins come along as ``COPD_low``.
    melt : str or list of str, optional
        For periods that run across the columns: their stems, such as ``deaths`` for ``deaths_2018``, or a name for
        the values if the headers are periods alone. ``time`` names the new column of periods. If the table has
        that column and no key, its headers are the regions. Headers that are age groups become the column ``age``.
    count : str, optional
        For a table with a row for each case: a new column with their number in each region, by ``on`` or else by
        their coordinates. To count by stratum, give a table of populations as ``path``, and put the strata in ``on``.
    add_up : str or list of str, optional
        Columns to sum over the rows that have a region's code, or whose codes start with it. A row that is the sum of
        its sibling areas is a total, and is not counted twice.
    every : {"day", "week", "month", "quarter", "year"}, optional
        The periods that ``count`` and ``add_up`` sum into. Weeks are ISO weeks.
    cumulative : str or list of str, optional
        Columns of running totals, which become each period's new counts.
    absent : {"missing", "zero"}
        With ``"zero"``, a region, period or stratum that has no row had no case. It fills counts, and never
        populations or rates.
    layout : dict, optional
        Your own decisions on the table's layout, in place of those that are made from it, as ``{"header": 3,
        "weeks": "mmwr"}``. They are ``header``, ``notes``, ``regions``, ``codes``, ``thousands``, ``totals``,
        ``copies``, ``weeks``, ``years`` and ``dates``. ``geoconf inspect`` prints those that were made.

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
    options = {name: value for name, value in locals().items() if name not in ("path", "table")}
    return read_request(path, table, Request(**options))


def read_table(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing_values: MissingValues = None,
    where: Where | None = None,
    pivot: tuple[str, str] | None = None,
    layout: LayoutChoices | None = None,
) -> pd.DataFrame:
    """Read a table alone, by the rules of `read`.

    Parameters
    ----------
    path : path
        A table in any format that `read` takes.
    sheet, encoding, decimal, missing_values, where, pivot, layout : optional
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
    hints = Hints(part=sheet, encoding=encoding, decimal=decimal, layout=Layout(layout))
    return table_alone(path, hints, Selection(where, missing_values), pivot)


def table_alone(
    path: FilePath, hints: Hints, selection: Selection, pivot: tuple[str, str] | None = None
) -> pd.DataFrame:
    """Return what `read_table` does. The keys among the ``hints`` identify rows, and so keep their codes."""
    frame_notes = FrameNotes()
    with as_input_errors():
        table = parse_table(path, hints, selection, frame_notes)
    selection.check()
    table = table if pivot is None else pivoted(table, pivot, hints.keys, frame_notes)
    return finished(table, open_books(table, source_name(path, "The table")), frame_notes)
