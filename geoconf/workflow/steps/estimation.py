"""Running inference on prepared data."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoconf._types import Array, Progress, Values
from geoconf.distributions.families import Counts
from geoconf.distributions.parameters import free_start
from geoconf.errors import Note, warn
from geoconf.inference.collapsed import NodeSample
from geoconf.inference.evidence import CentralPosterior
from geoconf.inference.fast import all_values, effects_from_nodes, fast_posterior, integrate, nested_nodes, trouble
from geoconf.inference.mcmc import mcmc_posterior
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.posterior import Posterior
from geoconf.inference.search import first_proposal
from geoconf.inference.work import Work, one_blas_thread, working
from geoconf.inputs.lengths import Length
from geoconf.models.methods import STANDARD, Method, Problem, Settings, build_model, build_term
from geoconf.models.methods.semiparametric import SEMIPARAMETRIC
from geoconf.models.model import Model
from geoconf.results.criteria import information_criteria
from geoconf.results.record import Effects, Sensitivity
from geoconf.results.summaries import summarise
from geoconf.spectral.scales import UNRESOLVED
from geoconf.workflow.options import Options
from geoconf.workflow.steps.allowance import Exposedness, exposedness, pilot_scales
from geoconf.workflow.steps.bend_test import bends
from geoconf.workflow.steps.exposure_errors import correction
from geoconf.workflow.steps.measured_causes import USUAL_COHERENCE, MeasuredCauses, measured_causes
from geoconf.workflow.steps.preparation import Prepared

DIC_SIZES = (1, 5, 10, 20, 30, 40)

#: How many times the reach of a spillover the ladder starts at. Farther out, more confounding gets through.
_BEYOND_REACH = 1.6


@dataclass
class Estimation:
    """A model with its posterior. ``basis_dic`` has the DIC of each number of splines that was tried."""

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
    progress: Progress

    @classmethod
    def of(cls, options: Options, prepared: Prepared) -> "Plan":
        """Return the plan of a call. Its ladder starts beyond any spillover, or the rungs would take that back."""
        by_dic = options.n_basis == "dic"
        area = prepared.area
        method = options.declared
        reach = 0.0
        if options.smooth_over is not None:
            reach = Length.of("smooth_over", options.smooth_over).on_ground(area.unit_length, area.plane.unit)
        n_basis = 10 if by_dic else int(options.n_basis)
        smooth_over = reach / area.ground_scales.step
        if method.adjusts:
            smooth_over = max(smooth_over, _BEYOND_REACH * prepared.reach)
        return cls(
            method=method,
            settings=Settings(options.prior, n_basis, smooth_over),
            by_dic=by_dic and method is SEMIPARAMETRIC,
            exact=options.inference == "mcmc",
            draws=options.draws,
            seed=int(options.seed or 0),
            progress=options.progress,
        )

    def model(self, problem: Problem) -> Model:
        """Return the planned model of a problem."""
        return build_model(problem, self.method, self.settings)


def _threads_pay(prepared: Prepared) -> bool:
    """Return whether a fit is large enough that each step spends most of its time outside Python."""
    quick = prepared.outcome.family.gaussian and prepared.area.kind == "rook"
    return len(prepared.area.kept) > (20_000 if quick else 400)


def hyper_posterior(problem: Problem, plan: Plan, work: Work, near: Array | None = None) -> HyperPosterior:
    """Return the posterior of θ. Where the method's prior needs a pilot, the search for θ's mode serves as one."""
    hyper = HyperPosterior(plan.model(problem), work, near)
    if plan.method.pilot_widths is None:
        return hyper
    work.stage("Finding the mode")
    centre, proposal = first_proposal(hyper)
    central = CentralPosterior(hyper, proposal.means[:1], free_start(hyper.model.sd_parameters)[None])
    scales = pilot_scales(problem, central, plan.method.pilot_widths(plan.settings))
    term = build_term(problem, plan.method, replace(plan.settings, bias_scales=scales))
    return hyper.after_pilot(term, (centre, proposal))


def _run(prepared: Prepared, plan: Plan, work: Work) -> Estimation:
    hyper = hyper_posterior(prepared.problem, plan, work)
    model = hyper.model
    route = mcmc_posterior if plan.exact else fast_posterior
    posterior = route(hyper, plan.draws, np.random.default_rng(plan.seed))
    likelihood = copy(model.family)
    if isinstance(likelihood, Counts):
        likelihood.pull = None
    criteria = information_criteria(likelihood, posterior.pointwise, posterior.deviances)
    for name in ("dic", "waic"):  # From the standardised outcome's density to the user's.
        criteria[name] += 2 * len(model.rows) * float(np.log(prepared.unit))
    return Estimation(plan, model, posterior, criteria, {})


def estimate(prepared: Prepared, plan: Plan, alone: bool = True) -> Estimation:
    """Return a plan's posterior. ``alone`` says that no other fit runs beside it, so that it may use several cores."""
    with working(plan.progress, alone and _threads_pay(prepared)) as work:
        if not plan.by_dic:
            return _run(prepared, plan, work)
        best = None
        scores = {}
        for size in DIC_SIZES:
            trial = _run(prepared, replace(plan, settings=replace(plan.settings, n_basis=size), exact=False), work)
            scores[str(size)] = trial.criteria["dic"]
            if best is None or trial.criteria["dic"] < best.criteria["dic"]:
                best = trial
        assert best
        if plan.exact:
            best = _run(prepared, replace(plan, settings=best.plan.settings), work)
        return replace(best, basis_dic=scores)


