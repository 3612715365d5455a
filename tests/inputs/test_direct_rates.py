"""Standard populations, age groups matched by their bounds, and directly standardised rates."""

import numpy as np
import pandas as pd
import pytest
from layers import warnings_of
from numpy.testing import assert_allclose
from scipy import stats

from geoconf import InputError, expected_counts
from geoconf.files.frame_notes import general_notes
from geoconf.inputs.standard_populations import STANDARDS

FOUR = ["0-44", "45-64", "65-74", "75+"]
#: The US 2000 standard million in those groups, from the National Center for Health Statistics' Table 2.
FOUR_WEIGHTS = np.array([651533, 222081, 66037, 60349])


def table_of(labels, regions=3, seed=0):
    rng = np.random.default_rng(seed)
    count = len(labels)
    people = rng.integers(2000, 9000, regions * count)
    rates = np.tile(np.geomspace(0.002, 0.03, count), regions)
    areas = np.repeat([f"area {at}" for at in range(regions)], count)
    return pd.DataFrame(
        {"area": areas, "age": list(labels) * regions, "people": people, "cases": rng.poisson(people * rates)}
    )


def rates_of(table, standard="us2000", strata="age", **options):
    return expected_counts(table, "cases", "people", "area", strata, standard=standard, **options)


def by_hand(table, weights):
    return 1e5 * (table.cases / table.people).to_numpy().reshape(-1, len(weights)) @ weights / np.sum(weights)


def test_the_weights_add_up_as_published():
    totals = {name: sum(standard.people) for name, standard in STANDARDS.items()}
    assert totals == {"us2000": 1_000_000, "esp2013": 100_000, "who2000": 100_035}
    assert all(len(standard.people) == len(standard.starts) for standard in STANDARDS.values())


def test_the_worked_example_of_fay_and_feuer():
    """Down syndrome in Michigan, 1950 to 1964, among births of order five or more."""
    ages = ["under 20", "20-24", "25-29", "30-34", "35-39", "40+"]
    births = [327, 30666, 123419, 149919, 104088, 34392]
    table = pd.DataFrame({"area": "a", "age": ages, "cases": [0, 8, 63, 112, 262, 295], "people": births})
    standard = dict(zip(ages, [319933, 931318, 786511, 488235, 237863, 61313]))
    assert rates_of(table, standard)[["rate", "rate_lo", "rate_hi"]].round(1).iloc[0].tolist() == [75.5, 67.7, 188.3]


@pytest.mark.parametrize("cases", [0, 1, 30])
def test_one_group_gives_the_exact_poisson_interval(cases):
    table = pd.DataFrame({"area": ["a", "b"], "age": "65+", "cases": [cases, 5], "people": 1e5})
    own = rates_of(table).iloc[0]
    lower = stats.chi2.ppf(0.025, 2 * cases) / 2 if cases else 0
    assert_allclose([own.rate, own.rate_lo, own.rate_hi], [cases, lower, stats.chi2.ppf(0.975, 2 * cases + 2) / 2])


@pytest.mark.parametrize(
    "labels",
    [
        FOUR,
        ["Under 45 years", "45 to 64 years", "65 to 74 years", "75 years and over"],
        ["<45", "45–64", "65–74", "≥75"],
        ["00-44", "45-64", "65-74", ">74"],
        ["0-45", "45-65", "65-75", "75+"],
        ["Y_LT45", "Y45-64", "Y65-74", "Y_GE75"],
        ["pop_0_44", "pop_45_64", "pop_65_74", "pop_75plus"],
        ["age0_44", "age45_64", "age65_74", "age75_"],
        ["0-44y", "45-64y", "65-74y", "75-120y"],
        [0, 45, 65, 75],
        list(pd.IntervalIndex.from_breaks([0, 45, 65, 75, np.inf], closed="left")),
        list(pd.IntervalIndex.from_breaks([-1, 44, 64, 74, 110])),
    ],
    ids=str,
)
def test_wider_groups_pool_the_standard_however_they_are_spelt(labels):
    table = table_of(labels)
    shuffled = table.sample(frac=1, random_state=0)
    assert_allclose(rates_of(shuffled).sort_values("area").rate, by_hand(table, FOUR_WEIGHTS))


@pytest.mark.parametrize("standard", list(STANDARDS))
def test_single_years_and_sexes_are_pooled(standard):
    years = pd.concat([table_of(range(101), seed=at).assign(sex=sex) for at, sex in enumerate("fm")])
    starts = np.array(STANDARDS[standard].starts)
    groups = years.assign(age=np.searchsorted(starts, years.age, "right")).groupby(["area", "age"])[["cases", "people"]]
    result = rates_of(years, standard, ["sex", "age"])
    assert_allclose(result.rate, by_hand(groups.sum(), np.array(STANDARDS[standard].people)))


