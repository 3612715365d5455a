"""The themes of a series: what each exposure accounts for in each region."""

from collections.abc import Sequence
from itertools import product

from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.tables import usual_level
from geoconf.reporting.themes import Theme, group_themes, limit_words, unit_of
from geoconf.results.record import result_column
from geoconf.wording.amounts import level_words
from geoconf.wording.names import capital, name_and_unit, short


def attributable_theme(record: SeriesRecord, index: int, stem: str = "attrib") -> Theme:
    """Return the theme of what an exposure above its median accounts for, or of one of the limits of that."""
    about = record.about
    counts = about.likelihood.counts
    exposure, unit = name_and_unit(record, about.exposures[index])
    what = "Cases" if counts else capital(short(record, about.outcome))
    values, lower, upper = (
        record.columns[result_column(name, len(about.exposures), index)] for name in (stem, "attrib_lo", "attrib_hi")
    )
    return Theme(
        values,
        f"{what} from {exposure} above {level_words(f'{usual_level(record, index):g}', unit)}{limit_words(stem)}",
        "cases" if counts else unit_of(record, about.outcome),
        centre=0.0,
        interval=(lower, upper) if stem == "attrib" else None,
        sized=True,
    )


def series_themes(
    record: SeriesRecord, stems: Sequence[str] = ("attrib", "attrib_lo", "attrib_hi")
) -> dict[str, Theme]:
    """Return, by column, the theme of each of a series' results by region."""
    count = len(record.about.exposures)
    pairs = product(stems, record.exposure_indices)
    themes = {result_column(stem, count, index): attributable_theme(record, index, stem) for stem, index in pairs}
    return themes | group_themes(record)
