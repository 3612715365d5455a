"""Values that are missing because a table had no such row, as against those that it suppressed.

They are a NaN with a payload of its own. It acts as any NaN does, and unlike a frame's ``attrs`` it stays with the cell
through a rename, a merge, a filter and a second join.
"""

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.files.names import is_numeric
from geoconf.files.tables.marks import is_suppressed

_BITS = np.uint64(0x7FF8_0000_0000_0AB5)
ABSENT = float(_BITS.view(np.float64))


def take_rows(table: pd.DataFrame, rows: Array) -> pd.DataFrame:
    """By position, where −1 gives a row that is absent."""
    found = table.reset_index(drop=True).reindex(rows).reset_index(drop=True)
    for name in found.columns[~found.columns.duplicated(keep=False)] if (rows < 0).any() else ():
        if is_numeric(found[name]) and found[name].dtype.kind != "b":
            found[name] = np.where(rows < 0, ABSENT, found[name].to_numpy(float, na_value=np.nan))
    return found


def absent_rows(column: pd.Series) -> Array:
    """In a column of text, they are its blanks, if it has words for what was suppressed."""
    if column.dtype == np.float64:
        return np.ascontiguousarray(column.to_numpy()).view(np.uint64) == _BITS
    marked = not is_numeric(column) and any(is_suppressed(str(cell).strip()) for cell in column.dropna().unique())
    return column.isna().to_numpy() & marked
