"""The plugin in real QGIS, from a fresh profile. Run it with QGIS's own Python:

    python3 tests/in_qgis.py PATH/TO/geoconf FOLDER

It leaves pictures of each style and of the dialog in the folder.
"""

import csv
import json
import os
import shutil
import struct
import subprocess
import sys
import threading
import time
import zipfile
from pathlib import Path
from unittest import mock

COMMAND, FOLDER = str(Path(sys.argv[1]).absolute()), Path(sys.argv[2], "résultats et cartes").absolute()
os.environ |= {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(FOLDER / "profile")}

from osgeo import gdal  # noqa: E402
from qgis import core, gui, utils  # noqa: E402
from qgis.PyQt.QtCore import QSize, Qt, QVariant  # noqa: E402
from qgis.PyQt.QtWidgets import QMainWindow  # noqa: E402

# A copy, as QGIS writes to the files that it opens.
SAMPLES = shutil.copytree(Path(__file__).absolute().parents[1] / "sample_data", FOLDER / "samples")
application = core.QgsApplication([], True, str(FOLDER / "profile"))
application.initQgis()
utils.iface = mock.Mock(spec=gui.QgisInterface)
utils.iface.mainWindow.return_value, utils.iface.mapCanvas.return_value = QMainWindow(), gui.QgsMapCanvas()
LAYER_TREE = core.QgsLayerTreeModel(core.QgsProject.instance().layerTreeRoot())
utils.iface.layerTreeView.return_value = gui.QgsLayerTreeView()
utils.iface.layerTreeView().setModel(LAYER_TREE)
utils.iface.activeLayer.return_value = utils.iface.browserModel.return_value = None
sys.path.append(str(Path(core.QgsApplication.pkgDataPath(), "python/plugins")))

import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402
from processing.core.ProcessingResults import resultsList  # noqa: E402

QUESTION = {"OUTCOME": "deaths", "EXPOSURE": "pct_nonwhite", "POPULATION": "births", "REPORT": "TEMPORARY_OUTPUT"}
FLAGS = ["--outcome", "deaths", "--population"]
PROJECT = core.QgsProject.instance()


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.errors = [], []

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        self.errors.append(text)


def in_a_terminal(*words):
    """What the command prints, away from the Python, GDAL and PROJ that QGIS's environment names."""
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GDAL_", "PROJ_"))}
    return subprocess.run([COMMAND, *words], check=True, stdout=subprocess.PIPE, env=plain).stdout


def install():
    in_a_terminal("qgis-plugin", "--out", FOLDER / "geoconf.zip")
    plugins = FOLDER / "profile/python/plugins"
    with zipfile.ZipFile(FOLDER / "geoconf.zip") as archive:
        archive.extractall(plugins)
    sys.path.append(str(plugins))
    utils.plugin_paths = [str(plugins)]
    Processing.initialize()
    utils.updateAvailablePlugins()
    assert utils.loadPlugin("geoconf_qgis") and utils.startPlugin("geoconf_qgis")


def sample(name):
    return PROJECT.addMapLayer(core.QgsVectorLayer(str(SAMPLES / f"{name}.gpkg"), name, "ogr"))


def by_command(*words, method="adaptive"):
    printed = in_a_terminal("fit", *words, "--method", method, "--json")
    return next(iter(json.loads(printed)["effect"].values()))["mean"]


def sids_by_command(source="sample:nc_sids", method="adaptive"):
    return by_command(source, *FLAGS, "births", "--exposure", "pct_nonwhite", method=method)


def fit(log=None, **given):
    return processing.run("geoconf:fit", QUESTION | {"OUTPUT": "TEMPORARY_OUTPUT"} | given, feedback=log)


def picture(layer, name):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent().buffered(layer.extent().width() / 50))
    settings.setOutputSize(QSize(800, 300))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    image.save(str(FOLDER / f"{name}.png"))
    return {image.pixelColor(x, y).name() for x in range(0, 800, 5) for y in range(0, 300, 5)}


