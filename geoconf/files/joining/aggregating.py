"""Finer rows brought to the layer's regions: counts of cases, and sums of smaller areas.

Nothing that is said of a list of cases may name a row or a place, as messages end up in reports.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.joining.checks import TOTAL
from geoconf.files.joining.joins import check_key, for_each_level, merged, period_levels, with_columns
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.matching import comparable, enclosing_keys, key_columns, key_names
from geoconf.files.names import attributes, find_column, folded, has_column, is_numeric
from geoconf.files.periods import period_column, period_span, read_periods
from geoconf.files.remarks import Remarks
from geoconf.files.tables.decimals import decimal_mark
from geoconf.files.tables.numbers import NumberText
from geoconf.files.tables.sentinels import without_sentinels

_RATE = re.compile(r"rate|ratio|\bper\b|pct|percent|%|share|mean|median|average|\bavg|index|score|density|prevalence")


def _regions_by_key(layer: Any, table: pd.DataFrame, on: Any) -> tuple[Array, Array]:
    """A number for the region of each row of the layer, and of the table, where −1 is none."""
    check_key(layer, table, on)
    ours, theirs = (key_columns(*each) for each in zip((layer, table), key_names(on), ("layer", "table")))
    codes = (
        pd.DataFrame(dict(enumerate(theirs)))
        .groupby(list(range(len(theirs))), sort=False, dropna=False, observed=True)
        .ngroup()
        .to_numpy()
    )
    first = np.unique(codes, return_index=True)[1]
    left, right = comparable(ours, [each.iloc[first] for each in theirs], Notes(quiet=True))
    regions, known = pd.factorize(left)
    return regions, pd.Index(known, dtype=object).get_indexer(enclosing_keys(pd.Index(known, dtype=object), right))[
        codes
    ]


def _regions_by_place(layer: Any, points: Array, crs: Any) -> tuple[Array, Array]:
    """As `_regions_by_key`. A point on a border goes to the first region that has it."""
    if not hasattr(layer, "crs") or shapely.get_dimensions(layer.geometry.to_numpy()).max() < 2:
        raise InputError(f"To count cases by their coordinates, the layer must be polygons. Or give {argument('on')}.")
    x, y = points.T
    if crs is not None and layer.crs is not None and layer.crs != crs:
        x, y = Transformer.from_crs(crs, layer.crs, always_xy=True).transform(x, y)
    regions, order = pd.factorize(layer.geometry.to_wkb())[0], np.argsort(x)
    x, y, owners = x[order], y[order], np.full(len(order), -1)
    for region, row in zip(*np.unique(regions, return_index=True)):
        for part in shapely.get_parts(shapely.make_valid(layer.geometry.iloc[row])) if region >= 0 else ():
            west, south, east, north = part.bounds
            start, stop = np.searchsorted(x, west), np.searchsorted(x, east, "right")
            near = start + np.flatnonzero(
                (y[start:stop] >= south) & (y[start:stop] <= north) & (owners[start:stop] < 0)
            )
            shapely.prepare(part)
            owners[near[shapely.intersects_xy(part, x[near], y[near])]] = region
    found = np.empty_like(owners)
    found[order] = owners
    return regions, found


def _level_codes(ours: pd.Series, theirs: pd.Series, dated: bool) -> tuple[Array, Array]:
    """Numbers for a column's levels on both sides. A case's date goes to the layer's period that holds it."""
    (left, known), (codes, values) = pd.factorize(normal_keys(ours)), pd.factorize(theirs)
    found = pd.Index(known, dtype=object).get_indexer(normal_keys(values))
    if (
        dated
        and (found < 0).any()
        and not ours.isna().any()
        and (periods := read_periods(ours, Notes(quiet=True))).days
    ):
        starts = left[np.unique(periods.codes, return_index=True)[1]]
        for label, own in zip(periods.labels, starts):
            first, last = period_span(label) or ("", "")
            spans = (period_span(each) if at < 0 else None for each, at in zip(values, found))
            found[[bool(span and first <= span[0] and span[1] <= last) for span in spans]] = own
    return left, np.append(found, -1)[codes]


