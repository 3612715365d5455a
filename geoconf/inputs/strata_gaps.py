"""What a table of strata lacks: the cells that were suppressed, and the regions that are left with no total."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import MISSING, Level, Note, Notes, counted, listing
from geoconf.files.joining.absent import ABSENT, absent_rows
from geoconf.files.joining.matching import as_written
from geoconf.inputs.strata_cells import Cells, StrataRequest
from geoconf.inputs.suppressed import SUPPRESSED_CELLS, SuppressedCells, hidden_range


def named_regions(result: pd.DataFrame, by: Sequence[Hashable], mask: Array | pd.Series) -> str:
    """Return a count of regions, with the first of their keys."""
    labels = as_written([result[name][mask] for name in by]).tolist()
    return f"{counted(len(labels), 'region')} ({listing(labels)})"


def suppressed_strata(cells: Cells, limit: int | None) -> tuple[Array, range]:
    """Return which cells were suppressed, and the counts that they may have. Absent rows are, if none is marked."""
    if limit is None or cells.sharing is not None:
        return np.zeros(len(cells.cases), bool), range(0)
    is_blank = np.isnan(cells.cases) & (cells.people > 0)
    is_marked = is_blank & ~cells.is_absent
    return is_marked if is_marked.any() else is_blank, hidden_range(cells.cases[cells.people > 0], limit)


def describe_suppressed(
    cells: Cells, expected: Array, is_hidden: Array, hidden: range, notes: Notes
) -> list[str | None]:
    """Return the column `SUPPRESSED_CELLS`, for the regions whose every missing count was suppressed."""
    shown = np.bincount(cells.regions, np.where(is_hidden, 0, cells.cases))
    totals = np.bincount(cells.regions, expected)
    texts: list[str | None] = [None] * len(shown)
    regions, sizes = np.unique(cells.regions[is_hidden], return_counts=True)
    by_region = np.split(expected[is_hidden][np.argsort(cells.regions[is_hidden], kind="stable")], np.cumsum(sizes))
    for region, own in zip(regions, by_region):
        if not np.isnan(shown[region]) and totals[region] > 0:
            shares = [float(f"{share:.6g}") for share in own / totals[region]]
            texts[region] = SuppressedCells(float(shown[region]), hidden.start, hidden.stop - 1, shares).text
    were_absent = cells.is_absent[is_hidden].any()
    tell = notes.warn if were_absent else notes.add
    were = "had no row, and were" if were_absent else "were"
    regions_kept = counted(sum(map(bool, texts)), "region")
    tell(
        f"{counted(int(is_hidden.sum()), 'cell')} of {cells.names[0]!r} {were} taken as suppressed counts from "
        f"{hidden.start} to {hidden.stop - 1}. So {regions_kept} can be fitted, with a total that is known to lie "
        "within a range."
    )
    if ((cells.cases > 0) & (cells.cases < hidden.stop)).any():
        notes.warn(f"{cells.names[0]!r} shows counts below {hidden.stop}.", "Check that its blanks are all suppressed.")
    too_large = is_hidden & (expected > 4 * hidden.stop + 20)
    if too_large.any():
        notes.alarm(
            f"{counted(int(too_large.sum()), 'cell')} were taken to have fewer than {hidden.stop} cases, though far "
            "more would be expected there.",
            "Their counts may be missing for another reason. If so, blank their population too.",
        )
    return texts


def _advice_on_missing_cells(cells: Cells, request: StrataRequest) -> str:
    """Return the flag that suits the missing cells, by whether they had rows and by the least count that is shown."""
    least = np.min(cells.cases[cells.cases > 0], initial=np.inf)
    is_blank = np.isnan(cells.cases) & (cells.people > 0)
    if request.censored_below is not None or not is_blank.any():
        return "Wider strata hide less."
    if least <= 2 and cells.is_absent[is_blank].all():
        return f"If the table of cases leaves out its zeros, read it with {argument('absent', 'zero')}."
    limit = argument("censored_below", int(least)) if 2 < least <= 20 else argument("censored_below")
    return f"If they are small counts that were suppressed, those regions stay in the fit with {limit}."


def tell_gaps(result: pd.DataFrame, cells: Cells, request: StrataRequest, notes: Notes) -> None:
    """Give one warning on the regions whose totals are missing or doubtful. The join has told of those with no row."""
    has_row = np.bincount(cells.regions, ~(cells.is_absent & absent_rows(cells.table[cells.names[1]]))) > 0
    hidden = result["observed"].isna() & has_row
    if SUPPRESSED_CELLS in result.columns:
        hidden &= result[SUPPRESSED_CELLS].isna()
    unpeopled = result["expected"].isna() & has_row
    incomplete = np.bincount(cells.regions, cells.inhabited) < len(np.unique(cells.levels[cells.inhabited]))
    facts = []
    advice = []
    if hidden.any():
        facts.append(
            f"The observed total is missing for {named_regions(result, cells.by, hidden)}, because a cell of the "
            "table is suppressed or missing there."
        )
        if request.reference is None:
            facts.append(
                "Those cells were also left out of the pooled rates. That biases the rates upwards, because the "
                "suppressed counts are the small ones."
            )
        advice.append(_advice_on_missing_cells(cells, request))
    if unpeopled.any():
        facts.append(
            f"The expected count is missing for {named_regions(result, cells.by, unpeopled)}, because a population is "
            "missing there."
        )
    if incomplete.any():
        where = named_regions(result, cells.by, incomplete)
        facts.append(f"Some strata have no row in {where}, and were taken to hold nobody there.")
        advice.append("That is wrong if the table omits the rows whose count is zero or suppressed.")
    if facts:
        notes.tell(Note(" ".join(facts), " ".join(advice), Level.ALARM if hidden.any() else Level.WARNING, MISSING))
    # A total that is missing need not be small, so a fit must not take it for a suppressed count.
    is_small = (
        result["observed"].isna() & (cells.sharing is not None) & (np.bincount(cells.regions, cells.is_absent) == 0)
    )
    for name in ("observed", "expected", "population"):
        result[name] = np.where(result[name].isna() & ~is_small, ABSENT, result[name])
