"""Continuous space: filters, Matérn models, grids and finer exposures."""

import geopandas as gpd
import numpy as np
import oracles
import pytest
import rasterio
import shapely
from layers import assert_same_posterior, fit_family, grid, sites, with_data
from scipy import special
from scipy.spatial.distance import cdist

import geoconf
from geoconf import GeoconfWarning, InputError
from geoconf.geometry.kriging import Variogram, fit_variograms
from geoconf.models.methods.joint_matern import KrigedConfounder
from geoconf.simulation import continuous_design
from geoconf.spectral.bessel import RadialFilter
from geoconf.workflow.options import Options
from geoconf.workflow.steps.preparation import prepare


def basis(omega):
    return oracles.splines(omega, np.pi)


def test_the_fft_filter_is_the_bessel_sum():
    """On a patch that the mirrored edges are far from, the two differ by the kernel's faint tail alone."""
    rng, spacing, surface = np.random.default_rng(0), 0.5, np.zeros((700, 700))
    surface[340:360, 340:360] = rng.normal(size=(20, 20))
    cells, at = np.argwhere(surface), rng.integers(335, 365, (12, 2))
    omega = (np.arange(1400) + 0.5) * np.pi / 1400
    waves = special.j0(omega[:, None, None] * spacing * cdist(at, cells)) @ surface[*cells.T] * spacing**2
    direct = waves.T @ (omega[:, None] * basis(omega)) * (np.pi / 1400) / (2 * np.pi)
    found = RadialFilter(surface, spacing, at.astype(float)).at_sites(basis, np.pi)
    np.testing.assert_allclose(found[:, :7], direct[:, :7], atol=1e-5)
    np.testing.assert_allclose(found, direct, atol=3e-3)  # The last three splines are cut off sharply.


@pytest.mark.parametrize("omega", [0.4, 1.3, 2.2, 4.5])
def test_a_plane_wave_is_scaled_by_each_spline(omega):
    rows, columns = np.indices((600, 600)) * 0.25
    at = np.random.default_rng(0).uniform(270, 330, (30, 2))
    found = RadialFilter(np.cos(omega * (0.6 * rows + 0.8 * columns) + 1), 0.25, at).at_sites(basis, np.pi)
    expected = np.cos(omega * 0.25 * at @ [0.6, 0.8] + 1)[:, None] * basis(np.array([omega])) * (omega < np.pi)
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_edges_leave_no_rim():
    frame = grid(25)
    frame = frame.set_geometry(frame.centroid).assign(x=np.repeat(np.arange(25.0), 25))
    np.testing.assert_allclose(frame.spconf.adjustment("x").sum(axis=1), frame.x - 12, atol=0.15)


@pytest.mark.parametrize("gap", [0.05, 0.7, 6.0])
def test_the_matern_adjustment_is_the_kriged_confounder(points, gap):
    space = prepare(points, Options(outcome="gaussian", exposure="x")).exposures.space
    distances, confounder = (
        cdist(space.coordinates, space.coordinates),
        KrigedConfounder(space, 0, Variogram(2.0, 0.6, 0.0)),
    )
    dense = oracles.matern(distances, 2.0, 0.6 + gap) @ np.linalg.solve(
        oracles.matern(distances, 2.0, 0.6), space.exposures[:, 0]
    )
    np.testing.assert_allclose(confounder.basis @ confounder.weights(gap), dense, atol=1e-3)


def test_a_variogram_is_recovered():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 35, (1200, 2))
    x = np.linalg.cholesky(0.9 * oracles.matern(cdist(places, places), 2.0, 1.0) + 0.1 * np.eye(1200)) @ rng.normal(
        size=1200
    )
    found, lags = fit_variograms(places, x[:, None])[0], np.array([0.3, 1, 2])
    semivariance = found.variance * (1 - (1 - found.nugget) * oracles.matern(lags, found.scale, found.smoothness))
    np.testing.assert_allclose(semivariance, 1 - 0.9 * oracles.matern(lags, 2.0, 1.0), rtol=0.15)


