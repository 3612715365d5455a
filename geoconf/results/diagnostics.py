"""Checks of a fit."""

import numpy as np
from scipy import sparse, special

from geoconf._types import Array, Context
from geoconf.results.record import ExposureRecord, Record
from geoconf.results.responses import groups_differ
from geoconf.results.summaries import excludes_zero, round_step, summarise

#: A region with more than this share of the evidence carries the answer.
MOST_EVIDENCE = 0.25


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


def increment(record: ExposureRecord, index: int) -> float:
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


def e_values(record: ExposureRecord, index: int) -> tuple[float, float]:
    """Return the E-values of the ratio for one increment, and of its limit nearer to one.

    They follow VanderWeele and Ding (2017). The odds ratio of an outcome that over 15% have overstates the risk ratio,
    so its square root is taken.
    """
    effect = summarise(record.effects.own(index) * increment(record, index))
    limit = min(abs(effect["lower"]), abs(effect["upper"])) if excludes_zero(effect) else 0.0
    ratios = np.exp(np.array([abs(effect["mean"]), limit]).clip(max=300) / (2 if record.has_common_outcome else 1))
    estimate, nearer = (ratios + np.sqrt(ratios * (ratios - 1))).tolist()
    return estimate, nearer


def fit_diagnostics(record: Record) -> Context:
    """Return the part of `Fit.diagnostics` that every fit has."""
    problems = [str(note) for note in record.checks.notes if note.kind == "inference"]
    return {**record.checks.statistics, "problems": problems}


def exposure_diagnostics(record: ExposureRecord) -> Context:
    """Return the part of `Fit.diagnostics` that the fit of any exposure has, as dicts by exposure."""
    exposures = list(enumerate(record.about.exposures))
    strengths = {name: e_values(record, index) for index, name in exposures if record.about.likelihood.counts}
    with_groups = [(index, name) for index, name in exposures if record.effects.block("groups", index)]
    return {
        "bends": dict(zip(record.about.exposures, record.effects.bends)),
        "groups_differ": {name: groups_differ(record, index) for index, name in with_groups},
        "e_value": {name: pair[0] for name, pair in strengths.items()},
        "e_value_limit": {name: pair[1] for name, pair in strengths.items()},
    }
