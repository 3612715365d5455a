"""A map of risk on one page."""

from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.sentences import risk_sentences
from geoconf.analyses.risk.themes import raw_theme, trend_theme
from geoconf.reporting.figures.overview import Overview, below_heading, new_page
from geoconf.reporting.risk_themes import map_themes, raised_theme, risk_theme
from geoconf.wording.names import short


def risk_overview(record: RiskRecord, alarms: list[str]) -> Overview:
    """Return the page of `Fit.plot` with the answer. ``alarms`` go above it."""
    figure = new_page(7.8)
    title = f"{short(record, record.about.outcome)}, place by place"
    (maps,) = below_heading(figure, title, alarms, risk_sentences(record), [6.4])
    last = trend_theme(record) if record.timeline else map_themes(record)["risk_lo"]
    return Overview(figure, maps, [raw_theme(record), risk_theme(record), raised_theme(record), last])
