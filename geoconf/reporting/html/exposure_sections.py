"""The parts of the report that the fit of any exposure has: its groups, and the charts of its negative controls."""

from dataclasses import replace

import numpy as np

from geoconf._types import Context
from geoconf.reporting.html.charts import controls_chart, estimates_chart
from geoconf.reporting.html.page import Page
from geoconf.reporting.themes import group_theme
from geoconf.results.record import ExposureRecord
from geoconf.results.responses import calibrated_parts, group_draws
from geoconf.wording.amounts import rise
from geoconf.wording.exposure_forms import groups_sentence
from geoconf.wording.names import short


def _groups(record: ExposureRecord, index: int, page: Page) -> str:
    name = short(record, record.about.exposures[index])
    groups = calibrated_parts(record, index, group_draws(record, index))
    rows = {"Average of all groups": (record.effects.answer(index), "calibrated")}
    rows |= {label: (groups[label], "adjusted") for label in sorted(groups, key=lambda label: -groups[label]["mean"])}
    chart = estimates_chart(record, index, rows)
    theme = group_theme(record, index)
    layer = None
    if record.has_map and np.isfinite(theme.values).any():  # In a series, a region's group may change.
        layer = page.maps.add(replace(theme, title="Effect by group", unit=f"for {rise(record, index)}"))
    return page.render(
        "groups.html",
        name=name,
        column=short(record, record.about.groups),
        chart=chart | {"mark": chart["rows"][0]["positions"][0]},
        words=groups_sentence(record, index),
        layer=layer,
    )


def groups_section(record: ExposureRecord, page: Page) -> str:
    """Return, for each exposure, the section on its effect by group."""
    return "".join(_groups(record, index, page) for index in record.exposure_indices)


def control_charts(record: ExposureRecord) -> list[Context]:
    """Return, for each exposure, the chart of its effects on the outcome and on the negative controls."""
    return [controls_chart(record, index) for index in record.exposure_indices]
