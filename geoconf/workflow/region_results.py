"""Results for each region, in the user's units."""

from typing import Any

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.files.names import name_rows, row_name
from geoconf.models.curves import Curve
from geoconf.models.methods import Method
from geoconf.models.model import Field
from geoconf.models.spaces import Space
from geoconf.results.diagnostics import MOST_EVIDENCE, morans_i
from geoconf.results.verdicts import SLIGHT, Information
from geoconf.workflow.estimation import Estimation
from geoconf.workflow.preparation import Prepared

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WAY_OUT = "Look for extreme values in the columns, and for a covariate that parts the rows with cases from the rest."
_EDGE = float(special.ndtri(0.975))


def _mean_and_sd(basis: Array, weights: Array) -> tuple[Array, Array]:
    variance = np.einsum("ij,ij->i", basis @ np.atleast_2d(np.cov(weights.T)), basis)
    return basis @ weights.mean(axis=0), np.sqrt(np.maximum(variance, 0))


def _shrunken(prepared: Prepared, done: Estimation, mean: Array) -> tuple[Array, Array, Array]:
    """Each region's true rate: its own figure and the model's, weighed by their precision. And its limits."""
    outcome, noise = prepared.outcome, np.quantile(done.posterior.values["dispersion"], np.arange(0.05, 1, 0.1))
    assert outcome.errors is not None
    noise, errors = prepared.unit**2 * noise[:, None], np.where(outcome.usable, outcome.errors, np.inf)
    own, gap = noise / (noise + errors**2), np.where(outcome.usable, outcome.values - mean, 0)
    variance = (1 - own) ** 2 * prepared.unit**2 * done.posterior.predictor.variance + (1 - own) * noise
    rate, sd = mean + own.mean(axis=0) * gap, np.sqrt(variance.mean(axis=0) + own.var(axis=0) * gap**2)
    return rate, rate - _EDGE * sd, rate + _EDGE * sd


def _fitted(prepared: Prepared, done: Estimation) -> dict[str, Array]:
    predictor, outcome, inverse = done.posterior.predictor, prepared.outcome, done.model.family.inverse_link
    edges = [inverse(predictor.at(score)) for score in (-_EDGE, _EDGE)]
    if outcome.family == "gaussian":
        fitted, lower, upper = (prepared.level + prepared.unit * each for each in (predictor.mean, *edges))
        if outcome.errors is not None:
            fitted, lower, upper = _shrunken(prepared, done, fitted)
        return {"fitted": fitted, "fitted_lo": lower, "fitted_hi": upper, "resid": outcome.values - fitted}
    mean = sum(weight * inverse(predictor.at(score)) for score, weight in zip(_SCORES, _WEIGHTS)) / _WEIGHTS.sum()
    fitted, lower, upper = (outcome.base * each for each in (mean, *edges))
    usual, threshold, rows = 1.0, 0.0, done.model.rows
    if outcome.family == "binomial":  # Risk is relative to the overall proportion.
        usual = np.where(outcome.censored, fitted, outcome.values)[rows].sum() / outcome.base[rows].sum()
        threshold = special.logit(usual)
    risk = {"rr": mean / usual, "p_exceed": special.ndtr(-predictor.score(threshold))}
    return {"fitted": fitted, "fitted_lo": lower, "fitted_hi": upper, "resid": outcome.values - fitted} | risk


def region_columns(
    prepared: Prepared, done: Estimation, curves: list[Curve], evidence: Array
) -> tuple[dict[str, Array], list[Array]]:
    """The result columns, and each exposure's whole term with no gaps in it."""
    model, posterior, exposures = done.model, done.posterior, prepared.exposures
    fixed, own = np.split(posterior.coefficients, [model.covariates.shape[1]], axis=1)
    smoothings = model.term.smoothings(posterior.values, own)
    each, terms = {}, []
    for which, (curve, smoothing) in enumerate(zip(curves, smoothings)):
        zhat, sd = _mean_and_sd(smoothing.basis, smoothing.weights * prepared.unit)
        terms.append(curve.effect.mean() * exposures.spread[which] * exposures.space.exposures[:, which] + zhat)
        parts = {"xeffect": np.where(prepared.has_exposure[:, which], terms[-1], np.nan), "zhat": zhat, "zhat_sd": sd}
        each[which] = parts | {"evidence": evidence[:, which]}
    columns = {name: each[0][name] for name in ("xeffect", "zhat", "zhat_sd")}
    if len(curves) > 1:
        joint = (
            np.hstack([one.basis for one in smoothings]),
            prepared.unit * np.hstack([one.weights for one in smoothings]),
        )
        columns["zhat"], columns["zhat_sd"] = _mean_and_sd(*joint)
        columns["xeffect"] = np.sum([parts["xeffect"] for parts in each.values()], axis=0)
    rest = prepared.unit * (posterior.predictor.mean - model.covariates @ fixed.mean(axis=0)) - sum(terms)
    columns["spatial"] = np.zeros(model.size) if type(model.field) is Field else rest
    columns |= {
        name: np.where(prepared.predictable, values, np.nan) for name, values in _fitted(prepared, done).items()
    }
    columns["evidence"] = evidence.mean(axis=1)
    if len(curves) > 1:
        columns |= {f"{name}{which + 1}": values for which, parts in each.items() for name, values in parts.items()}
    return columns, terms


