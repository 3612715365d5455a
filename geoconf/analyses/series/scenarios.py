"""What a change in an exposure would do in a series, through its lags and its curve."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.series.periods import periods_counted
from geoconf.analyses.series.record import Lattices, SeriesRecord
from geoconf.analyses.series.tables import calibrated_draws, cross_basis, exposure_draws
from geoconf.errors import InputError, warn
from geoconf.inputs.options import is_real
from geoconf.results.scenarios import Change, Intervention, Scenario, checked_intervention, new_values, range_warning
from geoconf.results.summaries import level_figure, summarise
from geoconf.series.calendar import Calendar

#: The cells × columns that are made at once.
_CHUNK = 1_000_000


def _chunks(record: SeriesRecord, index: int, news: Sequence[Array]) -> Iterator[tuple[Array, list[Array]]]:
    """Yield some periods' outcomes, and how their columns would change under each of some new exposures."""
    lattices = record.lattices
    basis = cross_basis(record, index)
    period_count, region_count = lattices.observed.shape
    earlier = Calendar(record.design.unit, lattices.positions, None).earlier(np.arange(basis.lag + 1))
    regions = np.arange(region_count)
    chunk_count = min(1 + lattices.observed.size * basis.size // _CHUNK, 1 + period_count // (1 + basis.lag))
    for periods in np.array_split(np.arange(period_count), min(chunk_count, period_count)):
        groups = lattices.groups[periods] if lattices.groups.size else None
        history = earlier[:, periods]
        present = basis.columns(lattices.exposures[index], history, regions, groups)
        yield lattices.observed[periods], [basis.columns(new, history, regions, groups) - present for new in news]


class _RegionSums:
    """The sums over each region's cells from which its change follows, for any draw of the coefficients.

    A cell with y cases would have had y exp(d'b), where d is the change in its columns. The sum over a region is exact
    at the mean of b, and its log is taken to be linear in b about that.
    """

    def __init__(self, mean: Array, region_count: int, counts: bool) -> None:
        self._mean = mean
        self._counts = counts
        self._cells = np.zeros(region_count)
        self._before = np.zeros(region_count)
        self._after = np.zeros(region_count)
        self._slopes = np.zeros((len(mean), region_count))

    def add(self, observed: Array, moves: Array) -> None:
        """Add some periods' outcomes, with the change in their columns. Cells that lack either are left out."""
        is_known = ~np.isnan(observed + moves[0])
        moves[:, ~is_known] = 0
        weights = is_known.astype(float)
        self._cells += weights.sum(axis=0)
        if self._counts:
            weights = np.nan_to_num(observed) * moves.any(axis=0)
            self._before += weights.sum(axis=0)
            weights *= np.exp(np.tensordot(self._mean, moves, 1).clip(max=200))
        self._after += weights.sum(axis=0)
        self._slopes += np.einsum("ktr,tr->kr", moves, weights)

    def changes(self, draws: Array) -> Array:
        """Return draws × regions of the change: in each region's cases, or in its mean outcome."""
        slopes = self._slopes / np.maximum(self._after, 1e-300)
        if self._counts:
            changes = self._after * np.exp(((draws - self._mean) @ slopes).clip(max=200)) - self._before
        else:
            changes = draws @ slopes
        return np.where(self._cells > 0, changes, np.nan)


class Outcomes(NamedTuple):
    """A change in the outcome: by region with its limits, and the mean, the SD and the limits of its total."""

    columns: dict[str, Array]
    total: dict[str, float]


def _outcomes(at_mean: Array, changes: Array) -> Outcomes:
    lower, upper = np.quantile(changes, [0.025, 0.975], axis=0)
    total = summarise(np.nansum(changes, axis=1)) | {"mean": np.nansum(at_mean)}
    columns = {"change": at_mean, "change_lo": lower, "change_hi": upper}
    return Outcomes(columns, {name: float(value) for name, value in total.items()})


def series_outcomes(record: SeriesRecord, index: int, news: Sequence[Array], calibrated: bool) -> list[Outcomes]:
    """Return the change in the outcome, through the lags and the curve, under each of some new exposures.

    Each estimate is that at the coefficients' mean, as a series of few blocks has long tails. For counts, a region's
    relative change in the rows that were fitted is applied to all its cases (Gasparrini and Leone 2014).
    """
    draws = calibrated_draws(record, index) if calibrated else exposure_draws(record, index)
    mean = draws.mean(axis=0)
    counts = record.about.likelihood.counts
    sums = [_RegionSums(mean, len(record.frame), counts) for _ in news]
    for observed, all_moves in _chunks(record, index, news):
        for own, moves in zip(sums, all_moves):
            own.add(observed, moves)
    factors = record.all_cases / np.maximum(record.observed, 1e-300) if counts else 1.0
    return [_outcomes(own.changes(mean[None])[0] * factors, own.changes(draws) * factors) for own in sums]


def row_keys(index: pd.Index) -> Array:
    """Return a number for each label of an index, by which a saved fit knows the input's rows again."""
    if pd.api.types.is_integer_dtype(index) and not index.hasnans:
        return index.to_numpy(np.int64)
    return np.asarray(pd.util.hash_pandas_object(index).to_numpy().view(np.int64))


def _in_input_order(lattices: Lattices, values: pd.Series) -> pd.Series:
    """Return a Series' values in the order of the input's rows, by its index."""
    way_out = "Give an array instead, with a value for each row in the order in which they were fitted."
    if lattices.row_keys is None:
        if not values.index.is_monotonic_increasing:
            raise InputError(f"This fit was saved without its rows' labels, so a Series cannot be matched. {way_out}")
        warn("This fit was saved without its rows' labels, so the new values were taken in their order.")
        return values
    keys = pd.Index(row_keys(values.index))
    wanted = lattices.row_keys if lattices.row_keys.size else np.arange(len(lattices.cells))
    if np.array_equal(keys, wanted):
        return values
    if not keys.is_unique or not np.isin(wanted, keys).all():
        raise InputError(f"In a what-if, the index of to must hold each of the input's row labels once. {way_out}")
    return values.iloc[keys.get_indexer(pd.Index(wanted))]


def _new_lattice(lattices: Lattices, old: Array, kind: str, value: Change) -> Array:
    """Return a series' exposure after a change, which is a number or has a value for each of the input's rows."""
    if is_real(value):
        return new_values(pd.DataFrame(), old, kind, value)
    if isinstance(value, pd.Series):
        value = _in_input_order(lattices, value).to_numpy(na_value=np.nan)
    by_row = new_values(pd.DataFrame(), np.zeros(len(lattices.cells)), kind, value)
    lattice = np.full(lattices.observed.size, np.nan)
    is_placed = lattices.cells >= 0
    lattice[lattices.cells[is_placed]] = by_row[is_placed]
    return lattice.reshape(lattices.observed.shape)


def series_intervention(record: SeriesRecord, index: int, kind: str, value: Change) -> Intervention:
    """Return one change in an exposure, with its new value in each period and region."""
    old = record.lattices.exposures[index]
    new = _new_lattice(record.lattices, old, kind, value)
    return checked_intervention(index, kind, value, old, new, record.lattices.observed)


def covered_span(record: SeriesRecord) -> str:
    """Return the time that a total of cases covers, such as "184 days"."""
    return periods_counted(record.design, record.design.periods_with_cases or len(record.design.labels))


def series_scenario(record: SeriesRecord, intervention: Intervention, calibrated: bool) -> Scenario:
    """Return what follows from an intervention in a series. Each region's change is summed over the periods."""
    index = intervention.exposure_index
    ((columns, total),) = series_outcomes(record, index, [intervention.new], calibrated)
    warning = range_warning(record.about.exposures[index], record.lattices.exposures[index], intervention.new)
    span = covered_span(record)
    return Scenario(intervention, columns, total, warning, calibrated, "region", span, caveat=fitted_share(record))


def fitted_share(record: SeriesRecord) -> str:
    """Return a sentence on the share of the cases that a total was worked out from, if that is well short of all."""
    share = np.nansum(record.observed) / np.nansum(record.all_cases) if record.about.likelihood.counts else 1.0
    if share > 0.95:
        return ""
    return f"The rows with complete data hold {share:.0%} of the cases, and their result was applied to all the cases."


def capped_at_centre(record: SeriesRecord, index: int) -> Scenario:
    """Return the scenario that a report shows for an exposure that has no what-if."""
    centre = record.told_centre(index)
    kind = "to" if centre.value <= record.seen_values(index).min() else "cap"
    scenario = series_scenario(record, series_intervention(record, index, kind, centre.value), calibrated=True)
    if centre.kind != "number":  # It is worked out at the exact level, and told at a rounded one.
        told = float(level_figure(centre.value, record.about.exposure_spread[index]).replace(",", ""))
        scenario = scenario._replace(intervention=scenario.intervention._replace(value=told))
    return scenario._replace(was_asked_for=False)
