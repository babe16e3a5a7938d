"""Balance one pair's trips over its chains. ``portable/balance.py`` derives the steps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..routes import BALANCE_TOLERANCE, BOLD_STEPS, LEAK, LEAST_GAIN, MOST_STEPS, NEGLIGIBLE_SHARE
from .jit import kernel
from .pair import Chains
from .skyline import factor, substitute


class Scratch(NamedTuple):
    first_share: np.ndarray  # by chain
    weight: np.ndarray
    excess: np.ndarray
    is_on: np.ndarray
    first_potential: np.ndarray  # by junction
    delta: np.ndarray
    row_start: np.ndarray


@kernel
def perturbation_value(x: float, is_entropy: bool) -> float:
    return (1 + x) * math.log1p(x) - x if is_entropy else x * x


@kernel
def perturbation_slope(x: float, is_entropy: bool) -> float:
    # Absolute error is what counts here, and log is much faster than log1p.
    return math.log(1 + x) if is_entropy else 2 * x


@kernel
def chain_weight(x: float, scale: float, is_entropy: bool) -> float:
    return ((1 + x) if is_entropy else 0.5) / scale


@kernel
def worst_imbalance(chains: Chains, count: int, junctions: int, surplus: np.ndarray) -> float:
    surplus[:junctions] = 0.0
    surplus[0], surplus[junctions - 1] = 1.0, -1.0
    for chain in range(count):
        surplus[chains.head[chain]] += chains.share[chain]
        surplus[chains.tail[chain]] -= chains.share[chain]
    worst = 0.0
    for junction in range(junctions):
        if not abs(surplus[junction]) <= worst:  # keeps a NaN
            worst = abs(surplus[junction])
    return worst


@kernel
def balance(
    chains: Chains,
    count: int,
    junctions: int,
    is_entropy: bool,
    last_step: float,
    scratch: Scratch,
    values: np.ndarray,
) -> float:
    """Return the largest move of a share, or -1 if the pair did not settle."""
    tail, head, x, pi = chains.tail[:count], chains.head[:count], chains.share, chains.potential
    first_share, weight, excess, is_on, first_potential, delta, row_start = scratch
    for chain in range(count):
        first_share[chain], is_on[chain] = x[chain], True
    for junction in range(junctions):
        first_potential[junction] = pi[junction]

    for step in range(MOST_STEPS):
        if step == BOLD_STEPS:
            _restart(chains, count, junctions, scratch)
        delta[:junctions] = 0.0
        delta[0] = -1.0
        for chain in range(count):
            scale = chains.scale[chain]
            weight[chain] = chain_weight(x[chain], scale, is_entropy) * is_on[chain]
            marginal = chains.cost[chain] + scale * perturbation_slope(x[chain], is_entropy)
            excess[chain] = marginal - (pi[head[chain]] - pi[tail[chain]])
            flow = x[chain] - weight[chain] * excess[chain]
            delta[head[chain]] -= flow
            delta[tail[chain]] += flow
        factor(tail, head, weight, junctions, row_start, values, LEAK)
        substitute(junctions, row_start, values, delta)
        for junction in range(junctions):
            pi[junction] += delta[junction]
        for chain in range(count):
            excess[chain] -= delta[head[chain]] - delta[tail[chain]]

        if step < BOLD_STEPS:
            moving = _bold_step(x, count, scratch, LEAST_GAIN * abs(pi[0]), last_step)
        else:
            moving = _ratio_step(chains, count, junctions, scratch, last_step)
        if not moving and worst_imbalance(chains, count, junctions, delta) <= NEGLIGIBLE_SHARE:
            moved = 0.0
            for chain in range(count):
                moved = max(moved, abs(x[chain] - first_share[chain]))
            return moved
    _restart(chains, count, junctions, scratch)
    return -1.0


@kernel
def _restart(chains: Chains, count: int, junctions: int, scratch: Scratch) -> None:
    for chain in range(count):
        chains.share[chain], scratch.is_on[chain] = scratch.first_share[chain], True
    for junction in range(junctions):
        chains.potential[junction] = scratch.first_potential[junction]


@kernel
def _bold_step(
    x: np.ndarray, count: int, scratch: Scratch, least_gain: float, last_step: float
) -> bool:
    moving = False
    for chain in range(count):
        move = -scratch.weight[chain] * scratch.excess[chain]
        if scratch.is_on[chain]:
            now_on = x[chain] + move > -BALANCE_TOLERANCE
        else:
            now_on = scratch.excess[chain] < -least_gain
        moving |= (now_on != scratch.is_on[chain]) | (abs(move) > last_step)
        x[chain], scratch.is_on[chain] = max(x[chain] + move, 0.0), now_on
    return moving


@kernel
def _ratio_step(
    chains: Chains, count: int, junctions: int, scratch: Scratch, last_step: float
) -> bool:
    x, has_blocking_twig = chains.share, scratch.delta
    reach = 1.0
    for chain in range(count):
        fall = scratch.weight[chain] * scratch.excess[chain]
        if x[chain] - fall < -BALANCE_TOLERANCE:
            reach = min(reach, x[chain] / fall)
    has_blocking_twig[:junctions] = 0.0
    moving = False
    for chain in range(count - 1, -1, -1):
        fall = scratch.weight[chain] * scratch.excess[chain]
        blocks = x[chain] - fall < -BALANCE_TOLERANCE and x[chain] / fall <= reach
        moving |= blocks | (abs(fall) > last_step)
        x[chain] = max(x[chain] - reach * fall, 0.0)
        if blocks:
            has_blocking_twig[chains.tail[chain]] = 1.0
            if not has_blocking_twig[chains.head[chain]]:
                x[chain], scratch.is_on[chain] = 0.0, False
    return moving
