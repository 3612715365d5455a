"""From a standardised posterior to a record in the user's units."""

from dataclasses import fields
from functools import cache
from importlib.metadata import version
from os import PathLike, fspath
from platform import python_version
from typing import Any

import numpy as np
from scipy import ndimage

from geoconf._types import Array, Values
from geoconf._version import __version__
from geoconf.doors import argument
from geoconf.inference.posterior import Moments, Pointwise
from geoconf.inputs.options import Options
from geoconf.models.curves import Curve
from geoconf.models.priors import Priors
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace, Space
from geoconf.results.record import About, Record, Surfaces
from geoconf.results.summaries import length
from geoconf.results.tables import result_names
from geoconf.workflow.estimation import Estimation
from geoconf.workflow.preparation import Prepared
from geoconf.workflow.region_results import evidence_check, exposure_parts, region_columns, residual_check
from geoconf.workflow.territory import SiteTerritory

_SHARED = ("spatial_share", "dependence", "cross_dependence", "smoothness", "cross_smoothness")
_IN_EFFECT_UNITS = ("curve_sd", "beta_x", "psi")
_UNITLESS = ("decay", "correlation", "exposure_dependence", "exposure_smoothness")


def plain_name(name: Any) -> Any:
    return name if name is None else int(name) if isinstance(name, int | np.integer) else str(name)


def _written(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_written(each)}" for key, each in value.items()) + "}"
    if isinstance(value, Priors):
        changed = [each.name for each in fields(value) if getattr(value, each.name) != each.default]
        return f"geoconf.Priors({', '.join(f'{name}={getattr(value, name)}' for name in changed)})"
    value = fspath(value) if isinstance(value, PathLike) else value.item() if isinstance(value, np.generic) else value
    return repr(value) if isinstance(value, str | int | float) else f"<your {type(value).__name__}>"


def _call(options: Options) -> str:
    given = [_written(options.outcome), _written(options.exposure if options.exposure[1:] else options.exposure[0])]
    for each in fields(options)[2:]:
        value = getattr(options, each.name)
        usual = type(value) is type(each.default) and value == each.default
        if each.name == "seed" or not (usual or each.name == "progress"):
            given.append(f"{each.name}={_written(value)}")
    return f"gdf.spconf.fit({', '.join(given)})"


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("geopandas", "libpysal", "numpy", "scipy")}
    return {"geoconf": __version__, "Python": python_version()} | libraries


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
    columns, terms = region_columns(prepared, done, curves)
    exposure_bands, effect_bands, band_shares, fine_shares = exposure_parts(prepared, space, curves, terms)
    reported = dict(posterior.reported)
    model.term.describe(reported, own)
    if done.basis_dic:
        scores = ", ".join(f"{size}: {score:.1f}" for size, score in done.basis_dic.items())
        notes.add(f"DIC chose {done.method.n_basis} basis functions ({scores}).")
    for problem in posterior.problems:
        notes.tell(problem)
    checks = {name: float(value) for name, value in posterior.checks.items()}
    checks |= residual_check(prepared, done, columns) | evidence_check(frame, prepared, posterior.evidence)
    smooth_over = done.method.smooth_over * prepared.territory.ground_scales.step
    if smooth_over > space.scales.longest / 4:
        notes.alarm(
            f"Confounders were taken to hardly change within {length(smooth_over)} {space.scales.unit}, which "
            "is most of the map, so next to nothing is adjusted for.",
            f"Check the unit of {argument('smooth_over')}.",
        )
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
        links=int(prepared.territory.adjacency.nnz // 2),
        call=_call(options),
        seed=int(options.seed or 0),
        versions=dict(_versions()),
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
    )
    record = Record(
        about=about,
        frame=frame.copy(),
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
    )
    if renamed := [f"{name} is {free!r}" for name, free in result_names(record).items() if name != free]:
        about.notes.append(f"To spare the layer's own columns, in the results {', '.join(renamed)}.")
    return record
