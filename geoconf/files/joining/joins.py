"""Joining a table to a layer, one row to one region, or to one region, period and stratum."""

from collections.abc import Hashable, Sequence
from itertools import chain, count
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.joining.absent import take_rows
from geoconf.files.joining.checks import check_names, refuse_repeats, report_matches
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.matching import as_written, combined, comparable, key_columns, key_names, repeats
from geoconf.files.names import attributes, find_column, folded, has_column, is_numeric
from geoconf.files.periods import read_periods
from geoconf.files.remarks import Remarks
from geoconf.files.tables.numbers import NumberText
from geoconf.limits import MOST_REGIONS, check_size


def _holds_numbers(column: pd.Series) -> bool:
    if is_numeric(column):
        return True
    text = NumberText(column.name, column.astype(str).where(column.notna()))
    return not text.padded and bool(text.numeric or (text.numbers and text.marks))


def _free(stem: str, *taken: Any) -> str:
    used = {folded(name) for names in taken for name in names}
    return next(name for name in chain([stem], (f"{stem}_{n}" for n in count(2))) if folded(name) not in used)


def merged(layer: Any, added: pd.DataFrame, matched: Array, remarks: Remarks) -> Any:
    """With the columns of ``added``, row by row. A name in both stays with the table's numbers or the layer's text."""
    taken, result = {folded(name): name for name in layer.columns}, layer.copy()
    new: dict[Hashable, Any] = {}
    for name in attributes(added):
        column, own = added[name], taken.get(folded(name))
        if own is None:
            new[name] = column.array
        elif not normal_keys(layer[own][matched]).equals(normal_keys(column[matched])):
            if layer[own].dtype.name != "geometry" and (_holds_numbers(column) or is_numeric(layer[own])):
                free = _free(f"{own}_layer", result.columns, added.columns)
                remarks.general.warn(
                    f"Both files have {name!r}. The table's keeps the name, and the layer's is {free!r}."
                )
                remarks.rename_earlier(own, free)
                result, new[name] = result.rename(columns={own: free}), column.array
            else:
                free = _free(f"{name}_table", result.columns, added.columns)
                remarks.general.add(
                    f"Both files have {name!r}. The layer's keeps the name, and the table's is {free!r}."
                )
                remarks.when_used(own).warn(f"The layer's {own!r} was used, which differs from the table's.")
                new[free] = column.array
    joined = pd.concat([result.reset_index(drop=True), pd.DataFrame(new, index=range(len(layer)))], axis=1)
    joined.index, joined.attrs = layer.index, layer.attrs
    remarks.facts["joined"] = [*remarks.facts.get("joined", []), *map(str, new)]
    return joined


def for_each_level(layer: Any, levels: pd.DataFrame) -> tuple[Any, Array]:
    """The layer with each row once for each row of ``levels``, and the rows that these came from."""
    check_size(len(layer) * len(levels), MOST_REGIONS, "Regions × periods", "Pool the periods into fewer.")
    rows = np.repeat(np.arange(len(layer)), len(levels))
    long = layer.iloc[rows].reset_index(drop=layer.index.names == [None] or layer.index.name in layer.columns)
    long = long.rename(
        columns={name: _free(f"{name}_layer", layer.columns) for name in layer.columns if has_column(levels, name)}
    )
    for name in levels.columns:
        long[name] = levels[name].array[np.tile(np.arange(len(levels)), len(layer))]
    return long, rows


def period_levels(periods: pd.Series, notes: Notes) -> pd.DataFrame:
    """Each period once, in order."""
    known = periods.dropna()
    return known.iloc[np.unique(read_periods(known, notes).codes, return_index=True)[1]].to_frame()


def with_columns(keys: pd.Index, frame: pd.DataFrame, names: Sequence[Any]) -> pd.Index:
    """Keys that also hold those of these columns that the frame has."""
    parts = [normal_keys(frame[find_column(frame, name, "periods")]) for name in names if has_column(frame, name)]
    return combined([keys, *parts]) if parts else keys


def check_key(layer: Any, table: pd.DataFrame, on: Any) -> None:
    if on is None:
        common = [name for name in attributes(layer) if has_column(table, name)]
        hint = f"Both have: {listing(common)}." if common else "They share no column name, so give a pair."
        raise InputError(f"Say with {argument('on')} which column joins the table to the layer. {hint}")


def join(
    layer: Any, wanted: Array, table: pd.DataFrame, on: Any, time: Any, strata: Sequence[Any], remarks: Remarks
) -> Any:
    """The ``wanted`` rows of the layer, in its order, with the table's columns.

    Periods and strata that only the table has multiply the layer's rows. Those that only the layer has share a row.
    """
    check_key(layer, table, on)
    our_parts, their_parts = (key_columns(*each) for each in zip((layer, table), key_names(on), ("layer", "table")))
    ours, theirs, notes = as_written(our_parts), as_written(their_parts), remarks.general
    left, right = comparable(our_parts, their_parts, notes)
    said = Notes(quiet=True)  # Held back, as a refusal would make them moot.
    report_matches(table, (ours, theirs), left, right, wanted, said)
    layer, ours, left = layer[wanted], ours[wanted], left[wanted]
    names = [name for name in (time, *strata) if name is not None]
    shared = [find_column(table, name, "periods") for name in names if has_column(table, name)]
    present = table[right.isin(left) & right.notna()]
    if has_column(table, time) and not (has_column(layer, time) and repeats(left, right).any()):
        layer, rows = for_each_level(layer, period_levels(present[shared[0]], notes))
        ours, left = ours.iloc[rows], left[rows]
    if new := [name for name in shared if not has_column(layer, name)]:
        layer, rows = for_each_level(layer, present[new].drop_duplicates())
        ours, left = ours.iloc[rows], left[rows]
    our_keys, left, right = (
        with_columns(left, layer, names),
        with_columns(left, layer, shared),
        with_columns(right, table, shared),
    )
    theirs = as_written([*their_parts, *(table[name].reset_index(drop=True) for name in shared)])
    twice = our_keys.duplicated(keep=False) & left.notna() & left.isin(right), repeats(right, left)
    refuse_repeats(layer, table, on, (ours, theirs), twice)
    used = right.isin(left) & right.notna()
    rows = np.append(np.flatnonzero(used), -1)[right[used].get_indexer(left)]
    check_names(layer, table, rows, said)
    for note in said:
        notes.tell(note)
    dropped = [*(each.name for each in their_parts if len(their_parts) == 1), *shared]
    return merged(layer, take_rows(table.drop(columns=dropped, errors="ignore"), rows), rows >= 0, remarks)
