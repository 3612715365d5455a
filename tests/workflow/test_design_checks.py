"""Groups and periods that have no case."""

import numpy as np
import pytest
from layers import fit_family, panel, voronoi, warnings_of

from geoconf.distributions.families import NegativeBinomial


@pytest.mark.parametrize(
    ("family", "full"), [("poisson", False), ("negbin", False), ("binomial", False), ("binomial", True)]
)
def test_a_category_with_no_case_has_fitted_values_at_its_bound(regions, family, full):
    empty = np.arange(60) < 6
    frame = regions.assign(
        kind=np.where(empty, "island", "main"), **{family: regions[family].mask(empty, full * regions.base)}
    )
    fit, said = warnings_of(fit_family, frame, family, "x", ["kind"], method="standard", draws=400)
    found = fit.to_geodataframe()[empty]
    assert "kind" in said and (found.fitted - found[family]).abs().sum() < 3
    assert (found.p_raised > 0.9).all() if full else (found.p_raised < 0.1).all()
    assert abs(fit.what_if("x", shift=-1).total["mean"]) < frame[family].sum()


def test_the_half_case_never_outgrows_a_negative_binomial_of_small_size():
    family = NegativeBinomial(np.zeros(3), np.ones(3))
    family.pull = np.full(3, 0.5 / 3)
    eta = np.array([-30.0, 0, 30, 60])[:, None] * np.ones(3)
    heights = family.log_likelihood(eta, 0.05).sum(axis=1)
    assert heights.argmax() == 1 and heights[3] < heights[2]
    slope = (family.log_likelihood(eta[1] + 1e-6, 0.05) - family.log_likelihood(eta[1], 0.05)) / 1e-6
    np.testing.assert_allclose(family.slopes(eta[1], 0.05)[0], slope, atol=1e-5)


def test_a_period_with_no_case():
    years = panel(voronoi(30), 3)
    years["poisson"] *= years.year != 2016
    fit, said = warnings_of(fit_family, years, "poisson", time="year", method="standard", draws=400)
    assert "2016" in said and fit.to_geodataframe().query("year == 2016").fitted.sum() < 5
