"""Whether 1.234 and 1,234 hold a decimal mark or a thousands separator."""

from collections.abc import Sequence

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.tables.numbers import NumberText


def shown_marks(columns: Sequence[NumberText], rows: int, delimiter: str) -> set[str]:
    """The decimal marks that a file's columns prove. A few cells, such as footnotes "1,2", cannot overturn custom."""
    custom = "," if delimiter == ";" else "."
    proven = [each for each in columns if each.readable and not each.padded and len(each.styles) == 1]
    return {each.styles[0] for each in proven if each.styles[0] == custom or each.deciding >= rows / 2}


def decimal_mark(column: NumberText, shown: set[str], delimiter: str, notes: Notes) -> str:
    """By the column's own evidence first, then by the other columns', then by the delimiter's custom."""
    if not (example := column.ambiguous):
        return column.styles[0] if column.styles else "."
    mark, other = (".", ",") if "." in example else (",", ".")
    if column.grouped:
        point, agreed = other, shown == {other} and (other, delimiter) != (",", ",")
    elif len(shown) == 1:
        point = next(iter(shown))
        agreed = (point, delimiter) != (",", ",") and (point, mark) != (",", ".")
        agreed |= (point, delimiter) == (",", ";")
    elif (mark, delimiter) == (".", ";") or (mark == "," != delimiter and len(shown) == 2):
        raise InputError(
            f"In column {column.name!r}, {example!r} could have a decimal mark or a thousands separator. Say which "
            f"mark is the decimal one, with {argument('decimal', '.')} or {argument('decimal', ',')}."
        )
    else:
        point, agreed = "," if delimiter == ";" else ".", mark == "."
    if not agreed:
        notes.warn(
            f"In {column.name!r}, the {'dot' if mark == '.' else 'comma'} of {example!r} was read as a "
            f"{'decimal mark' if point == mark else 'thousands separator'}.",
            f"If it is not, read the file with {argument('decimal', ',' if point == '.' else '.')}.",
        )
    return point
