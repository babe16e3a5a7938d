"""Controls from a table or a layer of points: a row for a junction, an approach or a lane group."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...formatting import listing
from ...geometry.geodesy import east_and_north, transformed
from ...geometry.shapes import POINT
from ...indexing import grouped
from ...model.control.junction import (
    ACROSS,
    ALL_WAY_STOP,
    BACK,
    BOTH,
    GIVE_WAY,
    KERB,
    KINDS,
    PHASINGS,
    ROUNDABOUT,
    SIGNAL,
    STOP,
    STRAIGHT,
    WITH_A_MAIN_ROAD,
    Given,
    GivenLanes,
)
from ..arms import apart, arms_of
from ..controls.places import MOST_NODES, Nodes, are_joined, crossing_at, ring_at
from ..controls.streets import Streets
from ..findings import ERROR, WARNING, Report
from ..formats.sources import Source
from ..link_names import items_of
from ..options import GEOMETRY, NONE, TableOptions
from ..tables.table import plain_name
from ..turns.angles import line_ends
from .conditions import refuse_unread_conditions
from .count_directions import read_way
from .reading import Kind, Role, SideTable, read_side_table

CONTROL_TABLE = Kind(
    "the controls",
    (
        Role("node", "Node", "node nodeid nodes intid nodeno no knoten", is_key=True),
        Role("control", "Control", "control ctrltype controltype steuerungstyp kind type"),
        Role("junction", "Joins its nodes into one", "junction"),
        Role("x", "X", "x xcoord lon long longitude easting"),
        Role("y", "Y", "y ycoord lat latitude northing"),
        Role("main", "Main road", "main mainroad major majorroad"),
        Role(
            "cycle",
            "Cycle (s)",
            "cycle cycles cycletime cycletimes cyclelength cyclelengths umlauf umlaufzeit",
        ),
        Role("approach", "Approach", "approach fromnode fromlink from link links linkid"),
        Role("turns", "Turns", "turns turn movement movements tonode tolink to"),
        Role("lanes", "Lanes", "lanes numlanes"),
        Role("saturation", "Saturation flow of a lane", "saturation saturationflow satflow"),
        Role(
            "green", "Green (s)", "green greens greentime greentimes effectivegreen effectivegreens"
        ),
        Role("protected", "Of which protected (s)", "protected protecteds"),
        Role("phasing", "Phasing", "phasing"),
    ),
    "name|road|assumed|(z|x|y)coord",
    (POINT, ""),
)
_KIND_OF_WORD = {
    word: kind
    for kind, words in {
        SIGNAL: "signal signals signalised signalized trafficsignal trafficsignals trafficlight "
        "trafficlights lights signalwithrtor lsa ampel",
        STOP: "stop stopsign twowaystop 2stop 2waystop twsc",
        GIVE_WAY: "giveway yield twowayyield priority vorfahrt",
        ALL_WAY_STOP: "allwaystop 4stop 4waystop fourwaystop awsc",
        ROUNDABOUT: "roundabout miniroundabout kreisverkehr",
        NONE: "none nocontrol uncontrolled",
        "": "unknown",
    }.items()
    for word in words.split()
}
_WAYS = {"l": "left", "r": "right", "t": STRAIGHT, "s": STRAIGHT, "u": BACK}
_WAY_WORDS = re.compile("left|right|straight(?:on)?|thr(?:ough|u)|uturn|[lrtsu]")
_NUMBERS = {  # the least and the most that make sense
    "cycle": (20, 600),
    "lanes": (0.5, 12),
    "saturation": (50, 3000),
    "green": (1, 600),
    "protected": (0, 600),
}
_NEAREST_METRES = 60


class _Row(NamedTuple):
    number: int
    kind: str
    nodes: Nodes


def control_table(source: Source, options: TableOptions) -> SideTable:
    return read_side_table(source, CONTROL_TABLE, options)


def read_control_table(
    side: SideTable, streets: Streets, source: str, report: Report
) -> list[Given]:
    """A junction that is to have no control has the kind "none"."""
    return list(_Reader(side, streets, report).junctions(source))


class _Reader:
    def __init__(self, side: SideTable, streets: Streets, report: Report) -> None:
        self._side, self._streets, self._report = side, streets, report
        self._names = streets.model.link_names
        self._has_ids = streets.model.options.from_node != GEOMETRY
        self._texts = {role.name: side.texts(role.name) for role in CONTROL_TABLE.roles}
        side.require("control")
        refuse_unread_conditions(side, "a control", "hour|period|^days?$|^time|plan")
        self._numbers = {role: self._checked_numbers(role) for role in _NUMBERS}

    def junctions(self, source: str) -> Iterator[Given]:
        for nodes, rows in self._joined(self._placed()):
            with self._report.catching("controls"):
                yield self._given(nodes, rows, source)

    def _fault(self, rows: list[int], fault: str) -> InputError:
        return InputError(f"In {self._side.table.name_rows(np.array(rows))}, {fault}")

    def _checked_numbers(self, role: str) -> list[float | None]:
        side, (least, most) = self._side, _NUMBERS[role]
        values = side.numbers(side.field(role)) if side.has(role) else np.full(len(side), np.nan)
        if role != "protected":
            values = np.where(values == 0, np.nan, values)  # what many programs write for a blank
        if (rows := np.flatnonzero((values < least) | (values > most))).size:
            unit = {"lanes": "lanes", "saturation": "vehicles an hour in one lane"}.get(
                role, "seconds"
            )
            fault = f"{side.field(role)} is {values[rows[0]]:g}. Give {least:g} to {most:g} {unit}."
            raise self._fault(rows.tolist(), fault)
        return [None if np.isnan(value) else value for value in values.tolist()]

    def _placed(self) -> list[_Row]:
        words = [plain_name(text) for text in self._texts["control"]]
        if unknown := [n for n, word in enumerate(words) if word and word not in _KIND_OF_WORD]:
            said = listing(list(dict.fromkeys(f"“{self._texts['control'][n]}”" for n in unknown)))
            raise self._fault(
                unknown, f"the control {said} is not known. Use {', '.join(KINDS)} or none."
            )
        details = [self._texts[role] for role in ("main", "approach", "turns", *_NUMBERS)]
        said_something = [n for n, row in enumerate(zip(words, *details)) if any(row)]
        rows = [_Row(n, _KIND_OF_WORD.get(words[n], ""), self._nodes(n)) for n in said_something]
        if lost := [row.number for row in rows if not row.nodes]:
            self._report.add(
                ERROR if len(lost) == len(rows) else WARNING,
                "control not applied",
                f"The controls in {self._side.table.name_rows(np.array(lost))} are not applied: "
                f"the roads have no such node, or no junction within {_NEAREST_METRES} m of the "
                "point. Correct the node, or the point and its CRS.",
            )
        return [row for row in rows if row.nodes]

    def _nodes(self, row: int) -> Nodes:
        text, approach = self._texts["node"][row], self._texts["approach"][row]
        if text and self._has_ids:
            whole = self._names.node(text)
            nodes = [whole] if whole >= 0 else list(map(self._names.node, items_of(text)))
            return frozenset(nodes if min(nodes) >= 0 else ())
        if self._nearest is not None:
            return frozenset({self._nearest[row]} - {-1})
        heads = {self._streets.roads.head[link] for link in self._names.named(approach)}
        if len(heads) == 1 or (self._has_ids and self._side.has("node")):
            return frozenset(heads if len(heads) == 1 else ())
        raise self._fault(
            [row],
            f"the junction is not known{', as the roads have no node ids' * bool(text)}. Give "
            f"{'a column node, ' * self._has_ids}points, x and y, or an approach such as "
            f"{self._streets.network.link_labels[0]}.",
        )

    @cached_property
    def _nearest(self) -> list[int] | None:
        """By row: the junction's node, or −1."""
        side, streets, shapes = self._side, self._streets, self._side.table.shapes
        if shapes is not None:
            xy = transformed(shapes.vertex_at(0), shapes.crs, streets.lines.crs)
        elif side.has("x", "y"):
            xy = np.column_stack([side.numbers(side.field(axis)) for axis in "xy"])
            if plain_name(side.field("x")).startswith("lon"):
                xy = transformed(xy, "EPSG:4326", streets.lines.crs)
        else:
            return None
        head, ends = streets.roads.head, line_ends(streets.lines).end
        drawn = np.flatnonzero(streets.is_open & np.isfinite(ends[:, 0])).tolist()
        links = [
            link for link in {head[n]: n for n in drawn}.values() if streets.is_junction(head[link])
        ]
        plane = np.nan_to_num(
            east_and_north(xy, streets.lines.crs, streets.lines.xy[0]),
            nan=1e12,
            posinf=1e12,
            neginf=1e12,
        )
        found = cKDTree(ends[links]).query(plane, distance_upper_bound=_NEAREST_METRES)[1]
        return [head[links[n]] if n < len(links) else -1 for n in found.tolist()]

    def _joined(self, rows: list[_Row]) -> list[tuple[Nodes, list[_Row]]]:
        """Rows whose junctions overlap are for one."""
        labels, owner = self._texts["junction"], dict[int, int]()
        found: dict[int, tuple[Nodes, list[_Row]]] = {}
        for key, places in enumerate(grouped(labels[r.number] or r.nodes for r in rows).values()):
            own = [rows[n] for n in places]
            nodes = self._extent(own, bool(labels[own[0].number]))
            for other in {owner[node] for node in nodes if node in owner}:
                more, others = found.pop(other)
                nodes, own = nodes | more, others + own
            found[key] = nodes, own
            owner.update(dict.fromkeys(nodes, key))
        return list(found.values())

    def _extent(self, rows: list[_Row], is_named: bool) -> Nodes:
        streets, nodes = self._streets, frozenset[int]().union(*(row.nodes for row in rows))
        if any(row.kind == ROUNDABOUT for row in rows) and (ring := ring_at(min(nodes), streets)):
            return nodes | ring
        if (is_named or len(nodes) > 1) and are_joined(nodes, streets):
            return nodes
        return nodes.union(*(crossing_at(node, streets) for node in nodes))

    def _given(self, nodes: Nodes, rows: list[_Row], source: str) -> Given:
        streets, numbers = self._streets, [row.number for row in rows]
        labels = tuple(streets.labels[node] for node in sorted(nodes))
        kinds = list(dict.fromkeys(row.kind for row in rows if row.kind))
        kinds = [kind for kind in kinds if kind != NONE] or kinds
        if set(kinds) == set(WITH_A_MAIN_ROAD):
            named = self._side.table.name_rows(np.array(numbers))
            self._report.add(WARNING, "controls", f"In {named}, all the signs are taken as stops.")
            kinds = [STOP]
        cycles = {self._numbers["cycle"][n] for n in numbers} - {None}
        place = f"the junction at {listing(labels)}" if self._has_ids else "one junction"
        if len(kinds) > 1 or len(cycles) > 1:
            what = f"the controls {listing(kinds)}" if kinds[1:] else "several cycles"
            raise self._fault(
                numbers,
                f"{place} has {what}. Give it one. To keep near nodes apart, give each its own "
                "name in a column junction.",
            )
        if not kinds and not any(self._texts["control"][n] for n in numbers):
            raise self._fault(numbers, f"{place} has no control. Give one of: {', '.join(KINDS)}.")
        kind = next(iter(kinds), "")
        if kind in ("", NONE):
            return Given(kind, labels, source)
        if not are_joined(nodes, streets) or (len(nodes) > MOST_NODES and kind != ROUNDABOUT):
            raise self._fault(
                numbers,
                f"{place} has over {MOST_NODES} nodes, or nodes that no link joins. List the "
                "nodes between them too, or make several junctions of it.",
            )
        junction = _Junction(nodes, streets, self._has_ids)
        main: list[int] = []
        minor: list[int] = []
        lanes: list[GivenLanes] = []
        cycle = next(iter(cycles), None) if kind == SIGNAL else None
        for row in rows if junction.pairs else ():
            try:
                main += junction.links(self._texts["main"][row.number], True)
                entries = junction.links(self._texts["approach"][row.number], False)
                own = list(self._lanes(row.number, entries, junction, kind, cycle))
            except InputError as error:
                raise self._fault([row.number], str(error)) from None
            minor += entries * (row.kind in WITH_A_MAIN_ROAD and not own)
            main += entries * (row.kind == NONE)
            lanes += own
        lanes = _with_shared_lanes(lanes)
        if twice := junction.claimed_twice(lanes):
            raise self._fault(numbers, f"the approach {twice} has two rows for one turn. Keep one.")
        signed, entries = tuple(sorted({*minor} - {*main})), [entry for entry, _ in junction.pairs]
        if kind == STOP and len(signed) > 2 and {*entries} <= {*signed}:
            kind, signed = ALL_WAY_STOP, ()
        return Given(kind, labels, source, tuple(sorted({*main})), signed, cycle, tuple(lanes))

    def _lanes(
        self, row: int, entries: list[int], junction: _Junction, kind: str, cycle: float | None
    ) -> Iterator[GivenLanes]:
        lanes, saturation, green, protected = (
            self._numbers[role][row] for role in ("lanes", "saturation", "green", "protected")
        )
        turns, phasing = self._texts["turns"][row], self._texts["phasing"][row].lower()
        if kind != SIGNAL:
            green, protected, phasing = None, None, ""
        if not (turns or lanes or saturation or green or protected or phasing):
            return
        if phasing not in ("", *PHASINGS):
            raise InputError(f"the phasing is “{phasing}”. Use one of: {', '.join(PHASINGS)}.")
        if (green or 0) > (cycle or np.inf) or (protected or 0) > (green or 0):
            raise InputError(
                "the green is longer than the cycle, or its protected part is longer than the "
                "green. Give each in seconds."
            )
        if phasing == BOTH and green and not protected:
            raise InputError("the phasing is both. Say how much of the green is protected.")
        named = entries or sorted({entry for entry, _ in junction.pairs})
        for entry in named:
            ways = junction.ways(turns, entry)
            yield GivenLanes(entry, ways, lanes, saturation, green, protected, phasing)


