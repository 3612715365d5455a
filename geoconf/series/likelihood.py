"""The fit of a series, with each region's level in each time stratum taken out.

    g(E y_it) = offset + a_(region, time stratum) + time + Σ_k b_k column_k

For counts the levels a are conditioned out (Armstrong, Gasparrini and Tobias 2014), which is the same as giving each
its best value. For a Gaussian outcome they are taken out by means. The work is done tile by tile, where a tile is some
regions in whole time strata, so it is linear in the rows. Arrays on a tile are periods × regions, after any other axis.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.series.time_terms import RIDGE, Equations, Information, TimeTerms

_MOST_STEPS = 40
#: The most sweeps in which the levels of regions and of periods are fitted in turn.
_MOST_SWEEPS = 500
#: A column that keeps less than this share of its sum of squares is explained by the levels and the earlier columns.
_ABSORBED = 1e-9


class Tile(NamedTuple):
    """Some regions in one or more time strata. Each stratum's periods lie together."""

    periods: Array
    regions: Array
    #: The number of periods in each time stratum.
    lengths: Array

    def of(self, lattice: Array) -> Array:
        """Return the tile's cells of a periods × regions lattice."""
        return lattice[self.periods[:, None], self.regions]

    def totals(self, values: Array) -> Array:
        """Return each region's sum in each time stratum, with strata in the place of periods."""
        if len(self.lengths) == 1:
            return np.asarray(values.sum(axis=-2, keepdims=True))
        return np.add.reduceat(values, np.cumsum(self.lengths) - self.lengths, axis=-2)

    def by_period(self, by_stratum: Array) -> Array:
        """Return values for each time stratum in a shape that broadcasts over the periods."""
        return by_stratum if len(self.lengths) == 1 else np.repeat(by_stratum, self.lengths, axis=-2)


@dataclass(frozen=True, kw_only=True)
class Series:
    """The data of a fit. Its coefficients are those of the cells' columns, and then those of the terms of time."""

    counts: bool
    #: Periods × regions. A cell of weight zero is out of the likelihood.
    outcome: Array
    #: For counts, each cell's population or one. For a Gaussian outcome, its precision up to a factor.
    weights: Array
    tiles: list[Tile]
    #: From a tile to its columns × periods × regions, which hold no NaN.
    columns: Callable[[Tile], Array]
    column_count: int
    time_terms: TimeTerms
    #: Whether each period has a level of its own in each tile, which then holds one time stratum.
    period_levels: bool

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.column_count + self.time_terms.count


def _share(part: Array, whole: Array) -> Array:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))


def without_levels(tile: Tile, values: Array, weights: Array, period_levels: bool) -> Array:
    """Return a stack of tiles less their weighted regression on each region's levels, and on each period's if asked."""
    if period_levels:
        return _without_both_levels(values, weights)
    shares = _share(weights, tile.by_period(tile.totals(weights)))
    if len(tile.lengths) == 1:  # This needs no array as large as the stack.
        return np.asarray(values - np.einsum("ktr,tr->kr", values, shares)[:, None])
    return np.asarray(values - tile.by_period(tile.totals(values * shares)))


def _without_both_levels(values: Array, weights: Array) -> Array:
    if weights.shape[0] > weights.shape[1]:  # The smaller side's equations are the ones solved.
        return _without_both_levels(values.swapaxes(1, 2), weights.T).swapaxes(1, 2)
    shares = _share(weights, weights.sum(axis=0))
    values = values - np.einsum("ktr,tr->kr", values, shares)[:, None]
    equations = np.diag(weights.sum(axis=1)) - shares @ weights.T
    equations += np.eye(len(equations)) * (1e-11 * equations.diagonal().max() + 1e-300)
    levels = np.linalg.solve(equations, np.einsum("ktr,tr->tk", values, weights)).T
    return np.asarray(values - levels[:, :, None] + (levels @ shares)[:, None])


def _fitted_counts(tile: Tile, outcome: Array, rates: Array, period_levels: bool) -> Array:
    """Return rates that are scaled to each region's total in each time stratum, and to each period's if asked."""
    if not period_levels:
        return np.asarray(rates * tile.by_period(_share(tile.totals(outcome), tile.totals(rates))))
    by_region = outcome.sum(axis=0)
    by_period = outcome.sum(axis=1)
    region_factors = _share(by_region, rates.sum(axis=0))
    for _ in range(_MOST_SWEEPS):
        period_factors = _share(by_period, rates @ region_factors)
        last = region_factors
        region_factors = _share(by_region, period_factors @ rates)
        if (np.abs(region_factors - last) <= 1e-10 * last).all():
            break
    return np.asarray(rates * period_factors[:, None] * region_factors)


