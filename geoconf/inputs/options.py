"""The options of a fit that shape the map and the outcome. `workflow.options` adds the model's."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self, TypeGuard

import numpy as np

from geoconf._types import Columns, ExposureSources, GraphSource, Links, SourceLike
from geoconf.arguments import argument, by_interface
from geoconf.distributions.families import FAMILIES, Family, Gaussian
from geoconf.errors import InputError, suggestion
from geoconf.inputs.declarations import WITH_AN_EXPOSURE, Suits, check_choices, has_free_field, on_a_map, option
from geoconf.limits import MOST_CENSORED

QUESTION = "the question"
FINE = "fine control"
_MAP = "the map"
OUTCOME = "the outcome"
OF_THE_MAP = on_a_map("it compares each region with itself, and has no model of the map")


def whole_number(name: str, value: object, least: int, most: float, otherwise: str = "") -> int:
    """Return an argument as an int, or refuse it. ``otherwise`` ends the message with what else it may be."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least:,} to {most:,}" if most < np.inf else f"of at least {least}"
        raise InputError(f"{argument(name, value)} must be a whole number {span}{otherwise}.")
    return int(value)


def is_real(value: object) -> TypeGuard[float]:
    """Return whether a value is a real number, which True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def distance(name: str, value: object, otherwise: str = "") -> float:
    """Return an argument as a positive float, or refuse it."""
    if not is_real(value) or not 0 < value < np.inf:
        raise InputError(f"{argument(name, value)} must be a positive distance{otherwise}.")
    return float(value)


def as_list(value: object) -> list[Any]:
    """Return the items of a collection, or a list that holds any other value."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


@dataclass(kw_only=True)
class GraphOptions:
    """Who neighbours whom. `SpatialConfounding.fit` gives the meaning of all these options."""

    graph: GraphSource | None = option(
        None,
        "file",
        "the neighbours: queen, rook, or a GAL or GWT file",
        metavar="KIND|FILE",
        group=_MAP,
        suits=OF_THE_MAP,
    )
    snap: bool | float | None = option(True, "snap", "link polygons across hairline gaps", group=_MAP, suits=OF_THE_MAP)
    islands: str = option(
        "keep",
        "choice",
        "what becomes of regions with no neighbour",
        "Islands",
        choices=lambda: ("keep", "connect", "drop"),
        group=_MAP,
        suits=OF_THE_MAP,
    )
    add_links: Links | None = option(None, "links", "pairs of regions' labels to link", group=_MAP, suits=OF_THE_MAP)
    remove_links: Links | None = option(
        None, "links", "pairs of regions' labels to unlink", group=_MAP, suits=OF_THE_MAP
    )

    def __post_init__(self) -> None:
        check_choices(self)
        if self.snap in (None, 0):
            self.snap = False
        elif self.snap == "auto":
            self.snap = True
        elif self.snap is not True:
            self.snap = distance("snap", self.snap, by_interface(", True or False", ", auto or off"))


@dataclass(kw_only=True)
class MapOptions(GraphOptions):
    """The map, and the exposures on it."""

    exposure: list[Hashable] = option(
        None,
        "columns",
        "what may affect the outcome; with none, the risk is mapped",
        "Exposure",
        group=QUESTION,
        suits=WITH_AN_EXPOSURE,
    )
    space: str = option(
        "auto",
        "choice",
        "by default polygons are discrete, and points continuous",
        choices=lambda: ("auto", "discrete", "continuous"),
        group=_MAP,
        suits=OF_THE_MAP,
    )
    time: Hashable | list[str] = option(
        None,
        "time",
        "the column of periods, where regions have a row for each; year+week makes one of two",
        "Years or other periods",
        group=_MAP,
        suits=Suits(method=has_free_field),
    )
    exposure_grid: ExposureSources | None = option(
        None,
        "sources",
        "a raster, or a layer of points or polygons, that holds each exposure",
        "Exposure raster",
        group=QUESTION,
        suits=WITH_AN_EXPOSURE,
    )
    exposure_weights: SourceLike | None = option(
        None,
        "raster",
        "a population raster, or a column of the exposure's polygons, that weights each region's mean",
        "Population raster",
        group=QUESTION,
        suits=WITH_AN_EXPOSURE,
    )
    grid_spacing: float | None = option(
        None, "number", "at points: the working grid's cell, in the layer's units", group=FINE, suits=OF_THE_MAP
    )

    @classmethod
    def of(cls, **arguments: Any) -> Self:
        """Return the options, with a suggestion for any argument that is misspelt."""
        known = [member.name for member in fields(cls)]
        for name in arguments.keys() - known:
            raise TypeError(f"There is no argument {name!r} here. {suggestion(name, known)}")
        return cls(**arguments)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.exposure = [] if self.exposure is None else as_list(self.exposure)
        if self.grid_spacing is not None:
            self.grid_spacing = distance("grid_spacing", self.grid_spacing)
        if self.exposure_weights is not None and self.exposure_grid is None:
            raise InputError(
                f"{argument('exposure_weights')} weights the cells of {argument('exposure_grid')}. Add that."
            )

    def for_exposures(self, exposures: Columns) -> "MapOptions":
        """Return the map's options alone, for other exposures."""
        own = {member.name: getattr(self, member.name) for member in fields(MapOptions)}
        own["exposure"] = exposures
        return MapOptions(**own)


@dataclass(kw_only=True)
class OutcomeOptions:
    """The outcome, and its likelihood."""

    outcome: Hashable = option(
        None, "column", "the count, rate or measurement to explain, such as deaths", "Outcome", group=QUESTION
    )
    family: str = option(
        "auto",
        "choice",
        "the likelihood; auto follows from the other options",
        "Kind of outcome",
        choices=lambda: ("auto", *FAMILIES),
        group=OUTCOME,
    )
    expected: Hashable = option(
        None, "column", "for counts: the expected counts, in place of a population", "Expected counts", group=OUTCOME
    )
    population: Hashable = option(None, "column", "for counts: the people at risk", "Population", group=OUTCOME)
    trials: Hashable = option(
        None,
        "column",
        "for successes out of a number of trials: that number",
        "Trials",
        group=OUTCOME,
        suits=on_a_map("it fits counts by their rate. Give the trials as the population instead"),
    )
    se: Columns | None = option(
        None,
        "columns",
        "for a rate: its standard errors, or its lower and upper 95% limits",
        "Standard error, or lower and upper limit",
        metavar="SE|LOW,HIGH",
        group=OUTCOME,
    )
    censored_below: int | None = option(
        None,
        "integer",
        "missing counts were suppressed, and lie below this",
        "Counts are suppressed below",
        group=OUTCOME,
        suits=on_a_map("it needs each region's total in each time stratum. Sum the cases into longer periods instead"),
    )

    def __post_init__(self) -> None:
        check_choices(self)
        if self.censored_below is not None:
            self.censored_below = whole_number("censored_below", self.censored_below, 1, MOST_CENSORED)

    @property
    def likelihood(self) -> type[Family]:
        """The family, with ``"auto"`` resolved."""
        if self.family in FAMILIES:
            return FAMILIES[self.family]
        for role in ("trials", "expected", "population"):
            if getattr(self, role) is not None:
                return next(family for family in FAMILIES.values() if role in family.bases)
        return Gaussian
