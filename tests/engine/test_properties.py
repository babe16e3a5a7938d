"""Seeded random networks against checks that share no code with the solver."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import oracles
from support.networks import random_case

from purc_traffic.engine import NotConvergedWarning, solve
from purc_traffic.engine.analysis.jacobians import jacobian
from purc_traffic.engine.equilibrium import point_of
from purc_traffic.engine.monitor import Monitor

pytestmark = pytest.mark.usefixtures("backend")


def solved(seed, **settings):
    network, demand = random_case(seed)
    perturbation, spread = ("entropy", "quadratic")[seed % 2], (1.75, 0.3, 6.0, 0.02, 1.0)[seed % 5]
    return solve(network, demand, perturbation, spread, **{"tolerance": 1e-9, **settings}), demand


@pytest.mark.parametrize("seed", range(30))
def test_each_pair_is_conserved_and_has_no_cheaper_route(seed):
    base, demand = solved(seed)
    assert base.converged
    network, flow, welfare, totals = base.network, 0, 0, np.zeros(3)
    for origin, destination, trips in oracles.rows(demand):
        x = oracles.shares(base, origin, destination)
        imbalance, used, cheapest = oracles.pair_faults(base, origin, destination)
        kind = 1 if origin == destination else 2 if np.isinf(cheapest) else 0
        totals[kind] += trips
        assert x.any() == (kind == 0)
        if kind == 0:
            assert imbalance < 1e-9 and abs(used - cheapest) < 1e-7 * used
            assert not x[
                np.isin(network.from_node, network.centroids) & (network.from_node != origin)
            ].any()
        flow += trips * x
        perturbation = oracles.scale(base) @ oracles.VALUE[base.settings.perturbation](x)
        welfare -= trips * (oracles.bpr(network, base.flow) @ x + perturbation)
    assert_allclose(base.flow, flow, atol=1e-9)
    assert_allclose(base.cost, oracles.bpr(network, base.flow), rtol=1e-12)
    assert_allclose(base.trips, totals)
    assert base.welfare == pytest.approx(welfare, rel=1e-11)


@pytest.mark.parametrize("prepared", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_jacobian_is_the_papers_dense_formula(seed, prepared):
    base, _ = solved(seed)
    if prepared:
        base.prepare()
    dense = oracles.dense_cost_jacobian(base)
    sparse = base.jacobian("cost") @ np.eye(len(dense))
    assert_allclose(sparse, dense, atol=1e-6 * np.abs(dense).max())


@pytest.mark.parametrize("seed", range(10))
def test_a_small_change_is_predicted(seed):
    base, demand = solved(seed, tolerance=1e-11)
    random, network = np.random.default_rng(seed), base.network

    def nudged(values):
        return values * (1 + 1e-5 * random.standard_normal(len(values)))

    changed = replace(
        network, capacity=nudged(network.capacity), free_flow_time=nudged(network.free_flow_time)
    )
    more = replace(demand, trips=nudged(demand.trips))
    predicted, exact = base.predict(changed, more), solve(changed, more, start=base)
    assert (
        np.abs(base.flow + predicted.flow_change - exact.flow).sum()
        < 2e-3 * np.abs(exact.flow - base.flow).sum()
    )
    assert predicted.welfare_change == pytest.approx(exact.welfare - base.welfare, rel=1e-3)


@pytest.mark.parametrize("iterations", [1, 2, 300])
def test_the_relative_gap_is_the_true_one(iterations):
    network, demand = random_case(3, awkward=False)
    if iterations < 300:
        with pytest.warns(NotConvergedWarning):
            base = solve(network, demand, max_iterations=iterations)
    else:
        base = solve(network, demand, tolerance=1e-4)
    totals = sum(
        trips * np.array(oracles.pair_faults(base, o, d)[1:])
        for (o, d, trips), routed in zip(oracles.rows(demand), base.has_route)
        if routed
    )
    assert base.relative_gap == pytest.approx(1 - totals[1] / totals[0], rel=1e-3)


def test_ratio_test_steps_alone_reach_the_same_flows(monkeypatch):
    """The fallback for pairs that cycle is rare, so here it is the only way."""
    network, demand = random_case(11)
    usual = solve(network, demand, tolerance=1e-9)
    monkeypatch.setattr("purc_traffic.engine.solver.portable.balance.BOLD_STEPS", 0)
    careful = solve(network, demand, tolerance=1e-9, backend="portable")
    assert careful.converged
    assert_allclose(careful.flow, usual.flow, atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_one_factorisation_gives_the_papers_dense_formula(seed):
    base, _ = solved(seed)
    dense, point = (
        oracles.dense_cost_jacobian(base),
        point_of(base).with_whole_factor(1e9, Monitor()),
    )
    assert point.settled is not None
    rows = jacobian(point, "cost").rmatmat(np.eye(len(dense))).T
    assert_allclose(rows, dense, atol=1e-6 * np.abs(dense).max())
