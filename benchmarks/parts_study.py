"""How often the parts of a map claim something that is not there, and how often the indices of inequality cover.

Counts are simulated on real maps, with a smooth risk and nothing special at the site. With --development the study runs
on the maps and seeds on which the methods were worked out. Otherwise it runs on fresh ones.
"""

import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from common import arguments, few, header, row, sized
from joblib import Parallel, delayed
from libpysal.graph import Graph
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

import geoconf

FIELDS = ("short range", "long range", "by neighbours")
#: The SDs of the log risk's smooth part and of each region's own, the cases in an average region, and the true rise in
#: the log risk from the lowest value of the column to the highest.
FIELD_SD = 0.25
OWN_SD = 0.05
CASES = 20
RISE = 0.4


def real_maps(folder, development):
    """Return, by name, a layer with its people and a real column of deprivation."""

    def layer(frame, column, people=None):
        frame = frame[frame[column].notna() & ~frame.is_empty].reset_index(drop=True)
        weights = frame[people] if people else np.random.default_rng(0).gamma(6, size=len(frame))
        flat = frame.geometry if frame.crs.is_projected else frame.geometry.to_crs(frame.estimate_utm_crs())
        return gpd.GeoDataFrame({"people": 4000 * weights / np.mean(weights), "value": frame[column]}, geometry=flat)

    if development:
        return {
            "North Carolina": layer(geoconf.datasets.load("nc_sids"), "pct_nonwhite", "births"),
            "New York": layer(geoconf.datasets.load("ny_leukemia"), "pct_own_home", "population"),
            "Boston": layer(geoconf.datasets.load("boston_tracts"), "value"),
        }
    glasgow = geoconf.read(folder / "glasgow/zones.gpkg", folder / "glasgow/admissions.csv", "IZ", where={"year": 2007})
    counties = geoconf.read(folder / "us_counties/counties.gpkg", folder / "us_counties/covid_pm25.csv", "fips")
    poverty = next(name for name in counties.columns if "pov" in name)
    states = counties["fips"].str[:2]
    midwest = counties[states.isin(["17", "18", "19", "21", "26", "27", "29", "39", "55"])]
    return {
        "Glasgow": layer(glasgow, "jsa", "expected"),
        "Scotland": layer(geoconf.read(folder / "scotland/lip_cancer.shp"), "pcaff", "expected"),
        "Texas": layer(counties[states == "48"], poverty, "population"),
        "Midwest": layer(midwest, poverty, "population"),
    }


def field_root(layer, kind):
    """Return a matrix that turns independent normal numbers into a smooth field with an SD of one over the map."""
    points = shapely.get_coordinates(layer.centroid)
    distances = cdist(points, points) / cdist(points, points).mean()
    if kind == "by neighbours":
        links = Graph.build_contiguity(layer, rook=False).sparse.toarray()
        covariance = np.linalg.inv(0.95 * csgraph.laplacian(links) + 0.05 * np.eye(len(layer)) + np.diag(~links.any(0)))
    else:
        covariance = np.exp(-distances / 0.15) if kind == "short range" else np.exp(-((distances / 0.6) ** 2))
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0))
    root -= root.mean(axis=0)
    return root / np.sqrt((root**2).sum(axis=1).mean())


def fitted(layer, risk, rng):
    """Return a fit of simulated counts. The parts of a map with no covariates do not depend on the model."""
    counts = layer.assign(cases=rng.poisson(CASES * layer["people"] / 4000 * risk))
    accessor = geoconf.accessor.SpatialConfounding(counts)  # Naming geoconf makes each worker import it.
    return accessor.fit("cases", population="people", family="poisson", method="nonspatial", draws=200)


def smooth_risk(root, rng):
    return np.exp(FIELD_SD * root @ rng.standard_normal(len(root)) + OWN_SD * rng.standard_normal(len(root)))


