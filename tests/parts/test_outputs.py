"""The parts of a map in the report, the figures, the files and the command."""

import itertools
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from layers import grid, sites
from pages import Report, numbers_in, plain_text
from study_files import command

import geoconf
from geoconf import cli
from geoconf.results.differencing import printable_totals
from geoconf.results.withholding import Withheld

QUICK = {"method": "nonspatial", "draws": 100}
NEW_YORK = ["fit", "sample:ny_leukemia", "--outcome", "cases", "--population", "population"]
KINDS = ("areas", "rings", "inequality", "clusters")


@pytest.fixture(scope="module")
def asked(sids):
    """A fit with all four kinds, and their tables."""
    fit = sids.spconf.fit("deaths", population="births")
    south = ["Anson", "Richmond", "Scotland", "Robeson", "Hoke"]
    tables = {
        "areas": fit.areas({"South": south, "<b>Hills</b>": ["Ashe", "Watauga", "Wilkes"]}),
        "rings": fit.rings((-77.4, 36.3), ["40 km", "80 km"]),
        "inequality": fit.inequality("pct_nonwhite", 4),
        "clusters": fit.clusters(),
    }
    return fit, tables


def section(report, kind):
    return re.search(rf'<section id="{kind}">.*?</section>', report.html, re.DOTALL)[0]


def test_the_page_equals_the_tables_and_says_what_the_limits_hide(asked, tmp_path):
    fit, tables = asked
    report = Report.of(fit, tmp_path / "report.html")
    for kind, table in tables.items():
        cells = re.findall(r'data-heading="Ratio">(.*?)</td>', section(report, kind))
        shown = [numbers_in(plain_text(cell)) for cell in cells]
        np.testing.assert_allclose(shown, table[["ratio", "ratio_lo", "ratio_hi"]], atol=0.0051)
    south = tables["areas"].iloc[0]
    assert f"South had {south['observed']:.0f} deaths where {south['expected']:.1f} were expected" in report.text
    assert f"which is {south['ratio'] - 1:.0%} more" in report.text
    assert re.search(r"Of 95 areas of the same size elsewhere on the map, .{4,14} as high", report.text)
    assert report.text.count("unusual by construction") == 2
    assert "Anson, Hoke, Richmond, Robeson, Scotland" in report.text
    assert "<b>Hills" not in report.main
    areas, rings, clusters = report.data["outlines"]
    assert [label[0] for label in areas["labels"]] == ["South", "<b>Hills</b>"]
    assert rings["circles"].count("M") == 2
    assert len(clusters["labels"]) == (tables["clusters"]["p"] < 0.05).sum() > 0
    assert section(report, "inequality").count("<circle") == 4


def test_the_figures_outline_the_regions_that_were_counted(asked, sids):
    fit, tables = asked
    lines = fit.plot_map("clusters").collections[-3].get_segments()
    found = tables["clusters"].query("p < 0.05").to_crs(sids.estimate_utm_crs())
    assert sum(shapely.LineString(line).length for line in lines) == pytest.approx(found.length.sum(), rel=0.01)
    assert np.ptp(fit.plot_map("rings").get_xlim()) < np.ptp(fit.plot_map("areas").get_xlim()) / 2
    np.testing.assert_allclose(
        [bar.get_height() for bar in fit.plot_inequality().patches], tables["inequality"]["rate"]
    )


def test_outlines_are_drawn_on_the_period_that_is_named(asked):
    years = geoconf.datasets.load("years_simulated")
    fit = years.spconf.fit("deaths", population="population", time="year", draws=100)
    with pytest.warns(geoconf.GeoconfWarning, match="chance"):
        fit.clusters(replicates=99, period=2019)

    def colours(column, period):
        return fit.plot_map(column, period=period).collections[0].get_facecolors()

    assert fit.plot_map("clusters").get_title("left").endswith("in 2019, on the map of risk in 2019")
    assert fit.plot_map("clusters", period=2021).get_title("left").endswith("in 2019, on the map of risk in 2021")
    np.testing.assert_array_equal(colours("clusters", 2021), colours("relative", 2021))
    assert not np.array_equal(colours("clusters", 2021), colours("clusters", None))
    with pytest.raises(geoconf.InputError, match="There is no period 1900"):
        fit.plot_map("clusters", period=1900)
    with pytest.raises(geoconf.InputError, match="has no periods"):
        asked[0].plot_map("areas", period=2019)


def test_a_figure_or_a_table_that_was_not_asked_for_says_how_to_get_it(sids, tmp_path):
    fit = sids.spconf.fit("deaths", population="births", **QUICK)
    for call in (lambda: fit.plot_map("rings"), lambda: fit.export(tmp_path / "a.gpkg", "rings"), fit.plot_inequality):
        with pytest.raises(geoconf.InputError, match=r"Call fit\.(rings|inequality)\(\) first"):
            call()


