"""Whether the rows and columns that are left can be fitted at all."""

from collections.abc import Mapping

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Counts
from geoconf.errors import EMPTY_GROUP, InputError, Notes, counted, listing
from geoconf.inputs.design import DesignMatrix

#: Regions in the likelihood, beyond one for each coefficient.
_SPARE_REGIONS = 6


def _first_dependent(design: Array) -> tuple[int, Array] | None:
    """Return the first column that the earlier ones explain, and their weights, or None."""
    upper = np.asarray(np.linalg.qr(design, mode="r"))
    small = np.abs(upper.diagonal()) <= 1e-7 * np.linalg.norm(upper, axis=0)
    if not small.any():
        return None
    position = int(small.argmax())
    return position, np.linalg.solve(upper[:position, :position], upper[:position, position])


def _collinear(design: DesignMatrix, exposure_count: int, position: int, others: list[int]) -> InputError:
    """Return the refusal of a column that some ``others`` explain, or that is constant if there are none."""
    role = "Exposure" if position < exposure_count else "Covariate"
    name = design.columns[position].name
    if not others:
        return InputError(f"{role} {name!r} is constant over the rows that can be used. Leave it out.")
    way_out = "Leave one of them out"
    if any(design.columns[other].is_period for other in (position, *others)):
        way_out += f", or use {argument('period_effects', False)}"
    names = listing([repr(design.columns[other].name) for other in others])
    return InputError(f"{role} {name!r} is collinear with {names}. {way_out}.")


def independent_columns(
    design: DesignMatrix, exposure_count: int, used: Array, notes: Notes
) -> tuple[list[int], Array]:
    """Return the columns to keep, and the rows whose category is known. A category with no usable row is dropped.

    The design starts with ``exposure_count`` columns of exposures. Any other collinearity is refused.
    """
    values = design.values
    kept = list(range(values.shape[1]))
    known = np.ones(len(values), bool)
    centred = values - values[used].mean(axis=0)
    is_constant = np.ptp(values[used], axis=0) <= 1e-13 * np.abs(values[used]).max(axis=0)
    centred[np.ix_(used, is_constant)] = 0  # Rounding error would otherwise pass for variation.
    while True:
        current = np.column_stack([np.ones(len(values)), centred[:, kept]])
        dependent = _first_dependent(current[used])
        if dependent is None:
            return kept, known
        position, weights = dependent
        column = design.columns[kept[position - 1]]
        strays = np.abs(current[:, position] - current[:, :position] @ weights) > 1e-6
        if not (column.in_category and strays.any()):
            shares = np.abs(weights[1:]) * current[used, 1:position].std(axis=0)
            others = [kept[other] for other in np.flatnonzero(shares > 1e-6 * shares.max(initial=0))]
            raise _collinear(design, exposure_count, kept[position - 1], others)
        notes.add(
            f"{column.name} was left out, as one of its categories has no row that can be fitted. Its rows are not "
            "predicted."
        )
        del kept[position - 1]
        known &= ~strays


def check_count(regions: int, columns: int, counted_as: str) -> None:
    """Refuse too few regions for a model's columns. ``counted_as`` says which regions were counted."""
    needed = 1 + columns + _SPARE_REGIONS
    if regions < needed:
        raise InputError(
            f"There are too few regions: {regions} {counted_as}, and this model needs at least {needed}. "
            "Use fewer covariates, or check for missing values."
        )


def groups_of(design: DesignMatrix) -> dict[str, Array]:
    """Return, by its words, the rows of each group that has a level: a category, a period, a side of a switch."""
    groups: dict[str, Array] = {}
    marked: dict[str, list[Array]] = {}
    for column, values in zip(design.columns, design.values.T):
        low = values.min()
        high = values.max()
        if not ((values == low) | (values == high)).all():
            continue
        if column.level is None:
            groups |= {f"{column.name!r} is {value:.6g}": values == value for value in (low, high)}
        else:
            groups[f"{column.covariate!r} is {column.level}"] = values == high
            marked.setdefault(column.covariate, []).append(values == high)
    return groups | {f"{name!r} is at its first level": ~np.any(rows, axis=0) for name, rows in marked.items()}


def hold_empty_groups(family: Counts, groups: Mapping[str, Array], notes: Notes) -> None:
    """Give half a case to each group that may have none, as Jeffreys's prior does. So too half a non-case.

    The data put no floor under such a group's level, and under the vague prior alone its fitted counts are absurd.
    """
    least, most = family.bounds()
    for words, rows in groups.items():
        full = family.of_trials and (most >= family.base)[rows].all()
        if not rows.any() or (least[rows].any() and not full):
            continue
        pull = 0.5 * rows * family.base / family.base[rows].sum()
        lack = "no count that is shown" if most[rows].any() else "no case"
        if least[rows].any():
            pull = -pull
            lack = "nothing but cases"
        family.pull = pull if family.pull is None else family.pull + pull
        verb = "has" if rows.sum() == 1 else "have"
        notes.alarm(
            f"The {counted(int(rows.sum()), 'row')} where {words} {verb} {lack}. Such a group has no finite "
            "coefficient, so its count was moved by half a case to give one. Its risks are rough.",
            "Check that their counts are not missing, or merge them with another group.",
            kind=EMPTY_GROUP,
        )
