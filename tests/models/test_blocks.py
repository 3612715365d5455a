"""Curves, spillover, error in the exposure, and effects by group, against simulated truth."""

import json

import numpy as np
import pandas as pd
import pytest
from layers import adjacency, fit_family, grid, panel, sites, voronoi, warnings_of, with_data

import geoconf
from geoconf import InputError, cli

MAP = grid(22)
NEARBY = adjacency(MAP) / adjacency(MAP).sum(axis=1)[:, None]
FORMS = {
    "shape": {"shape": "smooth"},
    "spillover": {"spillover": "neighbors"},
    "error": {"exposure_se": "se"},
    "groups": {"effect_by": "kind"},
}


def simulated(term, seed=0):
    rng = np.random.default_rng(seed)
    x = 10 + 2 * (rng.normal(size=484) + NEARBY @ rng.normal(size=484))
    eta = term(x) + 0.5 * NEARBY @ NEARBY @ rng.normal(size=484)
    return MAP.assign(x=x, y=eta + 0.1 * rng.normal(size=484), n=rng.poisson(200 * np.exp(eta - eta.mean())), e=200)


def threshold(x):
    return 0.3 * np.maximum(x - 11, 0)


def test_the_curve_and_its_what_if_follow_a_threshold():
    frame, values = simulated(threshold), np.array([7.0, 9, 12, 13])
    fit = frame.spconf.fit("y", "x", method="multiscale", shape="smooth")
    found = fit.response(values=values)
    np.testing.assert_allclose(found["mean"], threshold(values), atol=0.08)
    assert list(found) == ["value", *fit.effect] and fit.response(values=[frame.x.median()])["sd"].item() < 1e-12
    assert fit.summary().startswith("The link with x is not a straight line")
    assert "outside the exposure's range" in warnings_of(fit.response, values=[99])[1]
    assert fit.effect["mean"].item() == pytest.approx(0.3 * (frame.x > 11).mean(), abs=0.02)
    assert fit.what_if("x", cap=11).total["mean"] == pytest.approx(-threshold(frame.x).sum(), rel=0.15)


@pytest.mark.parametrize(
    ("term", "bends"), [(threshold, True), (lambda x: 0.03 * (x - 10) ** 2, True), (lambda x: 0.1 * x, False)]
)
def test_a_linear_fit_says_when_it_bends(term, bends):
    fit, said = warnings_of(simulated(term).spconf.fit, "n", "x", expected="e", method="multiscale", draws=300)
    assert fit.diagnostics["bends"] == {"x": bends}
    assert ("shape='smooth'" in said) == fit.summary().startswith("Warning") == bends


@pytest.mark.parametrize("reach", ["neighbors", "1.2 km"])
def test_spillover_is_parted_and_a_change_reaches_the_neighbours(reach):
    frame = simulated(lambda x: 0.1 * x + 0.2 * NEARBY @ x)
    fit = frame.spconf.fit("y", "x", method="multiscale", spillover=reach)
    parts = fit.impacts.set_index("part")["mean"]
    assert parts.to_dict() == pytest.approx({"own": 0.1, "nearby": 0.2}, abs=0.03)
    assert parts.sum() == pytest.approx(fit.effect["mean"].item())
    step = 1.0 * (np.arange(484) == 100)
    change = fit.what_if("x", to=frame.x + step).to_geodataframe()["change"]
    np.testing.assert_allclose(change, parts["own"] * step + parts["nearby"] * NEARBY @ step, atol=1e-9)


def test_known_errors_undo_the_attenuation():
    frame = simulated(lambda x: 0.2 * x)
    frame = frame.assign(
        x=frame.x + np.random.default_rng(9).normal(size=484),
        se=1.0,
        x_moe=1.645,
        lo=lambda f: f.x - 1.96,
        hi=lambda f: f.x + 1.96,
    )
    plain, *others = (
        frame.spconf.fit("y", "x", method="multiscale", exposure_se=each).effect.iloc[0]
        for each in (None, "se", {"x": "x_moe"}, ("lo", "hi"))
    )
    assert plain.upper < 0.18 and others[0].lower < 0.2 < others[0].upper and others[0].sd > plain.sd
    assert [each["mean"] for each in others] == pytest.approx([others[0]["mean"]] * 3, rel=0.01)