class Curves:
    """A fit's curves in the user's units. The checks that take further work wait until they are asked for."""

    def __init__(
        self, prepared: Prepared, plan: Plan, values: Values, b: Array, central: CentralPosterior, problems: list[Note]
    ) -> None:
        self._prepared = prepared
        self._plan = plan
        self._central = central
        #: What the checks of the inference have to say.
        self.problems = problems
        #: By exposure, the posterior probability that confounding fades, if the method weighs that.
        self.fading = central.model.term.fading(values)
        #: The prior SD of any proxies' components.
        self.proxy_sd = float(np.median(values.get("proxy_sd", 1.0)))
        curves = central.model.curves(values, b)
        self._standardised_effects = np.array([curve.effect.mean() for curve in curves])
        #: Draws × exposures: the factor on each effect for the exposure's error.
        self.corrections = np.ones((len(b), len(curves)))
        #: Draws × coefficients, with any spillover or groups corrected too.
        self.coefficients = b
        #: By exposure, whether its errors are too large to correct for.
        self.swamped = [False] * len(curves)
        for index, measured in prepared.measured.items():
            mended = correction(measured, index, curves[index].effect, self.coefficients, central, plan.model)
            self.corrections[:, index] = mended.factors
            self.coefficients = mended.coefficients
            self.swamped[index] = mended.swamped
            curves[index] = curves[index].with_effect(mended.effect)
        self.curves = [curve.times(factor) for curve, factor in zip(curves, prepared.effect_units)]

    @cached_property
    def _exposedness(self) -> list[Exposedness]:
        if not self.curves:
            return []
        return exposedness(self._prepared.problem, self._plan.method, self._central, self._standardised_effects)

    @cached_property
    def measured_causes(self) -> list[MeasuredCauses]:
        """How each exposure stands to the study's other columns."""
        return measured_causes(self._prepared, self._central, self.proxy_sd)

    @property
    def bias_scales(self) -> Array:
        """For each exposure, Σ |w_k| r_k in the user's units, times the study's coherence over the usual one."""
        scales = np.array([exposure.bias_scale for exposure in self._exposedness])
        coherences = np.array([causes.coherence for causes in self.measured_causes])
        return np.asarray(scales * coherences / USUAL_COHERENCE * self._prepared.effect_units)

    @property
    def draws(self) -> Array:
        """Draws × exposures of the effects, by the model alone."""
        return np.column_stack([curve.effect for curve in self.curves])

    @property
    def effects(self) -> Effects:
        """The effects, with all that their calibrated intervals need."""
        return Effects(
            draws=self.draws,
            blocks={},
            allowances=self._plan.method.calibration * self.bias_scales,
            left=[causes.left for causes in self.measured_causes],
            bends=[None] * len(self.curves),
        )

    @cached_property
    def bends(self) -> list[bool]:
        """For each exposure, whether a straight line is a poor summary."""
        return [
            bends(self._prepared, self._central, index, effect, exposure.unexplained_size)
            for index, (effect, exposure) in enumerate(zip(self._standardised_effects, self._exposedness))
        ]


