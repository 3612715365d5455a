"""Numbers as people write them: separators, signs, brackets and flags."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import MISSING, InputError, Notes, counted, listing
from geoconf.files.tables.marks import BOUND, FLAGGED, LOOSE_MARK, SMALL_RANGE, is_mark, is_suppressed
from geoconf.files.tables.sentinels import FEWEST_TO_JUDGE, has_hole

_DRESSING = re.compile(r"^(?:'|=\")|\"$|(?:US|R)?[$€£¥₹%]|\(unreliable\)", re.IGNORECASE)
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")

_NUMBER = int | float | np.number | np.bool_
_PLAIN_SIGNS = str.maketrans("−–－．，０１２３４５６７８９", "---.,0123456789")
_PADDED = re.compile(r"(?:'|=\")?0\d")
_PLAIN = r"(?:\d+P?\d*|P\d+)(?:[eE][-+]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?:G\d{2,3})*G\d{3}(?:P\d*)?"
_STYLES = {
    point: re.compile(
        f"[-+]?(?:{_PLAIN}|{_GROUPED}|(?i:inf|infinity))".replace("P", f"[{point}]").replace("G", f"[{group}]"),
        re.ASCII,
    )
    for point, group in (".,", ",.")
}


def _bare(text: str) -> str:
    """Return a number's text without its currency, its per cent sign, its spaces or an accountant's brackets."""
    text = _SPACED.sub("", _DRESSING.sub("", text.translate(_PLAIN_SIGNS)).strip())
    return f"-{text[1:-1].strip()}" if text[:1] + text[-1:] == "()" else re.sub(r"^([-+])\s+", r"\1", text)


def is_number(text: str) -> bool:
    """Return whether some text is a number, under either decimal mark."""
    if text.isascii() and text.replace(".", "", 1).isdigit():
        return True
    bare = _bare(text)
    return any(style.fullmatch(bare) for style in _STYLES.values())


def _value(bare: str, point: str) -> float:
    if not _STYLES[point].fullmatch(bare):
        return np.nan
    return float(bare.replace(",", "") if point == "." else bare.replace(".", "").replace(",", "."))


def _readings(text: str) -> tuple[float, float]:
    """Return a cell's value with a decimal point and with a decimal comma, or NaN where it has none."""
    whole, point, rest = text.removeprefix("-").partition(".")
    if text.isascii() and whole.isdigit() and (not point or rest.isdigit()):  # Most cells, and so kept quick.
        could_group = not point or (len(rest) == 3 and len(whole) <= 3 and whole[0] != "0")
        return float(text), float(text.replace(".", "")) if could_group else np.nan
    bare = _bare(text)
    return _value(bare, "."), _value(bare, ",")


class _Loose(NamedTuple):
    """A cell that is nearly a number: a short "mark", a "bound" or a "flagged" number."""

    kind: str
    readings: tuple[float, float]


def _loose(text: str) -> _Loose | None:
    lower = text.casefold()
    if LOOSE_MARK.fullmatch(lower) or SMALL_RANGE.fullmatch(lower):
        return _Loose("mark", (np.nan, np.nan))
    bound = BOUND.fullmatch(lower)
    match = bound or FLAGGED.fullmatch(lower)
    if match and is_number(match[1] or match[2]):
        return _Loose("bound" if bound else "flagged", _readings(match[1] or match[2]))
    return None


