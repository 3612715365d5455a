"""The themes of what any model of the map gives: fitted values, risks, rates and the unexplained risk."""

from dataclasses import replace

import numpy as np

from geoconf._types import Array
from geoconf.inputs.direct_rates import RATE_COLUMNS
from geoconf.reporting.themes import Marks, Theme, interval_of, limit_words, link_unit, unit_of
from geoconf.results.baselines import has_own_periods
from geoconf.results.rates import unreliable, usual_rate
from geoconf.results.record import MapRecord
from geoconf.results.risk import EXCESS_COLUMNS
from geoconf.wording.names import capital, short
from geoconf.wording.risks import PROBABLE, behind_words, rate_name


def _average(record: MapRecord) -> float:
    return float(record.observed[record.rows].mean())


def rate_theme(record: MapRecord, name: str = "rate") -> Theme:
    """Return the theme of the smoothed rate, of one of its limits, or of its reliability."""
    columns = record.places.columns
    if name == "reliable":
        values = np.where(np.isnan(columns["rate"]), np.nan, columns[name])
        return Theme(values, "Whether the rate is reliable", "reliable", categories=["no", "yes"])
    title = f"Smoothed {rate_name(record)}{limit_words(name)}"
    return Theme(
        columns[name],
        title,
        "per 100,000",
        usual_rate(columns),
        ratio=True,
        unreliable=unreliable(columns),
        interval=interval_of(record, name),
    )


def excess_theme(record: MapRecord, name: str = "excess") -> Theme:
    """Return the theme of the unexplained risk, of one of its limits, or of the probability that it is raised."""
    values = record.places.columns[name]
    if name == "p_excess":
        return probability_theme(values, "Probability of raised unexplained risk")
    unit = "ratio to what the measured risk factors predict"
    return Theme(
        values, f"Unexplained risk{limit_words(name)}", unit, 1.0, ratio=True, interval=interval_of(record, name)
    )


def outcome_theme(record: MapRecord) -> Theme:
    """Return the theme of the outcome as it was observed."""
    about = record.about
    places = record.places
    title = f"Outcome: {short(record, about.outcome)}"
    if not about.likelihood.counts or (about.base is None and not about.likelihood.of_trials):
        return Theme(places.observed, title, unit_of(record, about.outcome), tells="the count")
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = places.observed / places.total(record.base)
    if about.likelihood.of_trials:
        return Theme(ratio, title, f"share of {about.base or 'people'}", tells="the count")
    return Theme(ratio, title, "observed / expected", 1.0, ratio=True, tells="the count")


def probability_theme(values: Array, title: str, unit: str = "probability") -> Theme:
    """Return the theme of a probability, whose colours diverge from one half."""
    return Theme(values, title, unit, 0.5, limits=(0.0, 1.0))


def _outcome_unit(record: MapRecord) -> str:
    if record.about.likelihood.counts:
        return f"{short(record, record.about.outcome)}, count"
    return unit_of(record, record.about.outcome)


def _fitted_theme(record: MapRecord, name: str) -> Theme:
    title = f"Fitted {short(record, record.about.outcome)}{limit_words(name)}"
    return Theme(record.places.columns[name], title, _outcome_unit(record), interval=interval_of(record, name))


def _own_risk_theme(record: MapRecord, name: str) -> Theme:
    """Return the theme of the risk or of one of its limits. For a measurement, that is its smoothed value."""
    family = record.about.likelihood
    values = record.places.columns[name]
    interval = interval_of(record, name)
    if family.counts:
        return Theme(
            values, f"Relative risk{limit_words(name)}", f"ratio to {family.usual}", 1.0, ratio=True, interval=interval
        )
    title = f"Estimated {short(record, record.about.outcome)}{limit_words(name)}"
    return Theme(values, title, _outcome_unit(record), _average(record), interval=interval)


def raised_theme(record: MapRecord) -> Theme:
    """Return the theme of the probability that the risk is raised."""
    event = "the relative risk exceeds 1" if record.about.likelihood.counts else "it is above average"
    return probability_theme(
        record.places.columns["p_raised"], "Probability of raised risk", f"probability that {event}"
    )


def risk_theme(record: MapRecord) -> Theme:
    """Return the theme of where the outcome is high. One that is no count is set against its mean."""
    if record.about.likelihood.counts:
        return _own_risk_theme(record, "risk")
    return replace(_fitted_theme(record, "fitted"), centre=_average(record))


