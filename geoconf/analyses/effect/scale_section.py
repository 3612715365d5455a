"""The report's section on an effect by spatial scale."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geoconf._types import Array, Context
from geoconf.analyses.effect.charts import curve_chart, sensitivity_chart
from geoconf.analyses.effect.diagnostics import verdict
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.scale_sentences import (
    BEFORE,
    DOTS_WORDS,
    assumption,
    own_finding,
    pointer,
    standard_sentence,
)
from geoconf.analyses.effect.tables import band_groups
from geoconf.analyses.effect.themes import band_label, band_theme, term_themes
from geoconf.reporting.html.charts import estimates_chart
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.html.page import Page
from geoconf.reporting.themes import Theme, exposure_theme
from geoconf.results.record import ExposureRecord
from geoconf.results.summaries import share, summarise
from geoconf.spectral.scales import N_BANDS
from geoconf.wording.amounts import change_words, rise
from geoconf.wording.names import capital, label, short


def _term_interval(term: Theme, exposure: Theme, slopes: Array) -> tuple[Array, Array]:
    """Return the limits of an exposure's term in one band, from the draws of the effect at that band's middle."""
    gaps = np.outer(np.quantile(slopes, [0.025, 0.975]) - slopes.mean(), exposure.values)
    return term.values + gaps.min(axis=0), term.values + gaps.max(axis=0)


def _bands(record: EffectRecord, index: int, maps: MapData) -> list[Context]:
    """Return the words and the maps of one exposure at each scale."""
    scales = record.scales
    name = short(record, record.about.exposures[index])
    bands = []
    at_centres = record.curves[index](scales.internal(scales.band_centres()))
    for at, band in enumerate(band_groups(N_BANDS)):
        mean, limits = change_words(record, index, summarise(at_centres[:, at]))
        span = band_label(record, N_BANDS, band)
        own, term = (band_theme(record, index, effect, band, N_BANDS) for effect in (False, True))
        words = (
            f"In patterns of {span}, {rise(record, index)} goes with a level that is {mean} (95% interval: "
            f"{limits}). These patterns hold {share(record.bands.band_shares[index, at])} of its variation."
        )
        interval = _term_interval(term, own, at_centres[:, at])
        layers = [
            maps.add(replace(own, title=f"{capital(name)} at this scale")),
            maps.add(replace(term, title="What goes with it", unit=_effect_unit(record), interval=interval)),
        ]
        position = 100 * float(scales.position(scales.band_centres()[at]))
        bands.append({"label": span, "words": words, "layers": layers, "position": round(position, 2)})
    return bands


def _effect_unit(record: EffectRecord) -> str:
    family = record.about.likelihood
    if family.of_trials:
        return "change in the odds"
    return "change in risk" if family.counts else f"change in {label(record, record.about.outcome)}"


def _set_aside(record: EffectRecord, index: int, maps: MapData) -> Context:
    """Return the map of Ẑ, and the share of places in which it can be told from zero."""
    if record.unadjusted is None:
        return {"hidden": None}
    zhat = term_themes(record, index)["zhat"]
    assert zhat.faded
    sure = float(1 - zhat.faded.places[np.isfinite(zhat.values)].mean())
    layer = maps.add(replace(zhat, title="Attributed to unmeasured confounders (Ẑ)", unit=_effect_unit(record)))
    return {"hidden": layer, "sure": share(sure) if sure else ""}


def _other_methods(record: EffectRecord, index: int, others: Mapping[str, ExposureRecord]) -> Context | None:
    rows = {
        text: (other.effects.answer(index), "adjusted" if other.about.declared.adjusts else "standard")
        for text, other in others.items()
    }
    return estimates_chart(record, index, rows) if rows else None


def scale_section(record: EffectRecord, page: Page) -> str:
    """Return, for each exposure, its curve, its maps at each scale, and what other assumptions would give."""
    parts = []
    for index, name in enumerate(record.about.exposures):
        bands = _bands(record, index, page.maps)
        page.maps.bands.append(bands)
        part = {
            "name": short(record, name),
            "curve": curve_chart(record, index),
            "verdict": verdict(record, index, page.withheld.allows_totals),
            "own": own_finding(record, index),
            "standard": standard_sentence(record, index),
            "bands": bands,
            "sensitivity": sensitivity_chart(record, index) if record.sensitivity else None,
            "exposure": page.maps.add(replace(exposure_theme(record, index), title=capital(short(record, name)))),
            "compared": _other_methods(record, index, page.choices.others),
        }
        parts.append(part | _set_aside(record, index, page.maps))
    return page.render(
        f"{__package__}:scales.html",
        scales=parts,
        before=BEFORE,
        dots_words=DOTS_WORDS,
        pointer=pointer(record),
        assumption=assumption(record),
    )
