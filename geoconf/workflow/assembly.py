"""From a standardised posterior to a record in the user's units."""

from typing import Any

import numpy as np
from scipy import ndimage

from geoconf._types import Array, Values
from geoconf.doors import argument
from geoconf.files.names import folded
from geoconf.files.remarks import is_simulated, remembered
from geoconf.inference.posterior import Moments, Pointwise
from geoconf.inputs.options import Options
from geoconf.inputs.words import check_words
from geoconf.models.curves import Curve
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace, Space
from geoconf.results.benchmarks import covariate_groups, shifts_without
from geoconf.results.calibration import CONSTANTS
from geoconf.results.record import About, Record, Surfaces, Timeline
from geoconf.results.risk import own_risk
from geoconf.results.summaries import length
from geoconf.results.tables import result_names
from geoconf.workflow.allowance import bias_scales
from geoconf.workflow.estimation import Estimation
from geoconf.workflow.panel_territory import PanelTerritory
from geoconf.workflow.preparation import Prepared
from geoconf.workflow.provenance import plain_arguments, python_call, versions
from geoconf.workflow.region_results import (
    check_effects,
    check_proportion,
    evidence_check,
    exposure_parts,
    region_columns,
    residual_check,
)
from geoconf.workflow.site_territory import SiteTerritory
from geoconf.workflow.territory import Territory

_SHARED = ("spatial_share", "dependence", "cross_dependence", "time_dependence", "smoothness", "cross_smoothness")
_IN_EFFECT_UNITS = ("between_effect", "curve_sd", "beta_x", "psi")
_UNITLESS = ("decay", "correlation", "exposure_dependence", "exposure_smoothness")


def plain_name(name: Any) -> Any:
    return name if name is None else int(name) if isinstance(name, int | np.integer) else str(name)


def _parameters(prepared: Prepared, values: Values) -> dict[str, Array]:
    names, found = prepared.exposures.names, {}
    if "field_variance" in values:
        found["field_sd"] = np.sqrt(values["field_variance"]) * prepared.unit
    if prepared.outcome.family == "gaussian":
        found["noise_sd"] = np.sqrt(values["dispersion"]) * prepared.unit
    elif prepared.outcome.family == "negbin":
        found["size"] = values["dispersion"]
    if "range" in values:
        found["range"] = values["range"] * prepared.territory.scales.step
    found |= {name: values[name] for name in _SHARED if name in values}
    for which, exposure in enumerate(names):
        for name in (*_IN_EFFECT_UNITS, *_UNITLESS):
            if f"{name}:{which}" in values:
                factor = prepared.unit / prepared.exposures.spread[which] if name in _IN_EFFECT_UNITS else 1.0
                found[f"{name}[{exposure}]" if len(names) > 1 else name] = values[f"{name}:{which}"] * factor
    return found


def _coefficients(prepared: Prepared, b: Array, curves: list[Curve]) -> dict[str, Array]:
    slopes = b[:, 1 : 1 + len(prepared.covariate_names)] * prepared.unit / prepared.covariate_spread
    intercept = (
        prepared.level + prepared.outcome.log_level + prepared.unit * b[:, 0] - slopes @ prepared.covariate_centre
    )
    intercept -= np.column_stack([curve.effect for curve in curves]) @ prepared.exposures.centre
    own = "intercept" if "intercept" not in prepared.covariate_names else "(intercept)"
    return {own: intercept} | dict(zip(prepared.covariate_names, slopes.T))


