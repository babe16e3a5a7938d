"""Balance each pair's trips over the chains that it has, by Newton's method.

A chain with share x has the marginal cost m = c + l f′(x) and the weight w = 1/(l f″(x)). Given
potentials π, its excess is e = m − (π_head − π_tail). A step moves the potentials by δ and the
shares by w (δ_head − δ_tail − e), with δ from the Laplacian so that flow is conserved afterwards.
Solving for the correction δ keeps rounding small when weights differ by many powers of ten.

Bold steps switch off every chain that goes negative, and switch on every chain with a negative
excess. That can cycle, so a pair that has not settled starts again with ratio-test steps, which
stay feasible and only switch off.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...indexing import owners, repeated, starts
from ...model.perturbation import Perturbation
from ..routes import (
    BALANCE_TOLERANCE,
    BOLD_STEPS,
    LEAK,
    LEAST_GAIN,
    MOST_STEPS,
    NEGLIGIBLE_SHARE,
    Routes,
)
from .laplacian import factor_laplacians


@dataclass
class _Unsettled:
    """The pairs that still take steps."""

    pairs: np.ndarray  # positions in the batch
    chains: np.ndarray
    junctions: np.ndarray
    chain_count: np.ndarray
    junction_count: np.ndarray
    tail: np.ndarray
    head: np.ndarray

    def keep(self, pairs: np.ndarray) -> _Unsettled:
        chains = np.flatnonzero(repeated(pairs, self.chain_count))
        junctions = repeated(pairs, self.junction_count)
        number = np.cumsum(junctions) - 1
        return _Unsettled(
            self.pairs[pairs],
            self.chains[chains],
            self.junctions[junctions],
            self.chain_count[pairs],
            self.junction_count[pairs],
            number[self.tail[chains]],
            number[self.head[chains]],
        )

    def surplus(self, flow: np.ndarray) -> np.ndarray:
        return junction_surplus(self.tail, self.head, self.junction_count, flow)


def junction_surplus(
    tail: np.ndarray, head: np.ndarray, junction_count: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """Return what arrives at each junction less what leaves, with one traveller a pair."""
    origin, junctions = starts(junction_count), junction_count.sum()
    surplus = np.bincount(head, share, junctions) - np.bincount(tail, share, junctions)
    surplus[origin] += 1
    surplus[origin + junction_count - 1] -= 1
    return surplus


def balance(
    routes: Routes, cost: np.ndarray, scale: np.ndarray, f: Perturbation, last_step: float
) -> tuple[Routes, np.ndarray]:
    """Return the balanced routes, and the pairs that did not settle. Costs are by chain."""
    share, potential = routes.share.copy(), routes.potential.copy()
    is_on = np.ones(len(share), bool)
    live = _Unsettled(
        np.arange(len(routes.chain_count)),
        np.arange(len(share)),
        np.arange(len(potential)),
        routes.chain_count,
        routes.junction_count,
        *routes.ends(),
    )
    for step in range(MOST_STEPS):
        chains, junctions = live.chains, live.junctions
        if step == BOLD_STEPS:
            share[chains], is_on[chains] = routes.share[chains], True
            potential[junctions] = routes.potential[junctions]
        x, on, pi, scale_here = share[chains], is_on[chains], potential[junctions], scale[chains]
        weight = on / (scale_here * f.curvature(x))
        excess = cost[chains] + scale_here * f.slope(x) - (pi[live.head] - pi[live.tail])
        factor = factor_laplacians(
            live.tail, live.head, weight, live.chain_count, live.junction_count, LEAK
        )
        delta = factor.solve(-live.surplus(x - weight * excess))
        excess -= delta[live.head] - delta[live.tail]
        pi += delta
        target = x - weight * excess
        first_junction = starts(live.junction_count)
        if step < BOLD_STEPS:
            least_gain = repeated(LEAST_GAIN * np.abs(pi[first_junction]), live.chain_count)
            now_on = np.where(on, target > -BALANCE_TOLERANCE, excess < -least_gain)
        else:
            target, now_on = _ratio_step(live, x, target, on)
        target = np.maximum(target, 0)
        share[chains], is_on[chains], potential[junctions] = target, now_on, pi

        moving = (now_on != on) | (np.abs(target - x) > last_step)
        unbalanced = np.abs(live.surplus(target)) > NEGLIGIBLE_SHARE
        unsettled = np.logical_or.reduceat(moving, starts(live.chain_count))
        unsettled |= np.logical_or.reduceat(unbalanced, first_junction)
        live = live.keep(unsettled)
        if not live.pairs.size:
            break
    share[live.chains] = routes.share[live.chains]  # what did not settle stays feasible
    potential -= repeated(potential[np.cumsum(routes.junction_count) - 1], routes.junction_count)
    return routes._replace(share=share, potential=potential), live.pairs


def _ratio_step(
    live: _Unsettled, x: np.ndarray, target: np.ndarray, on: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move each pair towards the target until a chain runs empty, and switch that one off."""
    falls = target < -BALANCE_TOLERANCE
    room = np.ones(len(x))
    room[falls] = x[falls] / (x[falls] - target[falls])
    reach = np.minimum.reduceat(room, starts(live.chain_count))[owners(live.chain_count)]
    blocks = falls & (room <= reach)
    # A new branch may block only because of one of its twigs, so twigs go first.
    has_blocking_twig = np.bincount(live.tail, blocks, len(live.junctions)) > 0
    off = blocks & ~has_blocking_twig[live.head]
    return np.where(off, 0, x + reach * (target - x)), on & ~off
