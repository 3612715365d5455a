"""The ways to bring a table to one row for each region, judged by its columns. Each is tried before it is offered."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array, Context
from geoconf.advice import Way
from geoconf.arguments import argument, by_interface
from geoconf.files.account import count_columns
from geoconf.files.joining.zeros import CASES_NAME, PEOPLE_NAME, seems_suppressed
from geoconf.files.names import ID_NAME, attributes, find_column, folded, is_numeric
from geoconf.files.periods.columns import is_period, period_column, period_label, try_periods
from geoconf.files.periods.composing import period_parts
from geoconf.files.tables.ages import distinct_ages, has_ranges, unreadable

_MEASURE = re.compile(r"measure|variable|indicator|parameter|pollutant|series|metric|item|indic")
_VALUE = re.compile(r"(data |obs )?value|estimate|val|mean|wert|valeur")
STRATUM_NAME = re.compile(r"\bage|sex|gender|race|ethnic")
_HEADER_FORMS = (
    r"(?P<stem>.*?[^\d _.-])[ _.-]*(?P<period>(?:1[89]|20)\d\d.*)",
    r"(?P<period>[\d/-]{4,}(?:[QM]\d+)?)[ _.-]+(?P<stem>\D.*)",
)
#: Rows of a long table come in sets of one size, and those of cases do not: fewer keys than this have the usual number.
_REGULAR_SHARE = 0.6


def differing_columns(table: pd.DataFrame, keys: pd.Series, repeated: Array) -> list[Hashable]:
    """Return the columns in which the rows of the first few repeated keys differ."""
    chosen = repeated & keys.isin(keys[repeated].unique()[:20]).to_numpy()
    groups = table[attributes(table)][chosen].astype(str).groupby(keys[chosen].astype(str).to_numpy())
    return [name for name, most in groups.nunique(dropna=False).max().items() if most > 1]


def numbers_of_cases(table: pd.DataFrame, names: Sequence[Hashable]) -> list[Hashable]:
    """Return those of a list's columns of counts that look like the number of cases that each row stands for."""
    likely = []
    for name in names:
        frequencies = table[name].value_counts()
        is_named = bool(CASES_NAME.search(folded(name))) and len(frequencies) < table[name].count() * 0.9
        falls_from_one = frequencies.index[:3].tolist() == [1, 2, 3] and frequencies.index.max() > 9
        if (is_named or falls_from_one) and table[name].max() > 1 and not STRATUM_NAME.search(folded(name)):
            likely.append(name)
    return likely or _cases_by_group(table, names)


def _cases_by_group(table: pd.DataFrame, names: Sequence[Hashable]) -> list[Hashable]:
    """Return columns that share out each row's cases, as by age: they sum to at least one, and mostly to one."""
    sparse = [name for name in names if (table[name] == 0).mean() > 0.1]
    sums = table[sparse].sum(axis=1)
    if len(sparse) > 1 and sums.min() == 1 and (sums == 1).mean() > 0.5 and table[sparse].max().max() > 1:
        return sparse
    return []


def _repeats(table: pd.DataFrame, regions: Array, names: Sequence[Hashable]) -> Array:
    """Return the rows that share their region and the values of some columns with another row."""
    columns = {number: pd.factorize(table[name])[0] for number, name in enumerate(names)}
    return pd.DataFrame(columns).assign(region=regions).duplicated(keep=False).to_numpy()


def _enough_to_tell(
    table: pd.DataFrame, regions: Array, known: Sequence[Hashable], candidates: Sequence[Hashable]
) -> list[Hashable] | None:
    """Return the fewest ``candidates`` that, with the ``known`` columns, tell a region's rows apart.

    None if none do.
    """
    needed = list(candidates)
    if _repeats(table, regions, [*known, *needed]).any():
        return None
    for name in reversed(candidates):
        fewer = [other for other in needed if other != name]
        if not _repeats(table, regions, [*known, *fewer]).any():
            needed = fewer
    return needed


