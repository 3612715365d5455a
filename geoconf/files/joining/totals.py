"""Rows that are the total of other rows, and values that were copied to several rows. Both are found by arithmetic."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array
from geoconf.files.tables.ages import distinct_ages

_TOTAL_NAME = re.compile(
    r".*\b(totals?|all|both|overall|statewide|national|sum|united states|usa?)\b.*|t|persons|0[1-4]0[0-9a-z]{4}us\d*"
)
#: Totals are accepted if chance would give them less often than this, or than the second if they are marked as totals.
_SURE = 1e-4
_SUSPECTED = 1e-2
#: A total may be above its parts by this share, as it holds those of unknown age, or below them, as people are rounded.
_UNKNOWN_SHARE = 0.05
_ROUNDING = 0.004
_NEARLY_ALL = 0.9
#: Among more levels than this, only the largest is tried as the total.
_MOST_NESTED = 200
_SAMPLED_GROUPS = 2000
#: The parts of a subtotal are looked for in this many groups, and among all pairs of up to so many levels.
_SEARCHED_GROUPS = 200
_MOST_PAIRED = 30


class Total(NamedTuple):
    """The rows of one level that is the sum of others, and the rows of all the levels that lie within it."""

    rows: Array
    parts: Array
    #: Whether it is that sum exactly, wherever all its parts are shown.
    is_exact: bool


def rows_of(totals: Sequence[Total], size: int) -> Array:
    """Return which of a table's rows are any of some totals."""
    return np.asarray(np.any([np.zeros(size, bool), *(found.rows for found in totals)], axis=0))


def is_named_total(value: object) -> bool:
    """Return whether a cell's words say that it is a total."""
    text = " ".join(str(value).replace("_", " ").split()).casefold()
    return bool(_TOTAL_NAME.fullmatch(text)) and "other" not in text


def is_marked_total(value: object) -> bool:
    """Return whether a label is a total's by its words, or is blank or all zeros, as the code of a total often is."""
    return pd.isna(value) is True or not str(value).strip("0 ") or is_named_total(value)


def group_sums(values: Array, groups: Array) -> Array:
    """Return groups × columns of the sums of rows × columns."""
    return np.column_stack([np.bincount(groups, column) for column in values.T])


def _surprise(wholes: Array, gaps: Array) -> float:
    """Return about how often chance would bring counts as near to other counts. Both are groups × columns.

    Two counts of size n that have nothing to do with each other differ by Poisson noise, and by some per cent of n.
    The result is the least binomial tail over the groups' ordered chances (Berk and Jones 1979).
    """
    spread = np.sqrt(2 * wholes + (_UNKNOWN_SHARE * wholes) ** 2 + 1e-9)
    chances = np.sort(np.nan_to_num(0.8 * (np.abs(gaps) + 0.5) / spread, nan=1).clip(max=1).prod(axis=1))
    return float(special.bdtrc(np.arange(len(chances)), len(chances), chances).min(initial=1))


