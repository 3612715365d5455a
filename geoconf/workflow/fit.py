"""`Fit`: a fit's figures and files, beside its tables. Drawing libraries load only when they are used."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import geopandas as gpd

from geoconf._types import FilePath
from geoconf.errors import Notes
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.words import check_words
from geoconf.results.storage import load_record, save_record
from geoconf.results.to_arviz import arviz_data
from geoconf.workflow.assembly import assemble
from geoconf.workflow.estimation import Plan, estimate, finished, sensitivity, shared_mode, unadjusted_draws
from geoconf.workflow.fit_tables import FitTables
from geoconf.workflow.options import Options
from geoconf.workflow.preparation import Prepared
from geoconf.workflow.provenance import relabel_call
from geoconf.workflow.what_if import WhatIf, own_scenarios


class _Usual(str):
    """The column that is mapped when none is named. A map of risk has no Ẑ, and shows the risk."""


_ZHAT = _Usual("zhat")


class Fit(FitTables):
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
    def _canvas(self) -> Any:
        from geoconf.reporting.figures.canvas import Canvas

        return Canvas(self._regions)

    @property
    def _regions(self) -> gpd.GeoDataFrame:
        line = self._record.timeline
        return self._record.frame.iloc[line.first_rows] if line else self._record.frame

    def _canvas_for(self, basemap: Any) -> Any:
        """On tiles, far-off parts must stay where they are."""
        return type(self._canvas)(self._regions, insets=False) if basemap and self._canvas.insets else self._canvas

    def _theme(self, column: Any, exposure: Any, period: Any) -> Any:
        from geoconf.reporting.themes import find_theme, in_period, risk_theme

        record = self._record
        risk = isinstance(column, _Usual) and not record.curves
        return in_period(record, risk_theme(record) if risk else find_theme(record, column, exposure), period)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_canvas"}

    def relabel(self, labels: Mapping[str, str] | None = None, per: Mapping[str, float] | None = None) -> "Fit":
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
        labels, per = check_words(labels, per, [*self._record.frame.columns, *about.exposures], about.exposures)
        about = replace(about, labels=about.labels | labels, per=about.per | per, command="")
        about.call += relabel_call(labels, per)
        return Fit(replace(self._record, about=about), dict(self._pending), self._options)

    def _repr_html_(self) -> str:
        from geoconf.reporting.html.report import notebook_card

        return notebook_card(self._with("unadjusted"))

    def plot_curve(self, exposure: Any = None, *, ax: Any = None) -> Any:
        """Draw β(ω) beside the standard estimate.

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
        from geoconf.reporting.figures.curve_plots import draw_curve, for_each_exposure

        return for_each_exposure(self._record, exposure, ax, partial(draw_curve, self._with("unadjusted")))

    def plot_sensitivity(self, exposure: Any = None, *, ax: Any = None) -> Any:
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
        from geoconf.reporting.figures.curve_plots import for_each_exposure
        from geoconf.reporting.figures.effect_plots import draw_sensitivity

        self.sensitivity()
        return for_each_exposure(self._record, exposure, ax, partial(draw_sensitivity, self._whole()))

    def plot_response(self, exposure: Any = None, *, ax: Any = None) -> Any:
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
        from geoconf.reporting.figures.curve_plots import for_each_exposure
        from geoconf.reporting.figures.effect_plots import draw_response

        return for_each_exposure(self._record, exposure, ax, partial(draw_response, self._record))

    def plot_groups(self, exposure: Any = None, *, ax: Any = None) -> Any:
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
        from geoconf.reporting.figures.curve_plots import for_each_exposure
        from geoconf.reporting.figures.effect_plots import draw_groups

        height = 2.2 + 0.2 * self.group_effects["group"].nunique()
        return for_each_exposure(self._record, exposure, ax, partial(draw_groups, self._record), height)

    def plot_map(
        self,
        column: Any = _ZHAT,
        *,
        exposure: Any = None,
        period: Any = None,
        ax: Any = None,
        scheme: str | None = None,
        k: int = 5,
        cmap: Any = None,
        legend: bool = True,
        basemap: Any = False,
        **style: Any,
    ) -> Any:
        """Map a column of `to_geodataframe` or of `bands`.

        Parameters
        ----------
        column : str
            By default Ẑ or, in a fit with no exposure, the risk.
        exposure : str, optional
            With several exposures, whose ``zhat``, ``xeffect`` or band to draw instead of the total.
        period : optional
            With periods, which to draw. The last by default.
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

        canvas, theme = self._canvas_for(basemap), self._theme(column, exposure, period)
        return draw_map(canvas, theme, ax, scheme=scheme, k=k, cmap=cmap, legend=legend, basemap=basemap, **style)

    def plot(
        self,
        exposure: Any = None,
        *,
        period: Any = None,
        scheme: str | None = None,
        cmap: Any = None,
        basemap: Any = False,
    ) -> Any:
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
        from geoconf.reporting.figures.page import draw_page

        return draw_page(
            self._with("unadjusted"),
            self._canvas_for(basemap),
            exposure,
            period,
            scheme=scheme,
            cmap=cmap,
            basemap=basemap,
        )

    def explore(
        self, column: Any = _ZHAT, *, exposure: Any = None, period: Any = None, cmap: Any = None, tiles: Any = None
    ) -> Any:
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
            The page holds no count of a region with fewer cases than this, and no total or risk that gives one
            back.
        overwrite : bool
            Replace the file if it exists.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="multiscale")
        >>> fit.report("sids.html", what_if=fit.what_if("pct_nonwhite", cap=50), hide_below=5)
        """
        self._report(path, overwrite, what_if, title=title, outlines=outlines, hide_below=hide_below)

    def _report(self, path: FilePath, overwrite: bool, what_if: Any, **chosen: Any) -> None:
        from geoconf.reporting.html.report import Contents, check_report, write_report

        check_report(path, overwrite)
        contents = Contents(scenarios=own_scenarios(self._record, what_if), candidates=self._candidates, **chosen)
        write_report(path, self._whole(), self._canvas, contents, overwrite)

    def export(self, path: FilePath, table: str | None = None, *, overwrite: bool = False) -> None:
        """Write results in the format that the file's suffix names.

        Parameters
        ----------
        path : path
            It ends in .gpkg (styled for QGIS), .shp, .geojson, .parquet, .csv or .xlsx.
        table : str, optional
            ``"regions"``, the default, or ``"bands"``. A .csv also takes ``"effect"``, ``"curve"``,
            ``"coefficients"``, ``"parameters"``, ``"ranking"``, ``"response"``, ``"impacts"`` or ``"groups"``. An
            .xlsx holds all that the fit has, unless one is named.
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
        from geoconf.reporting.gis.export import export

        export(self._record, path, table, overwrite)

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
        return arviz_data(self._record, log_likelihood)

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


def load(path: FilePath) -> Fit:
    """Open a fit that `Fit.save` wrote. The file holds no code, and none is run.

    Parameters
    ----------
    path : path
        A fit that this release or any earlier one saved.

    Returns
    -------
    Fit
        The same results, with the input layer.

    Examples
    --------
    >>> import geoconf
    >>> counties = geoconf.datasets.load("nc_sids")
    >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
    >>> fit.save("sids.geoconf")
    >>> geoconf.load("sids.geoconf").effect.equals(fit.effect)
    True
    """
    return Fit(load_record(path))


def fit_prepared(frame: gpd.GeoDataFrame, prepared: Prepared, options: Options) -> Fit:
    prepared = replace(prepared, notes=Notes(prepared.notes, prepared.notes.quiet))
    done = estimate(prepared, plan := Plan.of(options, prepared))
    with one_blas_thread:
        curves = done.model.curves(done.posterior.values, done.posterior.coefficients)
        found = finished(
            prepared,
            plan := replace(plan, settings=done.plan.settings),
            curves,
            done.posterior.central,
            done.posterior.problems,
        )
        record = assemble(frame, prepared, options, done, found)
    pending: dict[str, Callable[[], Any]] = {}
    if plan.method.adjusts:
        pending["unadjusted"] = partial(unadjusted_draws, prepared, plan, shared_mode(done))
    if "smooth_over" in plan.method.takes:
        pending["sensitivity"] = partial(sensitivity, prepared, plan, found, done.posterior.sampled)
    return Fit(record, pending, options)
