"""A frame's columns as numbers."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.frame_notes import remembered
from geoconf.files.names import is_numeric, name_rows
from geoconf.files.tables.decimals import decimal_mark
from geoconf.files.tables.numbers import NumberText
from geoconf.files.tables.sentinels import SETTLED, without_sentinels


def as_text(frame: pd.DataFrame, name: Hashable) -> NumberText:
    """Return a column that is not numeric as text to be parsed, or refuse one that cannot hold numbers."""
    column = frame[name]
    if column.dtype.name == "geometry" or column.dtype.kind in "mMc":
        raise InputError(f"Column {name!r} holds {column.dtype} values, and numbers are needed. Convert it first.")
    try:
        return NumberText(name, column.astype(object))
    except TypeError:
        raise InputError(f"Column {name!r} holds lists or other objects, and numbers are needed.") from None


def numbers(frame: pd.DataFrame, name: Hashable, notes: Notes) -> Array:
    """Return a column as floats, with NaN where it is missing, and note it if it was stored as text."""
    values = as_floats(frame, name, notes)
    if not is_numeric(frame[name]):
        notes.add(f"{name!r} is stored as text, and was read as numbers.")
    return values


def as_floats(frame: pd.DataFrame, name: Hashable, notes: Notes) -> Array:
    """Return a column as floats, with NaN for blanks and for codes that mean missing."""
    if is_numeric(frame[name]):
        values = frame[name].to_numpy(dtype=float, na_value=np.nan)
    else:
        text = as_text(frame, name)
        values = text.values(decimal_mark(text, set(), "", notes), notes)
    check_finite(frame, name, values)
    is_settled = str(name) in (remembered(frame, SETTLED) or ())
    return values if is_settled else without_sentinels(name, values, notes)


def check_finite(frame: pd.DataFrame, name: object, values: Array) -> None:
    """Refuse a column that holds an infinity."""
    if np.isinf(values).any():
        raise InputError(f"{name!r} is infinite in {name_rows(frame, np.isinf(values))}. Correct or blank them.")
