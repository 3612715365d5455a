"""Fitting each negative control on the map, as the outcome was fitted."""

from dataclasses import replace

from geoconf.analyses.effect.record import EffectRecord
from geoconf.errors import InputError, warn
from geoconf.inference.work import one_blas_thread
from geoconf.results.record import Control
from geoconf.workflow.areas.area import UNUSED_COLUMN, Area
from geoconf.workflow.jobs.negative_controls import ControlOutcomes, control_options
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Plan, curve_draws
from geoconf.workflow.steps.preparation import build_area, prepare_on


def _fit_control(record: EffectRecord, area: Area, options: Options) -> Control:
    name = options.outcome
    # A wildcard could catch the real outcome, so a control takes the fit's proxies by name.
    options = replace(options, proxies=[proxy for proxy in record.about.proxies if proxy != str(name)] or None)
    try:
        prepared = prepare_on(record.frame, area, options)
    except InputError as error:
        raise InputError(f"The negative control {name!r} cannot be fitted. {error}") from error
    fitted = curve_draws(prepared, Plan.of(options, prepared))
    new_notes = [note for note in prepared.notes if note.level and note not in record.checks.notes]
    # The record's frame holds the means that the fit itself took from a raster, which are no column of the user's.
    new_notes = [note for note in new_notes if note.kind != UNUSED_COLUMN]
    for problem in (*new_notes, *fitted.problems):
        warn(f"For the negative control {name!r}: {problem}")
    return Control(str(name), options.likelihood.name, prepared.unit, fitted.draws)


def fit_controls(record: EffectRecord, options: Options, outcomes: ControlOutcomes) -> list[Control]:
    """Return the fit of each control, on the record's frame and with the ``options`` that the record was made with."""
    controls = control_options(record.frame, options, outcomes)
    with one_blas_thread:
        area = build_area(record.frame, options, quiet=True)
        return [_fit_control(record, area, control) for control in controls]
