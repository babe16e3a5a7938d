"""The whole matrices behind a model whose classes hold only a sample of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..formatting import figure, fixed
from ..model import columns
from ..model.demand import Demand, TravelClass
from ..model.network import Network
from ..monitor import Monitor
from ..solver.graph import build_graph
from ..solver.problem import class_open_links
from ..solver.thinning import Zoning, balancing_factors, draw

ERROR_LAW = 1.6  # the cells needed grow with this power of the accuracy
_CELLS_A_LINK = 1.7  # for an error a little under 2%, on Chicago regional
_FEWEST_CELLS = 20_000


def cells_for(network: Network, error_percent: float) -> int:
    """Return a first guess. A solve measures the error, and draws more if need be."""
    cells = max(_CELLS_A_LINK * network.link_count, _FEWEST_CELLS)
    return round(cells * (2 / error_percent) ** ERROR_LAW)


@dataclass(frozen=True, eq=False)
class Thinning:
    nodes: np.ndarray
    """By zone."""
    whole: tuple[sparse.csr_matrix, ...]
    """By class: the trips from zone to zone."""
    chances: tuple[np.ndarray, ...] = ()
    """By class and row of the sample: see ``Sample``."""
    link_error: np.ndarray | None = None
    """The standard error of each link's flow, once that is solved."""
    error: float = float("nan")

    @property
    def cell_count(self) -> int:
        return sum(matrix.nnz for matrix in self.whole)

    @property
    def kept_count(self) -> int:
        return sum(map(len, self.chances))

    def __str__(self) -> str:
        text = (
            f"The matrix is thinned: {figure(self.kept_count)} of its {figure(self.cell_count)} "
            "cells stand for all, with every zone's trip ends kept."
        )
        error = f" The sampling error is about {fixed(100 * self.error, 1)}% of the flows."
        return text + error * (self.link_error is not None)

    def drawn(
        self, network: Network, classes: Sequence[TravelClass], cells: int, monitor: Monitor
    ) -> tuple[Thinning, tuple[TravelClass, ...]]:
        """Return a new sample of about so many cells, and the classes with it for their demand."""
        node = columns.positions(network.node_index, self.nodes)
        graph = build_graph(
            network, np.bincount(node[node >= 0], None, len(network.node_index)) > 0
        )
        ends = [np.append(end, -1)[node] for end in (graph.source, graph.sink)]
        sampled, chances = [], []
        for index, (part, matrix) in enumerate(zip(classes, self.whole)):
            time = np.where(class_open_links(network, part), network.free_flow_time, np.inf)
            share = max(cells * matrix.nnz // self.cell_count, 1)
            origin, destination, trips, chance = (
                draw(
                    matrix,
                    Zoning(
                        graph,
                        graph.sum_to_arcs(time) + graph.turn_cost(network.turns, part.name),
                        *ends,
                    ),
                    share,
                    monitor.share(index, len(classes)),
                )
                if matrix.nnz
                else (np.zeros(0, int),) * 4
            )
            demand = Demand(self.nodes[origin], self.nodes[destination], trips)
            sampled.append(replace(part, demand=demand))
            chances.append(chance.astype(float))
        return Thinning(self.nodes, self.whole, tuple(chances)), tuple(sampled)

    def following(self, classes: Sequence[TravelClass]) -> Thinning:
        """Carry a change in the sample's trips to every cell, as after a matrix estimation.

        An exact cell takes its new value, and the others the new trip ends of their stand-ins.
        """
        index, whole = dict(zip(self.nodes.tolist(), range(len(self.nodes)))), []
        for part, matrix, chance in zip(classes, self.whole, self.chances):
            demand, is_exact = part.demand, np.isnan(chance)
            o, d = (columns.positions(index, end) for end in (demand.origin, demand.destination))
            exact = o[is_exact], d[is_exact]
            small = matrix - matrix.multiply(
                sparse.csr_matrix((np.ones(len(exact[0])), exact), matrix.shape)
            )
            ends = (np.bincount(end, demand.trips * ~is_exact, len(index)) for end in (o, d))
            rows, cols = map(sparse.diags, balancing_factors(small, *ends))
            changed = rows @ small @ cols + sparse.csr_matrix(
                (demand.trips[is_exact], exact), matrix.shape
            )
            whole.append(changed.tocsr().sorted_indices())
        return replace(self, whole=tuple(whole))

    def demand_of(self, class_index: int) -> Demand:
        cells = self.whole[class_index].tocoo()
        return Demand(self.nodes[cells.row], self.nodes[cells.col], cells.data)
