"""What is said of a join: its totals, its unmatched rows, and codes that match by accident."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.advice import RefusalError, Way
from geoconf.arguments import argument
from geoconf.errors import MISSING, InputError, Notes, counted, listing
from geoconf.files.account import Rows, count_columns
from geoconf.files.joining.keys import normal_keys, without_shared_words
from geoconf.files.joining.matching import LEAST_MATCH
from geoconf.files.joining.regions import KeyMatch
from geoconf.files.joining.totals import is_named_total, sums_of_the_rest
from geoconf.files.names import place_columns

#: Among fewer regions, or with a smaller sum, one may be half the whole by chance.
_FEWEST_FOR_A_TOTAL = 8
_LEAST_TOTAL = 100


def _named_totals(match: KeyMatch) -> Array:
    """Return the table's keys for a state or the nation: by name, by a Census prefix or by a county part of zeros."""
    codes = [key for key in match.ours.compared if isinstance(key, str) and key.isdigit() and len(key) > 3]
    parents = {"0"} | {code[:-3] for code in codes} | {code[:-3] + "000" for code in codes}
    named = np.array([is_named_total(key) for key in match.theirs.written], dtype=bool)
    return np.asarray(named | match.theirs.compared.isin(parents) | match.theirs.compared.isna())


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


def counts_to_add_up(table: pd.DataFrame, match: KeyMatch) -> list[Hashable]:
    """Return columns to suggest for ``add_up``, or none unless most of the table's codes start with a region's."""
    if not (match.enclosing()[0] >= 0).mean() > 0.5:
        return []
    return count_columns(table, match.theirs.columns)[:4] or ["COLUMN"]


def _wanted_keys(match: KeyMatch, wanted: Array) -> Array:
    return np.bincount(match.ours.codes[wanted], minlength=len(match.ours.compared)) > 0


def check_match(match: KeyMatch, table: pd.DataFrame, wanted: Array, has_few_rows: bool, notes: Notes) -> None:
    """Refuse a join that matches few keys, and warn of one that may match by chance.

    A table that ``has_few_rows``, as it leaves out the regions with no case, says nothing by matching few regions.
    """
    ours = match.ours
    theirs = match.theirs
    keys = ours.compared[_wanted_keys(match, wanted)]
    matched = keys[keys.isin(theirs.compared)].nunique()
    regions = keys.nunique() + int((match.layer_regions[wanted] < 0).sum())
    if matched < max(1, LEAST_MATCH * min(regions, theirs.compared.nunique())):
        counts = counts_to_add_up(table, match)
        raise RefusalError(
            f"The join matches only {matched:,} of the layer's {regions:,} rows. Its {ours.written.name!r} looks like "
            f"{listing(ours.written.tolist()[:3])}, and the table's {theirs.written.name!r} like "
            f"{listing(theirs.written.tolist()[:3])}.",
            [Way("sum the counts of what seem to be finer units", {"add_up": counts})] if counts else [],
            ""
            if counts
            else f"Choose columns that hold the same codes with {argument('on')}, where a key may be several columns.",
        )
    notes.add(f"The table was joined on {ours.written.name!r}: {matched:,} of {regions:,} regions matched.")
    if matched >= 0.9 * regions:
        return
    strays = _stray_share(ours.compared, theirs.compared[~_named_totals(match)])
    if strays > (0.5 if has_few_rows else 0.2):
        notes.alarm(
            f"The codes in {ours.written.name!r} and {theirs.written.name!r} may be of different systems, and match "
            f"only by chance: {regions - matched:,} of {regions:,} regions have no row, and {strays:.0%} of the "
            "table's codes among theirs have no region. Regions would then get other places' values.",
            "Check that both columns hold the same kind of code, of the same year.",
        )


def without_outsiders(rows: Rows, match: KeyMatch, wanted: Array, notes: Notes) -> Rows:
    """Return the table's rows that belong to a wanted region. Totals get a note, and other outsiders a warning."""
    codes = match.theirs.codes
    outside = rows.regions < 0
    counts = rows.counts
    totals = outside & (_named_totals(match)[codes] | sums_of_the_rest(counts, codes, outside))
    strangers = outside & ~totals
    for mask, tell, what in (
        (totals, notes.add, "held totals or no key"),
        (strangers, notes.warn, "matched no region"),
    ):
        if mask.any():
            shown = listing(match.theirs.written[pd.unique(codes[mask])].tolist())
            tell(f"{counted(int(mask.sum()), 'row')} of the table {what}, and were left out: {shown}.")
    _check_for_a_matched_total(rows, match, counts, notes)
    rows = rows.without(totals, "as totals or with no key").without(strangers[~totals], "with no region")
    return rows.without(~np.isin(rows.regions, match.layer_regions[wanted]), "with regions that were not chosen")


def _check_for_a_matched_total(rows: Rows, match: KeyMatch, counts: Array, notes: Notes) -> None:
    """Raise an alarm if one region's rows are the sum of all the others, as a total with a region's code or name is."""
    inside = rows.regions >= 0
    if not counts.size or len(np.unique(rows.regions[inside])) < _FEWEST_FOR_A_TOTAL:
        return
    regions = rows.regions[inside]
    largest = np.bincount(regions, np.nan_to_num(counts[inside]).sum(axis=1)).argmax()
    is_total = sums_of_the_rest(counts[inside], regions, regions == largest)
    if is_total.any() and np.nansum(counts[inside][is_total]) > _LEAST_TOTAL:
        key = match.theirs.written[match.theirs.codes[inside][is_total][0]]
        notes.alarm(
            f"The table's figures for {key} are the sum of all its other rows, so they may be a total and not that "
            "region's own.",
            "If so, remove those rows.",
        )


def report_unmatched_regions(match: KeyMatch, wanted: Array, notes: Notes) -> None:
    """Warn of the layer's regions that the table has no row for."""
    keys = match.ours.compared
    unmatched = _wanted_keys(match, wanted) & ~(keys.isin(match.theirs.compared) & keys.notna())
    if unmatched.any():
        count = counted(int(unmatched[match.ours.codes[wanted]].sum()), "row")
        shown = listing(match.ours.written[unmatched].tolist())
        notes.warn(f"{count} of the layer matched no row of the table, and have missing values: {shown}.", kind=MISSING)


def _bare_names(column: pd.Series) -> pd.Index:
    return without_shared_words(column.astype(object).map(lambda cell: str(cell).partition(",")[0], na_action="ignore"))


def check_names(layer: pd.DataFrame, table: pd.DataFrame, rows: Array, notes: Notes) -> None:
    """Where both files name the same places, the rows that a join pairs must be of one name. −1 pairs none."""
    chosen = np.flatnonzero(rows >= 0)[:: 1 + len(rows) // 5000]
    best = None
    for ours in place_columns(layer)[:3] if len(chosen) >= 5 else ():
        for theirs in place_columns(table)[:3]:
            left = _bare_names(layer[ours].iloc[chosen])
            right = _bare_names(table[theirs].iloc[rows[chosen]])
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
