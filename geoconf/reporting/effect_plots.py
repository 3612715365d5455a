"""The adjusted effect under other assumptions."""

from typing import Any

import numpy as np

from geoconf.reporting.style import LINES
from geoconf.results.record import Record
from geoconf.results.summaries import length


def draw_sensitivity(record: Record, which: int, ax: Any) -> None:
    assert record.sensitivity
    distances, (mean, _, lower, upper) = record.sensitivity.distances, record.sensitivity.summaries[:, which].T
    places = np.arange(len(distances))
    ax.errorbar(places, mean, [mean - lower, upper - mean], fmt="o", color=LINES[0])
    ax.set_xticks(places, [length(each) for each in distances])
