"""From a standardised posterior to a record in the user's units."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import ndimage

from geoconf._types import Array, Values
from geoconf.errors import Note
from geoconf.files.frame_notes import is_simulated, remembered
from geoconf.files.names import find_column, folded
from geoconf.inference.posterior import Moments, Pointwise, Unexplained
from geoconf.inputs.outcomes import Outcome
from geoconf.inputs.standardisation import ADJUSTED_POPULATION
from geoconf.inputs.words import check_words
from geoconf.models.curves import Curve
from geoconf.models.fitted_blocks import FittedBlock
from geoconf.models.methods.method import Method
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace, Space
from geoconf.results.benchmarks import covariate_groups, shifts_without
from geoconf.results.rates import rate_columns
from geoconf.results.record import About, Bands, Effects, Record, Regions, Surfaces, Timeline, parameter_name
from geoconf.results.responses import curve_bends, group_columns
from geoconf.results.risk import excess_risk, own_risk, ranks
from geoconf.results.tables import result_names
from geoconf.spectral.scales import N_BANDS
from geoconf.workflow.areas.area import Area
from geoconf.workflow.areas.periods import PanelArea
from geoconf.workflow.areas.sites import SiteArea
from geoconf.workflow.options import NEIGHBOURS, Options
from geoconf.workflow.steps.estimation import Curves, Estimation, Plan
from geoconf.workflow.steps.fit_checks import check_fit
from geoconf.workflow.steps.preparation import Prepared
from geoconf.workflow.steps.provenance import provenance_of
from geoconf.workflow.steps.region_results import exposure_parts, region_columns, trend_columns

_SHARED = (
    "spatial_share",
    "structured_share",
    "dependence",
    "cross_dependence",
    "time_dependence",
    "smoothness",
    "cross_smoothness",
)
_IN_EFFECT_UNITS = ("between_effect", "curve_sd", "bend_sd", "groups_sd", "beta_x", "psi")
_UNITLESS = ("decay", "correlation", "exposure_dependence", "exposure_smoothness")


def plain_name(name: Hashable) -> str | int | None:
    """Return a column's name as JSON can hold it."""
    if name is None:
        return None
    return int(name) if isinstance(name, int | np.integer) else str(name)


def _parameters(prepared: Prepared, values: Values) -> dict[str, Array]:
    """Return draws of the variance and dependence parameters, by the names that are reported."""
    names = prepared.exposures.names
    parameters = {}
    if "field_variance" in values:
        parameters["field_sd"] = np.sqrt(values["field_variance"]) * prepared.unit
    name = prepared.outcome.family.dispersion_name
    if name:
        parameters[name] = prepared.outcome.family.reported(values["dispersion"], prepared.unit)
    if "range" in values:
        parameters["range"] = values["range"] * prepared.area.scales.step
    parameters |= {name: values[name] for name in _SHARED if name in values}
    for index in range(len(names)):
        for name in (*_IN_EFFECT_UNITS, *_UNITLESS):
            if f"{name}:{index}" in values:
                factor = prepared.unit / prepared.exposures.spread[index] if name in _IN_EFFECT_UNITS else 1.0
                parameters[parameter_name(name, names, index)] = values[f"{name}:{index}"] * factor
    return parameters


def _intercept_name(prepared: Prepared) -> str:
    return "(intercept)" if any(column.name == "intercept" for column in prepared.covariates) else "intercept"


def _coefficients(prepared: Prepared, b: Array, curves: list[Curve]) -> dict[str, Array]:
    """Return draws of the intercept and the covariates' slopes, from draws × coefficients of the standardised model."""
    names = [column.name for column in prepared.covariates]
    slopes = b[:, 1 : 1 + len(names)] * prepared.unit / prepared.covariate_spread
    intercept = (
        prepared.level + prepared.outcome.log_level + prepared.unit * b[:, 0] - slopes @ prepared.covariate_centre
    )
    intercept -= sum(curve.effect * centre for curve, centre in zip(curves, prepared.exposures.centre))
    return {_intercept_name(prepared): intercept} | dict(zip(names, slopes.T))


