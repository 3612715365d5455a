"""A fit in the words of a reader who is no statistician."""

import re
from typing import Any

import numpy as np

from geoconf._types import Array
from geoconf.errors import counted
from geoconf.files.names import folded
from geoconf.results.diagnostics import e_values, increment
from geoconf.results.record import Record
from geoconf.results.summaries import excludes_zero, figure, length, summarise

BEFORE, AFTER = "Standard spatial model", "Hidden regional causes set aside"
CALIBRATED = "Local hidden causes allowed for too"


def label(record: Record, column: Any) -> str:
    about = record.about
    nameless = column == about.outcome and about.likelihood.counts and folded(column) in ("observed", "y", "count")
    return about.labels.get(str(column), "cases" if nameless else str(column).replace("_", " "))


def name_and_unit(record: Record, column: Any) -> tuple[str, str]:
    """A label may end in its unit, in brackets."""
    found = re.fullmatch(r"(.*\S) +[(\[]([^()\[\]]+)[)\]]", text := label(record, column))
    return (found[1], found[2]) if found and str(column) in record.about.labels else (text, "")


def short(record: Record, column: Any) -> str:
    return name_and_unit(record, column)[0]


def relabelled(record: Record, text: str) -> str:
    """A message with its columns under their labels, and rows under their names alone."""
    text = re.sub(r"\b\d+ '([^']+)'", r"\1", text)
    for column, words in record.about.labels.items():
        text = text.replace(repr(column), f"“{words}”")
    return text


def capital(text: str) -> str:
    """Unless its first word is spelt with care, as pH and pm25 are."""
    first = text.split(" ")[0]
    return text[0].upper() + text[1:] if first.rstrip(",").isalpha() and first.islower() else text


def _amount(number: str, unit: str, units: str = "") -> str:
    unit = "percentage point" + "s" * (number != "1") if unit == "%" else unit or units
    if unit in ("$", "€", "£"):
        return unit + number
    return f"{number} {'× ' * bool(re.match(r'[0-9$€£]', unit))}{unit}".strip()


def step(record: Record, which: int) -> str:
    """The increment, with its unit."""
    size = increment(record, which)
    return _amount(f"{size:,.10g}", name_and_unit(record, record.about.exposures[which])[1], "unit" + "s" * (size != 1))


def as_shown(record: Record, which: int, draws: Array) -> Array:
    """Per unit on the link scale, to the change for one increment: in per cent, but for a Gaussian outcome."""
    change = draws * increment(record, which)
    return change if not record.about.likelihood.counts else 100 * np.expm1(np.clip(change, -700, 700))


def rounded(values: Array) -> list[str]:
    """The sizes of an estimate and its limits, with the digits that the interval's width warrants."""
    width = max(float(np.ptp(values)), 1e-300)
    places = int(np.clip(np.ceil(np.log10(5 / width)), 0, 30))
    sizes = np.abs(values)
    places += bool(((sizes > 0) & (sizes < 0.95 * 10.0**-places)).any())  # So that a limit is not shown as zero.
    return [f"{each:,.{places}f}" if sizes.max() < 1e7 and places < 7 else figure(each, 2) for each in sizes]


def change_words(record: Record, which: int, draws: Array) -> tuple[str, str]:
    """Such as "8% higher" and "2% to 15%"."""
    summary = summarise(draws)
    values = as_shown(record, which, np.array([summary[key] for key in ("mean", "lower", "upper")]))
    gaussian, ways = not record.about.likelihood.counts, ["higher" if each >= 0 else "lower" for each in values]
    if not gaussian and values[0] >= 200:
        mean, low, high = (figure(1 + each / 100, 2) for each in values)
        return f"{mean} times as high", f"{low} to {high} times"
    mean, low, high = (text + "%" * (not gaussian) for text in rounded(values))
    if gaussian:
        unit = name_and_unit(record, record.about.outcome)[1]
        mean = _amount(mean, unit, "unit" + "s" * (mean != "1"))
        high = _amount(high, unit, "unit" + "s" * (high != "1")) if ways[1] != ways[2] else high
    if not gaussian and values[2] >= 300:
        return f"{mean} {ways[0]}", f"{low} {ways[1]} to {figure(1 + values[2] / 100, 2)} times as high"
    if ways[1] != ways[2]:
        return f"{mean} {ways[0]}", f"{low} lower to {high} higher"
    return f"{mean} {ways[0]}", f"{low} to {high}" if ways[1] == "higher" else f"{high} to {low} lower"


def is_plural(record: Record) -> bool:
    outcome = short(record, record.about.outcome)
    return bool(re.search(r"[^su\W]s$", outcome)) and not outcome.endswith(("sis", "tis", "tes"))


def subject_and_verb(record: Record) -> tuple[str, str]:
    """What is higher or lower: "deaths" and "are", or "the rate of asthma" and "is"."""
    outcome, family = short(record, record.about.outcome), record.about.likelihood
    if family.of_trials:
        return f"the odds of {outcome}", "are"
    if is_plural(record):
        return outcome, "are"
    return f"the rate of {outcome}" if family.counts else outcome, "is"


