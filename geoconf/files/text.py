"""From a file's bytes to text."""

import codecs
import re
from pathlib import Path

from geoconf._types import FilePath
from geoconf.errors import InputError, Notes, suggestion
from geoconf.limits import MOST_TABLE_BYTES, check_size

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def existing(path: FilePath) -> Path:
    """A path on this machine. Addresses are refused here, since GDAL would fetch them."""
    if "://" in str(path) or str(path).startswith("/vsi"):
        raise InputError(f"{path} is not a local file. Download it first.")
    try:
        found = Path(path).expanduser()
        if found.exists():
            return found
        beside = [each.name for each in found.parent.glob("*") if each.suffix.lower() == found.suffix.lower()]
    except (TypeError, OSError, ValueError):
        raise InputError(f"Expected the path of a file, not {str(path)[:80]!r}.") from None
    raise InputError(f"There is no file {path}. {suggestion(found.name, beside) if beside else 'Check the path.'}")


def guess_encoding(data: bytes, source: str, notes: Notes) -> str:
    """UTF-8 if the bytes are valid as that, and otherwise the Western Windows code page, with a warning."""
    try:
        data.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError:
        encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
    word = re.search(rb"[A-Za-z]{0,15}[\x80-\xff][A-Za-z\x80-\xff]{0,15}", data)
    notes.warn(
        f"{source} is not UTF-8 and was read as {encoding}, which gives {word[0].decode(encoding) if word else ''!r}. "
        "If that looks wrong, pass encoding=, such as 'cp1250' or 'cp1251'."
    )
    return encoding


def check_encoding(encoding: str) -> None:
    try:
        "".encode(encoding)
    except (LookupError, TypeError):
        raise InputError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None


def decode(data: bytes, encoding: str | None, source: str, notes: Notes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[0:2000:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or guess_encoding(data, source, notes))
    except UnicodeError as error:
        raise InputError(f"{source} is not valid {encoding}: it is cut short, or needs another encoding=.") from error
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{source} is damaged, or is not a text file. Save it again as CSV.")
    return text


def read_text(path: Path, encoding: str | None, notes: Notes) -> str:
    path = existing(path)
    check_size(path.stat().st_size, MOST_TABLE_BYTES, f"Bytes in {path.name}", "Keep only the rows that you need.")
    try:
        return decode(path.read_bytes(), encoding, path.name, notes)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
