"""Figures as images inside a page."""

import base64
import io
from typing import Any

from PIL import Image

from geoconf.reporting.canvas import Canvas
from geoconf.reporting.maps import draw_map, map_axes
from geoconf.reporting.themes import Theme


def data_uri(figure: Any, dpi: int = 170, colours: bool = False) -> str:
    """``colours`` reduces the image to 256 of them, which is all that a map has and a third of the size."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=dpi, facecolor="white", pil_kwargs={"compress_level": 0 if colours else 6})
    if colours:
        picture, stream = Image.open(stream).convert("RGB"), io.BytesIO()
        picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(stream, "png")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def map_picture(canvas: Canvas, theme: Theme, dpi: int = 190) -> dict[str, str]:
    """The title is left to the page, where it can wrap."""
    ax = draw_map(canvas, theme, map_axes(canvas, 4.4, managed=False))
    ax.set_title("", loc="left")
    ax.figure.set_figheight(ax.figure.get_figheight() - 0.35)
    return {"title": theme.title, "unit": theme.unit, "src": data_uri(ax.figure, dpi, colours=True)}
