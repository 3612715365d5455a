"""The folder of a study's results. They replace the last study's together, and no other file is ever touched."""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from geoconf._types import FilePath
from geoconf.analyses.catalogue import RESULTS, results_of, tables_for
from geoconf.analyses.choice import FITS, fit_of
from geoconf.analyses.fit import Fit
from geoconf.analyses.result import Output
from geoconf.arguments import argument
from geoconf.errors import InputError, listing, warn
from geoconf.files.writing import check_free, check_writable, clear_scratch, replacing_together
from geoconf.inputs.declarations import SERIES
from geoconf.reporting.gis.export import write_csv
from geoconf.reporting.html.pdf import find_browser
from geoconf.study.analysis import Findings
from geoconf.study.inputs import input_files
from geoconf.study.manifest import MANIFEST, Manifest, spare_name
from geoconf.study.pictures import Painter, as_png
from geoconf.study.sections import SECTIONS, Study
from geoconf.study.study_file import MARK, read_study, study_text

_OF_EVERY_FIT = ("report.html", "result.gpkg", "overview.png", "fit.geoconf")
#: What the releases that kept no list of their files replaced in any folder.
_BEFORE_LISTS = (*_OF_EVERY_FIT, "curve.csv", "effect.csv", "curve.png", "zhat.png", "comparison.csv", "report.pdf")
_OF_A_COMPARISON = ("report.html", "comparison.csv", "curve.png")
_STUDY = "study.toml"
#: The study file's name where the user has a study.toml of their own.
_AS_RUN = "study-as-run.toml"


def _result_names(study: Study) -> list[str]:
    """Return the files that a study may write, beside its study file."""
    pdf = ["report.pdf"] if study.report.pdf else []
    if study.compares:
        return [*_OF_A_COMPARISON, *pdf]
    kind = study.fit.analysis
    given = [name for name, value in study.fit.given().items() if SECTIONS["fit"][name].is_given(value)]
    given += study.report.given()
    files = [file for result in RESULTS if result.applies(kind, given) for file in result.files]
    return [*_OF_EVERY_FIT, *files, FITS[kind]._map_file, *pdf]


def _lacking(fit: Fit) -> list[str]:
    """Return the files that a fit turns out not to have: a map if it has no shapes, and results that need counts."""
    record = fit._record
    files = [
        file
        for result in RESULTS
        if record.analysis == SERIES and result.applies(SERIES, record.options_given) and not result.is_in(record)
        for file in result.files
    ]
    return files if record.has_map else [*files, fit._map_file]


