"""An exposure that is measured with known errors, W = X + e. The method is geoconf's own.

The outcome is regressed on X̂ = E[X | W, covariates], from a spatial model of X with a fine part of its own. That
removes the attenuation only as far as this model of X is right, so what is left of it is then measured. The effect's
estimate is a'y for weights a, and its mean is β a'X. By Stein's lemma, a'W − Σ se_i² ∂a_i/∂W_i is an unbiased estimate
of a'X, whatever X is like. The effect is divided by that estimate, and takes on its uncertainty. With spillover there
are two estimates and two columns of X, and the division is by a 2 × 2 matrix.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse, special

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Gaussian
from geoconf.errors import Notes
from geoconf.inference.evidence import CentralPosterior
from geoconf.models.bands import among, roughness
from geoconf.models.fitted_blocks import nearby_weights
from geoconf.models.methods import Problem
from geoconf.models.model import Model
from geoconf.workflow.areas.area import Area, Exposures
from geoconf.workflow.steps.exposure_models import model_of_exposure

#: The derivatives' sum is found by moving W along random errors, by this share of their size.
_STEP = 0.05
#: Such probes hold about this many errors in all.
_PROBED_ERRORS = 6000
#: No effect is made more than five times as large, however little of the exposure is real.
_LEAST_KEPT = 0.2
_DRAWS_OF_THE_FIELD = 40


@dataclass(frozen=True)
class Probe:
    """Random errors, and the problem that a small step along them would have given."""

    noise: Array
    problem: Problem


@dataclass(frozen=True)
class Measured:
    """One exposure as it was measured, on the standardised scale of its X̂."""

    values: Array
    errors: Array
    #: Each row's measurement, as the first row that has it. Rows share one where a survey serves several periods.
    measurements: Array
    #: The SD of the true exposure about X̂.
    true_sds: Array
    #: The share of its variance between neighbours that is no error.
    reliability: float
    probes: list[Probe]


@dataclass(frozen=True)
class _Estimate:
    """X̂ with its SD, and how it moves with each column of some random errors. All are in the user's units."""

    values: Array
    sds: Array
    noise: Array
    changes: Array


def _measurements(area: Area, values: Array, errors: Array, complete: Array) -> Array:
    """Return, for each complete row, the first one of its region that has the same value and the same error."""
    first = np.arange(len(values))
    if area.panel is not None:
        regions = area.panel.regions
        rows = pd.Series(first[complete])
        first[complete] = rows.groupby([regions[complete], values[complete], errors[complete]]).transform("first")
    return first


def _best_estimate(
    model_for: Callable[[Gaussian, Array], CentralPosterior],
    rows: Array,
    values: Array,
    errors: Array,
    measurements: Array,
    noise: Array,
) -> _Estimate:
    """Return X̂ from a standard model of the measurements, which ``model_for`` fits to a likelihood on some rows."""
    rows = np.unique(measurements[rows])
    centre = np.nanmean(values)
    spread = np.nanstd(values)
    known = (errors[rows] / spread) ** 2 + 1e-8
    family = Gaussian((values[rows] - centre) / spread, np.ones(len(rows)), known=known)
    central = model_for(family, rows)
    own_share = np.ones(len(values))  # A row that lacks a covariate keeps its measurement.
    own_share[rows] = central.point["dispersion"] / family.noise(central.point["dispersion"])
    estimate = own_share * values + (1 - own_share) * (centre + spread * central.predictor)
    departures = np.array(list(central.departures(_DRAWS_OF_THE_FIELD, np.random.default_rng(0))))
    variances = own_share * errors**2 + ((1 - own_share) * spread) ** 2 * np.mean(departures**2, axis=0)
    changes = own_share[:, None] * noise + (1 - own_share[:, None]) * central.smooth(noise)
    return _Estimate(
        estimate[measurements], np.sqrt(variances)[measurements], noise[measurements], changes[measurements]
    )


