"""Load a batch pair by pair: balance the known routes, search for bypasses, and repeat."""

from __future__ import annotations

import numpy as np

from ...errors import Cancelled
from ...model.perturbation import ENTROPY
from ..graph import Graph
from ..routes import ArcCosts, Batch, Effort, LoadedBatch, Routes, Trees
from .balance import Scratch, balance, perturbation_value, worst_imbalance
from .jit import allocating_kernel, entry_point, kernel, widened, with_room
from .pair import Chains, Roads, Unfolded, clear_trickles, contract, sum_costs, unfold
from .search import Search, add_bypasses
from .skyline import lay_out

# numba checks every signed index for a negative value, so node and arc numbers are unsigned.
_INDEX = np.uint32


def load_batch(
    graph: Graph,
    batch: Batch,
    routes: Routes,
    costs: ArcCosts,
    trees: Trees,
    effort: Effort,
    stop: np.ndarray,
) -> LoadedBatch:
    layout = (column.astype(_INDEX) for column in (graph.first_out, graph.tail, graph.head))
    first_out, tail, head = layout
    roads = Roads(first_out, tail, head, costs.cost, costs.scale)
    is_entropy = costs.perturbation is ENTROPY
    rules = is_entropy, effort.last_step, effort.least_move, effort.schedule(), effort.exact
    columns, flow, value, imbalance, unfinished = _load(
        roads, batch, routes, trees, rules, _workspace(graph, costs), stop
    )
    if stop[0]:
        raise Cancelled
    loaded = Routes(*(column.copy() for column in columns))
    return LoadedBatch(loaded, flow, value, imbalance, unfinished)


def _workspace(graph: Graph, costs: ArcCosts) -> tuple[Chains, Unfolded, Scratch, Search]:
    nodes, arcs = graph.node_count + 1, graph.arc_count + 1

    def numbers(size: int) -> np.ndarray:
        return np.empty(size)

    def indices(size: int) -> np.ndarray:
        return np.empty(size, _INDEX)

    def counts(size: int) -> np.ndarray:
        return np.zeros(size, np.int32)

    return (
        Chains(
            tail=indices(arcs),
            head=indices(arcs),
            share=numbers(arcs),
            cost=numbers(arcs),
            scale=numbers(arcs),
            first_entry=indices(arcs),
            arcs=indices(arcs),
            potential=numbers(nodes),
        ),
        Unfolded(
            arcs=indices(arcs),
            share=numbers(arcs),
            sibling=indices(arcs),
            first_leaving=indices(nodes),
            leaving=counts(nodes),
            entering=counts(nodes),
            potential=numbers(nodes),
            junction=indices(nodes),
            node=indices(nodes),
        ),
        Scratch(
            first_share=numbers(arcs),
            weight=numbers(arcs),
            excess=numbers(arcs),
            is_on=np.empty(arcs, bool),
            first_potential=numbers(nodes),
            delta=numbers(nodes),
            row_start=np.empty(nodes, np.int64),
        ),
        Search(
            cost=costs.cost.copy(),
            ceiling=numbers(nodes),
            label=numbers(nodes),
            via=indices(nodes),
            state=np.zeros(nodes, np.uint8),
            touched=indices(nodes),
            queue=indices(1 << nodes.bit_length()),
        ),
    )


@entry_point
def _load(
    roads: Roads,
    batch: Batch,
    old: Routes,
    trees: Trees,
    rules: tuple[bool, float, float, np.ndarray, bool],
    workspace: tuple[Chains, Unfolded, Scratch, Search],
    stop: np.ndarray,
) -> tuple[tuple[np.ndarray, ...], np.ndarray, float, float, int]:
    is_entropy, last_step, least_move, reaches, exact = rules
    searches = len(reaches)
    chains, unfolded, scratch, search = workspace
    pairs = len(batch.origin)
    new = Routes(
        np.zeros(pairs, np.int32),
        np.zeros(pairs, np.int32),
        old.potential.copy(),
        old.tail.copy(),
        old.head.copy(),
        old.share.copy(),
        old.arc_count.copy(),
        old.arcs.copy(),
    )
    read = written = (0, 0, 0)  # junctions, chains and entries
    flow, values = np.zeros(len(roads.cost)), np.empty(1024)
    value = imbalance = 0.0
    unfinished = 0
    for pair in range(pairs):
        if stop[0]:
            break
        tree, origin = batch.tree[pair], batch.origin[pair]
        destination = batch.destinations[tree]
        if searches and (pair == 0 or tree != batch.tree[pair - 1]):
            _set_ceiling(trees, tree, search)
        count, junctions = widened(old.chain_count[pair]), widened(old.junction_count[pair])
        if count:
            read = _read(old, read, count, junctions, chains)
        else:
            count, junctions = 1, 2
            _start_on_shortest_route(roads, trees.next_arc, tree, origin, destination, chains)
        sum_costs(roads, chains, count)
        unfolded.potential[destination] = 0.0

        is_balanced, reach = False, 0.0
        for round_number in range(searches + 1):
            has_empty, searching = False, round_number < searches
            if not is_balanced:
                size = _lay_out_pair(chains, count, junctions, scratch)
                if size > len(values):
                    values = with_room(values, size)
                moved = balance(chains, count, junctions, is_entropy, last_step, scratch, values)
                has_empty = clear_trickles(chains, count, junctions, search.via)
                unfinished += moved < 0 or (exact and not searching)
                searching &= moved > least_move or (moved >= 0 and reach < 1)
            if not (searching or has_empty):
                break
            entries = grown = unfold(roads, chains, count, unfolded)
            if searching:
                reach = reaches[round_number]
                grown = add_bypasses(roads, unfolded, entries, origin, destination, reach, search)
            if has_empty or grown > entries:
                count, junctions = contract(roads, unfolded, grown, origin, chains)
            is_balanced = grown == entries
            if is_balanced and (reach == 1 or not searching):
                break

        fault = worst_imbalance(chains, count, junctions, scratch.delta)
        imbalance = imbalance if fault <= imbalance else fault
        value += _add_flow(chains, count, batch.trips[pair], is_entropy, flow)
        new.chain_count[pair], new.junction_count[pair] = count, junctions
        end = written[0] + junctions, written[1] + count, written[2] + chains.first_entry[count]
        if end[0] > len(new.potential) or end[1] > len(new.share) or end[2] > len(new.arcs):
            new = _with_room_until(new, end)
        _write(chains, count, junctions, new, written)
        written = end
    junctions, count, entries = written
    columns = (
        new.chain_count,
        new.junction_count,
        new.potential[:junctions],
        new.tail[:count],
        new.head[:count],
        new.share[:count],
        new.arc_count[:count],
        new.arcs[:entries],
    )
    return columns, flow, value, imbalance, unfinished


