"""Is there a sign of confounding? The rules that turn a curve into a verdict, with its reason."""

from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import counted
from geoconf.models.curves import Curve
from geoconf.results.summaries import chance, length, share
from geoconf.spectral.scales import N_BANDS, Scales

#: In continuous space, an exposure with less of its variance than this above the cut-off cannot tell the effect.
LEAST_FINE_SHARE = 0.01
#: An effect below this for one SD of exposure (in SDs of a Gaussian outcome, or on the link scale) is slight.
SLIGHT = 0.1
#: The probability that a verdict needs, between the two that bound a borderline one.
_SURE = 0.925, 0.95, 0.97
#: The same for a difference at one of the middle scales, of which there are several to try.
_VERY_SURE = 0.988, 0.995, 0.999
#: A graph's scales blur distance on the ground, so a curve on them shows only part of a true difference.
_SEEN_ON_A_GRAPH = 0.6
#: With less than this share of its variance in a third of the bands, an exposure hardly varies there.
_LITTLE = 0.1
_LEAST_RELIABILITY = 0.5
#: An exposure with a local share below this is smooth. In the null study, the fine end misled only below it.
SMOOTH_SHARE = 0.2
#: With fewer cases than this in all, an effect and its curve come mostly from the priors.
FEWEST_CASES = 20
_BORDERLINE = " This is borderline: slightly different data could change the verdict."


class Information(NamedTuple):
    """What the data hold on one exposure. ``slight`` is per unit of it, and ``cases`` is None but for counts."""

    scales: Scales
    band_shares: Array
    fine_share: float
    slight: float
    cases: float | None
    #: Where the exposure's errors are known, the share of its local variance that is no error.
    reliability: float | None = None
    spillover: bool = False
    #: Whether the method reads the effect at the finest scales, of an exposure that is too smooth for that.
    unsafe_fine_end: bool = False
    #: The posterior probability that confounding fades at fine scales, if the method weighs that.
    fading: float | None = None
    #: Whether the reason may give the number of cases. A report that withholds it does not.
    tells_cases: bool = True


def are_too_few(cases: float | None) -> bool:
    """Return whether a study's cases are too few for any finding. An outcome that is no count has None."""
    return cases is not None and cases < FEWEST_CASES


def fine_end_is_unsafe(reads_fine_end: bool, local_share: float) -> bool:
    """Return whether a method is likely to be misled by how an exposure differs between neighbours."""
    return reads_fine_end and local_share < SMOOTH_SHARE


class Verdict(NamedTuple):
    """Whether an effect changes with scale, in words."""

    kind: str  #: "unadjusted", "changes", "stable" or "unclear".
    headline: str
    detail: str  #: What follows the headline.
    lead: str = ""  #: What the reason starts with, where the detail alone would not say what is lacking.
    advice: str = ""  #: For the analyst, and so not in a report's answer.

    @property
    def reason(self) -> str:
        """The whole explanation, with the advice."""
        return f"{self.lead}{self.detail} {self.advice}".strip()


def _unclear(lack: str, detail: str, ending: str = "") -> Verdict:
    return Verdict("unclear", f"{lack.capitalize()} to tell", f"{detail}.{ending}", f"{lack.capitalize()}: ")


def _cases_in_words(known: Information) -> str:
    return counted(round(known.cases or 0), "case") if known.tells_cases else "so few cases"


def _too_few_cases(known: Information) -> tuple[str, str]:
    return "too few cases", f"{_cases_in_words(known)} cannot show whether the effect differs between scales"