def check_the_result_and_its_styles():
    given = QUESTION | {"INPUT": sample("nc_sids"), "OUTPUT": str(FOLDER / "risque élevé.gpkg")}
    found = processing.runAndLoadResults("geoconf:fit", given)
    assert abs(found["EFFECT"] - sids_by_command()) < 1e-12
    assert "Where pct nonwhite is" in Path(found["REPORT"]).read_text(encoding="utf-8")
    (layer,) = [each for each in PROJECT.mapLayers().values() if "risque" in each.source()]
    assert layer.renderer().classAttribute() == "risk"
    names = layer.styleManager().styles()
    assert len(names) == 10
    for name in names:
        layer.styleManager().setCurrentStyle(name)
        assert len(picture(layer, name) & {each.symbol().color().name() for each in layer.renderer().ranges()}) >= 2, (
            name
        )
    heard = []
    gdal.PushErrorHandler(lambda *fault: heard.append(fault))
    package = gdal.OpenEx(found["OUTPUT"])
    assert package.GetLayerByName("regions").GetNextFeature()
    gdal.PopErrorHandler()
    alone = core.QgsVectorLayer(found["OUTPUT"] + "|layername=regions", "alone", "ogr")
    assert not heard and alone.listStylesInDatabase()[0] == 10
    assert alone.attributeDisplayName(alone.fields().indexOf(alone.renderer().classAttribute())) == "Relative risk"


def check_what_qgis_gives():
    layer, subset = sample("nc_sids"), "births > 700"
    expected = sids_by_command(f"{SAMPLES / 'nc_sids.gpkg'}|subset={subset}")
    layer.selectByExpression(subset)
    assert abs(fit(INPUT=core.QgsProcessingFeatureSourceDefinition(layer.id(), True))["EFFECT"] - expected) < 1e-12
    layer.removeSelection()
    layer.setSubsetString(subset)
    assert abs(fit(INPUT=layer)["EFFECT"] - expected) < 1e-12
    # A memory layer with a joined field, and an unsaved field that is twice the joined one.
    memory = PROJECT.addMapLayer(layer.materialize(core.QgsFeatureRequest()))
    join = core.QgsVectorLayerJoinInfo()
    join.setJoinLayer(sample("nc_sids"))
    join.setJoinFieldName("fips")
    join.setTargetFieldName("fips")
    join.setPrefix("joint ")
    memory.addJoin(join)
    memory.startEditing()
    memory.addAttribute(core.QgsField("doublé, en %", QVariant.Double))
    for feature in memory.getFeatures():
        memory.changeAttributeValue(feature.id(), memory.fields().indexOf("doublé, en %"), 2 * feature["pct_nonwhite"])
    assert abs(2 * fit(INPUT=memory, EXPOSURE="doublé, en %", POPULATION="joint births")["EFFECT"] - expected) < 1e-6


def check_the_advanced_entries():
    table, raster = (str(SAMPLES / name) for name in ("ages_simulated.csv", "pm25_simulated.tif"))
    given = {
        "TABLE": table,
        "ON": ["fips"],
        "TABLE_ON": ["fips"],
        "TABLE_STRATA": ["age", "sex"],
        "EXPOSURE_GRID": raster,
    }
    given |= {"TABLE_OUTCOME": "deaths", "TABLE_POPULATION": "population", "WHAT_IF": "cap=9", "PER": "5"}
    found = fit(INPUT=sample("ages_simulated"), **given | dict.fromkeys(["OUTCOME", "EXPOSURE", "POPULATION"]))
    flags = ["--table", table, "--on", "fips", "--strata", "age,sex", "--exposure", "pm25", "--exposure-grid", raster]
    assert abs(found["EFFECT"] - by_command("sample:ages_simulated", *FLAGS, "population", *flags)) < 1e-9
    given = {"INPUT": sample("years_simulated"), "EXPOSURE": "pollution", "POPULATION": "population", "TIME": "year"}
    years = processing.runAndLoadResults(
        "geoconf:fit", QUESTION | given | {"WITHIN": True, "OUTPUT": str(FOLDER / "six.gpkg")}
    )
    (timed,) = [each.temporalProperties() for each in PROJECT.mapLayers().values() if "six.gpkg" in each.source()]
    assert years["LOWER"] < 0.1 < years["UPPER"]
    assert timed.isActive() and (timed.startField(), timed.endField()) == ("t_start", "t_end")


