"""From a study and its frame to the fit, the comparison, the scenarios and the benchmarks that it asks for."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import cast

import pandas as pd

from geoconf._types import Columns, Context
from geoconf.analyses.effect.candidates import check_candidates
from geoconf.analyses.effect.comparison import Comparison, compare
from geoconf.analyses.effect.fit import EffectFit
from geoconf.analyses.fit import Fit
from geoconf.analyses.what_if import WhatIf
from geoconf.arguments import argument
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, suggestion
from geoconf.files.frame_notes import layouts_of
from geoconf.files.names import find_column, folded, has_column
from geoconf.files.rasters.sources import Source
from geoconf.inputs.declarations import RISK, declared, given_options
from geoconf.inputs.options import as_list, whole_number
from geoconf.results.scenarios import CHANGES, chosen_change
from geoconf.study.inputs import with_paths
from geoconf.study.kinds import scenario
from geoconf.study.loading import load_frame, names_in, source_of, time_column
from geoconf.study.parts import check_parts, find_parts
from geoconf.study.sections import FitSection, ReportSection, Study
from geoconf.workflow.jobs.negative_controls import check_controls
from geoconf.workflow.options import Options


def _covariates(given: Columns, frame: pd.DataFrame) -> list[str] | str:
    """Return a list of columns, or a formula if a part names no column and has the signs of one."""
    formulas = []
    columns = []
    for text in dict.fromkeys(as_list(given)):
        names = names_in(text, frame.columns)
        if any(not has_column(frame, name) and set(name) & set("+*:(~`") for name in names):
            formulas.append(text)
        else:
            columns += names
    if not formulas:
        return columns
    return " + ".join([*formulas, *(f"`{find_column(frame, name, 'covariate')}`" for name in columns)])


def _scenario(given: str | Context, exposures: list[str]) -> Context:
    """Return the arguments of `Fit.what_if` for one scenario, once they have been checked."""
    change: Context = {"exposure": exposures[0] if len(exposures) == 1 else ""}
    change |= scenario(given) if isinstance(given, str) else given
    for key in change.keys() - {"exposure", *CHANGES}:
        raise InputError(
            f"A scenario of {argument('what_if')} has no key {key!r}. {suggestion(key, ('exposure', *CHANGES))}"
        )
    name = change["exposure"]
    if folded(name) not in map(folded, exposures):
        raise InputError(
            f"{argument('what_if')} names {name!r}, which is not an exposure. {suggestion(name, exposures)}"
        )
    chosen_change({key: change[key] for key in CHANGES if key in change})
    return change


def _controls(given: Columns | dict[str, str], frame: pd.DataFrame) -> dict[str, str]:
    """Return each negative control's denominator, which is "" for the fit's own, from words such as ``a=b,c``."""
    if isinstance(given, dict):
        return given
    controls = {}
    for text in names_in(given, frame.columns):
        name, _, denominator = (text, "", "") if has_column(frame, text) else text.partition("=")
        controls[name.strip()] = denominator.strip()
    return controls


def _settled_fit(fit: FitSection, frame: pd.DataFrame) -> FitSection:
    """Return the section with its lists of columns split, and its covariates as a list or a formula."""
    columns = fit.given(("exposure", "se", "exposure_se", "proxies"))
    for key, value in columns.items():
        if isinstance(value, dict):
            columns[key] = {name: names_in(own, frame.columns) for name, own in value.items()}
        else:
            columns[key] = names_in(value, frame.columns)
    covariates = None if fit.covariates is None else _covariates(fit.covariates, frame)
    return replace(fit, covariates=covariates, **columns)


def _check_suits(report: ReportSection, analysis: str) -> None:
    """Refuse an option of the report that the study's analysis does not take."""
    for name, declaration in given_options(report).items():
        if analysis == RISK and RISK not in declaration.suits.analyses:
            raise InputError(
                f"{argument(name)} needs an exposure. Name one with {argument('exposure')}, or leave that out."
            )
        if analysis not in declaration.suits.analyses:
            raise InputError(f"A series does not take {argument(name)}, as {declaration.suits.not_in_a_series}.")


def scenarios_of(study: Study) -> list[Context]:
    """Return the arguments of `Fit.what_if` for each of a study's scenarios, once they have been checked."""
    given = study.report.what_if or []
    exposures = as_list(study.fit.exposure or ())
    return [_scenario(change, exposures) for change in (given if isinstance(given, list) else [given])]


