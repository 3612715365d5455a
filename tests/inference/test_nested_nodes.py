"""The standard model from another fit's nodes, against a fit of its own."""

import numpy as np
import pytest
from layers import fit_family, voronoi, with_data

from geoconf.workflow.steps import estimation

FRAME = with_data(voronoi(450))


@pytest.mark.parametrize(("family", "method"), [("gaussian", "semiparametric"), ("negbin", "adaptive")])
def test_it_agrees_with_a_fit_of_its_own(family, method, monkeypatch):
    own = fit_family(FRAME, family, method="standard").effect.iloc[0]
    fit = fit_family(FRAME, family, method=method)
    monkeypatch.delattr(estimation, "curve_draws")

    reweighed = fit.unadjusted.iloc[0]

    assert abs(reweighed["mean"] - own["mean"]) < 0.1 * own["sd"]
    assert reweighed["sd"] == pytest.approx(own["sd"], rel=0.05)


def test_it_is_fitted_afresh_where_the_nodes_lie_elsewhere():
    """The smoothed exposure explains the whole field, so the two models' fields differ widely."""
    links = FRAME.spconf.graph().transform("r").sparse
    frame = FRAME.assign(gaussian=3 * (links @ (links @ FRAME.x)) + np.random.default_rng(0).normal(0, 0.1, 450))
    own = fit_family(frame, "gaussian", method="standard").effect
    assert fit_family(frame, "gaussian", method="multiscale").unadjusted.equals(own)
