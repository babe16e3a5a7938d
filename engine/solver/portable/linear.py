"""The product with S_w = W − W Aᵀ (A W Aᵀ)⁻¹ A W, for a batch of pairs."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...indexing import repeated, starts
from ..routes import ArcCosts, Routes
from .laplacian import factor_laplacians


class LinearBatch:
    def __init__(self, trips: np.ndarray, routes: Routes, costs: ArcCosts) -> None:
        tail, head = routes.ends()
        curvature = routes.sum_over_chains(costs.scale) * costs.perturbation.curvature(routes.share)
        self._factor = factor_laplacians(
            tail, head, 1 / curvature, routes.chain_count, routes.junction_count
        )

        responds = ~routes.is_bridge()
        count, chains = routes.arc_count[responds], int(responds.sum())
        arcs = routes.arcs[repeated(responds, routes.arc_count)]
        self._arcs = sparse.csr_matrix(  # chain by arc
            (np.ones(len(arcs)), arcs, np.append(starts(count), len(arcs))),
            shape=(chains, len(costs.cost)),
        )
        ends = np.column_stack([tail[responds], head[responds]]).ravel()
        self._incidence = sparse.csr_matrix(  # Aᵀ: chain by junction
            (np.tile([-1.0, 1.0], chains), ends, 2 * np.arange(chains + 1)),
            shape=(chains, len(routes.potential)),
        )
        self._arcs_transposed, self._incidence_transposed = self._arcs.T, self._incidence.T
        self._weight = 1 / curvature[responds]
        self._pair = routes.pair_of_chain()[responds].astype(np.int32)
        self._trips = trips

    def _respond(self, by_arc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        g = self._arcs @ by_arc
        potential = self._factor.solve(self._incidence_transposed @ (self._weight * g))
        return g, self._weight * (g - self._incidence @ potential)

    def product(self, by_arc: np.ndarray) -> np.ndarray:
        """Return Σ q_w S_w g, by arc."""
        return self._arcs_transposed @ (self._respond(by_arc)[1] * self._trips.take(self._pair))

    def quadratic_form(self, by_arc: np.ndarray) -> np.ndarray:
        """Return gᵀ S_w g, by pair."""
        g, response = self._respond(by_arc)
        return np.bincount(self._pair, g * response, len(self._trips))
