"""The table of docs/speed.md. Each row runs in a process of its own, on an otherwise idle machine (Unix only).

A row's time is that of the whole `fit` call, adjacency included, with the kernels compiled. Fits under five seconds
are repeated with new seeds, and give their median. Memory is the process's peak, the layer included.
"""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import header, row, scotland, sized, us_counties
from large_layers import EFFECT, cells, county_years, scattered_points, tracts, uneven_tracts

import geoconf
from geoconf.simulation import continuous_design, discrete_design


def grid(data, **options):
    return discrete_design(2).sample(), ("y", "x"), options


def lip_cancer(data, **options):
    return scotland(data), ("observed", "pcaff"), {"expected": "expected"} | options


def counties(data, **options):
    layer, covariates = us_counties(data, with_proxies="proxies" in options)
    return layer, ("deaths", "pm25", covariates), {"family": "negbin", "population": "population"} | options


def glasgow(data, **options):
    zones = geoconf.read(data / "glasgow/zones.gpkg", data / "glasgow/admissions.csv", "IZ", time="year")
    return zones, ("observed", "pm10", ["jsa", "price"]), {"expected": "expected", "time": "year"} | options


def sites(data, **options):
    return continuous_design(2).sample(), ("y", "x"), options


def large(data, make, size, **options):
    return make(size), ("y", "x"), options


PARSIMONIOUS = {"method": "parsimonious"}
MULTISCALE = {"method": "multiscale"}
COUNTS = {"expected": "expected"}
ADAPTIVE = {"method": "adaptive"}
YEARS = {"make": county_years, "time": "period"} | COUNTS | MULTISCALE
#: By name: the words for it, and how to set it up.
CASES = {
    "grid": ("40 × 40 grid, Gaussian", grid, {}),
    "grid-p": ("the same, parsimonious", grid, PARSIMONIOUS),
    "scotland": ("Scotland, Poisson", lip_cancer, {}),
    "scotland-p": ("the same, parsimonious", lip_cancer, PARSIMONIOUS),
    "us": ("US counties, negative binomial, 14 covariates", counties, {}),
    "us-p": ("the same, parsimonious", counties, PARSIMONIOUS),
    "us-m": ("the same, multiscale", counties, MULTISCALE),
    "us-a": ("the same, adaptive", counties, ADAPTIVE),
    "us-proxies": ("the same, adaptive, with 114 proxies too", counties, ADAPTIVE | {"proxies": "census_*"}),
    "us-mcmc": ("the same, semiparametric by MCMC", counties, {"inference": "mcmc"}),
    "glasgow": (
        "Glasgow × 5 years, Poisson, standard",
        glasgow,
        {"method": "standard", "period_effects": False},
    ),
    "years-5": ("US counties × 5 years, Poisson, multiscale", large, YEARS | {"size": 5}),
    "years-10": ("the same × 10 years", large, YEARS | {"size": 10}),
    "years-10-a": ("the same, adaptive", large, YEARS | ADAPTIVE | {"size": 10}),
    "tracts-85k": ("85,000 irregular polygons, Poisson", large, {"make": tracts, "size": 85_000} | COUNTS),
    "uneven": (
        "85,000 of very uneven size, multiscale",
        large,
        {"make": uneven_tracts, "size": 85_000} | COUNTS | MULTISCALE,
    ),
    "uneven-a": ("the same, adaptive", large, {"make": uneven_tracts, "size": 85_000} | COUNTS | ADAPTIVE),
    "cells": ("Grid of 1,000,000 cells, Gaussian", large, {"make": cells, "size": 1000}),
    "sites": ("529 sites, Gaussian", sites, {}),
    "sites-p": ("the same, parsimonious Matérn", sites, PARSIMONIOUS),
    "sites-b": ("the same, bivariate Matérn", sites, {"method": "bivariate"}),
    "points-10k": ("10,000 scattered points, Gaussian", large, {"make": scattered_points, "size": 10_000}),
    "points-100k": ("100,000 of them", large, {"make": scattered_points, "size": 100_000}),
}


def measure(name, data):
    *_, set_up, arguments = CASES[name]
    if set_up is large:
        small = {cells: 30, county_years: 2}.get(arguments["make"], 700)
        arguments = sized(arguments, arguments | {"size": small})
    layer, columns, options = set_up(data, **arguments)
    if set_up is large:  # A small layer of the same kind loads the kernels.
        arguments["make"](small).spconf.fit(*columns, **options, draws=20)
    else:
        layer.spconf.fit(*columns, **options | {"inference": "auto", "draws": 20})
    times = []
    draws = []
    while len(times) < sized(9, 1) and sum(times) < 5:
        start = time.perf_counter()
        fit = layer.spconf.fit(*columns, **options, seed=len(times), progress=False)
        times.append(time.perf_counter() - start)
        draws.append(fit.diagnostics["effective_draws"])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    effect = fit.effect.iloc[0]
    truth = f"{effect['mean']:.3f} ± {effect['sd']:.3f} ({EFFECT})" if set_up is large else ""
    return [np.median(times), peak, min(draws), truth]


def python(*arguments, **environment):
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, done.stdout


def processor():
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    return next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.processor())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data",
        type=Path,
        nargs="?",
        default=os.environ.get("GEOCONF_VALIDATION_DATA"),
        help="the validation data",
    )
    parser.add_argument(
        "--only", nargs="+", choices=[*CASES, "peer"], default=sized([*CASES, "peer"], ["scotland", "uneven"])
    )
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.inside:
        sys.exit(print(json.dumps(measure(given.inside, given.data))))
    print(f"{processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}")
    header("Work", "Seconds", "Peak GB", "Effective draws", "Effect (truth)")
    for name in CASES:
        if name in given.only:
            seconds, peak, draws, truth = json.loads(python(__file__, str(given.data), "--inside", name)[1])
            row(CASES[name][0], f"{seconds:.3g}", f"{peak:.2f}", f"{draws:,.0f}", truth)
    if "peer" in given.only:
        print(python(str(Path(__file__).with_name("peer.py")), str(given.data))[1])
