"""Independent statements of the model, as plain and slow as can be."""

import heapq
from collections import defaultdict

import numpy as np

SLOPE = {"entropy": np.log1p, "quadratic": lambda x: 2 * x}
CURVATURE = {"entropy": lambda x: 1 / (1 + x), "quadratic": lambda x: 2 + 0 * x}
VALUE = {"entropy": lambda x: (1 + x) * np.log(1 + x) - x, "quadratic": lambda x: x * x}


def bpr(network, flow):
    return network.free_flow_time * (1 + network.alpha * (flow / network.capacity) ** network.beta)


def scale(base):
    return base.settings.spread * np.maximum(base.network.length, 0.001)


def shares(base, origin, destination, travel_class=None):
    links, values = base.pair_flow(origin, destination, travel_class)
    x = np.zeros(base.network.link_count)
    x[links] = values
    return x


def cheapest_route(network, cost, origin, destination):
    leaving, blocked = defaultdict(list), set(network.centroids.tolist()) - {origin}
    for tail, head, value in zip(network.from_node.tolist(), network.to_node.tolist(), cost):
        leaving[tail].append((head, value))
    queue, done = [(0.0, 0, origin)], set()
    while queue:
        distance, _, node = heapq.heappop(queue)
        if node == destination:
            return distance
        if node not in done and node not in blocked:
            done.add(node)
            for head, value in leaving[node]:
                heapq.heappush(queue, (distance + value, id(head), head))
    return np.inf


def pair_faults(base, origin, destination):
    """Return a pair's worst imbalance, its marginal cost, and that of the cheapest route."""
    network, x = base.network, shares(base, origin, destination)
    surplus = defaultdict(float, {origin: 1.0, destination: -1.0})
    for link in np.flatnonzero(x):
        surplus[network.from_node[link]] -= x[link]
        surplus[network.to_node[link]] += x[link]
    marginal = bpr(network, base.flow) + scale(base) * SLOPE[base.settings.perturbation](x)
    cheapest = cheapest_route(network, marginal, origin, destination)
    return max(map(abs, surplus.values())), marginal @ x, cheapest


def rows(demand):
    return zip(demand.origin.tolist(), demand.destination.tolist(), demand.trips)


def dense_cost_jacobian(base):
    """The paper's formula: ∇x = −(P ∇²F P)⁺ for each pair, then the implicit function theorem."""
    network, count = base.network, base.network.link_count
    nodes = np.union1d(network.from_node, network.to_node)[:, None]
    incidence = 1.0 * (nodes == network.to_node) - (nodes == network.from_node)
    gradient = np.zeros((count, count))
    for origin, destination, trips in rows(base.classes[0].demand):
        x = shares(base, origin, destination)
        used = np.flatnonzero(x)
        a = incidence[:, used]
        projection = np.eye(len(used)) - np.linalg.pinv(a) @ a if used.size else np.zeros((0, 0))
        hessian = np.diag((scale(base) * CURVATURE[base.settings.perturbation](x))[used])
        values, vectors = np.linalg.eigh(projection @ hessian @ projection)
        vectors = vectors[:, values > 1e-9]
        gradient[np.ix_(used, used)] -= trips * (vectors / values[values > 1e-9]) @ vectors.T
    step = 1e-6 * base.flow
    rise = bpr(network, base.flow + step) - bpr(network, base.flow - step)
    slope = np.divide(rise, 2 * step, out=np.zeros(count), where=step > 0)
    return np.linalg.solve(np.eye(count) - gradient * slope, gradient)
