"""β(ω) as a spline, in either space.

On a graph the Ẑ_l sum to X, and the effect is β(ω_n). In continuous space they sum to X's low-pass, X enters
beside them, and the effect is its coefficient.
"""

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.models.curves import Curve
from geoconf.models.methods.method import Method, spectral_words
from geoconf.models.methods.walks import WALKS, Walk
from geoconf.models.model import Smoothing, Term
from geoconf.models.spaces import SpectralSpace
from geoconf.spectral.splines import spline_basis


class Semiparametric(Term):
    """The exposures with their Ẑ_l, whose coefficients follow a random walk."""

    def __init__(self, space: SpectralSpace, walk: Walk) -> None:
        self._space = space
        self._walk = walk
        self._size = len(walk.path)
        self._count = space.exposures.shape[1]
        self._smoothed = space.smoothed(self._size)
        if self._size > 1:
            self.sd_parameters = [parameter for index in range(self._count) for parameter in walk.parameters(index)]

    @override
    def design(self, values: Values) -> Array:
        low_pass = [] if self._space.scales.discrete else [copies.sum(axis=1) for copies in self._smoothed]
        steps = [copies @ self._walk.path for copies in self._smoothed]
        return np.column_stack([self._space.exposures, *low_pass, *steps])

    @override
    def prior_sds(self, values: Values) -> Array:
        if self._size == 1:
            return np.zeros(0)
        return np.concatenate([self._walk.step_sds(values, index) for index in range(self._count)], axis=-1)

    @override
    def curves(self, values: Values, b: Array) -> list[Curve]:
        cutoff = self._space.cutoff
        discrete = self._space.scales.discrete
        at_top = spline_basis(np.array([cutoff]), cutoff, self._size)[0]
        steps = np.split(b[:, self._count * (1 if discrete else 2) :], self._count, axis=1)
        curves = []
        for index in range(self._count):
            weights = steps[index] @ self._walk.path.T
            if discrete:
                shift = -weights @ at_top
                effect = b[:, index] - shift
            else:
                shift = b[:, self._count + index]
                effect = b[:, index]
            curves.append(Curve("spline", effect, effect, weights + shift[:, None], np.full((len(b), 1), cutoff)))
        return curves

    @override
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        return [Smoothing(basis, curve.weights) for basis, curve in zip(self._smoothed, self.curves(values, b))]

    @override
    def describe(self, values: Values, b: Array) -> None:
        if self._size > 1:
            for index in range(self._count):
                values[f"curve_sd:{index}"] = self._walk.curve_sd(values, index)


SEMIPARAMETRIC = Method(
    name="semiparametric",
    term=lambda problem, settings: Semiparametric(
        problem.space, WALKS[settings.prior](settings.n_basis, problem.priors)
    ),
    words=lambda facts: spectral_words(
        f"the effect at each spatial frequency given by {facts.n_basis} B-splines under {WALKS[facts.prior].words}"
    ),
    calibration=0.48,
    rank=1,
    spectral=True,
    reads_fine_end=True,
)