def one_site(layer, root, seed):
    """Return what is claimed of an area and of rings round a region that was chosen before the cases were drawn."""
    rng = np.random.default_rng(seed)
    points = shapely.get_coordinates(layer.representative_point())
    site = points[rng.integers(len(layer))]
    risk = fitted(layer, smooth_risk(root, rng), rng)
    # The area is a square, and so is not one of the circles that it is compared with.
    nearest = np.argsort(np.abs(points - site).max(axis=1))[: max(3, len(layer) // 25)]
    area = risk.areas({"area": nearest}).iloc[0]
    spacing = np.median(np.sort(cdist(points, points), axis=1)[:, 1])
    rings = risk.rings(shapely.Point(site), [2 * spacing, 4 * spacing])
    ring = rings.iloc[0]
    return {
        "Area: exact limits": area["ratio_lo"] > 1,
        "Area: as_high": area["as_high"] < 0.05,
        "Ring: exact limits": ring["ratio_lo"] > 1,
        "Ring: as_high": ring["as_high"] < 0.05,
        "trend_p": rings.attrs["trend_p"] < 0.05,
    }


def one_gradient(layer, root, seed):
    """Return whether each index covers the truth, which is what the groups' rates would be with no other variation."""
    rng = np.random.default_rng(seed)
    gradient = np.exp(RISE * layer["value"].rank(pct=True).to_numpy())
    risk = gradient * smooth_risk(root, rng)
    fifths = fitted(layer, risk, rng).inequality("value")
    people = layer["people"].to_numpy()
    groups = list(fifths.attrs["members"].values())
    rates = np.array([np.average(gradient[group], weights=people[group]) for group in groups])
    rates *= 1e5 * CASES / 4000 * (people @ risk) / (people @ gradient)
    shares = np.array([people[group].sum() for group in groups]) / people.sum()
    slope, start = np.polyfit(np.cumsum(shares) - shares / 2, rates, 1, w=np.sqrt(shares))
    truths = {"gap": rates[-1] / rates[0], "slope": slope, "relative": (start + slope) / start}
    covers = {name: index["lower"] <= truths[name] <= index["upper"] for name, index in fifths.attrs["indices"].items()}
    ends = fifths.iloc[[0, -1]]
    error = np.log(fifths.attrs["indices"]["gap"]["mean"] / truths["gap"])
    return covers | {"gap, by Poisson errors alone": abs(error) < 1.96 * np.sqrt((1 / ends["observed"]).sum())}


def one_scan(layer, _, seed):
    """Return what a scan finds where the risk is the same everywhere."""
    risk = fitted(layer, 1.0, np.random.default_rng(seed))
    clusters = risk.clusters(replicates=sized(199, 19))
    return {"p under 0.05": clusters["p"].min() < 0.05, "Warned of overdispersion": "overdispersion" in risk.summary()}


def study(title, one, maps, fields, sets, jobs, first_seed):
    print(f"\n{title}, in per cent of {sets} data sets a row")
    results = {}
    for name, layer in maps.items():
        for kind in fields:
            root = field_root(layer, kind)
            seeds = [(first_seed, len(results), number) for number in range(sets)]
            found = pd.DataFrame(Parallel(jobs)(delayed(one)(layer, root, seed) for seed in seeds))
            if not results:
                header("Map", "Field", *found.columns)
            results[name, kind] = found
            row(f"{name}, {len(layer)}", "none" if one is one_scan else kind, *(f"{100 * x:.1f}" for x in found.mean()))
    row("**All**", "", *(f"**{100 * share:.1f}**" for share in pd.concat(results.values()).mean()))


if __name__ == "__main__":
    development = "--development" in sys.argv
    sys.argv = [word for word in sys.argv if word != "--development"]
    given = arguments(__doc__, sets=200, data=True)
    maps = dict(few(real_maps(given.data, development).items()))
    seed = 1 if development else 2
    study("An excess is claimed", one_site, maps, few(FIELDS), 2 * given.sets, given.jobs, seed)
    study("The 95% interval covers", one_gradient, maps, few(FIELDS), given.sets, given.jobs, seed)
    study("With no cluster", one_scan, maps, FIELDS[:1], 3 * given.sets, given.jobs, seed)
