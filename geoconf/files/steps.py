"""`read` as a chain of steps: parse the table, bring it into shape, read the layer, and bring the one to the other."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj.exceptions import CRSError

from geoconf._types import Array, FilePath
from geoconf.advice import RefusalError
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.account import Account
from geoconf.files.books import Balance, Books, keep_books, open_books, stored_books, total
from geoconf.files.cache import parsing_once
from geoconf.files.frame_notes import FrameNotes, remembered
from geoconf.files.hints import Hints
from geoconf.files.joining.columns import with_table_columns
from geoconf.files.joining.counting import count_cases
from geoconf.files.joining.joins import join
from geoconf.files.joining.matching import key_names
from geoconf.files.joining.regions import KeyMatch
from geoconf.files.joining.summing import sum_parts
from geoconf.files.layers.reading import read_layer, split_source, table_as_layer, tells_where
from geoconf.files.layout import Layout
from geoconf.files.names import attributes, find_column, folded, has_column, is_numeric
from geoconf.files.periods.columns import read_periods
from geoconf.files.periods.composing import COMPOSED
from geoconf.files.request import Request
from geoconf.files.shaping import in_shape, with_one_period_column
from geoconf.files.tables.case_lists import read_cases
from geoconf.files.tables.reading import (
    blank_missing,
    blank_sentinels,
    kept_rows,
    selected,
    table_from_file,
    with_decided_values,
)
from geoconf.files.tables.selection import Selection
from geoconf.files.tables.ways import way_to_melt
from geoconf.silence import silence

#: A file, or a frame that has been read already.
Source = FilePath | pd.DataFrame


@contextmanager
def as_input_errors(crs: object = None) -> Iterator[None]:
    """Turn a file that cannot be opened, or a ``crs`` that is not known, into an `InputError`."""
    try:
        yield
    except CRSError as error:
        raise InputError(f"{argument('crs', crs)} is not known. Give a code such as EPSG:4326.") from error
    except OSError as error:
        raise InputError(f"{error.filename or 'The file'} cannot be read: {error.strerror or error}.") from error


def source_name(source: Source, otherwise: str) -> str:
    """Return what messages call a file, or a frame."""
    return otherwise if isinstance(source, pd.DataFrame) else split_source(source)[0].name


def parse_table(source: Source, hints: Hints, selection: Selection, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return a table's chosen rows, with numbers as numbers."""
    if isinstance(source, pd.DataFrame):
        frame_notes.inherit(source)
        table = selected(source, hints, selection, frame_notes)
    else:
        path, own_hints = split_source(source)
        frame_notes.facts["tables"] = [path.stem]
        table = table_from_file(path, replace(hints, **own_hints), selection, frame_notes)
    return with_decided_values(table, source_name(source, "The table"), hints.layout, frame_notes)


