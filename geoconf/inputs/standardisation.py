"""`expected_counts`: indirect standardisation and, beside it, directly standardised rates."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from geoconf._types import Array, FilePath
from geoconf.advice import RefusalError, with_arguments
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.account import ACCOUNT
from geoconf.files.books import keep_books, total
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.hints import Hints
from geoconf.files.joining.matching import as_written
from geoconf.files.layers.identity import value_codes
from geoconf.files.layout import Layout, LayoutChoices
from geoconf.files.reading import read_table, table_alone
from geoconf.files.tables.selection import Selection
from geoconf.inputs.balance import BESIDE_SUPPRESSED
from geoconf.inputs.denominators import Standardisation, listed_values
from geoconf.inputs.direct_rates import PER_PEOPLE, RATE_COLUMNS, age_pattern_spread, direct_rates
from geoconf.inputs.options import as_list, whole_number
from geoconf.inputs.plausibility import check_cases_within_people
from geoconf.inputs.standard_populations import StandardChoice, TableAges, Weights, standard_weights
from geoconf.inputs.strata import reference_rates
from geoconf.inputs.strata_cells import Cells, StrataRequest, read_cells
from geoconf.inputs.strata_gaps import describe_suppressed, named_regions, suppressed_strata, tell_gaps
from geoconf.inputs.suppressed import SUPPRESSED_CELLS, likely_counts, with_pooled_guesses
from geoconf.limits import MOST_CENSORED
from geoconf.silence import silence

_RESULTS = ("observed", "expected", "population", "smr")
ADJUSTED_POPULATION = "adjusted_population"
#: The standard where none was chosen.
_WHOLE_AREA = "the whole area's own population"


def _carried(cells: Cells, taken: Collection[str], notes: Notes) -> pd.DataFrame:
    """Return a row for each region, with the columns that are the same throughout each, under names not ``taken``."""
    table = cells.table
    groups = cells.regions
    first = np.unique(groups, return_index=True)[1]
    names = list(cells.by)
    varying: list[Hashable] = []
    for name in table.columns:
        if name not in (*cells.names, *cells.by, *cells.strata):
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


def _overall_rate(cells: Cells, weights: Weights | None) -> float:
    """Return the whole area's standardised rate per person. With no standard, that is its crude rate."""
    known = ~np.isnan(cells.cases + cells.people)
    cases = np.where(known, cells.cases, 0)[cells.inhabited]
    people = np.where(known, cells.people, 0)[cells.inhabited]
    with np.errstate(all="ignore"):
        if weights is None:
            return float(cases.sum() / people.sum())
        return float(weights.shares @ (np.bincount(weights.groups, cases) / np.bincount(weights.groups, people)))


def _rate_of_expected(cells: Cells, expected: Array, weights: Weights | None) -> float:
    """Return the standardised rate of a region that has just its expected cases.

    With pooled rates that is the whole area's. Reference rates may expect more or fewer than the whole area has.
    """
    known = ~np.isnan(cells.cases + expected)
    with np.errstate(all="ignore"):
        return float(_overall_rate(cells, weights) * expected[known].sum() / cells.cases[known].sum())


def _add_direct_rates(result: pd.DataFrame, cells: Cells, weights: Weights, notes: Notes) -> None:
    people = cells.crossed(cells.people, weights.groups)
    rates = direct_rates(cells.crossed(cells.cases, weights.groups), people, weights.shares)
    for name, values in zip(RATE_COLUMNS, rates):
        result[name] = PER_PEOPLE * values
    empty = ((people == 0) & (weights.shares > 0)).any(axis=1)
    if empty.any():
        where = named_regions(result, cells.by, empty)
        notes.warn(
            f"Some age group holds nobody in {where}, so there is no direct rate there.",
            "A fit still gives a smoothed one. For direct rates, use wider groups.",
        )


def _check_age_pattern(cells: Cells, expected: Array, notes: Notes) -> None:
    """Warn if the strata's risks clearly differ between regions, as a smoothed standardised rate takes them not to."""
    levels = pd.factorize(cells.levels[cells.inhabited])[0]
    by_stratum = cells.crossed(expected, levels)
    people = cells.crossed(cells.people, levels)
    order = np.argsort(np.nansum(by_stratum, axis=0) / np.nansum(people, axis=0))
    spread = age_pattern_spread(cells.crossed(cells.cases, levels)[:, order], by_stratum[:, order])
    if spread:
        notes.warn(
            f"The pattern of risk by {' and '.join(map(str, cells.strata))} clearly differs between regions, by about "
            f"{spread:.0%}. Smoothed standardised rates assume that it is the same everywhere, so their intervals are "
            "too narrow.",
            "Compare them with the direct rates, or map each age group on its own.",
        )


