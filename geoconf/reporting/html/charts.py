"""The report's charts, as positions in per cent of their box, so that text keeps its size on any screen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from geoconf._types import Array
from geoconf.reporting.classes import number
from geoconf.results.diagnostics import increment
from geoconf.results.plain import change_words, label, short, step
from geoconf.results.record import Record, Timeline
from geoconf.results.responses import response_draws, response_grid, seen_values
from geoconf.results.summaries import length, summarise
from geoconf.spectral.scales import distance_ticks


class Axis:
    """From the bottom up. Ratios are even on the log scale, and labelled as changes in per cent."""

    def __init__(self, values: Sequence[Any], logs: bool, zero: bool = True) -> None:
        known = np.concatenate([np.ravel(each) for each in values] + [np.zeros(int(zero))])
        low, high = np.nanmin(known), np.nanmax(known)
        margin = 0.06 * (high - low) or 1.0
        self._low, self._high, self._logs = low - margin, high + margin, logs

    def __call__(self, values: Any) -> Any:
        return np.round(100 * (np.asarray(values) - self._low) / (self._high - self._low), 2).tolist()

    def ticks(self, count: int = 5) -> list[tuple[float, str]]:
        ends = np.array([self._low, self._high])
        if self._logs and np.ptp(ends) > 1.2:
            ratios = np.array([1e-4, 0.01, 0.1, 0.25, 0.5, 1, 2, 4, 10, 100, 1e4])
            values = 100 * (ratios[[0, 1, 2, 5, 8, 9, 10]] if np.ptp(ends) > 4 else ratios) - 100
        else:
            ends = 100 * np.expm1(ends) if self._logs else ends
            values = np.round(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(*ends), 14)
        places = self(np.log1p(np.maximum(values, -99.9999) / 100) if self._logs else values)
        words = [
            ("+" * (each > 0) + number(each + 0) + "%") if self._logs else number(each + 0) for each in values.tolist()
        ]
        return [(place, text) for place, text in zip(places, words) if 0 <= place <= 100]


def _limits(draws: Array, factor: float) -> Array:
    summary = summarise(draws * factor)
    return np.array([summary[key] for key in ("mean", "lower", "upper")])


def _line(across: Any, up: Any) -> str:
    return " ".join(f"{x:.2f},{100 - y:.2f}" for x, y in zip(across, up) if y == y)


def _outcome(record: Record) -> str:
    return "odds" if record.about.likelihood.of_trials else label(record, record.about.outcome)


def _effect_title(record: Record, which: int) -> str:
    return f"Change in {_outcome(record)} for {step(record, which)} more {short(record, record.about.exposures[which])}"


def estimates_chart(record: Record, which: int, rows: Mapping[str, tuple[Array, str]]) -> dict[str, Any]:
    """``rows`` hold each estimate's draws, and its kind for the style sheet."""
    limits = [_limits(draws, increment(record, which)) for draws, _ in rows.values()]
    axis = Axis(limits, record.about.likelihood.counts)
    return {
        "title": _effect_title(record, which),
        "ticks": axis.ticks(),
        "zero": axis(0.0),
        "mark": None,
        "rows": [
            {
                "label": name,
                "kind": kind,
                "places": axis(each),
                "words": "{} ({})".format(*change_words(record, which, draws)),
            }
            for (name, (draws, kind)), each in zip(rows.items(), limits)
        ],
    }


def shifts_chart(record: Record, which: int, shifts: Mapping[str, tuple[float, str]]) -> dict[str, Any]:
    """The answer with its interval and, as dots, where each of these shifts would take it."""
    answer = record.answer(which)
    rows = {label: (np.full(2, answer.mean() + shift), kind) for label, (shift, kind) in shifts.items()}
    chart = estimates_chart(record, which, {"This study": (answer, "calibrated")} | rows)
    for row, (draws, _) in zip(chart["rows"][1:], rows.values()):
        row["words"] = change_words(record, which, answer + draws[0] - answer.mean())[0]
    return chart | {"mark": chart["rows"][0]["places"][0]}


