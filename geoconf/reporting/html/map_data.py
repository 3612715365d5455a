"""The data behind the report's maps. A map is a string with one character, its class, for each period and region.

No data is class −1, and so "/".
"""

from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.files.names import find_column
from geoconf.reporting.classes import Classes, classes
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.html.places import Places
from geoconf.reporting.html.svg_shapes import Drawing
from geoconf.reporting.themes import Theme, period_rows, region_frame
from geoconf.results.record import Record


def _groups(record: Record, column: Any) -> Array:
    frame = region_frame(record)
    return pd.factorize(frame[find_column(frame, column, "outlines")])[0]


class MapData:
    def __init__(self, record: Record, canvas: Canvas, places: Places, outlines: Any) -> None:
        self._record, self._places, self._drawing = record, places, Drawing(canvas)
        self._rows, self.layers = period_rows(record)[:, self._drawing.rows].ravel(), list[dict[str, Any]]()
        if outlines is not None and not canvas.polygons:
            raise InputError(f"{argument('outlines')} is for polygons. Leave it out.")
        self._borders = "" if outlines is None else self._drawing.borders(_groups(record, outlines))
        self._edge = self._drawing.borders(np.zeros(len(canvas.shapes))) if canvas.outline is not None else ""

    def _values(self, values: Array, decimals: int) -> list[float | None]:
        rounded = np.round(np.where(self._rows < 0, np.nan, values[self._rows]), decimals)
        return [
            None if each != each else int(each) if each % 1 == 0 else each
            for each in rounded.clip(-1e300, 1e300).tolist()
        ]

    def _text(self, codes: Array) -> str:
        return (np.where(self._rows < 0, -1, codes[self._rows]) + ord("0")).astype(np.uint8).tobytes().decode()

    def add(
        self, theme: Theme, title: str, unit: str = "", unsure: Array | None = None, found: Classes | None = None
    ) -> int:
        """The layer's number. ``unsure`` marks values that cannot be told from zero."""
        found = found or classes(theme)
        text = self._text(found.of(theme.values))
        keys = {"ticks": found.ticks, "labels": found.labels, "colours": found.colours}
        self.layers.append({"title": title, "unit": unit or theme.unit, "classes": text} | keys)
        self.layers[-1]["unsure"] = "" if unsure is None else self._text(unsure.astype(int))
        return len(self.layers) - 1

    def whole(self) -> dict[str, Any]:
        places, shown, line = self._places, self._drawing.rows.tolist(), self._record.timeline
        return self._drawing.frame() | {
            "paths": self._drawing.paths,
            "borders": self._borders,
            "edge": self._edge if len(self._edge) < 150_000 else "",
            "names": [places.names[row] for row in shown],
            "codes": [places.codes[row] for row in shown],
            "periods": line.labels if line else [""],
            "counts": places.counts,
            "decimals": places.decimals,
            "observed": self._values(places.observed, 1 if places.counts else places.decimals),
            "expected": self._values(places.expected, 1) if places.counts else [],
            "risk": [self._values(each, places.decimals) for each in (places.risk, places.low, places.high)],
            "raised": self._text(places.raised.astype(int)),
            "layers": self.layers,
        }
