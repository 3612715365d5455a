"""The themes that only a map of risk has: the raw figures, the rank and the trend."""

from dataclasses import replace

import numpy as np

from geoconf.analyses.risk.record import RiskRecord
from geoconf.reporting.risk_themes import map_themes, probability_theme, rate_theme, risk_theme
from geoconf.reporting.themes import Theme, link_unit
from geoconf.results.rates import usual_rate


def raw_theme(record: RiskRecord) -> Theme:
    """Return the theme of the unsmoothed figures, on the scale and in the colours of the risk."""
    smoothed = risk_theme(record)
    columns = record.columns
    with np.errstate(all="ignore"):
        values = record.observed * (columns["rr"] / columns["fitted"] if record.about.likelihood.counts else 1)
    return replace(smoothed, values=values, title="Raw figures", limits=smoothed.span())


def raw_rate_theme(record: RiskRecord) -> Theme:
    """Return the theme of the unsmoothed figures as rates, in the colours of the smoothed ones."""
    smoothed = rate_theme(record)
    values = raw_theme(record).values * usual_rate(record)
    return replace(smoothed, values=values, title="Raw figures", limits=smoothed.span(), unreliable=None)


def trend_theme(record: RiskRecord) -> Theme:
    """Return the theme of each region's trend over the periods."""
    unit = f"{link_unit(record)}, from one period to the next"
    return Theme(record.columns["trend"], "Trend over time", unit, 0.0, logs=record.about.likelihood.ratios)


def risk_map_themes(record: RiskRecord) -> dict[str, Theme]:
    """Return, by column, the theme of each result of a map of risk."""
    themes = map_themes(record)
    themes["rank"] = Theme(record.columns["rank"], "Rank of the risk", "1 is the highest", meaning="other")
    if record.timeline:
        themes["trend"] = trend_theme(record)
        themes["p_rising"] = probability_theme(record.columns["p_rising"], "Probability of a rising trend")
    return themes
