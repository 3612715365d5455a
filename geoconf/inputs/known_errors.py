"""A rate's standard errors, given as such or as 95% limits."""

import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing, suggestion
from geoconf.files.names import attributes, find_column, folded, is_numeric, name_rows
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import as_list

_LOWER, _UPPER = r"low|lcl|lci|\bll?\b|\blb\b|2\.5|min", r"upp|high|ucl|uci|\bul?\b|\bub\b|97\.5|max"
#: As tidycensus, the Census Bureau's own tables (B19013_001M) and the CDC's Social Vulnerability Index name margins.
_MARGIN = re.compile(r"\bmoe\b|moe$|margin|\d{3}p?m$|^mp? \w| m$")
_ERROR = re.compile(r"\b(se|std ?err(or)?|standard error)\b")


def _standard_errors(names: Sequence[Hashable], columns: Sequence[Array], notes: Notes) -> Array:
    """From a column of them, a column of margins, or two limits."""
    if len(names) == 2:
        return (columns[1] - columns[0]) / 3.92
    if not _MARGIN.search(folded(names[0])):
        return columns[0].copy()
    notes.warn(
        f"{names[0]!r} was taken for 90% margins of error, as the Census Bureau gives, and divided by 1.645.",
        "If it holds standard errors, give it another name.",
    )
    return columns[0] / 1.645


def read_errors(frame: pd.DataFrame, given: Any, values: Array, notes: Notes) -> tuple[Array, list[Hashable]]:
    """NaN where they are missing."""
    if len(wanted := as_list(given)) not in (1, 2):
        raise InputError(f"{argument('se')} takes a column of standard errors, or two with the lower and upper limit.")
    names = [find_column(frame, name, "standard errors") for name in wanted]
    columns, seen = [numbers(frame, name, notes) for name in names], ~np.isnan(values)
    errors = _standard_errors(names, columns, notes)
    if np.isnan(errors[seen]).all():
        raise InputError(
            f"{listing(list(map(repr, names)))} is missing wherever there is an outcome. Check the column."
        )
    if (negative := seen & (errors < 0)).any():
        fault = (
            f"{names[0]!r} is negative" if len(names) == 1 else f"The lower limit {names[0]!r} is above {names[1]!r}"
        )
        swapped = len(names) == 2 and negative.sum() > seen.sum() / 2
        way_out = (
            f"They are in the wrong order: use {argument('se', tuple(names[::-1]))}" if swapped else "Correct them"
        )
        raise InputError(f"{fault} in {name_rows(frame, negative)}. {way_out}.")
    if (zero := seen & (errors == 0)).any():
        code = {names[-1]: np.unique(columns[-1][zero])[:3].tolist()}
        raise InputError(
            f"The standard error is zero in {name_rows(frame, zero)}, and no rate is exact. Correct them, or leave "
            f"them out by reading the file with {argument('missing_values', code)}."
        )
    if len(names) == 2 and (outside := (values < columns[0] - errors / 4) | (values > columns[1] + errors / 4)).any():
        (notes.alarm if outside.sum() > seen.sum() / 10 else notes.warn)(
            f"The outcome lies outside its limits in {name_rows(frame, outside)}.",
            f"Check that {names[0]!r} and {names[1]!r} belong to it.",
        )
    return errors, names


def _exposure_errors(frame: pd.DataFrame, exposure: Hashable, given: Any, seen: Array, notes: Notes) -> Array:
    if len(wanted := as_list(given)) not in (1, 2):
        raise InputError(
            f"{argument('exposure_se')} takes a column of standard errors or margins, or two with the 95% limits."
        )
    names = [find_column(frame, name, "exposure's errors") for name in wanted]
    columns = [numbers(frame, name, notes) for name in names]
    errors = _standard_errors(names, columns, notes)
    if exposure in names:
        raise InputError(f"{exposure!r} is the exposure itself. For {argument('exposure_se')}, name its errors.")
    if (negative := seen & (errors < 0)).any():
        fault = (
            f"{names[0]!r} is negative" if len(names) == 1 else f"The lower limit {names[0]!r} is above {names[1]!r}"
        )
        raise InputError(f"{fault} in {name_rows(frame, negative)}, and no error can be. Correct them.")
    if not (errors[seen] > 0).any():
        raise InputError(f"{names[-1]!r} gives no error above zero for {exposure!r}. Check the column.")
    if (lacking := seen & np.isnan(errors)).any():
        errors[lacking] = np.nanmedian(errors[seen])
        notes.warn(f"The error of {exposure!r} is missing in {name_rows(frame, lacking)}, which got the median error.")
    return errors


def exposure_errors(
    frame: pd.DataFrame, given: Any, exposures: Sequence[Hashable], seen: Array, notes: Notes
) -> dict[int, Array]:
    """By the exposure's place, its standard errors. ``seen`` is rows × exposures."""
    if not isinstance(given, Mapping):
        if len(exposures) > 1:
            example = argument("exposure_se", {exposures[0]: f"{exposures[0]}_se"})
            raise InputError(f"With several exposures, say whose the errors are, as in {example}.")
        given = {exposures[0]: given}
    found, places = {}, {folded(name): at for at, name in enumerate(exposures)}
    for name, columns in given.items():
        if (which := places.get(folded(name))) is None:
            raise InputError(
                f"{argument('exposure_se')} names {name!r}, which is no exposure. {suggestion(name, exposures)}"
            )
        found[which] = _exposure_errors(frame, exposures[which], columns, seen[:, which], notes)
    return found


def suggest_errors(frame: pd.DataFrame, name: Hashable, values: Array, notes: Notes) -> None:
    """Where the columns beside the outcome look like its limits or its standard error."""
    place = list(frame.columns).index(name)
    beside = [
        each for each in frame.columns[place + 1 : place + 5] if each in attributes(frame) and is_numeric(frame[each])
    ]
    found: list[Any] = [each for each in beside[:2] if _ERROR.search(folded(each))]
    for pair in pairwise(beside):
        low, high = (frame[each].to_numpy(float, na_value=np.nan) for each in pair)
        named = re.search(_LOWER, folded(pair[0])) and re.search(_UPPER, folded(pair[1]))
        if named and ((low <= values) & (values <= high)).sum() > 0.9 * (~np.isnan(values)).sum():
            found.insert(0, pair)
    if found:
        notes.add(
            f"The table seems to tell how precise each {name!r} is, but all rows were weighed alike.",
            f"To weigh them by their errors, add {argument('se', found[0])}.",
        )