def _counts_are_too_noisy(known: Information, margin: float) -> bool:
    """Return whether the counts' own noise, with no field at all, would hide a difference of ``margin``."""
    broad = float(known.band_shares[: N_BANDS // 3].sum())
    if known.cases is None or min(known.fine_share, broad) < _LITTLE / 2:
        return False
    noise = np.sqrt((1 / known.fine_share + 1 / broad) / max(known.cases, 1)) * known.slight / SLIGHT
    return bool(1.645 * noise > margin)


def _what_is_lacking(known: Information, fine_sd: float, broad_sd: float) -> tuple[str, str]:
    """Return what the data lack for a verdict, in a few words and in full."""
    fine = known.fine_share
    broad = float(known.band_shares[: N_BANDS // 3].sum())
    if broad_sd > fine_sd and broad < _LITTLE:
        return "too little regional variation", f"only {share(broad)} of the exposure's variance is regional"
    if fine < _LITTLE:
        return "too little local variation", f"only {share(fine)} of the exposure's variance is local"
    if broad_sd > fine_sd:
        return (
            "too few regional contrasts",
            "the map holds too few broad highs and lows to estimate the regional effect",
        )
    if known.scales.discrete:
        return (
            "too little local variation",
            "the effect is estimated from the very finest patterns of this map, which hold little information",
        )
    if known.cases is not None:
        return "too few cases", f"{_cases_in_words(known)} leave the local effect too uncertain to compare"
    return "too few observations", "the outcome is too noisy for this many places to estimate the local effect"


class _Change(NamedTuple):
    grade: int  #: How many of its three probabilities it reaches.
    words: str


def _clearest_change(gaps: Array, distances: Array, unit: str) -> _Change:
    """Return the surest difference between two scales.

    ``gaps`` are draws of β at each scale, from the broadest, less the effect. The effect may be too vague to differ
    from anything, so the broadest scale is also set against the middle ones.
    """
    broad = "across broad regions"
    local = "the local one"
    middle = [f"over about {length(float(distance))} {unit}" for distance in distances[1:]]
    changes = []
    for differences, pairs, levels in (
        (gaps[:, :1], [(broad, local)], _SURE),
        (gaps[:, 1:], [(scale, local) for scale in middle], _VERY_SURE),
        (gaps[:, :1] - gaps[:, 1:], [(broad, f"that {scale}") for scale in middle], _VERY_SURE),
    ):
        lean = np.sign(differences).mean(axis=0)
        at = int(np.abs(lean).argmax())
        sure = (1 + abs(lean[at])) / 2
        one, other = pairs[at]
        side = "higher" if lean[at] > 0 else "lower"
        words = f"The association {one} is {side} than {other}, with probability {chance(sure)}."
        changes.append(_Change(int(np.searchsorted(levels, sure, side="right")), words))
    told = next((change for change in changes if change.grade >= 2), changes[0])
    return _Change(max(change.grade for change in changes), told.words)


def _changes(words: str, fades: bool, known: Information, ending: str) -> Verdict:
    """Return the verdict that an effect changes. One that fades has three causes, less those that the model has."""
    if known.unsafe_fine_end:
        detail = (
            f"{words} So at least one scale is confounded. This answer comes from the local scale, which is often the "
            "confounded one when an exposure is this smooth. The adjustment may therefore have added bias rather "
            f"than removed it.{ending}"
        )
        return Verdict("changes", "Changes with scale, and every scale may be confounded", detail)
    if known.fading is not None and known.fading < 0.5:
        detail = (
            f"{words} Unmeasured confounders probably act at local scales too. The answer therefore gives most weight "
            f"to the scales at which the exposure varies most, but some bias will remain.{ending}"
        )
        return Verdict("changes", "Changes with scale, and every scale may be confounded", detail)
    causes = ["a confounder that is smooth on the map"]
    ways = ["If the cause is confounding, use the adjusted effect."]
    if fades and known.reliability is None:
        causes.append("error in the measured exposure")
        ways.append(f"If it is measurement error, give {argument('exposure_se')}.")
    if fades and not known.spillover:
        causes.append("spillover of the effect from nearby places")
        ways.append(f"If it is spillover, give {argument('spillover', 'neighbors')} or a distance.")
    if not causes[1:]:
        return Verdict(
            "changes",
            "Changes with scale, as confounding would make it",
            f"{words} {causes[0].capitalize()} would do that.{ending}",
        )
    detail = (
        f"{words} That could be due to {', to '.join(causes[:-1])}, or to {causes[-1]}. The data cannot tell these "
        f"apart. This answer assumes that it is the confounder, and understates the effect if it is not.{ending}"
    )
    return Verdict("changes", "Changes with scale, and fades locally", detail, advice=" ".join(ways))


def judge(curve: Curve, known: Information) -> Verdict:
    """Return the verdict on a curve, with a further sentence if errors are most of the exposure's local variation."""
    said = _judge(curve, known)
    if known.reliability is None or known.reliability > _LEAST_RELIABILITY:
        return said
    swamped = (
        f"Measurement error makes up {share(1 - known.reliability)} of the exposure's variance between neighbours, so "
        "the interval is wide."
    )
    return said._replace(detail=f"{said.detail} {swamped}")


def _judge(curve: Curve, known: Information) -> Verdict:
    """Return the verdict.

    ``stable`` needs the data to rule out, at every scale, a difference as large as the effect.
    """
    scales = known.scales
    centres = scales.band_centres()[:-1]
    gaps = curve(scales.internal(centres)) - curve.effect[:, None]
    if not gaps.any():
        reason = "This model has one effect for all scales, so it cannot show whether a smooth confounder is at work."
        return Verdict("unadjusted", "Not adjusted for spatial confounding", reason)
    if are_too_few(known.cases):
        return _unclear(*_too_few_cases(known))
    if not scales.discrete and curve.form != "ladder" and known.fine_share < LEAST_FINE_SHARE:
        return _unclear(
            "too little local variation", f"only {share(known.fine_share)} of the exposure's variance is local"
        )
    change = _clearest_change(gaps, scales.distance(centres), scales.unit)
    broad = gaps[:, 0] + curve.effect
    if change.grade >= 2:
        mean_gaps = gaps.mean(axis=0)
        means = mean_gaps + curve.effect.mean()
        strongest = means[abs(means).argmax()]
        fades = abs(strongest) > abs(curve.effect.mean()) and strongest * mean_gaps[abs(mean_gaps).argmax()] > 0
        return _changes(change.words, bool(fades), known, _BORDERLINE if change.grade == 2 else "")
    effect = min(abs(curve.effect.mean()), abs(np.median(broad)))
    margin = max(effect * (_SEEN_ON_A_GRAPH if scales.discrete else 1), known.slight)
    within = float((np.abs(gaps) < margin).mean(axis=0).min())
    is_borderline = change.grade == 1 or _SURE[0] < within < _SURE[2]
    ending = _BORDERLINE if is_borderline else ""
    if known.fading is not None and known.fading < 0.5 and known.fine_share < _LITTLE:
        # The lasting form's prior holds the fine end of such a curve flat, so that flatness is no finding.
        return _unclear(
            "too little local variation", f"only {share(known.fine_share)} of the exposure's variance is local"
        )
    if _counts_are_too_noisy(known, margin):
        return _unclear(*_too_few_cases(known), ending)
    if within >= _SURE[1]:
        size = "the effect itself" if margin > known.slight else "a slight effect"
        reason = f"The data rule out a difference between scales as large as {size}, with probability {chance(within)}."
        local = (
            " Confounding is still possible, because a confounder that varies as locally as the exposure would bias "
            "every scale equally."
        )
        return Verdict("stable", "Stable across scales", reason + ending + local)
    return _unclear(*_what_is_lacking(known, curve.effect.std(), broad.std()), ending)
