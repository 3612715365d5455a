"""What the plugin does without QGIS, and the GeoPackage's styles. tests/in_qgis.py runs it in QGIS."""

import ast
import json
import os
import re
import sqlite3
import sys
import zipfile
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest

import geoconf
from geoconf import cli
from geoconf.cli.flags import parser, study_of
from geoconf.cli.forms import forms
from geoconf.qgis import form, process

QUESTION = {"OUTCOME": "deaths", "EXPOSURE": "pct_nonwhite", "POPULATION": "births"}
COMMAND, NEVER = process.launcher(sys.executable), lambda: False


def test_the_zip_needs_only_qgis_and_the_standard_library(tmp_path):
    assert cli.main(["qgis-plugin", "--out", str(tmp_path / "a.zip")]) == 0
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert json.loads(archive.read("geoconf_qgis/environment.json")) == {
            "python": sys.executable,
            "version": geoconf.__version__,
        }
        assert "category=Analysis" in archive.read("geoconf_qgis/metadata.txt").decode().splitlines()
        trees = [
            ast.parse(archive.read(name), feature_version=(3, 7)) for name in archive.namelist() if name.endswith(".py")
        ]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    names = [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"qgis", "processing"}


FORMS = {name: form.Form("fit" if name == "risk" else name, entries) for name, entries in forms().items()}


@pytest.mark.parametrize("name", FORMS)
def test_every_entry_gives_a_flag_that_the_command_takes(name):
    examples = {"fields": ["-a", "b c"], "choices": ["standard"], "number": 5, "switch": True, "lines": "a=1\nb=2"}
    entries = [
        each for each in FORMS[name].entries if not (each.of_table and each.kind == "field") and each.name != "by_name"
    ]
    given = {
        each.key: each.choices[0] if each.kind == "choice" else examples.get(each.kind, "-é x") for each in entries
    }
    given["MAX_SHARE"] = "0.2"  # A fraction is typed as text, so that it can be left empty.
    given.pop("AREAS_LAYER", None)  # It is the other way to give the flag of AREAS.
    found = dict(parser().parse_args(FORMS[name].arguments("a b.gpkg", given)).flags)
    assert found.keys() == {each.name for each in entries} - {"time_stratum", "areas_layer"}
    assert found["on"] == "-a+b c,-a+b c"


def test_areas_are_a_field_or_polygons_but_not_both():
    given = {"OUTCOME": "y", "AREAS_LAYER": "towns.gpkg"}
    assert dict(parser().parse_args(FORMS["risk"].arguments("layer", given)).flags)["areas"] == "towns.gpkg"
    with pytest.raises(form.FormError, match="Choose either"):
        FORMS["risk"].arguments("layer", given | {"AREAS": "town"})


def test_a_series_has_its_entries():
    given = {"OUTCOME": "y", "EXPOSURE": "x", "REGION": "city", "CENTRE": "-2", "TIME_STRATUM": "month+weekday"}
    study = study_of(parser().parse_args(FORMS["fit"].arguments("layer", given)))
    assert study.fit.given(("region", "centre", "within")) == {
        "region": "city",
        "centre": -2,
        "within": "month+weekday",
    }


def test_released_keys_and_choices_keep_their_places():
    entries = {each.key: each for each in FORMS["fit"].entries}
    keys = """OUTCOME EXPOSURE COVARIATES POPULATION EXPECTED TABLE ON TABLE_ON WHERE MISSING_VALUES TABLE_OUTCOME
        TABLE_EXPOSURE TABLE_COVARIATES TABLE_POPULATION TABLE_EXPECTED TIME TABLE_TIME STRATA TABLE_STRATA SE TABLE_SE
        TRIALS TABLE_TRIALS METHOD WITHIN REFERENCE CENSORED_BELOW EXPOSURE_GRID EXPOSURE_WEIGHTS FAMILY SMOOTH_OVER
        ISLANDS TITLE LABELS PER WHAT_IF OUTLINES HIDE_BELOW"""
    assert entries.keys() >= set(keys.split()) and len(entries) == len(FORMS["fit"].entries)
    assert entries["FAMILY"].choices == ("auto", "gaussian", "poisson", "negbin", "binomial")
    assert entries["METHOD"].choices[:3] == ("multiscale", "semiparametric", "parsimonious")
    assert entries["ISLANDS"].choices == ("keep", "connect", "drop")


