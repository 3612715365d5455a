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
_SMALL = 5000


@inner
def _panel(layout: Layout, values: Array, node: int) -> Array:
    width = layout.first[node + 1] - layout.first[node]
    height = layout.row_start[node + 1] - layout.row_start[node]
    return values[layout.offset[node] : layout.offset[node + 1]].reshape(height, width)


@inner
def _dot(values: Array, one: int, other: int, length: int) -> float:
    """Unsigned indices spare the test for negative ones, which would keep the loop from being vectorised."""
    total = 0.0
    for k in range(length):
        total += values[np.uint64(one + k)] * values[np.uint64(other + k)]
    return total


@inner
def _invert_block(values: Array, top: int, width: int) -> float:
    """Replace the square at ``top`` by the inverse of its Cholesky factor. Returns its log-determinant."""
    logdet = 0.0
    for i in range(width):
        row = top + i * width
        for j in range(i + 1):
            total = values[row + j] - _dot(values, row, top + j * width, j)
            if j < i:
                values[row + j] = total * values[top + j * width + j]
            else:
                logdet += np.log(total)
                values[row + i] = 1 / np.sqrt(total)
    for i in range(width):
        row = top + i * width
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= values[np.uint64(row + k)] * values[np.uint64(top + k * width + j)]
            values[row + j] = total * values[row + i]
    return logdet


@inner
def _times_transposed(values: Array, left: int, tall: int, right: int, wide: int, width: int, space: Array) -> None:
    """``tall`` rows of a panel from ``left`` on, times ``wide`` rows from ``right`` on."""
    one, other = values[left : left + tall * width], values[right : right + wide * width]
    np.dot(one.reshape(tall, width), other.reshape(wide, width).T, space[: tall * wide].reshape(tall, wide))


@kernel
def _factor(layout: Layout, values: Array, most: int) -> float:
    first, offset, row_start, rows, owner, map_start, maps = layout
    logdet, space = 0.0, np.empty(most)
    for node in range(len(first) - 1):
        top, width, last = offset[node], first[node + 1] - first[node], row_start[node + 1]
        logdet += _invert_block(values, top, width)
        at, begin, left = map_start[node], row_start[node] + width, top + width * width
        if (last - begin) * width * width > _SMALL:
            _times_transposed(values, left, last - begin, top, width, width, space)
            for i in range((last - begin) * width):
                values[np.uint64(left + i)] = space[i]
        else:
            for row in range(left, offset[node + 1], width):
                for j in range(width - 1, -1, -1):
                    values[row + j] = _dot(values, row, top + j * width, j + 1)
        while begin < last:
            target, end = owner[rows[begin]], begin
            while end < last and rows[end] < first[target + 1]:
                end += 1
            tall, wide, stride = last - begin, end - begin, first[target + 1] - first[target]
            large = tall * wide * width > _SMALL
            if large:
                _times_transposed(values, left, tall, left, wide, width, space)
            for i in range(tall):
                base = offset[target] + maps[np.uint64(at + i)] * stride
                for j in range(min(i + 1, wide)):
                    if large:
                        update = space[np.uint64(i * wide + j)]
                    else:
                        update = _dot(values, left + i * width, left + j * width, width)
                    values[np.uint64(base + maps[np.uint64(at + j)])] -= update
            at, begin, left = at + tall, end, left + wide * width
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


@inner
def _small_inverse_panel(values: Array, inverse: Array, top: int, tall: int, width: int, space: Array) -> None:
    """`_inverse_panel` by loops. The slope's columns follow the known block in ``space``."""
    low = top + width * width
    for j in range(width):
        slope, answer = tall * (tall + j), tall * (tall + width)
        for i in range(tall):
            total = 0.0
            for k in range(j, width):
                total += values[np.uint64(low + i * width + k)] * values[np.uint64(top + k * width + j)]
            space[np.uint64(slope + i)] = total
        for i in range(tall):
            inverse[np.uint64(low + i * width + j)] = space[np.uint64(answer + i)] = _dot(space, i * tall, slope, tall)
        for i in range(j + 1):
            total = -_dot(space, tall * (tall + i), answer, tall)
            for k in range(j, width):
                total += values[np.uint64(top + k * width + i)] * values[np.uint64(top + k * width + j)]
            inverse[top + j * width + i] = total


@inner
def _inverse_panel(panel: Array, result: Array, space: Array) -> None:
    """The inverse on one panel. ``space`` starts with minus the inverse among the rows below the panel's square."""
    tall, width = len(panel) - panel.shape[1], panel.shape[1]
    np.dot(panel[:width].T, panel[:width], result[:width])
    if tall:
        slope, correction = np.empty((tall, width)), np.empty((width, width))
        np.dot(panel[width:], panel[:width], slope)
        np.dot(space[: tall * tall].reshape(tall, tall), slope, result[width:])
        np.dot(slope.T, result[width:], correction)
        for i in range(width):
            for j in range(width):
                result[i, j] -= correction[i, j]


@kernel
def _inverse_diagonal(layout: Layout, values: Array, tallest: int) -> Array:
    """Takahashi's recursion, which finds the inverse on the factor's pattern from the last column back."""
    first, offset, row_start, rows, owner, map_start, maps = layout
    inverse, diagonal, space = np.empty(len(values)), np.empty(len(owner)), np.empty(tallest * tallest)
    for node in range(len(first) - 2, -1, -1):
        width, last, at = first[node + 1] - first[node], row_start[node + 1], map_start[node]
        begin = row_start[node] + width
        tall = last - begin
        while begin < last:
            target, end = owner[rows[begin]], begin
            while end < last and rows[end] < first[target + 1]:
                end += 1
            stride, corner = first[target + 1] - first[target], (tall - last + begin) * (tall + 1)
            for i in range(last - begin):
                base = offset[target] + maps[np.uint64(at + i)] * stride
                for j in range(min(i + 1, end - begin)):
                    value = -inverse[np.uint64(base + maps[np.uint64(at + j)])]
                    space[np.uint64(corner + i * tall + j)] = space[np.uint64(corner + j * tall + i)] = value
            at, begin = at + last - begin, end
        if (tall + width) ** 2 * width > _SMALL:
            _inverse_panel(_panel(layout, values, node), _panel(layout, inverse, node), space)
        else:
            _small_inverse_panel(values, inverse, offset[node], tall, width, space)
        for i in range(width):
            diagonal[first[node] + i] = inverse[offset[node] + i * width + i]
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


def compile_solves() -> None:
    """Fill numba's cache with the kernels that follow a factorisation, from the last that a fit needs."""
    whole, short = np.zeros(1, np.int64), np.zeros(0, np.int32)
    empty, none = Layout(whole, whole, whole, short, whole[:0], whole, short), np.zeros(0)
    _inverse_diagonal(empty, none, 0)
    for each, right in (
        (_backward_vector, none),
        (_forward_vector, none),
        (_backward, np.zeros((0, 2))),
        (_forward, np.zeros((0, 2))),
    ):
        each(empty, none, right, 0)
