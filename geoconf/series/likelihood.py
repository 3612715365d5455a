"""The fit of a series, with each region's level in each time stratum taken out.

    g(E y_it) = offset + a_(region, time stratum) + time + Σ_k b_k column_k

For counts the levels a are conditioned out (Armstrong, Gasparrini and Tobias 2014), which is the same as giving each
its best value. For a Gaussian outcome they are taken out by means. The work is done tile by tile, where a tile is some
regions in one time stratum, so it is linear in the rows. Arrays on a tile are periods × regions, after any other axis.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geoconf._types import Array

#: A prior precision on every coefficient, far too weak to move one that the data inform. It holds the others.
_RIDGE = 1e-6
_MOST_STEPS = 40
#: Newton's method stops when the next step is this small, in squared standard errors.
_SMALL_STEP = 1e-7
#: The most sweeps in which the levels of regions and of periods are fitted in turn.
_MOST_SWEEPS = 500
#: A column that keeps less than this share of its sum of squares is explained by the levels and the earlier columns.
_ABSORBED = 1e-9


class Tile(NamedTuple):
    """Some periods of one time stratum, and some regions."""

    periods: Array
    regions: Array

    def of(self, lattice: Array) -> Array:
        """Return the tile's cells of a periods × regions lattice."""
        return lattice[self.periods[:, None], self.regions]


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
    #: Periods × the columns that all regions share.
    time_terms: Array
    #: Whether each period has a level of its own in each tile.
    period_levels: bool

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return int(self.column_count + self.time_terms.shape[1])


def _share(part: Array, whole: Array) -> Array:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))


def without_levels(values: Array, weights: Array, period_levels: bool) -> Array:
    """Return a stack of tiles less their weighted regression on each region's level, and on each period's if asked."""
    if period_levels and weights.shape[0] > weights.shape[1]:  # The smaller side's equations are the ones solved.
        return without_levels(values.swapaxes(1, 2), weights.T, True).swapaxes(1, 2)
    shares = _share(weights, weights.sum(axis=0))
    values = values - np.einsum("ktr,tr->kr", values, shares)[:, None]
    if not period_levels:
        return np.asarray(values)
    equations = np.diag(weights.sum(axis=1)) - shares @ weights.T
    equations += np.eye(len(equations)) * (1e-11 * equations.diagonal().max() + 1e-300)
    levels = np.linalg.solve(equations, np.einsum("ktr,tr->tk", values, weights)).T
    return np.asarray(values - levels[:, :, None] + (levels @ shares)[:, None])


def _fitted_counts(outcome: Array, rates: Array, period_levels: bool) -> Array:
    """Return rates that are scaled to each region's total, and to each period's if asked."""
    by_region = outcome.sum(axis=0)
    if not period_levels:
        return np.asarray(rates * _share(by_region, rates.sum(axis=0)))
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
    #: The terms of time that are not zero in this tile, and their positions among the coefficients.
    time_terms: Array
    time_positions: Array
    #: The information in each cell, and its score.
    weights: Array
    residuals: Array
    log_likelihood: float


def tile_fits(series: Series, coefficients: Array) -> Iterator[TileFit]:
    """Yield each tile at some coefficients, with its levels at their best values."""
    for tile in series.tiles:
        columns = series.columns(tile)
        outcome = tile.of(series.outcome)
        weights = tile.of(series.weights)
        active = np.flatnonzero(series.time_terms[tile.periods].any(axis=0))
        time_terms = series.time_terms[tile.periods[:, None], active]
        positions = series.column_count + active
        predictor = (
            np.tensordot(coefficients[: len(columns)], columns, 1) + (time_terms @ coefficients[positions])[:, None]
        )
        if series.counts:
            rates = weights * np.exp((predictor - predictor.mean(axis=0)).clip(-200, 200))
            weights = _fitted_counts(outcome, rates, series.period_levels)
            residuals = outcome - weights
            cases = outcome > 0
            log_likelihood = outcome[cases] @ np.log(weights[cases])
        else:
            gaps = without_levels((outcome - predictor)[None], weights, series.period_levels)[0]
            residuals = weights * gaps
            log_likelihood = -np.vdot(residuals, gaps) / 2
        raw_squares = np.einsum("ktr,ktr,tr->k", columns, columns, weights)
        columns = without_levels(columns, weights, series.period_levels)
        yield TileFit(tile, columns, raw_squares, time_terms, positions, weights, residuals, float(log_likelihood))


