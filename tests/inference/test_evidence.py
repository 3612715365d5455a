"""How much each region weighs in the effect."""

import numpy as np
import pytest
from layers import fit_family, warnings_of
from numpy.testing import assert_allclose


def test_evidence_is_each_rows_weight_in_least_squares(regions):
    design = np.column_stack([np.ones(len(regions)), regions.w, regions.x])
    found = fit_family(regions, "gaussian", method="nonspatial").to_geodataframe().evidence
    weights = np.linalg.pinv(design)[2] ** 2
    assert_allclose(found, weights / weights.sum(), atol=1e-4)


@pytest.mark.parametrize("method", ["semiparametric", "parsimonious", "bivariate", "multiscale", "standard"])
def test_evidence_sums_to_one_and_skips_rows_without_data(regions, method):
    found = fit_family(regions.assign(w=regions.w.mask(regions.index == 2)), "poisson", method=method, draws=200)
    assert found.to_geodataframe().evidence.sum() == pytest.approx(1)
    assert found.to_geodataframe().evidence[2] == 0


def test_a_region_that_carries_the_answer_is_named(regions):
    frame = regions.assign(name=[f"Place {at}" for at in range(60)], x=regions.x.mask(regions.index == 9, 25.0))
    assert "One region, 9 'Place 9', carries" in warnings_of(fit_family, frame, "gaussian", method="standard")[1]
