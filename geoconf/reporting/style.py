"""Colours and text shared by all figures. The colours stay apart for colour-blind readers."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: By meaning, the colours without a centre and with one. Red is more of the outcome, and purple more of the exposure.
SCHEMES = {"outcome": ("Reds", "RdBu_r"), "exposure": ("Purples", "PRGn_r"), "other": ("YlOrBr", "BrBG_r")}
#: Okabe and Ito's palette.
LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
INK = "#1d2733"
MUTED = "#5b6775"
MISSING = "#c9c9c9"
#: The adjusted estimate, and the standard model's.
ADJUSTED_LINE = INK
STANDARD_LINE = "#b36b00"
OUTCOME_LINE = "#b2182b"
#: The outlines of areas, rings and clusters, which are drawn with a white edge.
PARTS_LINE = "#000000"


def literal(text: object) -> str:
    """Return text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def new_figure(width: float, height: float, managed: bool = True) -> "Figure":
    """Return a figure that pyplot shows or, for a report, one that it never hears of."""
    if not managed:
        from matplotlib.figure import Figure

        return Figure((width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def set_title(ax: "Axes", title: str) -> None:
    """Give axes a title. With none drawn there are no labels to avoid, and looking for them is slow."""
    ax.set_title(literal(title), loc="left", y=None if ax.axison else 1.0, fontsize=11, color=INK, wrap=False)
