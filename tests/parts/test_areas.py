"""Areas and rings, against sums and searches that are written out here."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from layers import grid, panel, sites, voronoi, warnings_of, with_data
from pyproj import Geod
from scipy import stats
from scipy.spatial.distance import cdist

import geoconf
from geoconf.parts.circles import Ground
from geoconf.parts.like_areas import as_high, circles_of_size

QUICK = {"method": "nonspatial", "draws": 100}
MIDDLE = shapely.Point(4.5e5, 4.65e6)
COLUMNS = ["regions", "observed", "expected", "ratio", "ratio_lo", "ratio_hi", "rate", "rate_lo", "rate_hi"]


@pytest.fixture(scope="module")
def layer():
    frame = with_data(voronoi(120)).rename(columns={"poisson": "cases"})
    frame["people"] = 1000 * frame["base"]
    frame["name"] = [f"Town {number}" for number in range(120)]
    frame["district"] = pd.cut(frame.centroid.x, 4, labels=list("ABCD")).astype(str)
    return frame.set_axis(range(500, 620))


@pytest.fixture
def fit(layer):
    return layer.spconf.fit("cases", population="people", **QUICK)


def test_an_areas_figures_are_its_sums_with_exact_limits(layer, fit):
    areas = fit.areas("district")
    sums = layer.groupby("district")[["cases", "people"]].sum()
    expected = sums["people"] * layer["cases"].sum() / layer["people"].sum()
    assert areas.columns.tolist() == ["area", *COLUMNS, "as_high"]
    assert areas["area"].tolist() == list("ABCD")
    np.testing.assert_allclose(areas["rate"], 1e5 * sums["cases"] / sums["people"])
    np.testing.assert_allclose(stats.poisson.sf(sums["cases"] - 1, areas["ratio_lo"] * expected.to_numpy()), 0.025)
    np.testing.assert_allclose(stats.poisson.cdf(sums["cases"], areas["ratio_hi"] * expected.to_numpy()), 0.025)
    assert areas.attrs["members"]["B"] == layer.index[layer["district"] == "B"].tolist()


def test_as_high_counts_the_circles_elsewhere_with_the_nearest_expected_count(layer, fit):
    members = layer.index[layer.centroid.distance(MIDDLE) < 14_000]
    area = fit.areas({"middle": members}).iloc[0]
    points = shapely.get_coordinates(layer.centroid)
    expected = layer["people"].to_numpy() * layer["cases"].sum() / layer["people"].sum()
    ratios = []
    for order in np.argsort(cdist(points, points))[~layer.index.isin(members)]:
        circle = order[: 1 + np.argmin(np.abs(np.cumsum(expected[order]) - area["expected"]))]
        ratios.append(layer["cases"].iloc[circle].sum() / expected[circle].sum())
    assert 0 < area["as_high"] == pytest.approx(np.mean(np.array(ratios) >= area["ratio"]))


def test_on_a_smooth_map_as_high_holds_its_level_and_exact_limits_do_not():
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(150, 2))
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 0.15))
    expected = np.full(150, 30.0)
    claims = []
    for _ in range(500):
        observed = 1.0 * rng.poisson(expected * np.exp(0.25 * root @ rng.normal(size=150)))
        area = np.argsort(np.abs(points - points[rng.integers(150)]).max(axis=1))[:6]
        like = circles_of_size(Ground(points), observed, expected, np.array([180.0]))
        share = as_high(observed[area].sum() / 180, np.delete(like.ratios[:, 0], area))[0]
        claims.append([share < 0.05, stats.poisson.sf(observed[area].sum() - 1, 6 * observed.mean()) < 0.025])
    unusual, by_exact_limits = np.mean(claims, axis=0)
    assert 0.03 < unusual < 0.08
    assert by_exact_limits > 0.15


def test_a_column_labels_names_polygons_and_a_file_give_the_same_areas(layer, fit, tmp_path):
    areas = fit.areas("district")
    polygons = layer.dissolve("district")[["geometry"]]
    polygons.reset_index().to_crs(4326).to_file(tmp_path / "districts.geojson")
    names = layer.groupby("district")["name"].agg(list).to_dict()
    for by in (areas.attrs["members"], names, polygons, polygons.geometry, tmp_path / "districts.geojson"):
        pd.testing.assert_frame_equal(fit.areas(by), areas)


def test_neither_the_rows_order_nor_the_projection_matters(layer, fit):
    def tables(fit, site):
        return [fit.areas("district"), fit.rings(site, ["12 km", "25 km"]), fit.inequality("w")]

    site = gpd.GeoSeries([MIDDLE], crs=layer.crs)
    other = layer.sample(frac=1, random_state=0).to_crs(4326).spconf.fit("cases", population="people", **QUICK)
    for first, second in zip(tables(fit, site), tables(other, site)):
        np.testing.assert_allclose(first[COLUMNS], second[COLUMNS])
        np.testing.assert_allclose(first.get("as_high", 0), second.get("as_high", 0), atol=0.03)


def test_the_adjusted_ratio_takes_its_expected_cases_from_the_covariates_without_the_field(layer):
    fit = layer.spconf.fit("cases", "x", ["w"], population="people", method="standard")
    slopes = fit.effect["mean"].item(), fit.coefficients.loc["w", "mean"]
    predicted = layer["people"] * np.exp(layer[["x", "w"]] @ slopes)
    predicted *= layer["cases"].sum() / predicted.sum()
    adjusted = layer["cases"].groupby(layer["district"]).sum() / predicted.groupby(layer["district"]).sum()
    np.testing.assert_allclose(fit.areas("district")["adjusted"], adjusted, rtol=2e-3)
    assert "After allowing for x and w, it is" in " ".join(fit.summary().split())


def test_expected_counts_from_elsewhere_are_kept_and_the_whole_maps_level_is_told(layer):
    fit = layer.assign(reference=layer["base"] / 2).spconf.fit("cases", expected="reference", **QUICK)
    areas = fit.areas("district")
    np.testing.assert_allclose(areas["expected"], layer.groupby("district")["base"].sum() / 2)
    assert "rate" not in areas
    assert re.search(r"The whole map had \d+% more cases than expected", fit.summary())


def test_trials_get_binomial_limits(layer):
    area = layer.spconf.fit("binomial", trials="base", **QUICK).areas("district").iloc[0]
    own = layer[layer["district"] == "A"]
    limits = stats.binomtest(own["binomial"].sum(), own["base"].sum()).proportion_ci()
    overall = layer["binomial"].sum() / layer["base"].sum()
    np.testing.assert_allclose([area["ratio_lo"], area["ratio_hi"]], np.array(limits) / overall, rtol=1e-6)


def test_suppressed_counts_give_a_totals_bounds(layer):
    is_small = layer["cases"] < 10
    hidden = layer.assign(cases=layer["cases"].mask(is_small))
    fit = hidden.spconf.fit("cases", population="people", censored_below=10)
    areas = fit.areas("district")
    shown = hidden.groupby("district")["cases"].sum()
    np.testing.assert_allclose(areas["observed_lo"], shown)
    np.testing.assert_allclose(areas["observed_hi"], shown + 9 * is_small.groupby(layer["district"]).sum())
    np.testing.assert_allclose(areas["observed"], layer.groupby("district")["cases"].sum(), rtol=0.03)
    assert (areas["ratio_lo"] < areas["observed_lo"] / areas["expected"]).all()
    assert (areas["ratio_hi"] > areas["observed_hi"] / areas["expected"]).all()
    assert re.search(r"had [\d,]+ to [\d,]+ cases", fit.summary())
    assert "Suppressed counts were estimated" in warnings_of(fit.clusters)[1]


def test_suppressed_age_groups_give_bounds_too():
    table = geoconf.read_table(geoconf.datasets.path("ages_simulated.csv"))
    is_small = table["deaths"].between(1, 4)
    hidden = table.assign(deaths=table["deaths"].mask(is_small))
    counts = geoconf.expected_counts(hidden, "deaths", "population", "fips", ["age", "sex"], censored_below=5)
    layer = geoconf.read(geoconf.datasets.path("ages_simulated"), counts, on="fips")
    layer["state"] = layer["fips"].str[:2]
    areas = layer.spconf.fit("observed", expected="expected", censored_below=5, **QUICK).areas("state")
    state = table["fips"].astype(str).str[:2]
    shown = hidden["deaths"].groupby(state).sum()
    np.testing.assert_allclose(areas["observed_lo"], shown + is_small.groupby(state).sum())
    np.testing.assert_allclose(areas["observed_hi"], shown + 4 * is_small.groupby(state).sum())
    np.testing.assert_allclose(areas["observed"], table["deaths"].groupby(state).sum(), rtol=0.02)


def test_a_period_is_compared_with_itself_and_a_gap_in_the_years_makes_no_excess():
    years = panel(voronoi(40), 3).assign(people=10_000)
    years["side"] = np.where(years.centroid.x < 4.5e5, "west", "east")
    years["cases"] = years["year"].map({2015: 200, 2016: 100, 2017: 50})
    fit = years.spconf.fit("cases", population="people", time="year", **QUICK)
    first = fit.areas("side", period=2015)
    np.testing.assert_allclose(first[["ratio", "rate"]], [[1, 2000], [1, 2000]])
    assert (years.loc[first.attrs["members"]["west"], "year"] == 2015).all()
    assert fit.areas("side")["observed"].sum() == years["cases"].sum()
    gapped = years[(years["side"] == "east") | (years["year"] < 2017)]
    fit = gapped.spconf.fit("cases", population="people", time="year", **QUICK)
    np.testing.assert_allclose(fit.areas("side")["ratio"], 1)
    assert fit.clusters().empty
    with pytest.raises(geoconf.InputError, match=r"more than one value within .* choose one period="):
        fit.areas("year")


def test_people_at_shared_points_are_summed_by_site():
    villages = sites(30).assign(side=lambda frame: np.where(frame.geometry.x < 4.25e5, "west", "east"))
    people = villages.loc[villages.index.repeat(12)].reset_index(drop=True)
    people["ill"] = np.random.default_rng(0).binomial(1, 0.3, len(people))
    areas = people.spconf.fit("ill", family="binomial", **QUICK).areas("side")
    assert areas["regions"].tolist() == villages.groupby("side").size().tolist()
    assert areas["observed"].tolist() == people.groupby("side")["ill"].sum().tolist()


def test_overlaps_gaps_and_empty_areas_are_told(layer):
    gapped = layer.assign(cases=layer["cases"].mask(layer.index == 500))
    fit = gapped.spconf.fit("cases", population="people", **QUICK)
    areas, said = warnings_of(fit.areas, {"a": [501, 502], "b": [502, 503], "c": [500]})
    assert "The areas a, b overlap in 1 region" in said
    assert "leave out 1 region with no count" in said
    assert "No region with a count lies in c" in said
    assert areas["regions"].tolist() == [2, 2, 0]
    assert areas["ratio"].isna().tolist() == [False, False, True]


def test_a_centre_on_a_shared_border_counts_once():
    fit = grid(4).assign(cases=np.arange(16), people=100).spconf.fit("cases", population="people", **QUICK)
    halves = [shapely.box(4e5, 4.6e6, 401_500, 4.7e6), shapely.box(401_500, 4.6e6, 5e5, 4.7e6)]
    areas, said = warnings_of(fit.areas, halves)
    assert (areas["regions"].tolist(), said) == ([8, 8], "")


@pytest.mark.parametrize(
    ("by", "words"),
    [
        ("distrct", "Did you mean 'district'"),
        ({"a": ["Town 1", "Twon 2"]}, "lists 'Twon 2', but no region has that label"),
        ({"a": []}, "lists no region"),
        (shapely.box(0, 0, 1, 1), "off the map"),
        (MIDDLE, "must be polygons"),
        ("districts.shp", "districts.shp"),
        (3.5, "must be a geometry"),
    ],
)
def test_bad_areas_are_refused(fit, by, words):
    with pytest.raises(geoconf.InputError, match=words):
        fit.areas(by)


def test_only_counts_on_a_map_have_parts(layer):
    with pytest.raises(geoconf.InputError, match="needs counts of cases"):
        layer.spconf.fit("gaussian", **QUICK).areas("district")
    series = panel(voronoi(20), 6).spconf.fit("poisson", "x", time="year", method="series")
    with pytest.raises(geoconf.InputError, match="no meaning in a series"):
        series.clusters()


def test_rings_and_their_p_come_from_the_same_rings_round_every_other_region(layer, fit):
    rings = fit.rings(MIDDLE, ["25 km", 12_000])
    points = shapely.get_coordinates(layer.centroid)
    cases = layer["cases"].to_numpy()
    expected = layer["people"].to_numpy() * cases.sum() / layer["people"].sum()

    def round_a_point(point):
        bands = np.digitize(cdist([point], points)[0], [12_000, 25_000])
        weights = np.bincount(bands, expected, 3)
        ratios = np.bincount(bands, cases, 3) / weights
        return bands, ratios, np.polyfit(range(3), ratios, 1, w=np.sqrt(weights))[0]

    bands, ratios, slope = round_a_point(MIDDLE.coords[0])
    _, other_ratios, slopes = map(np.array, zip(*map(round_a_point, points[bands > 0])))
    assert rings["area"].tolist() == ["0 to 12 km", "12 to 25 km", "beyond 25 km"]
    np.testing.assert_allclose(rings["ratio"], ratios)
    np.testing.assert_allclose(rings["as_high"], (other_ratios >= ratios).mean(axis=0))
    assert rings.attrs["trend_p"] == pytest.approx((1 + np.sum(slopes <= slope)) / (1 + len(slopes)))


def test_a_true_source_is_unusual_from_one_site_or_along_a_road():
    layer = voronoi(300).assign(people=5000)
    road = shapely.LineString([(4.2e5, 4.62e6), (4.6e5, 4.65e6)])
    for source in (MIDDLE, road, shapely.MultiPoint(road.coords)):
        risk = 1 + 1.5 * np.exp(-layer.centroid.distance(source) / 6000)
        counts = layer.assign(cases=np.random.default_rng(0).poisson(30 * risk))
        fit = counts.spconf.fit("cases", population="people", **QUICK)
        rings = fit.rings(source, "6 km, 12 km")
        assert rings["regions"].iloc[0] == (layer.centroid.distance(source) <= 6000).sum()
        assert max(rings["as_high"].iloc[0], rings.attrs["trend_p"]) < 0.05
        assert "so this is unusual" in " ".join(fit.summary().split())


def test_rings_on_a_layer_in_degrees_are_true_distances_and_need_a_unit(sids):
    fit = sids.spconf.fit("deaths", population="births", **QUICK)
    centres = shapely.get_coordinates(shapely.centroid(sids.geometry.to_numpy()))
    metres = Geod(ellps="WGS84").inv(*centres.T, np.full(100, -79.0), np.full(100, 35.0))[2]
    assert fit.rings((-79, 35), "60 mi").attrs["members"]["0 to 96.56 km"] == sids.index[metres < 96_560].tolist()
    with pytest.raises(geoconf.InputError, match="Add one, as in '60 km'"):
        fit.rings((-79, 35), [60])
    for swapped_or_projected in ((35, -79), (413_000, 3_900_000)):
        with pytest.raises(geoconf.InputError, match=r"off the map.* x and then y"):
            fit.rings(swapped_or_projected, "60 km")


def test_a_site_off_the_map_and_an_empty_ring_are_told(layer, fit):
    with pytest.raises(geoconf.InputError, match=r"The site is off the map, [\d,]+ km or more"):
        fit.rings((-75.9, 42.1), "5 km")
    with pytest.raises(geoconf.InputError, match="Every ring is empty"):
        fit.rings(MIDDLE, [2, 5])
    assert "Of 2 sites, 1 is off the map" in warnings_of(fit.rings, [MIDDLE, shapely.Point(0, 0)], "20 km")[1]
    rings, said = warnings_of(fit.rings, MIDDLE, ["10 m", "20 km"])
    assert "The ring 0 to 0.01 km is empty" in said
    assert rings["regions"].sum() == len(layer)
    assert "The regions within 20 km of the site had" in fit.summary()
