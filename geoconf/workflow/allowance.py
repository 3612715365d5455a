"""What a fit leaves unexplained: the allowance for local confounders (see `results.calibration`), and any bend."""

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.inference.evidence import CentralPosterior
from geoconf.models.additions import FORMS
from geoconf.models.blocks import bend_arrays
from geoconf.results.calibration import departures, free_spreads, roughness, roughness_beyond_chance
from geoconf.workflow.preparation import Prepared

#: A bend is clear below this p-value. It matters if its RMS is above these shares of one SD's effect, and of s_u.
_CLEAR, _OF_EFFECT, _OF_UNEXPLAINED = 0.001, 0.25, 0.3


def _regions(prepared: Prepared) -> Array | None:
    """Of the rows in the likelihood, where only change within regions counts."""
    panel = prepared.area.panel
    return panel.cells[prepared.problem.rows] % panel.shape[1] if panel and prepared.problem.within else None


def unexplained(prepared: Prepared, central: CentralPosterior, effects: Array) -> float:
    """s_u, on the standardised scale, as are the effects' means."""
    model, regions = central.model, _regions(prepared)
    rows, family = model.rows, model.family
    adjacency, rng = prepared.area.adjacency, np.random.default_rng(0)
    adjacency = adjacency if len(rows) == model.size else adjacency[rows][:, rows]
    exposures, covariates = prepared.problem.space.exposures[rows, : len(effects)], model.covariates[rows]
    explained = covariates @ central.mean[: covariates.shape[1]] + exposures @ effects
    explained += model.added(central.mean, len(effects))[rows].sum(axis=1)
    if model.even_noise:
        rough = roughness(departures((family.outcome - explained)[:, None], regions), adjacency)
    elif not model.field.exists and family.dispersion_name is None:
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
    return rough


def exposure_spreads(prepared: Prepared) -> Array:
    """s_x for each standardised exposure."""
    problem, regions = prepared.problem, _regions(prepared)
    exposures = problem.space.exposures[problem.rows, : len(prepared.exposures.names)]
    return free_spreads(departures(exposures, regions), departures(problem.covariates[problem.rows], regions))


def bends(prepared: Prepared, central: CentralPosterior, which: int, effect: float, rough: float) -> bool:
    """Whether a straight line is a poor summary: a score test of a few spline columns, and the size of their bend."""
    values, rows, panel = prepared.exposures.space.exposures[:, which], prepared.problem.rows, prepared.area.panel
    if len((arrays := bend_arrays(values[rows], 4))["knots"]) < 3:
        return False
    columns = FORMS["bend"](values, arrays)
    line = np.column_stack([np.ones(len(values)), values])
    columns -= line @ np.linalg.lstsq(line[rows], columns[rows])[0]
    if panel and prepared.problem.within:
        columns = departures(columns, panel.cells % panel.shape[1])
    score, information = central.beside(columns)
    sizes, axes = np.linalg.eigh(information)
    if not (kept := sizes > max(1e-6 * sizes.max(), 1e-9)).any():
        return False
    root = axes[:, kept] / np.sqrt(sizes[kept])
    white, shapes = score @ root, columns[rows] @ root
    square = np.mean((shapes @ white) ** 2) - np.mean((shapes**2).sum(axis=1))
    least = max(_OF_EFFECT * abs(effect), _OF_UNEXPLAINED * rough)
    return bool(special.chdtrc(kept.sum(), white @ white) < _CLEAR and square > least**2)
