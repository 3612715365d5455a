"""Fits of the same rows with some measured columns left out: the nested models, and the strong covariates' shifts."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import pandas as pd

from geoconf._types import Array
from geoconf.analyses.effect.benchmarks import PROXIES, covariate_groups
from geoconf.errors import Notes, warn
from geoconf.inference.work import one_blas_thread
from geoconf.results.record import Effects
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Curves, Plan, curve_draws
from geoconf.workflow.steps.preparation import Prepared, prepare_on

ALONE = "exposure alone"
WITH_COVARIATES = "covariates"
WITH_PROXIES = "proxies"
_MOST_DRAWS = 1000


class Refits:
    """The smaller models of one fit. Each is fitted once, by the fast route, when it is first needed."""

    def __init__(self, frame: pd.DataFrame, prepared: Prepared, options: Options, plan: Plan) -> None:
        self._frame = frame
        self._options = options
        self._plan = replace(plan, exact=False, by_dic=False, draws=min(plan.draws, _MOST_DRAWS))
        self._area = copy(prepared.area)
        self._area.notes = Notes(quiet=True)
        self._has_proxies = prepared.proxies is not None
        # An effect by group needs the groups' levels, so those stay in every nested model.
        self._covariates = [name for name in covariate_groups(prepared.covariates) if name != prepared.groups]
        self._done: dict[tuple[tuple[str, ...], bool], Effects] = {}

    def _fit(self, without: Sequence[str], with_proxies: bool) -> Curves:
        options = self._options if with_proxies else replace(self._options, proxies=None)
        with one_blas_thread:
            fitted = curve_draws(prepare_on(self._frame, self._area, options, without), self._plan)
        for problem in fitted.problems:
            warn(f"In a model with fewer columns, which is fitted for comparison: {problem}")
        return fitted

    def _effects(self, without: Sequence[str], with_proxies: bool) -> Effects:
        key = tuple(without), with_proxies
        if key not in self._done:
            self._done[key] = self._fit(without, with_proxies).effects
        return self._done[key]

    def nested(self) -> dict[str, Effects]:
        """Return the effects in each model that is nested in the fit's own, from the smallest."""
        models = {}
        if self._covariates or self._has_proxies:
            models[ALONE] = self._effects(self._covariates, with_proxies=False)
        if self._covariates and self._has_proxies:
            models[WITH_COVARIATES] = self._effects([], with_proxies=False)
        return models

    def shifts(self, estimates: Array, approximate: dict[str, Array], strong: Sequence[str]) -> dict[str, Array]:
        """Return how the ``estimates`` move without each covariate, and without the proxies.

        The ``strong`` covariates are refitted, and the others keep their ``approximate`` shifts.
        """
        fits = {name: self._effects([name], self._has_proxies) for name in strong}
        if self._has_proxies:
            fits[PROXIES] = self._effects([], with_proxies=False)
        return approximate | {name: effects.draws.mean(axis=0) - estimates for name, effects in fits.items()}
