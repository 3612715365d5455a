"""Check a layer, estimate an effect, map the risk, and compare methods."""

from __future__ import annotations

import csv
import html
import shutil
import sys
import tempfile
import time
from pathlib import Path

from qgis import core

from . import process, transfer, widgets
from .form import Form, FormError, Given

SETTING_KEY = "GEOCONF_COMMAND"


def _command() -> list[str]:
    from processing.core.ProcessingConfig import ProcessingConfig

    return process.launcher(ProcessingConfig.getSetting(SETTING_KEY) or process.packed()["python"])


def _temporary(name: str) -> str:
    """Return a path for an output that a model leaves unnamed."""
    return str(core.QgsProcessingUtils.generateTempFilename(name))


class Error(core.QgsProcessingException):
    """A failure that is logged with no traceback.

    QGIS 3.22 logs the traceback of any failure, and Python prints none while the limit is zero. The limit is put back
    as soon as the message has been read, which Python does after the traceback.
    """

    __module__ = "builtins"  # So that the log has its bare name.

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self._limits = [getattr(sys, "tracebacklimit", None)]
        sys.tracebacklimit = 0

    def __del__(self) -> None:
        while self._limits:
            vars(sys)["tracebacklimit"] = self._limits.pop()

    def __str__(self) -> str:
        self.__del__()
        return str(self.args[0])


class _Algorithm(core.QgsProcessingAlgorithm):
    """One of the command's forms. Methods in camel case are those that QGIS calls."""

    command = ""
    title = ""
    purpose = ""
    _report = ""

    def name(self) -> str:
        return self.command

    @property
    def form(self) -> Form:
        return Form.packed(self.command, self.name())

    def displayName(self) -> str:
        return self.title

    def createInstance(self) -> _Algorithm:
        return type(self)()

    def shortHelpString(self) -> str:
        entries = [
            f"<p><b>{entry.label}</b>: {html.escape(entry.help)}</p>"
            for entry in self.form.entries
            if entry.table < 2 and (not entry.of_table or entry.name in ("pivot", "add_up"))
        ]
        return f"<p>{self.purpose}</p>{''.join(entries)}"

    def initAlgorithm(self, config: object = None) -> None:
        self.addParameter(widgets.layer_parameter())
        for entry in self.form.entries:
            self.addParameter(widgets.parameter(entry))
        self.add_outputs()
        # QGIS's batch dialog fails on an output that is declared as HTML. So it is a plain file, and linked here.
        self.addParameter(
            core.QgsProcessingParameterFileDestination("REPORT", "Report", "HTML files (*.html);;PDF files (*.pdf)"),
            False,
        )
        self.addOutput(core.QgsProcessingOutputFile("REPORT", "Report"))
        if self.command != "inspect":
            words = "Study file, with a copy of the layers beside it"
            self.addParameter(
                core.QgsProcessingParameterFileDestination("STUDY", words, "Study files (*.toml)", optional=True)
            )

    def add_outputs(self) -> None:
        """Declare the outputs beside the report."""

    def check_outputs(self, given: Given, context: core.QgsProcessingContext) -> None:
        """Refuse outputs that could not be written, before the fit."""

    def collect(self, made: Path, printed: str, given: Given, context: core.QgsProcessingContext) -> Given:
        """Deliver the outputs beside the report, which must be in ``made`` afterwards, and return them."""
        return {}

    def file_output(self, given: Given, key: str, context: core.QgsProcessingContext, name: str) -> str:
        return self.parameterAsFileOutput(given, key, context) or _temporary(name)

    def processAlgorithm(
        self, given: Given, context: core.QgsProcessingContext, feedback: core.QgsProcessingFeedback
    ) -> Given:
        folder = Path(tempfile.mkdtemp(prefix="geoconf-"))
        try:
            return self._process(given, context, feedback, folder)
        except FormError as error:
            fault = str(error)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        # Outside the handler, and so with no chain of errors for the log to show.
        raise Error(fault)

    def postProcessAlgorithm(self, context: core.QgsProcessingContext, feedback: core.QgsProcessingFeedback) -> Given:
        from processing.core.ProcessingResults import resultsList

        if self._report:
            resultsList.addResult(self.icon(), f"{self.title}: report", time.localtime(), self._report)
            feedback.pushInfo("The report is in the Results Viewer.")
        return {}

    def _values(self, given: Given, context: core.QgsProcessingContext, inputs: Path) -> tuple[Given, Given]:
        """Return the entries' values by key, with each table as the file that it will be; and those tables."""
        entries = self.form.entries
        values = {entry.key: widgets.value(self, entry, given, context, inputs) for entry in entries}
        keys = [entry.key for entry in entries if entry.kind in ("table", "layer")]
        tables = {key: values[key] for key in keys if values[key] is not None}
        values.update({key: str(inputs / f"{key.lower()}.gpkg") for key in tables})
        return values, tables

    def _process(
        self, given: Given, context: core.QgsProcessingContext, feedback: core.QgsProcessingFeedback, folder: Path
    ) -> Given:
        """Hand the layers to the command as files in ``folder``, run it, and deliver what it made."""

        def progress(done: int, words: str) -> None:
            feedback.setProgress(done)
            feedback.setProgressText(words)

        command = _command()
        made = folder / "results"
        progress(2, "Starting geoconf")
        source = self.parameterAsSource(given, "INPUT", context)
        if source is None:
            raise FormError("“Layer” could not be opened. Choose it again.")
        form = self.form
        study = None if self.command == "inspect" else Path(self.file_output(given, "STUDY", context, "study.toml"))
        inputs = made / f"{study.stem}_inputs" if study else folder / "inputs"
        inputs.mkdir(parents=True)
        values, tables = self._values(given, context, inputs)
        cases = [key for key in tables if key.startswith("TABLE") and values.get(key.replace("TABLE", "COUNT"))]
        layers = [entry.key for entry in form.entries if entry.kind == "layer"]
        words = form.arguments(str(inputs / "layer.gpkg"), values)
        report = self.file_output(given, "REPORT", context, "report.html")
        as_pdf = report.lower().endswith(".pdf")
        if as_pdf and self.command == "inspect":
            raise FormError("This report is a web page. End the name of “Report” in .html.")
        self.check_outputs(given, context)
        process.check_command(command, process.packed()["version"], feedback.isCanceled)

        transfer.write_source(source, inputs / "layer.gpkg", context, feedback, True, form.shadowed(values, "INPUT"))
        for key, table in tables.items():
            placed = key in layers or (key in cases and not values[f"{key}_ON"])
            transfer.write_source(table, Path(values[key]), context, feedback, placed, form.shadowed(values, key))
        if study:
            words += [f"--out={made}", f"--study-home={study.absolute().parent}", "--no-progress"]
        if as_pdf:
            words.append("--pdf")
        listener = process.Listener(progress, feedback.pushWarning)
        code, printed = process.run(command + words, form.labels, listener, feedback.isCanceled)
        if code is None:
            return {}
        if code:
            raise FormError(listener.failure(code))

        feedback.pushConsoleInfo(printed)
        results = self.collect(made, printed, given, context)
        transfer.deliver(made / ("report.pdf" if as_pdf else "report.html"), report)
        if study:
            private = [values[key] for key in cases]
            results["STUDY"] = transfer.deliver_study(made / "study.toml", inputs, study, private, feedback)
        self._report = report
        feedback.setProgress(100)
        return {**results, "REPORT": report}


