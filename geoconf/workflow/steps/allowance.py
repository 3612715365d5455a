"""What a fit leaves unexplained, and how far a hidden confounder of that size could move its effect.

The allowance of the calibrated interval is c Σ |w_k| r_k. r_k is the size of what is unexplained in band k over the
exposure's size there, and w_k is how far the estimate moves when the exposure's band k is added to the outcome. So it
follows the scales that the estimate rests on. Each method declares its c, which `measured_causes` then scales.
"""

from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.distributions.families import Family
from geoconf.inference.collapsed import coefficient_posterior
from geoconf.inference.evidence import CentralPosterior
from geoconf.models.bands import BAND_WIDTHS, BiasScales, among, band_ratios, departures, roughness, split_into_bands
from geoconf.models.methods import Method, Problem
from geoconf.models.model import CoefficientPrior
from geoconf.results.calibration import roughness_beyond_chance
from geoconf.spectral.scales import UNRESOLVED

#: On a graph with no distances there are no bands. Σ |w_k| r_k is then taken to be this many times r.
_WITHOUT_BANDS = 1.6
#: More draws than this hardly sharpen the bands' sizes.
_MOST_DRAWS = 8
#: The SD of a real confounder's coherence with the exposure, and the constant c that gives a bias with that SD.
_COHERENCE_SD = 0.2
_USUAL_CONSTANT = 0.48
#: The data leave open a bias of its posterior mean and this many posterior SDs.
_SDS_LEFT_OPEN = 3.0
#: The constants were measured on up to this many periods. Over more, noise that is new in each one averages out.
_FEW_PERIODS = 3
#: The weight of a count's overdispersion beside a field. It is mostly chance, such as outbreaks, and seldom a cause.
_OVERDISPERSION_WEIGHT = 1 / 3


class Exposedness(NamedTuple):
    """How open one exposure's estimate is to a hidden confounder, on the standardised scale."""

    unexplained_size: float  #: s_u.
    bias_scale: float  #: Σ |w_k| r_k.


def _shrunken_residuals(problem: Problem, family: Family, predictor: Array, rng: np.random.Generator) -> Array:
    """Return two draws × rows of what counts vary by beyond chance, for a model that has nowhere to put that."""
    mean = np.maximum(family.base * family.inverse_link(predictor), 1e-9)
    slope = np.maximum(family.slope(mean), 1e-9)
    outcome = family.known_outcome
    residuals = np.nan_to_num((outcome - mean) / slope)
    chance = ~np.isnan(outcome) / slope
    variance = roughness_beyond_chance(residuals, chance, among(problem.adjacency, problem.rows)) ** 2
    kept = variance / (variance + chance)
    noise = np.sqrt(kept * chance) * rng.standard_normal(len(residuals))
    # The residuals are ratios less one, which spread more widely than their logs do.
    return np.asarray(np.sqrt(np.log1p(variance) / variance) * (kept * residuals + [noise, -noise]))


def unexplained_draws(
    problem: Problem, central: CentralPosterior, explained: Array, own_noise_weight: float = 1.0
) -> Array:
    """Return the likelihood's rows × a few draws of u: the outcome on the link scale, less what is ``explained``.

    That takes in the field, and a Gaussian outcome's noise or a count's overdispersion. It leaves out the chance of
    counting, and known errors.
    """
    model = central.model
    family = model.family
    rng = np.random.default_rng(0)
    noise_weight = min(np.sqrt(_FEW_PERIODS / problem.n_periods), 1.0) if model.field.exists else 1.0
    if model.even_noise and noise_weight == 1:
        draws = family.outcome[None]
    elif not model.field.exists and family.dispersion_name is None:
        predictor = central.predictor[model.rows]
        draws = predictor + _shrunken_residuals(problem, family, predictor, rng)
    else:
        predictors = central.predictor_draws(rng)[:, model.rows]
        noise = family.with_own_noise(predictors, central.point["dispersion"], rng) - predictors
        draws = predictors + own_noise_weight * noise_weight * noise
    return (draws - explained[model.rows]).T


def _bands(problem: Problem, index: int, unexplained: Array, widths: Array) -> tuple[Array, Array]:
    """Return the bands of x̃, as bands × rows, and those of some draws of u, as bands × rows × draws."""
    unexplained = unexplained[:, :_MOST_DRAWS]
    columns = np.zeros((len(problem.covariates), 1 + unexplained.shape[1]))
    columns[:, 0] = problem.free_exposures[:, index]
    columns[problem.rows, 1:] = unexplained
    bands = split_into_bands(problem.ground.smoother, columns, problem.rows, widths)
    return bands[..., 0], bands[..., 1:]


