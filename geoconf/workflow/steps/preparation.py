"""From a frame's columns to a standardised problem, with missing values and collinearity dealt with."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import cycle, islice

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Counts, Family
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, Notes, listing
from geoconf.files.books import Balance
from geoconf.files.frame_notes import general_notes, repeat_notes
from geoconf.files.joining.absent import has_told_gaps
from geoconf.files.names import find_column, folded, name_rows
from geoconf.geometry.filling import fill_from_neighbours
from geoconf.geometry.shapes import clean_shapes
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.balance import closed_books
from geoconf.inputs.covariates import read_covariates
from geoconf.inputs.design import DesignColumn, DesignMatrix
from geoconf.inputs.known_errors import exposure_errors
from geoconf.inputs.options import MapOptions, as_list
from geoconf.inputs.outcomes import Outcome, read_outcome
from geoconf.inputs.plausibility import check_end_periods, check_plausible, check_running_total
from geoconf.inputs.proxies import COVARIATE, ProxyColumns, check_proxies, read_proxies
from geoconf.inputs.stacking import check_exploded
from geoconf.inputs.words import check_words
from geoconf.models.methods.method import Problem
from geoconf.progress import showing
from geoconf.results.summaries import share
from geoconf.results.verdicts import LEAST_FINE_SHARE
from geoconf.workflow.areas.area import Area, Exposures, GraphArea
from geoconf.workflow.areas.periods import PanelArea
from geoconf.workflow.areas.sites import SiteArea
from geoconf.workflow.options import Options
from geoconf.workflow.steps.design_checks import check_count, groups_of, hold_empty_groups, independent_columns
from geoconf.workflow.steps.exposure_blocks import ExposureBlocks, Groups, group_levels, read_groups
from geoconf.workflow.steps.exposure_errors import Measured, corrected
from geoconf.workflow.steps.exposure_models import proxies_of

#: With less than this share of its variance within regions, an exposure hardly changes.
_HARDLY = 0.05


@dataclass(kw_only=True)
class Prepared:
    """The data of a fit, ready for a model.

    Arrays follow the area's kept rows. The linear predictor is ``level + unit ×`` the standardised one.
    """

    area: Area
    problem: Problem
    outcome: Outcome
    exposures: Exposures
    covariates: list[DesignColumn]
    covariate_centre: Array
    covariate_spread: Array
    proxies: ProxyColumns | None
    groups: str | None  #: The covariate that holds the levels of any groups with their own effects.
    level: float
    unit: float
    predictable: Array
    has_exposure: Array
    notes: Notes
    #: How far any spillover reaches, in typical links; and by index, the exposures that were measured with error.
    reach: float
    measured: dict[int, Measured]
    books: Balance | None  #: Of the cases, if the outcome is a count.

    @property
    def effect_units(self) -> Array:
        """What turns each standardised effect into the user's units."""
        return self.unit / self.exposures.spread

    @property
    def cases(self) -> float | None:
        """The number of cases in the likelihood, or None if the outcome is no count."""
        return None if self.books is None else self.books.remaining


def _apply_policy(
    frame: pd.DataFrame, area: Area, gaps: dict[str, tuple[Array, list[Hashable]]], policy: str, notes: Notes
) -> None:
    """Say what becomes of missing values, in one warning, or in a note if reading has warned of them all."""
    fates = {
        "outcome": "Such rows are left out of the fit but stay on the map, and are predicted where possible",
        "exposure": (
            "Such rows are left out of the fit. Their neighbours' values stand in for them only when the exposure is "
            "smoothed"
        ),
        "covariates": "Such rows are left out of the fit but stay on the map",
    }
    sentences = []
    is_news = False
    for role, (missing, names) in gaps.items():
        if missing.any():
            where = name_rows(frame, np.isin(np.arange(len(frame)), area.kept[missing.any(axis=1)]))
            lacking = {name: rows for name, rows in zip(names, missing.T) if rows.any()}
            fault = f"Values of {listing([repr(str(name)) for name in lacking])} are missing in {where}"
            if policy == "raise":
                raise InputError(f"{fault}. Fill them in, or use {argument('missing', 'exclude')}.")
            filled = policy == "neighbors" and role != "outcome"
            sentences.append(f"{fault}. {'They were filled from their neighbours' if filled else fates[role]}.")
            is_news |= filled or not all(has_told_gaps(frame, name, area.kept[rows]) for name, rows in lacking.items())
    if sentences:
        tell = notes.warn if is_news else notes.add
        tell(" ".join(sentences))


