"""A known truth on the user's own map."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array, Context, FamilyName
from geoconf.errors import InputError, Notes
from geoconf.files.names import find_column
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import MapOptions, OutcomeOptions, whole_number
from geoconf.simulation.designs import Confounding, Design
from geoconf.workflow.areas.area import Area, GraphArea
from geoconf.workflow.steps.preparation import build_area

#: The correlation of one period's field with the last.
_PERSISTENCE = 0.7


@dataclass(frozen=True)
class _Response:
    """How the outcome is drawn from the linear predictor."""

    family: str
    base: Array
    rate: float
    noise: float

    def draw(self, eta: Array, rng: np.random.Generator) -> tuple[dict[str, Array], Context]:
        """Return the outcome's columns, and the arguments that its fit needs."""
        if self.family == "gaussian":
            return {"y": eta + rng.normal(0, self.noise, len(eta))}, {}
        if self.family == "binomial":
            y = rng.binomial(np.nan_to_num(self.base).astype(np.int64), special.expit(special.logit(self.rate) + eta))
            return {"y": y, "trials": self.base}, {"trials": "trials"}
        if eta.max() > 20:
            raise InputError(
                "The simulated rates explode. Lower effect, which is per unit of the exposure, or confounding. "
                "Islands vary the most, so islands='connect' may help too."
            )
        extra = rng.gamma(self.noise**-2, self.noise**2, len(eta)) if self.family == "negbin" else 1.0
        y = rng.poisson(np.nan_to_num(self.base) * self.rate * np.exp(eta) * extra)
        return {"y": y, "expected": self.base * self.rate}, {"expected": "expected", "family": self.family}


@dataclass(kw_only=True, eq=False, repr=False)
class _OnMap(Design):
    """A design on the user's map, period by period. ``exposure`` is theirs, standardised, with its mean and SD."""

    frame: gpd.GeoDataFrame
    effect: float
    confounding: Confounding
    confounder_effect: float
    exposure: tuple[Array, float, float] | None
    response: _Response
    periods: int
    fixed_confounding: float
    changing_confounding: float
    trend: float
    _area: Area | None

    def _drifting(self, rng: np.random.Generator) -> Array:
        """Return periods × regions of a field that persists from each period to the next."""
        fields = [self.confounding.field(rng)]
        for _ in range(self.periods - 1):
            fields.append(_PERSISTENCE * fields[-1] + np.sqrt(1 - _PERSISTENCE**2) * self.confounding.field(rng))
        return np.array(fields)

    def _draw(self, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, Context]:
        level, centre, spread = self.exposure or (np.sqrt(1.7) * self.confounding.field(rng), 0.0, 1.0)
        change = 0.8 * level.std() * self._drifting(rng) if self.periods > 1 else np.zeros((1, len(level)))
        rise = self.trend * (np.arange(self.periods)[:, None] - (self.periods - 1) / 2)
        z = np.array([self.confounding.following(level + own) for own in change]) + self._drifting(rng)
        z = (z + self.fixed_confounding * level + self.changing_confounding * change + rise).ravel()
        x = spread * (level + change + rise * level.std()).ravel()
        outcome, needed = self.response.draw(self.effect * x + self.confounder_effect * z, rng)
        frame = self.frame.assign(y=outcome.pop("y"), x=x + centre, z=z, **outcome)
        return frame, needed | {"time": self._time}