def test_the_geopackage_has_a_styled_layer_for_each(asked, sids, tmp_path):
    fit, tables = asked
    path = tmp_path / "a b!.gpkg"
    fit.export(path)
    Path(path).rename(path := tmp_path / "result.gpkg")
    assert {*pyogrio.list_layers(path)[:, 0]} == {"regions", "areas", "rings", "clusters", "layer_styles"}
    assert pyogrio.list_layers(path)[0, 0] == "regions"
    clusters = gpd.read_file(path, layer="clusters")
    np.testing.assert_allclose(clusters["llr"], tables["clusters"]["llr"])
    assert clusters["members"].iloc[0].split("; ") == sids.loc[tables["clusters"]["members"].iloc[0], "fips"].tolist()
    areas = gpd.read_file(path, layer="rings").to_crs(5070).area / 1e6
    np.testing.assert_allclose(areas, np.pi * np.array([40**2, 80**2 - 40**2]), rtol=0.005)
    with closing(sqlite3.connect(path)) as base:
        assert len(base.execute("SELECT f_table_name FROM layer_styles WHERE useAsDefault").fetchall()) == 4
    fit.export(tmp_path / "areas.shp", "areas")
    assert len(gpd.read_file(tmp_path / "areas.shp")) == 2


def test_a_saved_fit_keeps_them(asked, tmp_path):
    fit, _ = asked
    fit.save(tmp_path / "fit.geoconf")
    loaded = geoconf.load(tmp_path / "fit.geoconf")
    assert loaded.summary() == fit.summary()
    assert Report.of(loaded, tmp_path / "a.html").html == Report.of(fit, tmp_path / "b.html").html


@pytest.mark.parametrize("name", ["format1_regions", "format2_periods", "format3_risk", "format4_additions"])
def test_an_older_file_has_parts_too(name, tmp_path):
    fit = geoconf.load(Path(__file__).parents[1] / f"fixtures/{name}.geoconf")
    groups = fit.inequality("w", 3)
    assert groups["observed"].sum() == np.nansum(fit._record.observed)
    assert (groups["observed"] / groups["adjusted"]).sum() == pytest.approx(groups["observed"].sum())
    fit.clusters(replicates=99)
    assert "Is there a cluster?" in Report.of(fit, tmp_path / "report.html").text


def test_points_are_outlined_too(tmp_path):
    layer = sites(80)
    layer["cases"] = layer["base"] * (1 + 2 * (layer.distance(layer.geometry.iloc[0]) < 8000))
    fit = layer.spconf.fit("cases", expected="base", **QUICK)
    assert fit.clusters().geom_type.iloc[0] == "MultiPoint"
    fit.rings(layer.iloc[[0]], "8 km")
    fit.export(tmp_path / "result.gpkg")
    rings, clusters = Report.of(fit, tmp_path / "report.html").data["outlines"]
    assert rings["circles"] and clusters["edges"]
    assert fit.plot_map("rings").lines[0].get_xydata().tolist() == [list(layer.geometry.iloc[0].coords[0])]


def test_one_command_gives_all_four_and_its_study_runs_again(capsys, tmp_path):
    tracts = geoconf.datasets.load("ny_leukemia")
    tracts.dissolve(tracts["tract"].str[:5].rename("county"))[["geometry"]].to_file(tmp_path / "counties.gpkg")
    flags = ["--areas", tmp_path / "counties.gpkg", "--rings", "413400,4661500", "--distances", "2km,5 km"]
    flags += ["--inequality", "pct_own_home", "--groups", 4, "--clusters", "--max-radius", "20km", "--replicates", 99]
    found = json.loads(command(capsys, *NEW_YORK, *flags, "--json", "--out", tmp_path / "out"))
    assert [len(found[kind]) for kind in (*KINDS[:3], "inequality_indices")] == [8, 3, 4, 3]
    assert found["clusters"][0]["p"] == 0.01
    assert 0 < found["rings"][0]["trend_p"] < 1
    report = Report(tmp_path / "out/report.html")
    for kind in KINDS:
        assert section(report, kind) and (tmp_path / f"out/{kind}.png").stat().st_size
        np.testing.assert_allclose(
            pd.read_csv(tmp_path / f"out/{kind}.csv")["ratio"], [r["ratio"] for r in found[kind]]
        )
    assert 'areas = "../counties.gpkg"' in (tmp_path / "out/study.toml").read_text(encoding="utf-8")
    again = json.loads(command(capsys, "run", tmp_path / "out/study.toml", "--json"))
    assert all(again[kind] == found[kind] for kind in KINDS)


