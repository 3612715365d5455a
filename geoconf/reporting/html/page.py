"""A report while its sections are being written: the analyst's choices, the maps so far, and the templates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING

import pandas as pd

from geoconf._types import Context
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.html.map_data import MapData
from geoconf.results.record import ExposureRecord, Record
from geoconf.results.scenarios import Scenario
from geoconf.results.summaries import figure
from geoconf.results.withholding import withheld_from
from geoconf.wording.names import capital

if TYPE_CHECKING:
    from jinja2 import Environment


def _template_text(name: str) -> str:
    """Return a template. ``package:file`` names one in that package's folder, and a plain name a shared one."""
    package, _, file = name.rpartition(":")
    return (resources.files(package or __package__) / "templates" / file).read_text(encoding="utf-8")


@cache
def _templates() -> Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_template_text),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["figure"] = figure
    environment.filters["capital"] = capital
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment


def render(template: str, **context: object) -> str:
    """Return a template as HTML, with all the text in ``context`` escaped."""
    return _templates().get_template(template).render(context)


@dataclass(frozen=True, kw_only=True)
class ReportChoices:
    """What the analyst chose. See `Fit.report`."""

    title: str | None = None
    scenarios: Sequence[Scenario] = ()
    outlines: Hashable = None
    hide_below: int | None = None
    #: In a comparison, each method's fit under its label.
    others: Mapping[str, ExposureRecord] = field(default_factory=dict)


class Page:
    """What a section is given, beside the record. It adds its maps to ``maps``, and returns what `render` gives."""

    def __init__(self, record: Record, canvas: Canvas | None, choices: ReportChoices) -> None:
        self.record = record
        self.choices = choices
        #: A section that prints a figure of its own must ask this whether it may.
        self.withheld = withheld_from(record, choices.hide_below)
        if canvas is None and choices.outlines is not None:
            raise InputError(f"{argument('outlines')} draws on the maps, and this series has none. Leave it out.")
        self._maps = None if canvas is None else MapData(record, canvas, self.withheld, choices.outlines)
        self.periods = record.timeline.labels if record.timeline else [""]
        #: By name, what one section has worked out for later ones.
        self.shared: Context = {}

    @property
    def maps(self) -> MapData:
        """The maps so far. A section of a series must first ask the record whether it ``has_map``."""
        assert self._maps is not None
        return self._maps

    def render(self, template: str, **context: object) -> str:
        """Return a template as HTML. Every template is also given ``about`` and the labels of the ``periods``."""
        return render(template, about=self.record.about, periods=self.periods, **context)

    def table_section(self, name: str, title: str, table: pd.DataFrame) -> str:
        """Return a section that is just a table. Nothing is known of its figures, so it is withheld with any other."""
        is_withheld = self.withheld.limit or self.withheld.unlisted.any()
        return self.render("table.html", name=name, title=title, table=None if is_withheld else table)
