"""Each large-scale route against the dense one."""

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from layers import adjacency, assert_same_posterior, fit_family, grid, laplacian, sites, voronoi, with_data
from scipy import sparse
from scipy.spatial.distance import cdist

from geoconf.algebra.cholesky import SparseCholesky, SparsePattern
from geoconf.geometry.correlation import DISTANCES, cubic_pieces, matern
from geoconf.geometry.vecchia import Neighbourhoods, earlier_neighbours
from geoconf.models.fields import matern as matern_fields
from geoconf.models.methods import joint_matern as parametric_matern
from geoconf.models.methods.joint_car import largest_correlation
from geoconf.spectral import graph


@settings(max_examples=25)
@given(st.integers(2, 150), st.floats(0.0, 0.3), st.integers(0, 1000))
def test_sparse_cholesky(size, density, seed):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    dense = half + half.T + np.diag(1 + 2 * np.abs(half + half.T).sum(axis=1))
    pattern, right = SparsePattern(sparse.csr_array(dense)), rng.normal(size=(size, 3))
    factor, inverse = SparseCholesky(pattern, pattern.pack(sparse.csr_array(dense))), np.linalg.inv(dense)
    assert factor.logdet == pytest.approx(np.linalg.slogdet(dense)[1])
    np.testing.assert_allclose(factor.solve(right), inverse @ right, atol=1e-10)
    np.testing.assert_allclose(factor.solve(right[:, 0].copy()), inverse @ right[:, 0], atol=1e-10)
    np.testing.assert_allclose(factor.inverse_diagonal(), np.diag(inverse))
    root = factor.colour(np.eye(size))
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-10)


@pytest.mark.parametrize(
    "frame", [voronoi(400), grid(17, 23).sample(frac=1, random_state=0), grid(20).drop(range(100, 120))]
)
def test_filters_need_no_eigenvectors(frame):
    frame, dense = with_data(frame), laplacian(frame)
    expected = oracles.smoothed(dense, (frame.x - frame.x.mean()).to_numpy())
    np.testing.assert_allclose(frame.spconf.adjustment("x"), expected, atol=1e-4)
    spectrum, (omega, vectors) = graph.SparseSpectrum(sparse.csr_array(adjacency(frame))), np.linalg.eigh(dense)
    assert spectrum.top == pytest.approx(omega[-1], rel=1e-8)
    for shift in (1e-4, 0.03, 7.0):
        assert spectrum.shifted_logdet(shift) == pytest.approx(np.log(omega + shift).sum(), abs=1e-3)
    nodes, parts = spectrum.components(frame.x.to_numpy())
    np.testing.assert_allclose(
        parts @ (0.01 + nodes) ** -0.5, vectors @ ((0.01 + omega) ** -0.5 * (vectors.T @ frame.x)), atol=1e-3
    )


def assert_same_fit(large, dense):
    assert_same_posterior(large.effect, dense.effect, mean=0.1)
    first, second = large.to_geodataframe(), dense.to_geodataframe()
    width = second.fitted_hi - second.fitted_lo
    assert np.nanmean(np.abs(first.fitted - second.fitted) / width) < 0.025
    assert np.nanmedian((first.fitted_hi - first.fitted_lo) / width) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("layer", "family", "method", "inference"),
    [
        ("grid", "gaussian", "semiparametric", "auto"),
        ("grid", "gaussian", "bivariate", "auto"),
        ("grid", "poisson", "parsimonious", "auto"),
        ("map", "gaussian", "parsimonious", "auto"),
        ("map", "negbin", "semiparametric", "auto"),
        ("map", "binomial", "semiparametric", "mcmc"),
        ("map", "poisson", "bivariate", "auto"),
    ],
)
def test_large_graph_routes_agree_with_the_dense_one(monkeypatch, layer, family, method, inference):
    frame = with_data(grid(8, 9) if layer == "grid" else voronoi(70))
    dense = fit_family(frame, family, method=method, inference=inference)
    monkeypatch.setattr(graph, "DENSE_LIMIT", 0)
    assert_same_fit(fit_family(frame, family, method=method, inference=inference), dense)


def test_the_sparse_bivariate_field_has_the_right_conditional(monkeypatch):
    from geoconf.algebra.graph_solvers import RationalSolver
    from geoconf.models.fields.car import ResidualCarField

    links, weights = sparse.csr_array(adjacency(voronoi(40))), np.random.default_rng(0).uniform(0, 3, 40)
    values = {"field_variance": 0.7, "dependence": 0.9, "cross_dependence": 0.95, "exposure_dependence:0": 0.6}
    values["correlation:0"] = 0.2
    field = ResidualCarField(graph.SparseSpectrum(links))
    omega, vectors = np.linalg.eigh(field.spectrum.laplacian.toarray())
    of_x, of_z, cross = (1 - each + each * omega for each in (0.6, 0.9, 0.95))
    prior = vectors * 0.7 * (1 / of_z - 0.04 * of_x / cross**2) @ vectors.T
    conditional, expected = (
        RationalSolver(field)(values)(weights),
        np.linalg.inv(np.linalg.inv(prior) + np.diag(weights)),
    )
    root = np.column_stack([conditional.colour(each) for each in np.eye(conditional.white_size)])
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-9)
    np.testing.assert_allclose(conditional.whiten(weights), root.T @ weights, atol=1e-9)
    assert conditional.logdet == pytest.approx(np.linalg.slogdet(np.eye(40) + prior * weights)[1])


@given(*[st.floats(0.01, 0.999)] * 3)
def test_the_correlation_bound_holds_over_the_whole_spectrum(exposure, confounder, cross):
    of_x, of_z, joint = (
        1 - each + each * np.linspace(0, 12**0.5, 20001) ** 2 for each in (exposure, confounder, cross)
    )
    bound = largest_correlation(*map(np.array, (exposure, confounder, cross)), 12.0)
    assert bound == pytest.approx((joint / np.sqrt(of_x * of_z)).min(), rel=1e-4)


@pytest.mark.parametrize(("count", "tolerance"), [(149, 1e-4), (30, 0.3)])
def test_vecchia_agrees_with_the_dense_likelihood(count, tolerance):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 12, (150, 2))
    covariance = oracles.matern(cdist(points, points), 2.0, 0.8) + 0.1 * np.eye(150)
    y = np.linalg.cholesky(covariance) @ rng.normal(size=150)
    hoods = Neighbourhoods(points, points, earlier_neighbours(points, count))
    weights, left = hoods.regress(cubic_pieces(matern(DISTANCES, 2.0, 0.8)), 1.1)
    dense = np.linalg.slogdet(covariance)[1] + y @ np.linalg.solve(covariance, y)
    assert (np.log(left) + (y - weights @ y) ** 2 / left).sum() == pytest.approx(dense, abs=tolerance)


@pytest.mark.parametrize(
    ("family", "method"), [("gaussian", "semiparametric"), ("poisson", "semiparametric"), ("gaussian", "parsimonious")]
)
def test_large_point_routes_agree_with_the_dense_one(monkeypatch, family, method):
    frame = sites(150)
    frame.loc[:4, family] = np.nan
    dense = fit_family(frame, family, method=method)
    monkeypatch.setattr(matern_fields, "_DENSE_WITH_EVEN_NOISE", 0)
    monkeypatch.setattr(matern_fields, "_DENSE_OTHERWISE", 0)
    monkeypatch.setattr(parametric_matern, "DENSE_LIMIT", 0)
    assert_same_fit(fit_family(frame, family, method=method), dense)