def test_a_study_file_lists_areas_by_code_for_one_period_of_an_effect(tmp_path):
    years = geoconf.datasets.load("years_simulated")
    site = gpd.GeoSeries([shapely.Point(-84.4, 33.7)], crs=4326).to_crs(years.crs).iloc[0]
    (tmp_path / "study.toml").write_text(
        '[layer]\npath = "sample:years_simulated"\n[fit]\noutcome = "deaths"\nexposure = "pollution"\n'
        'population = "population"\ntime = "year"\nmethod = "nonspatial"\n'
        "[report]\nareas = {Atlanta = [13121, 13089]}\n"
        f'rings = [{site.x}, {site.y}]\ndistances = "50 km"\nperiod = 2019\n'
    )
    deaths = years.query("year == 2019 and fips in ['13121', '13089']")["deaths"].sum()
    assert f"Atlanta had {deaths:,} deaths in 2019" in geoconf.run(tmp_path / "study.toml").summary()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rings", "413400,4661500"], "--rings needs --distances"),
        (["--max-radius", "5km"], "--max-radius needs --clusters"),
        (["--clusters", "--period", "1980"], "--period chooses one of the periods of --time"),
        (["--rings=-76,42", "--distances", "2km"], "off the map"),
        (["--areas", "town"], "no column 'town'"),
        (["--inequality", "name"], "no clear order"),
        (["--clusters", "--max-share", "10"], "at most 0.5"),
    ],
)
def test_the_command_refuses_before_it_fits(flags, words, capsys, monkeypatch):
    monkeypatch.setattr("geoconf.analyses.risk.fit.risk_record", lambda *_: pytest.fail("It was fitted."))
    assert cli.main([*NEW_YORK, *flags]) == 2
    assert words in capsys.readouterr().err


def test_no_printed_totals_fix_a_withheld_count():
    """Every set of small counts is tried, as a reader could."""
    rng = np.random.default_rng(0)
    limit = 3
    every = np.array(list(itertools.product(range(limit), repeat=7)))
    refused = 0
    for _ in range(60):
        counts = np.append(rng.integers(0, limit, 7), [20, 30, 40]).astype(float)
        is_small = counts < limit
        ceilings = np.where(is_small, limit - 1.0, np.nan)
        withheld = Withheld(
            limit=limit, places=is_small, unlisted=is_small, counts=counts, ceilings=ceilings, periods=np.zeros(10, int)
        )
        wanted = rng.random((6, 10)) < 0.5
        is_printed = printable_totals(withheld, [np.ones(10, bool)], list(wanted))

        def fixes_a_secret(printed, counts=counts, wanted=wanted):
            totals = np.vstack([np.ones(7), printed[:, :7]])
            possible = every[(every @ totals.T == totals @ counts[:7]).all(axis=1)]
            small_sets = wanted[(wanted @ counts < limit) & wanted.any(axis=1) & ~wanted.all(axis=1), :7]
            return not np.ptp(possible @ np.vstack([np.eye(7), small_sets]).T, axis=0).all()

        if fixes_a_secret(wanted[:0]):
            continue
        assert not fixes_a_secret(wanted[is_printed])
        for number in np.flatnonzero(~is_printed & (wanted @ counts >= limit)):
            refused += 1
            assert fixes_a_secret(wanted[is_printed | (np.arange(6) == number)])
    assert refused > 30


def test_two_areas_that_differ_by_one_small_county_are_not_both_printed(tmp_path):
    cases = np.arange(30, 66)
    cases[[0, 1, 2, 20, 21, 22]] = [1, 2, 3, 3, 1, 2]
    layer = grid(6).assign(cases=cases, people=1000, rank=np.arange(36))
    fit = layer.spconf.fit("cases", population="people", **QUICK)
    fit.areas({"Inner": [0, 1, 5, 6], "Outer": [0, 1, 2, 5, 6], "Tiny": [20, 21]})
    fit.inequality("rank", 2)
    whole = Report.of(fit, tmp_path / "whole.html")
    hidden = Report.of(fit, tmp_path / "hidden.html", hide_below=5)

    def cases_of(report):
        return re.findall(r'data-heading="Cases">(.*?)</td>', section(report, "areas"))

    assert cases_of(whole) == ["74", "77", "4"]
    assert cases_of(hidden) == ["withheld", "77", "withheld"]
    assert "Inner had" not in hidden.text and "Tiny had" not in hidden.text
    assert section(hidden, "inequality") == section(whole, "inequality")


def test_a_cluster_of_a_small_count_is_neither_named_nor_outlined(tmp_path):
    layer = grid(6).assign(cases=np.arange(36) % 7, people=1000.0, name=[f"Town {at}" for at in range(36)])
    layer.loc[4, "people"] = 5
    fit = layer.spconf.fit("cases", population="people", **QUICK)
    assert fit.clusters()["members"].iloc[0] == [4]
    hidden = Report.of(fit, tmp_path / "report.html", hide_below=5)
    assert "most likely cluster are withheld" in hidden.text
    assert "Town 4 " not in plain_text(section(hidden, "clusters")).replace(",", " ")
    assert [label[0] for outlines in hidden.data["outlines"] for label in outlines["labels"]] == ["2"]
