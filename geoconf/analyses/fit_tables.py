"""The part of `Fit` that gives numbers and words. `analyses.fit` adds the figures and the files."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
from numpy.typing import ArrayLike

from geoconf._types import Columns
from geoconf.analyses.catalogue import needs_of, result_table, results_of, table_names
from geoconf.analyses.effect.benchmarks import benchmark_table
from geoconf.analyses.effect.candidates import candidate_shifts
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.tables import band_table, curve_table, impact_table, sensitivity_table
from geoconf.analyses.hooks import FitHooks
from geoconf.analyses.refusals import record_as
from geoconf.analyses.result import Output
from geoconf.analyses.series.attribution import attributable_table
from geoconf.analyses.series.curve import minimum_table
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.tables import conventional_table, lag_table
from geoconf.analyses.what_if import WhatIf
from geoconf.arguments import argument
from geoconf.errors import InputError, Level, warn
from geoconf.inputs.options import as_list
from geoconf.results.controls import control_alarms, control_table, with_controls
from geoconf.results.diagnostics import fit_diagnostics
from geoconf.results.record import ExposureRecord, MapRecord
from geoconf.results.responses import group_table, only_exposure, response_table
from geoconf.results.scenarios import Change, chosen_change
from geoconf.results.tables import (
    NOT_CALIBRATED,
    calibrated_table,
    effect_table,
    find_exposure,
    region_table,
    summary_table,
)
from geoconf.wording.summary import details_text, paragraph
from geoconf.workflow.jobs.negative_controls import ControlOutcomes
from geoconf.workflow.steps.provenance import saved_options


class FitTables(FitHooks):
    """A fit's numbers and words."""

    @property
    def effect(self) -> pd.DataFrame:
        """The effect of each exposure, with the model's own interval. `calibrated` has the one to report.

        Returns
        -------
        DataFrame
            By exposure: ``mean``, ``sd``, ``lower`` and ``upper``, per unit and on the link scale. For counts also
            ``ratio``, ``ratio_lower`` and ``ratio_upper``, which are exp of those. A map of risk has no rows.

        Notes
        -----
        The effect is β(ω) at the finest scale, in ``g(E y) = offset + covariates + β(ω) X + field``, after Guan,
        Page, Reich, Ventrucci and Yang (2023, Biometrika 110). With ``shape`` it is the average slope, with
        ``spillover`` the total, and with ``effect_by`` the average over regions. The interval holds only if no
        confounder is local.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="multiscale")
        >>> fit.effect.index.tolist()
        ['pct_nonwhite']
        """
        about = self._record.about
        return effect_table(self._effects.draws, about.exposures, about.likelihood)

    @property
    def calibrated(self) -> pd.DataFrame:
        """The effect, with an interval that allows for hidden confounders that are as local as the exposure.

        Returns
        -------
        DataFrame
            The rows, columns and mean of `effect`, with a wider interval. It need not be symmetric about the mean.

        Raises
        ------
        InputError
            If the fit was saved by an earlier release with too little to give it.

        Notes
        -----
        A bias with a t distribution on five degrees of freedom is added to the effect. Its 95% half-width is
        ``c * Σ |w_k| r_k`` over spatial scales k, where ``r_k`` is the size of what is unexplained over that of the
        exposure, and ``w_k`` is how much the estimate rests on that scale. ``c`` was measured on real variables, in
        the manner of empirical calibration (Schuemie et al. 2014, Statistics in Medicine 33), and is scaled by how
        closely this study's measured causes go with the exposure: ``diagnostics["coherence"]``. As adjusting can shrink
        a true effect, the limit away from zero is that of ``effect / √left``, for ``diagnostics["left"]``.

        The method is geoconf's own, and is not peer reviewed. It is no bound, and says nothing of a confounder that
        nearly copies the exposure.

        Examples
        --------
        >>> import geoconf
        >>> fit = geoconf.datasets.load("nc_sids").spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> bool((fit.calibrated["upper"] > fit.effect["upper"]).all())
        True
        """
        about = self._record.about
        return calibrated_table(self._effects, about.exposures, about.likelihood)

    def benchmarks(self, candidates: Columns | None = None) -> pd.DataFrame:
        """How far each measured covariate moves the effect, as a yardstick for the hidden ones.

        Parameters
        ----------
        candidates : str or list of str, optional
            Columns of the frame that are not in the model. Each takes one further fit, and appears in later reports
            and in the saved fit. A consequence of the exposure must not be adjusted for, however far it moves
            the effect.

        Returns
        -------
        DataFrame
            A row for each ``exposure`` and ``covariate``. ``shift`` is how the effect per unit moves if a covariate
            that is ``in_model`` is left out, or a candidate is put in. ``times_to_none`` is ``-effect / shift``: a
            hidden confounder of that many times its size would explain the effect away. Any proxies count as one
            covariate, named ``"(proxies)"``.

        Notes
        -----
        After Cinelli and Hazlett (2020, JRSS B 82). A covariate's shift is ``-Cov(effect, b) Var(b)^-1 E(b)`` for its
        coefficients ``b``, which holds the field's variance as fitted. That is too rough for a covariate that explains
        much of the outcome, so the model is refitted without each of up to three such, and without any proxies.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("ny_leukemia")
        >>> fit = tracts.spconf.fit("cases", "tce_exposure", ["pct_over_65"], population="population")
        >>> fit.benchmarks("pct_own_home")[["covariate", "in_model"]].values.tolist()
        [['pct_over_65', True], ['pct_own_home', False]]
        """
        instead = "Fit it with and without the covariate instead."
        record = record_as(EffectRecord, self._with("shifts"), "A benchmark for unmeasured confounders", instead)
        shifts = {}
        wanted = [] if candidates is None else as_list(candidates)
        if wanted:
            shifts = candidate_shifts(record, self._options or saved_options(record), wanted)
            self._record = replace(record, candidates=record.candidates | shifts)
        return benchmark_table(record, shifts)

    def nested_models(self) -> pd.DataFrame:
        """The effect with the exposure alone, with the covariates, and with the proxies too.

        The smaller models are fitted when they are first needed, by this fit's method and to this fit's rows.

        Returns
        -------
        DataFrame
            ``exposure``, ``model`` and the columns of `effect`, with each model's own interval. The models are
            ``"exposure alone"``, ``"covariates"`` and ``"proxies"``, as far as the fit has them. The last is this fit.

        Raises
        ------
        InputError
            If the fit has no exposure, is a series, or was saved by a release that did not keep these models.

        Notes
        -----
        An estimate that moves as columns are added was confounded by them, unless they are consequences of the exposure
        or other measures of it. Any other exposures, and the levels of periods and groups, are in every model.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("ny_leukemia")
        >>> fit = tracts.spconf.fit("cases", "tce_exposure", ["pct_over_65"], population="population")
        >>> fit.nested_models()["model"].tolist()
        ['exposure alone', 'covariates']
        """
        return self._table("nested_models")

    def scale_effects(self) -> pd.DataFrame:
        """What the data alone say of the effect in five bands of spatial scale, with no prior to smooth them.

        Returns
        -------
        DataFrame
            By exposure and from the broadest band: ``exposure``, the ``wavelength`` in the middle of the band in km or
            map units, the band's ``share`` of the exposure's variance, and the columns of `effect`.

        Raises
        ------
        InputError
            If the fit has no exposure, is a series, or was saved by a release that did not keep these slopes.

        Notes
        -----
        The model is ``g(E y) = offset + covariates + Σ β_k X_k + field``, where the bands X_k add up to the exposure.
        Each β_k has a flat prior, and the field's variance is as fitted. The intervals allow for chance, and not for
        confounding. The method is geoconf's own, and is not peer reviewed.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="adaptive")
        >>> round(float(fit.scale_effects()["share"].sum()), 6)
        1.0
        """
        return self._table("scale_effects")

    def negative_controls(self, outcomes: ControlOutcomes) -> pd.DataFrame:
        """Fit outcomes that the exposure cannot cause, to see whether the method finds an effect on them too.

        Each takes one further fit, with this fit's exposures, covariates and method. They then appear in the summary,
        the report and the saved file, and a flagged one is a warning above the answer.

        Parameters
        ----------
        outcomes : str, list of str or dict
            Columns of the frame. A dict gives each its own population or trials, with None for the fit's.

        Returns
        -------
        DataFrame
            A row for each ``control`` and ``exposure``, with the columns of `effect`. A row is ``flagged`` where the
            model's own interval leaves out zero.

        Raises
        ------
        InputError
            If a control is the outcome, an exposure or a covariate, or has too few usable rows.

        Notes
        -----
        A good control shares the outcome's unmeasured confounders (Lipsitch, Tchetgen Tchetgen and Cohen 2010,
        Epidemiology 21). Controls warn of confounding, and do not correct it. A control that shows no effect proves
        nothing.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("boston_tracts")
        >>> fit = tracts.spconf.fit("value", "nox", ["crime"], method="adaptive")
        >>> fit.negative_controls(["rooms"]).columns.tolist()
        ['control', 'exposure', 'mean', 'sd', 'lower', 'upper', 'flagged']
        """
        record = record_as(ExposureRecord, self._record, "A negative control")
        controls = self._fit_controls(outcomes)
        record = with_controls(record, controls)
        self._record = record
        for alarm in control_alarms(record.about.exposures, record.effects.controls):
            warn(alarm)
        return control_table(record, controls)

    @property
    def effect_draws(self) -> pd.DataFrame:
        """Posterior draws of the effect.

        Returns
        -------
        DataFrame
            A row for each draw and a column for each exposure.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.effect_draws.shape
        (2000, 1)
        """
        return pd.DataFrame(self._effects.draws, columns=self._record.about.exposures)

    @property
    def unadjusted(self) -> pd.DataFrame:
        """The effect by the standard spatial model, which is fitted when first needed.

        Returns
        -------
        DataFrame
            As `effect`. A standard or nonspatial fit gives its own effect.

        Notes
        -----
        That model is ``g(E y) = offset + covariates + β X + field``, with the field of Leroux, Lei and Breslow
        (2000).

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> round(fit.unadjusted["ratio"].item(), 2)
        1.02
        """
        record_as(MapRecord, self._record, "The standard spatial model", "See effect and calibrated.")
        record = self._with("unadjusted")
        if not isinstance(record, EffectRecord) or record.unadjusted is None:
            return self.effect
        return effect_table(record.unadjusted, record.about.exposures, record.about.likelihood)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The intercept and the covariates, in their own units.

        Returns
        -------
        DataFrame
            By term: ``mean``, ``sd``, ``lower`` and ``upper``, on the link scale.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.coefficients.index.tolist()
        ['intercept']
        """
        return summary_table(self._record.coefficients, "term")

    @property
    def parameters(self) -> pd.DataFrame:
        """The variance and dependence parameters.

        Returns
        -------
        DataFrame
            By parameter: ``mean``, ``sd``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.parameters.index.tolist()
        ['field_sd', 'dependence', 'curve_sd']
        """
        return summary_table(self._record.parameters, "parameter")

    @property
    def criteria(self) -> dict[str, float]:
        """How well the model predicts. A biased model can predict well, so do not choose the adjustment by these.

        Returns
        -------
        dict
            ``dic`` and ``waic``, of which lower is better, and their effective numbers of parameters.

        Notes
        -----
        ``DIC = mean deviance + p_D`` (Spiegelhalter et al. 2002), and ``WAIC = -2 (lppd - p_WAIC)`` (Watanabe
        2010).

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> 400 < fit.criteria["dic"] < 450
        True
        """
        record = record_as(MapRecord, self._record, "DIC or WAIC", "Its checks are in diagnostics.")
        return dict(record.checks.criteria)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The finding, the checks of the fit, and the verdict on scales.

        Returns
        -------
        dict
            ``moran_i``, ``effective_draws``, ``problems`` and other checks; and, as dicts by exposure, ``finding``,
            ``coherence``, ``left``, ``verdict``, ``reason``, ``contrast``, ``fading``, ``bends``, ``groups_differ``,
            ``e_value`` and others.

        Notes
        -----
        The ``finding`` is ``"robust"`` if the calibrated 95% interval leaves out zero, and ``"likely"`` if its 80%
        interval does. It is ``"fragile"`` if only the model's own or the standard model's 95% interval does, and else
        ``"none"``. `calibrated` explains ``coherence`` and ``left``. The verdict rests on the posterior of
        ``β(0) - effect``. These rules are geoconf's own. The E-value of a ratio R above one is
        ``R + sqrt(R (R - 1))`` (VanderWeele and Ding 2017).

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.diagnostics["verdict"]
        {'pct_nonwhite': 'unclear'}
        """
        return fit_diagnostics(self._record) | self._own_diagnostics()

    @property
    def notes(self) -> list[str]:
        """All that was done to the input.

        Returns
        -------
        list of str
            In order, with the warnings among them.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.notes[0]
        "Expected counts are 'births' times the overall rate, 0.002021."
        """
        return list(map(str, self._record.checks.notes))

    def curve(self, omega: ArrayLike | None = None) -> pd.DataFrame:
        """The effect at each spatial scale, β(ω).

        Parameters
        ----------
        omega : array, optional
            The frequencies. By default they span the map.

        Returns
        -------
        DataFrame
            By exposure and rising ``omega``: ``mean``, ``sd``, ``lower`` and ``upper``, and ``distance``, the
            wavelength in km, or in map units if there is no CRS.

        Notes
        -----
        ``β(ω) = effect + α(ω)``, where α is the confounding at frequency ω, which is taken to fade as ω rises:
        Guan, Page, Reich, Ventrucci and Yang (2023, Biometrika 110).

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> len(fit.curve([0, 1, 2]))
        3
        """
        return curve_table(record_as(EffectRecord, self._record, "The curve of the effect by scale"), omega)

    def response(self, exposure: str | None = None, values: ArrayLike | None = None) -> pd.DataFrame:
        """The exposure-response curve: the outcome at each exposure, against that at the median exposure.

        In a series, ``centre=`` takes the median's place, and an exposure with two values is compared with the lower.

        Parameters
        ----------
        exposure : str, optional
            Which, if there are several.
        values : array, optional
            The exposures to give it at. By default, from the 1st percentile to the 99th.

        Returns
        -------
        DataFrame
            ``value``, then the columns of `effect`, with the model's own interval. It is a straight line unless the
            fit has ``shape="smooth"``.

        Notes
        -----
        It is ``β (x - m) + f(x) - f(m)`` at the median m, for a penalised spline f (Eilers and Marx 1996) that
        shrinks to zero. Its use beside the adjustment is geoconf's own, and is not peer reviewed.

        Examples
        --------
        >>> import geoconf
        >>> tracts = geoconf.datasets.load("boston_tracts")
        >>> fit = tracts.spconf.fit("value", "rooms", method="multiscale", shape="smooth")
        >>> fit.response(values=[5, 7, 8])["mean"].gt(0).tolist()
        [False, True, True]
        """
        record = record_as(ExposureRecord, self._record, "The exposure-response curve")
        return response_table(record, only_exposure(record, exposure), values)

    @property
    def lags(self) -> pd.DataFrame:
        """For a series: the effect of a rise in one period, on that period and on each later one.

        Returns
        -------
        DataFrame
            ``exposure``, ``lag`` and the columns of `effect`. The means add up to the effect, which is that of a
            lasting rise. A prior smooths the lags, and leaves their sum alone. With a curve they are average slopes.

        Examples
        --------
        >>> import geoconf
        >>> years = geoconf.datasets.load("years_simulated")
        >>> years.spconf.fit("deaths", "pollution", time="year", method="series", lag=2).lags["lag"].tolist()
        [0, 1, 2]
        """
        return lag_table(record_as(SeriesRecord, self._record, "The effect by lag"))

    @property
    def minimum(self) -> pd.DataFrame:
        """For a series with ``shape="smooth"``: the exposure at which the risk is lowest.

        Returns
        -------
        DataFrame
            By exposure: its ``value``, and the ``lower`` and ``upper`` limits of a 95% interval. If a limit is at the
            1st or the 99th percentile, the curve has no clear lowest point inside the data.

        Raises
        ------
        InputError
            If the fit is no series, or has no curve.

        Notes
        -----
        It is the lowest point of the curve, summed over the lags, between the 1st and 99th percentiles. The interval
        is that of the lowest points of the curve's calibrated draws (Tobías, Armstrong and Gasparrini 2017,
        Epidemiology 28). A spline cannot place the floor of a flat valley exactly, so the interval also holds every
        level at which the curve is within 6% of its height from the floor. That rule is geoconf's own.

        Examples
        --------
        >>> import geoconf
        >>> days = geoconf.read_table(geoconf.datasets.path("city_simulated.csv"))
        >>> heat = days.spconf.fit("deaths", "temperature", time="date", method="series", lag=21, shape="smooth")
        >>> heat.minimum.columns.tolist()
        ['value', 'lower', 'upper']
        """
        return minimum_table(record_as(SeriesRecord, self._record, "The level of lowest risk"))

    def attributable(self) -> pd.DataFrame:
        """For a series of counts: the cases that each exposure accounts for, such as the deaths from cold and heat.

        They are counted against ``centre=``. Without it, that is the `minimum` if the curve clearly has one, the lower
        value of an exposure with two values, and otherwise the median.

        Returns
        -------
        DataFrame
            A row for each ``exposure`` and ``part``, which is ``"all"``, or the values ``"below"`` or ``"above"`` the
            centre. ``cases``, ``cases_lo`` and ``cases_hi`` are the number with its calibrated 95% limits, and
            ``fraction``, ``fraction_lo`` and ``fraction_hi`` are the same as shares of all cases, not in per cent.
            A figure below zero means that there were fewer cases than there would have been at the centre.

        Raises
        ------
        InputError
            If the fit is no series, or its outcome is a measurement.

        Notes
        -----
        The cases are ``Σ y_t (1 - exp(-Σ_l f_l(x_t-l)))``, where f is zero at the centre (Gasparrini and Leone 2014,
        BMC Medical Research Methodology 14). Each region's fraction comes from its rows with a whole history, and is
        applied to all its cases. The two parts need not add up to the whole, as one case can owe something to both.

        Examples
        --------
        >>> import geoconf
        >>> days = geoconf.read_table(geoconf.datasets.path("city_simulated.csv"))
        >>> heat = days.spconf.fit("deaths", "temperature", time="date", method="series", lag=21, shape="smooth")
        >>> heat.attributable()["part"].tolist()
        ['all', 'below', 'above']
        """
        return attributable_table(record_as(SeriesRecord, self._record, "The table of attributable cases"))

    @property
    def conventional(self) -> pd.DataFrame:
        """For a series: the effect with the errors that most papers give, which assume that all rows are independent.

        Returns
        -------
        DataFrame
            The rows and columns of `effect`, in which ``sd`` is the standard error. With a curve it is the average
            slope, with no shrinking.

        Raises
        ------
        InputError
            If the fit is no series, or was saved by a release that did not keep these errors.

        Notes
        -----
        The errors are quasi-Poisson for counts, and those of least squares for a measurement, as R's gnm gives them
        (Armstrong, Gasparrini and Tobias 2014, BMC Medical Research Methodology 14). They are too small where outbreaks
        last or neighbours share them, so report `calibrated`, and use these to compare with other studies.

        Examples
        --------
        >>> import geoconf
        >>> days = geoconf.read_table(geoconf.datasets.path("city_simulated.csv"))
        >>> fit = days.spconf.fit("deaths", "ozone", time="date", method="series", within="month+weekday")
        >>> fit.conventional.columns.equals(fit.effect.columns)
        True
        """
        return conventional_table(record_as(SeriesRecord, self._record, "The conventional interval"))

    @property
    def impacts(self) -> pd.DataFrame:
        """For a fit with ``spillover``: how much of the effect is a region's own, and how much comes from nearby.

        Returns
        -------
        DataFrame
            ``exposure``, ``part`` (``own`` or ``nearby``) and the columns of `effect`. The parts add up to the
            effect.

        Notes
        -----
        The model has ``own X + nearby W X``, where W averages over the other regions within reach (Halleck Vega and
        Elhorst 2015). The data cannot tell spillover from confounding at that scale.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births",
        ...                           method="multiscale", spillover="neighbors")
        >>> fit.impacts["part"].tolist()
        ['own', 'nearby']
        """
        return impact_table(record_as(EffectRecord, self._record, "Spillover", "See lags."))

    @property
    def group_effects(self) -> pd.DataFrame:
        """For a fit with ``effect_by``: the effect in each group.

        Returns
        -------
        DataFrame
            ``exposure``, ``group`` and the columns of `effect`. ``diagnostics["groups_differ"]`` says whether they
            clearly differ.

        Notes
        -----
        A group's slope is ``β + d``, with ``d ~ Normal(0, τ²)``, so small groups are pooled towards the others
        (Gelman and Hill 2007).

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> counties["size"] = (counties["births"] > 2000).map({True: "large", False: "small"})
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", effect_by="size")
        >>> fit.group_effects["group"].tolist()
        ['large', 'small']
        """
        return group_table(record_as(ExposureRecord, self._record, "The effect by group"))

    def sensitivity(self) -> pd.DataFrame:
        """For a multiscale fit: the effect as confounders are taken to be smooth over longer distances.

        Returns
        -------
        DataFrame
            ``exposure``, ``smooth_over`` in km or map units, and the columns of `effect`. The first row assumes
            least.

        Notes
        -----
        Each row is the fit of ``β X + Σ γ_k S_k X`` without the smoothers S_k that are narrower than that distance.
        It is geoconf's own, and is not peer reviewed.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="multiscale")
        >>> fit.sensitivity()["smooth_over"].is_monotonic_increasing
        True
        """
        what = "The sensitivity to the confounders' smoothness"
        instead = f"Try another {argument('within')} instead."
        return sensitivity_table(record_as(EffectRecord, self._with("sensitivity"), what, instead))

    def what_if(
        self,
        exposure: str,
        *,
        cap: float | None = None,
        floor: float | None = None,
        shift: float | None = None,
        scale: float | None = None,
        to: Change | None = None,
        calibrated: bool = False,
    ) -> WhatIf:
        """How the outcome would change with the exposure, were the adjusted effect one of cause.

        Give exactly one of ``cap``, ``floor``, ``shift``, ``scale`` and ``to``.

        Parameters
        ----------
        exposure : str
            The one to change.
        cap : float, optional
            It is nowhere above this.
        floor : float, optional
            It is nowhere below this.
        shift : float, optional
            This is added to it.
        scale : float, optional
            It is multiplied by this.
        to : float, str or array, optional
            It becomes this value, this column, or these values.
        calibrated : bool
            Whether the intervals allow for local confounders, as they always do in a report.

        Returns
        -------
        WhatIf
            Its total, and the change in each region.

        Notes
        -----
        For counts a region's change is ``fitted × (exp(β Δx) - 1)``, draw by draw, as in the attributable fraction
        (Greenland and Drescher 1993). Under the negative binomial, ``fitted`` is taken from the region's own ``risk``.
        It follows any curve, spillover or groups. A series applies the relative change in its complete rows to all the
        cases, as `attributable` does.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="standard")
        >>> bool(fit.what_if("pct_nonwhite", cap=40).total["mean"] < 0)
        True
        """
        record = record_as(ExposureRecord, self._record, "A what-if")
        index = find_exposure(record, exposure)
        kind, value = chosen_change({"cap": cap, "floor": floor, "shift": shift, "scale": scale, "to": to})
        if calibrated and record.effects.calibrated is None:
            raise InputError(NOT_CALIBRATED)
        scenario = self._scenario(self._intervention(index, kind, value), bool(calibrated))
        if scenario.warning:
            warn(scenario.warning)
        return WhatIf(record, scenario)

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The input, with the results for each row.

        Returns
        -------
        GeoDataFrame
            With ``fitted``, ``zhat``, ``spatial`` and others. Counts, and any map of risk, have ``risk``,
            ``risk_lo``, ``risk_hi`` and ``p_raised``. A population adds ``rate``, ``rate_lo`` and ``rate_hi``, per
            100,000, and ``reliable``. Counts with covariates or an exposure have ``excess``, ``excess_lo``,
            ``excess_hi`` and ``p_excess``. Over periods, ``relative``, ``rel_lo``, ``rel_hi`` and ``p_above`` compare
            each risk with the whole map's in the same period. ``trend``, ``trend_lo``, ``trend_hi`` and ``p_rising``
            give each region's trend, and ``rel_trend`` and ``p_faster`` compare that with the whole map's. A name that
            the layer has already gets an underscore.

        Notes
        -----
        ``risk`` is the posterior of the region's own mean over its expected count, and ``p_raised`` the probability
        that it is above one (Richardson et al. 2004). ``excess`` is the part of it that the covariates and exposures
        leave unexplained. A rate is ``reliable`` if the width of its interval is less than the rate, and the region has
        at least 1,000 people or 10 expected cases.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> mapped = counties.spconf.fit("deaths", population="births").to_geodataframe()
        >>> mapped.nlargest(1, "risk")["name"].item()
        'Anson'
        """
        return region_table(self._record)

    def bands(self, n: int = 3) -> gpd.GeoDataFrame:
        """The centred exposure and its term, split by spatial scale.

        Parameters
        ----------
        n : int
            The number of bands, from 2 to 9.

        Returns
        -------
        GeoDataFrame
            With columns ``x_*`` that add up to the centred exposure, and ``e_*`` that add up to ``xeffect``.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> fit.bands().filter(regex="^x_").columns.tolist()
        ['x_coarse', 'x_medium', 'x_fine']
        """
        return band_table(record_as(EffectRecord, self._record, "The split into bands"), n)

    def summary(self) -> str:
        """The results as text.

        Returns
        -------
        str
            Any warning that may change the answer, the answer, and then the tables and the verdict on scales.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births", method="multiscale")
        >>> "Verdict for pct_nonwhite" in fit.summary()
        True
        """
        return "\n\n".join([*self._opening(with_alarms=True), self._details()])

    def _opening(self, with_alarms: bool) -> list[str]:
        """Return the paragraphs that open a summary: what may change the answer, and then the answer."""
        record = self._record
        further = [words for result in results_of(record) if result.answer for words in result.answer(record)]
        return [*self._warning_paragraphs(with_alarms), *self._answer(), *map(paragraph, further)]

    def _warning_paragraphs(self, with_alarms: bool) -> list[str]:
        alarms = [note for note in self._record.checks.notes if note.level == Level.ALARM and with_alarms]
        return [paragraph(text, "Warning: ") for text in (*alarms, *self._description().cautions)]

    def _details(self, told: Collection[str] = ()) -> str:
        """Return the tables that follow the answer, without the notes that were ``told`` already."""
        record = self._with("unadjusted")
        texts = [result.text(record) for result in results_of(record) if result.text]
        return details_text(record, self._description(), list(filter(None, texts)), told)

    def _declared_table(self, name: str) -> pd.DataFrame:
        """Return a declared result that has no member of its own."""
        if hasattr(type(self), name):  # A property has refused, and Python has dropped its message.
            object.__getattribute__(self, name)
        if name not in table_names(Output.PYTHON):
            raise AttributeError(f"'Fit' object has no attribute {name!r}")
        return self._table(name)

    def _table(self, name: str) -> pd.DataFrame:
        """Return a declared result, after any further fits that it needs."""
        return result_table(self._with(*needs_of([name])), name)

    if not TYPE_CHECKING:  # A type checker would then pass any misspelt member.
        __getattr__ = _declared_table

    def __repr__(self) -> str:
        said = [
            f"{name} {row['mean']:.3g} ({row['lower']:.3g} to {row['upper']:.3g})"
            for name, row in self.effect.iterrows()
        ]
        return (
            f"<Fit of {self._record.about.outcome}, {self._record.about.method}: {'; '.join(said) or 'a map of risk'}>"
        )
