"""Each region's cases in one period or in all, and their totals over sets of regions."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted
from geoconf.inputs.suppressed import SuppressedCells, suppressed_cells
from geoconf.results.parts import Parts
from geoconf.results.rates import exact_limits, expected_cases, usual_rate
from geoconf.results.record import MapRecord
from geoconf.results.tables import find_period


def _predicted(record: MapRecord) -> Array:
    """Return the cases that the covariates and exposures predict without the field, on the likelihood's rows."""
    predictor = record.pointwise.predictor.mean.mean(axis=0) - record.columns["spatial"][record.rows]
    return np.asarray(record.base[record.rows] * record.about.likelihood.inverse_link(predictor))


def _bounds(record: MapRecord) -> tuple[Array, Array]:
    """Return the least and the most that each count in the likelihood can be."""
    observed = record.observed[record.rows]
    start, stop = record.design.censored
    is_hidden = np.isnan(observed)
    least = np.where(is_hidden, start, observed)
    most = np.where(is_hidden, stop - 1, observed)
    texts = suppressed_cells(record.frame, record.observed) if is_hidden.any() else None
    if texts is not None:
        for position in np.flatnonzero(is_hidden):
            cells = SuppressedCells.of_text(texts[record.rows[position]])
            least[position] = cells.shown + cells.least * len(cells.shares)
            most[position] = cells.shown + cells.most * len(cells.shares)
    return least, np.minimum(most, record.base[record.rows]) if record.about.likelihood.of_trials else most


def _filled(record: MapRecord, means: Array) -> Array:
    """Return the counts in the likelihood, with each suppressed one at its mean, given that it was suppressed."""
    observed = record.observed[record.rows].astype(float)
    is_hidden = np.isnan(observed)
    if is_hidden.any():
        counts, log_weights, _ = record.hidden
        logs = log_weights + special.xlogy(counts, means[is_hidden]) - special.gammaln(counts + 1)
        observed[is_hidden] = (special.softmax(logs, axis=0) * counts).sum(axis=0)
    return observed


def _levels_of_periods(periods: Array, observed: Array, expected: Array) -> Array:
    """Return, for each row, its period's ratio of observed to expected cases, over that of all the periods."""
    with np.errstate(all="ignore"):
        ratios = np.bincount(periods, observed) / np.bincount(periods, expected)
    return np.asarray(ratios[periods] * expected.sum() / observed.sum())


