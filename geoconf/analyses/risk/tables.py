"""The ranking of a map of risk."""

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.risk.record import RiskRecord
from geoconf.files.names import name_columns
from geoconf.inputs.direct_rates import RATE_COLUMNS
from geoconf.results.baselines import RELATIVE_COLUMNS
from geoconf.results.places import Places
from geoconf.results.risk import EXCESS_COLUMNS, RISK_COLUMNS
from geoconf.results.tables import free_names


def ranks(places: Places) -> Array:
    """Return each place's rank by risk, where one is the highest of its period."""
    by_period = pd.Series(places.columns["risk"]).groupby(places.period_of)
    return by_period.rank("min", ascending=False).to_numpy()


def ranking_table(record: RiskRecord) -> pd.DataFrame:
    """Return the places of a map of risk, from the highest, period by period. A site has its first row's label."""
    places = record.places
    frame = places.regions if places.sites else record.frame
    line = record.timeline
    results = {"site": np.array(places.names)} if places.sites else {}
    results["observed"] = places.observed
    if record.about.likelihood.counts:
        results["expected"] = places.expected
    against_the_map = (*RELATIVE_COLUMNS, "rel_trend", "p_faster")
    trend = ("trend", "trend_lo", "trend_hi", "p_rising")
    wanted = (*against_the_map, *RISK_COLUMNS, *trend, *RATE_COLUMNS, "reliable", *EXCESS_COLUMNS)
    results |= {name: places.columns[name] for name in wanted if name in places.columns}
    naming = name_columns(frame)
    kept = [name for name in frame.columns if name in naming or (line and str(name) == line.name)]
    free = free_names(results, kept)
    table = pd.DataFrame(frame[kept]).assign(**{free[name]: values for name, values in results.items()})
    rank = ranks(places)
    table.insert(0, free_names(["rank"], kept)["rank"], pd.array(rank, "Int64"))  # type: ignore[arg-type]
    return table.iloc[np.lexsort([rank, places.period_of])]
