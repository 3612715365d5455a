"""Real maps, and kinds of confounding to put on them. Y = 0.5 X + 0.5 Z + 0.25 ε, and Z is not observed.

The algebra here is dense and shares nothing with the fits. Distances are in median lengths of a link.
"""

from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import geoconf

EFFECT = 0.5
_STATES = {"Southeast": "01 13 28 45 47", "West": "04 06 08 16 30 32 35 41 49 53 56"}
_SAMPLES = {"North Carolina": "nc_sids", "New York": "ny_leukemia", "Boston": "boston_tracts"}
MAPS = [*_SAMPLES, *_STATES, "Glasgow", "US counties"]


def rows(matrix):
    return matrix / matrix.sum(axis=1, keepdims=True)


def _layer(name, data):
    if name in _SAMPLES:
        return geoconf.datasets.load(_SAMPLES[name])
    if name == "Glasgow":
        return geoconf.read(Path(data, "glasgow/zones.gpkg"))
    counties = geoconf.datasets.load("us_counties_simulated").to_crs(5070)
    return counties[counties.fips.str[:2].isin(_STATES[name].split())] if name in _STATES else counties


class Map:
    def __init__(self, name, data):
        layer = _layer(name, data)
        layer = layer.to_crs(layer.estimate_utm_crs()) if layer.crs.is_geographic else layer
        self.layer = layer[["geometry"]].reset_index(drop=True)
        self.size = len(layer)
        self.links = self.layer.spconf.graph(islands="connect").sparse.toarray().astype(float)
        centres = self.layer.centroid.get_coordinates().to_numpy()
        self.link = np.median(cdist(centres, centres)[self.links > 0])  #: In the layer's units.
        self.centres = centres / self.link
        self.d = cdist(self.centres, self.centres)
        self._made = {}

    @cached_property
    def spectrum(self):
        omega, vectors = np.linalg.eigh(np.diag(self.links.sum(axis=1)) - self.links)
        return omega.clip(0), vectors

    def once(self, key, make):
        """The last few matrices are kept."""
        if key not in self._made:
            self._made = dict(list(self._made.items())[-3:]) | {key: make()}
        return self._made[key]

    def filtered(self, gain, values):
        omega, vectors = self.spectrum
        return vectors @ (gain(omega) * (values @ vectors))

    def car(self, rng, dependence=0.95):
        return self.filtered(lambda omega: (1 - dependence + dependence * omega) ** -0.5, rng.normal(size=self.size))

    def gauss(self, width):
        return self.once(width, lambda: rows(np.exp(-((self.d / width) ** 2))))

    def field(self, name, covariance, rng):
        root = self.once(name, lambda: np.linalg.cholesky(covariance(self.d) + 1e-8 * np.eye(self.size)))
        return root @ rng.normal(size=self.size)

    def smooth(self, rng):
        return self.field("smooth", lambda d: (1 + d / 3) * np.exp(-d / 3), rng)

    def blocks(self, rng):
        seeds = rng.choice(self.size, max(3, self.size // 60), replace=False)
        return rng.normal(size=len(seeds))[self.d[:, seeds].argmin(axis=1)]

    def adaptive(self):
        own = (self.d * self.links).sum(axis=1) / self.links.sum(axis=1)
        return self.once("adaptive", lambda: rows(np.exp(-((self.d / (1.5 * own[:, None])) ** 2))))


def following(smoothed):
    """The confounder follows the smoothed exposure."""

    def draw(m, rng):
        x = np.sqrt(1.7) * m.car(rng)
        return x, smoothed(m, x) + m.car(rng)

    return draw


def common_cause(cause, rest):
    def draw(m, rng):
        u = cause(m, rng)
        return u + rest(m, rng), 1.5 * u + 0.5 * m.car(rng)

    return draw


def white(m, rng):
    return 0.6 * rng.normal(size=m.size)


def _easting(m):
    return (m.centres[:, 0] - m.centres[:, 0].mean()) / m.centres[:, 0].std()


KINDS = {
    "none": following(lambda m, x: 0),
    "narrow": following(lambda m, x: 2 * (m.gauss(1) @ x)),
    "weak": following(lambda m, x: m.gauss(1) @ x),
    "wide": following(lambda m, x: 2 * (m.gauss(2) @ x)),
    "tailed": following(lambda m, x: 2 * (m.once("tailed", lambda: rows(np.exp(-m.d))) @ x)),
    "diffused": following(lambda m, x: 2 * m.filtered(lambda omega: np.exp(-omega / 2), x)),
    "neighbours": following(lambda m, x: 2 * (m.links @ x + x) / (m.links.sum(axis=1) + 1)),
    "adaptive": following(lambda m, x: 2 * (m.adaptive() @ x)),
    "opposed": following(lambda m, x: 2 * (m.gauss(1.4) @ x) - 3 * (m.gauss(6) @ x)),
    "varying": following(lambda m, x: (2 + _easting(m)) * (m.gauss(1.5) @ x)),
    "smooth cause": common_cause(Map.smooth, white),
    "rough cause": common_cause(lambda m, rng: m.field("rough", lambda d: np.exp(-d / 5), rng), white),
    "cause and CAR": common_cause(Map.smooth, Map.car),
    "blocks": common_cause(Map.blocks, Map.car),
}


def sample(m, kind, rng):
    """The exposure and the outcome."""
    x, z = kind(m, rng)
    return x, EFFECT * x + 0.5 * z + 0.25 * rng.normal(size=m.size)


def _sides(m, rng):
    """A straight border through a random region."""
    angle = rng.uniform(0, np.pi)
    return np.sign((m.centres - m.centres[rng.integers(m.size)]) @ [np.cos(angle), np.sin(angle)] + 1e-9)


def _towns(m, rng):
    """Peaks that fall off from a few centres, as urbanicity does."""
    peaks = np.exp(-m.d[:, rng.choice(m.size, max(4, m.size // 25), replace=False)] / 1.5).sum(axis=1)
    return (peaks - peaks.mean()) / peaks.std()


def _stretched(m):
    gaps = m.centres @ np.array([[1, 1], [-1, 1]]) / np.sqrt(2) / [3, 0.8]
    return rows(np.exp(-cdist(gaps, gaps, "sqeuclidean")))


def _nearest(m):
    return rows((m.d <= np.sort(m.d, axis=1)[:, 9:10]) * 1.0)


#: These have no part in the prior's development, and serve to judge it.
NEW_KINDS = {
    "disc": following(lambda m, x: 2 * (m.once("disc", lambda: rows((m.d < 2.5) * 1.0)) @ x)),
    "stretched": following(lambda m, x: 2 * (m.once("stretched", lambda: _stretched(m)) @ x)),
    "downwind": following(
        lambda m, x: (
            2 * (m.once("wind", lambda: rows(np.exp(-(cdist(np.add(m.centres, [1, 0]), m.centres) ** 2) / 2))) @ x)
        )
    ),
    "ten nearest": following(lambda m, x: -2 * (m.once("nearest", lambda: _nearest(m)) @ x)),
    "saturating": following(lambda m, x: 2.5 * np.tanh(m.gauss(1.3) @ x)),
    "gravity": following(lambda m, x: 2 * (m.once("gravity", lambda: rows((1 + m.d**2) ** -1.5)) @ x)),
    "towns": common_cause(_towns, white),
    "one border": common_cause(_sides, Map.car),
}
#: The maps that the new kinds are put on.
NEW_MAPS = ("New York", "Glasgow", "US counties")
#: For the kinds that have one, the distance within which the confounder is truly smooth.
WIDTHS = {"narrow": 1.0, "weak": 1.0, "wide": 2.0, "opposed": 1.4, "varying": 1.5}
