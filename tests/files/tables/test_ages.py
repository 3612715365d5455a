"""Age groups are read from their numbers and their order."""

import numpy as np
import pandas as pd
import pytest
from strata_tables import by_age, loaded, write
from study_files import command

import geoconf
from geoconf import InputError
from geoconf.files.tables.ages import read_ages

BROAD = ["0-44", "45-64", "65+"]


@pytest.mark.parametrize(("labels", "groups"), [
    (["0～44歳", "45～64歳", "65歳以上"], BROAD),
    (["44세 이하", "45-64세", "65세 이상"], BROAD),
    (["unter 45 Jahre", "45 bis unter 65 Jahre", "65 Jahre und mehr"], BROAD),
    (["Menos de 45 años", "De 45 a 64 años", "65 y más años"], BROAD),
    (["до 45 лет", "45-64 года", "65 лет и старше"], BROAD),
    (["poniżej 45 lat", "45-64 lata", "65 lat i więcej"], BROAD),
    (["Menor 1 ano", "1 a 9 anos", "10 a 79 anos", "80 anos e mais"], ["0", "1-9", "10-79", "80+"]),
    (["1", "1-4", "5-84", "85+"], ["0", "1-4", "5-84", "85+"]),
    (["Less than 5 years", "From 5 to 84 years", "85 years or over"], ["0-4", "5-84", "85+"]),
    (["Under 18 years", "18 and 19 years", "20 years", "21 to 84 years", "85 years and over"],
     ["0-17", "18-19", "20", "21-84", "85+"]),
])  # fmt: skip
def test_labels_in_any_language_and_order(labels, groups):
    for order in (labels, labels[::-1]):
        bounds = read_ages(pd.Series(order, name="age"))
        assert [str(bounds[label]) for label in labels] == groups


def rate(table, strata="age", standard="us2000", **options):
    return geoconf.expected_counts(table, "cases", "people", "code", strata, standard=standard, **options)["rate"]


def test_the_stratum_that_is_named_age_gets_the_weights():
    bands = pd.concat([by_age(seed).assign(poverty=band) for seed, band in enumerate(["<5", "5-9", "10-19", "20+"])])
    truth = rate(bands.groupby(["code", "age"], as_index=False)[["cases", "people"]].sum())
    np.testing.assert_allclose(rate(bands, ["poverty", "age"]), truth)
    unnamed = bands.rename(columns={"age": "edad"})
    with pytest.raises(InputError, match="only one can get the weights"):
        rate(unnamed, ["poverty", "edad"])
    np.testing.assert_allclose(rate(unnamed, ["poverty", "edad"], layout={"ages": "edad"}), truth)


def test_an_open_last_age_is_refused_and_each_flag_gives_its_own_rate():
    starts = np.arange(0, 75, 5)
    table = pd.DataFrame({"code": "a", "age": starts, "cases": np.round(2 * 1.08**starts), "people": 10_000})
    with pytest.raises(InputError, match=r"'last_age': '70\+'.*'last_age': '70-74'"):
        rate(table, standard="esp2013")
    ranges = [f"{start}-{start + 4}" for start in starts]
    rates = []
    for last in ("70-74", "70+"):
        rates.append(rate(table, standard="esp2013", layout={"last_age": last})[0])
        assert rates[-1] == rate(table.assign(age=[*ranges[:-1], last]), standard="esp2013")[0]
    assert rates[1] > 1.3 * rates[0]


@pytest.mark.parametrize("stem", ["", "{}_"])
def test_ages_across_the_columns(stem, here, capsys):
    ages = by_age()
    wide = {
        name: ages.pivot(index="code", columns="age", values=name).add_prefix(stem.format(name)).reset_index()
        for name in ("cases", "people")
    }
    write(long=ages, **wide)
    flags = "--strata age --standard us2000"
    found = loaded(f"--table cases.csv --melt cases --table people.csv --melt people {flags}")
    columns = ["cases", "people", "expected", "rate"]
    np.testing.assert_allclose(found[columns], loaded(f"--table long.csv {flags}")[columns])
    printed = command(capsys, "inspect", "map.parquet", "--table", "cases.csv", "--table", "people.csv", "--on", "code")
    assert "Age groups run across the columns" in printed and "--melt people" in printed.rpartition("geoconf fit")[2]
