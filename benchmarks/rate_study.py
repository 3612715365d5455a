"""Smoothed standardised rates and the unexplained risk, against a simulated truth on three real maps.

The true log risk has an SD of 0.35 and is a real variable of the map, so it is never the fitted field. Regions differ
in their ages. In some sets the slope of the log rate along age differs between them too, following another variable.
"""

import warnings

import joblib
import numpy as np
import pandas as pd
from common import arguments, few, header, row
from real_variables import variables
from threadpoolctl import threadpool_limits

import geoconf

MAPS = few(("counties_midwest", "east_bay", "sacramento"))
AGES = ("0-44", "45-54", "55-64", "65-74", "75-84", "85+")
#: The US 2000 standard in those groups, and rates that rise with age as those of death do.
WEIGHTS = np.array([651533, 134834, 87247, 66037, 44841, 15508]) / 1e6
RATES = np.array([0.001, 0.004, 0.009, 0.02, 0.05, 0.14])
#: The SD over regions of the log ratio of the oldest group's risk to the youngest's.
AGE_SPREADS = few((0.0, 0.2, 0.5, 1.0))
MEAN_CASES = (5, 25, 125)


def covered(table, stem, truth, tail=""):
    return ((table[f"{stem}_lo{tail}"] < truth) & (truth < table[f"{stem}_hi{tail}"])).mean()


def one_set(data, name, age_spread, number):
    rng = np.random.default_rng([31, MAPS.index(name), number])
    layer, values = variables(data, name)
    pattern, ageing, slopes = values[:, rng.choice(values.shape[1], 3, replace=False)].T
    size = len(layer)
    along = np.linspace(-0.5, 0.5, len(AGES))
    shares = WEIGHTS * np.exp(np.outer(0.6 * ageing + 0.5, along))
    mean_cases = MEAN_CASES[number % 3]
    people = shares / shares.sum(axis=1, keepdims=True) * rng.lognormal(0, 0.8, (size, 1))
    people *= mean_cases / (people @ RATES).mean()
    rates = RATES * np.exp(0.35 * pattern[:, None] + age_spread * np.outer(slopes, along))
    cells = {"region": np.repeat(np.arange(size), len(AGES)), "age": AGES * size, "people": people.ravel()}
    table = pd.DataFrame(cells | {"cases": rng.poisson(people * rates).ravel()})
    with threadpool_limits(1):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            totals = geoconf.expected_counts(table, "cases", "people", "region", "age", standard="us2000")
        regions = layer[["geometry"]].reset_index(drop=True).join(totals)
        fit = regions.spconf.fit("observed", population="adjusted_population", draws=1000, progress=False)
    mapped = fit.to_geodataframe()
    truth = 1e5 * rates @ WEIGHTS
    return {
        "map": name,
        "spread": age_spread,
        "cases": mean_cases,
        "smoothed": covered(mapped, "rate", truth, "_"),
        "direct": covered(mapped, "rate", truth),
        "error": (np.log(mapped["rate_"] / truth) ** 2).mean(),
        "reliable": mapped["reliable"].mean(),
        "warned": any("pattern of risk" in str(warning.message) for warning in caught),
    }


def excess_set(data, name, family, number):
    """The covariate is independent between regions, so that the unexplained part is well defined."""
    rng = np.random.default_rng([32, MAPS.index(name), number])
    layer, values = variables(data, name)
    left = 0.35 * values[:, rng.integers(values.shape[1])]
    covariate = rng.normal(size=len(layer))
    expected = MEAN_CASES[number % 3] * rng.lognormal(0, 0.8, len(layer))
    frame = layer[["geometry"]].assign(
        w=covariate, e=expected, y=rng.poisson(expected * np.exp(0.4 * covariate + left))
    )
    with threadpool_limits(1):
        fit = frame.spconf.fit("y", covariates=["w"], expected="e", family=family, draws=1000, progress=False)
    return covered(fit.to_geodataframe(), "excess", np.exp(left))


def main():
    given = arguments(__doc__, sets=18, data=True)
    run = joblib.Parallel(given.jobs)
    cases = [(name, spread, number) for name in MAPS for spread in AGE_SPREADS for number in range(given.sets)]
    done = pd.DataFrame(run(joblib.delayed(one_set)(given.data, *case) for case in cases))
    header("Map", "Smoothed rate covers", "Direct rate covers", "Reliable")
    for name, part in done[done["spread"] == 0].groupby("map"):
        row(name, *(f"{part[column].mean():.1%}" for column in ("smoothed", "direct", "reliable")))
    header(
        "SD of the age slope", "Mean cases", "Smoothed rate covers", "Its log's RMSE", "Direct rate covers", "Warned"
    )
    for (spread, mean_cases), part in done.groupby(["spread", "cases"]):
        mean = part.mean(numeric_only=True)
        shares = (f"{mean['direct']:.1%}", f"{mean['warned']:.0%}")
        row(spread, mean_cases, f"{mean['smoothed']:.1%}", f"{mean['error'] ** 0.5:.2f}", *shares)
    header("Family", *MAPS)
    for family in ("poisson", "negbin"):
        by_map = [
            run(joblib.delayed(excess_set)(given.data, name, family, at) for at in range(given.sets)) for name in MAPS
        ]
        row(family, *(f"{np.mean(shares):.1%}" for shares in by_map))


if __name__ == "__main__":
    main()
