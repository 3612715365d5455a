"""Refusing layers that hold several rows for one region."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array
from geoconf.errors import InputError, listing
from geoconf.files.names import ID_NAME, attributes, is_numeric, name_rows

HOW_TO_COMBINE = (
    "Keep one row for each region: select one year or group, add the rows up with "
    "gdf.dissolve(by=..., aggfunc=...), or fit each group with gdf.spconf.fit_many(..., by=...)."
)


def check_stacked(frame: pd.DataFrame, shapes: Array) -> None:
    """Polygons that lie exactly on one another."""
    outline = pd.DataFrame(shapely.bounds(shapes)).dropna()
    suspects = outline.index[outline.duplicated(keep=False)]
    if not len(suspects):
        return
    first = pd.Series(suspects, suspects).groupby([outline.loc[suspects, side] for side in outline]).transform("first")
    same = shapely.equals(shapes[suspects], shapes[first]) & (suspects != first).to_numpy()
    if same.any():
        pair = frame.iloc[[first.iloc[same.argmax()], suspects[same.argmax()]]]
        differing = [name for name in attributes(frame) if pair[name].astype(str).nunique() > 1]
        where = name_rows(frame, np.isin(np.arange(len(frame)), suspects[same]))
        hint = f" The first pair ({listing(pair.index)}) differs in {listing(differing)}." if differing else ""
        raise InputError(f"The layer has duplicate polygons: {where} repeat an earlier row's.{hint} {HOW_TO_COMBINE}")


def check_exploded(frame: pd.DataFrame, used: Sequence[Hashable], values: Array) -> None:
    """Parts of one region on separate rows: some identifier repeats, and whenever it does so do the data."""
    complete = ~np.isnan(values).any(axis=1)
    data = pd.Series(pd.util.hash_pandas_object(pd.DataFrame(values[complete]), index=False))
    if not data.duplicated().any():
        return
    keys = {
        f"column {name!r}": frame[name].astype(str)
        for name in attributes(frame)
        if name not in used and (ID_NAME.search(str(name)) or not is_numeric(frame[name]))
    }
    for label, key in (keys | {"the index": frame.index.get_level_values(0)}).items():
        codes = pd.Series(pd.factorize(np.asarray(key)[complete])[0])
        repeated = codes.duplicated(keep=False) & (codes >= 0)
        varied = data.nunique() >= max(10, codes.nunique() / 2)
        if varied and repeated.any() and (data[repeated].groupby(codes[repeated]).nunique() == 1).all():
            where = name_rows(frame, np.isin(np.arange(len(frame)), np.flatnonzero(complete)[repeated]))
            raise InputError(
                f"{where} repeat both {label} and the data, as the exploded parts of one region do, so that region "
                "would count several times. Keep one row for each region: gdf.dissolve(by=..., aggfunc='first')."
            )
