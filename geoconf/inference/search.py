"""Finding where the posterior of θ lies."""

from itertools import combinations

import numpy as np

from geoconf._types import Array
from geoconf.errors import InputError
from geoconf.inference.collapsed import Node
from geoconf.inference.nodes import Surface, heights
from geoconf.models.parameters import free_start

#: On the unbounded scale: the longest step, and the widest SD that curvature may suggest.
_STRIDE, _WIDEST = 2.0, 1.8


def find_mode(surface: Surface) -> tuple[Node, Array, Array]:
    """A node near the mode, the mode, and axes of one SD as columns.

    Newton's method, with differences taken about one posterior SD apart: they ignore the small errors of the
    sites, and measure the curvature over the range that matters.
    """
    centre = surface(free_start(surface.model.parameters)[None])[0]
    if not np.isfinite(centre.log_posterior):
        raise InputError("The model cannot be evaluated on these data. Look for extreme values in the columns.")
    size = len(centre.free)
    surface.learn([centre])
    axes, step = np.eye(size) * min(0.5, 10 / np.sqrt(len(surface.model.rows))), np.zeros(size)
    unit, pairs = np.eye(size), list(combinations(range(size), 2))
    stencil = np.vstack([unit, -unit, *(unit[i] + unit[j] for i, j in pairs)])
    for _ in range(25 if size else 0):
        around = surface(centre.free + stencil @ axes.T)
        rise = heights(around) - centre.log_posterior
        if not np.isfinite(rise).all():
            axes = axes / 3
            continue
        surface.learn([centre, *around[: 2 * size]])
        ahead, behind = rise[:size], rise[size : 2 * size]
        curvature = np.diag(-(ahead + behind))
        for (i, j), both in zip(pairs, rise[2 * size :]):
            curvature[i, j] = curvature[j, i] = ahead[i] + ahead[j] - both
        back = np.linalg.inv(axes)
        precisions, directions = np.linalg.eigh(back.T @ curvature @ back)
        new_axes = directions / np.sqrt(np.maximum(np.abs(precisions), _WIDEST**-2))
        in_sds = (ahead - behind) / 2 @ back @ new_axes
        stretch = np.linalg.svd(back @ new_axes, compute_uv=False)
        axes, lengths = new_axes, np.linalg.norm(new_axes, axis=0)
        step = axes @ np.clip(in_sds, -_STRIDE / lengths, _STRIDE / lengths)
        if in_sds @ in_sds < 1 and stretch.max() < 4 and stretch.min() > 0.4:
            break
        best = _line_search(surface, centre, step, max(around, key=lambda node: node.log_posterior))
        step = np.zeros(size)
        if best is centre and stretch.min() > 0.4:
            break
        centre = best
    return centre, centre.free + step, axes


def _line_search(surface: Surface, centre: Node, step: Array, fallback: Node) -> Node:
    for fractions in ([1.0, 1.5], [0.5, 0.2]):
        best = max(surface(centre.free + np.outer(fractions, step)), key=lambda node: node.log_posterior)
        if best.log_posterior > centre.log_posterior:
            break
    return max([centre, best, fallback], key=lambda node: node.log_posterior)


def allow_for_skew(surface: Surface, centre: Node, mode: Array, axes: Array) -> tuple[Array, Array]:
    """A mean and axes that fit the fall of the posterior two SDs out on either side."""
    top, *around = surface(mode + np.vstack([0 * mode, 2 * axes.T, -2 * axes.T]))
    if top.log_posterior < centre.log_posterior - 1:
        return centre.free, axes
    surface.learn([top, *around])
    drops = np.clip(max(top.log_posterior, centre.log_posterior) - heights(around), 0.6, 12.0)
    ahead, behind = np.split(np.sqrt(2 / drops), 2)
    return mode + axes @ (0.8 * (ahead - behind)), axes * (ahead + behind) / 2
