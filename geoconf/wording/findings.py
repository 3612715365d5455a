"""The answer and what it rests on, in the words of a reader who is no statistician."""

import numpy as np

from geoconf.results.record import ExposureRecord, Record
from geoconf.results.summaries import excludes_zero
from geoconf.wording.amounts import as_shown, change_words, rise, step
from geoconf.wording.names import capital, short, subject, subject_and_verb


def where_higher(record: ExposureRecord, index: int, within_regions: bool) -> str:
    """Return the comparison that an effect is told for, such as "where PM2.5 is 5 µg/m³ higher"."""
    exposure = short(record, record.about.exposures[index])
    if within_regions:
        return f"when {exposure} in a region is {step(record, index)} higher than usual there"
    return f"where {exposure} is {step(record, index)} higher"


def estimate_sentence(record: ExposureRecord, index: int, comparison: str) -> str:
    """Return a sentence with a straight effect's estimate and its interval."""
    mean, interval = change_words(record, index, record.effects.answer(index))
    return f"{capital(comparison)}, {subject(record)} {mean} (95% interval: {interval})."


def finding(record: ExposureRecord, index: int, comparison: str) -> str:
    """Return the headline of a straight effect. If its interval takes in no effect, it gives no estimate."""
    exposure = short(record, record.about.exposures[index])
    if excludes_zero(record.effects.answer(index)):
        return estimate_sentence(record, index, comparison)
    interval = change_words(record, index, record.effects.answer(index))[1]
    return (
        f"The data cannot tell whether {exposure} affects {short(record, record.about.outcome)}. "
        f"{capital(comparison)}, {subject_and_verb(record)[0]} could be anything from {interval} (95% interval)."
    )


def true_effect_sentences(record: ExposureRecord) -> list[str]:
    """Return a sentence on each exposure whose true effect is known, as it is in simulated data."""
    sentences = []
    for index, name in enumerate(record.about.exposures):
        truth = (record.about.truth or {}).get(str(name))
        if truth is not None:
            size = float(as_shown(record, index, np.array(truth)))
            sign = "%" if record.about.likelihood.ratios else ""
            amount = f"{abs(size):.3g}{sign} {'higher' if size >= 0 else 'lower'}"
            sentences.append(
                f"The truth is known: {subject(record)} {amount} for {rise(record, index)}, "
                f"an effect of {truth:g} per unit."
            )
    return sentences


def effect_title(record: Record) -> str:
    """Return the usual title of a report on some exposures."""
    exposures = ", ".join(short(record, name) for name in record.about.exposures)
    return capital(f"{exposures} and {short(record, record.about.outcome)}")
