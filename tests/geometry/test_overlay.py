"""Means of another layer's polygons."""

import geopandas as gpd
import pandas as pd
from layers import warnings_of
from numpy.testing import assert_allclose
from shapely import Polygon, box


def layer(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=5070)


def test_tiny_blocks_that_hold_the_people_count():
    county = box(0, 0, 3e5, 3e5)
    block = box(1e4, 1e4, 1e4 + 50, 1e4 + 50)
    source = layer([county - block, block], pm=[4.0, 12.0], people=[100, 300])
    assert_allclose(layer([county]).spconf.zonal((source, "pm"), weights="people"), 10)


def test_polygons_with_one_bounding_box_are_no_copies():
    halves = [Polygon([(0, 0), (4, 0), (4, 4)]), Polygon([(0, 0), (0, 4), (4, 4)])]
    source = layer([*halves, box(4, 0, 8, 4)], pm=[1.0, 3.0, 6.0])
    means, said = warnings_of(layer([box(0, 0, 8, 4)]).spconf.zonal, (source, "pm"))
    assert_allclose(means, 4)
    assert not said


def test_each_period_has_its_own_rows_of_the_source():
    halves = [box(0, 0, 1, 2), box(1, 0, 2, 2)]
    source = layer(halves * 2, year=[2001, 2001, 2002, 2002], pm=[1.0, 3.0, 10.0, 30.0])
    years = pd.concat([layer([box(0, 0, 2, 2)], year=[year]) for year in (2002, 2001)], ignore_index=True)
    assert_allclose(years.spconf.zonal((source, "pm")), [20, 2])
