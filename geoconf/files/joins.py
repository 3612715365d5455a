"""Joining a table to a layer, one row to one region, or to one region and period."""

import json
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.doors import argument, by_door
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.keys import normal_keys
from geoconf.files.matching import LEAST_MATCH, as_written, combined, comparable, key_columns, key_names, repeats
from geoconf.files.names import attributes, find_column, folded, is_numeric
from geoconf.files.numbers import NumberText
from geoconf.files.periods import period_column, read_periods
from geoconf.files.remarks import Remarks, remembered
from geoconf.limits import MOST_REGIONS, check_size

_TOTAL = re.compile(
    r".*\b(total|totals|all|overall|statewide|national|sum|united states|usa?)\b.*|0[1-4]0[0-9a-z]{4}us\d*"
)


def _refuse_repeats(
    layer: Any, table: pd.DataFrame, on: Any, written: Sequence[pd.Series], twice: Sequence[Array]
) -> None:
    (ours, theirs), (in_layer, in_table) = written, twice
    if in_layer.any():
        both = [str(name) for side in key_names(on) for name in side]
        shared = {*map(folded, both)} <= {*map(folded, layer.columns)} & {*map(folded, table.columns)}
        way_out = (
            f"A pair names the layer's key and the table's. For one key of both columns, use "
            f"{argument('on', (both, both))}."
            if shared and len(set(both)) == 2
            else "Join on a unique code, or on several columns. If these are parts of one region, dissolve them."
        )
        raise InputError(
            f"The layer's key {ours.name!r} has repeated values: {listing(ours[in_layer].unique())}. {way_out}"
        )
    if in_table.any():
        group = table[in_table & (theirs == theirs[in_table].iloc[0]).to_numpy()]
        differing = [name for name in attributes(table) if group[name].astype(str).nunique() > 1]
        period = period_column(group, differing)
        groups = [name for name in differing if not is_numeric(group[name])]
        choice = period or next(iter(groups), None)
        ways = [f"choose rows, as with {argument('where', {choice: group[choice].tolist()[0]})}"] if choice else []
        ways += [f"fit all periods with {argument('time', period)}"] if period else []
        strata = by_door("geoconf.expected_counts", argument("strata"))
        ways += [f"add up age or sex groups with {strata}"] * any(name != period for name in groups)
        raise InputError(
            f"The table's key {theirs.name!r} has repeated values: {listing(theirs[in_table].unique())}. "
            + (f"Those rows differ in {listing(differing)}. " if differing else "Those rows are duplicates. ")
            + f"You can {'; or '.join([*ways, 'join on a code that is unique'])}. If you combine rows yourself, "
            "add up only counts: rates and exposures must be averaged."
        )


def _totals(theirs: pd.Series, right: pd.Index, left: pd.Index) -> Array:
    """Rows for a state or the nation: by their name, by a Census prefix, or by a code with no county part."""
    codes = [key for key in left if isinstance(key, str) and key.isdigit()]
    parents = {"0"} | {form for code in codes if len(code) > 3 for form in (code[:-3], code[:-3] + "000")}
    named = [bool(_TOTAL.fullmatch(str(key).strip().casefold())) for key in theirs]
    return np.array(named, bool) | right.isin(parents) | right.isna()


def _holds_numbers(column: pd.Series) -> bool:
    if is_numeric(column):
        return True
    text = NumberText(column.name, column.astype(str).where(column.notna()))
    return not text.padded and bool(text.numeric or (text.numbers and text.marks))


def _merged(layer: Any, added: pd.DataFrame, matched: Array, remarks: Remarks) -> Any:
    """Where a name is in both, the table's numbers and the layer's text keep it."""
    taken, result = {folded(name): name for name in layer.columns}, layer.copy()
    new: dict[Hashable, Any] = {}
    for name in attributes(added):
        column, own = added[name], taken.get(folded(name))
        if own is None:
            new[name] = column.array
        elif not normal_keys(layer[own][matched]).equals(normal_keys(column[matched])):
            if own != layer.geometry.name and (_holds_numbers(column) or is_numeric(layer[own])):
                fact = f"Both files have {name!r}. The table's keeps the name, and the layer's is '{own}_layer'."
                remarks.general.warn(fact)
                result, new[name] = result.rename(columns={own: f"{own}_layer"}), column.array
            else:
                fact = f"Both files have {name!r}. The layer's keeps the name, and the table's is '{name}_table'."
                remarks.general.add(fact)
                remarks.when_used(own).warn(f"The layer's {own!r} was used, which differs from the table's.")
                new[f"{name}_table"] = column.array
    joined = pd.concat([result.reset_index(drop=True), pd.DataFrame(new, index=range(len(layer)))], axis=1)
    joined.index, joined.attrs = layer.index, layer.attrs
    return joined


