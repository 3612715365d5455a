"""The report's charts, as positions in per cent of their box, so that text keeps its size on any screen."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from geoconf._types import Array, Context, Numbers
from geoconf.reporting.classes import number
from geoconf.reporting.series_lines import SeriesLines
from geoconf.results.controls import is_flagged
from geoconf.results.diagnostics import increment
from geoconf.results.record import Control, Record, Timeline
from geoconf.results.responses import response_draws, response_grid, seen_values
from geoconf.results.series import lag_draws, need_series
from geoconf.results.summaries import length, summarise
from geoconf.spectral.scales import distance_ticks
from geoconf.wording.amounts import change_words, step
from geoconf.wording.names import capital, label, short
from geoconf.wording.series import period_noun


class Axis:
    """A chart's axis, from the bottom up. Ratios are even on the log scale, and labelled as changes in per cent."""

    def __init__(self, values: Sequence[Numbers], logs: bool, zero: bool = True) -> None:
        known = np.concatenate([np.ravel(part) for part in values])
        if zero:
            known = np.append(known, 0)
        low = np.nanmin(known)
        high = np.nanmax(known)
        margin = 0.06 * (high - low) or 1.0
        self._low = low - margin
        self._high = high + margin
        self._logs = logs

    def __call__(self, values: Numbers) -> Any:
        """Return the positions of a number or an array, as a number or nested lists."""
        return np.round(100 * (np.asarray(values) - self._low) / (self._high - self._low), 2).tolist()

    def ticks(self, count: int = 5) -> list[tuple[float, str]]:
        """Return the position and the words of each tick."""
        ends = np.array([self._low, self._high])
        if self._logs and np.ptp(ends) > 1.2:
            ratios = np.array([1e-4, 0.01, 0.1, 0.25, 0.5, 1, 2, 4, 10, 100, 1e4])
            values = 100 * (ratios[[0, 1, 2, 5, 8, 9, 10]] if np.ptp(ends) > 4 else ratios) - 100
        else:
            ends = 100 * np.expm1(ends) if self._logs else ends
            values = np.round(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(*ends), 14)
        positions = self(np.log1p(np.maximum(values, -99.9999) / 100) if self._logs else values)
        words = [number(value + 0) for value in values.tolist()]  # Adding zero turns −0 into 0.
        if self._logs:
            words = [f"+{text}%" if value > 0 else f"{text}%" for text, value in zip(words, values)]
        return [(position, text) for position, text in zip(positions, words) if 0 <= position <= 100]


def _limits(draws: Array, factor: float) -> Array:
    """Return the mean and the two limits of some draws, times a factor."""
    summary = summarise(draws * factor)
    return np.array([summary[key] for key in ("mean", "lower", "upper")])


def _line(across: Iterable[float], up: Iterable[float]) -> str:
    """Return the points of an SVG line."""
    return " ".join(f"{x:.2f},{100 - y:.2f}" for x, y in zip(across, up) if not np.isnan(y))


def _outcome(record: Record) -> str:
    return "odds" if record.about.likelihood.of_trials else label(record, record.about.outcome)


def _effect_title(record: Record, index: int) -> str:
    return f"Change in {_outcome(record)} for {step(record, index)} more {short(record, record.about.exposures[index])}"


def estimates_chart(record: Record, index: int, rows: Mapping[str, tuple[Array, str]]) -> Context:
    """Return a chart of estimates with their intervals. ``rows`` hold each one's draws, and its kind of line."""
    limits = [_limits(draws, increment(record, index)) for draws, _ in rows.values()]
    axis = Axis(limits, record.about.likelihood.ratios)
    return {
        "title": _effect_title(record, index),
        "ticks": axis.ticks(),
        "zero": axis(0.0),
        "mark": None,
        "rows": [
            {
                "label": name,
                "kind": kind,
                "positions": axis(own),
                "words": "{} ({})".format(*change_words(record, index, draws)),
            }
            for (name, (draws, kind)), own in zip(rows.items(), limits)
        ],
    }


def controls_chart(record: Record, index: int) -> Context:
    """Return the effect and the negative controls on one axis. Outcomes that are no counts are in their own SDs."""
    about = record.about
    outcome = Control(str(about.outcome), about.family, about.outcome_spread, record.effects.draws)
    fitted = (outcome, *record.effects.controls)
    limits = [_limits(control.effects[:, index], increment(record, index) / control.spread) for control in fitted]
    axis = Axis(limits, about.likelihood.ratios)
    rows = []
    for control, control_limits in zip(fitted, limits):
        as_outcome = replace(record, about=replace(about, outcome=control.name, family=control.family))
        mean, interval = change_words(as_outcome, index, control.effects[:, index])
        if control is outcome:
            role = "the outcome"
            kind = "calibrated"
        elif is_flagged(control, index):
            role = "a control, flagged"
            kind = "standard"
        else:
            role = "a control"
            kind = "other"
        name = f"{capital(short(as_outcome, control.name))} ({role})"
        rows.append({"label": name, "kind": kind, "positions": axis(control_limits), "words": f"{mean} ({interval})"})
    title = f"Change for {step(record, index)} more {short(record, about.exposures[index])}"
    if not about.likelihood.ratios:
        title += ", drawn in standard deviations of each outcome"
    return {"title": title, "ticks": axis.ticks(), "zero": axis(0.0), "mark": None, "rows": rows}


