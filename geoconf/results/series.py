"""What is worked out from a series' record: its effect by lag, and what a change in an exposure would do."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._types import Array
from ..arguments import argument
from ..errors import InputError
from ..series.calendar import Calendar
from ..series.cross_basis import CrossBasis
from .record import Record, SeriesResults
from .summaries import summarise
from .tables import effect_table

#: The next period's exposure seems to act below this p-value.
FUTURE_LEVEL = 0.04
#: The cells × columns that are made at once.
_CHUNK = 4_000_000


def future_seems_to_act(p_value: float | None) -> bool | None:
    """Return whether the next period's exposure seems to act, or None where that could not be tested."""
    return None if p_value is None else p_value < FUTURE_LEVEL


def need_series(record: Record, what: str) -> SeriesResults:
    """Return a record's series, or refuse ``what`` for a fit on a map."""
    if record.series is None:
        raise InputError(f"{what} belongs to a series. Fit the data with {argument('method', 'series')}.")
    return record.series


def cross_basis(record: Record, index: int) -> CrossBasis:
    """Return how one exposure became columns."""
    design = need_series(record, "A cross-basis").design
    bend = record.effects.block("bend", index)
    groups = record.effects.block("groups", index)
    return CrossBasis(
        centre=design.centres[index],
        spread=record.about.exposure_spread[index],
        lag=design.lag,
        bend=bend.arrays if bend else None,
        shares=groups.arrays["shares"] if groups else None,
    )


def _own_draws(record: Record, index: int) -> Array:
    """Return draws × the columns of one exposure."""
    starts = np.cumsum([0, *(cross_basis(record, position).size for position in record.exposure_indices)])
    return need_series(record, "That").draws[:, starts[index] : starts[index + 1]]


def lag_draws(record: Record, index: int) -> Array:
    """Return draws × lags of an exposure's effect per unit. Each draw's sum is one of the effect."""
    basis = cross_basis(record, index)
    return np.asarray(_own_draws(record, index)[:, basis.positions["lags"]] @ basis.lag_shapes.T / basis.spread)


def lag_table(record: Record) -> pd.DataFrame:
    """Return `Fit.lags`."""
    lags = range(need_series(record, "The effect by lag").design.lag + 1)
    tables = {
        name: effect_table(lag_draws(record, index), lags, record.about.likelihood)
        for index, name in enumerate(record.about.exposures)
    }
    return pd.concat(tables).rename_axis(["exposure", "lag"]).reset_index()


def usual_level(record: Record, index: int) -> float:
    """Return an exposure's median, to three digits. What lies above it is what the report counts cases for."""
    return float(f"{np.median(record.exposure_values(index)):.3g}")


def on_lattice(series: SeriesResults, values: Array) -> Array:
    """Return a value for each of the input's rows as periods × regions."""
    lattice = np.full(series.observed.size, np.nan)
    placed = series.cells >= 0
    lattice[series.cells[placed]] = values[placed]
    return lattice.reshape(series.observed.shape)


def _column_changes(record: Record, index: int, new: Array) -> Iterator[tuple[Array, Array]]:
    """Yield some periods' outcomes, with NaN where they cannot be changed, and the change in each of their columns."""
    series = need_series(record, "That")
    basis = cross_basis(record, index)
    period_count, region_count = series.observed.shape
    earlier = Calendar(series.design.unit, series.positions, None).earlier(np.arange(basis.lag + 1))
    regions = np.arange(region_count)
    for periods in np.array_split(
        np.arange(period_count), min(1 + series.observed.size * basis.size // _CHUNK, period_count)
    ):
        groups = series.groups[periods] if series.groups.size else None
        moves = basis.columns(new, earlier[:, periods], regions, groups)
        moves -= basis.columns(series.exposures[index], earlier[:, periods], regions, groups)
        observed = np.where(np.isnan(moves[0]), np.nan, series.observed[periods])
        moves[:, np.isnan(observed)] = 0
        yield observed, moves


def _region_changes(record: Record, index: int, new: Array, draws: Array) -> Array:
    """Return draws × regions of the change: in each region's cases, or in its mean outcome.

    A cell with y cases would have had y exp(d'b), where d is the change in its columns. The sum over a region is exact
    at the mean of b, and its log is taken to be linear in b about that.
    """
    mean = draws.mean(axis=0)
    size = len(record.frame)
    cells = np.zeros(size)
    before = np.zeros(size)
    after = np.zeros(size)
    slopes = np.zeros((len(mean), size))
    counts = record.about.likelihood.counts
    for observed, moves in _column_changes(record, index, new):
        weights = (~np.isnan(observed)).astype(float)
        cells += weights.sum(axis=0)
        if counts:
            weights = np.nan_to_num(observed) * moves.any(axis=0)
            before += weights.sum(axis=0)
            weights *= np.exp(np.tensordot(mean, moves, 1).clip(max=200))
        after += weights.sum(axis=0)
        slopes += np.einsum("ktr,tr->kr", moves, weights)
    slopes /= np.maximum(after, 1e-300)
    changes = after * np.exp(((draws - mean) @ slopes).clip(max=200)) - before if counts else draws @ slopes
    return np.where(cells > 0, changes, np.nan)


def series_outcomes(
    record: Record, index: int, new: Array, calibrated: bool
) -> tuple[dict[str, Array], dict[str, float]]:
    """Return the change in each region and in all, through the lags and the curve, were an exposure ``new``.

    Each estimate is that at the coefficients' mean, as a series of few blocks has long tails.
    """
    draws = _own_draws(record, index).copy()
    if calibrated:
        draws[:, 0] = record.effects.answer(index) * record.about.exposure_spread[index]
    changes = _region_changes(record, index, new, np.vstack([draws.mean(axis=0), draws]))
    lower, upper = np.quantile(changes[1:], [0.025, 0.975], axis=0)
    totals = np.nansum(changes, axis=1)
    total = summarise(totals[1:]) | {"mean": totals[0]}
    columns = {"change": changes[0], "change_lo": lower, "change_hi": upper}
    return columns, {name: float(value) for name, value in total.items()}


def by_period(record: Record, index: int) -> tuple[Array, Array]:
    """Return the outcome in each period, as a total of counts or else a mean, and the exposure's mean."""
    series = need_series(record, "The series")
    outcome = pd.DataFrame(series.observed)
    totals = outcome.sum(axis=1, min_count=1) if record.about.likelihood.counts else outcome.mean(axis=1)
    return totals.to_numpy(), pd.DataFrame(series.exposures[index]).mean(axis=1).to_numpy()
