"""What was read equals what was fitted plus what was left out, and what must be true of any study is checked."""

import json

import numpy as np
import pandas as pd
import pytest
from layers import warnings_of
from strata_tables import AREAS, RATES, by_age, by_region, loaded, words, write
from study_files import RNG, command

import geoconf
from geoconf import InputError, cli
from geoconf.distributions.families import Poisson
from geoconf.files.joining import joins
from geoconf.inputs import standardisation
from geoconf.workflow.steps import preparation

pytestmark = pytest.mark.usefixtures("here")
TOTALS = by_region(by_age())


def leaky_table():
    """Return a table that loses cases in each way, and how many it loses in each."""
    table = TOTALS.assign(year=2020, x=RNG(0).normal(size=30))
    table.loc[3, "x"] = np.nan
    table.loc[5, "people"] = np.nan
    strangers = pd.DataFrame({"code": ["09001", "09003"], "cases": [40, 50], "people": 9000, "year": 2020, "x": 0})
    lost = {
        "with no region": 90,
        "with no exposure or covariate": table.cases[3],
        "with no population or expected count": table.cases[5],
    }
    return pd.concat([table, strangers]), lost


def test_the_report_gives_the_cases_read_and_used_and_each_reason(here):
    table, lost = leaky_table()
    write(table=table)
    fit = geoconf.read(AREAS, "table.csv", "code").spconf.fit("cases", "x", population="people", method="standard")
    used = table.cases.sum() - sum(lost.values())
    account = fit._record.checks.cases
    assert (account.read, account.used, account.left_out) == (table.cases.sum(), used, lost)
    people = next(note for note in fit.notes if note.startswith("From the file to the fit, 'people'"))
    assert f"{table.people.sum():,.0f} read" in people and f"{TOTALS.people.drop([3, 5]).sum():,} fitted" in people
    fit.save("fit.geoconf")
    geoconf.load("fit.geoconf").report("report.html")
    page = (here / "report.html").read_text(encoding="utf-8")
    assert f"{used:,} used" in page and f"{table.cases.sum():,}, leaving out" in page
    fit.report("public.html", hide_below=5)
    assert f"{table.cases.sum():,}" not in (here / "public.html").read_text(encoding="utf-8")


def test_the_users_own_changes_are_entered_and_stop_nothing():
    frame = geoconf.read(AREAS, TOTALS, "code")
    account = frame.iloc[2:].spconf.fit("cases", population="people")._record.checks.cases
    assert account.left_out == {"by changes to the frame after it was read": TOTALS.cases[:2].sum()}


def spoilt(function, change):
    return lambda *arguments: change(function(*arguments))


@pytest.mark.parametrize(("module", "name", "change", "flags"), [
    (joins, "take_rows", lambda added: added.assign(cases=3 * added.cases), "--table totals.csv"),
    (joins, "take_rows", lambda added: added.assign(people=added.people[1:]), "--table totals.csv"),
    (standardisation, "_counted_once", lambda both: (3 * both[0], both[1]), "--table ages.csv --strata age"),
    (preparation, "_likelihood", lambda made: (Poisson(made[0].outcome + 1, made[0].base), 0, 1), "--table totals.csv"),
])  # fmt: skip
def test_a_fault_in_any_step_stops_the_fit(module, name, change, flags, monkeypatch, capsys):
    write(totals=TOTALS, ages=by_age())
    monkeypatch.setattr(module, name, spoilt(getattr(module, name), change))
    assert cli.main(words(flags)) == 2
    assert "do not add up" in capsys.readouterr().err


