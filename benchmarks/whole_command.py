"""From files to report, beside a script that reads the same files and draws one map; and zonal means (Unix only)."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from common import arguments, few, header, row, sized, us_counties

ONE_MAP = """import sys, geopandas, pandas, matplotlib.pyplot as plt
geopandas.read_file(sys.argv[1]).merge(pandas.read_csv(sys.argv[2], dtype={"fips": str})).plot("pm25")
plt.savefig(sys.argv[3])"""
WITH_HELPERS = "from geoconf import cli; from geoconf.cli import helpers; {}; raise SystemExit(cli.main())"
NO_PAINTER = WITH_HELPERS.format("cli.helping = lambda pictures: helpers.helping(False)")
NO_COMPILER = WITH_HELPERS.format("helpers._is_first_run = lambda: False")
ROUNDS = sized(7, 1)
ZONAL = "import sys, geoconf; geoconf.read(sys.argv[1]).spconf.zonal(sys.argv[2])"
TRACTS = """import sys, large_layers
layer = large_layers.tracts(int(sys.argv[2]))
layer["code"] = range(len(layer))
layer[["code", "geometry"]].to_file(sys.argv[1] + "/a.gpkg")
layer.drop(columns="geometry").to_csv(sys.argv[1] + "/a.csv")"""


def python(*words, **environment):
    """Seconds, and peak GB."""
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    where = {"env": os.environ | {"MPLBACKEND": "agg"} | environment, "cwd": Path(__file__).parent}
    _, status, usage = os.wait4(
        subprocess.Popen([sys.executable, *map(str, words)], stdout=quiet, stderr=quiet, **where).pid, 0
    )
    if status:
        sys.exit(f"This failed: {words}")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def counties(data, folder):
    """All rows are run in turn, several times, so that a slow spell of the machine falls on each alike."""
    files = data / "us_counties/counties.gpkg", data / "us_counties/covid_pm25.csv"
    flags = "--on fips --outcome deaths --exposure pm25 --family negbin --population population --overwrite"
    words = ["fit", files[0], "--table", files[1], *flags.split(), "--out", folder / "out"]
    words += ["--covariates", ",".join(us_counties(data)[1])]
    default = ["-m", "geoconf", *words]
    adaptive = [*default, "--method", "adaptive"]
    warm = {
        "One map by GeoPandas": ["-c", ONE_MAP, *files, folder / "a.png"],
        "US counties, by default": default,
        "the same, adaptive": adaptive,
        "default, with no helper to draw": ["-c", NO_PAINTER, *words],
    }
    first = {
        "default, on a first run": default,
        "adaptive, on a first run": adaptive,
        "default, on a first run with no helper to compile": ["-c", NO_COMPILER, *words],
    }
    warm = dict(few(warm.items(), 2))
    first = sized(first, {})  # Each of those compiles the kernels again.
    python(*default)
    rounds = []
    for _ in range(ROUNDS):
        rounds.append([python(*run) for run in warm.values()])
        rounds[-1] += [python(*run, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)) for run in first.values()]
    measured = np.median(rounds, axis=0)
    for label, (seconds, peak) in zip([*warm, *first], measured):
        row(label, f"{seconds:.1f}", f"{seconds / measured[0, 0]:.1f}", f"{peak:.2f}")


def zonal(data, folder):
    for millions in sized((25, 100), (0.1,)):
        height = int(np.sqrt(millions * 1e6 * 26 / 60))
        width = height * 60 // 26
        cell = 26 / height
        place = {"crs": "EPSG:4326", "transform": rasterio.Affine(cell, 0, -126, 0, -cell, 50), "tiled": True}
        with rasterio.open(folder / "a.tif", "w", "GTiff", width, height, 1, dtype="float32", **place) as file:
            for _, window in file.block_windows():
                file.write(np.random.default_rng(0).random((window.height, window.width), "f4"), 1, window=window)
        seconds, peak = python("-c", ZONAL, data / "us_counties/counties.gpkg", folder / "a.tif")
        row(f"Counties' means of {millions} million cells", f"{seconds:.1f}", "", f"{peak:.2f}")


def tracts(folder):
    python("-c", TRACTS, folder, sized(85_000, 100))
    flags = ["--on", "code", "--outcome", "y", "--exposure", "x", "--expected", "expected", "--overwrite"]
    seconds, peak = python(
        "-m", "geoconf", "fit", folder / "a.gpkg", "--table", folder / "a.csv", *flags, "--out", folder
    )
    row("85,000 polygons, files to report", f"{seconds:.1f}", "", f"{peak:.2f}")


if __name__ == "__main__":
    given = arguments(__doc__, data=True)
    header("Whole process", "Seconds", "Times the one map", "Peak GB")
    with tempfile.TemporaryDirectory() as scratch:
        counties(given.data.absolute(), Path(scratch))
        tracts(Path(scratch))
        zonal(given.data.absolute(), Path(scratch))
