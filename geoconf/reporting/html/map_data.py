"""The data behind the report's maps. A map is a string with one character, its class, for each period and region.

No data is class −1, and so "/".
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array, Context
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.files.names import find_column
from geoconf.reporting.classes import Classes, classes
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.html.places import Estimates, Places
from geoconf.reporting.html.svg_shapes import Drawing
from geoconf.reporting.themes import Theme, period_rows
from geoconf.results.record import Record


def _groups(record: Record, column: Hashable) -> Array:
    frame = record.region_frame
    return pd.factorize(frame[find_column(frame, column, "outlines")])[0]


def _shortest(value: float) -> float:
    """Return a whole number as an int, which JSON writes with no decimal point."""
    return int(value) if value % 1 == 0 else value


class MapData:
    """The layers of the report's maps, which each section adds to."""

    def __init__(self, record: Record, canvas: Canvas, places: Places, outlines: Hashable) -> None:
        self._record = record
        self._places = places
        self._drawing = Drawing(canvas)
        self._rows = period_rows(record)[:, self._drawing.rows].ravel()
        self.layers: list[Context] = []
        #: For each exposure, the words and the layers of each step of its slider.
        self.bands: list[list[Context]] = []
        if outlines is not None and not canvas.polygons:
            raise InputError(f"{argument('outlines')} is for polygons. Leave it out.")
        self._borders = "" if outlines is None else self._drawing.borders(_groups(record, outlines))
        self._edge = self._drawing.borders(np.zeros(len(canvas.shapes))) if canvas.has_outline else ""

    def _values(self, values: Array, decimals: int) -> list[float | None]:
        rounded = np.round(np.where(self._rows < 0, np.nan, values[self._rows]), decimals)
        values_shown = rounded.clip(-1e300, 1e300).tolist()
        return [None if np.isnan(value) else _shortest(value) for value in values_shown]

    def _text(self, codes: Array) -> str:
        return (np.where(self._rows < 0, -1, codes[self._rows]) + ord("0")).astype(np.uint8).tobytes().decode()

    def add(
        self, theme: Theme, title: str, unit: str = "", unsure: Array | None = None, own_classes: Classes | None = None
    ) -> int:
        """Add a layer, and return its number. ``unsure`` marks values that cannot be told from zero."""
        own_classes = own_classes or classes(theme)
        text = self._text(own_classes.of(theme.values))
        keys = {"ticks": own_classes.ticks, "labels": own_classes.labels, "colours": own_classes.colours}
        layer: Context = {"title": title, "unit": unit or theme.unit, "classes": text} | keys
        layer["unsure"] = "" if unsure is None else self._text(unsure.astype(int))
        layer["hatched"] = bool(theme.unreliable is not None and theme.unreliable.any())
        for number, earlier in enumerate(self.layers):
            if layer.items() <= earlier.items():  # Two sections may show one map.
                return number
        self.layers.append(layer)
        return len(self.layers) - 1

    def link(self, ratio: int, rate: int) -> None:
        """Make two layers the same map as ratios and as rates, between which the reader can switch."""
        for layer in (ratio, rate):
            self.layers[layer]["measures"] = {"ratio": ratio, "rate": rate}

    def _estimates(self, estimates: Estimates) -> Context:
        parts = (estimates.values, estimates.low, estimates.high)
        values = [self._values(part, estimates.decimals) for part in parts]
        return {"name": estimates.name, "decimals": estimates.decimals, "values": values}

    def whole(self) -> Context:
        """Return all that the page's script needs to draw the maps."""
        places = self._places
        main = places.estimates
        shown = self._drawing.rows.tolist()
        line = self._record.timeline
        return self._drawing.frame() | {
            "paths": self._drawing.paths,
            "borders": self._borders,
            "edge": self._edge if len(self._edge) < 150_000 else "",
            "names": [places.names[row] for row in shown],
            "codes": [places.codes[row] for row in shown],
            "periods": line.labels if line else [""],
            "counts": places.counts,
            "decimals": main.decimals,
            "measure": main.name,
            "observed": self._values(places.observed, 1 if places.counts else main.decimals),
            "expected": self._values(places.expected, 1) if places.counts else [],
            "risk": [self._values(values, main.decimals) for values in (main.values, main.low, main.high)],
            "further": [self._estimates(estimates) for estimates in places.further.values()],
            "unreliable": self._text(places.unreliable.astype(int)),
            "raised": self._text(places.raised.astype(int)),
            "layers": self.layers,
            "bands": self.bands,
        }
