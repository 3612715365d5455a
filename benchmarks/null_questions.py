"""Real questions whose answer is known: an exposure, and an outcome that it cannot plausibly cause.

Nothing is simulated. The truth is taken as zero, and an effect is planted in every other question, so that a method
cannot do well by shrinking its answer. Exposures have an SD of one.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from real_variables import county_layer, normal_scores

PLANTED_EFFECT = 0.2
#: An outcome that is no count is its normal scores times this, which is about the SD of the counts' log rates.
OUTCOME_SD = 0.5

COUNTY_MAPS = ("Southeast", "Midwest", "West", "Plains", "Northeast")
COUNTS = ("chlamydia", "teen_births", "road_deaths", "overdose_deaths", "dentists", "single_parent_children")
MORE_COUNTS = ("hiv", "associations", "doctors", "homicides")
FOUR = ("pct_65plus", "pct_black", "log_income", "log_density")
NINE = (*FOUR, "pct_under18", "pct_hispanic", "pct_poverty", "pct_no_diploma", "pct_unemployed")
COUNTY_COVARIATES = {"no covariates": (), "four covariates": FOUR, "nine covariates": NINE}
COUNTY_EXPOSURES = {"pm25": "PM2.5", "summer_humidity": "Climate", "winter_temp": "Climate"}

#: These outcomes and exposures had no part in choosing any form or constant.
FRESH_OUTCOMES = ("uninsured", "some_college", "drinking", "inequality")
FRESH_EXPOSURES = {"pm25": "PM2.5", "summer_temp": "Climate", "winter_humidity": "Climate"}

_CALIFORNIA = (
    ("pm25", "diesel", "ozone", "toxic_releases"),
    ("pct_limited_english", "pct_no_diploma", "pct_unemployed", "rent_burden"),
    ("pct_poverty", "pct_young_or_old"),
)
#: By map: the exposures, the outcomes and the covariates.
TRACTS = {
    "east_bay": _CALIFORNIA,
    "orange": _CALIFORNIA,
    "boston": (
        ("nitrogen_oxides",),
        ("rooms", "pct_old_houses", "pct_black", "pupils_per_teacher"),
        ("density", "pct_lower_status"),
    ),
}


@dataclass(frozen=True)
class Question:
    """One regression. ``row`` is the row of the study's table that it counts towards."""

    row: str
    map: str
    outcome: str
    exposure: str
    covariates: tuple[str, ...]
    truth: float
    proxies: tuple[str, ...] = ()


def _truth(*places):
    """Return the planted effect for every other question, in a chequered pattern over all that varies."""
    return PLANTED_EFFECT * (sum(places) % 2)


def county_questions(outcomes=COUNTS, exposures=COUNTY_EXPOSURES):
    """Return a question for each map, outcome, exposure and set of covariates."""
    questions = []
    choices = [enumerate(options) for options in (exposures, COUNTY_COVARIATES, COUNTY_MAPS, outcomes)]
    for choice in product(*choices):
        places, (exposure, adjustment, name, outcome) = zip(*choice)
        row = f"{exposures[exposure]}, {adjustment}"
        questions.append(Question(row, name, outcome, exposure, COUNTY_COVARIATES[adjustment], _truth(*places)))
    return questions


def tract_questions():
    """Return the questions of whether pollution changes who lives in a tract."""
    questions = []
    for name, (exposures, outcomes, covariates) in TRACTS.items():
        adjustments = {"no covariates": (), "two covariates": covariates}
        for choice in product(enumerate(adjustments), enumerate(exposures), enumerate(outcomes)):
            places, (adjustment, exposure, outcome) = zip(*choice)
            row = f"Tracts, {adjustment}"
            questions.append(Question(row, name, outcome, exposure, adjustments[adjustment], _truth(*places)))
    return questions


@cache
def _layer(data, name):
    if name in TRACTS:
        return gpd.read_file(Path(data, "real_variables", f"{name}.gpkg"))
    return county_layer(data, name)


def posed(data, question):
    """Return the frame and the arguments of the fit that asks a question."""
    needed = [question.outcome, question.exposure, *question.covariates]
    layer = _layer(data, question.map).dropna(subset=needed).reset_index(drop=True)
    exposure = layer[question.exposure]
    exposure = (exposure - exposure.mean()) / exposure.std()
    arguments = {"outcome": "y", "exposure": ["x"], "covariates": list(question.covariates), "islands": "connect"}
    columns = {"x": exposure}
    if question.outcome in COUNTS + MORE_COUNTS:
        # The same real counts, over fewer people where the exposure is high, have the planted effect.
        columns["y"] = layer[question.outcome]
        columns["people"] = layer[f"{question.outcome}_of"] * np.exp(-question.truth * exposure)
        arguments["population"] = "people"
    else:
        scores = pd.Series(normal_scores(layer[question.outcome].to_numpy(float)))
        columns["y"] = OUTCOME_SD * scores + question.truth * exposure
    if question.proxies:
        arguments["proxies"] = list(question.proxies)
    return layer[[*question.covariates, *question.proxies, "geometry"]].assign(**columns), arguments
