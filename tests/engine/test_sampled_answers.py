"""Answers from samples of a real matrix, against exact solves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.networks import random_case

from purc_traffic.engine import Demand, TravelClass, solve
from purc_traffic.engine.analysis import focused_round
from purc_traffic.engine.analysis.accuracy import LARGEST_USEFUL_ERROR, relative_error
from purc_traffic.engine.analysis.distance_error import distance_error
from purc_traffic.engine.analysis.figures import figures_of
from purc_traffic.engine.analysis.focus import Focus
from purc_traffic.engine.analysis.focused_answer import first_answer, sharpened
from purc_traffic.engine.analysis.focused_round import ALL, Plan, Round, is_stiff
from purc_traffic.engine.analysis.pair_samples import drawn
from purc_traffic.engine.equilibrium import point_of
from purc_traffic.engine.monitor import UNWATCHED
from purc_traffic.scripts.benchmark.cases import read_case
from purc_traffic.scripts.benchmark.measure import busy_links


@pytest.fixture(scope="module")
def winnipeg(data):
    """Two classes, of which one reacts: 8,688 pairs."""
    network, demand = read_case("winnipeg")

    def part(share):
        return Demand(demand.origin, demand.destination, share * demand.trips)

    classes = [
        TravelClass("cars", part(0.8), elasticity=-0.3),
        TravelClass("lorries", part(0.1), car_equivalents=2, value_of_time=40),
    ]
    return solve(network, classes, spread=0.5, tolerance=1e-8)


@pytest.fixture(scope="module")
def jammed(data):
    network, demand = read_case("winnipeg")
    return solve(network, replace(demand, trips=3 * demand.trips), spread=0.5)


def scenario(base, kind, link):
    network = base.network
    is_it = np.arange(network.link_count) == link
    if kind == "new road":
        return network.with_copies(np.array([link]), ["new"], free_flow_time=0.1)
    values = {
        "closed": is_it,
        "toll": 0.5 * is_it,
        "capacity": network.capacity / (1 + is_it),
        "free_flow_time": network.free_flow_time / (1 + 3 * is_it),
    }
    return replace(network, **{kind: values[kind]})


@pytest.mark.parametrize("kind", ["closed", "toll", "capacity", "free_flow_time", "new road"])
@pytest.mark.parametrize("place", [0, 1])
def test_each_round_is_nearer_and_states_its_error(winnipeg, kind, place):
    base, point = winnipeg, point_of(winnipeg)
    network = scenario(base, kind, busy_links(base, 2)[place])
    exact = base.compare(solve(network, base.classes, start=base))
    first = first_answer(point, network, base.classes, UNWATCHED)
    miss = relative_error(first.flow_change, exact.flow_change)
    assert first.exact_pairs < 700 and miss < min(0.2, 1.5 * first.estimate_error())
    assert (first.flow_change[: len(base.flow)] + base.flow)[
        network.closed[: len(base.flow)]
    ].sum() == 0

    answer = sharpened(first, UNWATCHED)
    assert relative_error(answer.flow_change, exact.flow_change) < min(0.03, miss)
    assert answer.row_welfare_change().sum() == pytest.approx(answer.existing_welfare_change)
    stated, found = answer.accuracy().percent / 100, figures_of(point, answer)
    for name, figure in figures_of(point, exact).items():
        assert figure.distance_to(found[name]) <= 1.5 * stated * figure.size + 1e-6, name


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["closed", "capacity"])
def test_the_distance_varies_between_samples_as_its_error_says(winnipeg, kind):
    base, network = winnipeg, scenario(winnipeg, kind, busy_links(winnipeg, 2)[1])
    exact = base.compare(solve(network, base.classes, start=base))
    focus = Focus.of(point_of(base), network, base.classes)
    plan = Plan(hit=ALL, stirred=1000, pool=ALL, tolerance=0.012, turn=1)
    start = Round.of(focus, plan, None, UNWATCHED).start
    rounds = [Round.of(focus, plan._replace(turn=t), start, UNWATCHED) for t in range(2, 34)]
    misses = [each.change().vehicle_km_change - exact.vehicle_km_change for each in rounds]
    stated = np.mean([distance_error(each) for each in rounds])
    assert stated / 2 < np.sqrt(np.mean(np.square(misses))) < 2 * stated


@pytest.mark.slow
@pytest.mark.parametrize("place", range(3))
def test_a_jammed_network_is_answered_without_weights(jammed, place, monkeypatch):
    point, network = point_of(jammed), scenario(jammed, "closed", busy_links(jammed, 3)[place])
    exact = jammed.compare(solve(network, jammed.classes, start=jammed))
    answer = jammed.approximate(network)
    error = relative_error(answer.flow_change, exact.flow_change)
    assert is_stiff(point, UNWATCHED)
    assert error < min(LARGEST_USEFUL_ERROR, 1.5 * answer.estimate_error())

    monkeypatch.setattr(focused_round, "is_stiff", lambda *_: False)  # the weights then fail
    answer = jammed.approximate(network)
    assert relative_error(answer.flow_change, exact.flow_change) < 1.5 * answer.estimate_error()


def test_the_same_question_gives_the_same_figures(winnipeg):
    network = scenario(winnipeg, "closed", busy_links(winnipeg, 1)[0])
    before, again = (winnipeg.approximate(network) for _ in range(2))
    assert_array_equal(before.flow_change, again.flow_change)
    assert before.accuracy().errors == again.accuracy().errors == again.accuracy().errors
    winnipeg.prepare()
    assert_allclose(winnipeg.approximate(network).flow_change, before.flow_change, atol=1e-6)


def test_a_sample_keeps_its_totals_and_the_large_pairs():
    generator = np.random.default_rng(0)
    sizes = [generator.pareto(1.5, 3000) * (generator.random(3000) < 0.8), np.full(40, 1e-3)]
    weights, others = drawn(sizes, 200, 1), drawn(sizes, 200, 2)
    assert abs(sum(map(np.count_nonzero, weights)) - 200) <= 2
    assert_allclose([w @ size for w, size in zip(weights, sizes)], list(map(np.sum, sizes)))
    assert weights[0][sizes[0].argmax()] == 1 and not weights[0][sizes[0] == 0].any()
    assert np.count_nonzero((weights[0] > 1) & (others[0] > 1)) < 50


@pytest.mark.parametrize("seed", range(4))
def test_kept_distances_give_true_bounds(backend, seed):
    (loading,) = point_of(solve(*random_case(seed, awkward=False))).state.loadings
    known, pairs, generator = loading.distances, loading.pairs, np.random.default_rng(seed)
    cost = known.cost * generator.uniform(1, 1.02, len(known.cost))
    cost[np.argsort(cost)[np.count_nonzero(cost == 0) :][:2]] *= 0.9
    bound = known.bound(cost, pairs, is_consistent=False)
    assert bound.slack > 0 and bound.factor > 0.9
    for batch in pairs.batches:
        true = loading.loader.backend.grow_trees(pairs.graph, cost, batch.destinations).distance
        assert (known.trees(batch, bound).bounds() <= true * (1 + 1e-6)).all()


@pytest.mark.slow
def test_later_rounds_do_not_overshoot_on_a_steep_link_that_few_use(data):
    """Berlin has one where a vehicle adds a quarter of a minute."""
    base = solve(*read_case("berlin-center"), spread=0.5)
    point, network = point_of(base), scenario(base, "closed", busy_links(base, 4)[2])
    exact = base.compare(solve(network, base.classes, start=base))
    focus, start, misses = Focus.of(point, network, base.classes), None, []
    for turn, stirred in enumerate((0, 1000, 1000, 4000, 16000), 1):
        plan = Plan(hit=ALL, stirred=stirred, pool=ALL, tolerance=0.012, turn=turn)
        found = Round.of(focus, plan, start, UNWATCHED)
        start = found.start
        misses.append(relative_error(found.change().time_change, exact.time_change))
    assert max(misses[2:]) < 0.01
