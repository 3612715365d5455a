"""Saved fits and exports."""

import datetime
import io
import json
import os
import re
import sqlite3
import zipfile
from contextlib import closing
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from layers import fit_family, voronoi, with_data

import geoconf
from geoconf import InputError
from geoconf.results.storage import FORMAT

FIXTURES = Path(__file__).with_name("fixtures")


def assert_same_tables(first, second):
    for name in ("effect", "effect_draws", "unadjusted", "coefficients", "parameters"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)
    for name in ("curve", "to_geodataframe", "bands"):
        pd.testing.assert_frame_equal(getattr(first, name)(), getattr(second, name)())
    assert first.to_geodataframe().crs == second.to_geodataframe().crs
    assert (first.summary(), first.diagnostics, first.notes) == (second.summary(), second.diagnostics, second.notes)


def test_a_loaded_fit_gives_the_same_tables_and_report(tmp_path, point_fit):
    point_fit.save(tmp_path / "a.geoconf")
    loaded = geoconf.load(tmp_path / "a.geoconf")
    assert_same_tables(loaded, point_fit)
    loaded.report(tmp_path / "a.html")
    point_fit.report(tmp_path / "b.html")
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()


def test_any_frame_survives(tmp_path):
    frame = with_data(voronoi(20)).assign(
        mixed=[1, "a", None, 2.5] * 5,
        lists=[[1, 2]] * 20,
        kind=pd.Categorical(list("abab") * 5, ["b", "a"], ordered=True),
        day=datetime.date(2020, 5, 12),
        nullable=pd.array([1, None] * 10, "Int64"),
        centre=lambda each: each.centroid.to_crs(4326),
    )
    frame = frame.rename(columns={"w": 2020}).rename_geometry("shape")
    frame.index = pd.MultiIndex.from_arrays([[1, 2] * 10, list("ab") * 10], names=["x", None])
    fit = frame.spconf.fit("poisson", ["x", 2020], expected="base", method="parsimonious", draws=100)
    fit.save(tmp_path / "a")
    assert_same_tables(geoconf.load(tmp_path / "a"), fit)


@pytest.mark.parametrize(
    ("version", "kind"),
    [*product(range(1, FORMAT + 1), ["regions", "sites"]), (2, "periods"), (3, "periods"), (3, "additions")],
)
def test_each_format_version_opens_whole(version, kind, tmp_path):
    fit = geoconf.load(FIXTURES / f"format{version}_{kind}.geoconf")
    expected = json.loads((FIXTURES / f"format{version}_{kind}.json").read_text())
    tables = {name: getattr(fit, name) for name in ("effect", "unadjusted", "coefficients", "parameters")}
    tables |= {name: getattr(fit, name)() for name in ("curve", "to_geodataframe", "bands")}
    for name, means in expected.items():
        assert tables[name][list(means)].abs().mean().to_dict() == pytest.approx(means)
    assert expected.keys() == tables.keys()
    assert fit.plot_map().collections
    assert "Verdict for x" in fit.summary()
    fit.relabel(labels={"x": "Smoke"}).report(tmp_path / "a.html")
    assert "Smoke" in re.search(r'class="sentence">(.*)</p>', (tmp_path / "a.html").read_text(encoding="utf-8"))[1]
    fit.export(tmp_path / "a.gpkg")
    assert np.isfinite(fit.what_if("x", scale=0.9).total).all()
    if version == 1:
        with pytest.raises(InputError, match="saved before"):
            fit.plot_map("evidence")
        with pytest.raises(InputError, match="belongs to the multiscale method"):
            fit.sensitivity()


