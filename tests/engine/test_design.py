"""Best tolls, capacity and projects against published optima, and demand that reacts."""

from dataclasses import replace

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq, minimize
from support.networks import random_case, two_classes

from purc_traffic.engine import Demand, InputError, Network, TravelClass, optimise, solve
from purc_traffic.engine.analysis.accuracy import relative_error
from purc_traffic.engine.design import aims, marginal_cost, trials
from purc_traffic.engine.design.project_choice import choose_projects
from purc_traffic.engine.inputs import read_tntp
from purc_traffic.engine.monitor import Monitor

SLOW = pytest.mark.slow


def design_case(data, name, demand=None):
    links = pandas.read_csv(data / "design" / f"{name}_links.csv")
    network = Network(
        links.from_node, links.to_node, links.time, links.capacity, 1, links.alpha, links.beta
    )
    trips = demand or Demand(
        *pandas.read_csv(data / "design" / f"{name}_demand.csv").T.to_numpy(object)
    )
    return network, trips, links


@pytest.mark.parametrize(
    ("name", "km", "share"), [("sioux-falls", 1, 0.999), ("anaheim", 0.0003048, 0.99)]
)
def test_free_tolls_reach_marginal_cost_pricing(data, name, km, share):
    network, demand = read_tntp(data / name, 1, km)
    base = solve(network, demand)
    optimum = solve(replace(network, alpha=network.alpha * (1 + network.beta)), demand)
    external = optimum.flow @ (optimum.time - solve_times(network, optimum.flow))
    possible = (optimum.welfare + external - base.welfare) / 4
    best = optimise(base, "toll", starts=1)
    assert share < best.change.total_money_change / possible < 1.0001
    assert best.share_of_best == pytest.approx(1, abs=1e-3)


def solve_times(network, flow):
    return network.free_flow_time * (1 + network.alpha * (flow / network.capacity) ** network.beta)


@pytest.mark.parametrize(
    ("count", "known"), [(1, 2361.16), pytest.param(3, 2281.72, marks=SLOW), (None, 2253.92)]
)
def test_tolls_on_the_nine_node_network(data, count, known):
    base = solve(*design_case(data, "nine_node")[:2], spread=0.01, value_of_time=60)
    best = optimise(base, "toll", aim="vehicle_hours", count=count, starts=2)
    assert 60 * best.equilibrium.vehicle_hours == pytest.approx(known, rel=0.005)
    assert np.count_nonzero(best.values) <= (count or 18)


@pytest.mark.parametrize(("scale", "known"), [(1, 199.63), (2, 522.64)])
@SLOW
def test_capacity_on_the_sixteen_link_network(data, scale, known):
    network, demand, links = design_case(
        data, "sixteen_link", Demand([1, 6], [6, 1], [5 * scale, 10 * scale])
    )
    base = solve(network, demand, spread=0.01)
    best = optimise(
        base, "capacity", bounds=(0, 10 * scale), aim="vehicle_hours", cost=links.unit_cost / 60
    )
    assert 60 * best.equilibrium.vehicle_hours + links.unit_cost @ best.values == pytest.approx(
        known, rel=0.005
    )


def test_capacity_in_sioux_falls(data):
    network, demand, links = design_case(data, "sioux_falls_capacity")
    chosen = np.flatnonzero(links.cost_factor)
    cost = 0.001 * links.cost_factor.to_numpy()[chosen]
    base = solve(network, demand, spread=0.001)
    best = optimise(
        base,
        "capacity",
        chosen,
        (0, 25),
        aim="vehicle_hours",
        cost=cost / 60,
        cost_power=2,
        starts=1,
    )
    assert 60 * best.equilibrium.vehicle_hours + cost @ best.values**2 == pytest.approx(
        80.70, rel=0.005
    )


