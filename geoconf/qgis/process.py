"""Running the geoconf command of another environment. Nothing here needs QGIS."""

from __future__ import annotations

import json
import os
import queue
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO

from .form import FormError

SETTING = "Settings, Options, Processing, Providers, geoconf"
#: QGIS points these at its own Python, GDAL, PROJ and Qt, which the other environment must not load.
_OWN = ("PYTHON", "GDAL_", "PROJ_", "GEOTIFF_", "QT_", "QGIS_", "LD_LIBRARY_PATH", "DYLD_", "__PYVENV_LAUNCHER__")


def packed() -> dict[str, str]:
    """Return the Python that packed this plugin, and geoconf's version there."""
    return dict(json.loads(Path(__file__).with_name("environment.json").read_text(encoding="utf-8")))


def launcher(program: str) -> list[str]:
    """Return the start of a command line, from the path of a Python or of the geoconf command."""
    program = os.path.expanduser(program.strip().strip('"'))
    return [program, "-m", "geoconf"] if Path(program).name.lower().startswith("python") else [program]


def environment(program: str, labels: Mapping[str, str]) -> dict[str, str]:
    """Return the command's environment, without what QGIS sets for itself."""
    variables = {name: value for name, value in os.environ.items() if not name.upper().startswith(_OWN)}
    home = Path(program).parent  # On Windows, a conda environment finds its libraries through the PATH.
    variables["PATH"] = os.pathsep.join([str(home), str(home / "Library" / "bin"), variables.get("PATH", "")])
    return {**variables, "PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8", "GEOCONF_FORM": json.dumps(labels)}


def _forward(stream: IO[str], name: str, lines: queue.Queue[tuple[str, str | None]]) -> None:
    with stream:
        for line in stream:
            lines.put((name, line.rstrip()))
    lines.put((name, None))


def run(
    command: list[str], labels: Mapping[str, str], hear: Callable[[str], None], cancelled: Callable[[], bool]
) -> tuple[int | None, str]:
    """Run a command. Return its exit code, or None if it was cancelled, and what it printed.

    ``hear`` gets each line of its messages.
    """
    lines: queue.Queue[tuple[str, str | None]] = queue.Queue()
    with tempfile.TemporaryDirectory() as empty:  # Python would import from the working folder.
        process = subprocess.Popen(
            command,
            cwd=empty,
            env=environment(command[0], labels),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        printed = []
        open_streams = 2
        try:
            for name, stream in (("out", process.stdout), ("messages", process.stderr)):
                threading.Thread(target=_forward, args=(stream, name, lines), daemon=True).start()
            while open_streams and not cancelled():
                try:
                    name, line = lines.get(timeout=0.1)
                except queue.Empty:
                    continue
                if line is None:
                    open_streams -= 1
                elif name == "out":
                    printed.append(line)
                else:
                    hear(line)
        finally:
            if open_streams:
                process.kill()
            code = process.wait()
    return None if open_streams else code, "\n".join(printed)


def check_command(command: list[str], version: str, cancelled: Callable[[], bool]) -> None:
    """Refuse a command that is not geoconf, or is another version than the plugin's."""
    way_out = (
        "In a terminal of the environment that has geoconf, run: geoconf qgis-plugin --out geoconf.zip --overwrite. "
        f"Then install that zip again, and restart QGIS. Or name that environment's Python under {SETTING}."
    )
    try:
        code, printed = run([*command, "--version"], {}, lambda line: None, cancelled)
    except OSError:
        raise FormError(f"The geoconf command was not found at {command[0]}. {way_out}") from None
    if code is not None and (code or not printed.startswith("geoconf ")):
        raise FormError(f"{command[0]} does not have geoconf installed. {way_out}")
    if code is not None and printed.split()[1] != version:
        raise FormError(f"This plugin is for geoconf {version}, but the command is {printed}. {way_out}")


class Listener:
    """A reader of the command's messages, which sorts them into progress, warnings and its error."""

    def __init__(self, progress: Callable[[int, str], None], warn: Callable[[str], None]) -> None:
        self._progress = progress
        self._warn = warn
        self._error = ""
        self._last = ""

    def __call__(self, line: str) -> None:
        """Hear one line."""
        kind, _, text = line.partition(": ")
        if kind == "progress":
            done, _, words = text.partition(" ")
            self._progress(int(done), words)
        elif kind == "warning":
            self._warn(text)
        elif kind.startswith("geoconf") and text.startswith("error: "):
            self._error = text[len("error: ") :]
        elif line.strip():
            self._last = line.strip()

    def failure(self, code: int) -> str:
        """Return why the command failed."""
        return (
            self._error
            or f"geoconf stopped unexpectedly, with code {code}. It may have run out of memory. {self._last}"
        )
