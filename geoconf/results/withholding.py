"""A record with its small counts taken out, so that nothing which is made from it can give them back."""

from dataclasses import replace

import numpy as np
import shapely
from scipy import special
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Binomial, Poisson
from geoconf.errors import warn
from geoconf.inputs.options import whole_number
from geoconf.results.record import Record

_NEAREST = 6
_SCORES = np.linspace(-9, 5, 281)[:, None]


def _from_neighbours(record: Record, pattern: Array) -> Array:
    """The mean of the nearest other rows' ``pattern``, in the same period."""
    centres = np.nan_to_num(shapely.bounds(record.frame.geometry.to_numpy()).reshape(-1, 2, 2).mean(axis=1))
    points = np.column_stack(
        [centres, 1e3 * np.ptp(centres) * (record.timeline.periods if record.timeline else np.zeros(len(centres)))]
    )
    near = record.rows[KDTree(points[record.rows]).query(points, _NEAREST + 1)[1]]
    others = near != np.arange(len(points))[:, None]
    return (pattern[near] * others).sum(axis=1) / others.sum(axis=1)


def _without_own_count(record: Record, hidden: Array, limit: int) -> dict[str, Array]:
    """The risks of the ``hidden`` rows from their covariates, their neighbours, and a count that is below the limit."""
    columns, binomial, base = record.columns, record.about.likelihood.of_trials, record.base[hidden]
    link = record.about.likelihood.link
    with np.errstate(all="ignore"):
        usual = np.nanmedian(columns["fitted"] / record.base / columns["rr"])
        low, middle, high = (link(usual * columns[name]) for name in ("risk_lo", "risk", "risk_hi"))
        fixed = link(usual * columns["rr"]) - columns["spatial"]
    guess = fixed + _from_neighbours(record, columns["spatial"])
    shown = record.rows[~hidden[record.rows]] if not hidden[record.rows].all() else record.rows
    eta = guess[hidden] + np.sqrt(np.nanmean(((middle - guess) ** 2 + ((high - low) / 3.92) ** 2)[shown])) * _SCORES
    below = (Binomial if binomial else Poisson)(np.full(len(base), np.nan), np.maximum(base, 1e-9), range(limit))
    weights = special.softmax(np.array([below.log_likelihood(each, 1.0) for each in eta]) - _SCORES**2 / 2, axis=0)
    risks, chances = below.inverse_link(eta) / usual, weights.cumsum(axis=0)
    risk, raised = (weights * risks).sum(axis=0), (weights * (risks > 1)).sum(axis=0)
    lower, upper = (risks[(chances < level).sum(axis=0), np.arange(len(base))] for level in (0.025, 0.975))
    counts = {
        name: each * usual * base for name, each in (("fitted", risk), ("fitted_lo", lower), ("fitted_hi", upper))
    }
    return counts | {
        "risk": risk,
        "rr": risk,
        "risk_lo": lower,
        "risk_hi": upper,
        "p_raised": raised,
        "p_exceed": raised,
    }


def withheld(record: Record, hide_below: int | None) -> Record:
    """Small counts become missing, and nothing is left that was worked out from their sum.

    Expected counts that add up to the cases would give that sum, so they are scaled to the total that the cases
    would have if each small count were half the limit. So are the fitted counts, period by period.
    """
    limit = 0 if hide_below is None else whole_number("hide_below", hide_below, 0, np.inf)
    if limit and not record.about.likelihood.counts:
        warn(f"{argument('hide_below')} hid nothing, as the outcome is no count. Blank the small rates before the fit.")
    if not record.about.likelihood.counts or not (hidden := record.observed < limit).any():
        return record
    columns, rows = {name: each.copy() for name, each in record.columns.items()}, record.rows
    known = hidden & np.isfinite(columns["fitted"])
    for name, values in _without_own_count(record, known, min(limit, 1000)).items() if known.any() else ():
        columns[name][known] = values
    if record.timeline and "trend" in columns:
        for name in ("trend", "p_rising"):
            columns[name][np.isin(record.timeline.regions, record.timeline.regions[hidden])] = np.nan
    counts = np.where(np.isnan(record.observed), record.columns["fitted"], record.observed)
    stand_ins = np.where(hidden, (limit - 1) / 2, counts)
    with np.errstate(all="ignore"):
        expected = record.columns["fitted"] / record.columns["rr"]
    if record.about.population or abs(np.nansum(expected[rows]) / counts[rows].sum() - 1) < 0.02:
        expected = expected * stand_ins[rows].sum() / np.nansum(expected[rows])
    periods = record.timeline.periods if record.timeline else np.zeros(len(counts), int)
    totals = (np.bincount(periods[rows], each[rows], periods.max() + 1) for each in (stand_ins, columns["fitted"]))
    with np.errstate(all="ignore"):
        columns["fitted"] *= np.nan_to_num(np.divide(*totals), nan=1.0)[periods]
        columns["rr"] = columns["fitted"] / expected
    about = replace(record.about, notes=[note for note in record.about.notes if note.kind != "overall rate"])
    coefficients = {
        name: each * (np.nan if at == 0 else 1) for at, (name, each) in enumerate(record.coefficients.items())
    }
    return replace(
        record,
        about=about,
        columns=columns,
        coefficients=coefficients,
        observed=np.where(hidden, np.nan, record.observed),
    )