def _surfaces(prepared: Prepared, space: Space, curves: list[Curve]) -> Surfaces | None:
    territory = prepared.territory
    if (
        not isinstance(territory, SiteTerritory)
        or not isinstance(space, ContinuousSpace)
        or curves[0].form == "constant"
    ):
        return None
    sites, grid, plane = territory.sites, territory.sites.grid, territory.plane
    empty = np.ones(grid.shape, bool)
    empty[*np.round(grid.cells(sites.coordinates)).astype(int).T] = False
    far = ndimage.distance_transform_edt(empty) * grid.spacing > 1.5
    values = [
        spread * next(each.surfaces(curve.adjustment, np.inf))
        for each, curve, spread in zip(space.filters, curves, prepared.exposures.spread)
    ]
    origin, axes = (grid.origin * sites.spacing + sites.centre) / plane.factor, grid.axes * sites.spacing / plane.factor
    return Surfaces(
        np.where(far, np.nan, values).astype(np.float32), origin, axes, plane.crs.to_wkt() if plane.crs else None
    )


def _rug(space: Space) -> Array:
    return space.spectrum.rug() if isinstance(space, DiscreteSpace) else np.zeros(0)


def _pointwise(prepared: Prepared, pointwise: Pointwise) -> Pointwise:
    (mean, variance, skew), square = pointwise.predictor, prepared.unit**2
    return Pointwise(
        Moments(prepared.level + prepared.unit * mean, square * variance, skew), square * pointwise.dispersion
    )


def _timeline(territory: Territory, within: bool, levels: bool) -> Timeline | None:
    if not isinstance(territory, PanelTerritory):
        return None
    labels, times, periods, days = territory.periods
    return Timeline(
        str(territory.name), labels, times.tolist(), days, bool(within), bool(levels), periods, territory.region_codes
    )


def _population(frame: Any, prepared: Prepared) -> float | None:
    people, name = prepared.outcome.people, remembered(frame, "population")
    if people is None and name in frame.columns and prepared.outcome.base_name == "expected":
        people = frame[name].to_numpy(float)[prepared.territory.kept]
    return None if people is None else float(np.nansum(people[prepared.problem.rows]))


def _truth(frame: Any, prepared: Prepared) -> dict[str, float] | None:
    """None unless the outcome or an exposure is still a simulated sample's own."""
    if not (told := remembered(frame, "simulated")):
        return None
    columns = {prepared.outcome.name: prepared.outcome.values} | dict(
        zip(prepared.exposures.names, prepared.exposures.values.T)
    )
    own = {name for name, values in columns.items() if is_simulated(frame, name, values)}
    effects = told.get("effects", {}) if prepared.outcome.name in own & {told.get("outcome")} else {}
    return (
        {str(name): effects[name] for name in prepared.exposures.names if name in effects and name in own}
        if own
        else None
    )


def _with_zonal_means(frame: Any, prepared: Prepared, values: Array) -> Any:
    """A copy, with any exposure that polygons got from a raster."""
    frame = frame.copy()
    for name, column in zip(prepared.exposures.names, values.T):
        if prepared.territory.kind != "sites" and folded(name) not in map(folded, frame.columns):
            frame[name] = column
    return frame


