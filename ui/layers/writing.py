"""Result tables as memory layers, and their styles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsMapLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant
from qgis.PyQt.QtXml import QDomDocument

from ...engine.inputs.tables.table import Table
from ...engine.results.files.geopackage import typed_values
from ...engine.results.maps.styles import StyledTable


class Prepared(NamedTuple):
    """An output with its features already made, which a task can do."""

    output: StyledTable
    fields: QgsFields
    features: list[QgsFeature]


def _field(name: str, kind: type) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = {
            int: QMetaType.Type.LongLong,
            float: QMetaType.Type.Double,
            str: QMetaType.Type.QString,
        }
    else:
        types = {
            int: QVariant.Type.LongLong,
            float: QVariant.Type.Double,
            str: QVariant.Type.String,
        }
    return QgsField(name, types[kind])


def geometry_of(blob: bytes | None) -> QgsGeometry:
    geometry = QgsGeometry()
    if blob:
        geometry.fromWkb(blob)
    return geometry


def crs_of(text: str) -> QgsCoordinateReferenceSystem:
    crs = QgsCoordinateReferenceSystem()
    if text:
        crs.createFromUserInput(text)
    return crs


def prepare(output: StyledTable) -> Prepared:
    table, fields, features = output.table, QgsFields(), []
    columns = [typed_values(column) for column in table.columns.values()]
    for name, (kind, _) in zip(table.columns, columns):
        fields.append(_field(name, kind))
    blobs = [None] * len(table) if table.shapes is None else table.shapes.to_wkb()
    for blob, *values in zip(blobs, *(values for _, values in columns)):
        feature = QgsFeature()
        feature.setAttributes(values)
        if blob:
            feature.setGeometry(geometry_of(blob))
        features.append(feature)
    return Prepared(output, fields, features)


def memory_layer(prepared: Prepared) -> QgsVectorLayer:
    shapes, settings = prepared.output.table.shapes, QgsVectorLayer.LayerOptions()
    settings.skipCrsValidation = True
    layer = QgsVectorLayer(
        "None" if shapes is None else shapes.type_name, prepared.output.title, "memory", settings
    )
    refill(layer, prepared)
    return layer


def can_hold(layer: QgsVectorLayer, table: Table) -> bool:
    kind = "NoGeometry" if table.shapes is None else table.shapes.type_name
    return bool(QgsWkbTypes.displayString(layer.wkbType()) == kind)


def refill(layer: QgsVectorLayer, prepared: Prepared) -> None:
    """Replace a memory layer's fields and rows. The rows get consecutive ids."""
    provider, shapes = layer.dataProvider(), prepared.output.table.shapes
    provider.truncate()
    provider.deleteAttributes(provider.attributeIndexes())
    provider.addAttributes(prepared.fields.toList())
    layer.updateFields()
    if not provider.addFeatures(prepared.features)[0]:
        raise RuntimeError(f"The layer {layer.name()} could not be filled: {provider.lastError()}")
    if shapes is not None:
        layer.setCrs(crs_of(shapes.crs))
    layer.updateExtents()
    provider.dataChanged.emit()


def update_in_place(layer: QgsVectorLayer, old: Table, new: Table) -> None:
    """Write the values that differ. Both tables must have the same rows and columns."""
    names = [name for name, column in new.columns.items() if column is not old.columns[name]]
    differs = {
        name: (a != b) & ((a == a) | (b == b))
        for name in names
        for a, b in [(old.columns[name], new.columns[name])]
    }
    names = [name for name in names if differs[name].any()]
    if names:
        rows = np.flatnonzero(np.any([differs[name] for name in names], axis=0))
        indexes = [layer.fields().indexOf(name) for name in names]
        values = zip(*(typed_values(new.columns[name][rows])[1] for name in names))
        changes = {
            fid: dict(zip(indexes, row))
            for fid, row in zip((rows + next(layer.getFeatures()).id()).tolist(), values)
        }
        if not layer.dataProvider().changeAttributeValues(changes):
            raise RuntimeError(f"The layer {layer.name()} could not be updated.")
        layer.dataProvider().dataChanged.emit()  # refreshes an open attribute table


def apply_style(layer: QgsVectorLayer, qml: str) -> None:
    if qml and layer.isSpatial():
        document = QDomDocument()
        document.setContent(qml)
        layer.importNamedStyle(
            document,
            QgsMapLayer.StyleCategory.Symbology
            | QgsMapLayer.StyleCategory.MapTips
            | QgsMapLayer.StyleCategory.Labeling,
        )
        layer.emitStyleChanged()
    layer.triggerRepaint()
