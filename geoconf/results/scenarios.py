"""What would change if an exposure did.

Only its effect acts, with any curve, spillover or groups: Ẑ and the field stay as fitted.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from geoconf._types import Array
from geoconf.errors import InputError, Notes, counted
from geoconf.files.names import find_column
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import is_real
from geoconf.results.record import Record, SeriesResults
from geoconf.results.responses import impact_draws
from geoconf.results.series import on_lattice, series_outcomes
from geoconf.results.summaries import figure, summarise
from geoconf.results.tables import NOT_CALIBRATED, find_exposure

CHANGES = ("cap", "shift", "scale", "to")
#: A number or, for "to", a column's name or a value for each row.
Change: TypeAlias = float | str | ArrayLike
#: Draws × rows that are held at once.
_MOST_CELLS = 2_000_000
#: The normal score of a 95% limit.
_EDGE = 1.959964


@dataclass(frozen=True)
class Move:
    """The change in an exposure.

    If that was measured with error, the true one lies about ``old`` plus ``tilts``, with these ``sds``.
    """

    kind: str
    value: float | None
    old: Array
    new: Array
    sds: Array | None
    tilts: Array

    @property
    def mean(self) -> Array:
        """Each row's expected change. A cap also acts where only the true exposure may be above it."""
        if self.sds is None or self.kind != "cap" or self.value is None:
            return self.new - self.old
        excess = self.old + self.tilts - self.value
        scores = excess / np.maximum(self.sds, 1e-300)
        density = np.exp(-(scores.clip(-40, 40) ** 2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(-(excess * special.ndtr(scores) + self.sds * density))

    def draws(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        """Return ``count`` × rows of the change, or one such row if the change is known exactly."""
        if self.sds is None or self.kind == "shift":
            return (self.new - self.old)[rows]
        true: Array = self.old[rows] + self.tilts[rows] + self.sds[rows] * rng.standard_normal((count, len(rows)))
        if self.value is None or self.kind == "to":
            return self.new[rows] - true
        if self.kind == "cap":
            return np.minimum(self.value - true, 0)
        return self.value * true - true


class Scenario(NamedTuple):
    """One change in one exposure, and what follows from it."""

    exposure_index: int
    kind: str
    value: float | None  #: None where each row has a value of its own.
    move: Move
    #: By row, the change in the outcome: its mean and its limits.
    columns: dict[str, Array]
    total: dict[str, float]  #: The mean, SD and limits of the sum over rows.
    warning: str
    calibrated: bool


def chosen_change(changes: Mapping[str, Change | None]) -> tuple[str, Change]:
    """Return the one kind of change that was given, and its value."""
    given = {kind: value for kind, value in changes.items() if value is not None}
    if len(given) != 1 or not set(given) <= set(CHANGES):
        raise InputError(f"A what-if takes exactly one of {', '.join(CHANGES)}.")
    ((kind, value),) = given.items()
    if kind != "to" or isinstance(value, Real):
        if not is_real(value) or not np.isfinite(value):
            raise InputError(f"In a what-if, {kind} must be a number, not {value!r}.")
        if kind == "scale" and value < 0:
            raise InputError("In a what-if, scale cannot be negative. For a tenth less, give 0.9.")
    return kind, value


def new_values(frame: pd.DataFrame, old: Array, kind: str, value: Change) -> Array:
    """Return the exposure in each row of a frame after a change."""
    if is_real(value):
        changed = {"cap": np.minimum(old, value), "shift": old + value, "scale": old * value, "to": 0 * old + value}
        return np.asarray(changed[kind])
    if isinstance(value, str):
        return numbers(frame, find_column(frame, value, "new exposure"), Notes())
    try:
        if isinstance(value, pd.Series) and not value.index.equals(frame.index):
            value = value.loc[frame.index]
        return np.broadcast_to(np.asarray(value, dtype=float), old.shape)
    except (KeyError, TypeError, ValueError):
        raise InputError("In a what-if, to must be a number, a column, or a value for each row.") from None


def _new_lattice(series: SeriesResults, old: Array, kind: str, value: Change) -> Array:
    """Return a series' exposure after a change, which is a number or has a value for each of the input's rows."""
    if is_real(value):
        return new_values(pd.DataFrame(), old, kind, value)
    rows = pd.DataFrame(index=value.index if isinstance(value, pd.Series) else None)
    return on_lattice(series, new_values(rows, np.zeros(len(series.cells)), kind, value))


def _changes(record: Record, index: int, rows: Array, moves: Array, rng: np.random.Generator) -> Array:
    """Return the changes in the outcome, from ``moves``, which are stacks of draws × rows on the link scale.

    A row's fitted count moves with the effect as far as they covary, and otherwise on its own.
    """
    effect = record.effects.curves[index].effect[:, None]
    if not record.about.likelihood.ratios:
        return moves
    base = np.maximum(record.regions.base[rows], 1e-300)
    link = record.about.likelihood.link
    inverse = record.about.likelihood.inverse_link
    most = 1 - 1e-12 if record.about.likelihood.of_trials else None
    fitted = (record.regions.columns["fitted"][rows] / base).clip(1e-100, most)
    low = (record.regions.columns["fitted_lo"][rows] / base).clip(1e-100, most)
    high = (record.regions.columns["fitted_hi"][rows] / base).clip(1e-100, most)
    sd = (link(high) - link(low)) / (2 * _EDGE)
    shared = np.zeros(len(rows))
    if record.regions.covariances is not None:
        shared = np.clip(record.regions.covariances[rows, index] / effect.std(), -sd, sd)
    own = np.sqrt(sd**2 - shared**2) * rng.standard_normal((len(effect), len(rows)))
    eta = link(fitted) + shared * (effect - effect.mean()) / effect.std() + own
    before = inverse(eta)
    after = inverse((eta + moves).clip(max=200))
    return np.asarray(base * fitted / before.mean(axis=0) * (after - before))


def range_warning(name: Hashable, old: Array, new: Array) -> str:
    """Return a warning if a change leaves the range that was observed, or changes nothing."""
    low = np.nanmin(old)
    high = np.nanmax(old)
    outside = int(((new < low) | (new > high)).sum())
    if outside:
        return (
            f"In {counted(outside, 'row')}, this takes {name!r} outside the range that was observed, {figure(low)} to "
            f"{figure(high)}. The data cannot show that the effect holds there."
        )
    if np.nanmax(abs(new - old)) == 0:
        return f"This changes {name!r} nowhere, as it runs from {figure(low)} to {figure(high)}."
    return ""


def outcomes(record: Record, index: int, move: Move, calibrated: bool) -> tuple[dict[str, Array], dict[str, float]]:
    """Return a scenario's columns and its total. The allowance widens the limits, and leaves the means as they are."""
    if record.series:
        return series_outcomes(record, index, move.new, calibrated)
    effects = np.array([record.effects.curves[index].effect])
    if calibrated:
        effects = np.vstack([effects, record.effects.answer(index)])
    count = effects.shape[1]
    rng = np.random.default_rng(record.provenance.seed)
    moved = move.mean
    old = np.where(np.isnan(moved), np.nan, move.old)
    blocks = [block for block in record.effects.blocks.values() if block.exposure_index == index]
    others = np.hstack([np.zeros((len(old), 0)), *(block.change(old, old + moved) for block in blocks)])
    weights = np.hstack([np.zeros((count, 0)), *(block.draws for block in blocks)])
    known = np.isfinite(moved + record.regions.columns["fitted"])
    columns = {name: np.where(known, 0.0, np.nan) for name in ("change", "change_lo", "change_hi")}
    changed = np.flatnonzero(known & ((moved != 0) | others.any(axis=1)))
    totals = np.zeros(effects.shape)
    for rows in np.array_split(changed, 1 + len(changed) * count // _MOST_CELLS):
        moves = effects[:, :, None] * move.draws(rows, count, rng) + weights @ others[rows].T
        draws = _changes(record, index, rows, moves, rng)
        totals += draws.sum(axis=2)
        columns["change"][rows] = draws[0].mean(axis=0)
        columns["change_lo"][rows], columns["change_hi"][rows] = np.quantile(draws[-1], [0.025, 0.975], axis=0)
    total = summarise(totals[-1]) | {"mean": totals[0].mean()}
    return columns, {name: float(value) for name, value in total.items()}


def _cap_warning(record: Record, index: int, kind: str) -> str:
    """Return a warning for a cap on an exposure with errors, in a saved fit that lacks the true exposure's spread."""
    name = record.about.exposures[index]
    if kind != "cap" or record.regions.exposure_sds is not None or record.checks.reliabilities[index] is None:
        return ""
    return f"This saved fit holds only the estimates of {name!r}, so a cap's change is understated. Fit the data again."


def _tilts(record: Record, index: int, sds: Array) -> Array:
    """Return how far the true exposure of each row's cases lies above its estimate, on average.

    Cases are in proportion to exp(βX), which moves a normal X of SD s by β s². Under the logit link the effect on cases
    is in proportion to p (1 − p), whose logarithm has the slope β (1 − 2p).
    """
    family = record.about.likelihood
    if not family.ratios:
        return np.zeros(len(sds))
    own_effect = impact_draws(record, index).get("own", record.effects.curves[index].effect)
    tilts: Array = own_effect.mean() * sds**2
    if family.of_trials:
        shares = record.regions.columns["fitted"] / np.maximum(record.regions.base, 1e-300)
        tilts *= 1 - 2 * shares
    return np.nan_to_num(tilts)


def _move(record: Record, index: int, kind: str, value: float | None, old: Array, new: Array) -> Move:
    """Return the change in an exposure, with the true one's spread if it was measured with error."""
    sds = record.regions.exposure_sds
    if sds is None or not np.nanmax(sds[:, index]) > 0:
        return Move(kind, value, old, new, None, np.zeros(old.shape))
    return Move(kind, value, old, new, sds[:, index], _tilts(record, index, sds[:, index]))


def scenario(record: Record, exposure: Hashable, changes: Mapping[str, Change | None], calibrated: bool) -> Scenario:
    """Return what follows from one change in an exposure."""
    record.need_exposure("A what-if")
    index = find_exposure(record, exposure)
    kind, value = chosen_change(changes)
    if calibrated and record.effects.calibrated is None:
        raise InputError(NOT_CALIBRATED)
    if record.series:
        old = record.series.exposures[index]
        new = _new_lattice(record.series, old, kind, value)
        results = record.series.observed
    else:
        old = record.regions.exposures[:, index]
        new = new_values(record.frame, old, kind, value)
        results = record.regions.columns["fitted"]
    if not np.isfinite(new - old + results).any():
        raise InputError("The new exposure is missing wherever the fit has a result.")
    size = float(value) if is_real(value) else None
    move = _move(record, index, kind, size, old, new)
    columns, total = outcomes(record, index, move, bool(calibrated))
    expected = new if move.sds is None else old + move.mean
    warning = _cap_warning(record, index, kind) or range_warning(record.about.exposures[index], old, expected)
    return Scenario(index, kind, size, move, columns, total, warning, bool(calibrated))


def as_headlined(record: Record, own: Scenario) -> Scenario:
    """Return a scenario with the interval that the fit's headline has."""
    if own.calibrated or record.effects.calibrated is None:
        return own
    columns, total = outcomes(record, own.exposure_index, own.move, True)
    return own._replace(columns=columns, total=total, calibrated=True)
