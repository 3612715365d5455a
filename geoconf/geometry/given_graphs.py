"""The user's own graph and links, matched to the layer's rows by label."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from geoconf._types import Array, GraphSource, Links
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.joining.keys import normal_keys
from geoconf.files.layers.neighbour_files import LabelledLinks, read_neighbour_file
from geoconf.files.names import attributes, folded, name_rows
from geoconf.limits import MOST_LINKS, check_size


def _labellings(frame: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    """Yield each way in which rows may be named, with its keys."""
    yield "the index", normal_keys(frame.index)
    for name in attributes(frame):
        column = frame[name]
        if column.dtype.kind != "f" or (column.dropna() % 1 == 0).all():
            yield f"column {name!r}", normal_keys(column.astype(str) if column.dtype == object else column)


def _link_length(ground: Array, pairs: Array) -> float:
    lengths = np.hypot(*(ground[pairs[:, 0]] - ground[pairs[:, 1]]).T)
    return float(np.nanmean(lengths)) if np.isfinite(lengths).any() else np.inf


def _row_pairs(links: LabelledLinks, rows: Array) -> Array:
    pairs = np.column_stack([rows[links.first], rows[links.second]])
    return pairs[(pairs >= 0).all(axis=1)]


def _match(frame: pd.DataFrame, links: LabelledLinks, ground: Array, from_file: bool, notes: Notes) -> Array:
    """Return each id's row, or −1. Of several labellings that fit, the one that makes the links shortest is right."""
    if not from_file and frame.index.is_unique:
        rows = frame.index.to_flat_index().get_indexer(pd.Index(links.ids, tupleize_cols=False))
        if (rows >= 0).sum() == len(frame):
            # libpysal's use_index=False gives positions, which a sorted frame's index has too, in another order.
            if set(links.ids) == set(range(len(frame))) and (rows != links.ids).any():
                by_label = _link_length(ground, _row_pairs(links, rows))
                by_place = _link_length(ground, _row_pairs(links, np.array(links.ids)))
                if by_place < by_label:
                    notes.add("The graph's ids were matched to row numbers, which fit the map better than the index.")
                    return np.array(links.ids)
            return rows
    ids = normal_keys(links.ids)
    fitting = {}
    nearest = np.ones(len(frame), bool)
    numbered = [(f"row numbers from {start}", normal_keys(range(start, len(frame) + start))) for start in (0, 1)]
    for label, keys in [*_labellings(frame), *(numbered if len(ids) + links.unlisted == len(frame) else [])]:
        absent = ~keys.isin(ids)
        if keys.is_unique and absent.sum() <= max(links.unlisted, 0):
            fitting[label] = keys.get_indexer(ids)
        elif keys.is_unique and absent.sum() < nearest.sum():
            nearest = absent
    if not fitting:
        raise InputError(
            f"The graph's ids ({listing(links.ids)}) match neither the index nor any column: it lacks "
            f"{name_rows(frame, nearest)}. Set the ids as the layer's index, or build the graph from this layer."
        )
    named = [label for label in fitting if folded(label) == folded(f"column {links.id_column!r}")]
    best = min(named or fitting, key=lambda label: _link_length(ground, _row_pairs(links, fitting[label])))
    notes.add(f"The graph's ids were matched to {best}.")
    return fitting[best]


def _as_links(graph: GraphSource, size: int, notes: Notes) -> LabelledLinks:
    """Return the links of a file, a libpysal graph or a matrix."""
    if isinstance(graph, str | PathLike):
        return read_neighbour_file(Path(graph), notes)
    ids = getattr(graph, "unique_ids", getattr(graph, "id_order", None))
    matrix: Any = getattr(graph, "sparse", graph)
    is_matrix = sparse.issparse(matrix) or isinstance(matrix, np.ndarray)
    if not is_matrix:
        raise InputError(
            f"graph cannot be a {type(graph).__name__}. "
            "Give 'queen', 'rook', a libpysal Graph or W, a sparse matrix or a path."
        )
    if ids is None and matrix.shape != (size, size):
        raise InputError(f"The graph's matrix has shape {matrix.shape}, but the layer has {size} rows.")
    entries = sparse.coo_array(matrix)
    return LabelledLinks([] if ids is None else list(ids), entries.row, entries.col, entries.data.astype(float))


