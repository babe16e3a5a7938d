"""The road network: directed links and their parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..formatting import listing
from . import columns
from .columns import Column, Label, Labels, column
from .control.controls import Controls
from .control.paths import with_paths
from .delay import DELAY_FUNCTIONS, QUEUEING_FUNCTIONS
from .turns import Turns

_AMOUNTS = (
    "free_flow_time",
    "capacity",
    "length",
    "alpha",
    "beta",
    "toll",
    "fixed_cost",
    "time_weight",
    "background_flow",
    "lanes",
)
LINK_COLUMNS = (*_AMOUNTS, "closed", "no_through", "through_exceptions", "delay_function")


def other_way(link_id: Label) -> str:
    """Return 17:BA for 17:AB, and the reverse."""
    stem, _, side = str(link_id).rpartition(":")
    return f"{stem}:{side[::-1]}" if side in ("AB", "BA") else ""


@dataclass(frozen=True, eq=False)
class Network:
    """Directed links, in minutes, kilometres and car equivalents per period.

    Each argument is a list or an array with one value a link, or a scalar for all links, and
    becomes a read-only array. Use ``dataclasses.replace`` to make a changed copy.

    A link costs ``time_weight * time + fixed_cost + 60 * toll / value_of_time`` minutes, where
    ``time`` is its ``delay_function`` at the assigned flow plus ``background_flow``.

    >>> Network(["a", "a"], ["b", "b"], free_flow_time=[5, 6], capacity=900, length=4).link_count
    2
    """

    from_node: Column = column()
    to_node: Column = column()
    free_flow_time: Column = column()
    capacity: Column = column(np.inf)
    length: Column = column(1.0)
    alpha: Column = column(0.15)
    beta: Column = column(4.0)
    centroids: Column = column(())
    """Nodes where routes may start and end, but that none passes through."""
    toll: Column = column(0.0)
    fixed_cost: Column = column(0.0)
    time_weight: Column = column(1.0)
    background_flow: Column = column(0.0)
    closed: Column = column(False)
    delay_function: Column = column("bpr")
    period_hours: float = 1.0
    """Length of the modelled period. Only the Akçelik function uses it."""
    link_id: Column = column(None)
    """Unique labels by which scenarios and messages name links. By default, the positions."""
    lanes: Column = column(0.0)
    """Zero if not known. Only a scenario that adds or removes a lane uses them."""
    turns: Turns | None = None
    """With any, even an empty one, no route makes a U-turn that they do not allow."""
    no_through: Column = column(False)
    """Roads for access only. A trip may begin or end on them, and crosses them only if it must."""
    through_exceptions: Column = column("")
    """The classes for which the opposite of ``no_through`` holds, separated by commas."""
    controls: Controls | None = None
    """The controlled junctions, as the inputs give them. They ban U-turns as ``turns`` do."""
    sites: Column = column(())
    """The centroids that a scenario's sites have added."""

    def __post_init__(self) -> None:
        count = columns.row_count(self.from_node, self.to_node, self.free_flow_time)
        if count == 0:
            raise InputError("The network has no links. Give at least one.")
        for name in ("from_node", "to_node"):
            self._set(name, columns.labels(name, getattr(self, name), count))
        if self.link_id is not None:
            self._set("link_id", columns.labels("link_id", self.link_id, count))
        for name in _AMOUNTS:
            unlimited = name == "capacity"
            values = getattr(self, name)
            self._set(
                name,
                columns.amounts(name, values, count, self.name_links, may_be_infinite=unlimited),
            )
        for name in ("closed", "no_through"):
            self._set(name, columns.flags(name, getattr(self, name), count))
        self._set("period_hours", columns.positive("period_hours", self.period_hours))
        functions = np.asarray(self.delay_function, dtype=str)
        self._set("delay_function", columns.fitted("delay_function", functions, count))
        names = np.asarray(self.through_exceptions, dtype=str)
        self._set("through_exceptions", columns.fitted("through_exceptions", names, count))
        centroids = columns.as_list(() if self.centroids is None else self.centroids)
        self._set("centroids", columns.labels("centroids", centroids, len(centroids)))
        self._set("sites", np.array(self.sites, object))
        self._check_ids()
        self._check_delay_parameters()
        if self.turns is not None:
            if not isinstance(self.turns, Turns):
                raise InputError("turns must be a Turns object, or None.")
            self.turns.check(*self.ends)
        if self.controls is not None:
            self._check_controls(self.controls)

    @property
    def link_count(self) -> int:
        return len(self.from_node)

    @property
    def element_count(self) -> int:
        """The links, and after them the lane groups and the turns of the controlled junctions."""
        return self.link_count + (self.controls.element_count if self.controls else 0)

    def by_element(self, by_link: np.ndarray, elsewhere: float = 0) -> np.ndarray:
        """Extend the last axis over the junctions' elements."""
        if self.controls is None:
            return by_link
        shape = *by_link.shape[:-1], self.controls.element_count
        return np.append(by_link, np.full(shape, elsewhere, by_link.dtype), axis=-1)

    def with_junction_flows(self, flow: np.ndarray) -> np.ndarray:
        """Add a guess at the junctions' flows to those of the links, unless they are there."""
        if self.controls is None or len(flow) > self.link_count:
            return flow
        return np.append(flow, self.controls.from_links(flow))

    def with_free_greens(self) -> Network:
        """Return it with the greens that were assumed following the flows again."""
        return replace(self, controls=self.controls.untimed()) if self.controls else self

    @cached_property
    def element_background(self) -> np.ndarray:
        return self.with_junction_flows(self.background_flow)

    @cached_property
    def turn_rules(self) -> Turns | None:
        """The ``turns``, with the rules that lead routes through the controlled junctions."""
        if self.controls is None:
            return self.turns
        return with_paths(self.turns, self.controls, self.ends, self.node_index)

    @cached_property
    def no_through_by_class(self) -> dict[str, np.ndarray]:
        """For each class that is an exception somewhere, and under "" for all others."""
        marked = np.flatnonzero(self.through_exceptions != "")
        cells, cell = np.unique(self.through_exceptions[marked], return_inverse=True)
        lists = [{name.strip() for name in text.split(",")} for text in cells.tolist()]
        found = {"": self.no_through}
        for name in sorted(set[str]().union(*lists) - {""}):
            found[name] = self.no_through.copy()
            found[name][marked] ^= np.array([name in names for names in lists])[cell]
        return found

    @property
    def link_labels(self) -> np.ndarray:
        return np.arange(self.link_count) if self.link_id is None else self.link_id

    @cached_property
    def node_index(self) -> dict[Label, int]:
        """The position of each node id, in order of first mention."""
        nodes = dict.fromkeys(self.from_node.tolist() + self.to_node.tolist())
        return dict(zip(nodes, range(len(nodes))))

    @cached_property
    def link_index(self) -> dict[Label, int]:
        return dict(zip(self.link_labels.tolist(), range(self.link_count)))

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of each link's from-node and to-node."""
        index = self.node_index
        return columns.positions(index, self.from_node), columns.positions(index, self.to_node)

    @cached_property
    def is_centroid(self) -> np.ndarray:
        """By node."""
        marked = np.zeros(len(self.node_index), bool)
        marked[columns.positions(self.node_index, self.centroids)] = True
        return marked

    def find_links(self, link_ids: Labels) -> np.ndarray:
        """Return the positions of links, given one or more of their labels."""
        wanted = columns.as_list(link_ids)
        found = columns.positions(self.link_index, wanted)
        if (found < 0).any():
            unknown = [wanted[row] for row in np.flatnonzero(found < 0)]
            raise InputError(
                f"The network has no link {listing(unknown)}. "
                f"Use link ids such as {listing(self.link_labels[:3])}."
            )
        return found

    def name_links(self, rows: np.ndarray) -> str:
        if self.link_id is None:
            return columns.row_positions(rows)
        return f"{'link' if len(rows) == 1 else 'links'} {listing(self.link_id[rows])}"

    def has_layout_of(self, other: Network) -> bool:
        """Whether both have the same links in the same order, and the same centroids."""
        return (
            columns.same_labels(self.from_node, other.from_node)
            and columns.same_labels(self.to_node, other.to_node)
            and set(self.centroids.tolist()) == set(other.centroids.tolist())
        )

    def with_copies(self, links: np.ndarray, ids: Sequence[Label], **changed: ArrayLike) -> Network:
        """Append copies of some links, with other values for some of their fields."""
        values: dict[str, Any] = {}
        for name in ("from_node", "to_node", *LINK_COLUMNS):
            own = getattr(self, name)
            added = np.asarray(changed.get(name, own[links]), object if "node" in name else None)
            values[name] = np.append(own, np.broadcast_to(added, len(links)))
        if self.link_id is not None:
            values["link_id"] = np.append(self.link_id.astype(object), np.array(ids, object))
        return replace(self, **values)

    def opposites(self, links: np.ndarray) -> np.ndarray:
        """Return the link that runs the other way between each one's nodes, or −1."""
        return self._opposite[links]

    @cached_property
    def _opposite(self) -> np.ndarray:
        """Of parallel roads, each has its own way back: the same feature's, or else the likest."""
        (tail, head), nodes = self.ends, len(self.node_index)
        key, back = tail * nodes + head, head * nodes + tail
        order = np.argsort(key, kind="stable")
        first, last = np.searchsorted(key[order], back), np.searchsorted(key[order], back, "right")
        opposite = np.where((last > first) & (tail != head), np.append(order, -1)[first], -1)
        rivals = {
            link: order[first[link] : last[link]].tolist()
            for link in np.flatnonzero((opposite >= 0) & (last - first > 1)).tolist()
        }
        ids, pairs = self.link_labels, [(a, b) for a, others in rivals.items() for b in others]
        opposite[[link for pair in pairs for link in pair]] = -1

        def unlikeness(pair: tuple[int, int]) -> tuple[bool, bool, float]:
            a, b = pair
            is_shut = bool(self.closed[a] or self.closed[b])
            return other_way(ids[a]) != ids[b], is_shut, abs(self.length[a] - self.length[b])

        for a, b in sorted(pairs, key=unlikeness):
            if opposite[a] < 0 and opposite[b] < 0:
                opposite[a], opposite[b] = b, a
        return opposite

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _refuse(self, faulty: np.ndarray, fault: str, remedy: str) -> None:
        if faulty.any():
            raise InputError(f"{fault} in {self.name_links(np.flatnonzero(faulty))}. {remedy}")

    def _check_ids(self) -> None:
        if self.link_id is not None and len(self.link_index) < self.link_count:
            repeated = self.find_links(self.link_id) != np.arange(self.link_count)
            self._refuse(repeated, "link_id is repeated", "Give each link an id of its own.")
        unknown = [node for node in self.centroids.tolist() if node not in self.node_index]
        if unknown:
            raise InputError(
                f"centroids lists {listing(unknown)}, which no link starts or ends at. "
                "List node ids of the network."
            )

    def _check_controls(self, controls: Controls) -> None:
        if not isinstance(controls, Controls):
            raise InputError("controls must be those of a model that was read, or None.")
        if not controls.junctions:
            self._set("controls", None)
        elif not controls.fits(self.from_node, self.to_node):
            raise InputError(
                "The controls belong to other links. Read the edited roads with their controls, "
                "or make the change as a scenario."
            )

    def _check_delay_parameters(self) -> None:
        function = self.delay_function
        self._refuse(
            ~np.isin(function, list(DELAY_FUNCTIONS)),
            "delay_function is unknown",
            f"Use one of: {', '.join(DELAY_FUNCTIONS)}.",
        )
        self._refuse(
            (function == "conical") & (self.alpha <= 1),
            "alpha is 1 or less",
            "The conical function needs an alpha above 1; 4 resembles the usual BPR curve.",
        )
        congests = np.isin(function, QUEUEING_FUNCTIONS) | (
            (self.alpha > 0) & (self.free_flow_time > 0)
        )
        self._refuse(
            congests & (self.capacity == 0) & ~self.closed,
            "capacity is zero",
            "Give a capacity above zero, or mark the link as closed.",
        )


def listed_name(class_name: str) -> str:
    """Return a class's name as ``through_exceptions`` lists it."""
    return class_name.replace(",", ";").strip()


def through_exceptions(no_through: np.ndarray, by_class: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the network's column for classes that each have their own ``no_through``."""
    cells = np.full(len(no_through), "", object)
    for name, own in by_class.items():
        cells[own != no_through] += f",{listed_name(name)}"
    return np.array([cell[1:] for cell in cells.tolist()], str)
