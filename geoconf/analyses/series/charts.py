"""The report's charts of a series: the effect by lag, and the data over time."""

import numpy as np

from geoconf._types import Array, Context
from geoconf.analyses.series.lines import SeriesLines
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.sentences import period_noun
from geoconf.analyses.series.tables import lag_draws
from geoconf.reporting.html.charts import Axis, effect_chart, line_points
from geoconf.results.diagnostics import increment
from geoconf.results.summaries import scaled_limits, summarise


def lag_chart(record: SeriesRecord, index: int) -> Context:
    """Return the chart of a series' effect by lag."""
    design = record.design
    limits = scaled_limits(summarise(lag_draws(record, index)), increment(record, index))
    chart, axis = effect_chart(record, index, limits)
    across = (100 * (np.arange(design.lag + 1) + 0.5) / (design.lag + 1)).round(2).tolist()
    return chart | {
        "across": list(zip(across, range(design.lag + 1)))[:: 1 + design.lag // 12],
        "caption": f"{period_noun(design)}s later",
        "band": "",
        "dots": [(x, *dot, True) for x, dot in zip(across, axis(limits.T))],
    }


def series_chart(title: str, lines: SeriesLines, values: Array, kind: str) -> Context:
    """Return the chart of one of a series' lines, which breaks at each gap."""
    axis = Axis([np.nan_to_num(values) if np.isnan(values).all() else values], logs=False, zero=False)
    breaks = np.flatnonzero(np.isnan(values))
    runs = zip(np.split(lines.across, breaks), np.split(values, breaks))
    return {
        "title": title,
        "up": axis.ticks(4),
        "zero": None,
        "standard": None,
        "across": lines.ticks,
        "caption": "",
        "band": "",
        "lines": [(f"{kind} thin", line_points(across, axis(run))) for across, run in runs],
        "dots": [],
    }
