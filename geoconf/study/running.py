"""`geoconf.run`: a study from its file to its results."""

from geoconf._types import FilePath
from geoconf.analyses.fit import Fit
from geoconf.study.analysis import analyse
from geoconf.study.outputs import Folder
from geoconf.study.study_file import read_study


def run(path: FilePath, *, out: FilePath | None = None, overwrite: bool = False) -> Fit:
    """Run a study from its file: read the layer and the tables, fit, and write the results.

    Parameters
    ----------
    path : path
        A TOML file, such as the ``study.toml`` that the command writes. Its keys are the arguments of `read`,
        ``zonal``, ``fit`` and `Fit.report`, and its paths start from its own folder. Nothing in it is executed.
    out : path, optional
        The folder for the report and the other results. By default it is ``out`` under ``[report]``, and with neither
        nothing is written.
    overwrite : bool
        Replace an earlier study's results in that folder.

    Returns
    -------
    Fit
        If the study compares ``methods``, that of the method that assumes least.

    Warns
    -----
    GeoconfWarning
        If an input has changed since its checksum was written.

    Examples
    --------
    >>> import pathlib, geoconf
    >>> _ = pathlib.Path("sids.toml").write_text('''
    ... [layer]
    ... path = "sample:nc_sids"
    ... [fit]
    ... outcome = "deaths"
    ... exposure = "pct_nonwhite"
    ... population = "births"
    ... ''')
    >>> geoconf.run("sids.toml").effect.index.tolist()
    ['pct_nonwhite']
    """
    study = read_study(path)
    out = study.report.out if out is None else out
    folder = None if out is None else Folder(out, overwrite, study)
    findings = analyse(study)
    if folder:
        folder.write(findings)
    return findings.fit
