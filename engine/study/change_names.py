"""A change in words, which is also the name of a scenario that has no other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Callable

import numpy as np

from ..formatting import figure
from ..inputs.checked_model import Model
from ..model.columns import Label
from ..model.scenario import (
    AT_A_LANE,
    CONTROL_CHANGES,
    TURN_CHANGES,
    DemandChange,
    Edit,
    LinkChange,
    NewRoad,
)
from ..model.site import Site
from .road_names import directed_names, in_a_sentence

_QUANTITIES = {
    "capacity": ("Capacity", "vehicles"),
    "free_flow_time": ("Travel time", "min"),
    "speed": ("Speed", "km/h"),
    "toll": ("Toll", ""),
    "alpha": ("Alpha", ""),
    "beta": ("Beta", ""),
    "lanes": ("Lanes", ""),
}
_ACTIONS = {
    "closure": "Close {}",
    "ban": "Ban {1} from {0}",
    "one_way": "Make {} one-way",
    "reverse": "Reverse {}",
    "two_way": "Open {} both ways",
}
_AT_A_JUNCTION = {
    "signal": "Signals at {}",
    "stop": "Stop signs at {}",
    "give_way": "Give-way signs at {}",
    "all_way_stop": "All-way stop at {}",
    "roundabout": "Roundabout at {}",
    "no_control": "No control at {}",
    "retime": "Retime {}",
    "cycle": "Cycle {1} at {0}",
    "green": "Green {1} for {0}",
    "turn_lane": "Turning lane from {}",
}


def _amount(amount: float, mode: str, unit: str) -> str:
    if mode == "percent":
        return f"{figure(amount, signed=True)}%"
    return f"{'set to ' * (mode == 'set')}{figure(amount, signed=mode == 'add')} {unit}".strip()


def site_size(site: Site) -> str:
    arrivals, departures = (figure(round(n, 1) or n) for n in (site.arrivals, site.departures))
    trips = f"{arrivals} in, {departures} out"
    return f"{figure(site.size)} {site.unit}".strip() + f": {trips}" if site.size else trips


def adds_up(change: LinkChange) -> bool:
    """Whether a trip meets the amount again on each link."""
    return change.quantity in ("free_flow_time", "toll") and change.mode != "percent"


def describe_change(model: Model, change: Edit) -> str:
    """Name it as result tables do, which programs read."""
    return _describe(model, change, _by_ids, "")


def change_in_words(model: Model, change: Edit, each: str = "link") -> str:
    """Name it for a person. ``each`` is what gets an amount that adds up, unless all share it."""
    if isinstance(change, NewRoad) and change.road_type:
        change = replace(change, road_type=str(change.road_type).replace("_", " "))
    text, network = _describe(model, change, _by_direction, each), model.network
    if isinstance(change, LinkChange) and (change.quantity, change.mode) == ("capacity", "add"):
        link = network.link_index.get(change.links[0], -1)
        if len(change.links) == 1 and link >= 0 and network.lanes[link] > 0:
            lanes = change.amount * network.lanes[link] / network.capacity[link]
            return f"{text}: {figure(lanes, signed=True)} lanes"
    return text


def changes_in_words(model: Model, changes: Sequence[Edit], most: int = 12) -> str:
    more = f"; and {figure(len(changes) - most)} more" * (len(changes) > most)
    return "; ".join(change_in_words(model, each) for each in changes[:most]) + more


def _describe(
    model: Model, change: Edit, describe_links: Callable[[Model, Sequence[Label]], str], each: str
) -> str:
    if isinstance(change, NewRoad):
        kind = " ".join(filter(None, ["one-way" * (not change.two_way), change.road_type]))
        details = [
            f"{name} {figure(value)}"
            for name in ("lanes", "toll")
            if (value := getattr(change, name))
        ]
        per_km, _, speed_unit = model.options.shown_distance
        details += [f"{figure(per_km * change.speed)} {speed_unit}"] if change.speed else []
        kind = ", ".join(filter(None, [kind, *details]))
        return f"New road{f' {change.name}' * bool(change.name)}{f' ({kind})' * bool(kind)}"
    if isinstance(change, Site):
        return f"{change.name or 'New site'} ({site_size(change)})"
    if isinstance(change, DemandChange):
        scope = zip(
            ("of class", "from", "to", "from and to"),
            (change.travel_class, change.origin, change.destination, change.zone),
        )
        which = "".join(f" {word} {value}" for word, value in scope if value is not None)
        return (
            f"{'Trips' + which if which else 'All trips'} "
            f"{_amount(change.amount, change.mode, 'trips')}"
        )
    if change.quantity in CONTROL_CHANGES:
        return _at_a_junction(model, change, describe_links)
    if change.quantity in TURN_CHANGES:
        ends = (describe_links(model, [change.links[n]]) for n in (0, -1))
        turn = "the turn from {} to {}".format(*ends) + f" for {change.travel_class}" * bool(
            change.travel_class
        )
        if change.quantity == "turn_delay":
            return f"Delay {_amount(change.amount, change.mode, 'min')} on {turn}"
        return f"{'Ban' if change.quantity == 'ban_turn' else 'Allow'} {turn}"
    where = describe_links(model, list(change.links))
    if change.quantity in _ACTIONS:
        return _ACTIONS[change.quantity].format(where, change.travel_class)
    name, unit = _QUANTITIES[change.quantity]
    unit = model.options.currency if change.quantity == "toll" else unit
    amount = change.amount
    if change.quantity == "speed" and change.mode != "percent":
        per_km, _, unit = model.options.shown_distance
        amount *= per_km
    if each and adds_up(change) and len(change.links) > 1:
        where = f"each {each} of {where}"
    return f"{name} {_amount(amount, change.mode, unit)} on {where}"


def _at_a_junction(
    model: Model, change: LinkChange, describe_links: Callable[[Model, Sequence[Label]], str]
) -> str:
    if change.quantity in AT_A_LANE:
        ends = dict.fromkeys([change.links[0], change.links[-1]])
        where = " to ".join(describe_links(model, [link]) for link in ends)
    else:
        index = model.network.link_index
        where = junctions_in_words(model, [index[link] for link in change.links if link in index])
    return _AT_A_JUNCTION[change.quantity].format(where, _amount(change.amount, change.mode, "s"))


def junctions_in_words(model: Model, entries: Sequence[int]) -> str:
    network, controls = model.network, model.network.controls
    nodes = network.to_node[list(entries)].tolist()
    places = {controls.junction_at.get(node, -1) if controls else -1 for node in nodes}
    if len(places) > 1:
        return f"{figure(len(places))} junctions"
    if controls and nodes and (place := min(places)) >= 0 and controls.junctions[place].name:
        return controls.junctions[place].name
    meeting = np.isin(network.to_node, nodes) | np.isin(network.from_node, nodes)
    names = {name: None for name in model.links.columns["name"][meeting].tolist() if name}
    return " / ".join(map(str, list(names)[:3])) or (
        f"node {nodes[0]}" if nodes else "a new junction"
    )


def _by_ids(model: Model, ids: Sequence[Label]) -> str:
    """Name one link with its id, and several by their roads."""
    links = [model.network.link_index.get(link) for link in ids]
    if len(ids) == 1:
        return str(ids[0]) if links[0] is None else model.describe_link(links[0])
    names = {None if link is None else model.links.columns["name"][link] for link in links}
    if len(names) <= 2 and all(names):
        return f"{' and '.join(sorted(map(str, names)))} ({figure(len(ids))} links)"
    return " and ".join(map(str, ids)) if len(ids) == 2 else f"{figure(len(ids))} links"


def _by_direction(model: Model, ids: Sequence[Label]) -> str:
    if not all(link in model.network.link_index for link in ids):
        return _by_ids(model, ids)
    return in_a_sentence(directed_names(model, [model.network.find_links(ids).tolist()])[0])
