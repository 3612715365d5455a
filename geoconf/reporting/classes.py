"""The classes of the report's maps and of the GeoPackage's styles."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_hex

from geoconf._types import Array
from geoconf.reporting.themes import Theme
from geoconf.results.summaries import round_step

#: The upper edges of the classes of a ratio. The lower ones are their inverses.
_RATIOS = [
    (1.002, 1.005, 1.01), (1.005, 1.01, 1.02), (1.01, 1.02, 1.04), (1.02, 1.05, 1.1), (1.05, 1.1, 1.2),
    (1.05, 1.15, 1.3), (1.1, 1.25, 1.5), (1.1, 1.5, 2), (1.25, 2, 4), (1.5, 3, 10),
]  # fmt: skip


class Classes(NamedTuple):
    """``edges`` lie between the classes, and ``ticks`` name them."""

    edges: Array
    ticks: list[str]
    labels: list[str]
    colours: list[str]

    def of(self, values: Array) -> Array:
        """−1 where there is no value."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.edges, values))


def number(value: float) -> str:
    return f"{float(f'{value:.6g}'):,.10g}".replace("-", "−")


def _ratio_classes(logs: Array, in_per_cent: bool) -> tuple[Array, list[str], list[str]]:
    reach = np.quantile(np.abs(logs), 0.95)
    tops = np.array(next((each for each in _RATIOS if np.log(each[2]) > 0.8 * reach), _RATIOS[-1]))
    edges = np.append(1 / tops[::-1], tops)
    if not in_per_cent:
        ticks = [f"{each:.{3 if tops[0] < 1.01 else 2}f}" for each in edges]
        return edges, ticks, [f"under {ticks[0]}", *(f"{a} to {b}" for a, b in pairwise(ticks)), f"over {ticks[-1]}"]
    sizes = [f"{100 * abs(each - 1):.{1 if tops[0] < 1.01 else 0}f}%" for each in edges]
    labels = [f"over {sizes[0]} lower", *(f"{sizes[at + 1]} to {sizes[at]} lower" for at in (0, 1))]
    labels += [f"{sizes[2]} lower to {sizes[3]} higher", *(f"{sizes[at]} to {sizes[at + 1]} higher" for at in (3, 4))]
    return edges, [sign + size for sign, size in zip("−−−+++", sizes)], [*labels, f"over {sizes[5]} higher"]


def _even_classes(known: Array, centre: float | None) -> Array:
    if centre is not None:
        # About a mean, the shorter side sets the step, as the values may end at zero.
        sides = np.abs(np.quantile(known - centre, [0.02, 0.98]))
        half = round_step(max((sides.min() if centre else sides.max()) / 5.5, 1e-12))
        middle = np.round(centre, 1 - int(np.floor(np.log10(half))) - (half >= 2 * 10 ** np.floor(np.log10(half))))
        return middle + half * np.arange(-5, 6, 2)
    edges = np.quantile(known, [0.1, 0.3, 0.5, 0.7, 0.9])
    gap = np.diff(edges)[np.diff(edges) > 0].min(initial=max(np.ptp(known), 1e-12))
    return np.unique(np.round(edges, -int(np.floor(np.log10(gap)))))


def classes(theme: Theme, edges: Array | None = None) -> Classes:
    """With a centre, there is a class on it and as many on either side."""
    known = theme.values[np.isfinite(theme.values) & ((theme.values > 0) | (not theme.ratio))]
    known = known if len(known) else np.ones(1)
    if theme.ratio or theme.logs:
        edges, ticks, labels = _ratio_classes(np.log(known) if theme.ratio else known, theme.logs)
        edges = np.log(edges) if theme.logs else edges
    else:
        chances = theme.limits == (0.0, 1.0)
        if edges is None:
            edges = np.array([0.05, 0.2, 0.8, 0.95]) if chances else _even_classes(known, theme.centre)
        ticks = [f"{each:.0%}" if chances else number(each) for each in edges]
        labels = [f"up to {ticks[0]}", *(f"{a} to {b}" for a, b in pairwise(ticks)), f"over {ticks[-1]}"]
    ends = (0.1, 0.9) if theme.centre is not None else (0.08, 0.92)
    return Classes(edges, ticks, labels, [to_hex(each) for each in theme.colour_map()(np.linspace(*ends, len(labels)))])
