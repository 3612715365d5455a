"""The `Fit` of a map of risk."""

from typing import Self

import geopandas as gpd
import numpy as np
from typing_extensions import override

from geoconf._types import Context
from geoconf.analyses.catalogue import with_kept
from geoconf.analyses.fit import Fit
from geoconf.analyses.risk.figures import risk_overview
from geoconf.analyses.risk.fitting import risk_record
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.sections import risk_framing
from geoconf.analyses.risk.sentences import describe_risk, risk_sentences
from geoconf.analyses.risk.themes import risk_map_themes
from geoconf.reporting.figures.overview import Overview
from geoconf.reporting.gis.columns import LayerLook, map_styles
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.report import Framing, notebook_card
from geoconf.reporting.risk_themes import risk_theme
from geoconf.reporting.themes import Theme
from geoconf.results.record import Effects
from geoconf.wording.description import Description
from geoconf.wording.summary import paragraph
from geoconf.workflow.options import Options

#: The diagnostics by exposure. A map of risk has each of them too, with nothing in it.
_BY_EXPOSURE = (
    "bends", "groups_differ", "e_value", "e_value_limit", "fine_share", "fading", "contrast", "verdict", "reason",
)  # fmt: skip


class RiskFit(Fit):
    """A fit with no exposure. Its tables of effects have no rows."""

    _record: RiskRecord
    _map_file = "risk.png"

    @classmethod
    @override
    def _of(cls, frame: gpd.GeoDataFrame, options: Options) -> Self:
        return cls(with_kept(risk_record(frame, options), frame), options)

    @property
    @override
    def _effects(self) -> Effects:
        draw_count = len(self._record.coefficients[self._record.intercept])
        return Effects(draws=np.zeros((draw_count, 0)), blocks={}, allowances=np.zeros(0), bends=[])

    @override
    def _answer(self) -> list[str]:
        return list(map(paragraph, risk_sentences(self._record)))

    @override
    def _description(self) -> Description:
        return describe_risk(self._record)

    @override
    def _own_diagnostics(self) -> Context:
        return {name: {} for name in _BY_EXPOSURE}

    @override
    def _themes(self, index: int | None = None) -> dict[str, Theme]:
        return risk_map_themes(self._record)

    @override
    def _usual_theme(self, index: int | None = None) -> Theme:
        return risk_theme(self._record)

    @override
    def _layer_look(self, layer: str) -> LayerLook:
        themes = self._themes()
        return LayerLook(themes, map_styles(self._record, themes))

    @override
    def _overview(self, index: int, alarms: list[str]) -> Overview:
        return risk_overview(self._record, alarms)

    @override
    def _framing(self, page: Page) -> Framing:
        return risk_framing(self._record, page)

    @override
    def _repr_html_(self) -> str:
        return notebook_card(self._record, self._description(), sentences=risk_sentences(self._record))
