"""Each kind of change twice: as a scenario's rows, and as an edit to a town's own tables."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from purc_traffic.engine import Scenario
from purc_traffic.engine.inputs import Options, RoadType, read_scenarios
from purc_traffic.engine.inputs.side_tables.scenarios import CHANGES, NEW_ROAD, SITE
from purc_traffic.engine.model.control.junction import KINDS as CONTROL_KINDS
from purc_traffic.engine.model.scenario import CONTROL_CHANGES, TURN_CHANGES
from support.drawn_towns import SIDES, Control, Road, draw_town, pair

KINDS = (*CHANGES, NEW_ROAD)
NEEDS = {"ban": ["classes"], "toll": ["toll"], **{n: ["controls"] for n in CONTROL_CHANGES}}
OTHER = dict(zip(SIDES, SIDES[::-1]))
SITE_ZONE = 800


def draw_study(seed, may_thin=True, needs=()):
    """Return a town, the town after one or two changes, and the rows of that scenario."""
    rng = np.random.default_rng([seed, 1])
    kinds = [KINDS[seed % len(KINDS)], *rng.choice(KINDS, rng.integers(2))]
    # A scenario names the base's links, so its turns come before a change of layout.
    kinds.sort(key=lambda k: (k == NEW_ROAD, k not in TURN_CHANGES, k not in CONTROL_CHANGES))
    kinds = list(dict.fromkeys(map(str, kinds)))
    needs = [*needs, *(need for kind in kinds for need in NEEDS.get(kind, []))]
    town = draw_town(seed, needs, may_thin)
    if "allow_turn" in kinds:
        turn = _one_of(rng, town.movements())
        town.turns = [row for row in town.turns if row[0] != turn] + [(turn, "ban", "")]
        kinds.sort(key=lambda kind: kind != "allow_turn")
    edited = deepcopy(town)
    rows = [{"change": kind, **EDITS[kind](edited, rng)} for kind in kinds]
    return town, edited, rows


def draw_site_study(seed, may_thin=True):
    """As ``draw_study``, with a site as the last change, or as the only one."""
    rng = np.random.default_rng([seed, 3])
    town, edited, rows = draw_study(seed, may_thin, [SITE])
    if rng.random() < 0.4:
        edited, rows = deepcopy(town), []
    return town, edited, [*rows, {"change": SITE, **_site(edited, rng)}]


def scenario_of(rows, model) -> Scenario:
    names = dict.fromkeys(name for row in rows for name in row)
    table = {name: [row.get(name) for row in rows] for name in names}
    return read_scenarios({"scenario": ["Drawn"] * len(rows), **table}, model)[0]


def _one_of(rng, values):
    return values[rng.integers(len(values))]


def _pick(town, rng, is_two_way=None, roads=None):
    """Return an open direction's values, those of the way back, and the cell that names it."""
    choices = [
        (road, side)
        for road in roads or town.streets
        for side in SIDES
        if road.sides[side]["open"]
        and is_two_way in (None, road.sides[OTHER[side]]["open"])
        and not road.is_edited
    ]
    road, side = _one_of(rng, choices)
    road.is_edited = True
    return (
        road.sides[side],
        road.sides[OTHER[side]],
        {"links": ", ".join(town.link_ids(road, side))},
    )


def _amount(name, *choices):
    def edit(town, rng):
        values, _, row = _pick(town, rng)
        mode, amount = _one_of(rng, choices)
        old = values[name]
        values[name] = {"percent": old * (1 + amount / 100), "add": old + amount, "set": amount}[
            mode
        ]
        factor = town.options["capacity_factor"] if name == "capacity" and mode != "percent" else 1
        return {**row, "mode": mode, "amount": amount * factor}

    return edit


def _speed(town, rng):
    values, _, row = _pick(town, rng)
    percent = _one_of(rng, [-30, 4, 25])
    values["time"] /= 1 + percent / 100
    return {**row, "mode": "percent", "amount": percent}


def _lanes(town, rng):
    values, _, row = _pick(town, rng)
    more = _one_of(rng, [-2, -1, 1])
    if more == -2:
        values["open"] = False
    else:
        values.update(capacity=values["capacity"] * (2 + more) / 2, lanes=2 + more)
    return {**row, "mode": "add", "amount": more}


