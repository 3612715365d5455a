"""The cases that an exposure accounts for: in all, below its centre, and above it.

They are backward attributable cases (Gasparrini and Leone 2014). A period with y cases owes y (1 − exp(−Σ_l f_l)) of
them to its exposure and to the earlier ones, where f_l is zero at the centre.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.series.curve import has_curve, natural_centre
from geoconf.analyses.series.record import PARTS, Attribution, SeriesRecord
from geoconf.analyses.series.scenarios import Outcomes, series_outcomes
from geoconf.errors import NotInThisFitError
from geoconf.results.record import result_column

#: By part, its column of each region's fraction.
FRACTION_COLUMNS = {"below": "af_below", "above": "af_above"}


def _by_region(outcomes: Outcomes) -> Array:
    """Return what an exposure accounts for in each region, with its limits: minus what its removal would change."""
    return np.asarray(0.0 - np.array([outcomes.columns[name] for name in ("change", "change_hi", "change_lo")]))


def _attribution(record: SeriesRecord, index: int) -> Attribution:
    centre = record.told_centre(index).value
    values = record.lattices.exposures[index]
    removed = {
        "all": np.where(np.isnan(values), np.nan, centre),
        "below": np.maximum(values, centre),
        "above": np.minimum(values, centre),
    }
    parts = series_outcomes(record, index, [removed[part] for part in PARTS], calibrated=True)
    totals = 0.0 - np.array([[part.total[key] for key in ("mean", "upper", "lower")] for part in parts])
    return Attribution(totals=totals, by_region=np.array([_by_region(part) for part in parts]))


def with_attribution(record: SeriesRecord) -> SeriesRecord:
    """Return a record with its centres and its attributable cases, if it lacks them, as an older saved fit does."""
    if not record.told_centres:
        record = replace(record, told_centres=[natural_centre(record, index) for index in record.exposure_indices])
    if record.attributions is None and record.about.likelihood.counts:
        record = replace(record, attributions=[_attribution(record, index) for index in record.exposure_indices])
    return record


def region_fractions(record: SeriesRecord, index: int, part: str) -> Array:
    """Return each region's attributable fraction and its two limits, with NaN where it has no case."""
    assert record.attributions
    cases = record.all_cases
    return np.asarray(record.attributions[index].by_region[PARTS.index(part)] / np.where(cases > 0, cases, np.nan))


def _above_the_centre(record: SeriesRecord, index: int) -> Array:
    """Return ``attrib`` and its limits."""
    if record.attributions and record.centre(index) == record.told_centre(index):
        return np.asarray(record.attributions[index].by_region[PARTS.index("above")])
    capped = np.minimum(record.lattices.exposures[index], record.centre(index).value)
    return _by_region(series_outcomes(record, index, [capped], calibrated=True)[0])


def attribution_columns(record: SeriesRecord) -> dict[str, Array]:
    """Return the results by region: ``attrib`` with its limits and, for a curve of counts, the two fractions."""
    columns: dict[str, Array] = {}
    for index in record.exposure_indices:
        own = dict(zip(("attrib", "attrib_lo", "attrib_hi"), _above_the_centre(record, index)))
        if record.attributions and has_curve(record, index):
            own |= {name: region_fractions(record, index, part)[0] for part, name in FRACTION_COLUMNS.items()}
        columns |= {result_column(name, len(record.exposure_indices), index): own[name] for name in own}
    return columns


def attributable_table(record: SeriesRecord) -> pd.DataFrame:
    """Return `Fit.attributable`."""
    if record.attributions is None:
        raise NotInThisFitError(
            f"Attributable cases need counts, and {record.about.outcome!r} was fitted as a measurement. Use what_if "
            "with cap or floor to see how much it would change."
        )
    cases = np.vstack([attribution.totals for attribution in record.attributions])
    names = ["cases", "cases_lo", "cases_hi", "fraction", "fraction_lo", "fraction_hi"]
    rows = pd.MultiIndex.from_product([record.about.exposures, PARTS], names=["exposure", "part"])
    return pd.DataFrame(np.hstack([cases, cases / np.nansum(record.all_cases)]), rows, names).reset_index()
