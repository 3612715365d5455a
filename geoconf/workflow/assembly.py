"""From a standardised posterior to a record in the user's units."""

from typing import Any

import numpy as np
from scipy import ndimage

from geoconf._types import Array, Values
from geoconf.arguments import argument
from geoconf.errors import Note
from geoconf.files.names import find_column, folded
from geoconf.files.remarks import is_simulated, remembered
from geoconf.inference.posterior import Moments, Pointwise
from geoconf.inputs.words import check_words
from geoconf.models.additions import Addition
from geoconf.models.curves import Curve
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace, Space
from geoconf.results.benchmarks import covariate_groups, shifts_without
from geoconf.results.record import About, Record, Surfaces, Timeline
from geoconf.results.responses import curve_bends, group_columns
from geoconf.results.risk import own_risk, ranks
from geoconf.results.summaries import length
from geoconf.results.tables import result_names
from geoconf.workflow.areas.area import Area
from geoconf.workflow.areas.periods import PanelArea
from geoconf.workflow.areas.sites import SiteArea
from geoconf.workflow.estimation import Curves, Estimation
from geoconf.workflow.options import NEIGHBOURS, Options
from geoconf.workflow.preparation import Prepared
from geoconf.workflow.provenance import plain_arguments, python_call, versions
from geoconf.workflow.region_results import (
    check_effects,
    check_proportion,
    evidence_check,
    exposure_parts,
    region_columns,
    residual_check,
    trend_columns,
)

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


def plain_name(name: Any) -> Any:
    return name if name is None else int(name) if isinstance(name, int | np.integer) else str(name)


def _parameters(prepared: Prepared, values: Values) -> dict[str, Array]:
    names, found = prepared.exposures.names, {}
    if "field_variance" in values:
        found["field_sd"] = np.sqrt(values["field_variance"]) * prepared.unit
    if name := prepared.outcome.family.dispersion_name:
        found[name] = prepared.outcome.family.reported(values["dispersion"], prepared.unit)
    if "range" in values:
        found["range"] = values["range"] * prepared.area.scales.step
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
    intercept -= sum(curve.effect * centre for curve, centre in zip(curves, prepared.exposures.centre))
    own = "intercept" if "intercept" not in prepared.covariate_names else "(intercept)"
    return {own: intercept} | dict(zip(prepared.covariate_names, slopes.T))


def _surfaces(prepared: Prepared, space: Space, curves: list[Curve]) -> Surfaces | None:
    area = prepared.area
    if (
        not isinstance(area, SiteArea)
        or not isinstance(space, ContinuousSpace)
        or not curves
        or curves[0].form == "constant"
    ):
        return None
    sites, grid, plane = area.sites, area.sites.grid, area.plane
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


def _additions(prepared: Prepared, done: Estimation, size: int) -> dict[str, Addition]:
    """On the frame's ``size`` rows, with draws in the outcome's units."""
    found, kept = {}, prepared.area.kept
    for block, draws in zip(done.model.blocks, done.model.split(done.posterior.coefficients).values()):
        if addition := block.addition(draws):
            centre, spread = prepared.exposures.centre[addition.which], prepared.exposures.spread[addition.which]
            found[block.name] = addition.placed(kept, size, centre, spread, prepared.unit)
    return found


def _rug(space: Space) -> Array:
    return space.spectrum.rug() if isinstance(space, DiscreteSpace) else np.zeros(0)


def _pointwise(prepared: Prepared, pointwise: Pointwise) -> Pointwise:
    (mean, variance, skew), square = pointwise.predictor, prepared.unit**2
    return Pointwise(
        Moments(prepared.level + prepared.unit * mean, square * variance, skew), square * pointwise.dispersion
    )


def _timeline(area: Area, within: bool, levels: bool) -> Timeline | None:
    if not isinstance(area, PanelArea):
        return None
    labels, times, periods, days = area.periods
    return Timeline(
        str(area.name), labels, times.tolist(), days, bool(within), bool(levels), periods, area.region_codes
    )


def _population(frame: Any, prepared: Prepared) -> float | None:
    people, name = prepared.outcome.people, remembered(frame, "population")
    if people is None and name in frame.columns and prepared.outcome.base_name == "expected":
        people = frame[name].to_numpy(float)[prepared.area.kept]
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
        if prepared.area.kind != "sites" and folded(name) not in map(folded, frame.columns):
            frame[name] = column
    return frame


