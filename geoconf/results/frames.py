"""Any GeoDataFrame as Parquet plus a plain description, and back, with no pickle."""

import io
import json
from collections.abc import Hashable, Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyarrow import ArrowException

from geoconf._types import Context
from geoconf.errors import warn

_ARROW_OBJECTS = ("string", "bytes", "date", "time", "decimal", "empty")


def _label(value: Any) -> Any:
    """Return a label from JSON, in which a tuple became a list."""
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _as_json(name: Hashable, values: Iterable[object]) -> list[str]:
    """Return each value as JSON. Objects that JSON lacks become text, with a warning."""
    odd = set()

    def plain(value: object) -> object:
        if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
            return value.tolist()
        if value is pd.NA or value is pd.NaT:
            return None
        odd.add(type(value).__name__)
        return str(value)

    def encoded(value: object) -> str:
        try:
            return json.dumps(value, default=plain)
        except (TypeError, ValueError):
            return json.dumps(plain(value))

    cells = [encoded(value) for value in values]
    if odd:
        warn(f"{name!r} holds {', '.join(sorted(odd))} objects, which were saved as text.")
    return cells


def _survives_parquet(column: pd.Series) -> bool:
    if column.dtype.name == "geometry":
        return True
    if column.dtype == object and pd.api.types.infer_dtype(column) not in _ARROW_OBJECTS:
        return False
    try:
        column.iloc[: None if column.dtype == object else 100].to_frame("c").to_parquet(io.BytesIO())
    except (ArrowException, TypeError, ValueError):
        return False
    return True


def pack_frame(frame: gpd.GeoDataFrame) -> tuple[bytes, Context]:
    """Return a frame as Parquet, and its layout. Columns and index levels go by position, so any labels will do."""
    index = frame.index
    ranged = isinstance(index, pd.RangeIndex)
    parts = [frame.iloc[:, at] for at in range(frame.shape[1])]
    if not ranged:
        parts += [index.get_level_values(level).to_series() for level in range(index.nlevels)]
    stored: dict[str, pd.Series] = {}
    kinds: list[Context] = []
    for at, part in enumerate(parts):
        part = part.reset_index(drop=True)
        categories = part.cat.categories if isinstance(part.dtype, pd.CategoricalDtype) else None
        if categories is not None:
            kinds.append({"categories": _as_json(part.name, categories), "ordered": bool(part.cat.ordered)})
            stored[f"c{at}"] = part.cat.codes
        elif _survives_parquet(part):
            kinds.append({"object": True} if part.dtype == object else {})
            stored[f"c{at}"] = part
        else:
            kinds.append({"json": True})
            stored[f"c{at}"] = pd.Series(_as_json(part.name, part))
    active = frame.columns.to_numpy().tolist().index(frame.geometry.name)
    stream = io.BytesIO()
    gpd.GeoDataFrame(stored, geometry=f"c{active}").to_parquet(stream)
    return stream.getvalue(), {
        "columns": _as_json("The header", frame.columns),
        "levels": _as_json("The index's name", index.names),
        "range": [index.start, index.stop, index.step] if isinstance(index, pd.RangeIndex) else None,
        "kinds": kinds,
        "active": active,
    }


def _from_json(cells: Iterable[str]) -> list[Any]:
    return [json.loads(cell) for cell in cells]


def unpack_frame(data: bytes, layout: Context) -> gpd.GeoDataFrame:
    """Return the frame that `pack_frame` stored."""
    stored = gpd.read_parquet(io.BytesIO(data))  # type: ignore[arg-type]
    for name, kind in zip(stored.columns, layout["kinds"], strict=True):
        if "categories" in kind:
            categories = pd.Index(map(_label, _from_json(kind["categories"])), tupleize_cols=False)
            stored[name] = pd.Categorical.from_codes(stored[name], categories, kind["ordered"])
        elif kind:
            stored[name] = pd.Series(_from_json(stored[name]) if "json" in kind else stored[name], dtype=object)
    columns = [_label(name) for name in _from_json(layout["columns"])]
    levels = [_label(name) for name in _from_json(layout["levels"])]
    index: pd.Index
    if layout["range"]:
        index = pd.RangeIndex.from_range(range(*layout["range"]), name=levels[0])
    else:
        index = stored.set_index(list(stored.columns[len(columns) :])).index.set_names(levels)
    frame = stored.iloc[:, : len(columns)].set_axis(index)
    frame.columns = pd.Index(columns, tupleize_cols=False)
    return frame.set_geometry(columns[layout["active"]])
