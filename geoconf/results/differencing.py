"""Which totals over sets of places a report may print, when some places' counts are withheld.

Two totals can each be safe and still give a count away by their difference. So a total is printed only if, for every
withheld count, some other set of whole numbers would give all the same printed figures and change that count.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.results.withholding import Withheld

#: Other counts are looked for within this of the true ones, and for this many steps. Finding none is the safe side.
_LARGEST_CHANGE = 3
_MOST_NODES = 200


def _room(withheld: Withheld) -> tuple[Array, Array]:
    """Return by how much each place's count could be lower and higher, for all that a reader knows of it.

    A count that is withheld only to protect others is at least the limit, and at most the least that is shown.
    """
    counts = withheld.counts
    shown = pd.Series(np.where(withheld.unlisted, np.nan, counts))
    least_shown = shown.groupby(withheld.periods).transform("min").fillna(np.inf).to_numpy()
    is_small = ~np.isnan(withheld.ceilings)
    lower = np.where(is_small, counts, counts - withheld.limit)
    higher = np.where(is_small, withheld.ceilings, least_shown) - counts
    is_hidden = withheld.unlisted & ~np.isnan(counts)
    return np.where(is_hidden, np.ceil(lower).clip(0), 0), np.where(is_hidden, np.ceil(higher).clip(0), 0)


class _Secrets:
    """The withheld figures, and the changes to them that some totals leave possible.

    Places that lie in just the same sets are taken together, as a cell. Every array of totals is totals × cells.
    """

    def __init__(self, secrets: Array, lower: Array, higher: Array) -> None:
        self.secrets = secrets
        self._bounds = -np.minimum(lower, _LARGEST_CHANGE), np.minimum(higher, _LARGEST_CHANGE)
        self._changes = np.zeros((0, len(lower)))
        self._rng = np.random.default_rng(0)

    def _search(self, totals: Array, direction: Array) -> Array:
        """Return a change that keeps the totals and goes far in a direction, or no change."""
        from scipy import optimize, sparse

        # The small random part moves as many other cells as it can, so that they need no search of their own.
        aim = direction + self._rng.choice([-1, 1], len(direction)) / (8 * _LARGEST_CHANGE * len(direction))
        found = optimize.milp(
            -aim,
            integrality=np.ones(len(aim), int),
            bounds=optimize.Bounds(*self._bounds),
            constraints=optimize.LinearConstraint(sparse.csr_array(totals), 0, 0),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.1},
        )
        return np.zeros(len(aim)) if found.x is None else np.round(found.x)

    def given_away(self, totals: Array, stop_at_first: bool = False) -> list[int]:
        """Return the secrets that some totals fix."""
        changes = self._changes[~(self._changes @ totals.T).any(axis=1)]
        is_safe = np.asarray((changes @ self.secrets.T).any(axis=0))
        fixed = []
        for number, secret in enumerate(self.secrets):
            for sign in (1, -1):
                if not is_safe[number]:
                    change = self._search(totals, sign * secret)
                    changes = np.vstack([changes, change])
                    is_safe |= self.secrets @ change != 0
            if not is_safe[number]:
                fixed.append(number)
                if stop_at_first:
                    return fixed
        self._changes = changes
        return fixed


def printable_totals(withheld: Withheld, known: Sequence[Array], wanted: Sequence[Array]) -> Array:
    """Return which of some totals may be printed together. Earlier ones are preferred.

    Parameters
    ----------
    withheld : Withheld
        The places whose counts are withheld.
    known : list of arrays
        The totals that a reader can work out anyway, each as a mask of places.
    wanted : list of arrays
        The totals in question, each as a mask of places. One that is below the limit is itself a secret.
    """
    is_printable = np.array([np.nansum(withheld.counts[members]) >= withheld.limit for members in wanted], bool)
    lower, higher = _room(withheld)
    is_hidden = lower + higher > 0
    if not is_hidden.any() or not len(wanted):
        return is_printable
    masks = np.array([members[is_hidden] for members in (*known, *wanted)])
    _, first_places, cells = np.unique(np.packbits(masks, axis=0), axis=1, return_index=True, return_inverse=True)
    sums = masks[:, first_places].astype(float)
    lower, higher = (np.bincount(cells.ravel(), room[is_hidden]) for room in (lower, higher))
    # Within a cell of several places, a case can move from one to another unless all are at the same extreme.
    is_exposed = (np.bincount(cells.ravel()) == 1) | (lower == 0) | (higher == 0)
    exposed_cells = np.flatnonzero(is_exposed)[:, None] == np.arange(len(lower))
    secrets = _Secrets(np.vstack([exposed_cells, sums[len(known) :][~is_printable]]), lower, higher)
    totals = sums[: len(known)]
    secrets.secrets = np.delete(secrets.secrets, secrets.given_away(totals), axis=0)  # These are past protecting.
    for number in np.flatnonzero(is_printable):
        with_this = np.vstack([totals, sums[len(known) + number]])
        is_printable[number] = not secrets.given_away(with_this, stop_at_first=True)
        if is_printable[number]:
            totals = with_this
    return is_printable
