"""Standard populations, and the weight that one gives to each stratum of a table."""

import os
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geoconf._types import Array, FilePath
from geoconf.advice import RefusalError
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.matching import as_written, combined
from geoconf.files.layout import Layout, deciding
from geoconf.files.names import find_column, folded, has_column
from geoconf.files.reading import read_table
from geoconf.files.tables.ages import Ages, OpenEndError, has_ranges, read_ages, unreadable
from geoconf.inputs.columns import numbers

#: A standard's name, or its weights: a table, a file of one, or a value for each age group.
StandardChoice: TypeAlias = FilePath | pd.DataFrame | pd.Series | Mapping[str, float]


class Published(NamedTuple):
    """A published standard: the first age of each group, and its people. The last group is open."""

    title: str
    starts: tuple[int, ...]
    people: tuple[int, ...]


# fmt: off
STANDARDS = {
    # National Center for Health Statistics (Anderson and Rosenberg 1998), per million.
    "us2000": Published(
        "the US 2000 standard population",
        (0, 1, *range(5, 90, 5)),
        (13818, 55317, 72533, 73032, 72169, 66478, 64529, 71044, 80762, 81851, 72118, 62716, 48454, 38793, 34264,
         31773, 26999, 17842, 15508),
    ),
    # Eurostat (2013), Revision of the European Standard Population.
    "esp2013": Published(
        "the 2013 European standard population",
        (0, 1, *range(5, 100, 5)),
        (1000, 4000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500, 5000, 4000, 2500,
         1500, 800, 200),
    ),
    # World Health Organization (Ahmad et al. 2001), for 2000 to 2025.
    "who2000": Published(
        "the WHO world standard population",
        tuple(range(0, 105, 5)),
        (8860, 8690, 8600, 8470, 8220, 7930, 7610, 7150, 6590, 6040, 5370, 4550, 3720, 2960, 2210, 1520, 910, 440,
         150, 40, 5),
    ),
}
# fmt: on
_OWN_TITLE = "your own standard population"
#: No age group holds this many times the people of the one before it, unless it is much wider.
_OPEN_END = 1.3


class Weights(NamedTuple):
    """A standard as it applies to a table. ``groups`` has each row's place among the ``shares``, which sum to one."""

    title: str
    groups: Array
    shares: Array


class TableAges(NamedTuple):
    """What helps to read a table's ages: each row's people and the user's decisions; and where to record those made."""

    people: Array
    layout: Layout
    source: str
    frame_notes: FrameNotes


def age_columns(strata: pd.DataFrame) -> list[Hashable]:
    """Return the strata that may hold ages. One that is named so comes before others, such as bands of poverty."""
    named = [name for name in strata.columns if re.search(r"(?<![a-z])age", folded(name))]
    ranged = [name for name in strata.columns if has_ranges(strata[name].unique().tolist())]
    readable = [name for name in named if not unreadable(strata[name].unique().tolist())]
    return [*([name for name in ranged if name in named] or readable or ranged or named)]


def _age_column(strata: pd.DataFrame, layout: Layout) -> Hashable | None:
    """Return the stratum that holds the ages, if one does, and refuse to choose among several."""
    if layout.get("ages"):
        return find_column(strata, layout.get("ages"), "ages")
    names = age_columns(strata)
    if len(names) > 1:
        ways = [deciding(f"take {name!r} for the ages", "ages", str(name)) for name in names]
        raise RefusalError(
            f"The strata {listing(names)} all look like age groups, and only one can get the weights.", ways
        )
    return names[0] if names else None


def _published_table(standard: Published, strata: pd.DataFrame, age: Hashable | None) -> tuple[pd.DataFrame, Array]:
    if age is None:
        raise InputError(
            f"{argument('standard')} needs age groups such as 0-4 and 85+, and none of {listing(list(strata))} has "
            f"them. Name their column in {argument('strata')}."
        )
    labels = [str(Ages(*bounds)) for bounds in pairwise([*standard.starts, np.inf])]
    return pd.DataFrame({age: labels}), np.array(standard.people, float)


