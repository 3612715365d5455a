"""A record with its small counts taken out, so that nothing which is made from it can give them back."""

from dataclasses import replace

import numpy as np
import shapely
from scipy import special
from scipy.spatial import KDTree

from geoconf._types import Array, Context
from geoconf.arguments import argument
from geoconf.distributions.families import Binomial, Poisson
from geoconf.errors import warn
from geoconf.files.account import ACCOUNT
from geoconf.inputs.direct_rates import PER_PEOPLE
from geoconf.inputs.options import whole_number
from geoconf.results.rates import has_rates, rate_columns, usual_rate
from geoconf.results.record import MapRecord, Record
from geoconf.results.risk import EXCESS_COLUMNS

_NEAREST = 6
#: Expected counts that come this close to the cases' total were worked out from it.
_SAME_TOTAL = 0.02
_SCORES = np.linspace(-9, 5, 281)[:, None]


def _from_neighbours(record: MapRecord, pattern: Array) -> Array:
    """Return the mean of the nearest other rows' ``pattern``, in the same period."""
    centres = np.nan_to_num(shapely.bounds(record.frame.geometry.to_numpy()).reshape(-1, 2, 2).mean(axis=1))
    far_apart = 1e3 * np.ptp(centres) * record.row_periods
    points = np.column_stack([centres, far_apart])
    near = record.rows[KDTree(points[record.rows]).query(points, _NEAREST + 1)[1]]
    others = near != np.arange(len(points))[:, None]
    return np.asarray((pattern[near] * others).sum(axis=1) / others.sum(axis=1))


def _without_own_count(record: MapRecord, hidden: Array, limit: int) -> dict[str, Array]:
    """Return the ``hidden`` rows' risks from their covariates, their neighbours, and a count below the limit."""
    columns = record.columns
    binomial = record.about.likelihood.of_trials
    base = record.base[hidden]
    link = record.about.likelihood.link
    with np.errstate(all="ignore"):
        usual = np.nanmedian(columns["fitted"] / record.base / columns["rr"])
        low = link(usual * columns["risk_lo"])
        middle = link(usual * columns["risk"])
        high = link(usual * columns["risk_hi"])
        fixed = link(usual * columns["rr"]) - columns["spatial"]
    guess = fixed + _from_neighbours(record, columns["spatial"])
    shown = record.rows[~hidden[record.rows]] if not hidden[record.rows].all() else record.rows
    eta = guess[hidden] + np.sqrt(np.nanmean(((middle - guess) ** 2 + ((high - low) / 3.92) ** 2)[shown])) * _SCORES
    below = (Binomial if binomial else Poisson)(np.full(len(base), np.nan), np.maximum(base, 1e-9), range(limit))
    weights = special.softmax(np.array([below.log_likelihood(row, 1.0) for row in eta]) - _SCORES**2 / 2, axis=0)
    risks = below.inverse_link(eta) / usual
    chances = weights.cumsum(axis=0)
    risk = (weights * risks).sum(axis=0)
    raised = (weights * (risks > 1)).sum(axis=0)
    lower = risks[(chances < 0.025).sum(axis=0), np.arange(len(base))]
    upper = risks[(chances < 0.975).sum(axis=0), np.arange(len(base))]
    return {
        "fitted": risk * usual * base,
        "fitted_lo": lower * usual * base,
        "fitted_hi": upper * usual * base,
        "risk": risk,
        "rr": risk,
        "risk_lo": lower,
        "risk_hi": upper,
        "p_raised": raised,
        "p_exceed": raised,
    }


