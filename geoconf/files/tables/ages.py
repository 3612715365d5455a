"""A column of age groups, read as a whole into bounds: by its numbers and their order, in any language."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.advice import RefusalError
from geoconf.arguments import argument
from geoconf.errors import InputError, listing
from geoconf.files.layout import deciding
from geoconf.files.periods.dates import MONTH_NAMES

_INTERVAL = re.compile(r"([\[(]) ?(-?[\d.]+|-inf), ?([\d.]+|inf) ?([\])])")
#: The signs and English words that settle a label whose place among the others does not, as in "under 65".
_UNDER = re.compile(r"<(?!=)|(?<![a-z])(under|below|less|lt|unter) ?(than|age)? ?\d")
_UP_TO = re.compile(r"≤|<=|(?<![a-z])(le|up to) ?\d|\d.* (under|younger|less)$")
_OVER = re.compile(r"[+>≥]|\d[-_p]$|(?<![a-z])(over|older|above|more|plus|ge|gt)(?![a-z])")
#: Other units of age, and the months that a spreadsheet makes of 5-9 and 10-14.
_NOT_IN_YEARS = re.compile(rf"month|week|day|\b({'|'.join(MONTH_NAMES)})\b")
#: Agencies number their age groups from 0 or 1 to about 20, so a run of numbers below this need not be ages.
_FEWEST_SINGLE_YEARS = 30
#: A last single year of at least this is for all older people too, and a group that reaches the second has them all.
_TOP_CODED = 85
_OLDEST = 100
#: The youngest and the oldest age that a label names.
Span: TypeAlias = tuple[float, float]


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


class _Label(NamedTuple):
    """A label as its numbers and the stems of its words."""

    text: str
    numbers: list[int]
    words: frozenset[str]

    @classmethod
    def of(cls, label: object) -> "_Label":
        text = unicodedata.normalize("NFKC", str(label)).strip().casefold()
        bare = re.sub(r"(19|20)\d\d|\.0$", "", text)
        numbers = [] if _NOT_IN_YEARS.search(text) else list(map(int, re.findall(r"\d+", bare)))
        is_age = len(numbers) in (1, 2) and numbers[0] <= 1.3 * _OLDEST and numbers == sorted(numbers)
        return cls(text, numbers if is_age else [], frozenset(word[:3] for word in re.findall(r"[^\W\d_]+", text)))

    @property
    def is_marked(self) -> bool:
        """Whether it names several ages by itself, with no help from the other labels."""
        patterns = (_UNDER, _UP_TO, _OVER) if self.numbers else ()
        return len(self.numbers) == 2 or any(pattern.search(self.text) for pattern in patterns)


def _interval_span(interval: re.Match[str]) -> Span:
    opening, first, last, closing = interval.groups()
    youngest = np.ceil(float(first)) if opening == "[" else np.floor(float(first)) + 1
    oldest = np.floor(float(last)) if closing == "]" else np.ceil(float(last)) - 1
    return max(float(youngest), 0), float(oldest)


def _span_of_one_number(label: _Label, others: list[_Label], is_plain: bool) -> Span | None:
    """Return the ages of a label with one number. One with words of its own is open, at the end where it stands."""
    age = label.numbers[0]
    if _UNDER.search(label.text):
        return 0, age - 1
    if _UP_TO.search(label.text):
        return 0, age
    if _OVER.search(label.text):
        return age, np.inf
    starts = [other.numbers[0] for other in others]
    # CDC WONDER writes the group under one year as 1, before 1-4.
    if is_plain or not age or not starts:
        return (
            (0, 0)
            if age == 1 and any(other.numbers[:1] == [1] and other.numbers[1:] for other in others)
            else (age, age)
        )
    if age <= min(starts) and (
        age < max(starts) or any(other.is_marked and not _UNDER.search(other.text) for other in others)
    ):
        return 0, age - (age in starts)
    if age >= max(starts) and (age > min(starts) or any(other.is_marked for other in others)):
        return age, np.inf
    return (age, age) if age + 1 in starts else None


def _spans(levels: Sequence[object]) -> list[Span | None]:
    """Return the ages that each of a column's labels names, or None for one that names none."""
    labels = [_Label.of(level) for level in levels]
    # A label is plain if it has only the words that ranges have, or that several single ages share.
    shared = Counter(label.words for label in labels if len(label.numbers) == 1)
    usual = [label.words for label in labels if len(label.numbers) == 2 or shared[label.words] > 1]
    spans: list[Span | None] = []
    for label in labels:
        interval = _INTERVAL.fullmatch(label.text)
        if interval:
            spans.append(_interval_span(interval))
        elif len(label.numbers) == 1:
            others = [other for other in labels if other.numbers and other.text != label.text]
            is_plain = not label.words or any(label.words <= words for words in usual)
            spans.append(_span_of_one_number(label, others, is_plain))
        else:
            spans.append((label.numbers[0], label.numbers[1]) if label.numbers else None)
    return spans


def unreadable(labels: Sequence[object]) -> list[object]:
    """Return the labels that name no ages."""
    return [label for label, span in zip(labels, _spans(labels)) if span is None or span[0] > span[1]]


