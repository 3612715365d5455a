"""The effect as more is adjusted for: alone, with the covariates, and with the proxies too."""

import pandas as pd

from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.refits import ALONE, WITH_COVARIATES, WITH_PROXIES
from geoconf.errors import counted
from geoconf.reporting.html.charts import estimates_chart
from geoconf.reporting.html.page import Page
from geoconf.results.record import Effects
from geoconf.results.responses import parts_table
from geoconf.wording.names import capital, short


def _models(record: EffectRecord) -> dict[str, Effects]:
    """Return the effects in each model, of which the last is the fit's own."""
    assert record.nested is not None
    if record.about.proxies:
        return record.nested | {WITH_PROXIES: record.effects}
    return record.nested | {WITH_COVARIATES if record.nested else ALONE: record.effects}


def nested_table(record: EffectRecord) -> pd.DataFrame:
    """Return `Fit.nested_models`."""
    models = _models(record)
    parts = [{name: effects.own(index) for name, effects in models.items()} for index in record.exposure_indices]
    return parts_table(record, "model", parts, "covariates")


def nested_section(record: EffectRecord, page: Page) -> str:
    """Return the analyst's charts of the nested models, or nothing if there is only one."""
    models = _models(record)
    if len(models) == 1:
        return ""
    too = " too" if WITH_COVARIATES in models else ""
    charts = []
    for index, name in enumerate(record.about.exposures):
        labels = {
            ALONE: f"{capital(short(record, name))} alone" if len(record.about.exposures) == 1 else "Exposures alone",
            WITH_COVARIATES: "With the covariates",
            WITH_PROXIES: f"With {counted(len(record.about.proxies), 'proxy')}{too}",
        }
        rows = {labels[model]: (effects.answer(index), "other") for model, effects in list(models.items())[:-1]}
        rows[f"{labels[list(models)[-1]]} (this study)"] = record.effects.answer(index), "calibrated"
        charts.append(estimates_chart(record, index, rows))
    return page.render(f"{__package__}:nested.html", charts=charts)
