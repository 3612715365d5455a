"""Identifiers as they differ between agencies: 01001, 1001, 1001.0 and 0500000US01001 are one county."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

_CODE = re.compile(r"(?:\d{3}[0-9a-z]{4}us)?0*(\d+)(?:[.,]0*)?", re.ASCII)
_DECIMAL = re.compile(r"0*(\d+\.\d*[1-9])0*", re.ASCII)
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "&": "and"})
_LATIN_ACCENT = re.compile(r"(?<=[a-zα-ω])[\u0300-\u036f]+")


def normal_key(value: object) -> str | None:
    """The form in which keys are compared, or None for a blank."""
    if isinstance(value, tuple):
        return "|".join(str(normal_key(part)) for part in value)
    if pd.isna(value) is True:
        return None
    text = (f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)).strip().casefold()
    if not text.isascii():
        text = _LATIN_ACCENT.sub("", unicodedata.normalize("NFKD", text)).casefold()
    text = text.removeprefix("=").strip("'\" ")
    if number := _CODE.fullmatch(text) or _DECIMAL.fullmatch(text):
        return number[1]
    # Signs between digits carry meaning: ward 1-11 is not ward 11-1.
    text = re.sub(r"(?<=\d)[\W_]+(?=\d)|^-(?=\d)", "/", text.translate(_PLAIN_LETTERS))
    return re.sub(r"[\s_.,'’`´()\-–—]+", "", text) or None


def normal_keys(values: Iterable[object]) -> pd.Index:
    return pd.Index([normal_key(value) for value in values], dtype=object)
