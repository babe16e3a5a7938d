"""A made-up town for sites and schemes: a high street, and a back lane that is a little longer.

             3
             |
          __13__
         /      \\
    1--11--------12--2
            x     |
                  4

Its roads have their lengths and times in fields, so that answers can be worked by hand.
"""

import csv
import warnings
from pathlib import Path

import numpy as np

from purc_traffic.engine.results import assign
from support.junctions import lines

XY = {1: (-600, 0), 2: (2600, 0), 3: (1000, 1200), 4: (2000, -700)}
XY |= {11: (0, 0), 12: (2000, 0), 13: (1000, 600)}
# By its nodes: a road's name, km, minutes and capacity. The first is the links 1:AB and 1:BA.
ROADS = {
    (11, 12): ("High Street", 2.0, 2.4, 900),
    (11, 13): ("Back Lane", 1.2, 1.4, 600),
    (13, 12): ("Back Lane", 1.2, 1.4, 600),
    (1, 11): ("West Road", 0.6, 0.6, 2000),
    (12, 2): ("East Road", 0.6, 0.6, 2000),
    (3, 13): ("North Road", 0.6, 0.6, 2000),
    (4, 12): ("South Road", 0.7, 0.7, 2000),
}
TRIPS = {(1, 2): 800, (2, 1): 500, (1, 4): 200, (3, 1): 60, (3, 2): 140, (4, 3): 100, (2, 4): 50}
OPTIONS = {"direction": "two_way", "capacity_per": "link", "through_zones": "block", "spread": 1}


def at(x, y):
    """On the British grid."""
    return 430_000.0 + x, 290_000.0 + y


def run(roads=ROADS, trips=TRIPS, xy=XY, **options):
    """``trips`` has a number for each pair, or one for cars and one for lorries."""
    columns = dict(zip(("name", "length_km", "time_min", "capacity"), zip(*roads.values())))
    origin, destination = zip(*trips)
    cells = np.reshape(list(trips.values()), (len(trips), -1)).T
    names = ["cars", "lorries"] if len(cells) > 1 else ["trips"]
    demand = {"origin": origin, "destination": destination, **dict(zip(names, cells))}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        settings = {**OPTIONS, "tolerance": 1e-10, **options}
        return assign(lines(xy, list(roads), **columns), demand, **settings)


def with_lorries(trips=TRIPS):
    return {pair: (count, 0.1 * count) for pair, count in trips.items()}


def by_nodes(model, values):
    network = model.network
    ends = zip(network.from_node.tolist(), network.to_node.tolist())
    return dict(zip(ends, np.asarray(values).T.tolist()))


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
