"""Rows and counts that come in are used, or left out for a reason."""

import numpy as np
import pandas as pd
import pytest
from layers import coded, warnings_of

import geoconf
from geoconf import InputError, cli
from geoconf.files.account import Account
from geoconf.files.frame_notes import general_notes

LAYER = coded(12)
COUNTS = np.random.default_rng(0).integers(20, 400, (12, 3))


def test_codes_that_match_are_not_cut():
    cases = pd.DataFrame({"code": [*LAYER["code"], *(f"400{number:02d}" for number in range(10, 99))]})
    frame, said = warnings_of(geoconf.read, LAYER, cases.astype(int), "code", count="n")
    assert frame["n"].eq(1).all()
    assert "89" in said


@pytest.mark.parametrize("ending", ["00", "99", ""])
def test_a_total_is_found_by_arithmetic(ending):
    parts = [pd.DataFrame({"code": LAYER["code"] + f"0{k + 1}", "n": COUNTS[:, k]}) for k in range(3)]
    table = pd.concat([*parts, pd.DataFrame({"code": LAYER["code"] + ending, "n": COUNTS.sum(axis=1)})])
    frame = geoconf.read(LAYER, table, "code", add_up="n")
    assert frame["n"].tolist() == COUNTS.sum(axis=1).tolist()
    total = f"{COUNTS.sum():,}"
    assert f"The table: 48 rows read; 12 left out as totals; 36 used. Totals: 'n' {total} (and {total} left out)." in (
        general_notes(frame)
    )


def test_an_account_that_does_not_add_up_is_never_given():
    account = Account("t.csv")
    account.read(3, 3)
    with pytest.raises(InputError, match="do not add up"):
        account.close(2, pd.DataFrame(), "")


def test_rows_that_stand_for_several_cases():
    rng = np.random.default_rng(1)
    reports = pd.DataFrame({"code": rng.choice(LAYER["code"][1:], 60), "n_cases": rng.integers(1, 6, 60)})
    with pytest.raises(InputError, match=r"add_up=\['n_cases'\] and absent='zero'"):
        geoconf.read(LAYER, reports, "code")
    assert "looks like a number of cases" in warnings_of(geoconf.read, LAYER, reports, "code", count="n")[1]
    frame, said = warnings_of(geoconf.read, LAYER, reports, "code", add_up="n_cases", absent="zero")
    assert not said
    assert frame["n_cases"][0] == 0
    assert frame["n_cases"].sum() == reports["n_cases"].sum()


def test_zeros_never_fill_people_rates_or_suppressed_counts():
    table = pd.DataFrame({"code": LAYER["code"][1:], "cases": ["<5", *COUNTS[2:, 0]], "people": 900, "rate": 1.5})
    frame, said = warnings_of(geoconf.read, LAYER, table, "code", absent="zero")
    assert frame["cases"][0] == 0
    assert frame.loc[0, ["people", "rate"]].isna().all()
    assert np.isnan(frame["cases"][1])
    assert "cannot be filled" in said


def test_names_that_differ_by_an_accent_stay_apart():
    layer = LAYER.assign(name=["Mora", "Möra", *(f"Town {letter}" for letter in "abcdefghij")])
    table = pd.DataFrame({"name": layer["name"], "n": range(12)}).drop(index=1)
    frame, said = warnings_of(geoconf.read, layer, table, "name")
    assert frame["n"].isna().tolist() == [False, True, *[False] * 10]
    assert "Möra" in said


def test_a_code_after_a_fixed_prefix():
    table = pd.DataFrame({"DGUID": "2016A0003" + LAYER["code"], "n": range(12)})
    assert geoconf.read(LAYER, table, ("code", "DGUID"))["n"].tolist() == list(range(12))


def by_age(**columns):
    ages = ["15-24 years", "25-34 years", "35-44 years"]
    index = pd.MultiIndex.from_product([LAYER["code"], ages], names=["code", "Ten-Year Age Groups"])
    return index.to_frame(index=False).assign(**columns)


def test_ages_are_no_periods():
    table = by_age(died=COUNTS.ravel(), Population=9000)
    assert not warnings_of(geoconf.read, LAYER, table, "code", add_up=["died", "Population"])[1]
    with pytest.raises(InputError, match="expected_counts") as refusal:
        geoconf.read(LAYER, table, "code")
    assert "time=" not in str(refusal.value)


@pytest.mark.parametrize("place", [0, 1])
def test_strata_in_two_tables_of_which_one_lacks_its_zeros(tmp_path, monkeypatch, place):
    monkeypatch.chdir(tmp_path)
    LAYER.to_file("map.gpkg")
    died = COUNTS.ravel() // 100
    by_age(died=died).query("died > 0").to_csv("died.csv", index=False)
    by_age(people=COUNTS.ravel()[::-1] * 10).to_csv("people.csv", index=False)
    tables = [["--table", "died.csv"], ["--table", "people.csv"]]
    tables[place] += ["--absent", "zero"]
    flags = "--on code --outcome died --population people --draws 100 --out out".split()
    assert cli.main(["fit", "map.gpkg", *tables[0], *tables[1], *flags, "--strata", "Ten-Year Age Groups"]) == 0
    frame = geoconf.load("out/fit.geoconf").to_geodataframe()
    assert frame["died"].tolist() == died.reshape(12, 3).sum(axis=1).tolist()
    assert "region" not in frame
    assert "died.csv: " in (tmp_path / "out/report.html").read_text(encoding="utf-8").partition("What was read")[2]


def test_a_value_with_a_comma_can_be_typed_as_it_is(tmp_path, capsys):
    LAYER.to_file(tmp_path / "map.gpkg")
    groups = [pd.DataFrame({"code": LAYER["code"], "age": age, "share": 0.5}) for age in ("All, 15 and over", "65+")]
    pd.concat(groups).to_csv(tmp_path / "t.csv", index=False)
    words = ["inspect", str(tmp_path / "map.gpkg"), "--table", str(tmp_path / "t.csv"), "--on", "code"]
    assert cli.main([*words, "--where", "age=All, 15 and over"]) == 0
    assert "24 rows read; 12 not chosen; 12 used" in capsys.readouterr().out


def test_an_inla_graph_is_the_default_graph(tmp_path):
    links = LAYER.spconf.graph().sparse.toarray() > 0
    rows = [[number, row.sum(), *(np.flatnonzero(row) + 1)] for number, row in enumerate(links, 1)]
    (tmp_path / "map.graph").write_text("\n".join(["12", *(" ".join(map(str, row)) for row in rows)]))
    assert np.array_equal(LAYER.spconf.graph(graph=tmp_path / "map.graph").sparse.toarray() > 0, links)


def test_londons_deaths_read_as_published(validation):
    folder = validation / "london"
    keys = ("MSOA11CD", "MSOA Code")
    days = geoconf.read(folder / "areas.zip", folder / "deaths.csv", keys, time=["Year", "Month", "Day"], absent="zero")
    assert len(days) == 180_872
    assert days[["0-74", "75+"]].to_numpy().sum() == 23_068
