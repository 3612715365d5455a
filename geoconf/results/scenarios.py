"""A what-if: a change in an exposure, and what follows from it. Each analysis works out the latter in its own way."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geoconf._types import Array
from geoconf.errors import InputError, Notes, counted
from geoconf.files.names import find_column
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import is_real
from geoconf.results.summaries import range_figures

CHANGES = ("cap", "floor", "shift", "scale", "to")
_OPERATIONS = {"cap": np.minimum, "floor": np.maximum, "shift": np.add, "scale": np.multiply}
#: A number or, for "to", a column's name or a value for each row.
Change: TypeAlias = float | str | ArrayLike


class Intervention(NamedTuple):
    """One change in one exposure."""

    exposure_index: int
    kind: str  #: One of `CHANGES`.
    value: float | None  #: None where each row has a value of its own.
    #: The exposure after the change: by row or, for a series, as periods × regions.
    new: Array


class Scenario(NamedTuple):
    """An intervention, and what follows from it."""

    intervention: Intervention
    #: By row, the change in the outcome: its mean and its limits.
    columns: dict[str, Array]
    total: dict[str, float]  #: The mean, SD and limits of the sum over rows.
    warning: str
    calibrated: bool
    #: What one row is called, and the time that the total covers, such as "184 days". One map has no such time.
    row_noun: str
    span: str
    #: False for one that a report adds by itself.
    was_asked_for: bool = True
    #: Any sentence on how its total was worked out.
    caveat: str = ""


def chosen_change(changes: Mapping[str, Change | None]) -> tuple[str, Change]:
    """Return the one kind of change that was given, and its value."""
    given = {kind: value for kind, value in changes.items() if value is not None}
    if len(given) != 1 or not set(given) <= set(CHANGES):
        raise InputError(f"A what-if takes exactly one of {', '.join(CHANGES)}.")
    ((kind, value),) = given.items()
    if kind != "to" or isinstance(value, Real):
        if not is_real(value) or not np.isfinite(value):
            raise InputError(f"In a what-if, {kind} must be a number, not {value!r}.")
        if kind == "scale" and value < 0:
            raise InputError("In a what-if, scale cannot be negative. For a tenth less, give 0.9.")
    return kind, value


def new_values(frame: pd.DataFrame, old: Array, kind: str, value: Change) -> Array:
    """Return the exposure in each row of a frame after a change."""
    if is_real(value):
        return np.asarray(0 * old + value if kind == "to" else _OPERATIONS[kind](old, value))
    if isinstance(value, str):
        return numbers(frame, find_column(frame, value, "new exposure"), Notes())
    try:
        if isinstance(value, pd.Series) and not value.index.equals(frame.index):
            value = value.loc[frame.index]
        return np.broadcast_to(np.asarray(value, dtype=float), old.shape)
    except (KeyError, TypeError, ValueError):
        raise InputError("In a what-if, to must be a number, a column, or a value for each row.") from None


def range_warning(name: Hashable, old: Array, new: Array) -> str:
    """Return a warning if a change leaves the range that was observed, or changes nothing."""
    low = np.nanmin(old)
    high = np.nanmax(old)
    outside = int(((new < low) | (new > high)).sum())
    if outside:
        return (
            f"In {counted(outside, 'row')}, this takes {name!r} outside the range that was observed, "
            f"{range_figures(old)}. The data cannot show that the effect holds there."
        )
    if np.nanmax(abs(new - old)) == 0:
        return f"This changes {name!r} nowhere, as it runs from {range_figures(old)}."
    return ""


def checked_intervention(index: int, kind: str, value: Change, old: Array, new: Array, results: Array) -> Intervention:
    """Return an intervention, or refuse one that has no value wherever the fit has ``results``."""
    if not np.isfinite(new - old + results).any():
        raise InputError("The new exposure is missing wherever the fit has a result.")
    return Intervention(index, kind, float(value) if is_real(value) else None, np.array(new))
