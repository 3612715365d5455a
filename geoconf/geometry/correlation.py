"""Stationary covariances as look-up tables, since Bessel functions are too slow to call for every pair."""

import numpy as np
from scipy import special

from geoconf._jit import kernel
from geoconf._types import Array

_LOWEST = -12.0
_STEP = 0.04
#: Where tables are evaluated, in units of the sites' spacing. Anything closer counts as the first distance.
DISTANCES = np.exp(_LOWEST + _STEP * np.arange(600))
#: A share of the variance that is left independent, so that repeated sites give a regular matrix.
JITTER = 1e-6


def matern(distance: Array, scale: float, smoothness: float) -> Array:
    """Return the Matérn correlation 2^(1−ν) / Γ(ν) (d/φ)^ν K_ν(d/φ), for the scale φ and the smoothness ν."""
    result = np.zeros(np.shape(distance))
    near = distance < (50 + 3 * smoothness) * scale
    ratio = np.maximum(distance[near] / scale, 1e-300)
    with np.errstate(over="ignore"):
        logs = smoothness * np.log(ratio / 2) + np.log(2 * special.kve(smoothness, ratio)) - ratio
    # K_ν overflows only where the correlation is one to working accuracy.
    result[near] = np.exp(np.minimum(logs - special.gammaln(smoothness), 0.0))
    return result


@kernel
def table_place(first: Array, second: Array) -> float:
    """Return where the distance between two points falls in a table."""
    square = (first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2
    return min(max((0.5 * np.log(square + 1e-300) - _LOWEST) / _STEP, 1.0), len(DISTANCES) - 3.0)


def cubic_pieces(table: Array) -> Array:
    """Return intervals × 4 polynomial coefficients, through the four nearest entries of a table."""
    before = np.roll(table, 1)
    here = table
    after = np.roll(table, -1)
    beyond = np.roll(table, -2)
    third = (beyond - before) / 6 + (here - after) / 2
    second = (before + after) / 2 - here
    return np.column_stack([here, after - here - second - third, second, third])


@kernel
def look_up(pieces: Array, place: float) -> float:
    """Return a table's value at a place, from its `cubic_pieces`."""
    cell = np.uint64(place)
    rest = place - cell
    return float(pieces[cell, 0] + rest * (pieces[cell, 1] + rest * (pieces[cell, 2] + rest * pieces[cell, 3])))


@kernel
def pair_places(points: Array) -> Array:
    """Return the `table_place` of all pairs, as a packed lower triangle."""
    places = np.empty(len(points) * (len(points) - 1) // 2)
    at = 0
    for i in range(len(points)):
        for j in range(i):
            places[at] = table_place(points[i], points[j])
            at += 1
    return places


@kernel
def lower_covariance(pieces: Array, places: Array, diagonal: float, size: int) -> Array:
    """Return the lower triangle of the covariance matrix, with zeros above."""
    matrix = np.zeros((size, size))
    at = 0
    for i in range(size):
        for j in range(i):
            matrix[i, j] = look_up(pieces, places[at + j])
        matrix[i, i] = diagonal
        at += i
    return matrix
