"""Cut the real samples from the R package spData: python make_real.py SPDATA/shapes"""

import sys
from pathlib import Path

import geopandas as gpd

SAMPLES = {
    "ny_leukemia": (
        "NY8_bna_utm18.gpkg",
        "AREAKEY:tract AREANAME:name TRACTCAS:cases POP8:population PEXPOSURE:tce_exposure PCTAGE65P:pct_over_65 "
        "PCTOWNHOME:pct_own_home",
    ),
    "nc_sids": (
        "sids.shp",
        "FIPS:fips NAME:name SID74:deaths BIR74:births NWBIR74:pct_nonwhite SID79:deaths_79 BIR79:births_79",
    ),
    "boston_tracts": (
        "boston_tracts.shp",
        "poltract:tract TOWN:town CMEDV:value NOX:nox RM:rooms AGE:pct_old CRIM:crime",
    ),
    "baltimore_sales": ("baltim.shp", "STATION:id PRICE:price SQFT:floor_area AGE:age LOTSZ:lot_size NBATH:bathrooms"),
}

for name, (source, renames) in SAMPLES.items():
    columns = dict(pair.split(":") for pair in renames.split())
    layer = gpd.read_file(Path(sys.argv[1], source))[[*columns, "geometry"]].rename(columns=columns)
    if name == "ny_leukemia":
        layer[["pct_over_65", "pct_own_home"]] = (100 * layer[["pct_over_65", "pct_own_home"]]).round(4)
    if name == "nc_sids":
        layer = layer.set_crs("EPSG:4267").assign(pct_nonwhite=(100 * layer.pct_nonwhite / layer.births).round(4))
    layer.to_file(Path(__file__).with_name(f"{name}.gpkg"), SPATIAL_INDEX="NO", VERSION="1.2")
