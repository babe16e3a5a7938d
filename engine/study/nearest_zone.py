"""The zone at a point of the map."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..geometry.geodesy import east_and_north, transformed
from ..inputs.checked_model import Model


def nearest_zone(model: Model, xy: np.ndarray) -> int:
    """Return the position of the zone whose centre is nearest to a point in the roads' CRS."""
    shapes = model.zones.shapes
    if shapes is None or not len(shapes.xy):
        raise InputError("The zones are not on the map. Choose them from the list.")
    centres = transformed(shapes.centres(), shapes.crs, model.crs)
    plane = east_and_north(np.vstack([xy, centres]), model.crs)
    return int(np.nanargmin(np.hypot(*(plane[1:] - plane[0]).T)))
