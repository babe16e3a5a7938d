"""Find the directed link at a point of the map."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsSpatialIndex

from ...engine.inputs.checked_model import Model
from .writing import crs_of, geometry_of


class LinkFinder:
    """Works in the CRS of the roads. It can be built in a task."""

    def __init__(self, model: Model) -> None:
        shapes = model.links.shapes
        self.crs = crs_of(model.crs)
        self.drives_right = model.options.driving_side == "right"
        blobs = [None] * len(model.links) if shapes is None else shapes.to_wkb()
        self.lines: list[QgsGeometry] = [geometry_of(blob) for blob in blobs]
        xy = np.zeros((1, 2)) if shapes is None or not len(shapes.xy) else shapes.xy
        self.extent = QgsRectangle(*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())
        self._index = QgsSpatialIndex()
        for link in np.flatnonzero(model.is_road).tolist():
            if not self.lines[link].isNull():
                self._index.addFeature(link, self.lines[link].boundingBox())

    def find(self, point: QgsPointXY, radius: float) -> int | None:
        """Return the nearest link. Of two directions, the one with its band on that side."""
        box = QgsRectangle(
            point.x() - radius, point.y() - radius, point.x() + radius, point.y() + radius
        )
        candidates = []
        for link in self._index.intersects(box):
            squared, _, _, side = self.lines[link].closestSegmentWithContext(point)
            is_far_side = (side > 0) != self.drives_right
            if 0 <= squared <= radius**2:
                candidates.append((squared**0.5 + 0.15 * radius * is_far_side, link))
        return min(candidates)[1] if candidates else None
