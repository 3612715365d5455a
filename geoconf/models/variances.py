"""How large the field and the noise are.

Each part derives ``field_variance`` and ``total_variance`` and, for a Gaussian outcome, the noise variance as
``dispersion``. ``guess`` is a rough residual variance to start from.
"""

import numpy as np
from typing_extensions import override

from geoconf._types import Values
from geoconf.distributions.parameters import LogDensity, Parameter, VanishingSd, beta, exponential, inverse_gamma
from geoconf.distributions.priors import Priors
from geoconf.models.model import Part


class NoiseOnly(Part):
    """The noise's variance, where there is no field."""

    def __init__(self, guess: float, priors: Priors) -> None:
        self.parameters = [Parameter("total_variance", guess, inverse_gamma(*priors.total_variance))]

    @override
    def derive(self, values: Values) -> None:
        values["dispersion"] = values["total_variance"]


class SharedVariance(Part):
    """A total variance, and the field's share of it."""

    def __init__(self, guess: float, priors: Priors, total: LogDensity | None = None) -> None:
        self.parameters = [
            Parameter("total_variance", guess, total or inverse_gamma(*priors.total_variance)),
            Parameter("spatial_share", 0.75, beta(*priors.spatial_share), upper=1.0),
        ]

    @override
    def derive(self, values: Values) -> None:
        values["field_variance"] = values["total_variance"] * values["spatial_share"]
        values["dispersion"] = values["total_variance"] * (1 - values["spatial_share"])


class FieldSd(Part):
    """The field's SD, where the outcome has no Gaussian noise."""

    def __init__(self, guess: float, priors: Priors) -> None:
        self.parameters = [VanishingSd("field_sd", np.sqrt(guess), exponential(priors.field_sd_rate))]

    @override
    def derive(self, values: Values) -> None:
        values["field_variance"] = values["field_sd"] ** 2
        values["total_variance"] = values["field_variance"]


class GammaVariances(Part):
    """The paper's Gamma(1, 1) priors for its parametric models."""

    def __init__(self, guess: float, noise: bool) -> None:
        self.parameters = [Parameter("field_variance", guess, exponential(1.0))]
        if noise:
            self.parameters.append(Parameter("dispersion", guess / 4, exponential(1.0)))
