"""What a block adds to an exposure's term beyond the effect times the exposure, in a form that can be saved.

Each form's columns are chosen so that the exposure's own coefficient stays the effect that is reported: the average
slope of a curve, the total of own and nearby effects, or the average over groups.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geoconf._types import Array


def ramps(values: Array, knots: Array) -> tuple[Array, Array]:
    """Curves whose slope rises evenly from zero to one between two knots, and those slopes."""
    past, widths = np.maximum(values[:, None] - knots[:-1], 0), np.diff(knots)
    slopes = np.minimum(past / widths, 1)
    return slopes * (past - slopes * widths / 2), slopes


def _bend(values: Array, arrays: dict[str, Array]) -> Array:
    return ramps(values, arrays["knots"])[0] - np.outer(values, arrays["slopes"])


def _spillover(values: Array, arrays: dict[str, Array]) -> Array:
    weights = sparse.csr_array((arrays["weights"], (arrays["rows"], arrays["columns"])), (len(values), len(values)))
    return (weights @ np.nan_to_num(values) - values)[:, None]


def _groups(values: Array, arrays: dict[str, Array]) -> Array:
    return values[:, None] * ((arrays["codes"][:, None] == np.arange(len(arrays["shares"]))) - arrays["shares"])


FORMS: dict[str, Callable[[Array, dict[str, Array]], Array]] = {
    "bend": _bend,
    "spillover": _spillover,
    "groups": _groups,
}


@dataclass(frozen=True)
class Addition:
    """For the exposure ``which``: draws of coefficients, and the arrays that make their columns from its values."""

    form: str
    which: int
    draws: Array
    arrays: dict[str, Array]

    def placed(self, kept: Array, size: int, centre: float, spread: float, unit: float) -> "Addition":
        """For a frame of ``size`` rows, of which the model had ``kept``, and for values in the user's units."""
        arrays = self.arrays | {key: kept[self.arrays[key]] for key in ("rows", "columns") if key in self.arrays}
        if "codes" in arrays:
            arrays["codes"] = np.full(size, -1)
            arrays["codes"][kept] = self.arrays["codes"]
        return Addition(self.form, self.which, self.draws * unit, arrays | {"scale": np.array([centre, spread])})

    def change(self, old: Array, new: Array) -> Array:
        """How the columns move with the exposure, once it is `placed`."""
        centre, spread = self.arrays["scale"]
        before, after = (FORMS[self.form]((each - centre) / spread, self.arrays) for each in (old, new))
        return after - before

    @property
    def slopes(self) -> Array:
        """The draws per unit of the exposure, once it is `placed`."""
        return self.draws / self.arrays["scale"][1]
