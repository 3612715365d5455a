"""Colours for values, and the key to them."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Patch

from geoconf._types import Array, Context
from geoconf.errors import InputError
from geoconf.reporting.style import INK, LINES, MISSING, MUTED, literal
from geoconf.reporting.themes import Theme
from geoconf.results.summaries import figure
from geoconf.silence import silence

#: How far the colour of a faded place is taken towards white.
_FADING = 0.65
DOTS = "...."
UNRELIABLE_HATCH = "\\\\\\"


class Palette(NamedTuple):
    """The colours of a map. With ``labels``, they are classes."""

    cmap: colors.Colormap
    norm: colors.Normalize
    labels: list[str] | None = None

    def __call__(self, values: Array) -> Array:
        """Return the values' colours, with grey for no data."""
        known = np.isfinite(values)
        result = np.tile(colors.to_rgba(MISSING), (*values.shape, 1))
        result[known] = self.cmap(self.norm(np.maximum(values[known], self.norm.vmin or 0)))
        return result


def _class_edges(known: Array, scheme: str, k: int, options: Context) -> Array:
    """Return the upper edges of a mapclassify scheme's classes."""
    import mapclassify

    try:
        with silence():
            return np.unique(mapclassify.classify(known, scheme, **{"k": k} | options).bins)
    except (ValueError, KeyError) as error:
        raise InputError(f"scheme={scheme!r} cannot class these values: {error}") from None


def _centred_edges(known: Array, theme: Theme, scheme: str, k: int, options: Context) -> Array:
    """Return the scheme's classes of the values and their mirror images, so that one class is centred on no effect."""
    gaps = np.log(known / theme.unit_ratio) if theme.ratio else known - theme.centre
    count = k + 1 - k % 2
    inner = _class_edges(np.append(gaps, -gaps), scheme, count, options | {"k": count})[:-1]
    steps = np.unique(np.abs(inner - inner[::-1]) / 2)
    edges = np.append(-steps[steps > 0][::-1], steps[steps > 0])
    edges = theme.unit_ratio * np.exp(edges) if theme.ratio else edges + theme.centre
    return np.append(edges[(edges > known.min()) & (edges < known.max())], known.max())


def _class_shades(lows: Array, tops: Array, centre: float | None) -> Array:
    """Return even steps along the colour map. Diverging classes step out from the centre, where they are neutral."""
    if centre is None:
        return np.linspace(0.05, 0.95, len(tops))
    steps: Array = np.cumsum(lows >= centre) - np.cumsum((tops <= centre)[::-1])[::-1]
    return 0.5 + 0.45 * steps / max(np.abs(steps).max(), 1)


def choose_palette(
    theme: Theme, cmap: str | colors.Colormap | None, scheme: str | None = None, k: int = 5, **options: Any
) -> Palette:
    """Return a theme's colours.

    ``options`` are GeoPandas's ``vmin``, ``vmax``, ``norm`` and ``classification_kwds``.
    """
    if theme.categories:
        count = len(theme.categories)
        shades = (
            LINES[:count] if count < 7 and not cmap else colormaps.get_cmap(cmap or "viridis")(np.linspace(0, 1, count))
        )
        return Palette(colors.ListedColormap(shades), colors.Normalize(-0.5, count - 0.5), theme.categories)
    known = theme.values[np.isfinite(theme.values)]
    smooth = Palette(
        theme.colour_map(cmap), options.get("norm") or theme.norm(options.get("vmin"), options.get("vmax"))
    )
    smooth.norm.autoscale_None(known)
    if scheme is None or not len(known) or not np.ptp(known):
        return smooth
    given = options.get("classification_kwds") or {}
    if theme.centre is None or "bins" in given:
        tops = _class_edges(known, scheme, k, given)
    else:
        tops = _centred_edges(known[known > 0] if theme.ratio else known, theme, scheme, given.get("k", k), given)
    lows = np.append(min(known.min(), tops[0]), tops[:-1])
    shades = smooth.cmap(_class_shades(lows, tops, theme.centre))
    norm = colors.BoundaryNorm(np.append(lows[0], np.nextafter(tops, np.inf)), len(tops), clip=True)
    return Palette(colors.ListedColormap(shades), norm, [f"{figure(a)} to {figure(b)}" for a, b in zip(lows, tops)])


def faded(colours: Array) -> Array:
    """Return colours that have been taken most of the way to white."""
    return np.asarray(colours + _FADING * (1 - colours))


