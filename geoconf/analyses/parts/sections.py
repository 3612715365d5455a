"""The report's sections on the parts of a map, and their tables in the summary."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from geoconf._types import Context
from geoconf.analyses.parts.figures import outlines_for
from geoconf.analyses.parts.listing import UNUSUAL, Listing, listings, whole_listing
from geoconf.analyses.parts.sentences import (
    DRAWN_AFTERWARDS,
    SITE_CHOSEN_AFTERWARDS,
    area_name,
    area_sentences,
    causes_words,
    cluster_place,
    cluster_sentences,
    count_words,
    expected_words,
    inequality_sentences,
    p_words,
    ring_sentences,
)
from geoconf.analyses.parts.tables import figures_table
from geoconf.errors import listing
from geoconf.parts.inequality import gradient, midpoints
from geoconf.reporting.html.charts import Axis, line_points
from geoconf.reporting.html.map_sections import add_risk_layers
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.place_tables import TableCell
from geoconf.results.parts import OVERDISPERSION, Areas, Inequality, Parts, Rings
from geoconf.results.record import MapRecord
from geoconf.results.summaries import level_figure
from geoconf.wording.map_models import region_noun
from geoconf.wording.names import capital, label, relabelled, short
from geoconf.wording.risks import rate_name, rate_sentence
from geoconf.wording.summary import paragraph, table_text

_TEMPLATES = f"{__package__}:"
_MOST_NAMED = 40
_MOST_IN_A_TERMINAL = 25


def _listing(record: MapRecord, page: Page, kind: str) -> Listing:
    if "listings" not in page.shared:
        page.shared["listings"] = listings(record, page.withheld, page.choices.scenarios)
    listed: Listing = page.shared["listings"][kind]
    return listed


def _cells(record: MapRecord, parts: Parts, position: int) -> list[TableCell]:
    """Return one set's figures, under their headings."""
    values = {name: column[position] for name, column in parts.columns.items()}

    def estimate(heading: str, name: str, form: Callable[[float], str]) -> TableCell:
        if np.isnan(values[name]):
            return TableCell(heading, "–")
        return TableCell(heading, form(values[name]), f"{form(values[name + '_lo'])} to {form(values[name + '_hi'])}")

    cells = [
        TableCell(f"{region_noun(record).capitalize()}s", f"{values['regions']:,}"),
        TableCell("Cases", count_words(parts, position)),
        TableCell("Expected", expected_words(values["expected"])),
        estimate("Ratio", "ratio", "{:,.2f}".format),
    ]
    if "rate" in values:
        usual = float(np.nanmax(parts.columns["rate"]))
        cells.append(estimate("Rate per 100,000", "rate", lambda rate: level_figure(rate, usual / 10)))
    if "adjusted" in values:
        cells.append(estimate("Adjusted ratio", "adjusted", "{:,.2f}".format))
    if "as_high" in values:
        share = values["as_high"]
        cells.append(TableCell("As high elsewhere", "–" if np.isnan(share) else f"{share:.{int(0 < share < 0.1)}%}"))
    if "p" in values:
        cells.append(TableCell("p", p_words(values["p"])))
    return cells


def _row(record: MapRecord, parts: Parts, position: int, name: str, shown: Listing) -> Context:
    cells = _cells(record, parts, position)
    if position not in shown.shown:
        cells = [TableCell(cell.heading, "withheld" if cell.heading == "Cases" else "") for cell in cells]
    return {"name": name, "cells": cells}


def _members(record: MapRecord, parts: Parts, names: dict[int, str]) -> dict[str, str]:
    """Return, by set, the names of its regions. A name that several regions share is given once, with their number."""
    words = {}
    for position, name in names.items():
        uses = Counter(record.places.names[region] for region in parts.members[position])
        named = [f"{text} ({count})" if count > 1 else text for text, count in sorted(uses.items())]
        if named:
            words[name] = listing(named, _MOST_NAMED)
    return words


def _section(record: MapRecord, page: Page, kind: str, names: dict[int, str], **context: object) -> str:
    """Return the section of one kind of parts, which lists the sets that have ``names``."""
    parts = record.parts[kind]
    shown = _listing(record, page, kind)
    outlines = outlines_for(page.maps.canvas, parts, shown) if kind != "inequality" else None
    has_map = outlines is not None and (len(outlines.edges) or len(outlines.circles))
    with_members = {position: name for position, name in names.items() if kind != "inequality"}
    if isinstance(parts, Rings):
        del with_members[len(parts.names) - 1]
    return page.render(
        f"{_TEMPLATES}{kind}.html",
        rows=[_row(record, parts, position, name, shown) for position, name in names.items()],
        more=len(parts.names) - len(shown.listed),
        withheld=len(shown.listed) - len(shown.shown),
        members=_members(record, parts, with_members),
        region=region_noun(record),
        layer=add_risk_layers(record, page),
        outlines=page.maps.add_outlines(outlines) if outlines and has_map else None,
        period=len(page.periods) - 1 if parts.period is None else parts.period,
        notes=[relabelled(record, note.fact) for note in parts.notes if note.kind != OVERDISPERSION],
        causes=causes_words(record) if "adjusted" in parts.columns else "",
        rates=rate_sentence(record) if "rate" in parts.columns else "",
        suppressed="observed_lo" in parts.columns,
        parts=parts,
        **context,
    )