@pytest.mark.parametrize(("share", "known"), [(0.25, 6227.9), (0.5, 5678.1), (0.75, 5294.0)])
@SLOW
def test_projects_in_sioux_falls(data, share, known):
    network, demand = read_tntp(data / "sioux-falls", 1, 1)
    new = pandas.read_csv(data / "design" / "sioux_falls_projects.csv")
    values = {name: new[name].to_numpy() for name in ("from_node", "to_node", "capacity", "length")}
    network = network.with_copies(
        np.zeros(10, int), [], free_flow_time=new.time, closed=True, **values
    )
    base = solve(network, demand, spread=0.03, tolerance=1e-4)

    def gain_of(projects, _):
        closed = network.closed & ~np.isin(np.arange(86), np.add(projects, 76))
        return (
            base.vehicle_hours
            - solve(replace(network, closed=closed), demand, start=base).vehicle_hours
        )

    choice = choose_projects(gain_of, new.cost.to_numpy(), share * new.cost.sum(), Monitor())
    assert 0.06 * (base.vehicle_hours - choice.gains[choice.chosen]) == pytest.approx(
        known, rel=0.005
    )
    assert len(choice.gains) <= 102 and choice.is_proved == (share == 0.25)  # that buys two at most


@pytest.fixture(scope="module")
def roads():
    """A road that congests, beside one that does not."""
    network = Network([1, 1], [2, 2], [10, 20], 1000, alpha=[1, 0], beta=1)
    return solve(network, Demand(1, 2, 2000), spread=1e-3, value_of_time=60)


def test_one_toll_its_step_its_curve_and_its_cap(roads):
    """The toll τ leaves 1000 − 100 τ on the road, and gains τ times that."""
    best = optimise(roads, "toll", [0], (0, 8))
    assert best.values == pytest.approx([5], abs=0.1) and best.gain == pytest.approx(2500, rel=1e-3)
    amount, gain, revenue = best.curve.T
    assert_allclose([gain, revenue], [amount * (1000 - 100 * amount)] * 2, atol=2)
    assert optimise(roads, "toll", [0], (0, 8), step=3).values.tolist() == [6]
    for links in ([0], [0, 1]):
        capped = optimise(roads, "toll", links, (0, 9), caps={0: 300}, starts=1)
        assert 295 < capped.equilibrium.flow[0] <= 300


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"bounds": (0, 2), "caps": {0: 300}}, r"caps on row 0 .*cap 300, at best 800"),
        ({"bounds": (3, 2)}, "lower bound 3 is above the upper bound 2"),
        ({"bounds": (1.1, 1.4), "step": 0.5}, "No multiple of the step 0.5"),
        ({"bounds": (2, 3), "cost": 10, "budget": 5}, "lower bounds alone cost 20"),
    ],
)
def test_limits_that_cannot_be_met_are_named(roads, more, said):
    with pytest.raises(InputError, match=said):
        optimise(roads, "toll", [0], **more)


@pytest.mark.parametrize("links", [[0], [0, 1]])
@pytest.mark.parametrize("room", [-0.003, 0.003, 5])
def test_a_cap_holds_in_an_exact_solve_however_rough_the_search(monkeypatch, links, room):
    """The highest toll leaves the flow just within the cap, or just beyond it."""
    monkeypatch.setattr(trials, "_SEARCH_TOLERANCE", 1e-2)
    network, demand = Network([1, 1], [2, 2], [10, 12], 1000, 5), Demand(1, 2, 2500)
    base = solve(network, demand, tolerance=1e-10)
    cap = solve(replace(network, toll=[1.3, 0]), demand, tolerance=1e-12).flow[0] + room
    if room < 0:
        with pytest.raises(InputError, match="keeps the caps"):
            optimise(base, "toll", links, (0, 1.3), caps={0: cap}, starts=2)
        return
    best = optimise(base, "toll", links, (0, 1.3), caps={0: cap}, starts=2)
    tolled = replace(network, toll=np.bincount(links, best.values, 2))
    fresh = solve(tolled, demand, tolerance=1e-12)
    assert best.equilibrium.residual <= 1e-10 and fresh.flow[0] <= cap
    assert best.gain == pytest.approx(base.compare(fresh).total_money_change, rel=1e-6)


