"""The scan, against SaTScan's figures and against a search of every circle."""

import io
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from layers import grid, voronoi, warnings_of
from scipy import special
from scipy.spatial.distance import cdist
from tqdm import tqdm

import geoconf
from geoconf.analyses.parts.clusters import ScanLimits
from geoconf.inference.work import Work
from geoconf.parts import scan as scan_module
from geoconf.parts.circles import Ground
from geoconf.parts.scan import Scan, dispersion

QUICK = {"method": "nonspatial", "draws": 100}


def every_circle(points, expected, share, radius):
    """Each circle's regions, as circles × regions. Regions at one distance enter together."""
    distances = cdist(points, points).round(9)
    circles = np.array([row <= edge for row in distances for edge in np.unique(row) if edge <= radius])
    return circles[circles @ expected <= share * expected.sum() * (1 + 1e-12)]


def statistics(circles, counts, expected):
    total = counts.sum(axis=0)
    inside = circles @ counts
    means = np.multiply.outer(circles @ expected / expected.sum(), total)
    llr = special.xlogy(inside, inside / means) + special.xlogy(total - inside, (total - inside) / (total - means))
    return np.where(inside > means, llr, 0)


@pytest.mark.parametrize(
    ("on_grid", "cases", "share", "radius"),
    [(False, 3, 0.5, np.inf), (True, 0.2, 0.5, np.inf), (False, 50_000, 0.1, np.inf), (True, 5, 0.3, 2.0)],
)
def test_the_clusters_and_their_p_are_those_of_a_search_of_every_circle(on_grid, cases, share, radius):
    rng = np.random.default_rng(3)
    points = np.indices((9, 9)).reshape(2, -1).T.astype(float) if on_grid else rng.uniform(0, 9, (81, 2))
    expected = cases * rng.gamma(2, 0.5, 81)
    bump = 3 / np.sqrt(cases) * (np.minimum(*cdist([[2, 2], [7, 6]], points)) < 1.3)
    observed = rng.poisson(expected * (1 + bump)).astype(float)
    scan = Scan(Ground(points), expected, share, radius)

    found = scan.clusters(observed, 199, 7, Work())

    total = int(observed.sum())
    excesses = scan._simulated(total, np.random.SeedSequence(7).spawn(1), Work())
    simulated = np.rint(excesses[0, :, :199] + (total * expected / expected.sum())[:, None])
    circles = every_circle(points, expected, share, radius)
    maxima = statistics(circles, simulated, expected).max(axis=0)
    kernels = scan._search(observed, excesses, total, Work())[2][:199]
    np.testing.assert_allclose(kernels, maxima, rtol=1e-8)
    assert len(found) >= 2
    for cluster in found:
        own = statistics(circles, observed, expected)
        assert cluster.statistic == pytest.approx(own.max(), rel=1e-9)
        assert set(cluster.regions) == set(np.flatnonzero(circles[own.argmax()]))
        assert cluster.p == (1 + np.sum(maxima >= own.max() - 1e-9)) / 200
        circles = circles[~circles[:, cluster.regions].any(axis=1)]


def test_a_large_maps_tree_gives_the_circles_of_a_full_sort(monkeypatch):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 100, (1500, 2))
    expected = rng.gamma(0.5, size=1500) * np.exp(points[:, 0] / 25)
    observed = rng.poisson(expected * (1 + (np.hypot(*(points - 50).T) < 4))).astype(float)

    def clusters(share, radius):
        found = Scan(Ground(points), expected, share, radius).clusters(observed, 99, 0, Work())
        return [(cluster.regions.tolist(), round(cluster.statistic, 8), cluster.p) for cluster in found]

    by_tree = [clusters(0.004, np.inf), clusters(0.5, 5.0)]
    monkeypatch.setattr("geoconf.parts.circles._TREE_SHARE", 0)
    assert by_tree == [clusters(0.004, np.inf), clusters(0.5, 5.0)]


def test_new_york_gives_satscans_three_clusters_from_points_and_from_polygons(validation):
    table = pd.read_csv(validation / "other/new_york_scan.csv", index_col="id")
    points = gpd.GeoDataFrame(table, geometry=shapely.points(table[["lon", "lat"]]), crs=4326)
    cells = shapely.buffer(points.geometry.to_numpy(), 1e-4, cap_style="square")
    for layer in (points, points.set_geometry(cells, crs=4326)):
        found = layer.spconf.fit("cases", population="population", space="continuous", **QUICK).clusters()
        assert [members[0] for members in found["members"]] == [52, 88, 113]
        assert found[["regions", "observed"]].to_numpy().tolist() == [[31, 106], [9, 42], [16, 44]]
        np.testing.assert_allclose(found["llr"], [14.780276, 8.287056, 7.199672], atol=5e-7)
        np.testing.assert_allclose(found["expected"], [62.13, 21.24, 23.83], atol=0.005)
        np.testing.assert_allclose(found["radius"], [7.70, 13.01, 2.35], atol=0.015)  # Its globe is 4 km smaller.
        np.testing.assert_allclose(found["p"], [0.001, 0.033, 0.105], atol=0.025)  # Both have Monte Carlo error.
    tracts = geoconf.datasets.load("ny_leukemia").assign(cases=table["cases"].to_numpy())
    first = tracts.spconf.fit("cases", population="population", **QUICK).clusters().iloc[0]
    assert (first["regions"], round(first["llr"], 3)) == (29, 14.364)


