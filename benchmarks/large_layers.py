"""Large simulated layers, each with a smooth confounder and a known effect."""

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

import geoconf
from geoconf.simulation.fields import exponential_fields
from geoconf.simulation.map_designs import map_design

EFFECT = 0.5


def _with_data(shapes, places, noise, rng, local=0.0):
    """``places`` are in units of the regions' spacing. The confounder follows the exposure's smoothing."""
    fine = 4 if len(places) < 200_000 else 1
    rough, other = exponential_fields(int(fine * places.max()) + 2, 5.0 * fine, rng)
    cell = tuple((fine * places).astype(int).T)
    x = rough[cell]
    z = (ndimage.gaussian_filter(rough, 3.0 * fine) + other)[cell]
    x = x + rng.normal(0, local, len(x)) if local else x
    eta = EFFECT * x + 0.4 * z
    frame = gpd.GeoDataFrame({"x": x}, geometry=shapes, crs=5070)
    if noise:
        return frame.assign(y=eta + rng.normal(0, noise, len(x)))
    expected = rng.gamma(4, 2, len(x))
    return frame.assign(y=rng.poisson(expected * np.exp(eta)), expected=expected)


def _cells_round(places, side):
    box = shapely.box(0, 0, 1000 * side, 1000 * side)
    shapes = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(1000 * places), extend_to=box, ordered=True)
    )
    outside = ~shapely.within(shapes, box)
    shapes[outside] = shapely.intersection(shapes[outside], box)
    return shapes


def tracts(count):
    """Voronoi cells with counts, eight cases to a cell."""
    rng = np.random.default_rng(0)
    side = np.sqrt(count)
    places = rng.uniform(0, side, (count, 2))
    return _with_data(_cells_round(places, side), places, 0, rng)


def cells(side):
    places = np.indices((side, side)).reshape(2, -1).T
    return _with_data(shapely.box(*1000.0 * places.T, *1000.0 * (places.T + 1)), places, 0.25, np.random.default_rng(0))


def scattered_points(count):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, np.sqrt(count), (count, 2))
    return _with_data(shapely.points(1000 * places), places, 0.25, rng)


def uneven_tracts(count):
    """As `tracts`, with four fifths of them crowded into towns, so that areas differ many thousandfold."""
    rng = np.random.default_rng(0)
    side = np.sqrt(count)
    towns = rng.uniform(0.1 * side, 0.9 * side, (60, 2))
    widths = side * rng.uniform(0.0005, 0.01, (60, 1))
    which = rng.integers(60, size=count * 4 // 5)
    places = np.vstack([rng.normal(towns[which], widths[which]), rng.uniform(0, side, (count - len(which), 2))])
    return _with_data(_cells_round(places, side), places, 0, rng, local=0.5)


def county_years(count):
    counties = geoconf.datasets.load("us_counties_simulated")
    sizes = {"effect": EFFECT, "population": "population", "rate": 5e-4, "islands": "connect", "confounder_effect": 0.2}
    return map_design(counties, periods=count, **sizes).sample()
