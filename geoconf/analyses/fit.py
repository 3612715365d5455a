"""`Fit`: a fit's figures and files, beside its tables. Drawing libraries load only when they are used."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import geopandas as gpd

from geoconf._types import Array, FilePath
from geoconf.analyses.catalogue import needs_of, results_of
from geoconf.analyses.effect.figures import draw_sensitivity, plot_curve
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.exports import export, tables_in
from geoconf.analyses.fit_tables import FitTables
from geoconf.analyses.parts.figures import MAP_TITLES, plot_inequality, plot_parts
from geoconf.analyses.parts.members import FitParts
from geoconf.analyses.refusals import check_has_map, record_as, unknown_map
from geoconf.analyses.series.figures import plot_lags
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.what_if import WhatIf, own_scenarios
from geoconf.errors import Level
from geoconf.inputs.words import check_words
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.figures.exposure_plots import for_each_exposure, plot_groups, plot_response
from geoconf.reporting.figures.overview import add_maps
from geoconf.reporting.html.page import Page, ReportChoices
from geoconf.reporting.html.report import Section, check_report, whole_page, write_report
from geoconf.reporting.themes import Theme, find_theme, in_period
from geoconf.results.record import ExposureRecord, MapRecord
from geoconf.results.scenarios import Scenario
from geoconf.results.storage import save_record
from geoconf.results.tables import find_exposure
from geoconf.results.to_arviz import arviz_data
from geoconf.workflow.steps.provenance import relabel_call

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from geoconf.reporting.figures.basemap import Basemap


class _Usual(str):
    """The column that is mapped when none is named. With no Ẑ, it is the risk or a series' attributable cases."""


_ZHAT = _Usual("zhat")


