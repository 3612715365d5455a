"""Data sets whose exposures, hidden confounders and covariates are real variables of eight maps."""

from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special, stats

import geoconf  # noqa: F401  Each process needs the accessor.

MAPS = (
    "counties_southeast", "counties_midwest", "counties_west", "east_bay", "orange", "boston", "brooklyn", "sacramento",
)  # fmt: skip
EFFECT = 0.5
#: A count's predictor is multiplied by this, and its results are divided by it.
COUNT_SCALE = 0.4
EXTENSIONS = ("negbin", "binomial", "rare", "points", "two exposures", "skewed", "periods", "within")


@cache
def variables(data, name, scores=True):
    """The map, and its variables as normal scores or else only standardised."""
    layer = gpd.read_file(data / "real_variables" / f"{name}.gpkg")
    values = layer.drop(columns="geometry").to_numpy(float)
    if scores:
        values = special.ndtri((stats.rankdata(values, axis=0) - 0.5) / len(values))
    return layer[["geometry"]], (values - values.mean(axis=0)) / values.std(axis=0)


def outcome(predictor, kind, rng):
    """The columns, the arguments of the fit, and what the predictor was multiplied by."""
    size = len(predictor)
    if kind == "gaussian":
        return {"y": predictor + rng.choice([0.05, 0.25, 0.5]) * rng.normal(size=size)}, {}, 1.0
    base, eta = rng.lognormal(3, 0.7, size), COUNT_SCALE * predictor
    if kind == "binomial":
        trials = np.ceil(5 * base).astype(int)
        return {"y": rng.binomial(trials, special.expit(eta - 1.4)), "n": trials}, {"trials": "n"}, COUNT_SCALE
    base *= 2 / base.mean() if kind == "rare" else 1
    spread = rng.gamma(shape := rng.choice([5, 20]), 1 / shape, size) if kind == "negbin" else 1
    arguments = {"expected": "n", "family": "negbin" if kind == "negbin" else "poisson"}
    return {"y": rng.poisson(base * np.exp(eta.clip(max=8)) * spread), "n": base}, arguments, COUNT_SCALE


def confounded(data, name, study, number, seed):
    """The frame, the arguments of its fit, and the factor on the effect."""
    rng = np.random.default_rng([seed, MAPS.index(name), ("base", *EXTENSIONS).index(study), number])
    layer, values = variables(data, name, study != "skewed")
    values, count = values[:, rng.permutation(values.shape[1])], 1 + (study == "two exposures")
    if study == "periods":
        values = np.tile(values, (3, 1))
    elif study == "within":  # Each variable's change over time is half of another variable.
        values = np.vstack([values + 0.5 * np.roll(values, shift, axis=1) for shift in (1, 2, 3)])
    hidden = rng.choice([1, 2, 4])
    given = min(rng.choice([0, 2, 4, 7]), values.shape[1] - count - hidden - 1)
    exposures, others = values[:, :count], values[:, count : count + hidden + given]
    if number // 2 % 2:
        weights = np.linalg.lstsq(np.hstack([exposures, others]), values[:, -1])[0][count:]
    else:
        weights = rng.normal(0, 0.3, others.shape[1])
    kind = study if study in ("negbin", "binomial", "rare") else ("gaussian", "poisson")[number % 2]
    columns, arguments, factor = outcome(EFFECT * exposures.sum(axis=1) + others @ weights, kind, rng)
    names, covariates = [f"x{at}" for at in range(count)], [f"w{at}" for at in range(given)]
    columns |= dict(zip(names, exposures.T)) | dict(zip(covariates, others[:, hidden:].T))
    arguments |= {"outcome": "y", "exposure": names, "covariates": covariates, "progress": False, "seed": number}
    if study == "points":
        layer = layer.to_crs(layer.estimate_utm_crs())
        return layer.set_geometry(layer.centroid).assign(**columns), arguments, factor
    if study in ("periods", "within"):
        layer = pd.concat([layer.assign(year=year) for year in range(3)], ignore_index=True)
        arguments |= {"time": "year", "within": study == "within"}
    return layer.assign(**columns), arguments | {"islands": "connect"}, factor
