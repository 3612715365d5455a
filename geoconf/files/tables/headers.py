"""Finding the table among a sheet's rows: titles above it, labels below its header, and notes at its foot."""

import re
from collections.abc import Iterable
from itertools import accumulate, pairwise

from geoconf.errors import InputError, Notes, counted
from geoconf.files.tables.cells import Cell, Rows
from geoconf.files.tables.marks import is_mark
from geoconf.files.tables.numbers import is_number
from geoconf.limits import MOST_TABLE_CELLS, check_size

_NOTE = re.compile(
    r"(sources?|notes?|footnotes?|quelle|generated|exported|printed|downloaded)\b|[*†©#]|---", re.IGNORECASE
)


def _filled(row: list[Cell]) -> int:
    """Return how many of a row's cells are not blank."""
    return len(row) - row.count("")


def _numeric(cell: Cell) -> bool:
    return is_number(cell) if isinstance(cell, str) else isinstance(cell, int | float)


def _wordy(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not is_mark(cell)


def _header_place(rows: Rows, source: str) -> int:
    """Return which row is the header, or the last of its rows."""
    head = [(at, row) for at, row in enumerate(rows[:500]) if _filled(row)]
    counts = sorted(_filled(row) for _, row in head)
    if len(head) < 2 or counts[-1] < 2:
        raise InputError(f"{source} is empty, or holds no table with a header and at least two columns.")
    usual = max(counts[len(counts) * 3 // 4], 2)
    wide = [(at, row) for at, row in head if _filled(row) >= max(2, min(usual - 1, 0.7 * usual))]
    if len(wide) > 2 and _filled(wide[0][1]) == 2 < usual and wide[1][1][0] == "":
        wide = wide[1:]  # The first row of a narrow crosstab.
    has_numbers = any(_numeric(cell) for _, row in wide[1:] for cell in row)
    for (at, row), (after, below) in pairwise(wide):
        caption = str(row[0]).endswith(":") or (str(row[0]).startswith("# ") and " " in str(row[0])[2:])
        fuller = _filled(below[1:]) > _filled(row[1:]) or (after > at + 1 and " " in str(row[0]))
        if not caption and not (has_numbers and fuller and not any(map(_numeric, below))):
            alike = [_numeric(cell) for cell in row] == [_numeric(cell) for cell in below] and not _labels(row)
            above = next((up for up, _ in reversed(head) if up < at), None)
            if alike and above is not None and _filled(rows[above][1:]) and _labels(rows[above]):
                return above  # A header that leaves the columns of codes and names blank.
            if above == at - 1 and row[0] == "" and _filled(rows[above]) == 2 and rows[above][0] != "":
                row[0] = rows[above][0]  # A crosstab, whose first row names what runs down and what runs across.
                rows[above] = []
            elif all(_numeric(cell) or cell == "" for cell in row):
                raise InputError(f"{source} has no header. Add a first row that names the columns.")
            return at
    raise InputError(f"{source} has a header but no data below it.")


def _is_note(row: list[Cell], width: int, numeric: list[int]) -> bool:
    """Return whether a row below the data is a note. ``numeric`` are the columns that hold numbers."""
    if _filled(row) == 1:
        text = next(cell for cell in row if cell != "")
        if _wordy(text):
            return width > 2 or " " in text
    misplaced = any(_wordy(row[at]) for at in numeric if at < len(row))
    marked = isinstance(row[0], str) and bool(_NOTE.match(row[0]))
    sparse = _filled(row) != width and not any(_numeric(row[at]) for at in numeric[:1] if at < len(row))
    return (marked and (misplaced or _filled(row) < width or ":" in row[0])) or (misplaced and sparse)


def _year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", str(cell)))


def _labels(row: list[Cell]) -> bool:
    """Return whether a row could be part of a header."""
    return all(_year(cell) for cell in row if _numeric(cell))


def _distinct(names: list[str]) -> bool:
    return len(set(filter(None, names))) == len(list(filter(None, names)))


def _stacked_names(stack: Rows, width: int) -> list[str]:
    """Return the names from a header of several rows: the last alone, all read downwards, or with their groups."""
    *upper, names = [[" ".join(str(cell).split()) for cell in [*row, *[""] * width][:width]] for row in stack]
    joined = [re.sub(r"(?<=[a-z])- (?=[a-z])", "", " ".join(filter(None, parts))) for parts in zip(*upper, names)]
    if _distinct(names):
        return [name or whole for name, whole in zip(names, joined)]
    if _distinct(joined):
        return joined
    for row in reversed(upper):
        groups: Iterable[str] = accumulate(row, lambda left, own: own or left)
        names = [
            f"{group} {name}".strip() if name and names.count(name) > 1 else name for group, name in zip(groups, names)
        ]
    return [name or whole for name, whole in zip(names, joined)]


def _data_rows(rows: Rows, place: int, source: str, notes: Notes) -> tuple[list[tuple[int, list[Cell]]], list[int]]:
    """Return the numbered rows between the header and any notes, and the columns that hold numbers."""
    header = rows[place]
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
    return body[:end], numeric


def _with_row_labels(rows: Rows, place: int, delimiter: str, source: str, notes: Notes) -> None:
    """Give the header a cell over R's row names. A stray delimiter in each row would look much the same."""
    width = len(rows[place])
    below = [row for row in rows[place + 1 :] if _filled(row)]
    if not delimiter or any(len(row) != width + 1 for row in below) or not any(row[-1] for row in below):
        return
    labels = [row[0] for row in below]
    counting = labels == [str(number + 1) for number in range(len(below))]
    if not any(labels) or counting or (delimiter == "\t" and len(set(labels)) == len(labels)):
        rows[place] = ["", *rows[place]]
        tell = notes.warn if any(labels) and (delimiter == "," or not counting) else notes.add
        tell(f"Each row of {source} has one cell more than the header. The first was taken as the row's label.")


def _take_header_rows(stack: Rows, body: list[tuple[int, list[Cell]]], numeric: list[int]) -> bool:
    """Move the first rows of ``body`` that continue a header onto its ``stack``, and drop a row of labels or units.

    Return whether a row was dropped.
    """
    is_whole = _distinct([str(cell) for cell in stack[-1]])
    while body and len(stack) < 6:
        first = body[0][1]
        cells = [first[place] for place in numeric if place < len(first)]
        is_worded = not any(map(_numeric, first)) and 2 * sum(map(_wordy, cells)) > len(numeric)
        has_years = _labels(first) and sum(map(_year, first)) > max(1, len(numeric) / 2)
        if is_whole or not (is_worded or has_years):
            # A row of units has no number, code or name.
            has_name = any(cell != "" and (not place or place not in numeric) for place, cell in enumerate(first))
            if is_worded or not (has_name or any(map(_numeric, first))):
                del body[0]
                return True
            break
        stack.append(body.pop(0)[1])
    return False


def find_table(rows: Rows, delimiter: str, source: str, notes: Notes) -> tuple[list[str], Rows]:
    """Return the column names, which may repeat or be blank, and data rows of their number."""
    place = _header_place(rows, source)
    _with_row_labels(rows, place, delimiter, source, notes)
    header = rows[place]
    top = place
    body, numeric = _data_rows(rows, place, source, notes)
    whole = _distinct([str(cell) for cell in header])
    while not whole and top > max(place - 4, 0) and _filled(rows[top - 1][1:]) and _labels(rows[top - 1]):
        top -= 1
    skipped = sum(map(bool, map(_filled, rows[:top])))
    if skipped:
        notes.add(
            f"{counted(skipped, 'title row')} above the header of {source} {'was' if skipped == 1 else 'were'} skipped."
        )
    stack = rows[top : place + 1]
    if _take_header_rows(stack, body, numeric):
        notes.add(f"The second header row of {source}, which holds labels, was skipped.")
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
    if len(stack) > 1:
        notes.add(f"The names of the columns of {source} come from a header of {len(stack)} rows.")
    return _stacked_names(stack, width), [row[:width] + [""] * (width - len(row)) for _, row in body]
