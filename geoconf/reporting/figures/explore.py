"""A folium map. Folium writes text into HTML and scripts as it is, so all of it is escaped here."""

from typing import Any

import folium
import geopandas as gpd
import numpy as np
import shapely
from matplotlib.colors import Colormap, to_hex

from geoconf._types import Array
from geoconf.errors import InputError
from geoconf.files.names import region_names
from geoconf.geometry.shapes import repaired
from geoconf.limits import check_size
from geoconf.reporting.figures.legends import Palette, choose_palette, colours_of
from geoconf.reporting.themes import Theme
from geoconf.results.summaries import figure

_MOST_FEATURES = 200_000


def _escaped(text: object) -> str:
    """Return text that is safe in HTML. Braces and backticks go too, as folium's output passes through templates."""
    return "".join(letter if letter.isalnum() or letter in " .,-_()" else f"&#{ord(letter)};" for letter in str(text))


def _legend(theme: Theme, palette: Palette) -> str:
    steps = np.linspace(1, 0, 5)
    pairs = zip(palette.cmap(steps), map(figure, np.asarray(palette.norm.inverse(steps))))
    entries = [(palette.cmap(at), label) for at, label in enumerate(palette.labels)] if palette.labels else list(pairs)
    rows = "".join(
        f'<br><span style="color:{to_hex(colour)}">&#9608;</span> {_escaped(text)}' for colour, text in entries
    )
    box = "position:fixed;top:10px;right:10px;z-index:1000;background:#fff;padding:8px;font:13px sans-serif"
    return f'<div style="{box}"><b>{_escaped(theme.title)}</b><br>{_escaped(theme.unit)}{rows}</div>'


def _value_words(theme: Theme, value: float) -> str:
    if np.isnan(value):
        return "no data"
    return theme.categories[int(value)] if theme.categories else figure(value)


def _on_the_globe(geometry: gpd.GeoSeries) -> Array:
    """Return shapes in longitude and latitude, in one piece even across the antimeridian."""
    shapes = np.array(geometry.to_crs(4326).array, dtype=object)
    longitude = shapely.get_coordinates(shapes)[:, 0]
    if np.ptp(longitude % 360) < np.ptp(longitude) - 1:  # Across the antimeridian.
        return shapely.transform(shapes, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))
    return shapes


def web_map(frame: gpd.GeoDataFrame, theme: Theme, cmap: str | Colormap | None, tiles: str | None) -> folium.Map:
    """Return a folium map of a theme."""
    check_size(len(frame), _MOST_FEATURES, "Regions in a web map", "Use plot_map, or export to a GIS.")
    shown = ~(frame.geometry.isna() | frame.geometry.is_empty).to_numpy()
    placed = frame.crs is not None and (frame.crs.is_geographic or frame.crs.is_projected)
    if not placed:
        if tiles:
            raise InputError("The layer has no CRS that places it on the globe. Set one, or leave tiles out.")
        bounds = frame.total_bounds  # Shrunk onto the equator, where degrees are square.
        shapes = shapely.transform(frame.geometry.to_numpy()[shown], lambda xy: (xy - bounds[:2]) / np.ptp(bounds[::2]))
    else:
        shapes = _on_the_globe(frame.geometry[shown])  # type: ignore[arg-type]
    palette = choose_palette(theme, cmap)
    values = theme.values[shown]
    words = [_value_words(theme, value) for value in values]
    for marks in filter(None, (theme.faded, theme.dotted)):
        words = [f"{word}, {marks.words}" if is_marked else word for word, is_marked in zip(words, marks.places[shown])]
    labels = [f"{_escaped(name)}: {_escaped(word)}" for name, word in zip(np.array(region_names(frame))[shown], words)]
    shapes = repaired(shapes)[0] if shapely.get_dimensions(shapes).max() == 2 else shapely.centroid(shapes)
    colours = list(map(to_hex, colours_of(theme, palette)[shown]))
    layer = gpd.GeoDataFrame({"label": labels, "colour": colours}, geometry=shapes, crs=4326)
    page = folium.Map(tiles=tiles, control_scale=placed, zoom_snap=0.25)
    folium.GeoJson(
        layer[~layer.is_empty],
        style_function=lambda item: {
            "fillColor": item["properties"]["colour"],
            "fillOpacity": 0.85,
            "color": "#555",
            "weight": 0.4,
        },
        marker=folium.CircleMarker(radius=6, fill=True),
        tooltip=folium.GeoJsonTooltip(["label"], labels=False),
    ).add_to(page)
    page.fit_bounds(layer.total_bounds.reshape(2, 2)[:, ::-1].tolist())
    root: Any = page.get_root()
    root.html.add_child(folium.Element(_legend(theme, palette)))
    return page
