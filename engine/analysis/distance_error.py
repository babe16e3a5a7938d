"""The standard error that a round's sample leaves in the distance driven.

That figure is a small difference of large gains and losses. Two rounds can agree on it by chance,
so a check's own error has to be counted. A stirred pair w of weight ω adds what is not linear,

    y_w = ω ℓᵀ (x_w(c) − x_w(c₀) + q_w S_w (c − c₀)),

and the variance of their sum is estimated by Σ (1 − 1/ω) y_w². That errs on the safe side, since
the draw is even and congestion damps what it misses.
"""

from __future__ import annotations

import numpy as np

from ..indexing import dot
from ..solver.response import Response
from .focused_round import Round
from .operating_point import OperatingPoint


def distance_error(found: Round) -> float:
    """Return it in vehicle-km, for a round that loads every pair that is hit."""
    focus, variance = found.focus, 0.0
    base, rise = focus.base, found.others.rise(found.after.state.cost)
    for k, (part, weight, by_row) in enumerate(zip(base.classes, found.weights, found.row_weights)):
        pairs = np.flatnonzero(weight > 1)
        if not pairs.size:
            continue
        base_row = focus.base_row[k][np.append(by_row, 1.0)[focus.base_row[k]] > 0]
        driven = np.bincount(base_row + 1, _driven(found.after, k), len(by_row) + 1)[1:]
        driven[by_row > 0] -= _driven(found.before, k)
        stirred = base.state.loadings[k].among(pairs, weight[pairs])
        linear = -stirred.pairs.trips * _bilinear_form(Response(stirred), base.length, rise)
        beyond = part.by_pair(driven)[pairs] - linear
        variance += dot(1 - 1 / weight[pairs], beyond**2)
    return variance**0.5


def _driven(point: OperatingPoint, class_index: int) -> np.ndarray:
    """Return the vehicle-km of each demand row."""
    trip_length = point.state.loadings[class_index].along_routes(point.length)
    return point.row_trips(class_index) * point.classes[class_index].by_row(trip_length)


def _bilinear_form(response: Response, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return aᵀ S_w b for each pair."""
    return (response.quadratic_form(a + b) - response.quadratic_form(a - b)) / 4
