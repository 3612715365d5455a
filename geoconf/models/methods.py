"""Each method in each space, as a term, a field and their variances."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geoconf._types import Array
from geoconf.models.car import CarField, ResidualCarField
from geoconf.models.constant import ConstantEffect
from geoconf.models.families import Counts, Family, Gaussian
from geoconf.models.model import Field, Model, Part, Term
from geoconf.models.multiscale import Multiscale
from geoconf.models.panels import Within
from geoconf.models.parameters import exponential
from geoconf.models.parametric_car import BivariateCar, ParsimoniousCar
from geoconf.models.priors import Priors
from geoconf.models.semiparametric import Semiparametric
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace, GroundSpace, Space, SpectralSpace
from geoconf.models.variances import FieldSd, GammaVariances, NoiseOnly, SharedVariance
from geoconf.models.walks import WALKS


class Spaces(Protocol):
    @property
    def space(self) -> SpectralSpace: ...

    @property
    def ground(self) -> GroundSpace: ...


@dataclass(frozen=True)
class Problem:
    """Standardised data on a map: all that the methods have in common."""

    family: Family
    rows: Array
    covariates: Array
    space: SpectralSpace
    ground: GroundSpace
    priors: Priors
    #: Whether the spaces hold the exposures' departures from their regions' means, and then those means.
    within: bool = False

    def residual_variance(self) -> float:
        """A least-squares guess, to start the search from."""
        design = np.column_stack([self.covariates, self.space.exposures])[self.rows]
        if isinstance(self.family, Counts):
            target, precision = self.family.crude()
            root = (1 / precision + 0.1) ** -0.5
        else:
            target, root = self.family.outcome, np.ones(len(design))
        left = target - design @ np.linalg.lstsq(design * root[:, None], target * root)[0]
        variance = float(np.average(left**2, weights=root**2))
        return float(np.clip(variance, 0.02, 2)) if isinstance(self.family, Counts) else variance + 0.2 / len(left)


@dataclass(frozen=True)
class Method:
    """A method by name, with its own choices. Distances are in typical links: see `Multiscale`."""

    name: str
    prior: str = "pc"
    n_basis: int = 10
    smooth_over: float = 0.0
    floor: float = 0.0

    def space(self, data: Spaces) -> Space:
        """Where it measures scale."""
        return data.ground if self.name == "multiscale" else data.space


#: The methods that leave the field free, and differ only in their term.
_TERMS: dict[str, Callable[[Problem, Method], Term]] = {
    "standard": lambda problem, method: ConstantEffect(problem.space.exposures),
    "semiparametric": lambda problem, method: Semiparametric(
        problem.space, WALKS[method.prior](method.n_basis, problem.priors)
    ),
    "multiscale": lambda problem, method: Multiscale(problem.ground, problem.priors, method.smooth_over, method.floor),
}


def build_model(problem: Problem, method: Method) -> Model:
    space, priors, guess = problem.space, problem.priors, problem.residual_variance()
    gaussian = isinstance(problem.family, Gaussian)
    variances: list[Part]
    term: Term
    if method.name == "nonspatial":
        term, field, variances = (ConstantEffect(space.exposures), Field(), [NoiseOnly(guess, priors)] * gaussian)
    elif method.name in _TERMS:
        term, field = _TERMS[method.name](problem, method), space.field(priors)
        variances = [SharedVariance(guess, priors) if gaussian else FieldSd(guess, priors)]
    elif isinstance(space, DiscreteSpace):
        term = (ParsimoniousCar if method.name == "parsimonious" else BivariateCar)(space, priors)
        field = (CarField if method.name == "parsimonious" else ResidualCarField)(space.spectrum)
        variances = [GammaVariances(guess, noise=gaussian)]
    else:
        assert isinstance(space, ContinuousSpace)
        term, field = _joint_matern(space, method.name)
        shared = SharedVariance(guess, priors, exponential(1.0))
        variances = [shared if gaussian else GammaVariances(guess, noise=False)]
    if problem.within:
        term = Within(term, np.hsplit(space.exposures, 2)[1])
    return Model(problem.family, problem.rows, problem.covariates, term, variances, field, priors)


def _joint_matern(space: ContinuousSpace, method: str) -> tuple[Term, Field]:
    # Late, as they load numba, which small areal fits never need.
    from geoconf.models.matern import MaternField, ResidualMaternField
    from geoconf.models.parametric_matern import BivariateMatern, ParsimoniousMatern

    if method == "parsimonious":
        return ParsimoniousMatern(space), MaternField(space.coordinates)
    return BivariateMatern(space), ResidualMaternField(space.coordinates)
