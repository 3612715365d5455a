"""The commands ``fit``, ``compare``, ``run`` and ``inspect``."""

import argparse
import json
import math
from dataclasses import replace

from geoconf._types import Context
from geoconf.analyses.catalogue import needs_of, table_names, tables_for
from geoconf.analyses.effect.sentences import benchmark_block
from geoconf.analyses.fit import Fit
from geoconf.analyses.result import Output
from geoconf.cli.console import Console
from geoconf.cli.flags import gathered, joined_words, study_of
from geoconf.cli.plain_series import plain_series_blocks
from geoconf.cli.suggestion import suggested_command
from geoconf.errors import InputError
from geoconf.files.cache import parsing_once
from geoconf.files.frame_notes import layouts_of
from geoconf.inputs.options import MapOptions
from geoconf.silence import silence
from geoconf.study.analysis import Findings, analyse, fit_arguments, scenarios_of
from geoconf.study.loading import load_frame
from geoconf.study.outputs import Folder
from geoconf.study.sections import Study
from geoconf.study.shapes import with_shapes
from geoconf.study.study_file import read_study
from geoconf.wording.summary import paragraph
from geoconf.workflow.jobs.inspection import describe_layer, describe_layouts
from geoconf.workflow.steps.provenance import without_folders


def _finite(value: object) -> object:
    """Return a value with None in place of each NaN, which JSON lacks."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _typed(given: argparse.Namespace) -> str:
    """Return the command as it was typed, or nothing for a form, whose files are temporary."""
    return "" if given.console.for_form else joined_words(["geoconf", *map(without_folders, given.typed)])


def _fit_as_json(fit: Fit, findings: Findings) -> Context:
    results: Context = {
        name: getattr(fit, name).to_dict("index") for name in ("effect", "calibrated", "coefficients", "parameters")
    }
    results |= {"criteria": fit._record.checks.criteria, "diagnostics": fit.diagnostics, "notes": fit.notes}
    if fit is findings.fit:
        for change, what_if in zip(scenarios_of(findings.study), findings.what_ifs):
            own = fit.what_if(**change).total
            calibrated = what_if.total.drop("mean").add_prefix("calibrated_")
            results.setdefault("what_if", []).append(own.to_dict() | calibrated.to_dict())
    record = fit._with(*needs_of(table_names(Output.JSON)))
    results |= {name: table.to_dict("records") for name, table in tables_for(record, Output.JSON).items()}
    return results | {
        "benchmarks": (findings.benchmarks if fit is findings.fit else fit.benchmarks()).to_dict("records")
    }


def _as_json(findings: Findings) -> str:
    fits = findings.comparison.fits if findings.comparison else {}
    results = {name: _fit_as_json(fit, findings) for name, fit in fits.items()} or _fit_as_json(findings.fit, findings)
    return json.dumps(_finite(results), default=str)


def _print_text(findings: Findings, console: Console, briefly: bool) -> None:
    """Print the answer and then, unless ``briefly``, the details. Only those wait for the standard model."""
    words = [paragraph(repr(what_if)) for what_if in findings.what_ifs]
    if briefly and not findings.comparison:
        console.answer("\n\n".join([*findings.fit._opening(with_alarms=not console.told), *words]) + "\n")
        return
    if findings.study.report.candidates is not None:
        words.append(benchmark_block(findings.benchmarks))
    if findings.comparison:
        console.answer("\n\n".join([findings.comparison._summary(not console.told), *words]))
        return
    console.answer("\n\n".join([*findings.fit._opening(with_alarms=not console.told), *words]) + "\n")
    console.answer(findings.fit._details(console.told))


def _carry_out(study: Study, given: argparse.Namespace) -> None:
    """Fit a study, print its results, and write its folder if it has one."""
    console = given.console
    out = study.report.out
    folder = None if out is None else Folder(out, given.overwrite, study, given.study_home)
    findings = analyse(study, console.stage)
    record = findings.fit._record
    findings.fit._record = replace(record, provenance=replace(record.provenance, command=_typed(given)))
    if given.json:
        console.answer(_as_json(findings))
    else:
        _print_text(findings, console, briefly=bool(folder) and console.is_terminal and not given.verbose)
    if folder:
        import matplotlib

        matplotlib.use("agg")
        console.stage(85, "Writing the results")
        written = folder.write(findings, given.painter)
        console.release()
        console.aside(f"Wrote {', '.join(written)} to {folder.path}")


def fit(given: argparse.Namespace) -> None:
    """Run ``geoconf fit`` or ``geoconf compare``."""
    study = study_of(given)
    if study.report.pdf and study.report.out is None:
        raise InputError("--pdf needs --out, the folder to write it in.")
    _carry_out(study, given)


compare = fit


def run(given: argparse.Namespace) -> None:
    """Run ``geoconf run``."""
    study = read_study(given.path)
    study = replace(study, report=replace(study.report, **gathered("report", given.flags)))
    _carry_out(study, given)


def inspect(given: argparse.Namespace) -> None:
    """Run ``geoconf inspect``."""
    with silence(), parsing_once():  # The warnings are all among the notes.
        series = plain_series_blocks(study_of(given), given.typed[1:])
        if series:
            given.console.answer(series[0] if given.console.for_form else "\n\n".join(filter(None, series)))
            return
        study, shapes = with_shapes(study_of(given))
        command, layouts = ("", {}) if given.console.for_form else suggested_command(study_of(given), given.typed[1:])
        described = ""
        if study:
            frame = load_frame(study)
            described = describe_layer(frame, MapOptions(**fit_arguments(study)))
            layouts = layouts or layouts_of(frame)
        given.console.answer("\n\n".join(filter(None, [described, *shapes, describe_layouts(layouts), command])))
