"""A whole call of `fit`: the model's options beside those of the map and the outcome, and what cannot be combined."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.inputs.declarations import option
from geoconf.inputs.lengths import Length
from geoconf.inputs.options import FINE, QUESTION, MapOptions, OutcomeOptions, as_list, whole_number
from geoconf.limits import MOST_BASIS, MOST_DRAWS
from geoconf.models.fields import FIELDS
from geoconf.models.methods import METHODS, STANDARD, Method, methods_that_take
from geoconf.models.methods.walks import WALKS

NEIGHBOURS = ("neighbors", "neighbours")
METHOD, _EXPOSURE, REPORT = "the method", "what the exposure does", "the report"


def _given(value: Any) -> bool:
    return value is not None and value is not False and not (isinstance(value, dict) and not value)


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
    )
    spillover: Any = option(
        None,
        "distance",
        "the effect also comes from 'neighbors', or from within a distance such as '30 km'",
        "Spillover from",
        metavar="neighbors|DISTANCE",
        group=_EXPOSURE,
    )
    exposure_se: Any = option(
        None,
        "errors",
        "the exposure's standard errors, its Census margins of error, or its two 95% limits",
        "Exposure's standard error, margin or limits",
        group=_EXPOSURE,
    )
    effect_by: Any = option(
        None, "column", "a column of groups, each of which gets its own effect", "Effect by", group=_EXPOSURE
    )

    @property
    def additions(self) -> list[str]:
        """The names of those that were given."""
        given = [name for name in ("spillover", "exposure_se", "effect_by") if getattr(self, name) is not None]
        return ["shape"] * (self.shape != "linear") + given


@dataclass(kw_only=True)
class SamplingOptions:
    inference: str = option("auto", "choice", "mcmc is exact, and slower", choices=lambda: ("auto", "mcmc"), group=FINE)
    draws: int = option(2000, "integer", "posterior draws", group=FINE)
    seed: int | None = option(0, "integer", "for the random numbers", group=FINE)
    progress: bool | str = option("auto", "switch", "show a bar; auto does on long fits in a terminal", group=FINE)


@dataclass(kw_only=True)
class Options(MapOptions, OutcomeOptions, ExposureOptions, SamplingOptions):
    """Only the workflow sees it whole."""

    covariates: Any = option(
        None,
        "formula",
        "other measured causes: columns, or a formula such as 'log(income) + C(region)'",
        "Covariates",
        group=QUESTION,
    )
    method: str = option(
        "semiparametric", "choice", "multiscale suits irregular maps", "Method", choices=METHODS.keys, group=METHOD
    )
    field: str = option(
        "leroux", "choice", "the spatial random effect on polygons", "Spatial field", choices=FIELDS.keys, group=METHOD
    )
    smooth_over: Any = option(
        None,
        "distance",
        "for multiscale: confounders hardly change within this, such as '50 km'; the interval is wrong if they do",
        "Hidden causes hardly change within",
        group=METHOD,
    )
    period_effects: bool = option(True, "switch", "with periods: give each a level", group=METHOD)
    within: bool = option(
        False,
        "switch",
        "with periods: this removes any cause that stays the same in a region",
        "Use only change within regions",
        group=METHOD,
    )
    n_basis: int | str = option(10, "basis", "splines in the semiparametric curve", group=FINE)
    prior: str = option("pc", "choice", "the prior on that curve", choices=WALKS.keys, group=FINE)
    priors: Any = option(None, "priors", """other priors, such as '{"curve_sd_rate": 5}'""", group=FINE)
    missing: str = option(
        "exclude",
        "choice",
        "what becomes of rows with a missing value",
        choices=lambda: ("exclude", "neighbors", "raise"),
        group=QUESTION,
    )
    labels: Any = option(
        None,
        "words",
        "what readers see for a column, with any unit in brackets: pm25=PM2.5 (µg/m³)",
        "Labels",
        group=REPORT,
    )
    per: Any = option(
        None, "amounts", "the increment that an effect is told for", "Increment of the exposure", group=REPORT
    )

    def __post_init__(self) -> None:
        MapOptions.__post_init__(self)
        OutcomeOptions.__post_init__(self)
        if self.covariates is not None and not isinstance(self.covariates, str):
            self.covariates = as_list(self.covariates)
        if self.n_basis != "dic":
            self.n_basis = whole_number("n_basis", self.n_basis, 1, MOST_BASIS, ", or dic")
        self.draws = whole_number("draws", self.draws, 20, MOST_DRAWS)
        # A fresh seed is drawn here, so that the report can state it.
        seed = np.random.default_rng().integers(2**31) if self.seed is None else self.seed
        self.seed = whole_number("seed", seed, 0, np.inf)
        if self.exposure:
            self._check_method(METHODS[self.method])
        elif not METHODS[self.method].spatial:
            self._check_field(METHODS[self.method])
        self._check_together()

    @property
    def declared(self) -> Method:
        """The method. With no exposure there is nothing to adjust, and the standard model maps the risk."""
        return METHODS[self.method] if self.exposure or not METHODS[self.method].adjusts else STANDARD

    def check_without_exposure(self) -> None:
        needing = [
            *self.additions,
            *(name for name in ("smooth_over", "within", "exposure_grid", "per") if _given(getattr(self, name))),
        ]
        needing += ["method"] * (METHODS[self.method].adjusts and self.method != Options.method)
        if needing and not self.exposure:
            raise InputError(
                f"{argument(needing[0], getattr(self, needing[0]))} needs an exposure. Name one with "
                f"{argument('exposure')}, or leave that out for a map of risk."
            )

    def check_at_points(self) -> None:
        given = [name for name in self.additions if name in ("spillover", "exposure_se")]
        for name in given + ["field"] * (not FIELDS[self.field].at_points):
            raise InputError(
                f"{argument(name, getattr(self, name))} is for polygons, and this layer is fitted as points. "
                "Leave it out."
            )

    def _check_method(self, method: Method) -> None:
        for name in (*self.additions, *(each for each in ("smooth_over", "time") if getattr(self, each) is not None)):
            if name not in method.takes:
                first, *others = methods_that_take(name)
                what = "periods" if name == "time" else argument(name)
                raise InputError(
                    f"The {method.name} method does not take {what}, which is for "
                    f"{', '.join([argument('method', first), *others])}."
                    + " It cannot keep spillover apart from confounding."
                    * (name == "spillover")
                )
        if not method.several_exposures and len(self.exposure) > 1:
            raise InputError(f"{argument('method', method.name)} takes one exposure. The other methods take several.")
        self._check_field(method)

    def _check_field(self, method: Method) -> None:
        if self.field != Options.field and (method.own_field or not method.spatial):
            reason = "defines its own field" if method.spatial else "has no field"
            raise InputError(f"The {method.name} method {reason}, so leave out {argument('field', self.field)}.")

    def _check_together(self) -> None:
        for name in ("smooth_over", "spillover"):
            if getattr(self, name) not in (None, *NEIGHBOURS * (name == "spillover")):
                Length.of(name, getattr(self, name))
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
            if self.shape != "linear" and name in self.additions:
                raise InputError(
                    f"{argument('shape', self.shape)} does not go with {argument(name)}, as {reason}. Leave one out."
                )