def _report(ours: pd.Series, theirs: pd.Series, left: pd.Index, right: pd.Index, wanted: Array, notes: Notes) -> None:
    matched, used = (left.isin(right) & left.notna())[wanted], right.isin(left) & right.notna()
    found, regions = left[wanted][matched].nunique(), int((~left[wanted].duplicated() | left[wanted].isna()).sum())
    if found < max(1, LEAST_MATCH * min(regions, right.nunique())):
        raise InputError(
            f"The join matches only {found:,} of the layer's {regions:,} rows. Its {ours.name!r} looks like "
            f"{listing(ours.tolist()[:3])}, and the table's {theirs.name!r} like {listing(theirs.tolist()[:3])}. "
            f"Choose columns that hold the same codes with {argument('on')}, where a key may be several columns."
        )
    totals = ~used & _totals(theirs, right, left)
    notes.add(f"The table was joined on {ours.name!r}: {found:,} of {regions:,} regions matched.")
    for mask, keys, tell, what in (
        (totals, theirs, notes.add, "of the table held totals or no key, and were left out"),
        (~used & ~totals, theirs, notes.warn, "of the table matched no region, and were left out"),
        (~matched, ours[wanted], notes.warn, "of the layer matched no row of the table, and have missing values"),
    ):
        if mask.any():
            tell(f"{counted(int(mask.sum()), 'row')} {what}: {listing(keys[mask].unique())}.")


def _for_each_period(layer: Any, periods: pd.Series, notes: Notes) -> tuple[Any, Array]:
    """The layer with each row once for each period, and the rows that these came from."""
    order = read_periods(periods.dropna(), notes)
    check_size(len(layer) * len(order.labels), MOST_REGIONS, "Regions × periods", "Pool the periods into fewer.")
    rows, firsts = np.repeat(np.arange(len(layer)), len(order.labels)), np.unique(order.codes, return_index=True)[1]
    stale = [name for name in layer.columns if folded(name) == folded(periods.name)]
    long = layer.iloc[rows].reset_index(drop=layer.index.names == [None] or layer.index.name in layer.columns)
    long = long.rename(columns={name: f"{name}_layer" for name in stale})
    long[periods.name] = periods.dropna().array[np.tile(firsts, len(layer))]
    return long, rows


def join(layer: Any, wanted: Array, table: pd.DataFrame, on: Any, time: Any, remarks: Remarks) -> Any:
    """The ``wanted`` rows of the layer, in its order, with the table's columns."""
    if on is None:
        common = [name for name in attributes(layer) if folded(name) in map(folded, table.columns)]
        hint = f"Both have: {listing(common)}." if common else "They share no column name, so give a pair."
        raise InputError(f"Say with {argument('on')} which column joins the table to the layer. {hint}")
    our_parts, their_parts = (key_columns(*each) for each in zip((layer, table), key_names(on), ("layer", "table")))
    ours, theirs, notes = as_written(our_parts), as_written(their_parts), remarks.general
    left, right = comparable(our_parts, their_parts, notes)
    _report(ours, theirs, left, right, wanted, notes)
    layer, ours, left, keys = layer[wanted], ours[wanted], left[wanted], [each.name for each in our_parts]
    dropped, our_keys = [each.name for each in their_parts if len(their_parts) == 1], left
    has_time = [time is not None and folded(time) in map(folded, each.columns) for each in (layer, table)]
    if has_time[1]:
        periods = table[find_column(table, time, "periods")]
        if not has_time[0] or not repeats(left, right).any():
            layer, rows = _for_each_period(layer, periods[right.isin(left) & right.notna()], notes)
            ours, left = ours.iloc[rows], left[rows]
        keys, dropped = [*keys, find_column(layer, time, "periods")], [*dropped, periods.name]
        left, right = combined([left, normal_keys(layer[keys[-1]])]), combined([right, normal_keys(periods)])
        our_keys, theirs = left, as_written([*their_parts, periods.reset_index(drop=True)])
    elif has_time[0]:
        our_keys = combined([left, normal_keys(layer[find_column(layer, time, "periods")])])
    twice = our_keys.duplicated(keep=False) & left.notna() & left.isin(right), repeats(right, left)
    _refuse_repeats(layer, table, on, (ours, theirs), twice)
    matched, used = left.isin(right) & left.notna(), right.isin(left) & right.notna()
    added = table[used].drop(columns=dropped, errors="ignore").reset_index(drop=True)
    joined = _merged(layer, added.reindex(right[used].get_indexer(left)), matched, remarks)
    if not matched.all():  # As one string each, since pandas copies a frame's attrs at every step.
        remarks.facts["unmatched"] = {
            "on": json.dumps(list(map(str, keys))),
            "keys": json.dumps(_row_keys(layer, keys)[~matched].tolist()),
            "columns": json.dumps(list(map(str, added.columns))),
        }
    return joined


def _row_keys(frame: pd.DataFrame, names: list[Any]) -> pd.Index:
    return combined([normal_keys(each).fillna("") for each in key_columns(frame, names, "layer")])


def unmatched_rows(frame: pd.DataFrame, column: Hashable) -> Array:
    """Where a column that `read` joined is missing because the table had no such row."""
    with suppress(InputError):  # The key's column may be gone.
        if (found := remembered(frame, "unmatched")) and str(column) in json.loads(found["columns"]):
            return _row_keys(frame, json.loads(found["on"])).isin(json.loads(found["keys"]))
    return np.zeros(len(frame), bool)
