"""Rules that must hold in a scenario as they do in the inputs, on very small networks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.crossroads import written

from purc_traffic.engine import LinkChange, NewRoad, Scenario, gravity
from purc_traffic.engine.inputs import ClassOptions, check_inputs, read_scenarios
from purc_traffic.engine.inputs.options import Options
from purc_traffic.engine.inputs.side_tables.new_roads import read_new_roads
from purc_traffic.engine.operations.best import find_tolls
from purc_traffic.engine.operations.caller import Caller
from purc_traffic.engine.operations.compare import compare_results
from purc_traffic.engine.results import assign, best_projects
from purc_traffic.engine.results.wording import crossing_sentence
from purc_traffic.engine.study.closure_ranking import roads_to_close
from purc_traffic.engine.study.edited_model import combined

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def one_way(*links, **fields):
    """Each link is its two nodes and its minutes, at 60 km/h."""
    tail, head, minutes = zip(*links)
    table = {"from_node": tail, "to_node": head, "time_min": minutes, "length_km": minutes}
    return {**table, "capacity": [900] * len(links), "direction": [1] * len(links), **fields}


def drawn(*lines, **fields):
    table = {"wkt": [f"LINESTRING ({line})" for line in lines]}
    return {**table, "speed": [60] * len(lines), "capacity": [900] * len(lines), **fields}


def trips(origin, destination, count):
    return {"origin": origin, "destination": destination, "trips": count}


# Two ways from 1 to 5, of which one has two starts. Nobody drives to 6.
FORK = one_way(
    (1, 2, 2), (1, 7, 1), (7, 2, 1), (2, 3, 3), (3, 5, 2), (1, 4, 4), (4, 5, 3), (3, 6, 1)
)


@pytest.mark.parametrize("links", [["4:AB", "8:AB"], ["1:AB", "4:AB", "8:AB"]])
@pytest.mark.parametrize("u_turns", [False, True])
@pytest.mark.parametrize("method", ["focused", "exact"])
def test_a_ban_that_no_route_touches_changes_nothing(links, u_turns, method):
    run = assign(FORK, trips([1], [5], [1500]), elasticity=-0.7, u_turns=u_turns, tolerance=1e-10)
    change = run.appraise(Scenario("Ban", [LinkChange(links, "ban_turn")]), method=method).change
    totals = [change.welfare_change, change.trips_change, change.vehicle_hours_change]
    assert_allclose([*change.flow_change, *totals], 0, atol=1e-6)


def test_a_ban_by_way_of_a_link_takes_just_those_who_came_that_way():
    run = assign(FORK, trips([1], [5], [1500]), tolerance=1e-10)
    ban = Scenario("Ban", [LinkChange(["1:AB", "4:AB", "5:AB"], "ban_turn")])
    closure = Scenario("Closed", [LinkChange(["1:AB"], "closure")])
    banned, closed = (
        run.first_answer(each).solved(keeps_equilibrium=True).equilibrium for each in (ban, closure)
    )
    assert_allclose(banned.flow, closed.flow, atol=0.02)
    assert run.base.flow[0] > 100 and banned.flow[3] > 100


@pytest.mark.parametrize("order", [1, -1])
def test_a_turn_row_for_a_class_goes_before_one_for_all(order, tmp_path):
    rows = ["2,3,5,ban,hgv", "2,3,5,0.1,"][::order]
    (table := tmp_path / "turns.csv").write_text(
        "\n".join(["from_node,via_node,to_node,penalty,class", *rows])
    )
    classes = [ClassOptions("cars"), ClassOptions("hgv")]
    run = assign(FORK, trips([1], [5], [200]), turns=str(table), classes=classes)
    cars, lorries = run.base.class_flow[:, 4]
    assert cars > 50 and lorries == 0


# A short cut for access only from 2 to 4, by way of 3, beside a main road of 9 minutes.
ESTATE = one_way((1, 2, 5), (2, 3, 1), (3, 4, 1), (2, 4, 9), (4, 5, 1), private=[0, 1, 1, 0, 0])
UNCONGESTED = {"no_through": "private", "alpha": "0", "spread": 1e-6}


def test_a_road_for_access_only_serves_its_own_trips_at_their_true_cost():
    run = assign(ESTATE, trips([1, 1], [3, 5], [100, 300]), **UNCONGESTED)
    assert_allclose(run.base.flow, [400, 100, 0, 300, 300])
    assert run.base.welfare == pytest.approx(-(100 * 6 + 300 * 15), 1e-5)
    assert_allclose(run.base.skims([1, 3, 5]).perturbed_cost[1:3], [6, 15], 1e-5)


def test_demand_reacts_to_the_true_cost_on_a_road_for_access_only():
    run = assign(ESTATE, trips([1], [3], [100]), elasticity=-1, **UNCONGESTED)
    slower = Scenario("Slower", [LinkChange(["1:AB"], "free_flow_time", 2, "add")])
    assert run.appraise(slower).change.trips_change == pytest.approx(100 * (6 / 8 - 1), 1e-4)


def test_gravity_counts_the_minutes_of_the_routes_that_are_allowed():
    estate = (1, 2, 5), (2, 3, 1), (3, 4, 1), (2, 4, 9), (4, 5, 1)
    roads = one_way(*estate, (6, 3, 4), (6, 5, 4), private=[0, 1, 1, 0, 0, 0, 0])
    network = assign(roads, trips([1], [3], [1]), no_through="private").model.network
    found = gravity(network, [1, 6, 3, 5], [100, 100, 0, 0], [0, 0, 100, 100], 0.1)
    odds = np.exp(0.1 * (15 - 6) / 2)  # of the nearer zone, for trips from zone 1
    assert found.trips.max() == pytest.approx(100 * odds / (1 + odds), 1e-4)


def test_each_project_tolls_the_road_that_it_builds():
    roads = drawn(
        "0 0, 4000 0",
        "4000 0, 4000 3000",
        "4000 0, 4000 -3000",
        from_node=[1, 2, 2],
        to_node=[2, 3, 4],
    )
    run = assign(roads, trips([1, 1], [3, 4], [700, 200]))
    north, south = (NewRoad([(0, 0), (4000, y)]) for y in (3000, -3000))
    tolls = [LinkChange([f"new {n}:AB"], "toll", toll, "add") for n, toll in ((1, 0.5), (1, 0.2))]
    projects = [Scenario("North", [north, tolls[0]]), Scenario("South", [south, tolls[1]])]
    chosen = best_projects(run, projects, [1, 1], 2).appraisal.model.network
    assert_allclose(chosen.toll[chosen.find_links(["new 1:AB", "new 2:AB"])], [0.5, 0.2])


@pytest.fixture(scope="module")
def split_road():
    """Side streets cut the first road into three pieces of 1, 1 and 2 km. A detour avoids it."""
    roads = drawn(
        "0 0, 1000 0, 2000 0, 4000 0",
        "1000 0, 1000 -200",
        "2000 0, 2000 -200",
        "0 0, 2000 1500, 4000 0",
    )
    zones = {"zone": [1, 2], "wkt": ["POINT (-20 0)", "POINT (4020 0)"]}
    return assign(roads, trips([1], [2], [1800]), zones, split="yes", connectors=1)


@pytest.mark.parametrize(
    ("pieces", "tolls"), [([1, 2, 3], [0.5, 0.5, 1]), ([1, 3], [2, 2]), ([2], [2])]
)
def test_a_toll_is_paid_once_a_passage(split_road, pieces, tolls):
    ids = [f"1.{piece}:AB" for piece in pieces]
    answer = split_road.appraise(Scenario("Toll", [LinkChange(ids, "toll", 2, "add")]))
    network = answer.model.network
    assert_allclose(network.toll[network.find_links(ids)], tolls)


def test_one_best_toll_is_that_of_a_passage(split_road):
    def best_on(*ids):
        links = split_road.model.network.find_links(list(ids))
        return find_tolls(split_road, links, Caller(), form="one")

    whole, piece = best_on("1.1:AB", "1.2:AB", "1.3:AB"), best_on("1.2:AB")
    (change,), (alike,) = (found.appraisal.scenario.changes for found in (whole, piece))
    assert change.amount == pytest.approx(alike.amount, 0.01) and change.amount > 0.05
    again = split_road.appraise(whole.appraisal.scenario, exact=True).change
    assert again.toll_revenue_change == pytest.approx(
        whole.appraisal.change.toll_revenue_change, 1e-4
    )


def test_a_bad_cost_option_is_reported_where_connectors_are_generated():
    zones = {"zone": [1, 2], "wkt": ["POINT (0 50)", "POINT (4000 50)"]}
    options = Options.of(toll="no such field", zone_node="connectors")
    checked = check_inputs(drawn("0 0, 4000 0"), trips([1], [2], [10]), zones, options)
    assert "no such field" in " ".join(checked.report.messages("error"))


def compared(first, second):
    said = []
    compare_results(first, second, Caller(say=said.append, warn=said.append))
    return "\n".join(said)


def test_runs_are_compared_whatever_the_order_of_their_trips():
    rows = [1, 1, 7], [5, 3, 5], [900, 50, 200]
    slower = {**FORK, "capacity": [500] * 8}
    base, same = assign(FORK, trips(*rows)), assign(slower, trips(*rows))
    shuffled = assign(slower, trips(*(column[::-1] for column in rows)))
    assert compared(base, shuffled) == compared(base, same)
    assert "Travellers' benefit: −" in compared(base, same)


def test_a_comparison_names_other_turns_and_tolls_and_says_that_demand_is_fixed(tmp_path):
    (table := tmp_path / "turns.csv").write_text("from_link,to_link,penalty\n4,5,0.5\n")
    demand, roads = trips([1], [5], [900]), {**FORK, "levy": [0] * 5 + [1, 0, 0]}
    base, other = (
        assign(
            roads, demand, elasticity=-0.5, classes=[ClassOptions("hgv", toll=toll)], turns=turns
        )
        for toll, turns in (("", "none"), ("levy", str(table)))
    )
    said = compared(base, other)
    assert "2 links are changed: 4:AB" in said and "6:AB" in said
    assert "elasticity plays no part" in said and "Trips gained" not in said


def test_a_ranked_closure_ends_at_a_zone_that_routes_pass_through():
    roads = one_way((1, 2, 1), (2, 3, 1), (3, 4, 1), (4, 5, 1), (1, 5, 9))
    run = assign(roads, trips([1, 3], [5, 5], [100, 50]), through_zones="allow")
    assert [links.tolist() for links in roads_to_close(run, None, 2)] == [[2, 3], [0, 1]]


def test_the_flow_on_links_in_series_is_that_of_the_busiest():
    roads = one_way((1, 2, 1), (2, 3, 1), (3, 4, 1))
    run = assign(roads, trips([1, 2], [3, 4], [1, 500]), through_zones="allow")
    toll = Scenario("Toll", [LinkChange(["1:AB", "2:AB", "3:AB"], "toll", 1, "add")])
    assert crossing_sentence(run.appraise(toll)) == (
        "Highest flow there goes from 501 to 501 vehicles."
    )


def short_cut(direction=1, toll=0, speed=60):
    """A short road from 1 to 2, beside a long way round. Its rows are numbered from 1."""
    ends = {"from_node": [1, 1, 3], "to_node": [2, 3, 2], "direction": [direction, 0, 0]}
    values = {"length_km": [1, 2, 2], "speed": [speed, 60, 60], "toll": [toll, 0, 0]}
    return assign({**ends, **values, "capacity": [900] * 3}, trips([1, 2], [2, 1], [800, 700]))


@pytest.mark.parametrize(
    ("rows", "edited"),
    [
        ("two_way,1,,|A,toll,1,0.5,set", {"direction": 0, "toll": 0.5}),
        ("two_way,1,,|A,toll,1:AB,0.5,set|A,toll,1:BA,0.5,set", {"direction": 0, "toll": 0.5}),
        ("reverse,1,,|A,speed,1,20,set", {"direction": -1, "speed": 20}),
        ("reverse,1,,|A,speed,2>1,20,set", {"direction": -1, "speed": 20}),
    ],
)
def test_a_direction_that_was_opened_is_part_of_its_road(rows, edited, tmp_path):
    run, fresh = short_cut(), short_cut(**edited)
    table = written(tmp_path, f"scenario,change,links,amount,mode|A,{rows}|B,toll,1,1,set")
    scenario, other = read_scenarios(table, run.model)
    change = run.appraise(scenario, exact=True).change
    assert change.welfare_change == pytest.approx(fresh.base.welfare - run.base.welfare, 1e-5)
    assert other.link_ids == ["1:AB"]
    assert run.model.link_names.with_opened(scenario.changes, np.array([0])) == ["1:AB", "1:BA"]


def test_projects_combine_alike_in_either_order():
    run, fresh = short_cut(), short_cut(direction=0, speed=90)
    changes = LinkChange(["1:AB"], "two_way"), LinkChange(["1:AB"], "speed", 90, "set")
    for order in (changes, changes[::-1]):
        both = combined(run.model, "Both", [Scenario(each.quantity, [each]) for each in order])
        gain = run.appraise(both, exact=True).change.welfare_change
        assert gain == pytest.approx(fresh.base.welfare - run.base.welfare, 1e-5)


def test_a_new_road_has_the_lanes_and_the_toll_of_its_layer():
    def town(*more, **fields):
        roads = drawn("0 0, 2000 1500", "2000 1500, 4000 0", *more, **fields)
        roads.update(from_node=[1, 3, 1][: 2 + len(more)], to_node=[3, 2, 2][: 2 + len(more)])
        return assign(roads, trips([1], [2], [2500]), capacity_per="lane")

    run = town(lanes=[2, 2], toll=[0, 0])
    fresh = town("0 0, 4000 0", lanes=[2, 2, 3], toll=[0, 0, 0.2])
    layer = {"wkt": ["LINESTRING (0 0, 4000 0)"], "dir": [1], "lanes": [3], "toll": [0.2]}
    roads, report = read_new_roads({**layer, "TOLL_HGV": [2], "owner": ["state"]})
    change = run.appraise(Scenario("Bypass", roads), exact=True).change
    assert change.welfare_change == pytest.approx(fresh.base.welfare - run.base.welfare, 1e-5)
    assert change.toll_revenue_change == pytest.approx(0.2 * fresh.base.flow[2], 1e-5)
    (warning,) = report.messages("warning")
    assert "does not take TOLL_HGV of" in warning and "dir as one_way" in str(report)


@pytest.mark.parametrize(("cell", "is_warned"), [("no", False), ("yes", True), (True, True)])
def test_a_new_roads_toll_that_is_no_amount(cell, is_warned):
    (road,), report = read_new_roads({"wkt": ["LINESTRING (0 0, 4000 0)"], "toll": [cell]})
    assert road.toll is None and bool(report.messages("warning")) == is_warned