def _rates(cells: Cells, counts: Array, reference: pd.DataFrame | FilePath | None, notes: Notes) -> Array:
    """Return each row's rate: its stratum's in the reference, or else the ``counts`` pooled over the table."""
    people = cells.people
    levels = cells.levels
    strata = cells.table[cells.strata]
    impossible = (counts > 0) & (people == 0) & (cells.sharing is None)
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
            f"Every count of the strata {listing(shown)} is missing, so they have no pooled rate. If they were "
            f"suppressed, set {argument('censored_below')}. Otherwise use wider groups, or give "
            f"{argument('reference')}."
        )
    return np.asarray(total_cases / np.maximum(total_people, 1e-300))


def _counted_once(cells: Cells, expected: Array, notes: Notes) -> tuple[Array, Array]:
    """Return the cases with each shared count on one row alone, and with it shared out as the expected counts are."""
    if cells.sharing is None:
        return cells.cases, cells.cases.copy()
    once = np.where(pd.Series(cells.sharing).duplicated(), 0, cells.cases)
    cells.books[0].leave_out(total(cells.cases) - total(once), "as copies")
    cells.books[0].cancel_copies(("as copies", "as totals"))
    notes.add(
        f"{cells.names[0]!r} has one total for several strata, which was counted once. There are no direct rates."
    )
    shares = expected / np.maximum(np.bincount(cells.sharing, expected)[cells.sharing], 1e-300)
    return once, cells.cases * shares


def _tell_rates(result: pd.DataFrame, cells: Cells, is_pooled: bool, notes: Notes) -> None:
    """Say where the rates came from, and raise an alarm if a reference's are on another scale than the cases."""
    strata = " and ".join(map(str, cells.strata))
    notes.add(f"Expected counts allow for {strata}, by {'pooled' if is_pooled else 'reference'} rates.")
    if is_pooled and {"with no region", "with regions that were not chosen"} & cells.books[1].left_out.keys():
        notes.add(
            "The rates were pooled over the map's own regions. Rows outside the map did not set the expected counts.",
            f"To compare the map with a wider area, give that area's rates with {argument('reference')}.",
        )
    both = result[["observed", "expected"]].dropna().sum()
    if both["observed"] and not 0.2 < both["expected"] / both["observed"] < 5:
        notes.alarm(
            f"The reference gives {both['expected']:,.3g} expected cases, far from the observed total.",
            "Its rates must be cases per person, over the same length of time as the table's.",
        )


def _add_standard(
    result: pd.DataFrame, cells: Cells, filled: Array, expected: Array, weights: Weights | None, notes: Notes
) -> float:
    """Add any standardised rates, and return the rate that the expected counts stand for.

    In ``filled``, the cases that are suppressed or are not by stratum have their likely values.
    """
    rate = _rate_of_expected(replace(cells, cases=filled), expected, weights)
    if weights and not rate > 0:
        raise InputError(
            "The whole area has no standardised rate, as it has no case, or as every count of some age group is "
            f"missing. Use wider groups, or leave out {argument('standard')}."
        )
    if cells.sharing is not None:
        cells = replace(cells, cases=np.full(len(expected), np.nan))
    _check_age_pattern(cells, expected, notes)
    if weights:
        _add_direct_rates(result, cells, weights, notes)
        result[ADJUSTED_POPULATION] = result["expected"] / rate
    return rate


def _close_books(result: pd.DataFrame, cells: Cells, cases: Array) -> None:
    """Check that the regions' totals hold all the cases and people that were not left out, and pass the books on."""
    for name, balance, values in zip(("observed", "population"), cells.books, (cases, cells.people)):
        balance.leave_out(total(values[result[name].isna().to_numpy()[cells.regions]]), BESIDE_SUPPRESSED)
        balance.check(name, total(result[name]))
    keep_books(result, dict(zip(("observed", "population"), cells.books)))