def curves_of(prepared: Prepared, done: Estimation) -> Curves:
    """Return the curves of a whole fit."""
    posterior = done.posterior
    return Curves(prepared, done.plan, posterior.values, posterior.coefficients, posterior.central, posterior.problems)


def curve_draws(prepared: Prepared, plan: Plan, alone: bool = True, near: Array | None = None) -> Curves:
    """Return a fit's curves, without the work of mapping it."""
    if plan.exact or plan.by_dic:
        return curves_of(prepared, estimate(prepared, plan, alone))
    with working(plan.progress, alone and _threads_pay(prepared)) as work:
        hyper = hyper_posterior(prepared.problem, plan, work, near)
        run = integrate(hyper, plan.draws, np.random.default_rng(plan.seed))
        central = CentralPosterior(hyper, run.free, run.free_phi)
    values = all_values(hyper.model, run.free, run.free_phi)
    return Curves(prepared, plan, values, run.b, central, trouble(hyper.model, run))


def shared_mode(done: Estimation) -> Array | None:
    """Return where the standard model's search may start, if the map is large and this fit has the same θ."""
    if done.model.size <= 20_000 or done.plan.method.own_field:
        return None
    return max(done.posterior.sampled.nodes, key=lambda node: node.log_posterior).free


def _standard_plan(plan: Plan) -> Plan:
    return replace(plan, method=STANDARD, settings=Settings(), exact=False, by_dic=False)


def standard_nodes(prepared: Prepared, done: Estimation) -> NodeSample | None:
    """Return a fit's nodes as those of the standard model, where they can be and a second fit would take a while."""
    if not _threads_pay(prepared) or prepared.measured or done.plan.method.own_field:
        return None
    return nested_nodes(_standard_plan(done.plan).model(prepared.problem), done.model, done.posterior.sampled)


def unadjusted_draws(prepared: Prepared, plan: Plan, near: Array | None, nodes: NodeSample | None) -> Array:
    """Return draws × exposures of the effect under the standard spatial model, from ``nodes`` if those suffice."""
    standard = _standard_plan(plan)
    if nodes:
        with one_blas_thread:
            rng = np.random.default_rng(plan.seed)
            draws = effects_from_nodes(standard.model(prepared.problem), nodes, plan.draws, rng)
        if draws is not None:
            return np.asarray(draws * prepared.effect_units)
    fitted = curve_draws(prepared, standard, near=near)
    for problem in fitted.problems:
        warn(f"In the standard model: {problem}")
    return fitted.draws


def sensitivity(prepared: Prepared, plan: Plan, own: Curves, sampled: NodeSample) -> Sensitivity:
    """Return the effect for each width at which the ladder may start.

    ``own`` and ``sampled`` are those of the plan's fit. Each model is the last one with fewer rungs, so an earlier
    one's nodes serve until θ has moved away from them.
    """
    ground = prepared.problem.ground
    rng = np.random.default_rng(plan.seed)
    chosen = plan.settings.smooth_over
    floors = [0.0, *(rung.width for rung in ground.ladder() if rung.kind == "gaussian")]
    floors = [floor for floor in floors if not np.isclose(floor, chosen) and floor >= _BEYOND_REACH * prepared.reach]

    def model_from(floor: float) -> Model:
        return build_model(prepared.problem, plan.method, Settings(floor=floor))

    def from_own_nodes(item: tuple[float, np.random.Generator]) -> Array | None:
        return effects_from_nodes(model_from(item[0]), sampled, plan.draws, item[1]) if chosen <= UNRESOLVED else None

    by_floor = {chosen: own.draws}
    nodes = None
    with working(plan.progress, _threads_pay(prepared)) as work:
        for floor, draws in zip(floors, list(work.map(from_own_nodes, zip(floors, rng.spawn(len(floors)))))):
            if draws is None and nodes:
                draws = effects_from_nodes(model_from(floor), nodes, plan.draws, rng)
            if draws is None:
                model = model_from(floor)
                run = integrate(HyperPosterior(model, work), min(plan.draws, 1000), rng)
                draws = model.effects(all_values(model, run.free, run.free_phi), run.b)
                nodes = run.sampled
            by_floor[floor] = draws * prepared.effect_units * np.resize(own.corrections, draws.shape)
    summaries = np.array([np.column_stack(list(summarise(by_floor[floor]).values())) for floor in sorted(by_floor)])
    return Sensitivity(np.array(sorted(by_floor)) * ground.scales.step, summaries)
