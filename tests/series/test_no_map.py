"""A series in a plain table: one place, or several by a column."""

import json
import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from layers import voronoi
from pages import Report
from series_data import long_frame
from study_files import command

import geoconf
from geoconf import InputError

SERIES = {"time": "date", "method": "series", "lag": 2}
FLAGS = "--outcome y --exposure x --time date --method series --lag 2".split()


@pytest.fixture(scope="module")
def mapped():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 5)).round(3)
    regions = voronoi(5).assign(city=list("ecabd"), side=list("nnsss"))[["city", "side", "geometry"]]
    y = rng.poisson(30 * np.exp(0.1 * x**2))
    return long_frame(regions, pd.date_range("2020-01-01", periods=300), x=x, y=y, other=rng.poisson(9, x.shape))


@pytest.fixture(scope="module")
def table(mapped):
    return pd.DataFrame(mapped.drop(columns="geometry"))


@pytest.fixture(scope="module")
def one(table):
    return table[table["city"] == "a"].drop(columns=["city", "side"])


def test_a_table_gives_what_its_map_gives(mapped, table, one):
    on_the_map = mapped.spconf.fit("y", "x", shape="smooth", **SERIES)
    for frame in (table, table.sample(frac=1, random_state=0), table.set_index(["city", "date"]), mapped):
        plain = frame.spconf.fit("y", "x", region="city", shape="smooth", **SERIES)
        pd.testing.assert_frame_equal(plain.calibrated, on_the_map.calibrated)
        pd.testing.assert_frame_equal(plain.attributable(), on_the_map.attributable())
    alone = mapped[mapped["city"] == "a"].spconf.fit("y", "x", **SERIES)
    pd.testing.assert_frame_equal(one.spconf.fit("y", "x", **SERIES).calibrated, alone.calibrated)


def test_the_order_of_rows_does_not_change_the_blocks_of_regions(table):
    fits = [frame.spconf.fit("y", "x", region="city", within=True, **SERIES) for frame in (table, table[::-1])]
    pd.testing.assert_frame_equal(fits[0].calibrated, fits[1].calibrated)
    assert "blocks of regions" in fits[0].summary()


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda rows: rows, {}, "name their column with region='city'"),
        (lambda rows: rows, {"region": "side"}, "appears twice in one period"),
        (lambda rows: rows.assign(row=range(len(rows))), {"region": "row"}, "For one place, leave it out"),
        (lambda rows: rows.assign(city=rows["city"].mask(rows.index == 7)), {"region": "city"}, "missing in 1 row"),
        (lambda rows: rows, {"region": "city", "method": "adaptive", "lag": 0}, "is for method='series'"),
        (lambda rows: rows, {"method": "adaptive", "lag": 0}, "only be fitted as a series"),
        (lambda rows: rows[::5], {"period_effects": "each"}, "leaves no variation to fit"),
        (lambda rows: rows[::5], {"exposure_grid": geoconf.datasets.path("heat_simulated.nc")}, "needs polygons"),
    ],
)
def test_refusals(table, change, options, words):
    with pytest.raises(InputError, match=words):
        change(table).spconf.fit("y", "x", **SERIES | options)


@pytest.mark.parametrize(
    "options", [{"shape": "smooth"}, {"effect_by": "side"}, {"shape": "smooth", "family": "gaussian"}]
)
def test_all_but_the_maps_is_saved_drawn_reported_and_exported(table, options, tmp_path):
    fitted = table.spconf.fit("y", "x", region="city", **SERIES | options)
    fitted.negative_controls(["other"])
    fitted.save(tmp_path / "a.geoconf")
    loaded = geoconf.load(tmp_path / "a.geoconf")
    assert loaded.summary() == fitted.summary() and len(loaded.plot().axes) == 4

    what_if = loaded.what_if("x", floor=-1)
    report = Report.of(loaded, tmp_path / "a.html", what_if=what_if)
    assert "If x were nowhere below -1" in report.text
    assert report.data is None and 'class="map' not in report.main and "Conventional" in report.text
    for name, read in (("a.csv", pd.read_csv), ("a.gpkg", pyogrio.read_dataframe), ("a.parquet", pd.read_parquet)):
        loaded.export(tmp_path / name)
        assert read(tmp_path / name)["city"].tolist() == list("ecabd") and "geometry" not in read(tmp_path / name)
    for call in (loaded.plot_map, loaded.explore, what_if.plot_map, lambda: loaded.export(tmp_path / "a.shp")):
        with pytest.raises(InputError, match="has no map"):
            call()