def test_errors_that_swamp_the_local_variation_are_the_reason():
    frame = simulated(lambda x: 0 * x)
    smooth = np.sin(np.arange(484) // 22 / 4) * 3
    frame = frame.assign(x=smooth + np.random.default_rng(9).normal(size=484), y=frame.y + 0.2 * smooth, se=1.0)
    plain, fit = (frame.spconf.fit("y", "x", method="multiscale", exposure_se=each) for each in (None, "se"))
    assert fit.effect.sd.item() > 3 * plain.effect.sd.item() and "error" in fit.diagnostics["reason"]["x"]


@pytest.mark.parametrize("gap", [0, 0.15])
def test_groups(gap):
    town = np.arange(484) % 22 < 6
    fit = (
        simulated(lambda x: (0.1 + gap * town) * (x - 10))
        .assign(kind=np.where(town, "town", "country"))
        .spconf.fit("y", "x", method="multiscale", effect_by="kind")
    )
    found = fit.group_effects.set_index("group")["mean"]
    assert found.to_dict() == pytest.approx({"country": 0.1, "town": 0.1 + gap}, abs=0.02)
    assert fit.effect["mean"].item() == pytest.approx(found["town"] * town.mean() + found["country"] * (~town).mean())
    assert fit.diagnostics["groups_differ"] == {"x": gap > 0}
    assert ("no clear difference" in " ".join(fit.summary().split())) == (gap == 0)
    assert fit.plot_groups().lines and fit.plot_map("grp_eff").collections


def test_a_fading_effect_names_all_three_causes():
    fit = simulated(lambda x: 0.1 * x + 0.4 * NEARBY @ x).spconf.fit("y", "x", method="multiscale")
    assert fit.diagnostics["verdict"]["x"] == "changes"
    assert all(each in fit.diagnostics["reason"]["x"] for each in ("confound", "exposure_se=", "spillover="))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("family", "method", "periods"), [
    ("gaussian", "multiscale", True), ("poisson", "standard", True),
    ("negbin", "multiscale", False), ("binomial", "standard", False),
])  # fmt: skip
def test_each_beside_periods_gaps_and_suppression(form, family, method, periods, tmp_path):
    frame = (panel(voronoi(30), 3) if periods else with_data(voronoi(60))).assign(se=0.1)
    frame["kind"] = np.where(frame.bounds.minx > 4.4e5, "east", "west")
    frame.loc[3, "x"], frame.loc[5, "w"], frame.loc[7, "kind"] = np.nan, np.nan, None
    options = {"time": "year", "within": family == "gaussian"} if periods else {"censored_below": 4}
    frame = frame if periods else frame.assign(**{family: frame[family].mask(frame[family] < 4)})
    fit = fit_family(frame, family, method=method, draws=200, **options, **FORMS[form])
    assert fit.calibrated.lower.item() < 0.3 < fit.calibrated.upper.item()
    fit.save(tmp_path / "a")
    again = geoconf.load(tmp_path / "a")
    assert again.summary() == fit.summary() and again.response().equals(fit.response())
    assert again.what_if("x", shift=-0.2).total.equals(fit.what_if("x", shift=-0.2).total)
    again.report(tmp_path / "a.html", what_if=again.what_if("x", cap=0), hide_below=5)
    again.export(tmp_path / "a.xlsx")


@pytest.mark.parametrize("form", ["shape", "groups"])
def test_curves_and_groups_at_points_and_by_the_semiparametric_method(form, regions):
    for frame in (sites(80), regions):
        frame = frame.assign(kind=np.arange(len(frame)) % 2, v=np.sin(np.arange(len(frame))))
        fit = fit_family(frame, "gaussian", ["x", "v"], draws=200, **FORMS[form])
        assert fit.calibrated.lower["x"] < 0.3 < fit.calibrated.upper["x"] and len(fit.plot_response()) == 2


@pytest.mark.parametrize(("options", "words"), [
    ({"exposure_se": "w"}, "negative"),
    ({"exposure": "three", "shape": "smooth"}, "too few different values"),
    ({"spillover": "1 km"}, "no other within reach"),
    ({"spillover": "900 km"}, "across"),
    ({"spillover": "nearby"}, "spillover"),
    ({"effect_by": "x"}, "Merge them"),
    ({"spillover": "neighbors", "method": "semiparametric"}, "cannot keep spillover apart"),
    ({"shape": "smooth", "exposure_se": "base"}, "does not go with"),
    ({"shape": "smooth", "method": "bivariate"}, "does not take"),
])  # fmt: skip
def test_refusals(regions, options, words):
    with pytest.raises(InputError, match=words):
        regions.assign(three=np.arange(60) % 3).spconf.fit(
            **{"outcome": "gaussian", "exposure": "x", "method": "multiscale"} | options
        )


def test_a_group_of_one_region_warns(regions):
    frame = regions.assign(kind=["alone", *"ab" * 29, "a"])
    assert "alone" in warnings_of(fit_family, frame, "poisson", method="standard", effect_by="kind", draws=100)[1]


def test_the_flags_and_their_files(regions, tmp_path, capsys):
    regions.assign(kind=["a", "b"] * 30, se=0.1).to_file(tmp_path / "a.gpkg")
    words = ["fit", str(tmp_path / "a.gpkg"), "--outcome=gaussian", "--exposure=x", "--method=multiscale", "--json"]
    assert cli.main([*words, "--shape=smooth", "--effect-by=kind", f"--out={tmp_path / 'out'}"]) == 0
    assert len(json.loads(capsys.readouterr().out)["groups"]) == len(pd.read_csv(tmp_path / "out/groups.csv")) == 2
    assert (tmp_path / "out/response.png").exists()
    assert cli.main([*words, "--spillover=neighbors", "--exposure-se=x=se"]) == 0
    assert [each["part"] for each in json.loads(capsys.readouterr().out)["impacts"]] == ["own", "nearby"]
