"""`expected_counts`: indirect standardisation and, beside it, directly standardised rates."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from geoconf._types import Array, FilePath
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.account import ACCOUNT
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.matching import as_written
from geoconf.files.layers.identity import value_codes
from geoconf.files.names import attributes, find_column, folded, is_numeric, name_rows
from geoconf.files.reading import read_table, table_with_keys
from geoconf.inputs.columns import numbers
from geoconf.inputs.denominators import Standardisation, listed_values
from geoconf.inputs.direct_rates import PER_PEOPLE, RATE_COLUMNS, age_pattern_spread, direct_rates
from geoconf.inputs.options import as_list
from geoconf.inputs.standard_populations import StandardChoice, Weights, standard_weights
from geoconf.inputs.strata import check_overlap, reference_rates, total_rows

_RESULTS = ("observed", "expected", "population", "smr")
ADJUSTED_POPULATION = "adjusted_population"
#: The standard where none was chosen.
_WHOLE_AREA = "the whole area's own population"


@dataclass(frozen=True)
class _Cells:
    """A table's rows without its totals: one for each region and stratum."""

    table: pd.DataFrame
    by: list[Hashable]
    strata: list[Hashable]
    #: The columns that the cells are made from.
    used: set[Hashable]
    #: Each row's region, and its stratum, numbered from zero.
    regions: Array
    levels: Array
    cases: Array
    people: Array
    #: Whether the row's stratum has people in any region.
    inhabited: Array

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


def _without_totals(
    table: pd.DataFrame, people: Array, cases: Array, by: Sequence[Hashable], strata: Sequence[Hashable], notes: Notes
) -> Array:
    """Return which rows to keep: those that have a region, and are not the total of others."""
    kept = table[by].notna().all(axis=1).to_numpy().copy()
    if not kept.all():
        notes.warn(f"{counted(int((~kept).sum()), 'row')} had no {listing(by)}, and were left out.")
    for name in [*strata, *by]:
        part = table[kept]
        others = [column for column in (*by, *strata) if column != name]
        groups = [_codes(part, others)]
        if name in strata:
            groups.append(_codes(part, by))
        totals = total_rows(part[name], np.nan_to_num(people[kept]), cases[kept], groups, notes)
        if totals.any():
            shown = listing(["blank" if pd.isna(label) else label for label in part[name][totals].unique()])
            notes.add(f"Rows where {name!r} is {shown} are totals, and were left out.")
            kept[np.flatnonzero(kept)[totals]] = False
        if name in strata:
            check_overlap(table[name][kept])
    return kept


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


def _carried(cells: _Cells, taken: Collection[str], notes: Notes) -> pd.DataFrame:
    """Return a row for each region, with the columns that are the same throughout each, under names not ``taken``."""
    table = cells.table
    groups = cells.regions
    first = np.unique(groups, return_index=True)[1]
    names = list(cells.by)
    varying: list[Hashable] = []
    for name in table.columns:
        if name not in cells.used:
            column = table[name]
            codes = value_codes(column if column.dtype != object else column.astype(str).where(column.notna()))
            if (codes == codes[first][groups]).all():
                names.append(name)
            else:
                varying.append(name)
    if varying:
        notes.warn(
            f"{listing(list(map(repr, varying)), 10)} differ within a region, and were left out.",
            "To use one, give it a single value for each region first.",
        )
    clashes = {name: f"{name}_table" for name in names if name in taken}
    if clashes:
        notes.warn(f"The table's own {listing(list(clashes))} is now {listing(list(clashes.values()))}.")
    return table.iloc[first][names].rename(columns=clashes).reset_index(drop=True)


