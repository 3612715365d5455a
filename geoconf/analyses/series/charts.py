"""The report's charts of a series: its curve, the effect by lag, and the data over time."""

import numpy as np

from geoconf._types import Array, Context
from geoconf.analyses.series.curve import curve_ends, has_curve, lag_curve
from geoconf.analyses.series.curve_sentences import end_words
from geoconf.analyses.series.lines import SeriesLines
from geoconf.analyses.series.periods import period_noun
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.tables import lag_draws
from geoconf.reporting.html.charts import Axis, effect_chart, line_points, response_chart
from geoconf.results.diagnostics import increment
from geoconf.results.summaries import scaled_limits, summarise


def series_response_chart(record: SeriesRecord, index: int) -> Context:
    """Return the chart of the exposure-response curve. One that was fitted as a curve has its ends marked."""
    if not has_curve(record, index):
        return response_chart(record, index)
    ends = [end.value for end in curve_ends(record, index)]
    return response_chart(record, index, [*ends, record.told_centre(index).value])


def lag_chart(record: SeriesRecord, index: int) -> Context:
    """Return the chart of a straight effect by lag."""
    return _by_lag(record, index, scaled_limits(summarise(lag_draws(record, index)), increment(record, index)))


def end_lag_charts(record: SeriesRecord, index: int) -> list[Context]:
    """Return a chart of the effect by lag for each end of a curve, as cold acts slowly and heat at once."""
    return [
        _by_lag(record, index, scaled_limits(lag_curve(record, index, end.value)))
        | {"title": end_words(record, index, end)}
        for end in curve_ends(record, index)
    ]


def _by_lag(record: SeriesRecord, index: int, limits: Array) -> Context:
    design = record.design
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