def _with_shared_lanes(rows: list[GivenLanes]) -> list[GivenLanes]:
    """Lanes such as LT and TR, which share a turn and their timing, are one group."""
    found: list[GivenLanes] = []
    for row in rows:
        for other in list(found):
            is_alike = other._replace(ways=row.ways, lanes=row.lanes) == row
            if is_alike and {*other.ways} & {*row.ways} and {*other.ways} != {*row.ways}:
                found.remove(other)
                ways = tuple(dict.fromkeys(other.ways + row.ways))
                row = row._replace(ways=ways, lanes=(other.lanes or 1) + (row.lanes or 1))
        found.append(row)
    return found


class _Junction:
    """Finds the links that a cell means, among those of one junction."""

    def __init__(self, nodes: Nodes, streets: Streets, has_ids: bool) -> None:
        self._streets, self._has_ids, roads = streets, has_ids, streets.roads
        self.pairs = streets.turns_at(nodes)
        links = [link for node in nodes for link in streets.links_at(node)]
        self._entries = {link for link in links if roads.tail[link] not in nodes}
        self._exits = {link for link in links if roads.head[link] not in nodes}

    def links(self, text: str, or_exits: bool) -> list[int]:
        among = self._entries | self._exits if or_exits else self._entries
        whole = self._named(text, among) if text else []
        return whole or [link for item in items_of(text) for link in self._required(item, among)]

    def ways(self, text: str, entry: int) -> tuple[str | int, ...]:
        is_right = self._streets.model.options.driving_side == "right"
        sides = {"left": ACROSS, "right": KERB} if is_right else {"left": KERB, "right": ACROSS}
        found: list[str | int] = []
        for item in items_of(text):
            plain = re.sub("^and|and(?=[lrstu])|(?<!u)turns?|only", "", plain_name(item))
            is_exit = self._has_ids and self._streets.model.link_names.node(item) >= 0
            if plain and not _WAY_WORDS.sub("", plain) and not is_exit:
                ways = (_WAYS[word[0]] for word in _WAY_WORDS.findall(plain))
                found += [sides.get(way, way) for way in ways]
            else:
                found += self._required(item, self._exits)
        return tuple(found)

    def claimed_twice(self, rows: list[GivenLanes]) -> str:
        ways = grouped((row.entry, way) for row in rows for way in set(row.ways or [""]))
        twice = [entry for (entry, _), places in ways.items() if len(places) > 1]
        return self._streets.model.describe_link(twice[0]) if twice else ""

    def _required(self, item: str, among: set[int]) -> list[int]:
        if found := self._named(item, among):
            return found
        known = listing([self._streets.model.describe_link(link) for link in sorted(among)], 8)
        more = "left, straight or right" if among == self._exits else "NB, EB, SB or WB"
        raise InputError(
            f"“{item}” is no road of this junction. Give {more}, a road's name, "
            f"{'the next node, ' * self._has_ids}or one of the links {known}."
        )

    def _named(self, item: str, among: set[int]) -> list[int]:
        streets, names = self._streets, self._streets.model.link_names
        roads, node = streets.roads, names.node(item) if self._has_ids else -1
        far = {n: roads.tail[n] if n in self._entries else roads.head[n] for n in sorted(among)}
        return (
            [link for link in far if far[link] == node]
            or [link for link in names.named(item) if link in among]
            or [link for link in far if streets.names[link].casefold() == item.casefold()]
            or self._by_compass(item, among)
        )

    def _by_compass(self, item: str, among: set[int]) -> list[int]:
        """NB is the way that the traffic goes, and north is where its arm lies."""
        bearing = read_way(re.sub("(?i)^from|arm$|leg$", "", item)).bearing
        if np.isnan(bearing):
            return []
        is_bound = bool(re.search("(b|bound|wards?)$", plain_name(item)))
        bearing += 180 * (is_bound and among != self._exits)
        arms = arms_of(self._streets.model, self._entries, self._exits)
        arm = min(arms, key=lambda arm: apart(arm.bearing, bearing))
        return [link for link in arm[1:] if link in among and apart(arm.bearing, bearing) < 60]
