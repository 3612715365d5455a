"""Which figures a report withholds. Nothing here changes a figure: the report only leaves these out.

A count below the limit is withheld with all that was worked out from it for its place. Where a total would still give
it back, the next smallest count is withheld too, which statistical agencies call complementary suppression.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import warn
from geoconf.inputs.options import whole_number
from geoconf.results.record import MapRecord, Record


def _is_recoverable(counts: Array, ceilings: Array, is_withheld: Array) -> bool:
    """Return whether the sum of some counts gives back any of the withheld ones.

    ``ceilings`` holds the most that each small count can be, and NaN for the others. The reader is taken to know which
    of the withheld counts are small, and that the others are the smallest of the rest.
    """
    if not is_withheld.any():
        return False
    is_small = ~np.isnan(ceilings)
    further = counts[is_withheld & ~is_small]
    least_further = counts[~is_small].min(initial=np.inf)
    most_further = counts[~is_withheld].min(initial=np.inf)
    least = np.full(len(further), min(least_further, np.nanmax(ceilings, initial=-1) + 1))
    most = np.append(ceilings[is_small], np.full(len(further), most_further))
    can_vary = most > np.append(np.zeros(is_small.sum()), least)
    return bool(can_vary.sum() < 2 or not least.sum() < counts[is_withheld].sum() < most.sum())


def _with_complements(counts: Array, ceilings: Array, groups: Sequence[Array]) -> Array:
    """Return which counts are withheld: the small ones, and enough others that no group's total gives one back."""
    is_withheld = ~np.isnan(ceilings)
    is_settled = False
    while not is_settled:
        is_settled = True
        for members in groups:
            for position in members[np.argsort(counts[members], kind="stable")]:
                if is_withheld[position]:
                    continue
                if not _is_recoverable(counts[members], ceilings[members], is_withheld[members]):
                    break
                is_withheld[position] = True
                is_settled = False
    return is_withheld


def withheld_counts(counts: Array, limit: int) -> Array:
    """Return which of some counts are withheld, if their total is known."""
    ceilings = np.where(counts < limit, limit - 1.0, np.nan)
    known = np.flatnonzero(~np.isnan(counts))
    return _with_complements(counts, ceilings, [known] if limit > 1 else [])


@dataclass(frozen=True, kw_only=True)
class Withheld:
    """What a report leaves out. Arrays have an entry for each of the record's `Places`."""

    limit: int
    #: The places that show no figure that rests on their own count.
    places: Array
    #: Those, and the sites of single people. They show no count, and are never named or listed.
    unlisted: Array
    #: The counts of the places in the likelihood, with NaN for the others, and the most that each small one can be.
    counts: Array
    ceilings: Array
    periods: Array

    def allows_total(self, members: Array) -> bool:
        """Return whether the sum over the places in a mask may be shown: it is not small, and gives no count back."""
        members = members & ~np.isnan(self.counts)
        if not self.unlisted[members].any():
            return True
        is_small = self.counts[members].sum() < self.limit
        return not (is_small or _is_recoverable(self.counts[members], self.ceilings[members], self.unlisted[members]))

    @cached_property
    def allows_totals(self) -> bool:
        """Whether the study's total and each period's may be shown. Each can be had from the others."""
        return all(self.allows_total(self.periods == period) for period in np.unique(self.periods))

    def of_regions(self, region_of: Array) -> Array:
        """Return which places are in a region that is withheld in any period."""
        return np.isin(region_of, region_of[self.places])


def known_totals(record: Record, known: Array) -> list[Array]:
    """Return the groups of places whose totals a reader can work out, as positions among the ``known`` ones."""
    places = record.places
    codes = [places.period_of]
    if isinstance(record, MapRecord) and record.levels and not record.about.declared.spatial:
        # With no field, all the places of a category have one risk, which gives the category's total.
        codes += [places.mean(groups) for groups in record.levels.groups.values()]
    return [known[own[known] == code] for own in codes for code in np.unique(own[known])] + [known]


def withheld_from(record: Record, hide_below: int | None) -> Withheld:
    """Return what a report of a record must leave out."""
    limit = 0 if hide_below is None else whole_number("hide_below", hide_below, 0, np.inf)
    if limit and not record.about.likelihood.counts:
        warn(
            f"{argument('hide_below')} hid nothing, as the outcome is not a count. Blank the small rates before the "
            "fit."
        )
        limit = 0
    places = record.places
    is_small = places.observed < limit if limit else np.zeros(len(places.observed), bool)
    is_person = places.is_one_person
    ceilings = np.where(is_small, limit - 1.0, np.nan)
    ceilings[is_person] = 1
    counts = np.where(places.used, places.observed, np.nan)
    unlisted = is_small | is_person
    # With a limit of one, the word "withheld" itself says that a count is zero, and no further hiding can undo that.
    if (limit > 1 and is_small.any()) or is_person.any():
        unlisted = _with_complements(counts, ceilings, known_totals(record, np.flatnonzero(~np.isnan(counts))))
    return Withheld(
        limit=limit,
        places=unlisted & (is_small | ~is_person),
        unlisted=unlisted,
        counts=counts,
        ceilings=ceilings,
        periods=places.period_of,
    )
