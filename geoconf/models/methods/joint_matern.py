"""The paper's joint Matérn models, with a common range. The effect is β_x.

α(ω) = ρ (σ_z / σ_x) (ν_xz / ν_x) (1 + φ²ω²)^−(ν_xz − ν_x). The exposures' own parameters are estimated first
and plugged in.
"""

from abc import abstractmethod

import numpy as np
from scipy import linalg
from typing_extensions import override

from geoconf._types import Array, Numbers, Values
from geoconf.distributions.parameters import Parameter, inverse_gamma
from geoconf.geometry.correlation import DISTANCES, JITTER, cubic_pieces, lower_covariance, matern, pair_places
from geoconf.geometry.kriging import Variogram, fit_variograms
from geoconf.models.curves import Curve
from geoconf.models.model import Smoothing, Term
from geoconf.models.spaces import ContinuousSpace

#: The most sites for which an n × n matrix is formed.
DENSE_LIMIT = 600
#: The largest ν_xz − ν_x. The half-Cauchy prior is cut here, where the confounder is all but constant.
MOST_GAP = 30.0
#: The terms of the Chebyshev series, and the gap below which its axis is linear and not logarithmic.
_NODES = 24
_SOFTEN = 0.2


def _half_cauchy(value: Numbers) -> Numbers:
    return np.asarray(-np.log1p(value**2 / 1000))


