"""A small map with cases and people by age, and the frame that the command makes of such files."""

import shlex

import numpy as np
import pandas as pd
from layers import coded

from geoconf.arguments import command_line
from geoconf.cli.flags import parser, study_of
from geoconf.study.loading import load_frame

AREAS = coded(30)
RATES = {"0-44": 0.001, "45-64": 0.006, "65+": 0.035}


def by_age(seed=0, size=20_000):
    """Return a row for each region and age group."""
    rng = np.random.default_rng(seed)
    people = np.round(size * rng.lognormal(0, 0.6, (len(AREAS), 1)) * rng.dirichlet([60, 25, 15], len(AREAS)))
    table = pd.DataFrame({"code": AREAS.code.repeat(3).to_numpy(), "age": list(RATES) * len(AREAS)})
    return table.assign(cases=rng.poisson(people * list(RATES.values())).ravel(), people=people.ravel().astype(int))


def by_region(table):
    return table.groupby("code", as_index=False)[["cases", "people"]].sum()


def write(**tables):
    """Write the map as map.parquet, and each table under its name, in the working folder."""
    AREAS.to_parquet("map.parquet")
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)


def words(flags):
    return ["fit", "map.parquet", "--on", "code", "--outcome", "cases", "--population", "people", *shlex.split(flags)]


def loaded(flags):
    with command_line():
        return load_frame(study_of(parser().parse_args(words(flags))))
