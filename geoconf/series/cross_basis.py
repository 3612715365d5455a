"""An exposure's columns: each of its forms at each of some shapes along the lags.

With a curve, this is the cross-basis of a distributed-lag non-linear model (Gasparrini, Armstrong and Kenward 2010).
The first column is the exposure's mean over the lags, and all other shapes sum to zero. So the first coefficient is
the effect of a lasting rise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

from geoconf._types import Array
from geoconf.models.fitted_blocks import FORMS, ramps

#: The quantiles at which a curve has its knots, and the fewest different values that it needs.
_KNOTS = (0.01, 0.1, 0.5, 0.9, 0.99)
_FEWEST_VALUES = 6
#: Long lags are mostly those of temperature, whose lowest risk lies above the median. Their knots lie nearer to it.
_KNOTS_WITH_LONG_LAGS = (0.01, 0.3, 0.75, 0.92, 0.99)


def curve_arrays(scores: Array, long_lag: bool) -> dict[str, Array] | None:
    """Return the knots and the mean slopes of a curve over some standardised values, or None if they are too few."""
    quantiles = _KNOTS_WITH_LONG_LAGS if long_lag else _KNOTS
    knots = np.unique(np.quantile(scores, quantiles).round(9))
    if len(knots) < 3:  # As for rain, which is nearly always zero.
        knots = np.unique(np.quantile(np.unique(scores), quantiles).round(9))
    if len(np.unique(scores)) < _FEWEST_VALUES or len(knots) < 3:
        return None
    return {"knots": knots, "slopes": ramps(scores, knots)[1].mean(axis=0)}


def _free_shapes(lag: int) -> Array:
    """Return lags × shapes that leave each lag free. With independent coefficients, the lags follow a random walk."""
    count = lag + 1
    orders = np.arange(1, count)
    waves = np.cos(np.pi * np.outer(np.arange(count) + 0.5, orders) / count)
    return np.asarray(np.column_stack([np.ones(count), waves / np.sin(np.pi * orders / (2 * count))]) / count)


def _mean_first(shapes: Array) -> Array:
    """Return orthogonal shapes that span some others, of which the first is even. The rest then sum to zero."""
    basis = np.linalg.qr(shapes)[0]
    return np.asarray(basis / basis[:, 0].sum())


def _spline_shapes(lag: int) -> Array:
    """Return lags × five shapes that span a natural spline with three knots, evenly spaced on the log of the lag."""
    knots = np.r_[0, np.exp((1 + np.log(lag)) * np.arange(1, 4) / 4 - 1), lag]
    splines = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(np.arange(lag + 1))
    return _mean_first(np.column_stack([np.ones(lag + 1), splines[:, :-1]]))


def _few_shapes(lag: int) -> Array:
    """Return lags × at most three shapes, which span an even effect, an immediate one, and one that dies away."""
    lags = np.arange(lag + 1)
    shapes = np.column_stack([np.ones(lag + 1), lags == 0, np.exp(-lags / (1 + lag / 4))])[:, : lag + 1]
    return _mean_first(shapes)


def take_cells(lattice: Array, periods: Array, regions: Array) -> Array:
    """Return some regions of a periods × regions lattice at an array of periods, with NaN for a period of −1."""
    values = lattice[periods[..., None], regions].astype(float, copy=False)
    values[periods < 0] = np.nan
    return np.asarray(values)


@dataclass(frozen=True)
class CrossBasis:
    """How one exposure becomes columns. Its values are first standardised by ``centre`` and ``spread``."""

    centre: float
    spread: float
    lag: int
    #: The knots and the mean slopes of its curve, if it has one.
    bend: dict[str, Array] | None = None
    #: The share of the rows that is in each group, if it has an effect for each.
    shares: Array | None = None
    #: Whether all its effects follow a spline along the lags, as they do when the lag is long.
    spline_lags: bool = False

    @cached_property
    def lag_shapes(self) -> Array:
        """Lags × columns of the straight effect."""
        return _spline_shapes(self.lag) if self.spline_lags else _free_shapes(self.lag)

    @cached_property
    def other_shapes(self) -> Array:
        """Lags × the shapes that each ramp of a curve, and each contrast between groups, has."""
        return self.lag_shapes if self.spline_lags else _few_shapes(self.lag)

    @cached_property
    def contrasts(self) -> Array:
        """Groups × contrasts. Each has a mean of zero over the rows, so the first column keeps the average effect."""
        if self.shares is None:
            return np.zeros((0, 0))
        helmert = linalg.helmert(len(self.shares)).T
        return np.asarray(helmert - self.shares @ helmert)

    @cached_property
    def positions(self) -> dict[str, Array]:
        """The columns of "lags", and those of "bend" and "groups" as shapes × ramps or shapes × contrasts."""
        shapes = self.other_shapes.shape[1]
        ramp_count = len(self.bend["slopes"]) if self.bend else 0
        first_bend = self.lag_shapes.shape[1]
        first_group = first_bend + shapes * ramp_count
        return {
            "lags": np.arange(first_bend),
            "bend": np.arange(first_bend, first_group).reshape(shapes, ramp_count),
            "groups": first_group + np.arange(shapes * self.contrasts.shape[1]).reshape(shapes, -1),
        }

    @property
    def size(self) -> int:
        """The number of columns."""
        return sum(positions.size for positions in self.positions.values())

    def columns(self, lattice: Array, earlier: Array, regions: Array, groups: Array | None) -> Array:
        """Return columns × periods × regions, with NaN where some of the history is missing.

        ``earlier`` is lags × periods, from `Calendar.earlier`. ``groups`` is periods × regions of the cells' groups.
        """
        is_needed = np.zeros(len(lattice) + 1, bool)
        is_needed[earlier + 1] = True
        needed = np.flatnonzero(is_needed) - 1
        history = (np.cumsum(is_needed) - 1)[earlier + 1]
        values = (take_cells(lattice, needed, regions) - self.centre) / self.spread
        lagged = values[history]
        parts = [np.tensordot(self.lag_shapes.T, lagged, 1)]
        if self.bend:
            curves = FORMS["bend"](values.ravel(), self.bend).T.reshape(-1, *values.shape)
            by_ramp = [np.tensordot(self.other_shapes.T, curve[history], 1) for curve in curves]
            parts.append(np.stack(by_ramp, axis=1).reshape(-1, *lagged.shape[1:]))
        if groups is not None:
            by_shape = np.tensordot(self.other_shapes.T, lagged, 1)
            parts.append((by_shape[:, None] * self.contrasts.T[:, groups]).reshape(-1, *lagged.shape[1:]))
        return np.concatenate(parts)

    def single_period_change(self, old: float, new: float) -> Array:
        """Return columns × lags: how the columns move if one period, that many before, has a new value for an old one.

        With groups, it is the change for their average.
        """
        lags = np.arange(self.lag + 1)
        # The lattice has the two values, and each history holds the new one at its own lag.
        values = np.array([[old], [new]])
        histories = np.column_stack([np.zeros(len(lags), int), np.eye(len(lags), dtype=int)])
        columns = self.columns(values, histories, np.array([0]), None)[:, :, 0]
        return np.pad(columns[:, 1:] - columns[:, :1], [(0, self.size - len(columns)), (0, 0)])
