"""The ``geoconf`` command."""

import argparse
import atexit
import gc
import json
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from geoconf.arguments import command_line
from geoconf.cli.console import Console
from geoconf.cli.helpers import helping
from geoconf.errors import InputError


def _run(given: argparse.Namespace) -> None:
    from geoconf.cli import commands, plugin_zip

    if given.command == "qgis-plugin":
        plugin_zip.write_plugin(given.out, given.overwrite)
    else:
        getattr(commands, given.command)(given)


def _terminate(*_: object) -> None:
    """Exit by an exception, so that scratch folders are cleared on the way out."""
    raise SystemExit(143)


def _collect_less() -> None:
    """Make the garbage collector skip the libraries' own objects. Searching them would take a tenth of the command."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if argv is not None:
        return _main(list(argv))
    _collect_less()
    signal.signal(signal.SIGTERM, _terminate)
    words = sys.argv[1:]
    if not {"fit", "compare", "run"} & set(words[:1]):
        return _main(words)
    draws = words[0] == "run" or any(word == "--out" or word.startswith("--out=") for word in words)
    with helping(pictures=draws) as painter:
        return _main(words, painter)


def _main(argv: list[str], painter: object = None) -> int:
    from geoconf.cli.flags import parser, with_layer_first

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # A code page may lack the letters of a name, or of the help.
    if not argv:
        parser().print_help()
        return 0
    given = parser().parse_args(with_layer_first(argv), argparse.Namespace(typed=argv, painter=painter))
    # The QGIS plugin passes the labels of its form, so that messages can use them.
    labels = json.loads(os.environ.get("GEOCONF_FORM") or "{}")
    console = Console(bool(labels))
    given.console = console
    try:
        with warnings.catch_warnings(), command_line(labels):  # The command has its process to itself.
            warnings.showwarning = console.hold
            try:
                _run(given)
            finally:
                console.release()
    except InputError as error:
        print(f"geoconf: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
