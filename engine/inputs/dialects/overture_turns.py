"""Overture's prohibited transitions, as a table of turns between the parts of segments."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from ...formatting import counted
from ..checked_model import link_stem
from ..link_names import BACKWARD, FORWARD
from ..modes import CAR, modes_asked_for
from ..options import NONE, Options
from ..tables.table import Cells, Doubt, Table
from .osm_tags import MODES
from .overture_segments import HEADINGS, Rule, Segment, binds, is_for_all_trips


class _Link(NamedTuple):
    id: str
    heading: str
    tail: str
    head: str


def with_turns(roads: Table, segments: dict[int, Segment], options: Options) -> Table:
    """``segments`` are by feature id."""
    if options.turns:
        return roads
    links, wanted = _links(roads, segments), modes_asked_for(options) & set(MODES) | {CAR}
    banned: dict[tuple[str, str], set[str]] = {}
    left: dict[str, list[int]] = {}
    for fid, row in dict(zip(roads.ids.tolist(), range(len(roads)))).items():
        for rule in segments[fid].transitions:
            if not (modes := {mode for mode in wanted if binds(rule, mode)}):
                continue
            if not is_for_all_trips(rule):
                left.setdefault(
                    "[it holds|they hold] only at times, or for some vehicles", []
                ).append(row)
            elif not segments[fid].id:
                left.setdefault("[it needs|they need] the segments' field id", []).append(row)
            elif len(rule["sequence"]) > 1:
                left.setdefault("[it goes|they go] by way of another segment", []).append(row)
            else:  # a turn on to a road that is closed or outside the download needs no ban
                for turn in _turns(rule, links.get(segments[fid].id, []), links):
                    banned.setdefault(turn, set()).update(modes)
    for why, rows in left.items():
        roads = roads.noted(
            Doubt(
                counted(len(rows), f"prohibited transition[s] [is|are] not applied, since {why}: ")
                + f"{roads.name_rows(np.array(rows))}. If they matter, ban a turn in a scenario."
            )
        )
    columns: dict[str, Cells] = {
        "from_link": [first for first, _ in banned],
        "to_link": [second for _, second in banned],
        "penalty": [0] * len(banned),
        "allowed_uses": [",".join(sorted(wanted - modes)) or NONE for modes in banned.values()],
    }
    turns = Table.of(f"the prohibited transitions of {roads.name}", columns)
    return roads.with_hints({"turns": turns}) if banned else roads


def _links(roads: Table, segments: dict[int, Segment]) -> dict[str, list[_Link]]:
    """By segment: the directions of its parts that can be driven, with the ids they will get."""
    links: dict[str, list[_Link]] = {}
    total, seen = Counter(roads.ids.tolist()), Counter[int]()
    cells = (roads.cells(name) for name in ("from_node", "to_node", "oneway"))
    for fid, tail, head, way in zip(roads.ids.tolist(), *cells):
        seen[fid] += 1
        stem, own = link_stem(fid, seen[fid], total[fid]), links.setdefault(segments[fid].id, [])
        own += [_Link(f"{stem}:{FORWARD}", HEADINGS[0], tail, head)] * (way >= 0)
        own += [_Link(f"{stem}:{BACKWARD}", HEADINGS[1], head, tail)] * (way <= 0)
    return links


def _turns(rule: Rule, own: list[_Link], links: dict[str, list[_Link]]) -> list[tuple[str, str]]:
    ((connector, onward),) = rule["sequence"]
    return [
        (first.id, second.id)
        for first in own
        if first.head == connector and rule["when"].get("heading", first.heading) == first.heading
        for second in links.get(onward, [])
        if second.tail == connector and second.heading == rule["final_heading"]
    ]
