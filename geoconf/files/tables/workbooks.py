"""A workbook's sheet as rows of cells."""

import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import open_archive
from geoconf.files.hints import Hints
from geoconf.files.names import folded
from geoconf.files.tables.cells import Cell, Rows
from geoconf.files.tables.numbers import is_number
from geoconf.files.text import SMALLER
from geoconf.limits import MOST_TABLE_CELLS, check_size
from geoconf.silence import silence

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet


class Percent(float):
    """A cell that is shown as a percentage, so a hundred times as large as it is."""


#: Each sheet's reader, which takes the most rows to read, and whether the sheet is visible.
_Sheets = dict[str, tuple[Callable[[int | None], Iterable[Sequence[Cell]]], bool]]


def _is_percentage(value: object, number_format: str | None) -> bool:
    return type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")


def _xlsx_sheets(stream: BinaryIO) -> _Sheets:
    """Return a workbook's sheets by openpyxl, which alone tells a cell's format."""
    import openpyxl

    def rows(sheet: "ReadOnlyWorksheet", most: int | None) -> Iterator[list[Cell]]:
        sheet.reset_dimensions()  # Writers often declare a wrong size.
        for row in islice(sheet.iter_rows(), most):
            yield [
                Percent(cell.value) if _is_percentage(cell.value, cell.number_format) else cell.value for cell in row
            ]

    book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    return {own.title: (partial(rows, own), own.sheet_state == "visible") for own in book.worksheets}


def _other_sheets(stream: BinaryIO) -> _Sheets:
    import python_calamine as calamine

    def rows(name: str, most: int | None) -> Iterator[list[Cell]]:
        for row in book.get_sheet_by_name(name).to_python(nrows=most):
            yield [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]

    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    except calamine.CalamineError as error:
        raise ValueError(error) from error
    shown = calamine.SheetVisibleEnum.Visible
    return {sheet.name: (partial(rows, sheet.name), sheet.visible == shown) for sheet in book.sheets_metadata}


def _cells(rows: Iterable[Sequence[Cell]], source: str) -> Rows:
    cells = []
    count = 0
    for row in rows:
        filled = ["" if cell is None else cell for cell in row]
        cells.append([cell.strip() if isinstance(cell, str) else cell for cell in filled])
        count += len(row)
        check_size(count, MOST_TABLE_CELLS, f"Cells in {source}", SMALLER)
    return cells


def _choose_sheet(sheets: _Sheets, source: str, hints: Hints) -> str:
    if hints.part is not None:
        names = [name for name in sheets if folded(name) == folded(hints.part)]
    else:
        heads = {name: _cells(read(50), source) for name, (read, visible) in sheets.items() if visible}
        wide = {name: [row for row in rows if len(row) - row.count("") > 1] for name, rows in heads.items()}
        names = [name for name, rows in wide.items() if len(rows) > 1] or list(heads)[:1]
        keys = set(map(folded, hints.keys))
        names = [name for name in names if any(keys & set(map(folded, row)) for row in wide[name])] or names
    if len(names) != 1:
        problem = "has several sheets" if hints.part is None else f"has no sheet {hints.part!r}"
        raise InputError(f"{source} {problem}. Choose with {argument('sheet')} from: {listing(list(sheets), 25)}.")
    return names[0]


def workbook_rows(path: Path, xlsx: bool, hints: Hints, notes: Notes) -> Rows:
    """Return the rows of the named sheet, or of the only one that holds a table, or that has a key's column."""
    if xlsx or zipfile.is_zipfile(path):
        open_archive(path).close()
    try:
        with silence(), path.open("rb") as stream:
            sheets = _xlsx_sheets(stream) if xlsx else _other_sheets(stream)
            chosen = _choose_sheet(sheets, path.name, hints)
            rows = _cells(sheets[chosen][0](None), path.name)
    except InputError:
        raise
    except Exception as error:  # Each reader has errors of its own, and lets others through.
        raise InputError(f"{path.name} is damaged, has a password, or is not a workbook: {error}") from error
    if len(sheets) > 1:
        notes.add(f"Sheet {chosen!r} of {path.name} was read.")
    return rows


def on_one_scale(name: str, cells: Sequence[Cell], notes: Notes) -> Sequence[Cell]:
    """Return a column in which percentages that are stored as 0.12, and those typed as "12%" or 12, are all 12."""
    typed = [cell for cell in cells if isinstance(cell, str) and "%" in cell and is_number(cell)]
    shares = {at for at, cell in enumerate(cells) if isinstance(cell, Percent)}
    plain = {at: abs(cell) for at, cell in enumerate(cells) if type(cell) in (int, float)}
    if not shares and typed and 0 < max(plain.values(), default=0) <= 1:  # Only .xlsx tells the format.
        shares = set(plain)
    elif not shares or not (typed or max(plain.values(), default=0) > max(1, *(10 * cells[at] for at in shares))):
        return cells
    notes.warn(f"{name!r} mixes percentages that are stored as 0.12 with typed ones. All were put on the scale of 12.")
    return [round(100 * cell, 12) if at in shares else cell for at, cell in enumerate(cells)]
