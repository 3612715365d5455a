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


def _age_span(label: object) -> tuple[float, float] | None:
    text = re.sub(r"\b(years?|yrs?|aged?|ages|old|of|ans|jahre|años)\b|^y_?", "", str(label).casefold())
    text = " ".join(text.split())
    if found := re.fullmatch(r"(\d+) ?(?:-|–|_|t|to|bis|à) ?(\d+)", text):
        return int(found[1]), int(found[2])
    upwards = r"(\d+) ?(?:\+|p|plus|(?:and|or|&|und|et|ou|y) (?:over|older|more|above|up|älter|mehr|plus|más))"
    if found := re.fullmatch(rf"{upwards}|(?:ge|gt|≥|>=?|over|above) ?(\d+)", text):
        return int(found[1] or found[2]), np.inf
    if found := re.fullmatch(r"(?:le|≤|<=|up to) ?(\d+)|(\d+) (?:and|or) (?:under|younger|less)", text):
        return 0, int(found[1] or found[2])
    found = re.fullmatch(r"(?:<|lt|under|below|less than|unter) ?(\d+)", text)
    return (0, int(found[1]) - 1) if found else None


class _Levels:
    """The people and the cases of a column's levels, as tables with a row for each group of the other columns."""

    def __init__(self, codes: Array, groups: Array, people: Array, cases: Array) -> None:
        shape = groups.max() + 1, codes.max() + 1
        cells = np.ravel_multi_index((groups, codes), shape)
        self.present, self.people, self.cases = (
            np.bincount(cells, each, np.prod(shape)).reshape(shape) for each in (None, people, cases)
        )

    def shared(self, level: int) -> Array:
        """The groups that have this level and some other."""
        return (self.people[:, level] > 0) & ((self.present > 0).sum(axis=1) > 1)

    def is_sum(self, level: int, parts: Array) -> bool:
        """In both people and cases, since one level may well have as many people as two others."""
        rows = self.shared(level)
        people, cases = self.people[rows, level], self.cases[rows, level]
        near = np.abs(self.people[rows][:, parts].sum(axis=1) - people) <= 2 * _ROUNDING * people
        gaps = np.abs(self.cases[rows][:, parts].sum(axis=1) - cases)
        unlike = (gaps > 0.05 * cases + 1e-6)[~np.isnan(gaps)] if np.nansum(cases) else np.zeros(0)
        return bool(len(parts) > 1 and rows.any() and near.mean() > 0.9 and unlike.sum() <= 0.2 * len(unlike))

    def is_largest(self, level: int, others: Array) -> bool:
        people = self.people[self.shared(level)]
        return bool(len(people) and (people[:, level] >= (1 - _ROUNDING) * people[:, others].max(axis=1)).mean() > 0.9)

    def subtotals(self, levels: Array) -> list[int]:
        """Those that are the sum of some smaller ones, which least squares finds where there are groups enough."""
        parts, found = list[int](), []
        both = np.vstack([self.people / self.people.mean(), self.cases / max(float(np.nanmean(self.cases)), 1e-9)])
        both = both[~np.isnan(both).any(axis=1)]
        for level in sorted(levels, key=lambda each: self.people[:, each].sum()):
            weights = (
                np.linalg.lstsq(both[:, parts], both[:, level])[0] if 1 < len(parts) < len(both) / 3 else np.zeros(0)
            )
            if len(weights) and self.is_sum(level, np.array(parts)[weights > 0.5]):
                found.append(level)
            else:
                parts.append(level)
        return found


def _check_parts(table: _Levels, total: int, parts: Array, words: str, notes: Notes) -> None:
    """The rows that are kept must add up to a total that the table has."""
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
    """Rows whose level adds up other levels. A name such as "All", or a blank, counts only if the numbers bear it out.

    ``groups`` are codes of all else that tells rows apart and, for a stratum, of the regions alone. The second serve
    where a total shares its other columns with no part, as a row that is blank in both age and sex does.
    """
    codes, levels = pd.factorize(labels, use_na_sentinel=False)
    stratum, every = len(groups) > 1, np.arange(len(levels))
    if len(levels) < 2 or len(levels) * (groups[0].max() + 1) > 20 * len(labels) + 10**6:
        return np.zeros(len(labels), bool)
    tables = [_Levels(codes, each, people, cases) for each in groups]
    found: dict[int, _Levels] = {}
    for level in range(len(levels)) if stratum else [int(tables[0].people.sum(axis=0).argmax())]:
        table, name = next((each for each in tables if each.shared(level).any()), tables[0]), folded(levels[level])
        named = stratum and (
            pd.isna(levels[level]) or not name or (_TOTAL.fullmatch(name) and not _REMAINDER.search(name))
        )
        if (named and table.is_largest(level, every[every != level])) or table.is_sum(level, every[every != level]):
            found[level] = table
    parts = np.setdiff1d(every, list(found))
    parts = np.setdiff1d(parts, tables[0].subtotals(parts)) if stratum and len(parts) else parts
    for level, table in found.items() if stratum and len(parts) else ():
        check_overlap(labels[np.isin(codes, parts)])
        _check_parts(table, level, parts, f"{labels.name!r}, beside the total {levels[level]!r},", notes)
    return ~np.isin(codes, parts)


def check_overlap(labels: pd.Series) -> None:
    spans = sorted((span, str(label)) for label in labels.dropna().unique() if (span := _age_span(label)))
    for (first, label), (second, other) in pairwise(spans):
        if second[0] < first[1] or second[0] == first[0]:
            raise InputError(
                f"The groups {label!r} and {other!r} of {labels.name!r} overlap, so their people would count twice. "
                f"Keep groups that do not, by reading the table with {argument('where')}."
            )


def reference_rates(reference: pd.DataFrame, strata: pd.DataFrame, needed: Array, notes: Notes) -> Array:
    """The rate of each row of ``strata``. Those that are not ``needed`` may lack one."""
    columns = [reference[find_column(reference, name, "strata of the reference")] for name in strata.columns]
    rates = numbers(reference, find_column(reference, "rate", "reference's rates"), notes)
    theirs, ours = (
        combined([normal_keys(each).fillna("") for each in side]) for side in (columns, [strata[n] for n in strata])
    )
    if (twice := theirs.duplicated() & theirs.isin(ours)).any():
        shown = listing(as_written(columns)[twice].unique())
        raise InputError(f"The reference has several rates for {shown}. Keep one year and place, or add to the strata.")
    found = pd.Series(rates, theirs)[~theirs.duplicated()].reindex(ours).to_numpy()
    if (lacking := np.isnan(found) & needed).any():
        shown = as_written([strata[name].reset_index(drop=True) for name in strata])[lacking].unique()
        unused = as_written(columns)[~theirs.isin(ours)].unique()
        raise InputError(
            f"The reference has no rate for the strata {listing(list(map(repr, map(str, shown))), 8)}. "
            + f"It has {listing(list(map(repr, map(str, unused))), 8)}, which the table lacks. " * bool(len(unused))
            + "Give both the same groups, spelt alike."
        )
    if ((found < 0) | (found > 1)).any():
        raise InputError(
            f"The reference's rates run from {np.nanmin(found):g} to {np.nanmax(found):g}, but must be cases per "
            "person. Divide rates per 100,000 by that."
        )
    return np.nan_to_num(found)
