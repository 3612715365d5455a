"""Results as files for a GIS or a spreadsheet."""

import os
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from layers import fit_family, panel, voronoi, with_data

import geoconf
from geoconf import InputError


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


def test_periods_are_written_as_dates_that_give_each_day_one_period(tmp_path):
    """QGIS draws two periods in one frame if the fields are of the type DateTime."""
    years = panel(voronoi(12), 2).sort_values("year", ascending=False).reset_index(drop=True)
    years.spconf.fit("poisson", population="base", time="year", draws=100).export(tmp_path / "a.gpkg")

    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as base:
        (layer,) = base.execute("SELECT table_name FROM gpkg_geometry_columns").fetchone()
        types = {name: kind for _, name, kind, *_ in base.execute(f"PRAGMA table_info({layer})")}
        spans = base.execute(f"SELECT year, t_start, t_end, count(*) FROM {layer} GROUP BY 1, 2, 3").fetchall()

    assert (types["t_start"], types["t_end"]) == ("DATE", "DATE")
    assert spans == [(2015, "2015-01-01", "2016-01-01", 12), (2016, "2016-01-01", "2017-01-01", 12)]
    assert len(pyogrio.read_dataframe(tmp_path / "a.gpkg", layer=layer, bbox=tuple(years.total_bounds))) == 24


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
