"""The checks of a finished fit."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Counts
from geoconf.files.names import name_rows, row_name
from geoconf.models.bands import among
from geoconf.models.methods.method import Method
from geoconf.results.calibration import LITTLE_LEFT
from geoconf.results.diagnostics import MOST_EVIDENCE, morans_i
from geoconf.results.places import is_of_points, site_codes
from geoconf.results.record import CaseAccount, Checks
from geoconf.results.summaries import length, share
from geoconf.results.verdicts import FEWEST_CASES, SLIGHT, Information, are_too_few, fine_end_is_unsafe
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Curves, Estimation, Plan
from geoconf.workflow.steps.preparation import Prepared

_WAY_OUT = (
    "Look for extreme values in the columns, and for a covariate that perfectly separates the rows with cases from "
    "those with none."
)


def residual_check(prepared: Prepared, done: Estimation, columns: dict[str, Array]) -> dict[str, float]:
    """Return Moran's I of the Pearson residuals, among the regions that have one."""
    rows = done.model.rows
    dispersion = float(np.median(done.posterior.values["dispersion"]))
    variance = done.model.family.variance(columns["fitted"][rows], dispersion)
    if prepared.outcome.errors is not None:  # A shrunken rate keeps only the known error's share of the residual.
        variance = prepared.outcome.errors[rows] ** 4 / variance
    residuals = columns["resid"][rows]
    if prepared.outcome.suppressed_cells is not None:
        residuals = done.model.family.known_outcome - columns["fitted"][rows]
    pearson = residuals / np.sqrt(np.maximum(variance, 1e-300))
    seen = rows[np.isfinite(pearson)]
    return morans_i(pearson[np.isfinite(pearson)], among(prepared.area.adjacency, seen))


def evidence_check(frame: gpd.GeoDataFrame, prepared: Prepared, evidence: Array) -> dict[str, float]:
    """Return the effective number of regions or sites that the answer rests on. One that carries it gets an alarm."""
    if not evidence.size:
        return {}
    rows = prepared.area.kept
    panel = prepared.area.panel
    at_sites = not panel and (prepared.area.kind == "sites" or is_of_points(frame))
    if panel or at_sites:
        codes = panel.regions if panel else site_codes(frame)[rows]
        _, first, regions = np.unique(codes, return_index=True, return_inverse=True)
        rows = rows[first]
        evidence = np.column_stack([np.bincount(regions, shares) for shares in evidence.T])
    for name, shares in zip(prepared.exposures.names, evidence.T):
        if shares.max() > MOST_EVIDENCE:
            row = rows[shares.argmax()]
            # At a site the row may be a person's, so its name stays out of the report.
            place = f"site, that of row {frame.index[row]}" if at_sites else f"region, {row_name(frame, row)}"
            prepared.notes.alarm(
                f"One {place}, carries {shares.max():.0%} of the evidence on the effect of {name!r}.",
                "Check its data, and see how the answer changes without it.",
            )
    return {"evidence_regions": float(1 / (evidence**2).sum(axis=0).max())}


def _check_left(prepared: Prepared, fitted: Curves) -> None:
    """Raise an alarm for each exposure of which the other columns, or its own errors, leave little."""
    errors = argument("exposure_se")
    doubt_errors = (
        f"Leave out {errors} if the values are modelled or smoothed estimates, whose errors are not independent noise. "
        "Otherwise check the errors' units, or adjust for fewer columns."
    )
    for index, (name, causes) in enumerate(zip(prepared.exposures.names, fitted.measured_causes)):
        removed = (
            "The study's other variables predict this exposure so closely that adjusting for them removes "
            f"{share(1 - causes.left)} of the information on its effect."
        )
        if fitted.swamped[index]:
            prepared.notes.alarm(
                f"The stated errors of {name!r} are about as large as all its variation that is left after adjustment, "
                "or larger. The correction for them has failed, so do not use any estimate of its effect.",
                doubt_errors,
            )
        elif causes.left < LITTLE_LEFT and index in prepared.measured:
            prepared.notes.alarm(
                f"The effect of {name!r} may be much overstated if its stated errors are too large, and understated "
                f"if they are too small. {removed}",
                f"Compare the nested models. {doubt_errors}",
            )
        elif causes.left < LITTLE_LEFT:
            prepared.notes.alarm(
                f"Any true effect of {name!r} may be understated. {removed} The interval has been widened to allow for "
                "that.",
                "Compare the nested models, and leave out columns that are consequences or measures of the exposure. "
                f"If it is a survey's direct estimate, give its standard errors as {errors}.",
            )