def _surfaces(prepared: Prepared, space: Space, curves: list[Curve]) -> Surfaces | None:
    """Return Ẑ on the working grid near the sites, or None where a fit has no such surface."""
    area = prepared.area
    if not isinstance(area, SiteArea) or not isinstance(space, ContinuousSpace):
        return None
    if not curves or curves[0].form == "constant":
        return None
    sites = area.sites
    grid = area.sites.grid
    plane = area.plane
    empty = np.ones(grid.shape, bool)
    empty[*np.round(grid.cells(sites.coordinates)).astype(int).T] = False
    far = ndimage.distance_transform_edt(empty) * grid.spacing > 1.5
    values = [
        spread * next(radial.surfaces(curve.adjustment, np.inf))
        for radial, curve, spread in zip(space.filters, curves, prepared.exposures.spread)
    ]
    origin = (grid.origin * sites.spacing + sites.centre) / plane.factor
    axes = grid.axes * sites.spacing / plane.factor
    return Surfaces(
        np.where(far, np.nan, values).astype(np.float32), origin, axes, plane.crs.to_wkt() if plane.crs else None
    )


def _true_sds(prepared: Prepared) -> Array:
    """Return rows × exposures: the SD of each true exposure about its estimate, which is zero if it has no error."""
    sds = np.zeros(prepared.exposures.values.shape)
    for index, measured in prepared.measured.items():
        sds[:, index] = measured.true_sds * prepared.exposures.spread[index]
    return sds


def _fitted_blocks(prepared: Prepared, done: Estimation, coefficients: Array, size: int) -> dict[str, FittedBlock]:
    """Return the further blocks on the frame's ``size`` rows, with draws in the outcome's units."""
    blocks = {}
    kept = prepared.area.kept
    for block, draws in zip(done.model.blocks, done.model.split(coefficients).values()):
        fitted = block.fitted(draws)
        if fitted:
            centre = prepared.exposures.centre[fitted.exposure_index]
            spread = prepared.exposures.spread[fitted.exposure_index]
            blocks[block.name] = fitted.placed(kept, size, centre, spread, prepared.unit)
    return blocks


def _pointwise(prepared: Prepared, pointwise: Pointwise) -> Pointwise:
    mean, variance, skew = pointwise.predictor
    square = prepared.unit**2
    return Pointwise(
        Moments(prepared.level + prepared.unit * mean, square * variance, skew), square * pointwise.dispersion
    )


def _timeline(area: Area, within: bool, levels: bool) -> Timeline | None:
    if not isinstance(area, PanelArea):
        return None
    periods = area.periods
    return Timeline(
        name=str(area.name),
        labels=periods.labels,
        times=periods.times.tolist(),
        days=periods.days,
        within=bool(within),
        levels=bool(levels),
        periods=periods.codes,
        regions=area.region_codes,
    )


def _population(frame: pd.DataFrame, prepared: Prepared) -> float | None:
    """Return the people or trials in the likelihood's rows, if they are known."""
    people = prepared.outcome.people
    name = remembered(frame, "population")
    if prepared.outcome.base_name == ADJUSTED_POPULATION:  # These are not real people.
        people = None
        name = name or "population"
    if people is None and name in frame.columns and prepared.outcome.base_name in ("expected", ADJUSTED_POPULATION):
        people = frame[name].to_numpy(float)[prepared.area.kept]
    return None if people is None else float(np.nansum(people[prepared.problem.rows]))


def _usual_rate(frame: pd.DataFrame, outcome: Outcome) -> float | None:
    """Return the cases per person at a risk of one: from the population, or from a study's own expected counts."""
    if outcome.rate is None and outcome.base_name == "expected":
        return cast(float | None, remembered(frame, "rate of expected"))
    return outcome.rate


def _standard(frame: pd.DataFrame, outcome: Outcome) -> str | None:
    """Return what the rates are standardised to. A plain merge keeps an adjusted population, but loses that name."""
    if _usual_rate(frame, outcome) is None or (outcome.rate is not None and outcome.base_name != ADJUSTED_POPULATION):
        return None
    return str(remembered(frame, "standard") or "a standard population")