@pytest.mark.parametrize(
    ("method", "cross", "correlation"), [("standard", 1.5, 0), ("parsimonious", 1.5, 0.7), ("bivariate", 2.0, 0.5)]
)
def test_each_matern_model_recovers_its_own_effect(method, cross, correlation):
    rng, scores, sds = np.random.default_rng(0), [], []
    places = rng.uniform(0, 12, (150, 2))
    own, shared, other = (oracles.matern(cdist(places, places), 1.0, each) for each in (0.5, cross, 2.5))
    root = np.linalg.cholesky(
        np.block([[own, correlation * shared], [correlation * shared, other]]) + 1e-8 * np.eye(300)
    )
    for _ in range(5):
        x, z = (root @ rng.normal(size=300)).reshape(2, -1)
        frame = gpd.GeoDataFrame({"x": x, "y": x + z + rng.normal(0, 0.1, 150)}, geometry=shapely.points(places))
        mean, sd = frame.spconf.fit("y", "x", method=method, draws=400).effect.iloc[0, :2]
        scores.append((mean - 1) / sd)
        sds.append(sd)
    assert abs(np.mean(scores)) < 3 / np.sqrt(5)
    assert np.mean(sds) < 0.1


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"prior": "r2"}),
        ("gaussian", {"prior": "decay"}),
        ("gaussian", {"n_basis": "dic"}),
        ("gaussian", {"method": "nonspatial"}),
        ("gaussian", {"exposure": ["x", "w"], "covariates": []}),
        ("gaussian", {"exposure": ["x", "w"], "covariates": [], "method": "parsimonious"}),
        ("negbin", {}),
        ("binomial", {}),
    ],
)
def test_variants_find_the_effect_and_add_up(points, family, options):
    fit = fit_family(points, family, draws=400, **options)
    mean, sd = fit.effect.loc["x", ["mean", "sd"]]
    assert abs(mean - 0.3) < 3 * sd < 0.9
    result, exposures = fit.to_geodataframe(), points[fit.effect.index]
    np.testing.assert_allclose(
        result.xeffect, (exposures - exposures.mean()) @ fit.effect["mean"] + result.zhat, atol=1e-9
    )
    np.testing.assert_allclose(fit.bands().filter(regex="^e").sum(axis=1), result.xeffect, atol=1e-9)


def test_repeated_sites_no_crs_and_polygons(points, regions):
    twice = points.set_geometry(np.repeat(points.geometry.to_numpy()[:60], 2)).set_crs(None, allow_override=True)
    fit = fit_family(twice, "gaussian", draws=400)
    assert "60 rows repeat" in " ".join(fit.notes)
    assert "no CRS" in " ".join(fit.notes)
    assert abs(fit.effect["mean"].item() - 0.3) < 3 * fit.effect["sd"].item()
    inside = fit_family(regions.set_geometry(regions.representative_point()), "gaussian", draws=400)
    np.testing.assert_allclose(fit_family(regions, "gaussian", space="continuous", draws=400).effect, inside.effect)


def test_sites_that_cannot_be_fitted(points):
    line = points.set_geometry(shapely.points(np.outer(np.arange(120), [3, 4])))
    few = points.set_geometry(np.repeat(points.geometry.to_numpy()[:4], 30))
    for frame, options, message in (
        (line, {}, "on one line"),
        (few, {}, "too few distinct sites: 4"),
        (points, {"grid_spacing": 0.01}, "working grid.*above the limit"),
        (points, {"grid_spacing": 9000}, "too coarse"),
        (points, {"space": "discrete"}, "not on a regular grid"),
    ):
        with pytest.raises(InputError, match=message):
            fit_family(frame, "gaussian", **options)


def smooth(x, y):
    return np.sin((x - 4e5) / 9e3) + np.cos((y - 4.6e6) / 7e3)


def test_a_smooth_exposure_gives_no_confident_number(points):
    frame = points.assign(x=smooth(points.geometry.x, points.geometry.y))
    frame["gaussian"] += frame.x - 0.3 * points.x
    with pytest.warns(GeoconfWarning, match="above the cut-off"):
        fit = fit_family(frame, "gaussian")
    assert fit.diagnostics["verdict"] == {"x": "unclear"}
    assert fit.effect["sd"].item() > 3 * fit.unadjusted["sd"].item()


