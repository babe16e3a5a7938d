"""Build a batch's chains from its arcs, and take empty chains out again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...indexing import owners, repeated, starts
from ..graph import Graph
from ..routes import NEGLIGIBLE_SHARE, Routes


class Entries(NamedTuple):
    """Arcs of several pairs, in any order."""

    pair: np.ndarray
    arc: np.ndarray
    share: np.ndarray
    potential: np.ndarray  # at the arc's tail


def list_entries(routes: Routes, cost: np.ndarray, scale: np.ndarray, slope: np.ndarray) -> Entries:
    """Unfold chains into arcs. ``cost`` and ``scale`` are by arc, and f′(x) by chain."""
    arc, count = routes.arcs.astype(np.intp), routes.arc_count
    chain = owners(count)
    marginal = cost.take(arc) + scale.take(arc) * slope.take(chain)
    first = starts(count)
    # Cancelling each chain's sum as the next begins keeps the running total, and its error, small.
    steps = np.empty(len(arc))
    steps[0], steps[1:] = 0, marginal[:-1]
    at_tail, at_head = (routes.potential.take(end) for end in routes.ends())
    steps[first[1:]] -= (at_head - at_tail)[:-1]
    along = steps.cumsum()
    potential = along + (at_tail - along.take(first)).take(chain)
    return Entries(routes.pair_of_chain().take(chain), arc, routes.share.take(chain), potential)


def contract(
    graph: Graph, entries: Entries, destination: np.ndarray, scratch: np.ndarray
) -> Routes:
    """Join each pair's arcs into chains. ``scratch`` has a cell for each node and pair."""
    pair, arc, share, potential = entries
    count, pairs = len(arc), len(destination)
    # A node is named by one of the entries that leave it, and a destination by a number after them.
    tail_cell = graph.tail.take(arc) * pairs + pair
    scratch[tail_cell] = np.arange(count)
    scratch[destination * pairs + np.arange(pairs)] = count + np.arange(pairs)
    tail = scratch.take(tail_cell).astype(np.intp)
    head = scratch.take(graph.head.take(arc) * pairs + pair).astype(np.intp)
    leaving, entering = (np.bincount(end, None, count + pairs) for end in (tail, head))
    within_chain = (leaving == 1) & (entering == 1)

    junction = np.flatnonzero(~within_chain & (leaving + entering > 0))
    junction_pair = np.append(pair, np.arange(pairs))[junction]
    junction_potential = np.append(potential, np.zeros(pairs))[junction]
    place = 0.1 + 0.8 * (1 - junction_potential / junction_potential.min()).clip(0, 1)
    place[entering[junction] == 0], place[junction >= count] = 0, 0.95
    order = np.argsort(junction_pair + place)
    number = np.empty(count + pairs, np.intp)
    number[junction[order]] = np.arange(len(order))
    junction_count = np.bincount(junction_pair, None, pairs)

    first = np.flatnonzero(~within_chain[tail])
    first = first[np.argsort(number[tail[first]], kind="stable")]
    arc_count, in_order = _walk(first, head, within_chain)
    last = in_order[np.cumsum(arc_count) - 1]
    origin = starts(junction_count)[pair[first]]
    return Routes(
        chain_count=np.bincount(pair[first], None, pairs).astype(np.int32),
        junction_count=junction_count.astype(np.int32),
        potential=junction_potential[order],
        tail=(number[tail[first]] - origin).astype(np.int32),
        head=(number[head[last]] - origin).astype(np.int32),
        share=share[first],
        arc_count=arc_count.astype(np.int32),
        arcs=arc[in_order].astype(np.int32),
    )


def _walk(
    first: np.ndarray, following: np.ndarray, within_chain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Follow all chains at once. Return their lengths, and their entries chain by chain."""
    chain, entry = np.arange(len(first)), first
    chains, entries = [], []
    while chain.size:
        chains.append(chain)
        entries.append(entry)
        entry = following[entry]
        goes_on = within_chain[entry]
        chain, entry = chain[goes_on], entry[goes_on]
    owner = np.concatenate(chains)
    step = owners(np.array([len(part) for part in chains]))
    length = np.bincount(owner)
    in_order = np.empty(len(owner), np.intp)
    in_order[starts(length)[owner] + step] = np.concatenate(entries)
    return length, in_order


def drop_empty(routes: Routes) -> tuple[Routes, np.ndarray]:
    """Remove the chains that carry nothing. Also return which chains stay."""
    stays = routes.share > NEGLIGIBLE_SHARE
    if stays.all():
        return routes, stays
    tail, head = routes.ends()
    origin = starts(routes.junction_count)
    while True:  # rounding can leave a trickle that leads nowhere
        entered, left = np.zeros((2, len(routes.potential)), bool)
        entered[head[stays]] = entered[origin] = True
        left[tail[stays]] = left[origin + routes.junction_count - 1] = True
        dangles = stays & ~(entered[tail] & left[head])
        if not dangles.any():
            break
        stays &= ~dangles
    junction_stays = entered | left
    number = np.cumsum(junction_stays, dtype=np.int32)
    number -= repeated(number[origin], routes.junction_count)
    kept = Routes(
        np.add.reduceat(stays, starts(routes.chain_count), dtype=np.int32),
        np.add.reduceat(junction_stays, origin, dtype=np.int32),
        routes.potential[junction_stays],
        number[tail[stays]],
        number[head[stays]],
        routes.share[stays],
        routes.arc_count[stays],
        routes.arcs[repeated(stays, routes.arc_count)],
    )
    return kept, stays
