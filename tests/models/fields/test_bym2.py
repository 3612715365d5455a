"""The BYM2 field."""

import numpy as np
import pandas as pd
import pytest
from layers import adjacency, assert_same_posterior, fit_family, grid, voronoi, with_data
from scipy import linalg, stats
from scipy.sparse import csgraph

import geoconf
from geoconf import InputError
from geoconf.models.fields.bym2 import Bym2Field
from geoconf.workflow.options import Options
from geoconf.workflow.steps.preparation import prepare


def in_pieces(count):
    """A mainland, a pair and an island."""
    far = grid(1, 4).iloc[[0, 1, 3]].translate(3e5).to_frame("geometry")
    return with_data(pd.concat([voronoi(count), far], ignore_index=True))


@pytest.mark.parametrize("count", [30, 700])
def test_the_bym2_field_against_dense_algebra(count):
    frame, rng = in_pieces(count), np.random.default_rng(0)
    links, size = adjacency(frame), len(frame)
    parts, structured = csgraph.connected_components(links)[1], np.eye(size)
    for part in np.flatnonzero(np.bincount(parts) > 1):
        own = np.ix_(*[np.flatnonzero(parts == part)] * 2)
        inverse = linalg.pinvh(np.diag(links[own].sum(axis=1)) - links[own], rtol=1e-10)
        structured[own] = inverse / stats.gmean(np.diag(inverse))
    prior, weights, right = 0.7 * (0.2 * np.eye(size) + 0.8 * structured), rng.gamma(1, 3, size), rng.normal(size=size)
    field = Bym2Field(prepare(frame, Options(outcome="gaussian")).problem.space, geoconf.Priors())
    given = field._prior({"field_variance": 0.7, "structured_share": 0.8})(weights)
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.diag(weights))
    np.testing.assert_allclose(given.solve(right), posterior @ right, atol=1e-5)
    np.testing.assert_allclose(given.variances(), np.diag(posterior), rtol=1e-4)
    assert given.logdet == pytest.approx(np.linalg.slogdet(np.eye(size) + prior * weights)[1], abs=1e-3)
    shares, gaps = np.array([0.5, 0.05, 0.3, 0.8, 0.97])[:, None], np.linalg.eigvalsh(structured) - 1
    distances = np.sqrt((shares * gaps - np.log1p(shares * gaps)).sum(axis=1))
    scores = stats.norm.ppf(1 - 3 ** -(distances / distances[0]))
    np.testing.assert_allclose(field.parameters[0].bound(scores)[0], shares[:, 0], atol=0.005)


@pytest.mark.slow
def test_the_routes_agree_on_bym2():
    fits = [
        fit_family(in_pieces(30), "poisson", method="multiscale", field="bym2", inference=each)
        for each in ("auto", "mcmc")
    ]
    assert_same_posterior(*(each.effect for each in fits))


def test_bym2_is_refused_where_it_has_no_place(regions, points):
    for frame, options, words in (
        (regions, {"method": "parsimonious"}, "its own field"),
        (regions, {"method": "nonspatial"}, "has no field"),
        (points, {}, "for polygons"),
    ):
        with pytest.raises(InputError, match=words):
            fit_family(frame, "poisson", field="bym2", **options)