@dataclass(frozen=True, kw_only=True)
class RegionCounts:
    """The cases of the regions that have a count. Arrays follow ``regions``, but for the last two."""

    #: Positions among the record's ``places.regions``.
    regions: Array
    observed: Array
    #: Where counts were suppressed, ``observed`` is an estimate between these.
    least: Array
    most: Array
    expected: Array
    #: The cases that the covariates and exposures predict, scaled to the map's total. It is None with neither.
    predicted: Array | None
    trials: Array | None
    #: The population or, with none, the expected cases.
    people: Array
    #: The cases per 100,000 at a ratio of one, if the population is known.
    rate: float | None
    period: int | None
    #: The frame's rows that were summed, and the region of each, as a position in the arrays above.
    rows: Array
    region_of_rows: Array

    @classmethod
    def of(cls, record: MapRecord, period: Hashable, has_shape: Array, *, smoothed: bool = True) -> Self:
        """Return the counts of one period, or of all together.

        Parameters
        ----------
        record : MapRecord
            A fit of counts.
        period : label or None
            The period, as the user names it.
        has_shape : array
            Which of the record's regions are on the map. Those that are not have no count here.
        smoothed : bool
            Whether a suppressed count is estimated with the help of its neighbours. A scan must not do that, as it
            would then find the smoothing again as a cluster.
        """
        family = record.about.likelihood
        rows = record.rows
        regions = record.places.region_of_rows[rows]
        periods = record.row_periods[rows]
        expected = expected_cases(record.columns)[rows] if family.of_trials else record.base[rows]
        predicted = _predicted(record)
        observed = _filled(record, record.columns["fitted"][rows] if smoothed else predicted)
        chosen = find_period(record, period)
        is_summed = has_shape[regions] & (chosen is None or periods == chosen)
        if not observed[is_summed].any():
            raise InputError(f"There is no case in {period}. Choose another {argument('period')}, or leave that out.")

        # Against the rate of all the periods together, every area would be high in a period that is high everywhere.
        levels = np.ones(len(rows))
        is_from_this_map = record.has_rates or family.of_trials or record.about.base is None
        has_gaps = len(rows) < len(np.unique(regions)) * len(np.unique(periods))
        if record.timeline and is_from_this_map and (chosen is not None or has_gaps):
            levels = np.maximum(_levels_of_periods(periods, observed, expected), 1e-9)
            predicted = predicted * np.maximum(_levels_of_periods(periods, observed, predicted), 1e-9)
        summed, region_of_rows = np.unique(regions[is_summed], return_inverse=True)

        def total(by_row: Array) -> Array:
            return np.bincount(region_of_rows, by_row[is_summed])

        least, most = _bounds(record)
        has_people = record.has_rates and record.people is not None and np.isfinite(record.people[rows]).all()
        level = 1.0 if chosen is None else float(levels[is_summed][0])
        has_causes = bool(record.named_causes or record.about.proxies)
        return cls(
            regions=summed,
            observed=total(observed),
            least=total(least),
            most=total(most),
            expected=total(expected * levels),
            predicted=total(predicted) * total(observed).sum() / total(predicted).sum() if has_causes else None,
            trials=total(record.base[rows]) if family.of_trials else None,
            people=total(record.people[rows] if has_people and record.people is not None else expected),
            rate=usual_rate(record.columns) * level if record.has_rates else None,
            period=chosen,
            rows=rows[is_summed],
            region_of_rows=region_of_rows,
        )

    def as_parts(self, names: list[Hashable], sets: Sequence[Array], columns: dict[str, Array], notes: Notes) -> Parts:
        """Return what a record keeps of any kind of sets, which hold positions in the arrays here."""
        return Parts(
            names=names,
            members=[self.regions[members] for members in sets],
            columns=columns,
            period=self.period,
            overall_expected=float(self.expected.sum()),
            overall_ratio=float(self.observed.sum() / self.expected.sum()),
            notes=list(notes),
        )

    def counted_among(self, sets: Sequence[Array], notes: Notes) -> list[Array]:
        """Return some sets of the record's regions as positions here, without the regions that have no count."""
        asked = np.unique(np.concatenate(sets))
        lacking = int(np.sum(~np.isin(asked, self.regions)))
        if lacking:
            notes.warn(f"The totals leave out {counted(lacking, 'region')} with no count or no shape.")
        return [np.flatnonzero(np.isin(self.regions, members)) for members in sets]

    def columns(self, sets: Sequence[Array]) -> dict[str, Array]:
        """Return the totals, ratios and exact 95% limits of some sets, which hold positions in the arrays here."""

        def total(values: Array) -> Array:
            return np.array([values[members].sum() for members in sets], dtype=float)

        observed = total(self.observed)
        trials = None if self.trials is None else total(self.trials)
        cases = {
            "": observed,
            "_lo": exact_limits(total(self.least), trials)[0],
            "_hi": exact_limits(total(self.most), trials)[1],
        }

        def ratios(name: str, expected: Array, factor: float = 1.0) -> dict[str, Array]:
            known = np.where(expected > 0, expected, np.nan)
            return {name + end: factor * count / known for end, count in cases.items()}

        columns = {"regions": np.array([len(members) for members in sets], dtype=int), "observed": observed}
        if (self.least < self.most).any():
            columns |= {"observed_lo": total(self.least), "observed_hi": total(self.most)}
        columns["expected"] = total(self.expected)
        columns |= ratios("ratio", columns["expected"])
        if self.rate is not None:
            columns |= ratios("rate", columns["expected"], self.rate)
        if self.predicted is not None:
            columns |= ratios("adjusted", total(self.predicted))
        return columns