class _Levels:
    """The counts of a column's levels, as groups × levels × columns, in a sample of the groups that have several."""

    def __init__(self, codes: Array, values: Array, groups: Array) -> None:
        groups = pd.factorize(groups)[0]
        shared = np.flatnonzero(np.bincount(groups) > 1)
        sampled = shared[:: 1 + len(shared) // _SAMPLED_GROUPS]
        places = pd.Index(sampled).get_indexer(pd.Index(groups))
        shape = len(sampled), int(codes.max()) + 1
        cells = (places * shape[1] + codes)[places >= 0]
        self.present = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape) > 0
        sums = [np.bincount(cells, column[places >= 0], self.present.size).reshape(shape) for column in values.T]
        self.sums = np.stack(sums, axis=-1).astype(float)
        self.shown = np.nan_to_num(self.sums)

    def sizes(self) -> Array:
        """Return each level's usual share of the largest level in its groups."""
        totals = self.shown.sum(axis=-1)
        shares = totals / np.maximum(totals.max(axis=1, keepdims=True), 1e-300)
        return np.asarray(shares.sum(axis=0) / np.maximum((totals > 0).sum(axis=0), 1))

    def likely_parts(self, level: int, smaller: list[int]) -> list[int]:
        """Return those of some levels whose sum comes nearest to another.

        The search starts from non-negative least squares and from the best pair, and adds or drops one level at a time.
        Its loss is the log of the gaps, so that groups with a hidden part count for little against exact ones.
        """
        from scipy.optimize import nnls

        shown = self.shown[self.present[:, level] & ~np.isnan(self.sums[:, level]).any(axis=1)]
        if len(smaller) < 3 or not len(shown):
            return []
        largest = shown[np.argsort(-shown[:, level].sum(axis=1))[:_SEARCHED_GROUPS]]
        design = np.vstack([largest[:, smaller, column] for column in range(shown.shape[-1])])
        wholes = largest[:, level].T.reshape(-1, 1)

        def losses(sums: Array) -> Array:
            return np.asarray(np.log1p(np.abs(wholes - sums)).sum(axis=0))

        def improved(chosen: Array) -> Array:
            while True:
                total = design @ chosen[:, None]
                changed = losses(total + design * np.where(chosen, -1, 1))
                if changed.min() >= losses(total)[0]:
                    return chosen
                chosen = chosen ^ (np.arange(len(smaller)) == changed.argmin())

        scale = np.sqrt(wholes + 1)
        starts = [nnls(design / scale, (wholes / scale).ravel(), maxiter=100 * len(smaller))[0] > 0.5]
        if len(smaller) <= _MOST_PAIRED:
            pairs = np.column_stack(np.triu_indices(len(smaller), 1))
            starts.append(np.isin(np.arange(len(smaller)), pairs[losses(design[:, pairs].sum(axis=-1)).argmin()]))
        best = min(map(improved, starts), key=lambda chosen: losses(design @ chosen[:, None])[0])
        return [part for part, is_chosen in zip(smaller, best) if is_chosen]

    def candidates(self, level: int, smaller: list[int]) -> Iterator[tuple[list[int], int]]:
        """Yield the parts that a level may be the sum of, each with the number of tries that it took to find them."""
        yield list(smaller), 1
        yield self.likely_parts(level, smaller), len(smaller) ** 2

    def exactness(self, level: int, parts: list[int], is_marked: bool, tries: int) -> bool | None:
        """Return whether a level is exactly the sum of some others, or only nearly; or None if it is not their sum.

        The parts were the best of about so many ``tries``, any of which could have matched by chance.
        """
        parts_shown = (self.shown[:, parts].sum(axis=-1) > 0).sum(axis=1)
        # One row that equals one other is no evidence, unless it is marked as a total.
        judged = self.present[:, level] & (parts_shown >= (1 if is_marked else 2))
        wholes = self.sums[judged, level]
        gaps = wholes - self.sums[judged][:, parts].sum(axis=1)
        is_known = ~np.isnan(gaps).all(axis=1)
        if not is_known.any():
            return None
        is_below = (wholes - self.shown[judged][:, parts].sum(axis=1) < -_ROUNDING * wholes).any(axis=1)
        is_exact = ~(np.abs(gaps) > 1e-6 * wholes).any(axis=1)
        is_near = ~(gaps > _UNKNOWN_SHARE * wholes + np.sqrt(_UNKNOWN_SHARE * wholes) + 1).any(axis=1) & ~is_below
        is_near &= is_exact | (len(parts) > 1)
        is_whole = self.present[judged][:, parts].all(axis=1) & is_known
        fits = is_exact[is_known].mean() >= 0.3 or (is_whole.any() and is_near[is_whole].mean() >= _NEARLY_ALL)
        surprise = tries * min(_surprise(wholes[chosen], gaps[chosen]) for chosen in (is_known, is_whole))
        if not fits or is_below.mean() > 1 - _NEARLY_ALL or surprise > (_SUSPECTED if is_marked else _SURE):
            return None
        return bool(is_exact[is_whole if is_whole.any() else is_known].mean() >= 0.3)


def _sums_among(levels: _Levels, marked: Array, possible: Array) -> dict[int, tuple[list[int], bool]]:
    """Return by each level that is a total the levels within it, and whether it is exact. Smaller levels go first."""
    leaves: list[int] = []
    totals: dict[int, tuple[list[int], bool]] = {}
    for level in np.lexsort((marked, levels.sizes().round(9))).tolist():
        for parts, tries in levels.candidates(level, leaves) if possible[level] else ():
            is_exact = levels.exactness(level, parts, marked[level] and tries == 1, tries)
            if is_exact is not None:
                subtotals = [other for other, (own, _) in totals.items() if set(own) & set(leaves) <= set(parts)]
                totals[level] = [*parts, *subtotals], is_exact
                break
        else:
            leaves.append(level)
    return totals