def check_the_other_algorithms():
    checked = processing.run("geoconf:inspect", {"INPUT": sample("nc_sids"), "REPORT": "TEMPORARY_OUTPUT"})
    assert "queen, 245 links" in Path(checked["REPORT"]).read_text(encoding="utf-8")
    given = QUESTION | {"INPUT": sample("nc_sids"), "METHODS": [0, 4], "OUTPUT": "TEMPORARY_OUTPUT"}
    with open(processing.run("geoconf:compare", given)["OUTPUT"], encoding="utf-8") as stream:
        rows = {each["method"]: float(each["mean"]) for each in csv.DictReader(stream)}
    assert list(rows) == ["multiscale", "standard"]
    assert abs(rows["multiscale"] - sids_by_command(method="multiscale")) < 1e-12


def check_a_map_of_risk():
    given = {"INPUT": sample("nc_sids"), "OUTCOME": "deaths", "POPULATION": "births", "FIELD": 1}
    given |= {"REPORT": "TEMPORARY_OUTPUT", "OUTPUT": str(FOLDER / "alone.gpkg")}
    found = processing.runAndLoadResults("geoconf:risk", given)
    (layer,) = [each for each in PROJECT.mapLayers().values() if "alone.gpkg" in each.source()]
    assert layer.renderer().classAttribute() == "risk" and "BYM2" in Path(found["REPORT"]).read_text(encoding="utf-8")


def check_areas_rings_inequality_and_clusters():
    tracts = sample("ny_leukemia")
    site = core.QgsVectorLayer("Point?crs=EPSG:4326", "site", "memory")
    point = core.QgsFeature()
    point.setGeometry(core.QgsGeometry.fromWkt("POINT (-76.04732 42.10274)"))
    site.dataProvider().addFeatures([point])
    tracts.selectByExpression("name IN ('Cortland city', 'Auburn city')")
    chosen = tracts.materialize(core.QgsFeatureRequest().setFilterFids(tracts.selectedFeatureIds()))
    towns = processing.run("native:dissolve", {"INPUT": chosen, "FIELD": ["name"], "OUTPUT": "memory:"})["OUTPUT"]
    given = {"INPUT": tracts, "OUTCOME": "cases", "POPULATION": "population", "INEQUALITY": "pct_own_home"}
    given |= {"AREAS_LAYER": PROJECT.addMapLayer(towns), "RINGS": PROJECT.addMapLayer(site), "DISTANCES": "2km,5km"}
    given |= {"CLUSTERS": True, "REPORT": "TEMPORARY_OUTPUT", "OUTPUT": str(FOLDER / "parts.gpkg")}
    found = processing.runAndLoadResults("geoconf:risk", given)
    assert 'id="inequality"' in Path(found["REPORT"]).read_text(encoding="utf-8")
    loaded = {each.name(): each for each in PROJECT.mapLayers().values() if "parts.gpkg" in each.source()}
    cases = sum(each["cases"] for each in chosen.getFeatures())
    assert abs(sum(each["observed"] for each in loaded["Areas"].getFeatures()) - cases) < 1e-6
    assert [each["regions"] for each in loaded["Rings"].getFeatures()][:2] == [5, 7]
    assert next(loaded["Clusters"].getFeatures())["regions"] == 29
    for name in ("Areas", "Rings", "Clusters"):
        assert loaded[name].renderer().symbol().symbolLayer(0).brushStyle() == Qt.NoBrush
        assert len(picture(loaded[name], name)) > 1


