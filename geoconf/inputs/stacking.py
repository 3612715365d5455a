"""Refusing layers that hold several rows for one region."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, listing
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import ID_NAME, attributes, is_numeric, name_rows
from geoconf.files.periods.columns import period_column


def check_stacked(frame: pd.DataFrame, shapes: Array) -> None:
    """Refuse polygons that lie exactly on one another."""
    first = first_alike(shapes)
    again = first != np.arange(len(first))
    if not again.any():
        return
    group = frame[first == first[again.argmax()]]
    differing = [name for name in attributes(frame) if group[name].astype(str).nunique() > 1]
    hint = f" The first ones ({listing(group.index)}) differ in {listing(differing)}." if differing else ""
    period = period_column(frame, differing)
    if period is not None:
        hint += f" If {period!r} holds periods, fit them all with {argument('time', period)}."
    by_group = by_interface(", or fit each group with gdf.spconf.fit_many(..., by=...)", "")
    raise InputError(
        f"The layer has duplicate polygons: {name_rows(frame, again)} repeat an earlier row's.{hint} To keep one row "
        f"for each region, choose rows with {argument('where')} when reading, or dissolve them{by_group}. "
        "Add up only counts: rates and exposures must be averaged."
    )


def check_exploded(frame: pd.DataFrame, used: Sequence[Hashable], values: Array) -> None:
    """Refuse the parts of one region on separate rows: an identifier repeats, and whenever it does so do the data.

    ``values`` holds the outcome, its population or the like, and the exposures.
    """
    complete = ~np.isnan(values).any(axis=1) & (values[:, 1] != 0)  # Uninhabited areas are all alike.
    data = pd.Series(pd.util.hash_pandas_object(pd.DataFrame(values[complete]), index=False))
    if not data.duplicated().any():
        return
    keys = {
        f"column {name!r}": frame[name].astype(str).where(frame[name].notna())
        for name in attributes(frame)
        if name not in used and (ID_NAME.search(str(name)) or not is_numeric(frame[name]))
    }
    for label, key in (keys | {"the index": frame.index.get_level_values(0)}).items():
        codes = pd.Series(pd.factorize(np.asarray(key)[complete])[0])
        is_named = codes.to_numpy() != -1
        repeated = codes.duplicated(keep=False).to_numpy() & is_named
        varied = data.nunique() >= max(10, codes.nunique() / 2) and is_named.mean() > 0.5
        if varied and repeated.any() and (data[repeated].groupby(codes[repeated]).nunique() == 1).all():
            where = name_rows(frame, np.isin(np.arange(len(frame)), np.flatnonzero(complete)[repeated]))
            raise InputError(
                f"{where} repeat both {label} and the data, as the exploded parts of one region do, so that region "
                "would count several times. Keep one row for each region: dissolve them, taking the first of each "
                "value."
            )
