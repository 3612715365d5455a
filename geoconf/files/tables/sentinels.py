"""Numbers that stand for a missing value."""

import re

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import MISSING, Notes, counted, listing

LOW_CODES = [
    -99.0, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -32767.0, -32768.0, -99999.0, -999999.0, -9999999.0,
    -99999999.0, -2147483648.0, *(-111111111.0 * digit for digit in (2, 3, 5, 6, 7, 8, 9)),
]  # fmt: skip
_HIGH = [999, 9999, 99999, 999999, 9999999, 99999999, 999999999]
#: A column with fewer values than this cannot show that one of them is out of place.
FEWEST_TO_JUDGE = 8
_MOST_CODES = 30
#: The fact that lists the columns whose codes the user has decided, and in which no others are looked for.
SETTLED = "settled codes"


def has_hole(edge: float, rest: Array) -> bool:
    """Whether the gap from ``edge`` up to the other values is far wider than those between the lowest of them."""
    lowest = np.unique(rest)[:11]
    return len(lowest) > 4 and bool(lowest[0] - edge > 8 * np.diff(lowest).mean())


def _small_codes(values: Array) -> tuple[list[float], list[float]]:
    """A few round negative numbers in a column with no other: those that are surely codes, and those that may be."""
    codes, counts = np.unique(values[values < 0], return_counts=True)
    rest = values[values >= 0]
    sure: list[float] = []
    likely: list[float] = []
    if not 0 < len(codes) <= 4 or len(rest) < FEWEST_TO_JUDGE or len(np.unique(rest)) < 5:
        return sure, likely
    alike = [bool(re.fullmatch(r"([6-9])\1*[6-9]|1111*", f"{-code:.6g}".replace(".", ""))) for code in codes]
    if not all(same or (code >= -9 and code % 1 == 0) for code, same in zip(codes, alike)):
        return sure, likely
    for code, count, same in zip(codes.tolist(), counts, alike):
        far = rest.min() - code > np.ptp(rest)
        # Among whole numbers, an honest −1 is rarer than 0, and has a −2 beside it sooner or later.
        heaped = count >= 3 and count > (rest == 0).sum() and (np.ptp(rest) >= 20 or (rest % 1 > 0).mean() > 0.5)
        if far and count > 1:
            sure.append(code)
        elif (far and (same or code in (-1, -9))) or (count > 1 and has_hole(code, rest)) or heaped:
            likely.append(code)
    return sure, likely


def _far_below(values: Array) -> tuple[Array, Array]:
    """The lowest distinct values, if some repeat and a gap of several spans parts them from the rest; and that gap.

    Where all values repeat, as over periods, a code must repeat more often than they do.
    """
    levels, counts = np.unique(values, return_counts=True)
    for count in range(min(_MOST_CODES, len(levels) - 2), 0, -1):
        gap = (levels[count] - levels[count - 1]) / (levels[-1] - levels[count])
        rest = counts[count:]
        if gap <= (3 if len(rest) > 4 else 100):
            continue
        repeated = counts[:count] > (1.5 * np.median(rest) if len(rest) > 4 and gap < 100 else 1)
        mostly = count <= 2 * repeated.sum() or gap > 30
        coded = repeated.any() or (levels[count - 1] < 0 <= levels[count] and not (levels[:count] % 1).any())
        # Where most of the values would be codes, they are the column's own, as the numbers of sites are.
        is_minority = count <= len(rest) or levels[count - 1] < 0
        if rest.sum() >= FEWEST_TO_JUDGE and mostly and coded and is_minority:
            return levels[:count], np.array(gap)
    return levels[:0], np.array(0.0)


def _unlisted_codes(values: Array) -> tuple[list[float], list[float]]:
    """Codes of any digits, by their distance alone: those that surely are codes, and those that may be."""
    sure: list[float] = []
    likely: list[float] = []
    for sign in (1, -1, 1):
        codes, gap = _far_below(sign * values)
        codes = sign * codes
        rest = values[~np.isin(values, codes)]
        # Skewed columns reach far up, so a high value must repeat, and is only ever flagged.
        if sign < 0 and (len(np.unique(rest)) < 5 or any((values == code).sum() < 2 for code in codes)):
            continue
        for code in codes.tolist():
            below = sign > 0 and code < 0 and (rest.min() >= 0 or gap > 10)
            (sure if below and len(values) - len(rest) > 1 else likely).append(code)
        values = rest
    negative, counts = np.unique(values[values < 0], return_counts=True)
    rest = values[values >= 0]
    if 0 < len(negative) <= 4 and negative[-1] < -9 and not (negative % 1).any() and has_hole(negative[-1], rest):
        likely += negative[counts > 1.5 * np.median(np.unique(rest, return_counts=True)[1])].tolist()
    return sure, likely


def find_sentinels(values: Array) -> tuple[Array, Array]:
    """Where the values are surely codes, and where they may be."""
    finite = np.isfinite(values)
    low = np.isin(values, LOW_CODES) | (finite & (np.abs(values) > 9e36))
    high = np.isin(values, _HIGH)
    far, doubtful = _unlisted_codes(values[finite & ~high & (np.abs(values) <= 9e36)])
    unlisted = np.isin(values, far)
    low |= unlisted
    if (low.any() or high.any()) and len(rest := values[finite & ~low & ~high & ~np.isin(values, doubtful)]):
        span = np.ptp(rest)
        low &= (values < rest.min() - span) | (values > 9e36) | (rest.min() >= 0) | unlisted
        high &= values > rest.max() + 3 * span
    else:
        low = high = np.zeros_like(low)
    sure, likely = _small_codes(values[finite & ~low & ~high])
    low = low | np.isin(values, sure)
    return low, (high | np.isin(values, likely + doubtful)) & ~low


def without_sentinels(name: object, values: Array, notes: Notes) -> Array:
    """Codes such as −9999 become missing where they lie far from the other values. Doubtful ones are only flagged."""
    sure, likely = find_sentinels(values)
    if likely.any():
        codes = [int(code) if code % 1 == 0 else code for code in np.unique(values[likely]).tolist()]
        notes.alarm(
            f"{name!r} has {listing(codes)} in {counted(int(likely.sum()), 'row')}, "
            f"{'far above' if codes[0] > np.nanmedian(values) else 'apart from'} its other values. It was kept, "
            "but may mean missing.",
            f"If so, read the file with {argument('missing_values', {name: codes})}.",
        )
    if not sure.any():
        return values
    shown = listing([f"{code:.10g}" for code in np.unique(values[sure])])
    notes.warn(
        f"In {name!r}, {shown} in {counted(int(sure.sum()), 'row')} was taken as a code for a missing value.",
        kind=MISSING,
    )
    return np.where(sure, np.nan, values)
