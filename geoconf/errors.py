"""What geoconf tells its user: errors, warnings and notes."""

import difflib
import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence, Sized
from enum import IntEnum
from itertools import islice
from types import FrameType, ModuleType
from typing import cast

from geoconf.arguments import argument


class InputError(ValueError):
    """A fault in the input that the user can mend."""


class NotInThisFitError(InputError, AttributeError):
    """A result was asked of a fit that does not have it. As an AttributeError, it makes ``hasattr`` false."""


class UnbalancedError(InputError):
    """The cases or people that were read are not those that were used plus those left out for a reason."""


class GeoconfWarning(UserWarning):
    """Something about the input or the fit that the user should know."""


class Level(IntEnum):
    """How much a note matters."""

    NOTE = 0  #: What was done.
    WARNING = 1  #: What the analyst should check.
    ALARM = 2  #: What may well make the answer wrong, and so goes above it.


#: The kinds of note that could reveal a small count, and which a report with ``hide_below`` must therefore find.
#: Any note from reading a file that has no kind of its own gets the first.
READING = "reading"
OVERALL_RATE = "overall rate"
EMPTY_GROUP = "empty group"
NO_CASES = "no cases"
CASES_LEFT_OUT = "cases left out"
LEAST_COUNT = "least count"
#: A note from reading on rows or cells that a table lacks.
MISSING = "missing"
SHORT_PERIOD = "short period"


class Note(str):
    """A message as a value. Its ``fact`` suits any reader, and the ``advice`` is for the analyst.

    ``kind`` names it for code that must find it, which never searches its words. It is also a string, the whole text.
    """

    fact: str
    advice: str
    level: Level
    kind: str

    def __new__(cls, fact: str, advice: str = "", level: int = Level.NOTE, kind: str = "") -> "Note":
        """Make a note whose text is its fact and then its advice."""
        note = super().__new__(cls, f"{fact} {advice}".strip())
        note.fact = fact
        note.advice = advice
        note.level = Level(level)
        note.kind = kind
        return note


class Notes(list[Note]):
    """All that was done to the input, in order and without repeats. Quiet notes never warn."""

    def __init__(self, messages: Iterable[str] = (), quiet: bool = False) -> None:
        distinct = dict.fromkeys(messages)
        super().__init__(message if isinstance(message, Note) else Note(message) for message in distinct)
        self.quiet = quiet

    def tell(self, note: Note) -> None:
        """Keep a note that is new, and issue it as a warning if it is one."""
        if note not in self:
            self.append(note)
            if note.level and not self.quiet:
                warn(note)

    def add(self, fact: str, advice: str = "", kind: str = "") -> None:
        """Record what was done."""
        self.tell(Note(fact, advice, Level.NOTE, kind))

    def warn(self, fact: str, advice: str = "", kind: str = "") -> None:
        """Record something that the analyst should check."""
        self.tell(Note(fact, advice, Level.WARNING, kind))

    def alarm(self, fact: str, advice: str = "", kind: str = "") -> None:
        """Record something that may well make the answer wrong."""
        self.tell(Note(fact, advice, Level.ALARM, kind))


def warn(message: str) -> None:
    """Warn from the user's own line, however deep the call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level += 1
        frame = frame.f_back
    warnings.warn(GeoconfWarning(message), stacklevel=level)


def listing(labels: Iterable[object], most: int = 5) -> str:
    """Return the first few labels, as ``a, b, c and 7 more``."""
    every = labels if isinstance(labels, Sized) else list(labels)
    shown = ", ".join(str(label)[:80] for label in islice(cast(Iterable[object], every), most))
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, as ``1 row`` or ``2,500 rows``."""
    plural = {"person": "people", "proxy": "proxies"}.get(noun, f"{noun}s")
    return f"{number:,} {noun if number == 1 else plural}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return a sentence that names the nearest of ``known``, or lists them."""
    by_key = {str(candidate).strip().casefold(): candidate for candidate in known}
    key = str(name).strip().casefold()
    if len(key) > 10 and key[:10] in by_key:
        return f"Did you mean {by_key[key[:10]]!r}? Shapefiles cut column names to ten characters."
    nearest = difflib.get_close_matches(key, by_key, n=1)
    if nearest:
        return f"Did you mean {by_key[nearest[0]]!r}?"
    return f"Choose from: {listing(list(by_key.values()), 25)}."


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value of the argument ``name`` that is none of its choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{argument(name, value)} is not known. Choose from: {', '.join(choices)}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Return an optional library, or say which of geoconf's extras installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"This needs {module}: install geoconf with its [{extra}] extra.") from error
