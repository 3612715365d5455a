"""From a study and its frame to the fit, the comparison, the scenarios and the benchmarks that it asks for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import geopandas as gpd
import pandas as pd

from geoconf._types import Columns, ExposureSources
from geoconf.analyses.effect.candidates import check_candidates
from geoconf.analyses.effect.comparison import Comparison, compare
from geoconf.analyses.effect.fit import EffectFit
from geoconf.analyses.fit import Fit
from geoconf.analyses.what_if import WhatIf
from geoconf.arguments import argument
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, suggestion
from geoconf.files.names import find_column, folded, has_column
from geoconf.inputs.options import as_list, whole_number
from geoconf.models.methods.series import CASE_TIME_SERIES
from geoconf.results.scenarios import CHANGES, chosen_change
from geoconf.study.inputs import with_paths
from geoconf.study.kinds import scenario
from geoconf.study.loading import load_frame, names_in, source_of, time_column
from geoconf.study.sections import Section, Study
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


def _scenario(given: str | Section, exposures: list[str]) -> Section:
    """Return the arguments of `Fit.what_if` for one scenario, once they have been checked."""
    change: Section = {"exposure": exposures[0] if len(exposures) == 1 else ""}
    change |= scenario(given) if isinstance(given, str) else given
    for key in change.keys() - {"exposure", *CHANGES}:
        raise InputError(
            f"A scenario of {argument('what_if')} has no key {key!r}. {suggestion(key, ('exposure', *CHANGES))}"
        )
    name = change["exposure"]
    if folded(name) not in map(folded, exposures):
        raise InputError(f"{argument('what_if')} names {name!r}, which is no exposure. {suggestion(name, exposures)}")
    chosen_change({key: change[key] for key in CHANGES if key in change})
    return change


def _controls(given: str | list[str] | dict[str, str], frame: pd.DataFrame) -> dict[str, str]:
    """Return each negative control's denominator, which is "" for the fit's own, from words such as ``a=b,c``."""
    if isinstance(given, dict):
        return given
    controls = {}
    for text in names_in(given, frame.columns):
        name, _, denominator = (text, "", "") if has_column(frame, text) else text.partition("=")
        controls[name.strip()] = denominator.strip()
    return controls


def _settled_fit(given: Section, frame: pd.DataFrame) -> Section:
    fit = dict(given)
    for key in fit.keys() & {"exposure", "se", "exposure_se"}:
        if isinstance(fit[key], dict):
            fit[key] = {name: names_in(columns, frame.columns) for name, columns in fit[key].items()}
        else:
            fit[key] = names_in(fit[key], frame.columns)
    if "covariates" in fit:
        fit["covariates"] = _covariates(fit["covariates"], frame)
    return fit


def _settled_report(given: Section, fit: Section, frame: gpd.GeoDataFrame) -> Section:
    report = dict(given)
    for key in ("what_if", "candidates", "negative_controls"):
        if key in report and not fit.get("exposure"):
            raise InputError(
                f"{argument(key)} needs an exposure. Name one with {argument('exposure')}, or leave that out."
            )
    if "candidates" in report and fit.get("method") == CASE_TIME_SERIES.name:
        raise InputError(f"A series does not take {argument('candidates')}. Name them among the covariates instead.")
    if "what_if" in report:
        wanted = report["what_if"] if isinstance(report["what_if"], list) else [report["what_if"]]
        report["what_if"] = [_scenario(change, fit["exposure"]) for change in wanted]
    if "outlines" in report:
        find_column(frame, report["outlines"], "outlines")
    if "hide_below" in report:
        whole_number("hide_below", report["hide_below"], 0, math.inf)
    if "negative_controls" in report:
        report["negative_controls"] = _controls(report["negative_controls"], frame)
        check_controls(frame, Options.of(outcome=fit["outcome"]), report["negative_controls"])
    if "candidates" in report:
        roles = Options.of(**{name: fit.get(name) for name in ("outcome", "exposure", "covariates")})
        report["candidates"] = check_candidates(frame, roles, list(names_in(report["candidates"], frame.columns)))
    return report


def settled(study: Study, frame: gpd.GeoDataFrame) -> Study:
    """Return a study that has been checked against its frame, with its lists of columns split.

    Only the frame can tell whether a comma is part of a name.
    """
    fit = _settled_fit(study.fit, frame)
    return replace(study, fit=fit, report=_settled_report(study.report, fit, frame))


def _exposure_grid(fit: Section) -> ExposureSources | None:
    """Return the argument ``exposure_grid`` of a study's fit."""
    parts = {name: fit.get(f"exposure_{name}") for name in ("period", "classes", "where")}
    files = fit.get("exposure_grid")
    if files is None:
        given = [name for name, value in parts.items() if value is not None]
        if given:
            raise InputError(
                f"{argument(f'exposure_{given[0]}')} chooses a part of {argument('exposure_grid')}. Add that."
            )
        return None
    if not isinstance(files, dict):
        files = as_list(files)
        if len(files) == 1:
            return source_of(files[0], **parts)
        if len(files) != len(fit.get("exposure", ())):
            raise InputError(f"{argument('exposure_grid')} takes one file for each exposure.")
        files = dict(zip(fit["exposure"], files))
    return {name: source_of(file, **parts) for name, file in files.items()}


def fit_arguments(study: Study) -> Section:
    """Return the arguments of `fit`, from a settled study."""
    fit = with_paths(study, str, samples=True).fit
    arguments = {member.name: fit[member.name] for member in fields(Options) if member.name in fit}
    arguments["exposure_grid"] = _exposure_grid(fit)
    arguments["time"] = time_column(fit.get("time"))
    if "strata" in fit:
        arguments |= {"population": None, "expected": "expected"}
    if "priors" in fit:
        try:
            arguments["priors"] = Priors(**fit["priors"])
        except TypeError:
            known = ", ".join(prior.name for prior in fields(Priors))
            raise InputError(
                f"{argument('priors')} must be numbers by name, from: {known}. It is {fit['priors']!r}."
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
    study = settled(study, frame)
    comparison = None
    arguments = fit_arguments(study)
    stage(25, "Fitting the model")
    if "methods" in study.fit:
        if "method" in arguments:
            raise InputError(f"Give only one of {argument('method')} and {argument('methods')}.")
        comparison = compare(frame, arguments, study.fit["methods"], thorough=True)
        study.fit["methods"] = list(comparison.fits)
    fit = comparison._main() if comparison else frame.spconf.fit(**arguments)
    what_ifs = [fit.what_if(**change, calibrated=True) for change in study.report.get("what_if", ())]
    stage(60, "Fitting the models to compare it with")
    if "negative_controls" in study.report:
        fit.negative_controls(study.report["negative_controls"])
    benchmarks = pd.DataFrame()
    if isinstance(fit, EffectFit):
        benchmarks = fit.benchmarks(study.report.get("candidates"))
    return Findings(study, fit, comparison, what_ifs, benchmarks)
