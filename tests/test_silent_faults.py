"""Files and data that could give a wrong answer in silence: totals, codes, joins, empty groups and stale output."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from layers import fit_family, grid, panel, voronoi, warnings_of, with_data

import geoconf
from geoconf import InputError, cli
from geoconf.distributions.families import NegativeBinomial
from geoconf.errors import Level

SIDS = ["fit", "sample:nc_sids", "--outcome", "deaths", "--population", "births", "--draws", "100"]


def alarms(fit):
    return " ".join(fit._record.about.facts(Level.ALARM))


@pytest.mark.parametrize(
    ("family", "full"), [("poisson", False), ("negbin", False), ("binomial", False), ("binomial", True)]
)
def test_a_category_with_no_case_has_fitted_values_at_its_bound(regions, family, full):
    empty = np.arange(60) < 6
    frame = regions.assign(
        kind=np.where(empty, "island", "main"), **{family: regions[family].mask(empty, full * regions.base)}
    )
    fit, said = warnings_of(fit_family, frame, family, "x", ["kind"], method="standard", draws=400)
    found = fit.to_geodataframe()[empty]
    assert "kind" in said and (found.fitted - found[family]).abs().sum() < 3
    assert (found.p_raised > 0.9).all() if full else (found.p_raised < 0.1).all()
    assert abs(fit.what_if("x", shift=-1).total["mean"]) < frame[family].sum()


def test_the_half_case_never_outgrows_a_negative_binomial_of_small_size():
    family = NegativeBinomial(np.zeros(3), np.ones(3))
    family.pull = np.full(3, 0.5 / 3)
    eta = np.array([-30.0, 0, 30, 60])[:, None] * np.ones(3)
    heights = family.log_likelihood(eta, 0.05).sum(axis=1)
    assert heights.argmax() == 1 and heights[3] < heights[2]
    slope = (family.log_likelihood(eta[1] + 1e-6, 0.05) - family.log_likelihood(eta[1], 0.05)) / 1e-6
    np.testing.assert_allclose(family.slopes(eta[1], 0.05)[0], slope, atol=1e-5)


def test_a_period_with_no_case():
    years = panel(voronoi(30), 3)
    years["poisson"] *= years.year != 2016
    fit, said = warnings_of(fit_family, years, "poisson", time="year", method="standard", draws=400)
    assert "2016" in said and fit.to_geodataframe().query("year == 2016").fitted.sum() < 5


def strata(levels, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame([(area, level) for area in range(30) for level in levels], columns=["area", "group"])
    return table.assign(people=rng.integers(200, 900, len(table)), cases=rng.integers(0, 9, len(table)))


@pytest.mark.parametrize("name", ["All other", "Total of the rest", "Autres, tous"])
def test_a_part_is_kept_whatever_its_name(name):
    table = strata(["White", "Black", name])
    assert geoconf.expected_counts(table, "cases", "people", "area", "group").observed.sum() == table.cases.sum()


@pytest.mark.parametrize("name", ["Insgesamt", "T", "999", None])
def test_a_total_is_known_by_its_numbers(name):
    parts = strata(["a", "b", "c"])
    table = pd.concat([parts, parts.groupby("area", as_index=False)[["people", "cases"]].sum().assign(group=name)])
    assert geoconf.expected_counts(table, "cases", "people", "area", "group").observed.sum() == parts.cases.sum()


@pytest.mark.parametrize(
    "groups", [["0-64", "65 or older", "85 or older"], ["Y_LT65", "Y_GE65", "Y_GE85"], ["<65", "≥65", "≥85"]]
)
def test_open_age_groups_that_overlap_are_refused(groups):
    with pytest.raises(InputError, match="overlap"):
        geoconf.expected_counts(strata(groups), "cases", "people", "area", "group")


@pytest.mark.parametrize("codes", [[-7777], [-123456], [-666666666, -4444]])
def test_a_repeated_value_far_from_the_rest_is_never_fitted_in_silence(sids, tmp_path, codes):
    values = sids.pct_nonwhite.round(1).to_numpy().copy()
    values[: 4 * len(codes)] = np.repeat(codes, 4)
    pd.DataFrame({"fips": sids.fips, "share": values}).to_csv(tmp_path / "a.csv", index=False)
    _, said = warnings_of(geoconf.read, sids, tmp_path / "a.csv", "fips")
    assert all(str(code) in said.replace(",", "") for code in codes)


def test_codes_that_match_by_chance_are_caught_by_the_names(sids):
    table = pd.DataFrame({"code": sids.fips, "county": np.roll(sids.name, 7), "visits": 1})
    with pytest.raises(InputError, match="another place"):
        geoconf.read(sids, table, ("fips", "code"))
    assert not warnings_of(geoconf.read, sids, table.assign(county=sids.name + " County"), ("fips", "code"))[1]


def test_a_word_that_all_names_share_is_ignored(sids):
    table = pd.DataFrame({"county": sids.name + " Parish", "n": range(100)})
    assert geoconf.read(sids, table, ("name", "county")).n.tolist() == list(range(100))


def test_a_second_table_changes_nothing_of_the_first(sids):
    first = geoconf.read(sids, pd.DataFrame({"fips": sids.fips, "year": [2018] * 10 + [2019] * 90, "n": 1}), "fips")
    air = pd.concat([pd.DataFrame({"fips": sids.fips, "year": year, "pm": year % 10}) for year in (2018, 2019)])
    assert geoconf.read(first, air, "fips", where={"year": 2019}).pm.tolist() == [9] * 100
    years = geoconf.read(
        geoconf.read(sids, air, "fips", time="year"), sids[["fips"]].assign(poverty=range(100)), "fips"
    )
    assert len(years) == 200 and years.groupby("fips").poverty.nunique().eq(1).all()
    for number in range(3):
        first = geoconf.read(first, pd.DataFrame({"fips": sids.fips, "value": number + 0.5}), "fips")
    assert first.columns.is_unique and first.filter(like="value").iloc[0].sum() == 4.5


def test_regions_that_a_table_lacks_are_not_taken_for_suppressed_after_another_read(sids):
    table = pd.DataFrame({"fips": sids.fips, "n": sids.deaths.astype(object).mask(sids.deaths < 3, "<3")})[
        sids.births < 9000
    ]
    once = geoconf.read(sids, table, "fips")
    twice = geoconf.read(once, sids[["fips"]].assign(rain=1.5), "fips")
    fits = [each.spconf.fit("n", population="births", censored_below=3, draws=100) for each in (once, twice)]
    assert fits[0].to_geodataframe().fitted.equals(fits[1].to_geodataframe().fitted)
    assert fits[1].to_geodataframe().fitted[sids.births >= 9000].min() > 8


def test_a_count_is_not_offered_as_the_periods(sids):
    rows = [sids[["fips"]].assign(POP=np.arange(100) + 1900 + 3 * year, YEAR=year) for year in (1, 2)]
    with pytest.raises(InputError, match="time='YEAR'"):
        geoconf.read(sids, pd.concat(rows), "fips")


def test_an_estimate_with_its_interval_becomes_three_columns(tmp_path):
    (tmp_path / "a.csv").write_text('id,life\n1,"77.5 (76.1, 78.9)"\n2,"80.0 (79.0, 81.5)"\n')
    assert geoconf.read_table(tmp_path / "a.csv").iloc[1].tolist() == [2, 80.0, 79.0, 81.5]


def test_a_header_of_two_rows_keeps_the_columns_that_are_merged_downwards(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in (
        ["Code", "Men", None, "Women", None],
        [None, "Young", "Old", "Young", "Old"],
        *([f"E{at}", 1, 2, 3, at] for at in range(9)),
    ):
        book.active.append(row)
    for cells in ("A1:A2", "B1:C1", "D1:E1"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "a.xlsx")
    assert list(geoconf.read_table(tmp_path / "a.xlsx")) == ["Code", "Men Young", "Men Old", "Women Young", "Women Old"]


def test_sas_files(tmp_path):
    pyreadstat, wanted = (
        pytest.importorskip("pyreadstat"),
        pd.DataFrame({"fips": ["01001", "01003"], "deaths": [4.0, np.nan]}),
    )
    pyreadstat.write_xport(wanted, tmp_path / "a.xpt", file_format_version=8)
    for path in (tmp_path / "a.xpt", os.path.join(os.path.dirname(__file__), "fixtures", "made_up.sas7bdat")):
        pd.testing.assert_frame_equal(geoconf.read_table(path), wanted, check_dtype=False)


def test_a_grib_file_is_told_its_way(tmp_path, sids):
    (tmp_path / "a.grib2").write_bytes(b"GRIB\0\0\0\2" + bytes(200))
    with pytest.raises(InputError, match="NetCDF"):
        sids.spconf.zonal(tmp_path / "a.grib2")


@pytest.mark.parametrize(
    "labels",
    [
        ["2014-W52", "2014-W53", "2015-W01"],
        pd.to_datetime(["2020-01-31", "2020-02-29", "2020-03-31"]),
        ["2018/19", "2019/20", "2020/21"],
    ],
)
def test_ordinary_periods_are_quiet(labels):
    years = panel(voronoi(20), 3).assign(year=np.repeat(labels, 20))
    fit, said = warnings_of(fit_family, years, "gaussian", time="year", method="standard", draws=100)
    assert "overlap" not in said and "00:00" not in fit.summary() and fit.plot_map("x", period=labels[1]).collections


@pytest.mark.parametrize("exposure", ["x", None])
@pytest.mark.parametrize("family", ["poisson", "negbin"])
def test_the_page_hardly_changes_with_a_hidden_count(family, exposure, tmp_path):
    frame, found = with_data(grid(7)), []
    for count in (1, 9):
        frame[family] = frame[family].clip(lower=12).mask(frame.index == 3, count)
        fit = fit_family(frame, family, exposure, draws=400)
        fit.report(tmp_path / "a.html", hide_below=10, overwrite=True)
        page = (tmp_path / "a.html").read_text(encoding="utf-8")
        data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
        assert data["observed"][3] is None
        assert f"{frame[family].sum():,}" not in re.sub(r"<(script|svg).*?</\1>", "", page, flags=re.DOTALL)
        found.append([data["risk"][0][3] * frame.base[3], fit.to_geodataframe().risk[3] * frame.base[3]])
    shown, own = np.diff(found, axis=0)[0]
    assert abs(shown) < 1 and own > 2


def test_a_flag_given_twice_adds_up_or_is_refused(capsys):
    assert cli.main([*SIDS, "--covariates", "births_79", "--covariates", "log(pct_nonwhite + 1)", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["coefficients"]) == 3
    for again in (
        ["--outcome", "births"],
        ["--draws", "200"],
        ["--labels", "deaths=a", "deaths=b"],
        ["--out=a", "--out=b"],
    ):
        assert cli.main([*SIDS, *again]) == 2
        assert "Keep one" in capsys.readouterr().err


def test_a_folder_never_holds_two_studies(tmp_path, monkeypatch):
    out = [f"--out={tmp_path}", "--overwrite"]
    assert cli.main([*SIDS, *out]) == 0
    (tmp_path / "report.pdf").write_text("old")
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / ".geoconf-left").mkdir()
    before = {each.name: each.read_bytes() for each in tmp_path.glob("*.*") if each.is_file()}
    with monkeypatch.context() as patch:
        patch.setattr(geoconf.Fit, "report", lambda *_, **__: signal.raise_signal(signal.SIGINT) or sys.exit(9))
        old = signal.signal(signal.SIGINT, signal.default_int_handler)
        assert cli.main([*SIDS, "--exposure", "pct_nonwhite", *out]) == 130
        signal.signal(signal.SIGINT, old)
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == before
    assert cli.main(["compare", *SIDS[1:], "--exposure", "pct_nonwhite", "--methods", "standard", *out]) == 0
    assert set(os.listdir(tmp_path)) == {"mine.txt", "comparison.csv", "curve.png", "report.html", "study.toml"}


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_a_terminated_run_leaves_no_data(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "geoconf", *SIDS, f"--out={tmp_path}"], stdout=subprocess.DEVNULL
    ) as process:
        while not list(tmp_path.glob(".geoconf-*/new/*")) and process.poll() is None:
            time.sleep(0.01)
        process.terminate()
    assert process.returncode == 143 and not os.listdir(tmp_path)
