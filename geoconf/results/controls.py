"""Negative controls: outcomes that share the unmeasured confounders, and that the exposure cannot cause.

An "effect" on one shows that the adjustment has left confounding behind (Lipsitch, Tchetgen Tchetgen and Cohen 2010).
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from geoconf.distributions.families import FAMILIES
from geoconf.errors import InputError, Level, Note, listing
from geoconf.results.record import Control, ExposureRecord
from geoconf.results.summaries import excludes_zero, summarise
from geoconf.results.tables import effect_table

_NOTE_KIND = "negative control"


def is_flagged(control: Control, index: int) -> bool:
    """Return whether the model's own interval for one exposure's effect on a control leaves out zero."""
    return excludes_zero(summarise(control.effects[:, index]))


def control_table(record: ExposureRecord, controls: Sequence[Control]) -> pd.DataFrame:
    """Return a row for each control and exposure, with the columns of the effect and whether it is flagged."""
    parts = []
    for control in controls:
        table = effect_table(control.effects, record.about.exposures, FAMILIES[control.family]).reset_index()
        table.insert(0, "control", control.name)
        parts.append(table)
    table = pd.concat(parts, ignore_index=True)
    return table.assign(flagged=(table["lower"] > 0) | (table["upper"] < 0))


def all_controls(record: ExposureRecord) -> pd.DataFrame:
    """Return the table of every control that has been fitted."""
    if not record.effects.controls:
        raise InputError("This fit has no negative controls. Fit some with Fit.negative_controls first.")
    return control_table(record, record.effects.controls)


def control_alarms(exposures: Sequence[object], controls: Sequence[Control]) -> list[Note]:
    """Return an alarm for each exposure that seems to act on any of the controls."""
    alarms = []
    for index, exposure in enumerate(exposures):
        flagged = [repr(control.name) for control in controls if is_flagged(control, index)]
        if flagged:
            fact = (
                f"By the same method, {exposure!r} also seems to affect {listing(flagged)}, which it cannot cause "
                f"({len(flagged)} of {len(controls)} negative controls). The main estimate is probably confounded too."
            )
            advice = "Add covariates that these outcomes share, until the controls show no effect."
            alarms.append(Note(fact, advice, Level.ALARM, _NOTE_KIND))
    return alarms


def with_controls(record: ExposureRecord, controls: Sequence[Control]) -> ExposureRecord:
    """Return a record with these controls beside its earlier ones, and with the alarms that they all raise."""
    by_name = {control.name: control for control in (*record.effects.controls, *controls)}
    together = tuple(by_name.values())
    notes = [note for note in record.checks.notes if note.kind != _NOTE_KIND]
    notes += control_alarms(record.about.exposures, together)
    return replace(record.with_notes(notes), effects=replace(record.effects, controls=together))
