"""Age and sex groups as tables have them: their totals, their overlaps, and their spelling in a reference."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.matching import as_written, combined
from geoconf.files.names import find_column, folded
from geoconf.inputs.columns import numbers

_TOTAL = re.compile(r"(all|both|total|totals|overall|persons|everyone|insgesamt|ensemble|tous|ambos)\b.*|t|_t|.* total")
_REMAINDER = re.compile(r"\b(others?|else|remaining|except|autres?|otros|andere[nr]?)\b")
#: Published populations are rounded, so parts may miss their total by this share.
_ROUNDING = 0.002


def age_span(label: object) -> tuple[float, float] | None:
    """Return the youngest and the oldest age of a group such as "5-9", "85+" or "under 1", or None."""
    text = re.sub(r"\b(years?|yrs?|aged?|ages|old|of|ans|jahre|años)\b|^y_?", "", str(label).casefold())
    text = " ".join(text.split())
    match = re.fullmatch(r"(\d+) ?(?:-|–|_|t|to|bis|à) ?(\d+)", text)
    if match:
        return int(match[1]), int(match[2])
    upwards = r"(\d+) ?(?:\+|p|plus|(?:and|or|&|und|et|ou|y) (?:over|older|more|above|up|älter|mehr|plus|más))"
    match = re.fullmatch(rf"{upwards}|(?:ge|gt|≥|>=?|over|above) ?(\d+)", text)
    if match:
        return int(match[1] or match[2]), np.inf
    match = re.fullmatch(r"(?:le|≤|<=|up to) ?(\d+)|(\d+) (?:and|or) (?:under|younger|less)", text)
    if match:
        return 0, int(match[1] or match[2])
    match = re.fullmatch(r"(?:<|lt|under|below|less than|unter) ?(\d+)", text)
    return (0, int(match[1]) - 1) if match else None


class _Levels:
    """The people and the cases of a column's levels, as tables with a row for each group of the other columns."""

    def __init__(self, codes: Array, groups: Array, people: Array, cases: Array) -> None:
        shape = groups.max() + 1, codes.max() + 1
        cells = np.ravel_multi_index((groups, codes), shape)
        size = int(np.prod(shape))
        self.present = np.bincount(cells, minlength=size).reshape(shape)
        self.people = np.bincount(cells, people, size).reshape(shape)
        self.cases = np.bincount(cells, cases, size).reshape(shape)

    def shared(self, level: int) -> Array:
        """Return which groups have this level and some other."""
        return np.asarray((self.people[:, level] > 0) & ((self.present > 0).sum(axis=1) > 1))

    def is_sum(self, level: int, parts: Array) -> bool:
        """Return whether a level is the sum of some others. Cases must agree too, as people may do so by chance."""
        rows = self.shared(level)
        people = self.people[rows, level]
        cases = self.cases[rows, level]
        near = np.abs(self.people[rows][:, parts].sum(axis=1) - people) <= 2 * _ROUNDING * people
        gaps = np.abs(self.cases[rows][:, parts].sum(axis=1) - cases)
        unlike = (gaps > 0.05 * cases + 1e-6)[~np.isnan(gaps)] if np.nansum(cases) else np.zeros(0)
        return bool(len(parts) > 1 and rows.any() and near.mean() > 0.9 and unlike.sum() <= 0.2 * len(unlike))

    def is_largest(self, level: int, others: Array) -> bool:
        """Return whether a level has at least as many people as each of some others, in nearly every group."""
        people = self.people[self.shared(level)]
        return bool(len(people) and (people[:, level] >= (1 - _ROUNDING) * people[:, others].max(axis=1)).mean() > 0.9)

    def subtotals(self, levels: Array) -> list[int]:
        """Return the levels that are sums of smaller ones, which least squares finds where there are groups enough."""
        parts: list[int] = []
        sums = []
        both = np.vstack([self.people / self.people.mean(), self.cases / max(float(np.nanmean(self.cases)), 1e-9)])
        both = both[~np.isnan(both).any(axis=1)]
        for level in sorted(levels, key=lambda level: self.people[:, level].sum()):
            weights = np.zeros(0)
            if 1 < len(parts) < len(both) / 3:
                weights = np.linalg.lstsq(both[:, parts], both[:, level])[0]
            if len(weights) and self.is_sum(level, np.array(parts)[weights > 0.5]):
                sums.append(level)
            else:
                parts.append(level)
        return sums


