"""The blocks for what an exposure does beyond a straight local effect: a curve, spillover, and a slope by group."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from typing_extensions import override

from geoconf._types import Array, Numbers, Values
from geoconf.distributions.parameters import LogDensity, Parameter, exponential
from geoconf.distributions.priors import Priors
from geoconf.models.fitted_blocks import FORMS, FittedBlock, ramps
from geoconf.models.model import Block

#: The number of ramps in a curve.
_STEPS = 12
#: The SD of a curve's local wiggles, against that of its slope's steps; and the shape of the Weibull prior on both.
_WIGGLE = 8.0
_SHAPE = 0.3

#: Takes a column to each row's mean over its region's periods.
RegionMeans = Callable[[Array], Array]


class ExposureBlock(Block):
    """The columns of one of `FORMS`, for one exposure.

    With an ``sd_prior``, the coefficients shrink to zero. They are then independent, or else ``mixing`` times
    independent ones. With ``region_means``, the columns' departures from those give the coefficients, and the means
    get others (Mundlak 1978).
    """

    def __init__(
        self,
        form: str,
        index: int,
        exposure: Array,
        arrays: dict[str, Array],
        sd_prior: LogDensity | None,
        region_means: RegionMeans | None,
        mixing: Array | None = None,
    ) -> None:
        self.name = f"{form}{index}"
        self._form = form
        self.exposure_index = index
        self._arrays = arrays
        columns = FORMS[form](exposure, arrays)
        self._mixing = np.eye(columns.shape[1]) if mixing is None else mixing
        columns = (columns - columns.mean(axis=0)) @ self._mixing
        if region_means:
            means = np.column_stack(list(map(region_means, columns.T)))
            columns = np.hstack([columns - means, means])
        self._columns = columns
        if sd_prior is not None:
            self.sd_parameters = [Parameter(f"{form}_sd:{index}", 0.15, sd_prior)]

    @override
    def design(self, values: Values) -> Array:
        return self._columns

    @override
    def prior_sds(self, values: Values) -> Array:
        if not self.sd_parameters:
            return np.zeros(0)
        return np.asarray(np.asarray(values[self.sd_parameters[0].name])[..., None] * np.ones(self._columns.shape[1]))

    @override
    def fitted(self, b: Array) -> FittedBlock:
        return FittedBlock(
            self._form, self.exposure_index, b[:, : self._mixing.shape[1]] @ self._mixing.T, self._arrays
        )


def bend_arrays(exposure: Array, steps: int = _STEPS) -> dict[str, Array]:
    """Return a curve's knots and its ramps' mean slopes.

    Knots lie at quantiles, so that it bends where the data are.
    """
    knots = np.unique(np.quantile(exposure, np.linspace(0.01, 0.99, steps + 1)).round(9))
    return {"knots": knots, "slopes": ramps(exposure, knots)[1].mean(axis=0)}


def bend(index: int, exposure: Array, used: Array, priors: Priors, region_means: RegionMeans | None) -> Block:
    """Return the block of a curve, whose slope follows a random walk along the exposure.

    It has local wiggles, without which a band would miss a corner. Their SD has a spike at the straight line and a long
    tail, as an exponential prior would cost a straight truth too much.
    """
    arrays = bend_arrays(exposure[used])
    scale = 0.02 / priors.curve_sd_rate
    steps = np.eye(len(arrays["slopes"]))

    def weibull(sd: Numbers) -> Numbers:
        return (_SHAPE - 1) * np.log(sd) - (sd / scale) ** _SHAPE

    mixing = np.hstack([steps, _WIGGLE * np.diff(steps)])
    return ExposureBlock("bend", index, exposure, arrays, weibull, region_means, mixing)


def spillover(index: int, exposure: Array, links: sparse.csr_array, region_means: RegionMeans | None) -> Block:
    """Return the block of the exposure's mean over ``links``. A region with nobody near is its own surroundings."""
    alone = links.sum(axis=1) == 0
    pairs = sparse.coo_array(links + sparse.diags_array(alone.astype(float)))
    arrays = {"rows": pairs.row, "columns": pairs.col, "weights": pairs.data / pairs.sum(axis=1)[pairs.row]}
    return ExposureBlock("spillover", index, exposure, arrays, None, region_means)  # type: ignore[arg-type]


def group_slopes(
    index: int,
    exposure: Array,
    codes: Array,
    labels: Array,
    used: Array,
    priors: Priors,
    region_means: RegionMeans | None,
) -> Block:
    """Return the block of a slope for each group, pooled towards the common one."""
    arrays = {"codes": codes, "labels": labels, "shares": np.bincount(codes[used], minlength=len(labels)) / len(used)}
    return ExposureBlock("groups", index, exposure, arrays, exponential(priors.curve_sd_rate), region_means)
