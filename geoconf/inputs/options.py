"""The arguments of a fit, checked."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from geoconf.doors import argument, by_door
from geoconf.errors import InputError, check_choice, suggestion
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
class Options:
    """See `SpatialConfounding.fit` for their meaning."""

    outcome: Any = None
    exposure: Any = None
    covariates: Any = None
    family: str = "auto"
    expected: Any = None
    population: Any = None
    trials: Any = None
    censored_below: int | None = None
    method: str = "semiparametric"
    smooth_over: Any = None
    space: str = "auto"
    graph: Any = None
    snap: Any = True
    islands: str = "keep"
    add_links: Any = None
    remove_links: Any = None
    exposure_grid: Any = None
    grid_spacing: float | None = None
    n_basis: int | str = 10
    prior: str = "pc"
    priors: Any = None
    missing: str = "exclude"
    inference: str = "auto"
    draws: int = 2000
    seed: int | None = 0
    progress: bool | str = "auto"

    @classmethod
    def of(cls, **arguments: Any) -> "Options":
        known = [each.name for each in fields(cls)]
        for name in arguments.keys() - known:
            raise TypeError(f"There is no argument {name!r}. {suggestion(name, known)}")
        return cls(**arguments)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        self.exposure = [] if self.exposure is None else as_list(self.exposure)
        if self.covariates is not None and not isinstance(self.covariates, str):
            self.covariates = as_list(self.covariates)
        if self.n_basis != "dic":
            self.n_basis = whole_number("n_basis", self.n_basis, 1, MOST_BASIS, ", or 'dic'")
        self.draws = whole_number("draws", self.draws, 20, MOST_DRAWS)
        # A fresh seed is drawn here, so that the report can state it.
        seed = np.random.default_rng().integers(2**31) if self.seed is None else self.seed
        self.seed = whole_number("seed", seed, 0, np.inf)
        if self.censored_below is not None:
            self.censored_below = whole_number("censored_below", self.censored_below, 1, MOST_CENSORED)
        if self.grid_spacing is not None:
            self.grid_spacing = distance("grid_spacing", self.grid_spacing)
        if self.snap in (None, "auto", 0):
            self.snap = self.snap not in (0, None)
        elif self.snap is not True:
            self.snap = distance("snap", self.snap, by_door(", True or False", ", auto or off"))
        if self.progress not in ("auto", True, False):
            raise InputError(f"progress={self.progress!r} must be 'auto', True or False.")
        if self.smooth_over is not None:
            Length.of("smooth_over", self.smooth_over)
            if self.method != "multiscale":
                raise InputError(f"{argument('smooth_over')} is for {argument('method', 'multiscale')}. Add that too.")
        if self.method == "bivariate" and len(self.exposure) > 1:
            raise InputError(f"{argument('method', 'bivariate')} takes one exposure. The other methods take several.")

    @property
    def likelihood(self) -> str:
        """The family, with ``"auto"`` resolved."""
        if self.family != "auto":
            return self.family
        if self.trials is not None:
            return "binomial"
        return "gaussian" if self.expected is None and self.population is None else "poisson"


def map_options(**arguments: Any) -> Options:
    """For the calls that have no outcome."""
    known = ["exposure", "n_basis", "space", "graph", "snap", "islands", "add_links", "remove_links"]
    known += ["exposure_grid", "grid_spacing"]
    for name in arguments.keys() - known:
        raise TypeError(f"There is no argument {name!r} here. {suggestion(name, known[2:])}")
    return Options(**arguments)
