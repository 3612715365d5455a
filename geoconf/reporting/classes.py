"""The classes of the report's maps and of the GeoPackage's styles."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.reporting.themes import Theme
from geoconf.results.summaries import round_step

#: The upper edges of the classes of a ratio. The lower ones are their inverses.
_RATIOS = [
    (1.002, 1.005, 1.01), (1.005, 1.01, 1.02), (1.01, 1.02, 1.04), (1.02, 1.05, 1.1), (1.05, 1.1, 1.2),
    (1.05, 1.15, 1.3), (1.1, 1.25, 1.5), (1.1, 1.5, 2), (1.25, 2, 4), (1.5, 3, 10),
]  # fmt: skip


class Classes(NamedTuple):
    """The classes of a map. ``edges`` lie between them, and ``ticks`` name those."""

    edges: Array
    ticks: list[str]
    labels: list[str]
    colours: list[str]

    def of(self, values: Array) -> Array:
        """Return each value's class, or −1 where there is no value."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.edges, values))


def number(value: float) -> str:
    """Return a number for a key, with a true minus sign."""
    return f"{float(f'{value:.6g}'):,.10g}".replace("-", "−")


def _ratio_classes(logs: Array, in_per_cent: bool) -> tuple[Array, list[str], list[str]]:
    """Return the edges, the ticks and the labels of round classes of a ratio."""
    reach = np.quantile(np.abs(logs), 0.95)
    tops = np.array(next((ladder for ladder in _RATIOS if np.log(ladder[2]) > 0.8 * reach), _RATIOS[-1]))
    edges = np.append(1 / tops[::-1], tops)
    if not in_per_cent:
        ticks = [f"{edge:.{3 if tops[0] < 1.01 else 2}f}" for edge in edges]
        return edges, ticks, [f"under {ticks[0]}", *(f"{a} to {b}" for a, b in pairwise(ticks)), f"over {ticks[-1]}"]
    sizes = [f"{100 * abs(edge - 1):.{1 if tops[0] < 1.01 else 0}f}%" for edge in edges]
    labels = [f"over {sizes[0]} lower", *(f"{sizes[at + 1]} to {sizes[at]} lower" for at in (0, 1))]
    labels += [f"{sizes[2]} lower to {sizes[3]} higher", *(f"{sizes[at]} to {sizes[at + 1]} higher" for at in (3, 4))]
    return edges, [sign + size for sign, size in zip("−−−+++", sizes)], [*labels, f"over {sizes[5]} higher"]


def _rate_edges(known: Array, centre: float) -> Array:
    """Return the edges of a ratio's classes as rates about a centre, rounded so that they hardly move."""
    exact = centre * _ratio_classes(np.log(known / centre), in_per_cent=False)[0]
    return np.round(exact, -int(np.floor(np.log10(np.diff(exact).min() / 2))))


def _even_classes(known: Array, centre: float | None) -> Array:
    """Return round edges: evenly spaced about a centre, or else at quantiles."""
    if centre is not None:
        # About a mean, the shorter side sets the step, as the values may end at zero.
        sides = np.abs(np.quantile(known - centre, [0.02, 0.98]))
        half = round_step(max((sides.min() if centre else sides.max()) / 5.5, 1e-12))
        power = int(np.floor(np.log10(half)))
        decimals = -power if half >= 2 * 10.0**power else 1 - power
        middle = np.round(centre, decimals)
        return np.asarray(middle + half * np.arange(-5, 6, 2))
    edges = np.quantile(known, [0.1, 0.3, 0.5, 0.7, 0.9])
    gap = np.diff(edges)[np.diff(edges) > 1e-9 * np.ptp(known)].min(initial=max(np.ptp(known), 1e-12))
    return np.unique(np.round(edges, -int(np.floor(np.log10(gap)))))


def size_edges(theme: Theme) -> Array:
    """Return edges for changes in counts. Those follow the regions' sizes, so even classes would hide most."""
    sizes = np.abs(theme.values[np.abs(theme.values) > 0])
    steps = np.unique([round_step(size) for size in np.quantile(sizes if len(sizes) else [1.0], [0.15, 0.55, 0.9])])
    return np.append(-steps[::-1], steps)


def classes(theme: Theme) -> Classes:
    """Return a theme's classes. With a centre, there is a class on it and as many on either side."""
    from matplotlib.colors import to_hex

    if theme.classes_of:
        return classes(theme.classes_of)
    edges = theme.edges
    known = theme.values[np.isfinite(theme.values) & ((theme.values > 0) | (not theme.ratio))]
    known = known if len(known) else np.ones(1)
    if theme.ratio and theme.unit_ratio != 1:
        edges = _rate_edges(known, theme.unit_ratio)
    if (theme.ratio and theme.unit_ratio == 1) or theme.logs:
        edges, ticks, labels = _ratio_classes(np.log(known) if theme.ratio else known, theme.logs)
        edges = np.log(edges) if theme.logs else edges
    else:
        chances = theme.is_probability
        if edges is None:
            edges = np.array([0.05, 0.2, 0.8, 0.95]) if chances else _even_classes(known, theme.centre)
        ticks = [f"{item:.0%}" if chances else number(item) for item in edges]
        labels = [f"up to {ticks[0]}", *(f"{a} to {b}" for a, b in pairwise(ticks)), f"over {ticks[-1]}"]
    ends = (0.1, 0.9) if theme.centre is not None else (0.08, 0.92)
    return Classes(edges, ticks, labels, [to_hex(item) for item in theme.colour_map()(np.linspace(*ends, len(labels)))])
