"""Supernodal sparse Cholesky on a fixed pattern, with many-column solves and the inverse's diagonal.

The libraries that install from wheels give neither of the last two, and they are most of the work here.
Each panel stores the inverse of its diagonal block, which turns every later step into a matrix product.
"""

from typing import Any

import numpy as np
from scipy import sparse

from geoconf._jit import inner, kernel
from geoconf._types import Array
from geoconf.algebra.elimination import Layout, analyse, slots

#: Below this many multiplications, a loop beats a call to BLAS.
_SMALL = 500


@inner
def _panel(layout: Layout, values: Array, node: int) -> Array:
    width = layout.first[node + 1] - layout.first[node]
    height = layout.row_start[node + 1] - layout.row_start[node]
    return values[layout.offset[node] : layout.offset[node + 1]].reshape(height, width)


@inner
def _invert_block(panel: Array) -> float:
    """Replace the top square by the inverse of its Cholesky factor. Returns its log-determinant."""
    width, logdet = panel.shape[1], 0.0
    for i in range(width):
        for j in range(i + 1):
            total = panel[i, j]
            for k in range(j):
                total -= panel[i, k] * panel[j, k]
            if j < i:
                panel[i, j] = total * panel[j, j]
            else:
                logdet += np.log(total)
                panel[i, i] = 1 / np.sqrt(total)
    for i in range(width):
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= panel[i, k] * panel[k, j]
            panel[i, j] = total * panel[i, i]
    return logdet


@inner
def _times_transposed(left: Array, right: Array, space: Array) -> Array:
    product = space[: len(left) * len(right)].reshape(len(left), len(right))
    if left.size * len(right) > _SMALL:
        return np.dot(left, right.T, product)
    for i in range(len(left)):
        for j in range(len(right)):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            product[i, j] = total
    return product


@kernel
def _factor(layout: Layout, values: Array, most: int) -> float:
    first, offset, row_start, all_rows, owner, map_start, maps = layout
    logdet, space = 0.0, np.empty(most)
    for node in range(len(first) - 1):
        panel = _panel(layout, values, node)
        height, width = panel.shape
        logdet += _invert_block(panel)
        scaled = _times_transposed(panel[width:], panel[:width], space)
        for i in range(width, height):
            for j in range(width):
                panel[i, j] = scaled[i - width, j]
        rows, at, begin = all_rows[row_start[node] :], map_start[node], width
        while begin < height:
            target, end = owner[rows[begin]], begin
            while end < height and rows[end] < first[target + 1]:
                end += 1
            update = _times_transposed(panel[begin:], panel[begin:end], space)
            stride = first[target + 1] - first[target]
            for i in range(height - begin):
                base = offset[target] + maps[at + i] * stride
                for j in range(min(i + 1, end - begin)):
                    values[np.uint64(base + maps[at + j])] -= update[i, j]
            at, begin = at + height - begin, end
    return logdet


@kernel
def _forward(layout: Layout, values: Array, x: Array, tallest: int) -> None:
    """x ← L⁻¹ x."""
    count = x.shape[1]
    space = np.empty((tallest, count))
    for node in range(len(layout.first) - 1):
        panel, start = _panel(layout, values, node), layout.first[node]
        rows = layout.rows[layout.row_start[node] :]
        height, width = panel.shape
        np.dot(panel[:width], x[start : start + width], space[:width])
        if height > width:
            np.dot(panel[width:], space[:width], space[width:height])
        for i in range(height):
            row = rows[i]
            for k in range(count):
                x[row, k] = space[i, k] if i < width else x[row, k] - space[i, k]


@kernel
def _backward(layout: Layout, values: Array, x: Array, tallest: int) -> None:
    """x ← L⁻ᵀ x."""
    count = x.shape[1]
    space = np.empty((tallest, count))
    for node in range(len(layout.first) - 2, -1, -1):
        panel, start = _panel(layout, values, node), layout.first[node]
        rows = layout.rows[layout.row_start[node] :]
        height, width = panel.shape
        for i in range(width, height):
            row = rows[i]
            for k in range(count):
                space[i, k] = x[row, k]
        if height > width:
            np.dot(panel[width:].T, space[width:height], space[:width])
        for i in range(width):
            for k in range(count):
                space[i, k] = x[start + i, k] - (space[i, k] if height > width else 0.0)
        np.dot(panel[:width].T, space[:width], x[start : start + width])


@kernel
def _forward_vector(layout: Layout, values: Array, x: Array, tallest: int) -> None:
    """`_forward` for one vector, where calls to BLAS would cost more than the arithmetic."""
    first, offset, row_start, rows = layout.first, layout.offset, layout.row_start, layout.rows
    for node in range(len(first) - 1):
        start, width = first[node], first[node + 1] - first[node]
        for turn in range(row_start[node + 1] - row_start[node]):
            i = width - 1 - turn if turn < width else turn  # Upwards in the block, so that it works in place.
            total, row = 0.0, rows[row_start[node] + i]
            for j in range(width):
                total += values[np.uint64(offset[node] + i * width + j)] * x[np.uint64(start + j)]
            x[row] = total if i < width else x[row] - total