def rewritten(data, name, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        for each in old.namelist():
            if (content := change(old.read(each)) if each == name else old.read(each)) is not None:
                new.writestr(each, content)
    return stream.getvalue()


def pickled(_):
    np.save(stream := io.BytesIO(), np.array([{}]), allow_pickle=True)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: rewritten(data, "fit.json", lambda text: text.replace(b'"format": 1', b'"format": 99')), "newer"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:3000] + bytes(50) + data[3050:], "damaged"),
        (lambda data: rewritten(data, "observed.npy", lambda _: None), "damaged"),
        (lambda data: rewritten(data, "frame.parquet", lambda content: content[:99]), "damaged"),
        (lambda data: rewritten(data, "rug.npy", pickled), "damaged"),
        (lambda data: rewritten(data, "fit.json", lambda _: b"[]"), "not written by Fit.save"),
    ],
)
def test_newer_and_damaged_files(tmp_path, change, message):
    (tmp_path / "a").write_bytes(change((FIXTURES / "format1_regions.geoconf").read_bytes()))
    with pytest.raises(InputError, match=message):
        geoconf.load(tmp_path / "a")


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".parquet"])
def test_layers_are_exported(tmp_path, sids_fit, suffix):
    sids_fit.export(tmp_path / f"a{suffix}")
    found, expected = geoconf.read(tmp_path / f"a{suffix}"), sids_fit.to_geodataframe()
    columns = ["zhat", "zhat_sd", "fitted_lo", "rr", "p_exceed"]
    np.testing.assert_allclose(found[columns], expected[columns], atol=1e-12)
    assert found.fips.tolist() == expected.fips.tolist()
    np.testing.assert_allclose(found.to_crs(expected.crs).bounds, expected.bounds, atol=1e-3)


def test_a_geopackage_carries_a_style_that_covers_every_value(tmp_path, sids_fit):
    sids_fit.export(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as base:
        table, style = base.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault").fetchone()
    renderer = ElementTree.fromstring(style).find("renderer-v2")
    values, ranges = gpd.read_file(tmp_path / "a.gpkg", layer=table)[renderer.get("attr")], renderer.find("ranges")
    assert float(ranges[0].get("lower")) <= values.min() < values.max() <= float(ranges[-1].get("upper"))
    assert {each.get("symbol") for each in ranges} == {each.get("name") for each in renderer.find("symbols")}


def test_cells_stay_text(tmp_path):
    frame = with_data(voronoi(20)).assign(name=["=1+1", "@SUM(A1)", "-2+3", "Doña Ana"] * 5)
    fit = fit_family(frame.rename(columns={"x": "=x"}), "gaussian", "=x", draws=100)
    fit.export(tmp_path / "a.csv")
    fit.export(tmp_path / "a.xlsx")
    table, book = pd.read_csv(tmp_path / "a.csv"), openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert table.name[:4].tolist() == ["'=1+1", "'@SUM(A1)", "'-2+3", "Doña Ana"]
    np.testing.assert_allclose(table["'=x"], frame.x)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert [cell.value for cell in book["effect"][2]][:2] == ["=x", pytest.approx(fit.effect["mean"].item())]


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.csv", "a.xlsx", "a.geoconf", "a.html"])
def test_files_are_replaced_only_on_request(tmp_path, sids_fit, name):
    write = {"a.geoconf": sids_fit.save, "a.html": sids_fit.report}.get(name, sids_fit.export)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        write(tmp_path / name)
    assert (tmp_path / name).read_text() == "mine"
    write(tmp_path / name, overwrite=True)
    assert (tmp_path / name).stat().st_size > 1000


@pytest.mark.parametrize("fails", ["writing", "moving"])
def test_a_failed_write_leaves_the_old_files_whole(tmp_path, sids_fit, point_fit, monkeypatch, fails):
    point_fit.export(tmp_path / "a.shp")
    before, replace, calls = {each: each.read_bytes() for each in tmp_path.iterdir()}, os.replace, []

    def write_half(frame, path, **options):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    def move_some(source, target):
        calls.append(source)
        if len(calls) == len(before) + 3:
            raise OSError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(
        *{"writing": (pyogrio, "write_dataframe", write_half), "moving": (os, "replace", move_some)}[fails]
    )
    with pytest.raises(InputError, match="cannot be written"):
        sids_fit.export(tmp_path / "a.shp", overwrite=True)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before
