"""A layer's columns, CRS and neighbour graph, described before any fit."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from geoconf.errors import InputError, Notes, listing
from geoconf.files.names import attributes, is_numeric
from geoconf.files.remarks import column_remarks, general_remarks
from geoconf.geometry.shapes import geometry_of
from geoconf.inputs.columns import as_floats, as_text
from geoconf.inputs.options import MapOptions
from geoconf.results.wording import paragraph
from geoconf.workflow.areas.area import GraphArea
from geoconf.workflow.areas.periods import PanelArea
from geoconf.workflow.areas.sites import SiteArea
from geoconf.workflow.preparation import build_area


def _column(frame: Any, name: Any, notes: Notes) -> list[object]:
    column, kind = frame[name], "number"
    if column.dtype.kind in "mM":
        return ["date", int(column.isna().sum()), f"{column.min()} to {column.max()}"]
    try:
        if not is_numeric(column):
            text, kind = as_text(frame, name), "number as text"
            if text.padded or not text.numeric:
                levels = column.dropna().astype(str).unique()
                shown = f"{len(levels):,} distinct: {', '.join(each[:18] for each in levels[:3])}"
                return ["code" if text.numeric else "text", int(column.isna().sum()), shown]
        values = as_floats(frame, name, notes)
    except InputError as error:
        notes.add(str(error))
        return ["unusable", int(column.isna().sum()), "see the notes"]
    known = values[~np.isnan(values)]
    shown = f"{known.min():.8g} to {known.max():.8g}, mean {known.mean():.5g}" if len(known) else ""
    return [kind, len(values) - len(known), shown]


def _map_lines(frame: Any, options: MapOptions, notes: Notes) -> list[str]:
    try:
        area = build_area(frame, options, quiet=True)
    except InputError as error:
        return ["This layer cannot be fitted as it is.", paragraph(str(error), "  ")]
    for note in area.notes:
        notes.add(note)
    if isinstance(area, SiteArea):
        return [f"Sites: {len(area.kept):,}, to be fitted in continuous space"]
    lines = []
    if isinstance(area, PanelArea):
        lines, area = [f"Periods: {listing(area.periods.labels, 12)}"], area.regions
    assert isinstance(area, GraphArea)
    graph, degrees = area.neighbours, np.diff(area.adjacency.indptr)
    return [
        *lines,
        f"Graph: {graph.kind}, {degrees.sum() // 2:,} links",
        f"  Neighbours of a region: {degrees.min()} to {degrees.max()}, mean {degrees.mean():.1f}",
        f"  Islands: {graph.islands.sum():,}",
        f"  Components: {graph.pieces.max() + 1:,}, with {listing(np.bincount(graph.pieces))} regions",
    ]


def describe_layer(frame: Any, options: MapOptions) -> str:
    geometry, names = geometry_of(frame), attributes(frame)
    notes = Notes([*general_remarks(frame), *column_remarks(frame, names)], quiet=True)
    kinds = Counter(frame.geom_type.where(~geometry.is_empty).fillna("empty"))
    crs = "none" if frame.crs is None else f"{frame.crs.name}, in {frame.crs.axis_info[0].unit_name}"
    table = pd.DataFrame([_column(frame, name, notes) for name in names], names, ["kind", "missing", "values"])
    blocks = [
        f"Rows: {len(frame):,} ({', '.join(f'{count:,} {kind}' for kind, count in kinds.items())})\nCRS: {crs}",
        table.to_string(max_colwidth=80) if names else "No columns.",
        "\n".join(_map_lines(frame, options, notes)),
    ]
    return "\n\n".join(blocks + ["\n".join(["Notes", *(paragraph(note, "  - ") for note in notes)])] * bool(notes))