def _as_table(given: StandardChoice, strata: pd.DataFrame) -> pd.DataFrame:
    """Return the user's own standard as a table."""
    if isinstance(given, pd.DataFrame):
        is_labelled = given.index.names != [None] or given.shape[1] == 1
        return given.reset_index() if is_labelled else given
    if isinstance(given, pd.Series | Mapping):
        return pd.Series(given).rename("weight").reset_index()
    if not isinstance(given, str | os.PathLike) or not (os.path.exists(given) or "." in str(given)):
        raise InputError(
            f"{argument('standard', given)} is neither a file nor a known standard. Choose from "
            f"{listing(list(STANDARDS))}, or give a table with {listing(list(strata))} and a weight."
        )
    return read_table(given)


def _own_table(
    given: StandardChoice, strata: pd.DataFrame, age: Hashable | None, notes: Notes
) -> tuple[pd.DataFrame, Array]:
    """Return the strata of the user's own standard, under the table's names for them, and their weights."""
    table = _as_table(given, strata)
    keys: dict[Hashable, Hashable] = {
        name: find_column(table, name, "strata") for name in strata.columns if has_column(table, name)
    }
    if age is None and strata.shape[1] == 1:
        age = strata.columns[0]
    others: list[Hashable] = [name for name in table.columns if name not in keys.values()]
    if age is not None and age not in keys and len(others) > 1:
        keys[age] = (age_columns(table[others]) or others)[0]
        others.remove(keys[age])
    named = [name for name in others if folded(name) in ("weight", "weights")]
    if not keys or len(named or others) != 1:
        raise InputError(
            f"The standard has the columns {listing(list(table))}. It needs one of {listing(list(strata))}, and one "
            "called weight."
        )
    weights = numbers(table, (named or others)[0], notes)
    if not (weights >= 0).all() or not weights.any():
        raise InputError("The standard's weights must all be numbers of zero or more. Correct them.")
    labels = pd.DataFrame({name: table[column] for name, column in keys.items()})
    is_total = np.isclose(weights, weights.sum() / 2) & labels.map(folded).isin(["total", "all", "all ages"]).any(
        axis=1
    )
    labels = labels[~is_total]
    repeated = labels[labels.duplicated()]
    if len(repeated):
        shown = listing(as_written([repeated[name] for name in labels]).unique())
        raise InputError(f"The standard has several weights for {shown}. Keep one for each.")
    return labels, weights[~is_total]


def _fills(whole: Ages, groups: Collection[Ages]) -> bool:
    """Return whether those of some groups that lie within another leave no gap in it."""
    parts = sorted(group for group in groups if whole.holds(group))
    starts = [part.start for part in parts]
    stops = [part.stop for part in parts]
    return [*starts, whole.stop] == [whole.start, *stops]


def _common_groups(own: Collection[Ages], standard: Collection[Ages], standard_name: str) -> list[Ages]:
    """Return the groups that both a table and a standard can be pooled into, and refuse a table that has none."""
    pooled = set()
    for group in sorted(own):
        wider = next((other for other in standard if other.holds(group)), None)
        if _fills(group, standard):
            pooled.add(group)
        elif wider and _fills(wider, own):
            pooled.add(wider)
        else:
            raise InputError(
                f"The age group {group} does not fit {standard_name}, whose groups are "
                f"{listing(list(map(str, sorted(standard))), 25)}. Regroup the table at those ages, leave that group "
                "out, or give a table of weights for your own groups as the standard."
            )
    return sorted(pooled)


def _joined(groups: Sequence[Ages]) -> list[Ages]:
    """Return rising groups with those that touch made one."""
    runs = [groups[0]]
    for group in groups[1:]:
        if group.start == runs[-1].stop:
            runs[-1] = Ages(runs[-1].start, group.stop)
        else:
            runs.append(group)
    return runs