def _report(name: Hashable, values: Array, errors: Array, measurements: Array, notes: Notes) -> None:
    """Note what is done with an exposure's errors, and raise an alarm if they swamp it."""
    if np.mean(errors**2) > values.var():
        notes.alarm(
            f"The errors of {name!r} are larger than all its variation over the map, so little can be learnt of "
            "its effect.",
            f"Check that {argument('exposure_se')} is in the exposure's own units.",
        )
    notes.add(f"{name!r} was replaced by its best estimate, given its errors, neighbours and covariates.")
    if len(np.unique(measurements)) < len(measurements):
        notes.add(f"Where a region has the same {name!r} and error in several periods, that counts as one measurement.")


def corrected(
    area: Area,
    exposures: Exposures,
    errors: dict[int, Array],
    problem_for: Callable[[Exposures], Problem],
    complete: Array,
    notes: Notes,
) -> tuple[Exposures, dict[int, Measured]]:
    """Return the exposures with X̂ in place of each that has ``errors``, and those as they were measured.

    ``complete`` marks the rows that have all columns.
    """
    # The proxies' predictions were fitted to the measurements, errors and all, so they must not serve to correct them.
    plain = problem_for(exposures)
    proxies = plain.proxies._replace(predictions=plain.proxies.scores[:, :0]) if plain.proxies else None
    plain = replace(plain, space=exposures.space, proxies=proxies)
    rng = np.random.default_rng(0)
    rows = np.flatnonzero(complete)
    errors = {index: np.nan_to_num(own) for index, own in errors.items()}
    values = exposures.values.copy()
    measurements = {index: _measurements(area, values[:, index], own, complete) for index, own in errors.items()}
    estimates = {}
    for index, own in errors.items():
        _report(exposures.names[index], values[rows, index], own[rows], measurements[index][rows], notes)
        model_for = partial(model_of_exposure, area, plain, index)
        count = int(np.clip(_PROBED_ERRORS // len(np.unique(measurements[index][rows])), 2, 16))
        noise = (own * complete)[:, None] * rng.choice([-1, 1], (len(own), count))
        estimates[index] = _best_estimate(model_for, rows, exposures.values[:, index], own, measurements[index], noise)
        values[:, index] = estimates[index].values
    centre = np.nanmean(values, axis=0)
    spread = np.nanstd(values, axis=0, ddof=1)
    measured = {}
    for index, estimate in estimates.items():
        probes = []
        for noise, change in zip(estimate.noise.T, estimate.changes.T):
            moved = values.copy()
            moved[:, index] += _STEP * change
            problem = problem_for(area.standardised(exposures.names, moved, centre, spread))
            probes.append(Probe(noise / spread[index], problem))
        centred = np.nan_to_num(exposures.values[:, index] - centre[index])
        local_variance = roughness(centred[rows], among(area.adjacency, rows)) ** 2
        measured[index] = Measured(
            values=centred / spread[index],
            errors=errors[index] / spread[index],
            measurements=measurements[index],
            true_sds=estimate.sds / spread[index],
            reliability=max(1 - float(np.mean(errors[index][rows] ** 2)) / max(local_variance, 1e-300), 0.0),
            probes=probes,
        )
    return area.standardised(exposures.names, values, centre, spread), measured


def _kept_shares(
    measured: Measured,
    targets: Array,
    operators: list[sparse.csr_array],
    central: CentralPosterior,
    model_for: Callable[[Problem], Model],
) -> tuple[Array, Array]:
    """Return Stein's estimate of A'[D₁X, …], which is k × k, and the covariance of its entries, row by row.

    A holds the outcome's weights in k estimates, whose covariances with the coefficients are ``targets``. Each of the
    k ``operators`` D makes a column of the design from the exposure.
    """
    design = central.model.design(central.point)
    outcome_weights = central.estimator(design, targets)
    gram_of_targets = design.T @ outcome_weights

    def through_operators(weights: Array) -> Array:
        return np.stack([operator.T @ weights for operator in operators], axis=-1).reshape(len(weights), -1)

    def weights_in(model: Model) -> Array:
        moved = model.design(central.point)
        # The coefficients' covariance Σ moves with the design too, by −Σ dG Σ for a change dG in its Gram matrix.
        gram_change = moved.T @ central.estimator(moved, targets) - gram_of_targets
        return through_operators(central.estimator(moved, targets - central.root @ (central.root.T @ gram_change)))

    weights = through_operators(outcome_weights)
    slopes = [probe.noise @ (weights_in(model_for(probe.problem)) - weights) / _STEP for probe in measured.probes]
    kept = measured.values @ weights - np.mean(slopes, axis=0)
    by_measurement = np.zeros_like(weights)
    np.add.at(by_measurement, measured.measurements, weights * measured.errors[:, None])
    covariance = by_measurement.T @ by_measurement * (1 + 1 / len(slopes))
    return kept.reshape(len(operators), -1), covariance


def _draws_of_shares(kept: Array, covariance: Array, count: int, rng: np.random.Generator) -> Array:
    """Return draws × k × k of the true shares. Those on the diagonal are log-normal, as they cannot be negative."""
    quantiles = special.ndtri((np.arange(count) + 0.5) / count)
    scores = np.column_stack([rng.permutation(quantiles) for _ in range(kept.size)])
    root = np.linalg.cholesky(covariance + 1e-12 * np.eye(kept.size))
    errors = (scores @ root.T).reshape(count, *kept.shape)
    draws = kept - errors
    sds = np.sqrt(np.diag(covariance)).reshape(kept.shape)
    for position in range(len(kept)):
        centre = max(kept[position, position], sds[position, position], _LEAST_KEPT)
        draws[:, position, position] = centre * np.exp(-errors[:, position, position] / centre)
    return np.asarray(draws)


@dataclass(frozen=True)
class Correction:
    """Draws of one effect and of all the coefficients, once that exposure's error has been allowed for."""

    effect: Array
    coefficients: Array
    factors: Array  #: On the effect, leaving aside what it takes over from a spillover.
    #: Whether the errors leave so little of the exposure that the effect's size cannot be estimated.
    swamped: bool


def correction(
    measured: Measured,
    index: int,
    effect: Array,
    coefficients: Array,
    central: CentralPosterior,
    model_for: Callable[[Problem], Model],
) -> Correction:
    """Return the draws of an effect, with those of its spillover or its groups, corrected for the exposure's error."""
    model = central.model
    positions = model.split(np.arange(coefficients.shape[1]))
    targets = central.with_effects[:, [index]]
    operators = [sparse.eye_array(model.size, format="csr")]
    estimates = effect[:, None]
    nearby = positions.get(f"spillover{index}")
    if nearby is not None:
        block = next(block for block in model.blocks if block.name == f"spillover{index}")
        addition = block.fitted(coefficients[:, nearby])
        assert addition is not None
        targets = np.column_stack([targets, central.root @ central.root[nearby[0]]])
        operators.append(nearby_weights(addition.arrays, model.size) - operators[0])
        estimates = np.column_stack([effect, coefficients[:, nearby[0]]])
    kept, covariance = _kept_shares(measured, targets, operators, central, model_for)
    shares = _draws_of_shares(kept, covariance, len(effect), np.random.default_rng(index))
    solved = np.linalg.solve(shares, estimates[..., None])[..., 0]
    factors = 1 / shares[:, 0, 0]
    coefficients = coefficients.copy()
    if nearby is not None:
        coefficients[:, nearby[0]] = solved[:, 1]
    if f"groups{index}" in positions:
        coefficients[:, positions[f"groups{index}"]] *= factors[:, None]
    return Correction(solved[:, 0], coefficients, factors, swamped=bool(kept[0, 0] < _LEAST_KEPT))
