"""From a frame's columns to a standardised problem, with missing values and collinearity dealt with."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes, listing
from geoconf.files.names import find_column, name_rows
from geoconf.files.remarks import column_remarks
from geoconf.geometry.adjacency import fill_from_neighbours
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.covariates import read_covariates
from geoconf.inputs.options import SPECTRAL, Options
from geoconf.inputs.outcomes import Outcome, read_outcome
from geoconf.inputs.stacking import check_exploded
from geoconf.models.families import FAMILIES
from geoconf.models.methods import Problem
from geoconf.models.priors import Priors
from geoconf.results.verdicts import LEAST_FINE_SHARE
from geoconf.workflow.territory import Exposures, Territory, build_territory

#: Regions in the likelihood, beyond one for each coefficient.
_SPARE_REGIONS = 6


@dataclass(kw_only=True)
class Prepared:
    """Arrays follow the territory's kept rows. The linear predictor is ``level + unit ×`` the standardised one."""

    territory: Territory
    problem: Problem
    outcome: Outcome
    exposures: Exposures
    covariate_names: list[str]
    covariate_centre: Array
    covariate_spread: Array
    level: float
    unit: float
    predictable: Array
    has_exposure: Array
    notes: Notes

    @property
    def effect_units(self) -> Array:
        """What turns each standardised effect into the user's units."""
        return self.unit / self.exposures.spread

    @property
    def cases(self) -> float | None:
        return None if self.outcome.family == "gaussian" else float(np.nansum(self.outcome.values[self.problem.rows]))


def _apply_policy(
    frame: pd.DataFrame, territory: Territory, gaps: dict[str, tuple[Array, list[Hashable]]], policy: str, notes: Notes
) -> None:
    """Say what becomes of missing values, once for each role."""
    fates = {
        "outcome": "Such rows stay on the map but leave the likelihood, and are predicted where possible",
        "exposure": "Such rows leave the likelihood, and get their neighbours' values for the smoothing alone",
        "covariates": "Such rows stay on the map but leave the likelihood",
    }
    for role, (missing, names) in gaps.items():
        if missing.any():
            where = name_rows(frame, np.isin(np.arange(len(frame)), territory.kept[missing.any(axis=1)]))
            lacking = dict.fromkeys(str(name).split("[T.")[0] for name, column in zip(names, missing.T) if column.any())
            fault = f"Values of {listing([repr(name) for name in lacking])} are missing in {where}"
            if policy == "raise":
                raise InputError(f"{fault}. Fill them in, or use missing='exclude' or 'neighbors'.")
            filled = policy == "neighbors" and role != "outcome"
            notes.warn(f"{fault}. {'They were filled from their neighbours' if filled else fates[role]}.")


def _first_dependent(design: Array) -> tuple[int, Array] | None:
    """The first column that the earlier ones explain, and their weights."""
    upper: Any = np.linalg.qr(design, mode="r")
    small = np.abs(upper.diagonal()) <= 1e-7 * np.linalg.norm(upper, axis=0)
    if not small.any():
        return None
    place = int(small.argmax())
    return place, np.linalg.solve(upper[:place, :place], upper[:place, place])


def _independent(
    columns: Array, names: list[str], exposures: int, used: Array, notes: Notes
) -> tuple[list[int], Array]:
    """The columns to keep, and the rows whose category is known. A category with no usable row is dropped."""
    kept, known = list(range(columns.shape[1])), np.ones(len(columns), bool)
    design = np.column_stack([np.ones(len(columns)), columns - columns[used].mean(axis=0)])
    design[:, 1:][:, np.ptp(columns[used], axis=0) <= 1e-13 * np.abs(columns[used]).max(axis=0)] *= ~used[:, None]
    while found := _first_dependent((current := design[:, [0, *np.add(kept, 1)]])[used]):
        place, weights = found
        name, strays = names[kept[place - 1]], np.abs(current[:, place] - current[:, :place] @ weights) > 1e-6
        if "[T." in name and strays.any():
            notes.add(f"{name} was left out, as a category has no row in the likelihood. Its rows are not predicted.")
            del kept[place - 1]
            known &= ~strays
            continue
        role = "Exposure" if kept[place - 1] < exposures else "Covariate"
        shares = np.abs(weights[1:]) * current[used, 1:place].std(axis=0)
        others = [repr(names[kept[at]]) for at in np.flatnonzero(shares > 1e-6 * shares.max(initial=0))]
        if not others:
            raise InputError(f"{role} {name!r} is constant over the rows that can be used. Leave it out.")
        raise InputError(f"{role} {name!r} is collinear with {listing(others)}. Leave one of them out.")
    return kept, known


