"""The finding: whether there is a link, and whether an unmeasured confounder could explain it.

The grades are geoconf's own.
"""

from typing import Literal, TypeAlias

from geoconf.analyses.effect.record import EffectRecord
from geoconf.results.summaries import excludes_zero, summarise
from geoconf.results.verdicts import are_too_few

Finding: TypeAlias = Literal["robust", "likely", "fragile", "none"]


def has_estimate(record: EffectRecord, index: int) -> bool:
    """Return whether an effect's estimate may be told. It may not with too few cases, or too large errors."""
    return not are_too_few(record.cases) and not (record.swamped and record.swamped[index])


def finding_of(record: EffectRecord, index: int) -> Finding:
    """Return the grade of one exposure's link. Only "none" can change once the standard model has been fitted."""
    if not has_estimate(record, index):
        return "none"
    effects = record.effects
    if effects.calibrated is not None:
        if excludes_zero(effects.answer(index)):
            return "robust"
        if effects.is_likely(index):
            return "likely"
    fits = [draws for draws in (effects.draws, record.unadjusted) if draws is not None]
    return "fragile" if any(excludes_zero(summarise(draws[:, index])) for draws in fits) else "none"
