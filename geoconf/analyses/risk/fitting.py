"""From a layer to the record of a map of risk."""

import geopandas as gpd

from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.tables import ranks
from geoconf.inference.work import one_blas_thread
from geoconf.results.record import fields_of
from geoconf.workflow.options import Options
from geoconf.workflow.steps.assembly import fit_map, rates_and_excess, with_renaming_note
from geoconf.workflow.steps.over_periods import period_columns
from geoconf.workflow.steps.preparation import prepare


def risk_record(frame: gpd.GeoDataFrame, options: Options) -> RiskRecord:
    """Fit the model with no exposure, and return its record with each place's rank, trend and rate."""
    prepared = prepare(frame, options)
    fitting = fit_map(frame, prepared, options)
    with one_blas_thread:
        record = RiskRecord(**fields_of(fitting.record))
        places = record.places
        rank = ranks(places)[places.sites.of_rows] if places.sites else ranks(places)
        over_periods = period_columns(record, prepared, fitting.done)
        # Scripts may read the columns by position, so these two stay ahead of the rates.
        trend = {name: over_periods[name] for name in ("trend", "p_rising") if over_periods}
        columns = {"rank": rank} | trend | rates_and_excess(record, prepared, fitting.done) | over_periods
    return with_renaming_note(record.with_columns(columns))
