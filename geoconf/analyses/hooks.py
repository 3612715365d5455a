"""What each analysis supplies, from which `Fit` makes its public members."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import geopandas as gpd

from geoconf._types import Context
from geoconf.analyses.refusals import record_as
from geoconf.reporting.figures.overview import Overview
from geoconf.reporting.gis.columns import LayerLook
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.report import Framing
from geoconf.reporting.themes import Theme
from geoconf.results.record import Control, Effects, ExposureRecord, Record
from geoconf.results.scenarios import Change, Intervention, Scenario
from geoconf.wording.description import Description
from geoconf.workflow.jobs.negative_controls import ControlOutcomes
from geoconf.workflow.options import Options


class FitHooks(ABC):
    """A fit's record, and the steps that the fit of each analysis does in its own way."""

    #: The file in a study's folder that holds the usual map.
    _map_file: ClassVar[str]

    def __init__(self, record: Record, options: Options | None = None) -> None:
        self._record = record
        #: What the fit was made with, unless it was loaded.
        self._options = options

    @classmethod
    @abstractmethod
    def _of(cls, frame: gpd.GeoDataFrame, options: Options) -> Self:
        """Fit a frame."""

    @abstractmethod
    def _answer(self) -> list[str]:
        """Return the answer, as paragraphs for a terminal."""

    @abstractmethod
    def _description(self) -> Description:
        """Return what was studied, the model, its checks and its methods."""

    @abstractmethod
    def _own_diagnostics(self) -> Context:
        """Return what the analysis adds to `Fit.diagnostics`."""

    @abstractmethod
    def _themes(self, index: int | None = None) -> dict[str, Theme]:
        """Return, by column, the theme of each result. ``index`` is the exposure that the user named, if any."""

    @abstractmethod
    def _usual_theme(self, index: int | None = None) -> Theme:
        """Return the theme that is mapped when none is named."""

    @abstractmethod
    def _layer_look(self, layer: str) -> LayerLook:
        """Return how a GeoPackage shows the layer ``"regions"`` or ``"bands"``."""

    @abstractmethod
    def _overview(self, index: int, alarms: list[str]) -> Overview:
        """Return the page of `Fit.plot`, but for its maps."""

    @abstractmethod
    def _framing(self, page: Page) -> Framing:
        """Return the report's first screen and its limits."""

    @abstractmethod
    def _repr_html_(self) -> str:
        """Return the answer as HTML for a notebook."""

    def _with(self, *parts: str) -> Record:
        """Return the record, after any further fits that some of its parts wait for."""
        return self._record

    def _with_usual_scenarios(self, asked: list[Scenario]) -> list[Scenario]:
        """Return a report's scenarios: those that were asked for, and any that the analysis adds by itself."""
        return asked

    def _whole(self) -> Record:
        """Return the record, after all the further fits that it waits for."""
        return self._record

    @property
    def _effects(self) -> Effects:
        """The exposures' effects."""
        return record_as(ExposureRecord, self._record, "An effect").effects

    # An analysis with an exposure supplies these too.

    def _fit_controls(self, outcomes: ControlOutcomes) -> list[Control]:
        """Fit each negative control as the outcome was fitted."""
        raise NotImplementedError

    def _intervention(self, index: int, kind: str, value: Change) -> Intervention:
        """Return one change in an exposure."""
        raise NotImplementedError

    def _scenario(self, intervention: Intervention, calibrated: bool) -> Scenario:
        """Return what follows from a change in an exposure."""
        raise NotImplementedError
