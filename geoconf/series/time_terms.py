"""The terms of time that all regions share, and the equations of a fit that has them.

A spline of time has a column for every few weeks, and each column meets only its neighbours. The columns and their
part of the information matrix are therefore kept sparse, which makes a fit linear in the length of the series.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geoconf._types import Array

#: A prior precision on every coefficient, far too weak to move one that the data inform. It holds the others.
RIDGE = 1e-6


class TimeTerms:
    """Periods × terms of time, with the time stratum of each period."""

    def __init__(self, columns: sparse.csr_array, time_strata: Array) -> None:
        self.columns = columns
        self.count: int = columns.shape[1]
        period_count = len(time_strata)
        self._in_stratum = sparse.csr_array((np.ones(period_count), (time_strata, np.arange(period_count))))

        # A pair is a time stratum and a term that is not zero in it. Pairs are in the order of their strata.
        entries = columns.tocoo()
        width = max(self.count, 1)
        pairs, pair_of_entry = np.unique(time_strata[entries.row] * width + entries.col, return_inverse=True)
        self._pair_sums = sparse.csr_array((entries.data, (pair_of_entry, entries.row)), (len(pairs), period_count))
        self._pair_strata, pair_terms = np.divmod(pairs, width)
        self._spans = list(pairwise(np.searchsorted(self._pair_strata, np.arange(time_strata.max() + 2))))
        terms_by_stratum = [pair_terms[start:stop] for start, stop in self._spans]
        self._block_rows = np.concatenate([np.repeat(terms, len(terms)) for terms in terms_by_stratum])
        self._block_columns = np.concatenate([np.tile(terms, len(terms)) for terms in terms_by_stratum])

    def information(self, weights: Array) -> sparse.csc_array:
        """Return the terms' information, given periods × regions of weights and a level in each region and stratum."""
        if not self.count:
            return sparse.csc_array((0, 0))
        whole = self.columns.T @ self.columns.multiply(weights.sum(axis=1)[:, None])
        totals = self._in_stratum @ weights
        sums = self._pair_sums @ weights
        sums /= np.sqrt(np.where(totals > 0, totals, np.inf))[self._pair_strata]
        blocks = [(sums[start:stop] @ sums[start:stop].T).ravel() for start, stop in self._spans]
        of_levels = sparse.csc_array((np.concatenate(blocks), (self._block_rows, self._block_columns)), whole.shape)
        return sparse.csc_array(whole - of_levels)


@dataclass(frozen=True)
class Information:
    """Minus the Hessian of the log-likelihood, in three parts."""

    #: Among the cells' columns, between the terms of time and those columns, and among the terms of time.
    own: Array
    between: Array
    time: sparse.csc_array


def _ridge(diagonal: Array) -> Array:
    """Return the ridge, with enough more to outweigh rounding error."""
    return np.asarray(RIDGE + 1e-11 * np.abs(diagonal))


class Equations:
    """The information with the ridge, ready to be solved. The terms of time are eliminated first."""

    def __init__(self, information: Information) -> None:
        self._information = information
        time = information.time
        self._time_factor = None
        if time.shape[0]:
            held = sparse.csc_array(time + sparse.diags_array(_ridge(time.diagonal())))
            self._time_factor = splu(held, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
        #: Terms of time × columns: each column's regression on the terms of time.
        self._regressions = self._solve_time(information.between)
        own = information.own + np.diag(_ridge(information.own.diagonal()))
        self._own_covariance = np.linalg.inv(own - information.between.T @ self._regressions)

    def _solve_time(self, right: Array) -> Array:
        return right if self._time_factor is None else np.asarray(self._time_factor.solve(right))

    def solve(self, right: Array) -> Array:
        """Return the inverse of the information times a vector or a matrix."""
        count = len(self._own_covariance)
        own = self._own_covariance @ (right[:count] - self._regressions.T @ right[count:])
        return np.concatenate([own, self._solve_time(right[count:]) - self._regressions @ own])

    def covariance_rows(self, wanted: Array) -> Array:
        """Return the rows of the inverse that belong to some of the cells' columns."""
        own = self._own_covariance[wanted]
        return np.hstack([own, -own @ self._regressions.T])

    def left_by_time(self) -> Array:
        """Return the columns' sums of squares and products that the terms of time leave, without the ridge."""
        information = self._information
        explained = information.between.T @ self._regressions
        fitted = self._regressions.T @ (information.time @ self._regressions)
        return np.asarray(information.own - explained - explained.T + fitted)
