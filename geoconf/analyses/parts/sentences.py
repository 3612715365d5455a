"""The parts of a map in a reader's words."""

from collections import Counter

import numpy as np

from geoconf._types import Array
from geoconf.analyses.parts.listing import UNUSUAL, Listing
from geoconf.errors import counted, listing
from geoconf.results.parts import Areas, Clusters, Inequality, Parts, Rings
from geoconf.results.record import MapRecord
from geoconf.results.summaries import figure, length
from geoconf.wording.map_models import region_noun
from geoconf.wording.names import is_plural, short

DRAWN_AFTERWARDS = (
    "This holds only for an area that was chosen before anyone saw the cases. An area that was drawn round the cases "
    "will look unusual by construction."
)
SITE_CHOSEN_AFTERWARDS = (
    "This holds only if the site and the distances were chosen before anyone saw the cases. Rings that were drawn "
    "round the cases will look unusual by construction."
)
_WITHHELD = "withheld, as they could reveal a small count."
_MOST_TOLD = 3
_FRACTIONS = {2: "half", 3: "third", 4: "quarter", 5: "fifth", 10: "tenth"}
#: With more of the map's expected cases than this, an area has few others to be compared with.
_LARGE_SHARE = 0.1


def cases_noun(record: MapRecord) -> str:
    """Return what is counted: the outcome's own name if it is a plural, such as "deaths"."""
    return short(record, record.about.outcome) if is_plural(record) else "cases"


def when(record: MapRecord, parts: Parts) -> str:
    """Return the periods that were summed, as words that follow a verb."""
    if record.timeline is None:
        return ""
    labels = record.timeline.labels
    return f" from {labels[0]} to {labels[-1]}" if parts.period is None else f" in {labels[parts.period]}"


def count_words(parts: Parts, position: int) -> str:
    """Return a set's cases, or their bounds where some were suppressed."""
    columns = parts.columns
    least, most = (columns.get(name, columns["observed"])[position] for name in ("observed_lo", "observed_hi"))
    return " to ".join(dict.fromkeys(f"{count:,.1f}".removesuffix(".0") for count in (least, most)))


def expected_words(expected: float) -> str:
    """Return an expected count, to one decimal unless it is large or below one."""
    return f"{expected:,.{0 if expected >= 100 else 1 if expected >= 1 else 2}f}"


def p_words(p: float) -> str:
    """Return a p to two or three decimals, or to more if it would then be zero."""
    return np.format_float_positional(p, 2 if p >= 0.1 else 3 if p >= 0.001 else 5, trim="-")


def _change(ratio: float, words: tuple[str, str]) -> str:
    return f"{abs(ratio - 1):,.0%} {words[bool(ratio >= 1)]}"


def _change_range(lower: float, upper: float, words: tuple[str, str]) -> str:
    if np.isinf(upper):
        return f"from {_change(lower, words)}, with no upper limit"
    if lower < 1 <= upper:
        return f"{_change(lower, words)} to {_change(upper, words)}"
    nearer, farther = sorted([lower, upper], key=lambda ratio: abs(ratio - 1))
    return f"{abs(nearer - 1):,.0%} to {_change(farther, words)}"


def _excess(parts: Parts, position: int, column: str) -> str:
    """Return a ratio as a change in per cent, with its exact interval."""
    ratio, lower, upper = (parts.columns[column + end][position] for end in ("", "_lo", "_hi"))
    words = ("fewer", "more")
    return f"{_change(ratio, words)} (exact 95% interval: {_change_range(lower, upper, words)})"


def causes_words(record: MapRecord) -> str:
    """Return the exposures and covariates that an adjusted ratio allows for."""
    names = [short(record, name) for name in record.named_causes]
    if record.about.proxies:
        names.append(counted(len(record.about.proxies), "proxy"))
    return " and ".join(names) if len(names) < 3 else listing(names)


def is_unusual(parts: Areas | Rings) -> Array:
    """Return which sets are higher than chance allows, and also higher than nearly all like areas."""
    return np.asarray((parts.columns["ratio_lo"] > 1) & (parts.columns["as_high"] < UNUSUAL))


def _like_areas(parts: Areas | Rings, position: int) -> str:
    """Return how many like areas elsewhere are as high, and what follows from that."""
    share = parts.columns["as_high"][position]
    count = int(parts.compared[position])
    if np.isnan(share):
        return "The map has no room for another area of that size to compare it with."
    like = "areas of the same size elsewhere on the map"
    if isinstance(parts, Rings):
        like = "rings of the same size round other places"
    as_high = round(share * count)
    how_many = f"{as_high:,} ({share:.0%}) {'is' if as_high == 1 else 'are'}" if as_high else "none is"
    words = f"Of {count:,} {like}, {how_many} as high"
    if is_unusual(parts)[position]:
        return f"{words}, so this is unusual."
    if share < UNUSUAL:
        return f"{words}, but the cases are few enough for chance to explain that."
    return f"{words}, so this is not unusual." if parts.columns["ratio"][position] > 1 else f"{words}."


