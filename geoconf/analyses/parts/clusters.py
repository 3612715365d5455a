"""The search for clusters: its limits, the scan, and the check of what its p assumes."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from geoconf._types import Array, Progress
from geoconf.analyses.parts.counts import RegionCounts
from geoconf.analyses.parts.positions import Positions
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.inference.work import working
from geoconf.inputs.options import is_real, whole_number
from geoconf.parts.circles import Ground
from geoconf.parts.scan import MOST_CLUSTERS, Cluster, Scan, dispersion
from geoconf.results.parts import OVERDISPERSION, Clusters
from geoconf.results.record import MapRecord, fields_of

#: The most circles × simulated maps, which two cores do in about ten minutes.
_MOST_WORK = 2e12
#: Finding a circle's regions costs about as much as this many simulated maps.
_COST_OF_A_CIRCLE = 500
#: Counts clearly vary by more than chance if their dispersion is above this, with a p below that.
_CLEAR_DISPERSION = 1.2
_CLEAR_P = 0.01


class ScanLimits(NamedTuple):
    """The checked arguments of `Fit.clusters`. The radius is in the map's unit."""

    share: float
    radius: float
    replicates: int

    @classmethod
    def of(
        cls, positions: Positions, max_share: float, max_radius: str | float | None, replicates: int
    ) -> "ScanLimits":
        """Return the limits, or refuse one that is out of range."""
        if not is_real(max_share) or not 0 < max_share <= 0.5:
            raise InputError(
                f"{argument('max_share', max_share)} must be above 0 and at most 0.5, which is half of the expected "
                "cases. A larger circle would cover most of the map, and would only show that the rest has a low "
                "risk."
            )
        radius = np.inf if max_radius is None else positions.length("max_radius", max_radius)
        return cls(float(max_share), radius, whole_number("replicates", replicates, 19, 99_999))

    def check_size(self, ground: Ground, expected: Array) -> None:
        """Refuse a scan that would take too long."""
        circles = Scan(ground, expected, self.share, self.radius).circle_count()
        if circles * (self.replicates + _COST_OF_A_CIRCLE) > _MOST_WORK:
            smaller = "Set" if np.isinf(self.radius) else "Set a smaller"
            raise InputError(
                f"This scan would test {circles / 1e6:,.0f} million circles on each of {self.replicates:,} simulated "
                f"maps, which would take at least ten minutes and could take hours. {smaller} "
                f"{argument('max_radius')} to the widest cluster that would matter, or lower {argument('max_share')} "
                f"or {argument('replicates')}."
            )

    def scan(self, ground: Ground, expected: Array) -> Scan:
        """Return the scan of a map, or refuse one that would take too long or that has no circle."""
        self.check_size(ground, expected)
        if expected.min() > self.share * expected.sum():
            raise InputError(
                f"Every single region has more of the expected cases than {argument('max_share', self.share)} allows, "
                "so there is no circle to test. Raise it."
            )
        return Scan(ground, expected, self.share, self.radius)


def _clear_dispersion(observed: Array, expected: Array, found: list[Cluster]) -> float | None:
    """Return the dispersion outside the most likely cluster, if the counts there clearly vary by more than chance."""
    is_outside = ~np.isin(np.arange(len(observed)), found[0].regions if found else [])
    ratio, p = dispersion(observed[is_outside], expected[is_outside])
    return ratio if ratio > _CLEAR_DISPERSION and p < _CLEAR_P else None


def find_clusters(
    record: MapRecord, positions: Positions, limits: ScanLimits, period: Hashable, progress: Progress
) -> Clusters:
    """Return the clusters of a fit's counts, beyond what its covariates and exposures predict."""
    notes = Notes()
    counts = RegionCounts.of(record, period, positions.shapes.present, smoothed=False)
    expected = counts.expected if counts.predicted is None else counts.predicted
    scan = limits.scan(positions.ground(positions.centres[counts.regions]), expected)
    with working(progress, threaded=True) as work:
        found = scan.clusters(counts.observed, limits.replicates, record.provenance.seed, work)

    spread = _clear_dispersion(counts.observed, expected, found)
    if spread:
        notes.warn(
            f"The scan's p assumes that counts vary by chance alone, but outside the first cluster they vary "
            f"{spread:,.1f} times as much as that (overdispersion). So each p is too small, and a cluster may be no "
            "more than the usual variation of this map.",
            "Add covariates that explain the variation, if there are any.",
            OVERDISPERSION,
        )
    if (counts.least < counts.most).any():
        notes.warn("Suppressed counts were estimated as if there were no cluster, so one among them may be missed.")
    if len(found) == MOST_CLUSTERS:
        notes.warn(f"Only the {MOST_CLUSTERS} most likely clusters are listed.")
    sets = [cluster.regions for cluster in found]
    columns = counts.columns(sets)
    columns["llr"] = np.array([cluster.statistic for cluster in found])
    columns["p"] = np.array([cluster.p for cluster in found])
    parts = counts.as_parts(list(range(1, len(found) + 1)), sets, columns, notes)
    return Clusters(
        **fields_of(parts),
        radii=np.array([cluster.radius for cluster in found]),
        unit=positions.unit,
        max_share=limits.share,
        max_radius=None if np.isinf(limits.radius) else limits.radius,
        replicates=limits.replicates,
        dispersion=spread,
    )