def map_design(
    gdf: gpd.GeoDataFrame,
    exposure: str | None = None,
    *,
    effect: float = 0.5,
    confounding: float = 1.0,
    bandwidth: float = 2.0,
    confounder_effect: float = 0.5,
    noise: float = 0.25,
    family: FamilyName = "auto",
    expected: str | None = None,
    population: str | None = None,
    trials: str | None = None,
    rate: float | None = None,
    periods: int = 1,
    fixed_confounding: float = 0.0,
    changing_confounding: float = 0.0,
    trend: float = 0.0,
    **graph_options: Any,
) -> Design:
    """The paper's discrete design on your own regions.

    Parameters
    ----------
    gdf : GeoDataFrame
        The regions.
    exposure : str, optional
        A column that every data set uses. Without it, each draws a new exposure, as the paper does.
    effect : float
        The true effect, per unit of exposure on the link scale.
    confounding : float
        How strongly the confounder follows the smoothed exposure (standardised, if it is yours).
    bandwidth : float
        The smoother's reach, in typical distances between neighbours. At zero the confounder is as local as the
        exposure, and no method can recover the effect.
    confounder_effect : float
        The confounder's own effect.
    noise : float
        The SD of a Gaussian outcome's noise, or the coefficient of variation of a negative binomial's.
    family, expected, population, trials
        As in ``fit``.
    rate : float
        Cases per person or per trial. Needed with ``population`` and ``trials``.
    periods : int
        With several, data sets have a column ``period``, which a study's fits are given as ``time``. The exposure
        departs from each region's own level by about half its SD, partly smoothly, and the confounder drifts.
    fixed_confounding, changing_confounding : float
        How strongly a confounder as local as the exposure follows the regions' levels, and their departures.
    trend : float
        A rise in each period of both the exposure, in its SDs, and the confounder.
    **graph_options
        As in ``gdf.spconf.graph``.

    Returns
    -------
    Design
        For `run_study`.

    Notes
    -----
    ``g(E y) = effect x + confounder_effect z``, where z is a smoothed x plus a CAR field, after Guan, Page, Reich,
    Ventrucci and Yang (2023, Biometrika 110).

    Examples
    --------
    >>> import geoconf
    >>> design = map_design(geoconf.datasets.load("nc_sids"), population="births", rate=0.002, effect=0.2)
    >>> list(design.sample().columns)
    ['geometry', 'y', 'x', 'z', 'expected']
    """
    options = MapOptions.of(space="discrete", **graph_options)
    likelihood = OutcomeOptions(family=family, expected=expected, population=population, trials=trials).likelihood
    sizes = [effect, confounding, confounder_effect, fixed_confounding, changing_confounding, trend]
    if not (np.isfinite(sizes).all() and bandwidth >= 0 and noise > 0):
        raise InputError("bandwidth cannot be negative, noise must be positive, and the effects must be finite.")
    if options.time is not None:
        raise InputError("map_design takes one row for each region. Give one period's rows, and periods= for more.")
    area = build_area(gdf, options)
    notes = Notes()
    periods = whole_number("periods", periods, 1, 1000)
    assert isinstance(area, GraphArea)
    column = next((name for name in (expected, population, trials) if name is not None), None)
    if likelihood.counts and (column is None or (expected is None and not 0 < (rate or 0) < 1)):
        raise InputError("Counts need expected=, or else population= or trials= with a rate= between 0 and 1.")
    base = np.ones(len(gdf)) if column is None else numbers(gdf, find_column(gdf, column, "counts"), notes)
    if (base < 0).any():
        raise InputError(f"{column!r} has negative values. Correct them.")
    own = None if exposure is None else area.exposures(gdf, [exposure], notes)
    frame = gpd.GeoDataFrame(geometry=gdf.geometry.iloc[area.kept])
    links = MapOptions(graph=area.adjacency)
    fitted_on: Area = copy(area)
    fitted_on.kept = np.arange(len(frame))
    fitted_on.notes = Notes(quiet=True)
    if periods > 1:
        frame = pd.concat([frame.assign(period=number + 1) for number in range(periods)], ignore_index=True)
        fitted_on = build_area(frame, replace(links, time="period"), quiet=True)
    return _OnMap(
        frame=frame,
        effect=effect,
        confounding=Confounding(area, confounding, bandwidth),
        confounder_effect=confounder_effect,
        exposure=(own.space.exposures[:, 0], own.centre[0], own.spread[0]) if own else None,
        response=_Response(likelihood.name, np.tile(base[area.kept], periods), rate or 1.0, noise),
        periods=periods,
        fixed_confounding=fixed_confounding,
        changing_confounding=changing_confounding,
        trend=trend,
        _area=fitted_on,
    )
