"""Results for each region, in the user's units."""

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.results.record import result_column
from geoconf.workflow.steps.estimation import Estimation
from geoconf.workflow.steps.preparation import Prepared

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_EDGE = float(special.ndtri(0.975))


def _mean_and_sd(basis: Array, weights: Array) -> tuple[Array, Array]:
    """Return each row's mean and SD of ``basis @ w``, for draws × columns of w."""
    variance = np.einsum("ij,ij->i", basis @ np.atleast_2d(np.cov(weights.T)), basis)
    return basis @ weights.mean(axis=0), np.sqrt(np.maximum(variance, 0))


def _shrunken(prepared: Prepared, done: Estimation, mean: Array) -> tuple[Array, Array, Array]:
    """Return each region's true rate and its limits: its own figure and the model's, weighed by their precision."""
    outcome = prepared.outcome
    noise = np.quantile(done.posterior.values["dispersion"], np.arange(0.05, 1, 0.1))
    assert outcome.errors is not None
    noise = prepared.unit**2 * noise[:, None]
    errors = np.where(outcome.usable, outcome.errors, np.inf)
    own = noise / (noise + errors**2)
    gap = np.where(outcome.usable, outcome.values - mean, 0)
    variance = (1 - own) ** 2 * prepared.unit**2 * done.posterior.predictor.variance + (1 - own) * noise
    rate = mean + own.mean(axis=0) * gap
    sd = np.sqrt(variance.mean(axis=0) + own.var(axis=0) * gap**2)
    return rate, rate - _EDGE * sd, rate + _EDGE * sd


def _fitted(prepared: Prepared, done: Estimation) -> dict[str, Array]:
    """Return the fitted values with their limits and residuals and, for counts, the smoothed risk."""
    predictor = done.posterior.predictor
    outcome = prepared.outcome
    inverse = done.model.family.inverse_link
    edges = [inverse(predictor.at(score)) for score in (-_EDGE, _EDGE)]
    if not outcome.family.ratios:
        fitted, lower, upper = [prepared.level + prepared.unit * value for value in (predictor.mean, *edges)]
        if outcome.errors is not None:
            fitted, lower, upper = _shrunken(prepared, done, fitted)
        return {"fitted": fitted, "fitted_lo": lower, "fitted_hi": upper, "resid": outcome.values - fitted}
    at_scores = [weight * inverse(predictor.at(score)) for score, weight in zip(_SCORES, _WEIGHTS)]
    mean = np.sum(at_scores, axis=0) / _WEIGHTS.sum()
    fitted, lower, upper = [outcome.base * value for value in (mean, *edges)]
    columns = {"fitted": fitted, "fitted_lo": lower, "fitted_hi": upper, "resid": outcome.values - fitted}
    if not outcome.family.counts:
        return columns
    usual = 1.0
    threshold = 0.0
    rows = done.model.rows
    if outcome.family.of_trials:  # Risk is relative to the overall proportion.
        usual = np.where(outcome.censored, fitted, outcome.values)[rows].sum() / outcome.base[rows].sum()
        threshold = special.logit(usual)
    return columns | {"rr": mean / usual, "p_exceed": special.ndtr(-predictor.score(threshold))}


def _exposure_columns(prepared: Prepared, done: Estimation, evidence: Array) -> tuple[dict[str, Array], list[Array]]:
    """Return the exposures' terms, Ẑ and evidence as columns, and each exposure's whole term."""
    model = done.model
    posterior = done.posterior
    exposures = prepared.exposures.space.exposures
    own = model.split(posterior.coefficients)[model.term.name]
    curves = model.term.curves(posterior.values, own)
    smoothings = model.term.smoothings(posterior.values, own)
    added = model.added(posterior.coefficients.mean(axis=0), len(curves))
    by_exposure = []
    terms = []
    for index, (curve, smoothing) in enumerate(zip(curves, smoothings)):
        zhat, sd = _mean_and_sd(smoothing.basis, smoothing.weights * prepared.unit)
        terms.append(prepared.unit * (curve.effect.mean() * exposures[:, index] + added[:, index]) + zhat)
        term = np.where(prepared.has_exposure[:, index], terms[-1], np.nan)
        by_exposure.append({"xeffect": term, "zhat": zhat, "zhat_sd": sd, "evidence": evidence[:, index]})
    if len(by_exposure) < 2:
        return by_exposure[0] if by_exposure else {}, terms
    bases = np.hstack([smoothing.basis for smoothing in smoothings])
    weights = np.hstack([smoothing.weights for smoothing in smoothings])
    columns = {"xeffect": np.sum([parts["xeffect"] for parts in by_exposure], axis=0)}
    columns["zhat"], columns["zhat_sd"] = _mean_and_sd(bases, prepared.unit * weights)
    columns["evidence"] = evidence.mean(axis=1)
    for index, parts in enumerate(by_exposure):
        columns |= {result_column(name, len(by_exposure), index): values for name, values in parts.items()}
    return columns, terms


def region_columns(prepared: Prepared, done: Estimation, evidence: Array) -> tuple[dict[str, Array], list[Array]]:
    """Return the result columns, and each exposure's whole term with no gaps in it."""
    model = done.model
    posterior = done.posterior
    own, terms = _exposure_columns(prepared, done, evidence)
    columns: dict[str, Array] = {name: own[name] for name in ("xeffect", "zhat", "zhat_sd") if name in own}
    fixed = model.adjustment(posterior.coefficients.mean(axis=0))
    rest = prepared.unit * (posterior.predictor.mean - fixed) - sum(terms)
    columns["spatial"] = rest if model.field.exists else np.zeros(model.size)
    columns |= {
        name: np.where(prepared.predictable, values, np.nan) for name, values in _fitted(prepared, done).items()
    }
    return columns | own, terms