def _closure(town, rng):
    values, _, row = _pick(town, rng, roads=town.roads if town.has_node_ids else None)
    values["open"] = False
    return row


def _ban(town, rng):
    values, _, row = _pick(town, rng)
    values["no_hgv"] = 1
    return {**row, "class": "hgv"}


def _one_way(town, rng):
    _, back, row = _pick(town, rng, True)
    back["open"] = False
    return row


def _two_way(town, rng):
    values, back, row = _pick(town, rng, False)
    back.update(values)
    return row


def _reverse(town, rng):
    values, back, row = _pick(town, rng, False)
    back.update(values)
    values["open"] = False
    return row


def _turn_cell(town, turn):
    links = town.open_links()
    return {"links": f"{links[turn[:2]]}, {links[turn[1:]]}"}


def _free_turn(town, rng):
    listed = [row[0] for row in town.turns]
    return _one_of(rng, [t for t in town.movements() if t not in listed and t[0] != t[2]])


def _ban_turn(town, rng):
    turn, name = _free_turn(town, rng), _one_of(rng, ["", "hgv"]) * ("hgv" in town.trips)
    town.turns.append((turn, "ban", name))
    return {**_turn_cell(town, turn), "class": name}


def _allow_turn(town, rng):
    turn = town.turns.pop()[0]
    if turn[0] == turn[2] and not town.options["u_turns"]:
        town.turns.append((turn, 0, ""))
    return _turn_cell(town, turn)


def _turn_delay(town, rng):
    turn = _free_turn(town, rng)
    town.turns.append((turn, 0.5, ""))
    return {**_turn_cell(town, turn), "mode": "set", "amount": 0.5}


def _junction(town, rng, is_wanted):
    """Return a node that no other change has touched, and the cell that names its approaches."""
    nodes = [
        node
        for node in town.xy
        for control in [town.controls.get(node, Control("none"))]
        if len(town.around(node)) > 2 and not control.is_edited and is_wanted(control)
    ]
    node, links = _one_of(rng, nodes), town.open_links(town.streets)
    town.controls.setdefault(node, Control("none")).is_edited = True
    return node, {"links": ", ".join(link for (_, end), link in links.items() if end == node)}


def _control(kind):
    def edit(town, rng):
        node, row = _junction(town, rng, lambda now: now.kind != kind and not now.main)
        town.controls[node] = Control(kind, is_edited=True)
        return row

    return edit


def _signal(town, rng):
    node, row = _junction(town, rng, lambda control: control.kind == "signal")
    return node, town.controls[node], row


def _retime(town, rng):
    _, control, row = _signal(town, rng)
    control.greens = {}
    return row


def _cycle(town, rng):
    """Two stages lose 8 s, and share the rest."""
    _, control, row = _signal(town, rng)
    control.cycle, control.greens = 80, dict.fromkeys(control.greens, 36)
    return {**row, "mode": "add", "amount": 20}


def _green(town, rng):
    node, control, _ = _signal(town, rng)
    start = _one_of(rng, sorted(control.greens))
    control.greens = {n: 32 if n in (start, 2 * node - start) else 20 for n in control.greens}
    return {"links": town.open_links()[start, node], "mode": "set", "amount": 32}


def _turn_lane(town, rng):
    node, _ = _junction(town, rng, lambda control: control.kind != "none" and not control.main)
    listed = [row[0] for row in town.turns]
    turns = [t for t in town.movements() if t[1] == node and t not in listed]
    turns = [t for t in turns if t[0] != t[2]]
    shared = [t for t in turns if sum(other[0] == t[0] for other in turns) > 1]
    if not (turning := [t for t in shared if t[0] + t[2] != 2 * node]):
        pytest.skip("No turn at this junction shares its lanes.")
    turn = _one_of(rng, turning)
    town.controls[node].pockets.append(turn[::2])
    return _turn_cell(town, turn)


