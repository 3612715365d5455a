"""From a long frame to the lattices of a series, with all that is missing dealt with."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import cast

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array
from geoconf.analyses.series.design import basis_of, calendar_of, time_levels, time_stratum_of
from geoconf.analyses.series.gaps import check_absent_rows, tell_missing, unrecorded_days, unrecorded_note, with_history
from geoconf.analyses.series.places import SeriesPlaces, read_places
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.books import Balance
from geoconf.files.frame_notes import general_notes, repeat_notes
from geoconf.files.names import find_column, folded, has_column
from geoconf.files.rasters.sources import exposure_sources
from geoconf.inputs.balance import closed_books
from geoconf.inputs.columns import numbers
from geoconf.inputs.covariates import read_covariates
from geoconf.inputs.design import DesignColumn, DesignMatrix, dummies
from geoconf.inputs.outcomes import Outcome, read_outcome
from geoconf.inputs.plausibility import check_plausible, check_running_total
from geoconf.limits import MOST_DESIGN_CELLS, MOST_SERIES_COLUMNS, check_size
from geoconf.series.model import SeriesData
from geoconf.workflow.areas.area import check_exposure, told_means, zonal_exposure
from geoconf.workflow.areas.periods import PeriodLattice
from geoconf.workflow.options import Options
from geoconf.workflow.steps.exposure_blocks import Groups, read_groups

#: The exposure's distribution is kept as this many quantiles.
_QUANTILES = 1001


@dataclass(frozen=True, kw_only=True)
class PreparedSeries:
    """A series that is ready to be fitted, with all that turns its results back into the user's terms."""

    data: SeriesData
    frame: pd.DataFrame
    recorded: Array  #: Which of the input's rows are in ``frame``.
    places: SeriesPlaces
    outcome: Outcome
    unit: float  #: What the outcome was divided by.
    exposure_names: list[Hashable]
    samples: Array  #: Quantiles × exposures.
    covariates: list[DesignColumn]
    covariate_spread: Array
    groups: Groups | None
    level_column: Hashable
    notes: Notes
    books: Balance | None = None  #: Of the cases, if the outcome is a count.

    @property
    def lattice(self) -> PeriodLattice:
        """The rows among periods and regions."""
        return self.places.lattice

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


def _outcome(frame: pd.DataFrame, options: Options, notes: Notes) -> Outcome:
    """Return the outcome by row. Whole numbers are counts, as the levels take the place of a population."""
    if options.family == "auto" and options.likelihood.gaussian and options.se is None:
        name = find_column(frame, options.outcome, "outcome")
        values = numbers(frame, name, notes)
        known = values[~np.isnan(values)]
        if (known >= 0).all() and (known == np.floor(known)).all():
            options = replace(options, family="poisson")
            notes.add(
                f"{name!r} holds whole numbers, which were treated as counts.",
                f"If it is a measurement, use {argument('family', 'gaussian')}.",
            )
    return read_outcome(frame, options, notes)


def _exposure(
    frame: pd.DataFrame, name: Hashable, places: SeriesPlaces, options: Options, notes: Notes
) -> tuple[Hashable, Array]:
    """Return an exposure's name, and its values as periods × regions."""
    lattice = places.lattice
    source = exposure_sources(options.exposure_grid, options.exposure).get(folded(name))
    if source is None:
        name = find_column(frame, name, "exposure")
        values = lattice.spread(numbers(frame, name, notes))
    else:
        if places.shapes is None or shapely.get_dimensions(places.shapes.to_numpy()).max() < 2:
            raise InputError(f"In a series, {argument('exposure_grid')} needs polygons. Without them, give a column.")
        regions = cast(gpd.GeoDataFrame, frame.iloc[lattice.first_rows])
        zonal = zonal_exposure(regions, source, options.exposure_weights, lattice.periods)
        # That a source is smooth on the map does not harm a comparison over time.
        relevant = Notes([note for note in zonal[1] if note.kind not in ("coarse source", "kriged")], quiet=True)
        values = np.array(told_means((zonal[0], relevant), frame, name, notes))
    check_exposure(name, values)
    return name, values


def _sample(values: Array) -> Array:
    """Return quantiles that stand for some values. They are values that occur, so a switch stays a switch."""
    sample = np.quantile(values, (np.arange(_QUANTILES) + 0.5) / _QUANTILES, method="nearest")
    sample[[0, -1]] = values.min(), values.max()
    return np.asarray(sample)


