"""Lengths are those on the ground, in any projection."""

import numpy as np
import pytest
from pyproj import Geod
from scipy.spatial.distance import pdist

from geoconf.geometry.projection import choose_plane

WORLD = ["ESRI:54008", "ESRI:54009", "EPSG:8857", "EPSG:6933", "+proj=merc +ellps=WGS84 +towgs84=0,0,0 +type=crs"]


@pytest.mark.parametrize("crs", [*WORLD, "EPSG:3857", "EPSG:4326", "EPSG:2264", "EPSG:5070"])
def test_lengths_are_the_geodesics(sids, crs):
    points = sids.representative_point()
    degrees = points.to_crs(4326).get_coordinates().to_numpy()
    first, second = np.triu_indices(len(points), 1)
    geodesics = Geod(ellps="WGS84").inv(*degrees[first].T, *degrees[second].T)[2] / 1000
    projected = points.to_crs(crs)
    xy = projected.get_coordinates().to_numpy()
    plane = choose_plane(xy, projected.crs)
    np.testing.assert_allclose(pdist(plane.place(xy, projected.crs)), geodesics, rtol=0.011)
    assert (plane.crs == projected.crs) == (crs in ("EPSG:2264", "EPSG:5070"))
