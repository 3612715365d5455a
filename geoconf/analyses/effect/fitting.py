"""From a prepared layer to the record of an effect."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from geoconf._types import Array
from geoconf.analyses.effect.benchmarks import covariate_groups, shifts_without
from geoconf.analyses.effect.fifths import fifths_of
from geoconf.analyses.effect.record import Adjustment, Bands, EffectRecord, ScaleEffects
from geoconf.analyses.effect.scale_effects import scale_effects_of
from geoconf.models.curves import Curve
from geoconf.models.fitted_blocks import FittedBlock
from geoconf.models.methods.method import Method
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace, Space
from geoconf.results.record import Surfaces, fields_of
from geoconf.results.responses import curve_bends, group_columns
from geoconf.workflow.areas.sites import SiteArea
from geoconf.workflow.options import NEIGHBOURS, Options
from geoconf.workflow.steps.assembly import MapFitting, on_frame, rates_and_excess, with_renaming_note
from geoconf.workflow.steps.estimation import Estimation, Plan
from geoconf.workflow.steps.over_periods import period_columns
from geoconf.workflow.steps.preparation import Prepared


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


def _exposure_parts(prepared: Prepared, method: Method, curves: list[Curve], terms: list[Array]) -> tuple[Array, Array]:
    """Return the exposures and their terms by band, each as exposures × rows × bands."""
    space = method.space(prepared.exposures)
    spreads = prepared.exposures.spread
    parts = []
    effects = []
    for index, (curve, term, spread) in enumerate(zip(curves, terms, spreads)):
        parts.append(space.own_bands(index) * spread)
        effects.append(space.bands(index, term / spread, curve.mean) * spread)
    gaps = np.where(prepared.has_exposure.T[:, :, None], 0.0, np.nan)
    return np.array(parts) + gaps, np.array(effects) + gaps


def _bands(prepared: Prepared, method: Method, curves: list[Curve], terms: list[Array], size: int) -> Bands:
    space = method.space(prepared.problem)
    exposure_bands, effect_bands = _exposure_parts(prepared, method, curves, terms)
    indices = range(len(curves))
    return Bands(
        rug=space.spectrum.rug() if isinstance(space, DiscreteSpace) else np.zeros(0),
        exposure_bands=on_frame(exposure_bands, prepared.area.kept, size, axis=1),
        effect_bands=on_frame(effect_bands, prepared.area.kept, size, axis=1),
        band_shares=np.array([space.band_shares(index) for index in indices]),
        fine_shares=np.array([space.fine_share(index) for index in indices]),
        local_shares=[prepared.problem.local_share(index) for index in indices],
    )


def _adjustment(prepared: Prepared, options: Options, plan: Plan) -> Adjustment:
    step = prepared.area.ground_scales.step
    reach = 0.0
    if options.spillover not in NEIGHBOURS:
        reach = prepared.reach * step
    return Adjustment(
        n_basis=plan.settings.n_basis, prior=options.prior, reach=reach, smooth_over=plan.settings.smooth_over * step
    )


def _shifts(prepared: Prepared, done: Estimation) -> dict[str, Array]:
    central = done.posterior.central
    with_effects = central.with_effects * prepared.effect_units
    covariance = central.root @ central.root.T
    return shifts_without(covariate_groups(prepared.covariates), central.mean, covariance, with_effects)


def _scale_effects(prepared: Prepared, done: Estimation, proxy_sd: float) -> list[ScaleEffects]:
    space = done.plan.method.space(prepared.problem)
    return [
        scale_effects_of(prepared.problem, space, done.posterior.central, index, proxy_sd, unit)
        for index, unit in enumerate(prepared.effect_units)
    ]


def effect_record(prepared: Prepared, options: Options, fitting: MapFitting) -> EffectRecord:
    """Return the record of an effect: that of the map, with the effects and their curves by scale."""
    done = fitting.done
    fitted = fitting.fitted
    method = done.plan.method
    size = len(fitting.record.frame)
    placed = partial(on_frame, kept=prepared.area.kept, size=size)
    measured = [prepared.measured.get(index) for index in range(len(fitted.curves))]
    blocks = _fitted_blocks(prepared, done, fitted.coefficients, size)
    effects = replace(fitted.effects, blocks=blocks, bends=list(fitted.bends))
    record = EffectRecord(
        **fields_of(fitting.record),
        effects=effects,
        exposures=placed(prepared.exposures.values),
        adjustment=_adjustment(prepared, options, done.plan),
        curves=fitted.curves,
        bands=_bands(prepared, method, fitted.curves, fitting.terms, size),
        shifts=_shifts(prepared, done),
        fading=fitted.fading,
        reliabilities=[exposure.reliability if exposure else None for exposure in measured],
        surfaces=_surfaces(prepared, method.space(prepared.problem), fitted.curves),
        covariances=placed(fitting.covariances * prepared.unit * prepared.effect_units),
        exposure_sds=placed(_true_sds(prepared)) if prepared.measured else None,
        swamped=fitted.swamped,
        coherences=[causes.coherence for causes in fitted.measured_causes],
        scale_effects=_scale_effects(prepared, done, fitted.proxy_sd),
        fifths=[fifths_of(prepared, fitting.record, index) for index in range(len(fitted.curves))],
    )
    record = record.with_columns(group_columns(record) | rates_and_excess(record, prepared, done))
    record = record.with_columns(period_columns(record, prepared, done))
    bends: list[bool | None] = [effects.bends[index] or curve_bends(record, index) for index in record.exposure_indices]
    return with_renaming_note(replace(record, effects=replace(effects, bends=bends)))
