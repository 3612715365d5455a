"""Groups of regions in the order of a column, such as fifths of deprivation."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.parts.areas import level_by_region, plain_label
from geoconf.analyses.parts.counts import RegionCounts
from geoconf.analyses.parts.positions import Positions
from geoconf.arguments import by_interface
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.names import find_column, is_numeric
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.columns import as_floats, as_text
from geoconf.inputs.options import whole_number
from geoconf.parts.inequality import index_summaries, ratio_draws
from geoconf.results.parts import Inequality
from geoconf.results.record import MapRecord, fields_of
from geoconf.results.summaries import level_figure

MOST_GROUPS = 20
#: Beyond this share of the cases, counts that were suppressed may make the inequality look smaller.
_MUCH_SUPPRESSED = 0.1


class _Groups(NamedTuple):
    """Each counted region's group, or −1, and the groups' names."""

    codes: Array
    names: list[Hashable]
    are_levels: bool


def ordered_levels(frame: pd.DataFrame, name: Hashable) -> list[Hashable] | None:
    """Return a column's categories from the lowest, or None for a column of numbers.

    Text is ordered by the first number in each label, as in Q1 to Q5. Any other text is refused, as only the analyst
    knows its order.
    """
    column = frame[name]
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return list(column.cat.categories)
    if is_numeric(column):
        return None
    labels = list(column.dropna().unique())
    if len(labels) > MOST_GROUPS and as_text(frame, name).numeric:
        return None
    found = [re.search(r"(?:(?<![\w.])-)?\d+(?:\.\d+)?", str(label)) for label in labels]
    numbers = [float(number[0]) for number in found if number]
    if len(set(numbers)) < len(labels) or len(labels) > MOST_GROUPS:
        category = by_interface(", or make it an ordered pandas Categorical", "")
        raise InputError(
            f"{name!r} holds text with no clear order: {listing(labels)}. Start each of its labels with its rank, as "
            f"in '1 Low' and '2 High', for up to {MOST_GROUPS} groups{category}."
        )
    return [label for _, label in sorted(zip(numbers, labels), key=lambda pair: pair[0])]


def _by_value(values: Array, count: int) -> _Groups:
    """Return groups with equal numbers of regions. Regions with the same value are never parted."""
    is_known = ~np.isnan(values)
    distinct = np.unique(values[is_known])
    if len(distinct) <= count:
        return _Groups(
            np.where(is_known, np.searchsorted(distinct, values), -1), list(map(plain_label, distinct)), True
        )
    edges = np.quantile(values[is_known], np.arange(1, count) / count)
    if edges[0] == distinct[-1]:  # Nearly all have the highest value, which then makes a group of its own.
        edges = distinct[-2:-1]
    codes = np.full(len(values), -1)
    codes[is_known] = np.unique(np.searchsorted(edges, values[is_known]), return_inverse=True)[1]
    # The narrowest step between groups sets the decimals, so that no two groups get the same name.
    means = [values[codes == code].mean() for code in range(codes.max() + 1)]
    spread = np.diff(means).min() if len(means) > 1 else 1.0
    names: list[Hashable] = []
    for code in range(codes.max() + 1):
        ends = [level_figure(end(values[codes == code]), spread) for end in (np.min, np.max)]
        names.append(" to ".join(dict.fromkeys(ends)))
    return _Groups(codes, names, False)


def _groups(record: MapRecord, counts: RegionCounts, name: Hashable, count: int, notes: Notes) -> _Groups:
    levels = ordered_levels(record.frame, name)
    if levels is None:
        by_row = pd.Series(as_floats(record.frame, name, notes)[counts.rows]).groupby(counts.region_of_rows)
        is_steady = by_row.min() == by_row.max()
        groups = _by_value(by_row.min().where(is_steady, by_row.mean()).to_numpy(), count)
        if not is_steady[by_row.count() > 0].all():
            notes.add(f"{name!r} differs between the rows of a region, so each region is ranked by its mean.")
        if not groups.are_levels and 1 < len(groups.names) < count:
            notes.warn(f"Many regions share one value of {name!r}, so there are {len(groups.names)} unequal groups.")
        return groups
    row_codes = pd.Index(levels).get_indexer(pd.Index(record.frame[name].astype(object)))
    codes = level_by_region(record, counts, name, row_codes)
    used = np.unique(codes[codes >= 0])
    if len(used) < len(levels):
        unused = [level for code, level in enumerate(levels) if code not in used]
        notes.warn(f"No region with a count is in the group {listing(unused)} of {name!r}, so that is left out.")
    names = [plain_label(levels[code]) for code in used]
    return _Groups(np.where(codes < 0, -1, np.searchsorted(used, codes)), names, True)


def find_inequality(record: MapRecord, column: Hashable, group_count: int, period: Hashable) -> Inequality:
    """Return the totals of the groups of a column, with the gap and the slope and relative indices."""
    notes = Notes()
    name = find_column(record.frame, column, "inequality")
    positions = Positions(record.places.regions)
    counts = RegionCounts.of(record, period, positions.shapes.present)
    groups = _groups(record, counts, name, whole_number("groups", group_count, 2, MOST_GROUPS), notes)
    if len(groups.names) < 2:
        raise InputError(f"{name!r} does not vary between the regions that have a count. Choose another column.")
    is_grouped = groups.codes >= 0
    if not is_grouped.all():
        notes.warn(f"{name!r} is missing in {counted(int((~is_grouped).sum()), 'region')}, which are in no group.")
    observed = counts.observed[is_grouped]
    if not observed.any():
        raise InputError(f"The regions that have a value of {name!r} have no case. Check the column, and any join.")
    if np.sum((counts.observed - counts.least)[is_grouped]) > _MUCH_SUPPRESSED * observed.sum():
        notes.warn("Many of the cases are in suppressed counts, which were estimated. That can understate inequality.")

    sets = [np.flatnonzero(groups.codes == code) for code in range(len(groups.names))]
    columns = counts.columns(sets)
    people = np.array([counts.people[members].sum() for members in sets])
    points = positions.ground(positions.centres[counts.regions[is_grouped]]).points
    codes = groups.codes[is_grouped]
    with one_blas_thread:
        draws = ratio_draws(points, observed, counts.expected[is_grouped], codes, record.provenance.seed)
    rate = counts.rate or 1.0
    parts = counts.as_parts(groups.names, sets, columns, notes)
    return Inequality(
        **fields_of(parts),
        column=plain_label(name),
        are_levels=groups.are_levels,
        people=people,
        indices=index_summaries(rate * columns["ratio"], rate * draws, people),
    )
