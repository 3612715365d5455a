"""`Fit`: the public way to a record's tables, figures and files. Drawing libraries load only when they are used."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import geopandas as gpd
import pandas as pd

from geoconf._types import Array, FilePath
from geoconf.errors import Notes, warn
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.options import as_list
from geoconf.inputs.words import check_words
from geoconf.results import responses, tables, wording
from geoconf.results.benchmarks import benchmark_table
from geoconf.results.diagnostics import diagnose
from geoconf.results.record import Record
from geoconf.results.scenarios import scenario
from geoconf.results.storage import load_record, save_record
from geoconf.results.to_arviz import arviz_data
from geoconf.workflow.assembly import assemble
from geoconf.workflow.candidates import candidate_shifts, saved_options
from geoconf.workflow.estimation import Plan, estimate, finished, sensitivity, shared_mode, unadjusted_draws
from geoconf.workflow.options import Options
from geoconf.workflow.preparation import Prepared
from geoconf.workflow.provenance import relabel_call
from geoconf.workflow.what_if import WhatIf, own_scenarios


class _Usual(str):
    """The column that is mapped when none is named. A map of risk has no Ẑ, and shows the risk."""


_ZHAT = _Usual("zhat")


class Fit:
    """The result of ``gdf.spconf.fit``, or of `geoconf.load`. Intervals are central and hold 95%."""

    def __init__(
        self, record: Record, pending: dict[str, Callable[[], Any]] | None = None, options: Options | None = None
    ) -> None:
        #: The parts of the record that need further fits, which wait until they are asked for.
        self._record, self._pending = record, pending or {}
        #: What the fit was made with, unless it was loaded; and the candidates that `benchmarks` has tried.
        self._options, self._candidates = options, dict[str, Array]()

    def _with(self, *parts: str) -> Record:
        for part in parts:
            if make := self._pending.get(part):
                setattr(self._record, part, make())
                self._pending.pop(part, None)
        return self._record

    def _whole(self) -> Record:
        return self._with("unadjusted", "sensitivity")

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

    @property
    def effect(self) -> pd.DataFrame:
        """By exposure, per unit and on the link scale. For counts the ratios are exp(mean), exp(lower), exp(upper)."""
        about = self._record.about
        return tables.effect_table(tables.effect_matrix(self._record), about.exposures, about.likelihood)

    @property
    def calibrated(self) -> pd.DataFrame:
        """The effect, with an interval that allows for hidden confounders that are as local as the exposure.

        Returns
        -------
        DataFrame
            The rows, columns and mean of `effect`, with a wider interval.

        Raises
        ------
        InputError
            If the fit was saved by an earlier release with too little to give it.

        Notes
        -----
        A bias with a t distribution on five degrees of freedom is added to the effect. Its 95% half-width is
        ``c * s_u / s_x``, where ``s_u`` is how much what is unexplained differs between neighbours, and ``s_x`` is the
        SD of the exposure given the covariates. ``c`` was measured with real variables as the hidden confounders, in
        the manner of empirical calibration (Schuemie et al. 2014, Statistics in Medicine 33). The method is geoconf's
        own, and is not peer reviewed. It is no bound, and says nothing of a confounder that nearly copies the exposure.

        Examples
        --------
        >>> import geoconf
        >>> fit = geoconf.datasets.load("nc_sids").spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> bool((fit.calibrated["upper"] > fit.effect["upper"]).all())
        True
        """
        return tables.calibrated_table(self._record)

    def benchmarks(self, candidates: Any = None) -> pd.DataFrame:
        """How far each measured covariate moves the effect, as a yardstick for the hidden ones.

        Parameters
        ----------
        candidates : str or list of str, optional
            Columns of the frame that are not in the model. Each takes one further fit, and appears in later reports.
            A consequence of the exposure must not be adjusted for, however far it moves the effect.

        Returns
        -------
        DataFrame
            A row for each ``exposure`` and ``covariate``. ``shift`` is how the effect per unit moves if a covariate
            that is ``in_model`` is left out, or a candidate is put in. ``times_to_none`` is ``-effect / shift``: a
            hidden confounder of that many times its size would explain the effect away.

        Notes
        -----
        After Cinelli and Hazlett (2020, JRSS B 82). A covariate's shift is ``-Cov(effect, b) Var(b)^-1 E(b)`` for its
        coefficients ``b``, which needs no refit. It holds the field's variance as fitted, so it is only a guide for a
        covariate that explains much of the outcome.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("ny_leukemia")
        >>> fit = tracts.spconf.fit("cases", "tce_exposure", ["pct_over_65"], population="population")
        >>> fit.benchmarks("pct_own_home")[["covariate", "in_model"]].values.tolist()
        [['pct_over_65', True], ['pct_own_home', False]]
        """
        found = {}
        if wanted := [] if candidates is None else as_list(candidates):
            found = candidate_shifts(self._record, self._options or saved_options(self._record), wanted)
            self._candidates |= found
        return benchmark_table(self._record, found)

    @property
    def effect_draws(self) -> pd.DataFrame:
        """Posterior draws, a column for each exposure."""
        return pd.DataFrame(tables.effect_matrix(self._record), columns=self._record.about.exposures)

    @property
    def unadjusted(self) -> pd.DataFrame:
        """As `effect`, from the standard spatial model, which is fitted when first needed.

        A standard or nonspatial fit gives its own effect.
        """
        about, draws = self._record.about, self._with("unadjusted").unadjusted
        return self.effect if draws is None else tables.effect_table(draws, about.exposures, about.likelihood)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The intercept and the covariates, in their own units."""
        return tables.summary_table(self._record.coefficients, "term")

    @property
    def parameters(self) -> pd.DataFrame:
        """Variance and dependence parameters."""
        return tables.summary_table(self._record.parameters, "parameter")

    @property
    def criteria(self) -> dict[str, float]:
        """``dic`` and ``waic``, of which lower is better, and their effective numbers of parameters."""
        return dict(self._record.about.criteria)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The checks of the fit; and by exposure, ``verdict``, ``reason``, ``contrast``, ``e_value`` and others."""
        return diagnose(self._record)

    @property
    def notes(self) -> list[str]:
        """All that was done to the input."""
        return list(map(str, self._record.about.notes))

    def curve(self, omega: Any = None) -> pd.DataFrame:
        """β(ω) by rising frequency, with ``distance`` the wavelength in km, or in map units if there is no CRS."""
        return tables.curve_table(self._record, omega)

    def response(self, exposure: Any = None, values: Any = None) -> pd.DataFrame:
        return responses.response_table(self._record, responses.only_exposure(self._record, exposure), values)

    @property
    def impacts(self) -> pd.DataFrame:
        return responses.impact_table(self._record)

    @property
    def group_effects(self) -> pd.DataFrame:
        return responses.group_table(self._record)

    def sensitivity(self) -> pd.DataFrame:
        """For a multiscale fit: the effect by rising ``smooth_over``, which is in km, or map units with no CRS.

        The first row assumes nothing. Each later one takes confounders to be smooth over a longer distance.
        """
        return tables.sensitivity_table(self._with("sensitivity"))

    def what_if(
        self,
        exposure: Any,
        *,
        cap: float | None = None,
        shift: float | None = None,
        scale: float | None = None,
        to: Any = None,
        calibrated: bool = False,
    ) -> WhatIf:
        """How the outcome would change with the exposure, were the adjusted effect one of cause.

        Give exactly one of ``cap`` (nowhere above this), ``shift`` (add this), ``scale`` (multiply by this) and
        ``to`` (a value for all rows, a column, or a value for each row). With ``calibrated``, the intervals allow for
        local confounders, as they always do in a report.
        """
        found = scenario(self._record, exposure, {"cap": cap, "shift": shift, "scale": scale, "to": to}, calibrated)
        if found.warning:
            warn(found.warning)
        return WhatIf(self._record, found)

    def relabel(self, labels: Mapping[str, str] | None = None, per: Mapping[str, float] | None = None) -> "Fit":
        """A copy with these ``labels`` and increments, as in ``fit``, added to its own. Nothing is fitted again."""
        about = self._record.about
        labels, per = check_words(labels, per, [*self._record.frame.columns, *about.exposures], about.exposures)
        about = replace(about, labels=about.labels | labels, per=about.per | per, command="")
        about.call += relabel_call(labels, per)
        return Fit(replace(self._record, about=about), dict(self._pending), self._options)

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The input with the result columns added."""
        return tables.region_table(self._record)

    def bands(self, n: int = 3) -> gpd.GeoDataFrame:
        """The centred exposure (``x_*``) and its term ``xeffect`` (``e_*``) in 2 to 9 bands that add up to them."""
        return tables.band_table(self._record, n)

    def summary(self) -> str:
        """The results as text, starting with the answer."""
        return wording.summary_text(self._with("unadjusted"))

    def __repr__(self) -> str:
        said = [
            f"{name} {row['mean']:.3g} ({row['lower']:.3g} to {row['upper']:.3g})"
            for name, row in self.effect.iterrows()
        ]
        return (
            f"<Fit of {self._record.about.outcome}, {self._record.about.method}: {'; '.join(said) or 'a map of risk'}>"
        )

    def _repr_html_(self) -> str:
        from geoconf.reporting.html.report import notebook_card

        return notebook_card(self._with("unadjusted"))

    def plot_curve(self, exposure: Any = None, *, ax: Any = None) -> Any:
        """Draw β(ω) beside the standard estimate. Returns the axes, or an array of them for several exposures."""
        from geoconf.reporting.figures.curve_plots import draw_curve, for_each_exposure

        return for_each_exposure(self._record, exposure, ax, partial(draw_curve, self._with("unadjusted")))

    def plot_sensitivity(self, exposure: Any = None, *, ax: Any = None) -> Any:
        """Draw `sensitivity`. Returns the axes, or an array of them for several exposures."""
        from geoconf.reporting.figures.curve_plots import for_each_exposure
        from geoconf.reporting.figures.effect_plots import draw_sensitivity

        self.sensitivity()
        return for_each_exposure(self._record, exposure, ax, partial(draw_sensitivity, self._whole()))

    def plot_response(self, exposure: Any = None, *, ax: Any = None) -> Any:
        from geoconf.reporting.figures.curve_plots import for_each_exposure
        from geoconf.reporting.figures.effect_plots import draw_response

        return for_each_exposure(self._record, exposure, ax, partial(draw_response, self._record))

    def plot_groups(self, exposure: Any = None, *, ax: Any = None) -> Any:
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
        """Map a column of `to_geodataframe` or of `bands`, and return the axes.

        Parameters
        ----------
        exposure : str, optional
            With several exposures, whose ``zhat``, ``xeffect`` or band to draw instead of the total.
        period : optional
            With periods, which to draw. The last by default.
        ax, scheme, k, cmap, legend
            As in ``GeoDataFrame.plot``.
        **style
            Its ``vmin``, ``vmax``, ``norm``, ``figsize``, ``markersize``, ``legend_kwds`` and
            ``classification_kwds``, and matplotlib's ``edgecolor``, ``linewidth``, ``alpha`` and the like.
        basemap : bool, provider, URL template or path
            Tiles behind the map. Nothing else in geoconf uses the network.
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
        """One page with the verdict, the curve and four maps. Returns the figure."""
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
        """A folium map with values on hover. ``tiles``, such as ``"OpenStreetMap"``, adds a background."""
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
        what_if : result of `what_if`, or a list of them
            Each gets a section.
        outlines : str
            A column, such as one of states, whose groups are outlined on the maps.
        hide_below : int
            The page holds no count of a region with fewer cases than this, and no total or risk that gives one back.
        """
        self._report(path, overwrite, what_if, title=title, outlines=outlines, hide_below=hide_below)

    def _report(self, path: FilePath, overwrite: bool, what_if: Any, **chosen: Any) -> None:
        from geoconf.reporting.html.report import Contents, check_report, write_report

        check_report(path, overwrite)
        contents = Contents(scenarios=own_scenarios(self._record, what_if), candidates=self._candidates, **chosen)
        write_report(path, self._whole(), self._canvas, contents, overwrite)

    def export(self, path: FilePath, table: str | None = None, *, overwrite: bool = False) -> None:
        """Write results in the format that the file's suffix names.

        ``.gpkg`` (styled for QGIS), ``.shp``, ``.geojson`` and ``.parquet`` take ``"regions"``, the default, or
        ``"bands"``. ``.csv`` also takes ``"effect"``, ``"curve"``, ``"coefficients"`` or ``"parameters"``, and
        ``.xlsx`` holds them all unless one is named.
        """
        from geoconf.reporting.gis.export import export

        export(self._record, path, table, overwrite)

    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """Draws and the pointwise log-likelihood for ArviZ. The fast route's draws are dealt into four chains."""
        return arviz_data(self._record, log_likelihood)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the whole fit, the input layer included, to one file that `geoconf.load` opens."""
        save_record(self._whole(), path, overwrite)


def load(path: FilePath) -> Fit:
    """Open a fit that `Fit.save` wrote. The file holds no code, and none is run."""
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