def _told(record: MapRecord, parts: Areas | Rings, position: int, opening: str) -> str:
    """Return all that is said of one area or ring, after an ``opening`` such as "Salem had"."""
    count = count_words(parts, position)
    noun = "case" if count == "1" else cases_noun(record)
    expected = expected_words(parts.columns["expected"][position])
    about = "an estimated " if " to " in count else ""
    sentences = [
        f"{opening} {count} {noun}{when(record, parts)} where {expected} were expected, which is "
        f"{about}{_excess(parts, position, 'ratio')}.",
        _like_areas(parts, position),
    ]
    if "adjusted" in parts.columns:
        sentences.append(f"After allowing for {causes_words(record)}, it is {_excess(parts, position, 'adjusted')}.")
    return " ".join(sentences)


def _baseline(parts: Parts) -> list[str]:
    """Return a sentence on the whole map, if that is itself above or below what was expected."""
    if abs(parts.overall_ratio - 1) < 0.02:
        return []
    return [f"The whole map had {_change(parts.overall_ratio, ('fewer', 'more'))} cases than expected."]


def _has_letters(name: str) -> bool:
    return any(letter.isalpha() for letter in name)


def area_name(record: MapRecord, areas: Areas, position: int) -> str:
    """Return an area's name. A bare code gets its column's name before it."""
    name = str(areas.names[position])
    if areas.column is not None and not _has_letters(name):
        column = short(record, areas.column)
        return f"{column[0].upper()}{column[1:]} {name}"
    return name


def _count_of_areas(record: MapRecord, count: int, above: int, unusual: int) -> str:
    """Return how many areas are above their exact limits, and how many of those are also unusual."""
    words = f"Of {count:,} areas, {above or 'none'} had more {cases_noun(record)} than chance can explain."
    if not above:
        return words
    like = "unusual when compared with areas of the same size elsewhere on the map."
    if above == 1:
        words += f" It is {'also' if unusual else 'not'} {like}"
    else:
        words += f" Of those, {unusual or 'none'} {'are' if unusual > 1 else 'is'} {like}"
    if unusual and count * UNUSUAL >= 0.5:
        words += f" Among so many areas, up to {count * UNUSUAL:,.0f} could be unusual even if none were special."
    return words


def area_sentences(record: MapRecord, areas: Areas, shown: Listing) -> list[str]:
    """Return the answer on some areas: each of a few, or else a count and those that stand out most."""
    columns = areas.columns
    has_ratio = np.isfinite(columns["ratio"])
    told = shown.shown[has_ratio[shown.shown]]
    sentences = []
    if has_ratio.sum() > _MOST_TOLD:
        unusual = int(is_unusual(areas).sum())
        sentences.append(_count_of_areas(record, int(has_ratio.sum()), int(np.sum(columns["ratio_lo"] > 1)), unusual))
        order = np.lexsort([-columns["ratio_lo"][told], ~is_unusual(areas)[told]])
        told = told[order][: max(1, min(unusual, _MOST_TOLD))]
    sentences += [_told(record, areas, position, f"{area_name(record, areas, position)} had") for position in told]
    if not len(told):
        return [*sentences, f"The areas' figures are {_WITHHELD}"]
    share = columns["expected"][told].max() / areas.overall_expected
    if share > _LARGE_SHARE:
        sentences.append(
            f"An area with {share:.0%} of the map's expected cases has few separate areas to be compared with, so that "
            "comparison is rough."
        )
    return [*sentences, *_baseline(areas)]


def ring_sentences(record: MapRecord, rings: Rings, shown: Listing) -> list[str]:
    """Return the answer on the innermost ring that has a region, and on the fall with distance."""
    filled = [position for position, members in enumerate(rings.members[:-1]) if len(members)]
    if not filled:
        return ["No region with a count lies in any of the rings."]
    site = "the site" if len(rings.sites) == 1 else f"the nearest of the {len(rings.sites):,} sites"
    within = f"{str(rings.names[filled[0]]).partition(' to ')[2]} of {site}"
    if filled[0] not in shown.shown:
        return [f"The figures within {within} are {_WITHHELD}"]
    sentences = [_told(record, rings, filled[0], f"The {region_noun(record)}s within {within} had")]
    for position in filled[1:]:
        if position in shown.shown and is_unusual(rings)[position]:
            opening = f"The {region_noun(record)}s {rings.names[position]} away had"
            sentences.append(_told(record, rings, position, opening))
    if shown.is_whole and not np.isnan(rings.trend_p):
        trend = "There is no clear sign that the risk falls with distance"
        if rings.trend_p < UNUSUAL:
            trend = "The risk falls with distance more steeply than it does round nearly all other places"
        sentences.append(f"{trend} (p = {p_words(rings.trend_p)}).")
    return [*sentences, *_baseline(rings)]


