"""Checks of a fit, and the rules that turn its curve into a verdict."""

from typing import Any

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.results.record import Record

#: In continuous space, an exposure with less of its variance than this above the cut-off cannot tell the effect.
LEAST_FINE_SHARE = 0.01
#: The posterior probability that the coarse effect lies on one side of the fine one, from which it "changes".
SURE = 0.95
#: An effect below this for one SD of exposure (in SDs of a Gaussian outcome, or on the link scale) is slight.
SLIGHT = 0.1


def summarise(draws: Array) -> dict[str, Array]:
    """Over the first axis."""
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1), "lower": lower, "upper": upper}


def excludes_zero(summary: dict[str, Array]) -> bool:
    return bool(summary["lower"] > 0 or summary["upper"] < 0)


def morans_i(values: Array, adjacency: Any) -> dict[str, float]:
    """With its two-sided p-value under normality, for a symmetric 0/1 graph."""
    size, gaps, degrees = len(values), values - values.mean(), adjacency.sum(axis=1)
    total = float(degrees.sum())
    if not total or not gaps.any():
        return {"moran_i": np.nan, "moran_p": np.nan}
    statistic, expected = size / total * (gaps @ (adjacency @ gaps)) / (gaps @ gaps), -1 / (size - 1)
    second = (2 * size**2 * total - 4 * size * (degrees @ degrees) + 3 * total**2) / ((size**2 - 1) * total**2)
    score = (statistic - expected) / np.sqrt(max(second - expected**2, 1e-300))
    return {"moran_i": float(statistic), "moran_p": float(2 * special.ndtr(-abs(score)))}


def contrast(record: Record, which: int) -> dict[str, float]:
    """β(0) less the effect, and the probability that this is positive."""
    curve = record.curves[which]
    draws = curve(np.zeros(1))[:, 0] - curve.effect
    positive = ((draws > 0).mean() + (draws >= 0).mean()) / 2
    return {name: float(value) for name, value in summarise(draws).items()} | {"p_positive": float(positive)}


def verdict(record: Record, which: int) -> str:
    """``"unadjusted"``, ``"changes"``, ``"stable"`` or ``"unclear"``."""
    about, curve, gap = record.about, record.curves[which], contrast(record, which)
    if curve.form == "constant" or not gap["sd"]:
        return "unadjusted"
    if not record.scales.discrete and record.fine_shares[which] < LEAST_FINE_SHARE:
        return "unclear"
    if max(gap["p_positive"], 1 - gap["p_positive"]) >= SURE:
        return "changes"
    fine, coarse = summarise(curve.effect), summarise(curve(np.zeros(1))[:, 0])
    narrow = (fine["upper"] - fine["lower"]) / 2 <= SLIGHT * about.outcome_spread / about.exposure_spread[which]
    return "stable" if excludes_zero(fine) or (narrow and not excludes_zero(coarse)) else "unclear"


def diagnose(record: Record) -> dict[str, Any]:
    each = list(enumerate(record.about.exposures))
    return record.about.checks | {
        "problems": list(record.about.problems),
        "fine_share": {name: float(record.fine_shares[which]) for which, name in each},
        "contrast": {name: contrast(record, which) for which, name in each},
        "verdict": {name: verdict(record, which) for which, name in each},
    }
