"""What the report tells of each region."""

from collections import Counter
from typing import Any

import numpy as np

from geoconf._types import Array
from geoconf.files.names import code_column, region_names
from geoconf.reporting.themes import region_frame, risk_theme
from geoconf.results.record import Record
from geoconf.results.risk_words import PROBABLE

_IN_TABLE = 5


class Places:
    """By row: the risk with its limits, and the figures behind it, which are NaN where they are withheld."""

    def __init__(self, record: Record) -> None:
        columns, self.counts = record.columns, record.about.likelihood.counts
        self.theme = risk_theme(record)
        self.risk, self.observed = self.theme.values, record.observed
        self.low, self.high = (columns[f"{'risk' if self.counts else 'fitted'}_{end}"] for end in ("lo", "hi"))
        with np.errstate(all="ignore"):
            self.expected = np.where(
                np.isnan(record.observed) | (not self.counts), np.nan, columns["fitted"] / columns.get("rr", 1)
            )
        self.raised = columns["p_raised"] >= PROBABLE if "p_raised" in columns else self.low > (self.theme.centre or 0)
        frame = region_frame(record)
        code = code_column(frame)
        self.names = region_names(frame)
        self._uses = Counter(self.names)
        codes = frame[code].astype(str).where(frame[code].notna(), "").tolist() if code is not None else self.names
        self.codes = ["" if own == name else own for own, name in zip(codes, self.names)]
        widths = (self.high - self.low)[np.isfinite(self.high - self.low)]
        self.decimals = 2 if self.counts else int(np.clip(1 - np.floor(np.log10(max(np.median(widths), 1e-9))), 0, 9))

    def entry(self, region: int, row: int) -> dict[str, Any]:
        risk, low, high = (f"{each[row]:,.{self.decimals}f}" for each in (self.risk, self.low, self.high))
        observed, expected = self.observed[row], self.expected[row]
        return {
            "name": self.names[region],
            "code": self.codes[region] * (self._uses[self.names[region]] > 1),
            "observed": "–" if np.isnan(observed) else f"{round(observed, 1 if self.counts else self.decimals):,.10g}",
            "expected": "–" if np.isnan(expected) else f"{expected:,.{int(expected < 100)}f}",
            "risk": risk,
            "interval": f"{low} to {high}",
        }

    def extremes(self, rows: Array) -> dict[str, list[dict[str, Any]]]:
        """The highest and the lowest in one period, given by each region's row."""
        regions = np.flatnonzero((rows >= 0) & np.isfinite(self.risk[rows]))
        regions, count = (
            regions[np.argsort(-self.risk[rows[regions]], kind="stable")],
            min(_IN_TABLE, len(regions) // 2),
        )
        ends = {"Highest": regions[:count], "Lowest": regions[::-1][:count]}
        return {name: [self.entry(region, rows[region]) for region in chosen] for name, chosen in ends.items()}
