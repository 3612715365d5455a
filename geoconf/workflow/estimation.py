"""Running inference on prepared data."""

from dataclasses import dataclass, replace

import numpy as np

from geoconf._types import Array
from geoconf.errors import warn
from geoconf.inference.fast import all_values, effects, fast_posterior, integrate, trouble
from geoconf.inference.mcmc import mcmc_posterior
from geoconf.inference.nodes import Landscape
from geoconf.inference.posterior import Posterior
from geoconf.inference.work import Work, working
from geoconf.inputs.options import Options
from geoconf.models.methods import build_model
from geoconf.models.model import Model
from geoconf.results.criteria import information_criteria
from geoconf.workflow.preparation import Prepared

DIC_SIZES = (1, 5, 10, 20, 30, 40)


@dataclass
class Estimation:
    model: Model
    posterior: Posterior
    criteria: dict[str, float]
    n_basis: int
    basis_dic: dict[str, float]


def _threads_pay(prepared: Prepared) -> bool:
    """Only where each step spends most of its time outside Python."""
    quick = prepared.outcome.family == "gaussian" and prepared.territory.kind == "rook"
    return len(prepared.territory.kept) > (20_000 if quick else 400)


def _run(prepared: Prepared, options: Options, n_basis: int, exact: bool, work: Work) -> Estimation:
    model = build_model(prepared.problem, options.method, options.prior, n_basis)
    route = mcmc_posterior if exact else fast_posterior
    posterior = route(Landscape(model, work), options.draws, np.random.default_rng(options.seed))
    criteria = information_criteria(model.family, posterior.pointwise, posterior.deviances)
    for name in ("dic", "waic"):  # From the standardised outcome's density to the user's.
        criteria[name] += 2 * len(model.rows) * float(np.log(prepared.unit))
    return Estimation(model, posterior, criteria, n_basis, {})


def estimate(prepared: Prepared, options: Options, alone: bool = True) -> Estimation:
    """``alone`` says that no other fit runs beside this one, so that it may use several cores."""
    exact = options.inference == "mcmc"
    with working(options.progress, alone and _threads_pay(prepared)) as work:
        if options.n_basis != "dic" or options.method != "semiparametric":
            return _run(prepared, options, 10 if options.n_basis == "dic" else int(options.n_basis), exact, work)
        best, scores = None, {}
        for size in DIC_SIZES:
            trial = _run(prepared, options, size, False, work)
            scores[str(size)] = trial.criteria["dic"]
            best = trial if best is None or trial.criteria["dic"] < best.criteria["dic"] else best
        assert best
        best = _run(prepared, options, best.n_basis, True, work) if exact else best
        best.basis_dic = scores
        return best


def effect_draws(prepared: Prepared, options: Options, alone: bool = True) -> tuple[Array, list[str]]:
    """The draws of a fit's effect and the problems of its inference, without the work of mapping it."""
    if options.inference == "mcmc" or (options.n_basis == "dic" and options.method == "semiparametric"):
        done = estimate(prepared, options, alone)
        draws = effects(done.model, done.posterior.values, done.posterior.coefficients)
        problems = done.posterior.problems
    else:
        with working(options.progress, alone and _threads_pay(prepared)) as work:
            size = 10 if options.n_basis == "dic" else int(options.n_basis)
            model = build_model(prepared.problem, options.method, options.prior, size)
            run = integrate(Landscape(model, work), options.draws, np.random.default_rng(options.seed))
        draws, problems = effects(model, all_values(model, run.free, run.free_scales), run.b), trouble(model, run)
    return draws * (prepared.unit / prepared.exposures.spread), problems


def unadjusted_draws(prepared: Prepared, options: Options) -> Array:
    draws, problems = effect_draws(prepared, replace(options, method="standard", inference="auto"))
    for problem in problems:
        warn(f"In the unadjusted model: {problem}")
    return draws