def check_effects(prepared: Prepared, fitted: Curves, straight: bool) -> None:
    """Raise an alarm for too few cases, a bent link that was fitted as ``straight``, and an absurd or shrunken effect.

    An effect of ten for one SD of exposure is a ratio of 22,000, or ten SDs of a Gaussian outcome.
    """
    if fitted.curves and are_too_few(prepared.cases):
        prepared.notes.alarm(
            f"Fewer than {FEWEST_CASES} cases are reported in all, which is too few to estimate an effect.",
            "Add more years or more regions.",
        )
    _check_left(prepared, fitted)
    for name, curve, unit, bent in zip(prepared.exposures.names, fitted.curves, prepared.effect_units, fitted.bends):
        if bent and straight:
            prepared.notes.alarm(
                f"The link with {name!r} is far from a straight line, so one number for its effect may mislead.",
                f"Fit its curve with {argument('shape', 'smooth')}.",
            )
        if not abs(curve.effect.mean() / unit) < 10:
            prepared.notes.alarm(
                f"The effect of {name!r} is implausibly large for these data, so do not use it.", _WAY_OUT
            )


def check_fine_end(prepared: Prepared, method: Method) -> None:
    """Raise an alarm for each exposure that is too smooth for a method that reads the effect at the finest scales."""
    for index, name in enumerate(prepared.exposures.names):
        if fine_end_is_unsafe(method.reads_fine_end, prepared.problem.local_share(index)):
            prepared.notes.alarm(
                f"{name!r} is smooth on the map, and the {method.name} method estimates its effect from the small "
                "differences between neighbours. Those are often differences between town and country, which differ "
                "in many other ways. So this answer may be further from the truth than an unadjusted one.",
                f"Use {argument('method', 'adaptive')}, which allows for that.",
                kind="smooth exposure",
            )


def check_proportion(frame: pd.DataFrame, prepared: Prepared, fitted: Array) -> None:
    """Raise an alarm if fitted values are not of the size of the data."""
    outcome = prepared.outcome
    rows = prepared.problem.rows
    family = prepared.problem.family
    values = family.bounds()[1] if isinstance(family, Counts) else outcome.values[rows]
    base = outcome.base
    if not outcome.family.counts:
        wild = ~(np.abs(fitted - values.mean()) < 10 * np.ptp(values))
    else:
        wild = ~(fitted <= 100 * base * ((values + 1) / base[rows]).max()) & (base > 0)
        wild[rows] |= fitted[rows] > 3 * values.sum() + 10
        shown = rows[~outcome.censored[rows]]
        if not 1 / 3 < (fitted[shown].sum() + 5) / (outcome.values[shown].sum() + 5) < 3:
            wild[shown] = True
    wild = wild & prepared.predictable
    if wild.any():
        where = name_rows(frame.iloc[prepared.area.kept], wild)
        prepared.notes.alarm(
            f"The fitted values of {where} are implausibly far from the data, so do not use them.", _WAY_OUT
        )


def check_fit(
    frame: gpd.GeoDataFrame,
    prepared: Prepared,
    options: Options,
    done: Estimation,
    fitted: Curves,
    columns: dict[str, Array],
    evidence: Array,
) -> Checks:
    """Run all the checks of a finished fit, and return them with all that has been noted."""
    notes = prepared.notes
    plan = done.plan
    if done.basis_dic:
        scores = ", ".join(f"{size}: {score:.1f}" for size, score in done.basis_dic.items())
        notes.add(f"DIC chose {plan.settings.n_basis} basis functions ({scores}).")
    for problem in done.posterior.problems:
        notes.tell(problem)
    check_effects(prepared, fitted, options.shape == "linear")
    check_fine_end(prepared, plan.method)
    check_proportion(frame, prepared, columns["fitted"])
    statistics = {name: float(value) for name, value in done.posterior.checks.items()}
    statistics |= residual_check(prepared, done, columns) | evidence_check(frame, prepared, evidence)
    if options.smooth_over:
        _check_smooth_over(prepared, plan)
    return Checks(
        notes=list(notes), criteria=done.criteria, statistics=statistics, cases=CaseAccount.of(prepared.books)
    )


def _check_smooth_over(prepared: Prepared, plan: Plan) -> None:
    scales = plan.method.space(prepared.problem).scales
    distance = plan.settings.smooth_over * prepared.area.ground_scales.step
    if distance > scales.longest / 4:
        prepared.notes.alarm(
            f"Confounders were assumed to hardly change within {length(distance)} {scales.unit}. That is most of the "
            "map, so there is almost no adjustment.",
            f"Check the unit of {argument('smooth_over')}.",
        )


def first_information(prepared: Prepared, method: Method, fading: float | None = None) -> Information:
    """Return what a verdict on the first exposure needs, where no record is made."""
    space = method.space(prepared.problem)
    return Information(
        scales=space.scales,
        band_shares=space.band_shares(0),
        fine_share=space.fine_share(0),
        slight=SLIGHT * float(prepared.effect_units[0]),
        cases=prepared.cases,
        reliability=prepared.measured[0].reliability if prepared.measured else None,
        spillover=bool(prepared.reach),
        unsafe_fine_end=fine_end_is_unsafe(method.reads_fine_end, prepared.problem.local_share(0)),
        fading=fading,
    )
