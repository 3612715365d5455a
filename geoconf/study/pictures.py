"""A study's figures as PNG files."""

import io
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeAlias

#: It starts on some calls that each draw a figure. What it returns waits for their PNGs, or gives None if it failed.
Painter: TypeAlias = Callable[[list[Callable[[], object]]], Callable[[], list[bytes] | None]]


def as_png(drawn: Any) -> bytes:
    """Return the figure of some axes as PNG. It is drawn once, where ``savefig`` would draw twice."""
    from matplotlib import pyplot

    figure = getattr(drawn, "flat", [drawn])[0].figure
    stream = io.BytesIO()
    figure.set_dpi(150)
    figure.canvas.print_png(stream, pil_kwargs={"compress_level": 2})
    pyplot.close(figure)
    return stream.getvalue()


def load_libraries() -> None:
    """Load the drawing libraries and their fonts, ahead of the first figure."""
    for name in ("analyses.choice", "reporting.figures.maps"):
        import_module(f"geoconf.{name}")
    figure, axes = import_module("matplotlib.pyplot").subplots(figsize=(2, 2), layout="constrained")
    axes.set_title("a", weight="bold")
    figure.colorbar(axes.scatter([0], [0], c=[0], label="a"))
    axes.legend(loc="center")
    as_png(axes)
