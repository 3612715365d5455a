"""The `Fit` of a series. Its members that have no meaning there say so."""

from dataclasses import replace
from typing import NoReturn

import geopandas as gpd
import numpy as np
import pandas as pd
from typing_extensions import override

from geoconf._types import Columns
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.inference.work import one_blas_thread
from geoconf.progress import showing
from geoconf.results.record import Control, Record
from geoconf.results.scenarios import Change, new_values
from geoconf.workflow.fits.fit import Fit
from geoconf.workflow.jobs.negative_controls import ControlOutcomes, control_options
from geoconf.workflow.options import Options
from geoconf.workflow.steps.series_assembly import coefficient_draws, estimate, series_record
from geoconf.workflow.steps.series_preparation import prepare_series


def _no_meaning(member: str, instead: str) -> InputError:
    return InputError(f"{member} has no meaning in a series, which compares each region with itself. {instead}")


class SeriesFit(Fit):
    """A fit by ``method="series"``. Its results by region have one row for each, however many periods there are."""

    #: The input's rows. A saved fit holds only their outcome and exposures.
    _rows: gpd.GeoDataFrame | None = None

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
                prepared, fitted = estimate(prepare_series(rows, options), options.progress)
            except InputError as error:
                raise InputError(f"The negative control {options.outcome!r} cannot be fitted. {error}") from error
            spreads = [basis.spread for basis in prepared.data.bases]
            effects = coefficient_draws(prepared, fitted, options)[:, prepared.data.starts[:-1]] / spreads
            controls.append(Control(str(options.outcome), prepared.outcome.family.name, prepared.unit, effects))
        return controls

    @override
    def _new_exposure(self, to: Change | None) -> Change | None:
        if isinstance(to, str) or (isinstance(to, pd.Series) and self._rows is not None):
            rows = self._input("A what-if from a column")
            return new_values(rows, np.zeros(len(rows)), "to", to)
        return to

    @property
    @override
    def unadjusted(self) -> pd.DataFrame:
        raise _no_meaning("The standard spatial model", "See effect and calibrated.")

    @property
    @override
    def criteria(self) -> dict[str, float]:
        raise _no_meaning("DIC or WAIC", "Its checks are in diagnostics.")

    @property
    @override
    def impacts(self) -> pd.DataFrame:
        raise _no_meaning("Spillover", "See lags.")

    @override
    def benchmarks(self, candidates: Columns | None = None) -> pd.DataFrame:
        raise _no_meaning("A benchmark for hidden causes on the map", "Fit it with and without the covariate instead.")

    @override
    def sensitivity(self) -> pd.DataFrame:
        raise _no_meaning("The confounders' smoothness on the map", f"Try another {argument('within')} instead.")

    @override
    def to_arviz(self, *, log_likelihood: bool = True) -> NoReturn:
        raise _no_meaning("A sampler's output", "Its draws are in effect_draws.")


def fit_series(frame: gpd.GeoDataFrame, options: Options) -> SeriesFit:
    """Return the fit of a series."""
    with one_blas_thread, showing(options.progress):
        fit = SeriesFit(series_record(prepare_series(frame, options), options), options=options)
    fit._rows = frame.copy(deep=False)
    return fit


def fit_of(record: Record) -> Fit:
    """Return the fit that holds a record."""
    return SeriesFit(record) if record.series else Fit(record)
