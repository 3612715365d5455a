"""Agencies' shapes, other geographies, several tables, and the study file."""

import json
import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from layers import grid, warnings_of, write_raster

import geoconf
from geoconf import InputError, cli

MAP = grid(4).assign(code=[f"01{at:03}" for at in range(101, 117)])
RNG = np.random.default_rng


def command(capsys, *words):
    assert cli.main(list(map(str, words))) == 0, capsys.readouterr().err
    return capsys.readouterr().out


def effect(capsys, *words):
    return next(iter(json.loads(command(capsys, *words, "--json"))["effect"].values()))


def test_pivot_brings_the_limits_along():
    rows = [
        pd.DataFrame({"id": MAP.code, "measure": name, "value": at + np.arange(16.0), "low": at - 1.0})
        for at, name in enumerate(["COPD", "SMOKE"])
    ]
    found = geoconf.read(MAP, pd.concat(rows).iloc[::-1], ("code", "id"), pivot=("measure", "value"))
    assert found.loc[3, ["COPD", "SMOKE", "COPD_low", "SMOKE_low"]].tolist() == [3, 4, -1, 0]


def test_melt_and_a_packed_first_column(tmp_path):
    wide = pd.DataFrame({"code": MAP.code, "n_2018": range(16), "n_2019": range(20, 36), "pop2018": 5, "pop2019": 6})
    found = geoconf.read(MAP, wide, "code", melt=["n", "pop"], time="year")
    assert found.query("code == '01103'")[["year", "n", "pop"]].values.tolist() == [[2018, 2, 5], [2019, 22, 6]]
    lines = [f"NR,{sex},{code}\t{at} p\t: " for sex in "FM" for at, code in enumerate(MAP.code)]
    (tmp_path / "a.tsv").write_text("\n".join(["unit,sex,geo\\TIME_PERIOD\t2018 \t2019 ", *lines]))
    found = geoconf.read(MAP, tmp_path / "a.tsv", ("code", "geo"), where={"sex": "F"}, melt="n", time="year")
    assert found.query("year == 2018").n.tolist() == list(range(16)) and found.query("year == 2019").n.isna().all()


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


def test_zonal_from_polygons():
    boxes = shapely.box(4e5 + np.array([0, 250, 1000]), 4.6e6, 4e5 + np.array([250, 1000, 1500]), 4.601e6)
    source = gpd.GeoDataFrame({"v": [4.0, 8, 1], "people": [3, 1, 1]}, geometry=boxes, crs=MAP.crs)
    found, said = warnings_of(MAP[:2].spconf.zonal, (source, "v"))
    assert found.tolist() == pytest.approx([7, 1], rel=1e-4) and "50%" in said
    assert MAP[:2].spconf.zonal((source, "v"), weights="people")[0] == pytest.approx(5, rel=1e-4)


def test_the_share_of_classes(tmp_path):
    cover = np.where(np.arange(40) % 10 < 3, 41, 22).astype("uint8") * np.ones((40, 1), "uint8")
    path = write_raster(tmp_path / "a.tif", cover, 4e5, 4.604e6, 100, MAP.crs)
    assert MAP.spconf.zonal(path, classes=[41, 42]).tolist() == pytest.approx([0.3] * 16, abs=1e-4)
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, {22: (200, 0, 0, 255), 41: (0, 200, 0, 255)})
    assert "classes=" in warnings_of(MAP.spconf.zonal, path)[1]


@pytest.fixture
def cube(tmp_path):
    """Degrees east, plus 100 for each year after 2018, stored with longitude first."""
    lon, lat, days = (
        np.arange(-85, -74, 0.1),
        np.arange(33, 37.5, 0.1),
        pd.date_range("2018-01-01", "2020-12-01", freq="MS"),
    )
    values = lon[None, :, None] + 0 * lat + 100 * (days.year.to_numpy() - 2018)[:, None, None]
    xr.Dataset({"pm": (("time", "lon", "lat"), values)}, {"time": days, "lon": lon, "lat": lat}).to_netcdf(
        tmp_path / "a.nc"
    )
    return tmp_path / "a.nc"


