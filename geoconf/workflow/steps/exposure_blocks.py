"""From ``shape``, ``spillover`` and ``effect_by`` to blocks of the model, with the checks of each."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.names import find_column
from geoconf.files.periods.columns import period_label
from geoconf.inputs.covariates import categories
from geoconf.inputs.design import DesignMatrix, dummies
from geoconf.inputs.lengths import Length
from geoconf.limits import check_size
from geoconf.models import blocks
from geoconf.models.model import Block
from geoconf.results.summaries import length
from geoconf.workflow.areas.area import Area, Exposures, GraphArea
from geoconf.workflow.areas.periods import PanelArea
from geoconf.workflow.options import NEIGHBOURS, Options

_FEWEST_VALUES = 6
_MOST_GROUPS = 100
_MOST_PAIRS = 20_000_000


class Groups(NamedTuple):
    """Each kept row's group, as a position in ``labels``, or −1 where it is missing."""

    name: Hashable
    codes: Array
    labels: Array


class Reach(NamedTuple):
    """The rows that are near each row, and how far that is, in typical links."""

    links: sparse.csr_array
    size: float


def read_groups(frame: pd.DataFrame, rows: Array, column: Hashable) -> Groups:
    """Return the groups of ``effect_by`` on some rows."""
    name = find_column(frame, column, "groups")
    groups = categories(frame[name].iloc[rows])
    count = len(groups.categories)
    if not 2 <= count <= min(_MOST_GROUPS, len(groups) // 3):
        way_out = "Merge them, or cut a number into classes." if count > 1 else "Name another column."
        raise InputError(
            f"{argument('effect_by')} needs from 2 to {_MOST_GROUPS} groups of several regions each, and {name!r} has "
            f"{counted(count, 'value')}. {way_out}"
        )
    labels = [period_label(level) if isinstance(level, float) else str(level) for level in groups.categories]
    return Groups(name, groups.codes.astype(int), np.array(labels))


def group_levels(groups: Groups, covariates: DesignMatrix) -> DesignMatrix:
    """Return a column for each group's own level, but for those that the covariates give already."""
    levels = dummies(groups.name, groups.codes, groups.labels.tolist())
    columns = levels.values
    design = np.column_stack([np.ones(len(columns)), covariates.values])
    complete = ~np.isnan(np.hstack([design, columns])).any(axis=1)
    basis = linalg.orth(design[complete] / np.maximum(np.abs(design[complete]).max(axis=0, initial=0), 1e-300))
    kept: list[int] = []
    for position, column in enumerate(columns[complete].T):
        left = column - basis @ (column @ basis)
        size = np.linalg.norm(left)
        if size > 1e-6:
            basis = np.column_stack([basis, left / size])
            kept.append(position)
    return levels.only(kept)


def check_groups(groups: Groups, area: Area, used: Array, notes: Notes) -> None:
    """Warn of groups that have too few regions to tell their own effect."""
    regions = pd.Series(area.regions_of_rows[used]).groupby(groups.codes[used])
    sizes = regions.nunique().reindex(range(len(groups.labels)), fill_value=0)
    few = sizes.to_numpy() < 3
    if few.any():
        notes.warn(
            f"In {groups.name!r}, {listing(groups.labels[few])} {'has' if few.sum() == 1 else 'have'} fewer than "
            "three regions with data, so the estimate there is mostly the average effect of all groups.",
            "Merge such a group with another.",
        )


def read_reach(area: Area, given: str | float, notes: Notes) -> Reach:
    """Return which rows are near each other, for ``spillover``."""
    if given in NEIGHBOURS:
        return Reach(area.adjacency, 1.0)
    regions = area.regions if isinstance(area, PanelArea) else area
    assert isinstance(regions, GraphArea)
    scales = area.ground_scales
    reach = Length.of("spillover", given).on_ground(area.unit_length, area.plane.unit)
    said = f"{argument('spillover', given)} is {length(reach)} {scales.unit}"
    placed = np.flatnonzero(area.smoother.placed)
    if reach > area.smoother.diameter * scales.step / 4:
        raise InputError(
            f"{said}, and the map is only {length(area.smoother.diameter * scales.step)} {scales.unit} across, so "
            "spillover over that distance could not be separated from a regional trend. Give at most a quarter of "
            "that."
        )
    tree = KDTree(regions.centres[placed])
    periods = area.panel.shape[0] if area.panel else 1
    check_size(
        periods * int(tree.count_neighbors(tree, reach)),
        _MOST_PAIRS,
        "Pairs of regions within reach",
        "Give a shorter distance.",
    )
    first, second = placed[tree.query_pairs(reach, output_type="ndarray")].T
    links = sparse.csr_array((np.ones(len(first)), (first, second)), (len(regions.centres),) * 2)
    links = links + links.T
    alone = float((links.sum(axis=1) == 0).mean())
    if alone > 0.5:
        raise InputError(
            f"{said}, but neighbours' centres are about {length(scales.step)} {scales.unit} apart, so most regions "
            f"have no other within reach. Give a longer distance, or {argument('spillover', 'neighbors')}."
        )
    if alone > 0.05:
        notes.warn(
            f"{alone:.0%} of regions have no other within {length(reach)} {scales.unit}, so their own exposure was "
            "used as their nearby exposure."
        )
    if area.panel:
        links = sparse.kron(sparse.eye_array(periods), links, "csr")[area.panel.cells][:, area.panel.cells]
    return Reach(links, reach / scales.step)


def curved(exposures: Exposures, used: Array, notes: Notes) -> list[int]:
    """Return the indices of the exposures that have values enough for a curve."""
    counts = [len(np.unique(values[used])) for values in exposures.values.T]
    indices = [
        index
        for index, count in enumerate(counts)
        if count >= _FEWEST_VALUES and len(blocks.bend_arrays(exposures.space.exposures[used, index])["knots"]) > 2
    ]
    for index in range(len(counts)):
        if index not in indices:
            name = exposures.names[index]
            fault = f"{name!r} has too few different values for a curve: {counts[index]}, or nearly all alike."
            if not indices:
                raise InputError(f"{fault} Leave out {argument('shape', 'smooth')}.")
            notes.warn(f"{fault} Its effect is a straight line.")
    return indices


class ExposureBlocks:
    """The blocks that the options ask for. Called with the exposures, it returns them."""

    def __init__(
        self, area: Area, options: Options, exposures: Exposures, groups: Groups | None, used: Array, notes: Notes
    ) -> None:
        self._groups = groups
        self._used = np.flatnonzero(used)
        self._priors = options.priors or Priors()
        self._curved = curved(exposures, used, notes) if options.shape == "smooth" else []
        self.reach = None if options.spillover is None else read_reach(area, options.spillover, notes)
        self._means = partial(area.panel.region_means, known=used) if area.panel and options.within else None
        if groups:
            check_groups(groups, area, used, notes)

    def __call__(self, exposures: Exposures) -> list[Block]:
        """Return the blocks of each exposure."""
        made = []
        for index, values in enumerate(exposures.space.exposures.T):
            if index in self._curved:
                made.append(blocks.bend(index, values, self._used, self._priors, self._means))
            if self.reach:
                made.append(blocks.spillover(index, values, self.reach.links, self._means))
            groups = self._groups
            if groups:
                made.append(
                    blocks.group_slopes(
                        index, values, groups.codes, groups.labels, self._used, self._priors, self._means
                    )
                )
        return made
