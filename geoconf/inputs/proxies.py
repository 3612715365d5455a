"""Proxies: many further columns, such as a whole census table, that may stand in for unmeasured confounders."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing, suggestion
from geoconf.files.names import ID_NAME, attributes, find_column, folded, has_column, is_numeric
from geoconf.files.tables.sentinels import find_sentinels
from geoconf.inputs.columns import as_floats, as_text
from geoconf.inputs.outcomes import Outcome
from geoconf.limits import MOST_DESIGN_CELLS, MOST_PROXIES, check_size

#: Columns whose normal scores correlate above this are near copies of each other.
_NEAR_COPY = 0.9
#: Whole numbers are raw counts if they correlate above this with the regions' sizes. Where no size is known, their 90th
#: percentile must be this many times their 10th.
_FOLLOWS_SIZE = 0.7
_SPAN_OF_COUNTS = 10

#: The role of a column that is adjusted for already, and so may be named as a proxy too without harm.
COVARIATE = "a covariate"

_OWN = "the study uses them in another role"
_KEY = "they identify regions"
_TEXT = "they hold text or dates"
_CONSTANT = "they are constant or empty"


class ProxyColumns(NamedTuple):
    """The proxies that are used. The arrays are rows × proxies."""

    names: list[Hashable]
    values: Array  #: In the user's units, with NaN where they are missing.
    scores: Array  #: Their `normal_scores`.


def normal_scores(values: Array) -> Array:
    """Return the normal quantile of each value's rank in its column, standardised. A missing value gets the median."""
    table = pd.DataFrame(values)
    scores = pd.DataFrame(special.ndtri((table.rank() - 0.5) / table.count()))
    filled = scores.fillna(scores.median()).fillna(0.0).to_numpy()
    return np.asarray((filled - filled.mean(axis=0)) / np.maximum(filled.std(axis=0), 1e-12))


def _matches(frame: pd.DataFrame, patterns: Sequence[Hashable]) -> dict[Hashable, bool]:
    """Return the columns that some patterns catch, in the frame's order, and whether each was named in full."""
    named = set()
    caught = set()
    for pattern in patterns:
        if "*" not in str(pattern) or has_column(frame, pattern):
            named.add(find_column(frame, pattern, "proxy"))
            continue
        wildcard = re.compile(".*".join(map(re.escape, folded(pattern).split("*"))))
        found = {name for name in attributes(frame) if wildcard.fullmatch(folded(name))}
        if not found:
            raise InputError(f"No column matches {argument('proxies', pattern)}. {suggestion('', attributes(frame))}")
        caught |= found
    return {name: name in named for name in frame.columns if name in named | caught}


def _quantities(frame: pd.DataFrame, name: Hashable) -> Array | None:
    """Return a column as numbers, or None if it holds anything else.

    Codes such as −666666666 become missing. Only ranks are used, so an infinity or a doubtful code does little harm.
    """
    if is_numeric(frame[name]):
        values = frame[name].to_numpy(dtype=float, na_value=np.nan)
        return np.where(find_sentinels(values)[0], np.nan, values)
    try:
        text = as_text(frame, name)
        return as_floats(frame, name, Notes(quiet=True)) if text.numeric and not text.padded else None
    except InputError:
        return None


def _distinct(values: Array) -> Array:
    return np.unique(values[~np.isnan(values)])


def _are_whole(values: Array) -> bool:
    return bool(np.isfinite(values).all() and (values == np.round(values)).all())


def _is_key(name: Hashable, values: Array) -> bool:
    """Return whether a column holds whole numbers that are named as codes, or that number the rows."""
    distinct = _distinct(values)
    numbers_rows = len(distinct) == len(values) == np.ptp(distinct) + 1
    return _are_whole(distinct) and bool(ID_NAME.search(str(name)) or numbers_rows)


def _refuse_if_unusable(frame: pd.DataFrame, name: Hashable, role: str | None) -> None:
    """Refuse a proxy that was named in full, if it can only be a slip."""
    if role not in (None, COVARIATE):
        raise InputError(f"{name!r} is {role}, and cannot be a proxy too. Leave it out of {argument('proxies')}.")
    if role is None and _quantities(frame, name) is None:
        raise InputError(
            f"The proxy {name!r} does not hold numbers. If it holds categories, name it in {argument('covariates')}."
        )


