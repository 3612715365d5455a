"""Writers on full disks, open databases and odd paths, and libraries that behave otherwise than one would think."""

import os
import sqlite3
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial

import geopandas as gpd
import numpy as np
import pytest
from layers import adjacency, fit_family, voronoi, warnings_of
from numpy.testing import assert_allclose

import geoconf
from geoconf import InputError, cli
from geoconf.silence import silence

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


def test_a_huge_snap_is_refused(sids):
    with pytest.raises(InputError, match="hairline gaps"):
        sids.spconf.graph(snap=1e6)


@pytest.mark.parametrize("use_index", [True, False])
def test_weights_by_position_or_by_label(sids, use_index):
    from libpysal.weights import Queen

    ordered = sids.sort_values("name")
    given = Queen.from_dataframe(ordered, use_index=use_index)
    assert (adjacency(ordered, graph=given) == adjacency(ordered)).all()


@pytest.mark.parametrize("kind", ["queen", "rook"])
def test_contiguity_is_libpysals(sids, kind):
    from libpysal.graph import Graph

    for layer in (sids, geoconf.datasets.load("boston_tracts")):
        theirs = Graph.build_contiguity(layer, rook=kind == "rook").sparse.toarray()
        assert (adjacency(layer, graph=kind, snap=False) == theirs).all()


def test_a_partly_scrambled_graph_is_noticed_and_a_sound_one_is_not():
    from libpysal.graph import Graph

    frame, order = voronoi(200), np.arange(200)
    order[::8] = np.random.default_rng(0).permutation(order[::8])
    assert "fit the map badly" in warnings_of(frame.spconf.graph, adjacency(frame)[order][:, order])[1]
    assert not warnings_of(frame.spconf.graph, Graph.build_knn(frame.centroid, 8))[1]


def test_silence_holds_in_one_thread_alone():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        with silence(), ThreadPoolExecutor(1) as pool:
            warnings.warn("hidden", stacklevel=1)
            pool.submit(warnings.warn, "heard").result()
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["heard"]


def test_a_column_may_be_a_number_and_a_category_in_one_formula(regions):
    found = regions.assign(k=np.arange(60) % 3).spconf.fit("gaussian", "x", "k + C(k):w", draws=50)
    assert "k" in found.coefficients.index


def test_an_engineering_crs_can_be_explored(regions):
    local = 'ENGCRS["Site",EDATUM["Site"],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],LENGTHUNIT["metre",1]]'
    found = fit_family(regions.set_crs(local, allow_override=True), "gaussian", draws=50)
    assert found.explore().get_root().render().count('"label": ') == 60
