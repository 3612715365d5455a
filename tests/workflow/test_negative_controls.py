"""Outcomes that the exposure cannot cause, fitted as a check."""

import json

import numpy as np
import pandas as pd
import pytest
from layers import fit_family, panel, voronoi, warnings_of, with_data

import geoconf
from geoconf import cli


def with_controls(frame):
    rng = np.random.default_rng(5)
    girls = rng.integers(200, 900, len(frame))
    return frame.assign(
        girls=girls,
        births=rng.poisson(0.05 * girls),
        crashes=rng.poisson(3 * frame.base * np.exp(0.5 * frame.x)),
        height=rng.normal(170, 5, len(frame)),
    )


@pytest.fixture(scope="module")
def frame():
    return with_controls(with_data(voronoi(60)))


def test_each_is_fitted_as_the_outcome_was(frame):
    fit = fit_family(frame, "poisson", method="adaptive", draws=400)
    table = fit.negative_controls({"births": "girls", "crashes": None})
    assert list(table) == ["control", "exposure", *fit.effect, "flagged"]
    assert table.flagged.tolist() == [False, True]
    for row, people in zip(table.itertuples(), ("girls", "base")):
        alone = frame.spconf.fit(row.control, "x", ["w"], population=people, method="adaptive", draws=400)
        assert row.mean == pytest.approx(alone.effect["mean"].item(), abs=1e-9)


def test_a_flagged_one_goes_above_the_answer_and_is_saved(frame, tmp_path):
    fit = fit_family(frame, "poisson", method="standard", draws=400)
    assert not warnings_of(fit.negative_controls, {"births": "girls"})[1]
    assert not fit.summary().startswith("Warning")
    assert "(1 of 2 negative controls)" in warnings_of(fit.negative_controls, "crashes")[1]
    fit.save(tmp_path / "a")
    loaded = geoconf.load(tmp_path / "a")
    assert loaded.summary() == fit.summary()
    assert loaded.summary().startswith("Warning: By the same method, 'x' also seems to affect 'crashes'")
    loaded.report(tmp_path / "a.html", hide_below=5)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.index("also seems to affect") < page.index('class="sentence"')
    assert "Crashes (a control, flagged)" in page and "A negative control is an outcome" in page
    assert loaded.negative_controls("crashes").flagged.item()


def test_beside_periods_known_errors_and_another_family(tmp_path):
    years = with_controls(panel(voronoi(30), 3)).assign(se=0.1)
    fit = fit_family(years, "gaussian", ["x", "w"], (), time="year", se="se", method="standard", draws=300)
    table = fit.negative_controls({"height": None, "crashes": "base"}).set_index(["control", "exposure"])
    assert table.ratio["height"].isna().all()
    assert table["mean"]["crashes", "x"] == pytest.approx(0.5, abs=0.06)
    fit.report(tmp_path / "a.html")


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        (["POISSON"], "the outcome itself"),
        (["copy"], "the outcome itself"),
        (["blank"], "'blank' cannot be fitted.*missing in every row"),
        (["few"], "'few' cannot be fitted.*too few regions"),
        (["x"], "'x' cannot be fitted"),
        ({"births": "boys"}, "no column 'boys'"),
        ([], "No negative control"),
    ],
)
def test_refusals(frame, controls, message):
    frame = frame.assign(copy=frame.poisson, blank=np.nan, few=frame.births.where(frame.index < 4))
    with pytest.raises(geoconf.InputError, match=message):
        fit_family(frame, "poisson", method="standard", draws=100).negative_controls(controls)


def test_the_flag_and_the_study_file(frame, tmp_path, capsys):
    frame.to_file(tmp_path / "a.gpkg")
    words = ["fit", str(tmp_path / "a.gpkg"), "--outcome=poisson", "--exposure=x", "--expected=base", "--draws=200"]
    words += ["--method=adaptive", "--negative-controls=births=girls,crashes", f"--out={tmp_path / 'out'}"]
    assert cli.main([*words, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [row["flagged"] for row in printed["negative_controls"]] == [False, True]
    assert "also seems to affect" in printed["notes"][-1]
    geoconf.run(tmp_path / "out/study.toml", out=tmp_path / "again")
    first, second = (pd.read_csv(tmp_path / name / "negative_controls.csv") for name in ("out", "again"))
    assert first.equals(second)
