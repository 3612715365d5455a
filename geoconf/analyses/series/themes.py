"""The themes of a series: what each exposure accounts for in each region."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from geoconf.analyses.series.attribution import FRACTION_COLUMNS, region_fractions
from geoconf.analyses.series.curve_sentences import level, side_words
from geoconf.analyses.series.record import SeriesRecord
from geoconf.reporting.themes import Theme, group_themes, limit_words, unit_of
from geoconf.results.record import result_column
from geoconf.results.scenarios import Scenario
from geoconf.wording.amounts import level_words
from geoconf.wording.exposure_forms import centre_level
from geoconf.wording.names import capital, name_and_unit, short


def _title_and_unit(record: SeriesRecord, index: int, above: str) -> tuple[str, str]:
    about = record.about
    exposure = short(record, about.exposures[index])
    if about.likelihood.counts:
        return f"Cases from {exposure} above {above}", "cases"
    return f"{capital(short(record, about.outcome))} from {exposure} above {above}", unit_of(record, about.outcome)


def _attrib_level(record: SeriesRecord, index: int) -> str:
    """Return the level above which ``attrib`` was counted. In an older file it is the median to three digits."""
    centre = record.centre(index)
    if record.centres and centre.kind != "number":
        return level(record, index, centre.value)
    value = centre.value if record.centres else float(f"{centre.value:.3g}")
    return level_words(f"{value:,.10g}", name_and_unit(record, record.about.exposures[index])[1])


def attributable_theme(record: SeriesRecord, index: int, stem: str = "attrib") -> Theme:
    """Return the theme of what an exposure above its centre accounts for, or of one of the limits of that."""
    values, lower, upper = (
        record.columns[result_column(name, len(record.about.exposures), index)]
        for name in (stem, "attrib_lo", "attrib_hi")
    )
    title, unit = _title_and_unit(record, index, _attrib_level(record, index))
    interval = (lower, upper) if stem == "attrib" else None
    return Theme(values, title + limit_words(stem), unit, centre=0.0, interval=interval, sized=True)


def removal_theme(record: SeriesRecord, capped: Scenario) -> Theme:
    """Return the same theme, from the scenario that caps an exposure at the centre that the reader is told of."""
    index = capped.intervention.exposure_index
    values, lower, upper = (0.0 - capped.columns[name] for name in ("change", "change_hi", "change_lo"))
    title, unit = _title_and_unit(record, index, centre_level(record, index))
    return Theme(values, title, unit, centre=0.0, interval=(lower, upper), sized=True)


def fraction_theme(record: SeriesRecord, index: int, part: str) -> Theme:
    """Return the theme of the share of each region's cases that comes from "below" the centre, or from "above" it."""
    values, lower, upper = 100 * region_fractions(record, index, part)
    centre = 0.0 if (np.nan_to_num(values) < 0).any() else None
    title = f"Share of cases from {side_words(record, index, part)}"
    return Theme(values, title, "per cent", centre=centre, interval=(lower, upper))


def _fraction_themes(record: SeriesRecord) -> dict[str, Theme]:
    """Return the themes of the columns of fractions, which are not in per cent."""
    themes = {}
    for index, (part, stem) in product(record.exposure_indices, FRACTION_COLUMNS.items()):
        column = result_column(stem, len(record.about.exposures), index)
        if column in record.columns:
            shown = fraction_theme(record, index, part)
            themes[column] = Theme(record.columns[column], shown.title, "fraction", centre=shown.centre)
    return themes


def series_themes(
    record: SeriesRecord, stems: Sequence[str] = ("attrib", "attrib_lo", "attrib_hi")
) -> dict[str, Theme]:
    """Return, by column, the theme of each of a series' results by region."""
    count = len(record.about.exposures)
    pairs = product(stems, record.exposure_indices)
    themes = {result_column(stem, count, index): attributable_theme(record, index, stem) for stem, index in pairs}
    return themes | _fraction_themes(record) | group_themes(record)
