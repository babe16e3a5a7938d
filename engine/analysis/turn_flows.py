"""The flows from link to link.

At a split junction they are those of its turns. Elsewhere a pair's travellers are taken to split
in proportion to its flows, whichever way they came: q x_in x_out / Σ x_in.
"""

from __future__ import annotations

from collections.abc import Sequence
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


def path_shares(
    network: Network, loading: Loading, paths: Sequence[Sequence[int]]
) -> sparse.csr_matrix:
    """By pair and path of links: the share of the pair's trips."""
    graph, longest = loading.pairs.graph, max(map(len, paths))
    # A path that has ended makes its last turn again, and is left as it is.
    steps = [
        np.array([path[min(n, len(path) - 2) :][:2] for path in paths]).T
        for n in range(longest - 1)
    ]
    turns = [_Shares(network, loading, *step) for step in steps]

    def of(_: Batch, routes: Routes, __: slice) -> sparse.csr_matrix:
        shares = turns[0].of(routes)
        for n in range(1, longest - 1):
            goes_on = sparse.diags(np.array([1.0 * (len(path) > n + 1) for path in paths]))
            inverse = routes.share_matrix(graph.arc_count) @ graph.from_links[:, steps[n][0]]
            inverse.data = 1 / inverse.data
            onward = shares.multiply(turns[n].of(routes)).multiply(inverse)
            shares = (shares + (onward - shares) @ goes_on).tocsr()
        return shares

    return sparse.vstack([sparse.csr_matrix((0, len(paths))), *loading.each_batch(of)], "csr")


class _Shares:
    def __init__(
        self, network: Network, loading: Loading, from_link: np.ndarray, to_link: np.ndarray
    ) -> None:
        graph, head = loading.pairs.graph, network.ends[1]
        pieces, links, count = graph.pieces, network.link_count, len(from_link)
        self._arcs, node = graph.arc_count, head[from_link]
        whole = sparse.diags(1.0 * ~graph.is_split[node])
        by_node = graph.from_links[:, :links] @ _ones(
            np.arange(links), head, (links, len(graph.is_split))
        )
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
