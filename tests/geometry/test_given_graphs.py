"""The user's own graphs, and contiguity against libpysal's."""

import numpy as np
import pytest
from layers import adjacency, voronoi, warnings_of

import geoconf
from geoconf import InputError


def test_a_huge_snap_is_refused(sids):
    with pytest.raises(InputError, match="hairline gaps"):
        sids.spconf.graph(snap=1e6)


@pytest.mark.parametrize("use_index", [True, False])
def test_weights_by_position_or_by_label(sids, use_index):
    from libpysal.weights import Queen

    ordered = sids.sort_values("name")
    given = Queen.from_dataframe(ordered, use_index=use_index)
    assert (adjacency(ordered, graph=given) == adjacency(ordered)).all()


@pytest.mark.parametrize("kind", ["queen", "rook"])
def test_contiguity_is_libpysals(sids, kind):
    from libpysal.graph import Graph

    for layer in (sids, geoconf.datasets.load("boston_tracts")):
        theirs = Graph.build_contiguity(layer, rook=kind == "rook").sparse.toarray()
        assert (adjacency(layer, graph=kind, snap=False) == theirs).all()


def test_a_partly_scrambled_graph_is_noticed_and_a_sound_one_is_not():
    from libpysal.graph import Graph

    frame, order = voronoi(200), np.arange(200)
    order[::8] = np.random.default_rng(0).permutation(order[::8])
    assert "fit the map badly" in warnings_of(frame.spconf.graph, adjacency(frame)[order][:, order])[1]
    assert not warnings_of(frame.spconf.graph, Graph.build_knn(frame.centroid, 8))[1]
