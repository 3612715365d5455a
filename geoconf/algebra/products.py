"""Matrix products inside compiled kernels, by SciPy's own BLAS.

numba's ``np.dot`` ends in the same routine, but each use of it takes about a quarter of a second to compile.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from numba.extending import get_cython_function_address

from geoconf._jit import inner
from geoconf._types import Array

#: Which side of a product is transposed.
PLAIN = 0
LEFT_TRANSPOSED = 1
RIGHT_TRANSPOSED = 2

_DGEMM = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * 13)(
    get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)
_LETTERS = np.frombuffer(b"NT", np.uint8).copy()
_ONE_AND_ZERO = np.array([1.0, 0.0])


class Blas(NamedTuple):
    """The routine, and the cells that hold its arguments, as Fortran takes each by its address."""

    dgemm: Any
    letters: Array
    factors: Array
    sizes: Array


def new_blas() -> Blas:
    """Return what one call of a kernel needs for its products. Threads must not share it."""
    return Blas(_DGEMM, _LETTERS, _ONE_AND_ZERO, np.empty(3, np.int32))


@inner
def address(values: Array, place: int) -> int:
    """Return the address of ``place`` in a flat array of float64, which the caller must keep alive."""
    return np.int64(values.ctypes.data) + 8 * place  # type: ignore[return-value]


@inner
def multiply(blas: Blas, result: int, left: int, right: int, shape: tuple[int, int, int], form: int) -> None:
    """Write the product of two row-major matrices, which are given by `address`.

    ``shape`` is the result's rows, the length that is summed over, and the result's columns. BLAS is column-major, so
    it is asked for the transposed product.
    """
    blas.sizes[0], blas.sizes[1], blas.sizes[2] = shape
    rows = np.int64(blas.sizes.ctypes.data)
    summed = rows + 4
    columns = rows + 8
    as_it_is = np.int64(blas.letters.ctypes.data)
    transposed = as_it_is + 1
    one = np.int64(blas.factors.ctypes.data)
    zero = one + 8
    blas.dgemm(
        transposed if form == RIGHT_TRANSPOSED else as_it_is,
        transposed if form == LEFT_TRANSPOSED else as_it_is,
        columns,
        rows,
        summed,
        one,
        right,
        summed if form == RIGHT_TRANSPOSED else columns,
        left,
        rows if form == LEFT_TRANSPOSED else summed,
        zero,
        result,
        columns,
    )