def _check_size(data: SeriesData) -> None:
    columns = int(data.starts[-1]) + len(data.covariates)
    way_out = f"Use fewer exposures, covariates or groups, or lower {argument('lag')}."
    check_size(columns, MOST_SERIES_COLUMNS, "Columns of the series", way_out)
    if data.level_groups is not None:  # Such a time stratum cannot be cut into parts.
        periods = np.bincount(data.time_strata).max()
        size = int(periods * np.bincount(data.level_groups).max()) * columns
        what = "With a level in each period, the cells × columns of one time stratum"
        check_size(size, MOST_DESIGN_CELLS // 4, what, f"Give a shorter time stratum with {argument('within')}.")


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


def _with_time_as_column(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Return a frame in which the periods and the regions are columns, if they were in its index."""
    wanted = [name for name in (options.time, options.region) if isinstance(name, str)]
    levels = [name for name in wanted if name in frame.index.names and not has_column(frame, name)]
    return frame.assign(**{name: frame.index.get_level_values(name) for name in levels}) if levels else frame


def prepare_series(frame: pd.DataFrame, options: Options) -> PreparedSeries:
    """Return a frame's series, checked and on its lattice."""
    if not options.exposure:
        raise InputError(
            f"{argument('method', options.method)} needs an exposure. Name one with {argument('exposure')}."
        )
    notes = Notes(general_notes(frame))
    frame = _with_time_as_column(frame, options)
    outcome = _outcome(frame, options, notes)
    places = read_places(frame, options, notes)
    periods = places.lattice.periods
    is_unrecorded = unrecorded_days(outcome, periods)
    recorded = ~is_unrecorded[periods.codes]
    if recorded.all():
        return _with_books(_prepared(frame, recorded, outcome, places, options, notes), frame, outcome)

    gap_note = unrecorded_note(is_unrecorded, periods.labels)
    notes.tell(gap_note)
    rest = frame[recorded]
    try:
        prepared = _prepared(rest, recorded, outcome.on(recorded), read_places(rest, options, notes), options, notes)
    except InputError as error:
        raise InputError(f"{gap_note.fact} In the rest: {error} {gap_note.advice}") from error
    return _with_books(prepared, frame, outcome)


def _with_books(prepared: PreparedSeries, frame: pd.DataFrame, outcome: Outcome) -> PreparedSeries:
    """Return a series with its books closed. ``frame`` and ``outcome`` also have the days that were not recorded."""
    counts = prepared.data.outcome.ravel()
    is_used = ~np.isnan(counts)[prepared.lattice.cells]
    rows = np.flatnonzero(prepared.recorded)[is_used]
    lacks_values = prepared.recorded & outcome.usable
    lacks_values[rows] = False
    unused = {
        "on days with no records": ~prepared.recorded,
        "with no exposure, earlier exposure or covariate": lacks_values,
    }
    return replace(prepared, books=closed_books(frame, outcome, unused, rows, counts, prepared.notes))


def _prepared(
    frame: pd.DataFrame, recorded: Array, outcome: Outcome, places: SeriesPlaces, options: Options, notes: Notes
) -> PreparedSeries:
    lattice = places.lattice
    calendar = calendar_of(lattice.periods)
    time_stratum = time_stratum_of(options, calendar, lattice.name, notes)
    level_column, level_groups = time_levels(frame, lattice, calendar, options.period_effects)
    covariates, sources, groups = _read_covariates(frame, options, notes)
    exposures = dict(_exposure(frame, name, places, options, notes) for name in options.exposure)
    if outcome.name in [*exposures, *sources]:
        raise InputError(f"{outcome.name!r} is the outcome, and cannot explain itself. Leave it out of the others.")

    repeat_notes(frame, [outcome.name, outcome.base_name, *outcome.error_names, *exposures, *sources], notes)
    check_plausible(frame, outcome, list(exposures), sources, notes, needs_base=False)
    if outcome.family.counts:
        check_running_total(outcome.name, outcome.values, lattice.regions, lattice.periods.codes, notes)
    check_absent_rows(outcome, math.prod(lattice.shape) - len(frame), notes)
    gaps = {outcome.name: ~outcome.usable & (outcome.base != 0)}
    gaps |= {name: np.isnan(values).ravel()[lattice.cells] for name, values in exposures.items()}
    gaps |= {column.covariate: np.isnan(values) for column, values in zip(covariates.columns, covariates.values.T)}
    usable = outcome.usable & covariates.complete
    if groups:
        gaps[groups.name] = groups.codes < 0
        usable &= groups.codes >= 0
        covariates = covariates.beside(_group_levels(groups, lattice, len(frame)))
    tell_missing(frame, gaps, options.missing, notes)
    used = with_history(lattice.spread(usable) == 1, list(exposures.values()), calendar, options.lag, notes)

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
        bases=[basis_of(name, sample, options, shares, calendar) for name, sample in samples.items()],
        covariates=[lattice.spread(column) for column in scores.T],
        groups=codes,
        time_terms=level_groups is None and bool(options.period_effects) and time_stratum != "month+weekday",
        level_groups=level_groups,
        centres=places.centres,
    )
    _check_size(data)
    return PreparedSeries(
        data=data,
        frame=frame,
        recorded=recorded,
        places=places,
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