def _is_geoconfs_study(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(len(MARK)) == MARK.encode()
    return False


def _earlier_results(folder: Path) -> Manifest:
    """Return what geoconf wrote in a folder before.

    Releases before 0.3 kept no list. Where one left its study file, the results that it always replaced are taken for
    its own, with no checksum, so that they can be replaced and are never removed.
    """
    manifest = Manifest.read(folder)
    if manifest is not None:
        return manifest
    studies = [name for name in (_STUDY, _AS_RUN) if _is_geoconfs_study(folder / name)]
    names = [*studies, *_BEFORE_LISTS] if studies else []
    for name in studies:
        with suppress(InputError):
            names += _result_names(read_study(folder / name))
    return Manifest(folder, dict.fromkeys(names, ""))


def _maps(findings: Findings, to_send: bool) -> dict[str, Callable[[], object]]:
    """Return, by file, the call that draws each picture with a map."""
    if findings.comparison:
        return {}
    fit = findings.fit
    if to_send:  # Without the further fits that it still waits for, it is small enough for another process.
        fit = fit_of(fit._with("unadjusted"))
    return {"overview.png": fit.plot} | ({fit._map_file: fit.plot_map} if fit._record.has_map else {})


def _charts(findings: Findings) -> dict[str, Callable[[], object]]:
    """Return, by file, the call that draws each other picture."""
    if findings.comparison:
        return {"curve.png": findings.comparison.plot_curve}
    record = findings.fit._with("unadjusted")
    return {
        f"{result.name}.png": partial(result.figure, record)
        for result in results_of(record)
        if result.figure and Output.FOLDER in result.outputs
    }


def _write_results(findings: Findings, names: list[str], folder: Path) -> None:
    """Write all the named files but the pictures."""
    fit = findings.fit
    if findings.comparison:
        write_csv(findings.comparison.table.reset_index(), folder / "comparison.csv")
    else:
        fit.save(folder / "fit.geoconf")
        fit.export(folder / "result.gpkg")
        for name, table in tables_for(fit._record, Output.FOLDER).items():
            write_csv(table, folder / f"{name}.csv")
    settings = findings.study.report
    for name in names:
        if name.startswith("report."):
            (findings.comparison or fit).report(
                folder / name,
                what_if=findings.what_ifs,
                title=settings.title,
                outlines=settings.outlines,
                hide_below=settings.hide_below,
            )


class Folder:
    """A folder that has been checked, before the fit, to be able to take a study's results."""

    def __init__(self, path: FilePath, overwrite: bool, study: Study, home: Path | None = None) -> None:
        self.path = Path(path).expanduser()
        self._overwrite = overwrite
        self._home = home
        if os.path.isfile(self.path):
            raise InputError(f"{argument('out')} {self.path} is a file. Give a folder.")
        check_writable(self.path)
        clear_scratch(self.path)
        self._inputs: list[FilePath] = [*input_files(study), *([study.path] if study.path else [])]
        own = self.path / _STUDY
        is_users = own.exists() and (self._is_input(_STUDY) or not _is_geoconfs_study(own))
        self._study = _AS_RUN if is_users else _STUDY
        self._names = _result_names(study)
        self._check(_earlier_results(self.path))
        if study.report.pdf:
            find_browser()

    def _is_input(self, name: str) -> bool:
        path = self.path / name
        return path.exists() and any(path.samefile(given) for given in self._inputs if os.path.exists(given))

    def _check(self, earlier: Manifest) -> None:
        """Refuse a folder in which a result would take the place of an input, or of a file that is not geoconf's."""
        inputs = [name for name in self._names if self._is_input(name)]
        if inputs:
            raise InputError(
                f"The input {listing(inputs)} would be replaced by a result of that name. Write to another folder."
            )
        names = [*self._names, self._study]
        strangers = [
            name
            for name in names
            if (self.path / name).is_file()
            and name not in earlier.checksums
            and not _is_geoconfs_study(self.path / name)
        ]
        if strangers:
            raise InputError(
                f"{self.path / strangers[0]} already exists, and no study wrote it there, so it is not replaced even "
                f"with {argument('overwrite', True)}. Move {listing(strangers)} away, or write to another folder."
            )
        check_free([self.path / name for name in (*names, *self._outdated(earlier))], self._overwrite)

    def _outdated(self, earlier: Manifest) -> list[str]:
        """Return the last study's files that this one has no use for, and that are still as they were written."""
        others = [name for name in earlier.checksums if name not in (*self._names, self._study)]
        return [name for name in others if earlier.is_unchanged(name) and not self._is_input(name)]

    def _set_aside(self, earlier: Manifest, scratch: Path) -> None:
        """Copy the results that have been changed since they were written, as they are about to be replaced."""
        for name in (*self._names, self._study):
            path = self.path / name
            if earlier.checksums.get(name) and path.is_file() and not earlier.is_unchanged(name):
                spare = spare_name(path)
                shutil.copy2(path, scratch / spare.name)
                warn(f"{name} has been changed since it was written, so it is kept as {spare.name}.")

    def write(self, findings: Findings, painter: Painter | None = None) -> list[str]:
        """Write the results in place of the last study's, all or none, and return their names."""
        lacking = _lacking(findings.fit)
        self._names = [name for name in _result_names(findings.study) if name not in lacking]
        earlier = _earlier_results(self.path)
        self._check(earlier)
        maps = _maps(findings, to_send=painter is not None)
        pictures = maps | _charts(findings)
        # The maps take the helper about as long as all else takes here.
        sent = list(maps) if painter else []
        painted = painter([pictures[name] for name in sent]) if painter and sent else lambda: None
        written = [*self._names, self._study]
        outdated = self._outdated(earlier)
        if (self.path / MANIFEST).exists() and not self._overwrite:
            (self.path / MANIFEST).unlink()  # All that it lists is gone, or the check would have refused.
        family = [self.path / name for name in (*written, *outdated, MANIFEST)]
        with replacing_together(family, self._overwrite, self.path) as scratch:
            (scratch / self._study).write_text(study_text(findings.study, self.path, self._home), encoding="utf-8")
            _write_results(findings, self._names, scratch)
            drawn = {name: as_png(draw()) for name, draw in pictures.items() if name not in sent}
            drawn |= zip(sent, painted() or (as_png(pictures[name]()) for name in sent))
            for name, png in drawn.items():
                (scratch / name).write_bytes(png)
            Manifest.of(scratch, written).write()
            self._set_aside(earlier, scratch)
        left = [name for name in earlier.checksums if name not in written and (self.path / name).exists()]
        left = [name for name in left if not self._is_input(name)]
        if left:
            warn(f"{listing(left)} in that folder may be from an earlier study, and were left as they are.")
        if findings.study.report.hide_below:
            warn(
                f"{argument('hide_below')} covers the report alone. The other files hold every count, or maps of them."
            )
        return written
