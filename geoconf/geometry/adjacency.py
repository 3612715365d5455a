"""Who neighbours whom."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.names import name_rows
from geoconf.geometry.contiguity import touching_pairs
from geoconf.geometry.given_graphs import given_links, labelled_pairs
from geoconf.geometry.lattice import Lattice, is_bent_grid, point_lattice
from geoconf.geometry.shapes import Shapes
from geoconf.geometry.snapping import default_tolerance, missed_links
from geoconf.inputs.options import GraphOptions

if TYPE_CHECKING:
    from libpysal.graph import Graph


def symmetric(pairs: Array, size: int) -> sparse.csr_array:
    """Return the 0/1 matrix of undirected links, from links × ends."""
    first, second = pairs.astype(np.int32).T
    matrix = sparse.csr_array(
        (np.ones(2 * len(pairs)), (np.append(first, second), np.append(second, first))), (size, size)
    )
    matrix.data[:] = 1
    return matrix


def nearest_links(points: Array, count: int = 6) -> sparse.csr_array:
    """Return the graph that links each point to its nearest others."""
    near = KDTree(points).query(points, min(count + 1, len(points)))[1]
    pairs = np.column_stack([np.repeat(np.arange(len(points)), near.shape[1]), near.ravel()])
    return symmetric(pairs[pairs[:, 0] != pairs[:, 1]], len(points))


@dataclass
class Neighbours:
    """A graph on the ``kept`` rows. ``rectangle`` is set when it is exactly a full rook rectangle."""

    adjacency: sparse.csr_array
    kept: Array
    kind: str
    rectangle: tuple[tuple[int, int], Array] | None = None

    @cached_property
    def pieces(self) -> Array:
        """Each row's component, numbered from the largest."""
        labels = connected_components(self.adjacency, directed=False)[1]
        return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]

    @property
    def islands(self) -> Array:
        """Which rows have no neighbour."""
        return np.asarray(np.diff(self.adjacency.indptr) == 0)

    def as_graph(self, index: pd.Index) -> "Graph":
        """Return the graph as libpysal's, with the frame's labels as its ids."""
        from libpysal.graph import Graph

        ids = index[self.kept].to_flat_index()
        entries = sparse.coo_array(self.adjacency + sparse.diags_array(self.islands * 2.0))
        order = np.lexsort((entries.col, entries.row))
        levels = pd.MultiIndex([ids, ids], [entries.row[order], entries.col[order]], names=["focal", "neighbor"])  # type: ignore[list-item]
        # libpysal writes an island as a link to itself of weight zero.
        return Graph(pd.Series((entries.data[order] == 1).astype(int), levels, name="weight"), is_sorted=True)


def _contiguity(shapes: Shapes, kind: str, snap: bool | float | None, notes: Notes) -> Array:
    """Return the pairs of rows that touch, or nearly do."""
    rows = np.flatnonzero(shapes.present)
    polygons = shapes.geometry[rows]
    pairs = touching_pairs(shapes.drawn[rows], corners=kind == "queen")
    if snap is not False:
        tolerance = None if snap is True else snap
        added = missed_links(polygons, pairs, tolerance, corners=kind == "queen")
        if len(added):
            notes.warn(
                f"Snapping added {counted(len(added), 'link')} to the {len(pairs):,} of exact contiguity, across gaps "
                f"and overlaps of up to {tolerance or default_tolerance(polygons):.3g} in the layer's units.",
                f"Set another tolerance with {argument('snap')}, or turn it off with {argument('snap', False)}.",
            )
        pairs = np.vstack([pairs, added])
    return rows[pairs]


def _derived(shapes: Shapes, options: GraphOptions, notes: Notes) -> tuple[Array, str, Lattice | None]:
    """Return the links that follow from the geometry, the kind of contiguity, and any lattice that gave them."""
    lattice = shapes.lattice
    rows = np.flatnonzero(shapes.present)
    if not shapes.polygons:
        lattice = point_lattice(shapes.points[rows]) or point_lattice(shapes.ground[rows])
        if not lattice:
            raise InputError(
                "These points are not on a regular grid, so they have no neighbours of their own. "
                f"Use {argument('space', 'continuous')}, or give neighbours with {argument('graph')}."
            )
    if isinstance(options.graph, str):
        kind = options.graph
    else:
        kind = "rook" if lattice or is_bent_grid(shapes.geometry[rows]) else "queen"
    if lattice and isinstance(options.snap, bool):
        return rows[lattice.links(diagonal=kind == "queen")], kind, lattice
    if not shapes.polygons:
        raise InputError(f"{argument('snap')} is for polygons. Leave it out.")
    return _contiguity(shapes, kind, options.snap, notes), kind, None


