"""Simulate a study on the counties of the npm package us-atlas: python make_simulated.py counties-10m.json"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np

from geoconf.simulation import map_design

TRUE_EFFECT = 0.1

counties = gpd.read_file(sys.argv[1], layer="counties").rename(columns={"id": "fips"}).set_crs("EPSG:4326")
counties = counties[(counties.fips < "57") & ~counties.fips.str[:2].isin(["02", "15"])]
counties = counties.set_geometry(counties.make_valid(method="structure", keep_collapsed=False))
counties = counties[~counties.is_empty].sort_values("fips", ignore_index=True)
counties["population"] = np.random.default_rng(0).lognormal(10.3, 1.4, len(counties)).round().astype(int)
design = map_design(
    counties, effect=TRUE_EFFECT, confounding=3, bandwidth=2, confounder_effect=0.1, population="population", rate=0.003
)
drawn = design.sample(seed=0)
counties = counties.assign(deaths=drawn.y, pollution=(9 + drawn.x).round(4), confounder=drawn.z.round(4))
counties.to_file(Path(__file__).with_name("us_counties_simulated.gpkg"), SPATIAL_INDEX="NO")
