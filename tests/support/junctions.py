"""One crossroads with a zone at the end of each arm, and a grid of them."""

import warnings

import numpy as np

from purc_traffic.engine.inputs import Options, check_inputs
from purc_traffic.engine.results import assign
from purc_traffic.engine.results.maps.junction_maps import turn_table
from purc_traffic.engine.study.junction_levels import of_run

MIDDLE, ENDS = 5, {"S": 1, "W": 2, "N": 3, "E": 4}
XY = {5: (0, 0), 1: (0, -500), 2: (-500, 0), 3: (0, 500), 4: (500, 0)}
_FROM = {"NB": 1, "EB": 2, "SB": 3, "WB": 4}
PLAIN = {"direction": "two_way", "speed": 50, "capacity": 1900, "capacity_per": "link"}


def ends_of(movement):
    """Such as NBL: northbound, turning left."""
    start = _FROM[movement[:2]]
    return start, (start + "LTR".index(movement[2])) % 4 + 1


def lines(xy, pairs, **columns):
    def point(node):
        return f"{430_000 + xy[node][0]} {290_000 + xy[node][1]}"

    a, b = zip(*pairs)
    wkt = [f"SRID=27700;LINESTRING ({point(p)}, {point(q)})" for p, q in pairs]
    return {"a": a, "b": b, **columns, "wkt": wkt}


def roads(arms="SWNE", main_lanes=1):
    return lines(
        XY,
        [(ENDS[arm], MIDDLE) for arm in arms],
        name=["Main Street" if arm in "WE" else "Side Lane" for arm in arms],
        highway=["primary" if arm in "WE" else "residential" for arm in arms],
        lanes=[main_lanes if arm in "WE" else 1 for arm in arms],
    )


def trips(flows):
    origin, destination = zip(*(ends_of(key) if isinstance(key, str) else key for key in flows))
    return {"origin": origin, "destination": destination, "trips": list(flows.values())}


def table(folder, text, name="controls.csv"):
    """Write rows that are separated by a bar."""
    (folder / name).write_text("\n".join(text.split("|")) + "\n", encoding="utf-8")
    return str(folder / name)


def solved(network, flows, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return assign(network, trips(flows), **{**PLAIN, **options})


def checked(network, flows, **options):
    return check_inputs(network, trips(flows), None, Options.of(**{**PLAIN, **options}))


def by_turn(run):
    """Return each turn's row of the table, by its first and last nodes."""
    found = of_run(run)
    cells = turn_table(found, found.places).table.columns
    rows = [{name: column[n] for name, column in cells.items()} for n in range(len(cells["flow"]))]
    return {(row["from_node"], row["to_node"]): row for row in rows}


def levels(folder, controls, flows, network=None, **options):
    """Return a function from a movement to its row."""
    run = solved(network or roads(), flows, controls=table(folder, controls), **options)
    rows = by_turn(run)
    return lambda movement: rows[ends_of(movement)]


def grid(size=4, total=5000):
    """Return its roads and trips. The zones lie beyond the ends of the streets."""
    rng, xy = np.random.default_rng(3), {}
    for i, j in np.ndindex(size + 2, size + 2):
        xy[100 + 10 * i + j] = 300 * np.array([i, j]) + rng.integers(-30, 30, 2)
    inner = range(1, size + 1)
    pairs = [(100 + 10 * i + j, 101 + 10 * i + j) for i in inner for j in range(size + 1)]
    pairs += [(100 + 10 * i + j, 110 + 10 * i + j) for j in inner for i in range(size + 1)]
    zones = sorted(
        n for n in {n for pair in pairs for n in pair} if {n // 10 % 10, n % 10} - {*inner}
    )
    flows = {(a, b): rng.uniform() for a in zones for b in zones if a != b}
    scale = total / sum(flows.values())
    network = lines(xy, pairs, lanes=rng.choice([1, 1, 2], len(pairs)))
    return network, {pair: scale * value for pair, value in flows.items()}
