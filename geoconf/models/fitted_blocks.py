"""A fitted block: what a curve, spillover or groups add to an exposure's term, in a form that can be saved.

Each form's columns are chosen so that the exposure's own coefficient stays the effect that is reported: the average
slope of a curve, the total of own and nearby effects, or the average over groups.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geoconf._types import Array


def ramps(values: Array, knots: Array) -> tuple[Array, Array]:
    """Return values × ramps: curves whose slope rises evenly from zero to one between two knots; and those slopes."""
    past = np.maximum(values[:, None] - knots[:-1], 0)
    widths = np.diff(knots)
    slopes = np.minimum(past / widths, 1)
    return slopes * (past - slopes * widths / 2), slopes


def _bend(values: Array, arrays: dict[str, Array]) -> Array:
    """Return the ramps less their average slopes."""
    return np.asarray(ramps(values, arrays["knots"])[0] - np.outer(values, arrays["slopes"]))


def nearby_weights(arrays: dict[str, Array], size: int) -> sparse.csr_array:
    """Return the matrix that takes each row's mean of its surroundings, from a spillover's arrays."""
    return sparse.csr_array((arrays["weights"], (arrays["rows"], arrays["columns"])), (size, size))


def _spillover(values: Array, arrays: dict[str, Array]) -> Array:
    """Return one column: each row's surroundings less its own value."""
    return np.asarray((nearby_weights(arrays, len(values)) @ np.nan_to_num(values) - values)[:, None])


def _groups(values: Array, arrays: dict[str, Array]) -> Array:
    """Return a column for each group, whose coefficient is its slope's gap from the average."""
    return np.asarray(
        values[:, None] * ((arrays["codes"][:, None] == np.arange(len(arrays["shares"]))) - arrays["shares"])
    )


FORMS: dict[str, Callable[[Array, dict[str, Array]], Array]] = {
    "bend": _bend,
    "spillover": _spillover,
    "groups": _groups,
}


@dataclass(frozen=True)
class FittedBlock:
    """Draws of a block's coefficients, and the arrays that make its columns from the exposure ``exposure_index``."""

    form: str
    exposure_index: int
    draws: Array
    arrays: dict[str, Array]

    def placed(self, kept: Array, size: int, centre: float, spread: float, unit: float) -> "FittedBlock":
        """Return the block in the user's units, and on a frame of ``size`` rows of which the model had ``kept``."""
        arrays = self.arrays | {key: kept[self.arrays[key]] for key in ("rows", "columns") if key in self.arrays}
        if "codes" in arrays:
            arrays["codes"] = np.full(size, -1)
            arrays["codes"][kept] = self.arrays["codes"]
        return FittedBlock(
            self.form, self.exposure_index, self.draws * unit, arrays | {"scale": np.array([centre, spread])}
        )

    def change(self, old: Array, new: Array) -> Array:
        """Return rows × columns: how the columns move with the exposure, once the block is `placed`."""
        centre, spread = self.arrays["scale"]
        columns = FORMS[self.form]
        return columns((new - centre) / spread, self.arrays) - columns((old - centre) / spread, self.arrays)

    @property
    def slopes(self) -> Array:
        """The draws per unit of the exposure, once it is `placed`."""
        return np.asarray(self.draws / self.arrays["scale"][1])
