"""Identifiers as they differ between agencies: 01001, 1001, 1001.0 and 0500000US01001 are one county."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import pandas as pd

_CODE = re.compile(r"(?:\d{3}[0-9a-z]{4}us)?0*(\d+)(?:[.,]0*)?", re.ASCII)
_DECIMAL = re.compile(r"0*(\d+\.\d*[1-9])0*", re.ASCII)

_WITH_NAME = re.compile(r"([A-Z]{0,2}\d{2,})[\s:_–-]+\D.*|.*\D[ (\[]([A-Z]{0,2}\d{2,})[)\]]?")
_WITH_CODE = re.compile(r"[A-Z]{0,2}\d{2,}[\s:_–-]+(\D.*)|(.*\D)[ (\[][A-Z]{0,2}\d{2,}[)\]]?")
#: A DGUID is a year, a letter and four digits for the kind of area, and then the code.
_PREFIXED = re.compile(r"((?:19|20)\d\d[A-Z]\d{4}|\w*[A-Za-z][-_:]?)(\d{2,})")
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "&": "and"})
_LATIN_ACCENT = re.compile(r"(?<=[a-zα-ω])[\u0300-\u036f]+")


def normal_key(value: object, keep_accents: bool = False) -> str | None:
    """Return the form in which keys are compared, or None for a blank."""
    if isinstance(value, str) and value.isascii() and value.isdigit():  # Most keys are, and need none of the rest.
        return value.lstrip("0") or "0"
    if value is None:
        return None
    if isinstance(value, tuple):
        return "|".join(str(normal_key(part)) for part in value)
    if pd.isna(value) is True:
        return None
    text = (f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)).strip().casefold()
    if keep_accents:
        text = unicodedata.normalize("NFKC", text)
    elif not text.isascii():
        text = _LATIN_ACCENT.sub("", unicodedata.normalize("NFKD", text)).casefold()
    text = text.removeprefix("=").strip("'\" ")
    number = _CODE.fullmatch(text) or _DECIMAL.fullmatch(text)
    if number:
        return number[1]
    # Signs between digits carry meaning: ward 1-11 is not ward 11-1.
    text = re.sub(r"(?<=\d)[\W_]+(?=\d)|^-(?=\d)", "/", text if keep_accents else text.translate(_PLAIN_LETTERS))
    return re.sub(r"[\s_.,'’`´()\-–—]+", "", text) or None


def normal_keys(values: Iterable[object], keep_accents: bool = False) -> pd.Index:
    """Return `normal_key` of each value."""
    cells = values if isinstance(values, pd.Series) else np.fromiter(values, dtype=object)
    codes, distinct = pd.factorize(cells)
    keys = [normal_key(value, keep_accents) for value in distinct]
    index: pd.Index = pd.Index(np.array([*keys, None], dtype=object)[codes], dtype=object)
    return index


def _digits(values: pd.Series) -> list[str] | None:
    """Return a column's codes without leading zeros, with "" for what is no code, or None if most are not."""
    codes = [key if isinstance(key, str) and key.isdigit() else "" for key in normal_keys(values)]
    return codes if sum(map(bool, codes)) > len(codes) / 2 else None


def run_together(parts: Sequence[pd.Series], other: pd.Index) -> pd.Index:
    """Return several columns as one key. Codes are padded with zeros to the widths that match ``other`` best."""
    codes = [digits for digits in map(_digits, parts) if digits]
    if len(codes) < len(parts):
        return normal_keys("".join(str(normal_key(cell) or "") for cell in row) for row in zip(*parts))
    least = [max(map(len, digits)) for digits in codes[1:]]
    best = pd.Index([None] * len(parts[0]), dtype=object)
    for widths in product(*(range(width, width + (5 if len(parts) < 4 else 3)) for width in least)):
        rows = (
            "".join(map(str.zfill, row, (0, *widths))).lstrip("0") or "0" if all(row) else None for row in zip(*codes)
        )
        keys = pd.Index(list(rows), dtype=object)
        best = keys if best.isna().all() or keys.isin(other).sum() > best.isin(other).sum() else best
    return best


def without_names(values: Iterable[object]) -> pd.Index:
    """Return the code in "37009 Ashe" or "Ashe (37009)"."""
    matches = (_WITH_NAME.fullmatch(str(value).strip()) for value in values)
    return normal_keys(match and (match[1] or match[2]) for match in matches)


def without_codes(values: Iterable[object]) -> pd.Index:
    """Return the name in "37009 Ashe" or "Ashe (37009)"."""
    matches = (_WITH_CODE.fullmatch(str(value).strip()) for value in values)
    return normal_keys(match and (match[1] or match[2]) for match in matches)


def without_prefix(values: Iterable[object]) -> pd.Index:
    """Return the code after a prefix that ends in a letter, or after that of Statistics Canada's DGUID."""
    matches = [_PREFIXED.fullmatch(str(value).strip()) for value in values]
    usual = Counter(match[1] for match in matches if match).most_common(1)
    return normal_keys(match[2] if match and match[1] == usual[0][0] else None for match in matches)


def without_check_digits(values: Iterable[object]) -> pd.Index:
    """Return long codes less their last digit."""
    return normal_keys(key[:-1] if re.fullmatch(r"\d{5,}", str(key)) else None for key in normal_keys(values))


def without_shared_words(values: Iterable[object]) -> pd.Index:
    """Return names less the words that most of them end or start with, as in "Ashe County, NC"."""
    names = [[] if pd.isna(value) is True else str(value).replace(",", " ").casefold().split() for value in values]
    for end in (-1, 0):
        while True:
            common = Counter(words[end] for words in names if len(words) > 1).most_common(1)
            if not common or common[0][1] < max(0.6 * len(names), 3):
                break
            for words in names:
                if len(words) > 1 and words[end] == common[0][0]:
                    del words[end]
    return normal_keys(" ".join(words) for words in names)