def test_a_small_place_is_withheld_from_the_table_of_places(table, tmp_path):
    small = table.assign(y=np.where(table["city"] == "a", table.index % 500 < 5, table["y"]))
    fitted = small.spconf.fit("y", "x", region="city", shape="smooth", **SERIES)
    listed = [Report.of(fitted, tmp_path / "a.html", hide_below=limit).main for limit in (None, 5)]
    assert ['<th scope="row">a</th>' in page for page in listed] == [True, False]


@pytest.mark.parametrize("columns", [{}, {"lon": -0.12, "lat": 51.5}])
def test_one_command_writes_a_report_with_no_map(one, columns, tmp_path, capsys):
    one.assign(**columns).to_csv(tmp_path / "days.csv", index=False)
    more = ["--shape", "smooth", "--centre", "0.5", "--within", "month+weekday", "--what-if", "floor=0", "--json"]
    out = tmp_path / "out"
    printed = json.loads(command(capsys, "fit", tmp_path / "days.csv", *FLAGS, *more, "--out", out))

    expected = one.spconf.fit("y", "x", shape="smooth", centre=0.5, within="month+weekday", **SERIES)
    tables = {
        "minimum": expected.minimum,
        "attributable": expected.attributable(),
        "conventional": expected.conventional,
    }
    for name, own in tables.items():
        for written in (pd.read_csv(out / f"{name}.csv"), pd.DataFrame(printed[name])):
            np.testing.assert_allclose(written.select_dtypes("number"), own.select_dtypes("number"))
    assert Report(out / "report.html").data is None and not (out / "attributable.png").exists()
    pd.testing.assert_frame_equal(geoconf.run(out / "study.toml").attributable(), expected.attributable())


def test_a_measurement_has_no_attributable_cases(one, tmp_path, capsys):
    one.assign(y=one["y"] + 0.5).to_csv(tmp_path / "days.csv", index=False)
    command(capsys, "fit", tmp_path / "days.csv", *FLAGS, "--shape", "smooth", "--out", tmp_path / "out")
    assert (tmp_path / "out/minimum.csv").exists() and not (tmp_path / "out/attributable.csv").exists()
    with pytest.raises(InputError, match="need counts"):
        geoconf.load(tmp_path / "out/fit.geoconf").attributable()


def test_tables_in_other_shapes_give_the_same_effect(table, one, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    one[["date", "x"]].to_csv("weather.csv", index=False)
    one[["date", "y"]][::-1].to_csv("deaths.csv", index=False)
    one.loc[one.index.repeat(one["y"]), ["date", "other"]].to_csv("list.csv", index=False)
    one.assign(y=one["y"].cumsum()).to_csv("running.csv", index=False)
    young = one.assign(age="0-64", y=one["y"] // 3, people=1000)
    pd.concat([young, young.assign(age="65+", y=one["y"] - young["y"])]).to_csv("ages.csv", index=False)
    table.to_csv("cities.csv", index=False)
    gpd.GeoDataFrame(one, geometry=[None] * len(one), crs=4326).to_file("blank.gpkg")
    pyogrio.write_dataframe(one, "plain.gpkg")
    effect = one.spconf.fit("y", "x", **SERIES).effect["mean"].item()
    for words in (
        "weather.csv --table deaths.csv --on date",
        "weather.csv --table list.csv --on date --count y",
        "running.csv --cumulative y",
        "ages.csv --strata age --population people",
        "cities.csv --where city=a",
        "blank.gpkg",
        "plain.gpkg",
    ):
        printed = json.loads(command(capsys, "fit", *words.split(), *FLAGS, "--json"))
        assert printed["effect"]["x"]["mean"] == pytest.approx(effect), words


@pytest.mark.parametrize("places", [1, 5])
def test_inspect_suggests_a_command_that_runs(table, places, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = table[table["city"].isin(list("abcde")[:places])]
    rows.rename(columns={"y": "deaths", "x": "tmean"}).to_csv("days.csv", index=False)
    suggested = command(capsys, "inspect", "days.csv").splitlines()[-1]
    region = " --region city" if places > 1 else ""
    assert f"--outcome deaths --exposure tmean --time date{region} --method series --lag 21 --shape smooth" in suggested
    assert "accounts for" in command(capsys, *shlex.split(suggested)[1:-2])
