"""The results that only an effect on a map has."""

from geoconf.analyses.effect.fifths import fifths_section
from geoconf.analyses.effect.figures import plot_curve
from geoconf.analyses.effect.nested_models import nested_section, nested_table
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.scale_effects import scale_effects_table
from geoconf.analyses.effect.scale_section import scale_section
from geoconf.analyses.effect.scale_sentences import scales_text
from geoconf.analyses.effect.sections import benchmarks_section, impacts_section, periods_section, what_if_section
from geoconf.analyses.effect.tables import band_table, curve_table, impact_table
from geoconf.analyses.result import ALWAYS, Output, Result
from geoconf.inputs.declarations import EFFECT
from geoconf.wording.summary import table_block

CURVE = Result[EffectRecord](
    name="curve",
    analyses={EFFECT: ALWAYS},
    table=curve_table,
    outputs=Output.WORKBOOK | Output.FOLDER,
    figure=plot_curve,
)
BANDS = Result[EffectRecord](
    name="bands", analyses={EFFECT: ALWAYS}, table=lambda record: band_table(record, 3), outputs=Output.WORKBOOK
)
IMPACTS = Result[EffectRecord](
    name="impacts",
    analyses={EFFECT: "spillover"},
    table=impact_table,
    section=impacts_section,
    text=lambda record: table_block("Its parts", impact_table(record)),
)
PERIODS = Result(name="periods", analyses={EFFECT: "time"}, section=periods_section)
WHAT_IFS = Result(name="what_ifs", analyses={EFFECT: ALWAYS}, section=what_if_section)
SCALES = Result(name="scales", analyses={EFFECT: ALWAYS}, section=scale_section, text=scales_text)
BENCHMARKS = Result(name="benchmarks", analyses={EFFECT: ALWAYS}, section=benchmarks_section)
NESTED_MODELS = Result(
    name="nested_models",
    analyses={EFFECT: ALWAYS},
    table=nested_table,
    outputs=Output.FILES,
    section=nested_section,
    for_analyst=True,
    needs=("nested",),
)
SCALE_EFFECTS = Result(
    name="scale_effects",
    analyses={EFFECT: ALWAYS},
    table=scale_effects_table,
    outputs=Output.FILES,
    needs=("scale_effects",),
)
FIFTHS = Result(name="fifths", analyses={EFFECT: ALWAYS}, section=fifths_section, for_analyst=True, needs=("fifths",))
