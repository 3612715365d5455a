"""The options of each negative control's fit, from those of the outcome's."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from geoconf.errors import InputError
from geoconf.files.frame_notes import remembered
from geoconf.files.names import find_column
from geoconf.inputs.options import as_list
from geoconf.workflow.options import Options

#: Columns, or each column with its own denominator, where None stands for the fit's.
ControlOutcomes = str | Sequence[str] | Mapping[str, str | None]


def check_controls(frame: pd.DataFrame, options: Options, outcomes: ControlOutcomes) -> dict[Hashable, Hashable]:
    """Return each control's column with that of its own denominator, or None. Refuse what cannot be a control."""
    wanted = outcomes if isinstance(outcomes, Mapping) else dict.fromkeys(as_list(outcomes))
    if not wanted:
        raise InputError("No negative control was named. Give columns that the exposure cannot cause.")
    outcome = find_column(frame, options.outcome, "outcome")
    controls = {}
    for name, denominator in wanted.items():
        column = find_column(frame, name, "negative control")
        if column == outcome or frame[column].equals(frame[outcome]):
            raise InputError(
                f"The negative control {column!r} is the outcome itself. Choose another outcome, which the exposure "
                "cannot cause."
            )
        controls[column] = find_column(frame, denominator, "control's denominator") if denominator else None
    return controls


def _people_behind(frame: gpd.GeoDataFrame, options: Options) -> Hashable | None:
    """Return the column of people, if the expected counts are the ones that were standardised for the outcome.

    Those follow the outcome's pattern by age, which a control need not share.
    """
    people = remembered(frame, "population")
    is_standardised = options.expected is not None and remembered(frame, "standardisation")
    return people if is_standardised and people in frame.columns else None


def _control_options(options: Options, column: Hashable, denominator: Hashable | None) -> Options:
    """Return the fit's options for another outcome. The outcome's standard errors are not the control's."""
    options = replace(options, outcome=column, se=None, labels=None, per=None)
    if options.likelihood.of_trials:
        return replace(options, trials=denominator or options.trials)
    if not options.likelihood.counts:
        return options if denominator is None else replace(options, family="auto", population=denominator)
    # As a population, the outcome's expected counts are scaled to the control's own total.
    return replace(options, expected=None, population=denominator or options.population or options.expected)


def control_options(frame: gpd.GeoDataFrame, options: Options, outcomes: ControlOutcomes) -> list[Options]:
    """Return the options of each control's fit, from those of the outcome's."""
    controls = check_controls(frame, options, outcomes)
    people = _people_behind(frame, options)
    return [_control_options(options, column, denominator or people) for column, denominator in controls.items()]
