"""The keys of a layer and of its table, in a form in which they can be compared."""

from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np
import pandas as pd

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.joining.keys import (
    normal_keys,
    run_together,
    without_check_digits,
    without_codes,
    without_names,
    without_prefix,
    without_shared_words,
)
from geoconf.files.names import ID_NAME, attributes, find_column, folded
from geoconf.files.request import KeyNames

#: A join that matches less than this share of the smaller side is taken for a mistake.
LEAST_MATCH = 0.2
#: A US census block's code is this much longer than its state's.
_LONGEST_CUT = 13


def key_names(on: KeyNames) -> tuple[list[Hashable], list[Hashable]]:
    """Return the columns of the layer's key, and those of the table's."""
    pair = tuple(on) if isinstance(on, tuple | list) else (on,)
    sides: list[list[Hashable]] = [list(side) if isinstance(side, tuple | list) else [side] for side in pair]
    if len(sides) not in (1, 2) or not all(sides):
        raise InputError(
            f"{argument('on')} takes one column, or a pair: the layer's key and the table's. A key may be several "
            f"columns, as in {argument('on', ('GEOID', ['state', 'county']))}."
        )
    return sides[0], sides[-1]


def key_columns(frame: pd.DataFrame, names: list[Hashable], side: str) -> list[pd.Series]:
    """Return the columns of one side's key. A level of the index may be one."""

    def column(name: Hashable) -> pd.Series:
        if name in frame.index.names and name not in frame.columns:
            return frame.index.get_level_values(cast(str, name)).to_series().reset_index(drop=True)
        return frame[find_column(frame, name, f"{side}'s key")].reset_index(drop=True)

    try:
        # On the command line a plus joins columns, unless it is part of a name.
        whole = "+".join(map(str, names))
        return [column(whole)] if whole in frame.columns else list(map(column, names))
    except InputError as error:
        example = argument("on", ("GEOID", "fips"))
        raise InputError(f"{error} If the keys' names differ, give the layer's and the table's: {example}.") from None


def as_written(parts: list[pd.Series]) -> pd.Series:
    """The key for messages."""
    if len(parts) == 1:
        return parts[0]
    return pd.Series([" ".join(map(str, row)) for row in zip(*parts)], name=" + ".join(str(p.name) for p in parts))


def _written_width(keys: pd.Series) -> int:
    """Return the length of the longest key, with its leading zeros."""
    return (
        int(keys.dropna().map(lambda key: len(str(key).strip().removesuffix(".0"))).max()) if keys.notna().any() else 0
    )


def enclosing_cut(left: pd.Index, right: pd.Index, ours: pd.Series, theirs: pd.Series) -> int:
    """Return how many characters to cut from the end of the table's keys to give the most regions, or zero for none.

    A tract's code starts with its county's. Counting from the end keeps that true where leading zeros were lost. Codes
    that are written no longer than the layer's are of places like the layer's, such as another state's counties.
    """
    if _written_width(theirs) <= _written_width(ours):
        return 0
    keys = right.dropna().unique()
    regions = set(left.dropna())
    reached = [len(regions & {key[:-cut] for key in keys}) for cut in range(1, _LONGEST_CUT + 1)]
    return int(np.argmax(reached)) + 1 if max(reached) else 0


def combined(parts: Sequence[pd.Index]) -> pd.Index:
    """Return one key from its parts, which is None where any part is."""
    return pd.Index([None if None in row else "|".join(row) for row in zip(*parts)], dtype=object)


def _matches(left: pd.Index, right: pd.Index) -> float:
    """The share of the smaller side's keys that the other has."""
    ours = set(left.dropna())
    theirs = set(right.dropna())
    return len(ours & theirs) / max(min(len(ours), len(theirs)), 1)


#: The parts of a key that may be ignored: how, the words for the part, and the share of keys that must then match.
_TRIMS = (
    (without_names, "name", 0.5),
    (without_codes, "code", 0.5),
    (without_prefix, "prefix", 0.5),
    (without_shared_words, "ending or beginning that most names share", 0.5),
    (without_check_digits, "last digit", 0.9),
)


def _are_digits(written: pd.Series) -> bool:
    """Return whether all keys are bare codes, which have no name, prefix or accent to ignore."""
    text = "".join(map(str, written.tolist()))
    return text.isascii() and text.isdigit()


