"""The study's variables by fifths of an exposure, which shows how places with more and less of it differ."""

import numpy as np
import pandas as pd

from geoconf._types import Array, Context
from geoconf.analyses.effect.record import EffectRecord, Fifths
from geoconf.reporting.html.page import Page
from geoconf.results.record import MapRecord
from geoconf.results.summaries import figure
from geoconf.wording.map_models import row_noun
from geoconf.wording.names import capital, label, short
from geoconf.workflow.steps.preparation import Prepared

_MOST_COVARIATES = 25
_MOST_PROXIES = 5


def _fifth_of_rows(exposure: Array) -> Array:
    """Return each row's group. Equal values stay together, so an exposure with few values has fewer than five."""
    distinct, codes = np.unique(exposure, return_inverse=True)
    if len(distinct) <= 5:
        return codes
    edges = np.quantile(exposure, [0.2, 0.4, 0.6, 0.8])
    return np.unique(np.searchsorted(edges, exposure), return_inverse=True)[1]


def _covariates(prepared: Prepared) -> dict[str, Array]:
    """Return the covariates' columns in the user's units."""
    values = prepared.problem.covariates[:, 1:] * prepared.covariate_spread + prepared.covariate_centre
    columns = [(column.name, own) for column, own in zip(prepared.covariates, values.T) if not column.is_period]
    return dict(columns[:_MOST_COVARIATES])


def _closest_proxies(prepared: Prepared, exposure: Array) -> dict[str, Array]:
    """Return the proxies that go most closely with an exposure, which is given on the likelihood's rows."""
    if not prepared.proxies or not prepared.problem.proxies:
        return {}
    closeness = np.abs((exposure - exposure.mean()) @ prepared.problem.proxies.scores[prepared.problem.rows])
    chosen = np.argsort(-closeness)[:_MOST_PROXIES]
    return {str(prepared.proxies.names[position]): prepared.proxies.values[:, position] for position in chosen}


def _means(columns: dict[str, Array], rows: Array, groups: Array) -> dict[str, Array]:
    """Return each column's mean in each group, over the values that are finite."""
    finite = {name: pd.Series(values[rows]).where(np.isfinite) for name, values in columns.items()}
    return {name: values.groupby(groups).mean().to_numpy() for name, values in finite.items()}


def fifths_of(prepared: Prepared, record: MapRecord, index: int) -> Fifths:
    """Return the means by fifths of one exposure, on the likelihood's rows. A suppressed count is taken as fitted."""
    rows = prepared.problem.rows
    exposures = prepared.exposures
    exposure = exposures.space.exposures[rows, index] * exposures.spread[index] + exposures.centre[index]
    groups = _fifth_of_rows(exposure)
    observed = np.where(np.isnan(record.observed), record.columns["fitted"], record.observed)[record.rows]
    return Fifths(
        row_counts=np.bincount(groups),
        outcome=np.bincount(groups, observed) / np.bincount(groups, record.base[record.rows]),
        exposure=np.bincount(groups, exposure) / np.bincount(groups),
        covariates=_means(_covariates(prepared), rows, groups),
        proxies=_means(_closest_proxies(prepared, exposure), rows, groups),
    )


def _cells(values: Array) -> list[str]:
    """Return a row's numbers with the same decimals, which are enough to tell them apart."""
    spread = np.ptp(np.nan_to_num(values, nan=np.nanmax(values, initial=0)))
    if not 1e-5 < spread < 1e9:
        return ["" if np.isnan(value) else figure(value) for value in values]
    decimals = max(0, 1 - int(np.floor(np.log10(spread))))
    return ["" if np.isnan(value) else f"{round(value, decimals) + 0:,.{decimals}f}" for value in values]


def _outcome_row(record: EffectRecord, fifths: Fifths, page: Page) -> tuple[str, list[str]]:
    family = record.about.likelihood
    name = label(record, record.about.outcome)
    values = fifths.outcome
    if family.of_trials:
        name += ", per cent"
        values = 100 * values
    elif family.counts and record.about.base is not None:
        name += ", observed over expected"
    return name, ["withheld"] * len(values) if page.withheld.unlisted.any() else _cells(values)


def _table(record: EffectRecord, index: int, fifths: Fifths, page: Page) -> Context:
    exposure = record.about.exposures[index]
    noun = "people" if record.places.of_people else f"{row_noun(record)}s"
    rows = [
        (noun, [f"{count:,}" for count in fifths.row_counts]),
        (label(record, exposure), _cells(fifths.exposure)),
        _outcome_row(record, fifths, page),
        *((label(record, name), _cells(means)) for name, means in fifths.covariates.items()),
        *((f"{label(record, name)} (proxy)", _cells(means)) for name, means in fifths.proxies.items()),
    ]
    count = len(fifths.row_counts)
    return {
        "name": short(record, exposure),
        "groups": "fifths" if count == 5 else "levels",
        "headings": ["Lowest", *["2nd", "3rd", "4th"][: count - 2], "Highest"][:count],
        "rows": [(capital(name), cells) for name, cells in rows],
        "has_proxies": bool(fifths.proxies),
    }


def fifths_section(record: EffectRecord, page: Page) -> str:
    """Return the analyst's table for each exposure."""
    tables = [_table(record, index, fifths, page) for index, fifths in enumerate(record.fifths or ())]
    return page.render(f"{__package__}:fifths.html", tables=tables)
