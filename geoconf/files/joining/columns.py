"""The step that puts a table's columns beside the layer's, where both may have one of the same name."""

from collections.abc import Hashable, Iterable
from itertools import chain, count

import pandas as pd

from geoconf._types import Array
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.keys import normal_keys
from geoconf.files.names import attributes, folded, is_numeric
from geoconf.files.tables.numbers import NumberText


def _holds_numbers(column: pd.Series) -> bool:
    if is_numeric(column):
        return True
    text = NumberText(column.name, column.astype(str).where(column.notna()))
    return not text.padded and bool(text.numeric or (text.numbers and text.marks))


def free_name(stem: str, taken: Iterable[Hashable]) -> str:
    """Return the stem, or the stem with a number, whichever is the first that is not taken."""
    used = {folded(name) for name in taken}
    candidates = chain([stem], (f"{stem}_{number}" for number in count(2)))
    return next(name for name in candidates if folded(name) not in used)


def with_table_columns(
    layer: pd.DataFrame, added: pd.DataFrame, matched: Array, frame_notes: FrameNotes
) -> pd.DataFrame:
    """Return the layer with the columns of ``added``, row by row.

    A name that both have stays with the table's numbers or the layer's text. A column that is the same in both, on the
    ``matched`` rows, is not added again.
    """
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
            result = result.rename(columns={own: free})
            new[name] = column
        else:
            free = free_name(f"{name}_table", [*result.columns, *added.columns])
            frame_notes.general.add(
                f"Both files have {name!r}. The layer's keeps the name, and the table's is {free!r}."
            )
            frame_notes.when_used(own).warn(f"The layer's {own!r} was used, which differs from the table's.")
            new[free] = column
    joined = pd.concat([result, pd.DataFrame(new, index=range(len(layer)))], axis=1)
    joined.index = layer.index
    joined.attrs = layer.attrs
    frame_notes.facts["joined"] = [*frame_notes.facts.get("joined", []), *map(str, new)]
    return joined