class Derivatives(NamedTuple):
    """The log-likelihood at some coefficients, with its gradient and minus its Hessian."""

    log_likelihood: float
    score: Array
    information: Array
    raw_squares: Array


def derivatives(series: Series, coefficients: Array, step: Callable[[], object]) -> Derivatives:
    """Return the log-likelihood and its derivatives. ``step`` is called after each tile."""
    count = series.column_count
    log_likelihood = 0.0
    score = np.zeros(series.size)
    information = np.zeros((series.size, series.size))
    raw_squares = np.zeros(count)
    for fit in tile_fits(series, coefficients):
        positions = fit.time_positions
        flat = fit.columns.reshape(count, -1)
        weighted = fit.columns * fit.weights
        log_likelihood += fit.log_likelihood
        raw_squares += fit.raw_squares
        score[:count] += flat @ fit.residuals.ravel()
        score[positions] += fit.residuals.sum(axis=1) @ fit.time_terms
        information[:count, :count] += weighted.reshape(count, -1) @ flat.T
        information[:count, positions] += weighted.sum(axis=2) @ fit.time_terms
        by_region = fit.time_terms.T @ fit.weights
        information[np.ix_(positions, positions)] += (fit.time_terms.T * fit.weights.sum(axis=1)) @ fit.time_terms
        information[np.ix_(positions, positions)] -= _share(by_region, fit.weights.sum(axis=0)) @ by_region.T
        step()
    information[count:, :count] = information[:count, count:].T
    return Derivatives(log_likelihood, score, information, raw_squares)


def _held(information: Array) -> Array:
    """Return the information with the ridge, and with enough more to outweigh rounding error."""
    return np.asarray(information + np.diag(_RIDGE + 1e-11 * np.abs(information.diagonal())))


def absorbed_columns(start: Derivatives, order: Array) -> list[int]:
    """Return those of the cells' columns that the levels, the terms of time and earlier ones in ``order`` explain."""
    count = len(start.raw_squares)
    information = start.information
    time = information[count:, count:]
    left = information[:count, :count].copy()
    if len(time):
        left -= information[:count, count:] @ linalg.pinvh(time, rtol=1e-11) @ information[count:, :count]
    absorbed = []
    for position in order.tolist():
        if left[position, position] <= _ABSORBED * start.raw_squares[position]:
            absorbed.append(position)
        else:
            left -= np.outer(left[position], left[position]) / left[position, position]
    return absorbed


class Maximum(NamedTuple):
    """The best coefficients, and their covariance were all cells independent with a dispersion of one."""

    coefficients: Array
    covariance: Array
    converged: bool


def maximise(series: Series, coefficients: Array, here: Derivatives, step: Callable[[], object]) -> Maximum:
    """Return the maximum of the likelihood, by Newton's method from some coefficients and the derivatives there."""
    for _ in range(_MOST_STEPS):
        covariance = np.linalg.inv(_held(here.information))
        score = here.score - _RIDGE * coefficients
        move = covariance @ score
        if not series.counts or move @ score < _SMALL_STEP:
            return Maximum(coefficients + move, covariance, converged=True)
        for _ in range(_MOST_STEPS):
            there = derivatives(series, coefficients + move, step)
            if there.log_likelihood >= here.log_likelihood - 1e-6 - 1e-12 * abs(here.log_likelihood):
                break
            move /= 2
        coefficients = coefficients + move
        here = there
    return Maximum(coefficients, covariance, converged=False)
