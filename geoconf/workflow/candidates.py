"""What a column that is not in the model would do if it were put in."""

from dataclasses import replace
from typing import Any

import numpy as np

from geoconf._types import Array
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, Notes, counted, warn
from geoconf.files.names import find_column
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.covariates import read_covariates
from geoconf.results.record import Record
from geoconf.results.tables import effect_matrix
from geoconf.workflow.estimation import Plan, curve_draws
from geoconf.workflow.options import Options
from geoconf.workflow.preparation import build_area, prepare_on


def saved_options(record: Record) -> Options:
    if (given := record.about.arguments) is None:
        raise InputError(
            "A candidate needs a further fit, and this saved fit does not hold all that it was made with. "
            "Fit the data again, and ask that fit."
        )
    return Options.of(**given | {"priors": given["priors"] and Priors(**given["priors"])})


def check_candidates(frame: Any, options: Options, wanted: list[Any]) -> list[Any]:
    """Their columns."""
    names = list(dict.fromkeys(find_column(frame, name, "candidate") for name in wanted))
    roles = {options.outcome: "the outcome"} | dict.fromkeys(options.exposure, "an exposure")
    roles |= dict.fromkeys(read_covariates(frame, options.covariates, Notes(quiet=True))[1], "in the model already")
    for name in (each for each in names if each in roles):
        raise InputError(f"The candidate {name!r} is {roles[name]}. Name only other columns.")
    return names


def _with(covariates: Any, name: Any, frame: Any) -> Any:
    if isinstance(covariates, str) and covariates.strip():
        return [covariates, name] if covariates in frame.columns else f"{covariates} + `{name}`"
    return [*(covariates or ()), name]


def candidate_shifts(record: Record, options: Options, wanted: list[Any]) -> dict[str, Array]:
    """By candidate, how each effect moves. Each has a fit of its own, as it also changes the field's variance."""
    record.need_exposure("A benchmark")
    frame, found, effect = record.frame, {}, effect_matrix(record).mean(axis=0)
    names = check_candidates(frame, options, wanted)
    with one_blas_thread:
        area = build_area(frame, options, quiet=True)
        for name in names:
            prepared = prepare_on(frame, area, replace(options, covariates=_with(options.covariates, name, frame)))
            if lost := len(record.rows) - len(prepared.problem.rows):
                warn(f"The candidate {name!r} is missing in {counted(lost, 'row')}, which also moves the effect.")
            curves, problems, *_ = curve_draws(prepared, replace(Plan.of(options, prepared), exact=False))
            for problem in problems:
                warn(f"With the candidate {name!r}: {problem}")
            found[str(name)] = np.array([curve.effect.mean() for curve in curves]) - effect
    return found