def build_area(frame: gpd.GeoDataFrame, options: MapOptions, quiet: bool = False) -> Area:
    """Return a layer's map: regions over periods, regions on a graph, or sites."""
    notes = Notes(general_notes(frame), quiet)
    if options.time is not None:
        return PanelArea(frame, options, notes)
    shapes = clean_shapes(frame, notes)
    by_default = shapes.polygons or options.graph is not None
    discrete = by_default if options.space == "auto" else options.space == "discrete"
    if discrete:
        return GraphArea(frame, shapes, options, notes)
    return SiteArea(frame, shapes, options, notes)


def _gaps(outcome: Outcome, exposures: Exposures, covariates: DesignMatrix) -> dict[str, tuple[Array, list[Hashable]]]:
    """Return, by role, where each column is missing, and the columns' names."""
    lacking = {outcome.name: np.isnan(outcome.values) & ~outcome.censored, outcome.base_name: np.isnan(outcome.base)}
    if outcome.errors is not None:
        lacking[" or ".join(map(str, outcome.error_names))] = np.isnan(outcome.errors) & ~np.isnan(outcome.values)
    for column, values in zip(covariates.columns, covariates.values.T):
        if np.isnan(values).all():
            raise InputError(
                f"Covariate {column.name!r} is missing in every row. Leave it out, or check the join that made it."
            )
    return {
        "outcome": (np.column_stack(list(lacking.values())), list(lacking)),
        "exposure": (np.isnan(exposures.values), exposures.names),
        "covariates": (np.isnan(covariates.values), [column.covariate for column in covariates.columns]),
    }


def _check_change(area: PanelArea, exposures: Exposures, within: bool, levels: bool, notes: Notes) -> None:
    """Tell of an exposure that hardly changes within regions, and refuse one that cannot be fitted within them."""
    for name, changing in zip(exposures.names, area.changing_shares(exposures, levels)):
        apart = ", apart from what all regions share" if levels else ""
        if within and changing < 1e-8:
            raise InputError(
                f"{name!r} does not change within regions{apart}, so it has no effect within them. "
                f"Leave out {argument('within', True)}."
            )
        if changing < _HARDLY:
            fact = f"{name!r} hardly changes within regions{apart}: that is {share(changing)} of its variance."
            if within:
                notes.alarm(
                    f"{fact} The effect within regions is therefore uncertain, and measurement error biases it "
                    "towards zero."
                )
            else:
                notes.add(f"{fact} Its effect comes from the differences between regions.")


def _likelihood(outcome: Outcome, used: Array) -> tuple[Family, float, float]:
    """Return the family on the standardised scale, and that scale's level and unit."""
    values = outcome.values[used]
    base = outcome.base[used]
    if outcome.family.ratios:
        return outcome.family(values, base, outcome.hidden_in(used)), 0.0, 1.0
    level = float(values.mean())
    unit = float(values.std(ddof=1))
    if unit <= 1e-13 * abs(level):
        raise InputError(f"Outcome {outcome.name!r} is constant, so there is nothing to explain.")
    known = 0.0 if outcome.errors is None else (outcome.errors[used] / unit) ** 2
    return outcome.family((values - level) / unit, base, known=known), level, unit


def _unused(size: int, area: Area, predictable: Array) -> dict[str, Array]:
    """Return, by reason, those of a frame's rows that cannot be fitted whatever their outcome is."""
    rows = np.arange(size)
    return {
        "in rows that are not on the map": ~np.isin(rows, area.kept),
        "with no exposure or covariate": np.isin(rows, area.kept[~predictable]),
    }


def _roles(options: Options, covariates: list[Hashable]) -> dict[str, str]:
    """Return, by folded name, what each of the study's own columns is."""
    errors = options.exposure_se.values() if isinstance(options.exposure_se, Mapping) else [options.exposure_se]
    columns = {
        COVARIATE: [*covariates, options.effect_by, *as_list(options.time)],
        "an exposure's error": [name for names in errors for name in as_list(names)],
        "the outcome's error": as_list(options.se),
        "the outcome's denominator": [options.population, options.expected, options.trials],
        "an exposure": options.exposure,
        "the outcome": [options.outcome],
    }
    return {folded(name): role for role, names in columns.items() for name in names if name is not None}


