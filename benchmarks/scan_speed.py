"""The time and memory of the scan for clusters, beside the same scan in plain NumPy (Unix only)."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import large_layers
import numpy as np
from common import arguments, header, row, sized, us_counties
from scipy import special

import geoconf
from geoconf.analyses.parts.positions import Positions

REPLICATES = sized(999, 19)


def numpy_scan(degrees, observed, expected, replicates):
    """Return the largest statistic of the real map, then of each simulated one, by cumulative sums."""
    total = observed.sum()
    expected = expected * total / expected.sum()
    simulated = np.random.default_rng(0).multinomial(total, expected / total, replicates)
    counts = np.column_stack([observed, simulated.T])
    east, north = np.radians(degrees).T
    points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    maxima = np.zeros(1 + replicates)
    for centre in points:
        nearest = np.argsort(((points - centre) ** 2).sum(axis=1))
        means = np.cumsum(expected[nearest])
        means = means[means <= total / 2, None]
        inside = np.cumsum(counts[nearest[: len(means)]], axis=0)
        outside = total - inside
        statistics = special.xlogy(inside, inside / means) + special.xlogy(outside, outside / (total - means))
        maxima = np.maximum(maxima, np.where(inside > means, statistics, 0).max(axis=0, initial=0))
    return maxima


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def peak_gb():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}"


def counties(data):
    layer = us_counties(data)[0].dropna(subset=["deaths", "population"]).to_crs(4326)
    layer = layer[~layer.is_empty].copy()
    people = layer["population"].to_numpy()
    deaths = layer["deaths"].to_numpy(int)
    layer["by_chance"] = np.random.default_rng(0).multinomial(deaths.sum(), people / people.sum())
    measured = {}
    for outcome, label in {"deaths": "US counties, deaths from COVID-19", "by_chance": "the same, at random"}.items():
        fit = layer.spconf.fit(outcome, population="population", family="poisson", islands="connect")
        runs = [timed(lambda fit=fit: fit.clusters(replicates=REPLICATES)) for _ in range(sized(6, 2))]
        seconds = np.median([seconds for seconds, _ in runs[1:]])  # The first run compiles or loads the kernel.
        statistic = runs[0][1]["llr"].iloc[0]
        measured[outcome] = seconds, statistic
        row(label, f"{seconds:.2f}", peak_gb(), f"{len(runs[0][1])} clusters, the first with {statistic:,.2f}")
    degrees = Positions(layer).centres
    seconds, maxima = timed(lambda: numpy_scan(degrees, deaths, people, REPLICATES))
    times = seconds / measured["deaths"][0]
    row(
        "the deaths, by NumPy",
        f"{seconds:.0f}",
        peak_gb(),
        f"{times:.0f} times as long; the first with {maxima[0]:,.2f}",
    )


def tracts(count):
    fit = large_layers.tracts(count).spconf.fit("y", expected="expected", progress=True)
    row(f"{count:,} polygons: the fit alone", "", peak_gb(), "")
    for radius in ("10 km", "30 km", None):

        def scan(radius=radius):
            try:
                return f"{len(fit.clusters(max_radius=radius, replicates=REPLICATES))} clusters"
            except geoconf.InputError:
                return "refused"

        seconds, outcome = timed(scan)
        row(f"the scan, with max_radius={radius!r}", f"{seconds:.1f}", peak_gb(), outcome)


if __name__ == "__main__":
    given = arguments(__doc__, data=True)
    header("Work", "Seconds", "Peak GB so far", "Result")
    # Each map has a process of its own, so that the peak of memory is its own.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(tracts, sized(85_000, 100)).result()
        pool.submit(counties, given.data).result()
