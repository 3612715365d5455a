"""From a frame's columns to a standardised problem, with missing values and collinearity dealt with."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Counts, Family, Gaussian
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, Notes, listing
from geoconf.files.names import find_column, name_rows
from geoconf.files.remarks import general_remarks, repeat_remarks
from geoconf.geometry.filling import fill_from_neighbours
from geoconf.geometry.shapes import clean_shapes
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.covariates import read_covariates
from geoconf.inputs.known_errors import exposure_errors
from geoconf.inputs.options import MapOptions
from geoconf.inputs.outcomes import Outcome, read_outcome
from geoconf.inputs.plausibility import check_plausible
from geoconf.inputs.stacking import check_exploded
from geoconf.inputs.words import check_words
from geoconf.models.methods.method import Problem
from geoconf.progress import showing
from geoconf.results.summaries import share
from geoconf.results.verdicts import LEAST_FINE_SHARE
from geoconf.workflow.areas.area import Area, Exposures, GraphArea
from geoconf.workflow.areas.periods import PanelArea
from geoconf.workflow.areas.sites import SiteArea
from geoconf.workflow.design_checks import check_count, groups_of, hold_empty_groups, independent_columns
from geoconf.workflow.exposure_blocks import ExposureBlocks, Groups, group_levels, read_groups
from geoconf.workflow.exposure_errors import Measured, corrected
from geoconf.workflow.options import Options

#: With less than this share of its variance within regions, an exposure hardly changes.
_HARDLY = 0.05


@dataclass(kw_only=True)
class Prepared:
    """Arrays follow the area's kept rows. The linear predictor is ``level + unit ×`` the standardised one."""

    area: Area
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
    #: How far any spillover reaches, in typical links; and by place, the exposures that were measured with error.
    reach: float
    measured: dict[int, Measured]

    @property
    def effect_units(self) -> Array:
        """What turns each standardised effect into the user's units."""
        return self.unit / self.exposures.spread

    @property
    def cases(self) -> float | None:
        return None if not self.outcome.family.counts else float(np.nansum(self.outcome.values[self.problem.rows]))


def _apply_policy(
    frame: pd.DataFrame, area: Area, gaps: dict[str, tuple[Array, list[Hashable]]], policy: str, notes: Notes
) -> None:
    """Say what becomes of missing values, once for each role."""
    fates = {
        "outcome": "Such rows stay on the map but leave the likelihood, and are predicted where possible",
        "exposure": "Such rows leave the likelihood, and get their neighbours' values for the smoothing alone",
        "covariates": "Such rows stay on the map but leave the likelihood",
    }
    for role, (missing, names) in gaps.items():
        if missing.any():
            where = name_rows(frame, np.isin(np.arange(len(frame)), area.kept[missing.any(axis=1)]))
            lacking = dict.fromkeys(str(name).split("[T.")[0] for name, column in zip(names, missing.T) if column.any())
            fault = f"Values of {listing([repr(name) for name in lacking])} are missing in {where}"
            if policy == "raise":
                raise InputError(f"{fault}. Fill them in, or use {argument('missing', 'exclude')}.")
            filled = policy == "neighbors" and role != "outcome"
            notes.warn(f"{fault}. {'They were filled from their neighbours' if filled else fates[role]}.")


def build_area(frame: pd.DataFrame, options: MapOptions, quiet: bool = False) -> Area:
    notes = Notes(general_remarks(frame), quiet)
    if options.time is not None:
        return PanelArea(frame, options, notes)
    shapes = clean_shapes(frame, notes)
    by_default = shapes.polygons or options.graph is not None
    discrete = by_default if options.space == "auto" else options.space == "discrete"
    return (GraphArea if discrete else SiteArea)(frame, shapes, options, notes)


