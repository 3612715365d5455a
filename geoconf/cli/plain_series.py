"""``inspect`` for a table of dates with no map: what it holds, and a command that fits it as a series."""

from contextlib import suppress
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Context
from geoconf.analyses.series.design import calendar_of
from geoconf.analyses.series.preparation import prepare_series
from geoconf.cli.suggestion import UNKNOWN, Guess, command_block
from geoconf.errors import InputError
from geoconf.files.frame_notes import layouts_of, remembered
from geoconf.files.periods.columns import Periods, try_periods
from geoconf.inputs.roles import is_temperature, likely_dates, likely_region, likely_series_roles
from geoconf.study.analysis import fit_arguments, settled
from geoconf.study.inputs import with_paths
from geoconf.study.loading import load_frame
from geoconf.study.sections import Study
from geoconf.study.shapes import bare_layer
from geoconf.workflow.jobs.inspection import describe_layouts, describe_table
from geoconf.workflow.options import Options

#: Cold acts over about this many days.
_LAG_OF_COLD = 21


def _plain_table(study: Study) -> pd.DataFrame | None:
    """Return a study's rows if they can be read as a series, and have no geometry or only a single point."""
    layer = bare_layer(with_paths(study, str, samples=True))
    if isinstance(layer, gpd.GeoDataFrame) and np.ptp(layer.total_bounds.reshape(2, 2), axis=0).max() > 0:
        return None
    with suppress(InputError):
        table = load_frame(replace(study, fit=replace(study.fit, method="series")))
        if layer is not None or not isinstance(table, gpd.GeoDataFrame):
            return table
    return None


def _arguments(table: pd.DataFrame, time: object, periods: Periods) -> Context | None:
    """Return the likely arguments of the fit, or None if no column of places explains why dates repeat."""
    has_places = len(table) > len(periods.labels)
    region = likely_region(table, periods.codes) if has_places else None
    if has_places and region is None:
        return None
    arguments: Context = {"outcome": UNKNOWN, "exposure": UNKNOWN} | likely_series_roles(table, [time, region])
    arguments |= {"time": time, "region": region, "method": "series"}
    if is_temperature(arguments["exposure"]):
        arguments |= {"lag": _LAG_OF_COLD if calendar_of(periods).unit == "day" else None, "shape": "smooth"}
    return {name: value for name, value in arguments.items() if value is not None}


def _advice(guess: Guess, table: pd.DataFrame) -> str:
    """Return the command, once it has been tried as far as the fit; or else what stops it."""
    if UNKNOWN not in guess.fit.values():
        try:
            prepare_series(table, Options(**fit_arguments(settled(guess.study, table))))
        except InputError as error:
            return f"This table cannot be fitted as it is. {error}"
    return command_block(guess)


def plain_series_blocks(study: Study, typed: list[str]) -> list[str]:
    """Return the description of a series with no map and then the command for it, or nothing for any other study."""
    table = _plain_table(study)
    if table is None:
        return []
    typed_time = remembered(table, "time") if study.fit.time else None
    time, periods = (typed_time, try_periods(table[typed_time])) if typed_time else likely_dates(table) or (None, None)
    arguments = _arguments(table, time, periods) if periods and (periods.codes >= 0).all() else None
    if periods is None or arguments is None:
        return []
    places = "one place"
    if "region" in arguments:
        places = f"the {table[arguments['region']].nunique():,} places or groups in {arguments['region']!r}"
    lines = [
        f"Periods: {len(periods.labels):,}, {periods.extent()}",
        f"The table has no map. It can be fitted as a series of {places}.",
    ]
    if typed_time:
        del arguments["time"]
    return [
        describe_table(table, lines),
        describe_layouts(layouts_of(table)),
        _advice(Guess(typed, [{} for _ in study.tables], arguments), table),
    ]
