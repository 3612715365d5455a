"""An effect on a map in a reader's words: the answer, what it rests on, and the verdict."""

import numpy as np
import pandas as pd

from geoconf.analyses.effect.benchmarks import MEDIATORS
from geoconf.analyses.effect.diagnostics import rests_on_few, verdict
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.tables import impact_draws
from geoconf.arguments import argument
from geoconf.results.diagnostics import e_values
from geoconf.results.summaries import excludes_zero, length, summarise
from geoconf.wording.amounts import change_words
from geoconf.wording.exposure_forms import after_headline, curved_headline, is_curved
from geoconf.wording.findings import finding, where_higher
from geoconf.wording.names import short, subject
from geoconf.wording.summary import estimates, measure, paragraph, per, table_text

BEFORE = "Standard spatial model"
AFTER = "Hidden regional causes set aside"


def headline(record: EffectRecord, index: int) -> str:
    """Return the answer's first sentences."""
    if is_curved(record, index):
        return curved_headline(record, index)
    within_regions = bool(record.timeline and record.timeline.within)
    return finding(record, index, where_higher(record, index, within_regions))


def _nearby(record: EffectRecord) -> str:
    return f"within {length(record.adjustment.reach)} {record.scales.unit}" if record.adjustment.reach else "next to it"


def spillover_caution(record: EffectRecord, index: int) -> str:
    """Return what a reader must know of a spillover."""
    return (
        f"Nearby means the average {short(record, record.about.exposures[index])} of the places {_nearby(record)}. The "
        "data cannot tell such spillover from a hidden cause on the same scale. The analyst chose to count it as an "
        "effect, and if that is wrong, so is the answer."
    )


def further_sentences(record: EffectRecord, index: int) -> list[str]:
    """Return the sentences on a curve, a spillover and groups that follow the headline."""
    parts = impact_draws(record, index)
    if not parts:
        return after_headline(record, index)
    own = change_words(record, index, parts["own"])[0]
    nearby = change_words(record, index, parts["nearby"])[0]
    spillover = (
        f"That is for a rise both in a place and in the places {_nearby(record)}: {own} from the place itself, and "
        f"{nearby} from nearby. The data cannot tell such spillover from a hidden cause on the same scale."
    )
    return after_headline(record, index, [spillover])


def own_finding(record: EffectRecord, index: int) -> str:
    """Return a sentence with the model's own interval, and what it would take for that to hold."""
    if record.effects.calibrated is None:
        return ""
    mean, interval = change_words(record, index, record.effects.own(index))
    condition = record.about.declared.own_interval_holds
    return f"{condition}, {subject(record)} {mean} (the model's own 95% interval: {interval})."


def two_intervals(record: EffectRecord) -> str:
    """Return what tells the calibrated interval from the model's own."""
    if record.effects.calibrated is None:
        return ""
    return (
        "The first interval allows for hidden causes that go with the exposure at every scale, about as strongly as "
        "census variables do. The second leaves them out, so it is narrower, and often too narrow."
    )


def assumption(record: EffectRecord) -> str:
    """Return what the model's own interval rests on, and what even the calibrated one cannot allow for."""
    about = record.about
    exposures = " and ".join(short(record, name) for name in record.about.exposures)
    if record.timeline and record.timeline.within:
        claim = f"nothing unmeasured changes within a region in step with {exposures}"
    elif record.adjustment.smooth_over:
        claim = f"unmeasured causes hardly change within {length(record.adjustment.smooth_over)} {record.scales.unit}"
    else:
        claim = about.declared.assumes.format(exposures=exposures)
    return (
        f"The model assumes that {claim}, which the data cannot check. No interval allows for a hidden cause that "
        f"nearly copies {exposures}, and none proves cause and effect."
    )


def strength(record: EffectRecord, index: int) -> str:
    """Return the sentences on the E-value, or nothing where there is no effect to explain away."""
    if not record.about.likelihood.counts or not excludes_zero(summarise(record.effects.answer(index))):
        return ""
    estimate, limit = e_values(record, index)
    return (
        f"To explain away the effect of {short(record, record.about.exposures[index])}, a local hidden cause would "
        f"have to be linked to both it and {short(record, record.about.outcome)} by a factor of {estimate:.2f}. A "
        f"factor of {limit:.2f} would be enough to leave the effect in doubt. These are the E-values."
    )


def scales_sentence(record: EffectRecord, index: int) -> str:
    """Return a sentence on the association at the two ends of the curve."""
    if verdict(record, index).kind == "unadjusted":
        return ""
    curve = record.curves[index]
    pairs = estimates(record, index, curve.effect, curve(np.zeros(1))[:, 0])
    fine, coarse = [f"{mean} ({interval})" for mean, interval in pairs]
    return f"The {measure(record)} {per(record, index)} is {coarse} across broad regions, and {fine} locally."


def pointer(record: EffectRecord) -> str:
    """Return a sentence on why another method would say more, or nothing."""
    if not rests_on_few(record):
        return ""
    return (
        f"This interval rests in effect on {record.checks.statistics['evidence_regions']:.0f} of the "
        f"{record.region_count:,} regions, as the finest patterns of an irregular map belong to few of them. The "
        "adaptive method draws on them all, and usually gives a sharper answer."
    )


def verdict_block(record: EffectRecord, index: int, source: str = "") -> str:
    """Return the verdict with its reason. ``source`` names the method, where there are several."""
    said = verdict(record, index)
    name = str(record.about.exposures[index])
    if source:
        name += f" ({source})"
    text = paragraph(f"{said.reason} {scales_sentence(record, index)}")
    return f"Verdict for {name}: {said.headline.lower()}.\n{text}"


def benchmark_block(table: pd.DataFrame) -> str:
    """Return the table of benchmarks, with its caution."""
    heading = "How the effect per unit moves if a covariate is left out, or a candidate is put in"
    return f"{heading}\n{table_text(table.set_index(['exposure', 'covariate']))}\n{paragraph(MEDIATORS)}"


def answer_paragraphs(record: EffectRecord, source: str = "") -> list[str]:
    """Return the answer as text for a terminal. ``source`` names the method, where there are several."""
    blocks = []
    for index in record.exposure_indices:
        sentences = [headline(record, index), *further_sentences(record, index), own_finding(record, index)]
        blocks.append("\n".join(map(paragraph, sentences)).strip())
    blocks.append(paragraph(f"{two_intervals(record)} {assumption(record)}".strip()))
    blocks += [verdict_block(record, index, source) for index in record.exposure_indices]
    if rests_on_few(record):
        blocks.append(paragraph(f"{pointer(record)} Try {argument('method', 'adaptive')}."))
    return blocks
