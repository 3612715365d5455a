"""The errors of a series' coefficients, clustered by blocks of time and of the map.

Real series have outbreaks, which last and which neighbours share, so rows are far from independent. Each block's
score is therefore taken as one observation, and is enlarged by its leverage as a jackknife would have it (Bell and
McCaffrey 2002). Blocks of time and of the map are put together as by Cameron, Gelbach and Miller (2011).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.series.likelihood import Maximum, Series, TileFit, tile_fits, without_levels

_MAP_BLOCKS = 16
#: Below this, Student's t has no variance. Such a series is told that it has too few blocks.
_FEWEST_DEGREES = 2.5
#: A few blocks may agree by chance, so no interval is narrower than this share of that for independent rows.
_FLOOR = 0.85
_MOST_LEVERAGE = 0.8


def map_blocks(centres: Array) -> Array:
    """Return each region's block of the map. Blocks are halved along their longer side, so they are equally full."""
    blocks = [np.arange(len(centres))]
    while len(blocks) < _MAP_BLOCKS and min(map(len, blocks)) > 1:
        halves = []
        for regions in blocks:
            longer_side = np.ptp(centres[regions], axis=0).argmax()
            halves += np.array_split(regions[np.argsort(centres[regions, longer_side], kind="stable")], 2)
        blocks = halves
    numbers = np.empty(len(centres), int)
    for number, regions in enumerate(blocks):
        numbers[regions] = number
    return numbers


@dataclass(frozen=True)
class Errors:
    """The errors of some coefficients. Each one's interval is its estimate ± t(``degrees``) × its SD."""

    covariance: Array
    degrees: Array
    #: The covariance were all rows independent, with the ``dispersion`` that their residuals show.
    independent: Array
    dispersion: float
    residual_degrees: float
    #: How many equally weighted blocks of time each coefficient rests on, in effect.
    blocks: Array
    #: The same for the blocks of the map, if there are any.
    map_blocks: Array | None


class _BlockSums(NamedTuple):
    """What each block does for each coefficient."""

    #: Coefficients × blocks of time × blocks of the map: how far each moves the estimate, and its information.
    influence: Array
    information: Array
    #: Coefficients × blocks of time: the share of a block's own error that the fit takes up, and so hides.
    leverage: Array
    dispersion: float
    residual_degrees: float


def _pulls(fit: TileFit, moves: Array) -> tuple[Array, Array, Array]:
    """Return how an error of the shape ``moves`` in some of a tile's cells would act on the fit.

    The first two are its scores on the cells' columns and on each period, and the last is the part of its sum of
    squares that the regions' levels take up. ``moves`` is coefficients × periods × regions, times the weights.
    """
    tile = fit.tile
    by_level = tile.totals(moves)
    levels = by_level / np.maximum(tile.totals(fit.weights), 1e-300)
    on_columns = moves.reshape(len(moves), -1) @ fit.columns.reshape(len(fit.columns), -1).T
    on_periods = moves.sum(axis=2) - np.einsum("ktr,tr->kt", tile.by_period(levels), fit.weights)
    return on_columns, on_periods, (by_level * levels).sum(axis=(1, 2))


def _block_sums(series: Series, best: Maximum, wanted: Array, time_blocks: Array, region_blocks: Array) -> _BlockSums:
    count = series.column_count
    terms = series.time_terms.columns
    in_time = np.eye(time_blocks.max() + 1)[time_blocks]
    in_map = np.eye(region_blocks.max() + 1)[region_blocks]
    influence = np.zeros((len(wanted), in_time.shape[1], in_map.shape[1]))
    information = np.zeros_like(influence)
    scores = np.zeros((in_time.shape[1], len(wanted), series.size))
    taken = np.zeros((len(wanted), in_time.shape[1]))
    rows = best.equations.covariance_rows(wanted)
    through_time = (terms @ rows[:, count:].T).T
    squares = 0.0
    freedom = -float(series.size)
    for fit in tile_fits(series, best.coefficients):
        tile = fit.tile
        of_time = np.broadcast_to(through_time[:, tile.periods, None], (len(wanted), *fit.weights.shape))
        # How far each estimate moves with each cell's outcome.
        slopes = np.tensordot(rows[:, :count], fit.columns, 1)
        slopes += without_levels(tile, of_time, fit.weights, period_levels=False)
        weighted = slopes * fit.weights
        periods = in_time[tile.periods].T
        regions = in_map[tile.regions]
        influence += periods @ ((slopes * fit.residuals) @ regions)
        information += periods @ ((slopes * weighted) @ regions)
        own_terms = terms[tile.periods].T
        for block in np.unique(time_blocks[tile.periods]):
            on_columns, on_periods, on_levels = _pulls(fit, weighted * periods[block, :, None])
            scores[block, :, :count] += on_columns
            scores[block, :, count:] += (own_terms @ on_periods.T).T
            taken[:, block] += on_levels
        used = fit.weights > 0
        squares += float((fit.residuals[used] ** 2 / fit.weights[used]).sum())
        freedom += used.sum() - np.count_nonzero(tile.totals(fit.weights))
        if series.period_levels:
            freedom -= max(used.any(axis=1).sum() - 1, 0)
    for block, own_scores in enumerate(scores):
        taken[:, block] += np.einsum("pe,ep->e", best.equations.solve(own_scores.T), own_scores)
    leverage = taken / np.maximum(information.sum(axis=2), 1e-300)
    freedom = max(freedom, 1)
    return _BlockSums(influence, information, leverage, float(squares / freedom), float(freedom))


