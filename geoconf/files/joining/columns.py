"""The step that puts a table's columns beside the layer's, where both may have one of the same name."""

from collections.abc import Hashable
from typing import NamedTuple

import pandas as pd

from geoconf._types import Array
from geoconf.errors import Note
from geoconf.files.account import Account
from geoconf.files.books import Books, total
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.cells import Arrangement
from geoconf.files.joining.keys import normal_keys
from geoconf.files.names import attributes, folded, free_name, is_numeric
from geoconf.files.request import Request
from geoconf.files.tables.numbers import NumberText


def _holds_numbers(column: pd.Series) -> bool:
    if is_numeric(column):
        return True
    text = NumberText(column.name, column.astype(str).where(column.notna()))
    return not text.padded and bool(text.numeric or (text.numbers and text.marks))


class Joined(NamedTuple):
    """The layer's rows, the table's columns on those rows, and which of them the table had."""

    arranged: Arrangement
    added: pd.DataFrame
    matched: Array


def closed_account(
    arranged: Arrangement, added: pd.DataFrame, places: Array, rows_used: int, account: Account, request: Request
) -> Note:
    """Return a table's account. Rows of the layer with one of its ``places`` share its figures, as copies."""
    is_first = ~pd.Series(places).duplicated().to_numpy() | (places < 0)
    note = account.close(rows_used, added[is_first], arranged.periods)
    own_levels = set(map(folded, arranged.shared))
    levels = [name for name in request.level_columns(arranged.layer) if folded(name) not in own_levels]
    for name in attributes(added) if not is_first.all() else ():
        if str(name) in account.books:
            account.books[str(name)].copy(total(added[name][~is_first]), levels)
    return note


def with_table_columns(joined: Joined, books: Books, table_books: Books, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return the layer with the table's columns, row by row. The layer's ``books`` get those of the new columns.

    A name that both have stays with the table's numbers or the layer's text. A column that is the same in both, on the
    ``matched`` rows, is not added again.
    """
    layer = joined.arranged.layer
    added = joined.added
    matched = joined.matched
    for balance in books.values():
        balance.copy((joined.arranged.copies - 1) * balance.remaining, joined.arranged.copied_over)
    layer_names = {folded(name): name for name in layer.columns}
    result = layer.reset_index(drop=True)
    new: dict[Hashable, pd.Series] = {}
    for name in attributes(added):
        column = added[name].reset_index(drop=True)
        own = layer_names.get(folded(name))
        if own is None:
            new[name] = column
        elif normal_keys(layer[own][matched]).equals(normal_keys(column[matched])):
            continue
        elif layer[own].dtype.name != "geometry" and (_holds_numbers(column) or is_numeric(layer[own])):
            free = free_name(f"{own}_layer", [*result.columns, *added.columns])
            frame_notes.general.warn(
                f"Both files have {name!r}. The table's keeps the name, and the layer's is {free!r}."
            )
            frame_notes.rename_earlier(own, free)
            if str(own) in books:
                books[free] = books.pop(str(own))
            result = result.rename(columns={own: free})
            new[name] = column
        else:
            free = free_name(f"{name}_table", [*result.columns, *added.columns])
            frame_notes.general.add(
                f"Both files have {name!r}. The layer's keeps the name, and the table's is {free!r}."
            )
            frame_notes.when_used(own).warn(f"The layer's {own!r} was used, which differs from the table's.")
            new[free] = column
    books |= {
        str(name): table_books[str(column.name)] for name, column in new.items() if str(column.name) in table_books
    }
    result = pd.concat([result, pd.DataFrame(new, index=range(len(layer)))], axis=1)
    result.index = layer.index
    result.attrs = layer.attrs
    frame_notes.facts["joined"] = [*frame_notes.facts.get("joined", []), *map(str, new)]
    return result
