"""What is said of a join: its repeated keys, its unmatched rows, and codes that match by accident."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.joining.keys import normal_keys, without_shared_words
from geoconf.files.joining.matching import LEAST_MATCH, enclosing_keys, key_names
from geoconf.files.names import attributes, folded, is_numeric, place_columns
from geoconf.files.periods import period_column
from geoconf.files.tables.layouts import differing_columns, ways_to_one_row

TOTAL = re.compile(
    r".*\b(total|totals|all|overall|statewide|national|sum|united states|usa?)\b.*|0[1-4]0[0-9a-z]{4}us\d*"
)


def refuse_repeats(
    layer: Any, table: pd.DataFrame, on: Any, written: Sequence[pd.Series], twice: Sequence[Array]
) -> None:
    (ours, theirs), (in_layer, in_table) = written, twice
    if in_layer.any():
        both = [str(name) for side in key_names(on) for name in side]
        way_out = "Join on a unique code, or on several columns. If these are parts of one region, dissolve them."
        if len(set(both)) == 2 and {*map(folded, both)} <= {*map(folded, layer.columns)} & {
            *map(folded, table.columns)
        }:
            way_out = (
                "A pair names the layer's key and the table's. For one key of both columns, "
                f"use {argument('on', (both, both))}."
            )
        elif period := period_column(layer, differing_columns(layer, ours, in_layer)):
            way_out = f"If they are a region's periods, add {argument('time', period)}."
        raise InputError(
            f"The layer's key {ours.name!r} has repeated values: {listing(ours[in_layer].unique())}. {way_out}"
        )
    if in_table.any():
        differing = differing_columns(table, theirs, in_table)
        ways = [*ways_to_one_row(table, theirs, in_table), "join on a code that is unique"]
        raise InputError(
            f"The table's key {theirs.name!r} has repeated values: {listing(theirs[in_table].unique())}. "
            + (f"Those rows differ in {listing(differing)}. " if differing else "Those rows are duplicates. ")
            + f"You can {'; or '.join(ways)}. If you combine rows yourself, add up only counts: rates and exposures "
            "must be averaged."
        )


def _totals(theirs: pd.Series, right: pd.Index, left: pd.Index) -> Array:
    """Rows for a state or the nation: by their name, by a Census prefix, or by a code with no county part."""
    codes = [key for key in left if isinstance(key, str) and key.isdigit()]
    parents = {"0"} | {form for code in codes if len(code) > 3 for form in (code[:-3], code[:-3] + "000")}
    named = [bool(TOTAL.fullmatch(str(key).strip().casefold())) for key in theirs]
    return np.array(named, bool) | right.isin(parents) | right.isna()


def _stray_share(left: pd.Index, right: pd.Index) -> float:
    """Of the table's codes that lie among the layer's, the share that are not the layer's. Names give zero."""
    ours, theirs = (
        pd.to_numeric(pd.Series(each.dropna().unique()), errors="coerce").dropna().to_numpy() for each in (left, right)
    )
    if len(ours) < 10:
        return 0.0
    ours = np.sort(ours)
    # A layer of several states has wide gaps in its codes, where a national table's other states lie.
    near = np.abs(ours[np.searchsorted(ours, theirs).clip(1, len(ours) - 1) - [[1], [0]]] - theirs).min(axis=0)
    among = near[near <= 2 * np.median(np.diff(ours))]
    return float((among > 0).mean()) if len(among) else 0.0


def counts_to_add_up(table: pd.DataFrame, keys: Sequence[Any], left: pd.Index, right: pd.Index) -> list[Any]:
    """Columns to suggest for ``add_up``. None unless most of the table's codes start with one of the layer's."""
    if not enclosing_keys(left, right).isin(left.dropna()).mean() > 0.5:
        return []
    numeric = [name for name in attributes(table) if is_numeric(table[name]) and name not in keys]
    return [name for name in numeric if not (table[name].dropna() % 1).any()][:4] or ["COLUMN"]


