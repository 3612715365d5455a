"""A series of any length as lines that a chart can hold."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.series.periods import period_noun, periods_counted
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.tables import by_period
from geoconf.results.withholding import withheld_counts
from geoconf.wording.names import capital, label

_MOST_POINTS = 400
_TICKS = 4


class SeriesLines(NamedTuple):
    """The outcome and the exposure at some points from 0 to 100. Gaps in time are closed up, and are NaN."""

    across: Array
    outcome: Array
    exposure: Array
    ticks: list[tuple[float, str]]
    #: How many periods each point is the mean of.
    width: int
    #: Whether any point of the outcome was withheld.
    withheld: bool


def series_lines(record: SeriesRecord, index: int, hide_below: int = 0) -> SeriesLines:
    """Return the totals over all regions. Points are withheld as places are, by their cases and ``hide_below``."""
    lattices = record.lattices
    outcome, exposure = by_period(record, index)
    count = len(outcome)
    width = -(-count // _MOST_POINTS)
    runs = np.append(0, np.cumsum(np.diff(lattices.positions) > 3 * width))
    table = pd.DataFrame({"across": np.linspace(0, 100, count), "outcome": outcome, "exposure": exposure})
    grouped = table.groupby([runs, np.arange(count) // width])
    points = grouped.mean()
    is_withheld = np.zeros(len(points), bool)
    if hide_below:
        is_withheld = withheld_counts(grouped["outcome"].sum(min_count=1).to_numpy(), hide_below)
        points["outcome"] = points["outcome"].mask(is_withheld)
    breaks = np.flatnonzero(np.diff(points.index.get_level_values(0))) + 1
    across, outcome, exposure = np.insert(points.to_numpy(), breaks, np.nan, axis=0).T
    positions = np.unique(np.linspace(0.08 * (count - 1), 0.92 * (count - 1), _TICKS).round().astype(int))
    ticks = [
        (round(100 * position / (count - 1), 2), record.design.labels[position]) for position in positions.tolist()
    ]
    return SeriesLines(across, outcome, exposure, ticks, width, bool(is_withheld.any()))


def line_titles(record: SeriesRecord, index: int, width: int) -> tuple[str, str]:
    """Return the titles of the outcome's line and of the exposure's."""
    design = record.design
    outcome = label(record, record.about.outcome)
    exposure = label(record, record.about.exposures[index])
    ending = f" (means of {periods_counted(design, width)})" if width > 1 else ""
    if record.about.likelihood.counts:
        outcome = f"{capital(outcome)} in each {period_noun(design)}"
    if record.is_one_place:
        return capital(outcome) + ending, capital(exposure) + ending
    outcome = f"{outcome}, in all places" if record.about.likelihood.counts else f"Average {outcome}"
    return outcome + ending, f"Average {exposure}{ending}"
