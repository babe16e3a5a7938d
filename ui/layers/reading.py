"""Read a layer into a plain table. The snapshot is taken on the main thread, and read in a task."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Callable, Optional

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsMapLayer,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from ...engine.errors import InputError
from ...engine.geometry.shapes import Shapes
from ...engine.inputs.dialects.imported import TURN_KEY
from ...engine.inputs.field_names import DESTINATION, ORIGIN, TRIPS, find_field
from ...engine.inputs.formats.gmns import is_gmns
from ...engine.inputs.formats.sources import LAYER_MARK, Source
from ...engine.inputs.limits import require_row_count
from ...engine.inputs.tables.table import Table, as_column
from ...engine.monitor import Monitor
from ...engine.results.files.safe_writing import FileInUseError
from ..common import tr

Reader = Callable[[Monitor], Optional[Source]]
"""Gives a source for the engine: a table, or the name of a file."""

_PLAIN = (int, float, str, bool, type(None))


def file_of(layer: QgsVectorLayer) -> str:
    """Return the file that a layer comes from, with its layer name if it has one, or ""."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    if not parts.get("path"):
        return ""
    name = parts.get("layerName")
    return str(parts["path"]) + (f"{LAYER_MARK}{name}" if name and isinstance(name, str) else "")


def may_be_controls(layer: QgsMapLayer) -> bool:
    """They are read from their file, which a run's record can name."""
    kinds = QgsWkbTypes.GeometryType.PointGeometry, QgsWkbTypes.GeometryType.NullGeometry
    return (
        isinstance(layer, QgsVectorLayer) and layer.geometryType() in kinds and bool(file_of(layer))
    )


def layer_reader(
    layer: QgsVectorLayer, feature_ids: list[int] | None = None
) -> Callable[[Monitor], Table]:
    if not layer.isValid():
        raise InputError(
            tr("The layer {} cannot be read. Repair its data source.").format(layer.name())
        )
    source, request = QgsVectorLayerFeatureSource(layer), QgsFeatureRequest()
    if feature_ids is not None:
        request.setFilterFids(feature_ids)
    count = layer.featureCount() if feature_ids is None else len(feature_ids)
    facts = layer.name(), layer.fields(), layer.crs() if layer.isSpatial() else None, count
    return lambda monitor: table_from_features(source.getFeatures(request), *facts, monitor)


def matrix_reader(layer: QgsVectorLayer) -> Reader:
    """An untouched text file is read directly: QGIS's own guesses would turn "007" into 7."""
    path = _untouched_file(layer)
    if Path(path).suffix.lower() in (".csv", ".tsv", ".txt") and not layer.isSpatial():
        return lambda _: path
    return layer_reader(layer)


def network_file(layer: QgsVectorLayer) -> str:
    """Return the file, if it holds more of the network than the layer shows, such as turns."""
    path = Path(_untouched_file(layer))
    if path.suffix.lower() == ".gpkg" and layer.fields().indexOf(TURN_KEY) >= 0:
        return file_of(layer)
    is_osm = path.suffix.lower() in (".osm", ".pbf") and layer.fields().indexOf("highway") >= 0
    is_whole = (path.name.lower() == "link.csv" and is_gmns(path.parent)) or (
        is_osm and "lines" in layer.source()
    )
    return str(path) if is_whole else ""


def _untouched_file(layer: QgsVectorLayer) -> str:
    is_plain = not (layer.subsetString() or layer.isModified()) and layer.isValid()
    is_plain = is_plain and layer.fields().count() == layer.dataProvider().fields().count()
    return file_of(layer).partition(LAYER_MARK)[0] if is_plain else ""


def table_from_features(
    features: Iterable[QgsFeature],
    name: str,
    fields: QgsFields,
    crs: QgsCoordinateReferenceSystem | None,
    count: int,
    monitor: Monitor,
) -> Table:
    """``crs`` is None for a table with no geometry."""
    require_row_count(count, crs is not None, name)
    rows, ids, blobs = [], [], []
    for feature in features:
        rows.append(feature.attributes())
        ids.append(feature.id())
        shape = feature.geometry()
        if QgsWkbTypes.isCurvedType(shape.wkbType()):
            shape = QgsGeometry(shape.constGet().segmentize())
        blobs.append(bytes(shape.asWkb()))
        if len(ids) % 1000 == 0:
            monitor.report(len(ids) / max(count, len(ids)))
            require_row_count(len(ids), crs is not None, name)
    columns = {}
    for index, field in enumerate(fields.names()):
        monitor.check()
        columns[field] = as_column(
            [v if isinstance(v := row[index], _PLAIN) else _plain(v) for row in rows]
        )
    shapes = None if crs is None else Shapes.from_wkb(blobs, _crs_text(crs))
    table = Table(name, columns, np.array(ids, np.int64), shapes)
    # A selection comes in no particular order.
    return table.take(np.argsort(table.ids, kind="stable"))


def _plain(value: Any) -> str | None:
    return None if isinstance(value, QVariant) and value.isNull() else str(value)


def _crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    text = crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED) if crs.isValid() else ""
    return str(text)


def explained(error: Exception, project: QgsProject | None) -> str:
    """Return an error's message. If QGIS itself holds the file, name its layer."""
    if isinstance(error, FileInUseError) and project is not None:
        for layer in project.mapLayers().values():
            file = file_of(layer).partition(LAYER_MARK)[0]
            if file and Path(file).resolve() == error.path.resolve():
                text = tr(
                    "QGIS holds {} open, as the layer “{}”. "
                    "Remove that layer or save its edits, or choose another file."
                )
                return text.format(error.path.name, layer.name())
    return str(error)


def has_unsaved_features(layer: QgsVectorLayer) -> bool:
    return layer.editBuffer() is not None and bool(layer.editBuffer().addedFeatures())


def require_saved_features(layer: QgsVectorLayer) -> None:
    if has_unsaved_features(layer):
        text = tr(
            "{} has new features with passing ids, which no scenario could keep. Save its edits."
        )
        raise InputError(text.format(layer.name()))


def has_pairs(layer: QgsVectorLayer) -> bool:
    """Whether a table has the fields of a long matrix."""
    fields = Table.of("", {name: [] for name in layer.fields().names()})
    return (
        not layer.isSpatial()
        and all(find_field(fields, n) for n in (ORIGIN, DESTINATION, TRIPS))
        and find_field(fields, TRIPS).lower() != "count"
    )
