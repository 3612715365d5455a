"""The paper's joint CAR models of exposure and confounder. The effect is β(ω_n)."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.distributions.parameters import Parameter, beta, inverse_gamma
from geoconf.distributions.priors import Priors
from geoconf.models.curves import Curve, car_ratio
from geoconf.models.fields.car import leroux
from geoconf.models.model import Smoothing, Term
from geoconf.models.spaces import DiscreteSpace


class _JointCar(Term):
    """A joint CAR model's term, with the exposures' own likelihood.

    The confounder's regression on an exposure is α(ω) = ψ ((1 − λ_x + λ_x ω) / (1 − λ + λω)) ** power.
    """

    static = False
    _below: str
    _power: float

    def __init__(self, space: DiscreteSpace, priors: Priors) -> None:
        self._space = space
        self._ordered = priors.smoother_confounder
        self._dependence_prior = beta(*priors.dependence)
        self._exposures = space.exposures
        self._count = space.exposures.shape[1]
        self._components = [space.spectrum.components(signal) for signal in space.exposures.T]
        self._squares = (space.exposures**2).sum(axis=0)
        self._roughness = (space.exposures * (space.spectrum.laplacian @ space.exposures)).sum(axis=0)
        self.parameters = [Parameter("dependence_room", 0.5, upper=1.0)]
        for index in range(self._count):
            self.parameters.append(Parameter(f"exposure_dependence:{index}", self._best(index), upper=1.0))

    def _exposure_fit(self, index: int, dependence: float) -> tuple[float, float]:
        """Return half the log-determinant of an exposure's precision, and half its quadratic form."""
        spectrum = self._space.spectrum
        logdet = spectrum.size * np.log(dependence) + spectrum.shifted_logdet(1 / dependence - 1)
        return logdet / 2, ((1 - dependence) * self._squares[index] + dependence * self._roughness[index]) / 2

    def _exposure_likelihood(self, index: int, dependence: float) -> float:
        """Return an exposure's log-likelihood, with σ_x² integrated out under its InvGamma(1, 1) prior."""
        logdet, quadratic = self._exposure_fit(index, dependence)
        return float(logdet - (1 + self._space.spectrum.size / 2) * np.log1p(quadratic))

    def _best(self, index: int) -> float:
        """Return the best of a few values of an exposure's λ_x, to start from."""
        options = 1 / (1 + np.exp(-np.arange(-4.0, 10.0)))
        return float(max(options, key=lambda x: self._exposure_likelihood(index, x) + np.log(x * (1 - x))))

    @override
    def derive(self, values: Values) -> None:
        smoothest = np.max([values[f"exposure_dependence:{index}"] for index in range(self._count)], axis=0)
        floor = smoothest if self._ordered else np.zeros_like(smoothest)
        values["dependence_floor"] = floor
        values["dependence"] = np.minimum(floor + (1 - floor) * values["dependence_room"], 1 - 1e-12)

    @override
    def log_density(self, values: Values) -> float:
        """Return the log prior by which λ_z has its own, and each λ_x is uniform below it."""
        ordering = self._count * np.log(values["dependence"]) if self._ordered else 0.0
        return float(self._dependence_prior(values["dependence"]) + np.log1p(-values["dependence_floor"]) - ordering)

    @override
    def transformed(self, turn: Callable[[Array], Array]) -> Term:
        other = copy(self)
        other._exposures = turn(self._exposures)
        other._components = [(omega, turn(parts)) for omega, parts in self._components]
        return other

    def _filtered(self, values: Values, index: int) -> Array:
        """Return an exposure under α(ω) / ψ."""
        omega, parts = self._components[index]
        return parts @ car_ratio(omega, values[f"exposure_dependence:{index}"], values[self._below], self._power)

    @abstractmethod
    def _psi(self, values: Values, b: Array, index: int) -> Array:
        """Return ψ = ρ σ_z / σ_x."""

    @override
    def curves(self, values: Values, b: Array) -> list[Curve]:
        curves = []
        for index in range(self._count):
            above = values[f"exposure_dependence:{index}"]
            below = values[self._below]
            psi = self._psi(values, b, index)
            effect = b[:, index] + psi * car_ratio(np.array(self._space.cutoff), above, below, self._power)
            shape = np.column_stack([above, below, np.full(len(b), self._power)])
            curves.append(Curve("car", effect, b[:, index], psi[:, None], shape))
        return curves

    @override
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        return [
            Smoothing(parts, curve(omega) - curve.effect[:, None])
            for (omega, parts), curve in zip(self._components, self.curves(values, b))
        ]

    @override
    def describe(self, values: Values, b: Array) -> None:
        for index in range(self._count):
            values[f"psi:{index}"] = self._psi(values, b, index)
            values[f"beta_x:{index}"] = b[:, index]


