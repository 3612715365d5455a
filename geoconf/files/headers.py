"""Finding the table among a sheet's rows: titles above it, labels below its header, and notes at its foot."""

import re
from itertools import pairwise
from typing import Any

from geoconf.errors import InputError, Notes, counted
from geoconf.files.cells import Rows
from geoconf.files.numbers import is_mark, is_number
from geoconf.limits import MOST_TABLE_CELLS, check_size

_NOTE = re.compile(
    r"(sources?|notes?|footnotes?|quelle|generated|exported|printed|downloaded)\b|[*†©#]|---", re.IGNORECASE
)


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _numeric(cell: Any) -> bool:
    return is_number(cell) if isinstance(cell, str) else isinstance(cell, int | float)


def _wordy(cell: Any) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not is_mark(cell)


def _header_place(rows: Rows, source: str) -> int:
    head = [(at, row) for at, row in enumerate(rows[:500]) if _filled(row)]
    counts = sorted(_filled(row) for _, row in head)
    if len(head) < 2 or counts[-1] < 2:
        raise InputError(f"{source} is empty, or holds no table with a header and at least two columns.")
    usual = max(counts[len(counts) * 3 // 4], 2)
    wide = [(at, row) for at, row in head if _filled(row) >= max(2, min(usual - 1, 0.7 * usual))]
    has_numbers = any(_numeric(cell) for _, row in wide[1:] for cell in row)
    for (at, row), (after, below) in pairwise(wide):
        caption = str(row[0]).endswith(":") or (str(row[0]).startswith("# ") and " " in str(row[0])[2:])
        fuller = _filled(below[1:]) > _filled(row[1:]) or (after > at + 1 and " " in str(row[0]))
        if not caption and not (has_numbers and fuller and not any(map(_numeric, below))):
            if all(_numeric(cell) or cell == "" for cell in row):
                raise InputError(f"{source} has no header. Add a first row that names the columns.")
            return at
    raise InputError(f"{source} has a header but no data below it.")


def _is_note(row: list[Any], width: int, numeric: list[int]) -> bool:
    if _filled(row) == 1 and _wordy(text := next(cell for cell in row if cell != "")):
        return width > 2 or " " in text
    misplaced = any(_wordy(row[at]) for at in numeric if at < len(row))
    marked = isinstance(row[0], str) and bool(_NOTE.match(row[0]))
    sparse = _filled(row) != width and not any(_numeric(row[at]) for at in numeric[:1] if at < len(row))
    return (marked and (misplaced or _filled(row) < width or ":" in row[0])) or (misplaced and sparse)


def find_table(rows: Rows, source: str, notes: Notes) -> tuple[list[str], Rows]:
    """The column names, and data rows of their number."""
    place = _header_place(rows, source)
    header = rows[place]
    if skipped := sum(map(bool, map(_filled, rows[:place]))):
        notes.add(f"{counted(skipped, 'title row')} above the header of {source} were skipped.")
    body = [(at, row) for at, row in enumerate(rows[place + 1 :], place + 2) if _filled(row) and row != header]
    rule = next((at for at, (_, row) in enumerate(body) if at and row[0] == "---" and _filled(row) == 1), len(body))
    sample = [row for _, row in body[:rule][:200]]
    numeric = [
        at
        for at in range(len(header))
        if sum(_numeric(row[at]) - _wordy(row[at]) for row in sample[1:] if at < len(row)) > 0
    ]
    end = rule
    while end > 1 and _is_note(body[end - 1][1], len(header), numeric):
        end -= 1
    if end < len(body):
        notes.add(f"{counted(len(body) - end, 'row')} of notes below the data in {source} were skipped.")
    body = body[:end]
    first = body[0][1] if body else []
    if not any(map(_numeric, first)) and 2 * sum(_wordy(first[at]) for at in numeric if at < len(first)) > len(numeric):
        notes.add(f"The second header row of {source}, which holds labels, was skipped.")
        del body[0]
    width = len(header)
    if not body:
        raise InputError(f"{source} has a header but no data below it.")
    for number, row in body:
        if _filled(row[width:]):
            raise InputError(
                f"Row {number} of {source} has more cells than the header's {width}. "
                "Name every column, and put quotes round cells that hold the delimiter."
            )
    check_size(width * len(body), MOST_TABLE_CELLS, f"Cells in {source}", "Keep only the columns that you need.")
    names = [" ".join(str(cell).split()) for cell in header]
    return names, [row[:width] + [""] * (width - len(row)) for _, row in body]
