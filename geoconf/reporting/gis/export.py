"""Results as files for a GIS or a spreadsheet."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf.errors import InputError, listing, warn
from geoconf.files.layers.writing import DRIVERS, write_layer
from geoconf.limits import check_size
from geoconf.reporting.gis.columns import LayerLook, date_columns
from geoconf.reporting.gis.layer_styles import StyledLayer, add_date_fields, add_outline_style, add_styles
from geoconf.results.record import Record
from geoconf.results.tables import free_names, result_names

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _cut(name: str, most_bytes: int | None) -> str:
    return name.encode()[:most_bytes].decode(errors="ignore")


def _flat(table: pd.DataFrame, keep_results: list[str], short: bool = False) -> pd.DataFrame:
    """Return a table with its index as columns, names that differ in more than case, and plain values in its cells."""
    active = table.geometry.name if isinstance(table, gpd.GeoDataFrame) else None
    plain = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    levels = [] if plain else [at for at, name in enumerate(table.index.names) if name not in table.columns]
    parts = [(table.index.names[at] or "index", table.index.get_level_values(at).to_series()) for at in levels]
    used = {name.casefold() for name in [*keep_results, "geometry"]}
    columns = {}
    changed = []
    for name, column in [*parts, *table.items()]:
        if name == active:
            continue
        stem = _cut(str(name), 10 if short else None)
        free = stem
        count = 1
        while free.casefold() in used and name not in keep_results:
            count += 1
            free = f"{_cut(stem, 9 - len(str(count)) if short else None)}_{count}"
        used.add(free.casefold())
        if free != str(name):
            changed.append(f"{name} as {free}")
        columns[free] = _plain_values(column.reset_index(drop=True))
    if changed:
        warn(f"To suit the format, some columns were written under other names: {listing(changed, 10)}.")
    if active is None:
        return pd.DataFrame(columns)
    return gpd.GeoDataFrame(columns, geometry=table.geometry.array)


def _plain_values(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.ArrowDtype | pd.CategoricalDtype) or column.dtype == object:
        column = column.astype(object).where(column.notna(), None).infer_objects()
    if column.dtype.kind in "biufM":
        return column.astype("float32") if column.dtype == "float16" else column
    return pd.Series(np.asarray(column, dtype=object)).map(str, na_action="ignore")


def spreadsheet_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table for a spreadsheet, with no geometry."""
    flat = _flat(table, [])
    return pd.DataFrame(flat.drop(columns="geometry") if isinstance(flat, gpd.GeoDataFrame) else flat)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as CSV. A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""

    def quoted(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    table = pd.DataFrame(
        {quoted(name): column.map(quoted) if column.dtype.kind == "O" else column for name, column in table.items()}
    )
    plain = table.select_dtypes(exclude="number").to_csv().isascii() and "".join(table.columns).isascii()
    table.to_csv(path, index=False, encoding="utf-8" if plain else "utf-8-sig")  # Excel needs the mark.


def write_workbook(sheets: dict[str, pd.DataFrame], path: Path) -> None:
    """Write each table as a worksheet, in which no text is taken for a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: "WriteOnlyWorksheet", value: Any) -> object:
        if pd.isna(value):
            return None
        if isinstance(value, int | float | np.number) and np.isfinite(float(value)):
            return value
        text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", str(value)))
        text.data_type = "s"
        return text

    check_size(max(map(len, sheets.values())), 1_048_575, "Rows in a worksheet", "Export to CSV instead.")
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in [list(table.columns), *table.astype(object).itertuples(index=False)]:
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)


def _write_plain_table(name: str, table: pd.DataFrame, path: Path) -> None:
    """Write the results of a series with no shapes, in a format that can hold a table alone."""
    suffix = path.suffix.lower()
    if suffix == ".gpkg":
        write_layer(table, path, name, FID=free_names(["fid"], table.columns)["fid"])
    elif suffix in DRIVERS:
        raise InputError(f"This series has no map, which a {suffix} file needs. Export it to .csv, .xlsx or .gpkg.")
    else:
        table.to_parquet(path)


def _write_shapes(name: str, layer: gpd.GeoDataFrame, path: Path) -> str:
    """Write a flat layer in the format of its suffix, and return the name that a GeoPackage gives its geometry."""
    suffix = path.suffix.lower()
    own = free_names(["fid", "geom"], layer.columns)
    if suffix == ".geojson" and not (layer.crs and (layer.crs.is_geographic or layer.crs.is_projected)):
        warn(
            "GeoJSON is read as longitude and latitude, but the layer has no CRS. A GeoPackage would keep it as it is."
        )
    elif suffix == ".geojson":
        layer = layer.to_crs(4326)
    if suffix in DRIVERS:
        write_layer(layer, path, name, FID=own["fid"], GEOMETRY_NAME=own["geom"])
    else:
        layer.to_parquet(path)
    return own["geom"]


def write_outlines_layer(name: str, table: gpd.GeoDataFrame, path: Path) -> None:
    """Write some parts of the map as a GIS layer. A GeoPackage keeps any other layers, and gets a style of outlines."""
    layer = _flat(table, [], short=path.suffix.lower() == ".shp")
    assert isinstance(layer, gpd.GeoDataFrame)
    geometry = _write_shapes(name, layer, path)
    if path.suffix.lower() == ".gpkg":
        add_outline_style(path, name, geometry, polygons=not layer.geom_type.str.contains("Point").any())


def write_results_layer(record: Record, name: str, table: pd.DataFrame, look: LayerLook, path: Path) -> None:
    """Write the results by region, or by band, as a GIS layer. A GeoPackage gets styles too."""
    suffix = path.suffix.lower()
    if record.frame.geometry.array.isna().all():
        _write_plain_table(name, spreadsheet_cells(table), path)
        return
    results = result_names(record)
    dates = date_columns(record)
    bands = look.bands if suffix == ".gpkg" else {}
    free = {key: key for key in bands} if name == "bands" else free_names(bands, table.columns)
    if suffix == ".shp":
        table = table.assign(**{key: days.strftime("%Y-%m-%d") for key, days in dates.items()})
    elif suffix != ".gpkg":
        table = table.assign(**dates)
    table = table.assign(**{free[key]: look.band_values[key] for key in bands})
    layer = _flat(table, list(results.values()) if name == "regions" else [], short=suffix == ".shp")
    assert isinstance(layer, gpd.GeoDataFrame)
    geometry = _write_shapes(name, layer, path)
    if suffix == ".gpkg":
        if dates:
            add_date_fields(path, name, dates)
        styles = (dict(look.styles) if name == "regions" else {}) | {
            words: (free[key], theme) for key, (words, theme) in bands.items()
        }
        aliases = record.about.labels | {own_name: look.themes[key].title for key, own_name in results.items()}
        aliases |= {free[key]: theme.title for key, (_, theme) in bands.items()}
        polygons = bool(layer.geom_type.str.contains("Polygon").any())
        aliases = {column: words for column, words in aliases.items() if column in layer}
        add_styles(path, StyledLayer(name, geometry, polygons, styles, aliases, list(dates), results.get("reliable")))
