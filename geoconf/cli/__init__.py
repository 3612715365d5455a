"""The ``geoconf`` command."""

import argparse
import atexit
import gc
import json
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from geoconf.cli.flags import parser
from geoconf.doors import command_line
from geoconf.errors import InputError


def _run(given: argparse.Namespace) -> None:
    from geoconf.cli import commands, plugin_zip

    if given.command == "qgis-plugin":
        plugin_zip.write_plugin(given.out, given.overwrite)
    else:
        getattr(commands, given.command)(given)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    with suppress(OSError):
        print(f"warning: {message}", file=sys.stderr, flush=True)


def _collect_less() -> None:
    """The libraries' own objects are many and never garbage. Searching them would take a tenth of the command."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        _collect_less()
    argv = list(sys.argv[1:] if argv is None else argv)
    given = parser().parse_args(argv, argparse.Namespace(typed=argv))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console's code page may lack a name's letters.
    # The QGIS plugin passes the labels of its form, so that messages can use them.
    labels = json.loads(os.environ.get("GEOCONF_FORM") or "{}")
    given.form = bool(labels)
    try:
        with warnings.catch_warnings(), command_line(labels):  # The command has its process to itself.
            warnings.showwarning = _show_warning
            _run(given)
    except InputError as error:
        print(f"geoconf: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