def prepare_on(frame: pd.DataFrame, territory: Territory, options: Options) -> Prepared:
    priors = Priors() if options.priors is None else options.priors
    if not isinstance(priors, Priors):
        raise InputError("priors must be a geoconf.Priors. For 'pc', 'r2' or 'decay', the argument is prior=.")
    notes, kept = Notes(territory.notes, territory.notes.quiet), territory.kept
    whole = read_outcome(frame, options, notes)
    outcome = replace(whole, values=whole.values[kept], base=whole.base[kept], censored=whole.censored[kept])
    table, sources = read_covariates(frame, options.covariates, notes)
    _check_count(len(kept), len(options.exposure) + table.shape[1], "on the map")
    exposures = territory.exposures(frame, options.exposure, notes)
    covariates, count = table.to_numpy(dtype=float)[kept], len(exposures.names)
    if outcome.name in [*exposures.names, *sources]:
        raise InputError(f"{outcome.name!r} is the outcome, and cannot explain itself. Leave it out of the others.")
    read = [outcome.name, outcome.base_name, *exposures.names, *sources]
    notes.extend(column_remarks(frame, dict.fromkeys(read)))
    if territory.polygons:
        data = np.column_stack([outcome.values, outcome.base, exposures.values])
        check_exploded(frame if len(kept) == len(frame) else frame.iloc[kept], read, data)
    no_outcome = np.column_stack([np.isnan(outcome.values) & ~outcome.censored, np.isnan(outcome.base)])
    gaps = {
        "outcome": (no_outcome, read[:2]),
        "exposure": (np.isnan(exposures.values), exposures.names),
        "covariates": (np.isnan(covariates), list(table.columns)),
    }
    for name in table.columns[gaps["covariates"][0].all(axis=0)]:
        raise InputError(f"Covariate {name!r} is missing in every row. Leave it out, or check the join that made it.")
    _apply_policy(frame, territory, gaps, options.missing, notes)
    has_exposure = ~np.isnan(exposures.values) | (options.missing == "neighbors")
    if options.missing == "neighbors":
        for column in covariates.T:
            column[:] = fill_from_neighbours(column, territory.adjacency)
    predictable = has_exposure.all(axis=1) & ~np.isnan(covariates).any(axis=1)
    used = predictable & outcome.usable
    _check_count(int(used.sum()), count + covariates.shape[1], "with complete data")
    names = [*map(str, exposures.names), *table.columns]
    columns, known = _independent(np.hstack([exposures.space.exposures, covariates]), names, count, used, notes)
    covariates = covariates[:, np.array(columns[count:], int) - count]
    centre, spread = np.nanmean(covariates, axis=0), np.nanstd(covariates, axis=0, ddof=1)
    design = np.column_stack([np.ones(len(kept)), np.nan_to_num((covariates - centre) / spread)])
    values, level, unit = outcome.values[used], 0.0, 1.0
    if outcome.family == "gaussian":
        level, unit = float(values.mean()), float(values.std(ddof=1))
        if unit <= 1e-13 * abs(level):
            raise InputError(f"Outcome {outcome.name!r} is constant, so there is nothing to explain.")
    family = FAMILIES[outcome.family]((values - level) / unit, outcome.base[used], outcome.hidden)
    problem = Problem(family, np.flatnonzero(used), design, exposures.space, exposures.ground, priors)
    names = [names[at] for at in columns[count:]]
    if not territory.scales.discrete and options.method in SPECTRAL:
        _warn_if_smooth(exposures, notes)
    return Prepared(
        territory=territory,
        problem=problem,
        outcome=outcome,
        exposures=exposures,
        covariate_names=names,
        covariate_centre=centre,
        covariate_spread=spread,
        level=level,
        unit=unit,
        predictable=predictable & known,
        has_exposure=has_exposure,
        notes=notes,
    )


def prepare(frame: pd.DataFrame, options: Options) -> Prepared:
    """On a map of its own. A misspelt outcome is refused before the work on the map."""
    find_column(frame, options.outcome, "outcome")
    with one_blas_thread:
        return prepare_on(frame, build_territory(frame, options), options)


def _warn_if_smooth(exposures: Exposures, notes: Notes) -> None:
    for which, name in enumerate(exposures.names):
        if (share := exposures.space.fine_share(which)) < LEAST_FINE_SHARE:
            notes.warn(
                f"Only {share:.2%} of the variance of {name!r} lies above the cut-off, at scales finer than the sites. "
                "That is too little local variation to tell its effect from a smooth confounder's."
            )


def _check_count(regions: int, columns: int, which: str) -> None:
    if regions < (needed := 1 + columns + _SPARE_REGIONS):
        raise InputError(
            f"There are too few regions: {regions} {which}, and this model needs at least {needed}. "
            "Use fewer covariates, or check for missing values."
        )
