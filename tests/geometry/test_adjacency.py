"""Who neighbours whom."""

import contextlib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from layers import adjacency, fit_family, grid, voronoi, with_data
from libpysal.graph import Graph
from scipy import sparse
from scipy.spatial.distance import cdist

import geoconf
from geoconf import GeoconfWarning, InputError

MAP = with_data(voronoi(60)).assign(code=[f"{1000 + 3 * at:05d}" for at in range(60)])
QUEEN = Graph.build_contiguity(MAP, rook=False).sparse.toarray()


@pytest.mark.parametrize("name", ["nc_sids", "ny_leukemia", "boston_tracts"])
@pytest.mark.parametrize("kind", ["queen", "rook"])
def test_a_clean_layer_keeps_exactly_its_graph(name, kind):
    frame = geoconf.datasets.load(name)
    np.testing.assert_array_equal(
        adjacency(frame, graph=kind), Graph.build_contiguity(frame, rook=kind == "rook").sparse.toarray()
    )


@pytest.mark.parametrize("form", ["cells", "points", "rotated", "degrees"])
def test_ragged_grids_are_rook(form):
    frame = grid(9, 12).drop([0, 1, 12, 40, 41, 107]).sample(frac=1, random_state=0)
    centres = frame.centroid.get_coordinates()
    shapes = {
        "cells": frame.geometry,
        "points": frame.centroid,
        "rotated": frame.rotate(31, (0, 0)),
        "degrees": frame.geometry.to_crs(4326),
    }
    graph = frame.set_geometry(shapes[form]).spconf.graph()
    assert list(graph.unique_ids) == list(frame.index)
    np.testing.assert_array_equal(graph.sparse.toarray(), np.isclose(cdist(centres, centres), 1000))


@pytest.mark.parametrize("fault", ["gaps", "overlaps", "shifted"])
def test_snapping_finds_the_neighbours_that_the_eye_sees(fault):
    shifts = np.random.default_rng(0).normal(0, 1, (60, 2))
    shapes = {
        "gaps": MAP.buffer(-2, join_style="mitre"),
        "overlaps": MAP.buffer(2, join_style="mitre"),
        "shifted": [shapely.affinity.translate(shape, *shift) for shape, shift in zip(MAP.geometry, shifts)],
    }
    frame = MAP.set_geometry(shapes[fault], crs=MAP.crs)
    assert adjacency(frame, snap=False).sum() == 0
    with pytest.warns(GeoconfWarning, match=f"Snapping added {QUEEN.sum() // 2:.0f} links"):
        np.testing.assert_array_equal(adjacency(frame), QUEEN)


def test_snap_can_be_set():
    frame = MAP.set_geometry(MAP.buffer(-100, join_style="mitre"))
    assert adjacency(frame).sum() == 0
    assert (adjacency(frame, snap=300) * QUEEN).sum() > 0.97 * QUEEN.sum()


def test_borders_that_share_no_vertex():
    bricks = [shapely.box(x + y % 2 / 2, y, x + y % 2 / 2 + 1, y + 1) for y in range(4) for x in range(4)]
    expected = shapely.touches(np.array(bricks)[:, None], bricks)
    for kind in ("queen", "rook"):
        np.testing.assert_array_equal(adjacency(gpd.GeoDataFrame(geometry=bricks), graph=kind), expected)


def test_meeting_at_two_points_is_not_rook():
    left, right = shapely.Polygon([(0, 0), (-1, 1), (0, 2), (-3, 1)]), shapely.Polygon([(0, 0), (1, 1), (0, 2), (3, 1)])
    frame = gpd.GeoDataFrame(geometry=[left, right, shapely.Polygon([(0, 0), (1, 1), (0, 2), (-1, 1)])])
    assert adjacency(frame, graph="queen")[0].tolist() == [0, 1, 1]
    assert adjacency(frame, graph="rook")[0].tolist() == [0, 0, 1]


@pytest.fixture
def awkward():
    frame = MAP.set_index("code")
    shapes = frame.geometry.to_numpy().copy()
    shapes[:3] = [shapely.box(x, 4.6e6, x + 5e3, 4.605e6) for x in (3.5e5, 5.3e5, 5.35e5)]
    shapes[3], shapes[4] = None, shapely.Polygon()
    shapes[5] = shapely.MultiPolygon([shapes[5], shapes[5].buffer(-500)])
    return frame.set_geometry(shapes, crs=MAP.crs)


def test_islands_components_and_bad_geometry_fit_and_are_named(awkward):
    with pytest.warns(GeoconfWarning) as caught:
        fit = fit_family(awkward, "poisson")
    said = "\n".join(str(each.message) for each in caught)
    for text in (
        "Islands were kept without neighbours: 1 row (01000",
        "2 rows (01003, 01006",
        "empty in 2 rows (01009, 01012",
        "repaired for the analysis in 1 row (01015",
    ):
        assert text in said
    assert fit.to_geodataframe().fitted.notna().all()