def shifts_chart(record: Record, index: int, shifts: Mapping[str, tuple[float, str]]) -> Context:
    """Return a chart of the answer with its interval and, as dots, where each of these shifts would take it."""
    answer = record.effects.answer(index)
    rows = {label: (np.full(2, answer.mean() + shift), kind) for label, (shift, kind) in shifts.items()}
    chart = estimates_chart(record, index, {"This study": (answer, "calibrated")} | rows)
    for row, (draws, _) in zip(chart["rows"][1:], rows.values()):
        row["words"] = change_words(record, index, answer + draws[0] - answer.mean())[0]
    return chart | {"mark": chart["rows"][0]["positions"][0]}


def _effect_chart(record: Record, index: int, limits: Array) -> tuple[dict[str, Any], Any]:
    """Return an empty chart with the standard model's estimate as a band, and the positions of ``limits`` on it."""
    plain = (
        []
        if record.effects.unadjusted is None
        else [_limits(record.effects.unadjusted[:, index], increment(record, index))]
    )
    axis = Axis([limits, *plain], record.about.likelihood.ratios)
    chart = {"title": _effect_title(record, index), "up": axis.ticks(), "zero": axis(0.0)}
    return chart | {"standard": axis(plain[0]) if plain else None, "lines": [], "dots": []}, axis(limits)


def curve_chart(record: Record, index: int) -> Context:
    """Return the chart of the effect by scale."""
    scales = record.bands.scales
    across = np.linspace(0, 100, 81)
    draws = record.effects.curves[index](scales.internal(scales.at(across / 100)))
    chart, (mean, low, high) = _effect_chart(record, index, _limits(draws, increment(record, index)))
    ticks = distance_ticks(scales, 0.15)
    return chart | {
        "across": [
            (round(100 * float(scales.position(scales.frequency(np.array(tick)))), 2), length(tick)) for tick in ticks
        ],
        "caption": f"regional ← size of pattern ({scales.unit}) → local",
        "band": _line([*across, *across[::-1]], [*high, *low[::-1]]),
        "lines": [("adjusted", _line(across, mean))],
        "dots": [(100, mean[-1], low[-1], high[-1], True)],
    }


def sensitivity_chart(record: Record, index: int) -> Context:
    """Return the chart of the effect as confounders are taken to be smoother."""
    assert record.effects.sensitivity
    distances = record.effects.sensitivity.distances
    limits = record.effects.sensitivity.summaries[:, index, [0, 2, 3]]
    chart, positions = _effect_chart(record, index, limits * increment(record, index))
    across = np.linspace(4, 96, len(distances)).round(2).tolist()
    own = np.abs(distances - record.about.smooth_over).argmin()
    return chart | {
        "across": list(zip(across, map(length, distances)))[:: 1 + len(distances) // 8],
        "caption": f"distance within which hidden causes hardly change ({record.bands.scales.unit})",
        "band": "",
        "dots": [(x, *dot, at == own) for at, (x, dot) in enumerate(zip(across, positions))],
    }


def trend_chart(title: str, line: Timeline, values: Array, kind: str, logs: bool) -> Context:
    """Return the chart of a value in each period."""
    axis = Axis([values], logs, zero=logs)
    across = (6 + 88 * np.array(line.times) / line.times[-1]).round(2).tolist()
    every = 1 + len(across) * max(map(len, line.labels)) // 26
    return {
        "title": title,
        "up": axis.ticks(4),
        "zero": axis(0.0) if logs else None,
        "standard": None,
        "across": list(zip(across, line.labels))[::every],
        "caption": "",
        "band": "",
        "lines": [(kind, _line(across, axis(values)))],
        "dots": [(x, y, y, y, True) for x, y in zip(across, axis(values)) if not np.isnan(y)],
    }


def response_chart(record: Record, index: int) -> Context:
    """Return the chart of the exposure-response curve."""
    values = response_grid(record, index)
    name = record.about.exposures[index]
    limits = _limits(response_draws(record, index, values, calibrated=True), 1.0)
    axis = Axis([limits, limits.min() - 0.15 * np.ptp(limits)], record.about.likelihood.ratios)
    mean, low, high = axis(limits)
    across = 100 * (values - values[0]) / np.ptp(values)
    counts = np.histogram(seen_values(record, index), 25, (values[0], values[-1]))[0]
    ticks = (
        tick
        for tick in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(values[0], values[-1])
        if values[0] <= tick <= values[-1]
    )
    return {
        "title": f"Change in {_outcome(record)}, from the median {short(record, name)}",
        "up": axis.ticks(),
        "zero": axis(0.0),
        "standard": None,
        "across": [(round(float(np.interp(tick, values, across)), 2), number(round(tick, 14) + 0)) for tick in ticks],
        "caption": label(record, name),
        "band": _line([*across, *across[::-1]], [*high, *low[::-1]]),
        "bars": [(4 * at, 3.8, round(13 * count / counts.max(), 1)) for at, count in enumerate(counts.tolist())],
        "lines": [("adjusted", _line(across, mean))],
        "dots": [],
    }


def lag_chart(record: Record, index: int) -> Context:
    """Return the chart of a series' effect by lag."""
    design = need_series(record, "The effect by lag").design
    limits = _limits(lag_draws(record, index), increment(record, index))
    chart, positions = _effect_chart(record, index, limits.T)
    across = (100 * (np.arange(design.lag + 1) + 0.5) / (design.lag + 1)).round(2).tolist()
    return chart | {
        "across": list(zip(across, range(design.lag + 1)))[:: 1 + design.lag // 12],
        "caption": f"{period_noun(design)}s later",
        "band": "",
        "dots": [(x, *dot, True) for x, dot in zip(across, positions)],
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
        "lines": [(f"{kind} thin", _line(across, axis(run))) for across, run in runs],
        "dots": [],
    }
