"""The step that gives the layer a row for each region, period and stratum, and finds each table row's place in it.

One region in one period and stratum is a *cell*. Periods and strata that only the table has multiply the layer's rows.
Where only the layer has them, its rows share a cell.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import CASES_LEFT_OUT, InputError, Notes, counted, listing
from geoconf.files.account import Rows
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.table_periods import TablePeriods, match_periods, own_periods, without_total_periods
from geoconf.files.names import find_column, free_name, has_column
from geoconf.files.request import Request
from geoconf.limits import MOST_LONG_ROWS, check_size

#: The share of a table's rows whose loss is an alarm, and not only a warning.
ALARMING_SHARE = 0.1


@dataclass(frozen=True)
class Arrangement:
    """The layer's rows as the result will have them, with the number of each one's region and cell, or −1."""

    layer: pd.DataFrame
    regions: Array
    cells: Array
    #: The columns of periods and strata that both sides have, by the table's names.
    shared: tuple[Hashable, ...] = ()
    #: The periods in words, for the account.
    periods: str = ""
    #: How many rows each of the layer's has become, and the columns that tell them apart.
    copies: int = 1
    copied_over: tuple[Hashable, ...] = ()

    def for_each(self, levels: pd.DataFrame) -> "Arrangement":
        """Return the arrangement with each row once for each row of ``levels``."""
        check_size(len(self.layer) * len(levels), MOST_LONG_ROWS, "Regions × periods", "Pool the periods into fewer.")
        rows = np.repeat(np.arange(len(self.layer)), len(levels))
        index = self.layer.index
        layer = self.layer.reset_index(drop=index.names == [None] or index.name in self.layer.columns)
        clashing = [name for name in layer.columns if has_column(levels, name)]
        layer = layer.rename(columns={name: free_name(f"{name}_layer", layer.columns) for name in clashing})
        layer = layer.iloc[rows].reset_index(drop=True)
        for name in levels.columns:
            layer[name] = levels[name].array[np.tile(np.arange(len(levels)), len(self.layer))]
        return replace(
            self,
            layer=layer,
            regions=self.regions[rows],
            cells=self.cells[rows],
            copies=self.copies * len(levels),
            copied_over=(*self.copied_over, *levels.columns),
        )

    def split_by(self, name: Hashable, rows: Rows, ours: Array, theirs: Array) -> tuple["Arrangement", Rows]:
        """Return both sides with their cells split by one more column, whose levels are numbered alike."""
        count = int(max(ours.max(initial=0), theirs.max(initial=0))) + 1
        layer_cells = np.where((self.cells < 0) | (ours < 0), -1, self.cells * count + ours)
        table_cells = np.where(theirs < 0, -1, rows.cells * count + theirs)
        return replace(self, cells=layer_cells, shared=(*self.shared, name)), replace(rows, cells=table_cells)

    def repeated(self, request: Request) -> Array:
        """Return the layer's rows that its periods and strata do not tell from another row of their region."""
        identity = pd.DataFrame({"region": self.regions})
        for number, name in enumerate([request.time_name, *request.strata]):
            if has_column(self.layer, name):
                identity[number] = pd.factorize(self.layer[find_column(self.layer, name, "periods")])[0]
        return np.asarray(identity.duplicated(keep=False).to_numpy() & (self.regions >= 0))


def _by_period(arranged: Arrangement, rows: Rows, request: Request, notes: Notes) -> tuple[Arrangement, Rows]:
    name = find_column(rows.table, request.time_name, "periods")
    if request.count is None:
        rows = without_total_periods(rows, name)
    known_regions = arranged.regions[arranged.regions >= 0]
    if has_column(arranged.layer, name) and len(np.unique(known_regions)) < len(known_regions):
        ours = arranged.layer[find_column(arranged.layer, name, "periods")]
        periods: TablePeriods = match_periods(ours, rows.table[name], request, notes)
        layer_codes = periods.level_codes
    else:
        periods = own_periods(rows.table[name], request, notes)
        layer_codes = np.tile(periods.level_codes, len(arranged.layer))
        arranged = arranged.for_each(periods.levels.rename(name).to_frame())  # type: ignore[call-overload]
    arranged, rows = arranged.split_by(name, rows, layer_codes, periods.row_codes)
    return replace(arranged, periods=periods.words), rows


def _by_strata(arranged: Arrangement, rows: Rows, request: Request) -> tuple[Arrangement, Rows]:
    if request.count is None:
        names = [find_column(rows.table, name, "strata") for name in request.strata if has_column(rows.table, name)]
    else:  # Cases are counted in the strata that the populations have.
        wanted = [name for name in request.strata if has_column(arranged.layer, name)]
        names = [find_column(rows.table, name, "strata of the cases") for name in wanted]
    new = [name for name in names if not has_column(arranged.layer, name)]
    if new:
        arranged = arranged.for_each(rows.table[new].drop_duplicates())
    for name in names:
        # A blank level is one too: agencies leave it blank in a row of totals.
        ours = normal_keys(arranged.layer[find_column(arranged.layer, name, "strata")]).fillna("")
        layer_codes, levels = pd.factorize(ours)
        table_codes = pd.Index(levels, dtype=object).get_indexer(normal_keys(rows.table[name]).fillna(""))
        arranged, rows = arranged.split_by(name, rows, layer_codes, table_codes)
    return arranged, rows


def _without_strays(arranged: Arrangement, rows: Rows, request: Request, notes: Notes) -> Rows:
    """Return the rows that have a cell in the layer, and warn of the others."""
    strays = (rows.cells < 0) | ~np.isin(rows.cells, arranged.cells)
    if not strays.any():
        return rows
    columns = listing(arranged.shared)
    if strays.all():
        ours, theirs = (
            frame[find_column(frame, arranged.shared[0], "periods")].dropna().unique()
            for frame in (arranged.layer, rows.table)
        )
        raise InputError(
            f"No row of {rows.account.source} has a value of {columns} that is in the layer. The table has "
            f"{listing(theirs, 3)}, and the layer has {listing(ours, 3)}. Write both in the same way."
        )
    tell = notes.alarm if request.count is not None and strays.mean() > ALARMING_SHARE else notes.warn
    if request.count is not None:
        tell(
            f"Of the cases, {strays.sum():,} have a value of {columns} that is not in the layer, and were left out.",
            kind=CASES_LEFT_OUT,
        )
    else:
        shown = rows.table.loc[strays, list(arranged.shared)].drop_duplicates().astype(str).fillna("blank")
        tell(
            f"{counted(int(strays.sum()), 'row')} of {rows.account.source} have a value of {columns} that is not in "
            f"the layer, and were left out: {listing([' '.join(row) for row in shown.to_numpy()])}."
        )
    return rows.without(strays, f"with a value of {columns} that is not in the layer")


def arrange(
    layer: pd.DataFrame, regions: Array, rows: Rows, request: Request, notes: Notes
) -> tuple[Arrangement, Rows]:
    """Return the result's rows, and those of the table that have a cell among them. ``regions`` are the layer's."""
    arranged = Arrangement(layer, regions, regions)
    needs_time = request.every is not None or (request.count is not None and has_column(layer, request.time_name))
    if has_column(rows.table, request.time_name):
        arranged, rows = _by_period(arranged, rows, request, notes)
    elif needs_time:
        raise InputError(
            f"{rows.account.source} has no column {request.time_name!r} for its dates or periods. Name the one that it "
            f"has with {argument('time')}."
        )
    arranged, rows = _by_strata(arranged, rows, request)
    return arranged, _without_strays(arranged, rows, request, notes)
