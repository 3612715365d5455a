"""A default style inside a GeoPackage, in the table where QGIS looks for one."""

import sqlite3
from contextlib import closing
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from geoconf.reporting.legends import choose_palette
from geoconf.reporting.themes import Theme
from geoconf.results.summaries import figure

_CLASSES = 7
_TABLE = """CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30), update_time DATETIME)"""


def _graduated(column: str, theme: Theme, polygons: bool) -> str:
    palette = choose_palette(theme, None)
    edges = np.array(palette.norm.inverse(np.linspace(0, 1, _CLASSES + 1)))
    shades = np.round(255 * palette((edges[:-1] + edges[1:]) / 2)).astype(int)
    edges[[0, -1]] = min(edges[0], np.nanmin(theme.values)), max(edges[-1], np.nanmax(theme.values))
    root = Element("qgis", version="3.28.0", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="graduatedSymbol", attr=column, graduatedMethod="GraduatedColor")
    ranges, symbols = SubElement(renderer, "ranges"), SubElement(renderer, "symbols")
    for at, (low, high, shade) in enumerate(zip(edges.tolist(), edges[1:].tolist(), shades)):
        label = f"{figure(low)} to {figure(high)}"
        SubElement(ranges, "range", lower=repr(low), upper=repr(high), symbol=str(at), label=label, render="true")
        symbol = SubElement(symbols, "symbol", name=str(at), type="fill" if polygons else "marker", alpha="1")
        layer = SubElement(symbol, "layer", {"class": "SimpleFill" if polygons else "SimpleMarker", "enabled": "1"})
        options = SubElement(layer, "Option", type="Map")
        look = {"color": ",".join(map(str, shade)), "outline_color": "110,110,110,255", "outline_width": "0.06"}
        for name, value in (look | ({"style": "solid"} if polygons else {"name": "circle", "size": "2.4"})).items():
            SubElement(options, "Option", name=name, value=value, type="QString")
    return tostring(root, encoding="unicode")


def add_style(path: Path, table: str, geometry: str, column: str, theme: Theme, polygons: bool) -> None:
    with closing(sqlite3.connect(path)) as base, base:
        base.execute(_TABLE)
        base.execute(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, "
            "styleQML, styleSLD, useAsDefault, description) VALUES ('', '', ?, ?, ?, ?, '', 1, ?)",
            (table, geometry, column, _graduated(column, theme, polygons), theme.title),
        )
        base.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"
        )
