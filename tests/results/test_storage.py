"""Saved fits, of every format."""

import datetime
import inspect
import io
import json
import re
import zipfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from layers import voronoi, with_data
from pages import Report

import geoconf
from geoconf import InputError
from geoconf.results.storage import FORMAT

FIXTURES = Path(__file__).parents[1] / "fixtures"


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


def test_candidates_are_kept_on_saving_and_on_relabelling(sids, tmp_path):
    fit = sids.spconf.fit("deaths", "pct_nonwhite", population="births", draws=200)
    assert "With deaths 79 too" not in Report.of(fit, tmp_path / "a.html").text
    fit.benchmarks("deaths_79")
    fit.save(tmp_path / "a.geoconf")

    for own in (fit, geoconf.load(tmp_path / "a.geoconf"), fit.relabel({"deaths": "SIDS"})):
        assert "With deaths 79 too" in Report.of(own, tmp_path / "a.html").text


def test_what_a_fit_lacks_is_no_attribute_of_it(sids_fit):
    assert not hasattr(sids_fit, "lags")
    assert "effect" in dict(inspect.getmembers(sids_fit))
    with pytest.raises(InputError, match="series"):
        _ = sids_fit.lags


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
    [
        *product(range(1, FORMAT + 1), ["regions", "sites"]),
        (2, "periods"),
        *product(range(3, FORMAT + 1), ["periods", "additions"]),
    ],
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


@pytest.mark.parametrize("version", range(5, FORMAT + 1))
def test_saved_parts_of_a_map_open_whole(version, tmp_path):
    fit = geoconf.load(FIXTURES / f"format{version}_parts.geoconf")
    expected = json.loads((FIXTURES / f"format{version}_parts.json").read_text())
    page = Report.of(fit, tmp_path / "a.html").main

    assert expected.keys() == {"areas", "rings", "inequality", "clusters"}
    for name, means in expected.items():
        fit.export(tmp_path / f"{name}.csv", name)
        assert pd.read_csv(tmp_path / f"{name}.csv")[list(means)].abs().mean().to_dict() == pytest.approx(means)
        assert f'id="{name}"' in page


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.geoconf")), ids=lambda path: path.stem)
def test_every_saved_fit_reports_without_its_small_counts(path, tmp_path):
    fit = geoconf.load(path)
    whole = Report.of(fit, tmp_path / "a.html").data
    counts = np.array(whole["observed"], float)
    limit = int(np.nanmedian(counts)) + 1

    shown = np.array(Report.of(fit, tmp_path / "b.html", hide_below=limit).data["observed"], float)

    np.testing.assert_array_equal(shown, np.where(counts < limit, np.nan, counts) if whole["counts"] else counts)


def test_a_rate_of_format_4_is_reliable_by_todays_rule(tmp_path):
    """The fixture is copied with every rate called reliable, as format 4's rule could be too generous."""
    with zipfile.ZipFile(FIXTURES / "format4_risk.geoconf") as old, zipfile.ZipFile(tmp_path / "a", "w") as copy:
        for name in old.namelist():
            is_flags = name.startswith("columns/") and np.load(old.open(name)).dtype == bool
            with copy.open(name, "w") as stream:
                if is_flags:
                    np.save(stream, np.ones(45, bool))
                else:
                    stream.write(old.read(name))

    table = geoconf.load(tmp_path / "a").to_geodataframe()

    has_cases = table.base * table.poisson.sum() / table.base.sum() >= 10
    assert table.base.max() < 1000 and not has_cases.all()
    assert table.reliable.tolist() == ((table.rate_hi - table.rate_lo < table.rate) & has_cases).tolist()


@pytest.mark.parametrize("version", range(4, FORMAT + 1))
def test_a_series_of_each_format_version_opens_whole(version, tmp_path):
    fit = geoconf.load(FIXTURES / f"format{version}_series.geoconf")
    expected = json.loads((FIXTURES / f"format{version}_series.json").read_text())
    tables = {
        "effect": fit.effect,
        "lags": fit.lags,
        "response": fit.response(),
        "to_geodataframe": fit.to_geodataframe(),
    }
    assert expected.keys() == tables.keys()
    for name, means in expected.items():
        assert tables[name][list(means)].abs().mean().to_dict() == pytest.approx(means)
    fit.report(tmp_path / "a.html")
    assert np.isfinite(fit.what_if("x", cap=0).total).all()


@pytest.mark.parametrize("version", range(3, FORMAT + 1))
def test_a_map_of_risk_of_each_format_version_opens_whole(version, tmp_path):
    fit = geoconf.load(FIXTURES / f"format{version}_risk.geoconf")
    expected = json.loads((FIXTURES / f"format{version}_risk.json").read_text())
    tables = {"coefficients": fit.coefficients, "parameters": fit.parameters, "to_geodataframe": fit.to_geodataframe()}
    assert expected.keys() == tables.keys()
    for name, means in expected.items():
        assert tables[name][list(means)].abs().mean().to_dict() == pytest.approx(means)
    assert fit.effect.empty and fit.plot().axes
    fit.export(tmp_path / "a.gpkg")
    fit.report(tmp_path / "a.html", hide_below=5)
    assert "What changed over time?" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_field_with_a_default_needs_no_new_format(tmp_path):
    """A file may lack a field that was added later, or hold one that this release does not know."""

    def changed(text):
        described = json.loads(text)
        del described["record"]["sensitivity"]
        described["record"]["not_yet_invented"] = [1, 2]
        return json.dumps(described)

    file = FIXTURES / f"format{FORMAT}_regions.geoconf"
    (tmp_path / "a").write_bytes(rewritten(file.read_bytes(), "fit.json", changed))
    assert_same_tables(geoconf.load(tmp_path / "a"), geoconf.load(file))


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format[1-4]_*.geoconf")), ids=lambda path: path.stem)
def test_an_older_file_can_be_saved_again(path, tmp_path):
    old = geoconf.load(path)
    old.save(tmp_path / "a")
    again = geoconf.load(tmp_path / "a")
    assert again.summary() == old.summary()
    pd.testing.assert_frame_equal(again.to_geodataframe(), old.to_geodataframe())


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