def _check_parts(table: _Levels, total: int, parts: Array, words: str, notes: Notes) -> None:
    """Refuse parts that hold more than their total, and raise an alarm if they hold much less."""
    rows = table.shared(total)
    people = table.people[rows][:, parts].sum() / table.people[rows, total].sum()
    cases = table.cases[rows][:, [total, *parts]]
    cases = cases[~np.isnan(cases).any(axis=1)]
    ratio = cases[:, 1:].sum() / cases[:, 0].sum() if cases[:, 0].any() else people
    if min(people, ratio) > 1.02:
        raise InputError(
            f"The groups of {words} hold {people:.0%} of its people, so some overlap and would count twice. "
            f"Keep groups that do not, by reading the table with {argument('where')}."
        )
    if min(people, ratio) < 0.97:
        notes.alarm(
            f"The groups of {words} hold only {people:.0%} of its people and {ratio:.0%} of its cases. The rest "
            "are left out.",
            "Check that no group is missing.",
        )


def total_rows(labels: pd.Series, people: Array, cases: Array, groups: Sequence[Array], notes: Notes) -> Array:
    """Return which rows have a level that adds up other levels.

    A name such as "All", or a blank, counts only if the numbers bear it out. ``groups`` are codes of all else that
    tells rows apart and, for a stratum, of the regions alone. The second serve where a total shares its other columns
    with no part, as a row that is blank in both age and sex does.
    """
    codes, levels = pd.factorize(labels, use_na_sentinel=False)
    is_stratum = len(groups) > 1
    if len(levels) < 2 or len(levels) * (groups[0].max() + 1) > 20 * len(labels) + 10**6:
        return np.zeros(len(labels), bool)
    tables = [_Levels(codes, own, people, cases) for own in groups]
    every = np.arange(len(levels))
    # Among regions, only the largest can be the total.
    candidates = every.tolist() if is_stratum else [int(tables[0].people.sum(axis=0).argmax())]
    totals: dict[int, _Levels] = {}
    for level in candidates:
        table = next((table for table in tables if table.shared(level).any()), tables[0])
        others = every[every != level]
        is_named_so = is_stratum and _is_named_as_total(levels[level])
        if (is_named_so and table.is_largest(level, others)) or table.is_sum(level, others):
            totals[level] = table
    parts = np.setdiff1d(every, list(totals))
    if is_stratum and len(parts):
        parts = np.setdiff1d(parts, tables[0].subtotals(parts))
        for level, table in totals.items():
            check_overlap(labels[np.isin(codes, parts)])
            _check_parts(table, level, parts, f"{labels.name!r}, beside the total {levels[level]!r},", notes)
    return ~np.isin(codes, parts)


def _is_named_as_total(label: str | float) -> bool:
    name = folded(label)
    return bool(pd.isna(label) or not name or (_TOTAL.fullmatch(name) and not _REMAINDER.search(name)))


def check_overlap(labels: pd.Series) -> None:
    """Refuse age groups that overlap."""
    all_spans = ((age_span(label), str(label)) for label in labels.dropna().unique())
    spans = sorted((span, label) for span, label in all_spans if span)
    for (first, label), (second, other) in pairwise(spans):
        if second[0] < first[1] or second[0] == first[0]:
            raise InputError(
                f"The groups {label!r} and {other!r} of {labels.name!r} overlap, so their people would count twice. "
                f"Keep groups that do not, by reading the table with {argument('where')}."
            )


def reference_rates(reference: pd.DataFrame, strata: pd.DataFrame, needed: Array, notes: Notes) -> Array:
    """Return the reference's rate for each row of ``strata``. Those that are not ``needed`` may lack one."""
    columns = [reference[find_column(reference, name, "strata of the reference")] for name in strata.columns]
    rates = numbers(reference, find_column(reference, "rate", "reference's rates"), notes)
    theirs = combined([normal_keys(column).fillna("") for column in columns])
    ours = combined([normal_keys(strata[name]).fillna("") for name in strata])
    twice = theirs.duplicated() & theirs.isin(ours)
    if twice.any():
        shown = listing(as_written(columns)[twice].unique())
        raise InputError(f"The reference has several rates for {shown}. Keep one year and place, or add to the strata.")
    matched = pd.Series(rates, theirs)[~theirs.duplicated()].reindex(ours).to_numpy()
    lacking = np.isnan(matched) & needed
    if lacking.any():
        shown = as_written([strata[name].reset_index(drop=True) for name in strata])[lacking].unique()
        unused = as_written(columns)[~theirs.isin(ours)].unique()
        message = f"The reference has no rate for the strata {listing([repr(str(label)) for label in shown], 8)}. "
        if len(unused):
            message += f"It has {listing([repr(str(label)) for label in unused], 8)}, which the table lacks. "
        raise InputError(message + "Give both the same groups, spelt alike.")
    if ((matched < 0) | (matched > 1)).any():
        raise InputError(
            f"The reference's rates run from {np.nanmin(matched):g} to {np.nanmax(matched):g}, but must be cases per "
            "person. Divide rates per 100,000 by that."
        )
    return np.nan_to_num(matched)
