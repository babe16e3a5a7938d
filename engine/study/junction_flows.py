"""A junction's movements and their flows. A roundabout is one junction, from arm to arm."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np

from ..analysis.focus import pairs_on
from ..analysis.select_link import selected_flow
from ..analysis.turn_flows import turn_flows
from ..equilibrium import Equilibrium, point_of
from ..errors import InputError
from ..geometry.geodesy import east_and_north
from ..geometry.segments import angle_between
from ..indexing import grouped
from ..inputs.checked_model import Model
from ..inputs.junction_paths import paths_round, ring_through
from ..inputs.turns.angles import STRAIGHT_DEGREES, end_bearings, turn_angle
from ..model.turns import Turns
from ..solver.junctions import neighbours
from .road_names import road_name

_ONE_ARM_DEGREES = 18


class Movement(NamedTuple):
    path: tuple[int, ...]  # links
    from_arm: int
    to_arm: int
    kind: str
    flow: float
    penalty: float  # the least of any class; infinite if all are banned


@dataclass(frozen=True, eq=False)
class Junction:
    node: int
    bearings: list[float]  # by arm, clockwise from north, away from the junction
    names: list[str]
    movements: list[Movement]
    is_roundabout: bool

    @property
    def title(self) -> str:
        return " / ".join(list(dict.fromkeys(self.names))[:3])


def junction_nodes(model: Model) -> np.ndarray:
    """Return the nodes where three or more roads meet."""
    return np.flatnonzero(np.diff(neighbours(model.network).indptr) > 2)


def nearest_junction(model: Model, xy: np.ndarray) -> int:
    lines, head = model.links.shapes, model.network.ends[1]
    links = np.flatnonzero(np.isin(head, junction_nodes(model)))
    if lines is None or not links.size:
        raise InputError("The roads have no junctions on the map.")
    plane = east_and_north(np.vstack([xy, lines.vertex_at(1)[links]]), lines.crs)
    return int(head[links[np.nanargmin(np.hypot(*(plane[1:] - plane[0]).T))]])


def junctions_at(
    model: Model, solved: Equilibrium, nodes: Sequence[int], whole_rings: bool = True
) -> list[Junction]:
    network, head = model.network, model.network.ends[1]
    found = turn_flows(point_of(solved), np.bincount(nodes, None, len(network.node_index)) > 0)
    at_node = grouped(head[found.from_link].tolist())
    penalty = _least_penalties(model, found.from_link, found.to_link)
    bearings = _bearings(model)
    junctions = []
    for node in nodes:
        if whole_rings and (ring := ring_through(model, node)):
            rows = list(_round_the_ring(model, solved, ring))
        else:
            ring, own = [], at_node.get(node, [])
            rows = [
                ((int(found.from_link[n]), int(found.to_link[n])), found.flow[n], penalty[n])
                for n in own
            ]
        rows = [row for row in rows if row[1] or not network.closed[list(row[0])].any()]
        junctions.append(_with_arms(model, node, rows, bearings, bool(ring)))
    return junctions


def _bearings(model: Model) -> tuple[np.ndarray, np.ndarray]:
    if model.links.shapes is None:
        return (np.full(model.network.link_count, np.nan),) * 2
    return end_bearings(model.links.shapes)


def _least_penalties(model: Model, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    (tail, head), turns = model.network.ends, model.network.turns
    turns = Turns(u_turns=True) if turns is None else turns
    is_u_turn = tail[first] == head[second]
    return np.min(
        [turns.penalties(first, second, is_u_turn, part.name) for part in model.classes], axis=0
    )


def _round_the_ring(
    model: Model, solved: Equilibrium, ring: list[int]
) -> Iterator[tuple[tuple[int, ...], float, float]]:
    point, turns = point_of(solved), model.network.turns
    listed = {path: minutes for path, minutes, name in (turns.rows() if turns else ()) if not name}
    for entry, paths in groupby(paths_round(model.network, ring), itemgetter(0)):
        is_entry = np.arange(model.network.link_count) == entry
        flow = sum(
            p
            * selected_flow(loading.among(np.flatnonzero(pairs_on(loading, is_entry))), is_entry)[0]
            for p, loading in zip(point.car_equivalents, point.state.loadings)
        )
        for path in paths:
            singles = _least_penalties(model, np.array(path[:-1]), np.array(path[1:])).sum()
            yield path, flow[path[-1]], singles + listed.get(path, 0) * (len(path) > 2)


class _Arm(NamedTuple):
    bearing: float
    entering: int | None  # links
    leaving: int | None


def _arms(
    model: Model, paths: list[tuple[int, ...]], bearings: tuple[np.ndarray, np.ndarray]
) -> list[_Arm]:
    """An arm has one link in and one out at most, so that a slip road is an arm of its own.

    The two lead to the same node, or are one-way links side by side, as on a divided road.
    """
    (tail, head), (leaving, entering) = model.network.ends, bearings
    ins = {path[0]: (entering[path[0]] + 180) % 360 for path in paths}
    outs = {path[-1]: leaving[path[-1]] for path in paths}
    others = list(dict.fromkeys([*tail[list(ins)], *head[list(outs)]]))
    for links, far in ((ins, tail), (outs, head)):
        for link, bearing in links.items():
            if np.isnan(bearing):
                links[link] = 360 * others.index(far[link]) / len(others)
    arms = []
    for is_apart, angle, a, b in sorted(
        (tail[a] != head[b], angle_between(ins[a], outs[b]), a, b) for a in ins for b in outs
    ):
        if a in ins and b in outs and not (is_apart and angle >= _ONE_ARM_DEGREES):
            arms.append(_Arm(float(ins.pop(a)), a, b))
            del outs[b]
    arms += [_Arm(float(bearing), link, None) for link, bearing in ins.items()]
    arms += [_Arm(float(bearing), None, link) for link, bearing in outs.items()]
    return sorted(arms, key=attrgetter("bearing"))


def _with_arms(
    model: Model,
    node: int,
    rows: list[tuple[tuple[int, ...], float, float]],
    bearings: tuple[np.ndarray, np.ndarray],
    is_ring: bool,
) -> Junction:
    tail, head = model.network.ends
    arms = _arms(model, [path for path, _, _ in rows], bearings)
    arm_in = {arm.entering: number for number, arm in enumerate(arms)}
    arm_out = {arm.leaving: number for number, arm in enumerate(arms)}
    movements = []
    for path, flow, penalty in rows:
        start, end = arm_in[path[0]], arm_out[path[-1]]
        angle = turn_angle(np.array(arms[start].bearing + 180), np.array(arms[end].bearing))
        kind = "straight" if abs(angle) <= STRAIGHT_DEGREES else "right" if angle > 0 else "left"
        is_back = start == end or tail[path[0]] == head[path[-1]]
        kind = "U-turn" if is_back else kind if model.links.shapes else "turn"
        movements.append(Movement(path, start, end, kind, float(flow), float(penalty)))
    links = [next(link for link in arm[1:] if link is not None) for arm in arms]
    names = [
        road_name(model, [link])
        if model.is_road[link] or model.links.columns["name"][link]
        else "Connector"
        for link in links
    ]
    movements.sort(key=lambda m: (m.from_arm, (m.to_arm - m.from_arm - 1) % len(arms)))
    return Junction(node, [arm.bearing for arm in arms], names, movements, is_ring)
