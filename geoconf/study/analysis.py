"""From a study and its frame to the fit, the comparison, the scenarios and the benchmarks that it asks for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from geoconf.arguments import argument
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, suggestion
from geoconf.files.names import find_column, folded, has_column
from geoconf.inputs.options import as_list, whole_number
from geoconf.results.scenarios import CHANGES, chosen_change
from geoconf.study.inputs import with_paths
from geoconf.study.kinds import scenario
from geoconf.study.loading import load_frame, names_in, source_of
from geoconf.study.sections import Section, Study
from geoconf.workflow.candidates import check_candidates
from geoconf.workflow.comparison import ON_THE_COMMAND_LINE, Comparison, compare
from geoconf.workflow.fit import Fit
from geoconf.workflow.options import Options
from geoconf.workflow.what_if import WhatIf


def _covariates(given: Any, frame: Any) -> list[str] | str:
    """A list, unless a part names something that is no column and has the signs of a formula."""
    parts = {text: names_in(text, frame.columns) for text in as_list(given)}
    formulas = [
        text
        for text, names in parts.items()
        if any(not has_column(frame, name) and set(name) & set("+*:(~`") for name in names)
    ]
    columns = [name for text, names in parts.items() if text not in formulas for name in names]
    return (
        " + ".join([*formulas, *(f"`{find_column(frame, name, 'covariate')}`" for name in columns)])
        if formulas
        else columns
    )


def _scenario(given: Any, exposures: list[str]) -> Section:
    found = {"exposure": exposures[0] if len(exposures) == 1 else ""} | (
        scenario(given) if isinstance(given, str) else given
    )
    for key in found.keys() - {"exposure", *CHANGES}:
        raise InputError(
            f"A scenario of {argument('what_if')} has no key {key!r}. {suggestion(key, ('exposure', *CHANGES))}"
        )
    if folded(name := found["exposure"]) not in map(folded, exposures):
        raise InputError(f"{argument('what_if')} names {name!r}, which is no exposure. {suggestion(name, exposures)}")
    chosen_change({key: found[key] for key in CHANGES if key in found})
    return found


def settled(study: Study, frame: Any) -> Study:
    """With lists of columns split, as only the frame can tell whether a comma is part of a name; and all checked."""
    fit, report = dict(study.fit), dict(study.report)
    for section, key in ((fit, "exposure"), (fit, "se"), (fit, "exposure_se"), (report, "candidates")):
        if isinstance(value := section.get(key), dict):
            section[key] = {name: names_in(each, frame.columns) for name, each in value.items()}
        elif value is not None:
            section[key] = names_in(value, frame.columns)
    if "covariates" in fit:
        fit["covariates"] = _covariates(fit["covariates"], frame)
    for key in (each for each in ("what_if", "candidates") if each in report and not fit.get("exposure")):
        raise InputError(f"{argument(key)} needs an exposure. Name one with {argument('exposure')}, or leave that out.")
    if (wanted := report.get("what_if")) is not None:
        report["what_if"] = [
            _scenario(each, fit["exposure"]) for each in (wanted if isinstance(wanted, list) else [wanted])
        ]
    if "outlines" in report:
        find_column(frame, report["outlines"], "outlines")
    if "hide_below" in report:
        whole_number("hide_below", report["hide_below"], 0, math.inf)
    if "candidates" in report:
        roles = Options.of(**{name: fit.get(name) for name in ("outcome", "exposure", "covariates")})
        report["candidates"] = check_candidates(frame, roles, report["candidates"])
    return replace(study, fit=fit, report=report)


def _exposure_grid(fit: Section) -> Any:
    parts = {name: fit.get(f"exposure_{name}") for name in ("period", "classes", "where")}
    if (files := fit.get("exposure_grid")) is None:
        for name in (each for each, value in parts.items() if value is not None):
            raise InputError(f"{argument(f'exposure_{name}')} chooses a part of {argument('exposure_grid')}. Add that.")
        return None
    if not isinstance(files, dict):
        if len(files := as_list(files)) == 1:
            return source_of(files[0], **parts)
        if len(files) != len(fit.get("exposure", ())):
            raise InputError(f"{argument('exposure_grid')} takes one file for each exposure.")
        files = dict(zip(fit["exposure"], files))
    return {name: source_of(each, **parts) for name, each in files.items()}


def fit_arguments(study: Study) -> Section:
    """Those of `fit`, from a settled study."""
    fit = with_paths(study, str, samples=True).fit
    found = {each.name: fit[each.name] for each in fields(Options) if each.name in fit} | {
        "exposure_grid": _exposure_grid(fit)
    }
    if "strata" in fit:
        found |= {"population": None, "expected": "expected"}
    if "priors" in fit:
        try:
            found["priors"] = Priors(**fit["priors"])
        except TypeError:
            known = ", ".join(each.name for each in fields(Priors))
            raise InputError(
                f"{argument('priors')} must be numbers by name, from: {known}. It is {fit['priors']!r}."
            ) from None
    return found


@dataclass
class Analysis:
    """``fit`` gives the answer. In a comparison, it is that of the method that assumes least."""

    study: Study
    fit: Fit
    comparison: Comparison | None
    what_ifs: list[WhatIf]
    benchmarks: pd.DataFrame


def analyse(study: Study, stage: Callable[[int, str], None] = lambda *_: None) -> Analysis:
    stage(10, "Reading the data")
    frame = load_frame(study)
    study, comparison = settled(study, frame), None
    arguments = fit_arguments(study)
    stage(25, "Fitting the model")
    if "methods" in study.fit:
        if "method" in arguments:
            raise InputError(f"Give only one of {argument('method')} and {argument('methods')}.")
        comparison = compare(frame, arguments, study.fit["methods"], ON_THE_COMMAND_LINE)
        study.fit["methods"] = list(comparison.fits)
    fit = comparison._main() if comparison else frame.spconf.fit(**arguments)
    what_ifs = [fit.what_if(**each, calibrated=True) for each in study.report.get("what_if", ())]
    stage(60, "Fitting the models to compare it with")
    benchmarks = fit.benchmarks(study.report.get("candidates")) if fit._record.curves else pd.DataFrame()
    return Analysis(study, fit, comparison, what_ifs, benchmarks)