def test_a_best_that_fails_its_exact_solve_gives_way(roads, monkeypatch):
    """The exact solves of tolls above 4.5 are cut short. The gain is τ (1000 − 100 τ)."""

    def cut_short(network, classes, **settings):
        if settings["tolerance"] == roads.settings.tolerance and network.toll[0] > 4.5:
            settings.update(start=None, max_iterations=1)
        return solve(network, classes, **settings)

    monkeypatch.setattr(trials, "solve", cut_short)
    best = optimise(roads, "toll", [0], (0, 8))
    (toll,) = best.values
    assert best.equilibrium.converged and best.equilibrium.settings.tolerance == 1e-6
    assert 2 < toll <= 4.5 and best.gain == pytest.approx(toll * (1000 - 100 * toll), rel=1e-3)


@pytest.mark.parametrize("worth", [(15, 15), (15, 45), (12, 80)])
@pytest.mark.parametrize("background", [0, 300])
def test_the_yardstick_is_the_least_cost_of_any_routing(worth, background):
    """Cars, and lorries of 3 car equivalents, each split between two roads as a planner likes."""
    time, trips, size, spread = np.array([10, 16]), np.array([1000, 400]), np.array([1, 3]), 4

    def social_cost(first):
        shares = np.c_[first, 1 - first]
        minutes = time * (1 + 0.15 * (((size * trips) @ shares + background) / 1000) ** 4)
        return np.multiply(worth, trips) @ (shares @ minutes + spread * (shares**2).sum(1)) / 60

    network = Network([1, 1], [2, 2], time, 1000, background_flow=background, toll=[0, 0.2])
    classes = [
        TravelClass(name, Demand(1, 2, q), car_equivalents=p, value_of_time=m)
        for name, q, p, m in zip(("cars", "lorries"), trips, size, worth)
    ]
    base = solve(network, classes, "quadratic", spread, 1e-10)
    least = min(
        minimize(social_cost, start, bounds=[(0, 1)] * 2).fun
        for start in ([0.1, 0.9], [0.9, 0.1], [0.5, 0.5])
    )
    possible = social_cost(base.class_flow[:, 0] / trips) - least
    best = optimise(base, "toll", [0], (0, 0.3))
    assert best.share_of_best == pytest.approx(best.gain / possible, rel=2e-3)


@pytest.mark.parametrize("seed", [0, 3])
def test_free_tolls_by_car_equivalents_reach_the_yardstick(seed):
    network, demand = random_case(seed, awkward=False)
    classes = [
        replace(part, toll=0.0, toll_factor=part.car_equivalents, elasticity=-0.2 * seed)
        for part in two_classes(demand, network.link_count)
    ]
    assert 0.99 < optimise(solve(network, classes), "toll", starts=2).share_of_best <= 1


def test_pricing_that_does_not_settle_is_no_yardstick(roads, monkeypatch):
    monkeypatch.setattr(marginal_cost, "_MOST_SOLVES", 0)
    assert np.isnan(optimise(roads, "toll", [0], (0, 8)).share_of_best)


def test_a_budget_is_spent_where_it_gains_most():
    """Each road costs q² / κ, so the capacities end in the ratio of the trips."""
    base = solve(
        Network([1, 3], [2, 4], 1, 100, alpha=1, beta=1), Demand([1, 3], [2, 4], [300, 100])
    )
    assert_allclose(optimise(base, "capacity", cost=2, budget=800).values, [350, 50], atol=3)


def test_a_cancel_keeps_the_best_so_far():
    base, said = solve(*random_case(1, awkward=False)), []
    best = optimise(
        base, "toll", progress=lambda _, text: said.append(text), cancel=lambda: "Trial 3" in said
    )
    assert not best.is_finished and best.change.exact and best.change.total_money_change > 0


