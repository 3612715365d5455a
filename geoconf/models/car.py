"""Fields on a graph, each described by its variance at every frequency."""

from collections.abc import Sequence

import numpy as np

from geoconf._types import Array, Values
from geoconf.models.model import Field
from geoconf.models.parameters import Parameter, beta
from geoconf.models.priors import Priors
from geoconf.spectral.graph import GraphSpectrum


def leroux(dependence: Array | float, omega: Array | float) -> Array:
    """The precision at each frequency, for unit variance: 1 − λ + λω."""
    return np.asarray(1 - dependence + dependence * omega)


class CarField(Field):
    """The Leroux field, with precision ((1 − λ) I + λ R) / σ². Another part may own λ."""

    def __init__(self, spectrum: GraphSpectrum, parameters: Sequence[Parameter] = ()) -> None:
        self.spectrum, self.parameters = spectrum, parameters

    def variance(self, values: Values, omega: Array) -> Array:
        return values["field_variance"] / leroux(values["dependence"], omega)

    def log_density(self, values: Values) -> float:
        # Closer to one, the precision is singular to working accuracy.
        return 0.0 if values["dependence"] < 1 - 1e-9 else -np.inf


class ResidualCarField(CarField):
    """What is left of the confounder given the exposure, in the general bivariate CAR.

    The variance is σ² (1 / a_z − ρ² a_x / a_xz²), where each a is a Leroux precision.
    """

    def variance(self, values: Values, omega: Array) -> Array:
        explained = leroux(values["exposure_dependence:0"], omega) / leroux(values["cross_dependence"], omega) ** 2
        return super().variance(values, omega) - values["field_variance"] * values["correlation:0"] ** 2 * explained


def free_dependence(priors: Priors) -> Parameter:
    return Parameter("dependence", 0.85, beta(*priors.dependence), upper=1.0)