def test_a_rasters_times(cube, sids):
    east = shapely.get_x(shapely.centroid(sids.geometry.to_numpy()))
    for period, above in ((2019, 100), ("2020-07", 200), ((2019, 2020), 150)):
        np.testing.assert_allclose(sids.spconf.zonal(cube, period=period), east + above, atol=0.03)
    years = pd.concat([sids.assign(year=year) for year in (2020, 2018)], ignore_index=True)
    fit = years.spconf.fit(
        "deaths", "pm", population="births", time="year", exposure_grid=cube, method="standard", draws=50
    )
    np.testing.assert_allclose(fit._record.exposures[:, 0], [*east + 200, *east], atol=0.03)
    with pytest.raises(InputError, match="period="):
        sids.spconf.zonal(cube)


def test_monitors_of_two_things_or_of_two_years():
    places = grid(6, cell=800.0).centroid.to_frame("geometry")
    rows = pd.concat(
        [
            places.assign(year=year, value=level + 0.01 * RNG(0).normal(size=36))
            for year, level in ((2018, 10), (2019, 5))
        ]
    )
    assert MAP.spconf.zonal((rows, "value"), period=2019).tolist() == pytest.approx([5] * 16, abs=0.05)
    assert "pooled" in warnings_of(MAP.spconf.zonal, (rows, "value"))[1]
    with pytest.raises(InputError, match="differ in 'parameter'"):
        MAP.spconf.zonal((rows.assign(parameter=rows.pop("year").map({2018: "NO2", 2019: "PM"})), "value"))


