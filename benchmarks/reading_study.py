"""How often totals are found where there are some and where there are none, and fits of ages with suppressed cells."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, header, row, sized

import geoconf
from geoconf.files.joining.totals import find_totals

#: The rules were developed with the seed 1.
SEED = 2
REGIONS = (5, 20, 100)
KINDS = ("no total", "exact", "2% unknown", "nested", "nested, under 10 hidden")


def real_parts(data):
    """Return real counties × groups of people: by age, in the shares that the census gives."""
    shares = pd.read_csv(data / "us_counties/proxies.csv", index_col="fips").filter(like="census_age_pct").dropna()
    people = pd.read_csv(data / "us_counties/covid_pm25.csv", index_col="fips")["population"]
    shares = shares.loc[shares.index.intersection(people.index)]
    return (shares.div(shares.sum(axis=1), axis=0).mul(people[shares.index], axis=0)).round().to_numpy()


def finds_the_totals(people, kind, with_people, rng):
    """Return whether just the true totals are found, among levels whose names say nothing."""
    groups = people[:, rng.permutation(people.shape[1])[: rng.integers(3, people.shape[1] + 1)]]
    cases = rng.poisson(groups * 10 ** rng.uniform(-3, -1.5) * rng.lognormal(0, 0.3, groups.shape[1]))
    values = np.stack([cases, groups] if with_people else [cases], axis=-1).astype(float)
    whole = values.sum(axis=1, keepdims=True)
    totals = {
        "no total": [],
        "exact": [whole],
        "2% unknown": [whole + rng.poisson(0.02 * whole)],
    }.get(kind, [values[:, :2].sum(axis=1, keepdims=True)])
    table = np.concatenate([values, *totals], axis=1)
    regions, levels = np.nonzero(table[..., 0] >= (10 if "hidden" in kind else 0))
    labels = pd.Series(np.array(list("abcdefghijklmnopqrstuvwxyz"))[levels])
    found = find_totals(labels, table[regions, levels], [regions])
    is_found = np.any([np.zeros(len(levels), bool), *(total.rows for total in found)], axis=0)
    return np.array_equal(is_found, levels >= groups.shape[1])


def totals_study(data, sets):
    people = real_parts(data)
    header("The table has", "Columns", *(f"{count} regions" for count in REGIONS))
    for kind in KINDS:
        for with_people in (False, True):
            rng = np.random.default_rng([SEED, KINDS.index(kind), with_people])
            shares = []
            for count in REGIONS:
                samples = (people[rng.choice(len(people), count, replace=False)] for _ in range(sets))
                shares.append(np.mean([finds_the_totals(sample, kind, with_people, rng) for sample in samples]))
            row(kind, "cases and people" if with_people else "cases", *(f"{share:.1%}" for share in shares))


def fit_of(table, folder, censored_below=None):
    """Return the fit of a table of ages, by the route that the command takes."""
    table.to_csv(folder / "ages.csv", index=False)
    limit = "" if censored_below is None else f"censored_below = {censored_below}"
    (folder / "study.toml").write_text(
        '[layer]\npath = "sample:nc_sids"\n[[table]]\npath = "ages.csv"\non = "fips"\n'
        f'[fit]\noutcome = "cases"\npopulation = "people"\nstrata = "age"\nexposure = "x"\nmethod = "standard"\n{limit}'
    )
    return geoconf.run(folder / "study.toml")


def suppression_study(sets):
    """Six age groups on North Carolina's counties, with a true effect of 0.2 and with counts from 1 to 9 hidden."""
    counties = geoconf.datasets.load("nc_sids")
    rates = {"0-24": 1e-4, "25-44": 4e-4, "45-54": 1.5e-3, "55-64": 4e-3, "65-74": 9e-3, "75+": 3e-2}
    results = {"all known": [], "`censored_below=10`": [], "regions left out": []}
    hidden = []
    for seed in range(sets):
        rng = np.random.default_rng([SEED, seed])
        x = rng.standard_normal(len(counties))
        risk = np.exp(0.2 * x + 0.1 * rng.standard_normal(len(counties)))
        people = np.round(10 * counties["births"].to_numpy()[:, None] * rng.dirichlet([90, 80, 40, 36, 30, 24], len(x)))
        cases = rng.poisson(people * list(rates.values()) * risk[:, None])
        table = pd.DataFrame({"fips": counties["fips"].repeat(len(rates)), "age": list(rates) * len(x)})
        table = table.assign(x=x.repeat(len(rates)), people=people.ravel(), cases=cases.ravel())
        blanked = table.assign(cases=table["cases"].mask(table["cases"].between(1, 9)))
        hidden.append(blanked["cases"].isna().groupby(blanked["fips"].to_numpy()).any().mean())
        true_cases = (people * list(rates.values())).sum(axis=1) * risk
        with tempfile.TemporaryDirectory() as folder:
            for label, source, limit in zip(results, (table, blanked, blanked), (None, 10, None)):
                try:
                    fit = fit_of(source, Path(folder), limit)
                except geoconf.InputError:
                    continue
                effect = fit.effect.iloc[0]
                places = fit.to_geodataframe()
                covered = (places["fitted_lo"] < true_cases) & (true_cases < places["fitted_hi"])
                results[label].append(
                    [effect["mean"] - 0.2, effect["sd"], effect["lower"] < 0.2 < effect["upper"], covered.mean()]
                )
    print(f"\n{np.mean(hidden):.0%} of the counties have a hidden cell.")
    header("Small counts", "Fits", "Bias", "SD", "The effect is covered", "The counties are covered")
    for label, fits in results.items():
        if not fits:
            row(label, 0, "", "", "", "")
            continue
        bias, sd, covered, places = np.mean(fits, axis=0)
        row(label, len(fits), f"{bias:.4f}", f"{sd:.4f}", f"{covered:.1%}", f"{places:.1%}")


if __name__ == "__main__":
    given = arguments(__doc__, sets=200, data=True)
    totals_study(given.data, given.sets)
    suppression_study(sized(given.sets, 1))