def assemble(frame: Any, prepared: Prepared, options: Options, done: Estimation, found: Curves) -> Record:
    model, posterior, plan, curves = done.model, done.posterior, done.plan, found.curves
    outcome, exposures, kept, notes = prepared.outcome, prepared.exposures, prepared.area.kept, prepared.notes

    def on_rows(values: Array, axis: int = 0) -> Array:
        if len(kept) == len(frame):
            return values
        whole = np.full((*values.shape[:axis], len(frame), *values.shape[axis + 1 :]), np.nan)
        whole.swapaxes(0, axis)[kept] = values.swapaxes(0, axis)
        return whole

    space, factors = plan.method.space(prepared.problem), prepared.effect_units
    central, influence = posterior.central, posterior.central.influence()
    columns, terms = region_columns(prepared, done, influence.shares)
    groups = covariate_groups(["", *prepared.covariate_names], getattr(prepared.area, "name", None))
    shifts = shifts_without(groups, central.mean, central.root @ central.root.T, central.with_effects * factors)
    exposure_bands, effect_bands, band_shares, fine_shares = exposure_parts(prepared, plan.method, curves, terms)
    reported = dict(posterior.reported)
    model.term.describe(reported, model.split(posterior.coefficients)[model.term.name])
    if done.basis_dic:
        scores = ", ".join(f"{size}: {score:.1f}" for size, score in done.basis_dic.items())
        notes.add(f"DIC chose {plan.settings.n_basis} basis functions ({scores}).")
    for problem in posterior.problems:
        notes.tell(problem)
    check_effects(prepared, found, options.shape == "linear")
    check_proportion(frame, prepared, columns["fitted"])
    checks = {name: float(value) for name, value in posterior.checks.items()}
    checks |= residual_check(prepared, done, columns) | evidence_check(frame, prepared, influence.shares)
    smooth_over = plan.settings.smooth_over * prepared.area.ground_scales.step
    checks |= {f"reliability[{exposures.names[at]}]": each.reliability for at, each in prepared.measured.items()}
    if options.smooth_over and smooth_over > space.scales.longest / 4:
        notes.alarm(
            f"Confounders were taken to hardly change within {length(smooth_over)} {space.scales.unit}, which "
            "is most of the map, so next to nothing is adjusted for.",
            f"Check the unit of {argument('smooth_over')}.",
        )
    labels, per = check_words(options.labels, options.per, [*frame.columns, *exposures.names], exposures.names)
    about = About(
        outcome=plain_name(outcome.name),
        exposures=[plain_name(name) for name in exposures.names],
        family=outcome.family.name,
        method=plan.method.name,
        graph=prepared.area.kind,
        base=plain_name(outcome.base_name),
        n_basis=plan.settings.n_basis,
        prior=options.prior,
        inference=options.inference,
        chains=posterior.chains,
        links=prepared.area.links,
        call=python_call(options),
        seed=int(options.seed or 0),
        versions=dict(versions()),
        exposure_spread=exposures.spread.tolist(),
        outcome_spread=prepared.unit,
        hidden=[outcome.hidden.start, outcome.hidden.stop],
        criteria=done.criteria,
        checks=checks,
        notes=list(notes),
        field=options.field,
        bends=list(found.bends),
        groups=plain_name(options.effect_by and find_column(frame, options.effect_by, "groups")),
        reach=prepared.reach * prepared.area.ground_scales.step * (options.spillover not in NEIGHBOURS),
        smooth_over=smooth_over,
        regular=prepared.area.regular,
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
        timeline=_timeline(prepared.area, options.within, options.period_effects),
        allowances=plan.calibration * found.bias_scales,
        shifts=shifts if curves else {},
        additions=_additions(prepared, done, len(frame)),
    )
    record.columns |= own_risk(record) | group_columns(record)
    record.about.bends = [bent or curve_bends(record, which) for which, bent in enumerate(found.bends)]
    if not curves:
        record.columns |= ranks(record) | {name: on_rows(each) for name, each in trend_columns(prepared, done).items()}
    if renamed := [f"{name} is {free!r}" for name, free in result_names(record).items() if name != free]:
        about.notes.append(Note(f"To spare the layer's own columns, in the results {', '.join(renamed)}."))
    return record
