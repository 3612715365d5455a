"""The forms' entries as Processing parameters."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core

from .form import Entry, FormError
from .transfer import member, raster_file


def _source_types(*names: str) -> list[Any]:
    return [
        member((core.Qgis, f"ProcessingSourceType.{name}"), (core.QgsProcessing, f"SourceType.Type{name}"))
        for name in names
    ]


def layer_parameter() -> Any:
    found = core.QgsProcessingParameterFeatureSource("INPUT", "Layer", _source_types("VectorPolygon", "VectorPoint"))
    found.setHelp("The regions or sites, with their data.")
    return found


def parameter(entry: Entry) -> Any:
    named, several = (entry.key, entry.label), entry.kind in ("fields", "choices", "lines")
    if entry.kind in ("field", "fields"):
        found = core.QgsProcessingParameterField(
            *named, parentLayerParameterName=entry.source, allowMultiple=several, optional=True
        )
    elif entry.kind in ("choice", "choices"):
        found = core.QgsProcessingParameterEnum(
            *named, list(entry.choices), several, None if several else 0, optional=several
        )
    elif entry.kind in ("text", "lines"):
        found = core.QgsProcessingParameterString(*named, multiLine=several, optional=True)
    elif entry.kind == "number":
        found = core.QgsProcessingParameterNumber(*named, optional=True, minValue=0)
    elif entry.kind == "switch":
        found = core.QgsProcessingParameterBoolean(*named, False)
    elif entry.kind == "table":
        found = core.QgsProcessingParameterFeatureSource(*named, _source_types("Vector"), optional=True)
    else:
        found = core.QgsProcessingParameterRasterLayer(*named, optional=True)
    found.setHelp(entry.help)
    if entry.advanced:
        advanced = member(
            (core.Qgis, "ProcessingParameterFlag.Advanced"),
            (core.QgsProcessingParameterDefinition, "Flag.FlagAdvanced"),
        )
        found.setFlags(found.flags() | advanced)
    return found


def value(algorithm: Any, entry: Entry, given: dict[str, Any], context: Any, folder: Path) -> Any:
    """As `form.arguments` takes it. But a table is its features, which are still to be written."""
    asked = given, entry.key, context
    if entry.kind == "choice":
        return entry.choices[algorithm.parameterAsEnum(*asked)]
    if given.get(entry.key) in (None, "", []):
        return None
    if entry.kind == "fields":
        return list((getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields)(*asked))
    if entry.kind == "choices":
        return [entry.choices[at] for at in algorithm.parameterAsEnums(*asked)]
    if entry.kind not in ("table", "raster"):
        readers = {"number": algorithm.parameterAsInt, "switch": algorithm.parameterAsBoolean}
        return readers.get(entry.kind, algorithm.parameterAsString)(*asked)
    layer = (algorithm.parameterAsSource if entry.kind == "table" else algorithm.parameterAsRasterLayer)(*asked)
    if layer is None:
        raise FormError(f"“{entry.label}” could not be opened. Choose it again.")
    if entry.kind == "table":
        return layer
    if layer.providerType() != "gdal":
        raise FormError(f"“{entry.label}” must be a file. Export it as a GeoTIFF first.")
    return raster_file(layer, folder / f"{entry.name}.tif", context)
