"""What a series lacks: days with no records, missing values, absent rows and incomplete histories."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy import ndimage

from geoconf._types import Array
from geoconf.analyses.series.design import calendar_of
from geoconf.arguments import argument
from geoconf.errors import NO_CASES, InputError, Level, Note, Notes, counted, listing
from geoconf.files.names import name_rows
from geoconf.files.periods.columns import Periods
from geoconf.inputs.outcomes import Outcome
from geoconf.series.calendar import Calendar

#: Days with no case anywhere are a gap in the records if they last longer than this, and would have had this many.
_LONGEST_LULL = 92
_UNLIKELY_CASES = 50


def unrecorded_days(outcome: Outcome, periods: Periods) -> Array:
    """Return the periods in any long run with no case anywhere, as the winters of a list of summers are.

    A run counts if chance could not give it, and if it is longer than any time stratum of days.
    """
    if not outcome.family.counts or calendar_of(periods).unit != "day":
        return np.zeros(len(periods.labels), bool)
    totals = np.bincount(periods.codes, np.nan_to_num(outcome.values))
    runs = ndimage.label(totals == 0)[0]
    lengths = np.bincount(runs)[runs]
    return np.asarray((runs > 0) & (lengths > _LONGEST_LULL) & (lengths * totals.mean() > _UNLIKELY_CASES))


def unrecorded_note(is_unrecorded: Array, labels: list[str]) -> Note:
    """Return the note on such days. It is a warning if cases start late or stop for good, which may be no gap."""
    runs = [run[0] for run in ndimage.find_objects(ndimage.label(is_unrecorded)[0])]
    dates = listing([f"{labels[run.start]} to {labels[run.stop - 1]}" for run in runs], 3)
    return Note(
        f"{counted(int(is_unrecorded.sum()), 'day')} with no case anywhere ({dates}) were treated as gaps in the "
        "records, and were left out.",
        "If there truly were no cases then, sum the days into weeks or months, which are never left out.",
        Level.WARNING if is_unrecorded[[0, -1]].any() else Level.NOTE,
        NO_CASES,
    )


def tell_missing(frame: pd.DataFrame, gaps: Mapping[Hashable, Array], policy: str, notes: Notes) -> None:
    """Warn of the rows in which each column is missing, or refuse them."""
    for name, missing in gaps.items():
        if missing.any():
            fault = f"Values of {name!r} are missing in {name_rows(frame, missing)}"
            if policy == "raise":
                raise InputError(f"{fault}. Fill them in, or use {argument('missing', 'exclude')}.")
            notes.warn(f"{fault}, which were left out.")


def check_absent_rows(outcome: Outcome, absent: int, notes: Notes) -> None:
    """Tell of the cells that have no row. Among small counts with no zero, they are most likely the zeros."""
    if not absent:
        return
    fact = f"{absent:,} combinations of region and period have no row"
    if outcome.family.counts and 0 < np.nanmin(outcome.values) <= 2:
        notes.alarm(
            f"{fact}, and {outcome.name!r} has no zero. If those had no case, leaving them out biases the effect.",
            f"Then add them as zeros. For a table that is joined, {argument('absent', 'zero')} does so.",
        )
    else:
        notes.add(f"{fact}, and so no data.")


def with_history(usable: Array, exposures: list[Array], calendar: Calendar, lag: int, notes: Notes) -> Array:
    """Return those usable cells that have every exposure at every lag."""
    known = np.asarray(~np.isnan(exposures).any(axis=0))
    complete = usable & known
    for earlier in calendar.earlier(np.arange(1, lag + 1)):
        complete &= (earlier >= 0)[:, None] & known[earlier]
    if not complete.any():
        raise InputError(
            f"No row has an outcome and the exposure in all of its {counted(lag, 'earlier period')}. Check for "
            f"missing values and gaps, or lower {argument('lag')}."
        )
    lost = int((usable & known & ~complete).sum())
    if lost:
        tell = notes.warn if lost > complete.sum() / 3 else notes.add
        tell(f"{counted(lost, 'row')} lack the exposure in some earlier period, and were left out.")
    return np.asarray(complete)


def cases_stood_for(cases: Array, used: Array, calendar: Calendar) -> Array:
    """Return periods × regions of the cases that the ``used`` cells stand for, with NaN for the others.

    The share of cases that an exposure accounts for is found in the used cells, and applied to these. They are all of
    a region's cases, but for months of the year in which it has no used cell: a summer's share says nothing of winter.
    """
    months = calendar.months_of_year
    is_stood_for = np.zeros(used.shape, bool)
    for month in np.unique(months):
        is_stood_for[months == month] = used[months == month].any(axis=0)
    return np.where(is_stood_for, cases, np.nan)
