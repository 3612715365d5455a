"""The HTML report, and its short form for notebooks."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup

from geoconf._types import Context, FilePath
from geoconf.errors import Level, Note
from geoconf.files.account import ACCOUNT
from geoconf.files.writing import check_free, replacing
from geoconf.reporting.figures.exposure_plots import curve_figure
from geoconf.reporting.html.page import Page, render
from geoconf.reporting.html.pdf import find_browser, printed
from geoconf.results.record import MapRecord, Record
from geoconf.results.tables import summary_table
from geoconf.wording.description import CASES, CASES_READ, Description
from geoconf.wording.names import relabelled
from geoconf.wording.public_notes import public_notes, withheld_notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _calls(page: Page) -> list[str]:
    """Return the command, or else the Python calls, that make the results again."""
    record = page.record
    if record.provenance.command:
        return [record.provenance.command]
    return [fitted.provenance.call for fitted in page.choices.others.values() or [record]]


def _facts(record: Record, notes: list[Note], level: Level) -> list[str]:
    """Return the notes of one level, in a reader's words."""
    return [relabelled(record, note.fact) for note in notes if note.level == level]


def _studied(page: Page, description: Description) -> dict[str, str]:
    """Return what was studied, without a total of cases that would give a withheld count back."""
    account = page.record.checks.cases
    totals = [] if page.withheld.allows_totals else [CASES_READ, CASES]
    if page.withheld.limit and account is not None and account.left_out:
        totals.append(CASES_READ)  # Less the cases that were used, it would give those of the rows left out.
    return description.studied | {heading: "withheld" for heading in totals if heading in description.studied}


def _withheld_terms(page: Page) -> Collection[str]:
    """Return the coefficients that are withheld. The level of a group of places gives the group's cases."""
    record = page.record
    if not isinstance(record, MapRecord) or not page.withheld.unlisted.any():
        return ()
    return record.coefficients if record.levels is None else [record.intercept, *record.levels.terms]


class Framing(NamedTuple):
    """What an analysis itself puts in the report, round the sections of its results."""

    #: The HTML of the first screen, and of the section on what could still be wrong.
    answer: str
    limits: str
    #: In a comparison, each exposure's table of the methods.
    comparisons: Sequence[Context] = ()


class Section(NamedTuple):
    """The HTML of one result, and whether it goes in the part for the analyst."""

    html: str
    for_analyst: bool


def whole_page(page: Page, description: Description, framing: Framing, sections: list[Section]) -> str:
    """Return the report as HTML, from the HTML of its parts."""
    record = page.record
    notes = public_notes(record, page.withheld.limit)
    simulated = ""
    if record.about.truth is not None:
        simulated = " ".join(["These data are simulated, and say nothing about any real place.", *description.truth])
    return page.render(
        "page.html",
        title=page.choices.title or description.title,
        description=description,
        studied=_studied(page, description),
        alarms=[*_facts(record, notes, Level.ALARM), *description.cautions],
        withheld=withheld_notice(page.withheld, has_periods=bool(record.timeline)),
        simulated=simulated,
        answer=Markup(framing.answer),
        sections=[Markup(section.html) for section in sections if not section.for_analyst],
        analyst_sections=[Markup(section.html) for section in sections if section.for_analyst],
        limits=Markup(framing.limits),
        comparisons=framing.comparisons,
        warnings=_facts(record, notes, Level.WARNING),
        notes=[note for note in notes if (note.advice or not note.level) and note.kind not in ("kriged", ACCOUNT)],
        accounts=[note for note in notes if note.kind == ACCOUNT],
        has_moran="moran_i" in record.checks.statistics,
        coefficients=summary_table(record.coefficients, "term"),
        withheld_terms=_withheld_terms(page),
        parameters=summary_table(record.parameters, "parameter"),
        provenance=record.provenance,
        calls=_calls(page),
        data=page.maps.whole() if record.has_map else None,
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
        alarms=[*_facts(record, record.checks.notes, Level.ALARM), *description.cautions],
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