def elastic_case():
    network, demand = random_case(2, awkward=False)
    cars, lorries = two_classes(demand, network.link_count)
    return network, [replace(cars, elasticity=-0.6), replace(lorries, elasticity=-1)]


@pytest.mark.parametrize("parameter", ["toll", "capacity"])
@pytest.mark.parametrize("aim", aims.AIMS)
def test_gradients_match_finite_differences(aim, parameter):
    network, classes = elastic_case()
    network = replace(network, toll=0.1)
    base = solve(network, classes, tolerance=1e-11)
    step = 1e-4 * getattr(network, parameter) * np.cos(np.arange(network.link_count))
    up, down = (
        aims.level(
            solve(
                replace(network, **{parameter: getattr(network, parameter) + s}),
                classes,
                start=base,
            ),
            aim,
        )
        for s in (step, -step)
    )
    assert aims.gradient(base, aim, parameter, Monitor()) @ step == pytest.approx(
        (up - down) / 2, rel=1e-3
    )


def test_elastic_demand_on_two_roads_by_hand(backend):
    """Two like roads share q trips equally, at 10 + q / 200 minutes and a quadratic ½ · spread."""
    network = Network([1, 1], [2, 2], 10, 1000, alpha=1, beta=1)
    classes = [TravelClass("cars", Demand(1, 2, 2000), elasticity=-0.5)]
    base = solve(network, classes, "quadratic", 2, 1e-10, value_of_time=60)

    def trips(cost):
        return 2000 * (cost / 21) ** -0.5

    cost = brentq(lambda c: 10 + trips(c) / 200 + 1 + 6 - c, 21, 40)
    tolled = replace(network, toll=6)
    after = solve(tolled, classes, start=base)
    assert base.flow.sum() == pytest.approx(2000) and after.trips.assigned == pytest.approx(
        trips(cost)
    )
    for change, error in ((base.compare(after), 1e-7), (base.approximate(tolled), 0.01)):
        assert change.trips_change == pytest.approx(trips(cost) - 2000, rel=error)
        assert change.welfare_change == pytest.approx(-quad(trips, 21, cost)[0], rel=error)


def test_elastic_demand_is_an_outer_loop_of_plain_solves(backend):
    network, classes = elastic_case()
    base = solve(network, classes, tolerance=1e-9)
    scenario = replace(network, toll=0.3 * (base.flow > 150))
    plain = solve(network, [replace(c, elasticity=0) for c in classes], tolerance=1e-9)
    before = [plain.skims(travel_class=c.name).perturbed_cost for c in classes]
    for _ in range(40):
        grown = []
        for part, now, old in zip(classes, plain.classes, before):
            with np.errstate(invalid="ignore"):
                ratio = np.nan_to_num(
                    plain.skims(travel_class=part.name).perturbed_cost / old, nan=1
                )
            trips = (now.demand.trips + part.demand.trips * ratio**part.elasticity) / 2
            grown.append(replace(now, demand=replace(now.demand, trips=trips)))
        plain = solve(scenario, grown, start=plain)
    exact = solve(scenario, classes, start=base)
    assert_allclose(exact.class_flow, plain.class_flow, atol=1e-3)
    assert relative_error(base.approximate(scenario).flow_change, exact.flow - base.flow) < 0.03


@pytest.mark.parametrize("prepared", [False, True])
def test_elastic_predictions_match_finite_differences(prepared):
    network, classes = elastic_case()
    base = solve(network, classes, tolerance=1e-11)
    if prepared:
        base.prepare()
    nudged = replace(network, toll=1e-4 * (1 + np.cos(np.arange(network.link_count))))
    predicted, exact = base.predict(nudged), base.compare(solve(nudged, classes, start=base))
    assert relative_error(predicted.flow_change, exact.flow_change) < 2e-3
    assert predicted.trips_change == pytest.approx(exact.trips_change, rel=2e-3)
    assert predicted.welfare_change == pytest.approx(exact.welfare_change, rel=1e-4)
    assert predicted.estimate_error() < 0.01