def true_effects(frame: pd.DataFrame, outcome: Outcome, exposures: Mapping[Hashable, Array]) -> dict[str, float] | None:
    """Return the known effects, or None unless the outcome or an exposure is still a simulated sample's own."""
    told = remembered(frame, "simulated")
    if not told:
        return None
    columns = {outcome.name: outcome.values, **exposures}
    simulated = {name for name, values in columns.items() if is_simulated(frame, name, values)}
    if not simulated:
        return None
    if outcome.name not in simulated or outcome.name != told.get("outcome"):
        return {}
    effects = told.get("effects", {})
    return {str(name): effects[name] for name in exposures if name in effects and name in simulated}


def _with_zonal_means(frame: gpd.GeoDataFrame, prepared: Prepared, values: Array) -> gpd.GeoDataFrame:
    """Return a copy of the frame, with any exposure that polygons got from a raster."""
    frame = frame.copy()
    for name, column in zip(prepared.exposures.names, values.T):
        if prepared.area.kind != "sites" and folded(name) not in map(folded, frame.columns):
            frame[name] = column
    return frame


def _on_frame(values: Array, kept: Array, size: int, axis: int = 0) -> Array:
    """Return an array over the kept rows on all of a frame's ``size`` rows, with NaN in the others."""
    if len(kept) == size:
        return values
    whole = np.full((*values.shape[:axis], size, *values.shape[axis + 1 :]), np.nan)
    whole.swapaxes(0, axis)[kept] = values.swapaxes(0, axis)
    return whole


def _about(frame: gpd.GeoDataFrame, prepared: Prepared, options: Options, plan: Plan) -> About:
    outcome = prepared.outcome
    exposures = prepared.exposures
    area = prepared.area
    labels, per = check_words(options.labels, options.per, [*frame.columns, *exposures.names], exposures.names)
    standard = _standard(frame, outcome)
    reach = 0.0
    if options.spillover not in NEIGHBOURS:
        reach = prepared.reach * area.ground_scales.step
    return About(
        outcome=plain_name(outcome.name),
        exposures=[plain_name(name) for name in exposures.names],
        covariates=list(dict.fromkeys(column.covariate for column in prepared.covariates)),
        family=outcome.family.name,
        method=plan.method.name,
        graph=area.kind,
        base=plain_name(outcome.base_name),
        n_basis=plan.settings.n_basis,
        prior=options.prior,
        links=area.links,
        exposure_spread=exposures.spread.tolist(),
        outcome_spread=prepared.unit,
        hidden=[outcome.hidden.start, outcome.hidden.stop],
        field=options.field,
        groups=plain_name(options.effect_by and find_column(frame, options.effect_by, "groups")),
        reach=reach,
        smooth_over=plan.settings.smooth_over * area.ground_scales.step,
        regular=area.regular,
        errors=list(map(str, outcome.error_names)),
        population=_population(frame, prepared),
        standard=standard,
        strata=list(remembered(frame, "strata") or ["age"]) if standard else [],
        labels=labels,
        per=per,
        truth=true_effects(frame, outcome, dict(zip(exposures.names, exposures.values.T))),
    )


def _effects(prepared: Prepared, done: Estimation, fitted: Curves, size: int) -> Effects:
    posterior = done.posterior
    central = posterior.central
    term = done.model.term
    reported = dict(posterior.reported)
    term.describe(reported, done.model.split(posterior.coefficients)[term.name])
    shifts = {}
    if fitted.curves:
        groups = covariate_groups(prepared.covariates)
        cross = central.with_effects * prepared.effect_units
        shifts = shifts_without(groups, central.mean, central.root @ central.root.T, cross)
    return Effects(
        curves=fitted.curves,
        coefficients=_coefficients(prepared, posterior.coefficients, fitted.curves),
        intercept=_intercept_name(prepared),
        parameters=_parameters(prepared, reported),
        blocks=_fitted_blocks(prepared, done, fitted.coefficients, size),
        allowances=fitted.allowances,
        shifts=shifts,
        bends=list(fitted.bends),
        fading=fitted.fading,
    )