class NumberText:
    """A column of cells, read with a decimal point and with a decimal comma. Cells that are numbers stay so."""

    def __init__(self, name: object, cells: Iterable[object]) -> None:
        self.name = name
        self._codes, distinct = pd.factorize(np.fromiter(cells, dtype=object))
        self._counts = np.bincount(self._codes[self._codes >= 0], minlength=len(distinct))
        self._readings = np.full((2, len(distinct) + 1), np.nan)
        self.marks = Counter[str]()
        self.words = Counter[str]()
        self._bounds: list[str] = []
        self._flagged: list[str] = []
        self._brackets: dict[int, str] = {}
        self.padded = False  #: Whether some number has a leading zero, as codes do.
        unread = {}
        for at, cell in enumerate(distinct):
            if isinstance(cell, _NUMBER):
                self._readings[:, at] = cell
                continue
            text = str(cell).strip()
            with_point, with_comma = _readings(text)
            if not (math.isnan(with_point) and math.isnan(with_comma)):
                self._readings[0, at] = with_point
                self._readings[1, at] = with_comma
                self.padded |= bool(_PADDED.match(text))
                if text[0] == "(":
                    self._brackets[at] = text
            elif text and is_mark(text):
                self.marks[text] += int(self._counts[at])
            elif text:
                unread[at] = text
        self._read_loosely(unread, plain=len(distinct) - len(unread) - len(self.marks))
        known = ~np.isnan(self._readings[:, :-1])
        self.numbers = int(self._counts @ known.any(axis=0))
        #: The decimal marks under which every number can be read, and how many cells rule the other one out.
        self.styles = [point for point, row in zip(".,", known) if (row == known.any(axis=0)).all()]
        self.deciding = int(self._counts @ (known[0] != known[1]))
        self._twofold = known.all(axis=0) & (self._readings[0] != self._readings[1])[:-1]
        self._example = distinct[self._twofold][:1]

    def _read_loosely(self, unread: dict[int, str], plain: int) -> None:
        """Read bounds, flags and short marks, which count as such only among plain numbers: age groups look alike."""
        dated = re.match(r"\s*(19|20)\d\d", str(self.name))  # Every figure of a year may be flagged as provisional.
        cells: dict[int, _Loose] = {}
        if plain >= 5 or dated:
            for place, text in unread.items():
                cell = _loose(text)
                if cell is None:
                    break
                cells[place] = cell
        bounds = [unread[place] for place, cell in cells.items() if cell.kind == "bound"]
        if len(cells) < len(unread) or len(bounds) > 4:
            for place, text in unread.items():
                self.words[text] += int(self._counts[place])
            return
        self._bounds = bounds
        self._flagged = [unread[place] for place, cell in cells.items() if cell.kind == "flagged"]
        for place, cell in cells.items():
            self._readings[:, place] = cell.readings
            if cell.kind == "mark":
                self.marks[unread[place]] += int(self._counts[place])

    @property
    def numeric(self) -> bool:
        """Whether the column is meant as numbers, even if a few cells are not."""
        return self.numbers > self.words.total()

    @property
    def readable(self) -> bool:
        """Whether every cell is a number or a mark, under one decimal mark."""
        return not self.words and bool(self.styles)

    @property
    def ambiguous(self) -> str | None:
        """A cell such as 1,234, when no cell of the column rules out either reading."""
        return str(self._example[0]) if len(self.styles) == 2 and len(self._example) else None

    @property
    def grouped(self) -> bool:
        """Whether such cells stand among whole numbers that they would continue, as in 388, 904, 27.522."""
        others = ~self._twofold & np.isfinite(self._readings[0, :-1])
        whole = np.abs(self._readings[0, :-1][others])
        if not self.ambiguous or not whole.any() or (whole % 1).any() or whole.max() >= 1000:
            return False
        as_decimals = np.abs(self._readings[:, :-1][:, self._twofold]).min(axis=0)
        if self.numbers < FEWEST_TO_JUDGE:
            return bool(whole.max() >= 100 and np.median(whole) > as_decimals.max())
        most = self._counts[others].sum() > self.numbers / 2 and len(whole) >= 5 and whole.max() > 2 * as_decimals.max()
        return bool(most or (whole.max() >= 100 and self._counts[others].sum() > self.numbers / 200))

    def _brackets_are_flags(self, values: Array) -> bool:
        """Return whether brackets mark unreliable values. As minus signs, they would leave a hole in the column."""
        inside = np.isin(np.arange(len(values)), list(self._brackets))
        rest = values[~inside & np.isfinite(values)]
        if self.numbers < FEWEST_TO_JUDGE or any(set(text) & set("$€£¥₹") for text in self._brackets.values()):
            return False
        if not len(rest) or (rest < 0).sum() >= 3:
            return True
        return has_hole(values[inside].max(), rest) and -np.median(values[inside]) > rest.min() - np.ptp(rest)

    def _tell(self, notes: Notes) -> None:
        def some(cells: Iterable[str]) -> str:
            return listing([repr(cell) for cell in cells])

        if self.marks:
            advice = ""
            if any(map(is_suppressed, self.marks)):
                advice = f"If they are small counts that were suppressed, set {argument('censored_below')}."
            notes.warn(
                f"In {self.name!r}, {counted(self.marks.total(), 'cell')} ({some(self.marks)}) became missing.",
                advice,
                MISSING,
            )
        if self._bounds:
            notes.warn(
                f"In {self.name!r}, open-ended values ({some(self._bounds)}) were read as their bound.",
                f"To leave them out, name them in {argument('missing_values')}.",
            )
        if self._flagged:
            notes.warn(f"In {self.name!r}, flags after numbers ({some(self._flagged)}) were dropped.")

    def values(self, decimal: str, notes: Notes) -> Array:
        """Return the column as floats. ``decimal`` settles an ambiguous one."""
        if self.words:
            raise InputError(
                f"Column {self.name!r} must hold numbers, but has {listing([repr(word) for word in self.words])}. "
                f"Correct those cells or, if they mean missing, read the file with {argument('missing_values')}."
            )
        if not self.styles:
            raise InputError(f"Column {self.name!r} mixes decimal points and decimal commas. Use one of them.")
        self._tell(notes)
        values = self._readings[".,".index(decimal if decimal in self.styles else self.styles[0])].copy()
        if self._brackets and self._brackets_are_flags(values):
            values[list(self._brackets)] *= -1
            notes.warn(
                f"In {self.name!r}, brackets as in {next(iter(self._brackets.values()))!r} were taken to flag "
                "unreliable values, since as minus signs they would not fit the rest of the column.",
                "If they are negative numbers, write them with minus signs.",
            )
        return np.asarray(values[self._codes])