def _read_columns(
    frame: pd.DataFrame, whole: Outcome, area: Area, options: Options, notes: Notes
) -> tuple[Outcome, Exposures, DesignMatrix, ProxyColumns | None]:
    """Return the outcome, the exposures, the covariates and any proxies on the kept rows, once they are checked."""
    kept = area.kept
    design, sources = read_covariates(frame, options.covariates, notes)
    check_count(len(kept), len(options.exposure) + len(design.columns), "on the map")
    outcome = whole.on(kept)
    exposures = area.exposures(frame, options.exposure, notes)
    if outcome.name in [*exposures.names, *sources]:
        raise InputError(f"{outcome.name!r} is the outcome, and cannot explain itself. Leave it out of the others.")
    read = [outcome.name, outcome.base_name, *outcome.error_names, *exposures.names, *sources]
    repeat_notes(frame, dict.fromkeys(read), notes, censored=outcome.name if options.censored_below else None)
    if area.polygons and not area.panel:
        data = np.column_stack([outcome.values, outcome.base, exposures.values])
        check_exploded(frame if len(kept) == len(frame) else frame.iloc[kept], read, data)
    check_plausible(frame, whole, exposures.names, sources, notes)
    if isinstance(area, PanelArea) and outcome.family.counts:
        check_running_total(outcome.name, whole.values, area.region_codes, area.periods.codes, notes)
        check_end_periods(whole, area.periods, notes)
    proxies = None
    if options.proxies:
        proxies = read_proxies(frame, options.proxies, _roles(options, sources), kept, notes)
        check_proxies(proxies, outcome, dict(zip(exposures.names, exposures.values.T)), notes)
    return outcome, exposures, design.on(kept), proxies


def _with_levels(
    frame: pd.DataFrame, area: Area, options: Options, covariates: DesignMatrix
) -> tuple[DesignMatrix, Groups | None]:
    """Return the covariates with any groups' levels and then any periods' levels, and the groups."""
    periods = covariates.only([])
    if isinstance(area, PanelArea) and options.period_effects:
        periods = area.period_levels()
    if options.effect_by is None:
        return covariates.beside(periods), None
    groups = read_groups(frame, area.kept, options.effect_by)
    return covariates.beside(group_levels(groups, covariates.beside(periods))).beside(periods), groups


def _filled(covariates: DesignMatrix, area: Area) -> DesignMatrix:
    """Return the covariates with each missing value taken from its neighbours."""
    filled = [fill_from_neighbours(values, area.adjacency) for values in covariates.values.T]
    return DesignMatrix.of(zip(covariates.columns, filled), len(area.kept))


def _independent(
    area: Area, exposures: Exposures, covariates: DesignMatrix, within: bool, used: Array, notes: Notes
) -> tuple[DesignMatrix, Array]:
    """Return the covariates that can be fitted beside the exposures, and the rows whose category is known."""
    seen = area.spaces(exposures, within)[0].exposures
    count = seen.shape[1]
    check_count(int(used.sum()), count + len(covariates.columns), "with complete data")
    names = islice(cycle(exposures.names), count)  # Within regions, each exposure has two columns.
    whole = DesignMatrix([DesignColumn.plain(name) for name in names], seen).beside(covariates)
    positions, known = independent_columns(whole, count, used, notes)
    return whole.only(positions[count:]), known


def _priors(options: Options) -> Priors:
    if not isinstance(options.priors, Priors | None):
        raise InputError("priors must be a geoconf.Priors. For 'pc', 'r2' or 'decay', the argument is prior=.")
    return options.priors or Priors()


def prepare_on(frame: pd.DataFrame, area: Area, options: Options, without: Collection[str] = ()) -> Prepared:
    """Return a frame's data on an area that has been built for it.

    The covariates that are named in ``without`` stay out of the model, and still decide which rows are in it.
    """
    with showing(options.progress):
        return _prepared(frame, area, options, without)


