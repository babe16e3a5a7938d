"""Compare like with like, where only one side has some turn rule.

A rule splits its junction, and one by way of links copies those. Each new piece has a perturbation
of its own, which alone moves a little traffic, even if nobody makes the turn. So a side that lacks
the rule is solved again with the same pieces and no penalty, and only the rule's own effect is left
in the difference.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import NotConvergedError
from ..model.alignment import Alignment
from ..model.network import Network
from ..model.turns import Turns
from ..monitor import Monitor
from ..solver.conflicts import iteration_of
from ..solver.junctions import beginnings_of, nodes_to_split
from ..solver.newton import CONVERGED
from ..solver.problem import build_problem
from ..solver.state import as_pivot
from .operating_point import OperatingPoint


def with_same_pieces(
    base: OperatingPoint, other: OperatingPoint, links: Alignment, monitor: Monitor
) -> tuple[OperatingPoint, OperatingPoint]:
    in_other = links.to_base(np.arange(len(links.place)) + 1) - 1
    return (
        _solved_on(base, _with_paths(base.network, other.network, links.place), monitor),
        _solved_on(other, _with_paths(other.network, base.network, in_other), monitor),
    )


def with_pieces_of(point: OperatingPoint, other: Network, monitor: Monitor) -> OperatingPoint:
    return _solved_on(point, with_paths_of(point.network, other), monitor)


def with_paths_of(network: Network, other: Network) -> Network:
    if other.turn_rules is None or other.turn_rules is network.turn_rules:
        return network
    return _with_paths(network, other, Alignment.of(network, other).place)


def _with_paths(network: Network, other: Network, place: np.ndarray) -> Network:
    """Add the other's rules as free turns. ``place`` is where each of its links is here."""
    theirs = other.turn_rules
    if theirs is None or theirs is network.turn_rules:
        return network
    if network.turn_rules is None:
        network = replace(network, turns=Turns(u_turns=theirs.u_turns))
    turns = Turns() if network.turns is None else network.turns
    (tail, head), known = network.ends, set(beginnings_of(network.turn_rules))
    is_split = nodes_to_split(network)
    paths = (
        tuple(link for link in place[list(path)].tolist() if 0 <= link < network.link_count)
        for path in (theirs.long_paths() if is_split.all() else _paths(theirs))
    )
    rows = [
        (path, 0.0, "")
        for path in dict.fromkeys(paths)
        if (path[:-1] not in known if len(path) > 2 else path[1:] and not is_split[head[path[0]]])
        and all(head[a] == tail[b] for a, b in zip(path, path[1:]))
    ]
    if not rows:
        return network
    return replace(network, turns=Turns.of_paths([*rows, *turns.rows()], turns.u_turns))


def _paths(turns: Turns) -> list[tuple[int, ...]]:
    return [path for path, _, _ in turns.rows()]


def _solved_on(point: OperatingPoint, network: Network, monitor: Monitor) -> OperatingPoint:
    """The last one is kept, since each step of a scenario's answer asks for it."""
    if network is point.network:
        return point
    key = frozenset(beginnings_of(network.turn_rules)), nodes_to_split(network).tobytes()
    kept: dict[object, OperatingPoint] = point.remembered("same pieces", dict)
    if found := kept.get(key):
        return found
    own, classes = point.problem, [part.travel_class for part in point.classes]
    problem = build_problem(network, classes, own.settings, own.backend)
    if point.pivot:
        problem = with_pieces_of(point.pivot, network, monitor).pivoted(problem, monitor.silent())
    state, reason = iteration_of(problem, monitor.silent()).from_flows(point.state.assumed)
    if reason != CONVERGED:
        raise NotConvergedError(
            f"The base with the scenario's turn rules ended with: {reason}. Raise the spread or "
            "the iteration limit."
        )
    found = OperatingPoint(as_pivot(state))
    kept.clear()
    kept[key] = found
    return found
