"""The notes of a fit as a report may show them: with no small count, and no person's name."""

import re

from geoconf.errors import (
    CASES_LEFT_OUT,
    EMPTY_GROUP,
    LEAST_COUNT,
    MISSING,
    NO_CASES,
    OVERALL_RATE,
    READING,
    Level,
    Note,
    counted,
)
from geoconf.files.account import ACCOUNT
from geoconf.files.names import without_row_names
from geoconf.results.record import Record
from geoconf.results.withholding import Withheld

#: By kind of note that tells of counts, what a report with ``hide_below`` says in its place.
_WITHOUT_COUNTS = {
    ACCOUNT: "The totals that were read are withheld, as they could reveal a small count.",
    OVERALL_RATE: "Expected counts are the population times the overall rate.",
    EMPTY_GROUP: "One group of places, which is not named, has no finite coefficient, so its risks are rough.",
    NO_CASES: "A note on rows or periods that a table lacks is withheld, as it could reveal a small count.",
    LEAST_COUNT: "Some counts are missing, and seem to be small ones that were suppressed. That biases the answer.",
    CASES_LEFT_OUT: "Some cases could not be placed in the study, and were left out. Their number is withheld.",
}
_FROM_READING = "A note on how the files were read is withheld, as it could reveal a small count."
#: A whole number that is no part of a date, a decimal, a range, a code or a percentage.
_WHOLE_NUMBER = re.compile(r"(?<![\w.,:/+-])\d[\d,]*(?![\w%/+-]|[.:]\d)")


def _has_small_number(text: str, limit: int) -> bool:
    return any(int(number.replace(",", "")) < limit for number in _WHOLE_NUMBER.findall(text))


def _public(note: Note, limit: int) -> Note:
    """Return a note, or one that stands for it. In a list of cases, any number of rows is a number of cases."""
    if note.kind in _WITHOUT_COUNTS:
        fact = _WITHOUT_COUNTS[note.kind]
    elif note.kind in (READING, MISSING) and _has_small_number(note, limit):
        fact = _FROM_READING
    else:
        return note
    if note.level == Level.ALARM and note.kind in (READING, NO_CASES):
        fact += " It may change the answer, so ask the analyst."
    return Note(fact, "", note.level)


def public_notes(record: Record, limit: int) -> list[Note]:
    """Return a fit's notes for a report in which counts below ``limit`` are withheld."""
    notes = record.checks.notes
    if record.places.of_people or record.places.sites:
        notes = [Note(without_row_names(note.fact), note.advice, note.level, note.kind) for note in notes]
    return list(dict.fromkeys(_public(note, limit) for note in notes)) if limit else notes


def withheld_notice(withheld: Withheld, has_periods: bool) -> str:
    """Return the notice of what a report withholds, or nothing."""
    if withheld.limit and withheld.places.any():
        count = int(withheld.places.sum())
        what = f"{counted(count, 'place')}, counting each period apart" if has_periods else counted(count, "place")
        return (
            f"Counts below {withheld.limit:,} are withheld, and so are any others from which they could be worked out. "
            f"That applies to {what}. Their figures are not shown, but they count towards the answer."
        )
    if withheld.unlisted.any():
        return "The results of single people are withheld, and so is any count that would reveal one."
    return ""
