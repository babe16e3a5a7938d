"""The turns of a Visum network. At a main node, main turns take the place of the nodes' own."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Mapping

import numpy as np

from ...errors import InputError
from ...formatting import counted
from ...model.turns import OnlyTurn
from ..field_names import TURN_NODES, find_field
from ..formats.visum_tables import LINK_ENDS, SYSTEMS, labels, numbers
from ..options import GEOMETRY
from ..side_tables.turns import read_turn_table, turn_table
from ..tables.labels import Label, as_label
from ..tables.numbers import MINUTES
from ..tables.table import Table
from .junction_index import JunctionIndex, Reading

_MAIN_TURN_NODES = (
    LINK_ENDS[0],
    "fromcordonnodeno vonkordonknotnr",
    "tocordonnodeno nachkordonknotnr",
    LINK_ENDS[1],
)
_Path = tuple[int, ...]


def read_visum_turns(turns: Table, index: JunctionIndex) -> Reading:
    main_turns, main_of = turns.hints["main_turns"]
    left_out = _left_out(index)
    kept = np.flatnonzero(
        [
            b not in main_of and not {(a, b), (b, c)} & left_out
            for a, b, c in zip(*(labels(turns, names) for names in TURN_NODES))
        ]
    )
    side = turn_table(turns.take(kept), index.options.for_tables)
    reading = read_turn_table(side, index) if kept.size else Reading()
    if len(main_turns):
        _add_main_turns(reading, main_turns, main_of, left_out, index)
    return reading


def _left_out(index: JunctionIndex) -> set[tuple[Label | None, ...]]:
    """Visum lists the turns of footpaths and of closed directions too."""
    if index.options.from_node == GEOMETRY:  # the network's nodes are then not the file's
        return set()
    ends = set(zip(*(labels(index.roads, names) for names in LINK_ENDS)))
    return {pair for a, b in ends for pair in ((a, b), (b, a)) if pair not in index.of_nodes}


def _add_main_turns(
    reading: Reading,
    table: Table,
    main_of: Mapping[Label | None, Label],
    left_out: set[tuple[Label | None, ...]],
    index: JunctionIndex,
) -> None:
    """An open main turn takes the shortest way through its main node, and other ways are banned."""
    if not all(find_field(table, names) for names in _MAIN_TURN_NODES):
        raise InputError(
            f"The main turns of {table.name} lack their nodes. In Visum, save them in English, "
            "with FROMNODENO, FROMCORDONNODENO, TOCORDONNODENO and TONODENO."
        )
    start, end = (
        [main_of.get(node) for node in nodes.tolist()]
        for nodes in (index.network.from_node, index.network.to_node)
    )
    is_inner = [a is not None and a == b for a, b in zip(start, end)]
    row_of: dict[_Path, int] = {}
    for row, (a, b, c, d) in enumerate(zip(*(labels(table, n) for n in _MAIN_TURN_NODES))):
        before, after = index.of_nodes.get((a, b), []), index.of_nodes.get((c, d), [])
        if before and after and main_of.get(b) == main_of.get(c) is not None:
            row_of.update({(first, last): row for first in before for last in after})
            reading.applied += 1
        elif not {(a, b), (c, d)} & left_out:
            why = "the network has no such main turn"
            reading.failures.append((table.name_rows(np.array([row])), why, [*before, -1][0]))
    field = find_field(table, SYSTEMS)
    uses = table.cells(field) if field else ["all"] * len(table)
    delay = np.nan_to_num(numbers(table, find_field(table, "t0prt t0iv"), MINUTES, "s")).clip(0)
    entering = [n for n, main in enumerate(end) if main is not None and not is_inner[n]]
    penalties: dict[_Path, dict[str, float]] = {}
    for name in index.modes:
        may_drive = _links_open_to(name, index)
        for first in entering:
            allowed = {}
            for path in _ways_through(first, is_inner, may_drive, index):
                listed = row_of.get((first, path[-1]))
                if listed is None and not index.is_u_turn(path):
                    allowed[path] = 0.0
                elif listed is not None and index.may_turn(name, uses[listed], blank_closes=True):
                    allowed[path] = float(delay[listed])
            others = OnlyTurn(tuple(allowed), name).other_ways(index.onward)
            banned = others if allowed else [(first, n) for n in index.onward(first)]
            for path, minutes in {**allowed, **dict.fromkeys(banned, math.inf)}.items():
                penalties.setdefault(path, {})[name] = minutes
    reading.rows += [row for path, by in penalties.items() for row in index.for_classes(path, by)]
    if any(is_inner):
        reading.notes.append(
            counted(sum(is_inner), "link[s] within main nodes [keeps its|keep their] time and ")
            + "capacity. Each main turn takes the shortest way through its node."
        )


def _links_open_to(name: str, index: JunctionIndex) -> Callable[[int], bool]:
    field = find_field(index.roads, SYSTEMS)
    uses = dict(zip(index.roads.ids.tolist(), index.roads.cells(field)))
    fid = index.links.columns["source_fid"]
    return lambda link: not field or index.may_turn(name, as_label(uses[fid[link]]), True)


def _ways_through(
    first: int, is_inner: list[bool], may_drive: Callable[[int], bool], index: JunctionIndex
) -> list[_Path]:
    """Return the shortest way from a link into a main node to each link out of it."""
    head, length = index.network.ends[1], index.network.length
    queue: list[tuple[float, _Path]] = [(0.0, (first,))]
    reached, ways = set(), []
    while queue:
        km, path = heapq.heappop(queue)
        if head[path[-1]] not in reached:
            reached.add(head[path[-1]])
            for link in index.onward(path[-1]):
                if not is_inner[link]:
                    ways.append((*path, link))
                elif may_drive(link):
                    heapq.heappush(queue, (km + float(length[link]), (*path, link)))
    return ways
