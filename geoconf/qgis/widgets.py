"""The forms' entries as Processing parameters."""

from __future__ import annotations

from pathlib import Path

from qgis import core

from .form import Entry, FormError, Given
from .transfer import member, raster_file


def _source_types(*names: str) -> list[object]:
    return [
        member((core.Qgis, f"ProcessingSourceType.{name}"), (core.QgsProcessing, f"SourceType.Type{name}"))
        for name in names
    ]


def layer_parameter() -> core.QgsProcessingParameterDefinition:
    """Return the parameter of the layer itself."""
    kinds = _source_types("VectorPolygon", "VectorPoint", "Vector")
    layer = core.QgsProcessingParameterFeatureSource("INPUT", "Layer", kinds)
    layer.setHelp("The regions or sites, with their data. For a series, a table with no geometry will do.")
    return layer


def parameter(entry: Entry) -> core.QgsProcessingParameterDefinition:
    """Return the parameter of an entry."""
    named = (entry.key, entry.label)
    several = entry.kind in ("fields", "choices", "lines")
    if entry.kind in ("field", "fields"):
        definition = core.QgsProcessingParameterField(
            *named, parentLayerParameterName=entry.source, allowMultiple=several, optional=True
        )
    elif entry.kind in ("choice", "choices"):
        default = None if several else entry.default_choice
        definition = core.QgsProcessingParameterEnum(
            *named, list(entry.choices), several, default, optional=default is None
        )
    elif entry.kind in ("text", "lines"):
        definition = core.QgsProcessingParameterString(*named, multiLine=several, optional=True)
    elif entry.kind == "number":
        definition = core.QgsProcessingParameterNumber(*named, optional=True, minValue=0)
    elif entry.kind == "switch":
        definition = core.QgsProcessingParameterBoolean(*named, False)
    elif entry.kind in ("table", "layer"):
        kinds = _source_types("Vector" if entry.kind == "table" else "VectorAnyGeometry")
        definition = core.QgsProcessingParameterFeatureSource(*named, kinds, optional=True)
    else:
        definition = core.QgsProcessingParameterRasterLayer(*named, optional=True)
    definition.setHelp(entry.help)
    if entry.advanced:
        advanced = member(
            (core.Qgis, "ProcessingParameterFlag.Advanced"),
            (core.QgsProcessingParameterDefinition, "Flag.FlagAdvanced"),
        )
        definition.setFlags(definition.flags() | advanced)
    return definition


def value(
    algorithm: core.QgsProcessingAlgorithm, entry: Entry, given: Given, context: core.QgsProcessingContext, folder: Path
) -> object:
    """Return an entry's value as `Form.arguments` takes it. A table or a layer is its features."""
    asked = given, entry.key, context
    is_blank = given.get(entry.key) in (None, "", [])
    if entry.kind == "choice" and (entry.default_choice is not None or not is_blank):
        return entry.choices[algorithm.parameterAsEnum(*asked)]
    if is_blank:
        return None
    if entry.kind == "fields":
        return list((getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields)(*asked))
    if entry.kind == "choices":
        return [entry.choices[at] for at in algorithm.parameterAsEnums(*asked)]
    if entry.kind not in ("table", "layer", "raster"):
        readers = {"number": algorithm.parameterAsInt, "switch": algorithm.parameterAsBoolean}
        return readers.get(entry.kind, algorithm.parameterAsString)(*asked)
    read_layer = algorithm.parameterAsRasterLayer if entry.kind == "raster" else algorithm.parameterAsSource
    layer = read_layer(*asked)
    if layer is None:
        raise FormError(f"“{entry.label}” could not be opened. Choose it again.")
    if entry.kind != "raster":
        return layer
    if layer.providerType() != "gdal":
        raise FormError(f"“{entry.label}” must be a file. Export it as a GeoTIFF first.")
    return raster_file(layer, folder / f"{entry.name}.tif", context)
