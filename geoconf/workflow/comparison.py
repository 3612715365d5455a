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

    def __init__(self, fits: dict[str, Fit]) -> None:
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

    def _main(self) -> Fit:
        """The fit that gives the verdict: the first of the method that assumes least."""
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
        from geoconf.reporting.figures.curve_plots import draw_overlay, for_each_exposure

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
