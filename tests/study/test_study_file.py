"""Several tables, and the study file that runs them again."""

import json
import tomllib

import pandas as pd
import pytest
import xarray as xr
from layers import warnings_of
from study_files import RNG, command

import geoconf
from geoconf import InputError, cli


def effect(capsys, *words):
    return next(iter(json.loads(command(capsys, *words, "--json"))["effect"].values()))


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
