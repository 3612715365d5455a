"""A region's total of cases when some of its strata are suppressed: what is shown, plus a few small counts."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array
from geoconf.distributions.families import HiddenCounts

#: The column that holds each such region's `SuppressedCells`, as JSON.
SUPPRESSED_CELLS = "suppressed_cells"
#: Totals are left out if they would be this unlikely, even at several times the region's apparent risk.
_NEGLIGIBLE = 1e-10
_HIGHEST_RISK = 5
_ROUNDS = 50


class SuppressedCells(NamedTuple):
    """What is known of one region's total."""

    #: The sum of the counts that are shown.
    shown: float
    #: The least and the most that each suppressed count can be.
    least: int
    most: int
    #: Each suppressed stratum's share of the region's expected count.
    shares: list[float]

    @classmethod
    def of_text(cls, text: str) -> "SuppressedCells":
        """Return what a cell of `SUPPRESSED_CELLS` says."""
        return cls(**json.loads(text))

    @property
    def text(self) -> str:
        """The cell of `SUPPRESSED_CELLS`."""
        return json.dumps(self._asdict())


def hidden_range(shown: Array, limit: int) -> range:
    """Return the counts that a suppressed cell may have. An agency that prints its zeros hides those from one up."""
    small = shown[shown < limit]
    return range(1 if len(small) and not small.any() and limit > 1 else 0, limit)


def _poisson_shape(expected: Array, counts: Array) -> Array:
    """Return cells × counts of the Poisson probabilities, scaled so that each cell's add up to one."""
    logs = counts * np.log(np.maximum(expected, 1e-12))[:, None] - special.gammaln(counts + 1)
    return np.asarray(special.softmax(logs, axis=1))


def likely_counts(expected: Array, hidden: range) -> Array:
    """Return the mean of each Poisson count, given that it was suppressed."""
    counts = np.array(hidden, dtype=float)
    return np.asarray(_poisson_shape(expected, counts) @ counts)


def with_pooled_guesses(cases: Array, people: Array, levels: Array, is_hidden: Array, hidden: range) -> Array:
    """Return the counts with each suppressed one at its mean under its stratum's pooled rate, by the EM algorithm.

    Leaving those cells out would raise the rates, as it is the small counts that are hidden.
    """
    filled = np.where(is_hidden, np.mean(hidden), cases)
    known = ~np.isnan(filled + people)
    total_people = np.maximum(np.bincount(levels, np.where(known, people, 0)), 1e-300)
    for _ in range(_ROUNDS):
        rates = np.bincount(levels, np.where(known, filled, 0)) / total_people
        filled[is_hidden] = likely_counts((people * rates[levels])[is_hidden], hidden)
    return filled


def suppressed_cells(frame: pd.DataFrame, outcome: Array) -> Array | None:
    """Return the column `SUPPRESSED_CELLS`, with "" for a blank, if the outcome is missing wherever it has a value."""
    if SUPPRESSED_CELLS not in frame.columns:
        return None
    is_described = frame[SUPPRESSED_CELLS].notna().to_numpy()
    if not is_described.any() or not np.isnan(outcome[is_described]).all():
        return None
    return np.where(is_described, frame[SUPPRESSED_CELLS].to_numpy(object), "")


def shown_counts(outcome: Array, cells: Array | None) -> Array:
    """Return the outcome, with the cases that are shown in place of each total that is partly suppressed."""
    if cells is None:
        return outcome
    return np.array([json.loads(text)["shown"] if text else count for text, count in zip(cells, outcome)])


def _possible_totals(cells: SuppressedCells, expected: float) -> tuple[Array, Array, float]:
    """Return one region's possible totals, the log of their weights, and their mean at a relative risk of one."""
    counts = np.arange(cells.least, cells.most + 1.0)
    chances = np.ones(1)
    for own in _poisson_shape(expected * np.array(cells.shares), counts):
        chances = np.convolve(chances, own)
    added = cells.least * len(cells.shares) + np.arange(len(chances))
    with np.errstate(divide="ignore"):
        logs = np.log(chances)
    at_high_risk = logs + added * np.log(_HIGHEST_RISK * max(1, (cells.shown + added[0]) / expected))
    size = np.flatnonzero(at_high_risk - at_high_risk.max() > np.log(_NEGLIGIBLE))[-1] + 1
    totals = cells.shown + added
    log_weights = (logs + special.gammaln(totals + 1) - added * np.log(expected))[:size]
    return totals[:size], log_weights - log_weights.max(), float(chances @ totals)


def hidden_totals(cells: Array, expected: Array) -> HiddenCounts:
    """Return the totals that some regions may have, from their texts of `SUPPRESSED_CELLS` and their expected counts.

    Given a region's total t, its cases fall into the strata as a multinomial with the shares of the expected count. So
    the likelihood is ``Σ_t P(t) w_t``, where ``w_t`` is the multinomial chance of the counts that are shown, with every
    other in its range. Equal weights would overstate the totals, as a suppressed count is seldom near its limit.
    """
    regions = [_possible_totals(SuppressedCells.of_text(text), own) for text, own in zip(cells, expected)]
    size = max((len(totals) for totals, _, _ in regions), default=0)
    counts = np.empty((size, len(regions)))
    log_weights = np.full(counts.shape, -np.inf)
    for position, (totals, own_weights, _) in enumerate(regions):
        counts[:, position] = np.pad(totals, (0, size - len(totals)), mode="edge")
        log_weights[: len(totals), position] = own_weights
    return HiddenCounts(counts, log_weights, np.array([typical for _, _, typical in regions]))
