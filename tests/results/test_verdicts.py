"""The verdict and the E-value."""

import numpy as np
import pytest
from layers import fit_family, grid

from geoconf.models.curves import Curve
from geoconf.results.verdicts import Information, judge
from geoconf.simulation import discrete_design, map_design
from geoconf.spectral.scales import GroundScales, Scales


def verdicts(frame, **options):
    found = frame.spconf.fit("y", "x", **{"method": "multiscale"} | options).diagnostics
    return found["verdict"]["x"], found["reason"]["x"]


def test_verdicts_follow_the_truth():
    assert verdicts(discrete_design(1).sample())[0] == "stable"
    assert verdicts(discrete_design(3).sample())[0] == "changes"
    assert verdicts(discrete_design(3).sample(), method="standard")[0] == "unadjusted"


@pytest.mark.parametrize(("spread", "on_a_graph", "on_the_ground"), [(0.2, 1, 1), (0.42, 0, 1), (0.6, 0, 0)])
def test_stable_needs_more_on_a_graph(spread, on_a_graph, on_the_ground):
    """The effect is 1, and 95% of the differences between scales are within about twice the spread."""
    gap, ones = spread * np.random.default_rng(0).normal(size=(4000, 1)), np.ones(4000)
    curve = Curve("ladder", ones, ones, gap, np.ones_like(gap))
    for scales, stable in ((Scales(True, 8, 1, 99, "km"), on_a_graph), (GroundScales.of(1, 99, "km"), on_the_ground)):
        known = Information(scales, np.full(9, 1 / 9), 0.5, 0.1, None)
        assert judge(curve, known).kind == ("stable" if stable else "unclear")


@pytest.mark.parametrize(("fall", "kind"), [(0.4, "changes"), (0.0, "unclear")])
def test_a_vague_effect_does_not_hide_a_change_between_other_scales(fall, kind):
    """The curve is known closely at all scales but the finest, which gives the effect."""
    rng, scales = np.random.default_rng(0), GroundScales.of(1, 99, "km")
    effect, broad = rng.normal(1, 1, 4000), rng.normal(fall, 0.05, 4000)
    curve = Curve("ladder", effect, effect, np.column_stack([1 - effect, broad]), np.tile([0.001, 4], (4000, 1)))
    said = judge(curve, Information(scales, np.full(9, 1 / 9), 0.5, 0.1, None))
    assert said.kind == kind
    assert said.reason.startswith("The association across broad regions is higher than that over") == bool(fall)


def test_each_unclear_verdict_has_its_reason():
    cells, rng = grid(20), np.random.default_rng(0)
    rare = map_design(cells.assign(e=0.05), effect=0.1, confounding=0, confounder_effect=0, expected="e").sample()
    assert verdicts(rare, expected="expected")[1].startswith("Too few cases")
    east, north = (cells.centroid.get_coordinates().to_numpy().T - [[4e5], [4.6e6]]) / 1000
    smooth = cells.assign(x=np.sin(east / 5) + np.cos(north / 7) + 0.01 * rng.normal(size=400))
    assert verdicts(smooth.assign(y=0.2 * smooth.x + rng.normal(size=400)), method="semiparametric")[1].startswith(
        "Too little local"
    )
    chequered = cells.assign(
        x=np.cos(np.pi * east.astype(int)) * np.cos(np.pi * north.astype(int)) + 0.1 * rng.normal(size=400)
    )
    noisy = chequered.assign(y=0.1 * chequered.x + rng.normal(size=400))
    assert verdicts(noisy, method="semiparametric")[1].startswith("Too little regional")


def test_fit_many_gives_the_verdict_of_a_single_fit(regions):
    table = regions.spconf.fit_many("gaussian", "x", ["w"], method="multiscale", n_jobs=1)
    alone = fit_family(regions, "gaussian", method="multiscale").diagnostics
    assert table.loc[0, ["verdict", "reason"]].tolist() == [alone["verdict"]["x"], alone["reason"]["x"]]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_e_value_is_for_the_reported_increment(regions, sign):
    found = fit_family(regions.assign(x=sign * regions.x), "poisson", method="standard", per={"x": 2})
    for key, column in (("e_value", "mean"), ("e_value_limit", "lower" if sign > 0 else "upper")):
        ratio = np.exp(2 * abs(found.effect[column].item()))
        assert found.diagnostics[key]["x"] == pytest.approx(ratio + np.sqrt(ratio * (ratio - 1)))
