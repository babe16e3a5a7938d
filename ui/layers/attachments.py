"""Keep the plugin's memory layers with the project, so that a saved map comes back as it was."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsFeature, QgsProject, QgsVectorFileWriter, QgsVectorLayer

from ...engine.errors import InputError
from ..common import tr

LIVE = "purc/live"
DRAFT = "purc/draft"  # its figures are not yet checked, so they are never saved
_FILE = "purc_maps.gpkg"


def _live_layers(project: QgsProject) -> list[QgsVectorLayer]:
    layers = project.mapLayers().values()
    return [
        layer for layer in layers if layer.customProperty(LIVE) and layer.providerType() == "memory"
    ]


def _attached(project: QgsProject) -> list[str]:
    return [path for path in project.attachedFiles() if Path(path).name.endswith(_FILE)]


def _table_name(layer: QgsVectorLayer) -> str:
    return f"map_{layer.id()[-36:]}"


def store_live_layers(project: QgsProject) -> None:
    for path in _attached(project):
        project.removeAttachedFile(path)
    layers = [layer for layer in _live_layers(project) if not layer.customProperty(DRAFT)]
    path = project.createAttachedFile(_FILE) if layers else ""
    for number, layer in enumerate(layers):
        options = QgsVectorFileWriter.SaveVectorOptions()
        actions = QgsVectorFileWriter.ActionOnExistingFile
        options.driverName, options.layerName = "GPKG", _table_name(layer)
        options.layerOptions = ["SPATIAL_INDEX=NO"]
        options.actionOnExistingFile = (
            actions.CreateOrOverwriteLayer if number else actions.CreateOrOverwriteFile
        )
        error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, path, project.transformContext(), options
        )
        if error != QgsVectorFileWriter.WriterError.NoError:
            raise InputError(
                tr("The map {} could not be saved with the project: {}").format(
                    layer.name(), message
                )
            )


def drop_drafts(project: QgsProject) -> bool:
    """Remove the empty layers that unchecked maps left in the project. Say if there were any."""
    drafts = [layer.id() for layer in _live_layers(project) if layer.customProperty(DRAFT)]
    project.removeMapLayers(drafts)
    return bool(drafts)


def refill_live_layers(project: QgsProject) -> None:
    settings = QgsVectorLayer.LayerOptions(loadDefaultStyle=False)
    settings.skipCrsValidation = True
    for path in _attached(project):
        for layer in _live_layers(project):
            stored = QgsVectorLayer(f"{path}|layername={_table_name(layer)}", "", "ogr", settings)
            if stored.isValid() and not layer.dataProvider().featureCount():
                features = []
                for source in stored.getFeatures():
                    feature = QgsFeature()
                    feature.setAttributes(source.attributes()[1:])  # after the GeoPackage's own id
                    feature.setGeometry(source.geometry())
                    features.append(feature)
                layer.dataProvider().addFeatures(features)
                layer.updateExtents()
                layer.triggerRepaint()
