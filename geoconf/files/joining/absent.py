"""Values that are missing because a table had no such row, as against those that it suppressed.

They are a NaN with a payload of its own. It acts as any NaN does, and unlike a frame's ``attrs`` it stays with the cell
through a rename, a merge, a filter and a second join.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import MISSING
from geoconf.files.frame_notes import column_notes, general_notes
from geoconf.files.names import is_numeric
from geoconf.files.tables.marks import is_suppressed

_BITS = np.uint64(0x7FF8_0000_0000_0AB5)
ABSENT = float(_BITS.view(np.float64))


def take_rows(table: pd.DataFrame, rows: Array) -> pd.DataFrame:
    """Return a table's rows by position, where −1 gives a row that is absent."""
    taken = table.reset_index(drop=True).reindex(rows).reset_index(drop=True)
    if (rows >= 0).all():
        return taken
    for name in taken.columns[~taken.columns.duplicated(keep=False)]:
        if is_numeric(taken[name]) and taken[name].dtype.kind != "b":
            taken[name] = np.where(rows < 0, ABSENT, taken[name].to_numpy(float, na_value=np.nan))
    return taken


def absent_rows(column: pd.Series) -> Array:
    """Return which rows were absent. In text they are the blanks, if it has words for what was suppressed."""
    if column.dtype == np.float64:
        return np.asarray(np.ascontiguousarray(column.to_numpy()).view(np.uint64) == _BITS)
    marked = not is_numeric(column) and any(is_suppressed(str(cell).strip()) for cell in column.dropna().unique())
    return column.isna().to_numpy() & marked


def has_told_gaps(frame: pd.DataFrame, name: Hashable, rows: Array) -> bool:
    """Return whether reading has warned that a column is missing in some rows: of its cells, or of absent rows."""
    if any(note.kind == MISSING for note in column_notes(frame, [name])):
        return True
    has_warned = any(note.kind == MISSING for note in general_notes(frame))
    if not has_warned or name not in frame.columns:
        return False
    return not is_numeric(frame[name]) or bool(absent_rows(frame[name])[rows].all())
