"""Move the map to what the user should see."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas

from ...engine.geometry.shapes import Shapes
from .writing import crs_of, geometry_of

_LEAST_FILL = 0.75  # of the canvas's width or height


def bring_into_view(canvas: QgsMapCanvas, layer: QgsVectorLayer) -> None:
    """Fill the canvas with a layer, unless the user is looking closely at a part of it."""
    extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
    seen = canvas.extent()
    is_close = seen.intersects(extent) and (
        seen.width() < _LEAST_FILL * extent.width() or seen.height() < _LEAST_FILL * extent.height()
    )
    if not (extent.isEmpty() or is_close):
        extent.scale(1.04)
        canvas.setExtent(extent)
        canvas.refresh()


def _to_canvas(canvas: QgsMapCanvas, crs: str) -> QgsCoordinateTransform:
    return QgsCoordinateTransform(
        crs_of(crs), canvas.mapSettings().destinationCrs(), QgsProject.instance()
    )


def zoom_to_point(canvas: QgsMapCanvas, xy: np.ndarray, crs: str) -> None:
    point = _to_canvas(canvas, crs).transform(QgsPointXY(*xy.tolist()))
    canvas.setCenter(point)
    canvas.zoomScale(min(canvas.scale(), 4000))
    canvas.flashGeometries([QgsGeometry.fromPointXY(point)])


def centre_on(canvas: QgsMapCanvas, xy: np.ndarray, crs: str) -> None:
    """Keep the scale too, even if a dock then takes some of the canvas's height."""
    with suppress(QgsCsException):
        point, width = (
            _to_canvas(canvas, crs).transform(QgsPointXY(*xy.tolist())),
            canvas.extent().width(),
        )
        canvas.setExtent(QgsRectangle.fromCenterAndSize(point, width, width / 10))
        canvas.refresh()


def zoom_to_shapes(canvas: QgsMapCanvas, shapes: Shapes, least_size: float) -> None:
    """Show the shapes in their surroundings, which are at least so wide in the map's units."""
    xy = shapes.xy[np.isfinite(shapes.xy).all(axis=1)]
    if not len(xy):
        return
    with suppress(QgsCsException):
        corners = QgsRectangle(*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())
        box = _to_canvas(canvas, shapes.crs).transformBoundingBox(corners)
        size = max(box.width(), box.height())
        box.grow(max(size / 8, (least_size - size) / 2))
        canvas.setExtent(box)
        canvas.refresh()
        canvas.flashGeometries(list(map(geometry_of, shapes.to_wkb())), crs_of(shapes.crs))
