"""What the command prints. The answer comes first, and each warning once."""

import os
import sys
from contextlib import suppress
from typing import Any

from geoconf.errors import Level, Note


class Console:
    """Holds warnings back until the answer is known. ``for_form`` adds the lines that the QGIS plugin reads."""

    def __init__(self, for_form: bool) -> None:
        self.for_form, self._held, self.told = for_form, list[str](), list[str]()

    def hold(self, message: Warning | str, *_: object, **__: object) -> None:
        """In place of `warnings.showwarning`."""
        text: Any = message.args[0] if isinstance(message, Warning) and message.args else message
        if text not in self.told:
            self._held.append(text)
            self.told.append(text)

    def release(self, only_alarms: bool = False) -> None:
        for each in [
            each for each in self._held if not only_alarms or (isinstance(each, Note) and each.level == Level.ALARM)
        ]:
            self._held.remove(each)
            self.aside(f"warning: {each}")

    def answer(self, text: str) -> None:
        """Below what may change it, and above the other warnings."""
        self.release(only_alarms=True)
        try:
            print(text, flush=True)
        except OSError:  # A reader that has gone, as after `| head`, must not cost the files.
            with suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        self.release()

    def aside(self, text: str) -> None:
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)

    def stage(self, done: int, words: str) -> None:
        if self.for_form:
            self.aside(f"progress: {done} {words}")
