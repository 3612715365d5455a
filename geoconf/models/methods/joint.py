"""The paper's joint models of exposure and confounder. They define the field, in either space."""

from functools import partial

from geoconf.distributions.parameters import exponential
from geoconf.models.fields.car import CarField, ResidualCarField
from geoconf.models.methods.joint_car import BivariateCar, ParsimoniousCar
from geoconf.models.methods.method import Method, MethodFacts, Problem, Settings, spectral_words
from geoconf.models.model import Field, Part, Term
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace
from geoconf.models.variances import GammaVariances, SharedVariance


def _term(general: bool, problem: Problem, settings: Settings) -> Term:
    """Return the term of the general or the parsimonious model, in the problem's space."""
    space = problem.space
    if isinstance(space, DiscreteSpace):
        return BivariateCar(space, problem.priors) if general else ParsimoniousCar(space, problem.priors)
    from geoconf.models.methods.joint_matern import BivariateMatern, ParsimoniousMatern  # Late, as it loads numba.

    assert isinstance(space, ContinuousSpace)
    return BivariateMatern(space) if general else ParsimoniousMatern(space)


def _field(general: bool, problem: Problem) -> tuple[Field, list[Part]]:
    """Return that model's field, with the parts that give its variance and the noise's."""
    guess = problem.residual_variance()
    gaussian = problem.family.gaussian
    space = problem.space
    if isinstance(space, DiscreteSpace):
        car = ResidualCarField(space.spectrum) if general else CarField(space.spectrum)
        return car, [GammaVariances(guess, noise=gaussian)]
    from geoconf.models.fields.matern import MaternField, ResidualMaternField

    assert isinstance(space, ContinuousSpace)
    matern = ResidualMaternField(space.coordinates) if general else MaternField(space.coordinates)
    if gaussian:
        return matern, [SharedVariance(guess, problem.priors, exponential(1.0))]
    return matern, [GammaVariances(guess, noise=False)]


def _words(kind: str, settings: MethodFacts) -> str:
    field = "Matérn" if settings.at_points else "CAR"
    return spectral_words(f"a {kind} {field} model of exposure and confounder")


PARSIMONIOUS = Method(
    name="parsimonious",
    term=partial(_term, False),
    own_field=partial(_field, False),
    words=partial(_words, "parsimonious joint"),
    calibration=0.56,
    rank=2,
    spectral=True,
    reads_fine_end=True,
)
BIVARIATE = Method(
    name="bivariate",
    term=partial(_term, True),
    own_field=partial(_field, True),
    words=partial(_words, "general bivariate"),
    calibration=0.56,
    rank=3,
    spectral=True,
    reads_fine_end=True,
    several_exposures=False,
    compared="never",
)
