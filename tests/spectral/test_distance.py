"""Gaussian smoothing on a large lattice, against the kernel itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from geoconf.spectral.distance import Smoother


@pytest.mark.parametrize(("turn", "tolerance"), [(0.0, 1e-5), (0.3, 2e-2)], ids=["upright", "turned"])
@pytest.mark.parametrize("width", [0.5, 2.8, 16.0])
def test_a_lattice_with_holes_and_unknown_values(width, turn, tolerance):
    rng = np.random.default_rng(0)
    points = np.indices((150, 170)).reshape(2, -1).T * [1.0, 0.8] + 1000.123
    points = points[rng.random(len(points)) < 0.9] @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    values = rng.normal(size=(len(points), 2))
    known = rng.random(len(points)) < 0.95
    chosen = np.flatnonzero(known)[::200]
    kernel = np.exp(-cdist(points[chosen], points[known], "sqeuclidean") / width**2)

    smoothed = Smoother(points, None).gaussian(values, known, width)

    assert_allclose(smoothed[chosen], kernel @ values[known] / kernel.sum(axis=1, keepdims=True), atol=tolerance)
