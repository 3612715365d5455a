"""The files of Stata, SPSS and SAS, and records in JSON."""

import json
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from geoconf.arguments import argument
from geoconf.errors import InputError, import_extra, listing
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.hints import Hints
from geoconf.files.names import ID_NAME, folded, is_numeric
from geoconf.files.tables.cells import Cell, CellColumns
from geoconf.files.text import SMALLER, decodes
from geoconf.limits import MOST_TABLE_BYTES, check_size
from geoconf.silence import silence


def _with_labels(
    codes: pd.DataFrame, labelled: pd.DataFrame, keys: Sequence[Hashable], frame_notes: FrameNotes
) -> pd.DataFrame:
    """Return a table in which codes that all have labels are categories, unless they identify rows."""
    for name in codes.columns:
        if not isinstance(labelled[name].dtype, pd.CategoricalDtype) or not is_numeric(codes[name]):
            continue
        named = labelled[name].astype(object).map(lambda cell: isinstance(cell, str)).to_numpy(bool)
        if folded(name) in map(folded, keys) or ID_NAME.search(str(name)) or not named.any():
            continue
        if named[codes[name].notna()].all():
            codes[name] = labelled[name]
            continue
        meanings = dict(zip(codes[name][named].tolist(), labelled[name][named]))
        frame_notes.on(name).warn(
            f"In {name!r}, some values have labels: {listing([f'{a:g} is {b!r}' for a, b in meanings.items()])}.",
            f"If those mean missing, name them in {argument('missing_values')}.",
        )
    return codes


def _stata(path: Path, hints: Hints) -> tuple[pd.DataFrame, pd.DataFrame]:
    codes = pd.read_stata(path, convert_categoricals=False)
    try:
        return codes, pd.read_stata(path)
    except ValueError:  # Two codes share a label, as places of one name do.
        return codes, codes


def _spss(path: Path, hints: Hints) -> tuple[pd.DataFrame, pd.DataFrame]:
    library = import_extra("pyreadstat", "spss")
    codes, about = library.read_sav(str(path), encoding=hints.encoding)
    return codes, library.set_value_labels(codes, about)


def _sas(path: Path, hints: Hints, form: Literal["sas7bdat", "xport"]) -> tuple[pd.DataFrame, pd.DataFrame]:
    with path.open("rb") as stream:
        if stream.read(25) == b"HEADER RECORD*******LIBV8":  # pandas reads version 5 only.
            table = import_extra("pyreadstat", "spss").read_xport(str(path), encoding=hints.encoding)[0]
            return table, table
    table = pd.read_sas(path, format=form, encoding=None)
    if not all(name.strip("\0 ") for name in table.columns) or not table.columns.is_unique:  # As ReadStat writes them.
        table = import_extra("pyreadstat", "spss").read_sas7bdat(str(path), encoding=hints.encoding)[0]
        return table, table
    for name, column in table.items():
        if column.dtype.kind == "f":  # pandas reads the zero of a transport file as 5e-79.
            table[name] = column.mask(column.abs() < 1e-78, 0.0)
        elif column.dtype == object and any(isinstance(cell, bytes) for cell in column):
            text = b" ".join(cell for cell in column if isinstance(cell, bytes))
            encoding = hints.encoding or ("utf-8" if decodes(text, "utf-8") else "latin-1")
            table[name] = [cell.decode(encoding) or None if isinstance(cell, bytes) else None for cell in column]
    return table, table


READERS: dict[str, Callable[[Path, Hints], tuple[pd.DataFrame, pd.DataFrame]]] = {
    "stata": _stata,
    "spss": _spss,
    "sas": partial(_sas, form="sas7bdat"),
    "sas transport": partial(_sas, form="xport"),
}


def read_statistical(path: Path, kind: str, hints: Hints, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return the table in a file of Stata, SPSS or SAS."""
    check_size(path.stat().st_size, MOST_TABLE_BYTES, f"Bytes in {path.name}", SMALLER)
    try:
        with silence():
            codes, labelled = READERS[kind](path, hints)
    except ImportError as error:
        others = {"spss": "an SPSS file", "sas": "a SAS file that pandas cannot read"}
        what = others.get(kind, "a SAS transport file of version 8, and not 5")
        raise InputError(f"{path.name} is {what}. {error} Or save it as CSV.") from error
    except Exception as error:  # These readers meet damage with errors of any kind.
        raise InputError(f"{path.name} is damaged, or is not a {kind.title()} file: {error}") from error
    narrow = {name: "int64" for name, column in codes.items() if column.dtype.kind == "i"}
    return _with_labels(codes.astype(narrow), labelled, hints.keys, frame_notes)


def _json_data(text: str, source: str) -> Any:
    """Return the content of JSON, or of JSON Lines."""
    try:
        with suppress(json.JSONDecodeError):
            return json.loads(text)
        return [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is cut short, or is not valid JSON: {error}") from None


def json_columns(text: str, source: str) -> CellColumns | None:
    """Return the columns of records, of rows under a header, or of a dict of columns. Return None for a GIS layer."""
    data = _json_data(text, source)
    if isinstance(data, dict):
        if any(isinstance(part, dict) and {"dimension", "value"} <= part.keys() for part in (data, *data.values())):
            raise InputError(f"{source} is JSON-stat, a format that is not read here. Download the table as CSV.")
        if "features" in data or data.get("type") == "Topology":
            return None
        nested = [
            part for part in data.values() if isinstance(part, list) and part and isinstance(part[0], list | dict)
        ]
        if len(nested) == 1:
            data = [data["columns"], *nested[0]] if isinstance(data.get("columns"), list) else nested[0]
    try:
        if isinstance(data, list) and data and all(isinstance(row, list) for row in data):
            if not all(isinstance(name, str) for name in data[0]) or len(set(data[0])) < len(data[0]):
                raise ValueError("its first row does not name the columns")
            table = pd.DataFrame(data[1:], columns=data[0], dtype=object)
        else:
            table = pd.json_normalize(data) if isinstance(data, list) else pd.DataFrame(data, dtype=object)
        if table.empty:
            raise ValueError("it is empty")
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{source} is JSON, but holds no list of records ({error}). Save it as CSV.") from None
    return {str(name): list(map(_cell, column)) for name, column in table.astype(object).items()}


def _cell(value: Cell) -> Cell:
    if isinstance(value, list | dict):
        return json.dumps(value)
    return "" if pd.isna(value) else value
