"""An exposure's source that is a layer: monitors or other polygons, perhaps with a row for each period."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import ID_NAME, attributes, find_column, folded, has_column, is_numeric
from geoconf.files.periods.columns import Periods, period_column
from geoconf.files.periods.placing import SourceTimes
from geoconf.files.rasters.sources import Source
from geoconf.files.reading import read

#: A column that explains this share of the variance at one place tells different quantities apart.
_TELLING_SHARE = 0.3


@dataclass(frozen=True)
class SourceLayer:
    """The chosen rows of a source, and its column of values."""

    frame: gpd.GeoDataFrame
    column: Hashable
    #: The rows to average: one set for all the study, or one for each of its periods.
    row_sets: list[Array]


def _value_column(frame: gpd.GeoDataFrame, source: Source) -> Hashable:
    wanted = source.hint if source.part is None else source.part
    if has_column(frame, wanted):
        return find_column(frame, wanted, "values")
    numeric = [name for name in attributes(frame) if is_numeric(frame[name])]
    measured = [name for name in numeric if not re.fullmatch(r"[xy]|lon(gitude)?|lat(itude)?", folded(name))] or numeric
    if source.part is None and len(measured) == 1:
        return measured[0]
    how = by_interface("(source, column)", "FILE:COLUMN")
    lack = "several columns" if wanted is None else f"no column {wanted!r}"
    raise InputError(f"For the exposure, {source.name} has {lack}. Name one as {how}, from: {listing(measured, 15)}.")


def _varying_columns(frame: gpd.GeoDataFrame, places: Array, values: Hashable) -> list[Hashable]:
    """Return the columns, other than that of the values, that differ between rows at one place."""
    shared = pd.Series(places).duplicated(keep=False).to_numpy()
    others = [name for name in attributes(frame) if name != values] if shared.any() else []
    return [name for name in others if frame[name][shared].astype(str).groupby(places[shared]).nunique().max() > 1]


def _check_one_quantity(
    frame: gpd.GeoDataFrame, places: Array, column: Hashable, varying: list[Hashable], source: Source, notes: Notes
) -> None:
    """Refuse rows at one place that measure different things, as they would be averaged."""
    values = pd.to_numeric(frame[column], errors="coerce")
    departures = values - values.groupby(places).transform("mean")
    for name in varying:
        is_code = not is_numeric(frame[name]) or ID_NAME.search(str(name)) or "param" in folded(name)
        if not is_code or frame[name].nunique() > min(200, len(frame) / 4):
            continue
        explained = departures.groupby(frame[name].astype(str).to_numpy()).transform("mean")
        if explained.var() > _TELLING_SHARE * departures.var():
            choice = {name: frame[name].tolist()[0]}
            in_python = f"geoconf.read({source.name!r}, where={choice!r}) as the source"
            raise InputError(
                f"Rows at one place in {source.name} differ in {name!r} ({listing(frame[name].unique())}), and their "
                "mean would mix different things. Keep one, with "
                f"{by_interface(in_python, argument('exposure_where', choice))}."
            )
    texts = [name for name in varying if not is_numeric(frame[name])]
    if texts:
        notes.warn(f"Rows at one place in {source.name} differ in {listing(texts)}, and were averaged.")


def _row_sets(column: pd.Series, source: Source, periods: Periods | None, notes: Notes) -> list[Array]:
    """Return the rows in the source's own ``period``, or else those in each of the study's."""
    codes, values = pd.factorize(column, sort=True)
    times = SourceTimes.of(source.name, list(values))
    chosen = [times.within(source.period)] if periods is None else times.by_period(periods, notes)
    rows_by_time = pd.Series(np.arange(len(codes))).groupby(codes).indices
    return [np.sort(np.concatenate([rows_by_time[time] for time in places])) for places in chosen]


def source_layer(source: Source, notes: Notes, periods: Periods | None = None) -> SourceLayer:
    """Read a source of points or polygons. With a study's ``periods``, one that has times gives rows for each."""
    frame = read(source.data, where=source.where)
    column = _value_column(frame, source)
    if source.classes is not None:
        raise InputError(f"{argument('classes')} is for a raster of classes, and {source.name} is not a raster.")
    places = first_alike(frame.geometry.to_numpy())
    varying = _varying_columns(frame, places, column)
    time = period_column(frame, varying)
    row_sets = [np.arange(len(frame))]
    if source.period is not None:
        time = time or period_column(frame, [name for name in attributes(frame) if name != column])
        if time is None:
            raise InputError(f"{source.name} has no column of periods, so leave out {argument('period')}.")
        (rows,) = _row_sets(frame[time], source, None, notes)
        frame = frame.iloc[rows]
        places = places[rows]
        varying = _varying_columns(frame, places, column)
        row_sets = [np.arange(len(rows))]
    elif time is not None and periods is not None:
        row_sets = _row_sets(frame[time], source, periods, notes)
        period_of_row = np.full(len(frame), -1)
        for number, rows in enumerate(row_sets):
            period_of_row[rows] = number
        places = np.where(period_of_row < 0, -1 - np.arange(len(frame)), places * len(row_sets) + period_of_row)
        varying = _varying_columns(frame, places, column)
    elif time is not None:
        notes.warn(
            f"The periods in {time!r} of {source.name} were pooled: each place has the mean of its rows.",
            f"To choose some, use {by_interface('period= in zonal', argument('exposure_period'))}.",
        )
    _check_one_quantity(frame, places, column, [name for name in varying if name != time], source, notes)
    return SourceLayer(frame, column, row_sets)
