"""The results that only a series has."""

from geoconf.analyses.result import ALWAYS, Result
from geoconf.analyses.series.figures import plot_lags
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.sections import attributable_section, lags_section, lines_section
from geoconf.analyses.series.tables import lag_table, lags_block
from geoconf.inputs.declarations import SERIES

LAGS = Result[SeriesRecord](
    name="lags", analyses={SERIES: ALWAYS}, table=lag_table, figure=plot_lags, section=lags_section, text=lags_block
)
LINES_OVER_TIME = Result(name="lines", analyses={SERIES: ALWAYS}, section=lines_section)
ATTRIBUTABLE = Result(name="attributable", analyses={SERIES: ALWAYS}, section=attributable_section)
