"""The step before a sum, which takes out what would count twice: totals beside their parts, and copied values."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.advice import RefusalError, Way
from geoconf.errors import Notes, counted
from geoconf.files.account import Rows
from geoconf.files.books import total
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.totals import (
    Total,
    copies_in_a_group,
    find_totals,
    group_sums,
    is_named_total,
    rows_of,
    unlabelled_totals,
)
from geoconf.files.layout import NONE, Layout, deciding, undoing
from geoconf.files.names import attributes, folded, is_numeric

#: The column that holds, for each row, what its code has beyond its region's.
ENDING = "the end of the code"
#: A column with more levels than this names rows, and does not sort them into groups.
_MOST_GROUPS = 200


def varying_columns(rows: Rows, others: Collection[Hashable]) -> list[Hashable]:
    """Return the columns that differ between the rows of some cell."""
    names = [name for name in attributes(rows.table) if name not in others and name not in rows.account.counts]
    return [name for name in names if rows.table[name].groupby(rows.cells).nunique(dropna=False).max() > 1]


def _groups(rows: Rows, names: Sequence[Hashable]) -> Array:
    """Return a number for each combination of a cell and some columns' values."""
    if not names:
        return rows.cells
    keys = [rows.cells, *(pd.factorize(rows.table[name])[0] for name in names)]
    return pd.Series(rows.cells).groupby(keys, sort=False).ngroup().to_numpy()


def _beside(rows: Rows, name: Hashable, varying: Sequence[Hashable]) -> list[Hashable]:
    """Return the other columns that sort rows into groups. A code that only repeats this column's label is none."""
    own = rows.table[name]
    return [
        other
        for other in varying
        if other != name
        and (other == ENDING or (rows.table[other].dtype.kind != "f" and rows.table[other].nunique() <= _MOST_GROUPS))
        and rows.table[other].groupby(pd.factorize(own)[0]).nunique(dropna=False).max() > 1
    ]


def level_label(level: object) -> str:
    """Return a level as the decision ``totals`` names it."""
    return "" if pd.isna(level) is True else str(level).removesuffix(".0")


def totals_of(
    labels: pd.Series, values: Array, groupings: Sequence[Array], layout: Layout, nested: bool = True
) -> list[Total]:
    """Return a column's totals: those that the user has named, or else those that the arithmetic shows."""
    named = layout.of_column("totals", labels.name)
    if named is None:
        return find_totals(labels, values, groupings, nested)
    levels = [level for level in labels.unique() if folded(level_label(level)) in map(folded, named)]
    is_total = labels.isin(levels).to_numpy()
    return [Total(is_total, ~is_total, is_exact=True)] if levels else []


def tell_total(labels: pd.Series, found: Total, source: str, frame_notes: FrameNotes) -> None:
    """Record a total among the decisions, with a warning unless it is exactly the sum of its parts."""
    levels = [level_label(level) for level in labels[found.rows].unique()]
    frame_notes.decide(source, "totals", [f"{labels.name}:{level}" for level in levels])
    what = f"Rows where {labels.name!r} is {' or '.join(level or 'blank' for level in levels)}"
    if labels.name == ENDING:
        what = f"Rows whose code ends in {levels[0] or 'nothing more'}"
    if found.is_exact:
        frame_notes.general.add(f"{what} are totals, and were not counted beside their parts.")
    else:
        frame_notes.general.warn(
            f"{what} are within a few per cent of the sum of other rows, so they were treated as totals and left out. "
            "Cases that are in a total and in none of its parts, such as those of unknown age, are left out with it.",
            undoing("totals"),
        )


def _total_or_parts(rows: Rows, found: Total, values: Array, notes: Notes) -> tuple[Array, Array]:
    """Return the totals to leave out, and the parts. Where a part is hidden, the total is the better figure."""
    cells = pd.factorize(rows.cells)[0]
    wholes = group_sums(np.where(found.rows[:, None], values, 0), cells)
    gaps = wholes - group_sums(np.where(found.parts[:, None], values, 0), cells)
    part_rows = np.bincount(cells, found.parts)
    has_total = (np.bincount(cells, found.rows) > 0) & ~np.isnan(wholes).any(axis=1)
    may_hide = found.is_exact | (part_rows < part_rows.max())
    is_short = has_total & (np.isnan(gaps).any(axis=1) | (may_hide & (gaps > 1e-6 * wholes).any(axis=1)))
    if (is_short & (part_rows > 0)).any():
        places = counted(int((is_short & (part_rows > 0)).sum()), "place")
        notes.warn(f"In {places}, the parts of a total do not add up to it, as some are hidden. The totals were used.")
    return found.rows & (~is_short & (part_rows > 0))[cells], found.parts & is_short[cells]


