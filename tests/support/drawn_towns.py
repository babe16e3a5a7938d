"""Small random towns as a user would hold them: tables of roads, zones, trips and turns.

Each draws all its options together, so that every two of them meet in some town.
"""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from purc_traffic.engine.inputs import ClassOptions, RoadType
from purc_traffic.engine.model.delay import DELAY_FUNCTIONS
from purc_traffic.engine.model.perturbation import PERTURBATIONS
from purc_traffic.engine.results import assign
from purc_traffic.engine.solver.backend import BACKENDS

ABOUT = 1.5  # "within about 3%" allows 4.5%
BLOCK_METRES = 400
# Only where junctions are split does a turn scatter routes, as a road of 1 cm would. One side of a
# comparison may have split them, and the other not.
TURN_SCATTER = 0.01 / BLOCK_METRES
SIDES = "AB", "BA"
TYPES = {"avenue": "other national roads", "street": "urban roads", "lane": "smaller roads"}
BY_SIDE = ("time", "capacity", "lanes", "alpha", "beta", "toll", "background_flow", "hgv_toll")


def seeds(usual, more=0):
    """The ``more`` are slow tests. PURC_DRAWS=2000 runs so many, and 500:600 those seeds."""
    if "PURC_DRAWS" in os.environ:
        return range(*map(int, os.environ["PURC_DRAWS"].split(":")))
    later = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(usual, usual + more))
    return [*range(usual), *later]


@dataclass(eq=False)
class Road:
    nodes: list
    kind: str
    sides: dict  # the values of each direction, with "open" and "no_hgv"
    is_edited: bool = False

    def steps(self, side):
        nodes = self.nodes if side == "AB" else self.nodes[::-1]
        return list(zip(nodes, nodes[1:]))


@dataclass
class Control:
    kind: str
    cycle: float | None = None
    greens: dict = field(default_factory=dict)  # by the node that the approach comes from
    main: tuple = ()  # two such nodes
    pockets: list = field(default_factory=list)  # the nodes before and after
    is_edited: bool = False


