"""Opening a saved fit."""

from __future__ import annotations

from geoconf._types import FilePath
from geoconf.results.storage import load_record
from geoconf.workflow.fits.fit import Fit
from geoconf.workflow.fits.series_fit import fit_of


def load(path: FilePath) -> Fit:
    """Open a fit that `Fit.save` wrote. The file holds no code, and none is run.

    Parameters
    ----------
    path : path
        A fit that this release or any earlier one saved.

    Returns
    -------
    Fit
        The same results, with the input layer.

    Examples
    --------
    >>> import geoconf
    >>> counties = geoconf.datasets.load("nc_sids")
    >>> fit = counties.spconf.fit("deaths", "pct_nonwhite", population="births")
    >>> fit.save("sids.geoconf")
    >>> geoconf.load("sids.geoconf").effect.equals(fit.effect)
    True
    """
    return fit_of(load_record(path))
