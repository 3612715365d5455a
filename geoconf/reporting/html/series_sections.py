"""The parts of the report on a series."""

from collections.abc import Sequence

from geoconf._types import Context
from geoconf.reporting.html import charts, exposure_sections, sections
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.series_lines import line_titles, series_lines
from geoconf.reporting.themes import Theme, change_theme, result_theme
from geoconf.results.record import Record, result_column
from geoconf.results.scenarios import Scenario, outcomes, scenario
from geoconf.results.series import need_series, usual_level
from geoconf.wording.exposure_forms import further, headline
from geoconf.wording.names import relabelled, short
from geoconf.wording.scenarios import scenario_words
from geoconf.wording.series import future_words, period_noun


def findings(record: Record) -> list[Context]:
    """Return the answer for each exposure."""
    return [
        {
            "name": short(record, name),
            "sentence": headline(record, index),
            "more": further(record, index),
            "own": "",
            "verdict": None,
            "compared": [],
            "chart": charts.estimates_chart(
                record, index, {"This study, with its 95% interval": (record.effects.answer(index), "calibrated")}
            ),
        }
        for index, name in enumerate(record.about.exposures)
    ]


def _exposure(record: Record, index: int, maps: MapData, hide_below: int) -> Context:
    """Return the charts of one exposure."""
    design = need_series(record, "This report").design
    lines = series_lines(record, index, hide_below)
    outcome_title, exposure_title = line_titles(record, index, lines.width)
    shown = exposure_sections.parts(record, index, maps)
    if shown["response"] is None:
        shown["response"] = {
            "chart": charts.response_chart(record, index),
            "words": "It was fitted as a straight line.",
        }
    return shown | {
        "lags": charts.lag_chart(record, index) if design.lag else None,
        "outcome": charts.series_chart(outcome_title, lines, lines.outcome, "outcome"),
        "exposure": charts.series_chart(exposure_title, lines, lines.exposure, "exposure"),
        "future": future_words(record, design, index),
    }


def _scenario(record: Record, result: Scenario, maps: MapData, theme: Theme) -> Context:
    condition, consequence = scenario_words(record, result)
    return {
        "words": f"{condition}, {consequence}",
        "warning": relabelled(record, result.warning),
        "layer": maps.add(theme, theme.title, own_classes=sections.size_classes(theme)),
    }


def _asked(record: Record, given: Scenario, maps: MapData) -> Context:
    """Return a what-if that the user asked for. It is worked out again, as counts may have been withheld."""
    columns, total = outcomes(record, given.exposure_index, given.move, calibrated=True)
    own = given._replace(columns=columns, total=total)
    return _scenario(record, own, maps, change_theme(record, columns["change"]))


def _above_the_median(record: Record, index: int, maps: MapData) -> Context:
    capped = scenario(record, record.about.exposures[index], {"cap": usual_level(record, index)}, calibrated=True)
    theme = result_theme(record, result_column("attrib", len(record.exposure_indices), index))
    return _scenario(record, capped, maps, theme) | {"from_median": True}


def parts(record: Record, maps: MapData, scenarios: Sequence[Scenario], hide_below: int) -> Context:
    """Return what a series' report shows. An exposure's first what-if takes the place of the cap at its median."""
    design = need_series(record, "This report").design
    attributable = []
    what_ifs = []
    for index, name in enumerate(record.about.exposures):
        asked = [_asked(record, given, maps) for given in scenarios if given.exposure_index == index]
        first = asked[0] | {"from_median": False} if asked else _above_the_median(record, index, maps)
        attributable.append(first | {"name": short(record, name)})
        what_ifs += asked[1:]
    return {
        "noun": period_noun(design),
        "lag": design.lag,
        "exposures": [_exposure(record, index, maps, hide_below) for index in record.exposure_indices],
        "attributable": attributable,
        "what_ifs": what_ifs,
    }
