"""`fit`, `compare` and `inspect`."""

import argparse
import json
import math
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from geoconf.cli import values
from geoconf.cli.loading import load_frame
from geoconf.errors import InputError
from geoconf.files.names import find_column
from geoconf.files.writing import check_free, check_writable, replacing
from geoconf.inputs.options import WITH_TIME, MapOptions, whole_number
from geoconf.reporting.export import write_csv
from geoconf.reporting.pdf import find_browser
from geoconf.results.wording import paragraph
from geoconf.silence import silence
from geoconf.workflow.comparison import DEFAULT_METHODS
from geoconf.workflow.inspection import describe_layer

FILES = (
    "report.html",
    "result.gpkg",
    "curve.csv",
    "effect.csv",
    "curve.png",
    "zhat.png",
    "overview.png",
    "fit.geoconf",
)
COMPARE_FILES = ("report.html", "comparison.csv", "curve.png")


def _say(text: str) -> None:
    """A reader that has gone, as after ``| head``, must not cost the files."""
    try:
        print(text, flush=True)
    except OSError:
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _stage(given: argparse.Namespace, done: int, words: str) -> None:
    if given.form:
        print(f"progress: {done} {words}", file=sys.stderr, flush=True)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _check_out(given: argparse.Namespace, names: Sequence[str]) -> None:
    if given.out is None:
        if given.pdf:
            raise InputError("--pdf needs --out, the folder to write it in.")
        return
    given.out = given.out.expanduser()
    if os.path.isfile(given.out):
        raise InputError(f"--out {given.out} is a file. Give a folder.")
    check_writable(given.out)
    check_free([given.out / name for name in (*names, *["report.pdf"] * given.pdf)], given.overwrite)
    if given.pdf:
        find_browser()


def _start(given: argparse.Namespace, names: Sequence[str]) -> tuple[Any, dict[str, Any], list[Any]]:
    """The frame, the fit's arguments and the scenarios, with all that can be checked before the fit."""
    _check_out(given, names)
    _stage(given, 10, "Reading the data")
    frame = load_frame(given)
    arguments = values.fit_arguments(given, frame)
    if given.outlines is not None:
        find_column(frame, given.outlines, "outlines")
    if given.hide_below is not None:
        whole_number("hide_below", given.hide_below, 0, math.inf)
    _stage(given, 25, "Fitting the model")
    return frame, arguments, values.scenarios(given.what_if, arguments["exposure"])


def _typed(given: argparse.Namespace) -> str:
    """Nothing for a form, whose files are temporary."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return "" if given.form else join(["geoconf", *given.typed])


def _write_picture(drawn: Any, path: Path, overwrite: bool) -> None:
    """Drawn once, where ``savefig`` would draw twice."""
    from matplotlib import pyplot

    figure = getattr(drawn, "flat", [drawn])[0].figure
    figure.set_dpi(150)
    with replacing(path, overwrite) as scratch:
        figure.canvas.print_png(scratch, pil_kwargs={"compress_level": 3})
    pyplot.close(figure)


def _write_reports(result: Any, what_ifs: list[Any], given: argparse.Namespace, names: Sequence[str]) -> None:
    chosen = {name: getattr(given, name) for name in ("title", "outlines", "hide_below", "overwrite")}
    for name in ("report.html", *["report.pdf"] * given.pdf):
        result.report(given.out / name, what_if=what_ifs, **chosen)
    with suppress(OSError):
        print(f"Wrote {', '.join([*names, *['report.pdf'] * given.pdf])} to {given.out}", file=sys.stderr)


def _without_a_screen() -> None:
    import matplotlib

    matplotlib.use("agg")


def _as_json(fit: Any, what_ifs: list[Any]) -> dict[str, Any]:
    found = {name: getattr(fit, name).to_dict("index") for name in ("effect", "coefficients", "parameters")}
    found |= {"criteria": fit.criteria, "diagnostics": fit.diagnostics, "notes": fit.notes}
    return found | ({"what_if": [each.total.to_dict() for each in what_ifs]} if what_ifs else {})


def fit(given: argparse.Namespace) -> None:
    frame, arguments, scenarios = _start(given, FILES)
    result = frame.spconf.fit(**arguments)
    result._record.about.command = _typed(given)
    what_ifs = [result.what_if(name, **change) for name, change in scenarios]
    _stage(given, 60, "Fitting the models to compare it with")
    if given.json:
        _say(json.dumps(_finite(_as_json(result, what_ifs))))
    else:
        _say("\n\n".join([result.summary(), *(paragraph(repr(each)) for each in what_ifs)]))
    if not given.out:
        return
    _without_a_screen()
    _, layer, curve, effect, *pictures, saved = (given.out / name for name in FILES)
    result.save(saved, overwrite=given.overwrite)
    _stage(given, 85, "Writing the results")
    for path, table in ((layer, "regions"), (curve, "curve"), (effect, "effect")):
        result.export(path, table, overwrite=given.overwrite)
    for path, draw in zip(pictures, (result.plot_curve, result.plot_map, result.plot)):
        _write_picture(draw(), path, given.overwrite)
    _write_reports(result, what_ifs, given, FILES)


def compare(given: argparse.Namespace) -> None:
    frame, arguments, scenarios = _start(given, COMPARE_FILES)
    usual = WITH_TIME[::-1] if given.time else (*DEFAULT_METHODS, "multiscale")
    result = frame.spconf.compare(**arguments, methods=values.split_names(given.methods) if given.methods else usual)
    main = result._main()
    main._record.about.command = _typed(given)
    what_ifs = [main.what_if(name, **change) for name, change in scenarios]
    if given.json:
        _say(
            json.dumps(_finite({name: _as_json(each, what_ifs * (each is main)) for name, each in result.fits.items()}))
        )
    else:
        _say("\n\n".join([result.summary(), *(paragraph(repr(each)) for each in what_ifs)]))
    if not given.out:
        return
    _without_a_screen()
    _stage(given, 85, "Writing the results")
    with replacing(given.out / COMPARE_FILES[1], given.overwrite) as scratch:
        write_csv(result.table.reset_index(), scratch)
    _write_picture(result.plot_curve(), given.out / COMPARE_FILES[2], given.overwrite)
    _write_reports(result, what_ifs, given, COMPARE_FILES)


def inspect(given: argparse.Namespace) -> None:
    with silence():  # The warnings are all among the notes.
        frame = load_frame(given)
        _say(describe_layer(frame, MapOptions(**values.fit_arguments(given, frame))))
