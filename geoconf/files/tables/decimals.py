"""Whether 1.234 and 1,234 hold a decimal mark or a thousands separator."""

from collections.abc import Sequence

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.tables.numbers import NumberText


def shown_marks(columns: Sequence[NumberText], rows: int, delimiter: str) -> set[str]:
    """Return the decimal marks that a file's columns prove. A few cells, such as a footnote "1,2", prove nothing."""
    custom = "," if delimiter == ";" else "."
    proven = [column for column in columns if column.readable and not column.padded and len(column.styles) == 1]
    return {column.styles[0] for column in proven if column.styles[0] == custom or column.deciding >= rows / 2}


def decimal_mark(column: NumberText, shown: set[str], delimiter: str, notes: Notes) -> str:
    """Return a column's decimal mark: by its own evidence, then by the other columns', then by the delimiter."""
    example = column.ambiguous
    if not example:
        return column.styles[0] if column.styles else "."
    mark = "." if "." in example else ","
    other = "," if mark == "." else "."
    if column.grouped:
        point = other
        agreed = shown == {other} and (other, delimiter) != (",", ",")
    elif len(shown) == 1:
        point = next(iter(shown))
        agreed = (point, delimiter) != (",", ",") and (point, mark) != (",", ".")
        agreed |= (point, delimiter) == (",", ";")
    elif (mark, delimiter) == (".", ";") or (mark == "," and delimiter != "," and len(shown) == 2):
        raise InputError(
            f"In column {column.name!r}, {example!r} could have a decimal mark or a thousands separator. Say which "
            f"mark is the decimal one, with {argument('decimal', '.')} or {argument('decimal', ',')}."
        )
    else:
        point = "," if delimiter == ";" else "."
        agreed = mark == "."
    if not agreed:
        notes.warn(
            f"In {column.name!r}, the {'dot' if mark == '.' else 'comma'} of {example!r} was read as a "
            f"{'decimal mark' if point == mark else 'thousands separator'}.",
            f"If it is not, read the file with {argument('decimal', ',' if point == '.' else '.')}.",
        )
    return point
