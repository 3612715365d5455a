"""The results that only a map of risk has."""

from geoconf.analyses.result import ALWAYS, Output, Result
from geoconf.analyses.risk.sections import ranking_section, trend_section
from geoconf.analyses.risk.sentences import ranking_block
from geoconf.analyses.risk.tables import ranking_table
from geoconf.inputs.declarations import RISK

RANKING = Result(
    name="ranking",
    analyses={RISK: ALWAYS},
    table=ranking_table,
    outputs=Output.FILES,
    section=ranking_section,
    text=ranking_block,
)
TRENDS = Result(name="trends", analyses={RISK: "time"}, section=trend_section)
