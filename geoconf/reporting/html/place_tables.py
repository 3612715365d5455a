"""The report's tables of places. Their figures are those of the maps' themes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geoconf._types import Array, Context
from geoconf.reporting.classes import classes
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.readouts import Readout, expected_as_shown, observed_as_shown
from geoconf.reporting.themes import Theme
from geoconf.results.record import MapRecord
from geoconf.wording.risks import only_through_causes

_AT_EACH_END = 5
_NO_FIGURE = "–"


class TableCell(NamedTuple):
    """One figure of one place, under its column's heading."""

    heading: str
    value: str
    interval: str = ""


def _plain(value: float, with_decimal: bool) -> str:
    if np.isnan(value):
        return _NO_FIGURE
    text = f"{value:,.10g}".replace("-", "−")
    return f"{text}.0" if with_decimal and "." not in text else text


class PlaceTables:
    """The rows of the tables of a model of the map. ``themes`` are its columns, by heading."""

    def __init__(self, record: MapRecord, page: Page, themes: Mapping[str, Theme]) -> None:
        self._places = record.places
        self._unlisted = page.withheld.unlisted
        self._themes = themes
        self._readouts = {heading: Readout(theme, classes(theme).edges) for heading, theme in themes.items()}
        counts = record.about.likelihood.counts
        self._figures = {"Cases" if counts else "Observed": observed_as_shown(record)}
        if counts:
            self._figures["Expected"] = expected_as_shown(record)
        self._through_causes = only_through_causes(record)
        self._codes = page.maps.codes
        self._uses = Counter(record.places.names)

    def _estimate(self, heading: str, place: int) -> TableCell:
        value, interval = self._readouts[heading].words(place)
        theme = self._themes[heading]
        if theme.unreliable is not None and theme.unreliable[place]:
            value += "*"
        return TableCell(heading, value or _NO_FIGURE, interval)

    def row(self, place: int, *further: TableCell) -> Context:
        """Return one place's row. A name that several regions have gets its code."""
        region = self._places.region_of[place]
        name = self._places.names[region]
        figures = [
            TableCell(heading, _plain(values[place], heading == "Expected"))
            for heading, values in self._figures.items()
        ]
        return {
            "name": name,
            "code": self._codes[region] if self._uses[name] > 1 else "",
            "through_causes": bool(self._through_causes[place]),
            "cells": [*figures, *(self._estimate(heading, place) for heading in self._themes), *further],
        }

    def ends(self, period: int, values: Array, headings: Sequence[str], when: str) -> dict[str, list[Context]]:
        """Return, under two ``headings``, a period's highest and lowest places. With one there are only the highest."""
        places = np.flatnonzero((self._places.period_of == period) & np.isfinite(values))
        listed = places[~self._unlisted[places]]
        listed = listed[np.argsort(-values[listed], kind="stable")]
        count = min(_AT_EACH_END, -(-len(listed) // 2))
        ending = (" of those shown" if len(listed) < len(places) else "") + (f", {when}" if when else "")
        parts = zip(headings, (listed[:count], listed[count:][::-1][:count]))
        return {heading + ending: [self.row(place) for place in part] for heading, part in parts if len(part)}
