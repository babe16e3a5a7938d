"""OpenStreetMap's restrictions as turns: no_* bans one, and only_* bans all the others.

They go by way of a node or of roads, and heed ``except`` and ``restriction:hgv``. An only_u_turn
allows its U-turn. Those for certain hours are listed, and not applied.
"""

from __future__ import annotations

import math

from ...errors import InputError
from ...model.turns import OnlyTurn, TurnRow
from ..dialects.osm_tags import MODES, is_timed_turn, turn_rule
from ..field_names import find_field
from ..formats.osm_relations import Restriction, Restrictions
from ..link_names import FORWARD
from ..options import GEOMETRY
from ..tables.labels import as_label
from .junction_index import JunctionIndex, Reading

Links = tuple[int, ...]


def read_osm_turns(found: Restrictions, index: JunctionIndex) -> Reading:
    reading, field = Reading(), find_field(index.roads, "osmid osmwayid")
    if found.relations and not field:
        raise InputError(f"The restrictions of {found.name} need roads with a field osm_id.")
    of_way: dict[object, list[int]] = {}
    for fid, way in zip(index.roads.ids.tolist(), index.roads.cells(field)):
        of_way.setdefault(as_label(way), []).extend(index.of_feature.get(fid, []))
    modes = index.modes_among(MODES)
    u_turns: list[TurnRow] = []
    for relation in found.relations:
        rules = {name: turn_rule(relation.tags, mode) for name, mode in modes.items()}
        ways = relation.ids("from") + relation.ids("to")
        near = next((n for way in ways for n in of_way.get(way, [])), -1)
        if any(is_timed_turn(relation.tags, mode) for mode in modes.values()):
            reading.failures.append((f"relation {relation.id}", "it holds only at times", near))
        if not any(rules.values()):
            continue
        paths = _paths(relation, found, of_way, index)
        if not paths:
            why = "its ways are missing, closed, or do not meet"
            reading.failures.append((f"relation {relation.id}", why, near))
            continue
        reading.rows += _bans(paths, rules, index, reading.only_turns)
        if told := {name: 0.0 for name, rule in rules.items() if rule == "only"}:
            turning_round = filter(index.is_u_turn, paths)
            u_turns += [row for path in turning_round for row in index.for_classes(path, told)]
        reading.applied += 1
    reading.rows[:0] = u_turns  # first, so that another sign's ban holds over them
    return reading


def _bans(
    paths: list[Links], rules: dict[str, str], index: JunctionIndex, signs: list[OnlyTurn]
) -> list[TurnRow]:
    """Each only_* rule is added to ``signs`` too."""
    bans: dict[Links, dict[str, float]] = {}
    for name, rule in rules.items():
        banned = paths * (rule == "no")
        if rule == "only":
            signs.append(OnlyTurn(tuple(paths), name))
            banned = signs[-1].other_ways(index.onward)
        for path in banned:
            bans.setdefault(path, {})[name] = math.inf
    return [row for path, each in bans.items() for row in index.for_classes(path, each)]


def _paths(
    relation: Restriction,
    found: Restrictions,
    of_way: dict[object, list[int]],
    index: JunctionIndex,
) -> list[Links]:
    """Return each way to drive from a from way, along all the via ways, on to a to way."""
    via_node, via_ways = relation.ids("via", "node")[:1], relation.ids("via")
    between = [link for way in via_ways for link in of_way.get(way, [])]
    paths: list[Links] = [
        (n,) for way in relation.ids("from") for n in _at_via(way, via_node, found, of_way, index)
    ]
    last, complete = {n for way in relation.ids("to") for n in of_way.get(way, [])}, []
    while paths:
        onward = [(*p, n) for p in paths for n in index.onward(p[-1]) if n not in p]
        complete += [
            p
            for p in onward
            if p[-1] in last and all(set(p[1:-1]) & set(of_way.get(way, [])) for way in via_ways)
        ]
        paths = [p for p in onward if p[-1] in between and not index.is_u_turn(p[-2:])]
    if len(complete) > 1 and relation.ids("from") == relation.ids("to") and not via_ways:
        return [path for path in complete if index.is_u_turn(path)]
    return complete


def _at_via(
    way: int,
    via_node: list[int],
    found: Restrictions,
    of_way: dict[object, list[int]],
    index: JunctionIndex,
) -> list[int]:
    """Return the way's links that end at the via node, or all where that is not known."""
    links, ends, network = of_way.get(way, []), found.way_ends.get(way, (0, 0)), index.network
    if not via_node or not links:
        return links
    if index.options.from_node != GEOMETRY and (
        named := [n for n in links if network.to_node[n] == via_node[0]]
    ):
        return named
    if index.options.from_node != GEOMETRY or via_node[0] not in ends or ends[0] == ends[1]:
        return links
    is_at_end = via_node[0] == ends[1]
    along = [n for n in links if (index.links.columns["direction"][n] == FORWARD) == is_at_end]
    return along[-1:] if is_at_end else along[:1]
