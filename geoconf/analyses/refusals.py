"""What a fit says when it is asked for another analysis' result."""

import re
from collections.abc import Collection, Hashable, Sequence

from geoconf.analyses.effect.themes import TERM_COLUMNS
from geoconf.arguments import argument
from geoconf.distributions.families import Family
from geoconf.errors import InputError, NotInThisFitError, listing, suggestion
from geoconf.files.names import attributes
from geoconf.inputs.declarations import EFFECT, RISK, SERIES
from geoconf.reporting.themes import ONLY_IN_SOME, OVER_PERIODS
from geoconf.results.record import Record, SomeRecord
from geoconf.results.risk import EXCESS_COLUMNS, RISK_COLUMNS

_IN_A_SERIES = "See lags, response and what_if instead."


def refusal(what: str, analysis: str, owners: Sequence[str], instead: str = _IN_A_SERIES) -> NotInThisFitError:
    """Return the refusal of ``what``, which belongs to the analyses ``owners``. A series also says what it has."""
    if list(owners) == [SERIES]:
        return NotInThisFitError(f"{what} belongs to a series. Fit the data with {argument('method', 'series')}.")
    if list(owners) == [RISK]:
        return NotInThisFitError(f"{what} belongs to a map of risk. Fit the data without {argument('exposure')}.")
    if analysis == SERIES:
        return NotInThisFitError(
            f"{what} has no meaning in a series, which compares each region with itself. {instead}"
        )
    if analysis == RISK:
        return NotInThisFitError(
            f"{what} needs an exposure, and this fit is a map of risk with none. Fit the data again with "
            f"{argument('exposure')}."
        )
    return NotInThisFitError(f"{what} does not belong to the fit of an effect on a map.")


def record_as(kind: type[SomeRecord], record: Record, what: str, instead: str = _IN_A_SERIES) -> SomeRecord:
    """Return a record as the kind that ``what`` needs, or refuse it."""
    if not isinstance(record, kind):
        raise refusal(what, record.analysis, [kind.analysis], instead)
    return record


def unknown_map(record: Record, column: Hashable, themes: Collection[str]) -> InputError:
    """Return the refusal of a column that is neither among a fit's ``themes`` nor in its layer."""
    what = f"A map of {column!r}"
    instead = f"Map one of: {listing(list(record.columns))}."
    is_of_an_effect = column in TERM_COLUMNS or re.fullmatch(r"[xe]\d*_(coarse|medium|fine)", str(column))
    if is_of_an_effect and record.analysis != EFFECT:
        return refusal(what, record.analysis, [EFFECT], instead)
    if column in ("spatial", *RISK_COLUMNS) and record.analysis == SERIES:
        return refusal(what, record.analysis, [RISK, EFFECT], instead)
    if column == "evidence":
        return InputError("This fit was saved before geoconf mapped the evidence. Fit the data again to get it.")
    if column in OVER_PERIODS and record.analysis != SERIES:
        return InputError(
            f"{column!r} comes from a map of risk or of counts with {argument('time')}. This fit has no such periods, "
            "or was saved before geoconf gave that column. Fit the data again."
        )
    if column in ONLY_IN_SOME:
        needs = "covariates or an exposure" if column in EXCESS_COLUMNS else argument("population")
        return InputError(
            f"{column!r} comes from a map of counts with {needs}. This fit has none, or was saved before geoconf gave "
            "it. Fit the data again."
        )
    known = [*themes, *attributes(record.frame)]
    return InputError(f"There is no column {column!r} to map. {suggestion(column, known)}")


def check_has_map(record: Record) -> None:
    """Refuse to map a fit that has no map."""
    if not record.has_map:
        raise NotInThisFitError(
            "This series has no map. For a map, join its table to a layer of regions and fit it again. The results by "
            "place can be exported to CSV."
        )


def check_counts(what: str, family: type[Family]) -> None:
    """Refuse a sum of cases for an outcome that is no count."""
    if not family.counts:
        raise NotInThisFitError(
            f"{what} needs counts of cases, and this outcome is a measurement or a rate. Fit the counts themselves, "
            f"with {argument('population')} or {argument('expected')}."
        )


def not_asked_for(what: str, kind: str) -> NotInThisFitError:
    """Return the refusal of a table or a figure of some parts of the map, before they have been worked out."""
    return NotInThisFitError(f"{what} needs the fit's {kind}, which it does not have yet. Call fit.{kind}() first.")
