"""Maps of risk with no exposure."""

import inspect
import json
import re
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from layers import FAMILIES, fit_family, grid, panel, voronoi

import geoconf
from geoconf import InputError, cli
from geoconf.models.methods import METHODS, STANDARD
from geoconf.models.methods.constant import ConstantEffect
from geoconf.study.sections import SECTIONS
from geoconf.workflow.options import Options

SIDS = ["fit", "sample:nc_sids", "--outcome", "deaths", "--population", "births"]


def test_a_registered_method_gets_a_fit_a_flag_and_a_report(monkeypatch, tmp_path, capsys, sids):
    doubled = replace(
        STANDARD,
        name="doubled",
        term=lambda problem, _: ConstantEffect(2 * problem.space.exposures),
        words=lambda _: "The exposure was doubled.",
    )
    monkeypatch.setitem(METHODS, "doubled", doubled)
    assert cli.main([*SIDS, "--exposure", "pct_nonwhite", "--method", "doubled", "--json", f"--out={tmp_path}"]) == 0
    plain = sids.spconf.fit("deaths", "pct_nonwhite", population="births", method="standard").effect["mean"].item()
    assert json.loads(capsys.readouterr().out)["effect"]["pct_nonwhite"]["mean"] == pytest.approx(plain / 2, rel=0.02)
    assert "The exposure was doubled." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_signatures_are_what_is_declared(sids):
    typed = {name: each.default for name, each in inspect.signature(sids.spconf.fit).parameters.items()}
    assert typed | {"outcome": None} == {each.name: each.default for each in fields(Options)}
    assert {*inspect.signature(geoconf.read).parameters} - {"table"} == {*SECTIONS["layer"], *SECTIONS["table"]} - {
        "index"
    }


@pytest.mark.parametrize("field", ["leroux", "bym2"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_mapped_reported_and_saved(regions, family, field, tmp_path):
    fit = fit_family(regions, family, None, field=field, draws=200)
    found = fit.to_geodataframe()
    raw = regions[family] / (1 if family == "gaussian" else regions.base)
    top, bottom = (found.risk[each.index].mean() for each in (raw.nlargest(15), raw.nsmallest(15)))
    assert fit.effect.empty and fit.calibrated.empty and bottom < found.risk.median() < top
    assert ((found.risk_lo < found.risk) & (found.risk < found.risk_hi)).all() and found.p_raised.between(0, 1).all()
    assert found.risk[found["rank"] == 1].item() == found.risk.max()
    fit.save(tmp_path / "a")
    again = geoconf.load(tmp_path / "a")
    again.report(tmp_path / "a.html")
    page = re.sub(r"<(script|style).*?</\1>", "", (tmp_path / "a.html").read_text(encoding="utf-8"), flags=re.DOTALL)
    assert again.summary() == fit.summary() and "by chance" in page
    assert not re.search("confound|unmeasured confounder|exposure", page + fit.summary(), re.IGNORECASE)


def test_risk_covers_a_simulated_truth_and_beats_the_raw_ratio():
    rng, frame = np.random.default_rng(0), grid(25)
    truth = np.exp(0.4 * np.sin(np.arange(625) // 25 / 3) + 0.15 * rng.normal(size=625))
    frame = frame.assign(e=6.0, y=rng.poisson(6 * truth))
    found = frame.assign(y=frame.y.mask(frame.y < 3)).spconf.fit("y", expected="e", censored_below=3).to_geodataframe()
    assert 0.92 < ((found.risk_lo < truth) & (truth < found.risk_hi)).mean() < 0.99
    assert np.std(found.risk - truth) < 0.6 * np.std(frame.y / 6 - truth)


def test_over_periods_it_names_the_places_that_are_rising(tmp_path):
    years = panel(voronoi(30), 5).assign(name=lambda each: "Place " + each.code.astype(str))
    years["y"] = np.random.default_rng(0).poisson(100 * np.exp(0.2 * (years.year - 2017) * (years.code == 1007)))
    fit = years.assign(e=100).spconf.fit("y", expected="e", time="year", draws=400)
    assert re.search(r"rising in 1 of the 30 places.*Steepest: Place 1007", " ".join(fit.summary().split()))
    fit.report(tmp_path / "a.html")
    assert fit.plot().axes and "rising" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_points_and_rates_with_errors(points, regions):
    for fit in (
        fit_family(points, "poisson", None, draws=100),
        regions.assign(se=0.2).spconf.fit("gaussian", se="se", draws=100),
    ):
        assert fit.to_geodataframe().risk.notna().all() and fit.plot_map().collections


def test_what_needs_an_exposure_says_so(regions, tmp_path):
    fit = fit_family(regions, "poisson", None, draws=100)
    calls = [fit.plot_curve, fit.response, fit.plot_response, fit.benchmarks, fit.sensitivity, fit.bands, fit.curve]
    calls += [
        lambda: fit.what_if("x", cap=1),
        lambda: fit.plot_map("zhat"),
        lambda: fit.export(tmp_path / "a.csv", "effect"),
    ]
    calls += [
        lambda each=each: fit_family(regions, "poisson", None, **each)
        for each in ({"shape": "smooth"}, {"method": "bivariate"}, {"per": {"x": 1}})
    ]
    for call in calls:
        with pytest.raises(InputError, match="needs an exposure"):
            call()
    fit.export(tmp_path / "a.xlsx")
    assert fit.explore() and fit.to_arviz() and fit._repr_html_() and fit.unadjusted.empty


def test_the_command_maps_the_risk_by_strata(tmp_path, capsys):
    words = "fit sample:ages_simulated --table sample:ages_simulated.csv --on fips --strata age,sex --outcome deaths"
    assert cli.main([*words.split(), "--population=population", "--json", f"--out={tmp_path}"]) == 0
    ranking = pd.read_csv(tmp_path / "ranking.csv")
    assert ranking.risk.is_monotonic_decreasing and len(json.loads(capsys.readouterr().out)["ranking"]) == len(ranking)
    assert (tmp_path / "risk.png").exists() and not (tmp_path / "effect.csv").exists()


def test_the_summary_calls_a_suppressed_count_unknown():
    counties = geoconf.datasets.load("nc_sids")
    counties["deaths"] = counties["deaths"].mask(counties["deaths"] < 16)
    summary = counties.spconf.fit("deaths", population="births", censored_below=16, draws=200).summary()
    assert re.search(r"\d{5} +\w+ +unknown ", summary)
    assert "NaN" not in summary