def _standardised(table: pd.DataFrame, request: StrataRequest) -> pd.DataFrame:
    frame_notes = FrameNotes()
    frame_notes.inherit(table)
    notes = frame_notes.general
    cells = read_cells(table, request, frame_notes)
    is_hidden, hidden = suppressed_strata(cells, request.censored_below)
    pooled = cells.cases
    if is_hidden.any() and request.reference is None:
        pooled = with_pooled_guesses(cells.cases, cells.people, cells.levels, is_hidden, hidden)
    expected = cells.people * _rates(cells, pooled, request.reference, notes)
    cases, filled = _counted_once(cells, expected, notes)

    ages = TableAges(cells.people[cells.inhabited], Layout(request.layout), cells.books[1].source, frame_notes)
    weights = standard_weights(request.standard, cells.table[cells.strata][cells.inhabited], ages)
    result = _carried(cells, (*_RESULTS, *RATE_COLUMNS, ADJUSTED_POPULATION) if weights else _RESULTS, notes)
    for name, values in (("observed", cases), ("expected", expected), ("population", cells.people)):
        result[name] = np.bincount(cells.regions, values)
    result["smr"] = result["observed"] / result["expected"].where(result["expected"] > 0)
    if is_hidden.any():
        result[SUPPRESSED_CELLS] = describe_suppressed(cells, expected, is_hidden, hidden, notes)
        filled[is_hidden] = likely_counts(expected[is_hidden], hidden)
    check_cases_within_people(
        cells.table, cells.names, result["observed"].to_numpy(), result["population"].to_numpy(), notes
    )
    tell_gaps(result, cells, request, frame_notes.gaps)
    _tell_rates(result, cells, request.reference is None, notes)
    frame_notes.facts["population"] = "population"
    if request.for_study:
        notes.add(f"The strata: {len(table):,} rows read; {len(cells.table):,} added up by region.", kind=ACCOUNT)
    if weights or request.for_study:
        known = Standardisation(
            standard=weights.title if weights else _WHOLE_AREA,
            strata=list(map(str, cells.strata)),
            rate=_add_standard(result, cells, filled, expected, weights, notes),
            expected=listed_values(result["expected"] if request.for_study else []),
            adjusted=listed_values(result[ADJUSTED_POPULATION] if weights else []),
        )
        frame_notes.facts["standardisation"] = asdict(known)
    result.attrs = {}
    frame_notes.attach(result, holds_gaps=request.for_study)
    _close_books(result, cells, cases)
    return result


def standardised(table: pd.DataFrame, request: StrataRequest) -> pd.DataFrame:
    """Return `expected_counts`. A refusal offers only the decisions that were then seen to work on this table."""
    if request.censored_below is not None:
        whole_number("censored_below", request.censored_below, 1, MOST_CENSORED)
    try:
        return _standardised(table, request)
    except RefusalError as refusal:
        given = {"layout": request.layout}
        with silence():
            tried = refusal.tried(lambda way: _standardised(table, replace(request, **with_arguments(given, way))))
        raise tried from None


def expected_counts(
    table: pd.DataFrame | FilePath,
    cases: Hashable,
    population: Hashable,
    by: Hashable | Sequence[Hashable],
    strata: Hashable | Sequence[Hashable],
    reference: pd.DataFrame | FilePath | None = None,
    standard: StandardChoice | None = None,
    *,
    censored_below: int | None = None,
    layout: LayoutChoices | None = None,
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
        With a reference, the cases may be one total for each region, which is repeated on its rows.
    standard : {"us2000", "esp2013", "who2000"}, DataFrame, dict or path, optional
        A standard population. Your own has one or more of the strata's columns, and ``weight``. Age groups are
        matched by their bounds, and the finer side's are pooled. A table of only some ages uses those.
    censored_below : int, optional
        Missing counts were suppressed, and lie below this. The pooled rates then allow for them, and the column
        ``suppressed_cells`` lets a fit with ``expected`` and the same ``censored_below`` use those regions.
    layout : dict, optional
        Your own decisions, as in `read`, and also ``ages`` for the column of age groups and ``last_age`` for the
        oldest group, as ``{"last_age": "70+"}``.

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
    if not isinstance(table, pd.DataFrame):
        table = table_alone(table, Hints(keys=as_list(by), layout=Layout(layout)), Selection())
    request = StrataRequest(
        cases=cases,
        population=population,
        by=as_list(by),
        strata=as_list(strata),
        reference=reference,
        standard=standard,
        censored_below=censored_below,
        layout=layout or {},
    )
    return standardised(table, request)
