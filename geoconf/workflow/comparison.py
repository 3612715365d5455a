"""Several methods on one map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd

from geoconf._types import FilePath
from geoconf.arguments import argument
from geoconf.errors import InputError, suggestion
from geoconf.inputs.options import as_list
from geoconf.models.methods import METHODS, STANDARD, methods_that_take
from geoconf.results import wording
from geoconf.results.tables import calibrated_columns, effect_matrix
from geoconf.workflow.fit import Fit, fit_prepared
from geoconf.workflow.options import Options
from geoconf.workflow.preparation import prepare

#: Where no methods are named. Those that cannot take the other options are left out.
IN_PYTHON = ("nonspatial", "standard", "parsimonious", "semiparametric")
ON_THE_COMMAND_LINE = WITH_MORE_OPTIONS = (*IN_PYTHON, "multiscale")
_MAY_DIFFER = ("method", "smooth_over", "prior", "n_basis", "inference")


class Comparison:
    """The result of ``gdf.spconf.compare``. ``comparison["standard"]`` is one of its ``fits``."""

    def __init__(self, fits: dict[str, Fit]) -> None:
        self.fits = fits

    def __getitem__(self, method: str) -> Fit:
        if method not in self.fits:
            raise KeyError(f"{method!r} was not fitted. {suggestion(method, self.fits)}")
        return self.fits[method]

    @property
    def table(self) -> pd.DataFrame:
        """By method: the exposure, its effect as in `Fit.effect`, ``dic``, ``waic`` and the ``calibrated_*`` limits."""
        parts = {
            label: fit.effect.assign(dic=fit.criteria["dic"], waic=fit.criteria["waic"]).join(
                calibrated_columns(fit.calibrated)
            )
            for label, fit in self.fits.items()
        }
        return pd.concat(parts, names=["method"]).reset_index("exposure")

    def _main(self) -> Fit:
        """The fit that gives the verdict: the first of the method that assumes least."""
        return min(self.fits.values(), key=lambda fit: fit._record.about.declared.rank)

    def summary(self) -> str:
        """The answer and the verdict of the method that assumes least, and the table."""
        return self._summary(True)

    def _summary(self, warnings: bool) -> str:
        record, table = self._main()._record, self.table
        shown = table[["exposure", "mean", "calibrated_lower", "calibrated_upper", "lower", "upper", "dic", "waic"]]
        heading = "Effect per unit on the link scale: the calibrated 95% interval, then each model's own"
        blocks = wording.answer_blocks(record, warnings, record.about.method)
        return "\n\n".join([*blocks, f"{heading}\n{wording.as_text(shown)}"])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from geoconf.reporting.html.report import notebook_card

        return notebook_card(self._main()._with("unadjusted"), self._records())

    def _records(self) -> dict[str, Any]:
        return {label: fit._record for label, fit in self.fits.items()}

    def plot_curve(self, exposure: Any = None, *, ax: Any = None) -> Any:
        """Overlay the methods' curves. Returns the axes, or an array of them for several exposures."""
        from geoconf.reporting.figures.curve_plots import draw_overlay, for_each_exposure

        return for_each_exposure(
            self._main()._record, exposure, ax, partial(draw_overlay, self._main()._record, self._records())
        )

    def report(self, path: FilePath, *, title: str | None = None, overwrite: bool = False, **options: Any) -> None:
        """As `Fit.report`, for the most flexible method, with the comparison in it."""
        self._main()._report(
            path, overwrite, options.pop("what_if", None), title=title, others=self._records(), **options
        )


def _usual(names: Sequence[str], options: Options) -> list[str]:
    needed = {*options.additions, *["time"] * (options.time is not None)}
    declared = (METHODS[name] for name in (WITH_MORE_OPTIONS if needed else names))
    any_field = options.field == Options.field
    return [
        each.name for each in declared if needed <= each.takes and (any_field or (each.spatial and not each.own_field))
    ]


def compare(
    frame: gpd.GeoDataFrame, given: dict[str, Any], methods: Any, usual: Sequence[str] = IN_PYTHON
) -> Comparison:
    smooth_over = given.pop("smooth_over", None)
    options = Options.of(**given, method=STANDARD.name)
    if not options.exposure:
        raise InputError(
            f"The methods differ in how they adjust an exposure's effect. Name one with {argument('exposure')}."
        )
    if not isinstance(methods, Mapping):
        methods = {
            str(name): {"method": name} for name in as_list(_usual(usual, options) if methods is None else methods)
        }
    if not methods or not all(isinstance(each, Mapping) and set(each) <= set(_MAY_DIFFER) for each in methods.values()):
        raise InputError(
            f"methods must be a list of methods, or a dict from labels to dicts of {', '.join(_MAY_DIFFER)}."
        )
    takers = [
        label for label, changes in methods.items() if changes.get("method") in methods_that_take("smooth_over")
    ] or list(methods)
    variants = {
        label: replace(
            options, **{"method": Options.method, "smooth_over": smooth_over if label in takers else None, **changes}
        )
        for label, changes in methods.items()
    }
    prepared = prepare(frame, next((each for each in variants.values() if each.declared.spectral), variants[takers[0]]))
    fits = {label: fit_prepared(frame, prepared, each) for label, each in variants.items()}
    standard = next((fit._record for fit in fits.values() if fit._record.about.declared is STANDARD), None)
    for fit in fits.values():
        if standard and fit._pending.pop("unadjusted", None):
            fit._record.unadjusted = effect_matrix(standard)
    return Comparison(fits)
