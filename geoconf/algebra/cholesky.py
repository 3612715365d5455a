"""Supernodal sparse Cholesky on a fixed pattern, with many-column solves and the inverse's diagonal.

The libraries that install from wheels give neither of the last two, and they are most of the work here.
Each panel stores the inverse of its diagonal block, which turns every later step into a matrix product.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from geoconf._jit import inner, kernel
from geoconf._types import Array
from geoconf.algebra.elimination import Layout, analyse, slots
from geoconf.algebra.products import LEFT_TRANSPOSED, PLAIN, RIGHT_TRANSPOSED, Blas, address, multiply, new_blas

#: Below this many multiplications, a loop beats a call to BLAS.
_SMALL = 5000


@inner
def _dot(values: Array, one: int, other: int, length: int) -> float:
    """Return the product of two runs of ``values``, which start at ``one`` and ``other``.

    Unsigned indices spare the test for negative ones, which would keep the loop from being vectorised.
    """
    total = 0.0
    for k in range(length):
        total += values[np.uint64(one + k)] * values[np.uint64(other + k)]
    return total


@inner
def _invert_block(values: Array, top: int, width: int) -> float:
    """Replace the square at ``top`` by the inverse of its Cholesky factor, and return the square's log-determinant."""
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


@kernel
def _factor(layout: Layout, values: Array, space: Array, blas: Blas) -> float:  # noqa: PLR0912
    """Factor the packed matrix in place, and return its log-determinant. ``space`` has room for any product.

    Each supernode in turn factors its square, scales the rows below it, and subtracts their outer product from each
    ancestor that those rows belong to.
    """
    first, offset, row_start, rows, owner, map_start, maps = layout
    logdet = 0.0
    spare = address(space, 0)
    for node in range(len(first) - 1):
        top = offset[node]
        width = first[node + 1] - first[node]
        last = row_start[node + 1]
        logdet += _invert_block(values, top, width)
        map_place = map_start[node]
        begin = row_start[node] + width
        left = top + width * width
        if (last - begin) * width * width > _SMALL:
            shape = last - begin, width, width
            multiply(blas, spare, address(values, left), address(values, top), shape, RIGHT_TRANSPOSED)
            for i in range((last - begin) * width):
                values[np.uint64(left + i)] = space[i]
        else:
            for row in range(left, offset[node + 1], width):
                for j in range(width - 1, -1, -1):
                    values[row + j] = _dot(values, row, top + j * width, j + 1)
        while begin < last:
            target = owner[rows[begin]]
            end = begin
            while end < last and rows[end] < first[target + 1]:
                end += 1
            tall = last - begin
            wide = end - begin
            stride = first[target + 1] - first[target]
            large = tall * wide * width > _SMALL
            if large:
                below = address(values, left)
                multiply(blas, spare, below, below, (tall, width, wide), RIGHT_TRANSPOSED)
            for i in range(tall):
                base = offset[target] + maps[np.uint64(map_place + i)] * stride
                for j in range(min(i + 1, wide)):
                    if large:
                        update = space[np.uint64(i * wide + j)]
                    else:
                        update = _dot(values, left + i * width, left + j * width, width)
                    values[np.uint64(base + maps[np.uint64(map_place + j)])] -= update
            map_place += tall
            begin = end
            left += wide * width
    return logdet


@kernel
def _forward(layout: Layout, values: Array, x: Array, count: int, space: Array, blas: Blas) -> None:
    """Replace x by L⁻¹ x. It is rows × ``count`` columns, flattened. ``space`` has room for any panel's rows."""
    first = layout.first
    row_start = layout.row_start
    for node in range(len(first) - 1):
        width = first[node + 1] - first[node]
        height = row_start[node + 1] - row_start[node]
        square = address(values, layout.offset[node])
        solved = address(space, 0)
        multiply(blas, solved, square, address(x, first[node] * count), (width, width, count), PLAIN)
        if height > width:
            below = address(values, layout.offset[node] + width * width)
            multiply(blas, address(space, width * count), below, solved, (height - width, width, count), PLAIN)
        for i in range(height):
            row = layout.rows[row_start[node] + i] * count
            for k in range(count):
                own = space[np.uint64(i * count + k)]
                x[np.uint64(row + k)] = own if i < width else x[np.uint64(row + k)] - own


