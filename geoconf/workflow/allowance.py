"""A fit's allowance for local confounders. `results.calibration` has the formula."""

import numpy as np

from geoconf._types import Array
from geoconf.inference.evidence import CentralPosterior
from geoconf.models.model import Field, Model
from geoconf.results.calibration import departures, free_spreads, roughness, roughness_beyond_chance
from geoconf.workflow.preparation import Prepared


def bias_scales(prepared: Prepared, model: Model, central: CentralPosterior, effects: Array) -> Array:
    """s_u / s_x for each exposure, in the user's units. ``effects`` are the standardised effects' means."""
    rows, family, panel = model.rows, model.family, prepared.territory.panel
    adjacency, rng = prepared.territory.adjacency, np.random.default_rng(0)
    adjacency = adjacency if len(rows) == model.size else adjacency[rows][:, rows]
    regions = panel.cells[rows] % panel.shape[1] if panel and prepared.problem.within else None
    exposures, covariates = prepared.problem.space.exposures[rows, : len(effects)], model.covariates[rows]
    explained = covariates @ central.mean[: covariates.shape[1]] + exposures @ effects
    if model.even_noise:
        rough = roughness(departures((family.outcome - explained)[:, None], regions), adjacency)
    elif type(model.field) is Field and prepared.outcome.family in ("poisson", "binomial"):
        # Such a model has nowhere to put what it leaves unexplained, so that is taken from its residuals.
        mean = np.maximum(family.base * family.inverse_link(central.predictor[rows]), 1e-9)
        slope = np.maximum(family.slope(mean), 1e-9)
        residuals = departures(np.nan_to_num((family.outcome - mean) / slope)[:, None], regions)[:, 0]
        share = 1 if regions is None else 1 - 1 / np.bincount(regions)[regions]
        chance = share * ~np.isnan(family.outcome) / slope
        rough = float(np.sqrt(np.log1p(roughness_beyond_chance(residuals, chance, adjacency) ** 2)))
    else:
        draws = family.with_own_noise(central.predictor_draws(rng)[:, rows], central.point["dispersion"], rng)
        rough = roughness(departures((draws - explained).T, regions), adjacency)
    return rough / free_spreads(departures(exposures, regions), departures(covariates, regions)) * prepared.effect_units