def _effect_chart(record: Record, which: int, limits: Array) -> tuple[dict[str, Any], Any]:
    """With the standard model's estimate as a band, and the places of ``limits``."""
    plain = [] if record.unadjusted is None else [_limits(record.unadjusted[:, which], increment(record, which))]
    axis = Axis([limits, *plain], record.about.likelihood.counts)
    chart = {"title": _effect_title(record, which), "up": axis.ticks(), "zero": axis(0.0)}
    return chart | {"standard": axis(plain[0]) if plain else None, "lines": [], "dots": []}, axis(limits)


def curve_chart(record: Record, which: int) -> dict[str, Any]:
    scales, across = record.scales, np.linspace(0, 100, 81)
    draws = record.curves[which](scales.internal(scales.at(across / 100)))
    chart, (mean, low, high) = _effect_chart(record, which, _limits(draws, increment(record, which)))
    ticks = distance_ticks(scales, 0.15)
    return chart | {
        "across": [
            (round(100 * float(scales.position(scales.frequency(np.array(each)))), 2), length(each)) for each in ticks
        ],
        "caption": f"regional ← size of pattern ({scales.unit}) → local",
        "band": _line([*across, *across[::-1]], [*high, *low[::-1]]),
        "lines": [("adjusted", _line(across, mean))],
        "dots": [(100, mean[-1], low[-1], high[-1], True)],
    }


def sensitivity_chart(record: Record, which: int) -> dict[str, Any]:
    assert record.sensitivity
    distances, limits = record.sensitivity.distances, record.sensitivity.summaries[:, which, [0, 2, 3]]
    chart, places = _effect_chart(record, which, limits * increment(record, which))
    across, own = (
        np.linspace(4, 96, len(distances)).round(2).tolist(),
        np.abs(distances - record.about.smooth_over).argmin(),
    )
    return chart | {
        "across": list(zip(across, map(length, distances)))[:: 1 + len(distances) // 8],
        "caption": f"distance within which hidden causes hardly change ({record.scales.unit})",
        "band": "",
        "dots": [(x, *each, at == own) for at, (x, each) in enumerate(zip(across, places))],
    }


def trend_chart(title: str, line: Timeline, values: Array, kind: str, logs: bool) -> dict[str, Any]:
    axis, across = Axis([values], logs, zero=logs), (6 + 88 * np.array(line.times) / line.times[-1]).round(2).tolist()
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
        "dots": [(x, y, y, y, True) for x, y in zip(across, axis(values)) if y == y],
    }


def response_chart(record: Record, which: int) -> dict[str, Any]:
    values, name = response_grid(record, which), record.about.exposures[which]
    limits = _limits(response_draws(record, which, values, calibrated=True), 1.0)
    axis = Axis([limits, limits.min() - 0.15 * np.ptp(limits)], record.about.likelihood.counts)
    (mean, low, high), across = axis(limits), 100 * (values - values[0]) / np.ptp(values)
    counts = np.histogram(seen_values(record, which), 25, (values[0], values[-1]))[0]
    ticks = (
        each
        for each in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(values[0], values[-1])
        if values[0] <= each <= values[-1]
    )
    return {
        "title": f"Change in {_outcome(record)}, from the median {short(record, name)}",
        "up": axis.ticks(),
        "zero": axis(0.0),
        "standard": None,
        "across": [(round(float(np.interp(each, values, across)), 2), number(round(each, 14) + 0)) for each in ticks],
        "caption": label(record, name),
        "band": _line([*across, *across[::-1]], [*high, *low[::-1]]),
        "bars": [(4 * at, 3.8, round(13 * count / counts.max(), 1)) for at, count in enumerate(counts.tolist())],
        "lines": [("adjusted", _line(across, mean))],
        "dots": [],
    }
