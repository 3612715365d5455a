"""Running inference on prepared data."""

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.distributions.families import Counts
from geoconf.errors import Note, warn
from geoconf.inference.collapsed import NodeSample
from geoconf.inference.evidence import CentralPosterior
from geoconf.inference.fast import all_values, effects_from_nodes, fast_posterior, integrate, trouble
from geoconf.inference.mcmc import mcmc_posterior
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.posterior import Posterior
from geoconf.inference.work import Work, working
from geoconf.inputs.lengths import Length
from geoconf.models.curves import Curve
from geoconf.models.methods import STANDARD, Method, Problem, Settings, build_model
from geoconf.models.model import Model
from geoconf.results.criteria import information_criteria
from geoconf.results.record import Sensitivity
from geoconf.results.summaries import summarise
from geoconf.spectral.scales import UNRESOLVED
from geoconf.workflow.allowance import bends, exposure_spreads, unexplained
from geoconf.workflow.exposure_errors import correction
from geoconf.workflow.options import Options
from geoconf.workflow.preparation import Prepared

DIC_SIZES = (1, 5, 10, 20, 30, 40)

#: How many times the reach of a spillover the ladder starts at. Farther out, more confounding gets through.
_BEYOND_REACH = 1.6


@dataclass
class Estimation:
    plan: "Plan"
    model: Model
    posterior: Posterior
    criteria: dict[str, float]
    basis_dic: dict[str, float]


@dataclass(frozen=True)
class Plan:
    """What to fit, and how. With ``by_dic``, DIC chooses the method's number of splines."""

    method: Method
    settings: Settings
    by_dic: bool
    exact: bool
    draws: int
    seed: int
    progress: bool | str

    @classmethod
    def of(cls, options: Options, prepared: Prepared) -> "Plan":
        """The ladder starts beyond the reach of any spillover, or its rungs would take the spillover back."""
        by_dic, area, method, reach = options.n_basis == "dic", prepared.area, options.declared, 0.0
        if options.smooth_over is not None:
            reach = Length.of("smooth_over", options.smooth_over).on_ground(area.unit_length, area.plane.unit)
        n_basis = 10 if by_dic else int(options.n_basis)
        return cls(
            method=method,
            settings=Settings(
                options.prior,
                n_basis,
                max(reach / area.ground_scales.step, _BEYOND_REACH * prepared.reach * method.adjusts),
            ),
            by_dic=by_dic and "n_basis" in method.takes,
            exact=options.inference == "mcmc",
            draws=options.draws,
            seed=int(options.seed or 0),
            progress=options.progress,
        )

    def model(self, problem: Problem) -> Model:
        return build_model(problem, self.method, self.settings)

    @property
    def calibration(self) -> float:
        """A ladder that starts late sets less aside, and so gets the standard model's constant."""
        return (STANDARD if self.settings.smooth_over > UNRESOLVED else self.method).calibration


def _threads_pay(prepared: Prepared) -> bool:
    """Only where each step spends most of its time outside Python."""
    quick = not prepared.outcome.family.counts and prepared.area.kind == "rook"
    return len(prepared.area.kept) > (20_000 if quick else 400)


def _run(prepared: Prepared, plan: Plan, work: Work) -> Estimation:
    model = plan.model(prepared.problem)
    route = mcmc_posterior if plan.exact else fast_posterior
    posterior = route(HyperPosterior(model, work), plan.draws, np.random.default_rng(plan.seed))
    likelihood = copy(model.family)
    if isinstance(likelihood, Counts):
        likelihood.pull = None
    criteria = information_criteria(likelihood, posterior.pointwise, posterior.deviances)
    for name in ("dic", "waic"):  # From the standardised outcome's density to the user's.
        criteria[name] += 2 * len(model.rows) * float(np.log(prepared.unit))
    return Estimation(plan, model, posterior, criteria, {})


def estimate(prepared: Prepared, plan: Plan, alone: bool = True) -> Estimation:
    """``alone`` says that no other fit runs beside this one, so that it may use several cores."""
    with working(plan.progress, alone and _threads_pay(prepared)) as work:
        if not plan.by_dic:
            return _run(prepared, plan, work)
        best, scores = None, {}
        for size in DIC_SIZES:
            trial = _run(prepared, replace(plan, settings=replace(plan.settings, n_basis=size), exact=False), work)
            scores[str(size)] = trial.criteria["dic"]
            best = trial if best is None or trial.criteria["dic"] < best.criteria["dic"] else best
        assert best
        best = _run(prepared, replace(plan, settings=best.plan.settings), work) if plan.exact else best
        return replace(best, basis_dic=scores)


