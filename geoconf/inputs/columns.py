"""A frame's columns as numbers."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing
from geoconf.files.frame_notes import remembered
from geoconf.files.names import is_numeric, name_rows
from geoconf.files.tables.decimals import decimal_mark
from geoconf.files.tables.numbers import NumberText
from geoconf.files.tables.sentinels import SETTLED, without_sentinels

_MOST_LABELS = 20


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


def check_is_no_category(frame: pd.DataFrame, name: Hashable) -> None:
    """Refuse an exposure that holds a few labels, such as Q1 to Q5, and say how to compare its groups."""
    if is_numeric(frame[name]):
        return
    text = as_text(frame, name)
    labels = sorted(map(str, frame[name].dropna().unique()))
    if text.words and not text.numeric and 1 < len(labels) <= _MOST_LABELS:
        compare = by_interface(f"call the fit's inequality({name!r})", f"add {argument('inequality', name)}")
        raise InputError(
            f"An exposure must be numbers, and {name!r} holds groups: {listing(labels)}. To compare the groups' rates, "
            f"leave it out of {argument('exposure')} and {compare}. For an effect, use the numbers behind the groups."
        )


def check_finite(frame: pd.DataFrame, name: object, values: Array) -> None:
    """Refuse a column that holds an infinity."""
    if np.isinf(values).any():
        raise InputError(f"{name!r} is infinite in {name_rows(frame, np.isinf(values))}. Correct or blank them.")
