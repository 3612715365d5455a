"""From a long frame to the lattices of a series, with all that is missing dealt with."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import cast

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import NO_CASES, InputError, Notes, counted, listing, suggestion
from geoconf.files.frame_notes import general_notes, repeat_notes
from geoconf.files.names import attributes, find_column, folded, has_column, name_rows
from geoconf.files.periods.columns import Periods
from geoconf.files.rasters.sources import exposure_sources
from geoconf.inputs.columns import numbers
from geoconf.inputs.covariates import read_covariates
from geoconf.inputs.design import DesignColumn, DesignMatrix, dummies
from geoconf.inputs.outcomes import Outcome, read_outcome
from geoconf.inputs.plausibility import check_plausible, check_running_total
from geoconf.limits import MOST_DESIGN_CELLS, MOST_LONG_ROWS, MOST_SERIES_COLUMNS, MOST_SERIES_PERIODS, check_size
from geoconf.models.fitted_blocks import ramps
from geoconf.series.calendar import Calendar, TimeStratum, Unit
from geoconf.series.cross_basis import CrossBasis
from geoconf.series.model import SeriesData
from geoconf.workflow.areas.area import check_exposure, told_means, zonal_exposure
from geoconf.workflow.areas.periods import PeriodLattice, check_cells, read_lattice
from geoconf.workflow.options import Options
from geoconf.workflow.steps.exposure_blocks import Groups, read_groups

#: The quantiles at which a curve has its knots, and the fewest different values that it needs.
_KNOTS = (0.01, 0.1, 0.5, 0.9, 0.99)
_FEWEST_VALUES = 6
#: The exposure's distribution is kept as this many quantiles.
_QUANTILES = 1001
#: By the most days that a period may have, what it is taken for.
_UNITS: dict[float, Unit] = {1.5: "day", 20: "week", 125: "month", math.inf: "year"}
#: Days with no case anywhere are a gap in the records if they last longer than this, and would have had this many.
_LONGEST_LULL = 92
_UNLIKELY_CASES = 50
_DAYS_IN = {"month": 28, "quarter": 89, "year": 360}


@dataclass(frozen=True, kw_only=True)
class PreparedSeries:
    """A series that is ready to be fitted, with all that turns its results back into the user's terms."""

    data: SeriesData
    frame: gpd.GeoDataFrame
    recorded: Array  #: Which of the input's rows are in ``frame``.
    lattice: PeriodLattice

    outcome: Outcome
    unit: float  #: What the outcome was divided by.
    exposure_names: list[Hashable]
    samples: Array  #: Quantiles × exposures.
    covariates: list[DesignColumn]
    covariate_spread: Array
    groups: Groups | None
    level_column: Hashable
    notes: Notes

    @property
    def covariate_names(self) -> list[str]:
        """Each covariate once, though a category has several columns."""
        return list(dict.fromkeys(column.covariate for column in self.covariates))

    def without_covariates(self, positions: list[int]) -> "PreparedSeries":
        """Return the series with some covariates' columns left out."""
        kept = [position for position in range(len(self.covariates)) if position not in positions]
        return replace(
            self,
            data=replace(self.data, covariates=[self.data.covariates[position] for position in kept]),
            covariates=[self.covariates[position] for position in kept],
            covariate_spread=self.covariate_spread[kept],
        )


