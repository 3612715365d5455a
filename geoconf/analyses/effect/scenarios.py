"""What would change on a map if an exposure did.

Only its effect acts, with any curve, spillover or groups: Ẑ and the field stay as fitted.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.tables import impact_draws
from geoconf.results.scenarios import Change, Intervention, Scenario, checked_intervention, new_values, range_warning
from geoconf.results.summaries import summarise
from geoconf.wording.map_models import row_noun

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
        """Each row's expected change. A cap or a floor also acts where only the true exposure may be beyond it."""
        if self.sds is None or self.kind not in ("cap", "floor") or self.value is None:
            return self.new - self.old
        outwards = 1 if self.kind == "cap" else -1
        excess = outwards * (self.old + self.tilts - self.value)
        scores = excess / np.maximum(self.sds, 1e-300)
        density = np.exp(-(scores.clip(-40, 40) ** 2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(-outwards * (excess * special.ndtr(scores) + self.sds * density))

    def draws(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        """Return ``count`` × rows of the change, or one such row if the change is known exactly."""
        if self.sds is None or self.kind == "shift":
            return (self.new - self.old)[rows]
        true: Array = self.old[rows] + self.tilts[rows] + self.sds[rows] * rng.standard_normal((count, len(rows)))
        if self.value is None or self.kind == "to":
            return self.new[rows] - true
        if self.kind == "cap":
            return np.minimum(self.value - true, 0)
        if self.kind == "floor":
            return np.maximum(self.value - true, 0)
        return self.value * true - true


def _own_counts(record: EffectRecord, rows: Array) -> tuple[Array, Array]:
    """Return some rows' expected counts with their limits, and how far their logs follow the predictor.

    Under the negative binomial a row has a risk of its own. Its count pins that down, however far off the predictor is.
    """
    columns = record.columns
    follows = np.ones(len(rows))
    if "size" not in record.parameters:
        return np.array([columns[name][rows] for name in ("fitted", "fitted_lo", "fitted_hi")]), follows
    fitted = columns["fitted"][rows]
    size = np.median(record.parameters["size"])
    follows = np.where(np.isin(rows, record.rows), size / (size + fitted), follows)
    risks = np.array([columns[name][rows] for name in ("risk", "risk_lo", "risk_hi")])
    # A row where nobody is at risk has no risk, and no cases.
    return np.where(fitted > 0, risks * fitted / columns["rr"][rows], 0.0), follows


def _changes(record: EffectRecord, index: int, rows: Array, moves: Array, rng: np.random.Generator) -> Array:
    """Return the changes in the outcome, from ``moves``, which are stacks of draws × rows on the link scale.

    A row's fitted count moves with the effect as far as they covary, and otherwise on its own.
    """
    effect = record.effects.own(index)[:, None]
    if not record.about.likelihood.ratios:
        return moves
    base = np.maximum(record.base[rows], 1e-300)
    link = record.about.likelihood.link
    inverse = record.about.likelihood.inverse_link
    most = 1 - 1e-12 if record.about.likelihood.of_trials else None
    counts, covariance_share = _own_counts(record, rows)
    fitted, low, high = (counts / base).clip(1e-100, most)
    sd = (link(high) - link(low)) / (2 * _EDGE)
    shared = np.zeros(len(rows))
    if record.covariances is not None:
        shared = np.clip(covariance_share * record.covariances[rows, index] / effect.std(), -sd, sd)
    own = np.sqrt(sd**2 - shared**2) * rng.standard_normal((len(effect), len(rows)))
    eta = link(fitted) + shared * (effect - effect.mean()) / effect.std() + own
    before = inverse(eta)
    after = inverse((eta + moves).clip(max=200))
    return np.asarray(base * fitted / before.mean(axis=0) * (after - before))


def _outcomes(
    record: EffectRecord, index: int, move: Move, calibrated: bool
) -> tuple[dict[str, Array], dict[str, float]]:
    """Return a scenario's columns and its total. The allowance widens the limits, and leaves the means as they are."""
    effects = np.array([record.effects.own(index)])
    if calibrated:
        effects = np.vstack([effects, record.effects.answer_draws(index)])
    count = effects.shape[1]
    rng = np.random.default_rng(record.provenance.seed)
    moved = move.mean
    old = np.where(np.isnan(moved), np.nan, move.old)
    blocks = [block for block in record.effects.blocks.values() if block.exposure_index == index]
    others = np.hstack([np.zeros((len(old), 0)), *(block.change(old, old + moved) for block in blocks)])
    weights = np.hstack([np.zeros((count, 0)), *(block.draws for block in blocks)])
    known = np.isfinite(moved + record.columns["fitted"])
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


def _cap_warning(record: EffectRecord, index: int, kind: str) -> str:
    """Return a warning for a cap or a floor on an exposure with errors, in a saved fit that lacks its true spread."""
    name = record.about.exposures[index]
    if kind not in ("cap", "floor") or record.exposure_sds is not None or record.reliabilities[index] is None:
        return ""
    return (
        f"This saved fit holds only the estimates of {name!r}, so a {kind}'s change is understated. Fit the data again."
    )


def _tilts(record: EffectRecord, index: int, sds: Array) -> Array:
    """Return how far the true exposure of each row's cases lies above its estimate, on average.

    Cases are in proportion to exp(βX), which moves a normal X of SD s by β s². Under the logit link the effect on cases
    is in proportion to p (1 − p), whose logarithm has the slope β (1 − 2p).
    """
    family = record.about.likelihood
    if not family.ratios:
        return np.zeros(len(sds))
    own_effect = impact_draws(record, index).get("own", record.effects.own(index))
    tilts: Array = own_effect.mean() * sds**2
    if family.of_trials:
        shares = record.columns["fitted"] / np.maximum(record.base, 1e-300)
        tilts *= 1 - 2 * shares
    return np.nan_to_num(tilts)


def _move(record: EffectRecord, index: int, kind: str, value: float | None, old: Array, new: Array) -> Move:
    """Return the change in an exposure, with the true one's spread if it was measured with error."""
    sds = record.exposure_sds
    if sds is None or not np.nanmax(sds[:, index]) > 0:
        return Move(kind, value, old, new, None, np.zeros(old.shape))
    return Move(kind, value, old, new, sds[:, index], _tilts(record, index, sds[:, index]))


def map_intervention(record: EffectRecord, index: int, kind: str, value: Change) -> Intervention:
    """Return one change in an exposure, with the new value of each row."""
    old = record.exposures[:, index]
    new = new_values(record.frame, old, kind, value)
    return checked_intervention(index, kind, value, old, new, record.columns["fitted"])


def map_scenario(record: EffectRecord, intervention: Intervention, calibrated: bool) -> Scenario:
    """Return what follows from an intervention on a map.

    For counts, a row's change is ``fitted × (exp(β Δx) − 1)``, draw by draw. For a measurement it is ``β Δx``.

    Parameters
    ----------
    record : EffectRecord
        The fit, which gives β and the fitted counts.
    intervention : Intervention
        It gives Δx in each row.
    calibrated : bool
        Whether the limits include the allowance for local confounders. The means are the same either way.
    """
    index, kind, value, new = intervention
    old = record.exposures[:, index]
    move = _move(record, index, kind, value, old, new)
    columns, total = _outcomes(record, index, move, calibrated)
    expected = new if move.sds is None else old + move.mean
    warning = _cap_warning(record, index, kind) or range_warning(record.about.exposures[index], old, expected)
    span = f"the {len(record.timeline.labels)} periods" if record.timeline else ""
    return Scenario(intervention, columns, total, warning, calibrated, row_noun(record), span)
