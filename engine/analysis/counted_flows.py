"""The flows at the counts, and their derivatives.

With g_k a rise in class k's costs, and y_k trips added to its flow, let u_k = y_k − S_k g_k. Then

    Δf_k = u_k − S_k D (I + S D)⁻¹ Σ p_j u_j

and the counts change by C Δf. ``pull`` is the transpose of that map from u.

A turning count T is exact in its value, and in the trips that are added. For rerouting it is taken
to move as v_in v_out / v_through does, unless its junction is controlled and so has its flow. Over
several nodes, as round a roundabout, a pair's share is that of its first turn, times the part of
each link's share that makes the next.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..model.counts import Counts
from ..model.network import Network
from ..monitor import UNWATCHED, Monitor
from .operating_point import OperatingPoint
from .turn_flows import path_shares

_TOLERANCE = 1e-5  # of the linear solves


class CountedFlows:
    def __init__(self, point: OperatingPoint, counts: Counts, monitor: Monitor = UNWATCHED) -> None:
        names, links = [part.travel_class.name for part in point.classes], point.network.link_count
        counts.link_lists(links)  # refuses those that are no links
        self._point, self._monitor = point, monitor
        self._sums = counts.incidence(len(point.flow), names)
        background = self._sums[:, :links] @ point.network.background_flow
        self.values = self._sums @ point.class_flow.ravel() + background * (
            counts.travel_class == ""
        )
        self.turn_shares: list[sparse.csr_matrix] = []  # by class, pair and count
        if (counts.turn_to >= 0).any():
            self._count_turns(counts, names)

    def _count_turns(self, counts: Counts, names: list[str]) -> None:
        point, rows = self._point, np.flatnonzero(counts.turn_to >= 0)
        network, (tail, head) = point.network, point.network.ends
        lists = counts.link_lists(network.link_count)
        paths = [(*lists[row], *counts.turn_via[row], counts.turn_to[row]) for row in rows]
        for row, path in zip(rows, paths):
            is_known = len(lists[row]) == 1 and max(path) < len(tail)
            if not (is_known and all(head[a] == tail[b] for a, b in zip(path, path[1:]))):
                raise InputError(
                    f"Count {counts.name[row]} is no turn. Give it two links that meet."
                )
        self.values[rows], blocks = 0, []
        for name, loading in zip(names, point.state.loadings):
            is_counted = np.isin(counts.travel_class[rows], ["", name])
            to_counts = sparse.csr_matrix(
                (1.0 * is_counted, (range(len(rows)), rows)), (len(rows), len(counts))
            )
            self.turn_shares.append(path_shares(network, loading, paths) @ to_counts)
            turning, v = self.turn_shares[-1].T @ loading.pairs.trips, loading.flow
            self.values += turning
            blocks.append(sparse.lil_matrix((len(counts), len(v))))
            for row, path, element in zip(rows, paths, _elements_of(network, paths)):
                if element >= 0:
                    blocks[-1][row, element] = counts.travel_class[row] in ("", name)
                elif turning[row] > 0:
                    for link in path:
                        blocks[-1][row, link] += turning[row] / v[link]
                    for link in path[:-1]:
                        arms = np.flatnonzero(head == head[link])
                        share = turning[row] / v[arms].sum()
                        for entering in arms:
                            blocks[-1][row, entering] -= share
        self._sums = sparse.diags(1.0 * (counts.turn_to < 0)) @ self._sums + sparse.hstack(blocks)
        self._is_turn = counts.turn_to >= 0

    def turn_corrections(self, shares: Sequence[sparse.csr_matrix]) -> list[sparse.csr_matrix]:
        """By class, pair and count: what an added trip gives a turn, less what ``push`` sees."""
        graph, links = self._point.problem.graph, len(self._point.flow)
        return [
            own
            - x
            @ (
                graph.from_links
                @ (sparse.diags(1.0 * self._is_turn) @ self._sums[:, k * links : (k + 1) * links]).T
            )
            for k, (own, x) in enumerate(zip(self.turn_shares, shares))
        ]

    def respond(self, by_class: np.ndarray) -> np.ndarray:
        """Return S_k g_k for each class."""
        responses = self._point.feedback(self._monitor).responses
        return np.array([response.product(g) for response, g in zip(responses, by_class)])

    def push(self, u: np.ndarray) -> np.ndarray:
        point = self._point
        flow = point.settle(point.car_equivalents @ u, self._monitor, _TOLERANCE)
        if len(u) == 1:
            return self._sums @ (flow / point.car_equivalents)
        return (
            self._sums
            @ (u - self.respond(np.tile(point.feedback().rise(flow), (len(u), 1)))).ravel()
        )

    def pull(self, by_count: np.ndarray) -> np.ndarray:
        point = self._point
        w = (self._sums.T @ by_count).reshape(point.class_flow.shape)
        settled = point.settle_back(self.respond(w).sum(axis=0), self._monitor, _TOLERANCE)
        return w - np.outer(point.car_equivalents, point.feedback().transposed.rise(settled))


def _elements_of(network: Network, paths: Sequence[Sequence[int]]) -> np.ndarray:
    """Return the element of each turn through a controlled junction, or −1."""
    if network.controls is None:
        return np.full(len(paths), -1)
    turn = network.controls.find_turns(*np.array([(path[0], path[-1]) for path in paths]).T)
    return np.where(turn < 0, -1, network.link_count + network.controls.group_count + turn)
