"""A first guess at the flows of a changed problem, from a solved one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..model import columns
from ..model.alignment import Alignment
from ..model.network import Network
from ..monitor import Monitor
from .feedback import Feedback
from .graph import Graph
from .problem import ClassProblem, Problem
from .state import State, capped

_MOST_DETOURS = 20
# On a one-way road the way round may be long or missing, though trips can leave sooner.
_LONGEST_DETOUR, _GUESSED_DETOUR = 5.0, 2.0  # minutes
_PRICE_FACTORS = (1, 3, 10)


def carried_over(flow: np.ndarray, old: Network, new: Network) -> np.ndarray:
    """Match links by their ids, or else by their nodes. A new road starts empty."""
    if new.has_layout_of(old):
        links = Alignment.by_matches(np.arange(old.link_count), old.link_count)
    elif old.link_id is not None and new.link_id is not None:
        links = Alignment.of(old, new)
    else:
        old_ends, new_ends = (
            list(zip(n.from_node.tolist(), n.to_node.tolist())) for n in (old, new)
        )
        position = columns.positions(dict(zip(old_ends, range(len(flow)))), new_ends)
        links = Alignment.by_matches(position, old.link_count)
    return start_of(flow, links.by_element(old, new), new)


def start_of(flow: np.ndarray, links: Alignment, new: Network) -> np.ndarray:
    """Take the base's flows to a scenario. A turn that is new gets a guess."""
    found = links.flow_to_scenario(flow)
    if new.controls is None:
        return found
    by_link, turns = found[: new.link_count], slice(new.link_count + new.controls.group_count, None)
    guess = new.with_junction_flows(by_link)
    by_turn = np.where(links.place < links.base_count, found, guess)[turns]
    return np.append(by_link, new.controls.with_groups(by_turn))


def only_costs_differ(old: Problem, new: Problem) -> bool:
    """Whether the old problem's response to costs is nearly the new one's too."""
    return len(old.classes) == len(new.classes) and all(
        np.array_equal(before.is_open, after.is_open)
        and np.array_equal(before.loader.pairs.key, after.loader.pairs.key)
        and np.array_equal(before.loader.pairs.trips, after.loader.pairs.trips)
        and np.array_equal(before.loader.scale, after.loader.scale)
        and np.array_equal(before.loader.turn_cost, after.loader.turn_cost)
        and before.loader.perturbation is after.loader.perturbation
        and before.car_equivalents == after.car_equivalents
        for before, after in zip(old.classes, new.classes)
    )


def predicted_flow(old: State, feedback: Feedback, new: Problem, monitor: Monitor) -> np.ndarray:
    """Take one Newton step on the new problem, with the old routes' response for a loading."""
    flow = old.assumed
    rise = new.congestion.cost(flow) - old.cost
    rises = [
        rise + after.own_cost - before.own_cost
        for before, after in zip(old.problem.classes, new.classes)
    ]
    r = old.flow - flow - feedback.respond_by_class(rises)
    step = replace(feedback, slope=new.congestion.slope(flow)).newton_step(r, 1e-2, monitor)
    return capped(new, flow, np.maximum(step, -0.5 * flow))


def with_closures_as_detours(
    problem: Problem, earlier: State, least: float
) -> Iterator[tuple[float, Problem]]:
    """Put ever higher prices on the newly closed arcs, so that their pairs need not start anew.

    Each is a factor, of ``least`` or more, on the way round the arc. The last problem is the true
    one, with an infinite factor.
    """
    graph = problem.graph
    factors = [factor for factor in _PRICE_FACTORS if factor >= least]
    is_possible = factors and earlier.problem.graph is graph
    is_possible = is_possible and not graph.is_copied[: graph.link_count].any()
    prices = [
        _detours(graph, part, earlier.cost, loading.flow) if is_possible else None
        for part, loading in zip(problem.classes, earlier.loadings)
    ]
    known = [price for price in prices if price is not None]
    for factor in factors if len(known) == len(prices) and np.any(known) else ():
        classes = (
            replace(
                part, own_cost=part.own_cost + factor * price, is_open=part.is_open | (price > 0)
            )
            for part, price in zip(problem.classes, known)
        )
        yield factor, replace(problem, classes=tuple(classes))
    yield np.inf, problem


def _detours(
    graph: Graph, part: ClassProblem, shared_cost: np.ndarray, flow: np.ndarray
) -> np.ndarray | None:
    """By link: minutes round the closed arcs that have a flow, or None if they are too many."""
    cost = part.arc_cost(shared_cost)
    closed = np.flatnonzero(np.isinf(cost) & (graph.sum_to_arcs(flow * ~part.is_open) > 0))
    if len(closed) > _MOST_DETOURS:
        return None
    marginal = cost + part.loader.scale * part.loader.perturbation.slope(np.ones(1))
    shape, detour = (graph.node_count,) * 2, np.zeros(graph.arc_count)
    roads = sparse.csr_matrix((marginal + 1e-300, graph.head, graph.first_out), shape)
    for arc in closed:
        minutes = dijkstra(roads, indices=graph.tail[arc], limit=_LONGEST_DETOUR)[graph.head[arc]]
        detour[arc] = minutes if np.isfinite(minutes) else _GUESSED_DETOUR
    return graph.copy_to_links(detour) * ~part.is_open
