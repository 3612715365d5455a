"""An effect on a map in a reader's words: the estimate, the finding, and what could still explain it."""

import numpy as np
import pandas as pd

from geoconf.analyses.effect.benchmarks import MEDIATORS, PROXIES
from geoconf.analyses.effect.finding import finding_of, has_estimate
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.scale_sentences import pointer_paragraphs
from geoconf.analyses.effect.tables import impact_draws
from geoconf.results.diagnostics import e_values
from geoconf.results.summaries import Summary, figure, length, share, summarise
from geoconf.results.verdicts import are_too_few
from geoconf.wording.amounts import change_words
from geoconf.wording.exposure_forms import after_headline, curved_headline, is_curved
from geoconf.wording.findings import estimate_sentence, where_higher
from geoconf.wording.names import capital, short, subject
from geoconf.wording.summary import paragraph, table_text

_GRADES = {
    "robust": "The link is robust: {causes} are very unlikely to explain it.",
    "likely": "A true link is likely, but not certain: {causes} probably do not explain it.",
    "fragile": "The link is fragile: it shows on the map, but {causes} could easily explain it.",
}


def _learns_from_measured(record: EffectRecord) -> bool:
    """Return whether the calibrated interval assumes that unmeasured confounders are like the study's columns."""
    return bool(record.coherences and (record.shifts or record.about.proxies))


def _grade_sentence(record: EffectRecord, index: int) -> str:
    """Return the finding of a link in words."""
    if record.effects.calibrated is None:
        return (
            "There is a link on the map, but this saved fit cannot say whether unmeasured confounders could explain it."
        )
    causes = "like the measured ones" if _learns_from_measured(record) else "of ordinary strength"
    return _GRADES[finding_of(record, index)].format(causes=f"unmeasured confounders {causes}")


def headline(record: EffectRecord, index: int) -> str:
    """Return the answer's first sentences: the estimate with its calibrated interval, and the finding."""
    both = f"{short(record, record.about.exposures[index])} and {short(record, record.about.outcome)}"
    if are_too_few(record.cases):
        return f"There are too few cases to tell whether there is a link between {both}."
    if not has_estimate(record, index):
        return f"The exposure's stated errors are too large for this study to estimate the link between {both}."
    if is_curved(record, index):
        return curved_headline(record, index)
    comparison = where_higher(record, index, bool(record.timeline and record.timeline.within))
    if finding_of(record, index) != "none":
        return f"{estimate_sentence(record, index, comparison)} {_grade_sentence(record, index)}"
    mean, interval = change_words(record, index, record.effects.answer(index))
    return (
        f"The data show no clear link between {both}. {capital(comparison)}, the best estimate is that "
        f"{subject(record)} {mean}, but anything from {interval} remains possible (95% interval)."
    )


def _nearby(record: EffectRecord) -> str:
    return f"within {length(record.adjustment.reach)} {record.scales.unit}" if record.adjustment.reach else "next to it"


def spillover_caution(record: EffectRecord, index: int) -> str:
    """Return what a reader must know of a spillover."""
    return (
        f"Nearby means the average {short(record, record.about.exposures[index])} of the places {_nearby(record)}. "
        "The data cannot tell such spillover from an unmeasured confounder that acts over the same distance. The "
        "analyst chose to count it as an effect, and if that is wrong, so is the answer."
    )


def further_sentences(record: EffectRecord, index: int) -> list[str]:
    """Return the sentences on a curve, a spillover and groups that follow the headline."""
    if not has_estimate(record, index):
        return []
    parts = impact_draws(record, index)
    if not parts:
        return after_headline(record, index)
    own = change_words(record, index, summarise(parts["own"]))[0]
    nearby = change_words(record, index, summarise(parts["nearby"]))[0]
    spillover = (
        f"That is for a rise both in a place and in the places {_nearby(record)}: {own} from the place itself, and "
        f"{nearby} from nearby. The data cannot tell such spillover from an unmeasured confounder that acts over the "
        "same distance."
    )
    return after_headline(record, index, [spillover])


