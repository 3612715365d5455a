"""The report's charts, as positions in per cent of their box, so that text keeps its size on any screen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from geoconf._types import Array, Context, Numbers
from geoconf.reporting.classes import number
from geoconf.results.controls import is_flagged
from geoconf.results.diagnostics import increment
from geoconf.results.record import Control, ExposureRecord, Timeline
from geoconf.results.responses import calibrated_response, drawn_grid
from geoconf.results.summaries import Summary, scaled_limits, summarise
from geoconf.wording.amounts import change_words, rise
from geoconf.wording.exposure_forms import against_words
from geoconf.wording.names import capital, label, short

FEWEST_TICKS = 3
_Tick = TypeVar("_Tick")
#: The ticks of a wide axis of ratios, from the coarsest.
_ROUND_RATIOS = (
    (1e-4, 0.01, 0.1, 1, 10, 100, 1e4),
    (1e-4, 0.01, 0.1, 0.25, 0.5, 1, 2, 4, 10, 100, 1e4),
    (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 10),
)


def enough_ticks(choices: Iterable[list[_Tick]]) -> list[_Tick]:
    """Return the first of some sets of ticks that has `FEWEST_TICKS`, or else the last."""
    for ticks in choices:
        if len(ticks) >= FEWEST_TICKS:
            break
    return ticks


def _round_values(count: int, low: float, high: float) -> Array:
    """Return about ``count`` round numbers that span a range."""
    from matplotlib.ticker import MaxNLocator

    return np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))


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

    def _ticks_at(self, values: Array) -> list[tuple[float, str]]:
        """Return those of some values that lie on the axis, as ticks. On the log scale they are changes in per cent."""
        positions = self(np.log1p(np.maximum(values, -99.9999) / 100) if self._logs else values)
        words = [number(value + 0) for value in values.tolist()]  # Adding zero turns −0 into 0.
        if self._logs:
            words = [f"+{text}%" if value > 0 else f"{text}%" for text, value in zip(words, values)]
        return [(position, text) for position, text in zip(positions, words) if 0 <= position <= 100]

    def _choices(self, count: int) -> Iterator[Array]:
        """Yield sets of values for the ticks, from the fewest."""
        ends = np.array([self._low, self._high])
        if self._logs and np.ptp(ends) > 1.2:
            yield from (100 * np.array(ratios) - 100 for ratios in _ROUND_RATIOS[0 if np.ptp(ends) > 4 else 1 :])
        ends = 100 * np.expm1(ends.clip(max=700)) if self._logs else ends
        yield from (np.round(_round_values(most, *ends), 14) for most in range(count, count + 8))

    def ticks(self, count: int = 5) -> list[tuple[float, str]]:
        """Return the position and the words of each tick. There are about ``count``, and at least three."""
        return enough_ticks(map(self._ticks_at, self._choices(count)))


def line_points(across: Iterable[float], up: Iterable[float]) -> str:
    """Return the points of an SVG line."""
    return " ".join(f"{x:.2f},{100 - y:.2f}" for x, y in zip(across, up) if not np.isnan(y))


def _outcome(record: ExposureRecord) -> str:
    return "odds" if record.about.likelihood.of_trials else label(record, record.about.outcome)


def _effect_title(record: ExposureRecord, index: int) -> str:
    return f"Change in {_outcome(record)} for {rise(record, index)}"


def estimates_chart(record: ExposureRecord, index: int, rows: Mapping[str, tuple[Summary, str]]) -> Context:
    """Return a chart of estimates with their intervals. ``rows`` hold each one, and its kind of line."""
    limits = [scaled_limits(effect, increment(record, index)) for effect, _ in rows.values()]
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
                "words": "{} ({})".format(*change_words(record, index, effect)),
            }
            for (name, (effect, kind)), own in zip(rows.items(), limits)
        ],
    }


def controls_chart(record: ExposureRecord, index: int) -> Context:
    """Return the effect and the negative controls on one axis. Outcomes that are no counts are in their own SDs."""
    about = record.about
    outcome = Control(str(about.outcome), about.family, about.outcome_spread, record.effects.draws)
    fitted = (outcome, *record.effects.controls)
    effects = [record.effects.answer(index), *(summarise(control.effects[:, index]) for control in fitted[1:])]
    step_size = increment(record, index)
    limits = [scaled_limits(effect, step_size / control.spread) for effect, control in zip(effects, fitted)]
    axis = Axis(limits, about.likelihood.ratios)
    rows = []
    for control, effect, control_limits in zip(fitted, effects, limits):
        as_outcome = replace(record, about=replace(about, outcome=control.name, family=control.family))
        mean, interval = change_words(as_outcome, index, effect)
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
    title = f"Change for {rise(record, index)}"
    if not about.likelihood.ratios:
        title += ", drawn in standard deviations of each outcome"
    return {"title": title, "ticks": axis.ticks(), "zero": axis(0.0), "mark": None, "rows": rows}


def effect_chart(
    record: ExposureRecord, index: int, limits: Array, standard_draws: Array | None = None
) -> tuple[Context, Axis]:
    """Return an empty chart with any standard model's estimate as a band, and its axis, which spans ``limits``."""
    plain = []
    if standard_draws is not None:
        plain.append(scaled_limits(summarise(standard_draws[:, index]), increment(record, index)))
    axis = Axis([limits, *plain], record.about.likelihood.ratios)
    chart = {"title": _effect_title(record, index), "up": axis.ticks(), "zero": axis(0.0)}
    return chart | {"standard": axis(plain[0]) if plain else None, "lines": [], "dots": []}, axis


