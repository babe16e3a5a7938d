"""What keeps a large matrix within time and memory, on cases small enough to check."""

import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.networks import grid_ends, random_case, two_classes

from purc_traffic.engine import Demand, Network, Settings, solve
from purc_traffic.engine.solver import newton
from purc_traffic.engine.solver.backend import PORTABLE
from purc_traffic.engine.solver.problem import as_classes, build_problem
from purc_traffic.engine.solver.sampling import sampled_problem


def sample_of(zones, trips):
    """Return all pairs of a grid's first nodes, and a tenth of them."""
    origin, destination = np.nonzero(~np.eye(zones, dtype=bool))
    classes = as_classes(Demand(origin, destination, trips))
    problem = build_problem(Network(*grid_ends(16), 1.0), classes, Settings(), PORTABLE)
    return (p.classes[0].loader.pairs for p in (problem, sampled_problem(problem, 0.1)))


@pytest.mark.parametrize("zones", [200, 201, 234])
def test_a_sample_keeps_each_zones_trips_even_if_its_stride_divides_the_zones(zones):
    pairs, sample = sample_of(zones, 1.0)
    assert len(sample.key) == pytest.approx(0.1 * len(pairs.key), rel=0.01)
    for end in np.divmod(sample.key, pairs.graph.node_count):
        trips = np.bincount(np.unique(end, return_inverse=True)[1], sample.trips)
        assert_allclose(trips, np.full(zones, zones - 1), rtol=0.35)


def test_a_sample_keeps_the_large_pairs_as_they_are():
    pairs, sample = sample_of(200, np.random.default_rng(0).lognormal(0, 2, 200 * 199))
    assert len(sample.key) == pytest.approx(0.1 * len(pairs.key), rel=0.01)
    assert sample.trips.sum() == pytest.approx(pairs.trips.sum(), rel=0.005)
    largest = np.argsort(pairs.trips)[-500:]
    assert np.array_equal(sample.trips[sample.find(pairs.key[largest])], pairs.trips[largest])


@pytest.mark.parametrize("seed", range(6))
def test_starting_from_a_sample_changes_no_answer(backend, monkeypatch, seed):
    network, demand = random_case(seed)
    classes = two_classes(demand, network.link_count)
    plain, seen = solve(network, classes, tolerance=1e-9), []
    monkeypatch.setattr("purc_traffic.engine.solver.pairs._DENSE_PAIRS", 3)
    monkeypatch.setattr("purc_traffic.engine.solver.pairs._DENSE_PAIRS_PER_ARC", 0)
    sampled = solve(network, classes, tolerance=1e-9, progress=lambda *said: seen.append(said))
    assert sampled.converged
    assert_allclose(sampled.class_flow, plain.class_flow, atol=1e-5)
    fractions, texts = zip(*seen)
    assert list(fractions) == sorted(fractions) and any("Sample" in text for text in texts)


def test_a_solve_holds_one_copy_of_the_routes(backend, monkeypatch):
    load, shares, held = newton.load, [], []

    def watched(*arguments, **options):
        state = load(*arguments, **options)
        shares.append(weakref.ref(state.loadings[0].routes[0].share))
        held.append(sum(share() is not None for share in shares))
        return state

    monkeypatch.setattr(newton, "load", watched)
    assert solve(*random_case(1)).converged
    assert len(held) > 4 and max(held) == 1
