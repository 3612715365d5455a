"""Large downloads brought to US counties: a list of cases, tracts, and a daily raster. Each row is a process (Unix)."""

import tempfile

import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from common import arguments, header, row, sized
from pyarrow import csv
from whole_command import python

CASES = sized(5_000_000, 5000)
TRACTS = sized(85_000, 500)
CASE_LIST = "geoconf.read(layer, folder + '/cases.csv'"
START = "import sys, geoconf; layer = geoconf.read(sys.argv[1]); folder = sys.argv[2]; "
RUNS = {
    "5,000,000 cases, by code": f"assert {CASE_LIST}, 'fips', count='n').n.sum() == {CASES}",
    "the same, by code and year": f"{CASE_LIST}, 'fips', count='n', time='year')",
    "the same, by coordinates": f"assert {CASE_LIST}, count='n').n.sum() > 0.98 * {CASES}",
    "85,000 tracts, by code": "geoconf.read(layer, folder + '/tracts.csv', ('fips', 'tract'), add_up=['n', 'people'])",
    "85,000 polygons, by area": "layer.spconf.zonal((folder + '/tracts.gpkg', 'n'))",
    "A year of daily rasters, 1.4 GB": "layer.spconf.zonal(folder + '/daily.nc', period=2019)",
}


def make(layer, folder):
    rng = np.random.default_rng(0)
    layer = layer[~layer.is_empty].to_crs(4326)
    chosen = rng.integers(len(layer), size=CASES)
    places = shapely.get_coordinates(shapely.point_on_surface(layer.geometry.to_numpy()))[chosen]
    lon, lat = (places + rng.normal(0, 0.03, places.shape)).round(5).T
    cases = {
        "fips": pa.array(layer.fips).take(chosen),
        "year": rng.integers(2015, 2020, len(lon)),
        "lon": lon,
        "lat": lat,
    }
    csv.write_csv(pa.table(cases), folder / "cases.csv")
    codes = [f"{code}{at:06}" for at, code in enumerate(layer.fips.to_numpy()[chosen[:TRACTS]])]
    pd.DataFrame({"tract": codes, "n": rng.poisson(5, TRACTS), "people": 4000}).to_csv(
        folder / "tracts.csv", index=False
    )
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.uniform((-125, 24), (-66, 50), (TRACTS, 2))))
    tracts = type(layer)({"n": rng.random(TRACTS)}, geometry=shapely.get_parts(cells), crs=4326)
    tracts.clip_by_rect(-126, 23, -65, 51).to_frame("geometry").assign(n=tracts.n).to_file(folder / "tracts.gpkg")
    with netCDF4.Dataset(folder / "daily.nc", "w") as file:
        cell = sized(0.04, 1.0)
        axes = {"time": np.arange(365), "lat": np.arange(24, 50, cell), "lon": np.arange(-126, -66, cell)}
        for name, values in axes.items():
            file.createVariable(name, "f8", (file.createDimension(name, len(values)),))[:] = values
        file["time"].units = "days since 2019-01-01"
        daily = file.createVariable("pm", "f4", tuple(axes))
        for day in range(365):
            daily[day] = rng.random(daily.shape[1:], "f4")


if __name__ == "__main__":
    counties = arguments(__doc__, data=True).data.absolute() / "us_counties/counties.gpkg"
    with tempfile.TemporaryDirectory() as scratch:
        python(
            "-c", f"import downloads, pathlib; {START} downloads.make(layer, pathlib.Path(folder))", counties, scratch
        )
        header("Whole process", "Seconds", "Peak GB")
        for label, code in sized(RUNS.items(), [("All, in one process", "; ".join(RUNS.values()))]):
            seconds, peak = python("-c", START + code, counties, scratch)
            row(label, f"{seconds:.1f}", f"{peak:.2f}")