def test_a_total_for_each_region_is_counted_once_beside_people_by_age(capsys):
    ages = by_age()
    reference = pd.DataFrame({"age": list(RATES), "rate": list(RATES.values())})
    copied = ages.assign(cases=ages.groupby("code").cases.transform("sum"))
    write(cases=TOTALS[["code", "cases"]], people=ages.drop(columns="cases"), copied=copied, reference=reference)
    expected = (ages.people * ages.age.map(RATES)).groupby(ages.code).sum()
    for tables in (
        "--table cases.csv --table people.csv",
        "--table people.csv --table cases.csv",
        "--table copied.csv",
    ):
        frame = loaded(f"{tables} --strata age --reference reference.csv")
        assert frame.cases.tolist() == TOTALS.cases.tolist() and frame.people.tolist() == TOTALS.people.tolist()
        np.testing.assert_allclose(frame.expected, expected)
        assert cli.main(words(f"{tables} --strata age")) == 2
        assert "The cases are not by age" in capsys.readouterr().err


def test_one_population_for_all_strata_is_never_added_up():
    ages = by_age()
    write(cases=ages.drop(columns="people"), people=TOTALS[["code", "people"]])
    with pytest.raises(InputError, match="whole population"):
        loaded("--table cases.csv --table people.csv --strata age")
    copied = ages.assign(people=ages.groupby("code").people.transform("sum"))
    frame, said = warnings_of(geoconf.read, AREAS, copied, "code", add_up=["cases", "people"])
    assert frame[["cases", "people"]].eq(TOTALS[["cases", "people"]]).all(axis=None) and "counted once" in said


def test_rows_outside_the_map_set_no_rates_by_either_route(capsys):
    ages = by_age()
    elsewhere = ages.assign(code="09" + ages.code.str[2:], cases=2 * ages.cases)
    write(ours=ages, both=pd.concat([ages, elsewhere]))
    for flags in ("", "--absent zero"):
        np.testing.assert_allclose(
            loaded(f"--table both.csv {flags} --strata age").expected, loaded("--table ours.csv --strata age").expected
        )
    notes = json.loads(command(capsys, *words("--table both.csv --strata age --json")))["notes"]
    assert any("Rows outside the map did not set the expected counts" in note for note in notes)


def test_more_cases_than_people_raise_an_alarm_whose_advice_gives_the_rate():
    table = TOTALS.assign(people=TOTALS.people / 1000)
    _, said = warnings_of(geoconf.read(AREAS, table, "code").spconf.fit, "cases", population="people")
    assert "The cases exceed the people" in said and "layout={'thousands': 'people'}" in said
    assert geoconf.read(AREAS, table, "code", layout={"thousands": "people"}).people.tolist() == TOTALS.people.tolist()


@pytest.mark.parametrize(("first", "last", "short"), [
    ("2017-10-15", "2020-12-31", "2017"), ("2017-01-01", "2020-04-10", "2020"), ("2017-01-01", "2020-12-31", None),
])  # fmt: skip
def test_a_list_that_covers_part_of_a_period_says_so(first, last, short):
    rng = RNG(0)
    days = pd.date_range(first, last).strftime("%Y-%m-%d")
    cases = pd.DataFrame({"code": rng.choice(AREAS.code, 3000), "date": [first, last, *rng.choice(days, 2998)]})
    frame, said = warnings_of(geoconf.read, AREAS, cases, "code", count="n", time="date", every="year")
    assert f"only part of {short}" in said if short else not said
    assert (f"own dates run from {first} to {last}" in repr(frame.attrs)) or not short


def test_a_table_whose_last_year_is_cut_short_raises_an_alarm():
    years = [TOTALS.assign(year=year, cases=RNG(year).poisson(TOTALS.cases * share)) for year, share in
             zip(range(2018, 2022), (1, 1, 1, 0.4))]  # fmt: skip
    frame = geoconf.read(AREAS, pd.concat(years), "code", time="year")
    assert "2021 may be incomplete" in warnings_of(frame.spconf.fit, "cases", population="people", time="year")[1]
    whole = frame[frame.year < 2021]
    assert "incomplete" not in warnings_of(whole.spconf.fit, "cases", population="people", time="year")[1]
