"""Congestion feedback: solve (I + S D) u = r.

S = Σ p_k S_k turns a rise in link costs into a fall in flows, and D = diag(ζ′) turns flows into
costs. With R = √D, the system in z = R u is the symmetric I + R S R. Conjugate gradients on it are
written here in u, with the inner product that D defines, so that nothing is divided by D.

Conflicts at junctions add a *coupling* to D, which is not symmetric. The solve is then by conjugate
residuals, which is GMRES in another form, in a norm that weighs each flow by the costs it moves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..errors import NotConvergedError
from ..indexing import dot
from ..monitor import Monitor

_MOST_PRODUCTS = 5000
_MOST_DIRECTIONS = 150  # that conjugate residuals keep

Preconditioner = Callable[[np.ndarray], np.ndarray]


class LinkOperator(Protocol):
    def product(self, by_link: np.ndarray) -> np.ndarray:
        """Apply the operator to a vector, or to each column of a matrix."""


class Solution(NamedTuple):
    u: np.ndarray
    remainder: np.ndarray  # r − (I + S D) u
    stiffness: float  # the largest gain of S that was seen, for each unit of a given size
    converged: bool
    products: int


@dataclass(frozen=True, eq=False)
class Feedback:
    responses: Sequence[LinkOperator]  # by class: S_k
    car_equivalents: Sequence[float]  # by class: p_k
    slope: np.ndarray  # by link: D's diagonal
    coupling: sparse.spmatrix | None = None  # the rest of D
    precondition: Preconditioner | None = None
    is_direct: bool = False  # the responses are dense, and the preconditioner is the inverse

    def rise(self, flow: np.ndarray) -> np.ndarray:
        """Return D u, for a vector or for each column."""
        return (self.slope * flow.T).T + self.conflicts(flow)

    def conflicts(self, flow: np.ndarray) -> np.ndarray | float:
        return 0.0 if self.coupling is None else self.coupling @ flow

    @cached_property
    def transposed(self) -> Feedback:
        """With Dᵀ for D. Since S is symmetric, (I + S D)⁻ᵀ = I − Dᵀ (I + S Dᵀ)⁻¹ S."""
        return self if self.coupling is None else replace(self, coupling=self.coupling.T)

    def respond(self, by_link: np.ndarray) -> np.ndarray:
        """Return S g."""
        return self.respond_by_class([by_link] * len(self.responses))

    def respond_by_class(self, by_class: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """Return Σ p_k S_k g_k."""
        parts = zip(self.car_equivalents, self.responses, by_class)
        return np.sum([p * response.product(g) for p, response, g in parts], axis=0)

    def settle(self, r: np.ndarray, tolerance: float, monitor: Monitor) -> np.ndarray:
        """Solve tightly, for a vector or for each column. The result r − S D u conserves flow."""
        if r.ndim == 2 and self.is_direct and r.shape[1] > 1:
            u = self.precondition(r) if self.precondition else r
            return r - self.respond(self.slope[:, None] * u)
        if r.ndim == 2:
            return np.column_stack([self.settle(column, tolerance, monitor) for column in r.T])
        solution = self._solve(r, tolerance, monitor, loose=False)
        if not solution.converged:
            raise NotConvergedError(
                "The network is too overloaded for its derivatives to be solved. "
                "Check the units of demand and capacity, or raise the spread."
            )
        return solution.u + solution.remainder

    def solve_loosely(
        self, r: np.ndarray, tolerance: float, monitor: Monitor, sizes: np.ndarray | float = 1.0
    ) -> Solution:
        return self._solve(r, tolerance, monitor, True, sizes)

    def _solve(
        self,
        r: np.ndarray,
        tolerance: float,
        monitor: Monitor,
        loose: bool,
        sizes: np.ndarray | float = 1.0,
    ) -> Solution:
        """The tolerance is relative to the solution, or with ``loose`` to the right-hand side."""
        if self.coupling is not None:
            return self._solve_coupled(r, tolerance, monitor, loose, sizes)
        d = self.slope
        u, remainder, direction = np.zeros_like(r), r.copy(), np.zeros_like(r)
        first_size = dot(r, d * r)
        last_weight, stiffness = 1.0, 0.0
        for products in range(_MOST_PRODUCTS):
            size = first_size if loose else dot(u, d * u)
            if dot(remainder, d * remainder) <= tolerance**2 * size:
                return Solution(u, remainder, stiffness, True, products)
            monitor.check()
            guess = self.precondition(remainder) if self.precondition else remainder
            weight = dot(guess, d * remainder)
            direction = guess + (weight / last_weight) * direction
            cost = d * direction
            response = self.respond(cost)
            if (bend := dot(cost, direction + response)) <= 0:  # a sampled S may be indefinite
                return Solution(u, remainder, stiffness, False, products)
            step = weight / bend
            u += step * direction
            remainder = remainder - step * (direction + response)
            last_weight = weight
            stiffness = max(stiffness, dot(cost, response) / max(dot(cost, sizes * cost), 1e-300))
        return Solution(u, remainder, stiffness, False, _MOST_PRODUCTS)

    def _solve_coupled(
        self,
        r: np.ndarray,
        tolerance: float,
        monitor: Monitor,
        loose: bool,
        sizes: np.ndarray | float,
    ) -> Solution:
        """Each direction's image under I + S D is made orthogonal to those before it."""
        w = self._weights
        u, remainder, stiffness = np.zeros_like(r), r.copy(), 0.0
        directions, images = np.empty((2, _MOST_DIRECTIONS, len(r)))
        for products in range(_MOST_DIRECTIONS if loose else _MOST_PRODUCTS):
            size = dot(r, w * r) if loose else dot(u, w * u)
            if dot(remainder, w * remainder) <= tolerance**2 * size:
                return Solution(u, remainder, stiffness, True, products)
            monitor.check()
            direction = self.precondition(remainder) if self.precondition else remainder
            cost, kept = self.rise(direction), products % _MOST_DIRECTIONS
            response = self.respond(cost)
            stiffness = max(stiffness, dot(cost, response) / max(dot(cost, sizes * cost), 1e-300))
            image = direction + response
            overlap = np.einsum("kn,n->k", images[:kept], w * image)
            image -= np.einsum("k,kn->n", overlap, images[:kept])
            direction = direction - np.einsum("k,kn->n", overlap, directions[:kept])
            if not (length := dot(image, w * image) ** 0.5) > 0:
                break
            directions[kept], images[kept] = direction / length, image / length
            step = dot(remainder, w * images[kept])
            u += step * directions[kept]
            remainder = remainder - step * images[kept]
        return Solution(u, remainder, stiffness, False, products)

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.slope + abs(self.coupling).T @ np.ones(len(self.slope))  # type: ignore[arg-type]

    def newton_step(self, r: np.ndarray, tolerance: float, monitor: Monitor) -> np.ndarray:
        """Solve loosely. The remainder is added only on links whose cost hardly reacts.

        On a steep link it would spoil the descent direction that u alone is sure to give.
        """
        solution = self.solve_loosely(r, tolerance, monitor)
        return solution.u + solution.remainder / (1 + solution.stiffness * self.slope)
