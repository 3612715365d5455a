"""The paper's joint models of exposure and confounder. They define the field, in either space."""

from functools import partial
from typing import Any

from geoconf.distributions.parameters import exponential
from geoconf.models.fields.car import CarField, ResidualCarField
from geoconf.models.methods.joint_car import BivariateCar, ParsimoniousCar
from geoconf.models.methods.method import Method, Problem, Settings, spectral_words
from geoconf.models.model import Field, Part, Term
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace
from geoconf.models.variances import GammaVariances, SharedVariance


def _term(general: bool, problem: Problem, settings: Settings) -> Term:
    if isinstance(space := problem.space, DiscreteSpace):
        return (BivariateCar if general else ParsimoniousCar)(space, problem.priors)
    from geoconf.models.methods.joint_matern import BivariateMatern, ParsimoniousMatern  # Late, as it loads numba.

    assert isinstance(space, ContinuousSpace)
    return (BivariateMatern if general else ParsimoniousMatern)(space)


def _field(general: bool, problem: Problem) -> tuple[Field, list[Part]]:
    guess, gaussian = problem.residual_variance(), not problem.family.counts
    if isinstance(space := problem.space, DiscreteSpace):
        return (ResidualCarField if general else CarField)(space.spectrum), [GammaVariances(guess, noise=gaussian)]
    from geoconf.models.fields.matern import MaternField, ResidualMaternField

    assert isinstance(space, ContinuousSpace)
    variances = SharedVariance(guess, problem.priors, exponential(1.0)) if gaussian else GammaVariances(guess, False)
    return (ResidualMaternField if general else MaternField)(space.coordinates), [variances]


def _words(kind: str, about: Any) -> str:
    return spectral_words(f"a {kind} {'Matérn' if about.graph == 'sites' else 'CAR'} model of exposure and confounder")


PARSIMONIOUS = Method(
    name="parsimonious",
    term=partial(_term, False),
    own_field=partial(_field, False),
    words=partial(_words, "parsimonious joint"),
    calibration=0.69,
    rank=2,
    spectral=True,
)
BIVARIATE = Method(
    name="bivariate",
    term=partial(_term, True),
    own_field=partial(_field, True),
    words=partial(_words, "general bivariate"),
    calibration=0.65,
    rank=3,
    spectral=True,
    several_exposures=False,
)
