"""Results for each region, in the user's units."""

from typing import Any

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.files.names import name_rows, row_name
from geoconf.models.curves import Curve
from geoconf.models.methods.method import Method
from geoconf.models.model import Covariates
from geoconf.models.spaces import Space
from geoconf.results.diagnostics import MOST_EVIDENCE, morans_i
from geoconf.results.verdicts import SLIGHT, Information
from geoconf.spectral.scales import N_BANDS
from geoconf.workflow.estimation import Curves, Estimation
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
    if not outcome.family.counts:
        fitted, lower, upper = (prepared.level + prepared.unit * each for each in (predictor.mean, *edges))
        if outcome.errors is not None:
            fitted, lower, upper = _shrunken(prepared, done, fitted)
        return {"fitted": fitted, "fitted_lo": lower, "fitted_hi": upper, "resid": outcome.values - fitted}
    mean = sum(weight * inverse(predictor.at(score)) for score, weight in zip(_SCORES, _WEIGHTS)) / _WEIGHTS.sum()
    fitted, lower, upper = (outcome.base * each for each in (mean, *edges))
    usual, threshold, rows = 1.0, 0.0, done.model.rows
    if outcome.family.of_trials:  # Risk is relative to the overall proportion.
        usual = np.where(outcome.censored, fitted, outcome.values)[rows].sum() / outcome.base[rows].sum()
        threshold = special.logit(usual)
    risk = {"rr": mean / usual, "p_exceed": special.ndtr(-predictor.score(threshold))}
    return {"fitted": fitted, "fitted_lo": lower, "fitted_hi": upper, "resid": outcome.values - fitted} | risk


def _exposure_columns(prepared: Prepared, done: Estimation, evidence: Array) -> tuple[dict[str, Array], list[Array]]:
    model, posterior, exposures = done.model, done.posterior, prepared.exposures.space.exposures
    own = model.split(posterior.coefficients)[model.term.name]
    curves, smoothings = model.term.curves(posterior.values, own), model.term.smoothings(posterior.values, own)
    added, each, terms = model.added(posterior.coefficients.mean(axis=0), len(curves)), [], []
    for which, (curve, smoothing) in enumerate(zip(curves, smoothings)):
        zhat, sd = _mean_and_sd(smoothing.basis, smoothing.weights * prepared.unit)
        terms.append(prepared.unit * (curve.effect.mean() * exposures[:, which] + added[:, which]) + zhat)
        term = np.where(prepared.has_exposure[:, which], terms[-1], np.nan)
        each.append({"xeffect": term, "zhat": zhat, "zhat_sd": sd, "evidence": evidence[:, which]})
    if len(each) < 2:
        return each[0] if each else {}, terms
    joint = np.hstack([one.basis for one in smoothings]), prepared.unit * np.hstack([one.weights for one in smoothings])
    columns: dict[str, Any] = {
        "xeffect": sum(parts["xeffect"] for parts in each),
        **dict(zip(("zhat", "zhat_sd"), _mean_and_sd(*joint))),
    }
    columns["evidence"] = evidence.mean(axis=1)
    return columns | {
        f"{name}{at + 1}": values for at, parts in enumerate(each) for name, values in parts.items()
    }, terms


def region_columns(prepared: Prepared, done: Estimation, evidence: Array) -> tuple[dict[str, Array], list[Array]]:
    """The result columns, and each exposure's whole term with no gaps in it."""
    model, posterior = done.model, done.posterior
    own, terms = _exposure_columns(prepared, done, evidence)
    columns: dict[str, Array] = {name: own[name] for name in ("xeffect", "zhat", "zhat_sd") if name in own}
    fixed = model.covariates @ model.split(posterior.coefficients)[Covariates.name].mean(axis=0)
    rest = prepared.unit * (posterior.predictor.mean - fixed) - sum(terms)
    columns["spatial"] = rest if model.field.exists else np.zeros(model.size)
    columns |= {name: np.where(prepared.predictable, each, np.nan) for name, each in _fitted(prepared, done).items()}
    return columns | own, terms