def _demand(town, rng):
    a, b = rng.choice(len(town.zones), 2, False)
    scope = _one_of(rng, ["all", "origin", "destination", "zone", "pair"])
    is_hit = np.full((len(town.zones),) * 2, scope == "all")
    is_hit[a] |= scope in ("origin", "zone")
    is_hit[:, a] |= scope in ("destination", "zone")
    is_hit[a, b] |= scope == "pair"
    if scope != "pair":
        percent = _one_of(rng, [-20, 3, 30])
        for matrix in town.trips.values():
            matrix[is_hit] *= 1 + percent / 100
        named = {} if scope == "all" else {scope: town.zones[a]}
        return {**named, "mode": "percent", "amount": percent}
    scales = [town.options["scale"] * part.scale for part in town.options.get("classes", [])]
    scales = scales or [town.options["scale"]]
    matrices = list(town.trips.values())
    total = sum(scale * matrix[a, b] for scale, matrix in zip(scales, matrices))
    for matrix in matrices:
        matrix[a, b] *= 1 + 80 / (total or 1)
    matrices[0][a, b] += 0 if total else 80 / scales[0]
    return {"origin": town.zones[a], "destination": town.zones[b], "mode": "add", "amount": 80}


def _new_road(town, rng):
    """It runs from a junction across a block, to another or to the middle of a street."""
    start, corner, end = _one_of(
        rng,
        [
            turn
            for turn in town.movements()
            if np.abs(np.subtract(town.xy[turn[0]], town.xy[turn[2]])).min() > 200
        ],
    )
    if rng.random() < 0.6:
        end = _cut(town, corner, end)
    kind = _one_of(rng, sorted({road.kind for road in town.streets if road.sides["AB"]["open"]}))
    is_one_way = rng.random() < 0.3
    road = Road(
        [start, end], kind, town.new_values(kind, 0.06 * town.metres([start, end]) / 50, 600)
    )
    road.sides["BA"]["open"] = not is_one_way
    town.roads.append(road)
    is_tolled = town.options["toll"].startswith("toll")  # else all roads have one toll, or none
    for values in road.sides.values():
        values["toll"] = 0.1 * is_tolled
    return {
        "geometry": "LINESTRING ({} {}, {} {})".format(*town.xy[start], *town.xy[end]),
        "road_type": kind,
        "one_way": "yes" if is_one_way else "no",
        "speed": 50,
        "lanes": 2,
        "toll": 0.1 * float(town.options["toll_scale"] or 1) if is_tolled else None,
        "capacity": 600 * town.options["capacity_factor"],
    }


def _site(town, rng):
    """It stands beside a street, with one access, or with one in and another out."""
    links = town.open_links(town.streets)
    a, b = _one_of(rng, [(a, b) for a, b in links if (b, a) in links and _is_a_block(town, a, b)])
    east, north = np.subtract(town.xy[b], town.xy[a])
    # Where connectors are generated, a fresh run would let others drive through the site.
    gates = {_one_of(rng, ["both", *["in"] * town.has_connectors]): _cut(town, a, b, 901)}
    if "in" in gates:
        gates["out"] = _cut(town, 901, b, 902)
    town.xy[SITE_ZONE] = tuple(np.add(town.xy[901], (-0.2 * north, 0.2 * east)).round(1))
    _with_fields_for_constants(town)
    types = [*town.options["road_types"], RoadType("access", copenhagen="urban roads")]
    town.options.update(road_types=types, delay_function="curve")
    town.by_type["access"] = {"curve": "bpr", "alpha": 0, "beta": 1, "weight": 1}
    for way, gate in gates.items():
        minutes = 0.06 * town.metres([SITE_ZONE, gate]) / Options().connector_speed
        road = Road([SITE_ZONE, gate], "access", town.new_values("access", minutes, 1e9))
        for side, other in zip(SIDES, ("in", "out")):
            road.sides[side].update(open=way != other, lanes=1)
        town.roads.append(road)
    if not town.has_connectors:
        _with_access_like_its_street(town)

    arrivals, departures = rng.uniform(20, 250, 2).round().tolist()
    chosen, shares = rng.choice(len(town.zones), 3, False), np.array([50, 30, 20])
    name = _one_of(rng, list(town.trips))
    own = {part.name: part.scale for part in town.options.get("classes", [])}.get(name, 1)
    listed = "; ".join(f"{town.zones[n]}={share}" for n, share in zip(chosen, shares))
    town.zones.append(SITE_ZONE)
    town.trips = {key: np.pad(matrix, (0, 1)) for key, matrix in town.trips.items()}
    unscaled = shares / 100 / own / town.options["scale"]
    town.trips[name][chosen, -1], town.trips[name][-1, chosen] = np.outer(
        [arrivals, departures], unscaled
    )
    return {
        "geometry": "POINT ({} {})".format(*town.xy[SITE_ZONE]),
        "arrivals": arrivals,
        "departures": departures,
        "access": "; ".join("{} {} {}".format(*town.xy[n], way) for way, n in gates.items()),
        "shares": listed,
        "class": name if len(town.trips) > 1 else None,
    }


