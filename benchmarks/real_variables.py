"""Data sets whose exposures, hidden confounders and covariates are real variables of twelve maps."""

from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.spatial.distance import cdist

import geoconf  # noqa: F401  Each process needs the accessor.

#: These are files of ``real_variables/``.
FILED_MAPS = (
    "counties_southeast", "counties_midwest", "counties_west", "east_bay", "orange", "boston", "brooklyn", "sacramento",
)  # fmt: skip
#: These are put together from the other validation data.
COUNTY_MAPS = {"counties_plains": "Plains", "counties_northeast": "Northeast", "counties_north": "North"}
MAPS = (*FILED_MAPS, *COUNTY_MAPS, "glasgow")
#: The FIPS codes of each map's states.
STATES = {
    "Southeast": "01 12 13 28 37 45 47",
    "Midwest": "17 18 19 26 27 29 39 55",
    "West": "04 06 08 16 30 32 35 41 49 53 56",
    "Plains": "05 20 22 31 40 48",
    "Northeast": "09 21 23 24 25 33 34 36 42 50 51 54",
    "North": "19 27 38 46 55",
    "Indiana": "18",
    "Kentucky": "21",
    "Missouri": "29",
    "Pennsylvania": "42",
    "Tennessee": "47",
}
_COUNTY_VARIABLES = (
    "pm25", "summer_temp", "winter_temp", "summer_humidity", "pct_65plus", "pct_under18", "pct_black", "pct_hispanic",
    "log_density", "log_income", "pct_poverty", "pct_no_diploma", "pct_unemployed", "smoking", "obesity", "inactivity",
    "housing_problems", "long_commute", "food_insecurity", "rural",
)  # fmt: skip
EFFECT = 0.5
#: A count's predictor is multiplied by this, and its results are divided by it.
COUNT_SCALE = 0.4
EXTENSIONS = ("negbin", "binomial", "rare", "points", "two exposures", "skewed", "periods", "within")


@cache
def _all_counties(data):
    folder = Path(data, "us_counties")
    layer = gpd.read_file(folder / "counties.gpkg")
    for table in ("covid_pm25.csv", "events.csv", "more_events.csv", "proxies.csv"):
        layer = layer.merge(pd.read_csv(folder / table, dtype={"fips": str}), on="fips", how="left")
    known = pd.read_csv(folder / "known_effects.csv", dtype={"fips": str}).rename(columns={"smoking": "ever_smoked"})
    layer = layer.merge(known, on="fips", how="left")
    return layer[~layer.is_empty].copy()


def county_layer(data, region):
    """Return the counties of one of `STATES`, or "All", with their pollution, climate, census and health variables."""
    counties = _all_counties(data)
    if region == "All":
        return counties.reset_index(drop=True)
    return counties[counties["fips"].str[:2].isin(STATES[region].split())].reset_index(drop=True)


def _glasgow(data):
    folder = Path(data, "glasgow")
    admissions = pd.read_csv(folder / "admissions.csv").groupby("IZ").mean()
    admissions["smr"] = admissions["observed"] / admissions["expected"]
    prices = pd.read_csv(folder / "prices.csv", index_col="IZ")
    table = admissions[["pm10", "jsa", "smr"]].join(prices[["logprice", "rooms", "crime", "sales", "driveshop"]])
    return gpd.read_file(folder / "zones.gpkg").set_index("IZ")[["geometry"]].join(table)


def _layer(data, name):
    if name in FILED_MAPS:
        return gpd.read_file(Path(data, "real_variables", f"{name}.gpkg"))
    if name in COUNTY_MAPS:
        layer = county_layer(data, COUNTY_MAPS[name])[[*_COUNTY_VARIABLES, "geometry"]]
    else:
        layer = _glasgow(data)
    return layer.dropna().reset_index(drop=True)


def normal_scores(values):
    """Return the normal quantile of each value's rank within its column."""
    return special.ndtri((stats.rankdata(values, axis=0) - 0.5) / len(values))


@cache
def variables(data, name, scores=True):
    """Return the map, and its variables as normal scores or else only standardised."""
    layer = _layer(data, name)
    values = layer.drop(columns="geometry").to_numpy(float)
    if scores:
        values = normal_scores(values)
    return layer[["geometry"]], (values - values.mean(axis=0)) / values.std(axis=0)


