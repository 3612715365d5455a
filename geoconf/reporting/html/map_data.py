"""The data behind the report's maps. Each layer is made from one `Theme`, and the page's script only prints it.

A layer's classes and marks are strings with one character for each period and region, and its numbers are lists.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array, Context
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.files.names import find_column
from geoconf.reporting.classes import classes
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.html.readouts import Readout, expected_as_shown, observed_as_shown
from geoconf.reporting.html.search_words import search_words
from geoconf.reporting.html.svg_shapes import Drawing
from geoconf.reporting.outlines import Outlines
from geoconf.reporting.themes import Marks, Theme
from geoconf.results.record import MapRecord, Record
from geoconf.results.withholding import Withheld

#: The classes of a place with no value and of one that is withheld. In the page they are "/" and ".".
_NO_DATA = -1
_WITHHELD = -2


def _characters(codes: Array) -> str:
    return (codes + ord("0")).astype(np.uint8).tobytes().decode()


def _whole_numbers(values: Array) -> list[int | None]:
    """Return numbers as JSON holds them, with null for none."""
    numbers = np.nan_to_num(values).astype(np.int64).astype(object)
    numbers[np.isnan(values)] = None
    return list(numbers)


def _shortest(value: float) -> float:
    """Return a whole number as an int, which JSON writes with no decimal point."""
    return int(value) if value % 1 == 0 and abs(value) < 1e15 else value


def _style(theme: Theme) -> str:
    """Return how the page prints a theme's numbers."""
    if theme.is_probability:
        return "probability"
    if theme.logs:
        return "percent"
    if theme.ratio and theme.unit_ratio == 1:
        return "ratio"
    return "sized" if theme.sized else "plain"


class MapData:
    """The layers of the report's maps, which each section adds to. What is withheld is taken out here, last of all."""

    def __init__(self, record: Record, canvas: Canvas, withheld: Withheld, outlines: Hashable) -> None:
        self._record = record
        self._withheld = withheld
        self.canvas = canvas
        self._drawing = Drawing(canvas)
        self._outlines: list[Context] = []
        #: Periods × the regions that are drawn: each one's place, or −1.
        self._drawn = record.places.by_period[:, self._drawing.rows]
        #: Each region's code, and any further words that find it.
        self.codes, self._keywords = search_words(record.places)
        self.layers: list[Context] = []
        #: The numbers of the layers that several sections show, or that other layers' tooltips tell of.
        self.named: dict[str, int] = {}
        #: For each exposure, the words and the layers of each step of its slider.
        self.bands: list[list[Context]] = []
        self._borders = ""
        if outlines is not None:
            if not canvas.polygons:
                raise InputError(f"{argument('outlines')} is for polygons. Leave it out.")
            regions = record.places.regions
            self._borders = self._drawing.borders(pd.factorize(regions[find_column(regions, outlines, "outlines")])[0])
        self._edge = self._drawing.borders(np.zeros(len(canvas.shapes))) if canvas.has_outline else ""

    def _hidden(self, theme: Theme) -> Array:
        """Return the places at which a theme is withheld."""
        if theme.tells == "nothing":
            return np.zeros(len(theme.values), bool)
        if theme.lasting:
            return self._withheld.of_regions(self._record.places.region_of)
        return self._withheld.unlisted if theme.tells == "the count" else self._withheld.places

    def add(self, theme: Theme, name: str = "", also: Sequence[str] = ()) -> int:
        """Add a theme's layer, and return its number. Its tooltips ``also`` give the values of some named layers."""
        if name in self.named:
            return self.named[name]
        cells = self._drawn.max(axis=0) if theme.lasting else self._drawn.ravel()
        is_withheld = self._hidden(theme)[cells] & (cells >= 0)
        is_shown = (cells >= 0) & ~is_withheld
        own_classes = classes(theme)
        readout = Readout(theme, own_classes.edges)
        codes = np.where(is_shown, own_classes.of(theme.values)[cells], _NO_DATA)

        def marks(places: Array) -> str:
            return _characters((places[cells] & is_shown).astype(int))

        def named_marks(marked: Marks | None) -> Context | None:
            return {"places": marks(marked.places), "words": marked.words} if marked else None

        layer = {
            "title": theme.title,
            "unit": theme.unit,
            "ticks": own_classes.ticks,
            "labels": own_classes.labels,
            "colours": own_classes.colours,
            "classes": _characters(np.where(is_withheld, _WITHHELD, codes)),
            "numbers": [_whole_numbers(np.where(is_shown, part[cells], np.nan)) for part in readout.parts],
            "decimals": readout.decimals,
            "style": _style(theme),
            "lasting": theme.lasting,
            "withCounts": theme.tells != "nothing" and not theme.lasting,
            "unreliable": None if theme.unreliable is None else marks(theme.unreliable),
            "outlined": named_marks(theme.outlined),
            "dotted": named_marks(theme.dotted),
            "faded": named_marks(theme.faded),
            "also": list(also),
        }
        self.layers.append(layer)
        if name:
            self.named[name] = len(self.layers) - 1
        return len(self.layers) - 1

    def add_outlines(self, outlines: Outlines) -> int:
        """Add some parts of the map, which can be drawn over any layer, and return their number."""
        self._outlines.append(self._drawing.outlines(outlines))
        return len(self._outlines) - 1

    def link(self, ratio: int, rate: int) -> None:
        """Make two layers the same map as ratios and as rates, between which the reader can switch."""
        for layer in (ratio, rate):
            self.layers[layer]["measures"] = {"ratio": ratio, "rate": rate}

    def _figures(self, values: Array) -> list[float | None]:
        """Return observed or expected figures for the tooltips, without the withheld ones."""
        cells = self._drawn.ravel()
        shown = np.where((cells >= 0) & ~self._withheld.unlisted[cells], values[cells], np.nan)
        return [None if math.isnan(value) else _shortest(value) for value in shown.tolist()]

    def whole(self) -> Context:
        """Return all that the page's script needs to draw the maps."""
        record = self._record
        places = record.places
        counts = record.about.likelihood.counts
        cells = self._drawn.ravel()
        regions = self._drawing.rows.tolist()
        has_expected = counts and isinstance(record, MapRecord)
        return self._drawing.frame() | {
            "paths": self._drawing.paths,
            "borders": self._borders,
            "edge": self._edge if len(self._edge) < 150_000 else "",
            "names": [places.names[region] for region in regions],
            "codes": [self.codes[region] for region in regions],
            "keywords": [self._keywords[region] for region in regions] if self._keywords else [],
            "periods": record.timeline.labels if record.timeline else [""],
            "counts": counts,
            "observed": self._figures(observed_as_shown(record)),
            "expected": self._figures(expected_as_shown(record)) if has_expected else [],
            "withheld": _characters((self._withheld.unlisted[cells] & (cells >= 0)).astype(int)),
            "layers": self.layers,
            "named": self.named,
            "bands": self.bands,
            "outlines": self._outlines,
        }
