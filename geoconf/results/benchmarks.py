"""How far each measured covariate moves the effect, as a yardstick for hidden ones (Cinelli and Hazlett 2020)."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.results.record import Record

MEDIATORS = (
    "Adjust only for causes that come before the exposure. A consequence of it must stay out of the model, however far "
    "it moves the answer."
)
_LEVEL = re.compile(r"\[T\..*?\](?=:|$)|(?<=\))\[.*?\](?=:|$)")


def covariate_groups(names: Sequence[str], periods: str | None = None) -> dict[str, list[int]]:
    """By covariate, the places of its columns among ``names``, which start with the intercept."""
    groups: dict[str, list[int]] = {}
    for place, name in enumerate(names[1:], 1):
        groups.setdefault(_LEVEL.sub("", name), []).append(place)
    return {name: places for name, places in groups.items() if name != periods or names[places[0]] == name}


def shifts_without(groups: Mapping[str, list[int]], mean: Array, covariance: Array, cross: Array) -> dict[str, Array]:
    """How the effects' means move when a group's coefficients are known to be zero.

    ``cross`` is the covariance of the coefficients with the effects.
    """
    found = {}
    for name, at in groups.items():
        sds = np.sqrt(covariance[at, at])
        scores = np.linalg.lstsq(covariance[np.ix_(at, at)] / np.outer(sds, sds), mean[at] / sds)[0]
        found[name] = -(scores / sds) @ cross[at]
    return found


def benchmark_table(record: Record, candidates: Mapping[str, Array]) -> pd.DataFrame:
    """``candidates`` hold each effect's shift with that column put in."""
    record.need_exposure("A benchmark")
    rows = [
        (exposure, name, shifts is record.shifts, each[which], record.curves[which].effect.mean())
        for which, exposure in enumerate(record.about.exposures)
        for shifts in (record.shifts, candidates)
        for name, each in shifts.items()
    ]
    table = pd.DataFrame(rows, columns=["exposure", "covariate", "in_model", "shift", "times_to_none"])
    table = table.astype({"in_model": bool, "shift": float, "times_to_none": float})
    return table.assign(times_to_none=-table["times_to_none"] / table["shift"])
