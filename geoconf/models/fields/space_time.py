"""The field over regions and periods."""

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Solver
from geoconf.algebra.panel_solver import SpaceTimeSolver
from geoconf.distributions.parameters import Parameter
from geoconf.models.fields.car import MOST_DEPENDENCE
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
        self.spectrum = spectrum
        self.panel = panel
        self.parameters = [dependence, Parameter("time_dependence", 0.7, upper=1.0)]

    @override
    def solver(self, model: Model) -> Solver:
        return SpaceTimeSolver(self.spectrum, self.panel, self.in_time)

    def in_time(self, values: Values) -> tuple[Array, Array, float]:
        """Return the diagonal of Q_T, the band below it, and its log-determinant."""
        gaps = np.diff(self.panel.times)
        log_rho = np.log(values["time_dependence"])
        carried = np.exp(gaps * log_rho)
        fresh = np.append(1.0, np.expm1(2 * gaps * log_rho) / np.expm1(2 * log_rho))
        diagonal = 1 / fresh + np.append(carried**2 / fresh[1:], 0.0)
        return diagonal, -carried / fresh[1:], -float(np.log(fresh).sum())

    @override
    def log_density(self, values: Values) -> float:
        return 0.0 if values["dependence"] < MOST_DEPENDENCE else -np.inf
