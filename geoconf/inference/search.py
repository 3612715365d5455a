"""Finding where the posterior of θ lies."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.distributions.parameters import free_start
from geoconf.errors import InputError
from geoconf.inference.collapsed import Node
from geoconf.inference.importance import Proposal
from geoconf.inference.nodes import HyperPosterior, heights

#: On the unbounded scale: the longest step, and the widest SD that curvature may suggest.
_STRIDE = 2.0
_WIDEST = 1.8
#: A mode this wide, or this far above the start, may lie on a plateau. A second search then starts further back.
_LOOSE = 0.6
_RETREAT = 3.0


class _Mode(NamedTuple):
    node: Node  #: Near the mode.
    place: Array
    axes: Array  #: Of one SD, as columns.

    @property
    def log_mass(self) -> float:
        return self.node.log_posterior + float(np.linalg.slogdet(self.axes)[1])


def first_proposal(hyper: HyperPosterior) -> tuple[Node, Proposal]:
    """Return a node near the highest mode, and a proposal that covers each mode found."""
    parameters = hyper.model.parameters
    start = free_start(parameters)
    plateaus = np.array([parameter.plateau for parameter in parameters], bool)
    if hyper.near is not None:
        start = hyper.near
    else:
        pilot = hyper.model.pilot()
        if pilot is not None:
            start = first_proposal(HyperPosterior(pilot, hyper.work))[1].means[0]
    node = hyper(start[None])[0]
    if not np.isfinite(node.log_posterior):
        raise InputError("The model cannot be evaluated on these data. Look for extreme values in the columns.")
    best = _find_mode(hyper, node)
    other = best
    # On a plateau the prior alone makes a mode, and a higher one may lie at the ridge's other end.
    if (plateaus & (np.maximum(np.linalg.norm(best.axes, axis=1), best.place - start) > _LOOSE)).any():
        hyper.guess = None
        node = hyper((start - _RETREAT * plateaus)[None])[0]
        if np.isfinite(node.log_posterior):
            other, best = sorted([best, _find_mode(hyper, node)], key=lambda mode: mode.log_mass)
        hyper.learn([best.node])
    mean, axes = _allow_for_skew(hyper, *best) if parameters else best[1:]
    if other is best or other.log_mass < best.log_mass - 6:
        return best.node, Proposal.single(mean, axes)
    return best.node, Proposal(np.array([0.7, 0.3]), np.array([mean, other.place]), np.array([axes, other.axes]))


def _find_mode(hyper: HyperPosterior, centre: Node) -> _Mode:
    """Return a mode by Newton's method, with differences taken about one posterior SD apart.

    Such differences ignore the small errors of the pseudo-data, and measure the curvature over the range that matters.
    """
    size = len(centre.free)
    hyper.learn([centre])
    axes = np.eye(size) * min(0.5, 10 / np.sqrt(len(hyper.model.rows)))
    step = np.zeros(size)
    unit = np.eye(size)
    pairs = list(combinations(range(size), 2))
    stencil = np.vstack([unit, -unit, *(unit[i] + unit[j] for i, j in pairs)])
    for _ in range(25 if size else 0):
        around = hyper(centre.free + stencil @ axes.T)
        rise = heights(around) - centre.log_posterior
        if not np.isfinite(rise).all():
            axes = axes / 3
            continue
        hyper.learn([centre, *around[: 2 * size]])
        ahead = rise[:size]
        behind = rise[size : 2 * size]
        curvature = np.diag(-(ahead + behind))
        for (i, j), both in zip(pairs, rise[2 * size :]):
            curvature[i, j] = curvature[j, i] = ahead[i] + ahead[j] - both
        back = np.linalg.inv(axes)
        precisions, directions = np.linalg.eigh(back.T @ curvature @ back)
        new_axes = directions / np.sqrt(np.maximum(np.abs(precisions), _WIDEST**-2))
        in_sds = (ahead - behind) / 2 @ back @ new_axes
        stretch = np.linalg.svd(back @ new_axes, compute_uv=False)
        axes = new_axes
        lengths = np.linalg.norm(new_axes, axis=0)
        step = axes @ np.clip(in_sds, -_STRIDE / lengths, _STRIDE / lengths)
        if in_sds @ in_sds < 1 and stretch.max() < 4 and stretch.min() > 0.4:
            break
        best = _line_search(hyper, centre, step, max(around, key=lambda node: node.log_posterior))
        step = np.zeros(size)
        if best is centre and stretch.min() > 0.4:
            break
        centre = best
    return _Mode(centre, centre.free + step, axes)


def _line_search(hyper: HyperPosterior, centre: Node, step: Array, fallback: Node) -> Node:
    """Return the best of the centre, the fallback and a few points along a step."""
    for fractions in ([1.0, 1.5], [0.5, 0.2]):
        best = max(hyper(centre.free + np.outer(fractions, step)), key=lambda node: node.log_posterior)
        if best.log_posterior > centre.log_posterior:
            break
    return max([centre, best, fallback], key=lambda node: node.log_posterior)


def _allow_for_skew(hyper: HyperPosterior, centre: Node, mode: Array, axes: Array) -> tuple[Array, Array]:
    """Return a mean and axes that fit the fall of the posterior two SDs out on either side."""
    top, *around = hyper(mode + np.vstack([0 * mode, 2 * axes.T, -2 * axes.T]))
    if top.log_posterior < centre.log_posterior - 1:
        return centre.free, axes
    hyper.learn([top, *around])
    drops = np.clip(max(top.log_posterior, centre.log_posterior) - heights(around), 0.6, 12.0)
    ahead, behind = np.split(np.sqrt(2 / drops), 2)
    return mode + axes @ (0.8 * (ahead - behind)), axes * (ahead + behind) / 2
