"""Real questions with and without proxies: how often the finding is wrong, and how often a true effect is found.

The null questions have no effect, or one that is planted. The known effects are real, and stop a method from doing
well by shrinking. Every fit is the adaptive method's, through the public interface, with the constants that geoconf
has.
"""

import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from common import arguments, few, header, row, sized, us_counties
from null_questions import COUNTS, COUNTY_EXPOSURES, COUNTY_MAPS, MORE_COUNTS, NINE, Question, posed
from real_variables import county_layer

from geoconf import GeoconfWarning

#: Power is for this effect of one SD of exposure, which is a rate ratio of 1.16.
EFFECT_TO_FIND = 0.15
#: The rule for the coherence was chosen on these maps, with the outcomes in `COUNTS`.
DEVELOPMENT_MAPS = ("Southeast", "Midwest", "West")
MAPS = sized(COUNTY_MAPS, ["West"])
FRESH_CLIMATE = ("summer_temp", "winter_humidity")
#: These have about as many counties as there are proxies, or fewer.
SINGLE_STATES = ("Indiana", "Kentucky", "Missouri", "Pennsylvania", "Tennessee")
FEWEST_REGIONS = 30
NULL_COLUMNS = ("Questions", "RMSE", "Width", "Covers 0", "Covers 0.15", "Robust", "Or likely", "Power")
SAMPLING = {"method": "adaptive", "islands": "connect", "progress": False, "draws": sized(2000, 100), "seed": 2029}


class KnownEffect(NamedTuple):
    """A real effect. ``truth`` is per unit, and ``measures_age`` says that the columns on age must stay out."""

    outcome: str
    exposure: str
    truth: float
    options: dict[str, str]
    covariates: tuple[str, ...] = NINE
    measures_age: bool = False


AGE_COVARIATES = ("pct_65plus", "pct_under18")
KNOWN_EFFECTS = {
    "Smoking and lung cancer": KnownEffect("log_lung", "ever_smoked", 0.017, {"se": "log_lung_se"}),
    "Age and deaths": KnownEffect(
        "deaths_all",
        "log_age_index",
        1.0,
        {"population": "pop_all"},
        tuple(name for name in NINE if name not in AGE_COVARIATES),
        measures_age=True,
    ),
    "Radon and lung cancer": KnownEffect("log_lung", "radon", 0.04, {"se": "log_lung_se"}, (*NINE, "ever_smoked")),
}


def proxy_names(data):
    """Return the columns of the table of proxies."""
    return few(tuple(pd.read_csv(Path(data, "us_counties/proxies.csv"), nrows=1).columns.drop("fips")), 12)


def _answer(frame, *columns, **options):
    """Fit a frame, and return the estimate, its calibrated limits, the finding, and what the other columns leave."""
    with warnings.catch_warnings(action="ignore", category=GeoconfWarning):
        fit = frame.spconf.fit(*columns, **options)
        diagnostics = fit.diagnostics
    (name,) = fit.calibrated.index
    limits = fit.calibrated.loc[name, ["mean", "lower", "upper"]].to_dict()
    return limits | {key: diagnostics[key][name] for key in ("finding", "left", "coherence")}


def _asked(data, question, family):
    frame, options = posed(data, question)
    return _answer(frame, **options | SAMPLING, family=family)


def _null_question(data, question, family):
    """Return the answer to a question with no effect, and the finding once an effect has been planted in it."""
    planted = _asked(data, replace(question, truth=EFFECT_TO_FIND), family)
    found = planted["finding"] == "robust" and planted["mean"] > 0
    labels = {"map": question.map, "outcome": question.outcome, "found": found}
    return labels | _asked(data, question, family) | {"covers_planted": _covers(planted, EFFECT_TO_FIND)}


def _covers(answer, truth):
    return (answer["lower"] <= truth) & (truth <= answer["upper"])


def _null_row(label, table):
    rmse = np.sqrt((table["mean"] ** 2).mean())
    width = (table["upper"] - table["lower"]).mean()
    shares = [
        _covers(table, 0.0),
        table["covers_planted"],
        table["finding"] == "robust",
        table["finding"].isin(["robust", "likely"]),
        table["found"],
    ]
    row(label, len(table), f"{rmse:.3f}", f"{width:.2f}", *(f"{share.mean():.1%}" for share in shares))


