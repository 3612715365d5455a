"""From a prepared series to its record: the estimate, its checks, and the results in the user's units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoconf._types import Array, Progress
from geoconf.analyses.series.attribution import attribution_columns, with_attribution
from geoconf.analyses.series.checks import check_series
from geoconf.analyses.series.curve import asked_centre, usual_centre
from geoconf.analyses.series.design import period_days
from geoconf.analyses.series.gaps import cases_stood_for
from geoconf.analyses.series.places import region_frame
from geoconf.analyses.series.preparation import PreparedSeries
from geoconf.analyses.series.record import Lattices, SeriesDesign, SeriesRecord
from geoconf.analyses.series.scenarios import row_keys
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.inputs.words import check_words
from geoconf.models.fitted_blocks import FittedBlock
from geoconf.models.methods.series import CASE_TIME_SERIES
from geoconf.progress import progress_bar
from geoconf.results.record import About, CaseAccount, Checks, Effects
from geoconf.results.responses import group_columns
from geoconf.series.bends import BendTest, fitted_bends, tried_bends
from geoconf.series.draws import Roles, draw_coefficients
from geoconf.series.model import AbsorbedError, SeriesEstimate, estimate_series
from geoconf.workflow.options import Options
from geoconf.workflow.steps.assembly import plain_name, true_effects, with_renaming_note
from geoconf.workflow.steps.provenance import provenance_of

#: A calibrated interval is about this much wider than the model's own, and the future is tested as widely.
_WIDENING = 1.1


def _absorbed(prepared: PreparedSeries, positions: list[int]) -> InputError:
    """Return the refusal of exposures of which the levels and the terms of time leave nothing."""
    data = prepared.data
    names = listing([repr(prepared.exposure_names[position]) for position in positions])
    span = "the series" if data.time_stratum == "whole" else f"a {data.time_stratum.removesuffix('+weekday')}"
    way_out = f"A series needs an exposure that changes within a region over {span}."
    if data.level_groups is not None:
        way_out += (
            f" If all regions share its changes, leave out {argument('period_effects')}, or give the periods as dates."
        )
    if data.time_stratum != "whole":
        way_out += f" If it changes more slowly, give a longer time stratum with {argument('within')}."
    return InputError(
        f"{names} has no variation left after allowing for each region's own baseline, for time and for the other "
        f"columns. {way_out}"
    )


def estimate_prepared(prepared: PreparedSeries, progress: Progress) -> tuple[PreparedSeries, SeriesEstimate]:
    """Return a series without the covariates that its levels absorb, and its estimate."""
    with progress_bar(progress, desc="Fitting the series", unit=" parts") as bar:
        while True:
            try:
                return prepared, estimate_series(prepared.data, bar.update)
            except AbsorbedError as error:
                if error.exposures:
                    raise _absorbed(prepared, error.exposures) from None
                names = listing([repr(prepared.covariates[position].name) for position in error.covariates])
                prepared.notes.add(
                    f"{names} is fully predicted by the regions' baselines, time and the other covariates, so it was "
                    "left out."
                )
                prepared = prepared.without_covariates(error.covariates)


def _bends(prepared: PreparedSeries, fitted: SeriesEstimate, options: Options) -> list[BendTest | None]:
    """Return whether each exposure's link clearly bends. Straight ones take a further fit, with curves."""
    if options.shape == "smooth":
        return fitted_bends(prepared.data, fitted.estimates, fitted.errors, prepared.samples)
    with progress_bar(options.progress, desc="Trying a curve", unit=" parts") as bar:
        return tried_bends(prepared.data, prepared.samples, bar.update)


def coefficient_draws(prepared: PreparedSeries, fitted: SeriesEstimate, options: Options) -> Array:
    """Return draws × the exposures' columns and the covariates, in the outcome's units."""
    data = prepared.data
    curve_sets = []
    other_sets = []
    for start, basis in zip(data.starts, data.bases):
        lags, bend, groups = basis.positions.values()
        other_sets += [start + positions.ravel() for positions in (groups[0], groups[1:]) if positions.size]
        # A spline along the lags is smooth already, and a prior on it would flatten the quick effect of heat.
        if not basis.spline_lags:
            curve_sets += [start + positions.ravel() for positions in (bend[0], bend[1:]) if positions.size]
            other_sets += [start + lags[1:]] if basis.lag else []
    roles = Roles(np.r_[data.starts[:-1], data.starts[-1] : len(fitted.estimates)], curve_sets, other_sets)
    rng = np.random.default_rng(options.seed)
    return prepared.unit * draw_coefficients(fitted.estimates, fitted.errors, roles, options.draws, rng)


