"""From QGIS's layers to files, and back."""

from __future__ import annotations

import os
import re
import shutil
import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsFeatureRequest,
    QgsFields,
    QgsMapLayerStyle,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtXml import QDomDocument

from .form import FormError


def member(*places: tuple[object, str]) -> Any:
    """Return the first of an enum's homes that this QGIS has, as many have moved between 3.22 and 4."""
    for owner, path in places:
        for name in path.split("."):
            owner = getattr(owner, name, None)
        if owner is not None:
            return owner
    raise FormError(f"This version of QGIS lacks {places[0][1]}. The plugin is for versions 3.22 to 4.")


def write_source(
    source: QgsProcessingFeatureSource,
    path: Path,
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
    geometry: bool,
    without: Collection[str] = (),
) -> str:
    """Write the features as Processing gives them: selected, filtered, joined and edited. Return the path."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.fileEncoding = "UTF-8"
    # A field named fid need not be unique here.
    options.layerOptions = ["FID=geoconf_row", "GEOMETRY_NAME=geoconf_shape", "SPATIAL_INDEX=NO"]
    none = member((Qgis, "WkbType.NoGeometry"), (QgsWkbTypes, "Type.NoGeometry"))
    kind = member((Qgis, "WkbType.Unknown"), (QgsWkbTypes, "Type.Unknown")) if geometry else none
    fields = QgsFields()
    kept = [at for at, field in enumerate(source.fields()) if field.name().lower() not in without]
    for at in kept:
        fields.append(source.fields().at(at))
    writer = QgsVectorFileWriter.create(
        str(path), fields, kind, source.sourceCrs(), context.transformContext(), options
    )
    unchecked = member(
        (Qgis, "ProcessingFeatureSourceFlag.SkipGeometryValidityChecks"),
        (QgsProcessingFeatureSource, "Flag.FlagSkipGeometryValidityChecks"),
    )
    try:
        for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
            if feedback.isCanceled():
                break
            if without:
                values = feature.attributes()
                feature.setFields(fields)
                feature.setAttributes([values[at] for at in kept])
            if not geometry:
                feature.clearGeometry()
            elif feature.hasGeometry() and QgsWkbTypes.isCurvedType(feature.geometry().wkbType()):
                straight = feature.geometry()
                straight.convertToStraightSegment()
                feature.setGeometry(straight)
            if not writer.addFeature(feature):
                raise FormError(f"“{source.sourceName()}” could not be handed to geoconf: {writer.errorMessage()}")
    finally:
        del writer  # This closes the file.
    return str(path)


def raster_file(layer: QgsRasterLayer, path: Path, context: QgsProcessingContext) -> str:
    """Return the layer's own file or, if its properties set more values as no data, a copy in which they are."""
    provider = layer.dataProvider()
    if not any(provider.userNoDataValues(band + 1) for band in range(layer.bandCount())):
        return str(layer.source())
    pipe = QgsRasterPipe()
    nuller = QgsRasterNuller()
    for band in range(1, layer.bandCount() + 1):
        nuller.setNoData(band, provider.userNoDataValues(band))
    pipe.set(provider.clone())
    pipe.insert(1, nuller)  # Without this the writer keeps those values, and declares none as no data.
    fault = QgsRasterFileWriter(str(path)).writeRaster(
        pipe, provider.xSize(), provider.ySize(), provider.extent(), layer.crs(), context.transformContext()
    )
    if getattr(fault, "value", fault):
        raise FormError(f"“{layer.name()}” could not be handed to geoconf. Export it as a GeoTIFF first.")
    return str(path)


def check_layer_target(target: str) -> None:
    """Refuse a place for the result that is no file, or is open."""
    if re.match(r"\w{2,}:", target) or not QgsVectorFileWriter.driverForExtension(Path(target).suffix):
        raise FormError("“Result” must be a file, such as a GeoPackage. Export it to a database afterwards.")
    check_free(target)


