"""A workbook's sheet as rows of cells."""

import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import open_archive
from geoconf.files.hints import Hints
from geoconf.files.names import folded
from geoconf.files.tables.cells import Rows
from geoconf.files.tables.numbers import is_number
from geoconf.files.text import SMALLER
from geoconf.limits import MOST_TABLE_CELLS, check_size
from geoconf.silence import silence


class Percent(float):
    """A cell that is shown as a percentage, so a hundred times as large as it is."""


#: Each sheet's reader, which takes the most rows to read, and whether the sheet is visible.
_Sheets = dict[str, tuple[Callable[[int | None], Iterable[Sequence[Any]]], bool]]


def _xlsx_sheets(stream: Any) -> _Sheets:
    """By openpyxl, which alone tells a cell's format."""
    import openpyxl

    def rows(sheet: Any, most: int | None) -> Iterator[list[Any]]:
        sheet.reset_dimensions()  # Writers often declare a wrong size.
        for row in islice(sheet.iter_rows(), most):
            yield [
                Percent(cell.value)
                if type(cell.value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
                else cell.value
                for cell in row
            ]

    book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    return {each.title: (partial(rows, each), each.sheet_state == "visible") for each in book.worksheets}


def _other_sheets(stream: Any) -> _Sheets:
    import python_calamine as calamine

    def rows(name: str, most: int | None) -> Iterator[list[Any]]:
        for row in book.get_sheet_by_name(name).to_python(nrows=most):
            yield [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]

    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    except calamine.CalamineError as error:
        raise ValueError(error) from error
    shown = calamine.SheetVisibleEnum.Visible
    return {each.name: (partial(rows, each.name), each.visible == shown) for each in book.sheets_metadata}


def _cells(rows: Iterable[Sequence[Any]], source: str) -> Rows:
    found, count = [], 0
    for row in rows:
        found.append(["" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in row])
        check_size(count := count + len(row), MOST_TABLE_CELLS, f"Cells in {source}", SMALLER)
    return found


def _choose_sheet(sheets: _Sheets, source: str, hints: Hints) -> str:
    if hints.part is not None:
        found = [name for name in sheets if folded(name) == folded(hints.part)]
    else:
        heads = {name: _cells(read(50), source) for name, (read, visible) in sheets.items() if visible}
        wide = {name: [row for row in rows if len(row) - row.count("") > 1] for name, rows in heads.items()}
        found = [name for name, rows in wide.items() if len(rows) > 1] or list(heads)[:1]
        keys = set(map(folded, hints.keys))
        found = [name for name in found if any(keys & set(map(folded, row)) for row in wide[name])] or found
    if len(found) != 1:
        problem = "has several sheets" if hints.part is None else f"has no sheet {hints.part!r}"
        raise InputError(f"{source} {problem}. Choose with {argument('sheet')} from: {listing(list(sheets), 25)}.")
    return found[0]


def workbook_rows(path: Path, xlsx: bool, hints: Hints, notes: Notes) -> Rows:
    """The named sheet, or the only one that holds a table, or the only one with a key's column."""
    if xlsx or zipfile.is_zipfile(path):
        open_archive(path).close()
    try:
        with silence(), path.open("rb") as stream:
            sheets = (_xlsx_sheets if xlsx else _other_sheets)(stream)
            chosen = _choose_sheet(sheets, path.name, hints)
            rows = _cells(sheets[chosen][0](None), path.name)
    except InputError:
        raise
    except Exception as error:  # Each reader has errors of its own, and lets others through.
        raise InputError(f"{path.name} is damaged, has a password, or is not a workbook: {error}") from error
    if len(sheets) > 1:
        notes.add(f"Sheet {chosen!r} of {path.name} was read.")
    return rows


def on_one_scale(name: str, cells: Sequence[Any], notes: Notes) -> Sequence[Any]:
    """Where some percentages are stored as 0.12 and others typed as "12%" or 12, all become 12."""
    typed = [cell for cell in cells if isinstance(cell, str) and "%" in cell and is_number(cell)]
    shares = {at for at, cell in enumerate(cells) if isinstance(cell, Percent)}
    plain = {at: abs(cell) for at, cell in enumerate(cells) if type(cell) in (int, float)}
    if not shares and typed and 0 < max(plain.values(), default=0) <= 1:  # Only .xlsx tells the format.
        shares = set(plain)
    elif not shares or not (typed or max(plain.values(), default=0) > max(1, *(10 * cells[at] for at in shares))):
        return cells
    notes.warn(f"{name!r} mixes percentages that are stored as 0.12 with typed ones. All were put on the scale of 12.")
    return [round(100 * cell, 12) if at in shares else cell for at, cell in enumerate(cells)]
