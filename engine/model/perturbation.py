"""The convex term l·f(x) that makes a pair's travellers spread over several routes."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

SHORTEST_LENGTH_KM = 0.001  # gives links of zero length a curvature

ShareFunction = Callable[[np.ndarray], np.ndarray]


class Perturbation(NamedTuple):
    name: str
    value: ShareFunction  # f(x)
    slope: ShareFunction  # f′(x)
    curvature: ShareFunction  # f″(x)

    def __reduce__(self) -> tuple[Callable[[str], Perturbation], tuple[str]]:
        """The back ends know it by its identity, which must survive the way to another machine."""
        return _named, (self.name,)


def _named(name: str) -> Perturbation:
    return PERTURBATIONS[name]


ENTROPY = Perturbation(
    "entropy", lambda x: (1 + x) * np.log1p(x) - x, np.log1p, lambda x: 1 / (1 + x)
)
QUADRATIC = Perturbation("quadratic", np.square, lambda x: 2 * x, lambda x: np.full_like(x, 2.0))
PERTURBATIONS = {perturbation.name: perturbation for perturbation in (ENTROPY, QUADRATIC)}


def perturbation_scale(length: np.ndarray, spread: float) -> np.ndarray:
    """Return each link's l, in minutes."""
    return spread * np.maximum(length, SHORTEST_LENGTH_KM)
