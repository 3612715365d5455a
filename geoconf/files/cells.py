"""Delimited text and workbooks as rows of cells, before any row is taken for a header."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import open_archive
from geoconf.files.names import folded
from geoconf.limits import MOST_TABLE_CELLS, check_size

Rows = list[list[Any]]
_SMALLER = "Keep only the rows and columns that you need."


def _split(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), 2**27))  # A polygon in WKT is one long field.
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _longest_run(sample: str, delimiter: str) -> int:
    """The right delimiter cuts the header and the rows below it into equally many cells."""
    widths = (len(row) for row in islice(_split(sample, delimiter, False), 300) if row)
    return max((len(list(run)) for width, run in groupby(widths) if width > 1), default=0)


def delimited_rows(text: str, source: str) -> tuple[Rows, str]:
    """The rows, and the delimiter."""
    if declared := re.match(r'"?sep=([^\r\n"])"?[,;\t]*[\r\n]+', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        runs = {each: _longest_run(text[:1_000_000], each) for each in "\t;|,"}
        delimiter = max(runs, key=runs.__getitem__) if max(runs.values()) > 1 or "," in text else " "
    check_size(text.count(delimiter), MOST_TABLE_CELLS, f"Cells in {source}", _SMALLER)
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


def _sheet_rows(sheet: Any, source: str, most: int | None = None) -> Rows:
    sheet.reset_dimensions()  # Writers often declare a wrong size.
    rows, cells = [], 0
    for row in islice(sheet.iter_rows(values_only=True), most):
        rows.append(["" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in row])
        check_size(cells := cells + len(row), MOST_TABLE_CELLS, f"Cells in {source}", _SMALLER)
    return rows


def _choose_sheet(book: Any, source: str, sheet: str | None, key: object) -> Any:
    if sheet is not None:
        found = [each for each in book.worksheets if folded(each.title) == folded(sheet)]
    else:
        heads = {each: _sheet_rows(each, source, 50) for each in book.worksheets if each.sheet_state == "visible"}
        wide = {each: [row for row in rows if len(row) - row.count("") > 1] for each, rows in heads.items()}
        found = [each for each, rows in wide.items() if len(rows) > 1] or list(heads)[:1]
        keyed = [each for each in found if any(folded(key) in map(folded, row) for row in wide[each])]
        found = keyed or found
    if len(found) != 1:
        problem = "has several sheets" if sheet is None else f"has no sheet {sheet!r}"
        raise InputError(f"{source} {problem}. Choose with sheet= from: {listing(book.sheetnames, 25)}.")
    return found[0]


def workbook_rows(path: Path, sheet: str | None, key: object, notes: Notes) -> Rows:
    """The named sheet, or the only one that holds a table, or the only one with the column ``key``."""
    import openpyxl

    open_archive(path).close()
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            chosen = _choose_sheet(book, path.name, sheet, key)
            if len(book.sheetnames) > 1:
                notes.add(f"Sheet {chosen.title!r} of {path.name} was read.")
            return _sheet_rows(chosen, path.name)
    except InputError:
        raise
    except (
        zipfile.BadZipFile, zlib.error, LookupError, SyntaxError, ValueError, TypeError, OSError, EOFError, RuntimeError
    ) as error:  # fmt: skip
        raise InputError(f"{path.name} is damaged, or is not a workbook: {error}") from error