def _end_groups(record: MapRecord, groups: Inequality) -> tuple[str, str]:
    """Return the highest and the lowest group in words."""
    column = short(record, groups.column)
    regions = f"{region_noun(record)}s"
    if groups.are_levels:
        return f"the {regions} where {column} is {groups.names[-1]}", f"the {regions} where it is {groups.names[0]}"
    sizes = groups.columns["regions"]
    part = _FRACTIONS.get(len(sizes), "group") if np.ptp(sizes) <= max(1, 0.1 * sizes.mean()) else "group"
    return f"the {part} of {regions} with the highest {column}", f"the {part} with the lowest"


def inequality_sentences(record: MapRecord, groups: Inequality, shown: Listing) -> list[str]:
    """Return the gap, and the slope and relative indices."""
    if not shown.is_whole:
        return [f"The gap and the indices of inequality are {_WITHHELD}"]
    highest, lowest = _end_groups(record, groups)
    gap, slope, relative = (groups.indices[name] for name in ("gap", "slope", "relative"))
    has_rates = "rate" in groups.columns
    measure = f"the rate of {cases_noun(record)}" if has_rates else "the ratio of observed to expected cases"
    words = ("lower", "higher")
    first = (
        f"There was no case in the group with the lowest {short(record, groups.column)}, so the gap cannot be given as "
        "a ratio."
    )
    if np.isfinite(gap["mean"]):
        first = (
            f"In {highest}, {measure}{when(record, groups)} was {_change(gap['mean'], words)} than in {lowest} "
            f"(95% interval: {_change_range(gap['lower'], gap['upper'], words)})."
        )
    if gap["lower"] < 1 < gap["upper"]:
        first += " That gap could be due to chance and the map's usual variation."
    unit = " per 100,000" if has_rates else ""
    second = (
        f"The slope index of inequality is {_signed(slope['mean'])}{unit} ({_signed(slope['lower'])} to "
        f"{_signed(slope['upper'])}). It is the change in the {'rate' if has_rates else 'ratio'} from the lowest "
        f"{short(record, groups.column)} to the highest, along a straight line through all the groups."
    )
    if 0 < relative["mean"] < np.inf:
        upper = f"to {relative['upper']:,.2f}" if np.isfinite(relative["upper"]) else "or more"
        second += (
            f" The relative index is the same change as a ratio, and is {relative['mean']:,.2f} "
            f"({relative['lower']:,.2f} {upper})."
        )
    else:
        second += " That line falls below zero at one end, so there is no relative index."
    return [first, second]


def _signed(value: float) -> str:
    return f"{'−' if value < 0 else '+'}{figure(abs(value))}"


def cluster_place(record: MapRecord, clusters: Clusters, position: int) -> str:
    """Return where a cluster is, as "the 9 regions within 13 km of Cortland"."""
    members = clusters.members[position]
    centre = record.places.names[members[0]]
    if len(members) == 1:
        return f"{centre} alone"
    regions = counted(len(members), region_noun(record))
    where = f"the {regions} within {length(clusters.radii[position])} {clusters.unit} of {centre}"
    in_words = Counter(name for member in members if _has_letters(name := record.places.names[member]))
    if _has_letters(centre) or not in_words:
        return where
    return f"{where}, in and round {in_words.most_common(1)[0][0]}"


def cluster_sentences(record: MapRecord, clusters: Clusters, shown: Listing) -> list[str]:
    """Return how many clusters chance cannot explain, and the most likely one."""
    columns = clusters.columns
    count = int(np.sum(columns["p"] < UNUSUAL))
    noun = cases_noun(record)
    allowing = f", after allowing for {causes_words(record)}" if "adjusted" in columns else ""
    found = f"{counted(count, 'cluster') if count else 'no cluster'} of {noun}{when(record, clusters)}"
    sentences = [f"The scan found {found} with a p below {UNUSUAL}{allowing}."]
    if not len(shown.listed):
        return sentences
    if 0 not in shown.shown:
        return [*sentences, f"The place and the figures of the most likely cluster are {_WITHHELD}"]
    expected = columns["expected"][0] * clusters.overall_ratio
    if "adjusted" in columns:
        expected = columns["observed"][0] / columns["adjusted"][0]
    at_own_level = " at the whole map's level" if _baseline(clusters) else ""
    sentences.append(
        f"The most likely {'cluster' if count else 'circle'} is {cluster_place(record, clusters, 0)}. It had "
        f"{count_words(clusters, 0)} {noun} where {expected_words(expected)} were expected{at_own_level} "
        f"(p = {p_words(columns['p'][0])})."
    )
    if clusters.dispersion and count:
        sentences.append(
            f"Counts on this map vary {clusters.dispersion:,.1f} times as much as chance alone would make them "
            "(overdispersion). The scan does not allow for that, so each p is too small, and a cluster may be no more "
            "than the map's usual variation."
        )
    return sentences
