"""Areas that the analyst names: by a column, by lists of regions, or by polygons."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array
from geoconf.analyses.parts.counts import RegionCounts
from geoconf.analyses.parts.positions import GivenShapes, Positions
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, counted, listing, suggestion
from geoconf.files.names import attributes, find_column, has_column, is_numeric, name_columns
from geoconf.geometry.shapes import repaired
from geoconf.parts.like_areas import as_high, circles_of_size
from geoconf.results.parts import Areas
from geoconf.results.record import MapRecord, fields_of

#: A column, a dict from each area's name to its regions' labels, or polygons.
GivenAreas: TypeAlias = str | Mapping[str, Iterable[Hashable]] | GivenShapes
#: By area's name, its regions, as positions among the record's ``places.regions``.
_Members: TypeAlias = dict[Hashable, Array]
_MOST_AREAS = 5000


def plain_label(label: Hashable) -> Hashable:
    """Return a label as a saved fit can hold it: a number, or text."""
    value = label.item() if isinstance(label, np.generic) else label
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, int | float | str) else str(value)


def is_column(frame: pd.DataFrame, by: object) -> bool:
    """Return whether ``by`` is meant as a column. Text that names neither a column nor a file is a misspelt column."""
    if not isinstance(by, str):
        return isinstance(by, int)
    return has_column(frame, by) or not (os.path.exists(by) or os.path.splitext(by)[1][1:2].isalpha())


def level_by_region(record: MapRecord, counts: RegionCounts, name: Hashable, codes: Array) -> Array:
    """Return the level that each counted region's rows share, from each row's code. Without one it is −1."""
    own = pd.Series(np.where(codes < 0, np.nan, codes)[counts.rows]).groupby(counts.region_of_rows)
    differs = (own.min() < own.max()).to_numpy()
    if differs.any():
        first = record.places.names[counts.regions[differs][0]]
        way_out = f", or choose one {argument('period')}" if record.timeline else ""
        raise InputError(
            f"{name!r} has more than one value within {counted(int(differs.sum()), 'region')}, such as {first}. "
            f"Use a column that has one value for each region{way_out}."
        )
    return own.min().fillna(-1).to_numpy(int)


def _by_column(record: MapRecord, counts: RegionCounts, name: Hashable, notes: Notes) -> _Members:
    column = record.frame[name]
    try:
        codes, levels = pd.factorize(column, sort=True)
    except TypeError:
        codes, levels = pd.factorize(column.map(str, na_action="ignore"), sort=True)
    by_region = level_by_region(record, counts, name, codes)
    if (by_region < 0).all():
        raise InputError(f"{name!r} is blank in every region that has a count. Check the column, and any join.")
    if (by_region < 0).any():
        notes.add(f"{name!r} is blank in {counted(int((by_region < 0).sum()), 'region')}, which belong to no area.")
    of_all_regions = pd.Series(codes).groupby(record.places.region_of_rows).max().to_numpy().copy()
    of_all_regions[counts.regions] = by_region
    return {plain_label(level): np.flatnonzero(of_all_regions == code) for code, level in enumerate(levels)}


def _by_labels(record: MapRecord, given: Mapping[str, Iterable[Hashable]]) -> _Members:
    """Return the areas of a dict. Its labels are all from the index, or all from one column of names or codes."""
    frame = record.frame
    wanted = {
        name: [str(label) for label in ([labels] if isinstance(labels, str) or np.isscalar(labels) else labels)]
        for name, labels in given.items()
    }
    labels = {label for own in wanted.values() for label in own}
    if not labels:
        raise InputError(f"{argument('areas')} lists no region. Give each area's name with its regions' labels.")
    keys = [frame.index.to_flat_index(), *(frame[column] for column in name_columns(frame))]
    key = max(([str(value) for value in key] for key in keys), key=lambda key: len(labels.intersection(key)))
    regions = pd.Series(record.places.region_of_rows).groupby(key).unique()
    for name, own in wanted.items():
        unknown = [label for label in own if label not in regions.index]
        if unknown:
            raise InputError(
                f"The area {name!r} lists {listing(map(repr, unknown))}, but no region has that label. Use the labels "
                f"of the layer's index, or the regions' codes or names. {suggestion(unknown[0], regions.index)}"
            )
        shared = [label for label in own if len(regions[label]) > 1]
        if shared:
            raise InputError(
                f"The area {name!r} lists {shared[0]!r}, which is the label of {len(regions[shared[0]])} regions. "
                "Use the regions' codes, or other labels that do not repeat."
            )
    return {
        plain_label(name): np.unique([regions[label][0] for label in own]).astype(int) for name, own in wanted.items()
    }


def _polygon_names(layer: gpd.GeoDataFrame) -> list[Hashable]:
    """Return the names of some polygons: from a column of distinct names, or their index, or else by number."""
    texts = [name for name in attributes(layer) if not is_numeric(layer[name])]
    for column in [*name_columns(layer), *sorted(texts, key=lambda name: "name" not in str(name).lower())]:
        if layer[column].notna().all() and layer[column].astype(str).is_unique:
            return list(map(plain_label, layer[column]))
    if layer.index.is_unique and (layer.index.name or not is_numeric(layer.index.to_series())):
        return list(map(plain_label, layer.index))
    return [f"Area {number}" for number in range(1, len(layer) + 1)]


def by_polygons(positions: Positions, given: GivenShapes) -> _Members:
    """Return the regions whose inner point lies in each polygon. A point on a shared border goes to the first."""
    layer = positions.layer_of(given, "areas")
    shapes = layer.geometry.to_numpy()
    if shapely.get_dimensions(shapes).min() < 2:
        rings = by_interface("Fit.rings", argument("rings"))
        raise InputError(f"The areas must be polygons, but some are points or lines. For distances, use {rings}.")
    polygons = repaired(shapes)[0]
    present = np.flatnonzero(positions.shapes.present)
    points = np.asarray(shapely.points(positions.inner_points[present]))
    areas, regions = shapely.STRtree(points).query(polygons, predicate="intersects")
    if not len(regions):
        raise InputError(
            "The areas' polygons hold the centre of no region. They are off the map, or smaller than its regions. "
            "Check their CRS, or name each area's regions with a column."
        )
    is_kept = ~pd.Series(regions).duplicated().to_numpy()
    is_kept[~is_kept] = shapely.contains(polygons[areas[~is_kept]], points[regions[~is_kept]])
    members = [np.sort(present[regions[is_kept & (areas == area)]]) for area in range(len(layer))]
    return dict(zip(_polygon_names(layer), members))


def _note_overlaps(names: list[Hashable], sets: list[Array], notes: Notes) -> None:
    uses = Counter(np.concatenate(sets).tolist())
    shared = [region for region, count in uses.items() if count > 1]
    if shared:
        overlapping = [name for name, members in zip(names, sets) if np.isin(members, shared).any()]
        notes.warn(
            f"The areas {listing(overlapping)} overlap in {counted(len(shared), 'region')}. Each area counts those in "
            "full, so the areas' totals must not be added up."
        )


def find_areas(record: MapRecord, by: GivenAreas, period: Hashable) -> Areas:
    """Return the totals of some areas, each set against the circles elsewhere that have as many expected cases."""
    notes = Notes()
    positions = Positions(record.places.regions)
    counts = RegionCounts.of(record, period, positions.shapes.present)
    column = find_column(record.frame, by, "areas") if is_column(record.frame, by) else None
    if column is not None:
        members = _by_column(record, counts, column, notes)
    elif isinstance(by, Mapping):
        members = _by_labels(record, by)
    else:
        members = by_polygons(positions, by)
    if len(members) > _MOST_AREAS:
        raise InputError(
            f"There are {len(members):,} areas, and the most is {_MOST_AREAS:,}. Use a column of larger areas. The map "
            "of risk already has each single region."
        )
    names = list(members)
    sets = counts.counted_among(list(members.values()), notes)
    _note_overlaps(names, sets, notes)
    empty = [name for name, own in zip(names, sets) if not len(own)]
    if empty:
        notes.warn(f"No region with a count lies in {listing(empty)}, so there is no ratio there.")

    columns = counts.columns(sets)
    ground = positions.ground(positions.centres[counts.regions])
    like = circles_of_size(ground, counts.observed, counts.expected, columns["expected"])
    comparisons = [
        as_high(ratio, elsewhere[~np.isin(like.centres, own)])
        for ratio, elsewhere, own in zip(columns["ratio"], like.ratios.T, sets)
    ]
    shares, compared = map(np.array, zip(*comparisons))
    parts = counts.as_parts(names, sets, columns | {"as_high": shares}, notes)
    return Areas(
        **fields_of(parts),
        compared=compared,
        column=None if column is None else plain_label(column),
        from_polygons=column is None and not isinstance(by, Mapping),
    )
