"""The data behind the report's slider: the curve, and the exposure and its effect in each band."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex

from geoconf._types import Array
from geoconf.files.names import name_columns
from geoconf.reporting.canvas import Canvas
from geoconf.reporting.curve_plots import curve_values, distance_ticks
from geoconf.reporting.pictures import map_picture
from geoconf.reporting.style import DIVERGING
from geoconf.reporting.themes import Theme, band_label, band_theme, link_unit
from geoconf.results import wording
from geoconf.results.record import Record
from geoconf.results.summaries import length, share
from geoconf.results.tables import band_groups
from geoconf.spectral.scales import N_BANDS

#: Regions × exposures beyond which the slider switches images instead of colouring shapes.
MOST_LIVE = 15_000
_WIDTH = 2400


def region_names(frame: Any) -> list[str]:
    column = next(iter(name_columns(frame)), None)
    return [str(name) for name in (frame.index if column is None else frame[column])]


def _paths(canvas: Canvas) -> list[str]:
    """SVG paths in whole units of a picture `_WIDTH` across. A point is a small circle."""
    scale, corner = _WIDTH / canvas.size.max(), canvas.bounds[[0, 3]]
    shapes = shapely.transform(canvas.shapes, lambda xy: (xy - corner) * (scale, -scale))
    paths = [""] * len(shapes)
    if not canvas.polygons:
        radius = int(np.clip(0.3 * _WIDTH / np.sqrt(len(shapes)), 6, 32))
        for (x, y), row in zip(*shapely.get_coordinates(shapes, return_index=True)):
            paths[row] = f"M{x - radius:.0f} {y:.0f}a{radius} {radius} 0 1 0 0 -.1z"
        return paths
    parts, rows = shapely.get_parts(shapely.simplify(shapes, 0.8), return_index=True)
    for ring, part in zip(*shapely.get_rings(parts, return_index=True)):
        points = np.round(shapely.get_coordinates(ring)).astype(int)
        steps = np.diff(points[:-1], axis=0)
        if len(steps := steps[steps.any(axis=1)]):
            paths[rows[part]] += "M{} {}l".format(*points[0]) + " ".join(map(str, steps.ravel())) + "z"
    return paths


def _rounded(values: Array) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.3g}") for value in values]


def _panel(canvas: Canvas, theme: Theme, live: bool) -> dict[str, Any]:
    if live:
        return {"values": _rounded(theme.values), "limit": float(f"{theme.norm().vmax:.2g}")}
    return {"src": map_picture(canvas, theme, dpi=120)["src"]}


def _exposure(record: Record, canvas: Canvas, which: int, live: bool) -> dict[str, Any]:
    scales, name, (_, values) = record.scales, record.about.exposures[which], curve_values(record, which)
    at_centres, bands = record.curves[which](scales.internal(scales.band_centres())), []
    for at, band in enumerate(band_groups(N_BANDS)):
        mean, interval = wording.estimates(record, which, at_centres[:, at])[0]
        words = (
            f"the {wording.measure(record)} {wording.per(record, which)} is {mean} ({interval}). "
            f"These scales hold {share(record.band_shares[which, at])} of its variance."
        )
        panels = [_panel(canvas, band_theme(record, which, effect, band, N_BANDS), live) for effect in (False, True)]
        bands.append({"label": band_label(record, N_BANDS, band), "words": words, "panels": panels})
    return {
        "name": str(name),
        "titles": [f"{name} at this scale", f"Its effect on {record.about.outcome}"],
        "units": [f"units of {name}", link_unit(record)],
        "curve": {key: values[key].tolist() for key in ("mean", "lower", "upper")},
        "bands": bands,
    }


def slider_data(record: Record, canvas: Canvas) -> dict[str, Any]:
    scales, live = record.scales, len(canvas.shapes) * len(record.curves) <= MOST_LIVE
    size, pad = canvas.size * _WIDTH / canvas.size.max(), 10 if canvas.polygons else 40
    ticks = distance_ticks(scales, 0.13)
    return {
        "paths": _paths(canvas) if live else None,
        "names": region_names(record.frame) if live else [],
        "box": f"{-pad} {-pad} {size[0] + 2 * pad:.0f} {size[1] + 2 * pad:.0f}",
        "colours": [to_hex(colour) for colour in colormaps[DIVERGING](np.linspace(0, 1, 41))],
        "ticks": [[float(scales.position(scales.frequency(np.array(each)))), length(each)] for each in ticks],
        "exposures": [_exposure(record, canvas, which, live) for which in range(len(record.curves))],
    }
