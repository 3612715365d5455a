"""The report's charts of an effect by scale, and under other assumptions."""

from collections.abc import Mapping

import numpy as np

from geoconf._types import Array, Context
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.scale_effects import band_summary, shown_range
from geoconf.analyses.effect.scale_sentences import CURVE, DATA_ALONE, STUDY, step_at_cutoff
from geoconf.analyses.effect.sentences import shifted
from geoconf.reporting.html.charts import effect_chart, enough_ticks, estimates_chart, line_points
from geoconf.results.diagnostics import increment
from geoconf.results.summaries import length, scaled_limits, summarise
from geoconf.spectral.scales import distance_ticks
from geoconf.wording.amounts import change_words


def shifts_chart(record: EffectRecord, index: int, shifts: Mapping[str, tuple[float, str]]) -> Context:
    """Return a chart of the answer with its interval and, as dots, where each of these shifts would take it."""
    answer = record.effects.answer(index)
    rows = {label: (dict.fromkeys(answer, answer["mean"] + shift), kind) for label, (shift, kind) in shifts.items()}
    chart = estimates_chart(record, index, {"This study": (answer, "calibrated")} | rows)
    for row, (shift, _) in zip(chart["rows"][1:], shifts.values()):
        row["words"] = change_words(record, index, shifted(answer, shift))[0]
    return chart | {"mark": chart["rows"][0]["positions"][0]}


def _across(record: EffectRecord, omega: Array) -> Array:
    """Return the positions of some frequencies on a chart."""
    return np.round(100 * record.scales.position(omega), 2)


def curve_chart(record: EffectRecord, index: int) -> Context:
    """Return the chart of the effect by scale, with what the data alone say in each band."""
    scales = record.scales
    step = increment(record, index)
    across = np.linspace(0, 100, 161)
    curve = scaled_limits(summarise(record.curves[index](scales.internal(scales.at(across / 100)))))
    answer = scaled_limits(record.effects.answer(index))
    span = min(curve.min(), answer.min()), max(curve.max(), answer.max())
    bands = record.scale_effects[index] if record.scale_effects else None
    axis_range = np.array(shown_range(bands, *span) if bands else span)
    chart, axis = effect_chart(record, index, step * axis_range, record.unadjusted)
    mean, low, high = axis(step * curve)
    ticks = np.array(enough_ticks(distance_ticks(scales, gap) for gap in (0.15, 0.12, 0.09)))
    cutoff = step_at_cutoff(record, index)
    key = [("dot", STUDY), ("solid", CURVE)]
    if bands:
        positions = np.clip(axis(step * scaled_limits(band_summary(bands))), -10, 110)
        chart["scale_dots"] = list(zip(_across(record, bands.omega).clip(1, 96).tolist(), *positions.tolist()))
        key.append(("ring", DATA_ALONE))
    return (
        {"scale_dots": []}
        | chart
        | {
            "across": list(zip(_across(record, scales.frequency(ticks)).tolist(), map(length, ticks))),
            "caption": f"regional ← size of pattern ({scales.unit}) → local",
            "band": line_points([*across, *across[::-1]], [*high, *low[::-1]]),
            "lines": [("adjusted", line_points(across, mean))],
            "dots": [(100, *axis(step * answer), True)],
            "cutoff": cutoff and float(_across(record, np.array(cutoff))),
            "key": key,
        }
    )


def sensitivity_chart(record: EffectRecord, index: int) -> Context:
    """Return the chart of the effect as confounders are taken to be smoother."""
    assert record.sensitivity
    distances = record.sensitivity.distances
    limits = record.sensitivity.summaries[:, index, [0, 2, 3]] * increment(record, index)
    chart, axis = effect_chart(record, index, limits, record.unadjusted)
    across = np.linspace(4, 96, len(distances)).round(2).tolist()
    own = np.abs(distances - record.adjustment.smooth_over).argmin()
    return chart | {
        "across": list(zip(across, map(length, distances)))[:: 1 + len(distances) // 8],
        "caption": f"distance within which unmeasured confounders hardly change ({record.scales.unit})",
        "band": "",
        "dots": [(x, *dot, at == own) for at, (x, dot) in enumerate(zip(across, axis(limits)))],
    }
