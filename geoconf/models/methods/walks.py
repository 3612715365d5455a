"""Priors on how β(ω) varies: random walks over the spline coefficients, written as independent steps."""

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.distributions.parameters import Parameter, exponential
from geoconf.distributions.priors import Priors


class Walk:
    """``prior="pc"``: a first-order walk about the level, with an exponential prior on its SD σ_b.

    The coefficients are ``level + path @ steps``. With steps of SD σ_b, the geometric mean of their variances
    about the level is σ_b².
    """

    words = "a first-order random-walk prior and an exponential prior on its SD"

    def __init__(self, size: int, priors: Priors) -> None:
        self._priors = priors
        path = np.tril(np.ones((size, size - 1)), -1)
        path -= path.mean(axis=0)
        self.path = path / np.exp(np.log((path**2).sum(axis=1)).mean() / 2) if size > 1 else path

    def parameters(self, index: int) -> list[Parameter]:
        """Return the parameters φ of one exposure's walk."""
        return [Parameter(f"curve_sd:{index}", 0.5, exponential(self._priors.curve_sd_rate))]

    def curve_sd(self, values: Values, index: int) -> Array:
        """Return σ_b for one exposure."""
        return np.asarray(values[f"curve_sd:{index}"])

    def step_sds(self, values: Values, index: int) -> Array:
        """Return the SD of each step, on a new last axis."""
        return self.curve_sd(values, index)[..., None] * np.ones(self.path.shape[1])


class ShareWalk(Walk):
    """``prior="r2"``: σ_b² / (σ_b² + the residual variance) is uniform."""

    words = "a first-order random-walk prior and a uniform prior on the share of variance that it explains"

    @override
    def parameters(self, index: int) -> list[Parameter]:
        return [Parameter(f"curve_share:{index}", 0.5, upper=1.0)]

    @override
    def curve_sd(self, values: Values, index: int) -> Array:
        share = values[f"curve_share:{index}"]
        return np.asarray(np.sqrt(values["total_variance"] * share / (1 - share)))


class DecayingWalk(Walk):
    """``prior="decay"``: a second-order walk from the fine end, whose steps have SD ∝ (1 + 4u)^−κ at u = ω / ω_n.

    It is scaled so that the mean variance about the level is σ_b². κ is uniform, and may be a little negative so
    that the data can say that the curve does not settle. benchmarks/decay_development.py has the alternatives.
    """

    words = "a second-order random-walk prior whose steps shrink with frequency (not part of the published method)"

    def __init__(self, size: int, priors: Priors) -> None:
        super().__init__(size, priors)
        path = np.triu(np.ones((size, size - 1))) @ np.triu(np.ones((size - 1, size - 1)))
        self.path = path - path.mean(axis=0)

    @override
    def parameters(self, index: int) -> list[Parameter]:
        return [*super().parameters(index), Parameter(f"decay:{index}", 2.0, lower=-2.0, upper=10.0)]

    @override
    def step_sds(self, values: Values, index: int) -> Array:
        shape = np.linspace(1, 5, self.path.shape[1]) ** -np.asarray(values[f"decay:{index}"])[..., None]
        return np.asarray(
            shape * (self.curve_sd(values, index) / np.sqrt(shape**2 @ (self.path**2).mean(axis=0)))[..., None]
        )


WALKS: dict[str, type[Walk]] = {"pc": Walk, "r2": ShareWalk, "decay": DecayingWalk}