def _rescaled(record: MapRecord, columns: dict[str, Array], hidden: Array, limit: int) -> dict[str, Array]:
    """Return ``fitted`` and ``rr`` such that their totals do not give the sum of the hidden counts.

    Expected counts that add up to the cases would give that sum, so they are scaled to the total that the cases
    would have if each small count were half the limit. So are the fitted counts, period by period.
    """
    rows = record.rows
    periods = record.row_periods
    counts = np.where(np.isnan(record.observed), record.columns["fitted"], record.observed)
    stand_ins = np.where(hidden, (limit - 1) / 2, counts)

    def totals(values: Array) -> Array:
        return np.bincount(periods[rows], np.nan_to_num(values[rows]), periods.max() + 1)

    with np.errstate(all="ignore"):
        expected = record.columns["fitted"] / record.columns["rr"]
        if np.allclose(totals(expected), totals(counts), rtol=_SAME_TOTAL):
            expected = expected * np.nan_to_num(totals(stand_ins) / totals(expected), nan=1.0)[periods]
        elif record.design.population or np.isclose(totals(expected).sum(), counts[rows].sum(), rtol=_SAME_TOTAL):
            expected = expected * stand_ins[rows].sum() / totals(expected).sum()
        fitted = columns["fitted"] * np.nan_to_num(totals(stand_ins) / totals(columns["fitted"]), nan=1.0)[periods]
        return {"fitted": fitted, "rr": fitted / expected}


def _rates_without(record: MapRecord, columns: dict[str, Array]) -> dict[str, Array]:
    """Return the rates of some withheld ``columns``. The overall rate would give the total, so it is rescaled too."""
    before = record.columns
    with np.errstate(all="ignore"):
        factors = (columns["fitted"] / columns["rr"]) / (before["fitted"] / before["rr"])
    factors = np.where(np.isfinite(factors), factors, np.nanmedian(factors))
    return rate_columns(columns, usual_rate(record) * factors / PER_PEOPLE)


def _columns_without(record: MapRecord, hidden: Array, limit: int) -> dict[str, Array]:
    """Return the results by row, with nothing in them that gives a hidden count back."""
    columns = {name: values.copy() for name, values in record.columns.items()}
    known = hidden & np.isfinite(columns["fitted"])
    if known.any():
        for name, values in _without_own_count(record, known, min(limit, 1000)).items():
            columns[name][known] = values
    if record.timeline and "trend" in columns:
        for name in ("trend", "p_rising"):
            columns[name][np.isin(record.timeline.regions, record.timeline.regions[hidden])] = np.nan
    for name in columns.keys() & EXCESS_COLUMNS:
        columns[name][hidden] = np.nan
    columns |= _rescaled(record, columns, hidden, limit)
    return columns | _rates_without(record, columns) if has_rates(record) else columns


def _series_withheld(record: Record, hidden: Array) -> Record:
    """Return a series' record in which the regions with few cases in all have no figures, and add to no total."""
    columns = {name: np.where(hidden, np.nan, values) for name, values in record.columns.items()}
    lattices = vars(record)["lattices"]
    changes: Context = {"lattices": replace(lattices, observed=np.where(hidden, np.nan, lattices.observed))}
    notes = [note for note in record.checks.notes if note.kind not in ("overall rate", ACCOUNT)]
    observed = np.where(hidden, np.nan, record.observed)
    return replace(record.with_notes(notes), columns=columns, observed=observed, **changes)


def withheld(record: Record, hide_below: int | None) -> Record:
    """Return a record in which small counts are missing, and nothing is left that was worked out from their sum."""
    limit = 0 if hide_below is None else whole_number("hide_below", hide_below, 0, np.inf)
    if not record.about.likelihood.counts:
        if limit:
            warn(
                f"{argument('hide_below')} hid nothing, as the outcome is no count. Blank the small rates before the "
                f"fit."
            )
        return record
    hidden = record.observed < limit
    if not hidden.any():
        return record
    if not isinstance(record, MapRecord):
        return _series_withheld(record, hidden)
    coefficients = record.coefficients | {record.intercept: record.coefficients[record.intercept] * np.nan}
    notes = [note for note in record.checks.notes if note.kind not in ("overall rate", ACCOUNT)]
    return replace(
        record.with_notes(notes),
        columns=_columns_without(record, hidden, limit),
        observed=np.where(hidden, np.nan, record.observed),
        coefficients=coefficients,
    )