def report_matches(
    table: pd.DataFrame, written: Sequence[pd.Series], left: pd.Index, right: pd.Index, wanted: Array, notes: Notes
) -> None:
    ours, theirs = written
    matched, used = (left.isin(right) & left.notna())[wanted], right.isin(left) & right.notna()
    found, regions = left[wanted][matched].nunique(), int((~left[wanted].duplicated() | left[wanted].isna()).sum())
    if found < max(1, LEAST_MATCH * min(regions, right.nunique())):
        way_out = f"Choose columns that hold the same codes with {argument('on')}, where a key may be several columns."
        if counts := counts_to_add_up(table, [theirs.name], left, right):
            way_out = f"Those are finer units, whose counts can be summed with {argument('add_up', counts)}."
        raise InputError(
            f"The join matches only {found:,} of the layer's {regions:,} rows. Its {ours.name!r} looks like "
            f"{listing(ours.tolist()[:3])}, and the table's {theirs.name!r} like "
            f"{listing(theirs.tolist()[:3])}. {way_out}"
        )
    totals = ~used & _totals(theirs, right, left)
    notes.add(f"The table was joined on {ours.name!r}: {found:,} of {regions:,} regions matched.")
    if found < 0.9 * regions and (strays := _stray_share(left, right[~totals])) > 0.2:
        notes.alarm(
            f"The codes in {ours.name!r} and {theirs.name!r} may be of different systems, and match only by chance: "
            f"{regions - found:,} of {regions:,} regions have no row, and {strays:.0%} of the table's codes among "
            "theirs have no region. Regions would then get other places' values.",
            "Check that both columns hold the same kind of code, of the same year.",
        )
    for mask, keys, tell, what in (
        (totals, theirs, notes.add, "of the table held totals or no key, and were left out"),
        (~used & ~totals, theirs, notes.warn, "of the table matched no region, and were left out"),
        (~matched, ours[wanted], notes.warn, "of the layer matched no row of the table, and have missing values"),
    ):
        if mask.any():
            tell(f"{counted(int(mask.sum()), 'row')} {what}: {listing(keys[mask].unique())}.")


def _bare_names(column: pd.Series) -> pd.Index:
    return without_shared_words(column.astype(object).map(lambda cell: str(cell).partition(",")[0], na_action="ignore"))


def check_names(layer: pd.DataFrame, table: pd.DataFrame, rows: Array, notes: Notes) -> None:
    """Where both files name the same places, the rows that a join pairs must be of one name. −1 pairs none."""
    chosen, best = np.flatnonzero(rows >= 0)[:: 1 + len(rows) // 5000], None
    for ours in place_columns(layer)[:3] if len(chosen) >= 5 else ():
        for theirs in place_columns(table)[:3]:
            left, right = _bare_names(layer[ours].iloc[chosen]), _bare_names(table[theirs].iloc[rows[chosen]])
            elsewhere = right.isin(normal_keys(layer[ours]).append(left).dropna()) & left.notna()
            alike = np.array([bool(a and b and (a in b or b in a)) for a, b in zip(left, right)])
            if elsewhere.mean() > 0.3 and (best is None or alike.mean() > best[0]):
                best = alike.mean(), ours, theirs, chosen[elsewhere & ~alike]
    if best is None or not len(wrong := best[3]):
        return
    pairs = [f"{a} got {b}" for a, b in zip(layer[best[1]].iloc[wrong[:3]], table[best[2]].iloc[rows[wrong[:3]]])]
    fact = f"The join pairs {counted(len(wrong), 'region')} with the row of another place: {', '.join(pairs)}."
    advice = f"The codes may be of different systems. To join on the names, use {argument('on', (best[1], best[2]))}."
    if best[0] < 0.5:
        raise InputError(f"{fact} {advice}")
    notes.alarm(fact, advice)
