"""The HTML report, and its short form for notebooks."""

import base64
import io
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from geoconf._types import Array, Context, FilePath, Numbers
from geoconf.errors import Level
from geoconf.files.account import ACCOUNT
from geoconf.files.writing import check_free, replacing
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.html import charts, exposure_sections, risk_sections, sections, series_sections
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.html.pdf import find_browser, printed
from geoconf.reporting.html.places import Places
from geoconf.reporting.html.sections import Others
from geoconf.results import tables
from geoconf.results.record import Record
from geoconf.results.scenarios import Scenario
from geoconf.results.summaries import figure
from geoconf.results.withholding import withheld
from geoconf.wording import summary
from geoconf.wording.findings import BEFORE, assumption, simulated, studied, two_intervals
from geoconf.wording.methods import CITATION, SERIES_CITATION, methods_paragraph
from geoconf.wording.names import capital, relabelled, short
from geoconf.wording.risks import risk_sentences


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
    outlines: Hashable = None
    hide_below: int | None = None
    others: Others = field(default_factory=dict)
    candidates: Mapping[str, Array] = field(default_factory=dict)


def _common(record: Record, others: Others) -> Context:
    """Return what both the report and a notebook's card show."""
    about = record.about
    return {
        "about": about,
        "all_notes": record.checks.notes,
        "provenance": record.provenance,
        "model": summary.model_line(record),
        "findings": series_sections.findings(record) if record.series else sections.findings(record, others),
        "sentences": [] if record.has_exposure else risk_sentences(record),
        "assumption": assumption(record) if record.has_exposure else "",
        "two_intervals": two_intervals(record),
        "alarms": [relabelled(record, alarm) for alarm in summary.alarms(record)],
    }


def notebook_card(record: Record, others: Others | None = None) -> str:
    """Return the answer and its curve as HTML for a notebook."""
    from geoconf.reporting.figures.curve_plots import curve_figure, draw_curve, draw_overlay
    from geoconf.reporting.figures.effect_plots import draw_response

    pictures = []
    for index in record.exposure_indices:
        picture = curve_figure(1, managed=False)
        stream = io.BytesIO()
        if others:
            draw_overlay(record, dict(others), index, picture.axes[0])
        elif record.series:
            draw_response(record, index, picture.axes[0])
        else:
            draw_curve(record, index, picture.axes[0])
        picture.savefig(stream, format="png", dpi=100, facecolor="white")
        pictures.append("data:image/png;base64," + base64.b64encode(stream.getvalue()).decode())
    return _templates().get_template("card.html").render(_common(record, others or {}), pictures=pictures)


def _effect_parts(record: Record, whole: Record, maps: MapData, contents: Contents) -> Context:
    """Return the sections of an effect's report. ``whole`` is the record before any count was withheld."""
    factor: Numbers = 1.0
    if record is not whole:
        with np.errstate(all="ignore"):
            factor = np.nan_to_num(record.regions.columns["fitted"] / whole.regions.columns["fitted"], nan=1.0)
    scenarios = [own._replace(columns={"change": own.columns["change"] * factor}) for own in contents.scenarios]
    return {
        "pointer": summary.pointer(record),
        "kriged": [note.fact for note in record.checks.notes if note.kind == "kriged"],
        "exposures": [exposure_sections.parts(record, index, maps) for index in record.exposure_indices],
        "about_more": bool(record.effects.blocks),
        "what_ifs": sections.what_ifs(record, scenarios, maps),
        "benchmarks": [sections.benchmarks(record, index, contents.candidates) for index in record.exposure_indices],
        "scales": sections.by_scale(record, maps),
        "before": BEFORE,
    }


def _calls(record: Record, others: Others) -> list[str]:
    """Return the command, or else the Python calls, that make the results again."""
    if record.provenance.command:
        return [record.provenance.command]
    return [fitted.provenance.call for fitted in others.values() or [record]]


def _page(record: Record, canvas: Canvas, contents: Contents) -> str:
    """Return the report as HTML."""
    whole = record
    record = withheld(record, contents.hide_below)
    about = record.about
    notes = record.checks.notes
    places = Places(record)
    maps = MapData(record, canvas, places, contents.outlines)
    outcome = short(record, about.outcome)
    exposures = ", ".join(short(record, name) for name in about.exposures)
    context: Context = _common(record, contents.others) | {
        "title": contents.title or capital(f"{exposures} and {outcome}" if exposures else f"{outcome}, place by place"),
        "simulated": simulated(record),
        "warnings": [relabelled(record, fact) for fact in record.checks.facts(Level.WARNING)],
        "notes": [note for note in notes if (note.advice or not note.level) and note.kind not in ("kriged", ACCOUNT)],
        "accounts": [note for note in notes if note.kind == ACCOUNT],
        "studied": studied(record),
        "periods": record.timeline.labels if record.timeline else [""],
        "is_series": record.series is not None,
        "checks": summary.check_rows(record),
        "coefficients": tables.summary_table(record.effects.coefficients, "term").dropna(),
        "parameters": tables.summary_table(record.effects.parameters, "parameter"),
        "methods": methods_paragraph(record),
        "citation": SERIES_CITATION if record.series else CITATION,
        "calls": _calls(record, contents.others),
        "controls": [
            charts.controls_chart(record, index) for index in record.exposure_indices if record.effects.controls
        ],
    }
    if record.series:
        template = "series.html"
        context |= series_sections.parts(record, maps, contents.scenarios, contents.hide_below or 0)
    else:
        context |= {"where": sections.where(record, places, maps), "time": sections.over_time(record)}
        if record.has_exposure:
            template = "report.html"
            context |= _effect_parts(record, whole, maps, contents)
        else:
            template = "risk.html"
            context |= risk_sections.parts(record, places, maps)
    data = maps.whole() | {"bands": [part["bands"] for part in context.get("scales", ())]}
    return _templates().get_template(template).render(context, data=data)


def check_report(path: FilePath, overwrite: bool) -> None:
    """Refuse a report that could not be written, before any further fit is made for it."""
    check_free([Path(path).expanduser()], overwrite)
    if Path(path).suffix.lower() == ".pdf":
        find_browser()


def write_report(path: FilePath, record: Record, canvas: Canvas, contents: Contents, overwrite: bool) -> None:
    """Write the report as HTML, or as PDF if the name ends so."""
    page = _page(record, canvas, contents)
    data = printed(page) if Path(path).suffix.lower() == ".pdf" else page.encode(errors="replace")
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(data)