def check_standardised_rates_and_their_hatching():
    given = {"TABLE": str(SAMPLES / "ages_simulated.csv"), "ON": ["fips"], "TABLE_ON": ["fips"], "STANDARD": "us2000"}
    given |= {"TABLE_STRATA": ["age", "sex"], "TABLE_OUTCOME": "deaths", "TABLE_POPULATION": "population"}
    given |= {"INPUT": sample("ages_simulated"), "REPORT": "TEMPORARY_OUTPUT", "OUTPUT": str(FOLDER / "rates.gpkg")}
    found = processing.runAndLoadResults("geoconf:risk", given)
    assert "US 2000 standard" in Path(found["REPORT"]).read_text(encoding="utf-8")
    (layer,) = [each for each in PROJECT.mapLayers().values() if "rates.gpkg" in each.source()]
    layer.styleManager().setCurrentStyle("Rate per 100,000")
    plain = picture(layer, "rates")
    layer.startEditing()
    for feature in layer.getFeatures():
        layer.changeAttributeValue(feature.id(), layer.fields().indexOf("reliable"), False)
    assert picture(layer, "rates, all unreliable") != plain
    layer.rollBack()


def check_a_series_and_a_negative_control():
    days = {"TABLE": str(SAMPLES / "heat_simulated.csv"), "ON": ["fips"], "TABLE_ON": ["fips"], "TABLE_TIME": "date"}
    days |= {"COUNT": "deaths", "EVERY": 0, "BY_NAME": "outcome=deaths", "METHOD": 7, "LAG": 2}
    days |= dict.fromkeys(["OUTCOME", "EXPOSURE", "POPULATION"]) | {"EXPOSURE_GRID": str(SAMPLES / "heat_simulated.nc")}
    found = fit(INPUT=sample("heat_simulated"), **days)
    flags = "--table sample:heat_simulated.csv --on fips --count deaths --time date --every day --outcome deaths"
    flags += " --exposure temperature --exposure-grid sample:heat_simulated.nc --lag 2"
    assert abs(found["EFFECT"] - by_command("sample:heat_simulated", *flags.split(), method="series")) < 1e-9
    report = fit(INPUT=sample("nc_sids"), NEGATIVE_CONTROLS=["deaths_79"])["REPORT"]
    assert "A negative control is" in Path(report).read_text(encoding="utf-8")


def check_a_series_with_no_map():
    given = {"OUTCOME": "deaths", "EXPOSURE": "ozone", "POPULATION": None, "TIME": "date", "METHOD": 7, "CENTRE": "40"}
    found = fit(INPUT=str(SAMPLES / "city_simulated.csv"), TIME_STRATUM=4, **given)
    flags = "--outcome deaths --exposure ozone --time date --within month+weekday".split()
    assert abs(found["EFFECT"] - by_command("sample:city_simulated.csv", *flags, method="series")) < 1e-9
    assert "nowhere above 40" in Path(found["REPORT"]).read_text(encoding="utf-8")


