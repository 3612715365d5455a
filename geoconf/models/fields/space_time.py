"""The field over regions and periods."""

import numpy as np

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Solver
from geoconf.algebra.panel_solver import SpaceTimeSolver
from geoconf.distributions.parameters import Parameter
from geoconf.models.model import Field, Model
from geoconf.models.panels import Panel
from geoconf.spectral.graph import GraphSpectrum


class SpaceTimeField(Field):
    """Precision Q_T(ρ) ⊗ ((1 − λ) I + λ R) / σ², as in Rushworth, Lee and Mitchell (2014).

    The first period is a Leroux field, and each later one is ρ times the last plus a new one. Periods that are
    absent altogether are integrated out. The field is conditioned on a sum of zero, as in CARBayesST, so that the
    intercept is the overall level and not the first period's.
    """

    exists = True

    def __init__(self, spectrum: GraphSpectrum, panel: Panel, dependence: Parameter) -> None:
        self.spectrum, self.panel = spectrum, panel
        self.parameters = [dependence, Parameter("time_dependence", 0.7, upper=1.0)]

    def solver(self, model: Model) -> Solver:
        return SpaceTimeSolver(self)

    def in_time(self, values: Values) -> tuple[Array, Array, float]:
        """The diagonal of Q_T, the band below it, and its log-determinant."""
        gaps, log_rho = np.diff(self.panel.times), np.log(values["time_dependence"])
        carried, fresh = np.exp(gaps * log_rho), np.append(1.0, np.expm1(2 * gaps * log_rho) / np.expm1(2 * log_rho))
        return 1 / fresh + np.append(carried**2 / fresh[1:], 0.0), -carried / fresh[1:], -float(np.log(fresh).sum())

    def log_density(self, values: Values) -> float:
        return 0.0 if values["dependence"] < 1 - 1e-9 else -np.inf
