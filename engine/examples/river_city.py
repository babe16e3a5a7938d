"""A synthetic city on a river with four bridges. No part of it is real.

Streets are laid out on a grid of (column, row), with the river between rows 0 and 1. One smooth
warp then bends the streets, the zones and the river alike. The city lies at sea, by 0° N 0° E.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..geometry.shapes import POLYGON, Shapes
from ..inputs.options import Options
from ..inputs.tables.table import Cells, Table
from ..model.control.junction import ROUNDABOUT, SIGNAL
from ..results.maps import qml
from ..results.maps.styles import StyledTable

TITLE = "River city (synthetic)"
OPTIONS = Options(currency="EUR")
_CRS = "EPSG:3857"
_BLOCK_METRES = 330
_ZONE_SIZE = 4
_TRIPS = 30_000
_BRIDGES = {-14: "West Bridge", -5: "Old Bridge", 3: "Market Bridge", 14: "East Bridge"}
_AVENUES = {-14: "Ring Road West", -10: "Mill Street", -5: "Castle Avenue", -1: "Church Street",
            3: "Market Avenue", 9: "Foundry Street", 14: "Ring Road East"}  # fmt: skip
_STREETS = {-9: "Ring Road South", -5: "Station Avenue", -1: "South Quay", 2: "North Quay",
            6: "Park Avenue", 10: "Ring Road North"}  # fmt: skip
_SPEED_AND_CAPACITY = {
    "trunk": (75, 2000),
    "primary": (50, 1900),
    "secondary": (42, 1000),
    "residential": (24, 400),
}

# By row of the roads, for both directions: the flows at a spread of 0.8, with 5% of noise.
_COUNTS = {512: 1370, 534: 970, 689: 350, 1249: 2000, 1045: 240, 819: 980, 842: 1440, 831: 4840,
           315: 160, 328: 520, 1016: 760, 523: 3740, 335: 830, 1022: 1040, 1240: 1610, 453: 1210,
           993: 1190, 422: 1220, 965: 1110, 165: 1260, 184: 1400, 316: 770, 175: 1790}  # fmt: skip

Node = tuple[int, int]


def _warp(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    v = row - 0.5
    v = v + 0.35 * np.clip(2 * v, -1, 1)  # room for the river
    meander = (1.9 * np.sin(column / 4.6 + 0.6) + 0.12 * column) * np.exp(-((v / 11) ** 2))
    x = column * (0.92 + 0.22 * (column / 20) ** 2 - 0.24 * (v / 13) ** 2)
    y = v * (0.95 + 0.22 * (v / 13) ** 2 - 0.26 * (column / 20) ** 2) + meander
    x = x + 0.8 * np.sin(v / 3.4 + column / 9)
    wobble = 0.13 * np.sin(1.3 * v + 0.7 * column), 0.13 * np.sin(1.1 * column - 0.8 * v)
    return _BLOCK_METRES * np.column_stack([x + wobble[0], y + wobble[1]])


def _curve(*corners: tuple[float, float], steps: int = 4) -> np.ndarray:
    """Return the warped line through corners of the grid."""
    along = np.linspace(0, len(corners) - 1, steps * (len(corners) - 1) + 1)
    return _warp(*(np.interp(along, range(len(corners)), axis) for axis in zip(*corners)))


def _zone_corners() -> list[Node]:
    """Return the south-west node of each zone."""
    return [(c, r) for r in range(-11, 13, _ZONE_SIZE) for c in range(-18, 18, _ZONE_SIZE)]


def _streets(generator: np.random.Generator) -> Iterator[tuple[Node, Node, str, str | None]]:
    offsets = [(c, r) for c in range(_ZONE_SIZE) for r in range(_ZONE_SIZE)]
    nodes = {(c + dc, r + dr) for c, r in _zone_corners() for dc, dr in offsets}
    for column, row in sorted(nodes):
        for end in ((column + 1, row), (column, row + 1)):
            is_avenue = end[0] == column
            name = _AVENUES.get(column) if is_avenue else _STREETS.get(row)
            if (
                name
                and name.startswith("Ring")
                and not (column >= -14 and end[0] <= 14 and row >= -9 and end[1] <= 10)
            ):
                name = None
            kind = "residential"
            if name:
                kind = (
                    "trunk"
                    if name.startswith("Ring")
                    else "primary"
                    if "Avenue" in name
                    else "secondary"
                )
            if is_avenue and row == 0:
                name = _BRIDGES.get(column)
                if not name:
                    continue
            if end in nodes and (name or generator.random() > 0.2):
                yield (column, row), end, kind, name


def _roads(generator: np.random.Generator) -> Table:
    streets = list(_streets(generator))
    number = {
        node: n for n, node in enumerate(sorted({node for s in streets for node in s[:2]}), 1)
    }
    start, end = np.array([(number[a], number[b]) for a, b, _, _ in streets]).T
    graph = sparse.coo_matrix((np.ones(len(start)), (start, end)), shape=(len(number) + 1,) * 2)
    part = connected_components(graph, directed=False)[1]
    speed, capacity = np.array([_SPEED_AND_CAPACITY[street[2]] for street in streets], float).T
    columns = {
        "name": [street[3] for street in streets],
        "highway": [street[2] for street in streets],
        "from_node": start,
        "to_node": end,
        "direction": np.zeros(len(streets), int),
        "speed_kmh": speed,
        "capacity": capacity,
    }
    lines = Shapes.lines([_curve(*street[:2]) for street in streets], _CRS)
    return Table.of("roads", columns, lines).take(
        np.flatnonzero(part[start] == np.bincount(part).argmax())
    )


def _polygons(name: str, columns: dict[str, Cells], rings: list[np.ndarray]) -> Table:
    sizes = np.array([len(ring) for ring in rings])
    return Table.of(name, columns, Shapes.single_parts(POLYGON, _CRS, np.vstack(rings), sizes))


def _box(west: float, south: float, east: float, north: float, steps: int) -> np.ndarray:
    return _curve(
        (west, south), (east, south), (east, north), (west, north), (west, south), steps=steps
    )


def _zones() -> Table:
    rings = []
    for column, row in _zone_corners():
        south = row - 0.5 + 0.3 * (row == 1)
        north = row + _ZONE_SIZE - 0.5 - 0.3 * (row == 1 - _ZONE_SIZE)
        rings.append(_box(column - 0.5, south, column + _ZONE_SIZE - 0.5, north, 16))
    return _polygons("zones", {"zone": np.arange(1, len(rings) + 1)}, rings)


def _demand(generator: np.random.Generator) -> Table:
    """A morning gravity model: homes everywhere, jobs north of the river and to the south-east."""
    centre = np.array(_zone_corners()) + 1.5

    def around(x: float, y: float, radius: float) -> np.ndarray:
        return np.exp(-((centre - (x, y)) ** 2).sum(axis=1) / radius**2)

    homes = (0.6 + around(-3, -5, 10)) * generator.uniform(0.7, 1.3, len(centre))
    jobs = (0.5 + 3.5 * around(0, 4, 6.5) + 1.5 * around(12, -4, 5)) * generator.uniform(
        0.7, 1.3, len(centre)
    )
    km = np.linalg.norm(centre[:, None] - centre, axis=2) * _BLOCK_METRES / 1000
    trips = homes[:, None] * jobs * np.exp(-km / 3.2)
    trips = (_TRIPS * trips / trips.sum()).round()
    origin, destination = np.nonzero(trips > 1)
    return Table.of(
        "demand",
        {"origin": origin + 1, "destination": destination + 1, "trips": trips[origin, destination]},
    )


def _counts(roads: Table) -> Table:
    counted = roads.take(np.array(list(_COUNTS)))
    names = counted.columns["name"]
    values: dict[str, Cells] = {
        "site": np.arange(1, len(names) + 1),
        "road": names,
        "count": list(_COUNTS.values()),
        "screenline": ["River" if name in _BRIDGES.values() else None for name in names],
    }
    return Table.of(
        "counts", values, counted.shapes and Shapes.points(counted.shapes.vertex_at(0.5), _CRS)
    )


def _controls(roads: Table) -> Table:
    """Where named roads meet: signals on the avenues, and roundabouts elsewhere."""
    kinds: dict[int, list[str]] = {}
    places, shapes = {}, cast(Shapes, roads.shapes)
    for side, end in enumerate(("from_node", "to_node")):
        for node, kind, xy in zip(roads.cells(end), roads.cells("highway"), shapes.vertex_at(side)):
            kinds.setdefault(node, []).extend([kind] * (kind != "residential"))
            places[node] = xy
    nodes = [node for node in sorted(kinds) if len(kinds[node]) > 2]
    has_primary = ["primary" in kinds[node] for node in nodes]
    values: dict[str, Cells] = {
        "node": nodes,
        "control": [SIGNAL if is_main else ROUNDABOUT for is_main in has_primary],
        "lanes": [3 if is_main else 2 for is_main in has_primary],
    }
    return Table.of("controls", values, Shapes.points(np.array([places[n] for n in nodes]), _CRS))


def _rates() -> Table:
    """For the morning peak hour. They stand for no survey."""
    uses = "Houses", "Offices", "Supermarket"
    values: dict[str, Cells] = {
        "land_use": [f"{use} (made up)" for use in uses],
        "unit": ["dwellings", "100 m²", "100 m²"],
        "arrivals": np.array([0.15, 1.2, 3.0]),
        "departures": np.array([0.45, 0.2, 2.5]),
        "pass_by": np.array([0.0, 0.0, 30.0]),
    }
    return Table.of("rates", values)


def build() -> list[StyledTable]:
    generator = np.random.default_rng(7)
    river = _polygons("river", {"name": ["River"]}, [_box(-20.5, 0.22, 19.5, 0.78, 160)])

    def style(label: str, stroke: qml.Stroke) -> str:
        return qml.document([qml.Rule(label, "", [stroke])])

    roads = _roads(generator)
    return [
        StyledTable(_rates(), "Trip rates (made up)"),
        StyledTable(_demand(generator), "Trips, morning peak hour"),
        StyledTable(_zones(), "Zones", style("Zone", qml.fill("#f7f5f0"))),
        StyledTable(river, "River", style("River", qml.fill("#d5e8f2", outline="#d5e8f2"))),
        StyledTable(roads, "Roads", style("Road", qml.line("#dcdcdc", 0.15))),
        StyledTable(_controls(roads), "Junction controls", style("Control", qml.dot("#999999", 1))),
        StyledTable(_counts(roads), "Counts (synthetic)", style("Count", qml.dot("#ffffff", 1.6))),
    ]