def _relative_theme(record: MapRecord, name: str) -> Theme:
    """Return the theme of the risk against the whole map's in the same period, or of one of its limits."""
    columns = record.columns
    interval = (columns["rel_lo"], columns["rel_hi"]) if name == "relative" else None
    if record.about.likelihood.counts:
        unit = "ratio to the whole map in the same period"
        return Theme(columns[name], f"Relative risk{limit_words(name)}", unit, 1.0, ratio=True, interval=interval)
    title = f"{capital(short(record, record.about.outcome))} less the period's average{limit_words(name)}"
    return Theme(columns[name], title, _outcome_unit(record), 0.0, interval=interval)


def leading_theme(record: MapRecord) -> Theme:
    """Return the theme that a reader sees first. Over periods, each place is set against its own period."""
    return _relative_theme(record, "relative") if has_own_periods(record) else risk_theme(record)


def leading_chance_theme(record: MapRecord) -> Theme:
    """Return the theme of the probability that a place is above the baseline of `leading_theme`."""
    if not has_own_periods(record):
        return raised_theme(record)
    unit = "probability that it is above the whole map's in the same period"
    return probability_theme(record.columns["p_above"], "Probability of raised risk", unit)


def trend_theme(record: MapRecord, name: str = "trend") -> Theme:
    """Return the theme of each region's trend, of one of its limits, or of its trend less the whole map's."""
    columns = record.columns
    theme = Theme(
        columns[name],
        f"Trend over time{limit_words(name)}",
        f"{link_unit(record)}, from one period to the next",
        0.0,
        logs=record.about.likelihood.ratios,
        interval=interval_of(record, name),
        lasting=True,
    )
    if name == "rel_trend":
        behind = Marks(columns["p_faster"] >= PROBABLE, f"probably {behind_words(record)}")
        return replace(theme, title="Trend against the whole map's", outlined=behind)
    return replace(theme, outlined=Marks(columns["p_rising"] >= PROBABLE, "probably rising"))


def _period_themes(record: MapRecord) -> dict[str, Theme]:
    """Return the themes of those columns over periods that a fit has."""
    columns = record.columns
    trends = ("trend", "trend_lo", "trend_hi", "rel_trend")
    themes = {name: trend_theme(record, name) for name in trends if name in columns}
    if "p_rising" in columns:
        rising = probability_theme(columns["p_rising"], "Probability of a rising trend")
        themes["p_rising"] = replace(rising, lasting=True)
    if has_own_periods(record):
        for name in ("relative", "rel_lo", "rel_hi"):
            theme = _relative_theme(record, name)
            themes[name] = replace(theme, title=theme.title.replace("Relative risk", "Risk against its own period"))
        themes["p_above"] = replace(leading_chance_theme(record), title="Probability of being above its own period")
        behind = probability_theme(columns["p_faster"], f"Probability of {behind_words(record)}")
        themes["p_faster"] = replace(behind, lasting=True)
    return themes


def map_themes(record: MapRecord) -> dict[str, Theme]:
    """Return, by column, the theme of each of those results that a fit has."""
    columns = record.places.columns
    family = record.about.likelihood
    themes = {name: _fitted_theme(record, name) for name in ("fitted", "fitted_lo", "fitted_hi")}
    themes["resid"] = Theme(columns["resid"], "Observed minus fitted", _outcome_unit(record), 0.0)
    title = "Spatial pattern left unexplained"
    themes["spatial"] = Theme(columns["spatial"], title, link_unit(record), 0.0, logs=family.ratios)
    if family.counts:
        themes["rr"] = Theme(columns["rr"], "Smoothed relative risk", f"ratio to {family.usual}", 1.0, ratio=True)
        unit = "probability that the relative risk exceeds 1"
        themes["p_exceed"] = probability_theme(columns["p_exceed"], "Probability of raised smoothed risk", unit)
    if "risk" in columns:
        themes |= {name: _own_risk_theme(record, name) for name in ("risk", "risk_lo", "risk_hi")}
        themes["p_raised"] = raised_theme(record)
    themes |= {name: rate_theme(record, name) for name in (*RATE_COLUMNS, "reliable") if name in columns}
    themes |= _period_themes(record)
    return themes | {name: excess_theme(record, name) for name in EXCESS_COLUMNS if name in columns}