def _bounds(labels: pd.Series, cuts: Collection[float], ages: TableAges | None) -> dict[object, Ages]:
    """Return the bounds of a table's age groups, or without ``ages`` of a standard's, whose last group is open.

    A table's last group is taken to be open if the groups are uneven, or if it holds more people than its width could.
    """
    try:
        return read_ages(labels, cuts, ages.layout.get("last_age") if ages else None)
    except OpenEndError as doubt:
        bounds = read_ages(labels, cuts, str(doubt.open))
        if ages is None:
            return bounds
        *_, before, last = pd.Series(ages.people).groupby([bounds[label].start for label in labels]).sum()
        if not doubt.is_uneven and last < _OPEN_END * before:
            raise
        ages.frame_notes.general.warn(
            f"The last group of {labels.name!r} was taken to hold all older people, as {doubt.open}.",
            f"If it does not, give its ages, as with {argument('layout', doubt.ways[1].arguments['layout'])}.",
        )
        return bounds


def _pooled_ages(
    own: pd.Series, theirs: pd.Series, title: str, ages: TableAges
) -> tuple[pd.Index, pd.Index, list[Ages]]:
    """Return a table's ages and a standard's in the groups that both can be pooled into, and those groups."""
    their_bounds = _bounds(theirs, (), None)
    own_bounds = _bounds(own, [group.start for group in their_bounds.values()], ages)
    ages.frame_notes.decide(ages.source, "last_age", str(max(own_bounds.values())))
    groups = _common_groups(set(own_bounds.values()), set(their_bounds.values()), title)

    def pooled(labels: pd.Series, bounds: Mapping[object, Ages]) -> pd.Index:
        homes = {label: next((str(group) for group in groups if group.holds(bounds[label])), "") for label in bounds}
        return pd.Index([homes[label] for label in labels], dtype=object)

    return pooled(own, own_bounds), pooled(theirs, their_bounds), groups


def _matched(
    strata: pd.DataFrame, labels: pd.DataFrame, people: Array, title: str, age: Hashable | None, ages: TableAges
) -> Weights:
    """Return the weights of a table's strata. Ages are matched by their bounds, and all else by its spelling."""
    own = {name: normal_keys(strata[name]).fillna("") for name in labels}
    theirs = {name: normal_keys(labels[name]).fillna("") for name in labels}
    covered = "some of its groups"
    if age in own and set(own[age]) != set(theirs[age]) and not unreadable(labels[age].unique().tolist()):
        own[age], theirs[age], pooled = _pooled_ages(strata[age], labels[age], title, ages)
        covered = f"ages {listing(list(map(str, _joined(pooled))))}"
    groups, keys = pd.factorize(combined(list(own.values())))
    by_key = pd.Series(people).groupby(combined(list(theirs.values())).to_numpy()).sum()
    shares = by_key.reindex(keys).to_numpy()
    lacking = np.isnan(shares)[groups]
    if lacking.any():
        shown = as_written([strata[name][lacking] for name in labels]).unique()
        raise InputError(f"The standard has no weight for {listing(shown)}. Give both the same groups, spelt alike.")
    if not shares.any():
        raise InputError("The standard gives the table's groups no weight. Correct it.")
    if len(keys) < len(by_key):
        title += f", for {covered}"
        ages.frame_notes.general.add(
            f"The table has only {covered}, so its rates cannot be compared with those for the whole standard."
        )
    return Weights(title, groups, shares / shares.sum())


def standard_weights(standard: StandardChoice | None, strata: pd.DataFrame, ages: TableAges) -> Weights | None:
    """Return the weights that any standard gives to a table's rows, and record which stratum holds the ages."""
    strata = strata.reset_index(drop=True)
    if standard is None:
        for name in age_columns(strata)[:1]:
            ages.frame_notes.decide(ages.source, "ages", ages.layout.get("ages") or str(name))
        return None
    age = _age_column(strata, ages.layout)
    if age is not None:
        ages.frame_notes.decide(ages.source, "ages", str(age))
    if isinstance(standard, str) and standard.casefold() in STANDARDS:
        published = STANDARDS[standard.casefold()]
        return _matched(strata, *_published_table(published, strata, age), published.title, age, ages)
    return _matched(strata, *_own_table(standard, strata, age, ages.frame_notes.general), _OWN_TITLE, age, ages)
