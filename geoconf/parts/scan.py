"""The circular Poisson scan for high rates (Kulldorff 1997, Communications in Statistics 26).

With O cases inside a circle, E expected there and N on the whole map, the statistic is the log likelihood ratio
``O log(O / E) + (N − O) log((N − O) / (N − E))`` where O is above E. A cluster's p ranks it among the largest
statistics of simulated maps, on which the N cases fall at random in proportion to the expected counts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from geoconf._types import Array, Numbers
from geoconf.inference.work import Work
from geoconf.parts.circles import TIE, Circles, Ground

#: After the first, clusters are listed up to this p and this number.
HIGHEST_LISTED_P = 0.5
MOST_CLUSTERS = 100
#: The simulated maps that the kernel takes together, and the most simulated counts that are held at once.
_BLOCK = 256
_DRAWN_TOGETHER = 32
_MOST_COUNTS = 100_000_000


class Cluster(NamedTuple):
    """One circle, with its regions from the centre outwards."""

    regions: Array
    radius: float
    statistic: float
    p: float


class Scan:
    """The circles of one map, each with up to ``share`` of the expected cases and within ``radius`` of its centre."""

    def __init__(self, ground: Ground, expected: Array, share: float, radius: float) -> None:
        self._ground = ground
        self._shares = expected / expected.sum()
        self._share = share
        self._radius = ground.chord(radius)

    def _circles(self, centres: Array, radius: Numbers) -> tuple[Circles, Array]:
        """Return the circles that are within both limits, and the share of the expected cases in each."""
        circles = self._ground.circles(centres, self._shares, self._share, radius)
        shares = circles.sums(self._shares)
        is_small = shares <= min(self._share * (1 + TIE), 1 - TIE)
        is_near = circles.chords <= np.reshape(radius, (-1, 1)) * (1 + TIE)
        return circles._replace(is_edge=circles.is_edge & is_small & is_near), shares

    @staticmethod
    def _sizes(circles: Circles) -> Array:
        """Return the number of regions in each centre's largest circle."""
        last = circles.is_edge.shape[1] - np.argmax(circles.is_edge[:, ::-1], axis=1)
        return np.where(circles.is_edge.any(axis=1), last, 0)

    def circle_count(self) -> float:
        """Return about how many circles there are, from a sample of the centres."""
        sample = np.arange(len(self._ground))[:: 1 + len(self._ground) // 24]
        return float(self._sizes(self._circles(sample, self._radius)[0]).mean() * len(self._ground))

    def _best(self, observed: Array, circles: Circles, shares: Array) -> tuple[Array, Array]:
        """Return each centre's largest statistic, and the radius of that circle."""
        total = observed.sum()
        inside = circles.sums(observed)
        is_high = circles.is_edge & (inside > total * shares * (1 + TIE))
        cases = inside[is_high]
        expected = total * shares[is_high]
        outside = np.maximum(total - cases, 0)
        statistics = np.zeros(inside.shape)
        statistics[is_high] = cases * np.log(cases / expected) + special.xlogy(outside, outside / (total - expected))
        best = np.arange(len(inside)), statistics.argmax(axis=1)
        return statistics[best], circles.chords[best]

    def _simulated(self, total: int, seeds: list[np.random.SeedSequence], work: Work) -> Array:
        """Return blocks × regions × maps of simulated counts less their expected counts, with a block for each seed."""
        excesses = np.empty((len(seeds), len(self._shares), _BLOCK), np.float32)

        def fill(block: int) -> None:
            rng = np.random.default_rng(seeds[block])
            for start in range(0, _BLOCK, _DRAWN_TOGETHER):
                counts = rng.multinomial(total, self._shares, _DRAWN_TOGETHER)
                excesses[block, :, start : start + _DRAWN_TOGETHER] = (counts - total * self._shares).T

        list(work.map(fill, range(len(seeds))))
        return excesses

    def _search(self, observed: Array, excesses: Array, total: int, work: Work) -> tuple[Array, Array, Array]:
        """Return each centre's best statistic and radius on the real map, and each simulated map's maximum."""
        from geoconf.parts.scan_kernel import raise_maxima

        maxima = np.zeros((len(excesses), _BLOCK))

        def search(centres: Array) -> tuple[Array, Array, Array]:
            circles, shares = self._circles(centres, self._radius)
            # Starting from the maxima so far only saves logarithms. The largest in the end is the same in any order.
            own = maxima.copy()
            sizes = self._sizes(circles)
            raise_maxima(excesses, float(total), circles.regions, total * shares, circles.is_edge, sizes, own)
            return *self._best(observed, circles, shares), own

        batches = list(self._ground.batches(np.arange(len(observed)), self._share, self._radius))
        work.stage("Scanning for clusters", len(batches))
        statistics = []
        radii = []
        for own_statistics, own_radii, own_maxima in work.map(search, batches):
            work.step()
            statistics.append(own_statistics)
            radii.append(own_radii)
            np.maximum(maxima, own_maxima, out=maxima)
        return np.concatenate(statistics), np.concatenate(radii), maxima.ravel()

    def _apart(self, observed: Array, statistics: Array, radii: Array, maxima: Array) -> Iterator[Cluster]:
        """Yield the best circle, then the best that shares no region with it, and so on."""
        free_radii = np.full(len(observed), np.inf)
        while statistics.max() > 0:
            centre = int(np.argmax(statistics >= statistics.max() * (1 - TIE)))
            overlaps = (radii > free_radii) & (statistics > 0)
            if overlaps[centre]:
                # Only the leaders are searched again, as a smaller circle cannot do better than a centre's best.
                leaders = np.flatnonzero(overlaps)[np.argsort(-statistics[overlaps])[:32]]
                limits = np.minimum(free_radii[leaders], self._radius)
                statistics[leaders], radii[leaders] = self._best(observed, *self._circles(leaders, limits))
                radii[leaders] = np.minimum(radii[leaders], limits)
                continue
            chords = self._ground.chords_to(np.array([centre]))
            regions = np.flatnonzero(chords <= radii[centre] * (1 + TIE))
            regions = regions[np.argsort(chords[regions], kind="stable")]
            p = (1 + np.sum(maxima >= statistics[centre] * (1 - TIE))) / (1 + len(maxima))
            yield Cluster(regions, self._ground.distance(radii[centre]), float(statistics[centre]), float(p))
            free_radii = np.minimum(free_radii, self._ground.chords_to(regions) * (1 - 4 * TIE))
            statistics[free_radii == 0] = 0

    def clusters(self, observed: Array, replicates: int, seed: int, work: Work) -> list[Cluster]:
        """Return the clusters of some counts, from the most likely. They do not depend on the number of threads."""
        total = max(1, round(observed.sum()))
        maxima = []
        seeds = np.random.SeedSequence(seed).spawn(-(-replicates // _BLOCK))
        at_once = max(1, _MOST_COUNTS // (len(observed) * _BLOCK))
        for first in range(0, len(seeds), at_once):
            excesses = self._simulated(total, seeds[first : first + at_once], work)
            statistics, radii, own_maxima = self._search(observed, excesses, total, work)
            maxima.append(own_maxima)
        clusters: list[Cluster] = []
        for cluster in self._apart(observed, statistics, radii, np.concatenate(maxima)[:replicates]):
            if clusters and (cluster.p > HIGHEST_LISTED_P or len(clusters) == MOST_CLUSTERS):
                break
            clusters.append(cluster)
        return clusters


def dispersion(observed: Array, expected: Array) -> tuple[float, float]:
    """Return Pearson's dispersion, which is about one for counts that vary by chance alone, and its p."""
    if len(observed) < 3 or not observed.any():
        return 1.0, 1.0
    count = len(observed)
    total = observed.sum()
    means = expected * total / expected.sum()
    ratio = float(np.sum((observed - means) ** 2 / means) / (count - 1))
    # Haldane's variance, which allows for small expected counts, sets the degrees of freedom of a scaled chi-square.
    variance = 2 * (count - 1) + np.sum(1 / means) - (count**2 + 2 * count - 2) / total
    degrees = 2 * (count - 1) ** 2 / max(variance, count - 1)
    return ratio, float(special.chdtrc(degrees, degrees * ratio))
