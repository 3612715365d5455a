"""The ranking of a map of risk."""

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.risk.record import RiskRecord
from geoconf.files.names import name_columns
from geoconf.inputs.direct_rates import RATE_COLUMNS
from geoconf.results.record import MapRecord
from geoconf.results.risk import EXCESS_COLUMNS, RISK_COLUMNS
from geoconf.results.tables import free_names


def ranks(record: MapRecord) -> dict[str, Array]:
    """Return each row's rank by risk, where one is the highest of its period."""
    by_period = pd.Series(record.columns["risk"]).groupby(record.row_periods)
    return {"rank": by_period.rank("min", ascending=False).to_numpy()}


def ranking_table(record: RiskRecord) -> pd.DataFrame:
    """Return the places of a map of risk, from the highest, period by period."""
    frame = record.frame
    line = record.timeline
    counts = record.about.likelihood.counts
    results = {"observed": record.observed}
    if counts:
        results["expected"] = record.expected
    results |= {
        name: record.columns[name]
        for name in (*RISK_COLUMNS, "trend", "p_rising", *RATE_COLUMNS, "reliable", *EXCESS_COLUMNS)
        if name in record.columns
    }
    naming = name_columns(frame)
    kept = [name for name in frame.columns if name in naming or (line and str(name) == line.name)]
    free = free_names(results, kept)
    table = pd.DataFrame(frame[kept]).assign(**{free[name]: values for name, values in results.items()})
    table.insert(0, free_names(["rank"], kept)["rank"], pd.array(record.columns["rank"], "Int64"))  # type: ignore[arg-type]
    return table.iloc[np.lexsort([record.columns["rank"], record.row_periods])]
