"""A whole call of `fit`: the model's options beside those of the map and the outcome, and what cannot be combined."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from geoconf._types import Columns, Progress
from geoconf.arguments import argument, by_interface
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, check_choice
from geoconf.inputs.declarations import (
    EFFECT,
    RISK,
    SERIES,
    WITH_AN_EXPOSURE,
    Suits,
    declared,
    given_options,
    has_free_field,
    on_a_map,
    option,
)
from geoconf.inputs.lengths import Length
from geoconf.inputs.options import (
    FINE,
    OF_THE_MAP,
    QUESTION,
    MapOptions,
    OutcomeOptions,
    as_list,
    is_real,
    whole_number,
)
from geoconf.limits import MOST_BASIS, MOST_DRAWS, MOST_LAG
from geoconf.models.fields import FIELDS
from geoconf.models.methods import METHODS, STANDARD, Method
from geoconf.models.methods.walks import WALKS

NEIGHBOURS = ("neighbors", "neighbours")
METHOD = "the method"
_EXPOSURE = "what the exposure does"
REPORT = "the report"
TIME_STRATA = ("month", "quarter", "year", "whole", "month+weekday")

_NO_CURVE = "it has no curve of the effect by scale"
_OF_THE_CURVE = on_a_map(_NO_CURVE)
_FURTHER_TERM = Suits(analyses=(EFFECT, SERIES), method=has_free_field)
_SPILLOVER = Suits(
    analyses=(EFFECT,),
    not_in_a_series="neighbours' exposures move with a region's own from one period to the next",
    method=lambda method: method.spatial and not method.spectral,
    not_by_other_methods="It cannot keep spillover apart from confounding.",
    at_points=False,
)
_EXPOSURE_ERRORS = Suits(
    analyses=(EFFECT,),
    not_in_a_series="the correction for error needs a model of the map",
    method=lambda method: method.spatial and not method.spectral,
    at_points=False,
)
_PROXIES = Suits(
    analyses=(EFFECT,),
    not_in_a_series="it compares each region with itself, which already removes everything that a census measures",
)
_OF_A_SERIES = Suits(analyses=(SERIES,))
_SMOOTH_OVER = Suits(analyses=(EFFECT,), not_in_a_series=_NO_CURVE, method=lambda method: method.name == "multiscale")


def analysis_of(method: str, has_exposure: bool) -> str:
    """Return the analysis that a call asks for: `SERIES` by its method, else `EFFECT` with an exposure or `RISK`."""
    if method in METHODS and METHODS[method].long_series:
        return SERIES
    return EFFECT if has_exposure else RISK


@dataclass(kw_only=True)
class ExposureOptions:
    """What the exposure does, beyond one straight effect in its own region."""

    shape: str = option(
        "linear",
        "choice",
        "smooth fits an exposure-response curve",
        "Shape of the effect",
        choices=lambda: ("linear", "smooth"),
        group=_EXPOSURE,
        suits=_FURTHER_TERM,
    )
    spillover: str | float | None = option(
        None,
        "distance",
        "the effect also comes from 'neighbors', or from within a distance such as '30 km'",
        "Spillover from",
        metavar="neighbors|DISTANCE",
        group=_EXPOSURE,
        suits=_SPILLOVER,
    )
    exposure_se: Columns | Mapping[Hashable, Columns] | None = option(
        None,
        "errors",
        "the exposure's standard errors, its Census margins of error, or its two 95% limits",
        "Exposure's standard error, margin or limits",
        group=_EXPOSURE,
        suits=_EXPOSURE_ERRORS,
    )
    effect_by: Hashable = option(
        None,
        "column",
        "a column of groups, each of which gets its own effect",
        "Effect by",
        group=_EXPOSURE,
        suits=_FURTHER_TERM,
    )


@dataclass(kw_only=True)
class SamplingOptions:
    """How the posterior is drawn from."""

    inference: str = option(
        "auto",
        "choice",
        "mcmc is exact, and slower",
        choices=lambda: ("auto", "mcmc"),
        group=FINE,
        suits=on_a_map("its interval comes from blocks of time, and not from a sampler"),
    )
    draws: int = option(2000, "integer", "posterior draws", group=FINE)
    seed: int | None = option(0, "integer", "for the random numbers", group=FINE)
    progress: Progress = option("auto", "switch", "show a bar; auto does on long fits in a terminal", group=FINE)


@dataclass(kw_only=True)
class Options(MapOptions, OutcomeOptions, ExposureOptions, SamplingOptions):
    """All the options of a fit. Only the workflow sees them whole."""

    covariates: str | list[Hashable] | None = option(
        None,
        "formula",
        "measured confounders: columns, or a formula such as 'log(income) + C(region)'",
        "Covariates",
        group=QUESTION,
    )
    proxies: list[Hashable] | None = option(
        None,
        "names",
        "many further columns that may stand in for unmeasured confounders, with * as a wildcard: 'census_*,svi_*'",
        "Proxies for unmeasured confounders",
        metavar="A*[,B]",
        group=QUESTION,
        suits=_PROXIES,
    )
    method: str = option(
        "semiparametric",
        "choice",
        "adaptive suits most maps, and series suits days, weeks and months",
        "Method",
        choices=METHODS.keys,
        group=METHOD,
    )
    field: str = option(
        "leroux",
        "choice",
        "the spatial random effect on polygons",
        "Spatial field",
        choices=FIELDS.keys,
        group=METHOD,
        suits=OF_THE_MAP,
    )
    smooth_over: str | float | None = option(
        None,
        "distance",
        "for multiscale: confounders hardly change within this, such as '50 km'; the interval is wrong if they do",
        "Unmeasured confounders hardly change within",
        group=METHOD,
        suits=_SMOOTH_OVER,
    )
    period_effects: bool | str = option(
        True,
        "switch or word",
        "with periods: give each its own intercept. A series has smooth terms of time by default; 'each' gives it an "
        "intercept for each period, and a column gives one for each of its groups in each period",
        metavar="each|COLUMN",
        group=METHOD,
    )
    within: bool | str = option(
        False,
        "switch or word",
        "with periods: this removes any confounder that stays the same in a region. For a series, name the time "
        "stratum",
        "Use only change within regions",
        metavar="|".join(TIME_STRATA),
        group=METHOD,
        suits=WITH_AN_EXPOSURE,
    )
    lag: int = option(
        0,
        "integer",
        "for a series: how many earlier periods may act",
        "Lag, for a series",
        group=METHOD,
        suits=_OF_A_SERIES,
    )
    region: Hashable = option(
        None,
        "column",
        "for a series with no map: the column of places. Without it, a plain table is one place",
        "Column of places, for a series with no map",
        group=METHOD,
        suits=_OF_A_SERIES,
    )
    centre: float | str | None = option(
        None,
        "centre",
        "for a series: the exposure that others are compared with, which is a number, median or minimum",
        "Exposure to compare with, for a series",
        group=_EXPOSURE,
        suits=_OF_A_SERIES,
    )
    n_basis: int | str = option(10, "basis", "splines in the semiparametric curve", group=FINE, suits=_OF_THE_CURVE)
    prior: str = option("pc", "choice", "the prior on that curve", choices=WALKS.keys, group=FINE, suits=_OF_THE_CURVE)
    priors: Priors | None = option(
        None, "priors", """other priors, such as '{"curve_sd_rate": 5}'""", group=FINE, suits=_OF_THE_CURVE
    )
    missing: str = option(
        "exclude",
        "choice",
        "what becomes of rows with a missing value",
        choices=lambda: ("exclude", "neighbors", "raise"),
        group=QUESTION,
    )
    labels: Mapping[str, str] | None = option(
        None,
        "words",
        "what readers see for a column, with any unit in brackets: pm25=PM2.5 (µg/m³)",
        "Labels",
        group=REPORT,
    )
    per: Mapping[str, float] | None = option(
        None,
        "amounts",
        "the rise in each exposure that its effect is reported for",
        "Increment of the exposure",
        group=REPORT,
        suits=WITH_AN_EXPOSURE,
    )

    def __post_init__(self) -> None:
        MapOptions.__post_init__(self)
        OutcomeOptions.__post_init__(self)
        if self.covariates is not None and not isinstance(self.covariates, str):
            self.covariates = as_list(self.covariates)
        if self.proxies is not None:
            self.proxies = as_list(self.proxies)
        if self.n_basis != "dic":
            self.n_basis = whole_number("n_basis", self.n_basis, 1, MOST_BASIS, ", or dic")
        self.draws = whole_number("draws", self.draws, 20, MOST_DRAWS)
        # A fresh seed is drawn here, so that the report can state it.
        seed = np.random.default_rng().integers(2**31) if self.seed is None else self.seed
        self.seed = whole_number("seed", seed, 0, np.inf)
        self.lag = whole_number("lag", self.lag, 0, MOST_LAG)
        if self.analysis == SERIES:
            self._check_series()
            return
        self._check_no_series()
        if self.exposure:
            self._check_method(METHODS[self.method])
        elif not METHODS[self.method].spatial:
            self._check_field(METHODS[self.method])
        self._check_together()

    @property
    def declared(self) -> Method:
        """The method. With no exposure there is nothing to adjust, and the standard model maps the risk."""
        method = METHODS[self.method]
        return method if self.exposure or method.long_series or not method.adjusts else STANDARD

    @property
    def analysis(self) -> str:
        """Which of the three analyses is asked for."""
        return analysis_of(self.method, bool(self.exposure))

    def check_on_a_map(self) -> None:
        """Refuse a series where only the models of a map will do."""
        if self.analysis == SERIES:
            raise InputError(
                f"The series method answers another question than the others, and is fitted alone. Use "
                f"{by_interface('gdf.spconf.fit', 'geoconf fit')} with {argument('method', self.method)}."
            )

    def check_without_exposure(self) -> None:
        """Refuse options that need an exposure, if there is none."""
        needing = [name for name, known in given_options(self).items() if RISK not in known.suits.analyses]
        if METHODS[self.method].adjusts and self.method != Options.method:
            needing.append("method")
        if needing and not self.exposure:
            raise InputError(
                f"{argument(needing[0], getattr(self, needing[0]))} needs an exposure. Name one with "
                f"{argument('exposure')}, or leave that out for a map of risk."
            )

    def check_at_points(self) -> None:
        """Refuse options that are for polygons."""
        given = [name for name, known in given_options(self).items() if not known.suits.at_points]
        if not FIELDS[self.field].at_points:
            given.append("field")
        if given:
            raise InputError(
                f"{argument(given[0], getattr(self, given[0]))} is for polygons, and this layer is fitted as points. "
                f"Leave it out."
            )

    def _check_series(self) -> None:
        """Refuse what a series lacks, and all that it cannot take."""
        series = argument("method", self.method)
        if self.time is None:
            raise InputError(f"{series} needs periods. Name their column with {argument('time')}.")
        if isinstance(self.within, str):
            check_choice("within", self.within, TIME_STRATA)
        if self.centre is not None:
            self._check_centre()
        for name, declaration in given_options(self).items():
            if SERIES not in declaration.suits.analyses:
                reason = declaration.suits.not_in_a_series
                raise InputError(f"Leave out {argument(name)}. {series} does not take it, as {reason}.")
        if self.family not in ("auto", "poisson", "gaussian"):
            raise InputError(
                f"{series} does not take {argument('family', self.family)}. Use {argument('family', 'poisson')}: its "
                f"interval allows for counts that vary more than chance would have them."
            )
        if self.missing == "neighbors":
            raise InputError(f"{series} has no neighbours to fill from. Leave out {argument('missing', self.missing)}.")

    def _check_centre(self) -> None:
        given = argument("centre", self.centre)
        if is_real(self.centre) and np.isfinite(self.centre):
            if len(self.exposure) > 1:
                raise InputError(
                    f"{given} is a level of one exposure, and this fit has several. Use 'median' or 'minimum', or fit "
                    "each exposure with the others as covariates."
                )
        elif not isinstance(self.centre, str) or self.centre not in ("median", "minimum"):
            raise InputError(f"{given} must be a number, 'median' or 'minimum'.")
        elif self.centre == "minimum" and self.shape != "smooth":
            raise InputError(
                f"{given} needs a curve, as a line has no lowest point. Add {argument('shape', 'smooth')}."
            )

    def _check_no_series(self) -> None:
        given = [name for name in ("within", "period_effects") if isinstance(getattr(self, name), str)]
        given += [name for name, known in given_options(self).items() if known.suits.analyses == (SERIES,)]
        if given:
            value = getattr(self, given[0])
            raise InputError(
                f"{argument(given[0], value)} is for {argument('method', 'series')}. Add that, or leave it out."
            )

    def _check_method(self, method: Method) -> None:
        for name, declaration in given_options(self).items():
            if not declaration.suits.method(method):
                first, *others = methods_that_take(name)
                what = "periods" if name == "time" else argument(name)
                takers = ", ".join([argument("method", first), *others])
                fault = f"The {method.name} method does not take {what}, which is for {takers}."
                raise InputError(f"{fault} {declaration.suits.not_by_other_methods}".strip())
        if not method.several_exposures and len(self.exposure) > 1:
            raise InputError(f"{argument('method', method.name)} takes one exposure. The other methods take several.")
        self._check_field(method)

    def _check_field(self, method: Method) -> None:
        if self.field != Options.field and (method.own_field or not method.spatial):
            reason = "defines its own field" if method.spatial else "has no field"
            raise InputError(f"The {method.name} method {reason}, so leave out {argument('field', self.field)}.")

    def _check_together(self) -> None:
        if self.smooth_over is not None:
            Length.of("smooth_over", self.smooth_over)
        if self.spillover not in (None, *NEIGHBOURS):
            Length.of("spillover", self.spillover)
        if self.time is None and self.within:
            raise InputError(f"{argument('within', True)} needs periods. Name their column with {argument('time')}.")
        if self.time is not None and not FIELDS[self.field].with_time:
            raise InputError(
                f"{argument('field', self.field)} has no form over periods. Leave it out, or fit one period."
            )
        for name, reason in (
            ("spillover", "own and nearby exposure would each need a curve"),
            ("exposure_se", "the correction for error holds for a straight line"),
        ):
            if self.shape != "linear" and getattr(self, name) is not None:
                raise InputError(
                    f"{argument('shape', self.shape)} does not go with {argument(name)}, as {reason}. Leave one out."
                )


def methods_that_take(name: str) -> list[str]:
    """Return the names of the methods that take an option, from the one that assumes least."""
    suits = declared(Options)[name].suits
    ranked = sorted(METHODS.values(), key=lambda method: method.rank)
    return [
        method.name for method in ranked if suits.method(method) and analysis_of(method.name, True) in suits.analyses
    ]
