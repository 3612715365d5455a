"""What a reader may type to find a place, beside its name: its code, and its state in the US."""

import re
from collections.abc import Hashable

import pandas as pd

from geoconf.files.names import attributes, code_column, is_numeric
from geoconf.results.places import Places

#: By FIPS code, each state's name and postal abbreviation. A county's code starts with its state's.
_US_STATES = {
    "01": "Alabama AL", "02": "Alaska AK", "04": "Arizona AZ", "05": "Arkansas AR", "06": "California CA",
    "08": "Colorado CO", "09": "Connecticut CT", "10": "Delaware DE", "11": "District of Columbia DC",
    "12": "Florida FL", "13": "Georgia GA", "15": "Hawaii HI", "16": "Idaho ID", "17": "Illinois IL",
    "18": "Indiana IN", "19": "Iowa IA", "20": "Kansas KS", "21": "Kentucky KY", "22": "Louisiana LA",
    "23": "Maine ME", "24": "Maryland MD", "25": "Massachusetts MA", "26": "Michigan MI", "27": "Minnesota MN",
    "28": "Mississippi MS", "29": "Missouri MO", "30": "Montana MT", "31": "Nebraska NE", "32": "Nevada NV",
    "33": "New Hampshire NH", "34": "New Jersey NJ", "35": "New Mexico NM", "36": "New York NY",
    "37": "North Carolina NC", "38": "North Dakota ND", "39": "Ohio OH", "40": "Oklahoma OK", "41": "Oregon OR",
    "42": "Pennsylvania PA", "44": "Rhode Island RI", "45": "South Carolina SC", "46": "South Dakota SD",
    "47": "Tennessee TN", "48": "Texas TX", "49": "Utah UT", "50": "Vermont VT", "51": "Virginia VA",
    "53": "Washington WA", "54": "West Virginia WV", "55": "Wisconsin WI", "56": "Wyoming WY", "72": "Puerto Rico PR",
}  # fmt: skip


def _code_column(regions: pd.DataFrame) -> Hashable | None:
    """Return the column of the regions' codes: one that is named so, or else text with a digit that never repeats."""
    named = code_column(regions)
    if named is not None:
        return named
    for name in attributes(regions):
        if is_numeric(regions[name]) or not pd.api.types.is_string_dtype(regions[name].dropna()):
            continue
        if regions[name].is_unique and regions[name].str.fullmatch(r"[\w-]*\d[\w-]*").eq(True).all():
            return name
    return None


def search_words(places: Places) -> tuple[list[str], list[str]]:
    """Return each region's code, unless that is its name, and any further words that should find it."""
    regions = places.regions
    column = None if places.is_one_person.any() else _code_column(regions)
    if column is None:
        return [""] * len(regions), []
    codes = regions[column].astype(str).where(regions[column].notna(), "").tolist()
    states = []
    if re.search("fips|geo_?id", str(column), re.IGNORECASE):
        states = [_US_STATES.get(code.zfill(5)[:2], "") if len(code) in (4, 5) else "" for code in codes]
    return ["" if code == name else code for code, name in zip(codes, places.names)], states if any(states) else []
