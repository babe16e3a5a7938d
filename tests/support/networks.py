"""Small networks made for tests."""

import numpy as np

from purc_traffic.engine import Demand, Network, TravelClass


def grid_ends(size):
    node = np.arange(size * size).reshape(size, size)
    a = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    b = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    return np.concatenate([a, b]), np.concatenate([b, a])


def random_case(seed, awkward=True):
    """A grid with gaps and shortcuts. An awkward one has every oddity that real data has."""
    random = np.random.default_rng(seed)
    size = int(random.integers(4, 8))
    tail, head = grid_ends(size)
    kept = random.random(len(tail)) > 0.15
    extra = random.integers(0, size * size, (2, size))  # these include loops
    twins = random.integers(0, len(tail), 4)
    tail, head = (
        np.concatenate([end[kept], more, end[twins]]) for end, more in zip((tail, head), extra)
    )
    count = len(tail)

    def values(low, high):
        drawn = random.uniform(low, high, count)
        return np.where(awkward & (random.random(count) < 0.12), 0, drawn)

    nodes = np.union1d(tail, head)
    zones = random.choice(nodes, 7, replace=False)
    network = Network(
        tail,
        head,
        free_flow_time=values(0.5, 3),
        capacity=random.uniform(60, 250, count),
        length=values(0.3, 2),
        alpha=values(0.1, 0.6),
        beta=random.choice([0, 0.5, 1, 2, 4], count) if awkward else random.uniform(2, 4, count),
        centroids=zones[:2],
    )
    return network, Demand(*random.choice(zones, (2, 16)), random.uniform(5, 120, 16))


def two_classes(demand, link_count):
    random = np.random.default_rng(5)
    lorries = Demand(demand.destination, demand.origin, 0.3 * demand.trips)
    return [
        TravelClass("cars", demand, value_of_time=12),
        TravelClass(
            "lorries",
            lorries,
            spread=0.9,
            perturbation="quadratic",
            car_equivalents=2.5,
            value_of_time=40,
            toll_factor=2,
            toll=random.uniform(0, 0.3, link_count),
            banned=random.random(link_count) < 0.05,
        ),
    ]
