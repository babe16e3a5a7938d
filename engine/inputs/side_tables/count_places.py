"""Where each row of counts was counted: on links that it names, at a place, or on a turn.

Nodes or a link id name one direction, unless counts of two directions share them. A two-way count
on a divided road takes both carriageways.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...geometry.geodesy import DEGREES, crs_by_range, in_metres, transformed
from ...geometry.segments import angle_between
from ...geometry.shapes import LINE, POINT, Shapes
from ...indexing import grouped
from ..carriageways import Carriageways
from ..checked_model import Model
from ..link_names import BACKWARD, FORWARD, LinkNames, items_of
from ..options import FEATURE_IDS
from ..tables.numbers import is_number, read_numbers
from ..tables.table import as_column, plain_name
from .count_directions import (
    BOTH,
    ONE,
    SAYS_DIRECTION,
    UNKNOWN,
    Way,
    look_like_directions,
    read_ways,
)
from .count_matching import DOUBTFUL, UNMATCHED, Match, PlaceMatcher
from .count_turns import TurnMatcher
from .naming import LINKS, NODES, TURN_ENDS, link_texts
from .reading import SideTable

_SAME_WAY_DEGREES, _AGAINST_DEGREES = 80, 135


def with_points(side: SideTable, crs: str) -> SideTable:
    """Make points of coordinates in columns. They are degrees, or else in the roads' CRS."""
    if side.table.shapes is not None or not side.has("x", "y"):
        return side
    as_degrees = replace(side, decimal=".", is_decimal_chosen=False)  # no thousands in 8.125
    xy = np.column_stack([as_degrees.read(side.field(axis)).values for axis in "xy"])
    is_named_so = plain_name(side.field("x")).startswith("l")
    own = DEGREES if crs and (is_named_so or crs_by_range(xy)) else crs
    return replace(side, table=replace(side.table, shapes=Shapes.points(xy, own)))


def are_the_roads(side: SideTable, model: Model) -> bool:
    """Whether each feature lies where the links with its id do."""
    table, lines = side.table, model.links.shapes
    if lines is None or table.shapes is None or table.shapes.kind != LINE:
        return False
    link_of = dict(zip(model.links.columns["source_fid"].tolist(), range(len(lines))))
    rows = np.flatnonzero([fid in link_of for fid in table.ids.tolist()])[:200]
    if not rows.size:
        return False
    start = lines.take(np.array([link_of[fid] for fid in table.ids[rows].tolist()])).vertex_at(0)
    moved = transformed(table.shapes.xy, table.shapes.crs, lines.crs)
    drawn = np.split(in_metres(moved, lines.crs), np.cumsum(table.shapes.vertices_of_row)[:-1])
    apart = [
        np.linalg.norm(drawn[row] - at, axis=1).min(initial=np.inf)
        for row, at in zip(rows, in_metres(start, lines.crs))
    ]
    return bool(np.median(apart) < 1)


