"""Opening a source's rasters: one file, a zip, or several files that follow each other in time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import takewhile
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from geoconf._types import Array, FilePath
from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import files_within, unpacked
from geoconf.files.names import folded
from geoconf.files.periods.placing import SourceTimes
from geoconf.files.rasters.gdal import open_gdal
from geoconf.files.rasters.netcdf import open_netcdf
from geoconf.files.rasters.sources import NETCDF_SUFFIXES, RASTER_SUFFIXES, Source
from geoconf.files.rasters.stack import Stack, Window, Wrapped
from geoconf.files.text import existing


def _common_start(texts: Sequence[str]) -> str:
    return "".join(letters[0] for letters in takewhile(lambda letters: len(set(letters)) == 1, zip(*texts)))


def _dates_in_names(paths: Sequence[Path]) -> list[str]:
    """Return what differs between some files' names, with the whole of any date that it is part of."""
    names = [path.stem for path in paths]
    start = len(re.sub(r"((19|20)\d\d[-_]?)?\d*$", "", _common_start(names)))
    end = len(re.sub(r"\d*$", "", _common_start([name[::-1] for name in names])))
    return [name[start : len(name) - end].replace("_", "-") for name in names]


def _joined_times(stacks: Sequence[Stack], paths: Sequence[Path], name: str, notes: Notes) -> SourceTimes:
    """Return the times of several files: their own or, if they have none, those in their names."""
    labels = [label for stack in stacks for label in stack.times.labels]
    spans = [stack.times.spans for stack in stacks if stack.times.spans is not None]
    if len(spans) == len(stacks) and any((own.length > pd.Timedelta(days=1)).any() for own in spans):
        times = SourceTimes(name, labels, cast(pd.IntervalIndex, spans[0].append(list(spans[1:]))))
    elif all(labels):  # A lone date says how long it stands for only beside the others.
        times = SourceTimes.of(name, labels)
    else:
        times = SourceTimes.of(name, _dates_in_names(paths))
        notes.add(f"The times of {name} were taken from the files' names: {listing(times.labels)}.")
    if times.spans is None or len(times.labels) != len(labels) or len(set(times.labels)) < len(labels):
        raise InputError(
            f"The rasters {listing([path.name for path in paths])} cannot be joined along time, as each needs dates of "
            "its own. Give one of them, or name each for its period, as in pm_2019.tif and pm_2020.tif."
        )
    return times


class JoinedStack(Wrapped):
    """The grids of several files, which have the same cells. See `Stack`."""

    def __init__(self, stacks: Sequence[Stack], paths: Sequence[Path], name: str, notes: Notes) -> None:
        first = stacks[0]
        for stack, path in zip(stacks, paths):
            is_alike = (stack.shape, stack.crs, stack.scale, stack.offset) == (
                first.shape,
                first.crs,
                first.scale,
                first.offset,
            )
            if not is_alike or not np.allclose(stack.to_map, first.to_map):
                raise InputError(
                    f"{path.name} and {paths[0].name} differ in their cells or their scale, so they cannot be joined "
                    "along time. Resample them to one grid."
                )
        super().__init__(first, _joined_times(stacks, paths, name, notes))
        self._stacks = stacks
        self._starts = np.cumsum([0, *(len(stack.times.labels) for stack in stacks)])

    def read(self, slices: Array, window: Window) -> Array:
        """Return slices × rows × columns."""
        files = np.searchsorted(self._starts, slices, side="right") - 1
        values = np.empty((len(slices), window.height, window.width))
        for file in np.unique(files):
            values[files == file] = self._stacks[file].read(slices[files == file] - self._starts[file], window)
        return values


def _rasters_in(folder: Path, source: Source, notes: Notes) -> tuple[list[Path], Source]:
    """Return the rasters in an unpacked zip, or the one that the source's part names; and the source for those."""
    paths = files_within(folder, RASTER_SUFFIXES)
    named = [path for path in paths if folded(source.part) in (folded(path.name), folded(path.stem))]
    notes.add(f"From {source.name}, the raster {listing([path.name for path in named or paths])} was read.")
    return named or paths, Source(source.data, None if named else source.part, source.hint)


@contextmanager
def open_stack(source: Source, notes: Notes) -> Iterator[Stack]:
    """Open all of a source's rasters as one stack of grids."""
    with ExitStack() as opened:
        paths = []
        inner = source
        for file in (cast(FilePath, source.data), *source.later_files):
            path = existing(file).absolute()
            found = [path]
            if path.suffix.lower() == ".zip":
                found, inner = _rasters_in(opened.enter_context(unpacked(path)), source, notes)
            paths += found
        stacks: list[Stack] = []
        for path in paths:
            if path.suffix.lower() in NETCDF_SUFFIXES:
                stacks.append(opened.enter_context(open_netcdf(path, inner)))
            else:
                stacks.append(opened.enter_context(open_gdal(path, inner)))
        yield stacks[0] if len(stacks) == 1 else JoinedStack(stacks, paths, source.name, notes)
