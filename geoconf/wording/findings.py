"""The answer and what it rests on, in the words of a reader who is no statistician."""

import numpy as np

from geoconf.errors import counted
from geoconf.results.diagnostics import e_values
from geoconf.results.record import Record
from geoconf.results.summaries import excludes_zero, length, summarise
from geoconf.wording.amounts import as_shown, change_words, step
from geoconf.wording.names import capital, short, subject, subject_and_verb
from geoconf.wording.series import periods_counted, series_assumption, series_studied

BEFORE = "Standard spatial model"
AFTER = "Hidden regional causes set aside"
CALIBRATED = "Local hidden causes allowed for too"


def calibrated_label(record: Record) -> str:
    """Return what a figure's key calls the calibrated interval."""
    return "Calibrated 95% interval" if record.series else CALIBRATED


def finding(record: Record, index: int) -> str:
    """Return the headline. Where the calibrated interval takes in no effect, it gives the range and no estimate."""
    exposure = short(record, record.about.exposures[index])
    draws = record.effects.answer(index)
    mean, interval = change_words(record, index, draws)
    if record.series or (record.timeline and record.timeline.within):
        lead = f"when {exposure} in a region is {step(record, index)} higher than usual there"
        if record.series and record.series.design.lag:
            lead += f" for {periods_counted(record.series.design, record.series.design.lag + 1)} running"
    else:
        lead = f"where {exposure} is {step(record, index)} higher"
    if excludes_zero(summarise(draws)):
        return f"{capital(lead)}, {subject(record)} {mean} (95% interval: {interval})."
    return (
        f"The data cannot tell whether {exposure} affects {short(record, record.about.outcome)}. {capital(lead)}, "
        f"{subject_and_verb(record)[0]} could be anything from {interval} (95% interval)."
    )


def own_finding(record: Record, index: int) -> str:
    """Return a sentence with the model's own interval, and what it would take for that to hold."""
    if record.effects.calibrated is None or record.series:
        return ""
    mean, interval = change_words(record, index, record.effects.curves[index].effect)
    condition = record.about.declared.own_interval_holds
    return f"{condition}, {subject(record)} {mean} (the model's own 95% interval: {interval})."


def two_intervals(record: Record) -> str:
    """Return what tells the calibrated interval from the model's own."""
    if record.effects.calibrated is None or not record.has_exposure or record.series:
        return ""
    return (
        "The first interval allows for hidden causes that go with the exposure at every scale, about as strongly as "
        "census variables do. The second leaves them out, so it is narrower, and often too narrow."
    )


def assumption(record: Record) -> str:
    """Return what the model's own interval rests on, and what even the calibrated one cannot allow for."""
    if record.series:
        return series_assumption(record, record.series.design)
    about = record.about
    exposures = " and ".join(short(record, name) for name in record.about.exposures)
    if record.timeline and record.timeline.within:
        claim = f"nothing unmeasured changes within a region in step with {exposures}"
    elif about.smooth_over:
        claim = f"unmeasured causes hardly change within {length(about.smooth_over)} {record.bands.scales.unit}"
    else:
        claim = about.declared.assumes.format(exposures=exposures)
    return (
        f"The model assumes that {claim}, which the data cannot check. No interval allows for a hidden cause that "
        f"nearly copies {exposures}, and none proves cause and effect."
    )


def simulated(record: Record) -> str:
    """Return the notice that data are simulated, with their true effects, or nothing for real data."""
    if record.about.truth is None:
        return ""
    words = ["These data are simulated, and say nothing about any real place."]
    for index, name in enumerate(record.about.exposures):
        truth = record.about.truth.get(str(name))
        if truth is not None:
            size = float(as_shown(record, index, np.array(truth)))
            sign = "%" if record.about.likelihood.ratios else ""
            amount = f"{abs(size):.3g}{sign} {'higher' if size >= 0 else 'lower'}"
            words.append(
                f"The truth is known: {subject(record)} {amount} for {step(record, index)} more {short(record, name)}, "
                f"an effect of {truth:g} per unit."
            )
    return " ".join(words)


def studied(record: Record) -> dict[str, str]:
    """Return what was studied, as headings with their figures."""
    if record.series:
        return series_studied(record, record.series)
    about = record.about
    rows = record.regions.rows
    line = record.timeline
    noun = "site" if about.at_points else "region"
    facts = {f"{noun.capitalize()}s": regions_used(record)}
    if about.likelihood.counts:
        hidden = int(np.isnan(record.regions.observed[rows]).sum())
        rest = f", besides {counted(hidden, 'small count')} not shown" if hidden else ""
        facts["Cases"] = f"{np.nansum(record.regions.observed[rows]):,.0f}{rest}"
    if about.population:
        average = (
            f"{about.population / len(line.labels):,.0f} in an average period" if line else f"{about.population:,.0f}"
        )
        facts["Trials" if about.likelihood.of_trials else "Population"] = average
    if line:
        facts["Period"] = f"{line.labels[0]} to {line.labels[-1]} ({len(line.labels)} periods)"
    names = ["each period's level" if line and name == line.name else short(record, name) for name in about.covariates]
    facts["Allowed for"] = (
        ", ".join([*(short(record, name) for name in about.strata), *names]) or "no other measured cause"
    )
    facts["Left out"] = _left_out(len(record.frame) - len(rows), "region and period" if line else noun)
    return facts


def _left_out(count: int, noun: str) -> str:
    if not count:
        return "nothing"
    if noun == "region and period" and count > 1:
        return f"{count:,} region and period pairs, for lack of data"
    return f"{counted(count, noun)}, for lack of data"


def regions_used(record: Record) -> str:
    """Return the number of regions in the likelihood, as "95 of 100" if some are not."""
    total = len(record.timeline.first_rows) if record.timeline else len(record.frame)
    if record.region_count < total:
        return f"{record.region_count:,} of {total:,}"
    return f"{total:,}"


def strength(record: Record, index: int) -> str:
    """Return the sentences on the E-value, or nothing where there is no effect to explain away."""
    if not record.about.likelihood.counts or not excludes_zero(summarise(record.effects.answer(index))):
        return ""
    estimate, limit = e_values(record, index)
    return (
        f"To explain away the effect of {short(record, record.about.exposures[index])}, a local hidden cause would "
        f"have to be linked to both it and {short(record, record.about.outcome)} by a factor of {estimate:.2f}. A "
        f"factor of {limit:.2f} would be enough to leave the effect in doubt. These are the E-values."
    )
