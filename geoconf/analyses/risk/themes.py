"""The themes that only a map of risk has: the raw figures, the rank and the trend."""

from dataclasses import replace

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.tables import ranks
from geoconf.reporting.risk_themes import map_themes, probability_theme, rate_theme, risk_theme
from geoconf.reporting.themes import Marks, Theme, link_unit
from geoconf.results.rates import usual_rate
from geoconf.wording.risks import PROBABLE


def raw_theme(record: RiskRecord) -> Theme:
    """Return the theme of the unsmoothed figures, on the scale and in the colours of the risk."""
    smoothed = risk_theme(record)
    values = record.places.observed
    if record.about.likelihood.counts:
        with np.errstate(all="ignore"):
            values = values / record.places.expected
    return replace(
        smoothed,
        values=values,
        title="Raw figures",
        limits=smoothed.span(),
        interval=None,
        tells="the count",
        classes_of=smoothed,
    )


def raw_interval(record: RiskRecord) -> tuple[Array, Array]:
    """Return the exact 95% limits of each place's cases over its expected cases: Poisson's, or the binomial's."""
    places = record.places
    cases = places.observed
    with np.errstate(all="ignore"):
        if record.about.likelihood.of_trials:
            trials = places.total(record.base)
            lower = trials * special.betaincinv(cases, trials - cases + 1, 0.025)
            upper = trials * np.where(cases == trials, 1, special.betaincinv(cases + 1, trials - cases, 0.975))
        else:
            distinct, positions = np.unique(cases, return_inverse=True)  # Most counts repeat, and the inverse is slow.
            lower = special.gammaincinv(distinct, 0.025)[positions]
            upper = special.gammaincinv(distinct + 1, 0.975)[positions]
        return np.where(cases == 0, 0, lower) / places.expected, upper / places.expected


def as_rates(record: RiskRecord, raw: Theme) -> Theme:
    """Return the theme of the unsmoothed figures as rates, in the colours of the smoothed ones."""
    smoothed = rate_theme(record)
    rate = usual_rate(record.places.columns)
    return replace(
        raw,
        values=rate * raw.values,
        interval=raw.interval and (rate * raw.interval[0], rate * raw.interval[1]),
        unit=smoothed.unit,
        centre=smoothed.centre,
        limits=smoothed.span(),
        classes_of=smoothed,
    )


def trend_theme(record: RiskRecord) -> Theme:
    """Return the theme of each region's trend over the periods."""
    trend = record.columns["trend"]
    margins = record.trend_margins
    return Theme(
        trend,
        "Trend over time",
        f"{link_unit(record)}, from one period to the next",
        0.0,
        logs=record.about.likelihood.ratios,
        interval=None if margins is None else (trend - margins, trend + margins),
        lasting=True,
        outlined=Marks(record.columns["p_rising"] >= PROBABLE, "probably rising"),
    )


def risk_map_themes(record: RiskRecord) -> dict[str, Theme]:
    """Return, by column, the theme of each result of a map of risk."""
    themes = map_themes(record)
    themes["rank"] = Theme(ranks(record.places), "Rank of the risk", "1 is the highest", meaning="other")
    if record.timeline:
        themes["trend"] = trend_theme(record)
        themes["p_rising"] = probability_theme(record.columns["p_rising"], "Probability of a rising trend")
    return themes
