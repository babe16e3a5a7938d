"""Named sets of changes to a network and its demand."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Callable, Union

import numpy as np

from ..errors import InputError, require_choice
from ..formatting import fixed, listing
from . import columns
from .columns import Label
from .control.junction import KINDS
from .demand import TravelClass
from .layout_changes import redirected, with_copied_links, with_lanes
from .network import Network
from .site import Site
from .turns import TurnRow, Turns

LINK_QUANTITIES = ("capacity", "free_flow_time", "speed", "toll", "alpha", "beta", "closure")
OPENING_CHANGES = ("reverse", "two_way")
DIRECTION_CHANGES = ("one_way", *OPENING_CHANGES)
TURN_CHANGES = ("ban_turn", "allow_turn", "turn_delay")
LAYOUT_QUANTITIES = ("lanes", "ban", *DIRECTION_CHANGES, *TURN_CHANGES)
AT_A_LANE = ("turn_lane", "green")
TIMING_CHANGES = ("cycle", "green")
CONTROL_CHANGES = (*KINDS, "no_control", "turn_lane", "retime", *TIMING_CHANGES)
WITHOUT_AMOUNT = (
    *("closure", "ban", *DIRECTION_CHANGES, "ban_turn", "allow_turn"),
    *(name for name in CONTROL_CHANGES if name not in TIMING_CHANGES),
)
FOR_A_CLASS = ("ban", "ban_turn", "allow_turn")
FOR_A_PASSAGE = ("free_flow_time", "toll")
MODES = ("percent", "add", "set")


def _changed(values: np.ndarray, amount: float | np.ndarray, mode: str) -> np.ndarray:
    if mode == "percent":
        return values * (1 + amount / 100)
    return values + amount if mode == "add" else np.full(len(values), amount, float)


def changed_amount(value: float, amount: float, mode: str) -> float:
    return float(_changed(np.array([value], float), amount, mode)[0])


def _check_amount(amount: object, mode: str) -> None:
    require_choice("mode", mode, MODES)
    if not isinstance(amount, (int, float, np.number)) or not math.isfinite(amount):
        raise InputError(f"The amount of a change is {amount!r}. Use a number.")


@dataclass(frozen=True)
class LinkChange:
    """Change one quantity on some links, which are named by their ids.

    Amounts are in minutes, km/h, money or car equivalents. A closure takes none.

    "lanes" changes the capacity in proportion. "ban" closes the links to ``travel_class``.
    "one_way" closes their other direction, "two_way" opens it, and "reverse" swaps the two.
    "ban_turn", "allow_turn" and "turn_delay" take a turn's links, in driving order.

    A change at a junction takes links that lead into it, and needs a run. It is a kind of control
    ("signal", "stop", "give_way", "all_way_stop", "roundabout", "no_control"), "retime", or "cycle"
    in seconds. "green" and "turn_lane" take one approach, or a turn's first and last links.
    """

    links: Sequence[Label] | np.ndarray
    quantity: str
    amount: float = 0.0
    mode: str = "percent"
    travel_class: str | None = None

    def __post_init__(self) -> None:
        links = columns.as_list(self.links)
        object.__setattr__(self, "links", tuple(np.array(links, object).tolist()))
        require_choice(
            "quantity", self.quantity, LINK_QUANTITIES + LAYOUT_QUANTITIES + CONTROL_CHANGES
        )
        if self.quantity not in FOR_A_CLASS if self.travel_class else self.quantity == "ban":
            raise InputError("A ban needs a class, and only bans and their lifting take one.")
        _check_amount(self.amount, self.mode)
        if not self.links:
            raise InputError(f"A change of {self.quantity} names no link. Choose at least one.")

    def apply(self, network: Network, shares: np.ndarray | None = None) -> Network:
        """``shares`` are by link: its part of a toll or a time that is for a whole road."""
        if self.quantity in TURN_CHANGES:
            return _with_turn(self, network)
        if self.quantity in CONTROL_CHANGES:
            raise InputError("A change at a junction needs its geometry. Use a run's appraise.")
        links = np.unique(network.find_links(self.links))
        if self.quantity == "ban":  # the classes hold it
            return network
        if self.quantity in DIRECTION_CHANGES:
            return redirected(network, links, self.quantity)
        if self.quantity == "lanes":
            return with_lanes(
                network, links, _changed(network.lanes[links], self.amount, self.mode)
            )
        name = {"closure": "closed", "speed": "free_flow_time"}.get(self.quantity, self.quantity)
        values = getattr(network, name).copy()
        if self.quantity == "closure":
            values[links] = True
        elif self.quantity == "speed":
            values[links] = self._time_at_new_speed(network, links)
        elif self.mode == "percent" and self.amount and not values[links].any():
            raise InputError(
                f"The {name} of {network.name_links(links)} is zero, and so is any percentage of "
                "it. Add or set an amount instead."
            )
        elif shares is not None and name in FOR_A_PASSAGE and self.mode != "percent":
            values[links] = _changed(values[links], self.amount * shares[links], self.mode)
        else:
            values[links] = _changed(values[links], self.amount, self.mode)
        return replace(network, **{name: values})

    def apply_to_classes(
        self, before: Network, after: Network, classes: Sequence[TravelClass]
    ) -> list[TravelClass]:
        if after.link_count > before.link_count:
            added = np.arange(before.link_count, after.link_count)
            return with_copied_links(classes, after.opposites(added))
        if self.travel_class is None:
            return list(classes)
        require_choice("travel_class", self.travel_class, [part.name for part in classes])
        if self.quantity != "ban":
            return list(classes)
        is_named = np.bincount(after.find_links(self.links), None, after.link_count) > 0
        return [
            replace(part, banned=is_named | np.asarray(part.banned, bool))
            if part.name == self.travel_class
            else part
            for part in classes
        ]

    def _time_at_new_speed(self, network: Network, links: np.ndarray) -> np.ndarray:
        time, length = network.free_flow_time[links], network.length[links]
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.mode == "percent":
                new_time = time / np.float64(1 + self.amount / 100)
            else:
                new_time = 60 * length / _changed(60 * length / time, self.amount, self.mode)
        faulty = ~np.isfinite(new_time) | (new_time < 0)
        if faulty.any():
            raise InputError(
                f"The new speed is not above zero, or there is no length, in "
                f"{network.name_links(links[faulty])}. Change the time instead, or use a closure."
            )
        return new_time


def _with_turn(change: LinkChange, network: Network) -> Network:
    path, (tail, head) = tuple(network.find_links(change.links).tolist()), network.ends
    if len(path) < 2 or any(head[a] != tail[b] for a, b in zip(path, path[1:])):
        raise InputError(
            f"{listing(change.links)} is no turn. Name the link before it, and then the one after."
        )
    turns = Turns() if network.turns is None else network.turns
    rows = turns.rows()
    name = change.travel_class or ""
    is_shut = len(path) == 2 and tail[path[0]] == head[path[1]] and not turns.u_turns
    if change.quantity == "ban_turn":
        return replace(
            network, turns=Turns.of_paths([*rows, (path, math.inf, name)], turns.u_turns)
        )
    if change.quantity == "allow_turn":
        rows = _without_ban(rows, path, name, is_shut or len(path) > 2)
        return replace(network, turns=Turns.of_paths(rows, turns.u_turns))
    own = [(path, math.inf if is_shut else 0.0, ""), *(row for row in rows if row[0] == path)]
    own = own[max(n for n, row in enumerate(own) if not row[2]) :]
    before = np.array([penalty for _, penalty, _ in own])
    after = np.where(
        np.isinf(before), before, _changed(before.clip(0, 1e9), change.amount, change.mode)
    )
    if (
        np.isinf(before).all()
        or (after < 0).any()
        or (change.mode == "percent" and not before.any())
    ):
        raise InputError(
            f"The turn {listing(change.links)} is banned, or has less delay than this change "
            "needs. Allow the turn first, or add or set a number of minutes."
        )
    rows += [(path, minutes, row[2]) for row, minutes in zip(own, after.tolist())]
    return replace(network, turns=Turns.of_paths(rows, turns.u_turns))


def _without_ban(
    rows: list[TurnRow], path: tuple[int, ...], name: str, needs_a_row: bool
) -> list[TurnRow]:
    """The turn keeps the delay that it would have had without the ban."""
    if name:
        own = [t for p, t, of in rows if p == path and of in ("", name) and t < math.inf]
        return [*rows, (path, own[-1] if own else 0.0, name)]
    rest = [row for row in rows if row[0] != path or row[1] < math.inf]
    return [(path, 0.0, "")] * needs_a_row + rest


@dataclass(frozen=True)
class DemandChange:
    """Change all trips, or those from an ``origin``, to a ``destination``, or of one pair.

    ``zone`` takes the trips both from and to it. An amount that is added or set is the total of the
    trips concerned, and is shared among them in proportion. A pair with no trips so far can be
    given some, for ``travel_class`` or else for the first class.
    """

    amount: float
    mode: str = "percent"
    origin: Label | None = None
    destination: Label | None = None
    zone: Label | None = None
    travel_class: str | None = None

    def __post_init__(self) -> None:
        _check_amount(self.amount, self.mode)

    def apply(
        self, network: Network, classes: Sequence[TravelClass], node_of: Callable[[Label], Label]
    ) -> list[TravelClass]:
        names = [part.name for part in classes]
        if self.travel_class is not None:
            require_choice("travel_class", self.travel_class, names)
        labels = self.origin, self.destination, self.zone
        origin, destination, zone = nodes = [None if z is None else node_of(z) for z in labels]
        unknown = [node for node in nodes if node is not None and node not in network.node_index]
        if unknown:
            raise InputError(f"A demand change names {listing(unknown)}, which is no zone or node.")

        def rows_of(part: TravelClass) -> np.ndarray:
            demand = part.demand
            rows = np.full(len(demand.trips), self.travel_class in (None, part.name))
            rows &= _matches(demand.origin, origin) & _matches(demand.destination, destination)
            return rows & (_matches(demand.origin, zone) | _matches(demand.destination, zone))

        chosen = [rows_of(part) for part in classes]
        before = sum(part.demand.trips[rows].sum() for part, rows in zip(classes, chosen))
        after = changed_amount(before, self.amount, self.mode)
        if after < 0:
            raise InputError(
                f"A demand change takes away more than the {fixed(before, 0)} trips there are."
            )
        if before > 0:
            return [
                replace(
                    part,
                    demand=replace(
                        part.demand, trips=part.demand.trips * np.where(rows, after / before, 1)
                    ),
                )
                for part, rows in zip(classes, chosen)
            ]
        if origin is None or destination is None or self.mode == "percent":
            raise InputError(
                "A demand change concerns no trips. "
                "To add new ones, name an origin and a destination, and give a number of trips."
            )
        result = list(classes)
        index = names.index(self.travel_class or names[0])
        demand = result[index].demand.with_row(origin, destination, after)
        result[index] = replace(result[index], demand=demand)
        return result


def _matches(labels: np.ndarray, wanted: Label | None) -> np.ndarray:
    if wanted is None:
        return np.ones(len(labels), bool)
    return columns.positions({wanted: 0}, labels) == 0


@dataclass(frozen=True)
class NewRoad:
    """A line of points in ``crs``, by default the roads'. It is joined to the roads at its ends.

    What is not given is that of its road type. The speed is in km/h.
    """

    points: Sequence[Sequence[float]]
    road_type: str = ""
    two_way: bool = True
    name: str = ""
    speed: float | None = None
    capacity: float | None = None
    crs: str = ""
    lanes: float | None = None
    """In each direction. They scale the type's capacity, and not one that is given."""
    toll: float | None = None

    def __post_init__(self) -> None:
        xy = np.asarray(self.points, float)
        if (
            xy.ndim != 2
            or xy.shape[1] != 2
            or not np.isfinite(xy).all()
            or not np.ptp(xy, axis=0).any()
        ):
            raise InputError("A new road needs two or more different points, each an x and a y.")
        object.__setattr__(self, "points", tuple(map(tuple, xy.tolist())))
        for name in ("speed", "capacity", "lanes"):
            if getattr(self, name) is not None:
                object.__setattr__(
                    self, name, columns.positive(f"A new road's {name}", getattr(self, name))
                )
        if self.toll is not None:
            _check_amount(self.toll, "set")
            if self.toll < 0:
                raise InputError(f"A new road's toll is {self.toll:g}. Use zero or more.")


