"""Regions with a suppressed age group stay in the fit, by the exact likelihood of what was published."""

import json
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from layers import warnings_of
from scipy import optimize, special, stats
from strata_tables import AREAS, by_age, loaded, words, write
from study_files import RNG, command

import geoconf
from geoconf.distributions.families import NegativeBinomial, Poisson
from geoconf.inputs.suppressed import SuppressedCells, hidden_totals

pytestmark = pytest.mark.usefixtures("here")
AGES = by_age(size=6000)
IS_SMALL = AGES.cases.between(1, 9)
PUBLISHED = AGES.assign(cases=AGES.cases.astype(object).mask(IS_SMALL, "Suppressed"))


@pytest.mark.parametrize("family", [Poisson, NegativeBinomial])
def test_the_likelihood_is_the_sum_over_all_that_the_cells_could_be(family):
    expected = np.array([1.3, 6.0, 14.0, 40.0])
    shown = [17, 52]
    size = 5.0
    cells = SuppressedCells(sum(shown), 1, 9, list(expected[:2] / expected.sum()))
    base = np.array([expected.sum()])
    ours = family(np.array([np.nan]), base, hidden_totals(np.array([cells.text]), base))
    counts = np.array([[*hidden, *shown] for hidden in product(range(1, 10), repeat=2)])
    gaps = []
    for eta in (-1.0, -0.3, 0.0, 0.4, 1.2):
        means = expected * np.exp(eta)
        if family is Poisson:
            logs = stats.poisson.logpmf(counts, means).sum(axis=1)
        else:  # The cells share one gamma risk, whose integral has a closed form.
            shapes = size + counts.sum(axis=1)
            logs = special.gammaln(shapes) - shapes * np.log(size + means.sum())
            logs += counts @ np.log(means) - special.gammaln(counts + 1).sum(axis=1)
        gaps.append(ours.log_likelihood(np.array([eta]), size).sum() - special.logsumexp(logs))
    assert np.ptp(gaps) < 1e-8


def test_the_pooled_rates_are_the_censored_likelihoods_maximum():
    blanked = AGES.assign(cases=AGES.cases.mask(IS_SMALL))
    result = geoconf.expected_counts(blanked, "cases", "people", "code", "age", censored_below=10)
    least = 1 if (AGES.cases == 0).any() else 0
    rates = {}
    for age, rows in blanked.groupby("age"):

        def loss(log_rate, rows=rows):
            means = rows.people * np.exp(log_rate)
            hidden = stats.poisson.cdf(9, means) - stats.poisson.cdf(least - 1, means)
            return -np.log(np.where(rows.cases.isna(), hidden, stats.poisson.pmf(rows.cases, means)) + 1e-300).sum()

        crude = np.log(AGES.cases[rows.index].sum() / rows.people.sum())
        rates[age] = np.exp(optimize.minimize_scalar(loss, bounds=(crude - 0.5, crude + 0.5)).x)
    np.testing.assert_allclose(result.expected, (AGES.people * AGES.age.map(rates)).groupby(AGES.code).sum(), rtol=1e-4)


def whole_and_censored(family):
    x = RNG(0).normal(size=30)
    for table, limit in ((AGES, None), (AGES.assign(cases=AGES.cases.mask(IS_SMALL)), 10)):
        regions = geoconf.expected_counts(table, "cases", "people", "code", "age", censored_below=limit)
        frame = geoconf.read(AREAS.assign(x=x), regions, "code")
        options = {"expected": "expected", "censored_below": limit, "family": family, "method": "standard"}
        yield frame.spconf.fit("observed", "x", **options)


@pytest.mark.parametrize("family", ["poisson", "negbin"])
def test_a_fit_keeps_the_regions_and_is_near_that_of_the_whole_table(family):
    # An estimate differs from the efficient one by noise whose variance is the difference of theirs (Hausman 1978).
    # That noise is the hidden counts' own, and so is the same in both families.
    least_sd, sd = (fit.effect["sd"].iloc[0] for fit in whole_and_censored("poisson"))
    whole, censored = whole_and_censored(family)
    assert IS_SMALL.groupby(AGES.code).any().sum() > 15 and len(censored._record.rows) == 30
    assert abs(censored.effect["mean"].iloc[0] - whole.effect["mean"].iloc[0]) < 3 * np.sqrt(sd**2 - least_sd**2)
    assert 1 < censored.effect["sd"].iloc[0] / whole.effect["sd"].iloc[0] < 1.25
    assert censored._record.checks.cases.used == AGES.cases[~IS_SMALL].sum()
    censored.save("a.geoconf")
    places = geoconf.load("a.geoconf").to_geodataframe()
    assert whole.to_geodataframe().fitted.between(places.fitted_lo, places.fitted_hi).all()


def test_the_command_advises_the_limit_and_then_keeps_every_region_and_year(capsys, here):
    write(table=pd.concat([PUBLISHED.assign(year=year) for year in (2019, 2020)]))
    flags = "--table table.csv --strata age --time year --standard us2000"
    _, said = warnings_of(loaded, flags)
    assert "stay in the fit with --censored-below 10" in said
    printed = command(capsys, *words(f"{flags} --censored-below 10 --hide-below 10 --out results --json"))
    assert not [note for note in json.loads(printed)["notes"] if "--censored-below" in note]
    regions = gpd.read_file(here / "results" / "result.gpkg", layer="regions")
    assert len(regions) == 60 and regions["rate_"].notna().all()
    assert "--censored-below 10" in command(capsys, "inspect", "map.parquet", "--table", "table.csv", "--on", "code")
