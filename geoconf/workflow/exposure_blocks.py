"""From ``shape``, ``spillover`` and ``effect_by`` to blocks of the model, with the checks of each."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.names import find_column
from geoconf.files.periods import period_label
from geoconf.inputs.covariates import categories
from geoconf.inputs.lengths import Length
from geoconf.limits import check_size
from geoconf.models import blocks
from geoconf.models.model import Block
from geoconf.results.summaries import length
from geoconf.workflow.areas.area import Area, Exposures
from geoconf.workflow.options import NEIGHBOURS, Options

_FEWEST_VALUES, _MOST_GROUPS, _MOST_PAIRS = 6, 100, 20_000_000


class Groups(NamedTuple):
    """Each kept row's group, as a place in ``labels``, or −1 where it is missing."""

    name: Hashable
    codes: Array
    labels: Array


class Reach(NamedTuple):
    """The rows that are near each row, and how far that is, in typical links."""

    links: Any
    size: float


def read_groups(frame: pd.DataFrame, area: Area, column: Any) -> Groups:
    name = find_column(frame, column, "groups")
    found = categories(frame[name].iloc[area.kept])
    if not 2 <= (count := len(found.categories)) <= min(_MOST_GROUPS, len(found) // 3):
        raise InputError(
            f"{argument('effect_by')} needs from 2 to {_MOST_GROUPS} groups of several regions each, and {name!r} has "
            f"{counted(count, 'value')}. "
            + ("Merge them, or cut a number into classes." if count > 1 else "Name another column.")
        )
    return Groups(
        name,
        found.codes.astype(int),
        np.array([period_label(each) if isinstance(each, float) else str(each) for each in found.categories]),
    )


def group_levels(groups: Groups, covariates: pd.DataFrame) -> pd.DataFrame:
    """A column for each group's own level, but for those that the covariates give already."""
    columns = np.where(groups.codes[:, None] < 0, np.nan, groups.codes[:, None] == np.arange(1, len(groups.labels)))
    design = np.column_stack([np.ones(len(columns)), covariates.to_numpy(float)])
    complete = ~np.isnan(np.hstack([design, columns])).any(axis=1)
    basis, kept = (
        linalg.orth(design[complete] / np.maximum(np.abs(design[complete]).max(axis=0, initial=0), 1e-300)),
        list[int](),
    )
    for at, column in enumerate(columns[complete].T):
        left = column - basis @ (column @ basis)
        if (size := np.linalg.norm(left)) > 1e-6:
            basis, kept = np.column_stack([basis, left / size]), [*kept, at]
    return pd.DataFrame({f"{groups.name}[T.{groups.labels[at + 1]}]": columns[:, at] for at in kept}, covariates.index)


def check_groups(groups: Groups, area: Area, used: Array, notes: Notes) -> None:
    regions = area.panel.cells % area.panel.shape[1] if area.panel else np.arange(len(used))
    sizes = (
        pd.Series(regions[used]).groupby(groups.codes[used]).nunique().reindex(range(len(groups.labels)), fill_value=0)
    )
    if (few := sizes.to_numpy() < 3).any():
        notes.warn(
            f"In {groups.name!r}, {listing(groups.labels[few])} {'has' if few.sum() == 1 else 'have'} fewer than three "
            "regions with data, so the effect there is little more than the common one.",
            "Merge such a group with another.",
        )


def read_reach(area: Area, given: Any, notes: Notes) -> Reach:
    if given in NEIGHBOURS:
        return Reach(area.adjacency, 1.0)
    regions: Any = getattr(area, "regions", area)
    scales = area.ground_scales
    reach = Length.of("spillover", given).on_ground(area.unit_length, area.plane.unit)
    said, placed = (
        f"{argument('spillover', given)} is {length(reach)} {scales.unit}",
        np.flatnonzero(area.smoother.placed),
    )
    if reach > area.smoother.diameter * scales.step / 4:
        raise InputError(
            f"{said}, and the map is only {length(area.smoother.diameter * scales.step)} {scales.unit} across, so too "
            "much of it is nearby to tell an effect from a trend. Give at most a quarter of that."
        )
    tree = KDTree(regions.centres[placed])
    periods = area.panel.shape[0] if area.panel else 1
    check_size(
        periods * tree.count_neighbors(tree, reach),
        _MOST_PAIRS,
        "Pairs of regions within reach",
        "Give a shorter distance.",
    )
    first, second = placed[tree.query_pairs(reach, output_type="ndarray")].T
    links = sparse.csr_array((np.ones(len(first)), (first, second)), (len(regions.centres),) * 2)
    links = links + links.T
    if (alone := float((links.sum(axis=1) == 0).mean())) > 0.5:
        raise InputError(
            f"{said}, but neighbours' centres are about {length(scales.step)} {scales.unit} apart, so most "
            "regions have "
            f"no other within reach. Give a longer distance, or {argument('spillover', 'neighbors')}."
        )
    if alone > 0.05:
        notes.warn(
            f"{alone:.0%} of regions have no other within {length(reach)} {scales.unit}, and are their own "
            "surroundings."
        )
    if area.panel:
        links = sparse.kron(sparse.eye_array(periods), links, "csr")[area.panel.cells][:, area.panel.cells]
    return Reach(links, reach / scales.step)


def curved(exposures: Exposures, used: Array, notes: Notes) -> list[int]:
    """The exposures that have values enough for a curve."""
    counts = [len(np.unique(values[used])) for values in exposures.values.T]
    found = [
        at
        for at, count in enumerate(counts)
        if count >= _FEWEST_VALUES and len(blocks.bend_arrays(exposures.space.exposures[used, at])["knots"]) > 2
    ]
    for at in (at for at in range(len(counts)) if at not in found):
        fault = f"{exposures.names[at]!r} has too few different values for a curve: {counts[at]}, or nearly all alike."
        if not found:
            raise InputError(f"{fault} Leave out {argument('shape', 'smooth')}.")
        notes.warn(f"{fault} Its effect is a straight line.")
    return found


class ExposureBlocks:
    """What the options ask for. Called with the exposures, it gives the blocks."""

    def __init__(
        self, area: Area, options: Options, exposures: Exposures, groups: Groups | None, used: Array, notes: Notes
    ) -> None:
        self._groups, self._used, self._priors = groups, np.flatnonzero(used), options.priors or Priors()
        self._curved = curved(exposures, used, notes) if options.shape == "smooth" else []
        self.reach = None if options.spillover is None else read_reach(area, options.spillover, notes)
        self._means = partial(area.panel.region_means, known=used) if area.panel and options.within else None
        if groups:
            check_groups(groups, area, used, notes)

    def __call__(self, exposures: Exposures) -> list[Block]:
        found = []
        for which, values in enumerate(exposures.space.exposures.T):
            if which in self._curved:
                found.append(blocks.bend(which, values, self._used, self._priors, self._means))
            if self.reach:
                found.append(blocks.spillover(which, values, self.reach.links, self._means))
            if groups := self._groups:
                found.append(
                    blocks.group_slopes(
                        which, values, groups.codes, groups.labels, self._used, self._priors, self._means
                    )
                )
        return found
