"""A layer's columns, CRS and neighbour graph, described before any fit."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf.arguments import flag_value
from geoconf.errors import InputError, Notes, listing
from geoconf.files.account import ACCOUNT
from geoconf.files.frame_notes import Layouts, column_notes, general_notes
from geoconf.files.layout import DECISIONS, NONE
from geoconf.files.names import ID_NAME, attributes, is_numeric
from geoconf.geometry.shapes import geometry_of
from geoconf.inputs.columns import as_floats, as_text
from geoconf.inputs.options import MapOptions
from geoconf.wording.summary import paragraph
from geoconf.workflow.areas.area import GraphArea
from geoconf.workflow.areas.periods import PanelArea
from geoconf.workflow.areas.sites import SiteArea
from geoconf.workflow.steps.preparation import build_area


def _column(frame: pd.DataFrame, name: Hashable, notes: Notes) -> list[object]:
    """Return a column's kind, its number of missing values, and its range or first values."""
    column = frame[name]
    kind = "number"
    if column.dtype.kind in "mM":
        return ["date", int(column.isna().sum()), f"{column.min()} to {column.max()}"]
    try:
        if not is_numeric(column):
            kind = "number as text"
            text = as_text(frame, name)
            if text.padded or not text.numeric:
                levels = column.dropna().astype(str).unique()
                shown = f"{len(levels):,} distinct: {', '.join(each[:18] for each in levels[:3])}"
                return ["code" if text.numeric else "text", int(column.isna().sum()), shown]
        values = as_floats(frame, name, Notes(quiet=True) if ID_NAME.search(str(name)) else notes)
    except InputError as error:
        notes.add(str(error))
        return ["unusable", int(column.isna().sum()), "see the notes"]
    known = values[~np.isnan(values)]
    shown = f"{known.min():.8g} to {known.max():.8g}, mean {known.mean():.5g}" if len(known) else ""
    return [kind, len(values) - len(known), shown]


def _map_lines(frame: gpd.GeoDataFrame, options: MapOptions, notes: Notes) -> list[str]:
    """Return the lines on a layer's periods and graph, or on why it cannot be fitted."""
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
        lines = [f"Periods: {listing(area.periods.labels, 12)}"]
        area = area.regions
    assert isinstance(area, GraphArea)
    graph = area.neighbours
    degrees = np.diff(area.adjacency.indptr)
    return [
        *lines,
        f"Graph: {graph.kind}, {degrees.sum() // 2:,} links",
        f"  Neighbours of a region: {degrees.min()} to {degrees.max()}, mean {degrees.mean():.1f}",
        f"  Islands: {graph.islands.sum():,}",
        f"  Components: {graph.pieces.max() + 1:,}, with {listing(np.bincount(graph.pieces))} regions",
    ]


def describe_layer(frame: gpd.GeoDataFrame, options: MapOptions) -> str:
    """Return what ``geoconf inspect`` prints of a layer."""
    geometry = geometry_of(frame)
    kinds = Counter(frame.geom_type.where(~geometry.is_empty).fillna("empty"))
    crs = "none" if frame.crs is None else f"{frame.crs.name}, in {frame.crs.axis_info[0].unit_name}"
    rows = f"Rows: {len(frame):,} ({', '.join(f'{count:,} {kind}' for kind, count in kinds.items())})\nCRS: {crs}"
    return _described(frame, rows, partial(_map_lines, frame, options))


def describe_table(table: pd.DataFrame, lines: list[str]) -> str:
    """Return what ``geoconf inspect`` prints of a table with no map. ``lines`` follow its columns."""
    return _described(table, f"Rows: {len(table):,}", lambda _: lines)


def describe_layouts(layouts: Layouts) -> str:
    """Return each file's decisions, as they would be typed to change them."""
    lines = []
    for source, decisions in layouts.items():
        lines.append(f"  {source}")
        for name in filter(decisions.__contains__, DECISIONS):
            lines.append(f"    {name}={flag_value(decisions[name]) or NONE}".ljust(27) + f" {DECISIONS[name].meaning}")
    return "\n".join(["The layout. To change a decision, add --layout NAME=VALUE.", *lines]) if lines else ""


def _described(frame: pd.DataFrame, rows: str, later_lines: Callable[[Notes], list[str]]) -> str:
    names = attributes(frame)
    notes = Notes([*general_notes(frame), *column_notes(frame, names)], quiet=True)
    table = pd.DataFrame([_column(frame, name, notes) for name in names], names, ["kind", "missing", "values"])
    blocks = [rows, table.to_string(max_colwidth=80) if names else "No columns.", "\n".join(later_lines(notes))]
    accounts = [note for note in notes if note.kind == ACCOUNT]
    for heading, items in (("What was read", accounts), ("Notes", [note for note in notes if note.kind != ACCOUNT])):
        if items:
            blocks.append("\n".join([heading, *(paragraph(item, "  - ") for item in items)]))
    return "\n\n".join(blocks)
