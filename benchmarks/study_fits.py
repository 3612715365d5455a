"""The fits of the four studies of confounding, and the scores of their intervals.

Each fit is one row of a table. The tables are kept in the folder GEOCONF_FITS, if that is set.
"""

import os
from pathlib import Path

import confounders
import joblib
import null_questions
import numpy as np
import pandas as pd
import real_variables
from common import few, sized
from scipy import special
from threadpoolctl import threadpool_limits

from geoconf.inference.coefficients import Coefficients
from geoconf.inference.evidence import CentralPosterior
from geoconf.inference.fast import all_values, integrate, resample
from geoconf.inference.work import Work
from geoconf.models.methods import METHODS
from geoconf.models.methods.adaptive import N_FADING, prior_log_odds
from geoconf.results.verdicts import judge
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Curves, Plan, curve_draws, hyper_posterior
from geoconf.workflow.steps.fit_checks import first_information
from geoconf.workflow.steps.preparation import build_area, prepare_on

#: Forms and constants were chosen on data sets with the first seed, and are reported on those with the second.
DEVELOPMENT = 1
FRESH = 2029
_LEVELS = (np.arange(50) + 0.5) / 50
_DRAWS = sized(1000, 100)


def _null_sets(data, name, study):
    if study == "null":
        questions = null_questions.county_questions() + null_questions.tract_questions()
    else:
        questions = null_questions.county_questions(null_questions.FRESH_OUTCOMES, null_questions.FRESH_EXPOSURES)
    for question in few([question for question in questions if question.map == name], 2):
        labels = {"row": question.row, "outcome": question.outcome, "truth": question.truth}
        yield *null_questions.posed(data, question), 1.0, labels


def _kind_sets(data, name, sets, seed):
    place = confounders.Map(name, data)
    for position, (kind, draw) in enumerate(few(confounders.KINDS.items())):
        for number in range(sets):
            rng = np.random.default_rng([seed, confounders.MAPS.index(name), position, number])
            exposure, outcome = confounders.sample(place, draw, rng)
            arguments = {"outcome": "y", "exposure": ["x"], "islands": "connect"}
            yield place.layer.assign(x=exposure, y=outcome), arguments, 1.0, {"row": kind}


def data_sets(data, study, name, sets, seed):
    """Yield one map's data sets: a frame, the arguments of its fit, the factor on its effect, and its labels."""
    if study in ("null", "fresh null"):
        yield from _null_sets(data, name, study)
    elif study == "kinds":
        yield from _kind_sets(data, name, sets, seed)
    elif study == "smoothing":
        for number in range(sets):
            yield *real_variables.smoothed_exposure(data, name, number, seed), 1.0, {}
    else:
        for number in range(sets):
            yield *real_variables.confounded(data, name, study, number, seed), {}


def maps_of(study):
    """Return the names of a study's maps, with the largest first."""
    if study == "null":
        return sized([*null_questions.COUNTY_MAPS, *null_questions.TRACTS], ["West", "boston"])
    if study == "fresh null":
        return sized(null_questions.COUNTY_MAPS, ["West"])
    if study == "kinds":
        return sized(confounders.MAPS[::-1], ["North Carolina", "New York"])
    return sized(real_variables.MAPS, ["glasgow", "counties_north"])


def _summary(fitted, factor):
    effect = fitted.curves[0].effect / factor
    summary = {"mean": effect.mean(), "levels": np.quantile(effect, _LEVELS), "scale": fitted.bias_scales[0] / factor}
    return summary | fitted.measured_causes[0]._asdict()


def _by_form(prepared, plan, factor):
    """Return the adaptive fit under each form alone, with their log Bayes factor, so that any odds can be tried."""
    rng = np.random.default_rng(plan.seed)
    hyper = hyper_posterior(prepared.problem, plan, Work())
    nodes, log_density = integrate(hyper, plan.draws, rng).sampled
    components = np.arange(len(hyper.model.sd_parameters[0].chances), dtype=float)
    result = {}
    evidence = {}
    for form, chosen in (("fading", components[:N_FADING]), ("lasting", components[N_FADING:])):
        phi = np.tile(chosen[:, None], (len(nodes), 1, 1))
        log_weights = Coefficients(hyper.model, nodes).log_posterior(phi) - log_density[:, None]
        evidence[form] = special.logsumexp(log_weights)
        free, free_phi, b = resample(hyper.model, nodes, phi, log_weights, plan.draws, rng)[:3]
        central = CentralPosterior(hyper, free, free_phi)
        fitted = Curves(prepared, plan, all_values(hyper.model, free, free_phi), b, central, [])
        result |= {f"{form}_{key}": value for key, value in _summary(fitted, factor).items()}
    prior = prior_log_odds(prepared.problem.local_share(0))
    return result | {"log_bayes_factor": evidence["fading"] - evidence["lasting"] - prior}


def _one_fit(prepared, plan, factor, by_form):
    result = {"local_share": prepared.problem.local_share(0)}
    if by_form:
        return result | _by_form(prepared, plan, factor)
    fitted = curve_draws(prepared, plan, alone=False)
    verdict = judge(fitted.curves[0], first_information(prepared, plan.method))
    return result | _summary(fitted, factor) | {"verdict": verdict.kind}