def _check_fit(pairs: Array, ground: Array, notes: Notes) -> None:
    """Raise an alarm unless linked regions are among each other's nearest. A few far links, as by ferry, may be."""
    placed = np.isfinite(ground[:, 0])
    degrees = np.bincount(np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)[:, 0])
    pairs = pairs[placed[pairs].all(axis=1)]
    if placed.sum() < 20 or not len(pairs):
        return
    pairs = pairs[:: 1 + len(pairs) // 3000]
    tree = KDTree(ground[placed])
    lengths = np.hypot(*(ground[pairs[:, 0]] - ground[pairs[:, 1]]).T)
    nearer = [tree.query_ball_point(ground[end], lengths * 0.999, return_length=True) for end in pairs.T]
    allowed = np.minimum(10 + 4 * degrees[pairs].max(axis=1), placed.sum() / 2)
    far = float((np.minimum(*nearer) > allowed).mean())
    if far > 0.08:
        notes.alarm(
            f"The neighbours that were given fit the map badly: {far:.0%} of the links join regions that lie far "
            "apart.",
            "Check that the graph's ids or order are those of the layer.",
        )


def given_links(frame: pd.DataFrame, graph: GraphSource, ground: Array, notes: Notes) -> Array:
    """Return a graph as pairs of rows. A bare matrix is in the rows' order."""
    links = _as_links(graph, len(frame), notes)
    size = len(frame)
    from_file = isinstance(graph, str | PathLike)
    check_size(len(links.first), MOST_LINKS, "Links in the graph", "Keep only near neighbours.")
    if not (links.weights >= 0).all():
        raise InputError("The graph has negative or missing weights. Give adjacency, not a Laplacian or a precision.")
    rows = _match(frame, links, ground, from_file, notes) if links.ids or from_file else np.arange(size)
    if (rows < 0).any():
        notes.add(f"{counted(int((rows < 0).sum()), 'region')} of the graph are not in the layer, and were left out.")
    real = links.weights > 0
    if (links.weights[real] != 1).any():
        notes.add("The graph's weights were replaced by ones, as the model needs only who neighbours whom.")
    links.first = links.first[real]
    links.second = links.second[real]
    pairs = _row_pairs(links, rows)
    loops = pairs[:, 0] == pairs[:, 1]
    if loops.any():
        notes.add(f"The graph's links from a region to itself ({loops.sum():,}) were removed.")
    one_way = int((~np.isin(pairs @ [size, 1], pairs @ [1, size])).sum())
    if one_way:
        notes.add(f"The graph was made symmetric: {counted(one_way, 'link')} ran one way only, and now run both.")
    _check_fit(pairs[~loops], ground, notes)
    return np.asarray(pairs[~loops])


def labelled_pairs(frame: pd.DataFrame, pairs: Links, name: str) -> Array:
    """Return the rows of pairs of labels, from the index or else from the first column that has them all."""
    if isinstance(pairs, str) or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError(f"{argument(name)} must be a list of pairs of labels, such as [('Skye', 'Lochaber')].")
    labels = [label for pair in pairs for label in pair]
    wanted = normal_keys(labels)
    unknown = labels
    for _, keys in _labellings(frame):
        once = np.flatnonzero(~keys.duplicated(keep=False))
        places = keys[once].get_indexer(wanted)
        if (places >= 0).all():
            rows = once[places].reshape(-1, 2)
            if (rows[:, 0] == rows[:, 1]).any():
                raise InputError(f"{argument(name)} links a region to itself. Give two different labels.")
            return rows
        unknown = min(unknown, [label for label, at in zip(labels, places) if at < 0], key=len)
    raise InputError(
        f"In {argument(name)}, {listing([repr(own) for own in unknown])} does not name exactly one row. "
        "Use labels of the index, or of one column."
    )
