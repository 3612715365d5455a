"""What would change if an exposure did.

Only its effect acts, with any curve, spillover or groups: Ẑ and the field stay as fitted.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes, counted
from geoconf.files.names import find_column
from geoconf.inputs.columns import numbers
from geoconf.results.plain import is_plural, name_and_unit, rounded, short
from geoconf.results.record import Record
from geoconf.results.summaries import figure, summarise
from geoconf.results.tables import NOT_CALIBRATED, exposure_place

CHANGES = ("cap", "shift", "scale", "to")
_MOST_CELLS, _EDGE = 2_000_000, 1.959964


class Scenario(NamedTuple):
    which: int
    kind: str
    value: float | None  #: None where each row has a value of its own.
    moved: Array  #: The change in the exposure.
    #: By row, the change in the outcome: its mean and its limits.
    columns: dict[str, Array]
    total: dict[str, float]  #: The mean, SD and limits of the sum over rows.
    warning: str
    calibrated: bool


def chosen_change(changes: Mapping[str, Any]) -> tuple[str, Any]:
    given = {kind: value for kind, value in changes.items() if value is not None}
    if len(given) != 1 or not set(given) <= set(CHANGES):
        raise InputError(f"A what-if takes exactly one of {', '.join(CHANGES)}.")
    ((kind, value),) = given.items()
    if kind != "to" or isinstance(value, Real):
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"In a what-if, {kind} must be a number, not {value!r}.")
        if kind == "scale" and float(value) < 0:
            raise InputError("In a what-if, scale cannot be negative. For a tenth less, give 0.9.")
    return kind, value


def _new_values(record: Record, old: Array, kind: str, value: Any) -> Array:
    if isinstance(value, Real):
        size = float(value)
        return {"cap": np.minimum(old, size), "shift": old + size, "scale": old * size, "to": 0 * old + size}[kind]
    if isinstance(value, str):
        return numbers(record.frame, find_column(record.frame, value, "new exposure"), Notes())
    aligned = isinstance(value, pd.Series) and not value.index.equals(record.frame.index)
    try:
        return np.broadcast_to(np.asarray(value.loc[record.frame.index] if aligned else value, dtype=float), old.shape)
    except (KeyError, TypeError, ValueError):
        raise InputError("In a what-if, to must be a number, a column, or a value for each row.") from None


def _changes(record: Record, which: int, rows: Array, moves: Array, rng: np.random.Generator) -> Array:
    """``moves`` are stacks of draws × rows on the link scale, and the result is the same on the outcome's.

    A row's fitted count moves with the effect as far as they covary, and otherwise on its own.
    """
    effect = record.curves[which].effect[:, None]
    if not record.about.likelihood.counts:
        return moves
    binomial, base = record.about.likelihood.of_trials, np.maximum(record.base[rows], 1e-300)
    link, inverse = record.about.likelihood.link, record.about.likelihood.inverse_link
    rates = (record.columns[name][rows] / base for name in ("fitted", "fitted_lo", "fitted_hi"))
    fitted, low, high = (each.clip(1e-100, 1 - 1e-12 if binomial else None) for each in rates)
    sd = (link(high) - link(low)) / (2 * _EDGE)
    shared = np.clip(0 * sd if record.covariances is None else record.covariances[rows, which] / effect.std(), -sd, sd)
    own = np.sqrt(sd**2 - shared**2) * rng.standard_normal((len(effect), len(rows)))
    eta = link(fitted) + shared * (effect - effect.mean()) / effect.std() + own
    before, after = inverse(eta), inverse((eta + moves).clip(max=200))
    return base * fitted / before.mean(axis=0) * (after - before)


def _warning(record: Record, which: int, new: Array) -> str:
    old, name = record.exposures[:, which], record.about.exposures[which]
    low, high = np.nanmin(old), np.nanmax(old)
    if outside := int(((new < low) | (new > high)).sum()):
        return (
            f"In {counted(outside, 'row')}, this takes {name!r} outside the range that was observed, {figure(low)} to "
            f"{figure(high)}. The data cannot show that the effect holds there."
        )
    return f"This changes {name!r} nowhere, as it runs from {figure(low)} to {figure(high)}." * bool(
        np.nanmax(abs(new - old)) == 0
    )


def outcomes(record: Record, which: int, moved: Array, calibrated: bool) -> tuple[dict[str, Array], dict[str, float]]:
    """A scenario's columns and total. The allowance widens the limits, and leaves the means as they are."""
    effects = np.array([record.curves[which].effect, *[record.answer(which)] * calibrated])
    old, rng = record.exposures[:, which], np.random.default_rng(record.about.seed)
    known, additions = (
        np.isfinite(moved + record.columns["fitted"]),
        [each for each in record.additions.values() if each.which == which],
    )
    others = np.hstack(
        [
            np.zeros((len(old), 0)),
            *(each.change(np.where(np.isnan(moved), np.nan, old), old + moved) for each in additions),
        ]
    )
    weights = np.hstack([np.zeros((effects.shape[1], 0)), *(each.draws for each in additions)])
    columns = {name: np.where(known, 0.0, np.nan) for name in ("change", "change_lo", "change_hi")}
    changed, totals = np.flatnonzero(known & ((moved != 0) | others.any(axis=1))), np.zeros(effects.shape)
    for rows in np.array_split(changed, 1 + len(changed) * effects.shape[1] // _MOST_CELLS):
        draws = _changes(record, which, rows, effects[:, :, None] * moved[rows] + weights @ others[rows].T, rng)
        columns["change"][rows], totals = draws[0].mean(axis=0), totals + draws.sum(axis=2)
        columns["change_lo"][rows], columns["change_hi"][rows] = np.quantile(draws[-1], [0.025, 0.975], axis=0)
    return columns, {key: float(each) for key, each in (summarise(totals[-1]) | {"mean": totals[0].mean()}).items()}


def scenario(record: Record, exposure: Any, changes: Mapping[str, Any], calibrated: bool) -> Scenario:
    record.need_exposure("A what-if")
    which, (kind, value) = exposure_place(record, exposure), chosen_change(changes)
    if calibrated and record.calibrated is None:
        raise InputError(NOT_CALIBRATED)
    new = _new_values(record, old := record.exposures[:, which], kind, value)
    if not np.isfinite(new - old + record.columns["fitted"]).any():
        raise InputError("The new exposure is missing wherever the fit has a result.")
    size, found = (
        float(value) if isinstance(value, Real) else None,
        outcomes(record, which, new - old, bool(calibrated)),
    )
    return Scenario(which, kind, size, new - old, *found, _warning(record, which, new), bool(calibrated))


def as_headlined(record: Record, found: Scenario) -> Scenario:
    """With the interval that the fit's headline has."""
    if found.calibrated or record.calibrated is None:
        return found
    columns, total = outcomes(record, found.which, found.moved, True)
    return found._replace(columns=columns, total=total, calibrated=True)


def _left_out(record: Record, found: Scenario) -> str:
    """The rows that have no part in the total."""
    if not (left := np.isnan(found.columns["change"])).any():
        return ""
    noun = "row" if record.timeline else "site" if record.about.graph == "sites" else "region"
    cases = np.nansum(record.observed[left])
    told = record.about.likelihood.counts and cases > 0
    held = f" with {counted(round(cases), 'case')}" if told else ""
    return f" This leaves out {counted(int(left.sum()), noun)}{held}, for lack of data."


def scenario_words(record: Record, found: Scenario) -> tuple[str, str]:
    """The change in the exposure, and what follows from it."""
    name, unit = name_and_unit(record, record.about.exposures[found.which])
    size, outcome = found.value or 0.0, short(record, record.about.outcome)
    level, amount = (f"{each:,.10g}{' ' * (unit not in ('', '%'))}{unit}" for each in (size, abs(size)))
    condition = {
        "cap": f"were nowhere above {level}",
        "shift": f"were {amount} {'higher' if size > 0 else 'lower'} everywhere",
        "scale": f"were {100 * abs(size - 1):.4g}% {'higher' if size > 1 else 'lower'} everywhere",
        "to": f"were {level} everywhere" if found.value is not None else "took the values that were given",
    }[found.kind]
    gaussian = not record.about.likelihood.counts
    values = np.array([found.total[key] for key in ("mean", "lower", "upper")])
    values, rest = (
        values / (np.isfinite(found.columns["change"]).sum() if gaussian else 1),
        _left_out(record, found),
    )
    if not values.any():
        return f"If {name} {condition}", f"nothing would change.{rest}"
    ways = [(("lower", "higher") if gaussian else ("fewer", "more"))[int(each > 0)] for each in values]
    mean, low, high = (
        rounded(values) if gaussian or np.ptp(values) < 50 else (f"{float(f'{abs(v):.3g}'):,.0f}" for v in values)
    )
    low, high = (high, low) if values[2] <= 0 else (low, high)
    interval = f"{low} to {high}" if ways[1] == ways[2] else f"{low} {ways[1]} to {high} {ways[2]}"
    cases = outcome if is_plural(record) else "cases"
    result = (
        f"{outcome} would on average be {mean} {ways[0]}" if gaussian else f"there would be {mean} {ways[0]} {cases}"
    )
    span = f" over the {len(record.timeline.labels)} periods" if record.timeline and not gaussian else ""
    if found.calibrated and values[1] < 0 < values[2]:
        span = f"{outcome} could on average be {interval}" if gaussian else f"there could be {interval} {cases}{span}"
        return f"If {name} {condition}", f"the data cannot tell what would follow: {span} (95% interval).{rest}"
    return f"If {name} {condition}", f"{result}{span} (95% interval: {interval}).{rest}"
