"""A long table as cells, one for each region and stratum, with no total and no copied value among them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geoconf._types import Array, FilePath
from geoconf.advice import RefusalError
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.books import Balance, brought_forward, total
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.absent import absent_rows
from geoconf.files.joining.double_counting import tell_total, totals_of
from geoconf.files.joining.matching import as_written
from geoconf.files.joining.totals import copies_in_a_group, rows_of
from geoconf.files.layout import NONE, Layout, LayoutChoices, deciding, undoing
from geoconf.files.names import attributes, find_column, folded, is_numeric, name_rows
from geoconf.files.tables.ages import check_overlap
from geoconf.inputs.columns import numbers
from geoconf.inputs.standard_populations import StandardChoice
from geoconf.inputs.strata import total_strata


@dataclass(frozen=True, kw_only=True)
class StrataRequest:
    """The arguments of `expected_counts`, which describes them."""

    cases: Hashable
    population: Hashable
    by: Sequence[Hashable]
    strata: Sequence[Hashable]
    reference: pd.DataFrame | FilePath | None = None
    standard: StandardChoice | None = None
    censored_below: int | None = None
    layout: LayoutChoices = field(default_factory=dict)
    #: Whether a study asks, for which the result also remembers the rate that its expected counts stand for.
    for_study: bool = False


@dataclass(frozen=True, kw_only=True)
class Cells:
    """A table's rows without its totals: one for each region and stratum."""

    table: pd.DataFrame
    by: list[Hashable]
    strata: list[Hashable]
    #: The columns of the cases and of the people, and their books.
    names: tuple[Hashable, Hashable]
    books: tuple[Balance, Balance]
    #: Each row's region, and its stratum, numbered from zero.
    regions: Array
    levels: Array
    cases: Array
    people: Array
    #: Whether the row's stratum has people in any region, and whether the table of cases had no such row.
    inhabited: Array
    is_absent: Array
    #: If the cases are not by stratum: a number for each set of rows that share one count, which each of them holds.
    sharing: Array | None

    def crossed(self, values: Array, groups: Array) -> Array:
        """Return regions × groups of the inhabited rows' sums. ``groups`` numbers those rows alone."""
        shape = self.regions.max() + 1, groups.max() + 1
        places = np.ravel_multi_index((self.regions[self.inhabited], groups), shape)
        return np.bincount(places, values[self.inhabited], shape[0] * shape[1]).reshape(shape)


def _codes(table: pd.DataFrame, names: Sequence[Hashable]) -> Array:
    """Return a number for each combination of some columns' values. Text that differs in case or spaces is the same."""
    keys = [
        table[name] if is_numeric(table[name]) else table[name].astype(object).map(folded, na_action="ignore")
        for name in names
    ]
    return table.groupby([key.to_numpy() for key in keys], sort=False, dropna=False).ngroup().to_numpy()


def _check_cells(table: pd.DataFrame, cells: Array, values: Mapping[Hashable, Array]) -> None:
    """Refuse negative values, and several rows for one region's stratum."""
    for name, column in values.items():
        if (column < 0).any():
            raise InputError(f"{name!r} is negative in {name_rows(table, column < 0)}. Correct or blank them.")
    twice = pd.Series(cells).duplicated().to_numpy()
    if twice.any():
        group = table[cells == cells[twice.argmax()]]
        differing = [name for name in attributes(table) if name not in values and group[name].astype(str).nunique() > 1]
        hint = f"The first such rows differ in {listing(differing)}." if differing else "They may be duplicates."
        raise InputError(
            f"{name_rows(table, twice)} repeat a region's stratum. {hint} Name that column among the strata or in "
            f"{by_interface('by=', argument('time'))}, or keep one of its values with {argument('where')}."
        )


