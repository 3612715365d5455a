"""`expected_counts`: indirect standardisation."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.joining.matching import as_written
from geoconf.files.names import attributes, find_column, folded, is_numeric, name_rows
from geoconf.files.reading import read_table, table_with_keys
from geoconf.files.remarks import Remarks
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import as_list
from geoconf.inputs.strata import check_overlap, reference_rates, total_rows

_RESULTS = ("observed", "expected", "population", "smr")


def _codes(table: pd.DataFrame, names: Sequence[Hashable]) -> Array:
    """Numbered by first appearance. Text that differs only in case or spaces is the same."""
    keys = [
        table[name] if is_numeric(table[name]) else table[name].astype(object).map(folded, na_action="ignore")
        for name in names
    ]
    return table.groupby([each.to_numpy() for each in keys], sort=False, dropna=False).ngroup().to_numpy()


def _without_totals(
    table: pd.DataFrame, people: Array, cases: Array, by: list[Any], strata: list[Any], notes: Notes
) -> Array:
    """The rows to keep."""
    kept = table[by].notna().all(axis=1).to_numpy().copy()
    if not kept.all():
        notes.warn(f"{counted(int((~kept).sum()), 'row')} had no {listing(by)}, and were left out.")
    for name in [*strata, *by]:
        part, rest = table[kept], [each for each in (*by, *strata) if each != name]
        groups = [_codes(part, each) for each in [rest, *[by] * (name in strata)]]
        totals = total_rows(part[name], np.nan_to_num(people[kept]), cases[kept], groups, notes)
        if totals.any():
            shown = listing(["blank" if pd.isna(each) else each for each in part[name][totals].unique()])
            notes.add(f"Rows where {name!r} is {shown} are totals, and were left out.")
            kept[np.flatnonzero(kept)[totals]] = False
        if name in strata:
            check_overlap(table[name][kept])
    return kept


def _check_cells(table: pd.DataFrame, cells: Array, values: Mapping[Hashable, Array]) -> None:
    for name, column in values.items():
        if (column < 0).any():
            raise InputError(f"{name!r} is negative in {name_rows(table, column < 0)}. Correct or blank them.")
    if (twice := pd.Series(cells).duplicated().to_numpy()).any():
        group = table[cells == cells[twice.argmax()]]
        differing = [name for name in attributes(table) if name not in values and group[name].astype(str).nunique() > 1]
        raise InputError(
            f"{name_rows(table, twice)} repeat a region's stratum. "
            + (f"The first such rows differ in {listing(differing)}. " if differing else "They may be duplicates. ")
            + f"Name that column among the strata or in {by_interface('by=', argument('time'))}, or keep one of "
            "its values "
            f"with {argument('where')}."
        )


def _carried(table: pd.DataFrame, groups: Array, by: list[Any], used: Collection[Any], notes: Notes) -> pd.DataFrame:
    """A row for each group, with the columns that are the same throughout each."""
    first, names, varying = np.unique(groups, return_index=True)[1], list(by), list[Hashable]()
    for name in (each for each in table.columns if each not in used):
        column = table[name]
        codes = pd.factorize(
            column.to_wkb() if column.dtype.name == "geometry" else column.astype(str).where(column.notna())
        )[0]
        (names if (codes == codes[first][groups]).all() else varying).append(name)
    if varying:
        notes.warn(
            f"{listing(list(map(repr, varying)), 10)} differ within a region, and were left out.",
            "To use one, give it a single value for each region first.",
        )
    clashes = {name: f"{name}_table" for name in names if name in _RESULTS}
    if clashes:
        notes.warn(f"The table's own {listing(list(clashes))} is now {listing(list(clashes.values()))}.")
    return table.iloc[first][names].rename(columns=clashes).reset_index(drop=True)


def expected_counts(
    table: Any, cases: Any, population: Any, by: Any, strata: Any, reference: Any = None
) -> pd.DataFrame:
    """Expected counts from a long table, by indirect standardisation.

    Parameters
    ----------
    table : DataFrame or path
        A row for each region and stratum. Rows of totals are left out.
    cases, population : str
        Their columns.
    by : str or list of str
        What identifies a region, with the period if there are several.
    strata : str or list of str
        Such as ``["age", "sex"]``.
    reference : DataFrame or path, optional
        The strata's columns and ``rate``, in cases per person. By default rates are pooled over the table.

    Returns
    -------
    DataFrame
        A row for each group of ``by``: its columns, those that are the same within each group, and ``observed``,
        ``expected``, ``population`` and ``smr``. A suppressed cell leaves its region's ``observed`` missing.

    Notes
    -----
    A region's expected count is ``Σ people_s × rate_s`` over its strata s (Breslow and Day 1987).

    Examples
    --------
    >>> table = pd.DataFrame({"area": list("aabb"), "age": ["young", "old"] * 2, "cases": [1, 9, 3, 3]})
    >>> table["people"] = [100, 300, 300, 100]
    >>> expected_counts(table, "cases", "people", "area", "age")["expected"].tolist()
    [10.0, 6.0]
    """
    table, remarks = table if isinstance(table, pd.DataFrame) else table_with_keys(table, as_list(by)), Remarks()
    remarks.inherit(table)
    notes = remarks.general
    cases, population = find_column(table, cases, "cases"), find_column(table, population, "population")
    by, strata = (
        [find_column(table, name, role) for name in as_list(names)]
        for names, role in ((by, "regions"), (strata, "strata"))
    )
    if not by or not strata or len({cases, population, *by, *strata}) < 2 + len(by) + len(strata):
        raise InputError("The cases, the population, the regions and the strata must each have columns of their own.")
    counts, people = (numbers(table, name, notes) for name in (cases, population))
    groups, kept = _codes(table, by), _without_totals(table, people, counts, by, strata, notes)
    if not kept.any():
        raise InputError("The table has no rows but totals. Check the columns of the regions and the strata.")
    if len(lost := np.setdiff1d(groups[table[by].notna().all(axis=1)], groups[kept])):
        notes.warn(f"{listing(table[by[0]][np.isin(groups, lost)].unique())} had only totals, and were left out.")
    table, counts, people = table[kept], counts[kept], people[kept]
    groups, levels = _codes(table, by), _codes(table, strata)
    _check_cells(table, groups * (levels.max() + 1) + levels, {cases: counts, population: people})
    inhabited = (np.bincount(levels, np.nan_to_num(people)) > 0)[levels]
    if not inhabited.all():
        empty, strays = as_written([table[name][~inhabited] for name in strata]).unique(), np.nansum(counts[~inhabited])
        fact = f"The strata {listing(empty)} have no population, and were left out"
        (notes.warn if strays else notes.add)(f"{fact}{' with their cases' * bool(strays)}.")
    people, counts = (
        np.where(inhabited, people, 0),
        np.where(inhabited & ~(np.isnan(counts) & (people == 0)), counts, 0),
    )
    rates = _rates(table[strata], counts, people, levels, reference, notes)
    result = _carried(table, groups, by, {cases, population, *by, *strata}, notes)
    for name, values in (("observed", counts), ("expected", people * rates), ("population", people)):
        result[name] = np.bincount(groups, values)
    result["smr"] = result["observed"] / result["expected"].where(result["expected"] > 0)
    _tell(result, by, np.bincount(groups, inhabited) < len(np.unique(levels[inhabited])), reference is None, notes)
    notes.add(
        f"Expected counts allow for {' and '.join(map(str, strata))}, by "
        f"{'pooled' if reference is None else 'reference'} rates."
    )
    remarks.facts["population"], result.attrs = "population", {}
    remarks.attach(result)
    return result


def _rates(strata: pd.DataFrame, counts: Array, people: Array, levels: Array, reference: Any, notes: Notes) -> Array:
    if (impossible := (counts > 0) & (people == 0)).any():
        notes.warn(f"{counted(int(impossible.sum()), 'cell')} have cases but no population. The cases were kept.")
    if reference is not None:
        reference = reference if isinstance(reference, pd.DataFrame) else read_table(reference)
        return reference_rates(reference, strata, people > 0, notes)
    known = ~np.isnan(counts + people)
    total_cases, total_people = (np.bincount(levels, np.where(known, each, 0))[levels] for each in (counts, people))
    if (unknown := (total_people == 0) & (people > 0)).any():
        shown = as_written([strata[name][unknown] for name in strata]).unique()
        raise InputError(
            f"Every count of the strata {listing(shown)} is missing, so they have no pooled rate. Use wider groups, "
            f"or give {argument('reference')}."
        )
    return total_cases / np.maximum(total_people, 1e-300)


def _tell(result: pd.DataFrame, by: list[Any], incomplete: Array, pooled: bool, notes: Notes) -> None:
    def named(mask: Any) -> str:
        labels = as_written([result[name][mask] for name in by]).tolist()
        return f"{counted(len(labels), 'region')} ({listing(labels)})"

    if (hidden := result["observed"].isna()).any():
        bias = (
            " Those cells also left the pooled rates, which biases them upwards, as small counts are the ones hidden."
        )
        notes.alarm(
            f"A suppressed or missing cell leaves no observed total for {named(hidden)}.{bias * pooled}",
            "Wider strata hide less.",
        )
    if (unpeopled := result["expected"].isna()).any():
        notes.warn(f"A missing population leaves no expected count for {named(unpeopled)}.")
    if incomplete.any():
        notes.warn(
            f"Some strata have no row in {named(incomplete)}, and were taken to hold nobody there.",
            "That is wrong if the table omits rows with no cases or suppressed ones.",
        )
    both = result[["observed", "expected"]].dropna().sum()
    if both["observed"] and not 0.2 < both["expected"] / both["observed"] < 5:
        notes.alarm(
            f"The reference gives {both['expected']:,.3g} expected cases, far from the observed total.",
            "Its rates must be cases per person, over the same length of time as the table's.",
        )
