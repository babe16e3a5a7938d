"""The seven public cases, in the units that their reference flows assume."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import pandas

from ...engine import Demand, Network
from ...engine.fitting.gravity_model import gravity
from ...engine.inputs import RoadType, read_demand, read_model, read_tntp
from ...engine.inputs.checked_model import Model

SHARED = Path(os.environ.get("PURC_SHARED", Path(__file__).resolve().parents[3] / "shared"))
# Folder, minutes per time unit and km per length unit.
_TNTP = {
    "sioux-falls": ("sioux-falls", 1, 1),
    "anaheim": ("anaheim", 1, 0.0003048),
    "winnipeg": ("winnipeg", 1, 1),
    "berlin-8046": ("berlin-center", 0.06, 0.001),
    "berlin-center": ("berlin-center", 0.06, 0.001),
    "chicago-sketch": ("chicago-sketch", 1, 1.609344),
}
REFERENCE_WELFARE = {
    "sioux-falls": -9_610_403.92,
    "anaheim": -2_168_511.14,
    "winnipeg": -1_269_282.38,
    "lima": -305_279.35,
    "berlin-8046": -1_618_879.38,
    "berlin-center": -1_609_073.01,
    "chicago-sketch": -28_981_120.56,
}


def read_case(name: str) -> tuple[Network, Demand]:
    data = SHARED / "data"
    if name == "lima":
        layers = data / "lima" / "lima.gpkg"
        model = read_model(layers, data / "lima" / "gmns" / "demand.csv", layers)
        return model.network, model.classes[0].demand
    if name == "roanoke":
        model = roanoke()
        return model.network, model.classes[0].demand
    if name == "chicago-regional":
        network, ends = chicago_regional()
        return network, gravity(network, *ends, beta=0.115)
    folder, minutes, km = _TNTP[name]
    network, demand = read_tntp(data / folder, minutes, km)
    if name == "berlin-8046":
        matrix = read_demand(data / folder / "trips_8046.csv")
        labels = np.array(matrix.labels)
        demand = Demand(labels[matrix.origin], labels[matrix.destination], matrix.trips)
    return network, demand


def reference_errors(name: str, flow: np.ndarray, welfare: float) -> tuple[float, float]:
    """Return the error of the flows, as a share of total flow, and that of welfare."""
    reference = np.loadtxt(SHARED / "reference" / f"{name}.csv", delimiter=",", skiprows=1)[:, 2]
    return np.abs(flow - reference).sum() / reference.sum(), abs(
        welfare / REFERENCE_WELFARE[name] - 1
    )


def roanoke() -> Model:
    return read_model(*(SHARED / "data" / "roanoke" / name for name in ("links.csv", "demand.csv")))


def roanoke_road_types() -> list[RoadType]:
    """The daily capacities that the tidied links assume, for the published network."""
    data = SHARED / "data"
    tidy = pandas.read_csv(data / "roanoke" / "links.csv")
    roads = tidy[~tidy.road_type.str.contains("connector")]
    published = pandas.read_csv(data / "roanoke" / "gmns" / "link.csv")
    lanes = published.set_index(["from_node_id", "to_node_id"]).lanes
    a_lane = roads.capacity / lanes[list(zip(roads.from_node, roads.to_node))].to_numpy()
    return [
        RoadType(name, lane_capacity=float(value))
        for name, value in a_lane.groupby(roads.road_type).max().items()
    ]


def mapped_model(name: str) -> Model:
    """Roanoke or central Berlin with their roads' lines, at a spread of 0.5."""
    folder = SHARED / "data" / name
    if name == "roanoke":
        return read_model(
            folder / "gmns", folder / "demand.csv", road_types=roanoke_road_types(), spread=0.5
        )
    return read_model(folder, folder, length_unit="m", time_unit="s", spread=0.5)


def chicago_regional() -> tuple[Network, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return the network without its tolls, and the zones with their trip ends."""
    folder = SHARED / "data" / "chicago-regional"
    zones, leaving, arriving = np.loadtxt(folder / "trip_ends.csv", delimiter=",", skiprows=1).T[:3]
    token = {"origin": [1], "destination": [2], "trips": [1]}
    network = read_model(folder, token, length_unit="mi", toll="none").network
    return network, (zones.astype(np.int64), leaving, arriving)


def random_pairs(count: int) -> tuple[Network, Demand]:
    """A quarter of Berlin's trips, among 1,001 zones: its centroids and some other nodes."""
    network, demand = read_case("berlin-center")
    generator = np.random.default_rng(0)
    zones = np.append(
        network.centroids,
        generator.choice(np.setdiff1d(network.from_node, network.centroids), 136, replace=False),
    )
    origin, step = np.divmod(generator.permutation(1001 * 1000)[:count], 1000)
    trips = Demand(
        zones[origin], zones[(origin + step + 1) % 1001], 0.25 * demand.trips.sum() / count
    )
    return network, trips
