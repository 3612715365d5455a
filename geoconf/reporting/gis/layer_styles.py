"""Named styles inside a GeoPackage, in the table where QGIS looks for them."""

import re
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from geoconf.reporting.classes import classes
from geoconf.reporting.style import PARTS_LINE
from geoconf.reporting.themes import Theme

_TABLE = """CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT, styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30), update_time DATETIME)"""
#: QGIS's number for a property that an expression sets.
_BY_EXPRESSION = "3"


@dataclass(frozen=True)
class StyledLayer:
    """A layer of a GeoPackage, with all that its styles say of it."""

    table: str
    geometry: str
    polygons: bool
    #: By name, each style's column and theme. The first is the default.
    styles: Mapping[str, tuple[str, Theme]]
    aliases: Mapping[str, str]
    #: The columns of each period's start and end.
    dates: Sequence[str]
    #: The column that says which rates are reliable, if there is one.
    reliable: str | None


def _channels(colour: str) -> str:
    """Return a colour such as ``#1d2733`` as QGIS writes it."""
    return ",".join(map(str, bytes.fromhex(colour[1:] + "ff")))


def _add_symbol_layer(symbol: Element, polygons: bool, look: Mapping[str, str]) -> Element:
    layer = SubElement(symbol, "layer", {"class": "SimpleFill" if polygons else "SimpleMarker", "enabled": "1"})
    options = SubElement(layer, "Option", type="Map")
    for name, value in look.items():
        SubElement(options, "Option", name=name, value=value, type="QString")
    return layer


def _add_hatching(symbol: Element, polygons: bool, reliable: str) -> None:
    """Add hatching, or a cross on a point, that is drawn only where the column ``reliable`` is false."""
    look = {"style": "b_diagonal", "outline_style": "no"} if polygons else {"name": "cross2", "size": "2.4"}
    layer = _add_symbol_layer(symbol, polygons, look | {"color": "40,40,40,255"})
    collection = SubElement(SubElement(layer, "data_defined_properties"), "Option", type="Map")
    SubElement(collection, "Option", name="type", value="collection", type="QString")
    enabled = SubElement(
        SubElement(collection, "Option", name="properties", type="Map"), "Option", name="enabled", type="Map"
    )
    SubElement(enabled, "Option", name="active", value="true", type="bool")
    SubElement(enabled, "Option", name="expression", value=f'NOT "{reliable}"', type="QString")
    SubElement(enabled, "Option", name="type", value=_BY_EXPRESSION, type="int")


def _add_renderer(root: Element, column: str, theme: Theme, layer: StyledLayer) -> None:
    polygons = layer.polygons
    own = classes(theme)
    known = theme.values[np.isfinite(theme.values)]
    width = float(np.ptp(own.edges)) or 1.0
    ends = known.min(initial=own.edges[0] - width / 100), known.max(initial=own.edges[-1] + width / 100)
    edges = [float(edge) for edge in (ends[0], *own.edges, ends[1])]
    renderer = SubElement(root, "renderer-v2", type="graduatedSymbol", attr=column, graduatedMethod="GraduatedColor")
    ranges = SubElement(renderer, "ranges")
    symbols = SubElement(renderer, "symbols")
    for at, ((low, high), text, colour) in enumerate(zip(pairwise(edges), own.labels, own.colours)):
        SubElement(ranges, "range", lower=repr(low), upper=repr(high), symbol=str(at), label=text, render="true")
        symbol = SubElement(symbols, "symbol", name=str(at), type="fill" if polygons else "marker", alpha="1")
        look = {"color": _channels(colour), "outline_color": "90,90,90,200", "outline_width": "0.1"}
        look |= {"style": "solid"} if polygons else {"name": "circle", "size": "2.4"}
        _add_symbol_layer(symbol, polygons, look)
        if theme.unreliable is not None and layer.reliable:
            _add_hatching(symbol, polygons, layer.reliable)


def _style(layer: StyledLayer, column: str, theme: Theme) -> str:
    """Return one style as QML."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Fields|Temporal")
    _add_renderer(root, column, theme, layer)
    aliases = SubElement(root, "aliases")
    for name, alias in layer.aliases.items():
        SubElement(aliases, "alias", field=name, name=alias)
    if layer.dates:
        SubElement(
            root, "temporal", enabled="1", mode="2", limitMode="0", startField=layer.dates[0], endField=layer.dates[1]
        )
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", tostring(root, encoding="unicode"))


def _insert(path: Path, table: str, geometry: str, styles: Mapping[str, tuple[str, str]]) -> None:
    """Put a layer's styles in a GeoPackage. By name, each has its QML and its description. The first is the default."""
    with closing(sqlite3.connect(path)) as base, base:
        base.execute(_TABLE)
        for at, (name, (text, description)) in enumerate(styles.items()):
            base.execute(
                "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, "
                "styleName, styleQML, styleSLD, useAsDefault, description) VALUES ('', '', ?, ?, ?, ?, '', ?, ?)",
                (table, geometry, name, text, not at, description),
            )
        base.execute(
            "INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"
        )


def add_styles(path: Path, layer: StyledLayer) -> None:
    """Add a layer's styles to a GeoPackage that holds it."""
    styles = {
        name: (_style(layer, column, theme), f"{theme.title} ({theme.unit})")
        for name, (column, theme) in layer.styles.items()
    }
    _insert(path, layer.table, layer.geometry, styles)


def add_outline_style(path: Path, table: str, geometry: str, polygons: bool) -> None:
    """Give a layer of a GeoPackage a style with no fill, so that the map of risk shows through it."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    symbols = SubElement(SubElement(root, "renderer-v2", type="singleSymbol"), "symbols")
    symbol = SubElement(symbols, "symbol", name="0", type="fill" if polygons else "marker", alpha="1")
    look = {"color": "0,0,0,0", "outline_color": _channels(PARTS_LINE), "outline_width": "0.7"}
    _add_symbol_layer(symbol, polygons, look | ({"style": "no"} if polygons else {"name": "circle", "size": "4"}))
    _insert(path, table, geometry, {"Outlines": (tostring(root, encoding="unicode"), f"The outlines of the {table}")})


def add_date_fields(path: Path, table: str, dates: Mapping[str, pd.DatetimeIndex]) -> None:
    """Add fields of the type Date to a layer of a GeoPackage.

    With fields of the type DateTime, which is what pyogrio writes for dates, QGIS draws two periods in one frame.
    """
    with closing(sqlite3.connect(path)) as base, base:
        # The triggers that keep the spatial index call functions that only GDAL has. No shape changes here.
        triggers = base.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?", (table,))
        statements = dict(triggers.fetchall())
        for trigger in statements:
            base.execute(f'DROP TRIGGER "{trigger}"')
        features = [row for (row,) in base.execute(f'SELECT rowid FROM "{table}" ORDER BY rowid')]
        for column, days in dates.items():
            base.execute(f'ALTER TABLE "{table}" ADD COLUMN "{column}" DATE')
            values = zip(days.strftime("%Y-%m-%d"), features, strict=True)
            base.executemany(f'UPDATE "{table}" SET "{column}" = ? WHERE rowid = ?', values)
        for statement in statements.values():
            base.execute(statement)