@kernel
def _backward(layout: Layout, values: Array, x: Array, count: int, space: Array, blas: Blas) -> None:
    """Replace x by L⁻ᵀ x. Its arguments are those of `_forward`."""
    first = layout.first
    row_start = layout.row_start
    for node in range(len(first) - 2, -1, -1):
        start = first[node] * count
        width = first[node + 1] - first[node]
        height = row_start[node + 1] - row_start[node]
        rest = address(space, 0)
        for i in range(width, height):
            row = layout.rows[row_start[node] + i] * count
            for k in range(count):
                space[np.uint64(i * count + k)] = x[np.uint64(row + k)]
        if height > width:
            below = address(values, layout.offset[node] + width * width)
            multiply(blas, rest, below, address(space, width * count), (width, height - width, count), LEFT_TRANSPOSED)
        for k in range(width * count):
            space[np.uint64(k)] = x[np.uint64(start + k)] - (space[np.uint64(k)] if height > width else 0.0)
        square = address(values, layout.offset[node])
        multiply(blas, address(x, start), square, rest, (width, width, count), LEFT_TRANSPOSED)


@kernel
def _forward_vector(layout: Layout, values: Array, x: Array) -> None:
    """Replace a vector x by L⁻¹ x, in loops, as calls to BLAS would cost more than the arithmetic."""
    first = layout.first
    offset = layout.offset
    row_start = layout.row_start
    rows = layout.rows
    for node in range(len(first) - 1):
        start = first[node]
        width = first[node + 1] - first[node]
        for turn in range(row_start[node + 1] - row_start[node]):
            i = width - 1 - turn if turn < width else turn  # Upwards in the block, so that it works in place.
            total = 0.0
            row = rows[row_start[node] + i]
            for j in range(width):
                total += values[np.uint64(offset[node] + i * width + j)] * x[np.uint64(start + j)]
            x[row] = total if i < width else x[row] - total


@kernel
def _backward_vector(layout: Layout, values: Array, x: Array, rest: Array) -> None:
    """Replace a vector x by L⁻ᵀ x, in loops. ``rest`` has room for any panel's width."""
    first = layout.first
    offset = layout.offset
    row_start = layout.row_start
    rows = layout.rows
    for node in range(len(first) - 2, -1, -1):
        start = first[node]
        width = first[node + 1] - first[node]
        for j in range(width):
            rest[j] = x[start + j]
            x[start + j] = 0.0
        for i in range(width, row_start[node + 1] - row_start[node]):
            known = x[rows[row_start[node] + i]]
            for j in range(width):
                rest[j] -= values[np.uint64(offset[node] + i * width + j)] * known
        for i in range(width):
            for j in range(i + 1):
                x[np.uint64(start + j)] += values[np.uint64(offset[node] + i * width + j)] * rest[i]


@inner
def _small_inverse_panel(values: Array, inverse: Array, top: int, tall: int, width: int, space: Array) -> None:
    """Do what `_inverse_panel` does, in loops. The slope's columns follow the known block in ``space``."""
    low = top + width * width
    for j in range(width):
        slope = tall * (tall + j)
        answer = tall * (tall + width)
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
def _inverse_panel(values: Array, inverse: Array, top: int, tall: int, width: int, space: Array, blas: Blas) -> None:
    """Put the matrix's inverse on the panel at ``top`` in ``inverse``.

    ``space`` starts with minus the inverse among the ``tall`` rows below the panel's square.
    """
    square = address(values, top)
    multiply(blas, address(inverse, top), square, square, (width, width, width), LEFT_TRANSPOSED)
    if tall:
        slope = address(space, tall * tall)
        correction = tall * (tall + width)
        below = address(inverse, top + width * width)
        multiply(blas, slope, address(values, top + width * width), square, (tall, width, width), PLAIN)
        multiply(blas, below, address(space, 0), slope, (tall, tall, width), PLAIN)
        multiply(blas, address(space, correction), slope, below, (width, tall, width), LEFT_TRANSPOSED)
        for k in range(width * width):
            inverse[np.uint64(top + k)] -= space[np.uint64(correction + k)]


@kernel
def _inverse_diagonal(layout: Layout, values: Array, inverse: Array, diagonal: Array, space: Array, blas: Blas) -> None:
    """Fill in the inverse on the factor's pattern, and its diagonal, by Takahashi's recursion from the last column.

    ``space`` has room for the square of the tallest panel's height.
    """
    first, offset, row_start, rows, owner, map_start, maps = layout
    for node in range(len(first) - 2, -1, -1):
        width = first[node + 1] - first[node]
        last = row_start[node + 1]
        map_place = map_start[node]
        begin = row_start[node] + width
        tall = last - begin
        while begin < last:
            target = owner[rows[begin]]
            end = begin
            while end < last and rows[end] < first[target + 1]:
                end += 1
            stride = first[target + 1] - first[target]
            corner = (tall - last + begin) * (tall + 1)
            for i in range(last - begin):
                base = offset[target] + maps[np.uint64(map_place + i)] * stride
                for j in range(min(i + 1, end - begin)):
                    value = -inverse[np.uint64(base + maps[np.uint64(map_place + j)])]
                    space[np.uint64(corner + i * tall + j)] = space[np.uint64(corner + j * tall + i)] = value
            map_place += last - begin
            begin = end
        if (tall + width) ** 2 * width > _SMALL:
            _inverse_panel(values, inverse, offset[node], tall, width, space, blas)
        else:
            _small_inverse_panel(values, inverse, offset[node], tall, width, space)
        for i in range(width):
            diagonal[first[node] + i] = inverse[offset[node] + i * width + i]


