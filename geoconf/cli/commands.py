"""`fit`, `compare`, `run` and `inspect`."""

import argparse
import json
import math
import os
import shlex
import subprocess
from typing import Any

from geoconf.cli.console import Console
from geoconf.cli.flags import gathered, study_of
from geoconf.errors import InputError
from geoconf.inputs.options import MapOptions
from geoconf.reporting.gis.export import further_table, further_tables
from geoconf.results import wording
from geoconf.silence import silence
from geoconf.study.analysis import Analysis, analyse, fit_arguments
from geoconf.study.loading import load_frame
from geoconf.study.outputs import Folder
from geoconf.study.sections import Study
from geoconf.study.shapes import with_shapes
from geoconf.study.study_file import read_study
from geoconf.workflow.fit import Fit
from geoconf.workflow.inspection import describe_layer
from geoconf.workflow.provenance import without_folders


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _typed(given: argparse.Namespace) -> str:
    """Nothing for a form, whose files are temporary."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return "" if given.console.for_form else join(["geoconf", *map(without_folders, given.typed)])


def _fit_as_json(fit: Fit, analysis: Analysis) -> dict[str, Any]:
    found: dict[str, Any] = {
        name: getattr(fit, name).to_dict("index") for name in ("effect", "calibrated", "coefficients", "parameters")
    }
    found |= {"criteria": fit.criteria, "diagnostics": fit.diagnostics, "notes": fit.notes}
    for change, what_if in zip(analysis.study.report.get("what_if", ()), analysis.what_ifs * (fit is analysis.fit)):
        own, wide = fit.what_if(**change).total, what_if.total
        found.setdefault("what_if", []).append(own.to_dict() | wide.drop("mean").add_prefix("calibrated_").to_dict())
    found |= {name: further_table(fit._record, name).to_dict("records") for name in further_tables(fit._record)}
    return found | {"benchmarks": (analysis.benchmarks if fit is analysis.fit else fit.benchmarks()).to_dict("records")}


def _as_json(analysis: Analysis) -> str:
    fits = analysis.comparison.fits if analysis.comparison else {}
    found = {name: _fit_as_json(each, analysis) for name, each in fits.items()} or _fit_as_json(analysis.fit, analysis)
    return json.dumps(_finite(found), default=str)


def _print_text(analysis: Analysis, console: Console) -> None:
    """The answer does not wait for the standard model, which only the details need."""
    words = [wording.paragraph(repr(each)) for each in analysis.what_ifs]
    words += [wording.benchmark_block(analysis.benchmarks)] if "candidates" in analysis.study.report else []
    if analysis.comparison:
        console.answer("\n\n".join([analysis.comparison._summary(not console.told), *words]))
        return
    console.answer("\n\n".join([*wording.answer_blocks(analysis.fit._record, not console.told), *words]) + "\n")
    console.answer(wording.details_text(analysis.fit._with("unadjusted"), console.told))


def _carry_out(study: Study, given: argparse.Namespace) -> None:
    console, out = given.console, study.report.get("out")
    folder = None if out is None else Folder(out, given.overwrite, study, given.study_home)
    analysis = analyse(study, console.stage)
    analysis.fit._record.about.command = _typed(given)
    if given.json:
        console.answer(_as_json(analysis))
    else:
        _print_text(analysis, console)
    if folder:
        import matplotlib

        matplotlib.use("agg")
        console.stage(85, "Writing the results")
        written = folder.write(analysis, given.painter)
        console.release()
        console.aside(f"Wrote {', '.join(written)} to {folder.path}")


def fit(given: argparse.Namespace) -> None:
    study = study_of(given)
    if study.report.get("pdf") and "out" not in study.report:
        raise InputError("--pdf needs --out, the folder to write it in.")
    _carry_out(study, given)


compare = fit


def run(given: argparse.Namespace) -> None:
    study = read_study(given.path)
    study.report |= gathered("report", given.flags)
    _carry_out(study, given)


def inspect(given: argparse.Namespace) -> None:
    with silence():  # The warnings are all among the notes.
        study, shapes = with_shapes(study_of(given))
        described = [describe_layer(load_frame(study), MapOptions(**fit_arguments(study)))] if study else []
        given.console.answer("\n\n".join([*described, *shapes]))
