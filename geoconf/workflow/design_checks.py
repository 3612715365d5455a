"""Whether the rows and columns that are left can be fitted at all."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Binomial, Counts
from geoconf.errors import InputError, Notes, counted, listing

#: Regions in the likelihood, beyond one for each coefficient.
_SPARE_REGIONS = 6


def _first_dependent(design: Array) -> tuple[int, Array] | None:
    """The first column that the earlier ones explain, and their weights."""
    upper: Any = np.linalg.qr(design, mode="r")
    small = np.abs(upper.diagonal()) <= 1e-7 * np.linalg.norm(upper, axis=0)
    if not small.any():
        return None
    place = int(small.argmax())
    return place, np.linalg.solve(upper[:place, :place], upper[:place, place])


def independent_columns(
    columns: Array, names: list[str], exposures: int, levels: Collection[str], used: Array, notes: Notes
) -> tuple[list[int], Array]:
    """The columns to keep, and the rows whose category is known. A category with no usable row is dropped.

    The first ``exposures`` columns are those. ``levels`` are the names of the periods' columns.
    """
    kept, known = list(range(columns.shape[1])), np.ones(len(columns), bool)
    design = np.column_stack([np.ones(len(columns)), columns - columns[used].mean(axis=0)])
    design[:, 1:][:, np.ptp(columns[used], axis=0) <= 1e-13 * np.abs(columns[used]).max(axis=0)] *= ~used[:, None]
    while found := _first_dependent((current := design[:, [0, *np.add(kept, 1)]])[used]):
        place, weights = found
        name, strays = names[kept[place - 1]], np.abs(current[:, place] - current[:, :place] @ weights) > 1e-6
        if "[T." in name and strays.any():
            notes.add(f"{name} was left out, as a category has no row in the likelihood. Its rows are not predicted.")
            del kept[place - 1]
            known &= ~strays
            continue
        role = "Exposure" if kept[place - 1] < exposures else "Covariate"
        shares = np.abs(weights[1:]) * current[used, 1:place].std(axis=0)
        others = [repr(names[kept[at]]) for at in np.flatnonzero(shares > 1e-6 * shares.max(initial=0))]
        if not others:
            raise InputError(f"{role} {name!r} is constant over the rows that can be used. Leave it out.")
        with_periods = any(
            each in levels for each in (name, *(names[at] for at in kept[: place - 1] if repr(names[at]) in others))
        )
        way_out = f", or use {argument('period_effects', False)}" * with_periods
        raise InputError(f"{role} {name!r} is collinear with {listing(others)}. Leave one of them out{way_out}.")
    return kept, known


def check_count(regions: int, columns: int, which: str) -> None:
    if regions < (needed := 1 + columns + _SPARE_REGIONS):
        raise InputError(
            f"There are too few regions: {regions} {which}, and this model needs at least {needed}. "
            "Use fewer covariates, or check for missing values."
        )


def groups_of(columns: Array, names: list[str]) -> dict[str, Array]:
    """By its words, the rows of each group that has a level of its own: a category, a period, a side of a switch."""
    found, dummies = {}, dict[str, list[Array]]()
    for name, column in zip(names, columns.T):
        low, high = column.min(), column.max()
        if not ((column == low) | (column == high)).all():
            continue
        if level := re.fullmatch(r"([^:]*)\[T\.([^\]]*)\]", name):
            found[f"{level[1]!r} is {level[2]}"] = column == high
            dummies.setdefault(level[1], []).append(column == high)
        else:
            found |= {f"{name!r} is {value:.6g}": column == value for value in (low, high)}
    return found | {f"{name!r} is at its first level": ~np.any(each, axis=0) for name, each in dummies.items()}


def hold_empty_groups(family: Counts, groups: Mapping[str, Array], notes: Notes) -> None:
    """Give half a case to each group that may have none, as Jeffreys's prior does. So too half a non-case.

    The data put no floor under such a group's level, and under the vague prior alone its fitted counts are absurd.
    """
    least = np.where(np.isnan(family.outcome), family.hidden.start, family.outcome)
    most = np.where(np.isnan(family.outcome), family.hidden.stop - 1, family.outcome)
    for words, rows in groups.items():
        full = isinstance(family, Binomial) and (most >= family.base)[rows].all()
        if not rows.any() or (least[rows].any() and not full):
            continue
        sign = -1 if least[rows].any() else 1
        family.pull = (0 if family.pull is None else family.pull) + sign * 0.5 * rows * family.base / family.base[
            rows
        ].sum()
        lack = "nothing but cases" if sign < 0 else "no count that is shown" if most[rows].any() else "no case"
        notes.alarm(
            f"The {counted(int(rows.sum()), 'row')} where {words} have {lack}, so the data cannot fix their level. It "
            "was held by half a case, and their risks are rough.",
            "Check that their counts are not missing, or merge them with another group.",
        )
