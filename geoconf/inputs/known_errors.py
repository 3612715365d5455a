"""A rate's standard errors, given as such or as 95% limits."""

import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from geoconf._types import Array, Columns
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing, suggestion
from geoconf.files.names import attributes, find_column, folded, is_numeric, name_rows
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import as_list

_LOWER = r"low|lcl|lci|\bll?\b|\blb\b|2\.5|min"
_UPPER = r"upp|high|ucl|uci|\bul?\b|\bub\b|97\.5|max"
#: As tidycensus, the Census Bureau's own tables (B19013_001M) and the CDC's Social Vulnerability Index name margins.
_MARGIN = re.compile(r"\bmoe\b|moe$|margin|\d{3}p?m$|^mp? \w| m$")
_ERROR = re.compile(r"\b(se|std ?err(or)?|standard error)\b")
#: The half-widths of a 95% and of a 90% interval, in standard errors.
_HALF_OF_95 = 1.96
_HALF_OF_90 = 1.645


def _standard_errors(names: Sequence[Hashable], columns: Sequence[Array], notes: Notes) -> Array:
    """Return standard errors from a column of them, a column of margins, or two limits."""
    if len(names) == 2:
        return np.asarray((columns[1] - columns[0]) / (2 * _HALF_OF_95))
    if not _MARGIN.search(folded(names[0])):
        return columns[0].copy()
    notes.warn(
        f"{names[0]!r} was read as 90% margins of error, as the Census Bureau gives, and divided by 1.645.",
        "If it holds standard errors, give it another name.",
    )
    return columns[0] / _HALF_OF_90


def read_errors(frame: pd.DataFrame, given: Columns, values: Array, notes: Notes) -> tuple[Array, list[Hashable]]:
    """Return the outcome's standard errors, with NaN where they are missing, and the columns that gave them."""
    wanted = as_list(given)
    if len(wanted) not in (1, 2):
        raise InputError(f"{argument('se')} takes a column of standard errors, or two with the lower and upper limit.")
    names = [find_column(frame, name, "standard errors") for name in wanted]
    columns = [numbers(frame, name, notes) for name in names]
    seen = ~np.isnan(values)
    errors = _standard_errors(names, columns, notes)
    if np.isnan(errors[seen]).all():
        raise InputError(
            f"{listing(list(map(repr, names)))} is missing wherever there is an outcome. Check the column."
        )
    negative = seen & (errors < 0)
    if negative.any():
        fault = (
            f"{names[0]!r} is negative" if len(names) == 1 else f"The lower limit {names[0]!r} is above {names[1]!r}"
        )
        swapped = len(names) == 2 and negative.sum() > seen.sum() / 2
        way_out = (
            f"They are in the wrong order: use {argument('se', tuple(names[::-1]))}" if swapped else "Correct them"
        )
        raise InputError(f"{fault} in {name_rows(frame, negative)}. {way_out}.")
    zero = seen & (errors == 0)
    if zero.any():
        code = {names[-1]: np.unique(columns[-1][zero])[:3].tolist()}
        raise InputError(
            f"The standard error is zero in {name_rows(frame, zero)}, and no rate is exact. Correct them, or leave "
            f"them out by reading the file with {argument('missing_values', code)}."
        )
    if len(names) == 2:
        outside = (values < columns[0] - errors / 4) | (values > columns[1] + errors / 4)
        if outside.any():
            tell = notes.alarm if outside.sum() > seen.sum() / 10 else notes.warn
            tell(
                f"The outcome lies outside its limits in {name_rows(frame, outside)}.",
                f"Check that {names[0]!r} and {names[1]!r} belong to it.",
            )
    return errors, names


def _exposure_errors(frame: pd.DataFrame, exposure: Hashable, given: Columns, seen: Array, notes: Notes) -> Array:
    """Return one exposure's standard errors, with the median for any that is missing."""
    wanted = as_list(given)
    if len(wanted) not in (1, 2):
        raise InputError(
            f"{argument('exposure_se')} takes a column of standard errors or margins, or two with the 95% limits."
        )
    names = [find_column(frame, name, "exposure's errors") for name in wanted]
    columns = [numbers(frame, name, notes) for name in names]
    errors = _standard_errors(names, columns, notes)
    if exposure in names:
        raise InputError(f"{exposure!r} is the exposure itself. For {argument('exposure_se')}, name its errors.")
    negative = seen & (errors < 0)
    if negative.any():
        fault = (
            f"{names[0]!r} is negative" if len(names) == 1 else f"The lower limit {names[0]!r} is above {names[1]!r}"
        )
        raise InputError(f"{fault} in {name_rows(frame, negative)}, which a standard error cannot be. Correct them.")
    if not (errors[seen] > 0).any():
        raise InputError(f"{names[-1]!r} gives no error above zero for {exposure!r}. Check the column.")
    lacking = seen & np.isnan(errors)
    if lacking.any():
        errors[lacking] = np.nanmedian(errors[seen])
        notes.warn(f"The error of {exposure!r} is missing in {name_rows(frame, lacking)}, which got the median error.")
    return errors


def exposure_errors(
    frame: pd.DataFrame,
    given: Columns | Mapping[Hashable, Columns],
    exposures: Sequence[Hashable],
    seen: Array,
    notes: Notes,
) -> dict[int, Array]:
    """Return the exposures' standard errors, by their places. ``seen`` is rows × exposures."""
    if not isinstance(given, Mapping):
        if len(exposures) > 1:
            example = argument("exposure_se", {exposures[0]: f"{exposures[0]}_se"})
            raise InputError(f"With several exposures, say whose the errors are, as in {example}.")
        given = {exposures[0]: given}
    errors = {}
    positions = {folded(name): at for at, name in enumerate(exposures)}
    for name, columns in given.items():
        index = positions.get(folded(name))
        if index is None:
            raise InputError(
                f"{argument('exposure_se')} names {name!r}, which is not an exposure. {suggestion(name, exposures)}"
            )
        errors[index] = _exposure_errors(frame, exposures[index], columns, seen[:, index], notes)
    return errors


def suggest_errors(frame: pd.DataFrame, name: Hashable, values: Array, notes: Notes) -> None:
    """Note it if the columns beside the outcome look like its limits or its standard error."""
    position = frame.columns.to_numpy().tolist().index(name)
    following = frame.columns[position + 1 : position + 5]
    beside = [column for column in following if column in attributes(frame) and is_numeric(frame[column])]
    likely: list[Hashable] = [column for column in beside[:2] if _ERROR.search(folded(column))]
    for lower, upper in pairwise(beside):
        are_named_so = re.search(_LOWER, folded(lower)) and re.search(_UPPER, folded(upper))
        above_lower = frame[lower].to_numpy(float, na_value=np.nan) <= values
        below_upper = values <= frame[upper].to_numpy(float, na_value=np.nan)
        if are_named_so and (above_lower & below_upper).sum() > 0.9 * (~np.isnan(values)).sum():
            likely.insert(0, (lower, upper))
    if likely:
        notes.add(
            f"The table seems to say how precise each {name!r} is, but all rows were given the same weight.",
            f"To weight them by their errors, add {argument('se', likely[0])}.",
        )