@kernel
def _set_ceiling(trees: Trees, tree: int, search: Search) -> None:
    distance, label, ceiling = trees.distance[trees.row[tree]], search.label, search.ceiling
    for node in range(len(distance)):
        label[node] = ceiling[node] = min(trees.slack - trees.factor * distance[node], 0.0)


@kernel
def _lay_out_pair(chains: Chains, count: int, junctions: int, scratch: Scratch) -> int:
    return lay_out(chains.tail[:count], chains.head[:count], junctions, scratch.row_start)


@kernel
def _start_on_shortest_route(
    roads: Roads, next_arc: np.ndarray, tree: int, node: int, destination: int, chains: Chains
) -> None:
    entries = 0
    while node != destination:
        chains.arcs[entries] = next_arc[tree, node]
        entries += 1
        node = roads.head[next_arc[tree, node]]
    chains.tail[0], chains.head[0], chains.share[0] = 0, 1, 1.0
    chains.first_entry[0], chains.first_entry[1] = 0, entries
    chains.potential[0] = chains.potential[1] = 0.0


@kernel
def _add_flow(
    chains: Chains, count: int, trips: float, is_entropy: bool, flow: np.ndarray
) -> float:
    """Add the pair's trips to the arcs, and return their perturbed cost."""
    value = 0.0
    for chain in range(count):
        x = chains.share[chain]
        value += chains.cost[chain] * x + chains.scale[chain] * perturbation_value(x, is_entropy)
        for entry in range(chains.first_entry[chain], chains.first_entry[chain + 1]):
            flow[chains.arcs[entry]] += trips * x
    return trips * value


@kernel
def _read(
    routes: Routes, at: tuple[int, int, int], count: int, junctions: int, chains: Chains
) -> tuple[int, int, int]:
    first_junction, first_chain, first_entry = at
    for junction in range(junctions):
        chains.potential[junction] = routes.potential[first_junction + junction]
    entries = 0
    for chain in range(count):
        stored = first_chain + chain
        chains.tail[chain], chains.head[chain] = routes.tail[stored], routes.head[stored]
        chains.share[chain], chains.first_entry[chain] = routes.share[stored], entries
        entries += routes.arc_count[stored]
    chains.first_entry[count] = entries
    for entry in range(entries):
        chains.arcs[entry] = routes.arcs[np.uintp(first_entry + entry)]
    return first_junction + junctions, first_chain + count, first_entry + entries


@allocating_kernel
def _with_room_until(routes: Routes, end: tuple[int, int, int]) -> Routes:
    junctions, chains, entries = end
    return Routes(
        routes.chain_count,
        routes.junction_count,
        with_room(routes.potential, junctions),
        with_room(routes.tail, chains),
        with_room(routes.head, chains),
        with_room(routes.share, chains),
        with_room(routes.arc_count, chains),
        with_room(routes.arcs, entries),
    )


@kernel
def _write(
    chains: Chains, count: int, junctions: int, routes: Routes, at: tuple[int, int, int]
) -> None:
    first_junction, first_chain, first_entry = at
    entries = widened(chains.first_entry[count])
    for junction in range(junctions):
        routes.potential[first_junction + junction] = chains.potential[junction]
    for chain in range(count):
        stored = first_chain + chain
        routes.tail[stored], routes.head[stored] = chains.tail[chain], chains.head[chain]
        routes.share[stored] = chains.share[chain]
        routes.arc_count[stored] = chains.first_entry[chain + 1] - chains.first_entry[chain]
    for entry in range(entries):
        routes.arcs[np.uintp(first_entry + entry)] = chains.arcs[entry]
