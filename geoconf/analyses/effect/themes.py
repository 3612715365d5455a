"""The themes that only an effect has: its term, Ẑ, the evidence, and the bands of spatial scale."""

from dataclasses import replace
from itertools import product

import numpy as np

from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.tables import band_distances, band_groups
from geoconf.reporting.risk_themes import map_themes
from geoconf.reporting.themes import Marks, Theme, group_themes, link_unit, unit_of
from geoconf.results.record import result_column
from geoconf.results.summaries import length
from geoconf.wording.names import short

#: The results that each of several exposures has, and that they also have together.
TERM_COLUMNS = ("xeffect", "zhat", "zhat_sd", "evidence")


def term_themes(record: EffectRecord, index: int | None) -> dict[str, Theme]:
    """Return the themes of `TERM_COLUMNS` for one exposure, or with None for all of them together."""
    exposures = record.about.exposures
    if len(exposures) == 1:
        index = 0
    whom = "the exposures" if index is None else short(record, exposures[index])
    names = {stem: stem if index is None else result_column(stem, len(exposures), index) for stem in TERM_COLUMNS}
    values = {stem: record.places.columns[name] for stem, name in names.items() if name in record.columns}
    surface = record.surfaces
    if surface:
        surface = replace(surface, values=surface.values.sum(axis=0) if index is None else surface.values[index])
    link = link_unit(record)
    logs = record.about.likelihood.ratios
    margin = 1.96 * values["zhat_sd"]
    interval = values["zhat"] - margin, values["zhat"] + margin
    themes = {
        "xeffect": Theme(values["xeffect"], f"Whole term of {whom}, at all scales", link, 0.0, logs=logs),
        "zhat": Theme(
            values["zhat"],
            f"Confounding adjustment Ẑ for {whom}",
            link,
            0.0,
            surface=surface,
            logs=logs,
            interval=interval,
            tells="nothing",
            faded=Marks(np.abs(values["zhat"]) < margin, "not clearly different from zero"),
            dotted=Marks(~record.places.used & np.isfinite(values["zhat"]), "left out of the fit"),
        ),
        "zhat_sd": Theme(values["zhat_sd"], "Uncertainty of Ẑ", f"posterior SD, {link}", meaning="other"),
    }
    if "evidence" in values:  # Format 1 lacks it.
        title = f"Where the evidence on {whom} comes from"
        themes["evidence"] = Theme(values["evidence"], title, "share of the evidence", meaning="other")
    return themes


def band_label(record: EffectRecord, count: int, band: str) -> str:
    """Return the distances that one of ``count`` bands spans."""
    names = list(band_groups(count))
    shortest, longest = band_distances(record, count)[band]
    if band == names[0]:
        span = f"over {length(shortest)}"
    elif band == names[-1]:
        span = f"under {length(longest)}"
    else:
        span = f"{length(shortest)} to {length(longest)}"
    return f"{span} {record.scales.unit}"


def band_theme(record: EffectRecord, index: int, effect: bool, band: str, count: int = 3) -> Theme:
    """Return the theme of an exposure in one band, or of its term if ``effect`` is set."""
    name = record.about.exposures[index]
    parts = record.bands.effect_bands if effect else record.bands.exposure_bands
    values = record.places.mean(parts[index][:, band_groups(count)[band]].sum(axis=1))
    label = band_label(record, count, band)
    if effect:
        title = f"Effect at {band} scales ({label})"
        return Theme(values, title, link_unit(record), 0.0, logs=record.about.likelihood.ratios, tells="nothing")
    title = f"{band.capitalize()} part of {short(record, name)} ({label})"
    return Theme(values, title, unit_of(record, name), 0.0, meaning="exposure", tells="nothing")


def _band_columns(record: EffectRecord, index: int) -> dict[str, tuple[int, bool, str]]:
    """Return the arguments of `band_theme` for each column of `Fit.bands`. A name with no number means ``index``."""
    columns: dict[str, tuple[int, bool, str]] = {}
    for letter, band in product("xe", band_groups(3)):
        for other in record.exposure_indices:
            columns[f"{result_column(letter, len(record.exposure_indices), other)}_{band}"] = other, letter == "e", band
        columns[f"{letter}_{band}"] = index, letter == "e", band
    return columns


def effect_themes(record: EffectRecord, index: int | None) -> dict[str, Theme]:
    """Return, by column, the theme of each result and band. A name with no number means the exposure ``index``."""
    themes = map_themes(record) | group_themes(record)
    count = len(record.about.exposures)
    for own in record.exposure_indices:
        themes |= {result_column(stem, count, own): theme for stem, theme in term_themes(record, own).items()}
    themes |= term_themes(record, index)
    return themes | {name: band_theme(record, *band) for name, band in _band_columns(record, index or 0).items()}


def band_styles(record: EffectRecord, exposures_too: bool) -> dict[str, tuple[str, Theme]]:
    """Return, by column, the name of each band's style and its theme."""
    themes: dict[str, tuple[str, Theme]] = {}
    parts = {"e": "effect", "x": "exposure"} if exposures_too else {"e": "effect"}
    for index, (letter, part), band in product(record.exposure_indices, parts.items(), band_groups(3)):
        words = f"{band.capitalize()} band of the {part}"
        if len(record.exposure_indices) > 1:
            words += f", {short(record, record.about.exposures[index])}"
        column = f"{result_column(letter, len(record.exposure_indices), index)}_{band}"
        themes[column] = words, band_theme(record, index, part == "effect", band)
    return themes
