"""What geoconf tells its user: errors, warnings and notes."""

import difflib
import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType, ModuleType
from typing import Any


class InputError(ValueError):
    """A fault in the input that the user can mend."""


class GeoconfWarning(UserWarning):
    """Something about the input or the fit that the user should know."""


class Notes(list[str]):
    """All that was done to the input, in order and without repeats. Quiet notes never warn."""

    def __init__(self, messages: Iterable[str] = (), quiet: bool = False) -> None:
        super().__init__(dict.fromkeys(messages))
        self.quiet = quiet

    def add(self, message: str) -> None:
        if message not in self:
            self.append(message)

    def warn(self, message: str) -> None:
        """Record the note, and raise it as a warning too."""
        if message not in self:
            self.append(message)
            if not self.quiet:
                warn(message)


def warn(message: str) -> None:
    """Warn from the user's own line, however deep the call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, GeoconfWarning, stacklevel=level)


def listing(labels: Any, most: int = 5) -> str:
    """The first few labels, as ``a, b, c and 7 more``."""
    shown = ", ".join(str(label)[:80] for label in labels[:most])
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that names the nearest of ``known``, or lists them."""
    by_key = {str(candidate).strip().casefold(): candidate for candidate in known}
    key = str(name).strip().casefold()
    if len(key) > 10 and key[:10] in by_key:
        return f"Did you mean {by_key[key[:10]]!r}? Shapefiles cut column names to ten characters."
    if nearest := difflib.get_close_matches(key, by_key, n=1):
        return f"Did you mean {by_key[nearest[0]]!r}?"
    return f"Choose from: {listing(list(by_key.values()), 25)}."


def check_choice(argument: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{argument}={value!r} is not known. Choose from: {', '.join(choices)}.")


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"This needs {module}: install geoconf with its [{extra}] extra.") from error