def _trimmed(ours: pd.Series, theirs: pd.Series, notes: Notes) -> tuple[pd.Index, pd.Index] | None:
    """Return both sides' keys with a part of one side's ignored, if little matches without that and much with it."""
    left = normal_keys(ours)
    right = normal_keys(theirs)
    if _matches(left, right) >= LEAST_MATCH:
        return None
    worded = [written for written in (theirs, ours) if not _are_digits(written)]
    for trim, part, least in _TRIMS:
        for written in (theirs, ours) if trim is without_check_digits else worded:
            kept = trim(written)
            pair = (left, kept) if written is theirs else (kept, right)
            # Finer units add digits too, and they would lose their identity.
            if _matches(*pair) >= least and kept.nunique() == written[kept.notna()].nunique():
                example = written.iloc[0]
                notes.add(f"To match the keys, the {part} in each of {written.name!r} was ignored: {example!r}.")
                return pair
    return None


def _spellings(written: pd.Series, accents_only: bool) -> pd.Index:
    """Return keys that keep apart what `normal_keys` merges: by their accents alone, or by all their spelling."""
    if accents_only:
        return normal_keys(written, keep_accents=True)
    return pd.Index([None if pd.isna(key) else " ".join(str(key).split()) for key in written], dtype=object)


def _exact_first(ours: pd.Series, theirs: pd.Series) -> tuple[pd.Index, pd.Index]:
    """Return both sides' keys, in which a loose match never takes the place of an exact one.

    Habo and Håbo are two places if either file has both, and so are two keys of the layer that differ in any way.
    """
    left = normal_keys(ours)
    right = normal_keys(theirs)
    if _are_digits(ours) and _are_digits(theirs) and left.nunique() == ours.nunique():
        return left, right
    for accents_only in (True, False):
        our_spellings, their_spellings = (_spellings(written, accents_only) for written in (ours, theirs))
        spelt = pd.DataFrame({"key": left, "spelling": our_spellings})
        if accents_only:
            exact = pd.DataFrame({"key": right, "spelling": their_spellings})
            spelt = pd.concat([spelt, exact[right.isin(left[our_spellings.isin(their_spellings)])]])
        variety = spelt.groupby("key")["spelling"].nunique()
        shared = variety.index[variety > 1]
        left = left.where(~left.isin(shared), our_spellings)
        right = right.where(~right.isin(shared), their_spellings)
    return left, right


def _exact_parts(ours: pd.Series, theirs: pd.Series) -> tuple[pd.Index, pd.Index]:
    """Return one part of a key of several columns.

    Its spelling may vary between rows that the other parts tell apart.
    """
    left = normal_keys(ours)
    if normal_keys(ours, keep_accents=True).nunique() == left.nunique():
        return left, normal_keys(theirs)
    return _exact_first(ours, theirs)


def comparable(ours: list[pd.Series], theirs: list[pd.Series], notes: Notes) -> tuple[pd.Index, pd.Index]:
    """Return the layer's and the table's keys in forms that can be matched."""
    if len(ours) == len(theirs) == 1:
        return _trimmed(ours[0], theirs[0], notes) or _exact_first(ours[0], theirs[0])
    if len(ours) == len(theirs):
        left, right = zip(*(_trimmed(a, b, notes) or _exact_parts(a, b) for a, b in zip(ours, theirs)))
        return combined(left), combined(right)
    if len(ours) == 1:
        left = normal_keys(ours[0])
        return left, run_together(theirs, left)
    if len(theirs) == 1:
        right = normal_keys(theirs[0])
        return run_together(ours, right), right
    raise InputError(f"In {argument('on')}, give both keys as many columns, or one of them a single column.")


def shared_key(layer: pd.DataFrame, table: pd.DataFrame) -> Hashable | None:
    """The one column of both that could join them. Where there are several, the one that is named as a code."""
    theirs = {folded(name): name for name in attributes(table)}
    found = [
        name
        for name in attributes(layer)
        if folded(name) in theirs
        and layer[name].dtype.kind != "f"
        and _matches(normal_keys(layer[name]), normal_keys(table[theirs[folded(name)]])) >= LEAST_MATCH
    ]
    found = [name for name in found if ID_NAME.search(str(name))] or found
    return found[0] if len(found) == 1 else None