def pilot_scales(problem: Problem, central: CentralPosterior, widths: Array) -> list[BiasScales]:
    """Return the scales of each of the spaces' columns, from what all of a pilot fit's columns leave unexplained."""
    explained = central.model.design(central.point) @ central.mean
    draws = unexplained_draws(problem, central, explained)
    links = among(problem.adjacency, problem.rows)
    scales = []
    for index in range(problem.space.exposures.shape[1]):
        unexplained = departures(draws, problem.region_of_rows(index))
        exposure_bands, unexplained_bands = _bands(problem, index, unexplained, widths)
        overall = roughness(unexplained, links) / problem.free_spread(index)
        scales.append(BiasScales(overall, band_ratios(unexplained_bands, exposure_bands)))
    return scales


def _scale_left_open(band_weights: Array, ratios: Array, gram: Array, shift: Array) -> float:
    """Return the bias scale that the data leave open, from the posterior of the bias Σ w_k δ_k.

    A confounder adds δ_k = ρ_k r_k to the slope in band k. Where r_k differs widely between bands, a large coherence ρ
    would make the slopes differ too, so slopes that agree rule it out. ``gram`` and ``shift`` are the δ_k's likelihood.
    """
    log_widths = np.log([UNRESOLVED, *BAND_WIDTHS])
    correlation = np.exp(-np.abs(log_widths[:, None] - log_widths))
    prior = CoefficientPrior(np.ones(len(ratios)), _COHERENCE_SD * ratios[:, None] * np.linalg.cholesky(correlation))
    try:
        _, mean, root = coefficient_posterior(gram, shift, prior)
    except np.linalg.LinAlgError:  # A band that is only rounding error has a vast r_k.
        return np.inf
    largest_bias = abs(band_weights @ mean) + _SDS_LEFT_OPEN * np.linalg.norm(band_weights @ root)
    return float(largest_bias / _USUAL_CONSTANT)


def _bias_scale(problem: Problem, central: CentralPosterior, index: int, unexplained: Array, capped: bool) -> float:
    """Return Σ |w_k| r_k for one exposure, or what the data leave open if that is less and it is ``capped``."""
    exposure_bands, unexplained_bands = _bands(problem, index, unexplained, np.array(BAND_WIDTHS))
    band_weights = exposure_bands @ central.effect_weights()[problem.rows, index]
    ratios = band_ratios(unexplained_bands, exposure_bands)
    scale = float(np.abs(band_weights) @ ratios)
    if not capped:
        return scale
    columns = np.zeros((len(problem.covariates), len(ratios)))
    columns[problem.rows] = exposure_bands.T
    others = np.hstack([problem.flat_columns, problem.space.exposures])
    added = central.model.added(central.mean, problem.space.exposures.shape[1]).sum(axis=1)
    return min(scale, _scale_left_open(band_weights, ratios, *central.likelihood_of(columns, others, added)))


def exposedness(problem: Problem, method: Method, central: CentralPosterior, effects: Array) -> list[Exposedness]:
    """Return how open each exposure's estimate is to a hidden confounder. ``effects`` are the standardised means.

    Here u is all that the exposures and the covariates leave, with what the method put down to confounding.
    """
    explained = central.model.adjustment(central.mean)
    explained += problem.space.exposures[:, : len(effects)] @ effects
    explained += central.model.added(central.mean, len(effects)).sum(axis=1)
    unexplained = departures(unexplained_draws(problem, central, explained), problem.region_of_rows(0))
    links = among(problem.adjacency, problem.rows)
    unexplained_size = roughness(unexplained, links)
    # Only these rest on bands with a vast r_k. For the other methods on one map, the cap cost coverage.
    capped = method.reads_fine_end or problem.n_periods > 1
    family = problem.family
    if family.counts and family.dispersion_name and central.model.field.exists:
        draws = unexplained_draws(problem, central, explained, _OVERDISPERSION_WEIGHT)
        unexplained = departures(draws, problem.region_of_rows(0))
    results = []
    for index in range(len(effects)):
        if problem.ground.smoother.has_distances:
            bias_scale = _bias_scale(problem, central, index, unexplained, capped)
        else:
            bias_scale = _WITHOUT_BANDS * roughness(unexplained, links) / problem.free_spread(index)
        results.append(Exposedness(unexplained_size, bias_scale))
    return results
