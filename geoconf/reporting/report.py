"""The HTML report, and its short form for notebooks."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import style

from geoconf._types import FilePath
from geoconf.files.writing import check_free, replacing
from geoconf.reporting import themes
from geoconf.reporting.canvas import Canvas
from geoconf.reporting.curve_plots import curve_figure, draw_curve, draw_overlay
from geoconf.reporting.methods_text import CITATION, methods_paragraph
from geoconf.reporting.pictures import data_uri, map_picture
from geoconf.reporting.slider import slider_data
from geoconf.results import tables, wording
from geoconf.results.diagnostics import verdict
from geoconf.results.record import Record
from geoconf.results.summaries import figure

Others = dict[str, Record] | None


@cache
def _templates() -> Environment:
    environment = Environment(loader=PackageLoader("geoconf.reporting"), autoescape=True, undefined=StrictUndefined)
    environment.filters["figure"] = figure
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _findings(record: Record, others: Others) -> list[dict[str, Any]]:
    findings, others = [], others or {}
    for which, name in enumerate(record.about.exposures):
        estimates = {"Unadjusted": record.curves[which].effect}
        if record.unadjusted is not None:
            estimates = {"Adjusted": record.curves[which].effect, "Unadjusted": record.unadjusted[:, which]}
        effects = [each.curves[which].effect for each in others.values()]
        compared = [
            (label, *texts, each.about.criteria)
            for (label, each), texts in zip(
                others.items(), wording.estimates(record, which, *effects) if others else []
            )
        ]
        picture = curve_figure(1, managed=False)
        if others:
            draw_overlay(record, others, which, picture.axes[0])
        else:
            draw_curve(record, which, picture.axes[0])
        findings.append(
            {
                "name": name,
                "verdict": verdict(record, which),
                "measure": f"{wording.measure(record)} {wording.per(record, which)}",
                "estimates": dict(zip(estimates, wording.estimates(record, which, *estimates.values()))),
                "compared": compared,
                "curve": data_uri(picture),
            }
        )
    return findings


def _map_sections(record: Record, canvas: Canvas) -> list[dict[str, Any]]:
    places, names = range(len(record.curves)), record.about.exposures
    sections = [("The data", "", [themes.outcome_theme(record), *(themes.exposure_theme(record, j) for j in places)])]
    for which, name in zip(places, names):
        parts = [themes.band_theme(record, which, False, band) for band in ("coarse", "fine")]
        text = "A smooth confounder can mimic the coarse part. The adjusted effect rests on the fine part."
        sections.append((f"Coarse and fine parts of {name}", text, parts))
        if record.unadjusted is not None:
            text = (
                f"Ẑ is the part of the association with {name} that its fine-scale effect does not account for, "
                "and that the model puts down to confounding."
            )
            sections.append(
                ("The adjustment", text, [themes.find_theme(record, each, name) for each in ("zhat", "zhat_sd")])
            )
        effects = [themes.band_theme(record, which, True, band) for band in tables.band_groups(3)]
        text = f"The three bands add up to the whole term of {name}. Each map has its own colour scale."
        sections.append(("The effect by scale band", text, [*effects, themes.find_theme(record, "xeffect", name)]))
    if "rr" in record.columns:
        text = "Risk from all causes in the model, smoothed so that small counts do not mislead."
        sections.append(("Relative risk", text, [themes.find_theme(record, each) for each in ("rr", "p_exceed")]))
    else:
        sections.append(("The fit", "", [themes.find_theme(record, each) for each in ("fitted", "resid")]))
    return [
        {"title": title, "text": text, "maps": [map_picture(canvas, theme) for theme in shown]}
        for title, text, shown in sections
    ]


def _common(record: Record, others: Others) -> dict[str, Any]:
    return {
        "about": record.about,
        "model": wording.model_line(record),
        "findings": _findings(record, others),
        "assumption": wording.ASSUMPTION,
    }


def notebook_card(record: Record, others: Others = None) -> str:
    return _templates().get_template("card.html").render(_common(record, others))


def write_report(
    path: FilePath, record: Record, canvas: Canvas, title: str | None, overwrite: bool, others: Others = None
) -> None:
    check_free([Path(path)], overwrite)
    about = record.about
    with style.context("default"):  # A dark style of the user's would not suit the page.
        context = _common(record, others) | {
            "sections": _map_sections(record, canvas),
            "slider": slider_data(record, canvas),
        }
    template = _templates().get_template("report.html")
    page = template.render(
        context,
        title=title or f"{', '.join(map(str, about.exposures))} and {about.outcome}",
        unit=record.scales.unit,
        checks=wording.check_rows(record),
        coefficients=tables.summary_table(record.coefficients, "term"),
        parameters=tables.summary_table(record.parameters, "parameter"),
        methods=methods_paragraph(record),
        citation=CITATION,
        calls=[each.about.call for each in (others or {"": record}).values()],
    )
    with replacing(path, overwrite) as scratch:
        scratch.write_text(page, encoding="utf-8")
