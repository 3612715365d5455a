"""Numbers as people write them: separators, signs, and marks for a missing value."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes, counted, listing

_SUPPRESSED = re.compile(r"suppressed|masked|redacted|\*+|\(?[sd]\)?|(?:<=?|≤|less than|fewer than) ?[\d.,]+ ?%?")
_MISSING = re.compile(
    r"unreliable|missing|not (?:available|applicable|reported)|no data|unknown|n\.? ?/?[ad]\.?|nan|null|none|<na>"
    r"|\(x\)|\.{1,3}|…|[-–—]+|[?:]|#[a-z/0]+[!?]?"
)
_DRESSING = re.compile(r"^(?:'|=\")|\"$|(?:US|R)?[$€£¥₹%]|\(unreliable\)", re.IGNORECASE)
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_PLAIN = r"(?:\d+P?\d*|P\d+)(?:[eE][-+]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?:G\d{2,3})*G\d{3}(?:P\d*)?"
_STYLES = {
    point: re.compile(
        f"[-+]?(?:{_PLAIN}|{_GROUPED}|(?i:inf|infinity))".replace("P", f"[{point}]").replace("G", f"[{group}]"),
        re.ASCII,
    )
    for point, group in (".,", ",.")
}
_SENTINELS = [-99.0, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -32768.0, -99999.0, -999999.0, -9999999.0]
_SENTINELS += [-99999999.0, -2147483648.0, *(-111111111.0 * digit for digit in (2, 3, 5, 6, 7, 8, 9))]


def _bare(text: str) -> str:
    text = _SPACED.sub("", _DRESSING.sub("", text).strip()).replace("−", "-").replace("–", "-")
    return f"-{text[1:-1].strip()}" if text[:1] + text[-1:] == "()" else re.sub(r"^([-+])\s+", r"\1", text)


def is_mark(text: str) -> bool:
    """Whether the text stands for a missing value."""
    folded = text.strip().casefold()
    return not folded or bool(_SUPPRESSED.fullmatch(folded) or _MISSING.fullmatch(folded))


def is_number(text: str) -> bool:
    bare = _bare(text)
    return any(style.fullmatch(bare) for style in _STYLES.values())


def _value(bare: str, point: str) -> float:
    if not _STYLES[point].fullmatch(bare):
        return np.nan
    return float(bare.replace(",", "") if point == "." else bare.replace(".", "").replace(",", "."))


class NumberText:
    """A column of cells, read with a decimal point and with a decimal comma. Cells that are numbers stay so."""

    def __init__(self, name: object, cells: Iterable[object]) -> None:
        self.name = name
        self._codes, distinct = pd.factorize(np.fromiter(cells, dtype=object))
        counts = np.bincount(self._codes[self._codes >= 0], minlength=len(distinct))
        self._readings = np.full((2, len(distinct) + 1), np.nan)
        self.marks, self.words = Counter[str](), Counter[str]()
        self.padded = False  #: Whether some number has a leading zero, as codes do.
        for at, cell in enumerate(distinct):
            if isinstance(cell, int | float | np.number | np.bool_):
                self._readings[:, at] = cell
                continue
            text = str(cell).strip()
            bare = text if text.isascii() and text.replace(".", "", 1).isdigit() else _bare(text)
            first, second = self._readings[:, at] = _value(bare, "."), _value(bare, ",")
            if first == first or second == second:
                self.padded |= bare[0] == "0" and bare[1:2].isdigit()
            elif text:
                (self.marks if is_mark(text) else self.words)[text] += int(counts[at])
        known = ~np.isnan(self._readings[:, :-1])
        self.numbers = int(counts @ known.any(axis=0))
        #: The decimal marks under which every number can be read.
        self.styles = [point for point, row in zip(".,", known) if (row == known.any(axis=0)).all()]
        self._example = [distinct[at] for at in np.flatnonzero(np.abs(np.nan_to_num(self._gap())) > 0)[:1]]

    def _gap(self) -> Array:
        with np.errstate(invalid="ignore"):
            return self._readings[0] - self._readings[1]

    @property
    def numeric(self) -> bool:
        """Whether the column is meant as numbers, even if a few cells are not."""
        return self.numbers > self.words.total()

    @property
    def readable(self) -> bool:
        return not self.words and bool(self.styles)

    @property
    def ambiguous(self) -> str | None:
        """A cell such as 1,234, when nothing in the column tells how to read it."""
        return str(self._example[0]) if len(self.styles) == 2 and self._example else None

    def values(self, decimal: str, notes: Notes) -> Array:
        """``decimal`` settles an ambiguous column."""
        if self.words:
            raise InputError(
                f"Column {self.name!r} must hold numbers, but has {listing([repr(word) for word in self.words])}. "
                "Correct those cells, or leave them blank."
            )
        if not self.styles:
            raise InputError(f"Column {self.name!r} mixes decimal points and decimal commas. Use one of them.")
        if self.marks:
            hidden = any(_SUPPRESSED.fullmatch(mark.casefold()) for mark in self.marks)
            advice = " If they are small counts that were suppressed, pass censored_below (such as 10)." * hidden
            marks = listing([repr(mark) for mark in self.marks])
            notes.warn(f"In {self.name!r}, {counted(self.marks.total(), 'cell')} ({marks}) became missing.{advice}")
        point = decimal if decimal in self.styles else self.styles[0]
        return self._readings[".,".index(point), self._codes]


def without_sentinels(name: object, values: Array, notes: Notes) -> Array:
    """Codes such as −9999 become missing where they lie far from the other values. High ones are only flagged."""
    low = np.isin(values, _SENTINELS) | (np.isfinite(values) & (np.abs(values) > 1e38))
    high = np.isin(values, [999, 9999, 99999, 999999, 9999999, 99999999, 999999999])
    if not (low.any() or high.any()) or not len(rest := values[np.isfinite(values) & ~low & ~high]):
        return values
    span = np.ptp(rest)
    low &= (values < rest.min() - span) | (values > 1e38) | (rest.min() >= 0)
    high &= values > rest.max() + 3 * span
    if high.any():
        notes.warn(
            f"{name!r} has {values[high][0]:.0f} in {counted(int(high.sum()), 'row')}, far above its other values. "
            "It was kept. If it is a code for a missing value, blank it."
        )
    if low.any():
        codes = listing([f"{code:.10g}" for code in np.unique(values[low])])
        notes.warn(f"In {name!r}, {codes} in {counted(int(low.sum()), 'row')} was taken as a code for a missing value.")
    return np.where(low, np.nan, values)
