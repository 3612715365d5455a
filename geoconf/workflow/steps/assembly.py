"""From a standardised posterior to the record of a model of the map, in the user's units."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array, Values
from geoconf.errors import Note, Notes
from geoconf.files.frame_notes import is_simulated, remembered
from geoconf.files.names import find_column, folded
from geoconf.inference.posterior import Moments, Pointwise, Unexplained
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.denominators import denominator_of
from geoconf.inputs.outcomes import Outcome
from geoconf.inputs.words import check_words
from geoconf.models.curves import Curve
from geoconf.results.rates import rate_columns
from geoconf.results.record import (
    About,
    Levels,
    MapDesign,
    MapRecord,
    SomeRecord,
    Timeline,
    parameter_name,
)
from geoconf.results.risk import excess_risk, own_risk
from geoconf.results.tables import result_names
from geoconf.workflow.areas.area import Area
from geoconf.workflow.areas.periods import PanelArea
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Curves, Estimation, Plan, curves_of, estimate
from geoconf.workflow.steps.fit_checks import check_fit
from geoconf.workflow.steps.preparation import Prepared
from geoconf.workflow.steps.provenance import provenance_of
from geoconf.workflow.steps.region_results import region_columns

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
    if "proxy_sd" in values:
        parameters["proxy_sd"] = values["proxy_sd"] * prepared.unit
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


def on_frame(values: Array, kept: Array, size: int, axis: int = 0) -> Array:
    """Return an array over the kept rows on all of a frame's ``size`` rows, with NaN in the others."""
    if len(kept) == size:
        return values
    whole = np.full((*values.shape[:axis], size, *values.shape[axis + 1 :]), np.nan)
    whole.swapaxes(0, axis)[kept] = values.swapaxes(0, axis)
    return whole


def _unexplained(prepared: Prepared, done: Estimation, size: int) -> Unexplained | None:
    """Return what the measured causes leave of the predictor, for counts that have any."""
    parts = done.posterior.unexplained
    has_causes = prepared.exposures.names or not all(column.is_period for column in prepared.covariates)
    if parts is None or not has_causes:
        return None
    return Unexplained(*(on_frame(values, prepared.area.kept, size) for values in parts))


def with_renaming_note(record: SomeRecord) -> SomeRecord:
    """Return a record that tells of any result whose name the layer has already."""
    renamed = [f"{name} is {free!r}" for name, free in result_names(record).items() if name != free]
    if not renamed:
        return record
    note = Note(
        f"The layer already has columns with the names of some results, so in the results {', '.join(renamed)}."
    )
    return record.with_notes([*record.checks.notes, note])


def _about(frame: gpd.GeoDataFrame, prepared: Prepared, options: Options) -> About:
    outcome = prepared.outcome
    exposures = prepared.exposures
    labels, per = check_words(options.labels, options.per, [*frame.columns, *exposures.names], exposures.names)
    return About(
        outcome=plain_name(outcome.name),
        exposures=[plain_name(name) for name in exposures.names],
        covariates=list(dict.fromkeys(column.covariate for column in prepared.covariates)),
        proxies=list(map(str, prepared.proxies.names)) if prepared.proxies else [],
        family=outcome.family.name,
        method=options.declared.name,
        base=plain_name(outcome.base_name),
        exposure_spread=exposures.spread.tolist(),
        outcome_spread=prepared.unit,
        groups=plain_name(options.effect_by and find_column(frame, options.effect_by, "groups")),
        errors=list(map(str, outcome.error_names)),
        labels=labels,
        per=per,
        truth=true_effects(frame, outcome, dict(zip(exposures.names, exposures.values.T))),
    )


def _design(frame: gpd.GeoDataFrame, prepared: Prepared, options: Options) -> MapDesign:
    area = prepared.area
    outcome = prepared.outcome
    _, people, standardisation = denominator_of(frame, area.kept, outcome)
    return MapDesign(
        graph=area.kind,
        links=area.links,
        field=options.field,
        regular=area.regular,
        censored=[outcome.hidden.start, outcome.hidden.stop],
        population=None if people is None else float(np.nansum(people[prepared.problem.rows])),
        standard=standardisation.standard if standardisation else None,
        strata=standardisation.strata if standardisation else [],
    )


