"""From a file's bytes to text."""

import codecs
import re
from functools import partial
from pathlib import Path

from geoconf._types import FilePath
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, suggestion
from geoconf.limits import MOST_TABLE_BYTES, MOST_TABLE_ROWS, check_size

SMALLER = "Keep only the rows and columns that you need."
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def existing(path: FilePath) -> Path:
    """Return the path of a file on this machine. Addresses are refused here, since GDAL would fetch them."""
    if "://" in str(path) or str(path).startswith("/vsi"):
        raise InputError(f"{path} is not a local file. Download it first.")
    try:
        file = Path(path).expanduser()
        if file.exists():
            return file
        beside = [other.name for other in file.parent.glob("*") if other.suffix.lower() == file.suffix.lower()]
    except (TypeError, OSError, ValueError):
        raise InputError(f"Expected the path of a file, not {str(path)[:80]!r}.") from None
    raise InputError(f"There is no file {path}. {suggestion(file.name, beside) if beside else 'Check the path.'}")


def decodes(data: bytes, encoding: str) -> bool:
    """Return whether some bytes are valid in an encoding."""
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def guess_encoding(data: bytes, source: str, notes: Notes) -> str:
    """Return UTF-8 if the bytes are valid as that, and otherwise the Western Windows code page, with a warning."""
    if decodes(data, "utf-8"):
        return "utf-8"
    encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
    word = re.search(rb"[A-Za-z]{0,15}[\x80-\xff][A-Za-z\x80-\xff]{0,15}", data)
    notes.warn(
        f"{source} is not UTF-8 and was read as {encoding}, which gives {word[0].decode(encoding) if word else ''!r}.",
        f"If that looks wrong, set {argument('encoding')} to its code page, such as cp1250 or cp1251.",
    )
    return encoding


def decode(data: bytes, encoding: str | None, source: str, notes: Notes) -> str:
    """Return a file's bytes as text. A byte-order mark outranks the ``encoding``."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    even = data[0:2000:2].count(0)
    odd = data[1:2000:2].count(0)
    if encoding is None and max(even, odd) > max(len(data[:2000]) / 4, 10 * min(even, odd)):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and 0 in data:
        raise InputError(f"{source} is not text, nor a format that is known. Save it again as CSV.")
    try:
        text = data.decode(encoding or guess_encoding(data, source, notes))
    except UnicodeError as error:
        raise InputError(
            f"{source} is not valid {encoding}: it is cut short, or needs another {argument('encoding')}."
        ) from error
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{source} is not text, nor a format that is known. Save it again as CSV.")
    return text


def _check_lines(path: Path) -> None:
    """Refuse a file with too many lines, before it is loaded."""
    feeds = 0
    returns = 0
    with path.open("rb") as stream:
        for chunk in iter(partial(stream.read, 2**22), b""):
            feeds += chunk.count(b"\n")
            returns += chunk.count(b"\r")
    check_size(max(feeds, returns) - 1, MOST_TABLE_ROWS, f"Rows in {path.name}", SMALLER)


def read_text(path: Path, encoding: str | None, notes: Notes, loose: bool = False) -> str:
    """Return a file's text. A ``loose`` encoding yields to UTF-8."""
    path = existing(path)
    check_size(path.stat().st_size, MOST_TABLE_BYTES, f"Bytes in {path.name}", SMALLER)
    try:
        _check_lines(path)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    return decode(data, None if loose and decodes(data, "utf-8") else encoding, path.name, notes)
