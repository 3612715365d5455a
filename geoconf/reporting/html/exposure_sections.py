"""The parts of the report on an exposure's curve, its spillover and its groups."""

from typing import Any

from geoconf.reporting.html import charts
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.themes import group_theme
from geoconf.results import exposure_words, responses
from geoconf.results.plain import short, step
from geoconf.results.record import Record


def parts(record: Record, which: int, maps: MapData) -> dict[str, Any]:
    name = short(record, record.about.exposures[which])
    found: dict[str, Any] = {"name": name, "response": None, "impacts": None, "groups": None}
    whole = record.answer(which), "calibrated"
    if record.addition("bend", which):
        found["response"] = {
            "chart": charts.response_chart(record, which),
            "words": exposure_words.shape(record, which),
        }
    if impacts := responses.with_allowance(record, which, responses.impact_draws(record, which)):
        rows = {
            "In all": whole,
            "From the place itself": (impacts["own"], "adjusted"),
            "From nearby": (impacts["nearby"], "adjusted"),
        }
        found["impacts"] = {
            "chart": charts.estimates_chart(record, which, rows),
            "words": exposure_words.spillover_caution(record, which),
        }
    if groups := responses.with_allowance(record, which, responses.group_draws(record, which)):
        rows = {label: (draws, "adjusted") for label, draws in sorted(groups.items(), key=lambda item: -item[1].mean())}
        chart = charts.estimates_chart(record, which, {"Average of all groups": whole} | rows)
        found["groups"] = {
            "name": short(record, record.about.groups),
            "chart": chart | {"mark": chart["rows"][0]["places"][0]},
            "words": exposure_words.groups(record, which),
            "layer": maps.add(group_theme(record, which), "Effect by group", f"for {step(record, which)} more {name}"),
        }
    return found
