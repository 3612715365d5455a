"""The one place where an analysis is chosen: for a call of `fit`, or for a saved file."""

import geopandas as gpd

from geoconf._types import FilePath
from geoconf.analyses.effect.fit import EffectFit
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.fit import Fit
from geoconf.analyses.older_files import read_older_file
from geoconf.analyses.risk.fit import RiskFit
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.series.fit import SeriesFit
from geoconf.analyses.series.record import SeriesRecord
from geoconf.inputs.declarations import EFFECT, RISK, SERIES
from geoconf.results.record import Record
from geoconf.results.storage import load_record
from geoconf.workflow.options import Options

#: By analysis, the class of its fits and that of their records.
FITS: dict[str, type[Fit]] = {RISK: RiskFit, EFFECT: EffectFit, SERIES: SeriesFit}
_RECORDS: dict[str, type[Record]] = {RISK: RiskRecord, EFFECT: EffectRecord, SERIES: SeriesRecord}


def fit_frame(frame: gpd.GeoDataFrame, options: Options) -> Fit:
    """Return the fit of a frame, by the analysis that its options ask for."""
    return FITS[options.analysis]._of(frame, options)


def fit_of(record: Record) -> Fit:
    """Return the fit that holds a record."""
    return FITS[record.analysis](record)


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
    return fit_of(load_record(path, _RECORDS, read_older_file))