def _inhabited(strata: pd.DataFrame, levels: Array, counts: Array, people: Array, notes: Notes) -> Array:
    """Return which rows are of a stratum that has people somewhere."""
    inhabited = np.asarray(np.bincount(levels, np.nan_to_num(people)) > 0)[levels]
    if not inhabited.all():
        empty = as_written([strata[name][~inhabited] for name in strata]).unique()
        fact = f"The strata {listing(empty)} have no population, and were left out"
        if np.nansum(counts[~inhabited]):
            notes.warn(f"{fact} with their cases.")
        else:
            notes.add(f"{fact}.")
    return np.asarray(inhabited)


class _Rows:
    """The rows that are still in use. They leave only through `drop`, which enters them in the books."""

    def __init__(self, table: pd.DataFrame, request: StrataRequest, frame_notes: FrameNotes) -> None:
        self.table = table
        self.frame_notes = frame_notes
        self.layout = Layout(request.layout)
        self.names = (find_column(table, request.cases, "cases"), find_column(table, request.population, "population"))
        self.by = [find_column(table, name, "regions") for name in request.by]
        self.strata = [find_column(table, name, "strata") for name in request.strata]
        columns = [*self.names, *self.by, *self.strata]
        if not self.by or not self.strata or len(set(columns)) < len(columns):
            raise InputError(
                "The cases, the population, the regions and the strata must each have columns of their own."
            )
        self.cases, self.people = (numbers(table, name, frame_notes.general) for name in self.names)
        self.books = (
            brought_forward(table, self.names[0], self.cases, "The table"),
            brought_forward(table, self.names[1], self.people, "The table"),
        )

    def drop(self, unwanted: Array, reason: str) -> None:
        """Leave some rows out."""
        if unwanted.any():
            for balance, values in zip(self.books, (self.cases, self.people)):
                balance.leave_out(total(values[unwanted]), reason)
            self.table = self.table[~unwanted]
            self.cases = self.cases[~unwanted]
            self.people = self.people[~unwanted]

    def groups_without(self, names: Sequence[Hashable]) -> Array:
        """Return a number for each set of rows that differ only in some columns."""
        return _codes(self.table, [column for column in (*self.by, *self.strata) if column not in names])

    def copied_over(self, position: int) -> tuple[list[Hashable], bool]:
        """Return the strata over which the cases or the people repeat one value, and whether that is beyond doubt."""
        by_join = [
            stratum for stratum in self.strata if folded(stratum) in map(folded, self.books[position].copied_over)
        ]
        decided = self.layout.names("copies", self.names[position])
        if by_join or decided is False:
            return by_join, True
        values = (self.cases, self.people)[position]
        sizes = {stratum: copies_in_a_group(values, self.groups_without([stratum])) for stratum in self.strata}
        found = [stratum for stratum, size in sizes.items() if size]
        return found or (list(self.strata) if decided else []), bool(decided) or max(sizes.values()) > 2


def _check_people_by_stratum(rows: _Rows) -> None:
    """Refuse a population that is one figure for all of a region's strata. Two equal groups get only an alarm."""
    strata, is_sure = rows.copied_over(1)
    if not strata:
        return
    fact = (
        f"{rows.names[1]!r} is the same for every {listing(strata)} of a region, so it seems to be the region's whole "
        "population. Adding it up would count its people several times."
    )
    advice = (
        "Strata need each group's own people. Of groups that share their people, such as causes of death, keep one."
    )
    if is_sure:
        raise RefusalError(fact, [deciding("add it up, if the groups truly are equal,", "copies", NONE)], advice)
    rows.frame_notes.general.alarm(fact, f"{advice} {undoing('copies')}")


def _strata_without_own_cases(rows: _Rows, request: StrataRequest) -> list[Hashable]:
    """Return the strata over which one count of cases is repeated. Expected counts then need reference rates."""
    strata, _ = rows.copied_over(0)
    rows.frame_notes.decide(rows.books[0].source, "copies", [str(rows.names[0])] if strata else [])
    if strata and request.reference is None:
        raise RefusalError(
            f"The cases are not by {listing(strata)}: {rows.names[0]!r} has one total for all the groups of a region, "
            "so it cannot give their rates.",
            [deciding("add it up, if the groups truly are equal,", "copies", NONE)],
            f"Give the groups' rates with {argument('reference')}, or use cases by {listing(strata)}.",
        )
    return strata


