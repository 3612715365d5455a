"""From a layer to the record of a map of risk."""

import geopandas as gpd
import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.tables import ranks
from geoconf.inference.work import one_blas_thread
from geoconf.results.record import fields_of
from geoconf.workflow.options import Options
from geoconf.workflow.steps.assembly import fit_map, on_frame, rates_and_excess, with_renaming_note
from geoconf.workflow.steps.estimation import Estimation
from geoconf.workflow.steps.preparation import Prepared, prepare


def _trends(prepared: Prepared, done: Estimation) -> dict[str, Array]:
    """Return each region's straight trend in the predictor, for one step of time, with its chance and its margin."""
    panel = prepared.area.panel
    if not panel:
        return {}
    periods = panel.periods
    regions = panel.regions
    known = prepared.predictable
    count = 200 if len(known) < 10_000 else 60
    gaps = done.posterior.central.departures(count, np.random.default_rng(done.plan.seed))
    with np.errstate(all="ignore"):
        times = known * (panel.times[periods] - panel.region_means(panel.times[periods], known))
        weights = times / np.bincount(regions, times**2)[regions]
        slopes = np.bincount(regions, weights * done.posterior.predictor.mean)
        sds = np.sqrt(sum(np.bincount(regions, weights * gap) ** 2 for gap in gaps) / count)
        return {
            "trend": prepared.unit * slopes[regions],
            "p_rising": special.stdtr(count, slopes / sds)[regions],
            "margin": prepared.unit * special.stdtrit(count, 0.975) * sds[regions],
        }


def risk_record(frame: gpd.GeoDataFrame, options: Options) -> RiskRecord:
    """Fit the model with no exposure, and return its record with each place's rank, trend and rate."""
    prepared = prepare(frame, options)
    fitting = fit_map(frame, prepared, options)
    with one_blas_thread:
        trends = _trends(prepared, fitting.done)
        trends = {name: on_frame(values, prepared.area.kept, len(frame)) for name, values in trends.items()}
        record = RiskRecord(**fields_of(fitting.record), trend_margins=trends.pop("margin", None))
        places = record.places
        rank = ranks(places)[places.sites.of_rows] if places.sites else ranks(places)
        columns = {"rank": rank} | trends | rates_and_excess(record, prepared, fitting.done)
    return with_renaming_note(record.with_columns(columns))
