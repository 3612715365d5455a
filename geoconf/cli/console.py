"""What the command prints. The answer comes first, and each warning once."""

import os
import sys
from contextlib import suppress

from geoconf.errors import Level, Note


class Console:
    """The command's output, which holds warnings back until the answer is known. ``for_form`` adds lines for QGIS."""

    def __init__(self, for_form: bool) -> None:
        self.for_form = for_form
        self._held: list[str] = []
        self.told: list[str] = []

    @property
    def is_terminal(self) -> bool:
        """Whether a person is reading the output, and no pipe or file."""
        return sys.stdout is not None and sys.stdout.isatty()

    def hold(self, message: Warning | str, *_: object, **__: object) -> None:
        """Keep a warning for later. It stands in for `warnings.showwarning`."""
        text = message.args[0] if isinstance(message, Warning) and message.args else str(message)
        if text not in self.told:
            self._held.append(text)
            self.told.append(text)

    def release(self, only_alarms: bool = False) -> None:
        """Print the warnings that are held."""
        for message in list(self._held):
            is_alarm = isinstance(message, Note) and message.level == Level.ALARM
            if is_alarm or not only_alarms:
                self._held.remove(message)
                self.aside(f"warning: {message}")

    def answer(self, text: str) -> None:
        """Print results, below the alarms that may change them and above the other warnings."""
        self.release(only_alarms=True)
        try:
            print(text, flush=True)
        except OSError:  # A reader that has gone, as after `| head`, must not cost the files.
            with suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        self.release()

    def aside(self, text: str) -> None:
        """Print a line to standard error."""
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)

    def stage(self, done: int, words: str) -> None:
        """Tell a form what per cent is done, and what comes next."""
        if self.for_form:
            self.aside(f"progress: {done} {words}")
