"""A series' model put together from its exposures, covariates and calendar, and its estimate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from geoconf._types import Array
from geoconf.series.calendar import Calendar, TimeStratum
from geoconf.series.cross_basis import CrossBasis, take_cells
from geoconf.series.intervals import Errors, block_errors, map_blocks
from geoconf.series.likelihood import (
    Derivatives,
    Maximum,
    Series,
    Tile,
    absorbed_columns,
    derivatives,
    maximise,
    tile_fits,
)
from geoconf.series.time_terms import TimeTerms

#: The cells × columns in a tile that can be cut by regions. Small tiles stay in the processor's cache.
_TILE_SIZE = 300_000
#: A series with no more cells × columns than this keeps its columns between the steps of a fit.
_MOST_KEPT = 4_000_000
#: Newton's method stops when the next step is this small, in squared standard errors. A test needs less.
_SMALL_STEP = 1e-7
_ROUGH_STEP = 1.0


@dataclass(frozen=True, kw_only=True)
class SeriesData:
    """All that a series is fitted to. Lattices are periods × regions, with NaN where there is no value."""

    calendar: Calendar
    time_stratum: TimeStratum
    counts: bool
    #: It is NaN too where a cell lacks anything else, or any of its exposures' history.
    outcome: Array
    #: For counts, the populations or ones. For a Gaussian outcome, the known variances or zeros.
    base: Array
    exposures: list[Array]
    bases: list[CrossBasis]
    covariates: list[Array]
    #: Each cell's group, where each has an effect of its own.
    groups: Array | None
    #: Whether all regions share smooth terms of time.
    time_terms: bool
    #: Each region's group, where each group has a level in each period.
    level_groups: Array | None
    centres: Array

    @property
    def own_seasons(self) -> bool:
        """Whether each region's usual exposure at each time of year is allowed for.

        With a long lag, one place does without: the spline of time is its own, as in the usual model of a city.
        """
        is_one_city = len(self.centres) == 1 and self.calendar.is_long(self.lag)
        return self.time_terms and self.calendar.repeats_its_seasons and not is_one_city

    @property
    def starts(self) -> Array:
        """The first column of each exposure, and then that of the covariates."""
        return np.cumsum([0, *(basis.size for basis in self.bases)])

    @property
    def lag(self) -> int:
        """The longest lag, which all exposures share."""
        return self.bases[0].lag

    @cached_property
    def time_strata(self) -> Array:
        """Each period's time stratum."""
        return self.calendar.time_strata(self.time_stratum)

    @cached_property
    def time_blocks(self) -> Array:
        """Each period's block of time."""
        return self.calendar.blocks(self.time_stratum, self.lag)

    @cached_property
    def region_blocks(self) -> Array | None:
        """Each region's block of the map, where the errors need those."""
        is_short = self.calendar.is_short_panel(self.time_stratum) and len(self.centres) >= 4
        return map_blocks(self.centres) if is_short else None

    @cached_property
    def shared_terms(self) -> TimeTerms:
        """The terms of time, of which there may be none."""
        none = sparse.csr_array((len(self.outcome), 0))
        return TimeTerms(self.calendar.time_terms(self.lag) if self.time_terms else none, self.time_strata)


class _Columns:
    """The columns of any tile: the exposures', the covariates, any ``leads``, and then the exposures' usual seasons.

    A region's seasons may differ from the others', in the exposure and in the outcome alike. So each exposure's column
    has its own seasonal mean in that region beside it, and the effect comes from departures from what is usual there.
    """

    def __init__(self, data: SeriesData, tiles: list[Tile], used: Array, leads: bool) -> None:
        self._data = data
        self._used = used
        self._earlier = data.calendar.earlier(np.arange(data.lag + 1))
        self._next = data.calendar.earlier(np.array([-1]))[0] if leads else None

        own = int(data.starts[-1]) + len(data.covariates) + (len(data.bases) if leads else 0)
        self._seasonal = np.r_[: data.starts[-1], data.starts[-1] + len(data.covariates) : own]
        self.count = own + (len(self._seasonal) if data.own_seasons else 0)
        #: By a tile's first period and first region, which no other tile has.
        self._kept: dict[tuple[int, int], Array] = {}
        self._usual = self._seasonal_fits(tiles) if data.own_seasons else None

    def _own(self, tile: Tile) -> Array:
        key = tile.periods[0], tile.regions[0]
        if key in self._kept:
            return self._kept[key]
        data = self._data
        groups = None if data.groups is None else tile.of(data.groups)
        earlier = self._earlier[:, tile.periods]
        parts = [
            basis.columns(values, earlier, tile.regions, groups) for basis, values in zip(data.bases, data.exposures)
        ]
        parts += [tile.of(covariate)[None] for covariate in data.covariates]
        if self._next is not None:
            for basis, values in zip(data.bases, data.exposures):
                ahead = take_cells(values, self._next[tile.periods], tile.regions)
                parts.append((ahead[None] - basis.centre) / basis.spread)
        columns = np.concatenate(parts)
        columns[:, ~tile.of(self._used)] = 0
        if self._used.size * len(columns) <= _MOST_KEPT:
            self._kept[key] = columns
        return columns

    def _seasonal_fits(self, tiles: list[Tile]) -> tuple[Array, Array]:
        """Return the season's harmonics, and columns × harmonics × regions of each region's regression on them."""
        season = self._data.calendar.season()
        size = season.shape[1]
        sums = np.zeros((len(self._seasonal), size, self._used.shape[1]))
        for tile in tiles:
            sums[..., tile.regions] += season[tile.periods].T @ self._own(tile)[self._seasonal]
        squares = (season[:, :, None] * season[:, None]).reshape(len(season), -1)
        equations = (self._used.T @ squares).reshape(-1, size, size) + 1e-4 * np.eye(size)
        return season, np.linalg.solve(equations, sums.T).T

    def __call__(self, tile: Tile) -> Array:
        columns = self._own(tile)
        if self._usual is not None:
            season, fits = self._usual
            columns = np.concatenate([columns, season[tile.periods] @ fits[..., tile.regions]])
        return columns


