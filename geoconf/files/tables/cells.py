"""Delimited text as rows of cells, before any row is taken for a header."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any, TypeAlias

from geoconf.errors import InputError
from geoconf.files.text import SMALLER
from geoconf.limits import MOST_TABLE_CELLS, check_size

#: Text or, in a workbook or JSON, a number, a date or anything else. A blank is "".
Cell: TypeAlias = Any
Rows: TypeAlias = list[list[Cell]]
#: By name, each column's cells.
CellColumns: TypeAlias = dict[str, Sequence[Cell]]
#: What may part a row's cells, besides spaces. On a tie the first is taken.
DELIMITERS = "\t;|,"


def _split(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), 2**27))  # A polygon in WKT is one long field.
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _longest_run(sample: str, delimiter: str) -> int:
    """Return how many rows in a row a delimiter cuts into equally many cells."""
    widths = (len(row) for row in islice(_split(sample, delimiter, False), 300) if row)
    return max((len(list(run)) for width, run in groupby(widths) if width > 1), default=0)


def delimited_rows(text: str, source: str) -> tuple[Rows, str]:
    """Return the rows of some text, and its delimiter."""
    declared = re.match(r'"?sep=([^\r\n"])"?[,;\t]*[\r\n]+', text)
    if declared:
        delimiter = declared[1]
        text = text[declared.end() :]
    else:
        runs = {candidate: _longest_run(text[:1_000_000], candidate) for candidate in DELIMITERS}
        delimiter = max(runs, key=runs.__getitem__) if max(runs.values()) > 1 or "," in text else " "
    check_size(text.count(delimiter), MOST_TABLE_CELLS, f"Cells in {source}", SMALLER)
    rows: Rows = []
    # Spaces after a closing quote are harmless, but a quote that never closes would swallow the rows below it.
    text = text if delimiter == " " else re.sub(rf'(?<=[^\s{re.escape(delimiter)}])" +(?=[\r\n]|$)', '"', text)
    try:
        rows.extend([cell.strip() for cell in row] for row in _split(text, delimiter, True))
    except csv.Error as error:
        rows_seen = len(rows)
        rows = [[cell.strip() for cell in row] for row in _split(text, delimiter, False)]
        if "end of data" in str(error) or any("\n" in cell for cell in rows[rows_seen]):
            raise InputError(
                f"{source} has a quote that never closes, in row {rows_seen + 1}. It may be cut short."
            ) from None
    if len(rows) > 2 and not text.endswith(("\n", "\r")):
        *_, before, last = rows
        coded = before[:1] != [] and last[0][:1].isdigit() == before[0][:1].isdigit() and " " not in last[0]
        if coded and len(last) < len(before) and len({len(row) for row in rows[-20:-1]}) == 1 and last[0][:1].isalnum():
            raise InputError(f"{source} is cut short: its last row has {len(last)} of {len(before)} cells.")
    return rows, delimiter