def _gaps(outcome: Outcome, exposures: Exposures, covariates: pd.DataFrame) -> dict[str, tuple[Array, list[Hashable]]]:
    """By role, where each column is missing, and the columns' names."""
    lacking = {outcome.name: np.isnan(outcome.values) & ~outcome.censored, outcome.base_name: np.isnan(outcome.base)}
    if outcome.errors is not None:
        lacking[" or ".join(map(str, outcome.error_names))] = np.isnan(outcome.errors) & ~np.isnan(outcome.values)
    for name in covariates.columns[covariates.isna().all()]:
        raise InputError(f"Covariate {name!r} is missing in every row. Leave it out, or check the join that made it.")
    return {
        "outcome": (np.column_stack(list(lacking.values())), list(lacking)),
        "exposure": (np.isnan(exposures.values), exposures.names),
        "covariates": (covariates.isna().to_numpy(bool), list(covariates.columns)),
    }


def _check_change(area: PanelArea, exposures: Exposures, within: bool, levels: bool, notes: Notes) -> None:
    for name, changing in zip(exposures.names, area.changing_shares(exposures, levels)):
        apart = ", apart from what all regions share" * levels
        if within and changing < 1e-8:
            raise InputError(
                f"{name!r} does not change within regions{apart}, so it has no effect within them. "
                f"Leave out {argument('within', True)}."
            )
        if changing < _HARDLY:
            fact = f"{name!r} hardly changes within regions{apart}: that is {share(changing)} of its variance."
            if within:
                notes.alarm(f"{fact} The effect within regions rests on little, and errors of measurement weaken it.")
            else:
                notes.add(f"{fact} Its effect comes from the differences between regions.")


def _likelihood(outcome: Outcome, used: Array) -> tuple[Family, float, float]:
    """The family on the standardised scale, and that scale's level and unit."""
    values, base = outcome.values[used], outcome.base[used]
    if outcome.family.counts:
        return outcome.family(values, base, outcome.hidden), 0.0, 1.0
    level, unit = float(values.mean()), float(values.std(ddof=1))
    if unit <= 1e-13 * abs(level):
        raise InputError(f"Outcome {outcome.name!r} is constant, so there is nothing to explain.")
    known = 0.0 if outcome.errors is None else (outcome.errors[used] / unit) ** 2
    return Gaussian((values - level) / unit, base, known=known), level, unit


def _read_columns(
    frame: pd.DataFrame, area: Area, options: Options, notes: Notes
) -> tuple[Outcome, Exposures, pd.DataFrame]:
    """On the kept rows."""
    whole, kept = read_outcome(frame, options, notes), area.kept
    table, sources = read_covariates(frame, options.covariates, notes)
    check_count(len(kept), len(options.exposure) + table.shape[1], "on the map")
    outcome, exposures = whole.on(kept), area.exposures(frame, options.exposure, notes)
    if outcome.name in [*exposures.names, *sources]:
        raise InputError(f"{outcome.name!r} is the outcome, and cannot explain itself. Leave it out of the others.")
    read = [outcome.name, outcome.base_name, *outcome.error_names, *exposures.names, *sources]
    repeat_remarks(frame, dict.fromkeys(read), notes)
    if area.polygons and not area.panel:
        data = np.column_stack([outcome.values, outcome.base, exposures.values])
        check_exploded(frame if len(kept) == len(frame) else frame.iloc[kept], read, data)
    check_plausible(frame, whole, exposures.names, sources, notes)
    return outcome, exposures, table.iloc[kept].reset_index(drop=True)


def _with_levels(
    frame: pd.DataFrame, area: Area, options: Options, table: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, Groups | None]:
    """The covariates with the groups' levels, the periods' levels, and the groups."""
    levels = area.period_levels() if isinstance(area, PanelArea) and options.period_effects else table.iloc[:, :0]
    if options.effect_by is None:
        return table, levels, None
    groups = read_groups(frame, area, options.effect_by)
    return pd.concat([table, group_levels(groups, pd.concat([table, levels], axis=1))], axis=1), levels, groups


def prepare_on(frame: pd.DataFrame, area: Area, options: Options) -> Prepared:
    with showing(options.progress):
        return _prepared(frame, area, options)