class ParsimoniousCar(_JointCar):
    """The model whose correlation is the same at every frequency, so that ψ is an ordinary coefficient."""

    _below = "dependence"
    _power = 0.5

    @override
    def log_density(self, values: Values) -> float:
        own = [self._exposure_likelihood(j, values[f"exposure_dependence:{j}"]) for j in range(self._count)]
        return super().log_density(values) + sum(own)

    @override
    def design(self, values: Values) -> Array:
        return np.column_stack([self._exposures, *(self._filtered(values, j) for j in range(self._count))])

    def _psi(self, values: Values, b: Array, index: int) -> Array:
        return b[:, self._count + index]


class BivariateCar(_JointCar):
    """The model whose cross-covariance has its own dependence. ρ is uniform over what the spectrum allows."""

    _below = "cross_dependence"
    _power = 1.0

    def __init__(self, space: DiscreteSpace, priors: Priors) -> None:
        super().__init__(space, priors)
        variance = 2 * self._exposure_fit(0, self.parameters[1].start)[1] / space.spectrum.size
        self.parameters = [
            *self.parameters,
            Parameter("cross_room", 0.5, upper=1.0),
            Parameter("coherence", 0.0, lower=-1.0, upper=1.0),
            Parameter("exposure_variance", variance, inverse_gamma(1.0, 1.0)),
        ]

    @override
    def derive(self, values: Values) -> None:
        super().derive(values)
        floor = values["dependence_floor"]
        cross = np.minimum(floor + (1 - floor) * values["cross_room"], 1 - 1e-9)
        values["cross_dependence"] = cross
        limit = largest_correlation(values["exposure_dependence:0"], values["dependence"], cross, self._space.cutoff)
        values["correlation:0"] = values["coherence"] * limit

    @override
    def log_density(self, values: Values) -> float:
        logdet, quadratic = self._exposure_fit(0, values["exposure_dependence:0"])
        variance = values["exposure_variance"]
        own = logdet - self._space.spectrum.size / 2 * np.log(variance) - quadratic / variance
        return super().log_density(values) + float(own)

    @override
    def design(self, values: Values) -> Array:
        return self._exposures

    @override
    def known(self, values: Values) -> Array:
        return self._psi(values, np.zeros(0), 0) * self._filtered(values, 0)

    def _psi(self, values: Values, b: Array, index: int) -> Array:
        return np.asarray(values["correlation:0"] * np.sqrt(values["field_variance"] / values["exposure_variance"]))


def largest_correlation(exposure: Array, confounder: Array, cross: Array, top: float) -> Array:
    """Return the bound on |ρ| that keeps the joint covariance positive definite at every ω in [0, top].

    The ratio a_xz / √(a_x a_z) has at most one turning point, so three frequencies settle it.
    """
    slope = cross * (exposure + confounder) - 2 * exposure * confounder
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = np.clip(np.nan_to_num(1 + (exposure + confounder - 2 * cross) / slope), 0, top)
    ratios = [
        leroux(cross, omega) / np.sqrt(leroux(exposure, omega) * leroux(confounder, omega))
        for omega in (0.0, top, turn)
    ]
    return np.asarray(np.min(ratios, axis=0))
