"""Lists of cases, and smaller areas, summed into regions."""

import numpy as np
import pandas as pd
import pytest
from layers import warnings_of
from study_files import MAP, RNG

import geoconf
from geoconf import InputError


def test_cases_are_counted_once_and_strays_are_reported():
    cases = pd.DataFrame(
        {"x": 4e5 + np.array([500, 1000, 1000, -9123]), "y": 4.6e6 + np.array([500, 500, 1000, 0]), "name": "Secret"}
    )
    found, said = warnings_of(geoconf.read, MAP, cases, count="n", x="x", y="y")
    assert found.n.tolist() == [3] + [0] * 15 and "Of the cases, 1 " in said
    assert "Secret" not in repr(found.attrs) + found.to_string() and "390877" not in repr(found.attrs)
    by_code = pd.DataFrame({"code": [1101, 1101, 1116], "year": [2018, 2019, 2019]})
    assert geoconf.read(MAP, by_code, "code", count="n", time="year").groupby("year").n.sum().tolist() == [1, 2]


def test_smaller_areas_are_summed():
    tracts = pd.DataFrame(
        {"tract": [f"{code}00{at}100" for code in MAP.code for at in range(3)], "n": ["<5", *[2] * 47], "rate": 0.5}
    )
    found, said = warnings_of(geoconf.read, MAP, tracts, ("code", "tract"), add_up=["n", "rate"])
    assert np.isnan(found.n[0]) and found.n[1:].eq(6).all() and "'rate' looks like a rate" in said


def test_a_list_of_codes_alone_and_a_measure_in_two_spellings(tmp_path):
    (tmp_path / "a.csv").write_text("code\n01101\n1101\n01102\n")
    assert geoconf.read(MAP, tmp_path / "a.csv", "code", count="n").n.tolist() == [2, 1] + [0] * 14
    rows = pd.DataFrame({"code": MAP.code, "measure": ["copd ", *["COPD"] * 15], "value": range(16)})
    assert geoconf.read(MAP, rows, "code", pivot=("measure", "value")).COPD.tolist() == list(range(16))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("on", ["code", None])
def test_a_long_list_of_cases_is_counted_as_a_short_one(tmp_path, monkeypatch, suffix, on):
    rows = RNG(0).integers(15, size=400)
    cases = (
        MAP.centroid.get_coordinates()
        .assign(code=MAP.code)
        .iloc[rows]
        .assign(year=[2018, 2019] * 200, sex=[*"FFMM"] * 100)
    )
    path = tmp_path / f"a.{suffix}"
    cases.to_csv(path, index=False, sep=";") if suffix == "csv" else cases.to_parquet(path, index=False)
    wanted = np.bincount(2 * rows[cases.sex == "F"] + np.arange(200) % 2, minlength=32).tolist()
    for limit in (10**9, 0):
        monkeypatch.setattr("geoconf.files.tables.case_lists._LONG", limit)
        found = geoconf.read(MAP, path, on, count="n", time="year", where={"sex": "F"})
        assert found.n.tolist() == wanted and found.year.tolist() == [2018, 2019] * 16
        monkeypatch.setattr("geoconf.files.tables.case_lists.table_from_file", None)
        monkeypatch.setattr("geoconf.files.tables.case_lists.read_layer", None)


def test_dated_cases_go_to_the_period_that_holds_them():
    people = pd.concat([MAP[["code"]].assign(year=year, people=9) for year in (2018, 2019, 2020)])
    cases = pd.DataFrame({"code": "01101", "year": ["2018-03-14", "2019-01-01", "2019-12-31", "2025-01-01"]})
    found, said = warnings_of(geoconf.read, geoconf.read(MAP, people, "code", time="year"), cases, "code", count="n")
    assert found.n.tolist()[:4] == [1, 2, 0, 0] and "No case falls in 2020" in said and "Of the cases, 1 " in said


def test_cases_as_a_layer_of_points_in_another_crs(tmp_path):
    MAP.centroid[[0, 0, 5]].to_crs(4326).to_frame("geometry").assign(age=40).to_file(tmp_path / "a.gpkg")
    assert geoconf.read(MAP, tmp_path / "a.gpkg", count="n").n.tolist()[:6] == [2, 0, 0, 0, 0, 1]
    with pytest.raises(InputError, match="on="):
        geoconf.read(MAP, pd.DataFrame({"a": [1], "b": [2]}), count="n")


def test_sums_never_mix_periods_or_totals_in_silence():
    rows = pd.concat(
        [pd.DataFrame({"tract": MAP.code + "000100", "year": year, "n": year % 10}) for year in (2018, 2019)]
    )
    assert "several periods" in warnings_of(geoconf.read, MAP, rows, ("code", "tract"), add_up="n")[1]
    assert geoconf.read(MAP, rows, ("code", "tract"), add_up="n", time="year").n.tolist() == [8, 9] * 16
    with pytest.raises(InputError, match="look like totals"):
        geoconf.read(
            MAP, rows.assign(sex=rows.pop("year").map({2018: "Men", 2019: "Total"})), ("code", "tract"), add_up="n"
        )