def _cells(
    table: pd.DataFrame,
    cases: Hashable,
    population: Hashable,
    by: Sequence[Hashable],
    strata: Sequence[Hashable],
    notes: Notes,
) -> _Cells:
    """Return a table's checked cells."""
    cases = find_column(table, cases, "cases")
    population = find_column(table, population, "population")
    keys = [find_column(table, name, "regions") for name in by]
    groups = [find_column(table, name, "strata") for name in strata]
    used = {cases, population, *keys, *groups}
    if not keys or not groups or len(used) < 2 + len(keys) + len(groups):
        raise InputError("The cases, the population, the regions and the strata must each have columns of their own.")
    counts = numbers(table, cases, notes)
    people = numbers(table, population, notes)
    regions = _codes(table, keys)
    kept = _without_totals(table, people, counts, keys, groups, notes)
    if not kept.any():
        raise InputError("The table has no rows but totals. Check the columns of the regions and the strata.")
    lost = np.setdiff1d(regions[table[keys].notna().all(axis=1)], regions[kept])
    if len(lost):
        notes.warn(f"{listing(table[keys[0]][np.isin(regions, lost)].unique())} had only totals, and were left out.")
    table = table[kept]
    counts = counts[kept]
    people = people[kept]
    regions = _codes(table, keys)
    levels = _codes(table, groups)
    _check_cells(table, regions * (levels.max() + 1) + levels, {cases: counts, population: people})
    inhabited = _inhabited(table[groups], levels, counts, people, notes)
    counts = np.where(inhabited & ~(np.isnan(counts) & (people == 0)), counts, 0)
    people = np.where(inhabited, people, 0)
    return _Cells(table, keys, groups, used, regions, levels, counts, people, inhabited)


def _overall_rate(cells: _Cells, weights: Weights | None) -> float:
    """Return the whole area's standardised rate per person. With no standard, that is its crude rate."""
    known = ~np.isnan(cells.cases + cells.people)
    cases = np.where(known, cells.cases, 0)[cells.inhabited]
    people = np.where(known, cells.people, 0)[cells.inhabited]
    with np.errstate(all="ignore"):
        if weights is None:
            return float(cases.sum() / people.sum())
        return float(weights.shares @ (np.bincount(weights.groups, cases) / np.bincount(weights.groups, people)))


def _rate_of_expected(cells: _Cells, expected: Array, weights: Weights | None) -> float:
    """Return the standardised rate of a region that has just its expected cases.

    With pooled rates that is the whole area's. Reference rates may expect more or fewer than the whole area has.
    """
    known = ~np.isnan(cells.cases + expected)
    with np.errstate(all="ignore"):
        return float(_overall_rate(cells, weights) * expected[known].sum() / cells.cases[known].sum())


def _add_direct_rates(result: pd.DataFrame, cells: _Cells, weights: Weights, notes: Notes) -> None:
    people = cells.crossed(cells.people, weights.groups)
    rates = direct_rates(cells.crossed(cells.cases, weights.groups), people, weights.shares)
    for name, values in zip(RATE_COLUMNS, rates):
        result[name] = PER_PEOPLE * values
    empty = ((people == 0) & (weights.shares > 0)).any(axis=1)
    if empty.any():
        notes.warn(
            f"Some age group holds nobody in {_named(result, cells.by, empty)}, so there is no direct rate there.",
            "A fit still gives a smoothed one. For direct rates, use wider groups.",
        )


def _check_age_pattern(cells: _Cells, expected: Array, notes: Notes) -> None:
    """Warn if the strata's risks clearly differ between regions, as a smoothed standardised rate takes them not to."""
    levels = pd.factorize(cells.levels[cells.inhabited])[0]
    by_stratum = cells.crossed(expected, levels)
    people = cells.crossed(cells.people, levels)
    order = np.argsort(np.nansum(by_stratum, axis=0) / np.nansum(people, axis=0))
    spread = age_pattern_spread(cells.crossed(cells.cases, levels)[:, order], by_stratum[:, order])
    if spread:
        notes.warn(
            f"The pattern of risk by {' and '.join(map(str, cells.strata))} clearly differs between regions, by about "
            f"{spread:.0%}. Smoothed standardised rates take it to be the same everywhere, so they are less sure "
            "than their intervals say.",
            "Compare them with the direct rates, or map each age group on its own.",
        )


