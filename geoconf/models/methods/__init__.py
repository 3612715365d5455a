"""The methods. Each is declared in a file of its own, and listed here."""

import numpy as np

from geoconf.models.fields import FIELDS
from geoconf.models.methods.adaptive import ADAPTIVE
from geoconf.models.methods.constant import NONSPATIAL, STANDARD
from geoconf.models.methods.joint import BIVARIATE, PARSIMONIOUS
from geoconf.models.methods.method import Method, Problem, Settings
from geoconf.models.methods.multiscale import MULTISCALE
from geoconf.models.methods.semiparametric import SEMIPARAMETRIC
from geoconf.models.methods.series import CASE_TIME_SERIES
from geoconf.models.model import Field, Model, Part, Term
from geoconf.models.panels import Within
from geoconf.models.proxies import ProxyBlock
from geoconf.models.variances import FieldSd, NoiseOnly, SharedVariance

__all__ = ["METHODS", "STANDARD", "Method", "Problem", "Settings", "build_model", "build_term", "methods_that_take"]

#: In the order of a comparison's rows.
METHODS = {
    method.name: method
    for method in (
        NONSPATIAL,
        STANDARD,
        PARSIMONIOUS,
        BIVARIATE,
        SEMIPARAMETRIC,
        MULTISCALE,
        ADAPTIVE,
        CASE_TIME_SERIES,
    )
}


def _free_field(problem: Problem, spatial: bool) -> tuple[Field, list[Part]]:
    """Return the field that the user chose, or none, with the parts that give its variance and the noise's."""
    guess = problem.residual_variance()
    priors = problem.priors
    has_noise = problem.family.gaussian
    if not spatial:
        return Field(), [NoiseOnly(guess, priors)] if has_noise else []
    variances = SharedVariance(guess, priors) if has_noise else FieldSd(guess, priors)
    return FIELDS[problem.field].build(problem.space, priors), [variances]


def build_term(problem: Problem, method: Method, settings: Settings) -> Term:
    """Return a method's term, which is split into change and level where only change within regions counts."""
    term = method.term(problem, settings)
    if problem.within:
        return Within(term, np.hsplit(problem.space.exposures, 2)[1])
    return term


def build_model(problem: Problem, method: Method, settings: Settings = Settings()) -> Model:
    """Return the model of a problem under a method."""
    term = build_term(problem, method, settings)
    field, variances = method.own_field(problem) if method.own_field else _free_field(problem, method.spatial)
    blocks = [*problem.blocks, ProxyBlock(problem.proxies, problem.priors)] if problem.proxies else problem.blocks
    return Model(problem.family, problem.rows, problem.covariates, term, variances, field, problem.priors, blocks)