class TileFit(NamedTuple):
    """One tile at some coefficients."""

    tile: Tile
    #: The cells' columns with the levels taken out, and their sums of squares before that.
    columns: Array
    raw_squares: Array
    #: The information in each cell, and its score.
    weights: Array
    residuals: Array
    log_likelihood: float


def tile_fits(series: Series, coefficients: Array) -> Iterator[TileFit]:
    """Yield each tile at some coefficients, with its levels at their best values."""
    of_time = series.time_terms.columns @ coefficients[series.column_count :]
    for tile in series.tiles:
        columns = series.columns(tile)
        outcome = tile.of(series.outcome)
        weights = tile.of(series.weights)
        predictor = np.tensordot(coefficients[: len(columns)], columns, 1) + of_time[tile.periods, None]
        if series.counts:
            rates = weights * np.exp((predictor - predictor.mean(axis=0)).clip(-200, 200))
            weights = _fitted_counts(tile, outcome, rates, series.period_levels)
            residuals = outcome - weights
            cases = outcome > 0
            log_likelihood = outcome[cases] @ np.log(weights[cases])
        else:
            gaps = without_levels(tile, (outcome - predictor)[None], weights, series.period_levels)[0]
            residuals = weights * gaps
            log_likelihood = -np.vdot(residuals, gaps) / 2
        raw_squares = np.einsum("ktr,ktr,tr->k", columns, columns, weights)
        columns = without_levels(tile, columns, weights, series.period_levels)
        yield TileFit(tile, columns, raw_squares, weights, residuals, float(log_likelihood))


class Derivatives(NamedTuple):
    """The log-likelihood at some coefficients, with its gradient and minus its Hessian."""

    log_likelihood: float
    score: Array
    equations: Equations
    raw_squares: Array


def derivatives(series: Series, coefficients: Array, step: Callable[[], object]) -> Derivatives:
    """Return the log-likelihood and its derivatives. ``step`` is called after each tile."""
    count = series.column_count
    period_count = len(series.outcome)
    log_likelihood = 0.0
    score = np.zeros(count)
    information = np.zeros((count, count))
    raw_squares = np.zeros(count)
    # The terms of time need only these sums over the regions, and the weights.
    residuals_by_period = np.zeros(period_count)
    columns_by_period = np.zeros((period_count, count))
    weights = np.zeros(series.outcome.shape)
    for fit in tile_fits(series, coefficients):
        periods = fit.tile.periods
        flat = fit.columns.reshape(count, -1)
        weighted = fit.columns * fit.weights
        log_likelihood += fit.log_likelihood
        raw_squares += fit.raw_squares
        score += flat @ fit.residuals.ravel()
        information += weighted.reshape(count, -1) @ flat.T
        residuals_by_period[periods] += fit.residuals.sum(axis=1)
        columns_by_period[periods] += weighted.sum(axis=2).T
        weights[periods[:, None], fit.tile.regions] = fit.weights
        step()
    terms = series.time_terms
    whole = Information(information, terms.columns.T @ columns_by_period, terms.information(weights))
    whole_score = np.append(score, terms.columns.T @ residuals_by_period)
    return Derivatives(log_likelihood, whole_score, Equations(whole), raw_squares)


def absorbed_columns(start: Derivatives, order: Array) -> list[int]:
    """Return those of the cells' columns that the levels, the terms of time and earlier ones in ``order`` explain."""
    left = start.equations.left_by_time()
    absorbed = []
    for position in order.tolist():
        if left[position, position] <= _ABSORBED * start.raw_squares[position]:
            absorbed.append(position)
        else:
            left -= np.outer(left[position], left[position]) / left[position, position]
    return absorbed


class Maximum(NamedTuple):
    """The best coefficients. The inverse of ``equations`` is their covariance, were all cells independent."""

    coefficients: Array
    equations: Equations
    converged: bool


def maximise(
    series: Series, coefficients: Array, here: Derivatives, step: Callable[[], object], small_step: float
) -> Maximum:
    """Return the maximum of the likelihood, by Newton's method from some coefficients and the derivatives there.

    It stops when the next step is under ``small_step``, in squared standard errors.
    """
    for _ in range(_MOST_STEPS):
        score = here.score - RIDGE * coefficients
        move = here.equations.solve(score)
        if not series.counts or move @ score < small_step:
            return Maximum(coefficients + move, here.equations, converged=True)
        for _ in range(_MOST_STEPS):
            there = derivatives(series, coefficients + move, step)
            gain = there.log_likelihood - here.log_likelihood - RIDGE * move @ (coefficients + move / 2)
            if gain >= -1e-6 - 1e-12 * abs(here.log_likelihood):
                break
            move /= 2
        coefficients = coefficients + move
        here = there
    return Maximum(coefficients, here.equations, converged=False)