def _region_groups(prepared: PreparedSeries) -> Array:
    """Return each region's group, or −1 for one that is in several."""
    assert prepared.groups
    codes = pd.Series(prepared.groups.codes).where(prepared.groups.codes >= 0).groupby(prepared.lattice.regions)
    return np.where(codes.nunique() == 1, codes.first(), -1).astype(int)


def _blocks(prepared: PreparedSeries, draws: Array) -> dict[str, FittedBlock]:
    """Return each exposure's curve and groups, summed over the lags."""
    blocks = {}
    for index, (start, basis) in enumerate(zip(prepared.data.starts, prepared.data.bases)):
        scale = {"scale": np.array([basis.centre, basis.spread])}
        if basis.bend:
            summed = draws[:, start + basis.positions["bend"][0]]
            blocks[f"bend{index}"] = FittedBlock("bend", index, summed, basis.bend | scale)
        if prepared.groups and basis.shares is not None:
            gaps = draws[:, start + basis.positions["groups"][0]] @ basis.contrasts.T
            arrays = {"codes": _region_groups(prepared), "labels": prepared.groups.labels, "shares": basis.shares}
            blocks[f"groups{index}"] = FittedBlock("groups", index, gaps, arrays | scale)
    return blocks


def _effects(prepared: PreparedSeries, fitted: SeriesEstimate, draws: Array, bends: list[BendTest | None]) -> Effects:
    positions = prepared.data.starts[:-1]
    spreads = np.array([basis.spread for basis in prepared.data.bases])
    errors = prepared.unit * np.sqrt(fitted.errors.covariance.diagonal()[positions]) / spreads
    return Effects(
        draws=draws[:, positions] / spreads,
        blocks=_blocks(prepared, draws),
        allowances=CASE_TIME_SERIES.calibration * errors,
        bends=[bend.is_clear if bend else None for bend in bends],
    )


def _conventional(prepared: PreparedSeries, fitted: SeriesEstimate) -> Array:
    """Return `SeriesRecord.conventional`."""
    positions = prepared.data.starts[:-1]
    per_unit = prepared.unit / np.array([basis.spread for basis in prepared.data.bases])
    errors = np.sqrt(fitted.errors.independent.diagonal()[positions])
    degrees = np.full(len(positions), fitted.errors.residual_degrees)
    return np.column_stack([fitted.estimates[positions] * per_unit, errors * per_unit, degrees])


def _about(frame: pd.DataFrame, prepared: PreparedSeries, options: Options) -> About:
    outcome = prepared.outcome
    names = prepared.exposure_names
    labels, per = check_words(options.labels, options.per, [*frame.columns, *names], names)
    return About(
        outcome=plain_name(outcome.name),
        exposures=[plain_name(name) for name in names],
        covariates=prepared.covariate_names,
        family=outcome.family.name,
        method=options.method,
        base=plain_name(outcome.base_name),
        exposure_spread=[basis.spread for basis in prepared.data.bases],
        outcome_spread=prepared.unit,
        groups=plain_name(prepared.groups.name) if prepared.groups else None,
        errors=list(map(str, outcome.error_names)),
        labels=labels,
        per=per,
        truth=true_effects(frame, outcome, {}),
    )


def _design(prepared: PreparedSeries, future: list[float | None], periods_with_cases: int | None) -> SeriesDesign:
    data = prepared.data
    time_terms = "smooth" if data.time_terms else "none"
    if data.level_groups is not None:
        time_terms = "each" if prepared.level_column is None else "groups"
    return SeriesDesign(
        name=str(prepared.lattice.name),
        labels=prepared.lattice.periods.labels,
        unit=data.calendar.unit,
        time_stratum=data.time_stratum,
        time_terms=time_terms,
        level_groups=None if prepared.level_column is None else str(prepared.level_column),
        own_seasons=data.own_seasons,
        lag=data.lag,
        time_blocks=int(data.time_blocks.max() + 1),
        has_map_blocks=data.region_blocks is not None,
        centres=[basis.centre for basis in data.bases],
        future=future,
        long_lag=data.calendar.is_long(data.lag),
        period_days=period_days(prepared.lattice.periods),
        periods_with_cases=periods_with_cases,
        region=None if prepared.places.column is None else str(prepared.places.column),
    )


