"""From a prepared series to its record: the estimate, its checks, and the results in the user's units."""

from contextlib import suppress
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array, Progress
from geoconf.analyses.series.preparation import PreparedSeries
from geoconf.analyses.series.record import Lattices, SeriesDesign, SeriesRecord
from geoconf.analyses.series.scenarios import series_outcomes
from geoconf.analyses.series.tables import future_seems_to_act, usual_level
from geoconf.arguments import argument
from geoconf.errors import InputError, counted, listing
from geoconf.files.layers.identity import value_codes
from geoconf.files.names import attributes
from geoconf.inputs.words import check_words
from geoconf.models.fitted_blocks import FittedBlock
from geoconf.models.methods.series import CASE_TIME_SERIES
from geoconf.progress import progress_bar
from geoconf.results.record import About, Checks, Effects, result_column
from geoconf.results.responses import curve_bends, group_columns
from geoconf.series.draws import Roles, draw_coefficients
from geoconf.series.model import AbsorbedError, SeriesEstimate, estimate_series
from geoconf.workflow.options import Options
from geoconf.workflow.steps.assembly import plain_name, true_effects, with_renaming_note
from geoconf.workflow.steps.provenance import provenance_of

_WAY_OUT = "Look for extreme values in the columns, and for one that parts the rows with cases from the rest."
#: With fewer blocks than this in effect, even their spread is uncertain.
_FEW_BLOCKS = 4.5
#: A calibrated interval is about this much wider than the model's own, and the future is tested as widely.
_WIDENING = 1.1


def _absorbed(prepared: PreparedSeries, positions: list[int]) -> InputError:
    """Return the refusal of exposures of which the levels and the terms of time leave nothing."""
    data = prepared.data
    names = listing([repr(prepared.exposure_names[position]) for position in positions])
    span = "the series" if data.time_stratum == "whole" else f"a {data.time_stratum}"
    way_out = f"A series needs an exposure that changes within a region over {span}."
    if data.level_groups is not None:
        way_out += (
            f" If all regions share its changes, leave out {argument('period_effects')}, or give the periods as dates."
        )
    if data.time_stratum != "whole":
        way_out += f" If it changes more slowly, give a longer time stratum with {argument('within')}."
    return InputError(
        f"Nothing is left of {names} once each region's level, time, and the other columns are allowed for. {way_out}"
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
                    f"{names} adds nothing to the regions' levels, time and the other covariates, and was left out."
                )
                prepared = prepared.without_covariates(error.covariates)


def _check(prepared: PreparedSeries, fitted: SeriesEstimate, future: list[float | None]) -> None:
    """Raise an alarm for all that may make the answer wrong."""
    notes = prepared.notes
    if not fitted.converged:
        notes.alarm("The fit did not settle, so do not use it.", _WAY_OUT, kind="inference")
    for name, position, p_value in zip(prepared.exposure_names, prepared.data.starts, future):
        if future_seems_to_act(p_value):
            notes.alarm(
                f"The next period's {name!r} also seems to act on this one's {prepared.outcome.name!r}, which it "
                f"cannot. Something unmeasured probably changes in step with it, and biases the answer too.",
                f"Add covariates that change over time, or try a shorter {argument('within')}, a longer "
                f"{argument('lag')} or {argument('shape', 'smooth')}.",
                kind="future",
            )
        blocks = fitted.errors.blocks[position]
        if blocks < _FEW_BLOCKS:
            notes.alarm(
                f"The effect of {name!r} rests in effect on {counted(round(blocks), 'block')} of time. That is too "
                "few to know how far outbreaks and shared shocks could move it, so the interval itself is uncertain.",
                "Use a longer series.",
                kind="few blocks",
            )
        if abs(fitted.estimates[position]) > 10:
            notes.alarm(f"The effect of {name!r} is out of all proportion to the data, so do not use it.", _WAY_OUT)


def coefficient_draws(prepared: PreparedSeries, fitted: SeriesEstimate, options: Options) -> Array:
    """Return draws × the exposures' columns and the covariates, in the outcome's units."""
    data = prepared.data
    curve_sets = []
    other_sets = []
    for start, basis in zip(data.starts, data.bases):
        lags, bend, groups = basis.positions.values()
        curve_sets += [start + positions.ravel() for positions in (bend[0], bend[1:]) if positions.size]
        other_sets += [start + positions.ravel() for positions in (lags[1:], groups[0], groups[1:]) if positions.size]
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


def _effects(prepared: PreparedSeries, fitted: SeriesEstimate, draws: Array) -> Effects:
    positions = prepared.data.starts[:-1]
    spreads = np.array([basis.spread for basis in prepared.data.bases])
    errors = prepared.unit * np.sqrt(fitted.errors.covariance.diagonal()[positions]) / spreads
    return Effects(
        draws=draws[:, positions] / spreads,
        blocks=_blocks(prepared, draws),
        allowances=CASE_TIME_SERIES.calibration * errors,
        bends=[None] * len(positions),
    )


