"""The HTML report, and its short form for notebooks."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from geoconf._types import Array, FilePath
from geoconf.errors import Level
from geoconf.files.writing import check_free, replacing
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.html import exposure_sections, risk_sections, sections
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.html.methods_text import CITATION, methods_paragraph
from geoconf.reporting.html.pdf import find_browser, printed
from geoconf.reporting.html.places import Places
from geoconf.reporting.html.sections import Others
from geoconf.results import tables, wording
from geoconf.results.plain import BEFORE, assumption, capital, relabelled, short, simulated, studied, two_intervals
from geoconf.results.record import Record
from geoconf.results.risk_words import risk_sentences
from geoconf.results.scenarios import Scenario
from geoconf.results.summaries import figure
from geoconf.results.withholding import withheld


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("geoconf.reporting.html"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
    )
    environment.filters["figure"] = figure
    environment.filters["capital"] = capital
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What the analyst chose. See `Fit.report`."""

    title: str | None = None
    scenarios: Sequence[Scenario] = ()
    outlines: Any = None
    hide_below: int | None = None
    others: Others = field(default_factory=dict)
    candidates: Mapping[str, Array] = field(default_factory=dict)


def _common(record: Record, others: Others) -> dict[str, Any]:
    about = record.about
    return {
        "about": about,
        "model": wording.model_line(record),
        "findings": sections.findings(record, others),
        "sentences": [] if record.curves else risk_sentences(record),
        "assumption": assumption(record) if record.curves else "",
        "two_intervals": two_intervals(record),
        "alarms": [relabelled(record, each) for each in wording.alarms(record)],
    }


def notebook_card(record: Record, others: Others | None = None) -> str:
    from geoconf.reporting.figures.curve_plots import curve_figure, draw_curve, draw_overlay

    pictures = []
    for which in range(len(record.curves)):
        picture, stream = curve_figure(1, managed=False), io.BytesIO()
        draw = partial(draw_overlay, record, dict(others)) if others else partial(draw_curve, record)
        draw(which, picture.axes[0])
        picture.savefig(stream, format="png", dpi=100, facecolor="white")
        pictures.append("data:image/png;base64," + base64.b64encode(stream.getvalue()).decode())
    return _templates().get_template("card.html").render(_common(record, others or {}), pictures=pictures)


def _effect_parts(record: Record, whole: Record, maps: MapData, contents: Contents) -> dict[str, Any]:
    """``whole`` is the record before any count was withheld."""
    with np.errstate(all="ignore"):
        factor = 1 if record is whole else np.nan_to_num(record.columns["fitted"] / whole.columns["fitted"], nan=1.0)
    scenarios = [each._replace(columns={"change": each.columns["change"] * factor}) for each in contents.scenarios]
    return {
        "pointer": wording.pointer(record),
        "kriged": [note.fact for note in record.about.notes if note.kind == "kriged"],
        "exposures": [exposure_sections.parts(record, at, maps) for at in range(len(record.curves))],
        "about_more": bool(record.additions),
        "what_ifs": sections.what_ifs(record, scenarios, maps),
        "benchmarks": [sections.benchmarks(record, at, contents.candidates) for at in range(len(record.curves))],
        "scales": sections.by_scale(record, maps),
        "before": BEFORE,
    }


def _page(record: Record, canvas: Canvas, contents: Contents) -> str:
    whole, record = record, withheld(record, contents.hide_below)
    about, places = record.about, Places(record)
    maps, outcome = MapData(record, canvas, places, contents.outlines), short(record, about.outcome)
    exposures = ", ".join(short(record, name) for name in about.exposures)
    context: dict[str, Any] = _common(record, contents.others) | {
        "title": contents.title or capital(f"{exposures} and {outcome}" if exposures else f"{outcome}, place by place"),
        "simulated": simulated(record),
        "warnings": [relabelled(record, each) for each in about.facts(Level.WARNING)],
        "notes": [note for note in about.notes if (note.advice or not note.level) and note.kind != "kriged"],
        "studied": studied(record),
        "periods": record.timeline.labels if record.timeline else [""],
        "where": sections.where(record, places, maps),
        "time": sections.over_time(record),
        "checks": wording.check_rows(record),
        "coefficients": tables.summary_table(record.coefficients, "term").dropna(),
        "parameters": tables.summary_table(record.parameters, "parameter"),
        "methods": methods_paragraph(record),
        "citation": CITATION,
        "calls": [about.command]
        if about.command
        else [each.about.call for each in (contents.others or {"": record}).values()],
    }
    context |= (
        _effect_parts(record, whole, maps, contents) if record.curves else risk_sections.parts(record, places, maps)
    )
    data = maps.whole() | {"bands": [each["bands"] for each in context.get("scales", ())]}
    return _templates().get_template("report.html" if record.curves else "risk.html").render(context, data=data)


def check_report(path: FilePath, overwrite: bool) -> None:
    """Before any further fit is made for it."""
    check_free([Path(path).expanduser()], overwrite)
    if Path(path).suffix.lower() == ".pdf":
        find_browser()


def write_report(path: FilePath, record: Record, canvas: Canvas, contents: Contents, overwrite: bool) -> None:
    page = _page(record, canvas, contents)
    data = printed(page) if Path(path).suffix.lower() == ".pdf" else page.encode(errors="replace")
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(data)
