"""What the user said about a file, where it cannot speak for itself."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, check_choice
from geoconf.files.layout import Layout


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
    layout: Layout = field(default_factory=Layout)
    #: Given a table with the ``keys``, it tells which rows are regions of the layer. None where there is no layer.
    in_layer: Callable[[pd.DataFrame], Array] | None = None
    #: Whether a table whose headers are the layer's regions may be turned, so that they are its rows.
    may_turn: bool = False

    def __post_init__(self) -> None:
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(f"{argument('encoding', self.encoding)} is not known. Try utf-8 or cp1252.") from None
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