def _with_derived_results(record: SeriesRecord, centre: float | str | None, notes: Notes) -> SeriesRecord:
    """Return a record with each exposure's centre, and with what it accounts for in all and in each region."""
    if centre is None:
        record = replace(record, centres=[usual_centre(record, index) for index in record.exposure_indices])
    else:
        centres = [asked_centre(record, index, centre, notes) for index in record.exposure_indices]
        record = replace(record, centres=centres, told_centres=centres).with_notes(list(notes))
    record = with_attribution(record)
    return with_renaming_note(record.with_columns(group_columns(record) | attribution_columns(record)))


def _lattices(prepared: PreparedSeries, outcomes: Array, all_cases: Array | None, row_labels: pd.Index) -> Lattices:
    data = prepared.data
    cells = np.full(len(prepared.recorded), -1, np.int32)
    cells[prepared.recorded] = prepared.lattice.cells
    is_numbered = row_labels.equals(pd.RangeIndex(len(row_labels)))
    return Lattices(
        positions=data.calendar.positions,
        observed=np.where(np.isnan(data.outcome), np.nan, outcomes),
        exposures=np.array(data.exposures),
        groups=np.zeros(0, np.int8) if data.groups is None else data.groups,
        cells=cells,
        samples=prepared.samples,
        all_cases=all_cases,
        row_keys=np.zeros(0, np.int64) if is_numbered else row_keys(row_labels),
    )


def _all_cases(prepared: PreparedSeries, outcomes: Array) -> tuple[Array | None, int | None]:
    """Return each region's cases that the likelihood stands for, and the number of periods that they come from."""
    data = prepared.data
    if not data.counts:
        return None, None
    cases = cases_stood_for(outcomes, ~np.isnan(data.outcome), data.calendar)
    return pd.DataFrame(cases).sum(min_count=1).to_numpy(), int((~np.isnan(cases)).any(axis=1).sum())


def series_record(prepared: PreparedSeries, options: Options, row_labels: pd.Index) -> SeriesRecord:
    """Fit a prepared series, and return its record.

    The model is ``g(E y_it) = a level for region i in the time stratum of t + terms of time + covariates +
    Σ_l f_l(X_i,t−l)``, after Gasparrini (2021). Its errors are clustered by blocks of time.

    Parameters
    ----------
    prepared : PreparedSeries
        The data on their lattice of periods × regions, with each exposure's cross-basis.
    options : Options
        The call, which gives the labels, the centre, the number of draws and the seed.
    row_labels : Index
        The input's index, by which a later what-if finds its rows.
    """
    frame = prepared.frame
    about = _about(frame, prepared, options)  # Labels are checked before the work.
    prepared, fitted = estimate_prepared(prepared, options.progress)
    data = prepared.data
    future = [None if np.isnan(p_value) else float(p_value) for p_value in fitted.future_p_values(_WIDENING)]
    bends = _bends(prepared, fitted, options)
    check_series(prepared, fitted, future, bends)
    draws = coefficient_draws(prepared, fitted, options)
    outcomes = prepared.lattice.spread(prepared.outcome.values)
    all_cases, periods_with_cases = _all_cases(prepared, outcomes)
    lattices = _lattices(prepared, outcomes, all_cases, row_labels)
    by_region = pd.DataFrame(lattices.observed)
    totals = (by_region.sum(min_count=1) if data.counts else by_region.mean()).to_numpy()
    mean_exposures = np.column_stack([pd.DataFrame(values).mean() for values in data.exposures])
    slopes = draws[:, data.starts[-1] :] / prepared.covariate_spread
    statistics = {
        "dispersion": fitted.errors.dispersion * prepared.unit**2,
        "blocks": float(fitted.errors.blocks[data.starts[:-1]].min()),
    }
    figures = {prepared.outcome.name: totals, **dict(zip(prepared.exposure_names, mean_exposures.T))}
    record = SeriesRecord(
        about=replace(about, covariates=prepared.covariate_names),
        provenance=provenance_of(options, chains=0),
        frame=region_frame(frame, prepared.places, figures),
        observed=totals,
        rows=np.flatnonzero(~np.isnan(totals)),
        columns={},
        coefficients={column.name: slope for column, slope in zip(prepared.covariates, slopes.T)},
        checks=Checks(notes=list(prepared.notes), statistics=statistics, cases=CaseAccount.of(prepared.books)),
        effects=_effects(prepared, fitted, draws, bends),
        exposures=mean_exposures,
        design=_design(prepared, future, periods_with_cases),
        lattices=lattices,
        basis_draws=draws[:, : data.starts[-1]],
        conventional=_conventional(prepared, fitted),
    )
    return _with_derived_results(record, options.centre, prepared.notes)