def _calendar(periods: Periods) -> Calendar:
    positions = np.append(0, np.cumsum(np.maximum(np.round(np.diff(periods.times)), 1))).astype(int)
    spans = periods.nominal_spans
    if spans is None:
        return Calendar("year", positions, None)
    starts = spans.left.to_numpy().astype("datetime64[D]")
    lengths = (spans.right.to_numpy().astype("datetime64[D]") - starts).astype(int)
    unit = next(unit for most, unit in _UNITS.items() if np.median(lengths) <= most)
    return Calendar(unit, positions, starts + lengths // 2)


def _time_stratum(within: bool | str, lag: int, calendar: Calendar, periods: Periods) -> TimeStratum:
    """Return the time stratum in which each region is compared with itself."""
    if not isinstance(within, str):
        return "whole" if within else calendar.usual_time_stratum(lag)
    if calendar.days is None:
        raise InputError(
            f"{argument('within', within)} needs dates, and the periods in {periods.name!r} are only numbered. Write "
            f"them as dates, or leave it out."
        )
    if np.diff(calendar.days).astype(int).min() >= _DAYS_IN[within]:
        raise InputError(
            f"A {within} holds only one period of {periods.name!r}, which leaves nothing to compare. Give a longer "
            f"time stratum, or leave out {argument('within')}."
        )
    return cast(TimeStratum, within)


def _level_groups(frame: pd.DataFrame, lattice: PeriodLattice, column: str) -> tuple[Hashable, Array]:
    """Return the column whose groups each have a level in each period, and each region's group."""
    if not has_column(frame, column):
        raise InputError(
            f"{argument('period_effects', column)} is neither 'each' nor a column. "
            f"{suggestion(column, attributes(frame))}"
        )
    name = find_column(frame, column, "groups of the periods' levels")
    codes = pd.Series(pd.factorize(frame[name])[0]).where(frame[name].notna().to_numpy())
    by_region = codes.groupby(lattice.regions)
    unclear = (by_region.nunique() != 1).to_numpy()
    if unclear.any():
        raise InputError(
            f"For {argument('period_effects')}, each region must be in one group of {name!r}, and "
            f"{name_rows(frame.iloc[lattice.first_rows], unclear)} have none or several. Correct them."
        )
    return name, by_region.first().to_numpy(int)


def _outcome(frame: pd.DataFrame, options: Options, notes: Notes) -> Outcome:
    """Return the outcome by row. Whole numbers are counts, as the levels take the place of a population."""
    if options.family == "auto" and options.likelihood.gaussian and options.se is None:
        name = find_column(frame, options.outcome, "outcome")
        values = numbers(frame, name, notes)
        known = values[~np.isnan(values)]
        if (known >= 0).all() and (known == np.floor(known)).all():
            options = replace(options, family="poisson")
            notes.add(
                f"{name!r} holds whole numbers, which were taken for counts.",
                f"If it is a measurement, use {argument('family', 'gaussian')}.",
            )
    return read_outcome(frame, options, notes)


def _exposure(
    frame: gpd.GeoDataFrame, name: Hashable, lattice: PeriodLattice, options: Options, notes: Notes
) -> tuple[Hashable, Array]:
    """Return an exposure's name, and its values as periods × regions."""
    source = exposure_sources(options.exposure_grid, options.exposure).get(folded(name))
    if source is None:
        name = find_column(frame, name, "exposure")
        values = lattice.spread(numbers(frame, name, notes))
    else:
        regions = frame.iloc[lattice.first_rows]
        if shapely.get_dimensions(regions.geometry.to_numpy()).max() < 2:
            raise InputError(f"In a series, {argument('exposure_grid')} needs polygons. At points, give a column.")
        zonal = zonal_exposure(regions, source, options.exposure_weights, lattice.periods)
        # That a source is smooth on the map does not harm a comparison over time.
        relevant = Notes([note for note in zonal[1] if note.kind not in ("coarse source", "kriged")], quiet=True)
        values = np.array(told_means((zonal[0], relevant), frame, name, notes))
    check_exposure(name, values)
    return name, values


def _tell_missing(frame: pd.DataFrame, gaps: Mapping[Hashable, Array], policy: str, notes: Notes) -> None:
    """Warn of the rows in which each column is missing, or refuse them."""
    for name, missing in gaps.items():
        if missing.any():
            fault = f"Values of {name!r} are missing in {name_rows(frame, missing)}"
            if policy == "raise":
                raise InputError(f"{fault}. Fill them in, or use {argument('missing', 'exclude')}.")
            notes.warn(f"{fault}, which were left out.")


def _check_absent_rows(outcome: Outcome, absent: int, notes: Notes) -> None:
    """Tell of the cells that have no row. Among small counts with no zero, they are most likely the zeros."""
    if not absent:
        return
    fact = f"{absent:,} combinations of region and period have no row"
    if outcome.family.counts and 0 < np.nanmin(outcome.values) <= 2:
        notes.alarm(
            f"{fact}, and {outcome.name!r} has no zero. If those had no case, leaving them out biases the effect.",
            f"Then read the table with {argument('absent', 'zero')}.",
        )
    else:
        notes.add(f"{fact}, and so no data.")


def _with_history(usable: Array, exposures: list[Array], calendar: Calendar, lag: int, notes: Notes) -> Array:
    """Return those usable cells that have every exposure at every lag."""
    known = np.asarray(~np.isnan(exposures).any(axis=0))
    complete = usable & known
    for earlier in calendar.earlier(np.arange(1, lag + 1)):
        complete &= (earlier >= 0)[:, None] & known[earlier]
    if not complete.any():
        raise InputError(
            f"No row has an outcome and the exposure in all of its {counted(lag, 'earlier period')}. Check for "
            f"missing values and gaps, or lower {argument('lag')}."
        )
    lost = int((usable & known & ~complete).sum())
    if lost:
        tell = notes.warn if lost > complete.sum() / 3 else notes.add
        tell(f"{counted(lost, 'row')} lack the exposure in some earlier period, and were left out.")
    return np.asarray(complete)


def _basis(name: Hashable, sample: Array, options: Options, shares: Array | None, calendar: Calendar) -> CrossBasis:
    centre = float(sample.mean())
    spread = float(sample.std())
    if not spread:
        raise InputError(f"Exposure {name!r} is constant over nearly all the rows that can be used.")
    bend = None
    if options.shape == "smooth":
        scores = (sample - centre) / spread
        knots = np.unique(np.quantile(scores, _KNOTS).round(9))
        if len(knots) < 3:  # As for rain, which is nearly always zero.
            knots = np.unique(np.quantile(np.unique(scores), _KNOTS).round(9))
        bend = {"knots": knots, "slopes": ramps(scores, knots)[1].mean(axis=0)}
        if len(np.unique(sample)) < _FEWEST_VALUES or len(bend["knots"]) < 3:
            raise InputError(
                f"{name!r} has too few different values for a curve. Leave out {argument('shape', 'smooth')}."
            )
    return CrossBasis(centre, spread, options.lag, bend, shares, calendar.is_long(options.lag))


def _sample(values: Array) -> Array:
    """Return quantiles that stand for some values. They are values that occur, so a switch stays a switch."""
    sample = np.quantile(values, (np.arange(_QUANTILES) + 0.5) / _QUANTILES, method="nearest")
    sample[[0, -1]] = values.min(), values.max()
    return np.asarray(sample)


def _centres(regions: gpd.GeoDataFrame) -> Array:
    """Return the middle of each region's box. A region with no shape is put in the middle of the map."""
    centres = shapely.bounds(regions.geometry.to_numpy()).reshape(-1, 2, 2).mean(axis=1)
    if np.isnan(centres).all():
        raise InputError("Every geometry in the layer is empty or missing. Check the file, and any join.")
    return np.asarray(np.where(np.isnan(centres), np.nanmean(centres, axis=0), centres))


def _check_size(data: SeriesData) -> None:
    columns = int(data.starts[-1]) + len(data.covariates)
    way_out = f"Use fewer exposures, covariates or groups, or lower {argument('lag')}."
    check_size(columns, MOST_SERIES_COLUMNS, "Columns of the series", way_out)
    if data.level_groups is not None:  # Such a time stratum cannot be cut into parts.
        periods = np.bincount(data.calendar.time_strata(data.time_stratum)).max()
        size = int(periods * np.bincount(data.level_groups).max()) * columns
        what = "With a level in each period, the cells × columns of one time stratum"
        check_size(size, MOST_DESIGN_CELLS // 4, what, f"Give a shorter time stratum with {argument('within')}.")


def _read_lattice(frame: gpd.GeoDataFrame, options: Options, notes: Notes) -> PeriodLattice:
    way_out = f"Sum the cases into longer periods or larger regions, or keep some with {argument('where')}."
    check_size(len(frame), MOST_LONG_ROWS, "Rows of the series", way_out)
    lattice = read_lattice(frame, options.time, notes)
    check_size(lattice.shape[0], MOST_SERIES_PERIODS, "Periods of the series", way_out)
    check_size(math.prod(lattice.shape), MOST_LONG_ROWS, "Regions × periods", way_out)
    check_cells(frame, lattice.name, lattice.regions, lattice.periods)
    return lattice


def _rows_with_records(outcome: Outcome, lattice: PeriodLattice, notes: Notes) -> Array:
    """Return the rows outside any long run of periods with no case anywhere, as the winters of a list of summers are.

    A run counts if chance could not give it, and if it is longer than any time stratum of days.
    """
    if not outcome.family.counts or _calendar(lattice.periods).unit != "day":
        return np.ones(len(outcome.values), bool)
    totals = np.bincount(lattice.periods.codes, np.nan_to_num(outcome.values))
    runs = ndimage.label(totals == 0)[0]
    lengths = np.bincount(runs)[runs]
    is_gap = (runs > 0) & (lengths > _LONGEST_LULL) & (lengths * totals.mean() > _UNLIKELY_CASES)
    if is_gap.any():
        notes.add(
            f"{counted(int(is_gap.sum()), 'day')} lie in long runs with no case anywhere, and were taken as gaps.",
            kind=NO_CASES,
        )
    return np.asarray(~is_gap[lattice.periods.codes])


def _read_covariates(
    frame: pd.DataFrame, options: Options, notes: Notes
) -> tuple[DesignMatrix, list[Hashable], Groups | None]:
    """Return the covariates with any groups' levels, the frame's columns behind them, and the groups."""
    covariates, sources = read_covariates(frame, options.covariates, notes)
    if options.effect_by is None:
        return covariates, sources, None
    groups = read_groups(frame, np.arange(len(frame)), options.effect_by)
    return covariates, sources, groups


def _group_levels(groups: Groups, lattice: PeriodLattice, rows: int) -> DesignMatrix:
    """Return a level for each group, unless each region stays in one group and so has that level already."""
    known = groups.codes >= 0
    if (pd.Series(groups.codes[known]).groupby(lattice.regions[known]).nunique() == 1).all():
        return DesignMatrix.of([], rows)
    return dummies(groups.name, groups.codes, groups.labels.tolist())


def _group_shares(groups: Groups, codes: Array) -> Array:
    """Return each group's share of the cells in the likelihood, whose ``codes`` these are."""
    counts = np.bincount(codes, minlength=len(groups.labels))
    if not counts.all():
        raise InputError(
            f"In {groups.name!r}, {listing(groups.labels[counts == 0])} has no row that can be used. Merge it with "
            f"another group, or leave it out."
        )
    return np.asarray(counts / counts.sum())


def _standardised(outcome: Outcome, lattice: PeriodLattice, used: Array) -> tuple[Array, Array, float]:
    """Return the lattices of `SeriesData.outcome` and `SeriesData.base`, and what the outcome was divided by."""
    values = np.where(used, lattice.spread(outcome.values), np.nan)
    if outcome.family.counts:
        if not np.nansum(values):
            raise InputError(f"{outcome.name!r} has no case in the rows that can be used.")
        return values, lattice.spread(outcome.base), 1.0
    unit = float(np.nanstd(values))
    if unit <= 1e-13 * abs(np.nanmean(values)):
        raise InputError(f"Outcome {outcome.name!r} is constant, so there is nothing to explain.")
    known = np.zeros(used.shape) if outcome.errors is None else (lattice.spread(outcome.errors) / unit) ** 2
    return (values - np.nanmean(values)) / unit, known, unit


def _time_levels(
    frame: pd.DataFrame, lattice: PeriodLattice, calendar: Calendar, period_effects: bool | str
) -> tuple[Hashable, Array | None]:
    """Return any column whose groups have a level in each period, and each region's group where any has."""
    if period_effects == "each" or (period_effects is True and calendar.unit == "year"):
        return None, np.zeros(lattice.shape[1], int)
    if isinstance(period_effects, str):
        return _level_groups(frame, lattice, period_effects)
    return None, None


def prepare_series(frame: gpd.GeoDataFrame, options: Options) -> PreparedSeries:
    """Return a frame's series, checked and on its lattice."""
    if not options.exposure:
        raise InputError(
            f"{argument('method', options.method)} needs an exposure. Name one with {argument('exposure')}."
        )
    notes = Notes(general_notes(frame))
    outcome = _outcome(frame, options, notes)
    lattice = _read_lattice(frame, options, notes)
    recorded = _rows_with_records(outcome, lattice, notes)
    if not recorded.all():
        frame = frame[recorded]
        outcome = outcome.on(recorded)
        lattice = read_lattice(frame, options.time, notes)
    return _prepared(frame, recorded, outcome, lattice, options, notes)


def _prepared(
    frame: gpd.GeoDataFrame, recorded: Array, outcome: Outcome, lattice: PeriodLattice, options: Options, notes: Notes
) -> PreparedSeries:
    calendar = _calendar(lattice.periods)
    time_stratum = _time_stratum(options.within, options.lag, calendar, lattice.periods)
    level_column, level_groups = _time_levels(frame, lattice, calendar, options.period_effects)
    covariates, sources, groups = _read_covariates(frame, options, notes)
    exposures = dict(_exposure(frame, name, lattice, options, notes) for name in options.exposure)
    if outcome.name in [*exposures, *sources]:
        raise InputError(f"{outcome.name!r} is the outcome, and cannot explain itself. Leave it out of the others.")

    repeat_notes(frame, [outcome.name, outcome.base_name, *outcome.error_names, *exposures, *sources], notes)
    check_plausible(frame, outcome, list(exposures), sources, notes, needs_base=False)
    if outcome.family.counts:
        check_running_total(outcome.name, outcome.values, lattice.regions, lattice.periods.codes, notes)
    _check_absent_rows(outcome, math.prod(lattice.shape) - len(frame), notes)
    gaps = {outcome.name: ~outcome.usable & (outcome.base != 0)}
    gaps |= {name: np.isnan(values).ravel()[lattice.cells] for name, values in exposures.items()}
    gaps |= {column.covariate: np.isnan(values) for column, values in zip(covariates.columns, covariates.values.T)}
    usable = outcome.usable & covariates.complete
    if groups:
        gaps[groups.name] = groups.codes < 0
        usable &= groups.codes >= 0
        covariates = covariates.beside(_group_levels(groups, lattice, len(frame)))
    _tell_missing(frame, gaps, options.missing, notes)
    used = _with_history(lattice.spread(usable) == 1, list(exposures.values()), calendar, options.lag, notes)

    codes = np.nan_to_num(lattice.spread(groups.codes)).clip(0).astype(np.int8) if groups else None
    shares = _group_shares(groups, codes[used]) if groups and codes is not None else None
    samples = {name: _sample(values[used]) for name, values in exposures.items()}
    values, base, unit = _standardised(outcome, lattice, used)
    spread = np.maximum(covariates.values[usable].std(axis=0), 1e-300)
    scores = (covariates.values - covariates.values[usable].mean(axis=0)) / spread
    data = SeriesData(
        calendar=calendar,
        time_stratum=time_stratum,
        counts=outcome.family.counts,
        outcome=values,
        base=base,
        exposures=list(exposures.values()),
        bases=[_basis(name, sample, options, shares, calendar) for name, sample in samples.items()],
        covariates=[lattice.spread(column) for column in scores.T],
        groups=codes,
        time_terms=level_groups is None and bool(options.period_effects),
        level_groups=level_groups,
        centres=_centres(frame.iloc[lattice.first_rows]),
    )
    _check_size(data)
    return PreparedSeries(
        data=data,
        frame=frame,
        recorded=recorded,
        lattice=lattice,
        outcome=outcome,
        unit=unit,
        exposure_names=list(exposures),
        samples=np.column_stack(list(samples.values())),
        covariates=covariates.columns,
        covariate_spread=spread,
        groups=groups,
        level_column=level_column,
        notes=notes,
    )
