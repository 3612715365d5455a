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
from geoconf.files.writing import check_free, replacing
from geoconf.reporting import sections
from geoconf.reporting.canvas import Canvas
from geoconf.reporting.map_data import MapData
from geoconf.reporting.methods_text import CITATION, methods_paragraph
from geoconf.reporting.pdf import find_browser, printed
from geoconf.reporting.places import Places
from geoconf.reporting.sections import Others
from geoconf.results import tables, wording
from geoconf.results.plain import BEFORE, assumption, capital, relabelled, short, simulated, studied, two_intervals
from geoconf.results.record import Record
from geoconf.results.scenarios import Scenario
from geoconf.results.summaries import figure
from geoconf.results.withholding import withheld


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("geoconf.reporting"),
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
        "assumption": assumption(record),
        "two_intervals": two_intervals(record),
        "alarms": [relabelled(record, each) for each in wording.alarms(record)],
    }


def notebook_card(record: Record, others: Others | None = None) -> str:
    from geoconf.reporting.curve_plots import curve_figure, draw_curve, draw_overlay

    pictures = []
    for which in range(len(record.curves)):
        picture, stream = curve_figure(1, managed=False), io.BytesIO()
        draw = partial(draw_overlay, record, dict(others)) if others else partial(draw_curve, record)
        draw(which, picture.axes[0])
        picture.savefig(stream, format="png", dpi=100, facecolor="white")
        pictures.append("data:image/png;base64," + base64.b64encode(stream.getvalue()).decode())
    return _templates().get_template("card.html").render(_common(record, others or {}), pictures=pictures)


def _page(record: Record, canvas: Canvas, contents: Contents) -> str:
    whole, record = record, withheld(record, contents.hide_below)
    about, places = record.about, Places(record)
    with np.errstate(all="ignore"):
        factor = (
            np.nan_to_num(record.columns["fitted"] / whole.columns["fitted"], nan=1.0) if record is not whole else 1
        )
    scenarios = [each._replace(columns={"change": each.columns["change"] * factor}) for each in contents.scenarios]
    maps, exposures = (
        MapData(record, canvas, places, contents.outlines),
        ", ".join(short(record, name) for name in about.exposures),
    )
    context: dict[str, Any] = _common(record, contents.others) | {
        "title": contents.title or capital(f"{exposures} and {short(record, about.outcome)}"),
        "simulated": simulated(record),
        "warnings": [relabelled(record, each) for each in about.warnings],
        "notes": [note for note in about.notes if note not in {*about.alarms, *about.warnings}],
        "pointer": wording.pointer(record),
        "studied": studied(record),
        "periods": record.timeline.labels if record.timeline else [""],
        "where": sections.where(record, places, maps),
        "time": sections.over_time(record),
        "what_ifs": sections.what_ifs(record, scenarios, maps),
        "benchmarks": [sections.benchmarks(record, at, contents.candidates) for at in range(len(record.curves))],
        "scales": sections.by_scale(record, maps),
        "before": BEFORE,
        "checks": wording.check_rows(record),
        "coefficients": tables.summary_table(record.coefficients, "term").dropna(),
        "parameters": tables.summary_table(record.parameters, "parameter"),
        "methods": methods_paragraph(record),
        "citation": CITATION,
        "calls": [about.command]
        if about.command
        else [each.about.call for each in (contents.others or {"": record}).values()],
    }
    data = maps.whole() | {"bands": [each["bands"] for each in context["scales"]]}
    return _templates().get_template("report.html").render(context, data=data)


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
