"""An exposure that is measured with known errors, W = X + e. The method is geoconf's own.

The outcome is regressed on X̂ = E[X | W, covariates], from a spatial model of X with a fine part of its own. That
removes the attenuation only as far as this model of X is right, so what is left of it is then measured. The effect's
estimate is a'y for weights a, and its mean is β a'X. By Stein's lemma, a'W − Σ se_i² ∂a_i/∂W_i is an unbiased estimate
of a'X, whatever X is like. The effect is divided by that estimate, and takes on its uncertainty.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Gaussian
from geoconf.errors import Notes
from geoconf.inference.evidence import CentralPosterior
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.search import first_proposal
from geoconf.inference.work import Work
from geoconf.models.methods import STANDARD, Problem, build_model
from geoconf.models.model import Model
from geoconf.results.calibration import roughness
from geoconf.workflow.areas.area import Area, Exposures

#: The derivatives' sum is found by moving W along random errors, by this share of their size.
_STEP = 0.05


@dataclass
class Measured:
    """One exposure as it was measured, on the standardised scale of its X̂."""

    values: Array
    errors: Array
    #: The share of its variance between neighbours that is no error.
    reliability: float
    #: Random errors, each with the problem that a small step along it would have given.
    probes: list[tuple[Array, Problem]]


def _best_guess(problem: Problem, values: Array, errors: Array, noise: Array) -> tuple[Array, Array]:
    """X̂, and how it moves with each column of ``noise``. ``problem`` has the rows, the covariates and the map."""
    rows, centre, spread = problem.rows, np.nanmean(values), np.nanstd(values)
    known = (errors[rows] / spread) ** 2 + 1e-8
    family = Gaussian((values[rows] - centre) / spread, np.ones(len(rows)), known=known)
    hyper = HyperPosterior(build_model(replace(problem, family=family), STANDARD), Work())
    central = CentralPosterior(hyper, first_proposal(hyper)[0].free[None], np.zeros((1, 0)))
    own = np.ones(len(values))  # A row that lacks a covariate keeps its measurement.
    own[rows] = central.point["dispersion"] / family.noise(central.point["dispersion"])
    guess = own * values + (1 - own) * (centre + spread * central.predictor)
    return guess, own[:, None] * noise + (1 - own[:, None]) * central.smooth(noise)


def _check_size(name: Hashable, values: Array, errors: Array, notes: Notes) -> None:
    if np.mean(errors**2) > values.var():
        notes.alarm(
            f"The errors of {name!r} are larger than all its variation over the map, so little can be learnt of "
            "its effect.",
            f"Check that {argument('exposure_se')} is in the exposure's own units.",
        )


def corrected(
    area: Area,
    exposures: Exposures,
    errors: dict[int, Array],
    problem_for: Callable[[Exposures], Problem],
    complete: Array,
    notes: Notes,
) -> tuple[Exposures, dict[int, Measured]]:
    """The exposures with X̂ in place of each that has ``errors``. ``complete`` are the rows that have all columns."""
    plain, rng, values, moves = problem_for(exposures), np.random.default_rng(0), exposures.values.copy(), {}
    empty = area.standardised([], values[:, :0], np.zeros(0), np.zeros(0))
    rows, errors = np.flatnonzero(complete), {which: np.nan_to_num(each) for which, each in errors.items()}
    for which, each in errors.items():
        _check_size(exposures.names[which], values[rows, which], each[rows], notes)
        covariates = np.hstack([plain.covariates, np.delete(exposures.space.exposures, which, axis=1)])
        own = Problem(plain.family, rows, covariates, empty.space, empty.ground, type(plain.priors)())
        noise = (each * complete)[:, None] * rng.choice([-1, 1], (len(each), int(np.clip(6000 // len(rows), 2, 16))))
        values[:, which], change = _best_guess(own, exposures.values[:, which], each, noise)
        moves[which] = noise, change
        notes.add(
            f"{exposures.names[which]!r} was replaced by its best estimate, given its errors, neighbours and "
            "covariates."
        )
    centre, spread, found = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1), {}
    for which, (noise, change) in moves.items():
        moved = (values + _STEP * np.outer(each, np.arange(len(centre)) == which) for each in change.T)
        problems = [problem_for(area.standardised(exposures.names, each, centre, spread)) for each in moved]
        measured, unit = np.nan_to_num(exposures.values[:, which] - centre[which]), spread[which]
        local = roughness(measured[rows], area.adjacency[rows][:, rows]) ** 2
        reliability = max(1 - float(np.mean(errors[which][rows] ** 2)) / max(local, 1e-300), 0.0)
        found[which] = Measured(measured / unit, errors[which] / unit, reliability, list(zip(noise.T / unit, problems)))
    return area.standardised(exposures.names, values, centre, spread), found


def correction(
    measured: Measured, which: int, central: CentralPosterior, model_for: Callable[[Problem], Model], draws: int
) -> Array:
    """Draws of the factor on the effect: one over a'X."""
    weights = central.estimator(central.model.design(central.point))[:, which]
    slopes = np.array([
        noise @ (central.estimator(model_for(problem).design(central.point))[:, which] - weights) / _STEP
        for noise, problem in measured.probes
    ])  # fmt: skip
    sd = np.sqrt((weights**2 @ measured.errors**2) * (1 + 1 / len(slopes)))
    kept = max(float(weights @ measured.values - slopes.mean()), sd, 0.2)
    scores = np.random.default_rng(which).permutation(special.ndtri((np.arange(draws) + 0.5) / draws))
    return np.exp(sd / kept * scores) / kept
