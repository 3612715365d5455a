"""The arguments of a fit, checked."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from geoconf.doors import argument, by_door
from geoconf.errors import InputError, check_choice, listing, suggestion
from geoconf.inputs.lengths import Length
from geoconf.limits import MOST_BASIS, MOST_CENSORED, MOST_DRAWS

#: The default comes first.
CHOICES = {
    "family": ("auto", "gaussian", "poisson", "negbin", "binomial"),
    "method": ("semiparametric", "parsimonious", "bivariate", "multiscale", "standard", "nonspatial"),
    "space": ("auto", "discrete", "continuous"),
    "prior": ("pc", "r2", "decay"),
    "missing": ("exclude", "neighbors", "raise"),
    "inference": ("auto", "mcmc"),
    "islands": ("keep", "connect", "drop"),
}
#: The paper's methods, and all that adjust, from the one that assumes least.
SPECTRAL = CHOICES["method"][:3]
ADJUSTED = ("multiscale", *SPECTRAL)
WITH_TIME = ("multiscale", "semiparametric", "standard", "nonspatial")
TIME_WORKS = f"Periods work on polygons, in discrete space, with the methods {', '.join(WITH_TIME)}."


def whole_number(name: str, value: Any, least: int, most: float, otherwise: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least:,} to {most:,}" if most < np.inf else f"of at least {least}"
        raise InputError(f"{argument(name, value)} must be a whole number {span}{otherwise}.")
    return int(value)


def distance(name: str, value: Any, otherwise: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{argument(name, value)} must be a positive distance{otherwise}.")
    return float(value)


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


@dataclass(kw_only=True)
class GraphOptions:
    """Who neighbours whom. `SpatialConfounding.fit` gives the meaning of all these options."""

    graph: Any = None
    snap: Any = True
    islands: str = "keep"
    add_links: Any = None
    remove_links: Any = None

    def __post_init__(self) -> None:
        check_choice("islands", self.islands, CHOICES["islands"])
        if self.snap in (None, "auto", 0):
            self.snap = self.snap not in (0, None)
        elif self.snap is not True:
            self.snap = distance("snap", self.snap, by_door(", True or False", ", auto or off"))


@dataclass(kw_only=True)
class MapOptions(GraphOptions):
    """The map, and the exposures on it."""

    exposure: Any = None
    space: str = "auto"
    time: Any = None
    exposure_grid: Any = None
    exposure_weights: Any = None
    grid_spacing: float | None = None

    @classmethod
    def of(cls, **arguments: Any) -> Self:
        known = [each.name for each in fields(cls)]
        for name in arguments.keys() - known:
            raise TypeError(f"There is no argument {name!r} here. {suggestion(name, known)}")
        return cls(**arguments)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("space", self.space, CHOICES["space"])
        self.exposure = [] if self.exposure is None else as_list(self.exposure)
        if self.grid_spacing is not None:
            self.grid_spacing = distance("grid_spacing", self.grid_spacing)
        if self.exposure_weights is not None and self.exposure_grid is None:
            raise InputError(
                f"{argument('exposure_weights')} weighs the cells of {argument('exposure_grid')}. Add that."
            )

    def for_exposures(self, exposures: Any) -> "MapOptions":
        return MapOptions(
            **{each.name: getattr(self, each.name) for each in fields(MapOptions)} | {"exposure": exposures}
        )


@dataclass(kw_only=True)
class OutcomeOptions:
    """The outcome, and its likelihood."""

    outcome: Any = None
    family: str = "auto"
    expected: Any = None
    population: Any = None
    trials: Any = None
    se: Any = None
    censored_below: int | None = None

    def __post_init__(self) -> None:
        check_choice("family", self.family, CHOICES["family"])
        if self.censored_below is not None:
            self.censored_below = whole_number("censored_below", self.censored_below, 1, MOST_CENSORED)

    @property
    def likelihood(self) -> str:
        """The family, with ``"auto"`` resolved."""
        if self.family != "auto":
            return self.family
        if self.trials is not None:
            return "binomial"
        return "gaussian" if self.expected is None and self.population is None else "poisson"


@dataclass(kw_only=True)
class Options(MapOptions, OutcomeOptions):
    """A whole call. Only the workflow sees it."""

    covariates: Any = None
    method: str = "semiparametric"
    smooth_over: Any = None
    period_effects: bool = True
    within: bool = False
    n_basis: int | str = 10
    prior: str = "pc"
    priors: Any = None
    missing: str = "exclude"
    inference: str = "auto"
    draws: int = 2000
    seed: int | None = 0
    progress: bool | str = "auto"
    labels: Any = None
    per: Any = None

    def __post_init__(self) -> None:
        MapOptions.__post_init__(self)
        OutcomeOptions.__post_init__(self)
        for name in ("method", "prior", "missing", "inference"):
            check_choice(name, getattr(self, name), CHOICES[name])
        if self.covariates is not None and not isinstance(self.covariates, str):
            self.covariates = as_list(self.covariates)
        if self.n_basis != "dic":
            self.n_basis = whole_number("n_basis", self.n_basis, 1, MOST_BASIS, ", or dic")
        self.draws = whole_number("draws", self.draws, 20, MOST_DRAWS)
        # A fresh seed is drawn here, so that the report can state it.
        seed = np.random.default_rng().integers(2**31) if self.seed is None else self.seed
        self.seed = whole_number("seed", seed, 0, np.inf)
        for name, known in (
            ("progress", ("auto", True, False)),
            ("period_effects", (True, False)),
            ("within", (True, False)),
        ):
            if getattr(self, name) not in known:
                raise InputError(f"{argument(name, getattr(self, name))} must be one of: {listing(known)}.")
        self._check_together()

    def _check_together(self) -> None:
        if self.smooth_over is not None:
            Length.of("smooth_over", self.smooth_over)
            if self.method != "multiscale":
                raise InputError(f"{argument('smooth_over')} is for {argument('method', 'multiscale')}. Add that too.")
        if self.method == "bivariate" and len(self.exposure) > 1:
            raise InputError(f"{argument('method', 'bivariate')} takes one exposure. The other methods take several.")
        if self.time is None and self.within:
            raise InputError(f"{argument('within', True)} needs periods. Name their column with {argument('time')}.")
        if self.time is not None and self.method not in WITH_TIME:
            raise InputError(f"The {self.method} method does not take periods. {TIME_WORKS}")
