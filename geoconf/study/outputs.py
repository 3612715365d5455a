"""The folder of a study's results. It holds those of one study only, and they replace the last one's together."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from geoconf._types import FilePath
from geoconf.arguments import argument
from geoconf.errors import InputError, warn
from geoconf.files.writing import check_free, check_writable, clear_scratch, replacing_together
from geoconf.reporting.gis.export import further_tables, write_csv
from geoconf.reporting.html.pdf import find_browser
from geoconf.study.analysis import Analysis
from geoconf.study.inputs import input_files
from geoconf.study.pictures import Painter, as_png
from geoconf.study.sections import Study
from geoconf.study.study_file import MARK, study_text
from geoconf.workflow.comparison import Comparison
from geoconf.workflow.fit import Fit

#: What every fit of an effect writes.
FILES = (
    "report.html", "result.gpkg", "curve.csv", "effect.csv", "curve.png", "zhat.png", "overview.png", "fit.geoconf",
)  # fmt: skip
#: What only some studies write, and only those replace unless they are known to be the last study's.
_FURTHER = ("ranking.csv", "risk.png", "response.csv", "response.png", "impacts.csv", "groups.csv", "groups.png")
_STUDY, _AS_RUN = "study.toml", "study-as-run.toml"


def _is_written(path: Path) -> bool:
    """Whether a study file is one that geoconf wrote."""
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(len(MARK)) == MARK.encode()
    return False


def _without_pending_work(analysis: Analysis) -> Analysis:
    """A copy that is small enough to send to another process."""
    fits = analysis.comparison.fits if analysis.comparison else {}
    comparison = Comparison({name: Fit(each._record) for name, each in fits.items()}) if fits else None
    return replace(analysis, fit=Fit(analysis.fit._with("unadjusted")), comparison=comparison)


def _tables_and_pictures(analysis: Analysis) -> tuple[list[str], dict[str, Any]]:
    fit = analysis.fit
    if analysis.comparison:
        return [], {"curve": analysis.comparison.plot_curve}
    further, draw = further_tables(fit._record), {"response": fit.plot_response, "groups": fit.plot_groups}
    pictures = {"overview": fit.plot} | {name: draw[name] for name in further if name in draw}
    if fit._record.curves:
        return ["curve", "effect", *further], pictures | {"zhat": fit.plot_map, "curve": fit.plot_curve}
    return further, pictures | {"risk": fit.plot_map}


class Folder:
    """Checked before the fit. The user's own files stay: a study.toml, and any input."""

    def __init__(self, path: FilePath, overwrite: bool, study: Study, home: Path | None = None) -> None:
        self.path, self._overwrite, self._home = Path(path).expanduser(), overwrite, home
        if os.path.isfile(self.path):
            raise InputError(f"{argument('out')} {self.path} is a file. Give a folder.")
        check_writable(self.path)
        clear_scratch(self.path)
        self._inputs = {Path(each).resolve() for each in (*input_files(study), study.path or "")}
        own = self.path / _STUDY
        self._study = _AS_RUN if own.exists() and (own.resolve() in self._inputs or not _is_written(own)) else _STUDY
        earlier = _is_written(own) or _is_written(self.path / _AS_RUN)
        further = [name for name in (*_FURTHER * earlier, _AS_RUN) if (self.path / name).resolve() not in self._inputs]
        self._family = list(dict.fromkeys([*FILES, "comparison.csv", "report.pdf", *further, self._study]))
        check_free([self.path / name for name in self._family], overwrite)
        if study.report.get("pdf"):
            find_browser()

    def write(self, analysis: Analysis, painter: Painter | None = None) -> list[str]:
        """Returns the files' names."""
        fit, report = analysis.fit, analysis.study.report
        tables, pictures = _tables_and_pictures(_without_pending_work(analysis) if painter else analysis)
        names = list(
            dict.fromkeys([*self._family, *(f"{each}.csv" for each in tables), *(f"{each}.png" for each in pictures)])
        )
        for name in (
            each for each in names if each not in self._family and (self.path / each).resolve() in self._inputs
        ):
            raise InputError(f"The input {name} would be replaced by a result of that name. Write to another folder.")
        painted = painter(list(pictures.values())) if painter else lambda: None
        with replacing_together([self.path / name for name in names], self._overwrite, self.path) as folder:
            (folder / self._study).write_text(study_text(analysis.study, self.path, self._home), encoding="utf-8")
            if analysis.comparison:
                write_csv(analysis.comparison.table.reset_index(), folder / "comparison.csv")
            else:
                fit.save(folder / "fit.geoconf")
                fit.export(folder / "result.gpkg")
            for name in tables:
                fit.export(folder / f"{name}.csv", name)
            chosen: dict[str, Any] = {key: report.get(key) for key in ("title", "outlines", "hide_below")}
            for name in ("report.html", *["report.pdf"] * bool(report.get("pdf"))):
                (analysis.comparison or fit).report(folder / name, what_if=analysis.what_ifs, **chosen)
            for name, png in zip(pictures, painted() or (as_png(draw()) for draw in pictures.values())):
                (folder / f"{name}.png").write_bytes(png)
            written = [name for name in names if (folder / name).exists()]
        if report.get("hide_below"):
            warn(
                f"{argument('hide_below')} covers the report alone. The other files hold every count, or maps of them."
            )
        return written
