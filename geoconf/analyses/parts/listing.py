"""Which sets of regions a reader is shown, and which of those have their figures withheld."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.results.differencing import printable_totals
from geoconf.results.parts import Areas, Clusters, Parts, Rings
from geoconf.results.record import MapRecord
from geoconf.results.scenarios import Scenario
from geoconf.results.withholding import Withheld, known_totals

#: A cluster or an area is called unusual below this.
UNUSUAL = 0.05
_MOST_AREAS = 60
_MOST_CLUSTERS = 20


class Listing(NamedTuple):
    """The sets that are listed, and those of them whose figures may be shown. Both hold positions among the sets."""

    listed: Array
    shown: Array

    @property
    def is_whole(self) -> bool:
        """Whether no figure is withheld."""
        return len(self.shown) == len(self.listed)


def whole_listing(parts: Parts, most_areas: int = _MOST_AREAS) -> Listing:
    """Return the listing with nothing withheld. Of very many areas or clusters, it has those that stand out most."""
    listed = np.arange(len(parts.names))
    if isinstance(parts, Clusters):
        listed = listed[:_MOST_CLUSTERS]
    elif isinstance(parts, Areas) and len(listed) > most_areas:
        listed = np.sort(np.lexsort([-parts.columns["ratio"], parts.columns["as_high"]])[:most_areas])
    return Listing(listed, listed)


def _places_of(record: MapRecord, parts: Parts, position: int) -> Array:
    places = record.places
    is_in_period = parts.period is None or places.period_of == parts.period
    return np.asarray(np.isin(places.region_of, parts.members[position]) & is_in_period)


def listings(record: MapRecord, withheld: Withheld, scenarios: Sequence[Scenario]) -> dict[str, Listing]:
    """Return the listing of each kind of parts. They are settled together, as any two totals can be subtracted."""
    kinds = record.parts
    whole = {name: whole_listing(parts) for name, parts in kinds.items()}
    if not withheld.unlisted.any():
        return whole
    wanted = [(name, position) for name in reversed(kinds) for position in whole[name].listed]
    # The rest of the map beyond some rings matters least, and so gives way first.
    wanted.sort(key=lambda key: isinstance(kinds[key[0]], Rings) and key[1] == len(kinds[key[0]].names) - 1)
    places = np.arange(len(withheld.counts))
    known = [np.isin(places, members) for members in known_totals(record, places[~np.isnan(withheld.counts)])]
    changed = [np.abs(record.places.total(scenario.columns["change"])) > 0 for scenario in scenarios]
    known += [members for members in changed if withheld.allows_total(members)]
    masks = [_places_of(record, kinds[name], position) for name, position in wanted]
    # Each expected count follows from the whole map's total, so none may be shown if that is withheld.
    is_printable = printable_totals(withheld, known, masks) & withheld.allows_totals
    shown = [key for key, mask, is_safe in zip(wanted, masks, is_printable) if is_safe or not mask.any()]
    return {
        name: Listing(listing.listed, np.array(sorted(position for kind, position in shown if kind == name), int))
        for name, listing in whole.items()
    }