class Fit(FitTables, FitParts):
    """The result of ``gdf.spconf.fit``, or of `geoconf.load`. Intervals are central and hold 95%.

    Examples
    --------
    >>> import geoconf
    >>> counties = geoconf.datasets.load("nc_sids")
    >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
    >>> isinstance(fit, geoconf.Fit)
    True
    """

    @cached_property
    def _canvas(self) -> Canvas:
        return Canvas(self._regions)

    @property
    def _regions(self) -> gpd.GeoDataFrame:
        check_has_map(self._record)
        return self._record.places.regions

    def _canvas_for(self, basemap: Basemap) -> Canvas:
        """Return the canvas for a map. On tiles, far-off parts must stay where they are."""
        if basemap and self._canvas.insets:
            return type(self._canvas)(self._regions, insets=False)
        return self._canvas

    def _theme(self, column: Hashable, exposure: Hashable, period: Hashable) -> Theme:
        """Return what a map of one column shows in one period."""
        record = self._record
        index = None if exposure is None else self._exposure_index(exposure)
        if isinstance(column, _Usual):
            return in_period(record, self._usual_theme(index), period)
        themes = self._themes(index)
        theme = find_theme(record, themes, column)
        if theme is None:
            raise unknown_map(record, column, themes)
        return in_period(record, theme, period)

    def _exposure_index(self, exposure: Hashable) -> int:
        return find_exposure(record_as(ExposureRecord, self._record, "That"), exposure)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_canvas"}

    def relabel(self, labels: Mapping[str, str] | None = None, per: Mapping[str, float] | None = None) -> Fit:
        """A copy with other words. Nothing is fitted again.

        Parameters
        ----------
        labels : dict, optional
            By column, what readers see.
        per : dict, optional
            By exposure, the increment that its effect is told for.

        Returns
        -------
        Fit
            With these added to its own.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> "infant deaths" in fit.relabel({"deaths": "infant deaths"}).summary()
        True
        """
        about = self._record.about
        words, increments = check_words(labels, per, [*self._record.frame.columns, *about.exposures], about.exposures)
        about = replace(about, labels=about.labels | words, per=about.per | increments)
        call = self._record.provenance.call + relabel_call(words, increments)
        record = replace(self._record, about=about, provenance=replace(self._record.provenance, call=call, command=""))
        relabelled = copy(self)
        relabelled._record = record
        return relabelled

    def plot_curve(self, exposure: str | None = None, *, ax: Axes | Sequence[Axes] | None = None) -> Axes | Array:
        """Draw β(ω), with `scale_effects` and the standard estimate.

        Parameters
        ----------
        exposure : str, optional
            With several exposures, the one to draw. By default each gets a panel.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Axes
            Or an array of them, for several exposures.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="multiscale")
        >>> ax = fit.plot_curve()
        """
        record = record_as(EffectRecord, self._with("unadjusted"), "The curve of the effect by scale")
        return plot_curve(record, exposure, ax)

    def plot_sensitivity(self, exposure: str | None = None, *, ax: Axes | Sequence[Axes] | None = None) -> Axes | Array:
        """Draw `sensitivity`.

        Parameters
        ----------
        exposure : str, optional
            With several exposures, the one to draw. By default each gets a panel.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Axes
            Or an array of them, for several exposures.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="multiscale")
        >>> ax = fit.plot_sensitivity()
        """
        self.sensitivity()  # It refuses a fit that has none.
        record = record_as(EffectRecord, self._whole(), "This figure")
        return for_each_exposure(record, exposure, ax, partial(draw_sensitivity, record))

    def plot_response(self, exposure: str | None = None, *, ax: Axes | Sequence[Axes] | None = None) -> Axes | Array:
        """Draw `response`, with both intervals, above the exposure's distribution.

        Parameters
        ----------
        exposure : str, optional
            With several exposures, the one to draw. By default each gets a panel.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Axes
            Or an array of them, for several exposures.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", shape="smooth")
        >>> ax = fit.plot_response()
        """
        return plot_response(record_as(ExposureRecord, self._record, "The exposure-response curve"), exposure, ax)

    def plot_lags(self, exposure: str | None = None, *, ax: Axes | Sequence[Axes] | None = None) -> Axes | Array:
        """Draw `lags` or, for a curve, the effect by lag of its 1st and 99th percentiles.

        Parameters
        ----------
        exposure : str, optional
            One of several. By default each gets a panel.
        ax : Axes, or one for each exposure
            Where to draw.

        Returns
        -------
        Axes, or an array of them
            What was drawn on.

        Examples
        --------
        >>> import geoconf
        >>> years = geoconf.datasets.load("years_simulated")
        >>> ax = years.spconf.fit("deaths", "pollution", time="year", method="series", lag=2).plot_lags()
        """
        return plot_lags(record_as(SeriesRecord, self._record, "The effect by lag"), exposure, ax)

    def plot_groups(self, exposure: str | None = None, *, ax: Axes | Sequence[Axes] | None = None) -> Axes | Array:
        """Draw `group_effects` as a forest plot. ``plot_map("grp_eff")`` maps them.

        Parameters
        ----------
        exposure : str, optional
            With several exposures, the one to draw. By default each gets a panel.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Axes
            Or an array of them, for several exposures.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> counties["size"] = (counties["births"] > 2000).map({True: "large", False: "small"})
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", effect_by="size")
        >>> ax = fit.plot_groups()
        """
        return plot_groups(record_as(ExposureRecord, self._record, "The effect by group"), exposure, ax)

    def plot_inequality(self, *, ax: Axes | None = None) -> Axes:
        """Draw the groups of `inequality` along the population, with the line of the slope index.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Axes
            The chart.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("ny_leukemia")
        >>> risk = tracts.spconf.fit("cases", population="population")
        >>> fifths = risk.inequality("pct_own_home")
        >>> risk.plot_inequality().get_title("left")
        'Cases, by pct own home'
        """
        return plot_inequality(self._with_parts("inequality", "The chart of inequality"), ax)

    def plot_map(
        self,
        column: str = _ZHAT,
        *,
        exposure: str | None = None,
        period: Hashable = None,
        ax: Axes | None = None,
        scheme: str | None = None,
        k: int = 5,
        cmap: str | Colormap | None = None,
        legend: bool = True,
        basemap: Basemap = False,
        **style: Any,
    ) -> Axes:
        """Map a column of `to_geodataframe` or of `bands`.

        Parameters
        ----------
        column : str
            By default Ẑ or, in a fit with no exposure, the risk. ``"areas"``, ``"rings"`` and ``"clusters"`` outline
            those that were last asked for, on the map of risk.
        exposure : str, optional
            With several exposures, whose ``zhat``, ``xeffect`` or band to draw instead of the total.
        period : optional
            With periods, which to draw. By default it is the last, or the one for which the outlines were asked.
        ax, scheme, k, cmap, legend
            As in ``GeoDataFrame.plot``.
        basemap : bool, provider, URL template or path
            Tiles behind the map. Nothing else in geoconf uses the network.
        **style
            Its ``vmin``, ``vmax``, ``norm``, ``figsize``, ``markersize``, ``legend_kwds`` and
            ``classification_kwds``, and matplotlib's ``edgecolor``, ``linewidth``, ``alpha`` and the like.

        Returns
        -------
        Axes
            The map.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.plot_map("risk").get_title("left")
        'Relative risk'
        """
        from geoconf.reporting.figures.maps import draw_map

        style |= {"scheme": scheme, "k": k, "cmap": cmap, "legend": legend, "basemap": basemap}
        if column in MAP_TITLES and column not in self._record.frame.columns:
            return plot_parts(self._with_parts(column, f"A map of {column!r}"), column, ax, period, **style)
        return draw_map(self._canvas_for(basemap), self._theme(column, exposure, period), ax, **style)

    def plot(
        self,
        exposure: str | None = None,
        *,
        period: Hashable = None,
        scheme: str | None = None,
        cmap: str | Colormap | None = None,
        basemap: Basemap = False,
    ) -> Figure:
        """Draw one page with the answer, the curve and four maps.

        Parameters
        ----------
        exposure : str, optional
            With several, the one to draw. The first by default.
        period, scheme, cmap, basemap
            As in `plot_map`.

        Returns
        -------
        Figure
            Of the width of A4.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> figure = fit.plot()
        """
        index = 0 if exposure is None else self._exposure_index(exposure)
        record = self._with("unadjusted")
        alarms = [*record.checks.facts(Level.ALARM), *self._description().cautions]
        page = self._overview(index, alarms[:1])
        page = page._replace(themes=[in_period(record, theme, period) for theme in page.themes])
        if page.themes:
            add_maps(page, self._canvas_for(basemap), scheme, cmap, basemap)
        return page.figure

    def explore(
        self,
        column: str = _ZHAT,
        *,
        exposure: str | None = None,
        period: Hashable = None,
        cmap: str | Colormap | None = None,
        tiles: str | None = None,
    ) -> folium.Map:
        """Make a web map with values on hover. Its page loads Leaflet from the web.

        Parameters
        ----------
        column, exposure, period, cmap
            As in `plot_map`.
        tiles : str, optional
            A background, such as ``"OpenStreetMap"``.

        Returns
        -------
        folium.Map
            A notebook shows it.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> web_map = fit.explore("risk")
        """
        from geoconf.reporting.figures.explore import web_map

        return web_map(self._regions, self._theme(column, exposure, period), cmap, tiles)

    def report(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        what_if: WhatIf | Sequence[WhatIf] | None = None,
        outlines: str | None = None,
        hide_below: int | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write one HTML file that opens with no network or, if the name ends in .pdf, a PDF.

        Parameters
        ----------
        path : path
            Where to write it.
        title : str, optional
            By default it names the exposure and the outcome.
        what_if : WhatIf or list of them, optional
            Each gets a section.
        outlines : str, optional
            A column, such as one of states, whose groups are outlined on the maps.
        hide_below : int, optional
            The page withholds the figures of each place with fewer cases than this, and any others that would give
            such a count back. All that it does show is the same as without it.
        overwrite : bool
            Replace the file if it exists.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="multiscale")
        >>> fit.report("sids.html", what_if=fit.what_if("pct_nonwhite", cap=50), hide_below=5)
        """
        self._report(path, overwrite, what_if, ReportChoices(title=title, outlines=outlines, hide_below=hide_below))

    def _report(
        self, path: FilePath, overwrite: bool, what_if: WhatIf | Sequence[WhatIf] | None, choices: ReportChoices
    ) -> None:
        check_report(path, overwrite)
        record = self._whole()
        asked = [self._as_headlined(scenario) for scenario in own_scenarios(record, what_if)]
        canvas = self._canvas if record.has_map else None
        page = Page(record, canvas, replace(choices, scenarios=self._with_usual_scenarios(asked)))
        sections = [
            Section(result.section(record, page), result.for_analyst) for result in results_of(record) if result.section
        ]
        write_report(path, whole_page(page, self._description(), self._framing(page), sections), overwrite)

    def _as_headlined(self, scenario: Scenario) -> Scenario:
        """Return a scenario with the interval that the fit's headline has."""
        if scenario.calibrated or self._effects.calibrated is None:
            return scenario
        return self._scenario(scenario.intervention, calibrated=True)

    def export(self, path: FilePath, table: str | None = None, *, overwrite: bool = False) -> None:
        """Write results in the format that the file's suffix names.

        Parameters
        ----------
        path : path
            It ends in .gpkg (styled for QGIS), .shp, .geojson, .parquet, .csv or .xlsx.
        table : str, optional
            ``"regions"``, the default, ``"bands"``, ``"areas"``, ``"rings"`` or ``"clusters"``. A .csv also takes
            ``"effect"``, ``"curve"``, ``"coefficients"``, ``"parameters"``, ``"ranking"``, ``"response"``,
            ``"impacts"``, ``"groups"``, ``"lags"``, ``"minimum"``, ``"attributable"``, ``"conventional"``,
            ``"negative_controls"``, ``"nested_models"``, ``"scale_effects"``, ``"inequality"`` or
            ``"inequality_indices"``. Unless one is named, an .xlsx holds all the tables that the fit has, and a .gpkg
            holds any areas, rings and clusters as further layers.
        overwrite : bool
            Replace the file if it exists.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.export("sids.gpkg")
        >>> fit.export("effect.csv", "effect")
        """
        export(self._with(*needs_of(tables_in(path, table))), path, table, self._layer_look, overwrite)

    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """Hand the draws to ArviZ. It needs the ``arviz`` extra.

        Parameters
        ----------
        log_likelihood : bool
            Add the pointwise log-likelihood. Each region's is drawn from its own marginal, which suits LOO and
            WAIC.

        Returns
        -------
        InferenceData
            The fast route's draws are dealt into four chains.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.to_arviz().posterior.sizes["chain"]
        4
        """
        record = record_as(MapRecord, self._record, "A sampler's output", "Its draws are in effect_draws.")
        return arviz_data(record, self._effects, log_likelihood)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the whole fit, the input layer included, to one file that `geoconf.load` opens.

        Parameters
        ----------
        path : path
            By custom it ends in .geoconf.
        overwrite : bool
            Replace the file if it exists.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.save("mine.geoconf")
        """
        save_record(self._whole(), path, overwrite)
