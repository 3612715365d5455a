"""What all raster formats have in common: grids of one shape, which are read a window at a time."""

from typing import NamedTuple, Protocol

import numpy as np
from pyproj import CRS

from geoconf._types import Array
from geoconf.files.periods.placing import SourceTimes


class Window(NamedTuple):
    """A block of cells, counted from the grid's first row and column."""

    top: int
    left: int
    height: int
    width: int


class Stack(Protocol):
    """Grids of one shape: the times of a variable, or the bands of a file."""

    #: The label of each grid, with its days if those are known. A lone grid with no time has the label "".
    times: SourceTimes
    shape: tuple[int, int]
    crs: CRS | None
    #: Takes (column, row, 1), counted from the corner, to (x, y, 1).
    to_map: Array
    #: The type of the cells as they are stored.
    stored_type: np.dtype[np.generic]
    has_classes: bool
    #: Whether each grid is an amount that has built up over some time, as rain does.
    is_accumulated: bool
    scale: float
    offset: float

    def read(self, slices: Array, window: Window) -> Array:
        """Return slices × rows × columns, with NaN where the file declares that there is no data."""


class Wrapped:
    """The base of a stack that has another's cells, at other times."""

    def __init__(self, inner: Stack, times: SourceTimes) -> None:
        self.times = times
        self.shape = inner.shape
        self.crs = inner.crs
        self.to_map = inner.to_map
        self.stored_type = inner.stored_type
        self.has_classes = inner.has_classes
        self.is_accumulated = inner.is_accumulated
        self.scale = inner.scale
        self.offset = inner.offset
