"""Tables from CSV, TSV, workbooks, DBF and Parquet, with numbers read as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoconf.errors import InputError, listing
from geoconf.files.archives import files_within, unpacked
from geoconf.files.cells import Rows, delimited_rows, workbook_rows
from geoconf.files.headers import find_table
from geoconf.files.names import ID_NAME, attributes
from geoconf.files.numbers import NumberText, without_sentinels
from geoconf.files.remarks import Remarks
from geoconf.files.shapefiles import read_dbf
from geoconf.files.text import read_text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_TRUTH = {"true": True, "false": False, "": None, "na": None}


@dataclass(frozen=True)
class TableHints:
    """What the user said about a file, where it cannot speak for itself."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    key: object = None


def _decimal_mark(columns: Sequence[NumberText], delimiter: str, source: str, remarks: Remarks) -> str:
    """How to read cells such as 1,234, by the other columns or else by the delimiter's custom."""
    unclear = [each for each in columns if each.ambiguous]
    shown = {each.styles[0] for each in columns if len(each.styles) == 1}
    if len(shown) == 1 or not unclear:
        return shown.pop() if shown else "."
    for each in unclear:
        example = str(each.ambiguous)
        if ("." in example and delimiter == ";") or ("," in example and delimiter != "," and len(shown) == 2):
            raise InputError(
                f"In {source}, {example!r} in column {each.name!r} could have a decimal mark or a thousands "
                "separator. Say which mark is the decimal one, with decimal='.' or decimal=','."
            )
        if "," in example:
            reading, other = ("decimal mark", ".") if delimiter == ";" else ("thousands separator", ",")
            remarks.on(each.name).warn(
                f"In {each.name!r}, the comma of {example!r} was read as a {reading}. If not, pass decimal={other!r}."
            )
    return "," if delimiter == ";" else "."


def _typed(cells: Sequence[Any], text: NumberText, decimal: str, remarks: Remarks) -> pd.Series:
    if text.readable and not text.padded:
        values = text.values(decimal, remarks.on(text.name))
        whole = (np.isnan(values) | (values == np.floor(values))).all()
        if not (whole and (np.abs(values) > 2**53).any() and np.isfinite(values).all()):  # Long codes stay text.
            return pd.Series(values.astype(np.int64) if whole and np.isfinite(values).all() else values)
    if {word.lower() for word in text.words} <= _TRUTH.keys() and all(str(cell).lower() in _TRUTH for cell in cells):
        return pd.Series([_TRUTH[str(cell).lower()] for cell in cells], dtype="boolean")
    return pd.Series([None if cell == "" else str(cell) for cell in cells])


def _from_rows(rows: Rows, delimiter: str, source: str, hints: TableHints, remarks: Remarks) -> pd.DataFrame:
    names, body = find_table(rows, source, remarks.general)
    columns: dict[str, Sequence[Any]] = {}
    for number, (name, cells) in enumerate(zip(names, zip(*body)), 1):
        if name in columns and columns[name] != cells:
            raise InputError(f"{source} has two different columns named {name!r}. Rename one of them.")
        if name or cells.count("") < len(cells):
            columns[name or f"column_{number}"] = cells
    texts = [NumberText(name, cells) for name, cells in columns.items()]
    clear = [each for each in texts if each.readable and not each.padded]
    decimal = hints.decimal or _decimal_mark(clear, delimiter, source, remarks)
    return pd.DataFrame(
        {text.name: _typed(cells, text, decimal, remarks) for text, cells in zip(texts, columns.values())}
    )


def blank_sentinels(frame: pd.DataFrame, remarks: Remarks) -> None:
    for name in attributes(frame):
        if frame[name].dtype.kind in "if" and not ID_NAME.search(str(name)):
            values = frame[name].to_numpy(dtype=float, na_value=np.nan)
            cleaned = without_sentinels(name, values, remarks.on(name))
            if np.isnan(cleaned).sum() > np.isnan(values).sum():
                frame[name] = cleaned


def read_parquet(path: Path, reader: Any) -> Any:
    from pyarrow import ArrowException

    try:
        return reader(path)
    except (ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path.name} is damaged, or not the kind of Parquet file expected: {error}") from error


def read_table(path: Path, hints: TableHints, remarks: Remarks) -> pd.DataFrame:
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with unpacked(path) as folder:
            found = files_within(folder, (".csv", ".tsv", ".dbf", *WORKBOOK_SUFFIXES))
            found = [each for each in found if "metadata" not in each.name.lower()]
            if len(found) != 1:
                names = listing([each.name for each in found]) or "none"
                raise InputError(f"{path.name} must hold one table, and has: {names}. Unpack the one that you need.")
            return read_table(found[0], hints, remarks)
    if suffix == ".dbf":
        return read_dbf(path, hints.encoding, remarks.general)
    if suffix == ".parquet":
        return read_parquet(path, pd.read_parquet)
    if suffix in WORKBOOK_SUFFIXES:
        return _from_rows(workbook_rows(path, hints.sheet, hints.key, remarks.general), "", path.name, hints, remarks)
    try:
        text = read_text(path, hints.encoding, remarks.general)  # CDC WONDER's .xls files are text too.
    except InputError as error:
        if suffix in (".xls", ".ods"):
            raise InputError(f"{path.name} is in a format that is not read. Save it as .xlsx or CSV.") from error
        raise
    return _from_rows(*delimited_rows(text, path.name), path.name, hints, remarks)
