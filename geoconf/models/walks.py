"""Priors on how β(ω) varies: random walks over the spline coefficients, written as independent steps."""

import numpy as np

from geoconf._types import Array, Values
from geoconf.models.parameters import Parameter, exponential
from geoconf.models.priors import Priors


class Walk:
    """``prior="pc"``: a first-order walk about the level, with an exponential prior on its SD σ_b.

    The coefficients are ``level + path @ steps``. With steps of SD σ_b, the geometric mean of their variances
    about the level is σ_b².
    """

    def __init__(self, size: int, priors: Priors) -> None:
        self._priors = priors
        path = np.tril(np.ones((size, size - 1)), -1)
        path -= path.mean(axis=0)
        self.path = path / np.exp(np.log((path**2).sum(axis=1)).mean() / 2) if size > 1 else path

    def parameters(self, which: int) -> list[Parameter]:
        return [Parameter(f"curve_sd:{which}", 0.5, exponential(self._priors.curve_sd_rate))]

    def curve_sd(self, values: Values, which: int) -> Array:
        return np.asarray(values[f"curve_sd:{which}"])

    def step_sds(self, values: Values, which: int) -> Array:
        return self.curve_sd(values, which)[..., None] * np.ones(self.path.shape[1])


class ShareWalk(Walk):
    """``prior="r2"``: σ_b² / (σ_b² + the residual variance) is uniform."""

    def parameters(self, which: int) -> list[Parameter]:
        return [Parameter(f"curve_share:{which}", 0.5, upper=1.0)]

    def curve_sd(self, values: Values, which: int) -> Array:
        share = values[f"curve_share:{which}"]
        return np.sqrt(values["total_variance"] * share / (1 - share))


class DecayingWalk(Walk):
    """``prior="decay"``: placeholder until the study is run."""


WALKS: dict[str, type[Walk]] = {"pc": Walk, "r2": ShareWalk, "decay": DecayingWalk}