def _choice(table: pd.DataFrame, names: Sequence[Hashable]) -> Context:
    """Return the argument that keeps the commonest combination of some columns' values."""
    if not names:
        return {}
    commonest = table[list(names)].value_counts(sort=False).idxmax()
    values = commonest if isinstance(commonest, tuple) else (commonest,)
    plain = [value.item() if isinstance(value, np.generic) else value for value in values]
    conditions = {
        name: value if isinstance(value, str | int) else period_label(value) for name, value in zip(names, plain)
    }
    return {"where": conditions}


class _Columns:
    """The columns in which a region's rows differ, by what they seem to be."""

    def __init__(self, table: pd.DataFrame, regions: Array, keys: Sequence[Hashable], time: Hashable | None) -> None:
        given = [] if time is None else [find_column(table, time, "periods")]
        differing = differing_columns(table, pd.Series(regions), _repeats(table, regions, []))
        differing = [name for name in differing if name not in keys]
        period = given[0] if given else period_column(table, differing)
        self.periods = period_parts(table, differing) or ([] if period is None else [period])
        #: The arguments that name the periods, unless the call has them already.
        self.time: Context = {} if self.periods == given else {"time": self.periods if self.periods[1:] else period}
        others = [name for name in differing if name not in self.periods]
        # A column of names or addresses is no choice, and must not be quoted.
        self.groups = [
            name
            for name in others
            if (not is_numeric(table[name]) or STRATUM_NAME.search(folded(name)))
            and table[name].nunique() <= max(len(table) / 10, 3)
        ]
        numbers = [name for name in others if name not in self.groups and is_numeric(table[name])]
        self.numbers = [name for name in numbers if not ID_NAME.search(str(name))]
        self.counts = count_columns(table[self.numbers])
        self.value = next((name for name in self.numbers if _VALUE.fullmatch(folded(name))), None)
        measures = [name for name in self.groups if _MEASURE.search(folded(name))]
        self.measures = sorted(measures, key=lambda name: table[name].astype(str).str.len().mean())


def _way_for_a_list(table: pd.DataFrame, columns: _Columns) -> Way:
    cases = numbers_of_cases(table, columns.counts)
    if cases:
        zeros = {} if seems_suppressed(table, cases) else {"absent": "zero"}
        return Way("sum the numbers of cases", {"add_up": cases[:4]} | zeros)
    return Way("count the rows, if each is one case,", {"count": "cases"})


def _way_to_pivot(table: pd.DataFrame, regions: Array, columns: _Columns) -> list[Way]:
    unnamed = [name for name in columns.groups if not STRATUM_NAME.search(folded(name))] if columns.value else []
    measures = columns.measures or unnamed
    if not measures or not columns.numbers:
        return []
    others = [name for name in columns.groups if name != measures[0]]
    needed = _enough_to_tell(table, regions, [measures[0], *columns.periods], others)
    if needed is None or not _repeats(table, regions, [*columns.periods, *needed]).any():
        return []
    pivot = {"pivot": (measures[0], columns.value or columns.numbers[0])}
    return [Way("give each measure a column", pivot | columns.time | _choice(table, needed))]


def ways_to_one_row(table: pd.DataFrame, regions: Array, keys: Sequence[Hashable], time: Hashable | None) -> list[Way]:
    """Return the ways to leave one row for each region, from the likeliest.

    ``time`` is the call's column of periods.
    """
    columns = _Columns(table, regions, keys, time)
    sizes = pd.Series(regions).value_counts()
    groups = _enough_to_tell(table, regions, columns.periods, columns.groups)
    # A table that hides the rows of its small counts is as irregular as a list is.
    hides_rows = groups is not None and seems_suppressed(table, numbers_of_cases(table, columns.counts))
    is_list = (sizes == sizes.mode().iloc[0]).mean() < _REGULAR_SHARE and columns.value is None and not hides_rows
    ways = [_way_for_a_list(table, columns)] if is_list else []
    ways += _way_to_pivot(table, regions, columns)
    if groups is not None:
        chosen = [*(columns.periods if columns.time else ()), *groups]
        ways.append(Way("choose rows, as", _choice(table, chosen)))
    if groups is not None and columns.time:
        ways.append(Way("fit all periods", columns.time | _choice(table, groups)))
    has_people = any(PEOPLE_NAME.search(folded(name)) for name in columns.numbers)
    if groups and not columns.measures and (has_people or any(STRATUM_NAME.search(folded(name)) for name in groups)):
        in_python = by_interface("geoconf.expected_counts", "")
        ways.append(Way("add up age or sex groups", {"strata": groups} | columns.time, in_python))
    offered = is_list and numbers_of_cases(table, columns.counts)
    if columns.counts and not columns.measures and not offered and (groups or groups is None):
        ways.append(Way("sum counts", {"add_up": columns.counts[:4]} | columns.time))
    return ways


