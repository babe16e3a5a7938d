"""Each kind of parameter in Processing: how it is defined, and how its value is read."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingFeatureSource,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...engine.errors import InputError
from ...engine.inputs.tables.table import Table
from ...engine.monitor import Monitor
from ...engine.operations import parameters as kinds
from ..common import tr
from ..layers.reading import (
    file_of,
    layer_reader,
    matrix_reader,
    network_file,
    require_saved_features,
    table_from_features,
)

_ANY_TABLE = [QgsProcessing.SourceType.TypeVector]
_AUTO = "auto"


def definitions(parameter: kinds.Parameter) -> list[QgsProcessingParameterDefinition]:
    made = _plain_definitions(parameter)
    for definition in made:
        definition.setHelp(tr(parameter.help))
        if parameter.is_advanced:
            definition.setFlags(definition.flags() | definition.Flag.FlagAdvanced)
    return made


def _plain_definitions(parameter: kinds.Parameter) -> list[QgsProcessingParameterDefinition]:
    named, optional = (parameter.name.upper(), tr(parameter.label)), not parameter.is_required
    default = parameter.suggestion if parameter.default is None else parameter.default
    numbers, files = QgsProcessingParameterNumber.Type, QgsProcessingParameterFile.Behavior
    if isinstance(parameter, kinds.Flag):
        return [QgsProcessingParameterBoolean(*named, default)]
    if isinstance(parameter, kinds.Amount):
        return [QgsProcessingParameterNumber(*named, numbers.Double, default)]
    if isinstance(parameter, kinds.Number):
        kind = numbers.Integer if parameter.is_whole else numbers.Double
        bounds = {} if parameter.least is None else {"minValue": parameter.least}
        return [QgsProcessingParameterNumber(*named, kind, default, default is None, **bounds)]
    if isinstance(parameter, kinds.Choice):
        # Choices go by name, so that scripts survive a longer list. The first is the default.
        choices = list(dict.fromkeys([default or _AUTO, *parameter.choices]))
        return [QgsProcessingParameterEnum(*named, choices, False, choices[0], False, True)]
    if isinstance(parameter, kinds.Place):
        return [QgsProcessingParameterPoint(*named, optional=optional)]
    if isinstance(parameter, kinds.Features):
        return [QgsProcessingParameterFeatureSource(*named, _ANY_TABLE, optional=optional)]
    if isinstance(parameter, kinds.MatrixSource):
        return [
            QgsProcessingParameterVectorLayer(*named, _ANY_TABLE, optional=True),
            QgsProcessingParameterFile(f"{named[0]}_FILE", tr(parameter.file_label), optional=True),
        ]
    if isinstance(parameter, kinds.FieldOfTable):
        field = parameter.field_name.upper(), tr(parameter.field_label)
        return [
            QgsProcessingParameterVectorLayer(*named, _ANY_TABLE, optional=optional),
            QgsProcessingParameterField(*field, None, named[0], optional=optional),
        ]
    if isinstance(parameter, kinds.Files):
        kind = QgsProcessing.SourceType.TypeFile
        return [QgsProcessingParameterMultipleLayers(*named, kind, optional=optional)]
    if isinstance(parameter, kinds.File):
        kind = files.Folder if parameter.is_folder else files.File
        return [QgsProcessingParameterFile(*named, kind, "", None, optional, parameter.file_filter)]
    return [QgsProcessingParameterString(*named, default, optional=optional)]


def value_of(
    parameter: kinds.Parameter, algorithm: QgsProcessingAlgorithm, given: Any, context: Any
) -> object:
    name = parameter.name.upper()

    def read(kind: str, key: str = name) -> Any:
        return getattr(algorithm, f"parameterAs{kind}")(given, key, context)

    if isinstance(parameter, kinds.Flag):
        return read("Boolean")
    if isinstance(parameter, (kinds.Number, kinds.Amount)):
        return read("Double") if read("String") else None
    if isinstance(parameter, kinds.Choice):
        return None if read("EnumString") == _AUTO and not parameter.default else read("EnumString")
    if isinstance(parameter, kinds.Place) and not isinstance(given.get(name), (str, type(None))):
        point, crs = read("Point"), read("PointCrs")
        return f"{point.x()!r},{point.y()!r}" + f" [{crs.authid() or crs.toWkt()}]" * crs.isValid()
    if isinstance(parameter, kinds.Files):
        return [file for file in read("FileList") if file]
    if isinstance(parameter, kinds.Numbers) and isinstance(given.get(name), (list, tuple)):
        return list(given[name])
    if isinstance(parameter, kinds.Features):
        source, layer = read("Source"), read("VectorLayer")
        if source is None and given.get(name):
            raise InputError(algorithm.invalidSourceError(given, name))
        file = file_of(layer) if layer else ""
        if layer and parameter.keeps_ids:
            require_saved_features(layer)
        if layer and isinstance(given.get(name), (str, QgsVectorLayer)):  # not a selection
            if network_file(layer):
                return network_file(layer)
            if not parameter.keeps_ids:
                return kinds.OpenLayer(matrix_reader(layer), file)
        return None if source is None else kinds.OpenLayer(lambda m: _table(source, m), file)
    if isinstance(parameter, kinds.MatrixSource):
        layer, path = read("VectorLayer"), read("File", f"{name}_FILE")
        if layer and path:
            raise InputError(
                tr("Give the {} as a table or as a file, not both.").format(parameter.name)
            )
        return kinds.OpenLayer(matrix_reader(layer), file_of(layer)) if layer else path or None
    if isinstance(parameter, kinds.FieldOfTable):
        layer, field = read("VectorLayer"), read("String", parameter.field_name.upper())
        return (kinds.OpenLayer(layer_reader(layer), file_of(layer)), field) if layer else None
    return (read("File") if isinstance(parameter, kinds.File) else read("String").strip()) or None


def _table(source: QgsProcessingFeatureSource, monitor: Monitor) -> Table:
    features = source.getFeatures(
        QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    )
    crs = None if source.wkbType() == QgsWkbTypes.Type.NoGeometry else source.sourceCrs()
    return table_from_features(
        features, source.sourceName(), source.fields(), crs, source.featureCount(), monitor
    )
