"""Expected counts by indirect standardisation."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from layers import warnings_of
from numpy.testing import assert_allclose

import geoconf
from geoconf import InputError, cli

AGES = ["0-44", "45-64", "65+"]
TABLE = pd.DataFrame(product(list("abcde"), AGES, ["F", "M"]), columns=["area", "age", "sex"])
TABLE["people"] = np.random.default_rng(0).integers(200, 5000, len(TABLE))
TABLE["cases"] = np.random.default_rng(1).poisson(TABLE.people * np.tile(np.repeat([0.002, 0.01, 0.05], 2), 5))


def expected(table=TABLE, **options):
    return warnings_of(geoconf.expected_counts, table, "cases", "people", "area", ["age", "sex"], **options)


def test_against_pysal():
    from esda import smoothing

    found, said = expected()
    pooled = TABLE.groupby(["age", "sex"])[["cases", "people"]].transform("sum")
    columns = (each.to_numpy() for each in (TABLE.cases, TABLE.people, pooled.cases, pooled.people))
    assert_allclose(found.smr, smoothing.standardized_mortality_ratio(*columns, 5))
    assert (found.expected.sum(), said) == (pytest.approx(TABLE.cases.sum()), "")
    assert list(found.columns) == ["area", "observed", "expected", "population", "smr"]


@pytest.mark.parametrize("labels", [("All ages", "Both sexes"), ("999", "3")])
def test_totals_are_left_out(labels):
    ages = TABLE.groupby(["area", "sex"], as_index=False)[["people", "cases"]].sum().assign(age=labels[0])
    table = pd.concat([TABLE, ages])
    table = pd.concat(
        [table, table.groupby(["area", "age"], as_index=False)[["people", "cases"]].sum().assign(sex=labels[1])]
    )
    table = pd.concat(
        [table, table.groupby(["age", "sex"], as_index=False)[["people", "cases"]].sum().assign(area="State")]
    )
    pd.testing.assert_frame_equal(expected(table)[0], expected()[0])


def test_a_reference():
    rates = TABLE[:6][["age", "sex"]].assign(rate=np.arange(1, 7) / 200)
    found = expected(reference=rates.assign(age=rates.age.str.replace("-", " – "), sex=rates.sex.str.lower())[::-1])[0]
    assert_allclose(found.expected, TABLE.people.to_numpy().reshape(5, 6) @ rates.rate)
    for reference, message in (
        (rates.replace("65+", "65 up"), r"no rate for the strata '65\+ F'.*'65 up F'"),
        (rates.assign(rate=rates.rate * 1e5), "per 100,000"),
    ):
        with pytest.raises(InputError, match=message):
            expected(reference=reference)


def test_a_suppressed_cell_and_an_empty_stratum():
    table = TABLE.assign(cases=TABLE.cases.mask(TABLE.index == 0))
    found, said = expected(pd.concat([table, TABLE[::6].assign(age="Not stated", people=0, cases=0)]))
    others = TABLE[6::6]
    change = TABLE.people[0] * (
        others.cases.sum() / others.people.sum() - TABLE.cases[::6].sum() / TABLE.people[::6].sum()
    )
    assert found.expected[0] == pytest.approx(expected()[0].expected[0] + change)
    assert found.observed.isna().tolist() == [True, False, False, False, False]
    assert "biases" in said


def test_only_what_is_the_same_within_a_region_is_carried():
    found, said = expected(TABLE.assign(pm=TABLE.index // 6, smoking=TABLE.index))
    assert found.pm.tolist() == [0, 1, 2, 3, 4]
    assert "smoking" not in found and "'smoking' differ within a region" in said


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([TABLE.assign(year=1), TABLE.assign(year=2)]), "differ in year"),
        (pd.concat([TABLE, TABLE[4::6].assign(age="75+", people=9)]), "overlap"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        expected(table)


def test_from_a_long_table_and_a_raster_to_a_fit(tmp_path, capsys):
    table, layer = (
        geoconf.read_table(geoconf.datasets.path("ages_simulated.csv")),
        geoconf.datasets.load("ages_simulated"),
    )
    table = table[table.fips < 20000]
    pd.concat([table.assign(year=2019), table.assign(year=2020, deaths=table.deaths + 1)]).to_csv(
        tmp_path / "t.csv", index=False
    )
    flags = (
        "--on fips --strata age,sex --outcome deaths --population population --exposure pm25 --method standard --json"
    )
    command = [
        "fit",
        "sample:ages_simulated",
        "--table",
        str(tmp_path / "t.csv"),
        "--exposure-grid",
        "sample:pm25_simulated.tif",
        *flags.split(),
    ]
    assert cli.main([*command, "--where", "year=2019"]) == 0
    frame = geoconf.read(layer, geoconf.expected_counts(table, "deaths", "population", "fips", ["age", "sex"]), "fips")
    frame["pm25"] = frame.spconf.zonal(geoconf.datasets.path("pm25_simulated.tif"))
    effect = frame.spconf.fit("observed", "pm25", expected="expected", method="standard").effect.iloc[0]
    assert json.loads(capsys.readouterr().out)["effect"]["pm25"] == pytest.approx(effect.to_dict())
    assert cli.main([*command, "--time", "year", "--draws", "100"]) == 0
    assert "year[T.2020]" in json.loads(capsys.readouterr().out)["coefficients"]
