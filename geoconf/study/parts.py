"""The parts of the map that a study asks for: their checks before the fit, and their totals after it."""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf.analyses.fit import Fit
from geoconf.analyses.parts.areas import by_polygons, is_column
from geoconf.analyses.parts.clusters import ScanLimits
from geoconf.analyses.parts.inequality import MOST_GROUPS, ordered_levels
from geoconf.analyses.parts.positions import Positions
from geoconf.analyses.parts.rings import Bands
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.names import find_column
from geoconf.inputs.options import whole_number
from geoconf.results.parts import PARTS
from geoconf.results.places import site_codes
from geoconf.study.inputs import with_paths
from geoconf.study.sections import ReportSection, Study

#: By option, the one that it means nothing without.
_NEEDS = {
    "rings": "distances",
    "distances": "rings",
    "groups": "inequality",
    "max_share": "clusters",
    "max_radius": "clusters",
    "replicates": "clusters",
}


def _check_together(report: ReportSection, has_periods: bool) -> None:
    given = report.given()
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise InputError(f"{argument(name)} needs {argument(needed)}. Add that, or leave this out.")
    if "period" in given and not (has_periods and given.keys() & set(PARTS)):
        raise InputError(
            f"{argument('period')} chooses one of the periods of {argument('time')} for the areas, rings, inequality "
            f"or clusters, and so needs both. To fit just one period, use {argument('where')}."
        )


def check_parts(study: Study, frame: pd.DataFrame) -> None:
    """Refuse what could not be worked out, before any time is spent on the fit."""
    report = with_paths(study, str, samples=True).report
    _check_together(report, has_periods=study.fit.time is not None)
    if report.inequality is not None:
        ordered_levels(frame, find_column(frame, report.inequality, "inequality"))
        whole_number("groups", report.groups, 2, MOST_GROUPS)
    has_polygons = isinstance(report.areas, str) and not is_column(frame, report.areas)
    if isinstance(report.areas, str) and not has_polygons:
        find_column(frame, report.areas, "areas")
    if not isinstance(frame, gpd.GeoDataFrame) or not (has_polygons or report.rings is not None or report.clusters):
        return
    positions = Positions(frame.iloc[np.unique(site_codes(frame), return_index=True)[1]])
    if has_polygons:
        by_polygons(positions, str(report.areas))
    if report.rings is not None:
        Bands(positions, report.rings, report.distances or (), Notes(quiet=True))
    if report.clusters:
        limits = ScanLimits.of(positions, report.max_share, report.max_radius, report.replicates)
        centres = positions.centres[positions.shapes.present]
        limits.check_size(positions.ground(centres), np.ones(len(centres)))


def find_parts(study: Study, fit: Fit, stage: Callable[[int, str], None]) -> None:
    """Have a fit work out the parts that its study asks for."""
    report = with_paths(study, str, samples=True).report
    if report.areas is not None:
        fit.areas(report.areas, period=report.period)
    if report.rings is not None:
        fit.rings(report.rings, report.distances or (), period=report.period)
    if report.inequality is not None:
        fit.inequality(report.inequality, report.groups, period=report.period)
    if report.clusters:
        stage(50, "Searching for clusters")
        fit.clusters(report.max_share, report.max_radius, report.replicates, period=report.period)