def check_several_tables_and_the_study_file():
    downloads = shutil.copytree(Path(__file__).absolute().parents[1] / "docs/how-to/downloads", FOLDER / "downloads")
    given = dict.fromkeys(["OUTCOME", "EXPOSURE", "POPULATION"]) | {"INPUT": sample("ages_simulated")}
    given |= {"EXPOSURE_GRID": str(SAMPLES / "pm25_simulated.tif"), "STUDY": str(FOLDER / "kept/mine.toml")}
    given |= {"BY_NAME": "outcome=cases\ncovariates=CSMOKING", "COUNT": "cases", "WHERE": "year=2021"}
    given |= {
        "TABLE2_ADD_UP": ["population"],
        "TABLE2_POPULATION": "population",
        "TABLE3_PIVOT": ["MeasureId", "Data_Value"],
    }
    for number, name, key in (("", "registry", "county"), (2, "census", "GEO_ID"), (3, "survey", "LocationID")):
        given |= {f"TABLE{number}": str(downloads / f"{name}.csv"), f"ON{number}": ["fips"], f"TABLE{number}_ON": [key]}
    found, study = fit(**given), FOLDER / "kept/mine.toml"
    assert sorted(os.listdir(FOLDER / "kept/mine_inputs")) == ["layer.gpkg", "table2.gpkg", "table3.gpkg"]
    study.write_text(
        study.read_text("utf-8").replace("mine_inputs/table.gpkg", "../downloads/registry.csv", 1), "utf-8"
    )
    moved = study.parent.rename(FOLDER / "moved") / study.name
    assert json.loads(in_a_terminal("run", moved, "--json"))["effect"]["exposure"]["mean"] == found["EFFECT"]


def check_what_the_user_chose_is_what_is_fitted():
    layer, table = sample("nc_sids"), FOLDER / "other.csv"
    table.write_text("fips,deaths\n" + "".join(f"{each['fips']},1\n" for each in layer.getFeatures()))
    assert abs(fit(INPUT=layer, TABLE=str(table), ON=["fips"], TABLE_ON=["fips"])["EFFECT"] - sids_by_command()) < 1e-12
    assert "must be a file" in failure(INPUT=layer, OUTPUT="ogr:dbname='a.gpkg' table=\"b\" (geom)")
    if shutil.which("chromium"):
        assert Path(fit(INPUT=layer, REPORT=str(FOLDER / "a.pdf"))["REPORT"]).read_bytes().startswith(b"%PDF")
    holes = gdal.Translate(str(FOLDER / "holes.tif"), str(SAMPLES / "pm25_simulated.tif"))
    holes.GetRasterBand(1).WriteRaster(0, holes.RasterYSize // 2, holes.RasterXSize, 1, struct.pack("f", 77), 1, 1)
    del holes
    gdal.Translate(str(FOLDER / "declared.tif"), str(FOLDER / "holes.tif"), noData=77)
    raster = PROJECT.addMapLayer(core.QgsRasterLayer(str(FOLDER / "holes.tif"), "holes"))
    raster.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(77, 77)])
    given = {"INPUT": sample("us_counties_simulated"), "EXPOSURE": None, "POPULATION": "population"}
    given["INPUT"].setSubsetString("fips LIKE '19%' OR fips LIKE '29%'")
    effects = [fit(**given, EXPOSURE_GRID=each)["EFFECT"] for each in (raster, str(FOLDER / "declared.tif"))]
    assert abs(effects[0] - effects[1]) < 1e-9


def failure(**given):
    """What the log shows."""
    log, algorithm = Log(), core.QgsApplication.processingRegistry().createAlgorithmById("geoconf:fit")
    _, succeeded = algorithm.run(QUESTION | {"OUTPUT": "TEMPORARY_OUTPUT"} | given, processing.createContext(log), log)
    assert not succeeded
    return " ".join(log.errors)


def check_messages_and_cancel():
    layer, log = sample("nc_sids"), Log()
    fit(log, INPUT=layer, POPULATION=None, METHOD=5)
    assert "“Population” set to births" in " ".join(log.warnings)
    said = failure(INPUT=layer, EXPECTED="births_79").strip().removeprefix("Error: ")
    assert said == "Give only one of “Expected counts” and “Population”.", said
    assert getattr(sys, "tracebacklimit", None) is None
    ProcessingConfig.setSettingValue("GEOCONF_COMMAND", str(FOLDER / "geoconf.zip"))
    assert "geoconf qgis-plugin" in failure(INPUT=layer)
    ProcessingConfig.setSettingValue("GEOCONF_COMMAND", COMMAND)
    log = Log()
    log.progressChanged.connect(lambda done: done == 25 and threading.Timer(0.2, log.cancel).start())
    assert "EFFECT" not in fit(
        log, INPUT=sample("us_counties_simulated"), EXPOSURE="pollution", POPULATION="population"
    )
    assert log.progress() == 25


