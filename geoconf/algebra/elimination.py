"""The symbolic half of a sparse Cholesky factorisation: order, supernodes and index maps.

A supernode is a run of columns stored as one dense panel, so that the numeric work is matrix products.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from geoconf._jit import inner, kernel
from geoconf._types import Array

#: The most columns in a supernode.
_WIDEST = 48


class Layout(NamedTuple):
    """Where a factor is stored. Supernode s has columns first[s]:first[s + 1], and a row-major panel at offset[s]."""

    first: Array
    offset: Array
    row_start: Array  #: Into ``rows``.
    rows: Array  #: Each panel's rows, its own columns first.
    owner: Array  #: The supernode of each column.
    map_start: Array  #: Into ``maps``.
    maps: Array  #: For each supernode and each ancestor that it updates, its rows' places in the ancestor.


@inner
def _filled(size: int, value: int) -> Array:
    """Return ``np.full(size, value)``, which with ``np.zeros`` and ``np.ones`` would take half a second to compile."""
    result = np.empty(size, np.int64)
    for place in range(size):
        result[place] = value
    return result


@kernel
def _tree(starts: Array, columns: Array) -> tuple[Array, Array, Array]:
    """Return the elimination tree, the factor's count below each diagonal entry, and each node's postorder rank."""
    size = len(starts) - 1
    parent = _filled(size, size)
    below = _filled(size, 0)
    seen = _filled(size, -1)
    for row in range(size):
        seen[row] = row
        for entry in range(starts[row], starts[row + 1]):
            node = columns[entry]
            while seen[node] != row:
                seen[node] = row
                below[node] += 1
                if parent[node] == size:
                    parent[node] = row
                node = parent[node]
    span = _filled(size + 1, 1)
    for node in range(size):
        span[parent[node]] += span[node]
    rank = _filled(size, 0)
    free = _filled(size + 1, size - 1)
    for node in range(size - 1, -1, -1):
        rank[node] = free[parent[node]]
        free[parent[node]] -= span[node]
        free[node] = rank[node] - 1
    return parent, below, rank


@kernel
def _group(parent: Array, below: Array) -> Array:
    """Return whether each column opens a supernode. It joins its child's while few zeros would be stored for it."""
    opens = _filled(len(parent), 1)
    width = 1
    zeros = 0
    for column in range(1, len(parent)):
        zeros += width * (below[column] + 1 - below[column - 1])
        roomy = zeros <= 64 + 0.15 * width * below[column]
        if parent[column - 1] == column and width < _WIDEST and roomy:
            opens[column] = 0
            width += 1
        else:
            width = 1
            zeros = 0
    return opens


@kernel
def _fill_rows(starts: Array, columns: Array, parent: Array, first: Array, owner: Array, row_start: Array) -> Array:
    """Return the rows of all panels, one panel after another."""
    rows = np.empty(row_start[-1], np.int32)
    cursor = row_start.copy()
    seen = _filled(len(first), -1)
    for row in range(len(owner)):
        seen[owner[row]] = row
        rows[cursor[owner[row]]] = row
        cursor[owner[row]] += 1
        for entry in range(starts[row], starts[row + 1]):
            node = owner[columns[entry]]
            while seen[node] != row:
                seen[node] = row
                rows[cursor[node]] = row
                cursor[node] += 1
                node = owner[parent[first[node + 1] - 1]]
    return rows


@inner
def _find(rows: Array, low: int, high: int, row: int) -> int:
    """Return the place of ``row`` in the sorted rows[low:high]."""
    while low < high:
        middle = (low + high) // 2
        if rows[middle] < row:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _fill_maps(first: Array, row_start: Array, rows: Array, owner: Array, maps: Array) -> Array:
    """Fill ``maps``, unless it is empty, and return each supernode's start in it."""
    map_start = _filled(len(first), 0)
    filled = 0
    for node in range(len(first) - 1):
        target = -1
        for begin in range(row_start[node] + first[node + 1] - first[node], row_start[node + 1]):
            if owner[rows[begin]] != target:
                target = owner[rows[begin]]
                for i in range(begin, row_start[node + 1] if len(maps) else 0):
                    place = _find(rows, row_start[target], row_start[target + 1], np.int64(rows[i]))  # type: ignore[arg-type]
                    maps[filled + i - begin] = place - row_start[target]
                filled += row_start[node + 1] - begin
        map_start[node + 1] = filled
    return map_start


def analyse(pattern: sparse.csr_array | sparse.csc_array) -> tuple[Array, Layout]:
    """Return each row's place in a fill-reducing order, and the factor's layout, for a symmetric pattern."""
    size = pattern.shape[0]
    entries = sparse.coo_array(pattern)
    dominant = sparse.csc_array((np.ones(entries.nnz), entries.coords), pattern.shape) + size * sparse.eye_array(size)  # type: ignore[arg-type]
    # An incomplete LU that drops everything is SciPy's cheapest way to its minimum-degree order.
    options = {"SymmetricMode": True}
    place = spilu(dominant.tocsc(), 1e9, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c

    def lower(place: Array) -> tuple[Array, Array]:
        moved = sparse.coo_array((np.ones(entries.nnz), (place[entries.row], place[entries.col])), pattern.shape)
        triangle = sparse.tril(moved, -1, format="csr")
        return triangle.indptr.astype(np.int64), triangle.indices.astype(np.int64)

    place = _tree(*lower(place))[2][place]
    starts, columns = lower(place)
    parent, below, _ = _tree(starts, columns)
    opens = _group(parent, below)
    first = np.append(np.flatnonzero(opens), size)
    owner = np.cumsum(opens) - 1
    heights = np.diff(first) + below[first[1:] - 1]
    row_start = np.append(0, np.cumsum(heights))
    offset = np.append(0, np.cumsum(heights * np.diff(first)))
    rows = _fill_rows(starts, columns, parent, first, owner, row_start)
    maps = np.empty(_fill_maps(first, row_start, rows, owner, np.empty(0, np.int32))[-1], np.int32)
    return place, Layout(first, offset, row_start, rows, owner, _fill_maps(first, row_start, rows, owner, maps), maps)


def slots(layout: Layout, rows: Array, columns: Array) -> Array:
    """Return where entries of the reordered matrix's lower triangle are stored."""
    size = len(layout.owner)
    node = layout.owner[columns]
    keys = np.repeat(np.arange(len(layout.first) - 1), np.diff(layout.row_start)) * size + layout.rows
    height = np.searchsorted(keys, node * size + rows) - layout.row_start[node]
    return np.asarray(layout.offset[node] + height * np.diff(layout.first)[node] + columns - layout.first[node])