Edit = Union[LinkChange, DemandChange, NewRoad, Site]


@dataclass(frozen=True)
class Scenario:
    """Changes that are applied one after the other."""

    name: str
    changes: Sequence[Edit] = ()
    cost: float | None = None
    """Of building it, for the choice among projects and its value for money."""
    running_cost: float | None = None
    """For each year."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "changes", tuple(self.changes))

    @property
    def link_ids(self) -> list[Label]:
        parts = (change.links for change in self.changes if isinstance(change, LinkChange))
        return list(dict.fromkeys(link for links in parts for link in links))

    @property
    def sites(self) -> list[Site]:
        return [change for change in self.changes if isinstance(change, Site)]

    @property
    def has_closure(self) -> bool:
        return any(getattr(change, "quantity", "") == "closure" for change in self.changes)

    @property
    def is_marginal(self) -> bool:
        """Whether it leaves the ways that can be driven as they are."""
        kinds = (getattr(change, "quantity", type(change)) for change in self.changes)
        return not {NewRoad, Site, *WITHOUT_AMOUNT, *TURN_CHANGES, *TIMING_CHANGES} & set(kinds)

    def apply(
        self,
        network: Network,
        classes: Sequence[TravelClass],
        node_of: Callable[[Label], Label] = lambda label: label,
    ) -> tuple[Network, list[TravelClass]]:
        """Return the changed network and classes. ``node_of`` turns a zone into its node id."""
        try:
            for change in self.changes:
                if isinstance(change, LinkChange):
                    before, network = network, change.apply(network)
                    classes = change.apply_to_classes(before, network, classes)
                elif isinstance(change, (NewRoad, Site)):
                    what = "site" if isinstance(change, Site) else "new road"
                    raise InputError(f"A {what} needs the roads' geometry. Use a run's appraise.")
                else:
                    classes = change.apply(network, classes, node_of)
        except InputError as error:
            raise InputError(f"Scenario “{self.name}”: {error}") from None
        return network, list(classes)

    def to_dict(self) -> dict[str, object]:
        costs = {"cost": self.cost, "running_cost": self.running_cost}
        priced = {name: amount for name, amount in costs.items() if amount is not None}
        return {"name": self.name, "changes": [asdict(change) for change in self.changes], **priced}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Scenario:
        kinds: dict[str, type[Edit]] = {
            "links": LinkChange,
            "points": NewRoad,
            "amount": DemandChange,
            "arrivals": Site,
        }
        changes = [
            next(kinds[key] for key in kinds if key in item)(**item) for item in stored["changes"]
        ]
        return cls(stored["name"], changes, stored.get("cost"), stored.get("running_cost"))
