"""Many junctions of one kind, side by side. An array has a row for each of their turns or groups.

It has a column for each set of flows that is tried at once. Those may be complex, so the code uses
no ``abs`` or ``clip``, and NumPy's ``maximum`` goes by the real part.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Callable

import numpy as np
from scipy import sparse

from ...indexing import owners, ranges, starts
from .constants import Constants, Numbers
from .junction import JunctionControl, Layout
from .service import Service

for_each_layout = lru_cache(maxsize=4096)
_NEXT_TO_NO_FLOW = 10.0  # in a lane: below it, the mix of turns means little
_EVEN_FLOW = 3.0  # that each turn of an empty lane counts for
_LEAST_CONFLICT = 1e-2  # where a gap's formula would be 0/0
_LEAST_CHANCE = 1e-9


class Block:
    def __init__(self, junctions: Sequence[JunctionControl], constants: Constants) -> None:
        self.junctions, self.constants = junctions, constants
        self.layouts = [junction.layout for junction in junctions]
        self.groups = [group for layout in self.layouts for group in layout.groups]
        self.lanes = column(group.lanes for group in self.groups)
        self.saturation = column(group.saturation or constants.saturation for group in self.groups)
        self.members = self.matrix(_members)  # by group and turn
        self.of_turn = self.members.T.tocsr()

    def service(self, flow: np.ndarray) -> Service:
        """``flow`` is by turn."""
        raise NotImplementedError

    def matrix(self, of_layout: Callable[[Layout], np.ndarray]) -> sparse.csr_matrix:
        return block_diagonal(list(map(of_layout, self.layouts)))

    def lane_mean(self, flow: np.ndarray, by_turn: np.ndarray) -> np.ndarray:
        """Weigh a group's turns by their flows. An empty lane is taken as evenly shared."""
        emptiness = np.exp(-(self.members @ flow) / _NEXT_TO_NO_FLOW)
        weight = flow + _EVEN_FLOW * (self.of_turn @ emptiness)
        return (self.members @ (weight * by_turn)) / (self.members @ weight)

    def at_least_some(self, capacity: np.ndarray) -> np.ndarray:
        """Round off the corner at the least capacity. At twice that, this adds under 0.1%."""
        for_floor = (capacity / self.constants.least_capacity) ** 2
        return self.constants.least_capacity * np.sqrt(np.sqrt(np.sqrt(1 + for_floor**4)))


def gap_capacity(conflicting: np.ndarray, gap: Numbers | Sequence[np.ndarray]) -> np.ndarray:
    """Return how many can go in an hour, through the gaps of a random stream."""
    (critical, follow_up), u = gap, np.maximum(conflicting, _LEAST_CONFLICT)
    return u * np.exp(-u * critical / 3600) / (1 - np.exp(-u * follow_up / 3600))


def all_of(chosen: sparse.csr_matrix, chance: np.ndarray) -> np.ndarray:
    """Return the product of the chances that each row chooses."""
    return np.exp(chosen @ np.log(np.maximum(chance, _LEAST_CHANCE)))


def column(values: Iterable[float]) -> np.ndarray:
    return np.array(list(values), float)[:, None]


def block_diagonal(parts: Sequence[np.ndarray]) -> sparse.csr_matrix:
    """As SciPy's ``block_diag``, which takes a tenth of a second for a thousand parts."""
    heights, widths = np.array([part.shape for part in parts]).T
    part = owners(heights)
    places = ranges(starts(widths)[part], widths[part]), np.append(0, widths[part].cumsum())
    values = np.concatenate([part.ravel() for part in parts]).astype(float)
    matrix = sparse.csr_matrix((values, *places), (heights.sum(), widths.sum()))
    matrix.eliminate_zeros()
    return matrix


@for_each_layout
def _members(layout: Layout) -> np.ndarray:
    return np.array([[n in g.turns for n in range(len(layout.turns))] for g in layout.groups])