def _drop_totals(rows: _Rows, with_cases: bool) -> None:
    """Leave out the rows that are the total of other strata, or of all the regions."""
    notes = rows.frame_notes.general
    source = rows.books[1].source
    rows.frame_notes.decide(source, "totals", [])
    for name in [*rows.strata, *rows.by]:
        labels = rows.table[name]
        values = np.column_stack([rows.people, rows.cases] if with_cases else [rows.people])
        if name in rows.strata:
            # A total may share its other columns with no part, as a row that is blank in both age and sex does.
            groupings = [rows.groups_without([name]), rows.groups_without(rows.strata)]
            totals = total_strata(labels, values, groupings, rows.layout, notes)
        else:
            totals = totals_of(labels, np.nan_to_num(values), [rows.groups_without([name])], rows.layout, nested=False)
        for found in totals:
            tell_total(labels, found, source, rows.frame_notes)
        rows.drop(rows_of(totals, len(labels)), "as totals")
        if name in rows.strata:
            check_overlap(rows.table[name])


def _drop_rows_that_a_join_made(rows: _Rows) -> None:
    """Leave out the strata that neither table had for a region. A region with no row at all keeps them, to stay."""
    is_absent = absent_rows(rows.table[rows.names[0]]) & absent_rows(rows.table[rows.names[1]])
    if is_absent.any():
        regions = _codes(rows.table, rows.by)
        rows.drop(is_absent & (np.bincount(regions, ~is_absent) > 0)[regions], "as absent")


def read_cells(table: pd.DataFrame, request: StrataRequest, frame_notes: FrameNotes) -> Cells:
    """Return a table's checked cells."""
    notes = frame_notes.general
    rows = _Rows(table, request, frame_notes)
    is_nowhere = table[rows.by].isna().any(axis=1).to_numpy()
    if is_nowhere.any():
        notes.warn(f"{counted(int(is_nowhere.sum()), 'row')} had no {listing(rows.by)}, and were left out.")
    rows.drop(is_nowhere, "with no region")
    _drop_rows_that_a_join_made(rows)
    before = rows.table[rows.by].drop_duplicates()
    _check_people_by_stratum(rows)
    shared_over = _strata_without_own_cases(rows, request)
    _drop_totals(rows, with_cases=not shared_over)
    if not len(rows.table):
        raise InputError("The table has no rows but totals. Check the columns of the regions and the strata.")
    lost = before[~pd.MultiIndex.from_frame(before).isin(pd.MultiIndex.from_frame(rows.table[rows.by]))]
    if len(lost):
        notes.warn(f"{listing(lost[rows.by[0]].unique())} had only totals, and were left out.")
    regions = _codes(rows.table, rows.by)
    levels = _codes(rows.table, rows.strata)
    _check_cells(rows.table, regions * (levels.max() + 1) + levels, dict(zip(rows.names, (rows.cases, rows.people))))
    inhabited = _inhabited(rows.table[rows.strata], levels, rows.cases, rows.people, notes)
    has_cases = inhabited | bool(shared_over)
    rows.books[0].leave_out(total(rows.cases[~has_cases]), "in strata with no population")
    return Cells(
        table=rows.table,
        by=rows.by,
        strata=rows.strata,
        names=rows.names,
        books=rows.books,
        regions=regions,
        levels=levels,
        cases=np.where(has_cases & ~(np.isnan(rows.cases) & (rows.people == 0)), rows.cases, 0),
        people=np.where(inhabited, rows.people, 0),
        inhabited=inhabited,
        is_absent=absent_rows(rows.table[rows.names[0]]),
        sharing=rows.groups_without(shared_over) if shared_over else None,
    )
