"""Running inference on prepared data."""

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.errors import Note, warn
from geoconf.inference.collapsed import Cloud
from geoconf.inference.evidence import CentralPosterior
from geoconf.inference.fast import all_values, effects_from_cloud, fast_posterior, integrate, trouble
from geoconf.inference.mcmc import mcmc_posterior
from geoconf.inference.nodes import Landscape
from geoconf.inference.posterior import Posterior
from geoconf.inference.work import Work, working
from geoconf.inputs.lengths import Length
from geoconf.inputs.options import Options
from geoconf.models.curves import Curve
from geoconf.models.families import Counts
from geoconf.models.methods import Method, build_model
from geoconf.models.model import Model
from geoconf.results.criteria import information_criteria
from geoconf.results.record import Sensitivity
from geoconf.results.summaries import summarise
from geoconf.spectral.scales import UNRESOLVED
from geoconf.workflow.allowance import bias_scales
from geoconf.workflow.preparation import Prepared
from geoconf.workflow.territory import Territory

DIC_SIZES = (1, 5, 10, 20, 30, 40)


@dataclass
class Estimation:
    method: Method
    model: Model
    posterior: Posterior
    criteria: dict[str, float]
    basis_dic: dict[str, float]


@dataclass(frozen=True)
class Plan:
    """What to fit, and how. With ``by_dic``, DIC chooses the method's number of splines."""

    method: Method
    by_dic: bool
    exact: bool
    draws: int
    seed: int
    progress: bool | str

    @classmethod
    def of(cls, options: Options, territory: Territory) -> "Plan":
        by_dic, reach = options.n_basis == "dic", 0.0
        if options.smooth_over is not None:
            reach = Length.of("smooth_over", options.smooth_over).on_ground(territory.unit_length, territory.plane.unit)
        n_basis = 10 if by_dic else int(options.n_basis)
        return cls(
            method=Method(options.method, options.prior, n_basis, reach / territory.ground_scales.step),
            by_dic=by_dic and options.method == "semiparametric",
            exact=options.inference == "mcmc",
            draws=options.draws,
            seed=int(options.seed or 0),
            progress=options.progress,
        )


def _threads_pay(prepared: Prepared) -> bool:
    """Only where each step spends most of its time outside Python."""
    quick = prepared.outcome.family == "gaussian" and prepared.territory.kind == "rook"
    return len(prepared.territory.kept) > (20_000 if quick else 400)


def _run(prepared: Prepared, plan: Plan, work: Work) -> Estimation:
    model = build_model(prepared.problem, plan.method)
    route = mcmc_posterior if plan.exact else fast_posterior
    posterior = route(Landscape(model, work), plan.draws, np.random.default_rng(plan.seed))
    likelihood = copy(model.family)
    if isinstance(likelihood, Counts):
        likelihood.pull = None
    criteria = information_criteria(likelihood, posterior.pointwise, posterior.deviances)
    for name in ("dic", "waic"):  # From the standardised outcome's density to the user's.
        criteria[name] += 2 * len(model.rows) * float(np.log(prepared.unit))
    return Estimation(plan.method, model, posterior, criteria, {})


def estimate(prepared: Prepared, plan: Plan, alone: bool = True) -> Estimation:
    """``alone`` says that no other fit runs beside this one, so that it may use several cores."""
    with working(plan.progress, alone and _threads_pay(prepared)) as work:
        if not plan.by_dic:
            return _run(prepared, plan, work)
        best, scores = None, {}
        for size in DIC_SIZES:
            trial = _run(prepared, replace(plan, method=replace(plan.method, n_basis=size), exact=False), work)
            scores[str(size)] = trial.criteria["dic"]
            best = trial if best is None or trial.criteria["dic"] < best.criteria["dic"] else best
        assert best
        best = _run(prepared, replace(plan, method=best.method), work) if plan.exact else best
        return replace(best, basis_dic=scores)


class Curves(NamedTuple):
    """A fit's curves in the user's units, the problems of its inference, and s_u / s_x for each exposure."""

    curves: list[Curve]
    problems: list[Note]
    bias_scales: Array


def curve_draws(prepared: Prepared, plan: Plan, alone: bool = True, near: Array | None = None) -> Curves:
    """A fit without the work of mapping it."""
    if plan.exact or plan.by_dic:
        done = estimate(prepared, plan, alone)
        model, central, problems = done.model, done.posterior.central, done.posterior.problems
        curves = model.curves(done.posterior.values, done.posterior.coefficients)
    else:
        with working(plan.progress, alone and _threads_pay(prepared)) as work:
            model = build_model(prepared.problem, plan.method)
            run = integrate(landscape := Landscape(model, work, near), plan.draws, np.random.default_rng(plan.seed))
            central = CentralPosterior(landscape, run.free, run.free_phi)
        curves, problems = model.curves(all_values(model, run.free, run.free_phi), run.b), trouble(model, run)
    scales = bias_scales(prepared, model, central, np.array([curve.effect.mean() for curve in curves]))
    return Curves([curve.times(factor) for curve, factor in zip(curves, prepared.effect_units)], problems, scales)


def shared_mode(done: Estimation) -> Array | None:
    """Where the standard model's search may start: on a large map it is slow, and these methods have its θ."""
    if done.model.size <= 20_000 or done.method.name not in ("semiparametric", "multiscale"):
        return None
    return max(done.posterior.cloud.nodes, key=lambda node: node.log_posterior).free


def unadjusted_draws(prepared: Prepared, plan: Plan, near: Array | None) -> Array:
    standard = replace(plan, method=Method("standard"), exact=False, by_dic=False)
    curves, problems, _ = curve_draws(prepared, standard, near=near)
    for problem in problems:
        warn(f"In the standard model: {problem}")
    return np.column_stack([curve.effect for curve in curves])


def sensitivity(prepared: Prepared, plan: Plan, own: Array, cloud: Cloud) -> Sensitivity:
    """The effect for each width at which the ladder may start. ``own`` and ``cloud`` are those of the plan's fit.

    Each model is the last one with fewer rungs, so an earlier one's nodes serve until θ has moved away from them.
    """
    ground, rng, chosen = prepared.problem.ground, np.random.default_rng(plan.seed), plan.method.smooth_over
    floors = [0.0, *(rung.width for rung in ground.ladder() if rung.kind == "gaussian")]
    floors = [each for each in floors if not np.isclose(each, chosen)]

    def model_from(floor: float) -> Model:
        return build_model(prepared.problem, Method("multiscale", floor=floor))

    def from_own_nodes(item: tuple[float, np.random.Generator]) -> Array | None:
        return effects_from_cloud(model_from(item[0]), cloud, plan.draws, item[1]) if chosen <= UNRESOLVED else None

    found, nodes = {chosen: own}, None
    with working(plan.progress, _threads_pay(prepared)) as work:
        for floor, draws in zip(floors, list(work.map(from_own_nodes, zip(floors, rng.spawn(len(floors)))))):
            if draws is None and nodes:
                draws = effects_from_cloud(model_from(floor), nodes, plan.draws, rng)
            if draws is None:
                model = model_from(floor)
                run = integrate(Landscape(model, work), min(plan.draws, 1000), rng)
                draws, nodes = model.effects(all_values(model, run.free, run.free_phi), run.b), run.cloud
            found[floor] = draws * prepared.effect_units
    summaries = np.array([np.column_stack(list(summarise(found[floor]).values())) for floor in sorted(found)])
    return Sensitivity(np.array(sorted(found)) * ground.scales.step, summaries)