def _with_access_like_its_street(town):
    """A public road to a street for access only would make the site's trips through traffic.

    It is marked by class, since no connector is generated to a road that the run marks.
    """
    street = next(road.kind for road in town.streets if 901 in road.nodes)
    for number, part in enumerate(town.options.get("classes", [])):
        kinds = part.no_through or town.options["no_through"]
        if street in kinds.split(","):
            town.options["classes"][number] = replace(part, no_through=f"{kinds},access")


def _is_a_block(town, a, b):
    return np.abs(np.subtract(town.xy[a], town.xy[b])).min() < 130 and max(a, b) < SITE_ZONE


def _with_fields_for_constants(town):
    """What a run gives to all roads, an access does not get."""

    def as_field(name, given):
        if given in ("none", pair(name)):
            return given
        for road in town.roads:
            for values in road.sides.values():
                values[name] = float(given)
        return pair(name)

    options = town.options
    options.update({name: as_field(name, options[name]) for name in ("toll", "background_flow")})
    if "classes" in options:
        cars, lorries = options["classes"]
        options["classes"] = [cars, replace(lorries, toll=as_field("hgv_toll", lorries.toll))]


def _cut(town, a, b, node=900):
    share = 0.4
    town.xy[node] = tuple((1 - share) * np.array(town.xy[a]) + share * np.array(town.xy[b]))
    road = next(road for road in town.streets if {(a, b), (b, a)} & set(road.steps("AB")))
    whole = town.metres(road.nodes)
    road.nodes.insert(max(road.nodes.index(a), road.nodes.index(b)), node)
    if town.has_node_ids:
        town.roads.append(Road(road.nodes[1:], road.kind, deepcopy(road.sides)))
        road.nodes.pop()
        for half in (road, town.roads[-1]):
            for values in half.sides.values():
                for name in ("time", "toll", "hgv_toll"):
                    values[name] *= town.metres(half.nodes) / whole

    def moved(end, junction):
        return node if {end, junction} == {a, b} else end

    town.turns = [((moved(p, q), q, moved(r, q)), *rest) for (p, q, r), *rest in town.turns]
    for junction, control in town.controls.items():
        control.greens = {moved(n, junction): green for n, green in control.greens.items()}
        control.main = tuple(moved(n, junction) for n in control.main)
        control.pockets = [(moved(p, junction), moved(r, junction)) for p, r in control.pockets]
    return node


EDITS = {
    "time": _amount("time", ("percent", 5), ("percent", -40), ("add", 0.7), ("set", 1.5)),
    "capacity": _amount("capacity", ("percent", -5), ("percent", -40), ("add", 200), ("set", 250)),
    "toll": _amount("toll", ("add", 0.02), ("add", 0.5), ("set", 0.3)),
    "alpha": _amount("alpha", ("percent", 50)),
    "beta": _amount("beta", ("add", 1)),
    "speed": _speed,
    "closure": _closure,
    "demand": _demand,
    "lanes": _lanes,
    "ban": _ban,
    "one_way": _one_way,
    "reverse": _reverse,
    "two_way": _two_way,
    "ban_turn": _ban_turn,
    "allow_turn": _allow_turn,
    "turn_delay": _turn_delay,
    **{kind: _control(kind) for kind in CONTROL_KINDS},
    "no_control": _control("none"),
    "retime": _retime,
    "cycle": _cycle,
    "green": _green,
    "turn_lane": _turn_lane,
    NEW_ROAD: _new_road,
}