@dataclass
class Town:
    xy: dict
    roads: list
    zones: list  # their nodes
    trips: dict  # by class, a matrix in the order of the zones
    turns: list  # three nodes, minutes or "ban", and a class
    options: dict
    by_type: dict
    backend: str
    has_node_ids: bool
    has_connectors: bool
    name_of: dict = field(default_factory=dict)
    controls: dict = field(default_factory=dict)  # by node

    @property
    def streets(self):
        return [road for road in self.roads if road.kind not in ("connector", "access")]

    @property
    def is_thinned(self):
        return self.options.get("thin") == "yes"

    def metres(self, nodes):
        return np.hypot(*np.diff([self.xy[node] for node in nodes], axis=0).T).sum()

    def link_ids(self, road, side):
        """Return the ids of its pieces, in driving order."""
        fid, count = self.roads.index(road) + 1, len(road.nodes) - 1
        ids = [f"{fid}.{n + 1}:{side}" if count > 1 else f"{fid}:{side}" for n in range(count)]
        return ids if side == "AB" else ids[::-1]

    def open_links(self, roads=None):
        """Return each link's id by its two nodes."""
        return {
            step: link
            for road in self.roads
            if roads is None or road in roads
            for side in SIDES
            if road.sides[side]["open"]
            for step, link in zip(road.steps(side), self.link_ids(road, side))
        }

    def movements(self):
        links = self.open_links(self.streets)
        return [(a, b, d) for a, b in links for c, d in links if b == c]

    def around(self, node):
        """Return the nodes at the other end of its open streets."""
        return sorted({a + b - node for a, b in self.open_links(self.streets) if node in (a, b)})

    def new_values(self, kind, minutes, capacity):
        values = dict.fromkeys(("toll", "background_flow", "hgv_toll", "no_hgv"), 0)
        values.update(self.by_type[kind], time=minutes, capacity=capacity, lanes=2, open=True)
        return {side: dict(values) for side in SIDES}

    def run(self, folder, **more):
        options = {**self.options, **more}
        if self.turns:
            options["turns"] = str(self._write_turns(folder / "turns.csv"))
        if self.controls:
            options["controls"] = str(self._write_controls(folder / "controls.csv"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return assign(self._roads(), self._demand(), self._zones(), **options)

    def _name(self, node):
        return self.name_of.get(node, node)

    def _roads(self):
        rows = []
        for road in self.roads:
            ab, ba = (road.sides[side]["open"] for side in SIDES)
            points = ", ".join("{} {}".format(*self.xy[node]) for node in road.nodes)
            row = {"wkt": f"LINESTRING ({points})", "kind": road.kind}
            row["way"] = [["N", "TF"], ["FT", "B"]][ab][ba]
            if self.has_node_ids:
                row.update(a=self._name(road.nodes[0]), b=self._name(road.nodes[-1]))
            for name in (*BY_SIDE, "no_hgv"):
                row.update({f"{name}_{side}": road.sides[side][name] for side in SIDES})
            row.update({name: road.sides["AB"][name] for name in ("curve", "weight")})
            rows.append(row)
        return {name: [row[name] for row in rows] for name in rows[0]}

    def _zones(self):
        if self.has_node_ids:
            return None
        points = ["POINT ({} {})".format(*self.xy[node]) for node in self.zones]
        return {"zone": [self._name(zone) for zone in self.zones], "wkt": points}

    def _demand(self):
        names = [self._name(zone) for zone in self.zones]
        ends = {"origin": [a for a in names for _ in names], "destination": names * len(names)}
        return {**ends, **{name: matrix.ravel() for name, matrix in self.trips.items()}}

    def _write_turns(self, path):
        links = self.open_links()
        rows = [
            f"{links[a, b]},{links[b, c]},{penalty},{name}"
            for (a, b, c), penalty, name in self.turns
            if (a, b) in links and (b, c) in links
        ]
        path.write_text("\n".join(["from_link,to_link,penalty,class", *rows]) + "\n")
        return path

    def _write_controls(self, path):
        links, rows = self.open_links(), ["x,y,control,cycle,main,approach,turns,lanes,green"]
        for node, control in self.controls.items():
            main = [links.get((n, node)) or links.get((node, n)) for n in control.main]
            start = "{},{},".format(*self.xy[node])
            rows.append(
                f"{start}{control.kind},{control.cycle or ''},{';'.join(filter(None, main))},,,,"
            )
            rows += [
                f"{start},,,{links[n, node]},,,{green}"
                for n, green in control.greens.items()
                if (n, node) in links
            ]
            rows += [
                f"{start},,,{links[a, node]},{links[node, b]},1,"
                for a, b in control.pockets
                if (a, node) in links and (node, b) in links
            ]
        path.write_text("\n".join(rows) + "\n")
        return path


def pair(name):
    return f"{name}_AB,{name}_BA"


def draw_town(seed, needs=(), may_thin=True):
    """``needs`` names what must be there: "classes", "controls", "site", or "toll" in a field."""
    rng = np.random.default_rng(seed)

    def chance(share):
        return bool(rng.random() < share)

    def one_of(values):
        return list(values)[rng.integers(len(values))]

    is_thinned = chance(0.15) and may_thin
    rows, columns = (5, 5) if is_thinned else (3, one_of([3, 4]))
    grid = np.arange(rows * columns).reshape(rows, columns) + 101
    xy = {
        int(node): tuple((BLOCK_METRES * np.array(place) + rng.uniform(-60, 60, 2)).round(1))
        for place, node in np.ndenumerate(grid)
    }
    curves = [one_of(DELAY_FUNCTIONS)] * len(TYPES)
    curves = [one_of(DELAY_FUNCTIONS) for _ in TYPES] if chance(0.3) else curves
    by_type = {
        kind: {
            "curve": curve,
            "alpha": rng.uniform(*{"conical": (2, 6), "bpr": (0.15, 1)}.get(curve, (0.1, 0.8))),
            "beta": one_of([2, 4]),
            "weight": one_of([1, 1, 1.3]),
        }
        for kind, curve in zip([*TYPES, "connector"], [*curves, "bpr"])
    }
    backend = one_of([name for name in BACKENDS if name != "auto"])
    has_node_ids = chance(0.5)
    town = Town(xy, [], [], {}, [], {}, by_type, backend, has_node_ids, chance(0.5) or has_node_ids)
    if "site" in needs:  # a centroid is found only at a connector, which an access is not
        town.has_connectors = has_node_ids
    _draw_streets(town, grid, rng)
    _draw_zones(town, grid.ravel() if is_thinned else rng.choice(grid.ravel(), 5, False))

    names = ["cars", "hgv"] if "classes" in needs or chance(0.5) else ["trips"]
    size = len(town.zones)
    for name, total in zip(names, (rng.uniform(1500, 4000) * rows / 3, 400)):
        matrix = rng.uniform(0.2, 1, (size, size)) * (rng.random((size, size)) < 0.9)
        town.trips[name] = (total * matrix / matrix.sum()).round(2)
    if chance(0.5):
        turns = town.movements()
        for n in rng.choice(len(turns), 6, False):
            name = one_of(["", names[-1]]) if len(names) > 1 else ""
            town.turns.append((turns[n], one_of(["ban", 0.1, 0.4]), name))

    def extra(name, constant):
        """A constant is for each row, so a row that is cut in two would have it twice."""
        choices = ["none", pair(name)] + [constant] * (not has_node_ids)
        return pair(name) if name in needs else one_of(choices)

    town.options = {
        **({"from_node": "a", "to_node": "b"} if has_node_ids else {"split": "yes"}),
        **{name: pair(name) for name in ("time", "capacity", "lanes", "alpha", "beta")},
        "time_unit": "min",
        "capacity_per": "link",
        "direction": "way",
        "road_type": "kind",
        "road_types": [RoadType(kind, copenhagen=name) for kind, name in TYPES.items()]
        + [RoadType("connector", copenhagen="urban roads")],
        "delay_function": curves[0] if len(set(curves)) == 1 else "curve",
        "toll": extra("toll", "0.05"),
        "toll_scale": "" if "toll" in needs else one_of(["", "0.5"]),
        "background_flow": extra("background_flow", "60"),
        "fixed_cost": one_of(["none"] + ["0.1"] * (not has_node_ids)),
        "time_weight": one_of(["none", "weight"]),
        "copenhagen": chance(0.25),
        "no_through": "lane" if chance(0.3) else "none",
        "capacity_factor": one_of([1, 1.5]),
        "period_hours": one_of([1, 2]),
        "scale": one_of([1, 0.8]),
        "spread": one_of([0.3, 0.8, 1.75]),
        "perturbation": one_of(PERTURBATIONS),
        "value_of_time": one_of([15, 30]),
        "elasticity": one_of([0, 0, -0.4, -1]),
        "turn_penalties": one_of(["none", "none", "usual", "15,5,2"]),
        "driving_side": one_of(["right", "left"]),
        "u_turns": chance(0.3),
        "through_zones": "block",
        "thin": "yes" if is_thinned else "no",
        "sampling_error": 30,
        "tolerance": 1e-9,
    }
    if len(set(curves)) == 1:
        by_type["connector"].update(by_type["lane"])
        for road in town.roads[len(town.streets) :]:
            road.sides = town.new_values("connector", 0.2, 9999)
    if town.has_connectors:
        town.options["file_connectors"] = "connector"
    if not has_node_ids:
        joined_by = "centroids" if town.has_connectors else "connectors"
        town.options.update(zone_node=joined_by, connectors=1)
    if len(names) > 1:
        lorries = ClassOptions(
            "hgv",
            matrix="hgv",
            scale=one_of([1, 0.7]),
            car_equivalents=one_of([1, 2.5]),
            value_of_time=one_of([None, 45]),
            spread=one_of([None, 0.5]),
            perturbation=one_of(["", *PERTURBATIONS]),
            toll_factor=one_of([1, 3]),
            toll=extra("hgv_toll", "0.2"),
            banned=pair("no_hgv") if "classes" in needs else one_of(["", "lane", pair("no_hgv")]),
            elasticity=one_of([None, 0, -0.2]),
        )
        # From a generator of its own, which leaves the rest of each seed's town as it is.
        own = np.random.default_rng([seed, 1]).choice(["", "none", "lane", "street", "lane,street"])
        lorries = replace(lorries, no_through=str(own))
        town.options["classes"] = [ClassOptions("cars", matrix="cars"), lorries]
    _draw_controls(town, np.random.default_rng([seed, 2]), "controls" in needs, may_thin)
    return town


def _draw_controls(town, rng, are_needed, may_guess):
    """A scenario keeps the greens of a guessed signal, where a fresh run would retime it."""
    if rng.random() > 0.3 and not are_needed:
        return
    links = town.open_links(town.streets)
    nodes = [node for node in town.xy if len(town.around(node)) > 2]
    nodes.sort(key=lambda node: any((n, node) not in links for n in town.around(node)))
    kinds = [
        "signal",
        "signal",
        *rng.permutation(["stop", "give_way", "all_way_stop", "roundabout"]),
    ]
    for node, kind in zip(nodes[:-1], map(str, kinds)):
        control = town.controls[node] = Control(kind)
        others = town.around(node)
        if kind == "signal":
            control.cycle, control.greens = 60, {n: 26 for n in others if (n, node) in links}
        elif kind in ("stop", "give_way"):
            control.main = next((a, b) for a in others for b in others if a + b == 2 * node)
    town.options["junction_constants"] = str(rng.choice(["", "saturation=1700, slowing=4"]))
    town.options["other_junctions"] = "guess" if rng.random() < 0.3 and may_guess else "none"


def _draw_streets(town, grid, rng):
    """The outer streets run both ways, so that no single edit cuts the town in two."""
    for lines in (grid, grid.T):
        for number, line in enumerate(lines.tolist()):
            is_inner = 0 < number < len(lines) - 1
            while len(line) > 1:
                count = 2 if town.has_node_ids else rng.integers(2, 4)
                nodes, line = line[:count], line[count - 1 :]
                kind = rng.choice(list(TYPES), p=[0.4, 0.4, 0.2])
                kind = [*TYPES, kind][min(len(town.roads), len(TYPES))]  # each occurs
                road = Road(nodes, str(kind), town.new_values(kind, 0, 0))
                for values in road.sides.values():
                    values.update(
                        time=0.06 * town.metres(nodes) / rng.uniform(25, 60),
                        capacity=rng.uniform(300, 800),
                        toll=rng.choice([0, 0, 0.15]),
                        background_flow=rng.choice([0, 80]),
                        hgv_toll=rng.choice([0, 0.3]),
                        no_hgv=int(rng.random() < 0.1),
                    )
                town.roads.append(road)
            if is_inner and number == 1:
                town.roads[-1].sides[rng.choice(SIDES)]["open"] = False


def _draw_zones(town, nodes):
    for zone, node in enumerate(map(int, nodes), 1):
        town.xy[zone] = tuple(np.add(town.xy[node], (45, 35)).round(1))
        town.zones.append(zone)
        if town.has_connectors:
            town.roads.append(
                Road([zone, node], "connector", town.new_values("connector", 0.2, 9999))
            )


def flows_by_place(model, class_flow):
    """Return the flows by where each link starts and ends, which holds across ids and orders."""
    lines = model.links.shapes
    ends = np.hstack([lines.vertex_at(0), lines.vertex_at(1)]).round(4).round()  # .5 is drawn too
    found = {}
    for place, flow in zip(map(tuple, ends.tolist()), class_flow.T):
        if place[:2] != place[2:]:  # the connector of a zone that stands on its node
            found[place] = found.get(place, 0) + flow
    return found


def assert_same_flows(first, second, atol):
    for place in {*first, *second}:
        a, b = first.get(place, 0), second.get(place, 0)
        assert np.abs(a - b).max() <= atol, f"{a} against {b} on the link {place}"