class SparsePattern:
    """The analysis of one symmetric pattern, shared by every matrix that has it."""

    def __init__(self, pattern: sparse.sparray) -> None:
        self.place, self.layout = analyse(pattern)  # type: ignore[arg-type]
        self.order = np.argsort(self.place)
        self.tallest = int(np.diff(self.layout.row_start).max())
        self.diagonal = slots(self.layout, self.place, self.place)

    def slots(self, rows: Array, columns: Array) -> Array:
        """Return where some entries, or their mirror images, are stored."""
        first = self.place[rows]
        second = self.place[columns]
        return slots(self.layout, np.maximum(first, second), np.minimum(first, second))

    def pack(self, matrix: sparse.sparray) -> Array:
        """Return a symmetric matrix that lies within the pattern, in the factor's storage."""
        lower = sparse.tril(matrix, format="coo")
        return np.bincount(self.slots(lower.row, lower.col), lower.data, self.layout.offset[-1])


class SparseCholesky:
    """The factor L of a packed matrix A, made in place. With P the pattern's order, P A P' = L L'."""

    def __init__(self, pattern: SparsePattern, packed: Array) -> None:
        self._pattern = pattern
        self._values = np.ascontiguousarray(packed, float)
        most = pattern.tallest * int(np.diff(pattern.layout.first).max())
        self.logdet: float = _factor(pattern.layout, self._values, np.empty(most), new_blas())
        if not np.isfinite(self.logdet):
            raise np.linalg.LinAlgError("The matrix is not positive definite.")

    def _solve_lower(self, x: Array) -> Array:
        x = np.ascontiguousarray(x, float)
        if x.ndim == 1:
            _forward_vector(self._pattern.layout, self._values, x)
        else:
            self._by_products(_forward, x)
        return x

    def _solve_upper(self, x: Array) -> Array:
        x = np.ascontiguousarray(x, float)
        if x.ndim == 1:
            _backward_vector(self._pattern.layout, self._values, x, np.empty(self._pattern.tallest))
        else:
            self._by_products(_backward, x)
        return x

    def _by_products(self, solve: Callable[..., None], x: Array) -> None:
        """Run a kernel on rows × columns x. BLAS checks no bounds, so the rows are checked here."""
        rows, count = x.shape
        if rows != len(self._pattern.place):
            raise ValueError(f"The factor has {len(self._pattern.place)} rows, and was given {rows}.")
        if count:
            space = np.empty(self._pattern.tallest * count)
            solve(self._pattern.layout, self._values, x.reshape(-1), count, space, new_blas())

    def whiten(self, right: Array) -> Array:
        """Return L⁻¹ P right, the transpose of `colour`."""
        return self._solve_lower(right.take(self._pattern.order, axis=0))

    def colour(self, white: Array) -> Array:
        """Return P' L⁻ᵀ white, which has covariance A⁻¹ when ``white`` is standard normal."""
        return self._solve_upper(white.copy()).take(self._pattern.place, axis=0)

    def solve(self, right: Array) -> Array:
        """Return A⁻¹ right."""
        return self._solve_upper(self.whiten(right)).take(self._pattern.place, axis=0)

    def inverse_diagonal(self) -> Array:
        """Return the diagonal of A⁻¹."""
        pattern = self._pattern
        diagonal = np.empty(len(pattern.place))
        space = np.empty(pattern.tallest**2)
        _inverse_diagonal(pattern.layout, self._values, np.empty_like(self._values), diagonal, space, new_blas())
        return np.asarray(diagonal[pattern.place])


def compile_solves() -> None:
    """Fill numba's cache with the kernels that follow a factorisation, from the last that a fit needs."""
    whole = np.zeros(1, np.int64)
    short = np.zeros(0, np.int32)
    empty = Layout(whole, whole, whole, short, whole[:0], whole, short)
    none = np.zeros(0)
    _inverse_diagonal(empty, none, none, none, none, new_blas())
    _backward_vector(empty, none, none, none)
    _forward_vector(empty, none, none)
    _backward(empty, none, none, 1, none, new_blas())
    _forward(empty, none, none, 1, none, new_blas())