def outcome(predictor, kind, rng):
    """The columns, the arguments of the fit, and what the predictor was multiplied by."""
    size = len(predictor)
    if kind == "gaussian":
        return {"y": predictor + rng.choice([0.05, 0.25, 0.5]) * rng.normal(size=size)}, {}, 1.0
    base = rng.lognormal(3, 0.7, size)
    eta = COUNT_SCALE * predictor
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
    values = values[:, rng.permutation(values.shape[1])]
    count = 1 + (study == "two exposures")
    if study == "periods":
        values = np.tile(values, (3, 1))
    elif study == "within":  # Each variable's change over time is half of another variable.
        values = np.vstack([values + 0.5 * np.roll(values, shift, axis=1) for shift in (1, 2, 3)])
    hidden = rng.choice([1, 2, 4])
    given = min(rng.choice([0, 2, 4, 7]), values.shape[1] - count - hidden - 1)
    exposures = values[:, :count]
    others = values[:, count : count + hidden + given]
    if number // 2 % 2:
        weights = np.linalg.lstsq(np.hstack([exposures, others]), values[:, -1])[0][count:]
    else:
        weights = rng.normal(0, 0.3, others.shape[1])
    kind = study if study in ("negbin", "binomial", "rare") else ("gaussian", "poisson")[number % 2]
    columns, arguments, factor = outcome(EFFECT * exposures.sum(axis=1) + others @ weights, kind, rng)
    names = [f"x{at}" for at in range(count)]
    covariates = [f"w{at}" for at in range(given)]
    columns |= dict(zip(names, exposures.T)) | dict(zip(covariates, others[:, hidden:].T))
    arguments |= {"outcome": "y", "exposure": names, "covariates": covariates, "progress": False, "seed": number}
    if study == "points":
        layer = layer.to_crs(layer.estimate_utm_crs())
        return layer.set_geometry(layer.centroid).assign(**columns), arguments, factor
    if study in ("periods", "within"):
        layer = pd.concat([layer.assign(year=year) for year in range(3)], ignore_index=True)
        arguments |= {"time": "year", "within": study == "within"}
    return layer.assign(**columns), arguments | {"islands": "connect"}, factor


@cache
def spectrum(data, name):
    """Return a map's weights for the mean over neighbours, and its Laplacian's eigenvalues and eigenvectors."""
    links = variables(data, name)[0].spconf.graph(islands="connect").sparse.toarray()
    return links / links.sum(axis=1)[:, None], *np.linalg.eigh(np.diag(links.sum(axis=1)) - links)


@cache
def _distances(data, name):
    """Return the distances between the regions' centres, in median lengths of a link."""
    layer = variables(data, name)[0]
    links = layer.spconf.graph(islands="connect").sparse.toarray() > 0
    centres = layer.to_crs(layer.estimate_utm_crs()).centroid.get_coordinates().to_numpy()
    distances = cdist(centres, centres)
    return distances / np.median(distances[links])


def smoothed_exposure(data, name, number, seed):
    """Return a frame and the arguments of its fit, where the confounder is a real exposure's own smoothing.

    Y = 0.5 X + a G(h) X + 0.3 U + 0.2 ε, where U has the covariance exp(−d / 3).
    """
    rng = np.random.default_rng([seed, MAPS.index(name), 99, number])
    layer, values = variables(data, name)
    values = values[:, rng.permutation(values.shape[1])]
    exposure = values[:, 0]
    covariates = {f"w{place}": values[:, place] for place in range(1, 1 + 3 * (number % 2))}
    distances = _distances(data, name)
    kernel = np.exp(-((distances / rng.choice([1, 2, 4])) ** 2))
    confounder = rng.choice([-1, 0.5, 1]) * (kernel @ exposure) / kernel.sum(axis=1)
    root = np.linalg.cholesky(np.exp(-distances / 3) + 1e-8 * np.eye(len(layer)))
    field = 0.3 * root @ rng.normal(size=len(layer))
    outcome = EFFECT * exposure + confounder + field + 0.2 * rng.normal(size=len(layer))
    arguments = {"outcome": "y", "exposure": ["x"], "covariates": list(covariates), "islands": "connect"}
    return layer.assign(x=exposure, y=outcome, **covariates), arguments