def read_proxies(
    frame: pd.DataFrame, patterns: Sequence[Hashable], roles: Mapping[str, str], kept: Array, notes: Notes
) -> ProxyColumns:
    """Return the proxies that some names and wildcards ask for, on the ``kept`` rows.

    ``roles`` says, by folded name, what the study's own columns are. Those are left out with a note, as are keys, text
    and constants.
    """
    columns = {}
    left_out: dict[str, list[Hashable]] = {_OWN: [], _KEY: [], _TEXT: [], _CONSTANT: []}
    for name, is_named in _matches(frame, patterns).items():
        role = roles.get(folded(name))
        if is_named:
            _refuse_if_unusable(frame, name, role)
        if role:
            left_out[_OWN].append(name)
            continue
        values = _quantities(frame, name)
        if values is None:
            left_out[_KEY if ID_NAME.search(str(name)) else _TEXT].append(name)
        elif len(_distinct(values[kept])) < 2:
            left_out[_CONSTANT].append(name)
        elif not is_named and _is_key(name, values):
            left_out[_KEY].append(name)
        else:
            columns[name] = values[kept]
    reasons = [
        f"These columns are not used as proxies, as {reason}: {listing(map(repr, names), 12)}."
        for reason, names in left_out.items()
        if names
    ]
    if not columns:
        raise InputError(f"{argument('proxies')} leaves no column to use. {' '.join(reasons)} Name other columns.")
    for reason in reasons:
        notes.add(reason)
    check_size(len(columns), MOST_PROXIES, "Proxies", "Use a narrower wildcard.")
    check_size(len(columns) * len(kept), MOST_DESIGN_CELLS, "Regions × proxies", "Use a narrower wildcard.")
    table = np.column_stack(list(columns.values()))
    proxies = ProxyColumns(list(columns), table, normal_scores(table))
    _note_gaps(proxies, notes)
    return proxies


def _note_gaps(proxies: ProxyColumns, notes: Notes) -> None:
    missing = np.isnan(proxies.values)
    if missing.any():
        notes.add(
            f"In {missing.any(axis=0).sum():,} of the proxies some values are missing "
            f"({counted(int(missing.sum()), 'value')} in all). Each was given its column's median, so no row is lost."
        )


def _correlations(scores: Array, other: Array) -> Array:
    """Return the absolute correlation of some normal scores with another column's, on the rows where that is known."""
    known = np.isfinite(other)
    other_scores = normal_scores(other[known, None])[:, 0]
    return np.asarray(np.abs(other_scores @ scores[known]) / known.sum() / np.maximum(scores[known].std(axis=0), 1e-12))


def _copies_of_outcome(proxies: ProxyColumns, outcome: Outcome) -> Array:
    """Return which proxies are near copies of the outcome, or of its rate where it has a population."""
    is_copy = _correlations(proxies.scores, outcome.values) > _NEAR_COPY
    if outcome.base_name is None:
        return is_copy
    base = np.where(outcome.base > 0, outcome.base, np.nan)
    rate = outcome.values / base
    if is_copy.any():  # Any two counts go together through the regions' sizes, so a copy must also agree per head.
        is_copy[is_copy] = _correlations(normal_scores(proxies.values[:, is_copy] / base[:, None]), rate) > _NEAR_COPY
    return np.asarray(is_copy | (_correlations(proxies.scores, rate) > _NEAR_COPY))


def _raw_counts(proxies: ProxyColumns, outcome: Outcome) -> Array:
    """Return which proxies are whole numbers that mostly measure a region's size."""
    could_be = np.array([_are_whole(values) and values[0] >= 0 for values in map(_distinct, proxies.values.T)])
    if not could_be.any():
        return could_be
    if outcome.base_name is None:
        low, high = np.nanquantile(proxies.values[:, could_be], [0.1, 0.9], axis=0)
        could_be[could_be] = high > _SPAN_OF_COUNTS * np.maximum(low, 10)
    else:
        could_be[could_be] = _correlations(proxies.scores[:, could_be], outcome.base) > _FOLLOWS_SIZE
    return could_be


def check_proxies(proxies: ProxyColumns, outcome: Outcome, exposures: Mapping[Hashable, Array], notes: Notes) -> None:
    """Warn of proxies that are near copies of the outcome or of an exposure, and of raw counts."""

    def named(chosen: Array) -> str:
        return listing([repr(name) for name, is_chosen in zip(proxies.names, chosen) if is_chosen], 8)

    copies = {f"the outcome {outcome.name!r}": _copies_of_outcome(proxies, outcome)}
    for name, values in exposures.items():
        copies[f"the exposure {name!r}"] = _correlations(proxies.scores, values) > _NEAR_COPY
    for original, chosen in copies.items():
        if chosen.any():
            notes.alarm(
                f"The proxies include a near copy of {original}: {named(chosen)}. Adjusting for it would hide a true "
                "effect.",
                f"Narrow {argument('proxies')} so that it leaves out such columns.",
            )
    counts = _raw_counts(proxies, outcome)
    if counts.any():
        notes.warn(
            f"Some proxies look like raw counts, which mostly measure a region's size: {named(counts)}.",
            "Use shares or rates in their place.",
        )