def test_with_no_cluster_p_is_uniform():
    rng = np.random.default_rng(0)
    expected = rng.gamma(2, 2, 40)
    scan = Scan(Ground(rng.uniform(size=(40, 2))), expected, 0.5, np.inf)
    values = np.array([scan.clusters(1.0 * rng.poisson(expected), 99, seed, Work())[0].p for seed in range(600)])
    assert 0.03 < np.mean(values <= 0.05) < 0.07
    assert values.mean() == pytest.approx(0.505, abs=0.035)


def planted(seed=0, rise=1.0):
    layer = voronoi(200).assign(people=2000)
    layer["hot"] = layer.centroid.distance(shapely.Point(4.5e5, 4.65e6)) < 12_000
    return layer.assign(cases=np.random.default_rng(seed).poisson(10 * (1 + rise * layer["hot"])))


def test_neither_the_cores_nor_the_memory_change_a_result(monkeypatch):
    fit = planted(rise=0.35).spconf.fit("cases", population="people", seed=4, **QUICK)
    results = []
    for cores, most in ((1, 10**8), (4, 10**8), (2, 1)):
        monkeypatch.setattr("geoconf.inference.work.core_count", lambda cores=cores: cores)
        monkeypatch.setattr(scan_module, "_MOST_COUNTS", most)
        results.append(fit.clusters())
    assert results[0]["p"].max() > 0.002
    assert all(result.equals(results[0]) for result in results)


def test_a_planted_cluster_is_found_with_no_warning_unless_a_covariate_explains_it():
    layer = planted().set_axis([f"r{number}" for number in range(200)])
    found, said = warnings_of(layer.spconf.fit("cases", population="people").clusters)
    members = set(found["members"].iloc[0])
    hot = set(layer.index[layer["hot"]])
    assert len(members & hot) > len(members ^ hot)  # No region's centre is that of the true circle.
    assert (found["p"].iloc[0], said) == (0.001, "")
    assert found.geometry.iloc[0].area == pytest.approx(layer.loc[list(members)].area.sum())
    adjusted = layer.spconf.fit("cases", covariates=["hot"], population="people").clusters()
    assert adjusted["p"].iloc[0] > 0.05


def test_counts_that_vary_by_more_than_chance_get_a_warning():
    rng = np.random.default_rng(0)
    layer = planted(rise=0).assign(cases=rng.poisson(10 * rng.gamma(5, 0.2, 200)))
    fit = layer.spconf.fit("cases", population="people", **QUICK)
    assert "so each p is too small" in warnings_of(fit.clusters)[1].lower()
    sparse = rng.gamma(0.3, 1, 400) + 0.01
    assert np.mean([dispersion(1.0 * rng.poisson(sparse), sparse)[1] < 0.01 for _ in range(1000)]) < 0.03


def test_a_scan_of_hours_is_refused_and_a_radius_lets_it_run():
    ground = Ground(np.random.default_rng(0).uniform(0, 3000, (85_000, 2)))
    with pytest.raises(geoconf.InputError, match=r"could take hours\. Set max_radius="):
        ScanLimits(0.5, np.inf, 999).check_size(ground, np.ones(85_000))
    circles = ScanLimits(0.5, 50.0, 999).scan(ground, np.ones(85_000)).circle_count()
    assert circles == pytest.approx(85_000**2 * np.pi * 50**2 / 3000**2, rel=0.15)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"max_share": 50}, "at most 0.5"),
        ({"max_share": 0.001}, "no circle to test"),
        ({"max_radius": "near"}, "is not a distance"),
        ({"replicates": 5}, "from 19 to 99,999"),
        ({"period": 2020}, "no periods"),
    ],
)
def test_bad_limits_are_refused(limits, words):
    fit = planted().spconf.fit("cases", population="people", **QUICK)
    with pytest.raises(geoconf.InputError, match=re.escape(words)):
        fit.clusters(**limits)


def test_a_map_with_no_high_circle_has_no_cluster_and_still_reports(tmp_path):
    fit = grid(5).assign(cases=4, people=100).spconf.fit("cases", population="people", **QUICK)
    assert fit.clusters().empty
    assert "found no cluster" in fit.summary()
    fit.report(tmp_path / "report.html")
    fit.export(tmp_path / "result.gpkg")
    assert fit.plot_map("clusters").get_title("left").startswith("No clusters")


def test_the_progress_bar_names_the_scan_and_reaches_its_end():
    bar = tqdm(file=io.StringIO())
    ground = Ground(np.random.default_rng(0).uniform(size=(600, 2)))
    Scan(ground, np.ones(600), 0.1, np.inf).clusters(np.arange(600.0) % 3, 19, 0, Work(None, bar))
    assert (bar.desc, bar.n) == ("Scanning for clusters", bar.total)
    assert bar.total > 1
