"""Advice works. `following.py` follows all that the suite provokes, and these tests provoke some more."""

import warnings
from collections import Counter

import following
import pandas as pd
import pytest
from strata_tables import AREAS, by_age, by_region, words, write
from study_files import RNG, command

import geoconf
from geoconf import InputError, cli
from geoconf.advice import RefusalError, Way
from geoconf.errors import warn
from geoconf.files.layers import reading as layers
from geoconf.files.tables import reading as tables

pytestmark = pytest.mark.usefixtures("here")
AGES = by_age()
TOTALS = by_region(AGES)


def test_the_follower_fails_on_advice_that_loops_or_is_refused():
    def looping(size=1):
        raise InputError(f"The size {size} is wrong. Use size=2.")

    def misleading(size=1):
        if size > 1:
            raise InputError("That does not go with this.")
        warn("Some rows are missing. If they are small, set size=10.")

    for function in (looping, misleading):
        with pytest.raises(AssertionError, match="is refused"):
            following.following_function(function)()


def test_only_the_ways_that_work_are_offered():
    def attempt(way):
        if way["size"] < 3:
            raise InputError("The size is wrong." if way["size"] == 1 else "Something else is wrong.")

    ways = [Way("go on", {"size": size}) for size in (1, 2, 3)]
    assert RefusalError("The size is wrong.", ways).tried(attempt).ways == ways[2:]
    assert RefusalError("The size is wrong.", ways[:2]).tried(attempt).ways == ways[1:2]


def test_a_name_in_two_states_gets_the_key_that_joins_all(capsys):
    layer = AREAS.assign(st=["North", "South"] * 15, town=[f"Town {chr(65 + at // 2)}" for at in range(30)])
    layer.drop(columns="code").to_parquet("map.parquet")
    TOTALS.drop(columns="code").assign(State=layer.st, Place=layer.town).to_csv("a.csv", index=False)
    given = ["map.parquet", "--table", "a.csv", "--on", "town,Place"]
    assert cli.main(["fit", *given, "--outcome", "cases"]) == 2
    assert "--on st+town,State+Place" in capsys.readouterr().err
    assert "--on st+town,State+Place" in command(capsys, "inspect", *given).rpartition("geoconf fit")[2]
    joined = geoconf.read("map.parquet", "a.csv", (["st", "town"], ["State", "Place"]))
    assert joined.cases.tolist() == TOTALS.cases.tolist()


def dated_cases():
    days = pd.date_range("2018-09-01", "2020-12-31").strftime("%Y-%m-%d")
    return pd.DataFrame({"code": RNG(0).choice(AREAS.code, 2000), "date": RNG(1).choice(days, 2000)})


SMALL = by_region(by_age(size=2000))
RARE = SMALL.assign(cases=RNG(0).poisson(1.5, 30))
LIMIT = f"--censored-below={SMALL.cases[SMALL.cases >= 10].min()}"
NEAR_TOTALS = TOTALS.assign(age="Z", cases=TOTALS.cases + 1, people=TOTALS.people + 40)
WITH_PEOPLE = "--table people.csv"
PROVOKING = {
    "thousands": (TOTALS.assign(people=TOTALS.people / 1000), "", "--layout=thousands=people"),
    "thousands first": (TOTALS[["code"]].assign(people=TOTALS.people / 1000), "--table cases.csv",
                        "--layout=thousands=people"),
    "hidden rows": (SMALL.drop(columns="people")[SMALL.cases >= 10], WITH_PEOPLE, LIMIT),
    "hidden cells": (SMALL.assign(cases=SMALL.cases.mask(SMALL.cases < 10)), "", LIMIT),
    "no zeros": (RARE.drop(columns="people")[RARE.cases > 0], WITH_PEOPLE, "--censored-below=1"),
    "near total": (pd.concat([AGES, NEAR_TOTALS]), "--add-up cases,people", "--layout=totals=none"),
    "copies": (AGES.assign(people=TOTALS.people.repeat(3).to_numpy()), "--add-up cases,people", "--layout=copies=none"),
    "part of a year": (dated_cases(), f"--count cases --time date --every year {WITH_PEOPLE}",
                       "--where=date>=2019-01-01"),
    "row of totals": (pd.concat([TOTALS.assign(year=year) for year in (2019, 2020, "Zeitraum")]), "--time year",
                      "--where=year!=Zeitraum"),
    "first ages": (AGES.assign(age=[0, 5, 10] * 30), "--strata age --standard who2000", "--layout=last_age=10+"),
    "strata": (AGES, "", "--strata=age"),
    "strata first": (AGES.drop(columns="people"), WITH_PEOPLE, "--add-up=cases"),
}  # fmt: skip


@pytest.mark.parametrize(("table", "flags", "advised"), PROVOKING.values(), ids=PROVOKING)
def test_the_commands_advice_is_followed(table, flags, advised):
    write(table=table, people=SMALL[["code", "people"]], cases=TOTALS[["code", "cases"]])
    following.followed.clear()
    cli.main(words(f"--table table.csv {flags}"))
    assert [advised] in following.followed


def test_inspect_parses_each_file_once(capsys, monkeypatch):
    write(cases=AGES.drop(columns="people"), people=AGES.drop(columns="cases"))
    parsed = Counter()

    def counting(parse):
        def counted(path, *others):
            parsed[path.name] += 1
            return parse(path, *others)

        return counted

    monkeypatch.setattr(tables, "_contents", counting(tables._contents))
    monkeypatch.setattr(layers, "_from_file", counting(layers._from_file))
    printed = command(capsys, "inspect", "map.parquet", "--table", "cases.csv", "--table", "people.csv")
    assert "--strata age" in printed.rpartition("geoconf fit")[2]
    assert parsed == {"map.parquet": 1, "cases.csv": 1, "people.csv": 1}


def test_one_join_gives_one_warning_about_missing_data():
    table = TOTALS.assign(**dict(zip("abc", RNG(0).normal(size=(3, 30)).round(2)))).astype(object)
    table.loc[[4, 9], ["cases", "a", "b", "c"]] = "n/a"
    write(table=table[2:])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        geoconf.read(AREAS, "table.csv", "code").spconf.fit(
            "cases", "a", ["b", "c"], population="people", method="standard"
        )
    said = [str(each.message) for each in caught if "missing" in str(each.message)]
    assert len(said) == 1 and "2 rows of the layer matched no row" in said[0] and "'a'" in said[0]
