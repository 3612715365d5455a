"""B-splines over frequency."""

import numpy as np

from geoconf._types import Array


def spline_basis(omega: Array, top: float, size: int) -> Array:
    """Return frequencies × ``size`` B-splines, on equally spaced knots over [0, top]. They sum to one.

    They are cubic, or of degree ``size - 1`` when there are fewer than four.
    """
    from scipy.interpolate import BSpline  # Late, as it is slow to load.

    degree = min(3, size - 1)
    knots = np.arange(-degree, size + 1) * (top / (size - degree))
    return BSpline(knots, np.eye(size), degree)(omega)
