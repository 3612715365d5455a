"""Candidates for prior="decay", on other maps, scenarios and seeds than the reported studies use.

The field's parameters are plugged in, so that each posterior is a small mixture of normals. Cells are the RMSE and
the coverage, × 100.
"""

import geopandas as gpd
import numpy as np
import shapely
from common import arguments, few, header, row
from scipy import special

import geoconf
from geoconf.simulation import map_design
from geoconf.spectral.splines import spline_basis

SIZE = 10
RATE = geoconf.Priors().curve_sd_rate
CURVE_SDS = -np.log1p(-(np.arange(40) + 0.5) / 40) / RATE  # Equally likely under the prior.
FORMS = {"exp": lambda u, speed: np.exp(-speed * u), "power": lambda u, speed: (1 + 4 * u) ** -speed}


def walks(order, form, speeds):
    """Prior covariances of the coefficients about their level, for each speed of decay and each σ_b."""
    path = np.triu(np.ones((SIZE, SIZE - 1))) @ np.linalg.matrix_power(np.triu(np.ones((SIZE - 1,) * 2)), order - 1)
    roots = (path - path.mean(axis=0)) * FORMS[form](np.linspace(0, 1, SIZE - 1), speeds[:, None, None])
    shapes = roots @ roots.transpose(0, 2, 1)
    shapes *= SIZE / np.trace(shapes, axis1=1, axis2=2)[:, None, None]
    return (CURVE_SDS[:, None, None, None] ** 2 * shapes).reshape(-1, SIZE, SIZE)


POSITIVE = np.arange(12) + 0.5
WIDER = np.arange(12) - 1.5
CANDIDATES = {
    "plain walk": walks(1, "exp", np.zeros(1)),
    "order 1, exp": walks(1, "exp", POSITIVE),
    "order 2, exp": walks(2, "exp", POSITIVE),
    "order 2, power (chosen)": walks(2, "power", WIDER),
    "order 3, power": walks(3, "power", WIDER),
    "half plain, half chosen": np.vstack([walks(1, "exp", np.zeros(12)), walks(2, "power", WIDER)]),
}


def square(side):
    north, east = np.indices((side, side)).reshape(2, -1)
    return gpd.GeoDataFrame(geometry=shapely.box(east, north, east + 1, north + 1))


def estimate(gram, shift, priors, truth):
    """The posterior mean of β(ω_n), and whether its 95% interval holds the truth."""
    priors = priors + 100
    top = spline_basis(np.ones(1), 1.0, SIZE)[0]
    system = np.eye(SIZE) + priors @ gram
    covariances = np.linalg.solve(system, priors)
    means = covariances @ shift
    weights = special.softmax((means @ shift - np.linalg.slogdet(system)[1]) / 2)
    below = weights @ special.ndtr((truth - means @ top) / np.sqrt(covariances @ top @ top))
    return weights @ means @ top, abs(below - 0.5) < 0.475


def scenarios(name, layer, pairs, sets):
    links = layer.spconf.graph().sparse.toarray()
    omega, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
    basis = spline_basis(omega.clip(0), omega[-1], SIZE)
    weight = (omega > 1e-9) / (0.25 / (0.05 + 0.95 * omega) + 0.25**2)
    for confounding, bandwidth in pairs:
        design = map_design(layer, confounding=confounding, bandwidth=bandwidth)
        found = []
        samples = np.array([design.sample(10_000 + seed)[["x", "y"]].to_numpy().T for seed in range(sets)])
        for x, y in (samples.reshape(2 * sets, -1) @ vectors).reshape(samples.shape):
            unit = np.sqrt((y[1:] @ y[1:]) / (x[1:] @ x[1:]))  # The prior is on the standardised scale.
            gram = basis.T * weight * x**2 @ basis
            shift = basis.T @ (weight * x * y)
            found.append([estimate(gram, shift, unit**2 * each, design.effect) for each in CANDIDATES.values()])
        means, covered = np.transpose(found, (2, 1, 0))
        errors = np.sqrt(((means - design.effect) ** 2).mean(axis=1))
        cells = [f"{100 * error:.1f}, {100 * share:.0f}" for error, share in zip(errors, covered.mean(axis=1))]
        row(name, confounding, bandwidth, *cells)


if __name__ == "__main__":
    sets = arguments(__doc__, sets=300).sets
    header("Map", "Confounding", "Bandwidth", *CANDIDATES)
    maps = [
        ("36 × 36", square(36), [(0, 1), (1.2, 1.05), (1.8, 0.95), (2.5, 1.1)]),
        ("44 × 44", square(44), [(1.5, 1.4), (1.5, 2.5), (1, 0.8)]),
        ("US counties", geoconf.datasets.load("us_counties_simulated"), [(1.5, 1), (1.5, 2)]),
    ]
    for name, layer, pairs in few(maps):
        scenarios(name, layer, few(pairs), sets)
