"""OpenStreetMap's signals and signs, which often stand on the approach, and its roundabouts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...formatting import counted
from ...geometry.segments import Segments
from ...indexing import grouped
from ...model.control.junction import ALL_WAY_STOP, GIVE_WAY, ROUNDABOUT, SIGNAL, STOP
from ..dialects.osm_tags import parse_tags
from ..findings import NOTE, Report
from ..link_names import BACKWARD, FORWARD
from ..tables.table import Table
from .places import MOST_NODES, Nodes, crossing_at, spread
from .streets import Streets

KIND_OF_TAG = {
    "traffic_signals": SIGNAL,
    "mini_roundabout": ROUNDABOUT,
    "stop": STOP,
    "give_way": GIVE_WAY,
}
_NOT_FOR_A_JUNCTION = ("cross", "pedestrian", "ramp", "emergency", "blink", "cycl", "tram")
_ON_THE_ROAD_METRES, _AT_THE_NODE_METRES = 8, 1.0
_FURTHEST_METRES, _SURE_METRES = 60, 25  # from the junction that a sign is for
_ONE_SIGNAL_KM = 0.03


class Signed(NamedTuple):
    kind: str
    nodes: Nodes
    main: tuple[int, ...] = ()
    minor: tuple[int, ...] = ()


class _Sign(NamedTuple):
    kind: str
    node: int
    entry: int  # −1 if it stands on the node
    is_sure: bool  # a signal further off may be for a crossing


def are_osm_signs(table: Table) -> bool:
    tagged = {*table.cells("highway"), *table.cells("fclass")}
    return table.shapes is not None and bool(tagged & set(KIND_OF_TAG))


def signed_junctions(
    points: Table | None, ring_links: Sequence[int], streets: Streets, report: Report
) -> list[Signed]:
    found = [] if points is None else list(_signs(points, streets))
    signs = [sign for sign in found if sign]
    at_node = grouped(sign.node for sign in signs)
    junctions: list[Signed] = []
    done: set[int] = set()
    lit = {sign.node for sign in signs if sign.kind == SIGNAL}
    is_ring, lit_rings = set(ring_links).__contains__, set[int]()
    for start in (streets.roads.tail[link] for link in ring_links if streets.is_open[link]):
        if start not in done and start not in lit_rings:
            if (ring := spread([start], streets, is_ring)) & lit:
                lit_rings |= ring  # each entry is then a junction of its own
            else:
                done |= ring
                junctions.append(Signed(ROUNDABOUT, ring))
    near_lights = set[int]().union(*(crossing_at(node, streets) for node in lit)) - done

    def joins_signals(link: int) -> bool:
        ends = {streets.roads.tail[link], streets.roads.head[link]}
        return bool(streets.network.length[link] <= _ONE_SIGNAL_KM) and ends <= near_lights

    unused = len(found) - len(signs)
    for node in sorted(at_node, key=lambda node: node not in lit):
        if node in done or node in lit_rings - lit:
            continue
        crossing = crossing_at(node, streets)
        joined = spread(crossing, streets, joins_signals)
        widest = frozenset[int]().union(*(crossing_at(each, streets) for each in joined))
        fitting = (n for n in (widest, crossing) if len(n) <= MOST_NODES and not n & done)
        nodes = next(fitting, frozenset([node]))
        done |= nodes
        own = [signs[n] for each in nodes for n in at_node.get(each, ())]
        junction = _of_signs(own, nodes, streets)
        junctions += [junction] if junction else []
        unused += 0 if junction else len(own)
    for node in sorted(lit_rings - done):
        links = streets.links_at(node)
        if sum(streets.roads.head[link] == node for link in links) > 1:
            junctions.append(Signed(GIVE_WAY, frozenset([node]), tuple(filter(is_ring, links))))
    if unused:
        message = "OSM signal[s] or sign[s] [is|are] for a crossing, or at no junction of the roads"
        report.add(NOTE, "controls", f"{counted(unused, message)}, and left out.")
    return junctions


def _of_signs(signs: list[_Sign], nodes: Nodes, streets: Streets) -> Signed | None:
    signals = [sign for sign in signs if sign.kind == SIGNAL]
    if len({sign.entry for sign in signals}) > 1 or any(sign.is_sure for sign in signals):
        return Signed(SIGNAL, nodes)
    kinds, entries = {sign.kind for sign in signs}, {a for a, _ in streets.turns_at(nodes)}
    stopping = {sign.entry for sign in signs if sign.kind == STOP}
    if len(entries) > 2 and entries <= stopping:
        kinds.add(ALL_WAY_STOP)
    minor = tuple(sorted({sign.entry for sign in signs if sign.kind != SIGNAL} & entries))
    order = ROUNDABOUT, ALL_WAY_STOP, STOP, GIVE_WAY
    return next((Signed(kind, nodes, (), minor) for kind in order if kind in kinds), None)


def _signs(points: Table, streets: Streets) -> Iterator[_Sign | None]:
    if points.shapes is None:
        return
    segments = Segments(streets.lines, streets.is_open)
    places = segments.in_plane(points.shapes.vertex_at(0), points.shapes.crs)
    keeps_ways = streets.model.options.dialect in ("osm", "geofabrik")
    cells = {
        name.lower().replace("_direction", ":direction"): points.cells(name)
        for name in points.columns
    }
    for row, point in enumerate(places):
        tags = {name: str(own[row]) for name, own in cells.items() if isinstance(own[row], str)}
        tags |= parse_tags(tags.get("other_tags"))
        kind = KIND_OF_TAG.get(tags.get("highway") or tags.get("fclass", ""))
        if not kind or not np.isfinite(point).all():
            continue
        if any(word in tags.get("traffic_signals", "") for word in _NOT_FOR_A_JUNCTION):
            yield None
            continue
        way = tags.get("traffic_signals:direction") or tags.get("direction", "")
        side = {"forward": FORWARD, "backward": BACKWARD}.get(way, "") * keeps_ways
        metres, node, entry = _ahead(point, side, segments, streets)
        is_sure = entry < 0 or (metres <= _SURE_METRES and tags.get("crossing", "no") == "no")
        kind = ALL_WAY_STOP if kind == STOP and tags.get("stop") == "all" else kind
        yield _Sign(kind, node, entry, is_sure) if metres <= _FURTHEST_METRES else None


def _ahead(
    point: np.ndarray, side: str, segments: Segments, streets: Streets
) -> tuple[float, int, int]:
    """Return how far the junction is, its node, and the link by which the sign's road enters."""
    near, roads = segments.near(point, _ON_THE_ROAD_METRES), streets.roads
    sides, metres = streets.model.links.columns["direction"], 1000 * streets.network.length
    found = [(np.inf, -1, -1)]
    for link, off, share in zip(near.row.tolist(), near.metres, near.share):
        if off > near.metres[0] + _AT_THE_NODE_METRES:
            break
        for node, far in ((roads.tail[link], share), (roads.head[link], 1 - share)):
            if far * metres[link] <= _AT_THE_NODE_METRES and streets.is_junction(node):
                return 0.0, node, -1
        if side not in ("", sides[link]):
            continue
        far = (1 - share) * metres[link]
        while not streets.is_junction(node := roads.head[link]) and far <= _FURTHEST_METRES:
            onward = (n for n in roads.leaving.get(node, ()) if roads.head[n] != roads.tail[link])
            link = next((n for n in onward if streets.is_open[n]), -1)
            far += max(metres[link], 1) if link >= 0 else np.inf
        found.append((far, node, link))
    return min(found)
