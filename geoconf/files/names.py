"""Finding a frame's columns, and naming its rows."""

import re
from collections.abc import Hashable, Iterable
from itertools import chain, count

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api import types

from geoconf.errors import InputError, counted, listing, suggestion

ID_NAME = re.compile(r"(^|[\W_])(id|key|no|nr)$|fips|geo_?id|code|key$|^zip|zcta", re.IGNORECASE)
_PLACE_NAME = re.compile(r"name|^(county|district|region|town|tract|area|nom|nombre)$", re.IGNORECASE)


_WIDER_AREA = re.compile(
    r"(st|state|province|prov|canton|bundesland|country) ?(name|abbr|abbrev|code|desc)?( table)?|stusps"
)


def folded(name: object) -> str:
    """Return a name as it is compared: in lower case, and with one space for any run of spaces or underscores."""
    return re.sub(r"[\s_]+", " ", str(name)).strip().casefold()


def find_column(frame: pd.DataFrame, name: object, role: str) -> Hashable:
    """Return the column of a name, or the only one that differs from it in case or spaces alone."""
    if not isinstance(name, Hashable):
        raise InputError(f"The {role} must be the name of a column, not a {type(name).__name__}.")
    matches = [column for column in frame.columns if column == name]
    if not matches:
        matches = [column for column in frame.columns if folded(column) == folded(name)]
    if not matches:
        raise InputError(f"There is no column {name!r} for the {role}. {suggestion(name, attributes(frame))}")
    if len(matches) > 1:
        raise InputError(f"{len(matches)} columns are named like {name!r}. Rename or drop all but one.")
    return matches[0]


def has_column(frame: pd.DataFrame, name: object) -> bool:
    """Return whether `find_column` would find a name."""
    return name is not None and folded(name) in map(folded, frame.columns)


def free_name(stem: str, taken: Iterable[Hashable]) -> str:
    """Return the stem, or the stem with a number, whichever is the first that is not taken."""
    used = {folded(name) for name in taken}
    candidates = chain([stem], (f"{stem}_{number}" for number in count(2)))
    return next(name for name in candidates if folded(name) not in used)


def attributes(frame: pd.DataFrame) -> list[Hashable]:
    """Return the columns that have a name of their own and are not geometry."""
    repeated = frame.columns.duplicated(keep=False)
    return [
        name for (name, kind), twice in zip(frame.dtypes.items(), repeated) if kind.name != "geometry" and not twice
    ]


def is_numeric(column: pd.Series) -> bool:
    """Return whether a column holds real numbers or booleans."""
    return (types.is_numeric_dtype(column) or types.is_bool_dtype(column)) and not types.is_complex_dtype(column)


def _telling(frame: pd.DataFrame, pattern: re.Pattern[str]) -> list[Hashable]:
    """Return the columns whose names match a pattern and whose values tell rows apart, from the most varied."""
    head = frame.head(2000)
    variety = {name: head[name].astype(str).nunique() for name in attributes(frame) if pattern.search(str(name))}
    least = max(variety.values(), default=0) / 4
    return [
        name
        for name in sorted(variety, key=lambda name: -variety[name])
        if variety[name] > max(least, len(head) / 50, 2)
    ]


def code_column(frame: pd.DataFrame) -> Hashable | None:
    """Return the column that best identifies regions by a code, if there is one."""
    return next(iter(_telling(frame, ID_NAME)), None)


def place_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Return the columns that hold the names of places in words."""
    return [
        name for name in _telling(frame, _PLACE_NAME) if not is_numeric(frame[name]) and not ID_NAME.search(str(name))
    ]


def name_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Return the columns that tell a reader which region a row is, from the best."""
    return list(dict.fromkeys([*_telling(frame, _PLACE_NAME), *_telling(frame, ID_NAME)]))


def _row_name(frame: pd.DataFrame, position: int, columns: list[Hashable]) -> str:
    names = (frame[column].iloc[position] for column in columns)
    return f"{frame.index[position]}" + next((f" '{name}'" for name in names if pd.isna(name) is False), "")


def row_name(frame: pd.DataFrame, position: int) -> str:
    """Return a row's label, and its name or code if it has one."""
    return _row_name(frame, position, name_columns(frame))


def name_rows(frame: pd.DataFrame, mask: ArrayLike) -> str:
    """Return a count of rows and the first labels, as ``2 rows (7 'Nantucket', 12 'San Juan')``."""
    positions = np.flatnonzero(mask)
    columns = name_columns(frame)
    shown = [_row_name(frame, position, columns) for position in positions[:5].tolist()]
    return f"{counted(len(positions), 'row')} ({listing(shown + [''] * (len(positions) - len(shown)))})"


def without_row_names(text: str) -> str:
    """Return a message without the labels that `name_rows` put in it."""
    return re.sub(r"(\d rows?) \((?:[^()]|\([^()]*\))*\)", r"\1", text)


def _wider_area(frame: pd.DataFrame) -> Hashable | None:
    """Return a column of states or the like, in words, that has several."""
    candidates = [
        name
        for name in attributes(frame)
        if _WIDER_AREA.fullmatch(folded(name)) and 1 < frame[name].nunique() < len(frame) / 2
    ]
    return next((name for name in candidates if not frame[name].astype(str).str.contains(r"^\d").any()), None)


def region_names(frame: pd.DataFrame) -> list[str]:
    """Return the best name that each row has, with its state if there are several, or else its label."""
    names = pd.Series(frame.index.to_flat_index().astype(str), dtype=object)
    for column in reversed(name_columns(frame)):
        names = names.mask(frame[column].notna().to_numpy(), frame[column].astype(str).to_numpy())
    wider = _wider_area(frame)
    if wider is None:
        return names.tolist()
    return [
        own if pd.isna(area) or own.endswith(f" {area}") else f"{own}, {area}" for own, area in zip(names, frame[wider])
    ]
