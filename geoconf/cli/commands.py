"""`fit`, `compare` and `inspect`."""

import argparse
import json
import math
import os
import shlex
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geoconf.cli import values
from geoconf.cli.loading import load_frame
from geoconf.doors import argument
from geoconf.errors import InputError, warn
from geoconf.files.names import find_column
from geoconf.files.writing import check_free, check_writable, clear_scratch, replacing_together
from geoconf.inputs.options import WITH_TIME, MapOptions, Options, whole_number
from geoconf.reporting.export import write_csv
from geoconf.reporting.pdf import find_browser
from geoconf.results import wording
from geoconf.silence import silence
from geoconf.workflow.candidates import check_candidates
from geoconf.workflow.comparison import DEFAULT_METHODS
from geoconf.workflow.inspection import describe_layer
from geoconf.workflow.provenance import without_folders

FILES = (
    "report.html", "result.gpkg", "curve.csv", "effect.csv", "curve.png", "zhat.png", "overview.png", "fit.geoconf",
)  # fmt: skip
#: All that any study writes. A folder holds those of one study only.
_ALL_FILES = (*FILES, "comparison.csv", "report.pdf")


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _check_out(given: argparse.Namespace) -> None:
    if given.out is None:
        if given.pdf:
            raise InputError("--pdf needs --out, the folder to write it in.")
        return
    given.out = given.out.expanduser()
    if os.path.isfile(given.out):
        raise InputError(f"--out {given.out} is a file. Give a folder.")
    check_writable(given.out)
    clear_scratch(given.out)
    check_free([given.out / name for name in _ALL_FILES], given.overwrite)
    if given.pdf:
        find_browser()


def _start(given: argparse.Namespace) -> tuple[Any, dict[str, Any], list[Any]]:
    """The frame, the fit's arguments and the scenarios, with all that can be checked before the fit."""
    _check_out(given)
    given.console.stage(10, "Reading the data")
    frame = load_frame(given)
    arguments = values.fit_arguments(given, frame)
    if given.outlines is not None:
        find_column(frame, given.outlines, "outlines")
    if given.hide_below is not None:
        whole_number("hide_below", given.hide_below, 0, math.inf)
    if given.candidates:
        roles = Options(**{name: arguments.get(name) for name in ("outcome", "exposure", "covariates")})
        given.candidates = check_candidates(frame, roles, values.split_names(given.candidates, frame.columns))
    given.console.stage(25, "Fitting the model")
    return frame, arguments, values.scenarios(given.what_if, arguments["exposure"])


def _typed(given: argparse.Namespace) -> str:
    """Nothing for a form, whose files are temporary."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return "" if given.console.for_form else join(["geoconf", *map(without_folders, given.typed)])


def _write_picture(drawn: Any, path: Path) -> None:
    """Drawn once, where ``savefig`` would draw twice."""
    from matplotlib import pyplot

    figure = getattr(drawn, "flat", [drawn])[0].figure
    figure.set_dpi(150)
    figure.canvas.print_png(path, pil_kwargs={"compress_level": 3})
    pyplot.close(figure)


@contextmanager
def _writing(given: argparse.Namespace, result: Any, what_ifs: list[Any]) -> Iterator[Path]:
    """A folder to write in. The reports are added, and then all files replace the last study's together."""
    import matplotlib

    matplotlib.use("agg")
    given.console.stage(85, "Writing the results")
    with replacing_together([given.out / name for name in _ALL_FILES], given.overwrite, given.out) as folder:
        yield folder
        for name in ("report.html", *["report.pdf"] * given.pdf):
            chosen = {key: getattr(given, key) for key in ("title", "outlines", "hide_below")}
            result.report(folder / name, what_if=what_ifs, **chosen)
        written = [name for name in _ALL_FILES if (folder / name).exists()]
    if given.hide_below:
        warn(f"{argument('hide_below')} covers the report alone. The other files hold every count, or maps of them.")
    given.console.release()
    given.console.aside(f"Wrote {', '.join(written)} to {given.out}")


def _as_json(fit: Any, scenarios: list[Any], benchmarks: Any) -> dict[str, Any]:
    found = {
        name: getattr(fit, name).to_dict("index") for name in ("effect", "calibrated", "coefficients", "parameters")
    }
    found |= {"criteria": fit.criteria, "diagnostics": fit.diagnostics, "notes": fit.notes}
    for name, change in scenarios:
        own, wide = (fit.what_if(name, **change, calibrated=each).total for each in (False, True))
        found.setdefault("what_if", []).append(own.to_dict() | wide.drop("mean").add_prefix("calibrated_").to_dict())
    return found | {"benchmarks": benchmarks.to_dict("records")}


def _further(given: argparse.Namespace, fit: Any, scenarios: list[Any]) -> tuple[list[Any], Any, list[str]]:
    """The what-ifs and the benchmarks that were asked for, and their words."""
    fit._record.about.command = _typed(given)
    what_ifs = [fit.what_if(name, **change, calibrated=True) for name, change in scenarios]
    given.console.stage(60, "Fitting the models to compare it with")
    benchmarks = fit.benchmarks(given.candidates)
    words = [wording.paragraph(repr(each)) for each in what_ifs]
    return what_ifs, benchmarks, words + ([wording.benchmark_block(benchmarks)] if given.candidates else [])


def fit(given: argparse.Namespace) -> None:
    frame, arguments, scenarios = _start(given)
    result, console = frame.spconf.fit(**arguments), given.console
    what_ifs, benchmarks, words = _further(given, result, scenarios)
    if given.json:
        console.answer(json.dumps(_finite(_as_json(result, scenarios, benchmarks))))
    else:
        console.answer(wording.summary_text(result._with("unadjusted"), console.told, words))
    if given.out:
        with _writing(given, result, what_ifs) as folder:
            _, layer, curve, effect, *pictures, saved = (folder / name for name in FILES)
            result.save(saved)
            for path, table in ((layer, "regions"), (curve, "curve"), (effect, "effect")):
                result.export(path, table)
            for path, draw in zip(pictures, (result.plot_curve, result.plot_map, result.plot)):
                _write_picture(draw(), path)


def compare(given: argparse.Namespace) -> None:
    frame, arguments, scenarios = _start(given)
    usual = WITH_TIME[::-1] if given.time else (*DEFAULT_METHODS, "multiscale")
    result = frame.spconf.compare(**arguments, methods=values.split_names(given.methods) if given.methods else usual)
    main, console = result._main(), given.console
    what_ifs, benchmarks, words = _further(given, main, scenarios)
    if given.json:
        parts = {
            name: _as_json(each, scenarios, benchmarks) if each is main else _as_json(each, [], each.benchmarks())
            for name, each in result.fits.items()
        }
        console.answer(json.dumps(_finite(parts)))
    else:
        console.answer("\n\n".join([result._summary(not console.told), *words]))
    if given.out:
        with _writing(given, result, what_ifs) as folder:
            write_csv(result.table.reset_index(), folder / "comparison.csv")
            _write_picture(result.plot_curve(), folder / "curve.png")


def inspect(given: argparse.Namespace) -> None:
    with silence():  # The warnings are all among the notes.
        frame = load_frame(given, guess_key=True)
        given.console.answer(describe_layer(frame, MapOptions(**values.fit_arguments(given, frame))))
