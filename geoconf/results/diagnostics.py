"""Checks of a fit."""

from typing import Any

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.results.record import Record
from geoconf.results.responses import groups_differ
from geoconf.results.summaries import excludes_zero, round_step, summarise
from geoconf.results.verdicts import SLIGHT, Information, Verdict, judge

#: A region with more than this share of the evidence carries the answer.
MOST_EVIDENCE = 0.25
#: An answer that rests in effect on fewer regions than this, and than a quarter of the map, rests on few.
FEW_REGIONS = 150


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


def verdict(record: Record, which: int) -> Verdict:
    about = record.about
    slight = SLIGHT * about.outcome_spread / about.exposure_spread[which]
    cases = None if not about.likelihood.counts else float(np.nansum(record.observed[record.rows]))
    reliability = about.checks.get(f"reliability[{about.exposures[which]}]")
    known = Information(
        record.scales,
        record.band_shares[which],
        float(record.fine_shares[which]),
        slight,
        cases,
        reliability,
        bool(record.addition("spillover", which)),
    )
    return judge(record.curves[which], known)


def increment(record: Record, which: int) -> float:
    """The step in an exposure that effects are told for: the user's, or a round one near its interquartile range."""
    if given := record.about.per.get(str(record.about.exposures[which])):
        return given
    low, high = np.nanquantile(record.exposures[:, which], [0.25, 0.75])
    levels = np.unique(record.exposures[np.isfinite(record.exposures[:, which]), which])
    if len(levels) == 2:
        return float(np.ptp(levels))
    return round_step(high - low or record.about.exposure_spread[which])


def e_values(record: Record, which: int) -> tuple[float, float]:
    """For the ratio at the reported increment, and for its limit nearer to one (VanderWeele and Ding 2017).

    The odds ratio of an outcome that over 15% have overstates the risk ratio, so its square root is taken.
    """
    effect, rows = summarise(record.curves[which].effect * increment(record, which)), record.rows
    common = record.about.likelihood.of_trials and np.nansum(record.observed[rows]) > 0.15 * record.base[rows].sum()
    limit = min(abs(effect["lower"]), abs(effect["upper"])) if excludes_zero(effect) else 0.0
    ratios = np.exp(np.array([abs(effect["mean"]), limit]).clip(max=300) / (2 if common else 1))
    estimate, nearer = (ratios + np.sqrt(ratios * (ratios - 1))).tolist()
    return estimate, nearer


def rests_on_few(record: Record) -> bool:
    """Whether one of the paper's methods has met an irregular map on which few regions inform it."""
    about = record.about
    regions = about.checks.get("evidence_regions", np.inf)
    irregular = about.graph != "sites" and not about.regular
    return about.declared.spectral and irregular and regions < min(FEW_REGIONS, record.region_count / 4)


def diagnose(record: Record) -> dict[str, Any]:
    each = list(enumerate(record.about.exposures))
    verdicts = {name: verdict(record, which) for which, name in each}
    strengths = {name: e_values(record, which) for which, name in each if record.about.likelihood.counts}
    return record.about.checks | {
        "problems": [str(note) for note in record.about.notes if note.kind == "inference"],
        "fine_share": {name: float(record.fine_shares[which]) for which, name in each},
        "bends": {name: record.about.bends[which] for which, name in each},
        "groups_differ": {
            name: groups_differ(record, which) for which, name in each if record.addition("groups", which)
        },
        "contrast": {name: contrast(record, which) for which, name in each},
        "verdict": {name: said.kind for name, said in verdicts.items()},
        "reason": {name: said.reason for name, said in verdicts.items()},
        "e_value": {name: pair[0] for name, pair in strengths.items()},
        "e_value_limit": {name: pair[1] for name, pair in strengths.items()},
    }