def _regions(
    prepared: Prepared, done: Estimation, curves: list[Curve], columns: dict[str, Array], covariances: Array, size: int
) -> Regions:
    on_frame = partial(_on_frame, kept=prepared.area.kept, size=size)
    return Regions(
        columns={name: on_frame(values) for name, values in columns.items()},
        observed=on_frame(prepared.outcome.values),
        base=on_frame(prepared.outcome.base),
        exposures=on_frame(prepared.exposures.values),
        rows=prepared.area.kept[done.model.rows],
        pointwise=_pointwise(prepared, done.posterior.pointwise),
        surfaces=_surfaces(prepared, done.plan.method.space(prepared.problem), curves),
        covariances=on_frame(covariances * prepared.unit * prepared.effect_units),
        exposure_sds=on_frame(_true_sds(prepared)) if prepared.measured else None,
    )


def _bands(prepared: Prepared, method: Method, curves: list[Curve], terms: list[Array], size: int) -> Bands:
    space = method.space(prepared.problem)
    exposure_bands, effect_bands = exposure_parts(prepared, method, curves, terms)
    indices = range(len(curves))
    return Bands(
        scales=space.scales,
        rug=space.spectrum.rug() if isinstance(space, DiscreteSpace) else np.zeros(0),
        exposure_bands=_on_frame(exposure_bands, prepared.area.kept, size, axis=1),
        effect_bands=_on_frame(effect_bands, prepared.area.kept, size, axis=1),
        band_shares=np.array([space.band_shares(index) for index in indices]).reshape(-1, N_BANDS),
        fine_shares=np.array([space.fine_share(index) for index in indices]),
        local_shares=[prepared.problem.local_share(index) for index in indices],
    )


def _unexplained(prepared: Prepared, done: Estimation, size: int) -> Unexplained | None:
    """Return what the measured causes leave of the predictor, for counts that have any."""
    parts = done.posterior.unexplained
    has_causes = prepared.exposures.names or not all(column.is_period for column in prepared.covariates)
    if parts is None or not has_causes:
        return None
    return Unexplained(*(_on_frame(values, prepared.area.kept, size) for values in parts))


def _with_derived_results(
    record: Record, trends: dict[str, Array], rate: float | None, unexplained: Unexplained | None
) -> Record:
    """Return a record with the results that are worked out from its own parts."""
    record = record.with_columns(own_risk(record) | group_columns(record))
    if not record.has_exposure:
        record = record.with_columns(ranks(record) | trends)
    if rate is not None:
        record = record.with_columns(rate_columns(record.regions.columns, rate))
    if unexplained is not None:
        record = record.with_columns(excess_risk(record, unexplained))
    bends: list[bool | None] = [
        record.effects.bends[index] or curve_bends(record, index) for index in record.exposure_indices
    ]
    return with_renaming_note(replace(record, effects=replace(record.effects, bends=bends)))


def with_renaming_note(record: Record) -> Record:
    """Return a record that tells of any result whose name the layer has already."""
    renamed = [f"{name} is {free!r}" for name, free in result_names(record).items() if name != free]
    if not renamed:
        return record
    note = Note(f"To spare the layer's own columns, in the results {', '.join(renamed)}.")
    return record.with_notes([*record.checks.notes, note])


def assemble(frame: gpd.GeoDataFrame, prepared: Prepared, options: Options, done: Estimation, fitted: Curves) -> Record:
    """Return the record of a fit."""
    size = len(frame)
    kept = prepared.area.kept
    influence = done.posterior.central.influence()
    columns, terms = region_columns(prepared, done, influence.shares)
    regions = _regions(prepared, done, fitted.curves, columns, influence.covariances, size)
    record = Record(
        about=_about(frame, prepared, options, done.plan),
        provenance=provenance_of(options, done.posterior.chains),
        frame=_with_zonal_means(frame, prepared, regions.exposures),
        timeline=_timeline(prepared.area, bool(options.within), bool(options.period_effects)),
        effects=_effects(prepared, done, fitted, size),
        regions=regions,
        by_scale=_bands(prepared, done.plan.method, fitted.curves, terms, size),
        checks=check_fit(frame, prepared, options, done, fitted, columns, influence.shares),
    )
    trends = {} if record.has_exposure else trend_columns(prepared, done)
    trends = {name: _on_frame(values, kept, size) for name, values in trends.items()}
    rate = _usual_rate(frame, prepared.outcome)
    return _with_derived_results(record, trends, rate, _unexplained(prepared, done, size))
