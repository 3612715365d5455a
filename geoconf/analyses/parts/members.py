"""The members of `Fit` that ask about parts of the map."""

from collections.abc import Hashable
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from geoconf._types import Context
from geoconf.analyses.hooks import FitHooks
from geoconf.analyses.parts.areas import GivenAreas, find_areas
from geoconf.analyses.parts.clusters import ScanLimits, find_clusters
from geoconf.analyses.parts.inequality import find_inequality
from geoconf.analyses.parts.positions import GivenShapes, Positions
from geoconf.analyses.parts.rings import Distances, find_rings
from geoconf.analyses.parts.tables import area_table, cluster_table, inequality_table
from geoconf.analyses.refusals import check_counts, not_asked_for, record_as
from geoconf.results.parts import Parts
from geoconf.results.record import MapRecord


class FitParts(FitHooks):
    """A fit's areas, rings, inequality and clusters. The fit keeps the last of each, for its report and its files."""

    def _counts_for(self, what: str) -> MapRecord:
        """Return the record, if it is a fit of counts on a map."""
        record = record_as(MapRecord, self._record, what, "Fit the totals of its regions with no exposure instead.")
        check_counts(what, record.about.likelihood)
        return record

    def _with_parts(self, kind: str, what: str) -> MapRecord:
        """Return the record, if one kind of parts has been asked for."""
        record = self._counts_for(what)
        if kind not in record.parts:
            raise not_asked_for(what, kind)
        return record

    def _keep(self, **parts: Parts) -> None:
        changes: Context = parts
        self._record = replace(self._record, **changes)

    def areas(self, by: GivenAreas, *, period: Hashable = None) -> pd.DataFrame:
        """Say whether some areas have more cases than expected, and how unusual that is on this map.

        The areas then appear in the summary, the report, the exports and the saved file, until others are asked for.

        Parameters
        ----------
        by : column, dict or polygons
            A column whose values are the areas; a dict from each area's name to the index labels, codes or names of
            its regions; or polygons, as a layer or a file. A region belongs to a polygon that holds its centre.
        period : optional
            One period. By default all are summed.

        Returns
        -------
        DataFrame
            A row for each ``area``: its number of ``regions``, its ``observed`` and ``expected`` cases, and their
            ``ratio`` with the exact 95% limits ``ratio_lo`` and ``ratio_hi``. With a population it has the ``rate``
            per 100,000, and with covariates or an exposure the ratio ``adjusted`` for them, each with limits.
            ``as_high`` is the share of like areas elsewhere whose ratio is at least as high. Where counts were
            suppressed, ``observed`` is an estimate between the bounds ``observed_lo`` and ``observed_hi``, and the
            limits span both. ``attrs["members"]`` has each area's index labels.

        Raises
        ------
        InputError
            If a label is unknown, or the polygons are off the map.

        Warns
        -----
        GeoconfWarning
            If areas overlap, or one has no region.

        Notes
        -----
        Exact limits assume that the risk is the same everywhere else, which is never so. ``as_high`` makes no such
        assumption. Its like areas are circles, one round each region outside the area, with about the same expected
        count. It is geoconf's own measure, and has not been peer reviewed. An area that was drawn after seeing the
        cases looks unusual by construction: use `clusters` for that.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> risk = counties.spconf.fit("deaths", population="births")
        >>> areas = risk.areas({"Sandhills": ["Moore", "Richmond", "Scotland", "Hoke"]})
        >>> areas[["regions", "observed"]].to_numpy().tolist()
        [[4.0, 24.0]]
        """
        record = self._counts_for("An area's total")
        areas = find_areas(record, by, period)
        self._keep(areas=areas)
        return area_table(record, areas)

    def rings(self, sites: GivenShapes, distances: Distances, *, period: Hashable = None) -> pd.DataFrame:
        """Say whether there are more cases than expected near one or more sites.

        The rings then appear in the summary, the report, the exports and the saved file, until others are asked for.

        Parameters
        ----------
        sites : geometry, layer or path
            Points, lines or polygons. A geometry, or a pair ``(x, y)``, is in the layer's CRS.
        distances : list
            The rings' outer edges, such as ``["2 km", "5 km"]``. A plain number is in the layer's unit. A region is in
            the ring that holds its centre, measured from the nearest site.
        period : optional
            One period. By default all are summed.

        Returns
        -------
        DataFrame
            As `areas`, with a row for each ring and one for the rest of the map. ``attrs["trend_p"]`` is the p of a
            fall in the ratio with distance.

        Raises
        ------
        InputError
            If the sites are off the map, or every ring is empty.

        Warns
        -----
        GeoconfWarning
            If only some sites are off the map, or only some rings are empty.

        Notes
        -----
        ``as_high`` and ``trend_p`` compare the site with the same rings round each region outside the first ring.
        Several sites, or a long one, are compared with rings that have the same expected counts.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("ny_leukemia")
        >>> risk = tracts.spconf.fit("cases", population="population")
        >>> risk.rings((413_400, 4_661_500), ["2 km", "5 km"])["area"].tolist()
        ['0 to 2 km', '2 to 5 km', 'beyond 5 km']
        """
        record = self._counts_for("A ring's total")
        rings = find_rings(record, sites, distances, period)
        self._keep(rings=rings)
        return area_table(record, rings)

    def inequality(self, column: str, groups: int = 5, *, period: Hashable = None) -> pd.DataFrame:
        """Say how the rate differs between the regions with low and high values of a column, such as deprivation.

        The groups then appear in the summary, the report, the exports and the saved file, until others are asked for.

        Parameters
        ----------
        column : str
            Numbers, an ordered category, or labels with their rank in them, such as Q1 to Q5.
        groups : int
            For numbers: how many groups, each with an equal number of regions.
        period : optional
            One period. By default all are summed.

        Returns
        -------
        DataFrame
            A row for each ``group``, from the lowest values up, with the columns of `areas` but for ``as_high``.
            ``attrs["indices"]`` has the ``mean``, ``lower`` and ``upper`` of ``"gap"``, ``"slope"`` and ``"relative"``.

        Raises
        ------
        InputError
            If the column does not vary, or is text with no clear order.

        Notes
        -----
        The gap is the last group's rate over the first's. A straight line is fitted to the groups' rates against the
        midpoints of their cumulative shares of the population, weighted by those shares. The slope index of
        inequality is its value at 1 less that at 0, and the relative index is the one over the other (Mackenbach and
        Kunst 1997, Social Science and Medicine 44). With no population, ratios and expected counts are used. The
        intervals allow for chance and for the map's own variation in risk, by a method that is geoconf's own.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("ny_leukemia")
        >>> fifths = tracts.spconf.fit("cases", population="population").inequality("pct_own_home")
        >>> len(fifths), list(fifths.attrs["indices"])
        (5, ['gap', 'slope', 'relative'])
        """
        record = self._counts_for("Inequality")
        inequality = find_inequality(record, column, groups, period)
        self._keep(inequality=inequality)
        return inequality_table(record, inequality)

    def clusters(
        self,
        max_share: float = 0.5,
        max_radius: str | float | None = None,
        replicates: int = 999,
        *,
        period: Hashable = None,
    ) -> gpd.GeoDataFrame:
        """Search the map for circles with more cases than chance can explain.

        The clusters then appear in the summary, the report, the exports and the saved file, until the next search.

        Parameters
        ----------
        max_share : float
            The most of the map's expected cases that a circle may hold.
        max_radius : distance, optional
            The widest circle, such as ``"20 km"``. A map of tens of thousands of regions needs one.
        replicates : int
            The number of simulated maps behind ``p``. They follow the fit's ``seed``.
        period : optional
            One period. By default all are summed.

        Returns
        -------
        GeoDataFrame
            A row for the most likely cluster, and for each further one with a ``p`` up to 0.5: the index labels of
            its ``members`` from the centre outwards, its ``radius`` in km, the columns of `areas` but for
            ``as_high``, its log likelihood ratio ``llr``, and ``p``. Its shape is that of its regions together.

        Raises
        ------
        InputError
            If the scan would take over about ten minutes on two cores.

        Warns
        -----
        GeoconfWarning
            If the counts clearly vary by more than chance, which makes ``p`` too small.

        Notes
        -----
        This is the circular Poisson scan of Kulldorff (1997, Communications in Statistics 26), as in SaTScan. With O
        cases in a circle, E expected and N in all, ``llr = O log(O / E) + (N - O) log((N - O) / (N - E))``. E allows
        for any covariates and exposures. Circles grow round each region's centroid, and no two clusters share a region.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("ny_leukemia")
        >>> clusters = tracts.spconf.fit("cases", population="population").clusters()
        >>> bool(clusters["p"].iloc[0] < 0.01)
        True
        """
        record = self._counts_for("A search for clusters")
        positions = Positions(record.places.regions)
        limits = ScanLimits.of(positions, max_share, max_radius, replicates)
        clusters = find_clusters(record, positions, limits, period, self._options.progress if self._options else "auto")
        self._keep(clusters=clusters)
        return cluster_table(record, clusters)