def trend_columns(prepared: Prepared, done: Estimation) -> dict[str, Array]:
    """Each region's straight trend in the predictor, for one step of time, and the probability that it rises."""
    if not (panel := prepared.area.panel):
        return {}
    (periods, regions), known = np.divmod(panel.cells, panel.shape[1]), prepared.predictable
    count = 200 if len(known) < 10_000 else 60
    gaps = done.posterior.central.departures(count, np.random.default_rng(done.plan.seed))
    with np.errstate(all="ignore"):
        times = known * (panel.times[periods] - panel.region_means(panel.times[periods], known))
        weights = times / np.bincount(regions, times**2)[regions]
        slopes = np.bincount(regions, weights * done.posterior.predictor.mean)
        sds = np.sqrt(sum(np.bincount(regions, weights * each) ** 2 for each in gaps) / count)
        return {"trend": prepared.unit * slopes[regions], "p_rising": special.stdtr(count, slopes / sds)[regions]}


def exposure_parts(
    prepared: Prepared, method: Method, curves: list[Curve], terms: list[Array]
) -> tuple[Array, Array, Array, Array]:
    """Each exposure and its term by band, the share of its variance in each band, and its share at fine scales."""
    if not curves:
        none = np.zeros((0, len(prepared.area.kept), N_BANDS))
        return none, none, np.zeros((0, N_BANDS)), np.zeros(0)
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
    seen, adjacency = rows[np.isfinite(pearson)], prepared.area.adjacency
    return morans_i(
        pearson[np.isfinite(pearson)], adjacency if len(seen) == done.model.size else adjacency[seen][:, seen]
    )


def evidence_check(frame: Any, prepared: Prepared, evidence: Array) -> dict[str, float]:
    """How many regions the answer rests on, in effect. A region that carries it is named in a warning."""
    if not evidence.size:
        return {}
    rows = prepared.area.kept
    if panel := prepared.area.panel:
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


def check_effects(prepared: Prepared, found: Curves, straight: bool) -> None:
    """An effect of ten for one SD of exposure is a ratio of 22,000, or ten SDs of a Gaussian outcome."""
    for name, curve, unit, bent in zip(prepared.exposures.names, found.curves, prepared.effect_units, found.bends):
        if bent and straight:
            prepared.notes.alarm(
                f"The link with {name!r} is far from a straight line, so one number for its effect may mislead.",
                f"Fit its curve with {argument('shape', 'smooth')}.",
            )
        if not abs(curve.effect.mean() / unit) < 10:
            prepared.notes.alarm(
                f"The effect of {name!r} is out of all proportion to the data, so do not use it.", _WAY_OUT
            )


def check_proportion(frame: Any, prepared: Prepared, fitted: Array) -> None:
    """The last check of every fit: its fitted values must be of the size of the data."""
    outcome, rows = prepared.outcome, prepared.problem.rows
    values, base = np.nan_to_num(outcome.values[rows], nan=outcome.hidden.stop), outcome.base
    if not outcome.family.counts:
        wild = ~(np.abs(fitted - values.mean()) < 10 * np.ptp(values))
    else:
        wild = ~(fitted <= 100 * base * ((values + 1) / base[rows]).max()) & (base > 0)
        wild[rows] |= fitted[rows] > 3 * values.sum() + 10
        shown = rows[~outcome.censored[rows]]
        wild[shown] |= not 1 / 3 < (fitted[shown].sum() + 5) / (outcome.values[shown].sum() + 5) < 3
    if (wild := wild & prepared.predictable).any():
        where = name_rows(frame.iloc[prepared.area.kept], wild)
        prepared.notes.alarm(
            f"The fitted values of {where} are out of all proportion to the data, so do not use them.", _WAY_OUT
        )


def first_information(prepared: Prepared, space: Space) -> Information:
    """For a verdict on the first exposure, where no record is made."""
    slight = SLIGHT * float(prepared.effect_units[0])
    reliability = prepared.measured[0].reliability if prepared.measured else None
    known = space.scales, space.band_shares(0), space.fine_share(0), slight, prepared.cases
    return Information(*known, reliability, bool(prepared.reach))
