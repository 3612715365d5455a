"""The keys of a layer and of its table, in a form in which they can be compared."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.joining.keys import (
    normal_keys,
    run_together,
    without_check_digits,
    without_names,
    without_shared_words,
)
from geoconf.files.names import ID_NAME, attributes, find_column, folded

#: A join that matches less than this share of the smaller side is taken for a mistake.
LEAST_MATCH = 0.2


def key_names(on: Any) -> tuple[list[Any], list[Any]]:
    """The layer's columns and the table's."""
    pair = tuple(on) if isinstance(on, tuple | list) else (on,)
    sides = [list(side) if isinstance(side, tuple | list) else [side] for side in pair]
    if len(sides) not in (1, 2) or not all(sides):
        raise InputError(
            f"{argument('on')} takes one column, or a pair: the layer's key and the table's. A key may be several "
            f"columns, as in {argument('on', ('GEOID', ['state', 'county']))}."
        )
    return sides[0], sides[-1]


def key_columns(frame: pd.DataFrame, names: list[Any], side: str) -> list[pd.Series]:
    def column(name: Any) -> pd.Series:
        if name in frame.index.names and name not in frame.columns:
            return frame.index.get_level_values(name).to_series().reset_index(drop=True)
        return frame[find_column(frame, name, f"{side}'s key")].reset_index(drop=True)

    try:
        # On the command line a plus joins columns, unless it is part of a name.
        return [column(whole)] if (whole := "+".join(map(str, names))) in frame.columns else list(map(column, names))
    except InputError as error:
        example = argument("on", ("GEOID", "fips"))
        raise InputError(f"{error} If the keys' names differ, give the layer's and the table's: {example}.") from None


def as_written(parts: list[pd.Series]) -> pd.Series:
    """The key for messages."""
    if len(parts) == 1:
        return parts[0]
    return pd.Series([" ".join(map(str, row)) for row in zip(*parts)], name=" + ".join(str(p.name) for p in parts))


def enclosing_keys(left: pd.Index, right: pd.Index) -> pd.Index:
    """The table's keys, cut short by the number of characters that makes most of them the layer's.

    A tract's code starts with its county's. Counting from the end keeps that true where leading zeros were lost.
    """
    codes, distinct = pd.factorize(right)
    options = [pd.Index([key[: -cut or None] for key in distinct], dtype=object) for cut in range(14)]
    scores = [int(each.isin(left).sum()) for each in options]
    best = options[int(np.argmax(scores))]
    return pd.Index(np.append(best.to_numpy(), [None])[codes], dtype=object)


def repeats(keys: pd.Index, other: pd.Index) -> Array:
    return keys.duplicated(keep=False) & keys.notna() & keys.isin(other)


def combined(parts: Sequence[pd.Index]) -> pd.Index:
    return pd.Index([None if None in row else "|".join(row) for row in zip(*parts)], dtype=object)


def _matches(left: pd.Index, right: pd.Index) -> float:
    """The share of the smaller side's keys that the other has."""
    ours, theirs = set(left.dropna()), set(right.dropna())
    return len(ours & theirs) / max(min(len(ours), len(theirs)), 1)


_TRIMS = (
    (without_names, "name", 0.5),
    (without_shared_words, "ending or beginning that most names share", 0.5),
    (without_check_digits, "last digit", 0.9),
)


def _trimmed(ours: pd.Series, theirs: pd.Series, notes: Notes) -> tuple[pd.Index, pd.Index] | None:
    """With a part of one side's keys ignored, if little matches without that and much with it."""
    left, right = normal_keys(ours), normal_keys(theirs)
    for trim, what, least in _TRIMS if _matches(left, right) < LEAST_MATCH else ():
        for own, pair in ((theirs, (left, trim(theirs))), (ours, (trim(ours), right))):
            kept = pair[own is theirs]
            # Finer units add digits too, and they would lose their identity.
            if _matches(*pair) >= least and kept.nunique() == own[kept.notna()].nunique():
                notes.add(f"To match the keys, the {what} in each of {own.name!r} was ignored: {own.iloc[0]!r}.")
                return pair
    return None


def _single(ours: pd.Series, theirs: pd.Series, notes: Notes) -> tuple[pd.Index, pd.Index]:
    if pair := _trimmed(ours, theirs, notes):
        return pair
    left, right = normal_keys(ours), normal_keys(theirs)
    if left.nunique() == ours.nunique() and right.nunique() == theirs.nunique():
        return left, right
    # Only their exact spelling tells some rows apart.
    first, second = (
        pd.Index(each.astype(object).map(str, na_action="ignore"), dtype=object) for each in (ours, theirs)
    )
    return (first, second) if first.isin(second).sum() >= left.isin(right).sum() else (left, right)


def comparable(ours: list[pd.Series], theirs: list[pd.Series], notes: Notes) -> tuple[pd.Index, pd.Index]:
    if len(ours) == len(theirs) == 1:
        return _single(ours[0], theirs[0], notes)
    if len(ours) == len(theirs):
        left, right = zip(*(_trimmed(a, b, notes) or (normal_keys(a), normal_keys(b)) for a, b in zip(ours, theirs)))
        return combined(left), combined(right)
    if len(ours) == 1:
        return (left := normal_keys(ours[0])), run_together(theirs, left)
    if len(theirs) == 1:
        return run_together(ours, right := normal_keys(theirs[0])), right
    raise InputError(f"In {argument('on')}, give both keys as many columns, or one of them a single column.")


def shared_key(layer: pd.DataFrame, table: pd.DataFrame) -> Hashable | None:
    """The one column of both that could join them. Where there are several, the one that is named as a code."""
    theirs = {folded(name): name for name in attributes(table)}
    found = [
        name
        for name in attributes(layer)
        if folded(name) in theirs
        and layer[name].dtype.kind != "f"
        and _matches(normal_keys(layer[name]), normal_keys(table[theirs[folded(name)]])) >= LEAST_MATCH
    ]
    found = [name for name in found if ID_NAME.search(str(name))] or found
    return found[0] if len(found) == 1 else None
