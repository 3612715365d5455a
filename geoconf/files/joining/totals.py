"""Rows that are the total of other rows. They are found by arithmetic, whatever their code or name."""

import re

import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array

TOTAL_NAME = re.compile(
    r".*\b(total|totals|all|overall|statewide|national|sum|united states|usa?)\b.*|0[1-4]0[0-9a-z]{4}us\d*"
)
#: Totals are accepted if chance would give so many less often than this, and suspected from the second figure.
_SURE = 1e-4
_SUSPECTED = 1e-2
#: A column with more levels than this names rows, and does not sort them into kinds.
_MOST_LEVELS = 2000


def is_named_total(value: object) -> bool:
    """Return whether a cell's words say that it is a total."""
    text = " ".join(str(value).replace("_", " ").split()).casefold()
    return bool(TOTAL_NAME.fullmatch(text)) and "other" not in text


def _is_half(parts: Array, wholes: Array) -> Array:
    """Return whether each row of ``parts`` is half its row of ``wholes``, which is not all zero."""
    known = ~np.isnan(parts + wholes)
    agree = np.isclose(2 * parts, wholes, rtol=1e-6, atol=1e-9) | ~known
    return np.asarray(agree.all(axis=1) & (known & (wholes > 0)).any(axis=1))


def _cell_sums(values: Array, cells: Array) -> Array:
    return np.column_stack([np.bincount(cells, column) for column in values.T])


def _surprise(hits: Array, sums: Array) -> float:
    """Return a bound on the probability that chance alone makes a part half its whole in as many cells as ``hits``.

    Two counts that should be equal, with a sum of n, are so with a probability under 0.8 / √n.
    """
    largest = np.nan_to_num(sums).max(axis=1)
    chances = np.minimum(0.8 / np.sqrt(np.maximum(largest[largest > 0], 1e-9)), 0.5)
    if not hits.any():
        return 1.0
    return float(special.bdtrc(hits.sum() - 1, len(chances), chances.mean()))


def total_level(labels: Array, values: Array, cells: Array) -> tuple[Array, Array] | None:
    """Return the rows of the level that is the total of the others, and whether it adds up in each row's cell.

    ``values`` are rows × columns of counts, and the rows of one cell would be summed. None if no level is a total.
    """
    codes, levels = pd.factorize(labels, use_na_sentinel=False)
    cells = pd.factorize(cells)[0]
    if not 1 < len(levels) <= _MOST_LEVELS:
        return None
    sizes = np.bincount(codes, np.nan_to_num(values).sum(axis=1))
    # Of two levels that are each other's total, the one that is named so goes.
    level = max(np.flatnonzero(sizes == sizes.max()), key=lambda place: is_named_total(levels[place]))
    in_level = codes == level
    sums = _cell_sums(values, cells)
    adds_up = _is_half(_cell_sums(np.where(in_level[:, None], values, 0), cells), sums)
    beside_others = (np.bincount(cells, in_level) > 0) & (np.bincount(cells, ~in_level) > 0)
    checked = beside_others & (np.nan_to_num(sums) > 0).any(axis=1)
    if not checked.any() or adds_up[checked].mean() < 0.3:
        return None
    if _surprise(adds_up[checked], sums[checked]) > (_SUSPECTED if is_named_total(levels[level]) else _SURE):
        return None
    return in_level, (adds_up | ~checked & ~np.isnan(sums).any(axis=1))[cells] & beside_others[cells]


def total_rows(values: Array, cells: Array) -> tuple[Array, bool]:
    """Return the rows that equal the sum of the other rows in their cell, and whether nearly every cell has one.

    No row is returned where chance could well have made them all.
    """
    cells = pd.factorize(cells)[0]
    sums = _cell_sums(values, cells)
    is_total = _is_half(values, sums[cells])
    is_total[is_total] = ~pd.Series(cells[is_total]).duplicated().to_numpy()
    checked = (np.bincount(cells) > 1) & (np.nan_to_num(sums) > 0).any(axis=1)
    hits = np.bincount(cells, is_total)[checked] > 0
    if _surprise(hits, sums[checked]) > _SURE:
        return np.zeros(len(cells), dtype=bool), False
    return is_total, bool(hits.all())


def sums_of_the_rest(values: Array, groups: Array, candidates: Array) -> Array:
    """Return the ``candidates`` whose group's rows add up to half of all rows, as a nation's do among its regions."""
    if not values.size or not candidates.any():
        return np.zeros(len(groups), dtype=bool)
    groups = pd.factorize(groups)[0]
    by_group = _cell_sums(np.nan_to_num(values), groups)
    others = np.nan_to_num(values[~candidates]).sum(axis=0)
    is_total = _is_half(by_group, by_group.sum(axis=0)) | _is_half(by_group, by_group + others)
    return np.asarray(is_total[groups] & candidates)