def trend_chart(title: str, line: Timeline, values: Array, kind: str, logs: bool) -> Context:
    """Return the chart of a value in each period."""
    axis = Axis([values], logs, zero=logs)
    across = (6 + 88 * np.array(line.times) / line.times[-1]).round(2).tolist()
    every = 1 + len(across) * max(map(len, line.labels)) // 26
    every = max(1, min(every, (len(across) - 1) // (FEWEST_TICKS - 1)))
    return {
        "title": title,
        "up": axis.ticks(4),
        "zero": axis(0.0) if logs else None,
        "standard": None,
        "across": list(zip(across, line.labels))[::every],
        "caption": "",
        "band": "",
        "lines": [(kind, line_points(across, axis(values)))],
        "dots": [(x, y, y, y, True) for x, y in zip(across, axis(values)) if not np.isnan(y)],
    }


def response_chart(record: ExposureRecord, index: int, marked: Sequence[float] = ()) -> Context:
    """Return the chart of the exposure-response curve, with a dot at each of some ``marked`` values."""
    values = np.unique(np.append(drawn_grid(record, index), marked))
    name = record.about.exposures[index]
    limits = scaled_limits(calibrated_response(record, index, values))
    axis = Axis([limits, limits.min() - 0.15 * np.ptp(limits)], record.about.likelihood.ratios)
    mean, low, high = axis(limits)
    across = 100 * (values - values[0]) / np.ptp(values)
    counts = np.histogram(record.seen_values(index), 25, (values[0], values[-1]))[0]
    choices = (_round_values(most, values[0], values[-1]) for most in range(6, 12))
    ticks = enough_ticks([tick for tick in choice if values[0] <= tick <= values[-1]] for choice in choices)
    return {
        "title": f"Change in {_outcome(record)}, from {against_words(record, index)}",
        "up": axis.ticks(),
        "zero": axis(0.0),
        "standard": None,
        "across": [(round(float(np.interp(tick, values, across)), 2), number(round(tick, 14) + 0)) for tick in ticks],
        "caption": label(record, name),
        "band": line_points([*across, *across[::-1]], [*high, *low[::-1]]),
        "bars": [(4 * at, 3.8, round(13 * count / counts.max(), 1)) for at, count in enumerate(counts.tolist())],
        "lines": [("adjusted", line_points(across, mean))],
        "dots": [
            (round(across[at], 2), mean[at], low[at], high[at], True) for at in np.searchsorted(values, marked).tolist()
        ],
    }