def _one_map(data, study, name, method, sets, seed, by_form):
    rows = []
    areas = {}
    with threadpool_limits(1):
        for frame, arguments, factor, labels in data_sets(data, study, name, sets, seed):
            options = Options(**arguments | {"method": method, "draws": _DRAWS, "progress": False})
            same_map = labels.get("outcome"), len(frame)
            if same_map not in areas:
                areas[same_map] = build_area(frame, options, quiet=True)
            prepared = prepare_on(frame, areas[same_map], options)
            labels = {"study": study, "map": name, "row": name, "outcome": "", "truth": real_variables.EFFECT} | labels
            rows.append(labels | _one_fit(prepared, Plan.of(options, prepared), factor, by_form))
    return rows


def fits(given, study, method, sets=0, seed=0, by_form=False):
    """Return a table of a study's fits by one method. ``sets`` are for each map, and for each kind of confounder."""
    sets = sized(sets, 1)
    name = f"{study} {method} {sets} {seed}{' by form' if by_form else ''}.parquet"
    kept = Path(os.environ.get("GEOCONF_FITS", ""), name)
    if kept.exists():
        return pd.read_parquet(kept)
    task = joblib.delayed(_one_map)
    parts = joblib.Parallel(given.jobs)(
        task(given.data, study, place, method, sets, seed, by_form) for place in maps_of(study)
    )
    table = pd.DataFrame([row for part in parts for row in part])
    if "GEOCONF_FITS" in os.environ:
        table.to_parquet(kept)
    return table


def _chance_below(table, constant, values):
    """Return the calibrated posterior's probability below each of ``values``."""
    scales = np.maximum(constant * table["scale"].to_numpy(), 1e-9)[:, None] / special.stdtrit(5, 0.975)
    return special.stdtr(5, (np.reshape(values, (-1, 1)) - np.stack(table["levels"])) / scales).mean(axis=1)


def _stretches(table):
    """Return how far each interval's outer limit moves away from zero, with its sign."""
    return (table["mean"] * (table["left"] ** -0.5 - 1)).to_numpy()


def covered(table, constant):
    """Return whether each calibrated interval holds the truth."""
    truth = table["truth"].to_numpy()
    stretches = _stretches(table)
    above_lower = _chance_below(table, constant, truth - stretches.clip(max=0)) > 0.025
    return above_lower & (_chance_below(table, constant, truth - stretches.clip(min=0)) < 0.975)


def own_scored(table):
    """Return the table with the scores of the model's own interval."""
    return scored(table.assign(left=1.0), 0.0)


def scored(table, constants):
    """Return the table with each interval's scores. The limits are found by bisection, for any constant in each row."""
    limits = []
    for level in (0.025, 0.975):
        low = table["mean"].to_numpy() - 20
        high = table["mean"].to_numpy() + 20
        for _ in range(20):
            middle = (low + high) / 2
            above = _chance_below(table, np.asarray(constants), middle) > level
            low = np.where(above, low, middle)
            high = np.where(above, middle, high)
        limits.append(middle)
    stretches = _stretches(table)
    lower = limits[0] + stretches.clip(max=0)
    upper = limits[1] + stretches.clip(min=0)
    truth = table["truth"].to_numpy()
    miss = (lower - truth).clip(0) + (truth - upper).clip(0)
    return table.assign(covers=miss == 0, width=upper - lower, score=upper - lower + 40 * miss)


def released_coverage(table, method):
    """Return the calibrated interval's coverage with the constant that geoconf has, as text."""
    return f"{covered(table, METHODS[method].calibration).mean():.1%}"


def rmse(table):
    """Return the root mean squared error. Over the kinds of confounder it is taken for each map, and then averaged."""
    squares = (table["mean"] - table["truth"]) ** 2
    if (table["study"] == "kinds").all():
        return np.sqrt(squares.groupby([table["map"], table["row"]]).mean()).mean()
    return np.sqrt(squares.mean())


def place_of(table):
    """Return each fit's map, under one name whichever study it is in."""
    return table["map"].str.lower().str.removeprefix("counties_")


def least_constant(tables):
    """Return the least constant c with which each of some studies covers 96% of the time."""
    low = 0
    high = 300
    while low < high:
        middle = (low + high) // 2
        if all(covered(table, middle / 100).mean() >= 0.96 for table in tables):
            high = middle
        else:
            low = middle + 1
    return low / 100


def development_fits(given, method, by_form=False):
    """Return the fits that a method's constant c is set on: the null questions, and real hidden confounders."""
    if method == "bivariate":  # It is too slow for enough fits of its own, and much like the other joint model.
        method = "parsimonious"
    return [
        fits(given, "null", method, by_form=by_form),
        fits(given, "base", method, given.sets, DEVELOPMENT, by_form),
    ]


def left_out(reported, development):
    """Yield each map and outcome of the ``reported`` fits: their rows, and the development fits that have neither."""
    for (place, outcome), rows in reported.groupby([place_of(reported), "outcome"]):
        others = []
        for table in development:
            same_outcome = (table["outcome"] == outcome) & bool(outcome)
            others.append(table[(place_of(table) != place) & ~same_outcome])
        yield rows, others


def floor_for(method):
    """Return the least constant that a method may have. A wide interval of its own does not make its bias smaller."""
    return 0.0 if method == "adaptive" else METHODS["adaptive"].calibration


def scored_left_out(given, reported, method):
    """Return the fits with their scores, each under the constant that is set without its map and its outcome."""
    constants = pd.Series(np.nan, reported.index)
    for rows, others in left_out(reported, development_fits(given, method)):
        constants[rows.index] = max(least_constant(others), floor_for(method))
    return scored(reported, constants)
