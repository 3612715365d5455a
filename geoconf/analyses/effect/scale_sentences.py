"""An effect by spatial scale in words: the model's own interval, what that assumes, and the verdict."""

import numpy as np

from geoconf.analyses.effect.diagnostics import rests_on_few, verdict
from geoconf.analyses.effect.record import EffectRecord
from geoconf.arguments import argument
from geoconf.results.summaries import length, summarise
from geoconf.wording.amounts import change_words
from geoconf.wording.names import short
from geoconf.wording.summary import estimates, measure, paragraph, per

#: The key of the curve, in the figure and in the report.
BEFORE = "Standard spatial model"
STUDY = "This study, with its 95% interval"
CURVE = "The model's curve, with its own interval"
DATA_ALONE = "The data alone at each scale"
DOTS_WORDS = (
    "The hollow dots are estimates from the data alone at five scales. Where their intervals are wide, the line "
    "comes mostly from the model's assumptions, so a flat line proves little."
)


def step_at_cutoff(record: EffectRecord, index: int) -> float | None:
    """Return the frequency at which a curve at points steps to the effect, if the method makes it do so."""
    if record.scales.discrete or record.curves[index].form != "spline":
        return None
    return np.pi / record.scales.step


def standard_sentence(record: EffectRecord, index: int) -> str:
    """Return a sentence with the standard model's estimate, if that is not this fit's."""
    if record.unadjusted is None:
        return ""
    mean, interval = change_words(record, index, summarise(record.unadjusted[:, index]))
    return (
        f"The standard spatial model, which has one effect for all scales, gives {mean} (its own 95% interval: "
        f"{interval})."
    )


def own_finding(record: EffectRecord, index: int) -> str:
    """Return a sentence with the model's own interval, and what it would take for that to hold."""
    if record.effects.calibrated is None:
        return ""
    interval = change_words(record, index, summarise(record.effects.own(index)))[1]
    return (
        f"Without allowing for local confounders, the 95% interval would be {interval}. That is the model's own "
        "interval, which is often too narrow."
    )


def assumption(record: EffectRecord) -> str:
    """Return what the model's own interval rests on."""
    exposures = " and ".join(short(record, name) for name in record.about.exposures)
    if record.timeline and record.timeline.within:
        claim = f"no unmeasured confounder changes within a region in step with {exposures}"
    elif record.adjustment.smooth_over:
        claim = (
            f"unmeasured confounders hardly change within {length(record.adjustment.smooth_over)} {record.scales.unit}"
        )
    else:
        claim = record.about.declared.assumes.format(exposures=exposures)
    return f"The model assumes that {claim}, which the data cannot check."


def scales_sentence(record: EffectRecord, index: int) -> str:
    """Return a sentence on the association at the two ends of the curve."""
    if verdict(record, index).kind == "unadjusted":
        return ""
    curve = record.curves[index]
    pairs = estimates(record, index, summarise(curve.effect), summarise(curve(np.zeros(1))[:, 0]))
    fine, coarse = [f"{mean} ({interval})" for mean, interval in pairs]
    return f"The {measure(record)} {per(record, index)} is {coarse} across broad regions, and {fine} locally."


def pointer(record: EffectRecord) -> str:
    """Return a sentence on why another method would say more, or nothing."""
    if not rests_on_few(record):
        return ""
    return (
        "The effective number of regions behind this interval is only "
        f"{record.checks.statistics['evidence_regions']:.0f} of {record.region_count:,}, because the finest patterns "
        "of an irregular map involve few regions. The adaptive method uses them all, and usually gives a narrower "
        "interval."
    )


def verdict_block(record: EffectRecord, index: int, source: str = "") -> str:
    """Return the verdict with its reason. ``source`` names the method, where there are several."""
    said = verdict(record, index)
    name = str(record.about.exposures[index])
    if source:
        name += f" ({source})"
    text = paragraph(f"{said.reason} {scales_sentence(record, index)}")
    return f"Verdict for {name}: {said.headline.lower()}.\n{text}"


def scales_text(record: EffectRecord, source: str = "") -> str:
    """Return the summary's part on scales. ``source`` names the method, where there are several."""
    blocks = [verdict_block(record, index, source) for index in record.exposure_indices]
    return "\n\n".join([*blocks, paragraph(assumption(record))])


def pointer_paragraphs(record: EffectRecord) -> list[str]:
    """Return a paragraph for a terminal on the method that would say more, if there is one."""
    return [paragraph(f"{pointer(record)} Try {argument('method', 'adaptive')}.")] if rests_on_few(record) else []