def _levels(prepared: Prepared, size: int) -> Levels:
    """Return the covariates' columns that have only two values, and so give a group of rows its own level."""
    terms = []
    groups: dict[str, Array] = {}
    for position, column in enumerate(prepared.covariates, 1):
        values = prepared.problem.covariates[:, position]
        distinct = np.unique(values[prepared.problem.rows])
        if len(distinct) == 2:
            terms.append(column.name)
            groups[column.covariate] = groups.get(column.covariate, 0) + position * (values == distinct[1])
    return Levels(terms, {name: on_frame(codes, prepared.area.kept, size) for name, codes in groups.items()})


class MapFitting(NamedTuple):
    """A fitted model of the map: its record so far, and what an analysis may work out more from."""

    record: MapRecord
    done: Estimation
    fitted: Curves
    #: Rows × exposures of the predictor's covariance with each effect, and each exposure's whole term by row.
    covariances: Array
    terms: list[Array]


def fit_map(frame: gpd.GeoDataFrame, prepared: Prepared, options: Options) -> MapFitting:
    """Fit a model of the map, and return what a map of risk and an effect have in common.

    The model is ``g(E y) = offset + covariates + the method's term + field``. It is fitted on standardised columns,
    and the record holds it in the user's units, on all the frame's rows.

    Parameters
    ----------
    frame : GeoDataFrame
        The user's layer.
    prepared : Prepared
        Its checked and standardised columns. Their notes are copied, so that several fits can share them.
    options : Options
        The call, which names the method and the route of inference.
    """
    prepared = replace(prepared, notes=Notes(prepared.notes, prepared.notes.quiet))
    done = estimate(prepared, Plan.of(options, prepared))
    with one_blas_thread:
        fitted = curves_of(prepared, done)
        influence = done.posterior.central.influence()
        columns, terms = region_columns(prepared, done, influence.shares)
        placed = partial(on_frame, kept=prepared.area.kept, size=len(frame))
        people = denominator_of(frame, prepared.area.kept, prepared.outcome).people
        term = done.model.term
        reported = dict(done.posterior.reported)
        term.describe(reported, done.model.split(done.posterior.coefficients)[term.name])
        record: MapRecord = MapRecord(
            about=_about(frame, prepared, options),
            provenance=provenance_of(options, done.posterior.chains),
            frame=_with_zonal_means(frame, prepared, placed(prepared.exposures.values)),
            timeline=_timeline(prepared.area, bool(options.within), bool(options.period_effects)),
            observed=placed(prepared.outcome.values),
            rows=prepared.area.kept[done.model.rows],
            columns={name: placed(values) for name, values in columns.items()},
            coefficients=_coefficients(prepared, done.posterior.coefficients, fitted.curves),
            parameters=_parameters(prepared, reported),
            checks=check_fit(frame, prepared, options, done, fitted, columns, influence.shares),
            design=_design(frame, prepared, options),
            scales=done.plan.method.space(prepared.problem).scales,
            base=placed(prepared.outcome.base),
            pointwise=_pointwise(prepared, done.posterior.pointwise),
            intercept=_intercept_name(prepared),
            levels=_levels(prepared, len(frame)),
            people=None if people is None else placed(people),
        )
        return MapFitting(record.with_columns(own_risk(record)), done, fitted, influence.covariances, terms)


def rates_and_excess(record: MapRecord, prepared: Prepared, done: Estimation) -> dict[str, Array]:
    """Return the columns of rates, if the population is known, and of the risk that any measured causes leave."""
    columns: dict[str, Array] = {}
    rate = denominator_of(record.frame, prepared.area.kept, prepared.outcome).rate
    if rate is not None:
        columns |= rate_columns(record.columns, rate)
    unexplained = _unexplained(prepared, done, len(record.frame))
    if unexplained is not None:
        columns |= excess_risk(record, unexplained)
    return columns