def split_period(name: Hashable) -> tuple[str, str] | None:
    """Return the stem and the period of a header such as ``deaths_2018``, ``2018 deaths`` or ``2018``, or None."""
    text = period_label(name)
    if is_period(text):
        return "", text
    for form in _HEADER_FORMS:
        parts = re.fullmatch(form, text)
        if parts and is_period(parts["period"]):
            return parts["stem"], parts["period"]
    return None


def columns_by_age(table: pd.DataFrame, stem: str, alone: bool) -> dict[str, Hashable]:
    """Return a stem's columns, such as ``deaths_0-44``, by their age groups, or none if they are no age groups.

    Headers that are ages and nothing else belong to a stem ``alone``.
    """
    after_stem = re.compile(rf"{re.escape(stem)}[ _.:-]*(.*\d.*)", re.IGNORECASE)
    matches = {name: after_stem.fullmatch(str(name).strip()) for name in attributes(table)}
    columns = {match[1]: name for name, match in matches.items() if match}
    if not columns and alone:
        columns = {str(name): name for name in attributes(table) if not is_period(name)}
    labels = list(columns)
    strangers = unreadable(labels)
    ages = {label: name for label, name in columns.items() if label not in strangers}
    return ages if len(ages) > 1 and has_ranges(list(ages)) and any(distinct_ages(list(ages))) else {}


def _arguments_for_ages(table: pd.DataFrame, name: str) -> Context:
    stems = Counter(re.split(r"[ _.:-]*(?:[\d<]|under)", str(column), maxsplit=1)[0] for column in attributes(table))
    named = [stem for stem, count in stems.items() if stem and count > 2 and columns_by_age(table, stem, alone=False)]
    if len(named) > 1 or (named and (CASES_NAME.search(folded(named[0])) or PEOPLE_NAME.search(folded(named[0])))):
        return {"melt": named[:6], "strata": ["age"]}
    return {"melt": [name], "strata": ["age"]} if len(columns_by_age(table, name, alone=True)) > 2 else {}


def melting_arguments(table: pd.DataFrame, name: str = "value") -> Context:
    """Return the arguments that read a table whose periods or ages run across the columns, or none for any other.

    The values get the ``name``, unless the headers give them one.
    """
    by_stem: dict[str, list[str]] = {}
    for column in attributes(table):
        parts = split_period(column)
        if parts:
            by_stem.setdefault(parts[0], []).append(parts[1])
    stems = [stem for stem, labels in by_stem.items() if len(labels) > 1 and try_periods(pd.Series(labels))]
    if not stems:
        return _arguments_for_ages(table, name)
    names = [stem for stem in stems if stem] or [name]
    unit = "year" if all(len(label) == 4 for label in by_stem[stems[0]]) else "period"
    return {"melt": names[:6], "time": unit}


def way_to_melt(table: pd.DataFrame, name: str = "value") -> str:
    """Return how to read a table whose periods or ages run across the columns, or nothing for any other."""
    arguments = melting_arguments(table, name)
    if not arguments:
        return ""
    what = "Age groups" if "strata" in arguments else "Periods"
    typed = [argument(*item) for item in arguments.items() if by_interface(item[0], "") != "strata"]
    return f"{what} run across the columns. To make rows of them, add {' and '.join(typed)}."
