"""The scan's inner loop: the largest statistic of each simulated map.

Logarithms are slow, so each circle is first screened. With d = O − E and M = N − E, the statistic is at most
``d² (1 / 2E + (1 + d / M) / 2M)``. It can beat a map's maximum so far only where d is above ``√maximum × width``, with
the width as the inverse root of that bracket. The screen runs over a block of maps at once, in vector instructions.
"""

import numpy as np

from geoconf._jit import inner, kernel
from geoconf._types import Array

#: The widths are narrowed by this share, so that rounding in single precision never hides a circle.
_SLACK = 1e-3
#: The screen takes no maximum to be above this, which bounds d / M by ``√(2 × this / M)``.
_HIGHEST_SCREENED = 32.0
#: The circles that are screened together.
_STRIDE = 4


@inner
def _statistic(inside: float, expected: float, total: float) -> float:
    if inside <= expected:
        return 0.0
    outside = total - inside
    rest = outside * np.log(outside / (total - expected)) if outside > 0 else 0.0
    return float(inside * np.log(inside / expected) + rest)


@inner
def _width(expected: float, total: float) -> float:
    outside = total - expected
    most_share = min(1.0, np.sqrt(2 * _HIGHEST_SCREENED / outside))
    return float((1 - _SLACK) / np.sqrt(0.5 / expected + 0.5 * (1 + most_share) / outside))


@inner
def _least_widths(expected: Array, sizes: Array, total: float) -> Array:
    """Return, at the start of each stride, the least width of its circles."""
    widths = np.empty(expected.shape, np.float32)
    for centre in range(len(sizes)):
        for start in range(0, sizes[centre], _STRIDE):
            last = min(start + _STRIDE, sizes[centre]) - 1
            # The width rises and then falls with the expected count, so it is least at one end.
            widths[centre, start] = min(_width(expected[centre, start], total), _width(expected[centre, last], total))
    return widths


@inner
def _larger(first: float, second: float) -> float:
    """Return the larger number. Unlike ``max``, this becomes one vector instruction."""
    return first if first > second else second


@kernel
def raise_maxima(
    excesses: Array, total: float, regions: Array, expected: Array, is_circle: Array, sizes: Array, maxima: Array
) -> None:
    """Raise each simulated map's largest statistic to that of any of some circles that beats it.

    Parameters
    ----------
    excesses : array
        Blocks × regions × maps: each simulated count less its expected count, in single precision.
    total : float
        N, the cases on each map.
    regions, expected, is_circle : array
        Centres × regions from the nearest: each region, the expected count up to it, and whether a circle ends there.
    sizes : array
        For each centre, the number of regions in its largest circle.
    maxima : array
        Blocks × maps. It is changed in place.
    """
    count = excesses.shape[2]
    widths = _least_widths(expected, sizes, total)
    before = np.empty(count, np.float32)
    after = np.empty(count, np.float32)
    margins = np.empty(count, np.float32)
    roots = np.empty(count, np.float32)
    for block in range(len(excesses)):
        for draw in range(count):
            roots[draw] = np.sqrt(min(maxima[block, draw], _HIGHEST_SCREENED))
        for centre in range(len(regions)):
            after.fill(0)
            for start in range(0, sizes[centre], _STRIDE):
                # Past the largest circle its last region is added again, which can only let more through the screen.
                last = min(start + _STRIDE, sizes[centre]) - 1
                first_region = np.uint64(regions[centre, start])
                second_region = np.uint64(regions[centre, min(start + 1, last)])
                third_region = np.uint64(regions[centre, min(start + 2, last)])
                fourth_region = np.uint64(regions[centre, last])
                width = widths[centre, start]
                passed = np.int32(0)
                for draw in range(count):
                    so_far = after[draw]
                    first = so_far + excesses[block, first_region, draw]
                    second = first + excesses[block, second_region, draw]
                    third = second + excesses[block, third_region, draw]
                    fourth = third + excesses[block, fourth_region, draw]
                    margin = _larger(_larger(first, second), _larger(third, fourth)) - width * roots[draw]
                    before[draw] = so_far
                    after[draw] = fourth
                    margins[draw] = margin
                    passed = np.int32(passed + np.int32(margin > 0))
                for draw in range(count if passed else 0):
                    if margins[draw] <= 0:
                        continue
                    excess = np.float64(before[draw])
                    for step in range(start, last + 1):
                        excess += excesses[block, regions[centre, step], draw]
                        if not is_circle[centre, step] or excess <= width * roots[draw]:
                            continue
                        statistic = _statistic(np.rint(expected[centre, step] + excess), expected[centre, step], total)
                        if statistic > maxima[block, draw]:
                            maxima[block, draw] = statistic
                            roots[draw] = np.sqrt(min(statistic, _HIGHEST_SCREENED))