def test_some_ages_use_their_own_weights_and_say_so():
    table = table_of(FOUR[1:3])
    result = rates_of(table)
    assert_allclose(result.rate, by_hand(table, FOUR_WEIGHTS[1:3]))
    assert "only ages 45-74" in " ".join(general_notes(result))


@pytest.mark.parametrize(
    ("labels", "standard", "words"),
    [
        (["0-17", "18-64", "65+"], "us2000", "0-17 does not fit the US 2000"),
        (["18-19", "20-64", "65+"], "esp2013", "18-19 does not fit"),
        (["young", "old"], "us2000", "'young', 'old' cannot be read as ages"),
        (["0-4", "05-Sep", "Oct-14"], "us2000", "'05-Sep', 'Oct-14' cannot be read"),
        (range(1, 19), "us2000", "may be ages or the numbers of age groups"),
        ([40, 45, 50], "us2000", "where its last group, 50, ends"),
        (FOUR, "us2010", "us2000, esp2013, who2000"),
        (FOUR, {"0-44": 1, "45-64": 1}, "65-74 does not fit your own"),
        (["young", "old"], {"young": 1}, "no weight for old"),
        (FOUR, dict.fromkeys(FOUR, -1), "zero or more"),
        (FOUR, pd.DataFrame({"age": FOUR, "a": 1, "b": 2}), "one called weight"),
    ],
)
def test_what_does_not_fit_is_refused(labels, standard, words):
    with pytest.raises(InputError, match=words):
        rates_of(table_of(labels), standard)


def test_your_own_standard_in_each_form(tmp_path):
    table = table_of(FOUR)
    own = pd.DataFrame({"Age group": ["0-19", "20-44", *FOUR[1:], "Total"], "standard": [1, 2, 3, 2, 1, 9]})
    own.to_csv(tmp_path / "a.csv", index=False)
    forms = (own, tmp_path / "a.csv", own.set_index("Age group"), own.set_index("Age group").standard)
    for form in (*forms, dict(zip(FOUR, [0.3, 0.3, 0.2, 0.1]))):
        assert_allclose(rates_of(table, form).rate, by_hand(table, [3, 3, 2, 1]))


def test_your_own_standard_may_weigh_the_sexes():
    table = pd.concat([table_of(FOUR, seed=at).assign(sex=sex) for at, sex in enumerate("fm")])
    own = pd.DataFrame({"sex": list("ffffmmmm"), "age": FOUR * 2, "weight": range(1, 9)})
    expected = by_hand(table.sort_values(["area", "sex"], kind="stable"), own.weight)
    assert_allclose(rates_of(table, own, ["age", "sex"]).rate, expected)


@pytest.mark.parametrize("reference", [None, pd.DataFrame({"age": FOUR, "rate": [0.004, 0.01, 0.02, 0.06]})])
def test_the_adjusted_population_gives_the_whole_areas_standardised_rate(reference):
    table = table_of(FOUR)
    result = rates_of(table, reference=reference)
    whole = by_hand(table.groupby("age")[["cases", "people"]].sum(), FOUR_WEIGHTS).item()
    assert_allclose(1e5 * result.observed.sum() / result.adjusted_population.sum(), whole)
    assert np.ptp(result.adjusted_population / result.expected) < 1e-9


def test_suppressed_cells_empty_groups_totals_and_a_column_called_rate():
    table = table_of(FOUR, 4).assign(rate=7.0)
    expected = by_hand(table, FOUR_WEIGHTS)
    table.loc[0, "cases"] = np.nan
    table.loc[7, ["cases", "people"]] = 0
    unknown = table[::4].assign(age="Not stated", cases=0, people=0)

    result, said = warnings_of(rates_of, pd.concat([table, unknown]))

    assert_allclose(result.rate, [np.nan, np.nan, *expected[2:]])
    assert result.adjusted_population.gt(0).all() and result.rate_table.eq(7).all()
    assert "holds nobody in 1 region (area 1)" in said


def test_with_no_standard_there_are_no_new_columns():
    assert list(rates_of(table_of(FOUR), None)) == ["area", "observed", "expected", "population", "smr"]


@pytest.mark.parametrize("size", [0.02, 1, 30])
def test_age_patterns_draw_a_warning_only_where_they_differ(size):
    rng = np.random.default_rng(1)
    table = table_of(FOUR, 300)
    table["people"] *= size
    means = table.people * np.tile([0.002, 0.006, 0.02, 0.05], 300) * np.repeat(rng.lognormal(0, 0.4, 300), 4)
    slopes = np.outer(rng.normal(0, 0.5, 300), [-1.5, -1, 0, 1]).ravel()
    for differ in (False, True):
        said = warnings_of(rates_of, table.assign(cases=rng.poisson(means * np.exp(differ * slopes))))[1]
        assert ("pattern of risk by age clearly differs" in said) == differ
