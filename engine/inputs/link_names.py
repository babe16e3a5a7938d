"""What a cell or a typed list names: links by their ids, their features, their own ids or nodes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from ..errors import InputError
from ..formatting import listing
from ..indexing import grouped
from ..model.columns import Label
from ..model.control.paths import Roads
from ..model.layout_changes import redirected
from ..model.network import Network
from ..model.scenario import OPENING_CHANGES, Edit, LinkChange
from ..model.turns import chained
from .options import FEATURE_IDS, NONE, OWN_IDS
from .tables.labels import as_label, match
from .tables.table import Table, plain_name

FORWARD, BACKWARD = "AB", "BA"
CARRIED = "in_"  # begins the name of a field that is carried over from the roads
ROAD_NUMBER = "ref"  # carried unasked, since counts name their road by it


def items_of(text: str) -> list[str]:
    return list(filter(None, (item.strip() for item in re.split("[,;]", text))))


def turned_round(rows: Table) -> Table:
    """Return rows of a model's links as those of their other direction."""
    other = {FORWARD: BACKWARD, BACKWARD: FORWARD}
    shapes = rows.shapes and rows.shapes.reversed(np.ones(len(rows), bool))
    sides = [other.get(side, side) for side in rows.cells("direction")]
    return replace(rows.with_columns(direction=sides), shapes=shapes)


@dataclass(frozen=True, eq=False)
class LinkNames:
    network: Network
    links: Table  # as in a model
    id_field: str
    numbers: str
    """Which ids a bare number is taken for. Empty means feature ids, unasked."""

    def taking(self, numbers: str) -> LinkNames:
        if numbers == OWN_IDS and not self.has_own_ids:
            raise InputError(
                "The run knows no field of the roads' own ids. Assign again, and choose that field."
            )
        return self if numbers in ("", self.numbers) else replace(self, numbers=numbers)

    def after(self, change: Edit) -> LinkNames:
        """A direction that a change opens is part of its road for the changes that follow."""
        if not (isinstance(change, LinkChange) and change.quantity in OPENING_CHANGES):
            return self
        index = self.network.link_index  # a new road is not there yet
        links = np.array(sorted({index[link] for link in change.links if link in index}), int)
        if not (lacking := links[self.network.opposites(links) < 0]).size:
            return self
        added = turned_round(self.links.take(lacking)).columns
        cells = {name: np.append(own, added[name]) for name, own in self.links.columns.items()}
        network = redirected(self.network, lacking, "two_way")
        return replace(self, network=network, links=Table.of("links", cells))

    def with_opened(self, changes: Iterable[Edit], links: np.ndarray) -> list[Label]:
        """Return the links' ids, and those of their other directions that the changes add."""
        network = reduce(LinkNames.after, changes, self).network
        back = network.opposites(links)
        return network.link_labels[np.append(links, back[back >= self.network.link_count])].tolist()

    @property
    def has_own_ids(self) -> bool:
        return self.id_field not in ("", NONE)

    def is_own_field(self, column: str) -> bool:
        return self.has_own_ids and plain_name(column) == plain_name(self.id_field)

    @cached_property
    def _of_feature(self) -> dict[Label | None, list[int]]:
        return grouped(self.links.columns["source_fid"].tolist())

    @cached_property
    def _of_own_id(self) -> dict[Label | None, list[int]]:
        """Where they are the feature ids too, they are not carried twice."""
        own = self.links.columns.get(CARRIED + self.id_field)
        return self._of_feature if own is None else grouped(map(as_label, own.tolist()))

    @cached_property
    def _of_nodes(self) -> dict[tuple[int, int], list[int]]:
        return grouped(zip(*(end.tolist() for end in self.network.ends)))

    def node(self, cell: object) -> int:
        """Return its position, or −1."""
        label, index = as_label(cell), self.network.node_index
        if label is None or label in index:
            return -1 if label is None else index[label]
        return int(match([label], list(index))[0])

    def between(self, start: object, end: object) -> list[int]:
        return self._of_nodes.get((self.node(start), self.node(end)), [])

    def named(self, item: str) -> list[int]:
        """Return the links of one item, in their order, or none."""
        field, is_own, rest = item.partition("=")
        is_own = is_own if self.is_own_field(field) else ""
        if not is_own and item in self.network.link_index:
            return [self.network.link_index[item]]
        if not is_own and ">" in item:
            return self.between(*item.partition(">")[::2])
        name, _, direction = (rest if is_own else item).partition(":")
        index = self._of_own_id if is_own or self.numbers == OWN_IDS else self._of_feature
        links = [] if (label := as_label(name)) is None else index.get(label, [])
        sides = self.links.columns["direction"]
        return [n for n in links if direction.strip().upper() in ("", sides[n])]

    def find(self, text: str) -> np.ndarray:
        """Return the positions of the links in a list such as "17:AB, 20, 4>5, LINKID=7"."""
        found = []
        for item in items_of(text):
            if not (links := self.named(item)):
                own = f"{self.id_field}=NUMBER, " * self.has_own_ids
                raise InputError(
                    f"There is no link “{item}”. Give a link_id of the flows such as "
                    f"{self.network.link_labels[0]}, a feature id, {own}or two nodes as FROM>TO."
                )
            found += links
        if not found:
            raise InputError("No link is named. Give one or more link ids, separated by commas.")
        return np.unique(found)

    def find_turn(self, text: str) -> np.ndarray:
        """Return a turn's links in driving order, from links as above or from nodes as "4>5>6"."""
        nodes = text.split(">") if text.count(">") > 1 and "," not in text else []
        items = list(map(">".join, zip(nodes, nodes[1:]))) or re.split("[,;]", text)
        paths = chained([self.find(item) for item in items], *self.network.ends)
        if not paths and len(items) == 2:
            paths = self._across_a_junction(*(self.find(item).tolist() for item in items))
        if len(paths) != 1 or len(items) < 2:
            raise InputError(
                f"“{text}” names {'several turns' if paths[1:] else 'no turn'}. Give the link "
                "before it and the link after it, or three nodes as FROM>VIA>TO."
            )
        return np.array(paths[0])

    def _across_a_junction(self, entries: list[int], exits: list[int]) -> list[tuple[int, ...]]:
        """Return the ways between them through a controlled junction of several nodes."""
        network, controls = self.network, self.network.controls
        if controls is None:
            return []
        places = {controls.junction_at.get(node) for node in network.to_node[entries].tolist()}
        roads, index = Roads(*network.ends), network.node_index
        return [
            path
            for place in places
            if place is not None
            for path, may in roads.walks({index[n] for n in controls.junctions[place].given.nodes})
            if may and path[0] in entries and path[-1] in exits
        ]

    def doubt(self, texts: Iterable[str]) -> str:
        """Warn of bare numbers that are the roads' own ids too, for other links. Or return ""."""
        if self.numbers or self._of_own_id is self._of_feature:
            return ""
        labels = dict.fromkeys(as_label(item) for text in texts for item in items_of(text))
        both = [
            label
            for label in labels
            if self._of_own_id.get(label, []) not in ([], self._of_feature.get(label, []))
        ]
        return (
            f"Link numbers are taken as feature ids, but the roads' field {self.id_field} gives "
            f"{listing(both)} to other links. If those are meant, write "
            f"{self.id_field}={both[0]}, or set what a bare link number is to {OWN_IDS}. "
            f"Otherwise set it to {FEATURE_IDS}."
            if both
            else ""
        )