def has_ranges(labels: Sequence[object]) -> bool:
    """Return whether any label names several ages, as few other kinds of stratum do."""
    return any(label.is_marked or _INTERVAL.fullmatch(label.text) for label in map(_Label.of, labels))


def _overlapping(labels: Sequence[object]) -> list[tuple[object, object]]:
    """Return the pairs of labels that share some ages."""
    spans = sorted((span, place) for place, span in enumerate(_spans(labels) if has_ranges(labels) else ()) if span)
    return [
        (labels[place], labels[other])
        for position, (first, place) in enumerate(spans)
        for second, other in spans[position + 1 :]
        if second[0] < first[1] or second[0] == first[0]
    ]


def distinct_ages(labels: Sequence[object]) -> Array:
    """Return which labels are age groups that overlap no other, and so cannot be the total of others."""
    if not has_ranges(labels):
        return np.zeros(len(labels), bool)
    doubtful = [*unreadable(labels), *(label for pair in _overlapping(labels) for label in pair)]
    return ~pd.Series(list(labels), dtype=object).isin(doubtful).to_numpy()


def check_overlap(labels: pd.Series) -> None:
    """Refuse age groups that overlap."""
    for first, second in _overlapping(labels.dropna().unique().tolist()):
        raise InputError(
            f"The groups {first!r} and {second!r} of {labels.name!r} overlap, so their people would count twice. "
            f"Keep groups that do not, by reading the table with {argument('where')}."
        )


def _end_of_first_ages(starts: list[float], name: str, last_age: str | None) -> float:
    """Return where the last of the groups that some rising numbers begin ends."""
    steps = np.diff(starts)
    last = starts[-1]
    if last_age is not None:
        first, _, oldest = last_age.rstrip("+").partition("-")
        if float(first) != last:
            raise InputError(f"{argument('layout', {'last_age': last_age})} must start at {last:g}, as {name} ends so.")
        return float(oldest) + 1 if oldest else np.inf
    if (steps == 1).all() and last < _FEWEST_SINGLE_YEARS:
        raise InputError(
            f"{name} runs from {starts[0]:g} to {last:g}, which may be ages or the numbers of age groups. Write "
            "each group's ages, as in 0-4 and 85+, or 7-7 for a single year."
        )
    if last >= _TOP_CODED:
        return np.inf
    if (steps == 1).all():
        return last + 1
    raise OpenEndError(name, Ages(last, last + steps[-1]), is_uneven=len(set(steps[-2:])) > 1 and starts[0] == 0)


class OpenEndError(RefusalError):
    """The last of some first ages may begin a group like the others, or one that holds all older people."""

    def __init__(self, name: str, closed: Ages, is_uneven: bool) -> None:
        self.open = Ages(closed.start, np.inf)
        self.is_uneven = is_uneven
        super().__init__(
            f"{name} does not say where its last group, {closed.start:g}, ends, and the rates depend on that.",
            [
                deciding("take it for all older people", "last_age", str(self.open)),
                deciding("end it as the others end", "last_age", str(closed)),
            ],
        )


def _is_over_the_last(spans: list[Span], cuts: Collection[float]) -> bool:
    """Return whether the open group begins after the age that it names, as "over 84" does after "80-84"."""
    if len(spans) < 2 or spans[-1] != (spans[-2][1], np.inf) or spans[-1][0] in cuts:
        return False
    first, last = spans[-2]
    others_touch = any(earlier[0] < earlier[1] == later[0] for earlier, later in pairwise(spans[:-1]))
    return not others_touch and (last % 5 != 0 or first % 5 == 1)


def _from_spans(spans: list[Span], cuts: Collection[float]) -> list[Ages]:
    """Return the groups of some rising spans. If one's last age is the next one's first, all end before their last."""
    if _is_over_the_last(spans, cuts):
        spans = [*spans[:-1], (spans[-1][0] + 1, np.inf)]
    touching = [low < high == following[0] for (low, high), following in pairwise(spans)]
    groups = []
    for (low, high), touches in zip(spans, [*touching, any(touching[-1:])]):
        stop = high if touches else high + 1
        groups.append(Ages(low, stop))
    if groups[-1].stop >= _OLDEST:
        groups[-1] = Ages(groups[-1].start, np.inf)
    return groups


def read_ages(labels: pd.Series, cuts: Collection[float] = (), last_age: str | None = None) -> dict[object, Ages]:
    """Return the bounds of each label.

    ``cuts`` are the ages at which groups are likely to begin. ``last_age`` is the oldest group, if the user has said.
    """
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
    has_both_ends = any(len(_Label.of(label).numbers) > 1 or _INTERVAL.fullmatch(str(label)) for label in levels)
    starts = [start for start, _ in ordered]
    if has_both_ends or (has_ranges(levels) and sum(low == high for low, high in ordered) < 2):
        groups = _from_spans(ordered, cuts)
    else:  # Each number is the first age of its group.
        end = np.inf if ordered[-1][1] == np.inf else _end_of_first_ages(starts, name, last_age)
        groups = [Ages(*bounds) for bounds in pairwise([*starts, end])]
    for first, second in pairwise(groups):
        if second.start < first.stop:
            raise InputError(f"The groups {first} and {second} of {name} overlap. Keep groups that do not.")
    by_span = dict(zip(ordered, groups))
    return {label: by_span[span] for label, span in spans.items()}
