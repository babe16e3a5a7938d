"""Error estimates, scenarios, uncertainty, select link and skims."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import oracles
from support.networks import random_case, two_classes

from purc_traffic.engine import (
    Demand,
    DemandChange,
    InputError,
    LinkChange,
    Network,
    Scenario,
    TravelClass,
    solve,
)
from purc_traffic.scripts.benchmark.cases import read_case

pytestmark = pytest.mark.usefixtures("backend")


@pytest.fixture
def classed():
    network, demand = random_case(4, awkward=False)
    return solve(
        replace(network, toll=0.1), two_classes(demand, network.link_count), tolerance=1e-10
    )


@pytest.mark.parametrize("percent", [10, 40, 100])
def test_the_error_estimate_is_near_the_true_error(data, percent):
    network, demand = read_case("sioux-falls")
    base = solve(network, demand)
    slower, _ = Scenario("", [LinkChange([27], "free_flow_time", percent)]).apply(
        network, base.classes
    )
    change, exact = base.predict(slower), solve(slower, demand, start=base).flow - base.flow
    assert change.estimate_error() == pytest.approx(
        np.abs(change.flow_change - exact).sum() / np.abs(exact).sum(), rel=0.1
    )
    assert change.scaled(0.5).estimate_error() < change.estimate_error()


def test_an_unused_link_that_becomes_attractive_is_caught():
    network = Network([1, 1], [2, 2], [5, 20], 100)
    change = solve(network, Demand(1, 2, 80)).predict(replace(network, free_flow_time=[5, 4]))
    accuracy = change.accuracy()
    assert not change.flow_change.any()
    assert accuracy.error == pytest.approx(1) and accuracy.attracted_links.tolist() == [1]
    assert str(accuracy) == "too large a change: solve it exactly"


def test_a_negative_predicted_flow_is_caught():
    network = Network([1, 1], [2, 2], [5, 5], 1000)
    base = solve(network, Demand(1, 2, 80))
    assert (
        str(base.predict(replace(network, free_flow_time=[5, 5.1])).accuracy()) == "within about 1%"
    )
    accuracy = base.predict(replace(network, free_flow_time=[5, 8])).accuracy()
    assert (
        accuracy.negative_links.tolist() == [1]
        and not accuracy.is_reliable
        and accuracy.error > 0.5
    )


def test_stranded_trips_are_reported_and_are_no_gain():
    network = Network([1, 1, 1], [2, 2, 3], [5, 6, 5], alpha=0, length=0)
    demand = Demand(1, [2, 3], [10, 7])
    base = solve(network, demand)
    after = solve(replace(network, closed=[True, False, True]), demand, start=base)
    change = base.compare(after)
    assert change.stranded_trips == 7 and change.welfare_change == pytest.approx(-10)
    assert_allclose(change.row_welfare_change(), [-10, 0])
    back = after.compare(base)
    assert back.reconnected_trips == 7 and back.welfare_change == pytest.approx(10)


def test_a_new_pair_is_predicted_and_its_own_cost_is_kept_apart():
    network, demand = random_case(7, awkward=False)
    network = replace(network, background_flow=50)
    base = solve(network, demand, tolerance=1e-11)
    _, classes = Scenario("", [DemandChange(0.01, "add", origin=1, destination=9)]).apply(
        network, base.classes
    )
    change = base.predict(network, classes)
    exact = base.compare(solve(network, classes, start=base))
    assert_allclose(change.flow_change, exact.flow_change, atol=1e-5)
    assert change.existing_welfare_change == pytest.approx(exact.existing_welfare_change, rel=1e-3)
    assert change.new_trips_welfare == pytest.approx(exact.new_trips_welfare, rel=1e-3)
    assert change.scaled(2).estimate_error() < 1e-3
    with_empty_row = solve(network, replace(classes[0].demand, trips=[*demand.trips, 0]))
    column = with_empty_row.jacobian("demand") @ np.eye(17)[16]
    assert_allclose(0.01 * column, exact.flow_change, atol=1e-5)


def test_scenario_changes_apply_in_order():
    network = Network([1, 2, 2], [2, 3, 1], 6, 100, length=5, link_id=["a", "b", "c"])
    classes = [
        TravelClass("cars", Demand([1, 1, 2], [2, 3, 3], [10, 30, 5])),
        TravelClass("vans", Demand(1, 3, 10)),
    ]
    scenario = Scenario(
        "all",
        [
            LinkChange(["a", "b"], "capacity", 50),
            LinkChange("a", "capacity", -30, "add"),
            LinkChange("b", "speed", 100, "set"),
            LinkChange("a", "speed", -50),
            LinkChange("c", "closure"),
            DemandChange(100, zone=2),
            DemandChange(20, "set", origin=1, destination=3),
            DemandChange(4, "add", origin=2, destination=1, travel_class="vans"),
        ],
    )
    changed, (cars, vans) = Scenario.from_dict(scenario.to_dict()).apply(network, classes)
    assert changed.capacity.tolist() == [120, 150, 100] and changed.free_flow_time.tolist() == [
        12,
        3,
        6,
    ]
    assert changed.closed.tolist() == [False, False, True]
    assert cars.demand.trips.tolist() == [20, 15, 10] and vans.demand.trips.tolist() == [5, 4]
    for change, message in (
        (LinkChange("z", "toll", 1, "add"), "no link z"),
        (LinkChange("a", "capacity", -100), "capacity is zero in link a"),
        (LinkChange("a", "toll", 10), "is zero"),
        (DemandChange(-500, "add"), "more than the 55 trips"),
        (DemandChange(10, origin=3), "concerns no trips"),
    ):
        with pytest.raises(InputError, match=f"Scenario “bad”.*{message}"):
            Scenario("bad", [change]).apply(network, classes)


def test_banned_links_carry_none_of_that_class(classed):
    assert not classed.class_flow[1][classed.classes[1].banned].any()
    assert classed.class_flow[0][classed.classes[1].banned].any()
    assert_allclose(classed.flow, classed.class_flow[0] + 2.5 * classed.class_flow[1])


def test_select_link_adds_up_and_is_conserved(classed):
    network = classed.network
    for link in np.argsort(-classed.flow)[:30:6]:
        found = classed.select_link([link])
        assert found.flow[link] == pytest.approx(classed.flow[link])
        assert found.row_trips.sum() == pytest.approx(classed.class_flow[:, link].sum())
        ends = [
            np.concatenate([getattr(c.demand, end) for c in classed.classes])
            for end in ("origin", "destination")
        ]
        vehicles = found.class_flow.sum(axis=0)
        arriving = np.bincount(network.to_node, vehicles, 64) - np.bincount(
            network.from_node, vehicles, 64
        )
        assert_allclose(
            arriving,
            np.bincount(ends[1], found.row_trips, 64) - np.bincount(ends[0], found.row_trips, 64),
            atol=1e-8,
        )


def test_select_link_counts_a_trip_over_two_chosen_links_once():
    base = solve(Network([1, 1, 2, 2], [2, 2, 3, 3], 1), Demand(1, 3, 100))
    found = base.select_link([0, 2])
    assert_allclose(found.flow, [50, 25, 50, 25])
    assert_allclose(found.row_trips, [75])


def test_skims_are_averages_over_each_pairs_flow(classed):
    demand = classed.classes[1].demand
    skims = classed.skims(np.unique(demand.origin), "lorries")
    for origin, destination, time, km in zip(
        skims.origin, skims.destination, skims.time, skims.distance
    ):
        x = oracles.shares(classed, origin, destination, "lorries")
        expected = (
            (x @ classed.time, x @ classed.network.length)
            if x.any() or origin == destination
            else (np.nan,) * 2
        )
        assert_allclose((time, km), expected, rtol=1e-7)
    own = classed.skims(travel_class="lorries")
    assert -np.nansum(own.perturbed_cost * demand.trips) == pytest.approx(classed.class_welfare[1])


@pytest.mark.parametrize("parameter", ["capacity", "free_flow_time", "demand"])
def test_uncertainty_is_the_delta_method(classed, parameter):
    operator, random = classed.jacobian(parameter), np.random.default_rng(0)
    dense = operator @ np.eye(operator.shape[1])
    std = random.uniform(0, 1, dense.shape[1])
    assert_allclose(
        classed.uncertainty(parameter, std=std).std, np.linalg.norm(dense * std, axis=1), atol=1e-5
    )
    among, root = np.argsort(-np.abs(dense).sum(axis=0))[:5], random.standard_normal((5, 3))
    result = classed.uncertainty(parameter, covariance=root @ root.T, among=among)
    link = int(np.abs(dense[:, among]).sum(axis=1).argmax())
    assert_allclose(result.std, np.linalg.norm(dense[:, among] @ root, axis=1), atol=1e-5)
    expected = dense[link, among] @ root @ root.T / result.std[link] / np.linalg.norm(root, axis=1)
    assert_allclose(result.correlation(link)[among], expected, atol=1e-6)
    with pytest.raises(InputError, match="negative variance"):
        classed.uncertainty(parameter, covariance=[[1, 2], [2, 1]], among=[0, 1])


def test_a_large_network_gets_a_partial_factor_and_an_honest_sampling_error(data, monkeypatch):
    network, demand = read_case("sioux-falls")
    exact = solve(network, demand)
    std = exact.uncertainty("capacity", cv=0.1).std
    wider = replace(network, capacity=1.1 * network.capacity)
    monkeypatch.setattr("purc_traffic.engine.solver.prepared_system._MOST_CELLS", 10)
    monkeypatch.setattr("purc_traffic.engine.solver.prepared_system._MOST_PRECONDITIONED_ARCS", 30)
    monkeypatch.setattr("purc_traffic.engine.analysis.uncertainty._PROBES", 70)
    base = solve(network, demand)
    sampled = base.uncertainty("capacity", cv=0.1)
    assert_allclose(base.predict(wider).flow_change, exact.predict(wider).flow_change, atol=1e-3)
    assert 0.6 < np.sqrt(np.mean(((sampled.std - std) / sampled.sampling_error) ** 2)) < 1.6