class Places:
    def __init__(
        self, side: SideTable, model: Model, names: LinkNames, directions: str, radius: float
    ) -> None:
        self._side, self._model, self._names = side, model, names
        self._usual, self._radius = directions, radius
        self._features = names.taking(FEATURE_IDS)
        self._turns, self._roads = _turn_texts(side), side.texts("road")
        self._nodes, self._found = side.texts("junction"), dict[object, Match]()
        self.named = link_texts(side, names)
        if side.has("from_node", "to_node") and not side.has("via_node"):
            self.named = _with_nodes(side, self.named)
        shapes = side.table.shapes
        self.xy = np.full((len(side), 2), np.nan) if shapes is None else shapes.centres()
        self.ways = _ways(side)
        self._assumes_both = False

    def key(self, row: int) -> tuple[object, ...]:
        """Return what tells a row's place from others, where no site is given."""
        named = self._turns[row] or self.named[row] or self._nodes[row]
        return (named,) if named else tuple(map(repr, self.xy[row].tolist()))

    def of_row(self, row: int, way: Way) -> Match:
        key = self.key(row), repr(way), self._roads[row]
        if key not in self._found:
            self._found[key] = self._match(row, way)
        return self._found[key]

    def of_feature(self, row: int, way: Way) -> Match:
        found = self._middles(self._features.named(str(self._side.table.ids[row])))
        found = found and self._going(found, way)
        return Match(found) if found else Match([], UNMATCHED, "cars do not drive there")

    def of_movement(self, row: int, movement: str) -> Match:
        if self._nodes[row]:
            node = self._names.node(self._nodes[row])
            why = f"there is no node “{self._nodes[row]}”"
        elif self._side.table.shapes is not None:
            node, why = self._matcher.junction_near(self._shape(row)), "no junction is near"
        else:
            self._side.require("junction")
        return Match([], UNMATCHED, why) if node < 0 else self._turner.of_movement(node, movement)

    def refuse_unread_directions(self) -> None:
        if self._assumes_both:
            side, default = self._side, "counts with no direction are taken as for both"
            telling = side.unread_like(SAYS_DIRECTION)
            side.refuse_unread(
                default, "direction", lambda c: c in telling or look_like_directions(c)
            )

    @cached_property
    def _matcher(self) -> PlaceMatcher:
        return PlaceMatcher(self._model, self._radius)

    @cached_property
    def _carriageways(self) -> Carriageways:
        return Carriageways(self._model)

    @cached_property
    def _turner(self) -> TurnMatcher:
        return TurnMatcher(self._model, self._names)

    def _shape(self, row: int) -> Shapes:
        return self._side.table.take(np.array([row])).shapes or Shapes.points(self.xy[:0], "")

    def _match(self, row: int, way: Way) -> Match:
        if self._turns[row]:
            return self._turner.of_text(self._turns[row])
        shapes = self._side.table.shapes
        kind = self._usual if way.kind in ("", UNKNOWN) else way.kind
        if self.named[row]:
            # In a layer of matches, the links are those that the user wants.
            is_final = shapes is not None and shapes.kind == POINT and kind == BOTH
            return self._by_name(self.named[row], way._replace(kind="" if is_final else kind))
        if shapes is not None:
            self._assumes_both |= not (kind or way.kind)
            is_two_way = kind in ("", BOTH)
            return self._matcher.match(self._shape(row), way.bearing, self._roads[row], is_two_way)
        if any(self.named) or any(self._turns):
            return Match([], UNMATCHED, "it names no link")
        raise InputError(
            f"{self._side.name} needs a column links or link_id, from and to nodes, coordinates, "
            "or points or lines. If it has one by another name, give that its role, as in "
            "COLUMN=links, or COLUMN=x and COLUMN=y."
        )

    def _by_name(self, text: str, way: Way) -> Match:
        found: list[int] = []
        for item in items_of(text):
            links = self._middles(self._names.named(item))
            if not links:
                return Match([], UNMATCHED, f"there is no link “{item}”")
            is_directed = ":" in item or ">" in item
            has_side = way.kind in (FORWARD, BACKWARD) or not math.isnan(way.bearing)
            is_shared = is_directed and has_side and (way.is_of_column or self._names_roads)
            if way.kind == BOTH:
                links = self._both_ways(links)
            elif is_shared and ">" in item and way.kind in (FORWARD, BACKWARD):
                links = links if way.kind == FORWARD else self._both_ways(links)[len(links) :]
            elif is_shared or (not is_directed and way.kind):
                links = self._going(self._both_ways(links) if is_shared else links, way)
                if len(links) > 1:
                    return Match([], UNMATCHED, "it is for one direction, and does not say which")
            if not links:
                why = f"it is for one direction, and no link of “{item}” runs that way"
                return Match([], UNMATCHED, why)
            self._assumes_both |= len(links) > 1 and not (way.kind or way.text)
            found += links
        found, is_placed = sorted(set(found)), self._side.table.shapes is not None
        if len(found) == 1 and not is_placed and self._runs_against(found[0], way):
            return Match(found, DOUBTFUL, f"“{text}” runs against its direction {way.text}")
        return Match(found)

    @cached_property
    def _names_roads(self) -> bool:
        """Where rows of two directions name one link, such names are only those of roads."""
        ways = {
            (text, way.kind, repr(way.bearing))
            for text, way in zip(self.named, self.ways)
            if (":" in text or ">" in text)
            and (way.kind in (FORWARD, BACKWARD) or not math.isnan(way.bearing))
        }
        return len(ways) > len({text for text, *_ in ways})

    def _going(self, links: list[int], way: Way) -> list[int]:
        if way.kind in (FORWARD, BACKWARD):
            return [n for n in links if self._model.links.columns["direction"][n] == way.kind]
        if math.isnan(way.bearing) or self._model.links.shapes is None:
            return links
        off = angle_between(self._matcher.bearings_of(links), way.bearing)
        return [link for link, degrees in zip(links, off) if degrees < _SAME_WAY_DEGREES]

    def _middles(self, links: list[int]) -> list[int]:
        """Of the pieces of a road, the middle one counts, once for each direction."""
        network, (tail, head) = self._model.network, self._model.network.ends
        if len({(tail[link], head[link]) for link in links}) == 1:  # parallel links add up
            return links
        sides = grouped(str(network.link_labels[link]).rpartition(":")[2] for link in links)
        middles = [links[places[len(places) // 2]] for places in sides.values()]
        # Rows that share an own id may each be one direction, and so all be AB.
        return middles + [n for n in self._both_ways(middles)[1:] if len(sides) == 1 and n in links]

    def _both_ways(self, links: list[int]) -> list[int]:
        """Return the links, and then those that run back, also on another carriageway."""
        back = np.setdiff1d(self._model.both_directions(np.array(links, int)), links).tolist()
        other = self._carriageways.other(links[0]) if len(links) == 1 and not back else -1
        return links + back + [other] * (other >= 0)

    def _runs_against(self, link: int, way: Way) -> bool:
        if math.isnan(way.bearing) or self._model.links.shapes is None:
            return False
        return angle_between(self._matcher.bearings_of([link]), way.bearing)[0] > _AGAINST_DEGREES


def _with_nodes(side: SideTable, named: list[str]) -> list[str]:
    """Nodes say which direction of a link is meant, unless they only describe a two-way link."""
    nodes = [f"{a}>{b}" for a, b in zip(*map(side.texts, ("from_node", "to_node")))]
    is_own = side.has("own_id") and plain_name(side.field("own_id")) not in LINKS.usual.split()
    is_directed = is_own or len(set(zip(named, nodes))) > len(set(named))
    return [
        pair if not name or (is_directed and ":" not in name and pair != ">") else name
        for name, pair in zip(named, nodes)
    ]


def _turn_texts(side: SideTable) -> list[str]:
    links, nodes = (zip(*(side.texts(r.name) for r in roles)) for roles in (TURN_ENDS, NODES))
    return [
        said or (">".join(three) if all(three) else ", ".join(two) if all(two) else "")
        for said, two, three in zip(side.texts("turn"), links, nodes)
    ]


def _ways(side: SideTable) -> list[Way]:
    def with_bearing(way: Way, other: Way) -> Way:
        if not is_number(other.text):
            return way if way.text or not other.text else other
        bearing = float(read_numbers(as_column([other.text]), side.name, ".").values[0])
        is_blank = angle_between(bearing, way.bearing) > 90  # as is a zero that nobody filled in
        return way if is_blank else Way(way.kind or ONE, bearing, way.text)

    return list(map(with_bearing, *(read_ways(side.texts(r)) for r in ("direction", "bearing"))))
