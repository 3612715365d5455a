"""A study's figures as PNG files."""

import io
from collections.abc import Callable
from importlib import import_module
from typing import Any

#: It starts on some calls that each draw a figure. What it returns waits for their PNGs, or gives None if it failed.
Painter = Callable[[list[Callable[[], Any]]], Callable[[], list[bytes] | None]]


def as_png(drawn: Any) -> bytes:
    """Drawn once, where ``savefig`` would draw twice."""
    from matplotlib import pyplot

    figure, stream = getattr(drawn, "flat", [drawn])[0].figure, io.BytesIO()
    figure.set_dpi(150)
    figure.canvas.print_png(stream, pil_kwargs={"compress_level": 3})
    pyplot.close(figure)
    return stream.getvalue()


def load_libraries() -> None:
    """And the fonts, ahead of the first figure."""
    for name in ("workflow.comparison", "reporting.figures.page"):
        import_module(f"geoconf.{name}")
    axes = import_module("matplotlib.pyplot").subplots(figsize=(1, 1))[1]
    axes.set_title("a", weight="bold")
    as_png(axes)
