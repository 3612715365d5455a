"""A series on the command line and in a study file."""

import json

import pytest
from pages import Report
from study_files import command

import geoconf
from geoconf.cli.flags import parser, study_of, with_layer_first

HEAT = """fit sample:heat_simulated --table sample:heat_simulated.csv --on fips --count deaths --time date --every day
    --outcome deaths --exposure temperature --exposure-grid sample:heat_simulated.nc --method series""".split()


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("sample:nc_sids --within", {"within": True}),
        ("--within sample:nc_sids", {"within": True}),
        ("--period-effects sample:nc_sids --no-within", {"within": False, "period_effects": True}),
        ("sample:nc_sids --within month --period-effects=state", {"within": "month", "period_effects": "state"}),
        ("--within year sample:nc_sids --no-period-effects", {"within": "year", "period_effects": False}),
    ],
)
def test_a_switch_may_take_a_word_but_never_the_layer(words, options):
    study = study_of(parser().parse_args(with_layer_first(["fit", *words.split(), "--outcome", "deaths"])))
    assert study.layer.path == "sample:nc_sids" and study.fit.given() == {"outcome": "deaths", **options}


def test_the_command_writes_a_series_and_its_study_runs_again(tmp_path, capsys):
    flags = ["--lag", "2", "--within", "quarter", "--what-if", "cap=24", "--json", "--out", tmp_path]
    printed = json.loads(command(capsys, *HEAT, *flags))
    assert len(printed["lags"]) == 3 and "temperature" in printed["diagnostics"]["future"]
    assert {"lags.csv", "lags.png", "attributable.png", "response.csv"} <= {path.name for path in tmp_path.iterdir()}
    assert len(geoconf.read(tmp_path / "result.gpkg")) == 99
    report = Report(tmp_path / "report.html")
    assert "These data are simulated" in report.text
    (layer,) = report.data["layers"]
    on_the_map = sum(layer["numbers"][0]) / 10 ** layer["decimals"]
    assert on_the_map == pytest.approx(printed["what_if"][0]["mean"], abs=1)
    assert geoconf.run(tmp_path / "study.toml").effect["mean"].item() == printed["effect"]["temperature"]["mean"]
