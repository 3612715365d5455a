"""The report's charts of an effect by scale, and under other assumptions."""

from collections.abc import Mapping

import numpy as np

from geoconf._types import Context
from geoconf.analyses.effect.record import EffectRecord
from geoconf.reporting.html.charts import effect_chart, enough_ticks, estimates_chart, line_points, scaled_limits
from geoconf.results.diagnostics import increment
from geoconf.results.summaries import length
from geoconf.spectral.scales import distance_ticks
from geoconf.wording.amounts import change_words


def shifts_chart(record: EffectRecord, index: int, shifts: Mapping[str, tuple[float, str]]) -> Context:
    """Return a chart of the answer with its interval and, as dots, where each of these shifts would take it."""
    answer = record.effects.answer(index)
    rows = {label: (np.full(2, answer.mean() + shift), kind) for label, (shift, kind) in shifts.items()}
    chart = estimates_chart(record, index, {"This study": (answer, "calibrated")} | rows)
    for row, (draws, _) in zip(chart["rows"][1:], rows.values()):
        row["words"] = change_words(record, index, answer + draws[0] - answer.mean())[0]
    return chart | {"mark": chart["rows"][0]["positions"][0]}


def curve_chart(record: EffectRecord, index: int) -> Context:
    """Return the chart of the effect by scale."""
    scales = record.scales
    across = np.linspace(0, 100, 81)
    draws = record.curves[index](scales.internal(scales.at(across / 100)))
    chart, (mean, low, high) = effect_chart(
        record, index, scaled_limits(draws, increment(record, index)), record.unadjusted
    )
    ticks = enough_ticks(distance_ticks(scales, gap) for gap in (0.15, 0.12, 0.09))
    return chart | {
        "across": [
            (round(100 * float(scales.position(scales.frequency(np.array(tick)))), 2), length(tick)) for tick in ticks
        ],
        "caption": f"regional ← size of pattern ({scales.unit}) → local",
        "band": line_points([*across, *across[::-1]], [*high, *low[::-1]]),
        "lines": [("adjusted", line_points(across, mean))],
        "dots": [(100, mean[-1], low[-1], high[-1], True)],
    }


def sensitivity_chart(record: EffectRecord, index: int) -> Context:
    """Return the chart of the effect as confounders are taken to be smoother."""
    assert record.sensitivity
    distances = record.sensitivity.distances
    limits = record.sensitivity.summaries[:, index, [0, 2, 3]]
    chart, positions = effect_chart(record, index, limits * increment(record, index), record.unadjusted)
    across = np.linspace(4, 96, len(distances)).round(2).tolist()
    own = np.abs(distances - record.adjustment.smooth_over).argmin()
    return chart | {
        "across": list(zip(across, map(length, distances)))[:: 1 + len(distances) // 8],
        "caption": f"distance within which hidden causes hardly change ({record.scales.unit})",
        "band": "",
        "dots": [(x, *dot, at == own) for at, (x, dot) in enumerate(zip(across, positions))],
    }