class Curves(NamedTuple):
    """A fit's curves in the user's units, and the problems of its inference."""

    curves: list[Curve]
    problems: list[Note]
    #: For each exposure: s_u / s_x, and whether a straight line is a poor summary.
    bias_scales: Array
    bends: list[bool]
    #: Draws × exposures: the factor on each effect for the exposure's error.
    corrections: Array


def finished(
    prepared: Prepared, plan: Plan, curves: list[Curve], central: CentralPosterior, problems: list[Note]
) -> Curves:
    """From the standardised curves."""
    effects, corrections = (
        np.array([curve.effect.mean() for curve in curves]),
        np.ones((len(curves[0].effect) if curves else 0, len(curves))),
    )
    if not curves:
        return Curves([], problems, effects, [], corrections)
    for which, measured in prepared.measured.items():
        corrections[:, which] = correction(measured, which, central, plan.model, len(corrections))
        curves[which] = curves[which].with_effect(curves[which].effect * corrections[:, which])
    rough, units = unexplained(prepared, central, effects), prepared.effect_units
    bent = [bends(prepared, central, which, effect, rough) for which, effect in enumerate(effects)]
    scaled = [curve.times(factor) for curve, factor in zip(curves, units)]
    return Curves(scaled, problems, rough / exposure_spreads(prepared) * units, bent, corrections)


def curve_draws(prepared: Prepared, plan: Plan, alone: bool = True, near: Array | None = None) -> Curves:
    """A fit without the work of mapping it."""
    if plan.exact or plan.by_dic:
        done = estimate(prepared, plan, alone)
        model, central, problems = done.model, done.posterior.central, done.posterior.problems
        curves = model.curves(done.posterior.values, done.posterior.coefficients)
    else:
        with working(plan.progress, alone and _threads_pay(prepared)) as work:
            model = plan.model(prepared.problem)
            run = integrate(hyper := HyperPosterior(model, work, near), plan.draws, np.random.default_rng(plan.seed))
            central = CentralPosterior(hyper, run.free, run.free_phi)
        curves, problems = model.curves(all_values(model, run.free, run.free_phi), run.b), trouble(model, run)
    return finished(prepared, plan, curves, central, problems)


def shared_mode(done: Estimation) -> Array | None:
    """Where the standard model's search may start: on a large map it is slow, and these methods have its θ."""
    if done.model.size <= 20_000 or done.plan.method.own_field:
        return None
    return max(done.posterior.sampled.nodes, key=lambda node: node.log_posterior).free


def unadjusted_draws(prepared: Prepared, plan: Plan, near: Array | None) -> Array:
    standard = replace(plan, method=STANDARD, settings=Settings(), exact=False, by_dic=False)
    found = curve_draws(prepared, standard, near=near)
    for problem in found.problems:
        warn(f"In the standard model: {problem}")
    return np.column_stack([curve.effect for curve in found.curves])


def sensitivity(prepared: Prepared, plan: Plan, own: Curves, sampled: NodeSample) -> Sensitivity:
    """The effect for each width at which the ladder may start. ``own`` and ``sampled`` are those of the plan's fit.

    Each model is the last one with fewer rungs, so an earlier one's nodes serve until θ has moved away from them.
    """
    ground, rng, chosen = prepared.problem.ground, np.random.default_rng(plan.seed), plan.settings.smooth_over
    floors = [0.0, *(rung.width for rung in ground.ladder() if rung.kind == "gaussian")]
    floors = [each for each in floors if not np.isclose(each, chosen) and each >= _BEYOND_REACH * prepared.reach]

    def model_from(floor: float) -> Model:
        return build_model(prepared.problem, plan.method, Settings(floor=floor))

    def from_own_nodes(item: tuple[float, np.random.Generator]) -> Array | None:
        return effects_from_nodes(model_from(item[0]), sampled, plan.draws, item[1]) if chosen <= UNRESOLVED else None

    found, nodes = {chosen: np.column_stack([curve.effect for curve in own.curves])}, None
    with working(plan.progress, _threads_pay(prepared)) as work:
        for floor, draws in zip(floors, list(work.map(from_own_nodes, zip(floors, rng.spawn(len(floors)))))):
            if draws is None and nodes:
                draws = effects_from_nodes(model_from(floor), nodes, plan.draws, rng)
            if draws is None:
                model = model_from(floor)
                run = integrate(HyperPosterior(model, work), min(plan.draws, 1000), rng)
                draws, nodes = model.effects(all_values(model, run.free, run.free_phi), run.b), run.sampled
            found[floor] = draws * prepared.effect_units * np.resize(own.corrections, draws.shape)
    summaries = np.array([np.column_stack(list(summarise(found[floor]).values())) for floor in sorted(found)])
    return Sensitivity(np.array(sorted(found)) * ground.scales.step, summaries)
