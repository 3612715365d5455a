"""What the user said about a file, where it cannot speak for itself."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from geoconf.arguments import argument
from geoconf.errors import InputError, check_choice


@dataclass(frozen=True, kw_only=True)
class Hints:
    """How to open one file."""

    #: The worksheet, or the layer or table of a database.
    part: str | None = None
    encoding: str | None = None
    #: Whether ``encoding`` may be meant for another file, and so yields to this one's own evidence.
    loose_encoding: bool = False
    decimal: str | None = None
    #: The columns that will identify rows.
    keys: Sequence[Hashable] = ()
    #: A filter in SQL, as QGIS puts in a layer's source.
    subset: str | None = None

    def __post_init__(self) -> None:
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(f"{argument('encoding', self.encoding)} is not known. Try utf-8 or cp1252.") from None
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
