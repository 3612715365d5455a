"""Finding the table among a sheet's rows: titles above it, labels below its header, and notes at its foot."""

import re
from collections.abc import Iterable
from itertools import accumulate, pairwise, takewhile
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.advice import RefusalError
from geoconf.errors import InputError, Notes, counted
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.hints import Hints
from geoconf.files.layout import deciding
from geoconf.files.names import folded
from geoconf.files.tables.cells import Cell, Rows
from geoconf.files.tables.marks import is_mark
from geoconf.files.tables.numbers import is_number
from geoconf.limits import MOST_TABLE_CELLS, check_size

_NOTE = re.compile(
    r"(sources?|notes?|footnotes?|quelle|generated|exported|printed|downloaded)\b|[*†©#]|---", re.IGNORECASE
)
_SEARCHED_ROWS = 500
#: The rows below a header, each with its number in the file.
_Body: TypeAlias = list[tuple[int, list[Cell]]]


class FoundTable(NamedTuple):
    """A table's column names, which may repeat or be blank; its rows; and how many other lines its file has."""

    names: list[str]
    rows: Rows
    other_lines: int


def _filled(row: list[Cell]) -> int:
    """Return how many of a row's cells are not blank."""
    return len(row) - row.count("")


def _numeric(cell: Cell) -> bool:
    return is_number(cell) if isinstance(cell, str) else isinstance(cell, int | float)


def _wordy(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not is_mark(cell)


def _header_place(rows: Rows, source: str) -> int:
    """Return which row is the header, or the last of its rows."""
    head = [(at, row) for at, row in enumerate(rows[:_SEARCHED_ROWS]) if _filled(row)]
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


def _numeric_columns(body: _Body, width: int) -> list[int]:
    sample = [row for _, row in body[1:200]]
    return [
        at for at in range(width) if sum(_numeric(row[at]) - _wordy(row[at]) for row in sample if at < len(row)) > 0
    ]


def _are_regions(names: list[str], body: _Body, end: int, hints: Hints) -> Array:
    """Return which of the rows from ``end`` on have the key of a region, and so are no notes.

    With no layer to ask, those are the rows that hold only a label like those of a row above that holds no more.
    """
    places = [place for place, name in enumerate(names) if folded(name) in map(folded, hints.keys)]
    if hints.in_layer is not None and places:
        sample = [*body[:end][:: 1 + end // 2000], *body[end:]]
        keys = {names[at]: [row[at] if at < len(row) and row[at] != "" else None for _, row in sample] for at in places}
        return hints.in_layer(pd.DataFrame(keys, dtype=object))[end - len(body) :]
    longest = max(len(str(row[0])) for _, row in body[:end])
    has_bare_rows = any(_filled(row) == 1 and row[0] != "" for _, row in body[:end])
    is_like = [
        has_bare_rows and 0 < len(str(row[0])) <= longest and not _NOTE.match(str(row[0])) for _, row in body[end:]
    ]
    return np.logical_and.accumulate(is_like)


def _end_of_data(names: list[str], body: _Body, numeric: list[int], hints: Hints, source: str) -> int:
    """Return how many of the rows below the header are data, and not notes."""
    given = hints.layout.get("notes")
    if given is not None:
        end = max(len(body) - int(given), 0)
    else:
        end = next((at for at, (_, row) in enumerate(body) if at and row[0] == "---" and _filled(row) == 1), len(body))
        while end > 1 and _is_note(body[end - 1][1], len(names), numeric):
            end -= 1
    if end in (0, len(body)) or (given is not None and hints.in_layer is None):
        return end
    regions = np.flatnonzero(_are_regions(names, body, end, hints))
    if len(regions) and given is not None:
        raise RefusalError(
            f"Row {body[end + regions[-1]][0]} of {source} is a region of the layer, and so is not a footnote.",
            [deciding("skip only the rows below it", "notes", str(len(body) - end - regions[-1] - 1))],
        )
    return end + int(regions.max(initial=-1)) + 1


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


def _take_header_rows(stack: Rows, body: _Body, numeric: list[int], is_given: bool) -> bool:
    """Move the first rows of ``body`` that continue a header onto its ``stack``, and drop a row of labels or units.

    Return whether a row was dropped.
    """
    is_whole = is_given or _distinct([str(cell) for cell in stack[-1]])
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


def _top_of_header(rows: Rows, place: int) -> int:
    """Return the first row of a header whose last row repeats names. Merged cells leave blank rows within it."""
    top = place
    for above in [at for at in range(place - 1, -1, -1) if _filled(rows[at])][:4]:
        names = _stacked_names([row for row in rows[top : place + 1] if _filled(row)], len(rows[place]))
        is_needed = not _distinct(names) or (above == top - 1 and top < place)
        if not (is_needed and _filled(rows[above][1:]) and _labels(rows[above])):
            break
        top = above
    return top


def _given_header(rows: Rows, header: str, source: str) -> tuple[int, int]:
    first, _, last = header.partition("-")
    top, place = int(first) - 1, int(last or first) - 1
    if not top <= place < len(rows) or not _filled(rows[place]):
        raise InputError(f"{source} has no header in row {header}. Rows are counted from 1, with the blank ones.")
    return top, place


def find_table(rows: Rows, delimiter: str, source: str, hints: Hints, frame_notes: FrameNotes) -> FoundTable:
    """Return the table among a sheet's rows, and record which of them are its header and its notes."""
    notes = frame_notes.general
    rows = [list(row) for row in rows[:_SEARCHED_ROWS]] + rows[_SEARCHED_ROWS:]  # A header may get another cell.
    given = hints.layout.get("header")
    top, place = (0, _header_place(rows, source)) if given is None else _given_header(rows, given, source)
    _with_row_labels(rows, place, delimiter, source, notes)
    header = rows[place]
    width = len(header)
    top = _top_of_header(rows, place) if given is None else top
    stack = [row for row in rows[top : place + 1] if _filled(row)]
    body = [(at, row) for at, row in enumerate(rows[place + 1 :], place + 2) if _filled(row) and row != header]
    numeric = _numeric_columns(list(takewhile(lambda numbered: numbered[1][0] != "---", body[:200])), width)
    skipped = sum(map(bool, map(_filled, rows[:top])))
    if skipped:
        notes.add(
            f"{counted(skipped, 'title row')} above the header of {source} {'was' if skipped == 1 else 'were'} skipped."
        )
    rows_in_header = len(stack)
    numbers = [number for number, _ in body[:6]]
    if _take_header_rows(stack, body, numeric, is_given=given is not None):
        notes.add(f"The second header row of {source}, which holds labels, was skipped.")
    last = numbers[len(stack) - rows_in_header - 1] if len(stack) > rows_in_header else place + 1
    names = _stacked_names(stack, width)
    end = _end_of_data(names, body, numeric, hints, source)
    frame_notes.decide(source, "header", f"{top + 1}-{last}" if last > top + 1 else str(last))
    frame_notes.decide(source, "notes", str(len(body) - end))
    if end < len(body):
        notes.add(f"{counted(len(body) - end, 'row')} of notes below the data in {source} were skipped.")
    body = body[:end]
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
    data = [row if len(row) == width else row[:width] + [""] * (width - len(row)) for _, row in body]
    return FoundTable(names, data, sum(map(bool, map(_filled, rows))) - len(data))
