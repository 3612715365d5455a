"""The methods. Each is declared in a file of its own, and listed here."""

import numpy as np

from geoconf.models.fields import FIELDS
from geoconf.models.methods.constant import NONSPATIAL, STANDARD
from geoconf.models.methods.joint import BIVARIATE, PARSIMONIOUS
from geoconf.models.methods.method import Method, Problem, Settings
from geoconf.models.methods.multiscale import MULTISCALE
from geoconf.models.methods.semiparametric import SEMIPARAMETRIC
from geoconf.models.model import Field, Model, Part
from geoconf.models.panels import Within
from geoconf.models.variances import FieldSd, NoiseOnly, SharedVariance

__all__ = ["METHODS", "MULTISCALE", "STANDARD", "Method", "Problem", "Settings", "build_model", "methods_that_take"]

METHODS = {each.name: each for each in (SEMIPARAMETRIC, PARSIMONIOUS, BIVARIATE, MULTISCALE, STANDARD, NONSPATIAL)}


def methods_that_take(option: str) -> list[str]:
    return [each.name for each in sorted(METHODS.values(), key=lambda each: each.rank) if option in each.takes]


def _free_field(problem: Problem, spatial: bool) -> tuple[Field, list[Part]]:
    guess, priors, counts = problem.residual_variance(), problem.priors, problem.family.counts
    if not spatial:
        return Field(), [] if counts else [NoiseOnly(guess, priors)]
    return FIELDS[problem.field].build(problem.space, priors), [(FieldSd if counts else SharedVariance)(guess, priors)]


def build_model(problem: Problem, method: Method, settings: Settings = Settings()) -> Model:
    term = method.term(problem, settings)
    field, variances = method.own_field(problem) if method.own_field else _free_field(problem, method.spatial)
    if problem.within:
        term = Within(term, np.hsplit(problem.space.exposures, 2)[1])
    return Model(
        problem.family, problem.rows, problem.covariates, term, variances, field, problem.priors, problem.blocks
    )