def colours_of(theme: Theme, palette: Palette) -> Array:
    """Return places × RGBA, in which those that the theme fades are pale."""
    colours = palette(theme.values)
    return np.where(theme.faded.places[:, None], faded(colours), colours) if theme.faded else colours


def _ratio_ticks(limits: tuple[float, float]) -> list[float]:
    """Return the coarsest round ratios that give at least three ticks."""
    for ladder in ([0.1, 0.3, 1, 3, 10], [0.25, 0.5, 1, 2, 4], [0.7, 1, 1.5], [0.8, 0.9, 1, 1.1, 1.25]):
        ticks = [float(ratio) for ratio in ladder if 0.999 * limits[0] <= ratio <= 1.001 * limits[1]]
        if len(ticks) >= 3:
            return ticks
    return [float(ratio) for ratio in ticker.MaxNLocator(4).tick_values(*limits)]


def add_colour_bar(ax: Axes, theme: Theme, palette: Palette, options: Context) -> Axes:
    """Add a colour bar below a map, and return the bar's axes."""
    known = theme.values[np.isfinite(theme.values)]
    norm = palette.norm
    below = bool((known < norm.vmin).any())
    above = bool((known > norm.vmax).any())
    location: Context = (
        {"location": "bottom", "shrink": 0.7, "aspect": 32, "pad": 0.02, "fraction": 0.05} if not options else {}
    )
    extend = "min" if below else "neither"
    if above:
        extend = "both" if below else "max"
    options = {"extend": extend} | location | options
    bar = ax.figure.colorbar(ScalarMappable(norm, palette.cmap), ax=ax, **options)
    if "label" not in options:
        bar.set_label(literal(theme.unit), fontsize=9, color=MUTED)
    bar.ax.tick_params(labelsize=9, color=MUTED, labelcolor=INK)
    bar.outline.set_linewidth(0.3)
    bar.locator = ticker.MaxNLocator(5)
    if isinstance(norm, colors.LogNorm) and norm.vmin and norm.vmax:
        ratios = _ratio_ticks((norm.vmin / theme.unit_ratio, norm.vmax / theme.unit_ratio))
        digits = 4 if theme.unit_ratio == 1 else 2 + (norm.vmax < 1.5 * norm.vmin)
        bar.locator = ticker.FixedLocator([float(f"{ratio * theme.unit_ratio:.{digits}g}") for ratio in ratios])
    bar.formatter = ticker.FuncFormatter(lambda value, _: f"{float(f'{value:.4g}'):,.10g}".replace("-", "−"))
    bar.minorticks_off()
    return bar.ax


def add_key(ax: Axes, theme: Theme, palette: Palette, missing: bool, options: Context) -> None:
    """Add a map's key: its classes, or a colour bar."""
    patches = [
        Patch(facecolor=palette.cmap(at), edgecolor=MUTED, linewidth=0.3) for at in range(len(palette.labels or []))
    ]
    labels = list(map(literal, palette.labels or []))
    if missing:
        patches.append(Patch(facecolor=MISSING, edgecolor=MUTED, hatch="////", linewidth=0.3))
        labels.append("no data")
    if theme.unreliable is not None and theme.unreliable.any():
        patches.append(Patch(facecolor="white", edgecolor=INK, hatch=UNRELIABLE_HATCH, linewidth=0.3))
        labels.append("unreliable")
    if theme.faded and theme.faded.places.any():
        patches.append(Patch(facecolor=tuple(faded(np.array(palette.cmap(0.95)))), edgecolor=MUTED, linewidth=0.3))
        labels.append(f"faded: {theme.faded.words}")
    if theme.dotted and theme.dotted.places.any():
        patches.append(Patch(facecolor="white", edgecolor=MUTED, hatch=DOTS, linewidth=0.3))
        labels.append(theme.dotted.words)
    if palette.labels:
        location: Context = {
            "loc": "center left",
            "bbox_to_anchor": (1, 0.5),
            "title": literal(theme.unit),
            "title_fontsize": 9,
        }
        ax.legend(patches, labels, **{"fontsize": 9, "frameon": False} | location | options)
        return
    bar_axes = add_colour_bar(ax, theme, palette, options)
    if theme.faded and patches and not options:  # This key is too long for the map's corner.
        below: Context = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.0}
        bar_axes.legend(patches, labels, ncols=2, fontsize=8, frameon=False, columnspacing=1, **below)
    elif patches:
        ax.legend(patches, labels, loc="lower right", fontsize=8, frameon=False, borderaxespad=0, borderpad=0.1)
