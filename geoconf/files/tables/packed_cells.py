"""Cells that hold several values: an estimate with its interval, and Eurostat's first column."""

import re
from collections.abc import Sequence
from typing import Any

from geoconf.errors import Notes, listing
from geoconf.files.tables.marks import is_mark

Columns = dict[str, Sequence[Any]]
_NUMBER = r"[-−+]?\$?\d(?:[\d.,]*\d)?%?"
_PARTS = {
    ("", "_lower", "_upper"): re.compile(
        rf"({_NUMBER})\*? ?[(\[](?:95 ?% ?[CU]I[:, ]*)?({_NUMBER})(?:, | ?; ?| to | ?[–—] ?| - |-)({_NUMBER})[)\]]"
        r"|([-−]?\d+(?:\.\d+)?) ?[(\[]([-−]?\d+(?:\.\d+)?),([-−]?\d+(?:\.\d+)?)[)\]]"
    ),
    ("", "_margin"): re.compile(rf"({_NUMBER}) ?\(?(?:±|\+/-) ?({_NUMBER})\)?"),
}


def _dimensions(name: str, cells: Sequence[Any]) -> Columns | None:
    """``unit,sex,geo\\TIME_PERIOD`` names the values that each cell lists."""
    names = name.partition("\\")[0].split(",")
    if not re.fullmatch(r"[\w,]+\\(time_period|time)", name, re.IGNORECASE):
        return None
    rows = [str(cell).split(",") for cell in cells]
    return dict(zip(names, zip(*rows))) if all(len(row) == len(names) for row in rows) else None


def _with_limits(name: str, cells: Sequence[Any]) -> Columns | None:
    sample = [cell for cell in cells[:300] if isinstance(cell, str) and not is_mark(cell)]
    for endings, pattern in _PARTS.items():
        if sum(bool(pattern.fullmatch(cell)) for cell in sample[:20]) > len(sample[:20]) / 2:
            found = [pattern.fullmatch(str(cell)) for cell in cells]
            blanks = [""] * (len(endings) - 1)
            rows = [[*filter(None, each.groups())] if each else [cell, *blanks] for each, cell in zip(found, cells)]
            return {name + ending: part for ending, part in zip(endings, zip(*rows))}
    return None


def unpacked_columns(columns: Columns, notes: Notes) -> Columns:
    """With each such column split, unless that would take another's name."""
    result: Columns = {}
    for name, cells in columns.items():
        parts = _dimensions(name, cells) or _with_limits(name, cells)
        if parts and not (parts.keys() - {name}) & columns.keys():
            notes.add(
                f"The column {name!r} held several values in each cell, and was split into {listing(list(parts))}."
            )
            result |= parts
        else:
            result[name] = cells
    return result