@kernel
def _backward_vector(layout: Layout, values: Array, x: Array, tallest: int) -> None:
    first, offset, row_start, rows = layout.first, layout.offset, layout.row_start, layout.rows
    rest = np.empty(tallest)
    for node in range(len(first) - 2, -1, -1):
        start, width = first[node], first[node + 1] - first[node]
        for j in range(width):
            rest[j], x[start + j] = x[start + j], 0.0
        for i in range(width, row_start[node + 1] - row_start[node]):
            known = x[rows[row_start[node] + i]]
            for j in range(width):
                rest[j] -= values[np.uint64(offset[node] + i * width + j)] * known
        for i in range(width):
            for j in range(i + 1):
                x[np.uint64(start + j)] += values[np.uint64(offset[node] + i * width + j)] * rest[i]


@kernel
def _inverse_diagonal(layout: Layout, values: Array, tallest: int) -> Array:
    """Takahashi's recursion, which finds the inverse on the factor's pattern from the last column back."""
    first, offset, row_start, all_rows, owner, map_start, maps = layout
    inverse, diagonal, space = np.empty(len(values)), np.empty(len(owner)), np.empty(tallest * tallest)
    for node in range(len(first) - 2, -1, -1):
        panel, result = _panel(layout, values, node), _panel(layout, inverse, node)
        height, width = panel.shape
        np.dot(panel[:width].T, panel[:width], result[:width])
        if height > width:
            known = space[: (height - width) ** 2].reshape(height - width, height - width)
            rows, at, begin = all_rows[row_start[node] :], map_start[node], width
            while begin < height:
                target, end = owner[rows[begin]], begin
                while end < height and rows[end] < first[target + 1]:
                    end += 1
                stride, corner = first[target + 1] - first[target], begin - width
                for i in range(height - begin):
                    base = offset[target] + maps[at + i] * stride
                    for j in range(min(i + 1, end - begin)):
                        value = -inverse[np.uint64(base + maps[at + j])]
                        known[corner + i, corner + j] = known[corner + j, corner + i] = value
                at, begin = at + height - begin, end
            slope, correction = np.empty((height - width, width)), np.empty((width, width))
            np.dot(panel[width:], panel[:width], slope)
            np.dot(known, slope, result[width:])
            np.dot(slope.T, result[width:], correction)
            for i in range(width):
                for j in range(width):
                    result[i, j] -= correction[i, j]
        for i in range(width):
            diagonal[first[node] + i] = result[i, i]
    return diagonal


class SparsePattern:
    """The analysis of one symmetric pattern, shared by every matrix that has it."""

    def __init__(self, pattern: Any) -> None:
        self.place, self.layout = analyse(pattern)
        self.order = np.argsort(self.place)
        self.tallest = int(np.diff(self.layout.row_start).max())
        self.diagonal = slots(self.layout, self.place, self.place)

    def slots(self, rows: Array, columns: Array) -> Array:
        """Where the entries, or their mirror images, are stored."""
        first, second = self.place[rows], self.place[columns]
        return slots(self.layout, np.maximum(first, second), np.minimum(first, second))

    def pack(self, matrix: Any) -> Array:
        """A symmetric matrix within the pattern, in the factor's storage."""
        lower = sparse.tril(matrix, format="coo")
        return np.bincount(self.slots(lower.row, lower.col), lower.data, self.layout.offset[-1])


class SparseCholesky:
    """Factors ``packed`` in place. With P the order, P A P' = L L'."""

    def __init__(self, pattern: SparsePattern, packed: Array) -> None:
        self._pattern, self._values = pattern, packed
        most = pattern.tallest * int(np.diff(pattern.layout.first).max())
        self.logdet: float = _factor(pattern.layout, packed, most)
        if not np.isfinite(self.logdet):
            raise np.linalg.LinAlgError("The matrix is not positive definite.")

    def _apply(self, x: Array, forward: bool) -> Array:
        kernels = (_backward_vector, _forward_vector) if x.ndim == 1 else (_backward, _forward)
        kernels[forward](self._pattern.layout, self._values, x, self._pattern.tallest)
        return x

    def whiten(self, right: Array) -> Array:
        """L⁻¹ P right, the transpose of `colour`."""
        return self._apply(right.take(self._pattern.order, axis=0), True)

    def colour(self, white: Array) -> Array:
        """P' L⁻ᵀ white, which has covariance A⁻¹ when ``white`` is standard normal."""
        return self._apply(white.copy(), False).take(self._pattern.place, axis=0)

    def solve(self, right: Array) -> Array:
        return self._apply(self.whiten(right), False).take(self._pattern.place, axis=0)

    def inverse_diagonal(self) -> Array:
        return _inverse_diagonal(self._pattern.layout, self._values, self._pattern.tallest)[self._pattern.place]
