"""Age and sex groups as tables have them: their totals, their overlaps, and their spelling in a reference."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.doors import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.keys import normal_keys
from geoconf.files.matching import as_written, combined
from geoconf.files.names import find_column, folded
from geoconf.inputs.columns import numbers

_TOTAL = re.compile(r"(all|both|total|totals|overall|persons|everyone|insgesamt|ensemble|tous|ambos)\b.*|t|_t|.* total")


def _age_span(label: object) -> tuple[float, float] | None:
    text = re.sub(r"\b(years?|yrs?|aged?|old)\b|^y_?", "", str(label).casefold()).strip()
    if found := re.fullmatch(r"(\d+) ?(?:-|–|to) ?(\d+)", text):
        return int(found[1]), int(found[2])
    if found := re.fullmatch(r"(\d+) *(?:\+|and over|and older|or more|plus)", text):
        return int(found[1]), np.inf
    found = re.fullmatch(r"(?:<|under) ?(\d+)", text)
    return (0, int(found[1]) - 1) if found else None


def total_rows(labels: pd.Series, people: Array, others: Sequence[Array], named: bool = True) -> Array:
    """Rows that add up the column's other levels: by their label, or because their population is that sum.

    ``others`` are the codes of the other columns that tell rows apart.
    """
    codes, levels = pd.factorize(labels, use_na_sentinel=False)
    if len(levels) < 2:
        return np.zeros(len(labels), bool)
    totals = [at for at, label in enumerate(levels) if named and _TOTAL.fullmatch(folded(label))]
    # With only two levels that are equal, neither is a total.
    whole = pd.Series(people).groupby([*others, np.zeros(len(people))]).transform("sum").to_numpy()
    halves = pd.Series(np.abs(2 * people - whole) <= 0.002 * whole)[whole > 0].groupby(codes[whole > 0]).mean()
    by_sum = list(halves.index[halves > 0.9]) if len(levels) > 2 and not totals else []
    return np.isin(codes, totals or (by_sum if len(by_sum) == 1 else []))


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
