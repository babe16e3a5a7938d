"""Turns against the same network with every junction written out as plain links."""

from dataclasses import replace

import numpy as np
import pytest
import pytraf
from numpy.testing import assert_allclose
from support.networks import grid_ends, random_case, two_classes

from purc_traffic.engine import (
    Counts,
    Demand,
    InputError,
    LinkChange,
    Network,
    Scenario,
    Turns,
    estimate_demand,
    solve,
)
from purc_traffic.engine.analysis.accuracy import relative_error
from purc_traffic.engine.model.demand import TravelClass


def all_turns(network):
    tail, head = network.from_node, network.to_node
    return np.nonzero((head[:, None] == tail) & ~np.isin(head, network.centroids)[:, None])


def with_turns(seed, u_turns=False):
    network, demand = random_case(seed, awkward=False)
    random, (first, second) = np.random.default_rng(seed), all_turns(network)
    rows = random.choice(len(first), (3, 12, 60)[seed % 3], replace=False)
    penalty = np.where(random.random(len(rows)) < 0.5, np.inf, random.uniform(0, 1, len(rows)))
    turns = Turns(first[rows], second[rows], penalty, u_turns=u_turns)
    return replace(network, turns=turns), demand


def written_out(network, demand, monkeypatch):
    """Return the flows of links and then of turns, which are a centimetre long, and the solve."""
    listed = dict(zip(zip(network.turns.from_link, network.turns.to_link), network.turns.penalty))
    rows = []
    for a, b in zip(*all_turns(network)):
        is_back = network.from_node[a] == network.to_node[b] and not network.turns.u_turns
        rows.append((f"end {a}", f"start {b}", listed.get((a, b), np.inf if is_back else 0)))
    for link, (start, end) in enumerate(zip(network.from_node, network.to_node)):
        rows += [(f"from {start}", f"start {link}", 0), (f"end {link}", f"to {end}", 0)]
    tail, head, minutes = map(np.array, zip(*rows))
    links, added = range(network.link_count), np.ones(len(rows))
    plain = Network(
        [*(f"start {n}" for n in links), *tail],
        [*(f"end {n}" for n in links), *head],
        np.append(network.free_flow_time, np.nan_to_num(minutes, posinf=0)),
        np.append(network.capacity, np.inf * added),
        np.append(network.length, 1e-5 * added),
        np.append(network.alpha, 0 * added),
        np.append(network.beta, added),
        closed=np.append(network.closed, np.isinf(minutes)),
    )
    ends = [(f"from {o}", f"to {d}", q * (o != d)) for o, d, q in zip(*vars(demand).values())]
    known = [row for row in ends if row[0] in plain.node_index and row[1] in plain.node_index]
    with monkeypatch.context() as patched:
        patched.setattr("purc_traffic.engine.model.perturbation.SHORTEST_LENGTH_KM", 1e-5)
        return solve(plain, Demand(*zip(*known)), tolerance=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_turns_match_junctions_written_out(backend, seed, monkeypatch):
    network, demand = with_turns(seed, u_turns=seed % 4 == 3)
    base, plain = solve(network, demand, tolerance=1e-8), written_out(network, demand, monkeypatch)
    assert base.converged and plain.converged
    assert_allclose(base.flow, plain.flow[: network.link_count], atol=0.02)
    assert base.welfare == pytest.approx(plain.welfare, rel=1e-4)
    assert base.vehicle_hours == pytest.approx(plain.vehicle_hours, rel=1e-4)
    assert base.trips.assigned == pytest.approx(plain.trips.assigned)

    first, second, flow = base.turn_flows()
    assert np.array_equal([first, second], all_turns(network))
    assert not flow[plain.network.closed[network.link_count :][: len(flow)]].any()
    zones = np.append(demand.origin, demand.destination)
    for links, nodes in ((first, network.to_node), (second, network.from_node)):
        passed = ~np.isin(nodes, [*zones, *network.centroids])
        assert_allclose(np.bincount(links, flow, len(nodes))[passed], base.flow[passed], atol=1e-7)


def street(**turns):
    """From 0 to the side road 9 at node 1. The street goes on to 8, and ends in a ring."""
    ends = [(n, n + 1) for n in range(8)] + [(n + 1, n) for n in range(8)]
    ends += [(1, 9), (8, 10), (10, 11), (11, 8)] + [(n, 20 + n) for n in range(2, 8)]
    ends += [(20 + n, n) for n in range(2, 8)]
    return Network(*zip(*ends), 1.0, turns=Turns(**turns))


@pytest.mark.parametrize(
    ("more", "minutes"),
    [
        ({}, 19),
        ({"u_turns": True}, 4),
        ({"from_link": [0, 3], "to_link": [16, 11], "penalty": [np.inf, 0.5]}, 8.5),
    ],
)
def test_a_ban_is_not_evaded_by_turning_round(backend, more, minutes):
    base = solve(
        street(**{"from_link": [0], "to_link": [16], **more}), Demand(0, 9, 60), spread=0.01
    )
    assert base.vehicle_hours == pytest.approx(minutes) == base.skims().time[0]


def test_pairs_with_no_trips_obey_the_bans_too():
    base = solve(street(from_link=[0], to_link=[16]), Demand(0, 2, 60), spread=0.01)
    assert base.skims([0, 9]).time[1] == pytest.approx(19)


def test_a_ban_by_way_of_a_link_binds_only_those_who_came_that_way(backend):
    ends = [("a", "x"), ("b", "x"), ("x", "y"), ("y", "c"), ("y", "d"), ("d", "c")]
    network = Network(*zip(*ends), [1, 1, 1, 1, 5, 5], 50, turns=Turns([0], [3], via=[[2]]))
    base = solve(network, Demand(["a", "b"], ["c", "c"], [10, 30]))
    assert_allclose(base.flow, [10, 30, 40, 30, 10, 10])
    base.prepare()
    assert_allclose(base.jacobian("demand") @ [1, 0], [1, 0, 1, 0, 1, 1], atol=1e-9)


def test_a_turn_for_one_class():
    network = Network(
        [1, 2, 2, 4], [2, 3, 4, 3], [1, 1, 4, 4], turns=Turns([0], [1], travel_class="lorries")
    )
    trips = Demand(1, 3, 10)
    classes = [TravelClass("cars", trips), TravelClass("lorries", trips)]
    assert_allclose(solve(network, classes).class_flow, [[10, 10, 0, 0], [10, 0, 10, 10]])
    with pytest.raises(InputError, match="class of a turn"):
        solve(network, trips)
    with pytest.raises(InputError, match=r"row 0 .* do not meet"):
        replace(network, turns=Turns([0], [3]))


@pytest.mark.parametrize("seed", [1, 2])
def test_predictions_and_focused_answers_with_turns(backend, seed):
    network, demand = with_turns(seed)
    base = solve(network, two_classes(demand, network.link_count), tolerance=1e-10)
    base.prepare()
    nudged = replace(
        network, capacity=network.capacity * (1 + 1e-4 * np.cos(np.arange(network.link_count)))
    )
    predicted, exact = base.predict(nudged), base.compare(solve(nudged, base.classes, start=base))
    assert relative_error(predicted.flow_change, exact.flow_change) < 2e-3
    assert predicted.vehicle_hours_change == pytest.approx(exact.vehicle_hours_change, rel=5e-3)

    first, second, flow = base.turn_flows()
    busiest = [first[flow.argmax()], second[flow.argmax()]]
    for change in (LinkChange(busiest, "ban_turn"), LinkChange(busiest, "turn_delay", 0.5, "add")):
        scenario = Scenario("", [change]).apply(network, base.classes)[0]
        focused, exact = base.approximate(scenario), base.compare(solve(scenario, base.classes))
        assert relative_error(focused.flow_change, exact.flow_change) < 0.03
        assert focused.welfare_change == pytest.approx(exact.welfare_change, rel=0.01)


def test_a_turning_count_is_a_count_like_any_other():
    network = Network(["w", "s", "x", "x"], ["x", "x", "e", "n"], 1)
    base = solve(network, Demand(["w", "w", "s", "s"], ["e", "n", "e", "n"], [300, 100, 100, 300]))
    counts = Counts([0, 0, 1, 1], [200, 200, 200, 200], turn_to=[2, 3, 2, 3])
    assert_allclose(base.validate(counts).modelled, [300, 100, 100, 300])
    assert_allclose(estimate_demand(base, counts, freedom=50).demand.trips, 200, rtol=0.1)


def test_a_narrow_spread_agrees_with_an_independent_solver():
    random, (tail, head) = np.random.default_rng(0), grid_ends(5)
    network = Network(tail, head, random.uniform(1, 3, len(tail)), 200, length=0.1)
    first, second = all_turns(network)
    rows = random.choice(np.flatnonzero(tail[first] != head[second]), 70, replace=False)
    banned, minutes = np.arange(70) < 20, random.uniform(0.2, 1, 70)
    turns = Turns(first[rows], second[rows], np.where(banned, np.inf, minutes))
    origin, destination = np.nonzero(~np.eye(25, dtype=bool))
    trips = random.uniform(0, 12, len(origin))
    ours = solve(replace(network, turns=turns), Demand(origin, destination, trips), spread=0.02)

    table = {"from_link": turns.from_link, "to_link": turns.to_link, "banned": banned}
    table["penalty"] = np.where(banned, np.nan, minutes)
    roads = pytraf.Network(
        25, tail, head, network.free_flow_time.copy(), np.full(len(tail), 200.0), turns=table
    )
    theirs = roads.assign(pytraf.Demand(25, origin, destination, trips), gap=1e-9, max_iter=2000)
    assert ours.converged and relative_error(ours.flow, theirs.links.volume) < 0.002
    assert relative_error(solve(network, ours.classes).flow, theirs.links.volume) > 0.1