def _stratum_tiles(data: SeriesData, used: Array) -> Iterator[Tile]:
    """Yield the tiles of single time strata that say something. A region says nothing where it has no case."""
    informs = used & (data.outcome > 0) if data.counts else used
    used_periods = np.flatnonzero(used.any(axis=1))
    in_order = used_periods[np.argsort(data.time_strata[used_periods], kind="stable")]
    width = data.starts[-1]
    for periods in np.split(in_order, np.flatnonzero(np.diff(data.time_strata[in_order])) + 1):
        regions = np.flatnonzero(informs[periods].any(axis=0))
        if data.level_groups is None:
            parts = np.array_split(regions, 1 + len(periods) * len(regions) * width // _TILE_SIZE)
        else:
            groups = data.level_groups[regions]
            parts = [regions[groups == group] for group in np.unique(groups)]
        yield from (Tile(periods, part, np.array([len(periods)])) for part in parts if len(part))


def _tiles(data: SeriesData, used: Array) -> list[Tile]:
    """Return the tiles. Small ones of the same regions and block of time are joined, as each has a fixed cost."""
    most_cells = 0 if data.level_groups is not None else _TILE_SIZE // data.starts[-1]
    tiles: list[Tile] = []
    for tile in _stratum_tiles(data, used):
        last = tiles[-1] if tiles else None
        if (
            last is not None
            and (len(last.periods) + len(tile.periods)) * len(tile.regions) <= most_cells
            and data.time_blocks[last.periods[0]] == data.time_blocks[tile.periods[-1]]
            and np.array_equal(last.regions, tile.regions)
        ):
            tiles[-1] = Tile(np.append(last.periods, tile.periods), tile.regions, np.append(last.lengths, tile.lengths))
        else:
            tiles.append(tile)
    return tiles


def _series(data: SeriesData, weights: Array, leads: bool = False) -> Series:
    """Return the likelihood's data. With ``leads``, each exposure's next value is a column too."""
    used = ~np.isnan(data.outcome)
    if leads:
        ahead = data.calendar.earlier(np.array([-1]))[0]
        for values in data.exposures:
            used &= (ahead >= 0)[:, None] & ~np.isnan(values)[ahead]
    tiles = _tiles(data, used)
    columns = _Columns(data, tiles, used, leads)
    return Series(
        counts=data.counts,
        outcome=np.where(used, data.outcome, 0),
        weights=np.where(used, weights, 0),
        tiles=tiles,
        columns=columns,
        column_count=columns.count,
        time_terms=data.shared_terms,
        period_levels=data.level_groups is not None,
    )


class AbsorbedError(ValueError):
    """The levels and the terms of time leave nothing of some exposures' effects, or of some covariates."""

    def __init__(self, exposures: list[int], covariates: list[int]) -> None:
        super().__init__(exposures, covariates)
        self.exposures = exposures
        self.covariates = covariates


def _check_absorbed(data: SeriesData, start: Derivatives) -> None:
    first_covariate = int(data.starts[-1])
    covariates = first_covariate + np.arange(len(data.covariates))
    absorbed = absorbed_columns(start, np.r_[covariates, first_covariate + len(covariates) : len(start.raw_squares)])
    lost_covariates = [position - first_covariate for position in absorbed if position in covariates]
    if lost_covariates:
        raise AbsorbedError([], lost_covariates)
    order = np.r_[first_covariate : len(start.raw_squares), data.starts[:-1]]
    absorbed = absorbed_columns(start, order)
    lost = [index for index, position in enumerate(data.starts[:-1]) if position in absorbed]
    if lost:
        raise AbsorbedError(lost, [])


def _with_known_errors(data: SeriesData, series: Series, best: Maximum) -> Series:
    """Return a series that weighs each rate by its known variance plus τ², which is found from a fit's residuals."""
    squares = 0.0
    known = 0.0
    cells = 0
    for fit in tile_fits(series, best.coefficients):
        used = fit.weights > 0
        # Taking out a region's mean shrinks its residuals.
        sizes = fit.tile.by_period(fit.tile.totals(used.astype(int)))
        kept = (used * (1 - 1 / np.maximum(sizes, 1)))[used]
        squares += float((fit.residuals**2).sum())
        known += float(fit.tile.of(data.base)[used] @ kept)
        cells += kept.sum()
    own_variance = max((squares - known) / max(cells, 1), 0.0)
    return replace(series, weights=np.where(series.weights > 0, 1 / (own_variance + data.base), 0))


class SeriesEstimate(NamedTuple):
    """The coefficients of the exposures' columns and of the covariates, with their errors."""

    estimates: Array
    errors: Errors
    converged: bool
    #: For each exposure, the t statistic of its next value and that one's degrees of freedom. NaN if it has none.
    future_scores: Array
    future_degrees: Array

    def future_p_values(self, widening: float) -> Array:
        """Return the two-sided p-values of the next period's exposures, with their errors enlarged by a factor."""
        return np.asarray(2 * special.stdtr(self.future_degrees, -np.abs(self.future_scores) / widening))


def _starting_series(data: SeriesData, step: Callable[[], object]) -> tuple[Series, Derivatives]:
    """Return the likelihood's data, and its derivatives where all coefficients are zero."""
    series = _series(data, data.base if data.counts else np.ones(data.base.shape))
    return series, derivatives(series, np.zeros(series.size), step)


def _best_fit(
    data: SeriesData, series: Series, start: Derivatives, step: Callable[[], object], small_step: float
) -> tuple[Series, Maximum]:
    """Return the maximum, and the series with the weights that it was found with."""
    zeros = np.zeros(series.size)
    best = maximise(series, zeros, start, step, small_step)
    if not data.counts and np.nanmax(data.base) > 0:
        series = _with_known_errors(data, series, best)
        best = maximise(series, zeros, derivatives(series, zeros, step), step, small_step)
    return series, best


def rough_estimate(data: SeriesData, step: Callable[[], object]) -> tuple[Array, Errors] | None:
    """Return the exposures' coefficients and their errors, closely enough for a test; or None if they do not settle."""
    series, best = _best_fit(data, *_starting_series(data, step), step, _ROUGH_STEP)
    wanted = np.arange(data.starts[-1])
    if not best.converged:
        return None
    return best.coefficients[wanted], block_errors(series, best, wanted, data.time_blocks, data.region_blocks)


def _future(data: SeriesData, series: Series, best: Maximum, step: Callable[[], object]) -> tuple[Array, Array]:
    """Return the t statistic of each exposure's next value, and its degrees of freedom.

    Tomorrow's exposure cannot cause today's outcome (Flanders et al. 2011).
    """
    first_lead = data.starts[-1] + len(data.covariates)
    leads = first_lead + np.arange(len(data.bases))
    with_leads = _series(data, series.weights, leads=True)
    own, of_time = np.split(best.coefficients, [series.column_count])
    near = np.r_[own[:first_lead], np.zeros(with_leads.column_count - first_lead), of_time]
    start = derivatives(with_leads, near, step)
    future = maximise(with_leads, near, start, step, _SMALL_STEP)
    errors = block_errors(with_leads, future, leads, data.time_blocks, data.region_blocks)
    scores = future.coefficients[leads] / np.sqrt(np.maximum(errors.covariance.diagonal(), 1e-300))
    order = np.r_[np.setdiff1d(np.arange(with_leads.column_count), leads), leads]
    scores[np.isin(leads, absorbed_columns(start, order))] = np.nan
    return scores, errors.degrees


def estimate_series(data: SeriesData, step: Callable[[], object]) -> SeriesEstimate:
    """Return the estimate of a series, or raise `AbsorbedError`. ``step`` is called as the work goes on."""
    series, start = _starting_series(data, step)
    _check_absorbed(data, start)
    series, best = _best_fit(data, series, start, step, _SMALL_STEP)
    wanted = np.arange(data.starts[-1] + len(data.covariates))
    errors = block_errors(series, best, wanted, data.time_blocks, data.region_blocks)
    return SeriesEstimate(best.coefficients[wanted], errors, best.converged, *_future(data, series, best, step))