def shifted(answer: Summary, shift: float) -> Summary:
    """Return an estimate and its interval, moved by a shift."""
    return answer | {key: answer[key] + shift for key in ("mean", "lower", "upper")}


def cause_name(record: EffectRecord, name: str) -> str:
    """Return a reader's words for a covariate, or for the proxies together."""
    return "the proxies" if name == PROXIES else short(record, name)


def _multiple(times: float) -> str:
    """Return a multiple in words, such as "40%" or "2.5 times"."""
    if times < 0.995:
        return share(times)
    return "over 100 times" if times > 100 else f"{figure(times, 2)} times"


def yardstick(record: EffectRecord, index: int) -> str:
    """Return how strong a confounder would have to be to explain a link away, beside the strongest covariate."""
    finding = finding_of(record, index)
    if finding == "none" or is_curved(record, index):
        return ""
    if not record.shifts:
        return "The study has no covariates, so it cannot show how far a confounder might move the estimate."
    name = max(record.shifts, key=lambda name: abs(record.shifts[name][index]))
    shift = record.shifts[name][index]
    answer = record.effects.answer(index)
    before = change_words(record, index, shifted(answer, shift))[0]
    after = change_words(record, index, answer)[0]
    move = "hardly moves the estimate" if before == after else f"moves the estimate from {before} to {after}"
    others = ", and no other covariate moves it as far" if len(record.shifts) > 1 else ""
    times = abs(answer["mean"] / shift) if shift else np.inf
    sentences = [
        f"Adjusting for {cause_name(record, name)} {move}{others}.",
        f"To explain the link away, an unmeasured confounder would have to move the estimate {_multiple(times)} as "
        "far.",
    ]
    if finding == "fragile" and times > 1:
        # A large multiple alone would seem to deny that unmeasured confounders could easily explain the link.
        sentences.append("Several weaker ones could do that together, or with the help of chance.")
    return " ".join(sentences)


def small_print(record: EffectRecord) -> str:
    """Return what the calibrated interval allows for, and what no study of places can show."""
    exposures = " or ".join(short(record, name) for name in record.about.exposures)
    sentences = ["No interval proves cause and effect."]
    if record.effects.calibrated is not None:
        like = "the measured ones do" if _learns_from_measured(record) else "census variables usually do"
        sentences = [
            "A confounder is another cause of the outcome that is correlated with the exposure. The interval allows "
            f"for chance, and for unmeasured confounders that follow {exposures} about as closely as {like}. It does "
            f"not allow for one that is almost identical to {exposures}, and it does not prove cause and effect."
        ]
    if not record.places.of_people:
        sentences.append("A link between places need not hold for the individuals in them.")
    return " ".join(sentences)


def strength(record: EffectRecord, index: int) -> str:
    """Return the sentences on the E-value, or nothing where there is no effect to explain away."""
    if not record.about.likelihood.counts or finding_of(record, index) != "robust":
        return ""
    estimate, limit = e_values(record, index)
    return (
        f"To explain away the effect of {short(record, record.about.exposures[index])}, a local confounder would have "
        f"to be linked to both it and {short(record, record.about.outcome)} by a risk ratio of {estimate:.2f}. A risk "
        f"ratio of {limit:.2f} would be enough for the interval to include no effect. These two figures are the "
        "E-values."
    )


def benchmark_block(table: pd.DataFrame) -> str:
    """Return the table of benchmarks, with its caution."""
    heading = "How the effect per unit moves if a covariate is left out, or a candidate is put in"
    return f"{heading}\n{table_text(table.set_index(['exposure', 'covariate']))}\n{paragraph(MEDIATORS)}"


def answer_paragraphs(record: EffectRecord) -> list[str]:
    """Return the answer as text for a terminal."""
    blocks = []
    for index in record.exposure_indices:
        sentences = [headline(record, index), *further_sentences(record, index), yardstick(record, index)]
        blocks.append("\n".join(map(paragraph, sentences)).strip())
    return [*blocks, paragraph(small_print(record)), *pointer_paragraphs(record)]