class Check(_Algorithm):
    """``geoconf inspect``."""

    command = "inspect"
    title = "Check a layer"
    purpose = "Lists a layer's fields, its neighbours and any problems that a fit would have to repair."

    def collect(self, made: Path, printed: str, given: Given, context: core.QgsProcessingContext) -> Given:
        made.mkdir()
        page = f'<!DOCTYPE html><meta charset="utf-8"><title>{self.title}</title><pre>{html.escape(printed)}</pre>'
        (made / "report.html").write_text(page, encoding="utf-8")
        return {}


class Risk(_Algorithm):
    """``geoconf fit`` with no exposure."""

    command = "fit"
    title = "Map the risk"
    purpose = (
        "Smooths each region's risk, so that small numbers do not mislead, and finds where it is probably raised. It "
        "gives a report and a map. Right-click the result and choose Styles for its other maps."
    )

    def name(self) -> str:
        return "risk"

    def add_outputs(self) -> None:
        self.addParameter(core.QgsProcessingParameterVectorDestination("OUTPUT", "Result"))

    def check_outputs(self, given: Given, context: core.QgsProcessingContext) -> None:
        # Asked for once, as a temporary output gets a new name each time.
        self._target = self.parameterAsOutputLayer(given, "OUTPUT", context) or _temporary("result.gpkg")
        transfer.check_layer_target(self._target)

    def collect(self, made: Path, printed: str, given: Given, context: core.QgsProcessingContext) -> Given:
        target = self._target
        transfer.deliver_layer(made / "result.gpkg", target, context)
        if context.willLoadLayerOnCompletion(target):
            context.layerToLoadOnCompletionDetails(target).setPostProcessor(transfer.Styler(made / "result.gpkg"))
            transfer.load_outlines(target, context)
        return {"OUTPUT": target}


class Fit(Risk):
    """``geoconf fit`` with an exposure."""

    command = "fit"
    title = "Estimate an effect"
    purpose = (
        "Estimates an exposure's effect, adjusted for unmeasured confounders that change gradually across the map. "
        "It gives a report and a map of risk. Right-click the result and choose Styles for its other maps."
    )
    _NUMBERS = (
        ("EFFECT", "mean", "Effect per unit"),
        ("CALIBRATED_LOWER", "calibrated_lower", "Lower 95% limit, allowing for local confounders"),
        ("CALIBRATED_UPPER", "calibrated_upper", "Upper 95% limit, allowing for local confounders"),
        ("LOWER", "lower", "The model's own lower 95% limit"),
        ("UPPER", "upper", "The model's own upper 95% limit"),
    )

    def name(self) -> str:
        return "fit"

    def add_outputs(self) -> None:
        super().add_outputs()
        for key, _, words in self._NUMBERS:
            self.addOutput(core.QgsProcessingOutputNumber(key, words))

    def collect(self, made: Path, printed: str, given: Given, context: core.QgsProcessingContext) -> Given:
        with (made / "effect.csv").open(encoding="utf-8-sig", newline="") as stream:
            effect = next(csv.DictReader(stream))
        return {
            **super().collect(made, printed, given, context),
            **{key: float(effect[column]) for key, column, _ in self._NUMBERS},
        }


class Compare(_Algorithm):
    """``geoconf compare``."""

    command = "compare"
    title = "Compare methods"
    purpose = "Estimates an exposure's effect by several methods, and sets them side by side in a report and a table."

    def add_outputs(self) -> None:
        self.addParameter(
            core.QgsProcessingParameterFileDestination("OUTPUT", "Table of estimates", "CSV files (*.csv)")
        )

    def collect(self, made: Path, printed: str, given: Given, context: core.QgsProcessingContext) -> Given:
        target = self.file_output(given, "OUTPUT", context, "comparison.csv")
        transfer.deliver(made / "comparison.csv", target)
        return {"OUTPUT": target}