def check_a_model():
    model, source = core.QgsProcessingModelAlgorithm("m"), core.QgsProcessingModelChildParameterSource
    first, second = (
        core.QgsProcessingModelChildAlgorithm(name) for name in ("geoconf:fit", "qgis:basicstatisticsforfields")
    )
    for name, value in (QUESTION | {"INPUT": str(SAMPLES / "nc_sids.gpkg")}).items():
        first.addParameterSources(name, [source.fromStaticValue(value)] * (name != "REPORT"))
    second.addParameterSources("INPUT_LAYER", [source.fromChildOutput(model.addChildAlgorithm(first), "OUTPUT")])
    second.addParameterSources("FIELD_NAME", [source.fromStaticValue("evidence")])
    last = model.addChildAlgorithm(second)
    assert abs(processing.run(model, {})["CHILD_RESULTS"][last]["SUM"] - 1) < 1e-9


def photograph(dialog, name):
    dialog.resize(900, 780)
    dialog.show()
    application.processEvents()
    dialog.grab().save(str(FOLDER / f"{name}.png"))


def wait_until(happened):
    deadline = time.monotonic() + 300
    while not happened():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.05)


def links():
    """The files in the Results Viewer."""
    return [each.filename for each in resultsList.getResults()]


def check_the_dialog():
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    PROJECT.removeAllMapLayers()
    sample("nc_sids")
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById
    dialog = AlgorithmDialog(algorithm("geoconf:fit"), parent=utils.iface.mainWindow())
    dialog.setParameters({key: QUESTION[key] for key in ("OUTCOME", "EXPOSURE", "POPULATION")})
    photograph(dialog, "dialog")
    before = len(links())
    dialog.runAlgorithm()
    wait_until(dialog.wasExecuted)
    assert abs(dialog.results()["EFFECT"] - sids_by_command()) < 1e-12
    assert links()[before:] == [dialog.results()["REPORT"]]


def check_a_batch():
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("geoconf:fit")
    layer, dialog = sample("nc_sids"), BatchAlgorithmDialog(algorithm, parent=utils.iface.mainWindow())
    panel, exposures = dialog.mainWidget(), ["pct_nonwhite", "births_79"]
    panel.addRow()
    for row, exposure in enumerate(exposures):
        for name, value in {"INPUT": layer.id(), **QUESTION, "EXPOSURE": exposure}.items():
            if name != "REPORT":
                wrapper = panel.wrappers[row][panel.parameter_to_column[name]]
                wrapper.setParameterValue(value, processing.createContext())
        for name, file in (("OUTPUT", f"row {row}.gpkg"), ("REPORT", f"row {row}.html")):
            panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column[name]).setValue(str(FOLDER / file))
    photograph(dialog, "batch")
    with mock.patch.object(dialog, "createSummaryTable", wraps=dialog.createSummaryTable) as summary:
        dialog.runAlgorithm()
        wait_until(lambda: summary.called)  # Later versions run the rows in the background.
    done, failed = summary.call_args.args
    assert not failed and len(done) == 2
    assert [links().count(str(FOLDER / f"row {row}.html")) for row in range(2)] == [1, 1]
    for each, exposure in zip(done, exposures):
        expected = by_command("sample:nc_sids", *FLAGS, "births", "--exposure", exposure)
        assert abs(each["results"]["EFFECT"] / expected - 1) < 1e-9


if __name__ == "__main__":
    install()
    for title, check in list(globals().items()):
        if title.startswith("check_"):
            check()
            print(f"QGIS {core.Qgis.version()}: {title.replace('_', ' ')}: passed", flush=True)
    os._exit(0)  # QGIS's teardown is not reliable without a window.