def standardised(
    table: pd.DataFrame,
    cases: Hashable,
    population: Hashable,
    by: Sequence[Hashable],
    strata: Sequence[Hashable],
    reference: pd.DataFrame | FilePath | None,
    standard: StandardChoice | None,
    for_study: bool = False,
) -> pd.DataFrame:
    """Return `expected_counts`. ``for_study``, it also remembers the rate that its expected counts stand for."""
    frame_notes = FrameNotes()
    frame_notes.inherit(table)
    notes = frame_notes.general
    cells = _cells(table, cases, population, by, strata, notes)
    labels = cells.table[cells.strata]
    expected = cells.people * _rates(labels, cells.cases, cells.people, cells.levels, reference, notes)
    weights = None if standard is None else standard_weights(standard, labels[cells.inhabited], notes)
    taken = (*_RESULTS, *RATE_COLUMNS, ADJUSTED_POPULATION) if weights else _RESULTS
    result = _carried(cells, taken, notes)
    for name, values in (("observed", cells.cases), ("expected", expected), ("population", cells.people)):
        result[name] = np.bincount(cells.regions, values)
    result["smr"] = result["observed"] / result["expected"].where(result["expected"] > 0)
    incomplete = np.bincount(cells.regions, cells.inhabited) < len(np.unique(cells.levels[cells.inhabited]))
    _tell(result, cells.by, incomplete, reference is None, notes)
    source = "pooled" if reference is None else "reference"
    notes.add(f"Expected counts allow for {' and '.join(map(str, cells.strata))}, by {source} rates.")
    frame_notes.facts["population"] = "population"
    if weights or for_study:
        rate = _rate_of_expected(cells, expected, weights)
        if weights and not rate > 0:
            raise InputError(
                "The whole area has no standardised rate, as it has no case, or as every count of some age group is "
                f"missing. Use wider groups, or leave out {argument('standard')}."
            )
        _check_age_pattern(cells, expected, notes)
        if for_study:
            notes.add(f"The strata: {len(table):,} rows read; {len(cells.table):,} added up by region.", kind=ACCOUNT)
        if weights:
            _add_direct_rates(result, cells, weights, notes)
            result[ADJUSTED_POPULATION] = result["expected"] / rate
        known = Standardisation(
            standard=weights.title if weights else _WHOLE_AREA,
            strata=list(map(str, cells.strata)),
            rate=rate,
            expected=listed_values(result["expected"] if for_study else []),
            adjusted=listed_values(result[ADJUSTED_POPULATION] if weights else []),
        )
        frame_notes.facts["standardisation"] = asdict(known)
    result.attrs = {}
    frame_notes.attach(result)
    return result


def expected_counts(
    table: pd.DataFrame | FilePath,
    cases: Hashable,
    population: Hashable,
    by: Hashable | Sequence[Hashable],
    strata: Hashable | Sequence[Hashable],
    reference: pd.DataFrame | FilePath | None = None,
    standard: StandardChoice | None = None,
) -> pd.DataFrame:
    """Expected counts from a long table and, with a standard population, age-standardised rates.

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
    standard : {"us2000", "esp2013", "who2000"}, DataFrame, dict or path, optional
        A standard population. Your own has one or more of the strata's columns, and ``weight``. Age groups are
        matched by their bounds, and the finer side's are pooled. A table of only some ages uses those.

    Returns
    -------
    DataFrame
        A row for each group of ``by``: its columns, those that are the same within each group, and ``observed``,
        ``expected``, ``population`` and ``smr``. A suppressed cell leaves its region's ``observed`` missing.

        A standard adds the directly standardised ``rate`` per 100,000, with its limits ``rate_lo`` and ``rate_hi``,
        and ``adjusted_population``. Give that to a fit as its ``population``, and the fit's rates are standardised.
        The report names the standard if `read` joined this table to the layer. Otherwise, as after a round trip
        through a shapefile, it names only the denominator.

    Notes
    -----
    A region's expected count is ``Σ people_s × rate_s`` over its strata s (Breslow and Day 1987). Its direct rate is
    ``Σ w_a × cases_a / people_a`` over age groups a, with the gamma interval of Fay and Feuer (1997).
    ``adjusted_population`` is ``expected`` over the whole area's standardised rate. That takes the pattern of risk by
    age to be the same everywhere, and a warning says where it clearly is not.

    Examples
    --------
    >>> table = pd.DataFrame({"area": list("aabb"), "age": ["0-64", "65+"] * 2, "cases": [1, 9, 3, 3]})
    >>> table["people"] = [100, 300, 300, 100]
    >>> expected_counts(table, "cases", "people", "area", "age")["expected"].tolist()
    [10.0, 6.0]
    >>> expected_counts(table, "cases", "people", "area", "age", standard="esp2013")["rate"].round().tolist()
    [1390.0, 1390.0]
    """
    table = table if isinstance(table, pd.DataFrame) else table_with_keys(table, as_list(by))
    return standardised(table, cases, population, as_list(by), as_list(strata), reference, standard)