def _edited(frame: pd.DataFrame, adjacency: sparse.csr_array, options: GraphOptions, notes: Notes) -> sparse.csr_array:
    """Return a graph with the user's links added and removed."""
    for name, sign, verb in (("add_links", 1, "added"), ("remove_links", -1, "removed")):
        pairs = getattr(options, name)
        if not pairs:
            continue
        change = symmetric(labelled_pairs(frame, pairs, name), len(frame))
        before = adjacency.nnz
        adjacency = sparse.csr_array(adjacency + sign * change > 0, dtype=float)
        done = abs(adjacency.nnz - before) // 2
        shown = listing([f"{first}–{second}" for first, second in pairs])
        notes.add(f"By request, {counted(done, 'link')} {'was' if done == 1 else 'were'} {verb}: {shown}.")
        if done < change.nnz // 2:
            notes.warn(
                f"{change.nnz // 2 - done} of the links to be {verb} changed nothing.", f"Check {argument(name)}."
            )
    return adjacency


def _bridges(shapes: Shapes, islands: Array) -> Array:
    """Return a link from each island to the nearest region that is none, or to the nearest of all if all are."""
    import shapely
    from geopandas import GeoSeries

    series = GeoSeries(shapes.geometry, crs=shapes.crs)
    flat = (series.to_crs(shapes.plane.crs) if shapes.plane.crs else series).to_numpy()
    lone = np.flatnonzero(islands & shapes.present)
    land = np.flatnonzero(~islands & shapes.present)
    land = land if len(land) else lone
    queried, nearest = shapely.STRtree(flat[land]).query_nearest(flat[lone], exclusive=True)
    return np.column_stack([lone[queried], land[nearest]])


def _treat_islands(frame: pd.DataFrame, shapes: Shapes, graph: Neighbours, policy: str, notes: Notes) -> Neighbours:
    """Return a graph with its islands kept, connected or dropped."""
    islands = graph.islands
    if not islands.any():
        return graph
    if policy == "drop":
        notes.warn(f"Islands were dropped, and have no results: {name_rows(frame, islands)}.")
        return Neighbours(graph.adjacency[~islands][:, ~islands], np.flatnonzero(~islands), graph.kind)
    empty = islands & ~shapes.present
    if empty.any():
        notes.warn(
            f"The geometry is empty in {name_rows(frame, empty)}, kept without neighbours.",
            f"{argument('add_links')} can give some.",
        )
    lone = islands & shapes.present
    if lone.any() and policy == "connect":
        notes.warn(f"Islands were linked to their nearest region: {name_rows(frame, lone)}.")
        return Neighbours(graph.adjacency + symmetric(_bridges(shapes, islands), len(frame)), graph.kept, graph.kind)
    if lone.any():
        notes.warn(
            f"Islands were kept without neighbours: {name_rows(frame, lone)}.",
            f"See {argument('islands')} and {argument('add_links')}.",
        )
    return graph


def find_neighbours(frame: pd.DataFrame, shapes: Shapes, options: GraphOptions, notes: Notes) -> Neighbours:
    """Return a layer's graph, as the options ask for it."""
    lattice = None
    if options.graph is None or (isinstance(options.graph, str) and options.graph in ("queen", "rook")):
        pairs, kind, lattice = _derived(shapes, options, notes)
    else:
        pairs = given_links(frame, options.graph, shapes.ground, notes)
        kind = "given"
    whole = Neighbours(_edited(frame, symmetric(pairs, len(frame)), options, notes), np.arange(len(frame)), kind)
    untouched = kind == "rook" and shapes.present.all() and not (options.add_links or options.remove_links)
    if lattice and untouched and np.prod(lattice.shape) == len(frame):
        whole.rectangle = lattice.shape, lattice.places
        return whole
    graph = _treat_islands(frame, shapes, whole, options.islands, notes)
    apart = (graph.pieces > 0) & ~graph.islands
    if apart.any():
        where = name_rows(frame, np.isin(np.arange(len(frame)), graph.kept[apart]))
        count = len(np.unique(graph.pieces[~graph.islands]))
        notes.warn(
            f"The map is in {count} separate components: {where} lie outside the largest.",
            f"See {argument('add_links')}.",
        )
    return graph
