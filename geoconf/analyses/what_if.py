"""`WhatIf`: the public way to a scenario's total, table and map."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geoconf.analyses.refusals import check_has_map
from geoconf.errors import InputError
from geoconf.inputs.options import as_list
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.themes import change_theme, in_period
from geoconf.results.record import ExposureRecord, Record
from geoconf.results.scenarios import Scenario
from geoconf.results.tables import free_names
from geoconf.wording.scenarios import scenario_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class WhatIf:
    """What `Fit.what_if` returns. A negative change is cases avoided, or a fall in a Gaussian outcome.

    Examples
    --------
    >>> import geoconf
    >>> counties = geoconf.datasets.load("nc_sids")
    >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
    >>> lower = fit.what_if("pct_nonwhite", cap=40)
    >>> isinstance(lower, geoconf.WhatIf)
    True
    """

    def __init__(self, record: ExposureRecord, scenario: Scenario) -> None:
        self._record = record
        self._scenario = scenario

    @property
    def total(self) -> pd.Series:
        """The sum of the changes over all rows.

        Returns
        -------
        Series
            Its ``mean``, ``sd``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> lower = fit.what_if("pct_nonwhite", cap=40)
        >>> lower.total.index.tolist()
        ['mean', 'sd', 'lower', 'upper']
        """
        return pd.Series(self._scenario.total, dtype=float, name="change")

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The change in each row.

        Returns
        -------
        GeoDataFrame
            The input, with ``change``, ``change_lo`` and ``change_hi`` added.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> lower = fit.what_if("pct_nonwhite", cap=40)
        >>> int(lower.to_geodataframe()["change"].eq(0).sum()) == int(counties["pct_nonwhite"].le(40).sum())
        True
        """
        frame = self._record.frame
        columns = self._scenario.columns
        return frame.assign(**{free: columns[name] for name, free in free_names(columns, frame.columns).items()})

    def plot_map(self, *, period: Hashable = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Map the change.

        Parameters
        ----------
        period, ax, **style
            As in `Fit.plot_map`.

        Returns
        -------
        Axes
            The map.

        Examples
        --------
        >>> import geoconf
        >>> counties = geoconf.datasets.load("nc_sids")
        >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
        >>> lower = fit.what_if("pct_nonwhite", cap=40)
        >>> ax = lower.plot_map()
        """
        from geoconf.reporting.figures.maps import draw_map

        check_has_map(self._record)
        theme = change_theme(self._record, self._scenario)
        canvas = Canvas(self._record.places.regions, insets=not style.get("basemap"))
        return draw_map(canvas, in_period(self._record, theme, period), ax, **style)

    def __repr__(self) -> str:
        return ", ".join(scenario_words(self._record, self._scenario))


def own_scenarios(record: Record, given: WhatIf | Sequence[WhatIf] | None) -> list[Scenario]:
    """Return the scenarios of some what-ifs, which must be this record's own."""
    chosen = [] if given is None else as_list(given)
    for what_if in chosen:
        if not isinstance(what_if, WhatIf) or what_if._record.observed is not record.observed:
            raise InputError("what_if takes what this fit's what_if() returns, or a list of those.")
    return [what_if._scenario for what_if in chosen]
