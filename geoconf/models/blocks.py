"""The blocks for what an exposure does beyond a straight local effect: a curve, spillover, and a slope by group."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from geoconf._types import Array, Values
from geoconf.distributions.parameters import LogDensity, Parameter, exponential
from geoconf.distributions.priors import Priors
from geoconf.models.additions import FORMS, Addition, ramps
from geoconf.models.model import Block

_STEPS = 12
#: The SD of a curve's local wiggles, against that of its slope's steps; and the shape of the Weibull prior on both.
_WIGGLE, _SHAPE = 8.0, 0.3


class ExposureBlock(Block):
    """The columns of one of `FORMS`. With an ``sd_prior``, they shrink to zero. Their coefficients are then
    independent, or else ``mixing`` times independent ones.

    With ``region_means``, their departures from those give the coefficients, and the means get others (Mundlak 1978).
    """

    def __init__(
        self,
        form: str,
        which: int,
        exposure: Array,
        arrays: dict[str, Array],
        sd_prior: LogDensity | None,
        region_means: Callable[[Array], Array] | None,
        mixing: Array | None = None,
    ) -> None:
        self.name, self._form, self.which, self._arrays = f"{form}{which}", form, which, arrays
        columns = FORMS[form](exposure, arrays)
        self._mixing = np.eye(columns.shape[1]) if mixing is None else mixing
        columns = (columns - columns.mean(axis=0)) @ self._mixing
        if region_means:
            means = np.column_stack(list(map(region_means, columns.T)))
            columns = np.hstack([columns - means, means])
        self._columns = columns
        if sd_prior is not None:
            self.sd_parameters = [Parameter(f"{form}_sd:{which}", 0.15, sd_prior)]

    def design(self, values: Values) -> Array:
        return self._columns

    def prior_sds(self, values: Values) -> Array:
        if not self.sd_parameters:
            return np.zeros(0)
        return np.asarray(values[self.sd_parameters[0].name])[..., None] * np.ones(self._columns.shape[1])

    def addition(self, b: Array) -> Addition:
        return Addition(self._form, self.which, b[:, : self._mixing.shape[1]] @ self._mixing.T, self._arrays)


def bend_arrays(exposure: Array, steps: int = _STEPS) -> dict[str, Array]:
    """Knots at quantiles, so that a skewed exposure bends where its data are."""
    knots = np.unique(np.quantile(exposure, np.linspace(0.01, 0.99, steps + 1)).round(9))
    return {"knots": knots, "slopes": ramps(exposure, knots)[1].mean(axis=0)}


def bend(which: int, exposure: Array, used: Array, priors: Priors, region_means: Any) -> Block:
    """The slope follows a random walk along the exposure, with local wiggles, without which a band would miss a corner.

    Their SD has a spike at the straight line and a long tail. An exponential prior cost a straight truth too much.
    """
    arrays, scale = bend_arrays(exposure[used]), 0.02 / priors.curve_sd_rate
    steps = np.eye(len(arrays["slopes"]))

    def weibull(sd: Any) -> Any:
        return (_SHAPE - 1) * np.log(sd) - (sd / scale) ** _SHAPE

    return ExposureBlock(
        "bend", which, exposure, arrays, weibull, region_means, np.hstack([steps, _WIGGLE * np.diff(steps)])
    )


def spillover(which: int, exposure: Array, links: Any, region_means: Any) -> Block:
    """The mean over ``links``, without the region itself. A region with nobody near is its own surroundings."""
    links = sparse.coo_array(links + sparse.diags_array((links.sum(axis=1) == 0).astype(float)))
    arrays = {"rows": links.row, "columns": links.col, "weights": links.data / links.sum(axis=1)[links.row]}
    return ExposureBlock("spillover", which, exposure, arrays, None, region_means)


def group_slopes(
    which: int, exposure: Array, codes: Array, labels: Array, used: Array, priors: Priors, region_means: Any
) -> Block:
    """A slope for each group, pooled towards the common one."""
    arrays = {"codes": codes, "labels": labels, "shares": np.bincount(codes[used], minlength=len(labels)) / len(used)}
    return ExposureBlock("groups", which, exposure, arrays, exponential(priors.curve_sd_rate), region_means)