def find_totals(labels: pd.Series, values: Array, groupings: Sequence[Array], nested: bool = True) -> list[Total]:
    """Return the levels that are within a few per cent of the sum of two or more others, in nearly every group.

    Parameters
    ----------
    labels : Series
        Each row's level, such as its age group or its cause of death.
    values : array
        Rows × columns of counts, which must all agree.
    groupings : list of arrays
        Ways to number the rows whose levels would be summed. The first in which a total shows is taken.
    nested : bool
        Whether any level may be the sum of only some others. If not, only the largest is tried, against all.
    """
    codes, names = pd.factorize(labels, use_na_sentinel=False)
    if len(names) < 2 or not values.size:
        return []
    if nested and len(names) <= _MOST_NESTED:
        marked = np.array([is_marked_total(name) for name in names])
        possible = ~distinct_ages(list(names))
    else:
        sizes = np.bincount(codes, np.nan_to_num(values).sum(axis=1))
        largest = max(np.flatnonzero(sizes == sizes.max()).tolist(), key=lambda level: is_marked_total(names[level]))
        marked = np.array([is_marked_total(names[largest]), False, False])
        possible = np.array([True, False, False])
        # The others are pooled into two levels, as thousands of them would not fit in one array.
        codes = np.where(
            codes == largest, 0, 1 + pd.Series(codes).groupby([groupings[0], codes == largest]).cumcount() % 2
        )
    for groups in groupings if possible.any() else ():
        levels = _Levels(codes, values, groups)
        count = levels.present.shape[1]
        found = _sums_among(levels, marked[:count], possible[:count]) if len(levels.present) else {}
        if found:
            return [Total(codes == level, np.isin(codes, parts), exact) for level, (parts, exact) in found.items()][
                ::-1
            ]
    return []


def _is_half(parts: Array, wholes: Array) -> Array:
    """Return whether each row of ``parts`` is half its row of ``wholes``, which is not all zero."""
    known = ~np.isnan(parts + wholes)
    agree = np.isclose(2 * parts, wholes, rtol=1e-6, atol=1e-9) | ~known
    return np.asarray(agree.all(axis=1) & (known & (wholes > 0)).any(axis=1))


def unlabelled_totals(values: Array, cells: Array) -> tuple[Array, bool]:
    """Return the rows that equal the sum of two or more other rows in their cell, and whether every cell has one.

    No row is returned where chance could well have made them all.
    """
    cells = pd.factorize(cells)[0]
    sums = group_sums(values, cells)
    has_parts = np.bincount(cells, np.nan_to_num(values).sum(axis=1) > 0) > 2
    is_total = _is_half(values, sums[cells])
    is_total[is_total] = ~pd.Series(cells[is_total]).duplicated().to_numpy()
    hits = np.bincount(cells, is_total)[has_parts] > 0
    # Two counts that should be equal, with a sum of n, are so with a probability under 0.8 / √n.
    chances = np.minimum(0.8 / np.sqrt(np.nan_to_num(sums[has_parts]).max(axis=1, initial=1)), 0.5)
    if not hits.any() or special.bdtrc(hits.sum() - 1, len(hits), chances.mean()) > _SURE:
        return np.zeros(len(cells), dtype=bool), False
    return is_total, bool(hits.all())


def sums_of_the_rest(values: Array, groups: Array, candidates: Array) -> Array:
    """Return the ``candidates`` whose group's rows add up to half of all rows, as a nation's do among its regions."""
    if not values.size or not candidates.any():
        return np.zeros(len(groups), dtype=bool)
    groups = pd.factorize(groups)[0]
    by_group = group_sums(np.nan_to_num(values), groups)
    others = np.nan_to_num(values[~candidates]).sum(axis=0)
    is_total = _is_half(by_group, by_group.sum(axis=0)) | _is_half(by_group, by_group + others)
    return np.asarray(is_total[groups] & candidates)


def copies_in_a_group(values: Array, groups: Array) -> int:
    """Return how many rows of a group usually hold one and the same value, or zero if the column is no such copy.

    The value must be the same throughout nearly every group, and differ between groups.
    """
    by_group = pd.Series(values).groupby(groups).agg(["min", "max", "count"])
    judged = by_group[(by_group["count"] > 1) & (by_group["max"] > 2)]  # Ones and twos repeat by chance.
    is_same = judged["min"] == judged["max"]
    if not len(judged) or is_same.mean() < _NEARLY_ALL or judged["max"][is_same].nunique() < 3:
        return 0
    surprise = _surprise(judged[["max"]].to_numpy(), (judged["max"] - judged["min"]).to_numpy()[:, None])
    return int(judged["count"].median()) if surprise < _SURE else 0