class _Reading:
    """One call of `read`, with what its steps share: the user's conditions, and the notes on both files."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.frame_notes = FrameNotes()
        self.selection = Selection(request.where, request.missing_values)
        waiting: list[Hashable] = [COMPOSED] if len(request.time_parts) > 1 else []
        # A running total needs the period before the first that is kept, and melt makes its periods later.
        if request.melt is not None or request.cumulative is not None:
            waiting += request.time_parts
        self.later = self.selection.postponed(waiting)
        self.layer_keys, self.table_keys = key_names(request.on) if request.on is not None else ([], [])
        self.books: Books = {}

    def _in_layer(self, layer_source: Source, table: pd.DataFrame) -> Array:
        """Return which rows of a table have the key of one of the layer's regions."""
        try:
            layer = layer_source
            if not isinstance(layer, pd.DataFrame):
                with silence():  # The layer is read again below, where all is told.
                    layer = read_layer(*self._layer_file(layer, True), Selection(), FrameNotes())[0]
            return KeyMatch.of(layer, table, self.request.on, Notes(quiet=True)).table_regions >= 0
        except InputError:  # The join itself will say what is wrong with the keys.
            return np.zeros(len(table), bool)

    def _layer_hints(self, has_table: bool) -> Hints:
        request = self.request
        return Hints(
            part=request.layer or (None if has_table else request.sheet),
            encoding=request.encoding,
            loose_encoding=has_table,
            decimal=request.decimal,
            keys=[*self.layer_keys, request.x],
            layout=Layout() if has_table else request.decisions,
        )

    def _layer_file(self, source: FilePath, has_table: bool) -> tuple[Path, Hints]:
        path, own_hints = split_source(source)
        given = {name: value for name, value in own_hints.items() if value}
        return path, replace(self._layer_hints(has_table), **given)

    def table_hints(self, layer_source: Source | None) -> Hints:
        """Return how to open the table. The layer, if there is one, shows which of its rows and headers are regions."""
        request = self.request
        layer_name = "" if layer_source is None else source_name(layer_source, "")
        return Hints(
            part=request.sheet,
            encoding=request.encoding,
            loose_encoding=layer_name.lower().endswith((".shp", ".zip", ".csv")),
            decimal=request.decimal,
            keys=self.table_keys,
            layout=request.decisions,
            in_layer=partial(self._in_layer, layer_source) if self.table_keys and layer_source is not None else None,
            may_turn=len(self.table_keys) == 1 and request.melt is None and request.count is None,
        )

    def table(self, source: Source, layer_source: Source) -> tuple[pd.DataFrame, Account]:
        """Return the table in shape, with its account so far."""
        request = self.request
        hints = self.table_hints(layer_source)
        if request.count is None:
            table = parse_table(source, hints, self.selection, self.frame_notes)
        else:
            coordinates = None if request.on else (request.x, request.y)
            by = [*request.time_parts, *request.strata]
            table = read_cases(source, hints, self.selection, by, coordinates, self.frame_notes.layouts)
            if not isinstance(source, pd.DataFrame):
                self.frame_notes.facts["tables"] = [split_source(source)[0].stem]
        account = Account(source_name(source, "The table"))
        account.read(self.selection.rows_seen, len(table), self.selection.other_lines)
        if isinstance(source, pd.DataFrame):  # Its own books are of rows that may not all have been chosen.
            table = table.copy(deep=False)
            keep_books(table, stored_books(source) if len(table) == len(source) else {})
        return in_shape(table, self.table_keys, request, self.later, account, self.frame_notes), account

    def layer(self, source: Source, has_table: bool) -> tuple[pd.DataFrame, Array]:
        """Return the layer, and which of its rows meet the user's conditions."""
        hints = self._layer_hints(has_table)
        if isinstance(source, pd.DataFrame):
            layer = deepcopy(source)
            is_selected = False
        else:
            layer, is_selected = read_layer(*self._layer_file(source, has_table), self.selection, self.frame_notes)
        self.frame_notes.inherit(layer)
        name = source_name(source, "the layer")
        if not has_table and (is_selected or self.request.layout):
            layer = with_decided_values(layer, name, hints.layout, self.frame_notes)
        self.books = open_books(layer, name)
        wanted = np.ones(len(layer), dtype=bool)
        if not is_selected:
            wanted = kept_rows(
                layer, self.selection, self.frame_notes.general, self.frame_notes.facts.get("joined", ())
            )
            blank_missing(layer, hints, self.selection, self.frame_notes)
        for column in attributes(layer):
            if str(column) in self.books:
                self.books[str(column)].reconcile(total(layer[column]), "as values that were said to mean missing")
                self.books[str(column)].leave_out(total(layer[column][~wanted]), "in rows that were not chosen")
        self.selection.check()
        return layer, wanted

    def _is_plain_series(self, layer: pd.DataFrame) -> bool:
        """Return whether a table is a series with no map. Its outcome and exposure may well be called y and x."""
        request = self.request
        if request.series is None or request.x is not None or request.y is not None:
            return False
        measured = set(map(folded, request.series.measured))
        return not tells_where(layer.loc[:, [folded(name) not in measured for name in layer.columns]])

    def with_geometry(self, layer: pd.DataFrame, source: Source) -> pd.DataFrame:
        """Return the layer as a GeoDataFrame in its CRS. Populations that cases are counted into need no geometry."""
        request = self.request
        is_counted_into = request.count is not None and request.on
        if not isinstance(layer, gpd.GeoDataFrame) and not is_counted_into and not self._is_plain_series(layer):
            name = source_name(source, "The frame")
            layer = table_as_layer(layer, name, request.x, request.y, request.crs, self.frame_notes.general)
        if request.crs is not None and isinstance(layer, gpd.GeoDataFrame):
            return layer.set_crs(request.crs, allow_override=True)
        return layer

    def alone(self, source: Source) -> tuple[pd.DataFrame, bool]:
        """Return a layer that has no table, and whether rows of it were left out."""
        layer, wanted = self.layer(source, has_table=False)
        account = Account(source_name(source, "the layer"), books=self.books)
        is_reshaped = self.request.melt is not None or self.request.pivot is not None
        layer = layer if is_reshaped else self.with_geometry(layer, source)
        layer = layer if wanted.all() else layer[wanted].copy()
        layer = in_shape(layer, [], self.request, self.later, account, self.frame_notes)
        self.books = account.books
        if is_reshaped:
            return self.with_geometry(layer, source), False
        return layer, not wanted.all()

    def joined(self, source: Source, table_source: Source, layer_time: Hashable | None) -> tuple[pd.DataFrame, bool]:
        """Return the layer with the table's figures, and whether rows of it were left out."""
        table, account = self.table(table_source, source)
        layer, wanted = self.layer(source, has_table=True)
        layer = self.with_geometry(with_one_period_column(layer, self.request, self.frame_notes), source)
        time = self.request.time_name
        parts = self.request.time_parts
        if (
            not has_column(layer, time)
            and not has_column(table, time)
            and any(has_column(table, part) for part in parts)
        ):
            for part in parts:
                find_column(table, part, "periods")
        if layer_time is not None and has_column(table, time) and not has_column(layer, time):
            # The table's periods go by another name than those that the layer was read with.
            table = table.rename(
                columns={layer_time: f"{layer_time}_table", find_column(table, time, "periods"): layer_time}
            )
            self.request = replace(self.request, time=str(layer_time))
        bring = join
        if self.request.count is not None:
            bring = count_cases
        elif self.request.add_up is not None:
            bring = sum_parts
        joined = bring(layer, wanted, table, account, self.request, self.frame_notes)
        return with_table_columns(joined, self.books, account.books, self.frame_notes), not wanted.all()

    def finished(self, frame: pd.DataFrame, needs_periods: bool) -> pd.DataFrame:
        """Return the frame with its periods checked, its codes for missing blanked, and all notes attached."""
        time = self.request.time_name
        if time is not None and (needs_periods or has_column(frame, time)):
            if not has_column(frame, time) and way_to_melt(frame):
                raise InputError(f"There is no column {time!r} for the periods. {way_to_melt(frame)}")
            for part in () if has_column(frame, time) else self.request.time_parts:
                find_column(frame, part, "periods")
            self.frame_notes.facts["time"] = find_column(frame, time, "periods")
            read_periods(frame[self.frame_notes.facts["time"]], self.frame_notes.general)  # type: ignore[arg-type]
        return finished(frame, self.books, self.frame_notes, self.request.holds_gaps)