def _region_frame(
    frame: gpd.GeoDataFrame, prepared: PreparedSeries, totals: Array, exposures: Array
) -> gpd.GeoDataFrame:
    """Return a row for each region: the columns that never change in it, its outcome, and its mean exposures."""
    lattice = prepared.lattice
    own = {prepared.outcome.name: totals, **dict(zip(prepared.exposure_names, exposures.T))}
    steady = []
    for name in attributes(frame):
        with suppress(TypeError):  # A column of lists cannot be compared, and is left out.
            codes = np.zeros(0) if name in (*own, lattice.name) else value_codes(frame[name])
            if codes.size and (codes == codes[lattice.first_rows][lattice.regions]).all():
                steady.append(name)
    table: gpd.GeoDataFrame = frame.iloc[lattice.first_rows][[*steady, frame.geometry.name]].copy()
    for name, values in own.items():
        table.insert(len(table.columns) - 1, name, values)
    return table.reset_index(drop=True) if isinstance(frame.index, pd.RangeIndex) else table


def _about(frame: gpd.GeoDataFrame, prepared: PreparedSeries, options: Options) -> About:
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


def _design(prepared: PreparedSeries, fitted: SeriesEstimate, future: list[float | None]) -> SeriesDesign:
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
        lag=data.bases[0].lag,
        time_blocks=int(fitted.time_blocks),
        has_map_blocks=fitted.has_map_blocks,
        centres=[basis.centre for basis in data.bases],
        future=future,
        long_lag=data.calendar.is_long(data.lag),
    )


def _with_derived_results(record: SeriesRecord) -> SeriesRecord:
    """Return a record with what each exposure accounts for in each region, and with whether its curve bends."""
    columns = group_columns(record)
    for index in record.exposure_indices:
        capped = np.minimum(record.lattices.exposures[index], usual_level(record, index))
        changes = series_outcomes(record, index, capped, calibrated=True)[0]
        for name, change in (("attrib", "change"), ("attrib_lo", "change_hi"), ("attrib_hi", "change_lo")):
            columns[result_column(name, len(record.exposure_indices), index)] = 0.0 - changes[change]
    bends = [
        curve_bends(record, index) if record.effects.block("bend", index) else None for index in record.exposure_indices
    ]
    return with_renaming_note(replace(record.with_columns(columns), effects=replace(record.effects, bends=bends)))


def _input_cells(prepared: PreparedSeries) -> Array:
    cells = np.full(len(prepared.recorded), -1, np.int32)
    cells[prepared.recorded] = prepared.lattice.cells
    return cells


def series_record(prepared: PreparedSeries, options: Options) -> SeriesRecord:
    """Fit a prepared series, and return its record.

    The model is ``g(E y_it) = a level for region i in the time stratum of t + terms of time + covariates +
    Σ_l f_l(X_i,t−l)``, after Gasparrini (2021). Its errors are clustered by blocks of time.

    Parameters
    ----------
    prepared : PreparedSeries
        The data on their lattice of periods × regions, with each exposure's cross-basis.
    options : Options
        The call, which gives the labels, the number of draws and the seed.
    """
    frame = prepared.frame
    about = _about(frame, prepared, options)  # Labels are checked before the work.
    prepared, fitted = estimate_prepared(prepared, options.progress)
    data = prepared.data
    future = [None if np.isnan(p_value) else float(p_value) for p_value in fitted.future_p_values(_WIDENING)]
    _check(prepared, fitted, future)
    draws = coefficient_draws(prepared, fitted, options)
    observed = np.where(np.isnan(data.outcome), np.nan, prepared.lattice.spread(prepared.outcome.values))
    by_region = pd.DataFrame(observed)
    totals = (by_region.sum(min_count=1) if data.counts else by_region.mean()).to_numpy()
    mean_exposures = np.column_stack([pd.DataFrame(values).mean() for values in data.exposures])
    slopes = draws[:, data.starts[-1] :] / prepared.covariate_spread
    statistics = {
        "dispersion": fitted.errors.dispersion * prepared.unit**2,
        "blocks": float(fitted.errors.blocks[data.starts[:-1]].min()),
    }
    lattices = Lattices(
        positions=data.calendar.positions,
        observed=observed,
        exposures=np.array(data.exposures),
        groups=np.zeros(0, np.int8) if data.groups is None else data.groups,
        cells=_input_cells(prepared),
        samples=prepared.samples,
    )
    record = SeriesRecord(
        about=replace(about, covariates=prepared.covariate_names),
        provenance=provenance_of(options, chains=0),
        frame=_region_frame(frame, prepared, totals, mean_exposures),
        observed=totals,
        rows=np.flatnonzero(~np.isnan(totals)),
        columns={},
        coefficients={column.name: slope for column, slope in zip(prepared.covariates, slopes.T)},
        checks=Checks(notes=list(prepared.notes), statistics=statistics),
        effects=_effects(prepared, fitted, draws),
        exposures=mean_exposures,
        design=_design(prepared, fitted, future),
        lattices=lattices,
        basis_draws=draws[:, : data.starts[-1]],
    )
    return _with_derived_results(record)