@pytest.fixture
def project(tmp_path, sids, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    sids[["fips", "name", "geometry"]].to_file("map.shp")
    rng, codes = RNG(0), sids.fips
    pd.DataFrame({"id": codes, "deaths_2018": sids.deaths, "deaths_2019": rng.poisson(sids.deaths + 1)}).to_csv(
        "wide.csv", index=False
    )
    long = [pd.DataFrame({"GEOID": codes, "measure": name, "value": sids[name]}) for name in ("births", "pct_nonwhite")]
    pd.concat(long).to_csv("long.csv", index=False)
    air = [
        pd.DataFrame({"fips": codes, "Yr": year, "kind": kind, "pm": rng.normal(8, 1, 100).round(2)})
        for year in (2018, 2019)
        for kind in "ab"
    ]
    pd.concat(air).to_csv("air.csv", index=False)
    ages = pd.concat(
        [
            pd.DataFrame({"fips": codes, "age": age, "people": sids.births + 9 * at})
            for at, age in enumerate(["0-64", "65+"])
        ]
    )
    ages.to_csv("ages.csv", index=False)
    cases = ages.sample(2000, replace=True, weights="people", random_state=0)[["fips", "age"]]
    cases.assign(patient=[f"Secret{at}" for at in range(2000)]).to_csv("cases.csv", index=False)
    pd.DataFrame({"tract": [f"{code}00{at}100" for code in codes for at in range(3)], "n": 2}).to_csv(
        "tracts.csv", index=False
    )
    return folder


LONG = "--table long.csv --on fips,GEOID --pivot measure,value"
YEARS = f"""fit map.shp {LONG} --table wide.csv --on fips,id --melt deaths --time year
    --table air.csv --on fips --where kind=a --time Yr --outcome deaths --exposure pm --population births
    --method standard --draws 200""".split()


def test_several_tables_and_the_file_that_runs_them_again(project, capsys, monkeypatch):
    frame = geoconf.read("map.shp", "long.csv", ("fips", "GEOID"), pivot=("measure", "value"))
    frame = geoconf.read(frame, "wide.csv", ("fips", "id"), melt="deaths", time="year")
    frame = geoconf.read(frame, pd.read_csv("air.csv").rename(columns={"Yr": "year"}), "fips", where={"kind": "a"})
    wanted = frame.spconf.fit("deaths", "pm", population="births", time="year", method="standard", draws=200).effect
    assert effect(capsys, *YEARS, "--what-if", "cap=8", "--out", "results") == wanted.iloc[0].to_dict()
    monkeypatch.chdir(project.parent)
    moved = project.rename(project.with_name("moved"))
    again, said = warnings_of(geoconf.run, moved / "results/study.toml")
    assert again.effect.equals(wanted) and "changed" not in said
    assert json.loads(command(capsys, "run", moved / "results/study.toml", "--json", "--out", "again"))["what_if"]
    assert tomllib.loads((moved.parent / "again/study.toml").read_text())["layer"] == {"path": "../moved/map.shp"}
    (moved / "map.prj").write_text((moved / "map.prj").read_text() + " ")
    changed, said = warnings_of(geoconf.run, moved / "results/study.toml")
    assert "map.shp has changed" in said and "map.shp has changed" in " ".join(changed.notes)


def test_cases_by_stratum_with_a_further_table(project, capsys):
    words = f"fit map.shp --table cases.csv --on fips --count n --table ages.csv --on fips {LONG} --strata age"
    command(
        capsys, *words.split(), *"--outcome n --population people --exposure pct_nonwhite --draws 100 --out out".split()
    )
    found = geoconf.load("out/fit.geoconf").to_geodataframe()
    assert len(found) == 100 and found.n.sum() == 2000 and found.expected.sum() == pytest.approx(2000)
    assert not [each for each in (project / "out").iterdir() if b"Secret" in each.read_bytes()]


def test_one_key_serves_several_tables_and_a_misplaced_flag_is_refused(project, capsys):
    words = "inspect map.shp --table air.csv --where Yr=2018 --where kind=a --table ages.csv --where age=65+ --on fips"
    assert "Rows: 100" in command(capsys, *words.split())
    assert cli.main("inspect map.shp --count n --table air.csv --table ages.csv --on fips".split()) == 2
    assert "Put it after" in capsys.readouterr().err


@pytest.mark.parametrize(("words", "flags"), [
    ("map.shp --table long.csv --on fips,GEOID", "--pivot measure,value"),
    ("map.shp --table long.csv", "--pivot measure,value"),
    ("long.csv", "--pivot measure,value"),
    ("map.shp --table wide.csv --on fips,id", "--melt deaths"),
    ("map.shp --table cases.csv", "--count cases"),
    ("map.shp --table tracts.csv", "--add-up n"),
    ("map.shp --table air.csv", "--time Yr"),
])  # fmt: skip
def test_inspect_shows_the_way(project, capsys, words, flags):
    printed = command(capsys, "inspect", *words.split())
    assert flags in printed and "Secret" not in printed


def test_a_refusal_of_a_repeated_key_shows_the_way(project):
    for table, on, way in (
        ("long.csv", ("fips", "GEOID"), "pivot="),
        ("cases.csv", "fips", "count="),
        ("tracts.csv", ("fips", "tract"), "add_up="),
    ):
        with pytest.raises(InputError, match=way) as refusal:
            geoconf.read("map.shp", table, on)
        assert "Secret" not in str(refusal.value)


STUDY = """[layer]\npath = "sample:nc_sids"\n[fit]\noutcome = "deaths"\npopulation = "births"\ndraws = 50\n"""


@pytest.mark.parametrize(("more", "words"), [
    ('expsure = "a"', "no key 'expsure'. Did you mean 'exposure'"),
    ('seed = "1"', "'seed' under .fit. must be a whole number"),
    ("within = 1", "true or false"),
    ('method = "multscale"', "Did you mean 'multiscale'"),
    ('title = "a"', "belongs under .report."),
    ("[tables]", "Did you mean 'table'"),
    ('[[table]]\non = "fips"', "lacks 'path'"),
    ("seed = ", "not valid TOML"),
    ('exposure = "pct_nonwhite"\n[report]\nwhat_if = [{capp = 1}]', "Did you mean 'cap'"),
    ("""covariates = "I(open('ran', 'w').write('1'))" """, "open"),
])  # fmt: skip
def test_mistakes_in_a_study_file(tmp_path, monkeypatch, more, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(STUDY + more)
    with pytest.raises(InputError, match=words):
        geoconf.run("a.toml")
    assert not (tmp_path / "ran").exists()


def test_a_study_of_ones_own_is_never_replaced(tmp_path, cube):
    text = (
        STUDY
        + 'exposure = "air"\n[[zonal]]\nname = "air"\nsource = "a.nc:pm"\nperiod = [2018, 2019]\n[report]\nout = "."'
    )
    (tmp_path / "study.toml").write_text(text)
    first = geoconf.run(tmp_path / "study.toml", overwrite=True)
    assert (tmp_path / "study.toml").read_text() == text
    assert geoconf.run(tmp_path / "study-as-run.toml").effect.equals(first.effect)
    with pytest.raises(InputError, match="overwrite"):
        geoconf.run(tmp_path / "study.toml")


def test_a_comparison_with_a_raster_runs_again(tmp_path, cube, capsys):
    words = (
        "compare sample:nc_sids --outcome deaths --population births --exposure pm --exposure-period 2019 --draws 50"
    )
    first = command(
        capsys,
        *words.split(),
        f"--exposure-grid={cube}:pm",
        "--methods=standard,nonspatial",
        "--json",
        f"--out={tmp_path / 'out'}",
    )
    assert command(capsys, "run", tmp_path / "out/study.toml", "--json") == first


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


def test_pivot_over_periods_and_melt_with_gaps(tmp_path):
    rows = pd.concat(
        [
            MAP[["code"]].assign(year=year, measure=name, value=year + at)
            for year in (2018, 2019)
            for at, name in enumerate("ab")
        ]
    )
    rows.to_csv(tmp_path / "a.csv", index=False)
    assert len(geoconf.read_table(tmp_path / "a.csv", pivot=("measure", "value"))) == 32
    assert geoconf.read(MAP, rows, "code", pivot=("measure", "value"), time="year").b.tolist() == [2019, 2020] * 16
    with pytest.raises(InputError, match="several rows for one"):
        geoconf.read(MAP, pd.concat([rows, rows]), "code", pivot=("measure", "value"))
    found, said = warnings_of(geoconf.read, MAP.assign(SID74=1, SID79=2, BIR74=5), melt=["SID", "BIR"], time="year")
    assert found.SID.tolist() == [1, 2] * 16 and found.BIR.count() == 16 and "no column for 79" in said


def test_inspect_knows_rasters_and_coordinates(project, capsys, cube):
    pd.DataFrame({"lon": [-80.1, -79.2], "lat": [35.5, 35.6]}).to_csv("places.csv", index=False)
    assert "--count cases" in command(capsys, "inspect", "map.shp", "--table", "places.csv")
    for words in (["map.shp", "--table", cube], [cube]):
        assert "--exposure-grid a.nc" in command(capsys, "inspect", *words)


def test_two_exposures_from_two_sources_run_again(project, capsys, cube, sids):
    sids[["births", "geometry"]].assign(v=RNG(1).normal(size=100)).to_file("other.gpkg")
    words = "fit sample:nc_sids --outcome deaths --population births --exposure a,b --method standard --draws 50"
    xr.open_dataset(cube).isel(time=0).to_netcdf("flat.nc")
    first = effect(
        capsys,
        *words.split(),
        "--exposure-grid",
        "flat.nc",
        "other.gpkg:v",
        "--missing-values",
        "-1",
        "--missing-values=births=0",
        "--out=out",
    )
    assert effect(capsys, "run", "out/study.toml") == first
    assert set(tomllib.loads((project / "out/study.toml").read_text())["checksums"]) == {"../flat.nc", "../other.gpkg"}


def test_the_report_says_that_a_kriged_exposure_has_no_local_variation(tmp_path):
    frame, rng = grid(10), RNG(0)
    monitors = frame.centroid[::4].to_frame("geometry").assign(pm=rng.normal(size=25))
    fit = frame.assign(y=rng.normal(size=100)).spconf.fit(
        "y", "pm", exposure_grid=monitors, method="multiscale", draws=50
    )
    fit.report(tmp_path / "a.html")
    assert "almost no real variation" in (tmp_path / "a.html").read_text(encoding="utf-8").partition('id="where"')[0]


def test_netcdf_in_a_group_and_in_a_projection(tmp_path):
    x, y = 4e5 + np.arange(-950, 5000, 100.0), 4.6e6 + np.arange(-950, 5000, 100.0)
    data = xr.Dataset(
        {"pm": (("y", "x"), (x - 4e5 + 0 * y[:, None]), {"grid_mapping": "crs"}), "crs": ((), 0, MAP.crs.to_cf())}
    )
    data.assign_coords(x=("x", x / 1000, {"units": "km"}), y=("y", y / 1000, {"units": "km"})).to_netcdf(
        tmp_path / "a.nc", group="air"
    )
    for source in (tmp_path / "a.nc", f'NETCDF:"{tmp_path / "a.nc"}":/air/pm'):
        assert MAP.to_crs(4326).spconf.zonal(source).tolist()[:4] == pytest.approx([500, 1500, 2500, 3500], abs=1)
