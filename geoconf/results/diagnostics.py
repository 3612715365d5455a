"""Checks of a fit."""

import numpy as np
from scipy import sparse, special

from geoconf._types import Array, Context
from geoconf.results.record import Record
from geoconf.results.responses import groups_differ
from geoconf.results.series import future_seems_to_act
from geoconf.results.summaries import excludes_zero, round_step, summarise
from geoconf.results.verdicts import SLIGHT, Information, Verdict, fine_end_is_unsafe, judge

#: A region with more than this share of the evidence carries the answer.
MOST_EVIDENCE = 0.25
#: An answer that rests in effect on fewer regions than this, and than a quarter of the map, rests on few.
FEW_REGIONS = 150


def morans_i(values: Array, adjacency: sparse.csr_array) -> dict[str, float]:
    """Return Moran's I on a symmetric 0/1 graph, with its two-sided p-value under normality."""
    size = len(values)
    gaps = values - values.mean()
    degrees = adjacency.sum(axis=1)
    total = float(degrees.sum())
    if not total or not gaps.any():
        return {"moran_i": np.nan, "moran_p": np.nan}
    statistic = size / total * (gaps @ (adjacency @ gaps)) / (gaps @ gaps)
    expected = -1 / (size - 1)
    second = (2 * size**2 * total - 4 * size * (degrees @ degrees) + 3 * total**2) / ((size**2 - 1) * total**2)
    score = (statistic - expected) / np.sqrt(max(second - expected**2, 1e-300))
    return {"moran_i": float(statistic), "moran_p": float(2 * special.ndtr(-abs(score)))}


def contrast(record: Record, index: int) -> dict[str, float]:
    """Return a summary of β(0) less the effect, with the probability that this is positive."""
    curve = record.effects.curves[index]
    draws = curve(np.zeros(1))[:, 0] - curve.effect
    positive = ((draws > 0).mean() + (draws >= 0).mean()) / 2
    return {name: float(value) for name, value in summarise(draws).items()} | {"p_positive": float(positive)}


def verdict(record: Record, index: int) -> Verdict:
    """Return whether one exposure's effect changes with scale, and why."""
    about = record.about
    local_shares = record.bands.local_shares
    fading = record.effects.fading
    known = Information(
        scales=record.bands.scales,
        band_shares=record.bands.band_shares[index],
        fine_share=float(record.bands.fine_shares[index]),
        slight=SLIGHT * about.outcome_spread / about.exposure_spread[index],
        cases=float(np.nansum(record.regions.observed[record.regions.rows])) if about.likelihood.counts else None,
        reliability=record.checks.reliabilities[index],
        spillover=record.effects.block("spillover", index) is not None,
        unsafe_fine_end=bool(local_shares) and fine_end_is_unsafe(about.declared.reads_fine_end, local_shares[index]),
        fading=fading[index] if fading else None,
    )
    return judge(record.effects.curves[index], known)


def increment(record: Record, index: int) -> float:
    """Return the step in an exposure that effects are told for: the user's, or a round one near its quartiles' gap."""
    given = record.about.per.get(str(record.about.exposures[index]))
    if given:
        return given
    values = record.exposure_values(index)
    low, high = np.quantile(values, [0.25, 0.75])
    levels = np.unique(values)
    if len(levels) == 2:
        return float(np.ptp(levels))
    return round_step(high - low or record.about.exposure_spread[index])


def e_values(record: Record, index: int) -> tuple[float, float]:
    """Return the E-values of the ratio for one increment, and of its limit nearer to one.

    They follow VanderWeele and Ding (2017). The odds ratio of an outcome that over 15% have overstates the risk ratio,
    so its square root is taken.
    """
    effect = summarise(record.effects.curves[index].effect * increment(record, index))
    rows = record.regions.rows
    common = (
        record.about.likelihood.of_trials
        and np.nansum(record.regions.observed[rows]) > 0.15 * record.regions.base[rows].sum()
    )
    limit = min(abs(effect["lower"]), abs(effect["upper"])) if excludes_zero(effect) else 0.0
    ratios = np.exp(np.array([abs(effect["mean"]), limit]).clip(max=300) / (2 if common else 1))
    estimate, nearer = (ratios + np.sqrt(ratios * (ratios - 1))).tolist()
    return estimate, nearer


def rests_on_few(record: Record) -> bool:
    """Return whether one of the paper's methods has met an irregular map on which few regions inform it."""
    about = record.about
    regions = record.checks.statistics.get("evidence_regions", np.inf)
    irregular = not about.at_points and not about.regular
    return about.declared.spectral and irregular and regions < min(FEW_REGIONS, record.region_count / 4)


def _by_scale(record: Record) -> Context:
    """Return the diagnostics that only a fit on a map has."""
    exposures = list(enumerate(record.about.exposures))
    verdicts = {name: verdict(record, index) for index, name in exposures}
    return {
        "fine_share": {name: float(record.bands.fine_shares[index]) for index, name in exposures},
        "fading": dict(zip(record.about.exposures, record.effects.fading)),
        "contrast": {name: contrast(record, index) for index, name in exposures},
        "verdict": {name: said.kind for name, said in verdicts.items()},
        "reason": {name: said.reason for name, said in verdicts.items()},
    }


def diagnose(record: Record) -> Context:
    """Return `Fit.diagnostics`."""
    exposures = list(enumerate(record.about.exposures))
    strengths = {name: e_values(record, index) for index, name in exposures if record.about.likelihood.counts}
    reliabilities = zip(record.about.exposures, record.checks.reliabilities)
    with_groups = [(index, name) for index, name in exposures if record.effects.block("groups", index)]
    diagnostics = {
        **record.checks.statistics,
        **{f"reliability[{name}]": value for name, value in reliabilities if value is not None},
        "problems": [str(note) for note in record.checks.notes if note.kind == "inference"],
        "bends": dict(zip(record.about.exposures, record.effects.bends)),
        "groups_differ": {name: groups_differ(record, index) for index, name in with_groups},
        "e_value": {name: pair[0] for name, pair in strengths.items()},
        "e_value_limit": {name: pair[1] for name, pair in strengths.items()},
    }
    if record.series is None:
        return diagnostics | _by_scale(record)
    future = map(future_seems_to_act, record.series.design.future)
    return diagnostics | {"future": dict(zip(record.about.exposures, future))}
