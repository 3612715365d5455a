"""``gdf.spconf``. The work is imported when it is asked for, which keeps ``import geoconf`` quick."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from geoconf._types import (
    Columns,
    ExposureSources,
    FamilyName,
    FieldName,
    GraphSource,
    Islands,
    Links,
    MethodName,
    PeriodChoice,
    Progress,
    SourceLike,
)
from geoconf.errors import Notes
from geoconf.inputs.options import GraphOptions, MapOptions

if TYPE_CHECKING:
    import geopandas as gpd
    from distributed import Client
    from libpysal.graph import Graph
    from matplotlib.axes import Axes

    from geoconf.analyses.effect.comparison import Comparison
    from geoconf.analyses.fit import Fit
    from geoconf.distributions.priors import Priors
    from geoconf.results.grids import Grid


@pd.api.extensions.register_dataframe_accessor("spconf")
class SpatialConfounding:
    """Spectral adjustment for spatial confounding. No method changes the frame.

    Examples
    --------
    >>> import geoconf
    >>> counties = geoconf.datasets.load("nc_sids")
    >>> counties.spconf.graph().n
    100
    """

    def __init__(self, frame: gpd.GeoDataFrame) -> None:
        self._frame = frame

    def fit(
        self,
        outcome: str,
        exposure: Columns | None = None,
        covariates: Columns | None = None,
        *,
        proxies: Columns | None = None,
        family: FamilyName = "auto",
        expected: str | None = None,
        population: str | None = None,
        trials: str | None = None,
        se: Columns | None = None,
        censored_below: int | None = None,
        time: str | None = None,
        period_effects: bool | str = True,
        within: bool | Literal["month", "month+weekday", "quarter", "year", "whole"] = False,
        lag: int = 0,
        region: str | None = None,
        centre: float | Literal["median", "minimum"] | None = None,
        method: MethodName = "semiparametric",
        field: FieldName = "leroux",
        smooth_over: str | float | None = None,
        shape: Literal["linear", "smooth"] = "linear",
        spillover: str | float | None = None,
        exposure_se: Columns | Mapping[str, Columns] | None = None,
        effect_by: str | None = None,
        space: Literal["auto", "discrete", "continuous"] = "auto",
        graph: GraphSource | None = None,
        snap: bool | float = True,
        islands: Islands = "keep",
        add_links: Links | None = None,
        remove_links: Links | None = None,
        exposure_grid: ExposureSources | None = None,
        exposure_weights: SourceLike | None = None,
        grid_spacing: float | None = None,
        n_basis: int | Literal["dic"] = 10,
        prior: Literal["pc", "r2", "decay"] = "pc",
        priors: Priors | None = None,
        missing: Literal["exclude", "neighbors", "raise"] = "exclude",
        inference: Literal["auto", "mcmc"] = "auto",
        draws: int = 2000,
        seed: int | None = 0,
        progress: Progress = "auto",
        labels: Mapping[str, str] | None = None,
        per: Mapping[str, float] | None = None,
    ) -> Fit:
        """Estimate an exposure's effect with what is smooth on the map set aside or, with no exposure, map the risk.

        Most studies need only a few of the arguments::

            fit("deaths", population="people")  # A map of rates.
            fit("deaths", "pm25", ["poverty"], population="people", method="adaptive")  # An effect.
            fit("deaths", "heat", time="date", method="series", lag=3)  # A series, which needs no map.

        Those come first below, and the rest follow by subject. Every method assumes something of the unmeasured
        confounders that the data cannot check.

        Parameters
        ----------
        outcome : str
            The column of counts, rates or measurements.
        exposure : str or list of str, optional
            What may affect it.
        covariates : list of str, or str
            Columns, of which text and categorical ones are dummy-coded, or a formula such as
            ``"log(income) + C(region)"``.
        proxies : str or list of str
            Many further columns that may stand in for unmeasured confounders, such as ``"census_*"``, in which ``*`` is
            a wildcard. They may be collinear or incomplete, and may outnumber the regions. They help for an exposure
            such as pollution, and can hide the effect of one that describes people: see `Fit.nested_models`.
        population : str
            For counts: the people at risk. It gives expected counts at the overall rate, and rates per 100,000.
        method : str
            Use ``"adaptive"`` on one map, and ``"series"`` for the short-term effect over days, weeks or months. The
            default, ``"semiparametric"``, is the paper's, as are ``"parsimonious"`` and ``"bivariate"``.
            ``"multiscale"`` is sharp where confounders are smooth. ``"standard"`` and ``"nonspatial"`` do not adjust.
        time : str
            The column of periods. Rows with one polygon are one region.
        lag : int
            For ``"series"``: how many earlier periods may act. The effect is their sum: see `Fit.lags`.
        region : str
            For ``"series"``: the column of places, in a table with no geometry. Without it such a table is one place.

        Other Parameters
        ----------------
        family : {"auto", "gaussian", "poisson", "negbin", "binomial"}
            ``"auto"`` is Poisson with ``expected`` or ``population``, binomial with ``trials``, else Gaussian.
        expected, trials : str
            In place of a population: the expected counts, or the number of trials.
        se : str or (str, str)
            For a rate or another Gaussian outcome: the column of its standard errors, or those of its 95% limits.
        censored_below : int
            A missing count is known to lie below this, as where an agency suppresses small counts.
        period_effects : bool or str
            Give each period a level, so that a trend common to exposure and outcome is not taken for an effect. For
            ``"series"``, True gives smooth terms of time, ``"each"`` a level in each period, and a column a level
            for each of its groups in each period.
        within : bool or {"month", "month+weekday", "quarter", "year", "whole"}
            Take the effect only from change within regions, which removes any confounder that stays the same. For
            ``"series"`` it is the time stratum in which a region is compared with itself, or True for the whole series.
            Left alone, that is a month for days with a lag of up to 7, a year for longer lags, weeks and months, and
            else the whole. ``"month+weekday"`` is the time-stratified case-crossover design, with no terms of time.
        field : {"leroux", "bym2"}
            The spatial random effect on polygons. BYM2 is for one period, and not for the paper's joint models.
        smooth_over : str or float
            For ``"multiscale"``: the distance within which confounders hardly change, as ``"50 km"``, ``"30 mi"``
            or a number in the layer's units. The interval is then narrower, and wrong if they do change.
        shape : {"linear", "smooth"}
            ``"smooth"`` fits an exposure-response curve: see `Fit.response`.
        centre : float, "median" or "minimum"
            For ``"series"``: the exposure that others are compared with. Left alone, `Fit.response` and ``attrib`` use
            the median, while the sentences, the figures and `Fit.attributable` use the curve's `Fit.minimum` if it
            clearly has one. An exposure with two values, such as a policy, is compared with the lower.
        spillover : "neighbors", str or float
            The effect also comes from the neighbours, or from within a distance: see `Fit.impacts`.
        exposure_se : str, (str, str) or dict
            As ``se``, for the exposure, or a dict of these by exposure. A column that is named as a margin of error is
            taken for the Census Bureau's 90% margin.
        effect_by : str
            A column of groups, each of which gets its own effect: see `Fit.group_effects`.
        space : {"auto", "discrete", "continuous"}
            Polygons are discrete, and points are continuous unless a graph is given.
        graph, snap, islands, add_links, remove_links
            For discrete space: see `graph`.
        exposure_grid : path, GeoDataFrame, list or dict
            The exposure on a raster, at points or on polygons, or a dict of these. Polygons get its mean, as
            in `zonal`. Name a variable, band or column as ``("air.nc", "pm25")``. A list of rasters is joined
            along time.
        exposure_weights : path
            A raster, such as one of population, that weighs those means.
        grid_spacing : float
            For continuous space: the working grid's cell, in the layer's units. A quarter of the sites' spacing
            by default.
        n_basis : int or "dic"
            The number of splines in β(ω).
        prior : {"pc", "r2", "decay"}
            The prior on how β(ω) varies. ``"decay"`` is sharper, and covers less well if confounding is local.
        priors : Priors
            Other priors.
        missing : {"exclude", "neighbors", "raise"}
            Rows with a missing value leave the likelihood, are filled from their neighbours, or stop the fit.
        inference : {"auto", "mcmc"}
            The fast route, or an exact sampler.
        draws : int
            The number of posterior draws.
        seed : int or None
            For the random numbers. None takes a fresh one.
        progress : bool or "auto"
            Show a bar. ``"auto"`` does on long fits, in a terminal or a notebook.
        labels, per : dict
            By column: the words that readers see, such as ``"PM2.5 (µg/m³)"``, and the increment of an exposure
            that its effect is told for. Tables stay per unit, under the columns' own names.

        Returns
        -------
        Fit
            The estimates, their maps and their report.

        Notes
        -----
        The model is ``g(E y) = offset + covariates + β(ω) X + field``, where β(ω) is the effect at spatial
        frequency ω, after Guan, Page, Reich, Ventrucci and Yang (2023, Biometrika 110). The adaptive and
        multiscale methods, ``proxies``, ``shape``, ``spillover``, ``exposure_se``, ``effect_by`` and the calibrated
        interval are geoconf's own, and are not peer reviewed.
        The fields are those of Leroux, Lei and Breslow (2000) and Riebler et al. (2016).

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("ny_leukemia")
        >>> fit = tracts.spconf.fit("cases", "tce_exposure", ["pct_over_65"], population="population")
        >>> list(fit.effect.columns)
        ['mean', 'sd', 'lower', 'upper', 'ratio', 'ratio_lower', 'ratio_upper']
        """
        given = {name: value for name, value in locals().items() if name != "self"}
        from geoconf.analyses.choice import fit_frame
        from geoconf.workflow.options import Options

        return fit_frame(self._frame, Options(**given))

    def compare(
        self,
        outcome: str,
        exposure: Columns,
        covariates: Columns | None = None,
        *,
        methods: Sequence[MethodName] | Mapping[str, Mapping[str, object]] | None = None,
        **options: Any,
    ) -> Comparison:
        """Fit several methods on one graph.

        Parameters
        ----------
        outcome, exposure, covariates
            As in `fit`.
        methods : list or dict, optional
            By default nonspatial, standard, parsimonious, semiparametric and adaptive, or those that take the options.
            A dict such as ``{"decay": {"prior": "decay"}}`` labels variants that differ in ``method``,
            ``smooth_over``, ``prior``, ``n_basis`` or ``inference``.
        **options
            Other arguments of `fit`.

        Returns
        -------
        Comparison
            Their fits, table and report.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> len(counties.spconf.compare("deaths", "pct_nonwhite", population="births").table)
        5
        """
        from geoconf.analyses.effect.comparison import compare

        if "method" in options:
            raise TypeError("compare takes methods=[...], not method=.")
        return compare(self._frame, dict(outcome=outcome, exposure=exposure, covariates=covariates, **options), methods)

    def fit_many(
        self,
        outcome: Columns,
        exposure: Columns,
        covariates: Columns | None = None,
        *,
        by: Columns | None = None,
        n_jobs: int = -1,
        client: Client | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Fit each outcome with each exposure, in each group. The numbers are those of single fits.

        Parameters
        ----------
        outcome, exposure : str or list of str
            Each pair is a fit.
        covariates
            As in `fit`.
        by : str or list of str, optional
            Columns whose groups are fitted apart.
        n_jobs : int
            Local processes, or -1 for one on each core.
        client : dask.distributed.Client, optional
            Run on this cluster instead.
        **options
            Other arguments of `fit`.

        Returns
        -------
        DataFrame
            A row for each fit, with both intervals and its verdict, or ``error`` if it failed. The intervals are
            not corrected for the number of fits.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("boston_tracts")
        >>> len(tracts.spconf.fit_many("value", ["nox", "crime"], method="multiscale", n_jobs=1))
        2
        """
        from geoconf.workflow.jobs.screening import fit_many
        from geoconf.workflow.options import Options

        return fit_many(
            self._frame, Options.of(covariates=covariates, **options), outcome, exposure, by, n_jobs, client
        )

    def graph(
        self,
        graph: GraphSource | None = None,
        *,
        snap: bool | float = True,
        islands: Islands = "keep",
        add_links: Links | None = None,
        remove_links: Links | None = None,
    ) -> Graph:
        """The neighbours that a fit would use.

        Parameters
        ----------
        graph : None, "queen", "rook", Graph, W, sparse matrix or path
            None is rook on a regular grid, and otherwise queen. A path is a GAL or GWT file.
        snap : bool or float
            Also link polygons across hairline gaps. A number is the tolerance, in the layer's units.
        islands : {"keep", "connect", "drop"}
            Regions with no neighbour are fitted alone, linked to the nearest, or left out.
        add_links, remove_links : list of pairs
            Labels of the index, or of one column.

        Returns
        -------
        libpysal.graph.Graph
            On the frame's index.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> counties.spconf.graph().n_edges // 2
        245
        """
        from geoconf.workflow.jobs.views import libpysal_graph

        options = GraphOptions(graph=graph, snap=snap, islands=islands, add_links=add_links, remove_links=remove_links)
        return libpysal_graph(self._frame, options)

    def plot_graph(self, graph: GraphSource | None = None, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Map the links, with islands and separate components marked.

        Parameters
        ----------
        graph
            As in `graph`.
        ax : Axes, optional
            Where to draw.
        **options
            Other arguments of `graph`.

        Returns
        -------
        Axes
            The map.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> ax = counties.spconf.plot_graph("rook")
        """
        from geoconf.reporting.figures.graph_map import draw_graph
        from geoconf.workflow.jobs.views import neighbours

        return draw_graph(
            self._frame, *neighbours(self._frame, MapOptions.of(graph=graph, **options), Notes(quiet=True)), ax
        )

    def spectrum(self, column: str, **options: Any) -> pd.DataFrame:
        """How a column's variance spreads over nine spatial scales.

        Parameters
        ----------
        column : str
            Such as an exposure, whose local variation the adjustment rests on.
        **options
            The arguments of `fit` that shape the map.

        Returns
        -------
        DataFrame
            By band, from the coarsest: ``omega``, ``distance``, ``variance`` and ``share``.

        Notes
        -----
        A band's share is ``x' B(R) x / x' x`` for its spline B of the graph's Laplacian R, after Guan, Page, Reich,
        Ventrucci and Yang (2023, Biometrika 110).

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> round(float(counties.spconf.spectrum("pct_nonwhite")["share"].sum()), 6)
        1.0
        """
        from geoconf.workflow.jobs.views import spectrum

        return spectrum(self._frame, MapOptions.of(exposure=column, **options))

    def adjustment(self, exposure: Columns, n_basis: int = 10, **options: Any) -> pd.DataFrame:
        """The smoothed copies Ẑ_l of the centred exposure, for other software.

        Parameters
        ----------
        exposure : str or list of str
            The columns to smooth.
        n_basis : int
            The number of copies.
        **options
            The arguments of `fit` that shape the map.

        Returns
        -------
        DataFrame
            On a graph the columns add up to the centred exposure, and replace it in a regression. In continuous
            space they add up to its low-pass, and enter beside it.

        Notes
        -----
        ``Ẑ_l = B_l(R) X``, for B-splines B_l of the graph's Laplacian R: Guan, Page, Reich, Ventrucci and Yang
        (2023, Biometrika 110).

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> counties.spconf.adjustment("pct_nonwhite", 5).shape
        (100, 5)
        """
        from geoconf.workflow.jobs.views import adjustment

        return adjustment(self._frame, MapOptions.of(exposure=exposure, **options), n_basis)

    def zonal(
        self,
        source: SourceLike,
        *,
        weights: SourceLike | None = None,
        classes: Sequence[int] | None = None,
        period: PeriodChoice | None = None,
    ) -> pd.Series:
        """Each polygon's mean of a raster, of other polygons, or of the surface kriged from points.

        Parameters
        ----------
        source : path, GeoDataFrame, pair or list
            Name a variable, band or column as ``("air.nc", "pm25")`` or ``(tracts, "pm25")``. A raster may be zipped.
            A list of rasters, such as one for each year, is joined along time.
        weights : path or str, optional
            A raster, such as one of population, on any grid; or, for a source of polygons, a column of theirs. Cells
            and polygons also count by their area within the region.
        classes : list of int, optional
            For a raster of classes, such as land cover: give the share of the area that is in these.
        period : label or pair, optional
            For a source with times: one period, such as ``2019`` or ``"2019-07"``, or the first and the last. All
            times within it are averaged. By default, a frame with periods gets each period's own values.

        Returns
        -------
        Series
            On the frame's index, with NaN where the source has no data.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("boston_tracts")
        >>> towns = tracts.dissolve("town")
        >>> round(float(towns.spconf.zonal((tracts, "rooms"))["Weston"]), 2)
        7.97
        """
        from geoconf.files.rasters.sources import Source
        from geoconf.workflow.jobs.views import zonal

        return zonal(self._frame, replace(Source.of(source), classes=classes, period=period), weights)[0]

    def to_grid(
        self,
        column: str,
        method: Literal["kriging", "linear", "idw"] = "kriging",
        *,
        spacing: float | None = None,
        max_distance: float | None = None,
    ) -> Grid:
        """Interpolate a column to a grid in the layer's CRS.

        Parameters
        ----------
        column : str
            The values.
        method : {"kriging", "linear", "idw"}
            How to interpolate.
        spacing : float
            The cell, in the layer's units. By default half the sites' spacing; sites on a grid keep that grid.
        max_distance : float
            Cells farther than this from any site are masked. By default 2.5 times the sites' spacing.

        Returns
        -------
        Grid
            The cells and their values.

        Notes
        -----
        Kriging is ``m + c' C⁻¹ (z - m)`` over each cell's nearest sites, for a Matérn covariance that is fitted by
        the likelihood of Vecchia (1988).

        Examples
        --------
        >>> import geoconf
        >>> geoconf.datasets.load("baltimore_sales").spconf.to_grid("price", spacing=5).spacing
        5.0
        """
        from geoconf.workflow.jobs.views import to_grid

        return to_grid(self._frame, column, method, spacing, max_distance)
