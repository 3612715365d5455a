"""The `Fit` of a series."""

from dataclasses import replace
from functools import partial
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
from typing_extensions import override

from geoconf._types import Context
from geoconf.analyses.catalogue import with_kept
from geoconf.analyses.fit import Fit
from geoconf.analyses.series.attribution import with_attribution
from geoconf.analyses.series.figures import series_overview
from geoconf.analyses.series.fitting import coefficient_draws, estimate_prepared, series_record
from geoconf.analyses.series.preparation import prepare_series
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.scenarios import capped_at_centre, series_intervention, series_scenario
from geoconf.analyses.series.sections import series_findings, series_framing, tells_shares
from geoconf.analyses.series.sentences import describe_series, series_assumption, series_paragraphs
from geoconf.analyses.series.tables import future_seems_to_act
from geoconf.analyses.series.themes import attributable_theme, series_themes
from geoconf.errors import InputError, listing
from geoconf.inference.work import one_blas_thread
from geoconf.progress import showing
from geoconf.reporting.figures.exposure_plots import draw_response
from geoconf.reporting.figures.overview import Overview
from geoconf.reporting.gis.columns import LayerLook
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.report import Framing, card_pictures, notebook_card
from geoconf.reporting.themes import Theme
from geoconf.results.diagnostics import exposure_diagnostics
from geoconf.results.record import Control
from geoconf.results.scenarios import Change, Intervention, Scenario, new_values
from geoconf.results.tables import result_names
from geoconf.wording.description import Description
from geoconf.workflow.jobs.negative_controls import ControlOutcomes, control_options
from geoconf.workflow.options import Options


class SeriesFit(Fit):
    """A fit by ``method="series"``. Its results by region have one row for each, however many periods there are."""

    _record: SeriesRecord
    _map_file = "attributable.png"
    #: The input's rows. A saved fit holds only their outcome and exposures.
    _rows: gpd.GeoDataFrame | None = None

    def __init__(self, record: SeriesRecord, options: Options | None = None) -> None:
        super().__init__(with_attribution(record), options)

    @classmethod
    @override
    def _of(cls, frame: gpd.GeoDataFrame, options: Options) -> Self:
        with one_blas_thread, showing(options.progress):
            record = series_record(prepare_series(frame, options), options, frame.index)
        fit = cls(with_kept(record, frame), options)
        fit._rows = frame.copy(deep=False)
        return fit

    def _input(self, purpose: str) -> gpd.GeoDataFrame:
        if self._rows is None:
            raise InputError(f"{purpose} needs the input's rows, which a saved series lacks. Fit the data again.")
        return self._rows

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in super().__getstate__().items() if name != "_rows"}

    @override
    def _fit_controls(self, outcomes: ControlOutcomes) -> list[Control]:
        rows = self._input("A negative control")
        assert self._options
        controls = []
        for options in control_options(rows, self._options, outcomes):
            if options.population is None and self._record.about.likelihood.counts:
                options = replace(options, family="auto")
            try:
                prepared, fitted = estimate_prepared(prepare_series(rows, options), options.progress)
            except InputError as error:
                raise InputError(f"The negative control {options.outcome!r} cannot be fitted. {error}") from error
            spreads = [basis.spread for basis in prepared.data.bases]
            effects = coefficient_draws(prepared, fitted, options)[:, prepared.data.starts[:-1]] / spreads
            controls.append(Control(str(options.outcome), prepared.outcome.family.name, prepared.unit, effects))
        return controls

    @override
    def _intervention(self, index: int, kind: str, value: Change) -> Intervention:
        if isinstance(value, str) or (isinstance(value, pd.Series) and self._rows is not None):
            rows = self._input("A what-if from a column")
            value = new_values(rows, np.zeros(len(rows)), kind, value)
        return series_intervention(self._record, index, kind, value)

    @override
    def _scenario(self, intervention: Intervention, calibrated: bool) -> Scenario:
        return series_scenario(self._record, intervention, calibrated)

    @override
    def _with_usual_scenarios(self, asked: list[Scenario]) -> list[Scenario]:
        if tells_shares(self._record):
            return asked
        changed = {scenario.intervention.exposure_index for scenario in asked}
        unchanged = [index for index in self._record.exposure_indices if index not in changed]
        return [*asked, *(capped_at_centre(self._record, index) for index in unchanged)]

    @override
    def _answer(self) -> list[str]:
        return series_paragraphs(self._record)

    @override
    def _description(self) -> Description:
        return describe_series(self._record)

    @override
    def _own_diagnostics(self) -> Context:
        record = self._record
        future = map(future_seems_to_act, record.design.future)
        return exposure_diagnostics(record) | {"future": dict(zip(record.about.exposures, future))}

    @override
    def _themes(self, index: int | None = None) -> dict[str, Theme]:
        return series_themes(self._record)

    @override
    def _usual_theme(self, index: int | None = None) -> Theme:
        return attributable_theme(self._record, index or 0)

    @override
    def _layer_look(self, layer: str) -> LayerLook:
        names = result_names(self._record)
        styled = series_themes(self._record, ["attrib"])
        styles = {theme.title: (names[column], theme) for column, theme in styled.items()}
        return LayerLook(self._themes(), styles)

    @override
    def _overview(self, index: int, alarms: list[str]) -> Overview:
        return series_overview(self._record, index, alarms)

    @override
    def _framing(self, page: Page) -> Framing:
        return series_framing(self._record, page)

    @override
    def _repr_html_(self) -> str:
        record = self._record
        return notebook_card(
            record,
            self._description(),
            findings=series_findings(record),
            pictures=card_pictures(record, partial(draw_response, record)),
            small_print=series_assumption(record),
        )

    @override
    def __repr__(self) -> str:
        record = self._record
        if not record.has_curves:
            return super().__repr__()
        return f"<Fit of {record.about.outcome}, series: a curve of {listing(record.about.exposures)}>"
