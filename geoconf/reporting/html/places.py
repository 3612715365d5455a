"""What the report tells of each region."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from geoconf._types import Array, Context
from geoconf.files.names import code_column, region_names
from geoconf.reporting.themes import Theme
from geoconf.results.rates import has_rates, unreliable
from geoconf.results.record import MapRecord, Record
from geoconf.wording.names import capital
from geoconf.wording.risks import PROBABLE, only_through_causes, rate_name

_IN_TABLE = 5


@dataclass(frozen=True, kw_only=True)
class Estimates:
    """An estimate by row with its limits, and what it is called."""

    name: str
    values: Array
    low: Array
    high: Array
    decimals: int

    def words(self, row: int) -> tuple[str, str]:
        """Return one row's estimate and its interval."""
        if np.isnan(self.values[row]):
            return "–", ""
        value, low, high = [f"{values[row]:,.{self.decimals}f}" for values in (self.values, self.low, self.high)]
        return value, f"{low} to {high}"


def suited_decimals(low: Array, high: Array) -> int:
    """Return the decimals that give a typical interval's width two digits."""
    widths = (high - low)[np.isfinite(high - low)]
    if not len(widths):
        return 0
    return int(np.clip(1 - np.floor(np.log10(max(np.median(widths), 1e-9))), 0, 9))


def _further_estimates(record: Record) -> dict[str, Estimates]:
    """Return the rate and the unexplained risk, if the fit has them."""
    columns = record.columns
    further = {}
    if isinstance(record, MapRecord) and has_rates(record):
        low = columns["rate_lo"]
        high = columns["rate_hi"]
        name = f"{capital(rate_name(record))} per 100,000:"
        further["rate"] = Estimates(
            name=name, values=columns["rate"], low=low, high=high, decimals=suited_decimals(low, high)
        )
    if "excess" in columns:
        further["excess"] = Estimates(
            name="Unexplained risk",
            values=columns["excess"],
            low=columns["excess_lo"],
            high=columns["excess_hi"],
            decimals=2,
        )
    return further


def _main_estimates(record: Record, theme: Theme) -> Estimates:
    """Return the estimates of the main map: the risk, or what a series' first exposure accounts for."""
    stem = next(name for name, values in record.columns.items() if values is theme.values)
    low, high = (record.columns[re.sub(r"(\d*)$", rf"{end}\1", stem, count=1)] for end in ("_lo", "_hi"))
    if stem == "risk":
        return Estimates(name="Risk", values=theme.values, low=low, high=high, decimals=2)
    name = "Estimate" if stem == "fitted" else f"{theme.title}:"
    return Estimates(name=name, values=theme.values, low=low, high=high, decimals=suited_decimals(low, high))


class Places:
    """By row: the main estimate, and the figures behind it, which are NaN where they are withheld."""

    def __init__(self, record: Record, theme: Theme) -> None:
        columns = record.columns
        self.counts = record.about.likelihood.counts
        self.theme = theme
        self.estimates = _main_estimates(record, theme)
        self.further = _further_estimates(record)
        self.unreliable = unreliable(record) if has_rates(record) else np.zeros(len(record.frame), bool)
        self.through_causes = only_through_causes(record)
        self.observed = record.observed
        self.expected = np.full(len(self.observed), np.nan)
        if "rr" in columns:
            with np.errstate(all="ignore"):
                self.expected = np.where(np.isnan(self.observed), np.nan, columns["fitted"] / columns["rr"])
        if "p_raised" in columns:
            self.raised = columns["p_raised"] >= PROBABLE
        else:
            self.raised = (self.estimates.low > (self.theme.centre or 0)) & isinstance(record, MapRecord)
        frame = record.region_frame
        code = code_column(frame)
        self.names = region_names(frame)
        self._uses = Counter(self.names)
        codes = frame[code].astype(str).where(frame[code].notna(), "").tolist() if code is not None else self.names
        self.codes = ["" if own == name else own for own, name in zip(codes, self.names)]

    def entry(self, region: int, row: int) -> Context:
        """Return one row of a table of places."""
        estimate, interval = self.estimates.words(row)
        observed = self.observed[row]
        expected = self.expected[row]
        decimals = 1 if self.counts else self.estimates.decimals
        return {
            "name": self.names[region],
            "code": self.codes[region] if self._uses[self.names[region]] > 1 else "",
            "observed": "–" if np.isnan(observed) else f"{round(observed, decimals):,.10g}",
            "expected": "–" if np.isnan(expected) else f"{expected:,.{1 if expected < 100 else 0}f}",
            "risk": estimate,
            "interval": interval,
            "further": {name: own.words(row) for name, own in self.further.items()},
            "unreliable": bool(self.unreliable[row]),
            "through_causes": bool(self.through_causes[row]),
        }

    def extremes(self, rows: Array, by: Estimates | None = None) -> dict[str, list[Context]]:
        """Return the highest and the lowest places of one period, which is given by each region's row."""
        values = (by or self.estimates).values
        regions = np.flatnonzero((rows >= 0) & np.isfinite(values[rows]))
        count = min(_IN_TABLE, len(regions) // 2)
        regions = regions[np.argsort(-values[rows[regions]], kind="stable")]
        ends = {"Highest": regions[:count], "Lowest": regions[::-1][:count]}
        return {name: [self.entry(region, rows[region]) for region in chosen] for name, chosen in ends.items()}
