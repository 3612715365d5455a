"""The results that only a series has."""

from geoconf.analyses.result import ALWAYS, Result
from geoconf.analyses.series.attribution import attributable_table
from geoconf.analyses.series.curve import minimum_table
from geoconf.analyses.series.figures import plot_lags
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.sections import attributable_section, conventional_section, lags_section, lines_section
from geoconf.analyses.series.tables import conventional_block, conventional_table, lag_table, lags_block
from geoconf.inputs.declarations import SERIES

LAGS = Result[SeriesRecord](
    name="lags", analyses={SERIES: ALWAYS}, table=lag_table, figure=plot_lags, section=lags_section, text=lags_block
)
LINES_OVER_TIME = Result(name="lines", analyses={SERIES: ALWAYS}, section=lines_section)
ACCOUNTED_FOR = Result(name="accounted_for", analyses={SERIES: ALWAYS}, section=attributable_section)
MINIMUM = Result[SeriesRecord](name="minimum", analyses={SERIES: "shape"}, table=minimum_table)
ATTRIBUTABLE = Result[SeriesRecord](
    name="attributable", analyses={SERIES: ALWAYS}, table=attributable_table, needs=("attributions",)
)
CONVENTIONAL = Result[SeriesRecord](
    name="conventional",
    analyses={SERIES: ALWAYS},
    table=conventional_table,
    section=conventional_section,
    text=conventional_block,
    for_analyst=True,
    needs=("conventional",),
)
