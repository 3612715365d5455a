"""The parts of a map as tables for Python, for files, and as GIS layers."""

from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array
from geoconf.files.names import code_column
from geoconf.geometry.shapes import repaired
from geoconf.results.parts import Areas, Clusters, Inequality, Parts, Rings
from geoconf.results.record import MapRecord

#: A spreadsheet's cell holds no more text than this.
_LONGEST_CELL = 32_000


def member_labels(record: MapRecord, parts: Parts) -> list[list[Hashable]]:
    """Return, for each set, the index labels of the frame's rows that were summed."""
    rows = record.rows if parts.period is None else record.rows[record.row_periods[record.rows] == parts.period]
    regions = record.places.region_of_rows[rows]
    order = np.argsort(regions, kind="stable")
    rows_by_region = np.split(rows[order], np.cumsum(np.bincount(regions))[:-1])
    chosen = [[row for region in members for row in rows_by_region[region]] for members in parts.members]
    return [record.frame.index[own].unique().tolist() for own in chosen]


def _member_cells(record: MapRecord, parts: Parts) -> list[str]:
    """Return each set's regions as one cell, by their codes or else by their names."""
    places = record.places
    code = None if places.is_one_person.any() else code_column(places.regions)
    labels = np.array(places.names if code is None else places.regions[code].astype(str), dtype=object)
    cells = ["; ".join(labels[members]) for members in parts.members]
    return [cell if len(cell) < _LONGEST_CELL else "too many to list" for cell in cells]


def _outlines(record: MapRecord, members: list[Array]) -> gpd.GeoSeries:
    """Return each set's regions as one shape: their union, or the points themselves."""
    regions = record.places.regions
    shapes = regions.geometry.to_numpy()
    unions = [shapely.union_all(repaired(shapes[own])[0]) if len(own) else None for own in members]
    return gpd.GeoSeries(unions, crs=regions.crs)  # type: ignore[arg-type]


def _table(parts: Parts, heading: str) -> pd.DataFrame:
    return pd.DataFrame({heading: parts.names} | parts.columns)


def area_table(record: MapRecord, parts: Areas | Rings) -> pd.DataFrame:
    """Return `Fit.areas` or `Fit.rings`."""
    table = _table(parts, "area")
    table.attrs["members"] = dict(zip(parts.names, member_labels(record, parts)))
    if isinstance(parts, Rings):
        table.attrs["trend_p"] = parts.trend_p
    return table


def inequality_table(record: MapRecord, parts: Inequality) -> pd.DataFrame:
    """Return `Fit.inequality`."""
    table = _table(parts, "group")
    table.attrs["members"] = dict(zip(parts.names, member_labels(record, parts)))
    table.attrs["indices"] = {name: dict(summary) for name, summary in parts.indices.items()}
    return table


def cluster_table(record: MapRecord, parts: Clusters) -> gpd.GeoDataFrame:
    """Return `Fit.clusters`."""
    members = pd.Series(member_labels(record, parts), dtype=object)
    table = pd.DataFrame({"members": members, "radius": parts.radii} | parts.columns)
    return gpd.GeoDataFrame(table, geometry=_outlines(record, parts.members))


def figures_table(parts: Parts) -> pd.DataFrame:
    """Return the names and the figures of any parts."""
    table = _table(parts, {Inequality: "group", Clusters: "cluster"}.get(type(parts), "area"))
    if isinstance(parts, Clusters):
        table.insert(1, "radius", parts.radii)
    return table


def file_table(record: MapRecord, parts: Parts) -> pd.DataFrame:
    """Return the table of any parts for a file, in which all that Python's ``attrs`` holds of a set is a column."""
    table = figures_table(parts)
    if isinstance(parts, Rings):
        table["trend_p"] = parts.trend_p
    if record.timeline:
        table["period"] = "all" if parts.period is None else record.timeline.labels[parts.period]
    return table.assign(members=_member_cells(record, parts))


def index_table(record: MapRecord) -> pd.DataFrame:
    """Return the gap and the two indices, with a row for each."""
    parts = record.inequality
    assert parts
    return pd.DataFrame([{"index": name} | summary for name, summary in parts.indices.items()])


def parts_layer(record: MapRecord, parts: Parts) -> gpd.GeoDataFrame:
    """Return `file_table` with each set's shape. A ring has its own, and the rest of the map is left out."""
    table = file_table(record, parts)
    if isinstance(parts, Rings):
        return gpd.GeoDataFrame(table.iloc[:-1], geometry=parts.bands.geometry)
    return gpd.GeoDataFrame(table, geometry=_outlines(record, parts.members))