def finished(frame: pd.DataFrame, books: Books, frame_notes: FrameNotes, holds_gaps: bool = False) -> pd.DataFrame:
    """Return a frame with its codes for missing blanked, and with its notes and its checked books attached."""
    for name in attributes(frame):
        if is_numeric(frame[name]):
            found = total(frame[name])
            books.setdefault(str(name), Balance("the layer", found)).check(name, found)
    blank_sentinels(frame, frame_notes, books)
    frame_notes.attach(frame, holds_gaps)
    keep_books(frame, books)
    return frame


def read_request(source: Source, table: Source | None, request: Request, is_last: bool = True) -> gpd.GeoDataFrame:
    """Return what `read` returns. Unless this table ``is_last``, a later one may still bring the periods.

    A refusal offers only the ways out that were then seen to work on these files.
    """
    with parsing_once():
        try:
            return read_untried(source, table, request, is_last)
        except RefusalError as refusal:
            with silence():
                tried = refusal.tried(lambda way: read_untried(source, table, request.following(way), is_last))
            raise tried from None


def read_untried(source: Source, table: Source | None, request: Request, is_last: bool) -> gpd.GeoDataFrame:
    """Return what `read_request` does, but with no trial of the advice in a refusal."""
    layer_time = remembered(source, "time") if isinstance(source, pd.DataFrame) else None
    if isinstance(source, pd.DataFrame) and not has_column(source, layer_time):
        layer_time = None
    if request.time is None:
        request = replace(request, time=layer_time)
    request.check_time()
    if table is None:
        request.check_without_table()
    reading = _Reading(request)
    with as_input_errors(request.crs):
        frame, lost_rows = reading.alone(source) if table is None else reading.joined(source, table, layer_time)
    if lost_rows and not isinstance(source, pd.DataFrame) and frame.index.names == [None]:
        frame = frame.reset_index(drop=True)
    return cast(gpd.GeoDataFrame, reading.finished(frame, needs_periods=is_last))


def read_as_it_is(source: FilePath, layer: pd.DataFrame | None, request: Request) -> pd.DataFrame:
    """Return a table's chosen rows, neither reshaped nor joined. Conditions on columns that it lacks are ignored."""
    reading = _Reading(replace(request, melt=None))
    hints = replace(reading.table_hints(layer), may_turn=len(reading.table_keys) == 1 and request.melt is None)
    with as_input_errors():
        table = parse_table(source, hints, reading.selection, reading.frame_notes)
    return finished(table, open_books(table, source_name(source, "")), reading.frame_notes)