class KrigedConfounder:
    """Σ_zx Σ_x⁻¹ X for unit ρ σ_z / σ_x, as a Chebyshev series in the log of the gap ν_xz − ν_x.

    With many sites, or a finer exposure, it is α(ω) applied to the exposure's surface. The two are the same
    thing, as both are the confounder's expectation given what is known of the exposure.
    """

    _span = np.log(1 + MOST_GAP / _SOFTEN)

    def __init__(self, space: ContinuousSpace, index: int, variogram: Variogram) -> None:
        gaps = _SOFTEN * np.expm1(self._span * (1 + np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2)
        small = len(space.coordinates) <= DENSE_LIMIT and not space.finer
        confounders = self._by_algebra if small else self._by_filter
        at_gaps = confounders(space, index, variogram, gaps)
        self.basis = np.linalg.solve(self.weights(gaps), at_gaps.T).T

    def weights(self, gap: Array) -> Array:
        """Return the Chebyshev polynomials at each gap, on a new last axis."""
        position = np.clip(2 * np.log1p(np.asarray(gap) / _SOFTEN) / self._span - 1, -1, 1)
        return np.asarray(np.cos(np.arccos(position)[..., None] * np.arange(_NODES)))

    @staticmethod
    def _by_algebra(space: ContinuousSpace, index: int, variogram: Variogram, gaps: Array) -> Array:
        """Return sites × gaps, from the dense covariances."""
        places = pair_places(space.coordinates)
        size = len(space.coordinates)
        own = lower_covariance(variogram.pieces(), places, 1 + JITTER, size)
        dual = linalg.solve(own, space.exposures[:, index], lower=True, assume_a="pos") * (1 - variogram.nugget)
        columns = []
        for gap in gaps:
            pieces = cubic_pieces(matern(DISTANCES, variogram.scale, variogram.smoothness + gap))
            half = lower_covariance(pieces, places, 0.5, size)
            columns.append(half @ dual + dual @ half)
        return np.column_stack(columns)

    @staticmethod
    def _by_filter(space: ContinuousSpace, index: int, variogram: Variogram, gaps: Array) -> Array:
        """Return sites × gaps, from filters of the exposure's surface."""

        def gain(omega: Array) -> Array:
            return (1 + gaps / variogram.smoothness) * (1 + (variogram.scale * omega[:, None]) ** 2) ** -gaps

        # The grid cannot carry the finest detail, which passes at the gain of the last frequency that it can.
        limit = 3 * np.pi
        floor = gain(np.array([limit]))
        surface = space.filters[index]
        whole = space.exposures[:, [index]] if variogram.nugget < 0.01 else surface.at_sites(_all_pass, np.inf)
        return np.asarray(surface.at_sites(lambda omega: gain(omega) - floor, limit) + floor * whole)


def _all_pass(omega: Array) -> Array:
    return np.ones((len(omega), 1))


class _JointMatern(Term):
    """A joint Matérn model's term."""

    static = False

    def __init__(self, space: ContinuousSpace) -> None:
        self._space = space
        self._count = space.exposures.shape[1]
        self._variograms = fit_variograms(space.coordinates, space.exposures)
        self._confounders = [
            KrigedConfounder(space, index, variogram) for index, variogram in enumerate(self._variograms)
        ]
        self._exposure_sds = [np.sqrt(variogram.variance * (1 - variogram.nugget)) for variogram in self._variograms]

    @override
    def derive(self, values: Values) -> None:
        ones = np.ones_like(values["field_variance"])
        values["scale"] = self._variograms[0].scale * ones
        for index, variogram in enumerate(self._variograms):
            values[f"exposure_smoothness:{index}"] = variogram.smoothness * ones

    def _confounder(self, values: Values, index: int) -> Array:
        return self._confounders[index].basis @ self._confounders[index].weights(values[f"gap:{index}"])

    @abstractmethod
    def _psi(self, values: Values, b: Array, index: int) -> Array:
        """Return ψ = ρ σ_z / σ_x."""

    @override
    def curves(self, values: Values, b: Array) -> list[Curve]:
        curves = []
        for index, variogram in enumerate(self._variograms):
            gap = values[f"gap:{index}"]
            height = self._psi(values, b, index) * (1 + gap / variogram.smoothness)
            shape = np.column_stack([values["scale"], gap])
            curves.append(Curve("matern", b[:, index], b[:, index], height[:, None], shape))
        return curves

    @override
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        return [
            Smoothing(
                confounder.basis, self._psi(values, b, index)[:, None] * confounder.weights(values[f"gap:{index}"])
            )
            for index, confounder in enumerate(self._confounders)
        ]

    @override
    def describe(self, values: Values, b: Array) -> None:
        values["range"] = values["scale"] * np.sqrt(8 * values["smoothness"])
        for index in range(self._count):
            values[f"psi:{index}"] = self._psi(values, b, index)


class ParsimoniousMatern(_JointMatern):
    """ν_xz = (ν_x + ν_z) / 2, so the coherence c is the same at every frequency.

    With c uniform, c / √(1 − c²) is a normal whose variance is InvGamma(1, ½). That makes the confounder's
    weight an ordinary coefficient, with a scale parameter.
    """

    def __init__(self, space: ContinuousSpace) -> None:
        super().__init__(space)
        self.parameters = [Parameter("extra_smoothness", 0.5, _half_cauchy, upper=MOST_GAP)]
        self.sd_parameters = [Parameter(f"mixing:{j}", 1.0, inverse_gamma(1.0, 0.5)) for j in range(self._count)]

    @override
    def derive(self, values: Values) -> None:
        super().derive(values)
        smoothest = max(variogram.smoothness for variogram in self._variograms)
        values["smoothness"] = smoothest + values["extra_smoothness"]
        for index, variogram in enumerate(self._variograms):
            values[f"gap:{index}"] = (values["smoothness"] - variogram.smoothness) / 2

    @override
    def design(self, values: Values) -> Array:
        return np.column_stack([self._space.exposures, *(self._confounder(values, j) for j in range(self._count))])

    @override
    def prior_sds(self, values: Values) -> Array:
        sds = []
        for index, variogram in enumerate(self._variograms):
            own = variogram.smoothness
            other = values["smoothness"]
            variance = values[f"mixing:{index}"] * values["field_variance"] * own * other
            sds.append(np.sqrt(variance) * 2 / (own + other) / self._exposure_sds[index])
        return np.stack(sds, axis=-1)

    def _psi(self, values: Values, b: Array, index: int) -> Array:
        return b[:, self._count + index]


class BivariateMatern(_JointMatern):
    """The flexible model: ν_xz > ν_x, ν_z < 2ν_xz − ν_x and |ρ| < √(ν_x ν_z) / ν_xz."""

    def __init__(self, space: ContinuousSpace) -> None:
        super().__init__(space)
        self.parameters = [
            Parameter("gap:0", 1.0, _half_cauchy, upper=MOST_GAP),
            Parameter("smoothness_share", 0.3, upper=1.0),
            Parameter("coherence", 0.0, lower=-1.0, upper=1.0),
        ]

    @override
    def derive(self, values: Values) -> None:
        super().derive(values)
        own = self._variograms[0].smoothness
        values["cross_smoothness"] = own + values["gap:0"]
        values["smoothness"] = values["smoothness_share"] * (own + 2 * values["gap:0"])
        values["correlation:0"] = values["coherence"] * np.sqrt(own * values["smoothness"]) / values["cross_smoothness"]

    @override
    def design(self, values: Values) -> Array:
        return self._space.exposures

    @override
    def known(self, values: Values) -> Array:
        return self._psi(values, np.zeros(0), 0) * self._confounder(values, 0)

    def _psi(self, values: Values, b: Array, index: int) -> Array:
        return np.asarray(values["correlation:0"] * np.sqrt(values["field_variance"]) / self._exposure_sds[0])