def _effective_count(information: Array) -> Array:
    """Return how many equal blocks would have the same spread of information as these coefficients × blocks."""
    return np.asarray(information.sum(axis=1) ** 2 / np.maximum((information**2).sum(axis=1), 1e-300))


def _clustered(influence: Array, information: Array) -> tuple[Array, Array]:
    """Return the jackknife's covariance from coefficients × blocks, and how many blocks each rests on in effect."""
    leverage = information / np.maximum(information.sum(axis=1, keepdims=True), 1e-300)
    moves = influence / (1 - np.minimum(leverage, _MOST_LEVERAGE))
    blocks = _effective_count(information)
    moves *= np.sqrt(np.maximum(1 - 1 / np.maximum(blocks, 1), 0))[:, None]
    return moves @ moves.T, blocks


def _by_time(sums: _BlockSums) -> tuple[Array, Array]:
    """Return the covariance by blocks of time, and how many blocks each coefficient rests on in effect.

    The fit hides a share h of each block's error. Dividing its score by √(1 − h) makes up for that if rows are
    independent. Shocks that last are hidden further, so the part of the variance that is beyond that of independent
    rows is divided by 1 − h, as a jackknife has it.
    """
    influence = sums.influence.sum(axis=2)
    information = sums.information.sum(axis=2)
    blocks = _effective_count(information)
    kept = 1 - np.minimum(sums.leverage, _MOST_LEVERAGE)
    unbiased = (influence**2 / kept).sum(axis=1)
    independent = sums.dispersion * information.sum(axis=1)
    from_shocks = np.maximum(1 - independent / np.maximum(unbiased, 1e-300), 0)[:, None]
    further = np.maximum((1 - 1 / np.maximum(blocks, 1))[:, None] / kept, 1)
    moves = influence * np.sqrt((1 - from_shocks + from_shocks * further) / kept)
    return moves @ moves.T, blocks


def _two_way(sums: _BlockSums) -> tuple[Array, Array, Array]:
    """Return the covariance by blocks of the map and of time, its degrees of freedom, and the blocks in effect.

    To the map's covariance is added what regions share within a block of time beyond their own block of the map.
    """
    count = len(sums.influence)
    by_map, map_count = _clustered(sums.influence.sum(axis=1), sums.information.sum(axis=1))
    by_time, time_count = _by_time(sums)
    by_both = _clustered(sums.influence.reshape(count, -1), sums.information.reshape(count, -1))[0]
    shared = np.maximum(by_time.diagonal() - by_both.diagonal(), 0)
    factors = np.sqrt(shared / np.maximum(by_time.diagonal(), 1e-300))
    covariance = by_map + by_time * np.outer(factors, factors)
    # Satterthwaite's degrees of freedom for a sum of two variances.
    unsureness = by_map.diagonal() ** 2 / np.maximum(map_count - 1, 1) + shared**2 / np.maximum(time_count - 1, 1)
    return covariance, covariance.diagonal() ** 2 / np.maximum(unsureness, 1e-300), time_count


def block_errors(
    series: Series, best: Maximum, wanted: Array, time_blocks: Array, region_blocks: Array | None
) -> Errors:
    """Return the errors of the ``wanted`` coefficients. With ``region_blocks``, the map has blocks too."""
    one_block = np.zeros(series.outcome.shape[1], int)
    sums = _block_sums(series, best, wanted, time_blocks, one_block if region_blocks is None else region_blocks)
    in_map = None if region_blocks is None else _effective_count(sums.information.sum(axis=1))
    if region_blocks is None:
        covariance, blocks = _by_time(sums)
        degrees = blocks - 1
    else:
        covariance, degrees, blocks = _two_way(sums)
    degrees = np.maximum(degrees, _FEWEST_DEGREES)
    independent = sums.dispersion * best.equations.covariance_rows(wanted)[:, wanted]
    least = independent.diagonal() * (_FLOOR * special.ndtri(0.975) / special.stdtrit(degrees, 0.975)) ** 2
    covariance += np.diag(np.maximum(least - covariance.diagonal(), 0))
    return Errors(covariance, degrees, independent, sums.dispersion, sums.residual_degrees, blocks, in_map)