def subject(record: Record) -> str:
    return " ".join(subject_and_verb(record))


def finding(record: Record, which: int) -> str:
    """The headline. Where the calibrated interval takes in no effect, it gives the range and no estimate."""
    exposure, draws = short(record, record.about.exposures[which]), record.answer(which)
    mean, interval = change_words(record, which, draws)
    if record.timeline and record.timeline.within:
        lead = f"when {exposure} in a region is {step(record, which)} higher than usual there"
    else:
        lead = f"where {exposure} is {step(record, which)} higher"
    if excludes_zero(summarise(draws)):
        return f"{capital(lead)}, {subject(record)} {mean} (95% interval: {interval})."
    return (
        f"The data cannot tell whether {exposure} affects {short(record, record.about.outcome)}. {capital(lead)}, "
        f"{subject_and_verb(record)[0]} could be anything from {interval} (95% interval)."
    )


def own_finding(record: Record, which: int) -> str:
    """The model's own interval, and what it would take for that to hold."""
    if record.calibrated is None:
        return ""
    mean, interval = change_words(record, which, record.curves[which].effect)
    condition = "If no hidden cause is local" if record.about.declared.adjusts else "If there is no hidden cause at all"
    return f"{condition}, {subject(record)} {mean} (the model's own 95% interval: {interval})."


def two_intervals(record: Record) -> str:
    """What tells the calibrated interval from the model's own."""
    if record.calibrated is None or not record.curves:
        return ""
    return (
        "The first interval allows for hidden causes that change from one neighbour to the next, about as strongly as "
        "census variables do. The second leaves them out, so it is narrower, and often too narrow."
    )


def assumption(record: Record) -> str:
    """What the model's own interval rests on, and what even the calibrated one cannot allow for."""
    about, exposures = record.about, " and ".join(short(record, name) for name in record.about.exposures)
    if record.timeline and record.timeline.within:
        claim = f"nothing unmeasured changes within a region in step with {exposures}"
    elif not about.declared.adjusts:
        claim = f"nothing unmeasured goes together with {exposures} on the map"
    elif about.smooth_over:
        claim = f"unmeasured causes hardly change within {length(about.smooth_over)} {record.scales.unit}"
    else:
        claim = f"unmeasured causes change more gradually across the map than {exposures}"
    return (
        f"The model assumes that {claim}, which the data cannot check. No interval allows for a hidden cause that "
        f"nearly copies {exposures}, and none proves cause and effect."
    )


def simulated(record: Record) -> str:
    if record.about.truth is None:
        return ""
    words = ["These data are simulated, and say nothing about any real place."]
    for which, name in enumerate(record.about.exposures):
        if (truth := record.about.truth.get(name)) is not None:
            size = float(as_shown(record, which, np.array(truth)))
            amount = f"{abs(size):.3g}{'%' * record.about.likelihood.counts} {'higher' if size >= 0 else 'lower'}"
            words.append(
                f"The truth is known: {subject(record)} {amount} for {step(record, which)} more {short(record, name)}, "
                f"an effect of {truth:g} per unit."
            )
    return " ".join(words)


def studied(record: Record) -> dict[str, str]:
    """What was studied, in figures."""
    about, rows, line = record.about, record.rows, record.timeline
    noun, total = "sites" if about.graph == "sites" else "regions", len(line.first_rows) if line else len(record.frame)
    found = {noun.capitalize(): f"{record.region_count:,}" + f" of {total:,}" * (record.region_count < total)}
    if about.likelihood.counts:
        hidden = int(np.isnan(record.observed[rows]).sum())
        rest = f", besides {counted(hidden, 'small count')} not shown" * bool(hidden)
        found["Cases"] = f"{np.nansum(record.observed[rows]):,.0f}{rest}"
    if about.population:
        average = (
            f"{about.population / len(line.labels):,.0f} in an average period" if line else f"{about.population:,.0f}"
        )
        found["Trials" if about.likelihood.of_trials else "Population"] = average
    if line:
        found["Period"] = f"{line.labels[0]} to {line.labels[-1]} ({len(line.labels)} periods)"
    terms = dict.fromkeys(name.split("[")[0] for name in list(record.coefficients)[1:])
    names = ["each period's level" if line and name == line.name else short(record, name) for name in terms]
    found["Allowed for"] = ", ".join(names) or "no other measured cause"
    left = len(record.frame) - len(rows)
    what = counted(left, "region and period") if line else counted(left, noun[:-1])
    found["Left out"] = f"{what.replace('and periods', 'and period pairs')}, for lack of data" if left else "nothing"
    return found


def strength(record: Record, which: int) -> str:
    """The E-value."""
    if not record.about.likelihood.counts or not excludes_zero(summarise(record.answer(which))):
        return ""
    estimate, limit = e_values(record, which)
    return (
        f"To explain away the effect of {short(record, record.about.exposures[which])}, a local hidden cause would "
        f"have to be linked to both it and {short(record, record.about.outcome)} by a factor of {estimate:.2f}. A "
        f"factor of {limit:.2f} would be enough to leave the effect in doubt. These are the E-values."
    )