def test_island_policies(awkward):
    nearest = awkward.distance(awkward.geometry.iloc[0]).iloc[1:].idxmin()
    assert awkward.spconf.graph(islands="connect").neighbors["01000"] == (nearest,)
    dropped = fit_family(awkward, "poisson", islands="drop").to_geodataframe()
    assert dropped.index[dropped.fitted.isna()].tolist() == ["01000", "01009", "01012"]


def test_links_by_label(awkward):
    before = awkward.spconf.graph()
    gone = ("01030", before.neighbors["01030"][0])
    after = awkward.spconf.graph(add_links=[(1000, "01009")], remove_links=[gone])
    assert after.neighbors["01009"] == ("01000",)
    assert gone[1] not in after.neighbors["01030"]
    assert after.sparse.sum() == before.sparse.sum()
    with pytest.raises(InputError, match="'Skye' does not name"):
        awkward.spconf.graph(add_links=[("Skye", "01000")])


def test_the_graph_map_marks_islands_and_components(awkward):
    labels = [text.get_text() for text in awkward.spconf.plot_graph().get_legend().get_texts()]
    assert labels == ["1 separate component", "3 islands (2 with no geometry)"]


def gal():
    entries = [
        f"{int(MAP.code[row])} {QUEEN[row].sum():.0f}\n{' '.join(MAP.code[QUEEN[row] > 0])}" for row in range(60)
    ]
    return "\n".join(["0 60 map code", *entries[::-1]])


def gwt():
    return "0 60 map ID\n" + "\n".join(f"{a + 1} {b + 1} 0.25" for a, b in np.argwhere(np.triu(QUEEN)))


@pytest.mark.parametrize(
    ("kind", "note"),
    [
        ("gal", "matched to column 'code'"),
        ("gwt", "made symmetric"),
        ("standardised", "replaced by ones"),
        ("w", "matched to column 'code'"),
        ("matrix", "to itself"),
    ],
)
def test_own_graphs(tmp_path, kind, note):
    shuffled = MAP.sample(frac=1, random_state=1)
    if kind in ("gal", "gwt"):
        (graph := tmp_path / f"a.{kind.upper()}").write_text(gal() if kind == "gal" else gwt())
    elif kind == "matrix":
        graph = sparse.csr_matrix(QUEEN + np.eye(60))
    elif kind == "w":
        graph = Graph.build_contiguity(shuffled.set_index(shuffled.code.astype(int)), rook=False).to_W()
    else:
        graph = Graph.build_contiguity(shuffled, rook=False).transform("r")
    np.testing.assert_array_equal(adjacency(MAP, graph=graph), QUEEN)
    assert note in " ".join(fit_family(MAP, "gaussian", graph=graph, method="nonspatial").notes)


def test_nearest_neighbours_of_points(points):
    nearest = Graph.build_knn(points, 4)
    np.testing.assert_array_equal(adjacency(points, graph=nearest), (nearest.sparse + nearest.sparse.T).toarray() > 0)
    assert fit_family(points, "gaussian", graph=nearest).summary().count("own graph") == 1


def test_graphs_that_do_not_fit():
    with pytest.raises(InputError, match=r"lacks 10 rows"):
        MAP.spconf.graph(Graph.build_contiguity(MAP[:50]))
    with pytest.raises(InputError, match="shape"):
        MAP.spconf.graph(sparse.eye(5))
    with pytest.warns(GeoconfWarning, match="fit the map badly"):
        MAP.sample(frac=1, random_state=0).spconf.graph(sparse.csr_array(QUEEN))


@settings(max_examples=120)
@given(
    st.sampled_from(["gal", "gwt"]),
    st.integers(0, 1500),
    st.integers(0, 2000),
    st.text("0123456789 \n-.ex²", max_size=12),
)
def test_mangled_neighbour_files_are_read_or_refused(tmp_path_factory, kind, start, length, insert):
    text, path = gal() if kind == "gal" else gwt(), tmp_path_factory.getbasetemp() / f"mangled.{kind}"
    path.write_text(text[:start] + insert + text[start + length :], encoding="utf-8")
    with contextlib.suppress(InputError):
        links = adjacency(MAP, graph=path)
        assert (links == links.T).all()


@pytest.mark.parametrize("frame", [MAP, with_data(grid(8))])
def test_stacked_rows_are_refused(frame):
    with pytest.raises(InputError, match=r"differ in year.*time='year'.*dissolve"):
        pd.concat([frame.assign(year=2019), frame.assign(year=2020)]).spconf.fit("gaussian", "x")


def test_exploded_parts_are_refused(sids):
    with pytest.raises(InputError, match=r"exploded parts.*dissolve"):
        sids.explode(ignore_index=True).spconf.fit("deaths", "pct_nonwhite", population="births")