def _named(result: pd.DataFrame, by: Sequence[Hashable], mask: Array | pd.Series) -> str:
    labels = as_written([result[name][mask] for name in by]).tolist()
    return f"{counted(len(labels), 'region')} ({listing(labels)})"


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


def _rates(
    strata: pd.DataFrame,
    counts: Array,
    people: Array,
    levels: Array,
    reference: pd.DataFrame | FilePath | None,
    notes: Notes,
) -> Array:
    """Return each row's rate: its stratum's in the reference, or else pooled over the table."""
    impossible = (counts > 0) & (people == 0)
    if impossible.any():
        notes.warn(f"{counted(int(impossible.sum()), 'cell')} have cases but no population. The cases were kept.")
    if reference is not None:
        reference = reference if isinstance(reference, pd.DataFrame) else read_table(reference)
        return reference_rates(reference, strata, people > 0, notes)
    known = ~np.isnan(counts + people)
    total_cases = np.bincount(levels, np.where(known, counts, 0))[levels]
    total_people = np.bincount(levels, np.where(known, people, 0))[levels]
    unknown = (total_people == 0) & (people > 0)
    if unknown.any():
        shown = as_written([strata[name][unknown] for name in strata]).unique()
        raise InputError(
            f"Every count of the strata {listing(shown)} is missing, so they have no pooled rate. Use wider groups, "
            f"or give {argument('reference')}."
        )
    return total_cases / np.maximum(total_people, 1e-300)


def _tell(result: pd.DataFrame, by: Sequence[Hashable], incomplete: Array, pooled: bool, notes: Notes) -> None:
    """Note the regions whose totals are missing or doubtful."""
    hidden = result["observed"].isna()
    if hidden.any():
        fact = f"A suppressed or missing cell leaves no observed total for {_named(result, by, hidden)}."
        if pooled:
            fact += " Those cells also left the pooled rates, which biases them upwards,"
            fact += " as small counts are the ones hidden."
        notes.alarm(
            fact,
            "Wider strata hide less. If the table of cases leaves out its zeros, read it with "
            f"{argument('absent', 'zero')}.",
        )
    unpeopled = result["expected"].isna()
    if unpeopled.any():
        notes.warn(f"A missing population leaves no expected count for {_named(result, by, unpeopled)}.")
    if incomplete.any():
        notes.warn(
            f"Some strata have no row in {_named(result, by, incomplete)}, and were taken to hold nobody there.",
            "That is wrong if the table omits rows with no cases or suppressed ones.",
        )
    both = result[["observed", "expected"]].dropna().sum()
    if both["observed"] and not 0.2 < both["expected"] / both["observed"] < 5:
        notes.alarm(
            f"The reference gives {both['expected']:,.3g} expected cases, far from the observed total.",
            "Its rates must be cases per person, over the same length of time as the table's.",
        )
