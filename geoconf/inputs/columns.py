"""A frame's columns as numbers."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.names import is_numeric, name_rows
from geoconf.files.numbers import NumberText, without_sentinels

READ_AS_NUMBERS = "{!r} is stored as text, and was read as numbers."


def as_text(frame: pd.DataFrame, name: Hashable) -> NumberText:
    column = frame[name]
    if column.dtype.name == "geometry" or column.dtype.kind in "mMc":
        raise InputError(f"Column {name!r} holds {column.dtype} values, and numbers are needed. Convert it first.")
    try:
        return NumberText(name, column.astype(object))
    except TypeError:
        raise InputError(f"Column {name!r} holds lists or other objects, and numbers are needed.") from None


def numbers(frame: pd.DataFrame, name: Hashable, notes: Notes) -> Array:
    """A column as floats, with NaN where it is missing."""
    if is_numeric(frame[name]):
        values = frame[name].to_numpy(dtype=float, na_value=np.nan)
    else:
        text = as_text(frame, name)
        values = text.values(".", notes)
        if "," in (text.ambiguous or ""):
            notes.warn(f"In {name!r}, the comma of {text.ambiguous!r} was read as a thousands separator.")
        notes.add(READ_AS_NUMBERS.format(name))
    check_finite(frame, name, values)
    return without_sentinels(name, values, notes)


def check_finite(frame: pd.DataFrame, name: object, values: Array) -> None:
    if np.isinf(values).any():
        raise InputError(f"{name!r} is infinite in {name_rows(frame, np.isinf(values))}. Correct or blank them.")