def _prepared(frame: pd.DataFrame, area: Area, options: Options, without: Collection[str]) -> Prepared:
    options.check_on_a_map()
    priors = _priors(options)
    if area.kind == "sites":
        options.check_at_points()
    notes = Notes(area.notes, area.notes.quiet)

    whole = read_outcome(frame, options, notes)
    outcome, exposures, covariates, proxy_columns = _read_columns(frame, whole, area, options, notes)
    covariates, groups = _with_levels(frame, area, options, covariates)
    _apply_policy(frame, area, _gaps(outcome, exposures, covariates), options.missing, notes)
    if isinstance(area, PanelArea):
        _check_change(area, exposures, bool(options.within), bool(options.period_effects), notes)
    has_exposure = ~np.isnan(exposures.values)
    if options.missing == "neighbors":
        has_exposure[:] = True
        covariates = _filled(covariates, area)
    predictable = covariates.complete & has_exposure.all(axis=1)
    if groups:
        predictable &= groups.codes >= 0
    used = predictable & outcome.usable

    covariates, known = _independent(area, exposures, covariates, bool(options.within), used, notes)
    covariates = covariates.only(
        [at for at, column in enumerate(covariates.columns) if column.is_period or column.covariate not in without]
    )
    centre = np.nanmean(covariates.values, axis=0)
    spread = np.nanstd(covariates.values, axis=0, ddof=1)
    standardised = np.column_stack([np.ones(len(used)), np.nan_to_num((covariates.values - centre) / spread)])
    family, level, unit = _likelihood(outcome, used)
    books = closed_books(frame, whole, _unused(len(frame), area, predictable), area.kept[used], family.outcome, notes)
    if isinstance(family, Counts):
        own = DesignMatrix([DesignColumn.plain(name) for name in exposures.names], exposures.values)
        hold_empty_groups(family, groups_of(own.beside(covariates).on(used)), notes)
    if area.kind == "sites" and options.declared.spectral:
        _warn_if_smooth(exposures, notes)
    blocks = ExposureBlocks(area, options, exposures, groups, used, notes)

    def without_proxies(exposures: Exposures) -> Problem:
        space, ground = area.spaces(exposures, bool(options.within))
        return Problem(
            family=family,
            rows=np.flatnonzero(used),
            covariates=standardised,
            space=space,
            ground=ground,
            priors=priors,
            adjacency=area.adjacency,
            has_covariates=covariates.complete,
            within=bool(options.within),
            blocks=blocks(exposures),
            field=options.field,
        )

    proxies = None
    if proxy_columns:
        proxies = proxies_of(area, without_proxies(exposures), proxy_columns.scores)

    def problem_for(exposures: Exposures) -> Problem:
        return replace(without_proxies(exposures), proxies=proxies)

    measured: dict[int, Measured] = {}
    if options.exposure_se is not None:
        given = ~np.isnan(exposures.values)
        errors = exposure_errors(frame.iloc[area.kept], options.exposure_se, exposures.names, given, notes)
        exposures, measured = corrected(area, exposures, errors, problem_for, predictable & given.all(axis=1), notes)
    return Prepared(
        area=area,
        problem=problem_for(exposures),
        outcome=outcome,
        exposures=exposures,
        covariates=covariates.columns,
        covariate_centre=centre,
        covariate_spread=spread,
        proxies=proxy_columns,
        groups=str(groups.name) if groups else None,
        level=level,
        unit=unit,
        predictable=predictable & known,
        has_exposure=has_exposure,
        notes=notes,
        reach=blocks.reach.size if blocks.reach else 0.0,
        measured=measured,
        books=books,
    )


def prepare(frame: gpd.GeoDataFrame, options: Options) -> Prepared:
    """Return a frame's data on a map of its own. A misspelt outcome is refused before the work on the map."""
    options.check_on_a_map()
    options.check_without_exposure()
    find_column(frame, options.outcome, "outcome")
    check_words(options.labels, options.per, [*frame.columns, *options.exposure], options.exposure)
    with one_blas_thread:
        return prepare_on(frame, build_area(frame, options), options)


def _warn_if_smooth(exposures: Exposures, notes: Notes) -> None:
    for index, name in enumerate(exposures.names):
        fine = exposures.space.fine_share(index)
        if fine < LEAST_FINE_SHARE:
            notes.warn(
                f"Only {fine:.2%} of the variance of {name!r} lies above the cut-off, at scales finer than the sites. "
                "That is too little local variation to tell its effect from a smooth confounder's."
            )