def assemble(frame: Any, prepared: Prepared, options: Options, done: Estimation) -> Record:
    model, posterior, kept, notes = done.model, done.posterior, prepared.territory.kept, prepared.notes
    outcome, exposures, own = (
        prepared.outcome,
        prepared.exposures,
        posterior.coefficients[:, model.covariates.shape[1] :],
    )

    def on_rows(values: Array, axis: int = 0) -> Array:
        if len(kept) == len(frame):
            return values
        whole = np.full((*values.shape[:axis], len(frame), *values.shape[axis + 1 :]), np.nan)
        whole.swapaxes(0, axis)[kept] = values.swapaxes(0, axis)
        return whole

    space, factors = done.method.space(prepared.problem), prepared.effect_units
    curves = [curve.times(factor) for curve, factor in zip(model.term.curves(posterior.values, own), factors)]
    central, influence = posterior.central, posterior.central.influence()
    columns, terms = region_columns(prepared, done, curves, influence.shares)
    scales = bias_scales(prepared, model, central, np.array([curve.effect.mean() for curve in curves]) / factors)
    groups = covariate_groups(["", *prepared.covariate_names], getattr(prepared.territory, "name", None))
    shifts = shifts_without(groups, central.mean, central.root @ central.root.T, central.with_effects * factors)
    exposure_bands, effect_bands, band_shares, fine_shares = exposure_parts(prepared, done.method, curves, terms)
    reported = dict(posterior.reported)
    model.term.describe(reported, own)
    if done.basis_dic:
        scores = ", ".join(f"{size}: {score:.1f}" for size, score in done.basis_dic.items())
        notes.add(f"DIC chose {done.method.n_basis} basis functions ({scores}).")
    for problem in posterior.problems:
        notes.tell(problem)
    check_effects(prepared, curves)
    check_proportion(frame, prepared, columns["fitted"])
    checks = {name: float(value) for name, value in posterior.checks.items()}
    checks |= residual_check(prepared, done, columns) | evidence_check(frame, prepared, influence.shares)
    smooth_over = done.method.smooth_over * prepared.territory.ground_scales.step
    if smooth_over > space.scales.longest / 4:
        notes.alarm(
            f"Confounders were taken to hardly change within {length(smooth_over)} {space.scales.unit}, which "
            "is most of the map, so next to nothing is adjusted for.",
            f"Check the unit of {argument('smooth_over')}.",
        )
    labels, per = check_words(options.labels, options.per, [*frame.columns, *exposures.names], exposures.names)
    about = About(
        outcome=plain_name(outcome.name),
        exposures=[plain_name(name) for name in exposures.names],
        family=outcome.family,
        method=options.method,
        graph=prepared.territory.kind,
        base=plain_name(outcome.base_name),
        n_basis=done.method.n_basis,
        prior=options.prior,
        inference=options.inference,
        chains=posterior.chains,
        links=prepared.territory.links,
        call=python_call(options),
        seed=int(options.seed or 0),
        versions=dict(versions()),
        exposure_spread=exposures.spread.tolist(),
        outcome_spread=prepared.unit,
        hidden=[outcome.hidden.start, outcome.hidden.stop],
        criteria=done.criteria,
        checks=checks,
        problems=list(map(str, posterior.problems)),
        notes=list(map(str, notes)),
        alarms=notes.facts(2),
        warnings=notes.facts(1),
        smooth_over=smooth_over,
        regular=prepared.territory.regular,
        errors=list(map(str, outcome.error_names)),
        population=_population(frame, prepared),
        labels=labels,
        per=per,
        truth=_truth(frame, prepared),
        command="",
        arguments=plain_arguments(options),
    )
    record = Record(
        about=about,
        frame=_with_zonal_means(frame, prepared, on_rows(exposures.values)),
        scales=space.scales,
        rug=_rug(space),
        curves=curves,
        coefficients=_coefficients(prepared, posterior.coefficients, curves),
        parameters=_parameters(prepared, reported),
        columns={name: on_rows(values) for name, values in columns.items()},
        observed=on_rows(outcome.values),
        base=on_rows(outcome.base),
        exposures=on_rows(exposures.values),
        exposure_bands=on_rows(exposure_bands, 1),
        effect_bands=on_rows(effect_bands, 1),
        band_shares=band_shares,
        fine_shares=fine_shares,
        rows=kept[model.rows],
        pointwise=_pointwise(prepared, posterior.pointwise),
        surfaces=_surfaces(prepared, space, curves),
        covariances=on_rows(influence.covariances * prepared.unit * factors),
        timeline=_timeline(prepared.territory, options.within, options.period_effects),
        allowances=CONSTANTS[options.method] * scales,
        shifts=shifts,
    )
    record.columns |= own_risk(record)
    if renamed := [f"{name} is {free!r}" for name, free in result_names(record).items() if name != free]:
        about.notes.append(f"To spare the layer's own columns, in the results {', '.join(renamed)}.")
    return record
