"""The HTML report, and its short form for notebooks."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup

from geoconf._types import Context, FilePath
from geoconf.errors import Level
from geoconf.files.account import ACCOUNT
from geoconf.files.writing import check_free, replacing
from geoconf.reporting.figures.exposure_plots import curve_figure
from geoconf.reporting.html.page import Page, render
from geoconf.reporting.html.pdf import find_browser, printed
from geoconf.results.record import Record
from geoconf.results.tables import summary_table
from geoconf.wording.description import Description
from geoconf.wording.names import relabelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _calls(page: Page) -> list[str]:
    """Return the command, or else the Python calls, that make the results again."""
    record = page.record
    if record.provenance.command:
        return [record.provenance.command]
    return [fitted.provenance.call for fitted in page.choices.others.values() or [record]]


def _alarms(record: Record, description: Description) -> list[str]:
    """Return what may change the answer, and so goes above it."""
    return [relabelled(record, alarm) for alarm in (*record.checks.facts(Level.ALARM), *description.cautions)]


class Framing(NamedTuple):
    """What an analysis itself puts in the report, round the sections of its results."""

    #: The HTML of the first screen, and of the section on what could still be wrong.
    answer: str
    limits: str
    #: In a comparison, each exposure's table of the methods.
    comparisons: Sequence[Context] = ()


def whole_page(page: Page, description: Description, framing: Framing, sections: list[str]) -> str:
    """Return the report as HTML, from the HTML of its parts."""
    record = page.record
    notes = record.checks.notes
    simulated = ""
    if record.about.truth is not None:
        simulated = " ".join(["These data are simulated, and say nothing about any real place.", *description.truth])
    return page.render(
        "page.html",
        title=page.choices.title or description.title,
        description=description,
        alarms=_alarms(record, description),
        simulated=simulated,
        answer=Markup(framing.answer),
        sections=list(map(Markup, sections)),
        limits=Markup(framing.limits),
        comparisons=framing.comparisons,
        warnings=[relabelled(record, fact) for fact in record.checks.facts(Level.WARNING)],
        notes=[note for note in notes if (note.advice or not note.level) and note.kind not in ("kriged", ACCOUNT)],
        accounts=[note for note in notes if note.kind == ACCOUNT],
        has_moran="moran_i" in record.checks.statistics,
        coefficients=summary_table(record.coefficients, "term").dropna(),
        parameters=summary_table(record.parameters, "parameter"),
        provenance=record.provenance,
        calls=_calls(page),
        data=page.maps.whole(),
    )


def card_pictures(record: Record, draw: Callable[[int, Axes], None]) -> list[str]:
    """Return a picture of each exposure, as the address of an image."""
    pictures = []
    for index in record.exposure_indices:
        picture = curve_figure(1, managed=False)
        draw(index, picture.axes[0])
        stream = io.BytesIO()
        picture.savefig(stream, format="png", dpi=100, facecolor="white")
        pictures.append("data:image/png;base64," + base64.b64encode(stream.getvalue()).decode())
    return pictures


def notebook_card(
    record: Record,
    description: Description,
    *,
    sentences: Sequence[str] = (),
    findings: Sequence[Context] = (),
    pictures: Sequence[str] = (),
    small_print: str = "",
) -> str:
    """Return the answer as HTML for a notebook: plain ``sentences``, or ``findings`` with a picture each."""
    return render(
        "card.html",
        model=description.model,
        alarms=_alarms(record, description),
        sentences=sentences,
        findings=findings,
        pictures=pictures,
        small_print=small_print,
        all_notes=record.checks.notes,
    )


def check_report(path: FilePath, overwrite: bool) -> None:
    """Refuse a report that could not be written, before any further fit is made for it."""
    check_free([Path(path).expanduser()], overwrite)
    if Path(path).suffix.lower() == ".pdf":
        find_browser()


def write_report(path: FilePath, html: str, overwrite: bool) -> None:
    """Write the report as HTML, or as PDF if the name ends so."""
    data = printed(html) if Path(path).suffix.lower() == ".pdf" else html.encode(errors="replace")
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(data)