def _without_total_levels(
    rows: Rows, name: Hashable, varying: list[Hashable], additive: list[bool], layout: Layout, frame_notes: FrameNotes
) -> Rows:
    """Return the rows without any level of a column, such as both sexes, that is the sum of other levels."""
    labels = rows.table[name]
    values = rows.counts[:, additive]
    groupings = [rows.cells]
    if name != ENDING and labels.nunique() <= _MOST_GROUPS:
        groupings.append(_groups(rows, _beside(rows, name, varying)))
    totals = np.zeros(len(labels), bool)
    parts = np.zeros(len(labels), bool)
    found_totals = totals_of(labels, values, groupings, layout, nested=name != ENDING)
    is_subtotal = rows_of(found_totals, len(labels))
    for found in found_totals:
        tell_total(labels, found, rows.account.source, frame_notes)
        # A larger total has been settled already, and the smaller ones within this one are no parts of its sum.
        left = np.where((parts | (is_subtotal & ~found.rows))[:, None], 0, values)
        spare, short = _total_or_parts(rows, found, left, frame_notes.general)
        totals |= spare & ~parts
        parts |= short
    return rows.without(totals, "as totals").without(parts[~totals], "as parts of a total")


def _refuse_named_totals(rows: Rows, varying: list[Hashable]) -> None:
    for name in varying_columns(rows, [name for name in rows.table.columns if name not in varying]):
        levels = rows.table[name].dropna().unique()
        is_label = not is_numeric(rows.table[name]) and len(levels) <= _MOST_GROUPS
        for level in filter(is_named_total, levels if is_label else ()):
            raise RefusalError(
                f"Rows where {name!r} is {level!r} look like totals, but are not the sum of the other rows.",
                [
                    Way("keep only those", {"where": {name: level}}),
                    deciding("take them for totals", "totals", f"{name}:{level}"),
                    deciding("sum them with the others", "totals", NONE),
                ],
            )


def without_totals(
    rows: Rows, varying: list[Hashable], copied: Collection[Hashable], layout: Layout, frame_notes: FrameNotes
) -> Rows:
    """Return the rows without those that are the sum of other rows. Totals that cannot be told apart are refused."""
    source = rows.account.source
    frame_notes.decide(source, "totals", [])
    additive = [name not in copied for name in rows.account.counts]
    if not any(additive):
        return rows
    count = len(rows.table)
    for name in varying:
        rows = _without_total_levels(rows, name, varying, additive, layout, frame_notes)
    if layout.get("totals"):
        return rows
    if len(rows.table) == count:
        is_total, everywhere = unlabelled_totals(rows.counts[:, additive], rows.cells)
        if is_total.any() and not everywhere:
            raise RefusalError(
                f"In {counted(int(is_total.sum()), 'place')}, one row of {source} is the sum of the others, which is "
                "too often for chance. So some rows seem to be totals or duplicates, and would count twice.",
                [deciding("sum all rows, if none is a total,", "totals", NONE)],
                "Otherwise remove the totals.",
            )
        if is_total.any():
            frame_notes.general.add(f"In each region, one row of {source} is the sum of the others, and was left out.")
        rows = rows.without(is_total, "as totals")
    _refuse_named_totals(rows, varying)
    return rows


def find_copies(rows: Rows, varying: list[Hashable], layout: Layout) -> dict[Hashable, list[Hashable]]:
    """Return each column that repeats one value on several rows of a cell, with the columns that it does vary by.

    So it is with a county's population beside each cause of death. Two smaller areas may well be equal.
    """
    by_area: list[Hashable] = [ENDING] if ENDING in varying else []
    choices = [[], by_area, *(_beside(rows, name, varying) for name in varying if name != ENDING)]
    copies = {}
    for names in dict.fromkeys(map(tuple, choices)):
        groups = _groups(rows, names)
        fewest = 3 if by_area and ENDING not in names else 2
        for name, values in zip(rows.account.counts, rows.counts.T):
            is_possible = name not in copies and layout.names("copies", name) is not False
            if is_possible and copies_in_a_group(values, groups) >= fewest:
                copies[name] = list(names)
    return {name: [] for name in rows.account.counts if layout.names("copies", name)} | copies


def without_copies(rows: Rows, copies: dict[Hashable, list[Hashable]], frame_notes: FrameNotes) -> Rows:
    """Return the rows with each copied value left in only one of them."""
    frame_notes.decide(rows.account.source, "copies", list(map(str, copies)))
    table = rows.table.copy() if copies else rows.table
    for name, varies_by in copies.items():
        values = table[name].to_numpy(float)
        groups = _groups(rows, varies_by)
        first_known = pd.Series(~np.isnan(values)).groupby(groups).transform("idxmax").to_numpy()
        is_copy = first_known != np.arange(len(values))
        rows.account.books[str(name)].leave_out(total(values[is_copy]), "as copies")
        table[name] = np.where(is_copy, 0, values)
        frame_notes.general.warn(
            f"{name!r} has the same value on several rows of each region, so it was counted once and not summed.",
            undoing("copies"),
        )
    return replace(rows, table=table)
