"""A junction's movements and their flows. A roundabout is one junction, from arm to arm."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..analysis.focus import pairs_on
from ..analysis.select_link import selected_flow
from ..analysis.turn_flows import turn_flows
from ..equilibrium import Equilibrium, point_of
from ..errors import InputError
from ..geometry.geodesy import east_and_north
from ..indexing import grouped
from ..inputs.arms import arms_of
from ..inputs.checked_model import Model
from ..inputs.controls.all_controls import streets_of
from ..inputs.junction_paths import paths_round, ring_through
from ..inputs.turns.angles import STRAIGHT_DEGREES, turn_angle
from ..model.control.junction import ACROSS, BACK, KERB, ROUNDABOUT
from ..model.turns import Turns
from ..solver.junctions import neighbours
from .junction_levels import Analysis, of_flows
from .road_names import road_name
from .run import Appraisal, Run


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
    junctions, controlled, labels = (
        [],
        of_flows(model, point_of(solved).flow),
        list(network.node_index),
    )
    for node in nodes:
        place = controlled.controls.junction_at.get(labels[node]) if controlled else None
        if whole_rings and controlled and place is not None:
            junctions.append(replace(controlled_junction(controlled, place), node=node))
            continue
        if whole_rings and (ring := ring_through(model, node)):
            rows = list(_round_the_ring(model, solved, ring))
        else:
            ring, own = [], at_node.get(node, [])
            rows = [
                ((int(found.from_link[n]), int(found.to_link[n])), found.flow[n], penalty[n])
                for n in own
            ]
        rows = [row for row in rows if row[1] or not network.closed[list(row[0])].any()]
        junctions.append(_with_arms(model, node, rows, bool(ring)))
    return junctions


def junction_pairs(
    run: Run, appraisal: Appraisal | None, nodes: Sequence[int], whole_rings: bool = True
) -> list[tuple[Junction, Junction | None]]:
    """Return each junction, and with a solved scenario that one's beside the base's."""
    before = junctions_at(run.model, run.base, nodes, whole_rings)
    if appraisal is None or appraisal.equilibrium is None:
        return [(junction, None) for junction in before]
    labels, index = list(run.model.network.node_index), appraisal.model.network.node_index
    same = [index[labels[node]] for node in nodes]
    after = junctions_at(appraisal.model, appraisal.equilibrium, same, whole_rings)
    return [(new, _on_the_paths_of(new, old, appraisal)) for new, old in zip(after, before)]


def _on_the_paths_of(new: Junction, old: Junction, appraisal: Appraisal) -> Junction:
    """A turn from a link that was cut is now one from its last piece."""
    like = appraisal.edited.like
    paths = {tuple(dict.fromkeys(like[list(m.path)].tolist())): m.path for m in new.movements}
    return replace(
        old, movements=[m._replace(path=paths.get(m.path, m.path)) for m in old.movements]
    )


def controlled_junction(found: Analysis, place: int) -> Junction:
    """Its flows are those of the modelled period, with the background's. It has no connectors."""
    model, control = found.model, found.controls.junctions[place]
    streets, factor = streets_of(model), found.controls.constants.hour_factor
    nodes = [model.network.node_index[label] for label in control.given.nodes]
    hourly = found.levels.turns.flow[found.levels.turns_of(place)]
    flows = dict(zip(map(control.links_of, control.layout.turns), factor * hourly))
    paths: dict[tuple[int, int], tuple[int, ...]] = {}
    for path in sorted(streets.paths_at(nodes), key=lambda p: (streets.is_banned(p), len(p), p)):
        paths.setdefault((path[0], path[-1]), path)
    rows = [
        (path, flows.get(ends, 0.0), _penalty(model, path) if ends in flows else np.inf)
        for ends, path in paths.items()
    ]
    junction = _with_arms(model, nodes[0], rows, control.kind == ROUNDABOUT)
    sides = {control.links_of(turn): side_name(model, turn.side) for turn in control.layout.turns}
    named = [
        m._replace(kind=sides.get((m.path[0], m.path[-1]), m.kind)) for m in junction.movements
    ]
    return replace(junction, movements=named)


def side_name(model: Model, side: str) -> str:
    kerb = model.options.driving_side
    across = "left" if kerb == "right" else "right"
    return {KERB: kerb, ACROSS: across, BACK: "U-turn"}.get(side, side)


def _penalty(model: Model, path: tuple[int, ...]) -> float:
    turns = model.network.turns
    rows = turns.rows() if turns and turns.via and len(path) > 2 else ()
    listed = [minutes for own, minutes, name in rows if own == path and not name]
    singles = _least_penalties(model, np.array(path[:-1]), np.array(path[1:])).sum()
    return float(singles + sum(listed[-1:]))


def _least_penalties(model: Model, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    (tail, head), turns = model.network.ends, model.network.turns
    turns = Turns(u_turns=True) if turns is None else turns
    is_u_turn = tail[first] == head[second]
    names = [part.name for part in model.classes] or [""]
    return np.min([turns.penalties(first, second, is_u_turn, name) for name in names], axis=0)


def _round_the_ring(
    model: Model, solved: Equilibrium, ring: list[int]
) -> Iterator[tuple[tuple[int, ...], float, float]]:
    point = point_of(solved)
    for entry, paths in groupby(paths_round(model.network, ring), itemgetter(0)):
        is_entry = np.arange(len(point.flow)) == entry
        flow = sum(
            p
            * selected_flow(loading.among(np.flatnonzero(pairs_on(loading, is_entry))), is_entry)[0]
            for p, loading in zip(point.car_equivalents, point.state.loadings)
        )
        for path in paths:
            yield path, flow[path[-1]], _penalty(model, path)


def _with_arms(
    model: Model,
    node: int,
    rows: list[tuple[tuple[int, ...], float, float]],
    is_ring: bool,
) -> Junction:
    tail, head = model.network.ends
    arms = arms_of(model, {row[0][0] for row in rows}, {row[0][-1] for row in rows})
    arm_in = {arm.entry: number for number, arm in enumerate(arms)}
    arm_out = {arm.exit: number for number, arm in enumerate(arms)}
    movements = []
    for path, flow, penalty in rows:
        start, end = arm_in[path[0]], arm_out[path[-1]]
        angle = turn_angle(np.array(arms[start].bearing + 180), np.array(arms[end].bearing))
        kind = "straight" if abs(angle) <= STRAIGHT_DEGREES else "right" if angle > 0 else "left"
        is_back = start == end or tail[path[0]] == head[path[-1]]
        kind = "U-turn" if is_back else kind if model.links.shapes else "turn"
        movements.append(Movement(path, start, end, kind, float(flow), float(penalty)))
    links = [next(link for link in arm[1:] if link >= 0) for arm in arms]
    names = [
        road_name(model, [link])
        if model.is_road[link] or model.links.columns["name"][link]
        else "Connector"
        for link in links
    ]
    movements.sort(key=lambda m: (m.from_arm, (m.to_arm - m.from_arm - 1) % len(arms)))
    return Junction(node, [arm.bearing for arm in arms], names, movements, is_ring)
