"""Joining a table to a layer, one row to one region."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.keys import normal_keys
from geoconf.files.names import attributes, find_column, folded, is_numeric

_TOTAL = re.compile(
    r".*\b(total|totals|all|overall|statewide|national|sum|united states|usa?)\b.*|0[1-4]0[0-9a-z]{4}us\d*"
)
#: A join that matches less than this share of the smaller side is taken for a mistake.
_LEAST_MATCH = 0.2


def key_names(on: Any) -> tuple[Any, Any]:
    pair = tuple(on) if isinstance(on, tuple | list) else (on,)
    if len(pair) not in (1, 2):
        raise InputError("on= takes one column, or a pair: the layer's column and the table's.")
    return pair[0], pair[-1]


def _key(frame: pd.DataFrame, name: Any, side: str) -> pd.Series:
    if name in frame.index.names and name not in frame.columns:
        return frame.index.get_level_values(name).to_series().reset_index(drop=True)
    try:
        return frame[find_column(frame, name, f"{side}'s key")].reset_index(drop=True)
    except InputError as error:
        raise InputError(f"{error} If the keys' names differ, pass on=(layer's, table's).") from None


def _repeats(keys: pd.Index, other: pd.Index) -> Array:
    return keys.duplicated(keep=False) & keys.notna() & keys.isin(other)


def _comparable(ours: pd.Series, theirs: pd.Series) -> tuple[pd.Index, pd.Index]:
    """Normalised keys, unless only their exact spelling tells the rows apart."""
    loose = normal_keys(ours), normal_keys(theirs)
    if not (_repeats(*loose).any() or _repeats(*loose[::-1]).any()):
        return loose
    first, second = (
        pd.Index(each.astype(object).map(str, na_action="ignore"), dtype=object) for each in (ours, theirs)
    )
    unique = not (_repeats(first, second).any() or _repeats(second, first).any())
    return (first, second) if unique and first.isin(second).sum() >= loose[0].isin(loose[1]).sum() else loose


def _refuse_repeats(table: pd.DataFrame, ours: pd.Series, theirs: pd.Series, left: pd.Index, right: pd.Index) -> None:
    if (twice := _repeats(left, right)).any():
        raise InputError(
            f"The layer's key {ours.name!r} has repeated values: {listing(ours[twice].unique())}. Join on a code "
            f"that is unique or, if these are parts of one region, merge them with gdf.dissolve({ours.name!r})."
        )
    if (twice := _repeats(right, left)).any():
        group = table[right == right[twice][0]]
        differing = [name for name in attributes(table) if group[name].astype(str).nunique() > 1]
        raise InputError(
            f"The table's key {theirs.name!r} has repeated values: {listing(theirs[twice].unique())}. "
            + (f"Those rows differ in {listing(differing)}. " if differing else "Those rows are duplicates. ")
            + "Keep one row for each region: select one year or group, add the rows up with "
            f"table.groupby({theirs.name!r}).sum(), or join on a code that is unique."
        )


def _totals(theirs: pd.Series, right: pd.Index, left: pd.Index) -> Array:
    """Rows for a state or the nation: by their name, by a Census prefix, or by a code with no county part."""
    codes = [key for key in left if isinstance(key, str) and key.isdigit()]
    parents = {"0"} | {form for code in codes if len(code) > 3 for form in (code[:-3], code[:-3] + "000")}
    named = [bool(_TOTAL.fullmatch(str(key).strip().casefold())) for key in theirs]
    return np.array(named, bool) | right.isin(parents) | right.isna()


def _merged(layer: Any, added: pd.DataFrame, matched: Array, notes: Notes) -> Any:
    """Where a name is in both, the table's numbers and the layer's text keep it."""
    taken, result = {folded(name): name for name in layer.columns}, layer.copy()
    new: dict[Hashable, Any] = {}
    for name in attributes(added):
        column, own = added[name], taken.get(folded(name))
        if own is None:
            new[name] = column.array
        elif not normal_keys(layer[own][matched]).equals(normal_keys(column[matched])):
            if is_numeric(column) and own != layer.geometry.name:
                notes.warn(f"Both files have {name!r}. The table's keeps the name, and the layer's is '{own}_layer'.")
                result, new[name] = result.rename(columns={own: f"{own}_layer"}), column.array
            else:
                notes.add(f"Both files have {name!r}. The layer's keeps the name, and the table's is '{name}_table'.")
                new[f"{name}_table"] = column.array
    joined = pd.concat([result.reset_index(drop=True), pd.DataFrame(new, index=range(len(layer)))], axis=1)
    joined.index, joined.attrs = layer.index, layer.attrs
    return joined


def join(layer: Any, table: pd.DataFrame, on: Any, notes: Notes) -> Any:
    """Every row of the layer, in its order, with the table's columns."""
    if on is None:
        common = [name for name in attributes(layer) if folded(name) in map(folded, table.columns)]
        hint = f"Both have: {listing(common)}." if common else "They share no column name, so give a pair."
        raise InputError(f"Say with on= which column joins the table to the layer. {hint}")
    ours, theirs = (_key(*each) for each in zip((layer, table), key_names(on), ("layer", "table")))
    left, right = _comparable(ours, theirs)
    matched, used = left.isin(right) & left.notna(), right.isin(left) & right.notna()
    if matched.sum() < max(1, _LEAST_MATCH * min(len(left), right.nunique())):
        raise InputError(
            f"The join matches only {matched.sum():,} of the layer's {len(left):,} rows. Its {ours.name!r} looks like "
            f"{listing(ours.tolist()[:3])}, and the table's {theirs.name!r} like {listing(theirs.tolist()[:3])}. "
            "Choose columns that hold the same codes, with on=."
        )
    _refuse_repeats(table, ours, theirs, left, right)
    totals = ~used & _totals(theirs, right, left)
    notes.add(f"The table was joined on {ours.name!r}: {matched.sum():,} of {len(left):,} regions matched.")
    for mask, keys, tell, what in (
        (totals, theirs, notes.add, "of the table held totals or no key, and were left out"),
        (~used & ~totals, theirs, notes.warn, "of the table matched no region, and were left out"),
        (~matched, ours, notes.warn, "of the layer matched no row of the table, and have missing values"),
    ):
        if mask.any():
            tell(f"{counted(int(mask.sum()), 'row')} {what}: {listing(keys[mask].tolist())}.")
    added = table[used].drop(columns=theirs.name, errors="ignore").reset_index(drop=True)
    return _merged(layer, added.reindex(right[used].get_indexer(left)), matched, notes)