def _null_answers(given, maps, exposures, proxies, family="poisson"):
    """Return a row for each map, count and exposure. A question with too few regions for its covariates is left out."""
    choices = few(list(product(maps, COUNTS + MORE_COUNTS, exposures)))
    questions = [Question("", *choice, NINE, 0.0, proxies) for choice in choices]
    questions = [question for question in questions if len(posed(given.data, question)[0]) >= FEWEST_REGIONS]
    tasks = (joblib.delayed(_null_question)(given.data, question, family) for question in questions)
    return pd.DataFrame(joblib.Parallel(given.jobs)(tasks))


def null_study(given):
    """Print the error, the coverage and the power, on all the questions and on those that had no part in the rule."""
    proxies = proxy_names(given.data)
    settings = {
        "Nine covariates": (COUNTY_EXPOSURES, ()),
        "With proxies": (COUNTY_EXPOSURES, proxies),
        "With proxies, negative binomial, PM2.5 only": (["pm25"], proxies, "negbin"),
    }
    header("Adjusted for", *NULL_COLUMNS)
    for label, setting in settings.items():
        table = _null_answers(given, MAPS, *setting)
        _null_row(label, table)
        developed_on = table["map"].isin(DEVELOPMENT_MAPS) & table["outcome"].isin(COUNTS)
        _null_row("Of those, on other maps or outcomes", table[~developed_on])


def fresh_study(given):
    """Print the same for questions that were first asked when all the rules had been settled."""
    settings = {"Two other exposures": (MAPS, FRESH_CLIMATE), "Single states": (SINGLE_STATES, COUNTY_EXPOSURES)}
    adjustments = {"nine covariates": (), "with proxies": proxy_names(given.data)}
    header("Questions and adjustment", *NULL_COLUMNS)
    for (label, setting), (adjustment, proxies) in few(product(settings.items(), adjustments.items())):
        _null_row(f"{label}, {adjustment}", _null_answers(given, *setting, proxies))


def _known_effect(data, known, place, with_proxies):
    """Return the answer on one map, and the truth, for one SD of the exposure."""
    layer = county_layer(data, place).dropna(subset=[known.outcome, known.exposure, *known.covariates])
    spread = layer[known.exposure].std()
    layer[known.exposure] /= spread
    proxies = [name for name in proxy_names(data) if not (known.measures_age and name.startswith("census_age_"))]
    options = known.options | SAMPLING | {"proxies": proxies if with_proxies else None}
    answer = _answer(layer, known.outcome, known.exposure, list(known.covariates), **options)
    return answer | {"truth": known.truth * spread}


def known_effects(given):
    """Print each real effect's answers on the five maps, and on all counties."""
    header("Question", "Proxies", "Truth", "Estimate", "Covers", "Robust", "Likely", "Alarm", "All counties")
    for (label, known), with_proxies in few(list(product(KNOWN_EFFECTS.items(), (False, True))), 2):
        places = [*MAPS, *sized(["All"], [])]
        tasks = (joblib.delayed(_known_effect)(given.data, known, place, with_proxies) for place in places)
        answers = joblib.Parallel(given.jobs)(tasks)
        table = pd.DataFrame(answers[: len(MAPS)])
        counts = [_covers(table, table["truth"]), table["finding"] == "robust", table["finding"] == "likely"]
        counts.append(table["left"] < 1 / 3)
        whole = "{mean:.3f} ({lower:.3f} to {upper:.3f}) for {truth:.3f}, {finding}".format(**answers[-1])
        means = f"{table['truth'].mean():.3f}", f"{table['mean'].mean():.3f}"
        tallies = [f"{count.sum()} of {len(table)}" for count in counts]
        row(label, "yes" if with_proxies else "no", *means, *tallies, whole)


def covid(given):
    """Print the paper's own study of COVID-19 deaths, per µg/m³ of PM2.5."""
    layer, covariates = us_counties(given.data, with_proxies=True)
    header("COVID-19 deaths and PM2.5", "Effect, with calibrated interval", "Width", "Coherence", "Left", "Finding")
    for label, proxies in (("14 covariates", None), ("With proxies", list(proxy_names(given.data)))):
        options = SAMPLING | {"family": "negbin", "population": "population", "proxies": proxies}
        answer = _answer(layer, "deaths", "pm25", covariates, **options)
        numbers = answer["upper"] - answer["lower"], answer["coherence"], answer["left"]
        effect = "{mean:.2f} ({lower:.2f} to {upper:.2f})".format(**answer)
        row(label, effect, *(f"{number:.2f}" for number in numbers), answer["finding"])


def main():
    given = arguments(__doc__, sets=1, data=True)
    null_study(given)
    fresh_study(given)
    known_effects(given)
    covid(given)


if __name__ == "__main__":
    main()
