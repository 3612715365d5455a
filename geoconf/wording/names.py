"""The words for a fit's columns, as a reader sees them."""

import re
from collections.abc import Hashable

from geoconf.files.names import folded
from geoconf.results.record import Record


def label(record: Record, column: Hashable) -> str:
    """Return the words that a reader sees for a column, with any unit."""
    about = record.about
    nameless = column == about.outcome and about.likelihood.counts and folded(column) in ("observed", "y", "count")
    return about.labels.get(str(column), "cases" if nameless else str(column).replace("_", " "))


def name_and_unit(record: Record, column: Hashable) -> tuple[str, str]:
    """Return a column's label in two parts, as it may end in its unit, in brackets."""
    text = label(record, column)
    parts = re.fullmatch(r"(.*\S) +[(\[]([^()\[\]]+)[)\]]", text)
    return (parts[1], parts[2]) if parts and str(column) in record.about.labels else (text, "")


def short(record: Record, column: Hashable) -> str:
    """Return a column's label without its unit."""
    return name_and_unit(record, column)[0]


def relabelled(record: Record, text: str) -> str:
    """Return a message with its columns under their labels, and its rows under their names alone."""
    text = re.sub(r"\b\d+ '([^']+)'", r"\1", text)
    for column, words in record.about.labels.items():
        text = text.replace(repr(column), f"“{words}”")
    return text


def capital(text: str) -> str:
    """Return text with a capital, unless its first word is spelt with care, as pH and pm25 are."""
    first = text.split(" ")[0]
    return text[0].upper() + text[1:] if first.rstrip(",").isalpha() and first.islower() else text


def is_plural(record: Record) -> bool:
    """Return whether the outcome's name takes "are"."""
    outcome = short(record, record.about.outcome)
    return bool(re.search(r"[^su\W]s$", outcome)) and not outcome.endswith(("sis", "tis", "tes"))


def subject_and_verb(record: Record) -> tuple[str, str]:
    """Return what is higher or lower: "deaths" and "are", or "the rate of asthma" and "is"."""
    outcome = short(record, record.about.outcome)
    family = record.about.likelihood
    if family.of_trials:
        return f"the odds of {outcome}", "are"
    if is_plural(record):
        return outcome, "are"
    return f"the rate of {outcome}" if family.counts else outcome, "is"


def subject(record: Record) -> str:
    """Return `subject_and_verb` as one phrase."""
    return " ".join(subject_and_verb(record))
