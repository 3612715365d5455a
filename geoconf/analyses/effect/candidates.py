"""What a column that is not in the model would do if it were put in."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.effect.record import EffectRecord
from geoconf.errors import InputError, Notes, counted, warn
from geoconf.files.names import find_column
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.covariates import read_covariates
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Plan, curve_draws
from geoconf.workflow.steps.preparation import build_area, prepare_on


def check_candidates(frame: pd.DataFrame, options: Options, wanted: list[Hashable]) -> list[Hashable]:
    """Return the candidates' columns, and refuse any that is in the model already."""
    names = list(dict.fromkeys(find_column(frame, name, "candidate") for name in wanted))
    roles = {options.outcome: "the outcome"} | dict.fromkeys(options.exposure, "an exposure")
    roles |= dict.fromkeys(read_covariates(frame, options.covariates, Notes(quiet=True))[1], "in the model already")
    for name in names:
        if name in roles:
            raise InputError(f"The candidate {name!r} is {roles[name]}. Name only other columns.")
    return names


def _with(covariates: str | list[Hashable] | None, name: Hashable, frame: pd.DataFrame) -> str | list[Hashable]:
    """Return a list or a formula of covariates with one more."""
    if not isinstance(covariates, str):
        return [*(covariates or ()), name]
    if not covariates.strip():
        return [name]
    return [covariates, name] if covariates in frame.columns else f"{covariates} + `{name}`"


def candidate_shifts(record: EffectRecord, options: Options, wanted: list[Hashable]) -> dict[str, Array]:
    """Return how each effect moves with each candidate. Each has a fit, as it also changes the field's variance."""
    frame = record.frame
    shifts = {}
    effect = record.effects.draws.mean(axis=0)
    names = check_candidates(frame, options, wanted)
    for name in names:
        if str(name) in record.about.proxies:
            raise InputError(f"The candidate {name!r} is in the model already, as a proxy. Name only other columns.")
    with one_blas_thread:
        area = build_area(frame, options, quiet=True)
        for name in names:
            prepared = prepare_on(frame, area, replace(options, covariates=_with(options.covariates, name, frame)))
            lost = len(record.rows) - len(prepared.problem.rows)
            if lost:
                warn(
                    f"The candidate {name!r} is missing in {counted(lost, 'row')}. Leaving those out also changes the "
                    "estimate."
                )
            fitted = curve_draws(prepared, replace(Plan.of(options, prepared), exact=False))
            for problem in fitted.problems:
                warn(f"With the candidate {name!r}: {problem}")
            shifts[str(name)] = np.array([curve.effect.mean() for curve in fitted.curves]) - effect
    return shifts
