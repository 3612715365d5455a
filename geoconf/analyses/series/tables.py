"""What is worked out from a series' record: its effect by lag, and its totals in each period."""

import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array
from geoconf.analyses.series.record import SeriesRecord
from geoconf.errors import NotInThisFitError
from geoconf.results.tables import effect_table, with_ratios
from geoconf.series.cross_basis import CrossBasis
from geoconf.wording.summary import table_block, table_text

#: The next period's exposure seems to act below this p-value.
FUTURE_LEVEL = 0.04


def future_seems_to_act(p_value: float | None) -> bool | None:
    """Return whether the next period's exposure seems to act, or None where that could not be tested."""
    return None if p_value is None else p_value < FUTURE_LEVEL


def cross_basis(record: SeriesRecord, index: int) -> CrossBasis:
    """Return how one exposure became columns."""
    design = record.design
    bend = record.effects.block("bend", index)
    groups = record.effects.block("groups", index)
    return CrossBasis(
        centre=design.centres[index],
        spread=record.about.exposure_spread[index],
        lag=design.lag,
        bend=bend.arrays if bend else None,
        shares=groups.arrays["shares"] if groups else None,
        spline_lags=design.long_lag,
    )


def exposure_draws(record: SeriesRecord, index: int) -> Array:
    """Return draws × the columns of one exposure."""
    starts = np.cumsum([0, *(cross_basis(record, position).size for position in record.exposure_indices)])
    return record.basis_draws[:, starts[index] : starts[index + 1]]


def calibrated_draws(record: SeriesRecord, index: int) -> Array:
    """Return the same draws, with the calibrated ones in place of the effect's own."""
    draws = exposure_draws(record, index).copy()
    draws[:, 0] = record.effects.answer_draws(index) * record.about.exposure_spread[index]
    return draws


def lag_draws(record: SeriesRecord, index: int) -> Array:
    """Return draws × lags of an exposure's effect per unit. Each draw's sum is one of the effect."""
    basis = cross_basis(record, index)
    return np.asarray(exposure_draws(record, index)[:, basis.positions["lags"]] @ basis.lag_shapes.T / basis.spread)


def lag_table(record: SeriesRecord) -> pd.DataFrame:
    """Return `Fit.lags`."""
    lags = range(record.design.lag + 1)
    tables = {
        name: effect_table(lag_draws(record, index), lags, record.about.likelihood)
        for index, name in enumerate(record.about.exposures)
    }
    return pd.concat(tables).rename_axis(["exposure", "lag"]).reset_index()


def conventional_table(record: SeriesRecord) -> pd.DataFrame:
    """Return `Fit.conventional`."""
    if record.conventional is None:
        raise NotInThisFitError("This fit was saved before geoconf kept the conventional errors. Fit the data again.")
    estimates, errors, degrees = record.conventional.T
    reach = special.stdtrit(degrees, 0.975) * errors
    columns = {"mean": estimates, "sd": errors, "lower": estimates - reach, "upper": estimates + reach}
    table = pd.DataFrame(columns, pd.Index(record.about.exposures, name="exposure"))
    return with_ratios(table, record.about.likelihood)


def by_period(record: SeriesRecord, index: int) -> tuple[Array, Array]:
    """Return the outcome in each period, as a total of counts or else a mean, and the exposure's mean."""
    lattices = record.lattices
    outcome = pd.DataFrame(lattices.observed)
    totals = outcome.sum(axis=1, min_count=1) if record.about.likelihood.counts else outcome.mean(axis=1)
    return totals.to_numpy(), pd.DataFrame(lattices.exposures[index]).mean(axis=1).to_numpy()


def lags_block(record: SeriesRecord) -> str:
    """Return a straight effect by lag as text for a terminal, or nothing."""
    return table_block("By lag", lag_table(record)) if record.design.lag and not record.has_curves else ""


def conventional_block(record: SeriesRecord) -> str:
    """Return the conventional errors as text for a terminal."""
    title = "The effect with conventional errors, which assume that all rows are independent"
    return f"{title}\n{table_text(conventional_table(record))}"
