"""The parts of the report on an exposure's curve, its spillover and its groups."""

import numpy as np

from geoconf._types import Context
from geoconf.reporting.html import charts
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.themes import group_theme
from geoconf.results import responses
from geoconf.results.record import Record
from geoconf.wording import exposure_forms
from geoconf.wording.amounts import step
from geoconf.wording.names import short


def parts(record: Record, index: int, maps: MapData) -> Context:
    """Return what the report shows of one exposure's curve, spillover and groups."""
    name = short(record, record.about.exposures[index])
    context: Context = {"name": name, "response": None, "impacts": None, "groups": None}
    whole = record.effects.answer(index), "calibrated"
    if record.effects.block("bend", index):
        context["response"] = {
            "chart": charts.response_chart(record, index),
            "words": exposure_forms.shape(record, index),
        }
    impacts = responses.with_allowance(record, index, responses.impact_draws(record, index))
    if impacts:
        rows = {
            "In all": whole,
            "From the place itself": (impacts["own"], "adjusted"),
            "From nearby": (impacts["nearby"], "adjusted"),
        }
        context["impacts"] = {
            "chart": charts.estimates_chart(record, index, rows),
            "words": exposure_forms.spillover_caution(record, index),
        }
    groups = responses.with_allowance(record, index, responses.group_draws(record, index))
    if groups:
        rows = {label: (draws, "adjusted") for label, draws in sorted(groups.items(), key=lambda item: -item[1].mean())}
        chart = charts.estimates_chart(record, index, {"Average of all groups": whole} | rows)
        theme = group_theme(record, index)
        layer = None
        if np.isfinite(theme.values).any():  # In a series, a region's group may change.
            layer = maps.add(theme, "Effect by group", f"for {step(record, index)} more {name}")
        context["groups"] = {
            "name": short(record, record.about.groups),
            "chart": chart | {"mark": chart["rows"][0]["places"][0]},
            "words": exposure_forms.groups(record, index),
            "layer": layer,
        }
    return context