def count_cases(
    layer: Any, cases: pd.DataFrame, where: Any, name: Any, time: Any, strata: Sequence[Any], remarks: Remarks
) -> Any:
    """The layer with the number of cases in each row. ``where`` is the pair of keys, or the points and their CRS."""
    notes, by_place = remarks.general, isinstance(where[0], np.ndarray)
    regions, owners = _regions_by_place(layer, *where) if by_place else _regions_by_key(layer, cases, where)
    if (owners < 0).all():
        raise InputError(
            "No case lies in any region. "
            + (
                f"Check {argument('x')} and {argument('y')}, and the CRS of both files."
                if by_place
                else f"Check the columns of {argument('on')}."
            )
        )
    outside = owners < 0
    if has_column(cases, time) and not (has_column(layer, time) and pd.Series(regions).duplicated().any()):
        layer, rows = for_each_level(
            layer, period_levels(cases[find_column(cases, time, "periods")].drop_duplicates(), Notes(quiet=True))
        )
        regions = regions[rows]
    cells, shared = regions.copy(), [each for each in (time, *strata) if has_column(layer, each)]
    for column in shared:
        ours, theirs = (each[find_column(each, column, "periods or strata of the cases")] for each in (layer, cases))
        left, right = _level_codes(ours, theirs, column == time)
        cells, owners = (
            np.where((a < 0) | (b < 0), -1, a * (left.max() + 1) + b) for a, b in ((cells, left), (owners, right))
        )
        if column == time and len(empty := ours[~np.isin(left, right)].unique()):
            notes.warn(
                f"No case falls in {listing(empty)}, where {name!r} is zero. Check that the list covers those periods."
            )
    if pd.Series(cells[cells >= 0]).duplicated().any():
        raise InputError(
            f"Several rows of the layer are one region, so their cases would count twice. Name its periods with "
            f"{argument('time')}, or join on all the columns that tell its rows apart."
        )
    counts = np.bincount(owners[owners >= 0], minlength=cells.max() + 1)[cells] * (cells >= 0)
    unplaced = f"have no {'place' if by_place else 'code'} or lie outside the map"
    for lost, why in (
        (int(outside.sum()), unplaced),
        (len(cases) - outside.sum() - counts.sum(), f"have no {listing(shared)} of the layer's"),
    ):
        if lost:
            (notes.alarm if lost > len(cases) / 10 else notes.warn)(f"Of the cases, {lost:,} {why}, and were left out.")
    notes.add(f"{name!r} is the number of cases in each region, by their {'coordinates' if by_place else 'codes'}.")
    column = pd.Series(counts).where(cells >= 0) if (cells < 0).any() else counts
    return merged(layer, pd.DataFrame({name: column}), np.ones(len(layer), bool), remarks)


def _check_sum(table: pd.DataFrame, cells: Any, keys: Sequence[Any], notes: Notes) -> None:
    """Rows that are summed should be parts of a region, and not its periods or its own totals."""
    varying = [
        name for name in attributes(table) if name not in keys and table[name].groupby(cells).nunique().max() > 1
    ]
    if period := period_column(table, varying):
        notes.alarm(
            f"The rows that were summed are of several periods in {period!r}, so people count once in each.",
            f"Choose one with {argument('where')}, or keep them apart with {argument('time', period)}.",
        )
    for name in (each for each in varying if not is_numeric(table[each]) and table[each].nunique() <= 100):
        if totals := [
            each
            for each in table[name].dropna().unique()
            if TOTAL.fullmatch(folded(each)) and "other" not in folded(each)
        ]:
            raise InputError(
                f"Rows where {name!r} is {totals[0]!r} look like totals, which would be summed with their parts. "
                f"Keep only those, or only the parts, with {argument('where')}."
            )


def sum_parts(
    layer: Any, table: pd.DataFrame, on: Any, columns: Any, by: Sequence[Any], remarks: Remarks
) -> pd.DataFrame:
    """A table under the layer's key, with sums for each region and each level of those of ``by`` that the table has."""
    (regions, owners), notes = _regions_by_key(layer, table, on), remarks.general
    names = [find_column(table, name, "sums") for name in ([columns] if isinstance(columns, str) else columns)]
    by = [find_column(table, name, "periods") for name in by if has_column(table, name)]
    if not (inside := owners >= 0).any():
        raise InputError(f"No code of the table is a region's, or starts with one. Check {argument('on')}.")
    if not inside.all():
        shown = key_columns(table, key_names(on)[1], "table")[-1][~inside].unique()
        notes.warn(
            f"{counted(int((~inside).sum()), 'row')} of the table lie in no region, and were not summed: "
            f"{listing(shown)}."
        )
    table, owners = table[inside], owners[inside]
    cells = pd.factorize(with_columns(pd.Index(owners.astype(str), dtype=object), table, by), use_na_sentinel=False)[0]
    _check_sum(table, cells, [*names, *by, *key_names(on)[1]], notes)
    first, region_rows = np.unique(cells, return_index=True)[1], dict(zip(regions[::-1], range(len(layer))[::-1]))
    keys = key_columns(layer.iloc[[region_rows[each] for each in owners[first]]], key_names(on)[0], "layer")
    result = pd.concat([*keys, table[by].iloc[first].reset_index(drop=True)], axis=1)
    for name in names:
        text = NumberText(name, table[name].astype(object))
        values = without_sentinels(
            name, text.values(decimal_mark(text, set(), "", notes), remarks.on(name)), remarks.on(name)
        )
        result[name] = sums = np.bincount(cells, values)
        if _RATE.search(folded(name)) or (
            (values % 1 > 0).mean() > 0.5 and not re.search("expect|case|pop", folded(name))
        ):
            remarks.on(name).alarm(
                f"{name!r} looks like a rate or an average, whose sum means nothing.",
                "Sum its cases and its population instead.",
            )
        if np.isnan(sums).any():
            remarks.on(name).warn(
                f"A suppressed or missing part leaves no sum of {name!r} for "
                f"{counted(int(np.isnan(sums).sum()), 'region')}.",
                "Such a sum need not be small, so do not fit it as suppressed.",
            )
    notes.add(f"{listing(list(map(repr, names)))}: sums of {counted(len(table), 'row')} of the table.")
    return result
