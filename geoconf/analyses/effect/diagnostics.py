"""Whether an effect changes with spatial scale."""

import numpy as np

from geoconf._types import Context
from geoconf.analyses.effect.finding import finding_of
from geoconf.analyses.effect.record import EffectRecord
from geoconf.results.summaries import summarise
from geoconf.results.verdicts import SLIGHT, Information, Verdict, fine_end_is_unsafe, judge

#: An answer that rests in effect on fewer regions than this, and than a quarter of the map, rests on few.
FEW_REGIONS = 150


def contrast(record: EffectRecord, index: int) -> dict[str, float]:
    """Return a summary of β(0) less the effect, with the probability that this is positive."""
    curve = record.curves[index]
    draws = curve(np.zeros(1))[:, 0] - curve.effect
    positive = ((draws > 0).mean() + (draws >= 0).mean()) / 2
    return {name: float(value) for name, value in summarise(draws).items()} | {"p_positive": float(positive)}


def verdict(record: EffectRecord, index: int, tells_cases: bool = True) -> Verdict:
    """Return whether one exposure's effect changes with scale, and why."""
    about = record.about
    local_shares = record.bands.local_shares
    fading = record.fading
    known = Information(
        scales=record.scales,
        band_shares=record.bands.band_shares[index],
        fine_share=float(record.bands.fine_shares[index]),
        slight=SLIGHT * about.outcome_spread / about.exposure_spread[index],
        cases=record.cases,
        reliability=record.reliabilities[index],
        spillover=record.effects.block("spillover", index) is not None,
        unsafe_fine_end=bool(local_shares) and fine_end_is_unsafe(about.declared.reads_fine_end, local_shares[index]),
        fading=fading[index] if fading else None,
        tells_cases=tells_cases,
    )
    return judge(record.curves[index], known)


def rests_on_few(record: EffectRecord) -> bool:
    """Return whether one of the paper's methods has met an irregular map on which few regions inform it."""
    about = record.about
    regions = record.checks.statistics.get("evidence_regions", np.inf)
    irregular = not record.design.at_points and not record.design.regular
    return about.declared.spectral and irregular and regions < min(FEW_REGIONS, record.region_count / 4)


def scale_diagnostics(record: EffectRecord) -> Context:
    """Return the part of `Fit.diagnostics` that only an effect on a map has."""
    exposures = list(enumerate(record.about.exposures))
    verdicts = {name: verdict(record, index) for index, name in exposures}
    reliabilities = zip(record.about.exposures, record.reliabilities)
    return {
        **{f"reliability[{name}]": value for name, value in reliabilities if value is not None},
        "finding": {name: finding_of(record, index) for index, name in exposures},
        "coherence": dict(zip(record.about.exposures, record.coherences)),
        "left": dict(zip(record.about.exposures, record.effects.left)),
        "fine_share": {name: float(record.bands.fine_shares[index]) for index, name in exposures},
        "fading": dict(zip(record.about.exposures, record.fading)),
        "contrast": {name: contrast(record, index) for index, name in exposures},
        "verdict": {name: said.kind for name, said in verdicts.items()},
        "reason": {name: said.reason for name, said in verdicts.items()},
    }
