"""Real networks. The benchmark checks the two slowest cases on both back ends."""

from dataclasses import replace

import numpy as np
import pytest
from support import networks, oracles

from purc_traffic.engine import Demand, Network, solve
from purc_traffic.engine.solver.backend import Backend
from purc_traffic.scripts.benchmark.cases import read_case, reference_errors

pytestmark = pytest.mark.usefixtures("data")


def assert_some_pairs_are_optimal(base, demand):
    for row in np.flatnonzero(base.has_route)[:: len(demand.trips) // 8]:
        imbalance, used, cheapest = oracles.pair_faults(
            base, demand.origin[row], demand.destination[row]
        )
        assert imbalance < 1e-9 and used - cheapest < 1e-5 * used


@pytest.mark.parametrize(
    "name",
    [
        "sioux-falls",
        "anaheim",
        *(pytest.param(n, marks=pytest.mark.slow) for n in ("winnipeg", "lima", "berlin-8046")),
    ],
)
def test_both_back_ends_give_the_reference(name):
    network, demand = read_case(name)
    results = [solve(network, demand, backend=backend) for backend in ("portable", "compiled")]
    for base in results:
        flow_error, welfare_error = reference_errors(name, base.flow, base.welfare)
        assert base.converged and base.relative_gap < 1e-6
        assert flow_error < 1e-5 and welfare_error < 1e-6
        assert_some_pairs_are_optimal(base, demand)
    assert [base.backend for base in results] == ["portable", "compiled"]
    assert np.abs(results[0].flow - results[1].flow).sum() < 1e-6 * results[0].flow.sum()


@pytest.mark.slow
def test_a_dense_matrix_gives_the_reference():
    case, texts = read_case("chicago-sketch"), set()
    base = solve(*case, backend="compiled", progress=lambda _, text: texts.add(text.split()[0]))
    flow_error, welfare_error = reference_errors("chicago-sketch", base.flow, base.welfare)
    assert "Sample" in texts
    assert base.converged and flow_error < 1e-5 and welfare_error < 1e-6


def test_routes_carry_over_when_roads_close_and_batches_shift(backend):
    network, demand = read_case("anaheim")
    early, late = slice(None, -300), slice(200, None)
    base, later = (
        Demand(demand.origin[rows], demand.destination[rows], demand.trips[rows])
        for rows in (early, late)
    )
    base = solve(network, base)
    is_road = np.minimum(network.from_node, network.to_node) > len(network.centroids)
    closed = replace(network, closed=is_road & (base.flow > np.quantile(base.flow, 0.99)))
    warm, cold = solve(closed, later, start=base), solve(closed, later)
    assert closed.closed.any() and not warm.flow[closed.closed].any()
    assert warm.converged and np.abs(warm.flow - cold.flow).sum() < 3e-6 * cold.flow.sum()


@pytest.mark.parametrize(("name", "factor"), [("anaheim", 4), ("winnipeg", 2)])
def test_heavy_congestion_needs_few_steps(name, factor):
    network, demand = read_case(name)
    base = solve(network, replace(demand, trips=factor * demand.trips))
    assert base.converged and base.iterations <= {"anaheim": 20, "winnipeg": 14}[name]
    assert_some_pairs_are_optimal(base, demand)


def test_results_do_not_depend_on_the_thread_count(backend, monkeypatch):
    monkeypatch.setattr(Backend, "gains_from_threads", lambda *_: True)
    network, demand = read_case("anaheim")
    one, three = (solve(network, demand, threads=count) for count in (1, 3))
    wider = replace(network, capacity=1.1 * network.capacity)
    assert np.array_equal(one.flow, three.flow)
    assert np.array_equal(one.predict(wider).flow_change, three.predict(wider).flow_change)


@pytest.mark.parametrize("factor", [3, 10])
def test_overloaded_sioux_falls_converges(backend, factor):
    network, demand = read_case("sioux-falls")
    base = solve(network, replace(demand, trips=factor * demand.trips))
    assert base.converged
    for origin, destination, _ in list(oracles.rows(demand))[::40]:
        imbalance, used, cheapest = oracles.pair_faults(base, origin, destination)
        assert imbalance < 1e-9 and used - cheapest < 1e-5 * used


def test_a_small_spread_gives_the_published_deterministic_flows(backend, data):
    base = solve(*read_case("sioux-falls"), spread=0.01)
    published = np.loadtxt(data / "sioux-falls" / "SiouxFalls_flow.tntp", skiprows=1)[:, 2]
    assert base.converged
    assert np.abs(base.flow - published).sum() < 0.002 * published.sum()


@pytest.mark.slow
def test_a_grid_of_equal_links_converges_and_is_symmetric(backend):
    tail, head = networks.grid_ends(60)
    corners = [0, 59, 3540, 3599]
    base = solve(Network(tail, head, 1.0, 600, 0.5), Demand(corners, corners[::-1], 2000))
    assert base.converged
    flow = dict(zip(zip(tail, head), base.flow))
    mirrored = [flow[tuple(60 * (n % 60) + n // 60 for n in link)] for link in flow]
    assert np.allclose(base.flow, mirrored, atol=0.01)
    imbalance, used, cheapest = oracles.pair_faults(base, 0, 3599)
    assert imbalance < 1e-9 and used - cheapest < 1e-6 * used
