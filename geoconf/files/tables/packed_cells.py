"""Cells that hold several values: an estimate with its interval, and Eurostat's first column."""

import re
from collections.abc import Sequence

from geoconf.errors import Notes, listing
from geoconf.files.tables.cells import Cell, CellColumns
from geoconf.files.tables.marks import is_mark

_NUMBER = r"[-−+]?\$?\d(?:[\d.,]*\d)?%?"
_PARTS = {
    ("", "_lower", "_upper"): re.compile(
        rf"({_NUMBER})\*? ?[(\[](?:95 ?% ?[CU]I[:, ]*)?({_NUMBER})(?:, | ?; ?| to | ?[–—] ?| - |-)({_NUMBER})[)\]]"
        r"|([-−]?\d+(?:\.\d+)?) ?[(\[]([-−]?\d+(?:\.\d+)?),([-−]?\d+(?:\.\d+)?)[)\]]"
    ),
    ("", "_margin"): re.compile(rf"({_NUMBER}) ?\(?(?:±|\+/-) ?({_NUMBER})\)?"),
}


def _dimensions(name: str, cells: Sequence[Cell]) -> CellColumns | None:
    """Return the columns in Eurostat's first one, whose name lists them, or None for any other."""
    names = name.partition("\\")[0].split(",")
    if not re.fullmatch(r"[\w,]+\\(time_period|time)", name, re.IGNORECASE):
        return None
    rows = [str(cell).split(",") for cell in cells]
    return dict(zip(names, zip(*rows))) if all(len(row) == len(names) for row in rows) else None


def _with_limits(name: str, cells: Sequence[Cell]) -> CellColumns | None:
    """Return the columns in one of estimates with their limits or margins, or None for any other."""
    sample = [cell for cell in cells[:300] if isinstance(cell, str) and not is_mark(cell)]
    for endings, pattern in _PARTS.items():
        if sum(bool(pattern.fullmatch(cell)) for cell in sample[:20]) > len(sample[:20]) / 2:
            matches = [pattern.fullmatch(str(cell)) for cell in cells]
            blanks = [""] * (len(endings) - 1)
            rows = [
                [*filter(None, match.groups())] if match else [cell, *blanks] for match, cell in zip(matches, cells)
            ]
            return {name + ending: part for ending, part in zip(endings, zip(*rows))}
    return None


def unpacked_columns(columns: CellColumns, notes: Notes) -> CellColumns:
    """Return the columns with each packed one split, unless that would take another's name."""
    result: CellColumns = {}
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