def exposure_parts(
    prepared: Prepared, method: Method, curves: list[Curve], terms: list[Array]
) -> tuple[Array, Array, Array, Array]:
    """Each exposure and its term by band, the share of its variance in each band, and its share at fine scales."""
    space, spreads, parts, effects = method.space(prepared.exposures), prepared.exposures.spread, [], []
    for which, (curve, term, spread) in enumerate(zip(curves, terms, spreads)):
        parts.append(space.own_bands(which) * spread)
        effects.append(space.bands(which, term / spread, curve.mean) * spread)
    gaps = np.where(prepared.has_exposure.T[:, :, None], 0.0, np.nan)
    space = method.space(prepared.problem)  # Within regions, only the departures inform the effect.
    shares = np.array([space.band_shares(which) for which in range(len(curves))])
    return parts + gaps, effects + gaps, shares, np.array([space.fine_share(which) for which in range(len(curves))])


def residual_check(prepared: Prepared, done: Estimation, columns: dict[str, Array]) -> dict[str, float]:
    """Moran's I of the Pearson residuals, among the regions that have one."""
    rows, dispersion = done.model.rows, float(np.median(done.posterior.values["dispersion"]))
    variance = done.model.family.variance(columns["fitted"][rows], dispersion)
    if prepared.outcome.errors is not None:  # A shrunken rate keeps only the known error's share of the residual.
        variance = prepared.outcome.errors[rows] ** 4 / variance
    pearson = columns["resid"][rows] / np.sqrt(np.maximum(variance, 1e-300))
    seen, adjacency = rows[np.isfinite(pearson)], prepared.territory.adjacency
    return morans_i(
        pearson[np.isfinite(pearson)], adjacency if len(seen) == done.model.size else adjacency[seen][:, seen]
    )


def evidence_check(frame: Any, prepared: Prepared, evidence: Array) -> dict[str, float]:
    """How many regions the answer rests on, in effect. A region that carries it is named in a warning."""
    rows = prepared.territory.kept
    if panel := prepared.territory.panel:
        _, first, regions = np.unique(panel.cells % panel.shape[1], return_index=True, return_inverse=True)
        rows, evidence = rows[first], np.column_stack([np.bincount(regions, each) for each in evidence.T])
    for name, shares in zip(prepared.exposures.names, evidence.T):
        if shares.max() > MOST_EVIDENCE:
            region = row_name(frame, rows[shares.argmax()])
            prepared.notes.alarm(
                f"One region, {region}, carries {shares.max():.0%} of the evidence on the effect of {name!r}.",
                "Check its data, and see how the answer changes without it.",
            )
    return {"evidence_regions": float(1 / (evidence**2).sum(axis=0).max())}


def check_effects(prepared: Prepared, curves: list[Curve]) -> None:
    """An effect of ten for one SD of exposure is a ratio of 22,000, or ten SDs of a Gaussian outcome."""
    for name, curve, unit in zip(prepared.exposures.names, curves, prepared.effect_units):
        if not abs(curve.effect.mean() / unit) < 10:
            prepared.notes.alarm(
                f"The effect of {name!r} is out of all proportion to the data, so do not use it.", _WAY_OUT
            )


def check_proportion(frame: Any, prepared: Prepared, fitted: Array) -> None:
    """The last check of every fit: its fitted values must be of the size of the data."""
    outcome, rows = prepared.outcome, prepared.problem.rows
    values, base = np.nan_to_num(outcome.values[rows], nan=outcome.hidden.stop), outcome.base
    if outcome.family == "gaussian":
        wild = ~(np.abs(fitted - values.mean()) < 10 * np.ptp(values))
    else:
        wild = ~(fitted <= 100 * base * ((values + 1) / base[rows]).max()) & (base > 0)
        wild[rows] |= fitted[rows] > 3 * values.sum() + 10
        shown = rows[~outcome.censored[rows]]
        wild[shown] |= not 1 / 3 < (fitted[shown].sum() + 5) / (outcome.values[shown].sum() + 5) < 3
    if (wild := wild & prepared.predictable).any():
        where = name_rows(frame.iloc[prepared.territory.kept], wild)
        prepared.notes.alarm(
            f"The fitted values of {where} are out of all proportion to the data, so do not use them.", _WAY_OUT
        )


def first_information(prepared: Prepared, space: Space) -> Information:
    """For a verdict on the first exposure, where no record is made."""
    slight = SLIGHT * float(prepared.effect_units[0])
    return Information(space.scales, space.band_shares(0), space.fine_share(0), slight, prepared.cases)
