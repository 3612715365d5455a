"""Small layers with known structure."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.spatial.distance import cdist

import geoconf


def grid(rows, columns=None, crs="EPSG:32618", cell=1000.0):
    north, east = np.indices((rows, columns or rows)).reshape(2, -1) * cell + [[4.6e6], [4e5]]
    return gpd.GeoDataFrame(geometry=shapely.box(east, north, east + cell, north + cell), crs=crs)


def voronoi(count, seed=0):
    points = shapely.multipoints(np.random.default_rng(seed).uniform(0, 1e5, (count, 2)) + np.array([4e5, 4.6e6]))
    box = shapely.box(4e5, 4.6e6, 5e5, 4.7e6)
    cells = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(points, extend_to=box)), box)
    return gpd.GeoDataFrame(geometry=shapely.set_precision(cells, 1e-3), crs="EPSG:32618")


def coded(count):
    """Return regions with codes that lose a zero as numbers, as Arizona's counties do."""
    return voronoi(count).assign(code=[f"04{2 * number + 1:03d}" for number in range(count)])


def adjacency(frame, **options):
    return frame.spconf.graph(**options).sparse.toarray()


def laplacian(frame, **options):
    links = adjacency(frame, **options)
    return np.diag(links.sum(axis=1)) - links


def with_data(frame, seed=0):
    """An exposure ``x`` of effect 0.3, a covariate ``w``, and an outcome of each family."""
    rng, size = np.random.default_rng(seed), len(frame)
    centres = shapely.get_coordinates(shapely.centroid(frame.geometry.to_numpy()))
    distances = cdist(centres, centres)
    root = np.linalg.cholesky(np.exp(-5 * distances / distances.max()) + 1e-9 * np.eye(size))
    x, w = root @ rng.normal(size=size) + 0.6 * rng.normal(size=size), rng.normal(size=size)
    eta = 0.3 * x + 0.2 * w + 0.4 * root @ rng.normal(size=size)
    base = rng.integers(5, 40, size)
    return frame.assign(
        x=x,
        w=w,
        base=base,
        gaussian=2 + eta + 0.2 * rng.normal(size=size),
        poisson=rng.poisson(base * np.exp(eta)),
        negbin=rng.poisson(base * np.exp(eta) * rng.gamma(8, 1 / 8, size)),
        binomial=rng.binomial(base, 1 / (1 + np.exp(-eta))),
    )


def panel(frame, count):
    """`with_data` for each of some years, with a code for each region."""
    years = [
        with_data(frame, seed).assign(year=2015 + seed, code=np.arange(len(frame)) + 1000) for seed in range(count)
    ]
    return pd.concat(years, ignore_index=True)


def warnings_of(call, *arguments, **options):
    """The result, and geoconf's warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, " ".join(str(each.message) for each in caught if each.category is geoconf.GeoconfWarning)


def write_raster(path, values, west, north, cell, crs, **profile):
    place = {"crs": crs, "transform": rasterio.Affine(cell, 0, west, 0, -cell, north)}
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **place | profile) as file:
        file.write(values, 1)
    return path


def sites(count, seed=0):
    points = np.random.default_rng(seed).uniform(0, 5e4, (count, 2)) + np.array([4e5, 4.6e6])
    return with_data(gpd.GeoDataFrame(geometry=shapely.points(points), crs="EPSG:32618"), seed)


FAMILIES = {
    "gaussian": {},
    "poisson": {"expected": "base"},
    "negbin": {"expected": "base", "family": "negbin"},
    "binomial": {"trials": "base"},
}


def fit_family(frame, family, exposure="x", covariates=("w",), **options):
    return frame.spconf.fit(family, exposure, list(covariates), **FAMILIES[family] | options)


def assert_same_posterior(first, second, mean=0.15, sd=0.1):
    """Means within a share of the posterior SD, and SDs within a share of each other."""
    gap = (first["mean"].to_numpy() - second["mean"].to_numpy()) / second["sd"].to_numpy()
    assert np.abs(gap).max() < mean, gap
    np.testing.assert_allclose(first["sd"], second["sd"], rtol=sd)