def areas_section(record: MapRecord, page: Page) -> str:
    """Return the section on the areas."""
    areas = record.areas
    assert areas
    shown = _listing(record, page, "areas")
    # Of very many areas, to be listed at all says that one is high.
    listed = shown.listed if len(shown.listed) == len(areas.names) else shown.shown
    names = {position: area_name(record, areas, position) for position in listed}
    sentences = area_sentences(record, areas, shown)
    return _section(record, page, "areas", names, sentences=sentences, caution=DRAWN_AFTERWARDS)


def rings_section(record: MapRecord, page: Page) -> str:
    """Return the section on the rings."""
    rings = record.rings
    assert rings
    names = {position: capital(str(name)) for position, name in enumerate(rings.names)}
    sentences = ring_sentences(record, rings, _listing(record, page, "rings"))
    return _section(record, page, "rings", names, sentences=sentences, caution=SITE_CHOSEN_AFTERWARDS)


def _inequality_chart(record: MapRecord, groups: Inequality) -> Context:
    """Return the chart of the groups' rates along the population, with the line whose rise is the slope index."""
    name = "rate" if "rate" in groups.columns else "ratio"
    limits = np.array([groups.columns[name + end] for end in ("", "_lo", "_hi")])
    ends = np.array(gradient(limits[0], groups.people))
    axis = Axis([limits, ends], logs=False)
    across = (100 * midpoints(groups.people)).round(2).tolist()
    who = "population" if name == "rate" else "expected cases"
    return {
        "title": f"{capital(rate_name(record))} per 100,000" if name == "rate" else "Observed over expected cases",
        "up": axis.ticks(),
        "zero": axis(0.0),
        "standard": None,
        "across": [(share, f"{share}%") for share in range(0, 101, 25)],
        "caption": f"Share of the {who}, from the lowest {label(record, groups.column)} to the highest",
        "band": "",
        "lines": [("outcome", line_points([0, 100], axis(ends)))],
        "dots": [(x, *positions, True) for x, positions in zip(across, axis(limits.T))],
        "key": [("dot", "Each group, with its exact 95% interval"), ("solid outcome", "The line of the slope index")],
    }


def inequality_section(record: MapRecord, page: Page) -> str:
    """Return the section on inequality."""
    groups = record.inequality
    assert groups
    shown = _listing(record, page, "inequality")
    return _section(
        record,
        page,
        "inequality",
        dict(enumerate(map(str, groups.names))),
        sentences=inequality_sentences(record, groups, shown),
        column=short(record, groups.column),
        chart=_inequality_chart(record, groups) if shown.is_whole else None,
        standardised=bool(record.design.standard) or not record.has_rates,
    )


def clusters_section(record: MapRecord, page: Page) -> str:
    """Return the section on clusters. A withheld one is not shown at all, as its place tells of its counts."""
    clusters = record.clusters
    assert clusters
    shown = _listing(record, page, "clusters")
    names = {
        position: f"{position + 1}. {capital(cluster_place(record, clusters, position))}" for position in shown.shown
    }
    sentences = cluster_sentences(record, clusters, shown)
    return _section(record, page, "clusters", names, sentences=sentences, unusual=UNUSUAL)


def parts_block(title: str, parts: Parts) -> str:
    """Return the table of some parts, with what must be known of them, as text for a terminal."""
    table = figures_table(parts)
    listed = whole_listing(parts, _MOST_IN_A_TERMINAL).listed
    if len(listed) < len(table):
        title += f": the {len(listed)} of {len(table):,} that stand out most"
    table = table.iloc[listed].set_index(table.columns[0]).round(5)
    lines = [title, table_text(table) if len(table) else "  No circle has more cases than expected."]
    cautions = {Areas: [DRAWN_AFTERWARDS], Rings: [SITE_CHOSEN_AFTERWARDS]}.get(type(parts), [])
    return "\n".join([*lines, *(paragraph(note, "  - ") for note in (*cautions, *parts.notes))])
