"""The themes that only a map of risk has: the raw figures and the rank."""

from dataclasses import replace

import numpy as np

from geoconf._types import Array
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.tables import ranks
from geoconf.reporting.risk_themes import leading_theme, map_themes, rate_theme
from geoconf.reporting.themes import Theme
from geoconf.results.baselines import has_own_periods, leading_expected, period_levels, place_levels
from geoconf.results.rates import exact_limits, usual_rate


def raw_theme(record: RiskRecord) -> Theme:
    """Return the theme of the unsmoothed figures, on the scale and in the colours of the risk."""
    smoothed = leading_theme(record)
    values = record.places.observed
    if record.about.likelihood.counts:
        with np.errstate(all="ignore"):
            values = values / leading_expected(record)
    elif has_own_periods(record):
        values = values - period_levels(record)[record.places.period_of]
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
    trials = places.total(record.base) if record.about.likelihood.of_trials else None
    lower, upper = exact_limits(places.observed, trials)
    with np.errstate(all="ignore"):
        return lower / leading_expected(record), upper / leading_expected(record)


def as_rates(record: RiskRecord, raw: Theme) -> Theme:
    """Return the theme of the unsmoothed figures as rates, in the colours of the smoothed ones."""
    smoothed = rate_theme(record)
    rate = usual_rate(record.places.columns) * place_levels(record)
    return replace(
        raw,
        values=rate * raw.values,
        interval=raw.interval and (rate * raw.interval[0], rate * raw.interval[1]),
        unit=smoothed.unit,
        centre=smoothed.centre,
        limits=smoothed.span(),
        classes_of=smoothed,
    )


def risk_map_themes(record: RiskRecord) -> dict[str, Theme]:
    """Return, by column, the theme of each result of a map of risk."""
    themes = map_themes(record)
    themes["rank"] = Theme(ranks(record.places), "Rank of the risk", "1 is the highest", meaning="other")
    return themes
