"""A scenario's changes to junctions, and what its other changes do to them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..formatting import figure
from ..indexing import grouped
from ..inputs.checked_model import Model
from ..inputs.controls.all_controls import guesses, labels_of, streets_of, with_junctions
from ..inputs.controls.lane_groups import MOST_ROUNDABOUT_LANES, as_given
from ..inputs.controls.layouts import resolved
from ..inputs.controls.places import Nodes, junction_around
from ..inputs.controls.streets import Streets
from ..model.control.junction import (
    ACROSS,
    CHANGED,
    KINDS,
    ROUNDABOUT,
    SIGNAL,
    STRAIGHT,
    WITH_A_MAIN_ROAD,
    Given,
    JunctionControl,
    LaneGroup,
)
from ..model.control.timing_changes import with_cycle, with_green
from ..model.network import Network
from ..model.scenario import AT_A_LANE, TIMING_CHANGES, LinkChange, changed_amount

_OF_A_SIGNAL = ("retime", *TIMING_CHANGES)


def with_control_change(model: Model, change: LinkChange) -> Model:
    streets = streets_of(model)
    links, before = model.network.find_links(change.links).tolist(), _by_node(model.network)
    entries = links[:1] if change.quantity in AT_A_LANE else links
    changed: list[JunctionControl | None] = []
    gone: set[int] = set()
    for nodes, own in grouped(
        junction_around(streets.roads.head[n], streets) for n in entries
    ).items():
        earlier = before.get(min(nodes))
        gone.add(id(earlier))
        if change.quantity in KINDS:
            named = [entries[n] for n in own]
            changed.append(_of_kind(change.quantity, nodes, named, earlier, streets))
        elif earlier is None or (earlier.kind != SIGNAL and change.quantity in _OF_A_SIGNAL):
            what = "signal" if change.quantity in _OF_A_SIGNAL else "control"
            raise InputError(
                f"{model.describe_link(entries[own[0]])} does not lead to a junction with a "
                f"{what}. Name a link that ends at one, or give it a {what} first."
            )
        elif change.quantity != "no_control":
            changed.append(_adjusted(earlier, change, links, streets))
    kept = [each for each in _junctions(model.network) if id(each) not in gone]
    return with_junctions(model, [*kept, *filter(None, changed)], streets.constants)


def after_changes(
    model: Model, before: Model, planned: Network, turned: Iterable[int] = ()
) -> Model:
    """Work the junctions out again where the roads differ, or a turn from these links does.

    A turn that is opened again gets back the green that it has in the ``planned`` network.
    """
    network, old = model.network, before.network
    if network.controls is None and not model.options.guesses_controls:
        return model
    count = old.link_count
    differs = (network.closed[:count] != old.closed) | (network.lanes[:count] != old.lanes)
    links = np.concatenate([np.flatnonzero(differs), np.arange(count, network.link_count)])
    tail, head = network.ends
    nodes = {*tail[links].tolist(), *head[links].tolist(), *head[list(turned)].tolist()}
    streets, at = streets_of(model), _by_node(network)
    touched = {id(at[node]) for node in nodes if node in at}
    junctions = [
        resolved(each.given, streets, _as_in(planned, each)) if id(each) in touched else each
        for each in _junctions(network)
    ]
    if model.options.guesses_controls and network.link_count > count:
        was, index = streets_of(before), old.node_index
        places = ((node, index.get(streets.labels[node])) for node in sorted(nodes))
        new = [node for node, place in places if place is None or not was.is_junction(place)]
        junctions += [resolved(given, streets) for given in guesses(new, at, streets)]
    return with_junctions(model, filter(None, junctions), streets.constants)


def _as_in(planned: Network, junction: JunctionControl) -> JunctionControl:
    controls = planned.controls
    if not controls or (place := controls.junction_at.get(junction.given.nodes[0])) is None:
        return junction
    entries = {arm.entry for arm in controls.junctions[place].arms} | {-1}
    return controls.junctions[place] if all(a.entry in entries for a in junction.arms) else junction


def _junctions(network: Network) -> Sequence[JunctionControl]:
    return network.controls.junctions if network.controls else ()


def _by_node(network: Network) -> dict[int, JunctionControl]:
    index = network.node_index
    return {index[node]: each for each in _junctions(network) for node in each.given.nodes}


def _of_kind(
    kind: str, nodes: Nodes, named: list[int], earlier: JunctionControl | None, streets: Streets
) -> JunctionControl:
    """Its lanes stay, but a roundabout has no pockets, and no more than two lanes."""
    rows = [
        row._replace(green=None, protected=None, phasing="")
        for row in (earlier.given.lanes if earlier else ())
    ]
    if kind == ROUNDABOUT:
        whole = (row for row in rows if not row.ways)
        rows = [r._replace(lanes=r.lanes and min(r.lanes, MOST_ROUNDABOUT_LANES)) for r in whole]
    given = Given(kind, labels_of(nodes, streets), CHANGED, lanes=tuple(rows))
    if kind in WITH_A_MAIN_ROAD and not {a for a, _ in streets.turns_at(nodes)} <= set(named):
        given = given._replace(minor=tuple(sorted(named)))
    elif kind in WITH_A_MAIN_ROAD and earlier:
        given = given._replace(main=earlier.given.main, minor=earlier.given.minor)
    if (junction := resolved(given, streets)) is None:
        raise InputError(
            f"{streets.model.describe_link(named[0])} does not end where three open roads meet. "
            "Name a link that leads into the junction."
        )
    return junction


def _adjusted(
    junction: JunctionControl, change: LinkChange, links: list[int], streets: Streets
) -> JunctionControl | None:
    given, timing, groups = junction.given, junction.timing, junction.layout.groups
    if change.quantity == "retime":
        rows = as_given(junction, [group._replace(greens=None) for group in groups])
        return resolved(given._replace(lanes=rows), streets)
    if change.quantity == "turn_lane":
        return _with_lane(junction, _turn_named(junction, links, ACROSS, streets), streets)
    if timing is None and change.mode != "set":
        raise InputError(
            f"The signal at {junction.title} is yet to be timed, so there is no {change.quantity} "
            "to change. Set one instead."
        )
    if change.quantity == "cycle":
        cycle = changed_amount(timing.cycle if timing else 0, change.amount, change.mode)
        return _as_planned(with_cycle(junction, cycle, streets.constants), streets)
    turn = _turn_named(junction, links, STRAIGHT, streets)
    place = next(n for n, group in enumerate(groups) if turn in group.turns)
    green = changed_amount(sum(timing.greens[place]) if timing else 0, change.amount, change.mode)
    if timing:
        return _as_planned(with_green(junction, place, green), streets)
    if not 0 < green < (given.cycle or np.inf):
        raise InputError(
            f"A green of {figure(green)} s does not fit the cycle at {junction.title}."
        )
    is_protected = groups[place].stages[1] < 0
    group = groups[place]._replace(greens=(green, 0.0) if is_protected else (0.0, green))
    rows = as_given(junction, [*groups[:place], group, *groups[place + 1 :]])
    return resolved(given._replace(lanes=rows), streets)


def _as_planned(junction: JunctionControl, streets: Streets) -> JunctionControl | None:
    """A timing that was changed counts as given, so that later changes start from it."""
    if (timing := junction.timing) is None:
        return junction
    groups = [
        group._replace(greens=own) for group, own in zip(junction.layout.groups, timing.greens)
    ]
    return resolved(
        junction.given._replace(cycle=timing.cycle, lanes=as_given(junction, groups)), streets
    )


def _turn_named(junction: JunctionControl, links: list[int], usual: str, streets: Streets) -> int:
    """Of an approach that is named alone, take the ``usual`` turn if it has one."""
    turns = junction.layout.turns
    ends = [junction.links_of(turn) for turn in turns]
    own = [n for n, (a, b) in enumerate(ends) if a == links[0] and links[-1] in (a, b)]
    if not own:
        named = " to ".join(map(streets.model.describe_link, dict.fromkeys([links[0], links[-1]])))
        raise InputError(
            f"{named} is no approach or open turn of {junction.title}. Name a link that leads in, "
            "and for a turn also the link that leads out."
        )
    return min(own, key=lambda n: (turns[n].side != usual, turns[n].side == STRAIGHT))


def _with_lane(junction: JunctionControl, turn: int, streets: Streets) -> JunctionControl | None:
    layout = junction.layout
    arm = layout.turns[turn].from_arm
    groups: list[LaneGroup] = []
    for group in (group for group in layout.groups if layout.arm_of(group) == arm):
        others = tuple(n for n in group.turns if n != turn)
        if others == group.turns:
            groups.append(group)
        elif layout.turns[turn].side == STRAIGHT or all(
            layout.turns[n].to_arm == arm for n in others
        ):
            groups.append(group._replace(lanes=group.lanes + 1))
        else:
            groups += [group._replace(turns=others), group._replace(turns=(turn,), lanes=1.0)]
    rest = (row for row in junction.given.lanes if row.entry != junction.arms[arm].entry)
    given = junction.given._replace(lanes=(*rest, *as_given(junction, groups)))
    return resolved(given, streets, junction)


def with_split_link(network: Network, link: int, node: str) -> Network:
    """Follow a link whose second piece is the last link, and starts at a new node."""
    to_node = network.to_node.astype(object)
    ends = {network.from_node[link : link + 1].tolist()[0], to_node[link]}
    to_node[link], controls = node, network.controls
    if controls and (place := controls.junction_at.get(network.to_node[link])) is not None:
        junction = controls.junctions[place].with_entry(link, network.link_count - 1)
        if ends <= set(nodes := junction.given.nodes):
            junction = junction._replace(given=junction.given._replace(nodes=(*nodes, node)))
        controls = controls.with_junctions({place: junction})
    return replace(network, to_node=to_node, controls=controls)
