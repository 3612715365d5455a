"""The results that several analyses have."""

from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.sections import effect_controls_section, effect_response_section
from geoconf.analyses.result import ALWAYS, ON_REQUEST, Output, Result, by_analysis
from geoconf.analyses.series.sections import series_controls_section, series_response_section
from geoconf.inputs.declarations import EFFECT, RISK, SERIES
from geoconf.reporting.figures.exposure_plots import plot_groups, plot_response
from geoconf.reporting.html.exposure_sections import groups_section
from geoconf.reporting.html.map_sections import where_section
from geoconf.results.controls import all_controls
from geoconf.results.record import ExposureRecord, Record
from geoconf.results.responses import all_responses, group_table
from geoconf.results.tables import both_intervals, region_table, summary_table
from geoconf.wording.summary import effect_block, table_block

_EVERY_FIT = dict.fromkeys((RISK, EFFECT, SERIES), ALWAYS)

ESTIMATES = Result[ExposureRecord](
    name="effect",
    analyses={EFFECT: ALWAYS, SERIES: ALWAYS},
    table=both_intervals,
    outputs=Output.WORKBOOK | Output.FOLDER,
    text=lambda record: effect_block(record, record.unadjusted if isinstance(record, EffectRecord) else None),
)
COEFFICIENTS = Result[Record](
    name="coefficients",
    analyses=_EVERY_FIT,
    table=lambda record: summary_table(record.coefficients, "term"),
    outputs=Output.WORKBOOK,
)
PARAMETERS = Result[Record](
    name="parameters",
    analyses=_EVERY_FIT | {SERIES: ON_REQUEST},
    table=lambda record: summary_table(record.parameters, "parameter"),
    outputs=Output.WORKBOOK,
)
REGIONS = Result(name="regions", analyses=_EVERY_FIT, table=region_table, outputs=Output.WORKBOOK)
WHERE = Result(name="where", analyses={RISK: ALWAYS, EFFECT: ALWAYS}, section=where_section)
RESPONSE = Result[ExposureRecord](
    name="response",
    analyses={EFFECT: "shape", SERIES: ALWAYS},
    table=all_responses,
    figure=plot_response,
    section=by_analysis(effect=effect_response_section, series=series_response_section),
)
GROUPS = Result[ExposureRecord](
    name="groups",
    analyses=dict.fromkeys((EFFECT, SERIES), "effect_by"),
    table=group_table,
    outputs=Output.FILES,
    figure=plot_groups,
    section=groups_section,
    text=lambda record: table_block("By group", group_table(record)),
)
NEGATIVE_CONTROLS = Result[ExposureRecord](
    name="negative_controls",
    analyses=dict.fromkeys((EFFECT, SERIES), "negative_controls"),
    table=all_controls,
    section=by_analysis(effect=effect_controls_section, series=series_controls_section),
    text=lambda record: table_block("Negative controls", all_controls(record)),
)
