"""What a change in an exposure would do in a series, through its lags and its curve."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.series.record import Lattices, SeriesRecord
from geoconf.analyses.series.sentences import periods_counted
from geoconf.analyses.series.tables import cross_basis, exposure_draws, usual_level
from geoconf.inputs.options import is_real
from geoconf.results.scenarios import Change, Intervention, Scenario, checked_intervention, new_values, range_warning
from geoconf.results.summaries import summarise
from geoconf.series.calendar import Calendar

#: The cells × columns that are made at once.
_CHUNK = 4_000_000


def on_lattice(lattices: Lattices, values: Array) -> Array:
    """Return a value for each of the input's rows as periods × regions."""
    lattice = np.full(lattices.observed.size, np.nan)
    placed = lattices.cells >= 0
    lattice[lattices.cells[placed]] = values[placed]
    return lattice.reshape(lattices.observed.shape)


def _column_changes(record: SeriesRecord, index: int, new: Array) -> Iterator[tuple[Array, Array]]:
    """Yield some periods' outcomes, with NaN where they cannot be changed, and the change in each of their columns."""
    lattices = record.lattices
    basis = cross_basis(record, index)
    period_count, region_count = lattices.observed.shape
    earlier = Calendar(record.design.unit, lattices.positions, None).earlier(np.arange(basis.lag + 1))
    regions = np.arange(region_count)
    for periods in np.array_split(
        np.arange(period_count), min(1 + lattices.observed.size * basis.size // _CHUNK, period_count)
    ):
        groups = lattices.groups[periods] if lattices.groups.size else None
        moves = basis.columns(new, earlier[:, periods], regions, groups)
        moves -= basis.columns(lattices.exposures[index], earlier[:, periods], regions, groups)
        observed = np.where(np.isnan(moves[0]), np.nan, lattices.observed[periods])
        moves[:, np.isnan(observed)] = 0
        yield observed, moves


def _region_changes(record: SeriesRecord, index: int, new: Array, draws: Array) -> Array:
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
    record: SeriesRecord, index: int, new: Array, calibrated: bool
) -> tuple[dict[str, Array], dict[str, float]]:
    """Return the change in each region and in all, through the lags and the curve, were an exposure ``new``.

    Each estimate is that at the coefficients' mean, as a series of few blocks has long tails.
    """
    draws = exposure_draws(record, index).copy()
    if calibrated:
        draws[:, 0] = record.effects.answer_draws(index) * record.about.exposure_spread[index]
    changes = _region_changes(record, index, new, np.vstack([draws.mean(axis=0), draws]))
    lower, upper = np.quantile(changes[1:], [0.025, 0.975], axis=0)
    totals = np.nansum(changes, axis=1)
    total = summarise(totals[1:]) | {"mean": totals[0]}
    columns = {"change": changes[0], "change_lo": lower, "change_hi": upper}
    return columns, {name: float(value) for name, value in total.items()}


def _new_lattice(lattices: Lattices, old: Array, kind: str, value: Change) -> Array:
    """Return a series' exposure after a change, which is a number or has a value for each of the input's rows."""
    if is_real(value):
        return new_values(pd.DataFrame(), old, kind, value)
    rows = pd.DataFrame(index=value.index if isinstance(value, pd.Series) else None)
    return on_lattice(lattices, new_values(rows, np.zeros(len(lattices.cells)), kind, value))


def series_intervention(record: SeriesRecord, index: int, kind: str, value: Change) -> Intervention:
    """Return one change in an exposure, with its new value in each period and region."""
    old = record.lattices.exposures[index]
    new = _new_lattice(record.lattices, old, kind, value)
    return checked_intervention(index, kind, value, old, new, record.lattices.observed)


def series_scenario(record: SeriesRecord, intervention: Intervention, calibrated: bool) -> Scenario:
    """Return what follows from an intervention in a series. Each region's change is summed over the periods."""
    index = intervention.exposure_index
    columns, total = series_outcomes(record, index, intervention.new, calibrated)
    warning = range_warning(record.about.exposures[index], record.lattices.exposures[index], intervention.new)
    span = periods_counted(record.design, len(record.design.labels))
    return Scenario(intervention, columns, total, warning, calibrated, "region", span)


def capped_at_median(record: SeriesRecord, index: int) -> Scenario:
    """Return the scenario that a report shows for an exposure that has no what-if."""
    capped = series_intervention(record, index, "cap", usual_level(record, index))
    return series_scenario(record, capped, calibrated=True)._replace(was_asked_for=False)