def test_each_table_keeps_its_own_entries():
    given = {
        "OUTCOME": "deaths",
        "BY_NAME": "exposure=COPD",
        "TABLE": "a",
        "ON": ["id"],
        "TABLE_ON": ["fips"],
        "WHERE": "sex=F",
    }
    given |= {
        "TABLE2": "b",
        "ON2": ["id"],
        "TABLE2_ON": ["code"],
        "TABLE2_PIVOT": ["measure", "value"],
        "TABLE3": "c",
        "COUNT3": "n",
    }
    study = study_of(parser().parse_args(FORMS["fit"].arguments("layer", given)))
    assert study.fit.exposure == ["COPD"]
    assert [table.given() for table in study.tables] == [
        {"path": "a", "on": ["id", "fips"], "where": {"sex": ["F"]}},
        {"path": "b", "on": ["id", "code"], "pivot": ["measure,value"]},
        {"path": "c", "count": "n"},
    ]


def test_the_field_that_was_chosen_is_the_one_handed_over():
    given = QUESTION | {"TABLE_COVARIATES": ["poverty"], "ON": ["fips"], "TABLE_ON": ["fips"]}
    assert FORMS["fit"].shadowed(given, "TABLE") == {"deaths", "pct_nonwhite", "births"}
    assert FORMS["fit"].shadowed(given, "INPUT") == {"poverty"}


def test_the_short_form():
    assert [each.name for each in FORMS["fit"].entries if not each.advanced] == [
        "outcome",
        "exposure",
        "covariates",
        "population",
        "expected",
    ]
    for given, message in (
        ({"OUTCOME": "a"}, "Exposure"),
        (QUESTION | {"TABLE_OUTCOME": "b"}, "both"),
        (QUESTION | {"TABLE": "t"}, "Key in"),
    ):
        with pytest.raises(form.FormError, match=message):
            FORMS["fit"].arguments("a.gpkg", given)


def test_messages_come_in_the_forms_words(monkeypatch):
    monkeypatch.setenv("PYTHONHOME", "/qgis/has/its/own")
    stages, words = [], FORMS["fit"].arguments("sample:nc_sids", QUESTION | {"EXPECTED": "births_79"})
    listener = process.Listener(lambda done, _: stages.append(done), print)
    code, _ = process.run(COMMAND + words, FORMS["fit"].labels, listener, NEVER)
    assert listener.failure(code) == "Give only one of “Expected counts” and “Population”."
    assert stages == [10, 25]


def test_cancel_stops_the_process():
    heard = []
    code = "import os, sys, time; print(os.getpid(), file=sys.stderr, flush=True); time.sleep(600)"
    assert process.run([sys.executable, "-c", code], {}, heard.append, lambda: bool(heard))[0] is None
    with pytest.raises(OSError):
        os.kill(int(heard[0]), 0)


def test_a_missing_or_other_command_says_what_to_do(tmp_path):
    process.check_command(COMMAND, geoconf.__version__, NEVER)
    for command, version, message in (
        ([str(tmp_path / "python")], "1", "not found"),
        (COMMAND, "0.0.0", "is for geoconf 0.0.0"),
    ):
        with pytest.raises(form.FormError, match=f"{message}.*geoconf qgis-plugin"):
            process.check_command(command, version, NEVER)


def test_the_styles_have_the_reports_classes(tmp_path, sids_fit):
    sids_fit.export(tmp_path / "a.gpkg")
    sids_fit.report(tmp_path / "a.html")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as base:
        assert base.execute("PRAGMA user_version").fetchone() == (10200,)
        styles = base.execute("SELECT styleName, styleQML, useAsDefault FROM layer_styles").fetchall()
    assert [name for name, _, default in styles if default] == ["Risk"] and len(styles) == 10
    layer, risk = geoconf.read(tmp_path / "a.gpkg"), ElementTree.fromstring(styles[0][1])
    assert all(ElementTree.fromstring(text).find("renderer-v2").get("attr") in layer for _, text, _ in styles)
    page = json.loads(
        re.search(r'application/json">(.*?)</script>', (tmp_path / "a.html").read_text(encoding="utf-8"))[1]
    )["layers"][0]
    tops = [float(each.get("upper")) for each in risk.iter("range")]
    assert "".join(map(str, np.searchsorted(tops, layer.risk))) == page["classes"]
    shades = [each.get("value").split(",")[:3] for each in risk.iter("Option") if each.get("name") == "color"]
    assert ["#" + bytes(map(int, each)).hex() for each in shades] == page["colours"]