@pytest.mark.parametrize(("method", "error"), [("kriging", 0.04), ("linear", 0.1), ("idw", 0.25)])
@pytest.mark.parametrize("crs", [32618, 4326])
def test_to_grid(tmp_path, method, error, crs):
    frame = sites(300)
    frame = frame.assign(x=smooth(frame.geometry.x, frame.geometry.y)).to_crs(crs)
    surface = frame.spconf.to_grid("x", method)
    cells = surface.to_geodataframe()
    centres = cells.to_crs(32618).centroid
    assert np.sqrt(np.mean((cells.x - smooth(centres.x, centres.y)) ** 2)) < error
    surface.to_geotiff(tmp_path / "x.tif")
    with rasterio.open(tmp_path / "x.tif") as saved:
        assert saved.crs == frame.crs
        np.testing.assert_allclose(
            np.ravel(list(saved.sample(cells.representative_point().get_coordinates().to_numpy()))), cells.x
        )


def test_cells_far_from_any_site_are_masked(points):
    frame = points[points.distance(shapely.Point(4.25e5, 4.625e6)) > 15e3]
    cells = frame.spconf.to_grid("x", spacing=1000, max_distance=4000).to_geodataframe()
    assert 3800 < cdist(cells.centroid.get_coordinates(), frame.get_coordinates()).min(axis=1).max() <= 4000
    with pytest.raises(InputError, match="above the limit"):
        frame.spconf.to_grid("x", spacing=0.1)


def test_sites_on_a_grid_keep_it():
    frame = with_data(grid(6, 7))
    surface = frame.set_geometry(frame.centroid).sample(frac=1, random_state=0).spconf.to_grid("x")
    np.testing.assert_array_equal(surface.values, frame.x.to_numpy().reshape(6, 7)[::-1])
    assert surface.spacing == pytest.approx(1000)


def test_a_finer_exposure_from_points_or_a_raster(tmp_path):
    frame, needed = continuous_design(3)._draw(np.random.default_rng(0))
    frame, finer = (
        each.set_geometry(each.affine_transform([5e4, 0, 0, 5e4, 4e5, 4.6e6]), crs=32618)
        for each in (frame, needed["exposure_grid"])
    )
    frame = frame.cx[:4.3e5, :4.63e6]

    def fit(layer, source):
        return layer.spconf.fit("y", "x", exposure_grid=source, draws=400)

    by_points, surface = fit(frame, finer), finer.spconf.to_grid("x")
    assert abs(by_points.effect["mean"].item() - 1) < 3 * by_points.effect["sd"].item()
    surface.values[:3, -3:] = np.nan
    surface.to_geotiff(tmp_path / "x.tif")
    alone = fit(frame.drop(columns="x").to_crs(5070), tmp_path / "x.tif")
    for other in (fit(frame, tmp_path / "x.tif"), fit(frame, finer.to_crs(4326)), alone):
        assert_same_posterior(other.effect, by_points.effect, mean=0.25)
    surface.values[30:40, 8:18] = np.nan
    surface.to_geotiff(tmp_path / "x.tif", overwrite=True)
    with pytest.warns(GeoconfWarning, match="no data for 'x' at"):
        assert_same_posterior(fit(frame, tmp_path / "x.tif").effect, by_points.effect, mean=1, sd=0.2)
    with pytest.raises(InputError, match="disagree at the sites"):
        fit(frame.assign(x=frame.x * 1000), finer)
    with pytest.raises(InputError, match="does not overlap"):
        fit(frame.set_geometry(frame.translate(3e5)), tmp_path / "x.tif")


def test_baltimore():
    fit = geoconf.datasets.load("baltimore_sales").spconf.fit("price", "floor_area", ["age", "lot_size"], draws=400)
    assert fit.unadjusted["lower"].item() > 0
    assert not fit.diagnostics["problems"]


def test_kriging_shows_progress_when_a_fit_does(points, capsys):
    for progress in (False, True):
        points.spconf.fit("gaussian", "x", draws=50, progress=progress)
        assert ("Kriging" in capsys.readouterr().err) == progress
