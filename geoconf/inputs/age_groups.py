"""A column of age groups read as a whole into bounds, and matched by those to a standard population's groups."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoconf.errors import InputError, listing
from geoconf.inputs.strata import age_span

_NUMBER = re.compile(r"(\d{1,3})(?:\.0)?(?: ?(?:y|yrs?|years?)(?: old)?)?")
_INTERVAL = re.compile(r"([\[(]) ?(-?[\d.]+|-inf), ?([\d.]+|inf) ?([\])])")
#: Agencies number their age groups from 0 or 1 to about 20, so a run of numbers below this need not be ages.
_FEWEST_SINGLE_YEARS = 30
#: A last single year of at least this is for all older people too, and a group that reaches the second has them all.
_TOP_CODED = 85
_OLDEST = 100


class Ages(NamedTuple):
    """The ages from ``start`` up to, but not including, ``stop``."""

    start: float
    stop: float

    def __str__(self) -> str:
        if self.stop == np.inf:
            return f"{self.start:g}+"
        if self.stop == self.start + 1:
            return f"{self.start:g}"
        return f"{self.start:g}-{self.stop - 1:g}"

    def holds(self, other: "Ages") -> bool:
        """Return whether another group lies within this one."""
        return self.start <= other.start and other.stop <= self.stop


def _span(text: str) -> tuple[float, float] | None:
    """Return the youngest and the oldest age that one label names, as it is written."""
    number = _NUMBER.fullmatch(text)
    if number:
        return int(number[1]), int(number[1])
    interval = _INTERVAL.fullmatch(text)
    if interval:
        opening, first, last, closing = interval.groups()
        youngest = np.ceil(float(first)) if opening == "[" else np.floor(float(first)) + 1
        oldest = np.floor(float(last)) if closing == "]" else np.ceil(float(last)) - 1
        return max(float(youngest), 0), float(oldest)
    text = re.sub(r"[—−‐‑]", "-", text)
    text = re.sub(r"(?<=\d) ?(?:y|yrs?|years?)\b", "", text)
    text = re.sub(r"(?<=\d)[-_]$", "+", text)
    return age_span(text) or age_span(text.replace("_", " "))


def _spans(labels: Sequence[object]) -> list[tuple[float, float] | None]:
    """Return each label's `_span`. Words that they begin with, as in ``pop_0_4``, are passed over."""
    texts = [str(label).strip().casefold() for label in labels]
    stems = {re.split(r"[\d<>≤≥\[(]", text)[0] for text in texts}
    stem = min(filter(None, stems), key=len, default="")
    has_stem = all(text.startswith(stem) for text in texts)
    return [_span(text) or (_span(text.removeprefix(stem)) if has_stem else None) for text in texts]


def unreadable(labels: Sequence[object]) -> list[object]:
    """Return the labels that name no ages."""
    return [label for label, span in zip(labels, _spans(labels)) if span is None or span[0] > span[1]]


def has_ranges(labels: Sequence[object]) -> bool:
    """Return whether any label names several ages, as no other kind of stratum does."""
    return any(span and span[0] < span[1] for span in _spans(labels))


def _from_first_ages(starts: list[float], name: str) -> list[Ages]:
    """Return the groups that some rising numbers begin."""
    steps = np.diff(starts)
    single_years = bool((steps == 1).all())
    if single_years and starts[-1] < _FEWEST_SINGLE_YEARS:
        raise InputError(
            f"{name} runs from {starts[0]:g} to {starts[-1]:g}, which may be ages or the numbers of age groups. Write "
            "each group's ages, as in 0-4 and 85+, or 7-7 for a single year."
        )
    if starts[-1] >= _TOP_CODED or (starts[0] == 0 and not single_years):
        last = np.inf
    elif single_years:
        last = starts[-1] + 1
    else:
        raise InputError(
            f"{name} does not say where its last group, {starts[-1]:g}, ends. Write each group's ages, as in 40-44 "
            "and 85+."
        )
    return [Ages(*bounds) for bounds in pairwise([*starts, last])]


def _from_spans(spans: list[tuple[float, float]], cuts: Collection[float]) -> list[Ages]:
    """Return the groups of some rising spans. If one's last age is the next one's first, all end before their last."""
    if len(spans) > 1 and spans[-1] == (spans[-2][1], np.inf) and spans[-1][0] not in cuts:
        spans = [*spans[:-1], (spans[-1][0] + 1, np.inf)]  # "Over 84" follows "80-84".
    touching = [low < high == following[0] for (low, high), following in pairwise(spans)]
    groups = []
    for (low, high), touches in zip(spans, [*touching, any(touching[-1:])]):
        stop = high if touches else high + 1
        groups.append(Ages(low, stop))
    if groups[-1].stop >= _OLDEST:
        groups[-1] = Ages(groups[-1].start, np.inf)
    return groups


def read_ages(labels: pd.Series, cuts: Collection[float] = ()) -> dict[object, Ages]:
    """Return the bounds of each label. ``cuts`` are the ages at which groups are likely to begin."""
    name = repr(labels.name)
    levels = labels.unique().tolist()
    strangers = unreadable(levels)
    if strangers:
        raise InputError(
            f"In {name}, {listing([repr(label) for label in strangers])} cannot be read as ages. Write them as 0-4 "
            "and 85+, or leave those rows out."
        )
    spans = {label: span for label, span in zip(levels, _spans(levels)) if span}
    ordered = sorted(set(spans.values()))
    has_both_ends = any(re.search(r"\d ?- ?\d", str(label)) for label in levels)
    if has_both_ends or has_ranges(levels):
        groups = _from_spans(ordered, cuts)
    else:
        groups = _from_first_ages([start for start, _ in ordered], name)
    for first, second in pairwise(groups):
        if second.start < first.stop:
            raise InputError(f"The groups {first} and {second} of {name} overlap. Keep groups that do not.")
    by_span = dict(zip(ordered, groups))
    return {label: by_span[span] for label, span in spans.items()}


def _fills(whole: Ages, groups: Collection[Ages]) -> bool:
    """Return whether those of some groups that lie within another leave no gap in it."""
    parts = sorted(group for group in groups if whole.holds(group))
    starts = [part.start for part in parts]
    stops = [part.stop for part in parts]
    return [*starts, whole.stop] == [whole.start, *stops]


def common_groups(own: Collection[Ages], standard: Collection[Ages], standard_name: str) -> list[Ages]:
    """Return the groups that both a table and a standard can be pooled into, and refuse a table that has none."""
    pooled = set()
    for group in sorted(own):
        wider = next((other for other in standard if other.holds(group)), None)
        if _fills(group, standard):
            pooled.add(group)
        elif wider and _fills(wider, own):
            pooled.add(wider)
        else:
            raise InputError(
                f"The age group {group} does not fit {standard_name}, whose groups are "
                f"{listing(list(map(str, sorted(standard))), 25)}. Regroup the table at those ages, leave that group "
                "out, or give a table of weights for your own groups as the standard."
            )
    return sorted(pooled)


def joined(groups: Sequence[Ages]) -> list[Ages]:
    """Return rising groups with those that touch made one."""
    runs = [groups[0]]
    for group in groups[1:]:
        if group.start == runs[-1].stop:
            runs[-1] = Ages(runs[-1].start, group.stop)
        else:
            runs.append(group)
    return runs
