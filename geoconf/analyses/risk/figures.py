"""A map of risk on one page."""

from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.sentences import risk_sentences
from geoconf.analyses.risk.themes import raw_theme
from geoconf.reporting.figures.overview import Overview, below_heading, new_page
from geoconf.reporting.risk_themes import leading_chance_theme, leading_theme, map_themes
from geoconf.wording.names import short


def risk_overview(record: RiskRecord, alarms: list[str]) -> Overview:
    """Return the page of `Fit.plot` with the answer. ``alarms`` go above it."""
    figure = new_page(7.8)
    title = f"{short(record, record.about.outcome)}, place by place"
    (maps,) = below_heading(figure, title, alarms, risk_sentences(record), [6.4])
    themes = map_themes(record)
    last = next(themes[name] for name in ("rel_trend", "trend", "risk_lo") if name in themes)
    return Overview(figure, maps, [raw_theme(record), leading_theme(record), leading_chance_theme(record), last])
