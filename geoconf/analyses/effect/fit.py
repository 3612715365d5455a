"""The `Fit` of an effect on a map."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Self, TypeAlias

import geopandas as gpd
from typing_extensions import override

from geoconf._types import Context
from geoconf.analyses.catalogue import with_kept
from geoconf.analyses.effect.benchmarks import covariate_groups, strong_covariates
from geoconf.analyses.effect.controls import fit_controls
from geoconf.analyses.effect.description import describe_effect
from geoconf.analyses.effect.diagnostics import scale_diagnostics
from geoconf.analyses.effect.figures import draw_curve, draw_overlay, effect_overview
from geoconf.analyses.effect.finding import finding_of
from geoconf.analyses.effect.fitting import effect_record
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.refits import Refits
from geoconf.analyses.effect.scenarios import map_intervention, map_scenario
from geoconf.analyses.effect.sections import effect_findings, effect_framing
from geoconf.analyses.effect.sentences import answer_paragraphs, small_print
from geoconf.analyses.effect.tables import band_columns
from geoconf.analyses.effect.themes import band_styles, effect_themes, term_themes
from geoconf.analyses.fit import Fit
from geoconf.inference.work import one_blas_thread
from geoconf.reporting.figures.overview import Overview
from geoconf.reporting.gis.columns import LayerLook, map_styles
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.report import Framing, card_pictures, notebook_card
from geoconf.reporting.themes import Theme
from geoconf.results.diagnostics import exposure_diagnostics
from geoconf.results.record import Control
from geoconf.results.scenarios import Change, Intervention, Scenario
from geoconf.wording.description import Description
from geoconf.workflow.jobs.negative_controls import ControlOutcomes
from geoconf.workflow.options import Options, methods_that_take
from geoconf.workflow.steps.assembly import fit_map
from geoconf.workflow.steps.estimation import sensitivity, shared_mode, standard_nodes, unadjusted_draws
from geoconf.workflow.steps.preparation import Prepared, prepare
from geoconf.workflow.steps.provenance import saved_options

#: By field of `EffectRecord`, the further fit that gives it.
Pending: TypeAlias = dict[str, Callable[[], object]]


class EffectFit(Fit):
    """The fit of an effect on a map. The further fits that only some results need wait until they are asked for."""

    _record: EffectRecord
    _map_file = "zhat.png"

    def __init__(self, record: EffectRecord, options: Options | None = None, pending: Pending | None = None) -> None:
        super().__init__(record, options)
        self._pending = pending or {}

    @classmethod
    @override
    def _of(cls, frame: gpd.GeoDataFrame, options: Options) -> Self:
        return cls._of_prepared(frame, prepare(frame, options), options)

    @classmethod
    def _of_prepared(cls, frame: gpd.GeoDataFrame, prepared: Prepared, options: Options) -> Self:
        """Fit a frame whose map and columns are ready, as they are for all the methods of a comparison."""
        fitting = fit_map(frame, prepared, options)
        done = fitting.done
        plan = done.plan
        pending: Pending = {}
        with one_blas_thread:
            record = effect_record(prepared, options, fitting)
            if plan.method.adjusts:
                nodes = standard_nodes(prepared, done)
                pending["unadjusted"] = partial(unadjusted_draws, prepared, plan, shared_mode(done), nodes)
        if plan.method.name in methods_that_take("smooth_over"):
            pending["sensitivity"] = partial(sensitivity, prepared, plan, fitting.fitted, done.posterior.sampled)
        covariates = covariate_groups(prepared.covariates)
        if covariates or prepared.proxies:
            refits = Refits(record.frame, prepared, options, plan)
            strong = strong_covariates(covariates, record)
            pending["shifts"] = partial(refits.shifts, record.effects.draws.mean(axis=0), record.shifts, strong)
            pending["nested"] = refits.nested
        else:
            record = replace(record, nested={})
        return cls(with_kept(record, frame), options, pending)

    def _provide(self, part: str, value: object) -> None:
        """Take the result of a further fit, if it is still wanted."""
        if part in self._pending:
            changes: Context = {part: value}
            self._record = replace(self._record, **changes)
            # A relabelled copy shares the dict, and still waits for its own.
            self._pending = {name: fit for name, fit in self._pending.items() if name != part}

    def _with_findings(self) -> EffectRecord:
        """Return the record, with the standard model if that could turn no link into a fragile one."""
        record = self._record
        if any(finding_of(record, index) == "none" for index in record.exposure_indices):
            return self._with("unadjusted")
        return record

    def _card(self, others: Mapping[str, EffectRecord]) -> str:
        """Return the answer as HTML for a notebook, with its curve or with those of all the methods."""
        record = self._with("unadjusted", "shifts")
        draw = partial(draw_overlay, record, others) if others else partial(draw_curve, record)
        return notebook_card(
            record,
            self._description(),
            findings=effect_findings(record, others),
            pictures=card_pictures(record, draw),
            small_print=small_print(record),
        )

    @override
    def _with(self, *parts: str) -> EffectRecord:
        for part in parts:
            if part in self._pending:
                self._provide(part, self._pending[part]())
        return self._record

    @override
    def _whole(self) -> EffectRecord:
        return self._with(*self._pending)

    @override
    def _answer(self) -> list[str]:
        self._with_findings()
        return answer_paragraphs(self._with("shifts"))

    @override
    def _description(self) -> Description:
        return describe_effect(self._record)

    @override
    def _own_diagnostics(self) -> Context:
        return exposure_diagnostics(self._record) | scale_diagnostics(self._with_findings())

    @override
    def _themes(self, index: int | None = None) -> dict[str, Theme]:
        return effect_themes(self._record, index)

    @override
    def _usual_theme(self, index: int | None = None) -> Theme:
        return term_themes(self._record, index)["zhat"]

    @override
    def _layer_look(self, layer: str) -> LayerLook:
        themes = self._themes()
        bands = band_styles(self._record, layer == "bands")
        return LayerLook(themes, map_styles(self._record, themes), bands, band_columns(self._record, 3))

    @override
    def _overview(self, index: int, alarms: list[str]) -> Overview:
        return effect_overview(self._record, index, alarms)

    @override
    def _framing(self, page: Page) -> Framing:
        return effect_framing(self._record, page)

    @override
    def _repr_html_(self) -> str:
        return self._card({})

    @override
    def _fit_controls(self, outcomes: ControlOutcomes) -> list[Control]:
        return fit_controls(self._record, self._options or saved_options(self._record), outcomes)

    @override
    def _intervention(self, index: int, kind: str, value: Change) -> Intervention:
        return map_intervention(self._record, index, kind, value)

    @override
    def _scenario(self, intervention: Intervention, calibrated: bool) -> Scenario:
        return map_scenario(self._record, intervention, calibrated)
