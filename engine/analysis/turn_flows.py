"""The flows from link to link.

At a split junction they are those of its turns. Elsewhere a pair's travellers are taken to split
in proportion to its flows, whichever way they came: q x_in x_out / Σ x_in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.network import Network
from ..model.turns import movements
from ..solver.loading import Loading
from ..solver.routes import Batch, Routes
from .operating_point import OperatingPoint


class TurnFlows(NamedTuple):
    from_link: np.ndarray
    to_link: np.ndarray
    flow: np.ndarray


def turn_flows(point: OperatingPoint, at: np.ndarray, travel_class: str | None = None) -> TurnFlows:
    """``at`` marks the nodes."""
    point.require_converged()
    from_link, to_link = movements(*point.network.ends, at)
    weights = point.car_equivalents
    if travel_class is not None:
        weights = np.arange(len(weights)) == point.problem.class_index(travel_class)
    flow = np.zeros(len(from_link))
    for weight, loading in zip(weights, point.state.loadings):
        shares = _Shares(point.network, loading, from_link, to_link)
        for part in loading.each_batch(shares.flows) if weight else ():
            flow += weight * part
    return TurnFlows(from_link, to_link, flow)


def turn_shares(
    network: Network, loading: Loading, from_link: np.ndarray, to_link: np.ndarray
) -> sparse.csr_matrix:
    """By pair and turn: the share of the pair's trips."""
    shares = _Shares(network, loading, from_link, to_link)
    parts = loading.each_batch(lambda _, routes, __: shares.of(routes))
    return sparse.vstack([sparse.csr_matrix((0, len(from_link))), *parts], "csr")


class _Shares:
    def __init__(
        self, network: Network, loading: Loading, from_link: np.ndarray, to_link: np.ndarray
    ) -> None:
        graph, head = loading.pairs.graph, network.ends[1]
        pieces, links, count = graph.pieces, network.link_count, len(from_link)
        self._arcs, node = graph.arc_count, head[from_link]
        whole = sparse.diags(1.0 * ~graph.is_split[node])
        by_node = graph.from_links @ _ones(np.arange(links), head, (links, len(graph.is_split)))
        self._in, self._out = (graph.from_links[:, end] @ whole for end in (from_link, to_link))
        self._through = by_node[:, node] @ whole
        # A turn that has pieces is the sum of them.
        keys = from_link * links + to_link, pieces.turn_from * links + pieces.turn_to
        distinct, code = np.unique(np.concatenate(keys), return_inverse=True)
        of_pieces = _ones(graph.arc_of_turn, code[count:], (self._arcs + 1, len(distinct)))
        self._own = of_pieces[:-1][:, code[:count]]

    def of(self, routes: Routes) -> sparse.csr_matrix:
        x = routes.share_matrix(self._arcs)
        both = (x @ self._in).multiply(x @ self._out)
        inverse = x @ self._through
        inverse.data = 1 / inverse.data
        return (both.multiply(inverse) + x @ self._own).tocsr()

    def flows(self, batch: Batch, routes: Routes, _: slice) -> np.ndarray:
        return self.of(routes).T @ batch.trips


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape)
