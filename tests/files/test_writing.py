"""Writers on full disks, open databases and odd paths."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import partial

import geopandas as gpd
import pytest
from layers import fit_family
from numpy.testing import assert_allclose

import geoconf
from geoconf import InputError, cli

posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX limits and modes")


SIDS = ["fit", "sample:nc_sids", "--outcome", "deaths", "--exposure", "pct_nonwhite", "--population", "births"]


@contextmanager
def full_disk(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix
@pytest.mark.parametrize("name", ["a.shp", "a.geojson", "a.gpkg", "a.csv", "a.tif"])
def test_a_full_disk_leaves_the_old_file(tmp_path, sids_fit, points, name):
    write = partial(
        points.spconf.to_grid("x", "idw").to_geotiff if name == "a.tif" else sids_fit.export,
        tmp_path / name,
        overwrite=True,
    )
    write()
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    for share in (0.5, 0.995):
        with (
            pytest.raises(InputError, match="cannot be written"),
            full_disk(int(share * max(map(len, before.values())))),
        ):
            write()
        assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_a_geopackage_that_is_open_is_not_replaced(tmp_path, sids_fit):
    sids_fit.export(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as held:
        held.execute("PRAGMA journal_mode=WAL")
        held.execute("SELECT count(*) FROM regions").fetchall()
        with pytest.raises(InputError, match="open in another program"):
            sids_fit.export(tmp_path / "a.gpkg", overwrite=True)
    sids_fit.export(tmp_path / "a.gpkg", overwrite=True)
    assert len(geoconf.read(tmp_path / "a.gpkg")) == 100


@posix
@pytest.mark.parametrize("name", ["a.csv", "a.shp"])
def test_private_files_stay_private(tmp_path, sids_fit, name):
    sids_fit.export(tmp_path / name)
    for each in tmp_path.iterdir():
        each.chmod(0o600)
    sids_fit.export(tmp_path / name, overwrite=True)
    assert {each.stat().st_mode & 0o777 for each in tmp_path.iterdir()} == {0o600}


@pytest.mark.parametrize("name", ["new!/a.gpkg", "a!b.shp", "a;b.geojson"])
def test_signs_in_paths(tmp_path, sids_fit, name):
    sids_fit.export(tmp_path / name)
    assert_allclose(geoconf.read(tmp_path / name).zhat, sids_fit.to_geodataframe().zhat)


def test_odd_numbers_survive_export(tmp_path, regions):
    frame = regions.assign(half=regions.x.astype("float16"), tiny=regions.x * 1e-16)
    fit_family(frame, "gaussian", draws=50).export(tmp_path / "a.shp")
    assert_allclose(
        gpd.read_file(tmp_path / "a.shp")[["half", "tiny"]], frame[["half", "tiny"]].astype(float), rtol=1e-8
    )


def test_a_closed_pipe_does_not_cost_the_files(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "geoconf", *SIDS, "--out", tmp_path], stdout=subprocess.PIPE
    ) as process:
        process.stdout.close()
    assert (process.returncode, (tmp_path / "report.html").exists()) == (0, True)


def test_an_unwritable_folder_is_found_before_the_fit(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert cli.main([*SIDS, "--out", str(tmp_path / "file/results")]) == 2
    assert not capsys.readouterr().out
