"""Several methods on one map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array, Context, FilePath
from geoconf.analyses.effect.figures import draw_overlay
from geoconf.analyses.effect.fit import EffectFit
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.scale_sentences import scales_text
from geoconf.analyses.fit import Fit
from geoconf.arguments import argument
from geoconf.errors import InputError, suggestion
from geoconf.geometry.shapes import geometry_of
from geoconf.inputs.declarations import given_options
from geoconf.inputs.options import as_list
from geoconf.models.methods import METHODS, STANDARD
from geoconf.reporting.figures.exposure_plots import for_each_exposure
from geoconf.reporting.html.page import ReportChoices
from geoconf.results.tables import calibrated_columns
from geoconf.wording.summary import table_text
from geoconf.workflow.options import Options, methods_that_take
from geoconf.workflow.steps.preparation import prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAY_DIFFER = ("method", "smooth_over", "prior", "n_basis", "inference")


class Comparison:
    """The result of ``gdf.spconf.compare``. ``comparison["standard"]`` is one of its ``fits``.

    Examples
    --------
    >>> import geoconf
    >>> counties = geoconf.datasets.load("nc_sids")
    >>> methods = ["standard", "multiscale"]
    >>> both = counties.spconf.compare("deaths", "pct_nonwhite", population="births", methods=methods)
    >>> both["standard"] is both.fits["standard"]
    True
    """

    def __init__(self, fits: dict[str, EffectFit]) -> None:
        self.fits = fits

    def __getitem__(self, method: str) -> Fit:
        if method not in self.fits:
            raise KeyError(f"{method!r} was not fitted. {suggestion(method, self.fits)}")
        return self.fits[method]

    @property
    def table(self) -> pd.DataFrame:
        """The methods' estimates side by side.

        Returns
        -------
        DataFrame
            By method: the exposure, the columns of `Fit.effect`, ``dic``, ``waic`` and the ``calibrated_*`` limits.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> methods = ["standard", "multiscale"]
        >>> both = counties.spconf.compare("deaths", "pct_nonwhite", population="births", methods=methods)
        >>> both.table.index.tolist()
        ['standard', 'multiscale']
        """
        parts = {
            label: fit.effect.assign(dic=fit.criteria["dic"], waic=fit.criteria["waic"]).join(
                calibrated_columns(fit.calibrated)
            )
            for label, fit in self.fits.items()
        }
        return pd.concat(parts, names=["method"]).reset_index("exposure")

    def _main(self) -> EffectFit:
        """Return the fit that gives the verdict: the first of the method that assumes least."""
        return min(self.fits.values(), key=lambda fit: fit._record.about.declared.rank)

    def summary(self) -> str:
        """The results as text.

        Returns
        -------
        str
            The answer and the verdict of the method that assumes least, and the table.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> methods = ["standard", "multiscale"]
        >>> both = counties.spconf.compare("deaths", "pct_nonwhite", population="births", methods=methods)
        >>> "(multiscale)" in both.summary()
        True
        """
        return self._summary(True)

    def _summary(self, warnings: bool) -> str:
        main = self._main()
        table = self.table
        shown = table[["exposure", "mean", "calibrated_lower", "calibrated_upper", "lower", "upper", "dic", "waic"]]
        heading = "Effect per unit on the link scale: the calibrated 95% interval, then each model's own"
        scales = scales_text(main._record, main._record.about.method)
        return "\n\n".join([*main._opening(warnings), f"{heading}\n{table_text(shown)}", scales])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._main()._card(self._records())

    def _records(self) -> dict[str, EffectRecord]:
        return {label: fit._record for label, fit in self.fits.items()}

    def plot_curve(self, exposure: str | None = None, *, ax: "Axes | Sequence[Axes] | None" = None) -> "Axes | Array":
        """Overlay the methods' curves.

        Parameters
        ----------
        exposure : str, optional
            With several exposures, the one to draw. By default each gets a panel.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Axes
            Or an array of them, for several exposures.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> methods = ["standard", "multiscale"]
        >>> both = counties.spconf.compare("deaths", "pct_nonwhite", population="births", methods=methods)
        >>> ax = both.plot_curve()
        """
        return for_each_exposure(
            self._main()._record, exposure, ax, partial(draw_overlay, self._main()._record, self._records())
        )

    def report(self, path: FilePath, *, title: str | None = None, overwrite: bool = False, **options: Any) -> None:
        """Write the report of the method that assumes least, with the comparison in it.

        Parameters
        ----------
        path : path
            Where to write it.
        title : str, optional
            By default it names the exposure and the outcome.
        overwrite : bool
            Replace the file if it exists.
        **options
            As in `Fit.report`.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> methods = ["standard", "multiscale"]
        >>> both = counties.spconf.compare("deaths", "pct_nonwhite", population="births", methods=methods)
        >>> both.report("compared.html")
        """
        what_if = options.pop("what_if", None)
        self._main()._report(path, overwrite, what_if, ReportChoices(title=title, others=self._records(), **options))


def _usual_methods(frame: gpd.GeoDataFrame, options: Options, thorough: bool) -> list[str]:
    """Return the methods to compare where none are named. Those that cannot take the other options are left out."""
    suits = [declaration.suits for declaration in given_options(options).values()]
    able = [method for method in METHODS.values() if all(option.method(method) for option in suits)]
    wanted = ("always", "when thorough") if thorough or len(able) < len(METHODS) else ("always",)
    methods = [method for method in able if method.compared in wanted]
    if options.field != Options.field:
        methods = [method for method in methods if method.spatial and not method.own_field]
    shapes = np.asarray(geometry_of(frame))
    if (shapely.is_missing(shapes) | shapely.is_empty(shapes)).mean() > 0.5:
        methods = [method for method in methods if not method.on_ground]
    return [method.name for method in methods]


def _variants(
    options: Options, methods: Mapping[str, Mapping[str, Any]], smooth_over: str | float | None
) -> dict[str, Options]:
    """Return the options of each fit. ``smooth_over`` goes to the methods that take it, or to all if none does."""
    is_valid = [isinstance(changes, Mapping) and set(changes) <= set(_MAY_DIFFER) for changes in methods.values()]
    if not methods or not all(is_valid):
        raise InputError(
            f"methods must be a list of methods, or a dict from labels to dicts of {', '.join(_MAY_DIFFER)}."
        )
    takers = [label for label, changes in methods.items() if changes.get("method") in methods_that_take("smooth_over")]
    variants = {}
    for label, changes in methods.items():
        usual = {"method": Options.method, "smooth_over": smooth_over if label in takers or not takers else None}
        variants[label] = replace(options, **{**usual, **changes})
    return variants


def compare(
    frame: gpd.GeoDataFrame,
    given: Context,
    methods: Sequence[str] | Mapping[str, Mapping[str, object]] | None,
    thorough: bool = False,
) -> Comparison:
    """Return the fits of several methods, which share one map and one reading of the columns."""
    smooth_over = given.pop("smooth_over", None)
    options = Options.of(**given, method=STANDARD.name)
    if not options.exposure:
        raise InputError(
            f"The methods differ in how they adjust an exposure's effect. Name one with {argument('exposure')}."
        )
    if methods is None:
        methods = _usual_methods(frame, options, thorough)
    if not isinstance(methods, Mapping):
        methods = {str(name): {"method": name} for name in as_list(methods)}
    variants = _variants(options, methods, smooth_over)
    for variant in variants.values():
        variant.check_on_a_map()
    # The paper's methods need one check more than the others.
    strictest = max(variants.values(), key=lambda variant: variant.declared.spectral)
    prepared = prepare(frame, strictest)
    fits = {label: EffectFit._of_prepared(frame, prepared, variant) for label, variant in variants.items()}
    standard = next((fit._record for fit in fits.values() if fit._record.about.declared is STANDARD), None)
    if standard:
        for fit in fits.values():
            fit._provide("unadjusted", standard.effects.draws)
    return Comparison(fits)