def _prepared(frame: pd.DataFrame, area: Area, options: Options) -> Prepared:
    priors = Priors() if options.priors is None else options.priors
    if not isinstance(priors, Priors):
        raise InputError("priors must be a geoconf.Priors. For 'pc', 'r2' or 'decay', the argument is prior=.")
    if area.kind == "sites":
        options.check_at_points()
    notes = Notes(area.notes, area.notes.quiet)
    outcome, exposures, table = _read_columns(frame, area, options, notes)
    table, levels, groups = _with_levels(frame, area, options, table)
    _apply_policy(frame, area, _gaps(outcome, exposures, table), options.missing, notes)
    if isinstance(area, PanelArea):
        _check_change(area, exposures, options.within, options.period_effects, notes)
    seen = area.spaces(exposures, options.within)[0].exposures
    covariates, count = np.hstack([table.to_numpy(dtype=float), levels.to_numpy(dtype=float)]), seen.shape[1]
    has_exposure = ~np.isnan(exposures.values) | (options.missing == "neighbors")
    if options.missing == "neighbors":
        for column in covariates.T:
            column[:] = fill_from_neighbours(column, area.adjacency)
    predictable = has_exposure.all(axis=1) & ~np.isnan(covariates).any(axis=1) & (groups.codes >= 0 if groups else True)
    used = predictable & outcome.usable
    check_count(int(used.sum()), count + covariates.shape[1], "with complete data")
    names = [*map(str, exposures.names * (1 + options.within)), *table.columns, *levels.columns]
    columns, known = independent_columns(np.hstack([seen, covariates]), names, count, levels.columns, used, notes)
    covariates, names = covariates[:, np.array(columns[count:], int) - count], [names[at] for at in columns[count:]]
    centre, spread = np.nanmean(covariates, axis=0), np.nanstd(covariates, axis=0, ddof=1)
    design = np.column_stack([np.ones(len(used)), np.nan_to_num((covariates - centre) / spread)])
    family, level, unit = _likelihood(outcome, used)
    if isinstance(family, Counts):
        switches = np.hstack([exposures.values, covariates])[used]
        hold_empty_groups(family, groups_of(switches, [*map(str, exposures.names), *names]), notes)
    if area.kind == "sites" and options.declared.spectral:
        _warn_if_smooth(exposures, notes)
    blocks, measured = ExposureBlocks(area, options, exposures, groups, used, notes), dict[int, Measured]()

    def problem_for(each: Exposures) -> Problem:
        spaces = area.spaces(each, options.within)
        return Problem(
            family, np.flatnonzero(used), design, *spaces, priors, options.within, blocks(each), options.field
        )

    if options.exposure_se is not None:
        given = ~np.isnan(exposures.values)
        errors = exposure_errors(frame.iloc[area.kept], options.exposure_se, exposures.names, given, notes)
        exposures, measured = corrected(area, exposures, errors, problem_for, predictable & given.all(axis=1), notes)
    return Prepared(
        area=area,
        problem=problem_for(exposures),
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
        reach=blocks.reach.size if blocks.reach else 0.0,
        measured=measured,
    )


def prepare(frame: pd.DataFrame, options: Options) -> Prepared:
    """On a map of its own. A misspelt outcome is refused before the work on the map."""
    options.check_without_exposure()
    find_column(frame, options.outcome, "outcome")
    check_words(options.labels, options.per, [*frame.columns, *options.exposure], options.exposure)
    with one_blas_thread:
        return prepare_on(frame, build_area(frame, options), options)


def _warn_if_smooth(exposures: Exposures, notes: Notes) -> None:
    for which, name in enumerate(exposures.names):
        if (fine := exposures.space.fine_share(which)) < LEAST_FINE_SHARE:
            notes.warn(
                f"Only {fine:.2%} of the variance of {name!r} lies above the cut-off, at scales finer than the sites. "
                "That is too little local variation to tell its effect from a smooth confounder's."
            )
