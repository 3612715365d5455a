"""GAL, GWT and R-INLA's graph files.

libpysal's readers trust the counts in a file, and fail obscurely where they are wrong.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.joining.keys import normal_key
from geoconf.files.text import read_text

_INLA_SUFFIXES = (".graph", ".adj", ".inla")


@dataclass
class LabelledLinks:
    """Directed, weighted links. ``first`` and ``second`` are places in ``ids``."""

    ids: list[Hashable]
    first: Array
    second: Array
    weights: Array
    id_column: str | None = None  #: What a file's header calls its ids.
    unlisted: int = 0  #: How many regions a file counts but never names, as GWT does with islands.


def _gal(lines: list[list[str]]) -> tuple[list[str], list[tuple[str, str, float]]]:
    words = iter(word for line in lines for word in line)
    ids = []
    links = []
    for region in words:
        count = next(words, "")
        if not (count.isascii() and count.isdigit() and len(count) < 9):
            raise ValueError(f"region {region[:20]!r} is not followed by its number of neighbours")
        ids.append(region)
        for _ in range(int(count)):
            neighbour = next(words, None)
            if neighbour is None:
                raise ValueError(f"it ends inside the neighbours of {region[:20]!r}")
            links.append((region, neighbour, 1.0))
    return ids, links


def _gwt(lines: list[list[str]]) -> tuple[list[str], list[tuple[str, str, float]]]:
    bad = next((line for line in lines if len(line) != 3), None)
    if bad:
        raise ValueError(f"the line {' '.join(bad)[:40]!r} is not two ids and a weight")
    links = [(first, second, float(weight.replace(",", "."))) for first, second, weight in lines]
    return list(dict.fromkeys(region for link in links for region in link[:2])), links


def read_neighbour_file(path: Path, notes: Notes) -> LabelledLinks:
    """Return the links in a GAL, GWT or R-INLA file."""
    kind = path.suffix.lower()
    if kind in _INLA_SUFFIXES:  # Its words come in the order of a GAL file's, with row numbers for ids.
        kind = ".gal"
    if kind not in (".gal", ".gwt"):
        raise InputError(
            f"{argument('graph', str(path))} is not known. Use queen, rook, or the path of a .gal, .gwt or .graph file."
        )
    header, *lines = [line.split() for line in read_text(path, None, notes).splitlines() if line.strip()] or [[]]
    try:
        count = "".join(header[1:2] or header)  # GeoDa puts a zero before it.
        if not count.isdigit():
            raise ValueError("its first line does not give the number of regions")
        ids, links = _gal(lines) if kind == ".gal" else _gwt(lines)
        place = {normal_key(region): at for at, region in enumerate(ids)}
        if kind == ".gal" and not len(place) == len(ids) == int(count):
            raise ValueError(f"its first line counts {count} regions, and it lists {len(place)}")
        stray = next((link[1] for link in links if normal_key(link[1]) not in place), None)
        if stray:
            raise ValueError(f"neighbour {stray[:20]!r} has no entry of its own")
        first = np.array([place[normal_key(link[0])] for link in links], int)
        second = np.array([place[normal_key(link[1])] for link in links], int)
        weights = np.array([link[2] for link in links])
        id_column = header[-1] if len(header) > 3 else None
        return LabelledLinks(list(ids), first, second, weights, id_column, int(count) - len(ids))
    except ValueError as error:
        raise InputError(f"{path.name} is damaged, or not a {path.suffix[1:].upper()} file: {error}.") from None
