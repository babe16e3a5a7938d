"""Which layer of a project is the obvious choice for an input."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsMapLayerComboBox

from ..layers.reading import has_pairs

_WORDS = {
    "roads": ("road", "link", "net"),
    "zones": ("zone", "centroid", "taz"),
    "demand": ("demand", "trip", "matrix"),
    "counts": ("count",),
    "rates": ("rates",),
    "trip_ends": ("ends", "land", "zone", "taz"),
}


def offered_layers(box: QgsMapLayerComboBox) -> list[QgsVectorLayer]:
    return [layer for index in range(box.count()) if (layer := box.layer(index)) is not None]


def obvious_layer(role: str, layers: Sequence[QgsVectorLayer]) -> QgsVectorLayer | None:
    found = [
        layer for word in _WORDS.get(role, ()) for layer in layers if word in layer.name().lower()
    ]
    if role == "demand":
        found = [*filter(has_pairs, layers), *(layer for layer in found if not layer.isSpatial())]
    elif role == "roads":
        line = QgsWkbTypes.GeometryType.LineGeometry
        found += [layer for layer in layers if layer.geometryType() == line]
    return next(iter(found), None)