def _settled_report(study: Study, frame: pd.DataFrame) -> ReportSection:
    """Return the section with its scenarios and its columns checked, before any time is spent on the fit."""
    report = study.report
    fit = study.fit
    _check_suits(report, fit.analysis)
    if report.what_if is not None:
        report = replace(report, what_if=list(scenarios_of(study)))
    if report.outlines is not None:
        find_column(frame, report.outlines, "outlines")
    if report.hide_below is not None:
        whole_number("hide_below", report.hide_below, 0, math.inf)
    if report.negative_controls is not None:
        controls = _controls(report.negative_controls, frame)
        check_controls(frame, Options.of(outcome=fit.outcome), controls)
        report = replace(report, negative_controls=controls)
    if report.candidates is not None:
        roles = Options.of(**fit.given(("outcome", "exposure", "covariates")))
        names = check_candidates(frame, roles, list(names_in(report.candidates, frame.columns)))
        report = replace(report, candidates=cast(list[str], names))
    return report


def settled(study: Study, frame: pd.DataFrame) -> Study:
    """Return a study that has been checked against its frame, with its lists of columns split.

    Only the frame can tell whether a comma is part of a name.
    """
    study = replace(study, fit=_settled_fit(study.fit, frame))
    study = replace(study, report=_settled_report(study, frame))
    check_parts(study, frame)
    return study


def _exposure_grid(fit: FitSection) -> str | Source | dict[str, str | Source] | None:
    """Return the argument ``exposure_grid`` of a study's fit."""
    if fit.exposure_grid is None:
        for name in fit.given(("exposure_period", "exposure_classes", "exposure_where")):
            raise InputError(f"{argument(name)} chooses a part of {argument('exposure_grid')}. Add that.")
        return None
    source = partial(source_of, period=fit.exposure_period, classes=fit.exposure_classes, where=fit.exposure_where)
    if isinstance(fit.exposure_grid, Mapping):
        return {name: source(file) for name, file in fit.exposure_grid.items()}
    files = as_list(fit.exposure_grid)
    exposures = as_list(fit.exposure or ())
    if len(files) == 1:
        return source(files[0])
    if len(exposures) == 1 and all(Source.of(file).is_raster for file in files):
        return replace(Source.of(source(files[0])), later_files=Source.of(files).later_files)
    if len(files) != len(exposures):
        raise InputError(
            f"{argument('exposure_grid')} takes one file for each exposure, or for a single exposure several rasters "
            "that follow each other in time. For several such exposures, put each one's rasters in a zip."
        )
    return dict(zip(exposures, map(source, files)))


def fit_arguments(study: Study) -> Context:
    """Return the arguments of `fit`, from a settled study."""
    fit = with_paths(study, str, samples=True).fit
    arguments = fit.given(declared(Options))
    arguments["exposure_grid"] = _exposure_grid(fit)
    arguments["time"] = time_column(fit.time)
    if fit.strata is not None:
        arguments |= {"population": None, "expected": "expected"}
    if fit.priors is not None:
        try:
            arguments["priors"] = Priors(**fit.priors)
        except TypeError:
            known = ", ".join(prior.name for prior in fields(Priors))
            raise InputError(
                f"{argument('priors')} must be numbers by name, from: {known}. It is {fit.priors!r}."
            ) from None
    return arguments


@dataclass
class Findings:
    """All that a study found. ``fit`` gives the answer: in a comparison, that of the method that assumes least."""

    study: Study
    fit: Fit
    comparison: Comparison | None
    what_ifs: list[WhatIf]
    benchmarks: pd.DataFrame


def analyse(study: Study, stage: Callable[[int, str], None] = lambda *_: None) -> Findings:
    """Read a study's files, and return its fits. ``stage`` is told the per cent that is done, and what comes next."""
    stage(10, "Reading the data")
    frame = load_frame(study)
    study = replace(settled(study, frame), layouts=layouts_of(frame))
    comparison = None
    arguments = fit_arguments(study)
    stage(25, "Fitting the model")
    if study.compares:
        if "method" in arguments:
            raise InputError(f"Give only one of {argument('method')} and {argument('methods')}.")
        comparison = compare(frame, arguments, study.fit.methods, thorough=True)
        study = replace(study, fit=replace(study.fit, methods=list(comparison.fits)))
    fit = comparison._main() if comparison else frame.spconf.fit(**arguments)
    find_parts(study, fit, stage)
    what_ifs = [fit.what_if(**change, calibrated=True) for change in scenarios_of(study)]
    stage(60, "Fitting the models to compare it with")
    if study.report.negative_controls is not None:
        fit.negative_controls(study.report.negative_controls)
    benchmarks = pd.DataFrame()
    if isinstance(fit, EffectFit):
        benchmarks = fit.benchmarks(study.report.candidates)
    return Findings(study, fit, comparison, what_ifs, benchmarks)