def check_free(target: str) -> None:
    """Refuse a GeoPackage that is open."""
    if any(os.path.exists(target + end) for end in ("-wal", "-shm")):
        raise FormError(f"{target} is open, perhaps in this project. Remove that layer, or choose another name.")


def deliver(made: Path, target: str) -> None:
    """Copy a file into place. An old one is replaced only by a whole new one, which stays as private."""
    check_free(target)
    beside = Path(target + ".part")
    try:
        beside.parent.mkdir(parents=True, exist_ok=True)
        beside.touch()
        if os.path.exists(target):
            shutil.copymode(target, beside)
        shutil.copyfile(made, beside)
        os.replace(beside, target)
    except OSError as error:
        if beside.exists():
            beside.unlink()
        raise FormError(
            f"{target} cannot be written: {error.strerror}. Close it if it is open, or choose another place."
        ) from None


def deliver_study(
    made: Path, inputs: Path, target: Path, cases: Collection[str], feedback: QgsProcessingFeedback
) -> str:
    """Deliver the study file with the layers as geoconf got them, and return its path. Cases are never copied."""
    for file in inputs.iterdir():
        if str(file) in cases:
            feedback.pushWarning(
                f"The list of cases was not copied. To run {target.name}, put its path there for {file.name}."
            )
        else:
            deliver(file, str(target.with_name(inputs.name) / file.name))
    deliver(made, str(target))
    return str(target)


def deliver_layer(made: Path, target: str, context: QgsProcessingContext) -> None:
    """Deliver the result in the format of its suffix."""
    suffix = Path(target).suffix.lower()
    if suffix == ".gpkg":
        deliver(made, target)
        return
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(suffix)
    options.fileEncoding = "UTF-8"
    layer = QgsVectorLayer(f"{made}|layername=regions", "regions", "ogr")
    fault, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, target, context.transformContext(), options)
    if fault != QgsVectorFileWriter.WriterError.NoError:
        raise FormError(f"{target} cannot be written: {message}. Choose a GeoPackage.")


def load_outlines(target: str, context: QgsProcessingContext) -> None:
    """Have QGIS load any areas, rings and clusters of a GeoPackage too, above its regions."""
    if Path(target).suffix.lower() != ".gpkg":
        return
    with closing(sqlite3.connect(target)) as base:
        query = "SELECT table_name FROM gpkg_contents WHERE data_type = 'features' AND table_name != 'regions'"
        names = [name for (name,) in base.execute(query).fetchall()]
    for name in names:
        details = QgsProcessingContext.LayerDetails(name.capitalize(), context.project(), name.upper())
        details.forceName = True
        details.layerSortKey = 1  # Older versions ignore it.
        source = f"{target}|layername={name}"
        context.addLayerToLoadOnCompletion(source, details)
        context.layerToLoadOnCompletionDetails(source).setPostProcessor(Styler(Path(target), name))


class Styler(QgsProcessingLayerPostProcessorInterface):
    """What gives a loaded layer its default style, and lists the others under the layer's Styles.

    Processing loads a layer without the styles that its GeoPackage holds.
    """

    #: Python must keep each alive until QGIS has called it.
    waiting: list[Styler] = []  # noqa: RUF012

    def __init__(self, package: Path, table: str = "regions") -> None:
        super().__init__()
        with closing(sqlite3.connect(str(package))) as base:
            query = "SELECT styleName, styleQML FROM layer_styles WHERE f_table_name = ? ORDER BY id"
            self._styles = base.execute(query, (table,)).fetchall()
        Styler.waiting.append(self)

    def postProcessLayer(
        self, layer: QgsVectorLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        manager = layer.styleManager()
        for name, text in reversed(self._styles):
            document = QDomDocument()
            document.setContent(text)
            layer.importNamedStyle(document)
            if name != self._styles[0][0]:
                style = QgsMapLayerStyle()
                style.readFromLayer(layer)
                manager.addStyle(name, style)
        manager.renameStyle(manager.currentStyle(), self._styles[0][0])
        layer.triggerRepaint()
