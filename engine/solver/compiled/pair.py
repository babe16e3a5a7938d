"""The working copy of one pair's chains, and how it is rebuilt when its arcs change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..routes import NEGLIGIBLE_SHARE
from .jit import kernel


class Roads(NamedTuple):
    first_out: np.ndarray  # by node
    tail: np.ndarray  # by arc
    head: np.ndarray
    cost: np.ndarray
    scale: np.ndarray


class Chains(NamedTuple):
    """Arrays large enough for any pair. The counts are passed along beside them."""

    tail: np.ndarray  # by chain
    head: np.ndarray
    share: np.ndarray
    cost: np.ndarray
    scale: np.ndarray
    first_entry: np.ndarray  # by chain, and one more
    arcs: np.ndarray  # by entry
    potential: np.ndarray  # by junction


class Unfolded(NamedTuple):
    """The pair as a list of arcs. Degrees are all zero between uses."""

    arcs: np.ndarray  # by entry
    share: np.ndarray  # by entry
    sibling: np.ndarray  # by entry: the next that leaves the same node
    first_leaving: np.ndarray  # by node: an entry
    leaving: np.ndarray  # by node
    entering: np.ndarray  # by node
    potential: np.ndarray  # by node
    junction: np.ndarray  # by node
    node: np.ndarray  # by junction


@kernel
def sum_costs(roads: Roads, chains: Chains, count: int) -> None:
    for chain in range(count):
        cost = scale = 0.0
        for entry in range(chains.first_entry[chain], chains.first_entry[chain + 1]):
            cost += roads.cost[chains.arcs[entry]]
            scale += roads.scale[chains.arcs[entry]]
        chains.cost[chain], chains.scale[chain] = cost, scale


@kernel
def clear_trickles(chains: Chains, count: int, junctions: int, marks: np.ndarray) -> bool:
    """Zero the shares that are negligible or lead nowhere. Return whether any chain is empty."""
    tail, head, share = chains.tail, chains.head, chains.share
    has_empty = False
    for chain in range(count):
        if share[chain] <= NEGLIGIBLE_SHARE:
            share[chain], has_empty = 0.0, True
    entered, left = 1, 2
    changed = has_empty
    while changed:
        marks[:junctions] = 0
        marks[0], marks[junctions - 1] = entered, left
        for chain in range(count):
            if share[chain] > 0:
                marks[head[chain]] |= entered
                marks[tail[chain]] |= left
        changed = False
        for chain in range(count):
            if share[chain] > 0 and not (
                marks[tail[chain]] & entered and marks[head[chain]] & left
            ):
                share[chain], changed = 0.0, True
    return has_empty


@kernel
def unfold(roads: Roads, chains: Chains, count: int, unfolded: Unfolded) -> int:
    """List the arcs that carry flow, set their nodes' potentials, and return their number."""
    entries = 0
    for chain in range(count):
        if chains.share[chain] > 0:
            potential = chains.potential[chains.tail[chain]]
            rise = chains.potential[chains.head[chain]] - potential
            slope = (rise - chains.cost[chain]) / chains.scale[chain]
            for entry in range(chains.first_entry[chain], chains.first_entry[chain + 1]):
                arc = chains.arcs[entry]
                unfolded.potential[roads.tail[arc]] = potential
                potential += roads.cost[arc] + roads.scale[arc] * slope
                unfolded.arcs[entries], unfolded.share[entries] = arc, chains.share[chain]
                entries += 1
    return entries


@kernel
def contract(
    roads: Roads, unfolded: Unfolded, entries: int, origin: int, chains: Chains
) -> tuple[int, int]:
    """Join the listed arcs into chains, in driving order. Return the chains and the junctions."""
    arcs, leaving, entering = unfolded.arcs, unfolded.leaving, unfolded.entering
    for entry in range(entries):
        tail = roads.tail[arcs[entry]]
        unfolded.sibling[entry] = unfolded.first_leaving[tail]
        unfolded.first_leaving[tail] = entry
        leaving[tail] += 1
        entering[roads.head[arcs[entry]]] += 1

    # A junction is numbered once all its chains have arrived. Until then, ``entering`` counts
    # them down in negative numbers, which tells it apart from a node within a chain.
    unfolded.node[0], junctions = origin, 1
    count = written = done = 0
    while done < junctions:
        junction_node = unfolded.node[done]
        unfolded.junction[junction_node] = done
        chains.potential[done] = unfolded.potential[junction_node]
        first = unfolded.first_leaving[junction_node]
        for _ in range(leaving[junction_node]):
            chains.first_entry[count] = written
            entry, cost, scale = first, 0.0, 0.0
            while True:
                arc = arcs[entry]
                chains.arcs[written] = arc
                written += 1
                cost += roads.cost[arc]
                scale += roads.scale[arc]
                node = roads.head[arc]
                if entering[node] != 1 or leaving[node] != 1:
                    break
                entering[node] = leaving[node] = 0
                entry = unfolded.first_leaving[node]
            chains.tail[count], chains.head[count] = done, node
            chains.share[count] = unfolded.share[first]
            chains.cost[count], chains.scale[count] = cost, scale
            count += 1
            entering[node] = 1 - abs(entering[node])
            if entering[node] == 0:
                unfolded.node[junctions] = node
                junctions += 1
            first = unfolded.sibling[first]
        leaving[junction_node] = 0
        done += 1
    if written != entries:
        raise ArithmeticError("A pair's routes form a cycle.")
    chains.first_entry[count] = written
    for chain in range(count):
        chains.head[chain] = unfolded.junction[chains.head[chain]]
    return count, junctions
