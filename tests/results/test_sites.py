"""A site against a fresh run with its zone, and against figures worked by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import junctions
from support import market_town as town
from support.drawn_towns import TURN_SCATTER
from support.market_town import at, by_nodes

from purc_traffic.engine import (
    DemandChange,
    InputError,
    LinkChange,
    NewRoad,
    Scenario,
    Site,
    SiteAccess,
)
from purc_traffic.engine.analysis import focused_answer
from purc_traffic.engine.analysis.figures import figures_of
from purc_traffic.engine.analysis.focus import Focus
from purc_traffic.engine.equilibrium import point_of
from purc_traffic.engine.inputs import ClassOptions, read_scenarios
from purc_traffic.engine.inputs.side_tables.scenarios import scenario_table
from purc_traffic.engine.results import (
    Appraisal,
    Thresholds,
    assign,
    largest_site,
    open_run,
    save_run,
    site_impact,
)
from purc_traffic.engine.results.files.csv_files import write_csv
from purc_traffic.engine.results.site_sheets import site_sentences
from purc_traffic.engine.study.site_impact import SiteImpact

SHARES = {1: 50, 2: 30, 3: 20}
SITE = Site(at(800, -40), 170, 60, shares=SHARES)
ZONE, GATE, SECOND_GATE = "site 1", "site 1 access 1", "site 1 access 2"
# The same in the inputs, where the zone is 9 and its access meets the high street at 20.
AS_WRITTEN = {ZONE: 9, GATE: 20, SECOND_GATE: 21}
XY = {**town.XY, 9: (800, -40), 20: (800, 0), 21: (1000, 0)}
ROADS = {
    (11, 20): ("High Street", 0.8, 0.96, 900),
    **{ends: road for ends, road in town.ROADS.items() if ends != (11, 12)},
    (20, 12): ("High Street", 1.2, 1.44, 900),
    (9, 20): ("Access", 0.04, 0.08, 1e9),
}
OWN_TRIPS = {
    **{(zone, 9): 1.7 * share for zone, share in SHARES.items()},
    **{(9, zone): 0.6 * share for zone, share in SHARES.items()},
}
CLASSES = [
    ClassOptions("cars", matrix="cars"),
    ClassOptions("lorries", matrix="lorries", car_equivalents=2.5, spread=0.5, value_of_time=40),
]
CLOSE = 1e-3  # vehicles: the cut is at two fifths of the road to within a millionth


@pytest.fixture(scope="module")
def run():
    return town.run()


def as_written(impact, values):
    found = by_nodes(impact.appraisal.model, values)
    return {tuple(AS_WRITTEN.get(n, n) for n in ends): value for ends, value in found.items()}


def flows_of(run):
    return by_nodes(run.model, run.base.flow)


def trips_of(impact, class_index=0):
    demand = impact.appraisal.model.classes[class_index].demand
    return dict(zip(zip(demand.origin.tolist(), demand.destination.tolist()), demand.trips))


def trips_at(impact, zone=ZONE):
    """Return its arrivals and its departures, by the zone at their other end."""
    trips = trips_of(impact).items()
    return {a: n for (a, b), n in trips if b == zone}, {b: n for (a, b), n in trips if a == zone}


def shared_out(total, weights):
    return pytest.approx({zone: total * w / sum(weights.values()) for zone, w in weights.items()})


def pair_flows(run, trips, travel_class=None):
    flow = np.zeros(run.model.network.link_count)
    for pair, count in trips.items():
        links, shares = run.base.pair_flow(*pair, travel_class)
        flow[links] += count * shares
    return flow


def reacted(trips, base, after, elasticity):
    """Return the trips that the change in their costs leaves."""
    old, new = (each.skims([1, 2, 3, 4]).perturbed_cost.reshape(4, 4) for each in (base, after))
    return {
        (a, b): count * (new[a - 1, b - 1] / old[a - 1, b - 1]) ** elasticity
        for (a, b), count in trips.items()
    }


def test_a_site_gives_the_flows_of_a_fresh_run_and_tells_its_own_from_the_displaced(run):
    impact, fresh = site_impact(run, SITE, exact=True), town.run(ROADS, town.TRIPS | OWN_TRIPS, XY)
    assert as_written(impact, impact.appraisal.flow_after) == pytest.approx(
        flows_of(fresh), abs=CLOSE
    )
    accesses = fresh.model.network.find_links(["9:AB", "9:BA"])
    own = by_nodes(fresh.model, fresh.base.select_link(accesses).class_flow[0])
    assert as_written(impact, impact.site_flow) == pytest.approx(own, abs=CLOSE)

    before, displaced = flows_of(run), as_written(impact, impact.displaced_flow)
    others = by_nodes(fresh.model, pair_flows(fresh, town.TRIPS))
    before |= {(11, 20): before[11, 12], (20, 12): before[11, 12], (9, 20): 0}
    before |= {(20, 11): before[12, 11], (12, 20): before[12, 11], (20, 9): 0}
    assert displaced == pytest.approx({n: others[n] - before[n] for n in others}, abs=CLOSE)
    assert displaced[11, 20] < -1 and displaced[11, 13] > 1

    old, new = (each.base.skims([1, 2, 3, 4]).perturbed_cost.reshape(4, 4) for each in (run, fresh))
    minutes = sum(n * (new - old)[a - 1, b - 1] for (a, b), n in town.TRIPS.items())
    assert impact.delay_hours == pytest.approx(minutes / 60, 1e-4)


def test_a_site_of_lorries_counts_in_car_equivalents():
    run = town.run(trips=town.with_lorries(), classes=CLASSES)
    trips = town.with_lorries() | {pair: (0, count) for pair, count in OWN_TRIPS.items()}
    fresh = town.run(ROADS, trips, XY, classes=CLASSES)
    impact = site_impact(run, replace(SITE, travel_class="lorries"), exact=True)
    for found, expected in (
        *zip(impact.appraisal.class_flow_after, fresh.base.class_flow),
        (impact.site_flow, 2.5 * pair_flows(fresh, OWN_TRIPS, "lorries")),
    ):
        assert as_written(impact, found) == pytest.approx(
            by_nodes(fresh.model, expected), abs=CLOSE
        )


def test_a_turn_from_the_road_that_is_cut_still_holds(tmp_path):
    def options(west, east):
        text = f"from_node,via_node,to_node,penalty|{west},12,4,ban|1,11,{east},0.4"
        return {"turns": junctions.table(tmp_path, text), "turn_penalties": "usual"}

    impact = site_impact(town.run(**options(11, 12)), SITE, exact=True)
    fresh = town.run(ROADS, town.TRIPS | OWN_TRIPS, XY, **options(20, 20))
    assert as_written(impact, impact.appraisal.flow_after) == pytest.approx(
        flows_of(fresh), abs=CLOSE
    )


@pytest.mark.parametrize("control", ["give_way", "stop", "roundabout", "signal"])
def test_an_access_with_a_control_is_that_of_a_fresh_run(control, tmp_path):
    rows = "node,control,main|12,roundabout,"
    run = town.run(controls=junctions.table(tmp_path, rows), lanes="1")
    site = replace(SITE, accesses=[SiteAccess(control=control)])
    impact = site_impact(run, site, exact=True)
    main = "High Street" * (control in ("give_way", "stop"))
    controls = junctions.table(tmp_path, f"{rows}|20,{control},{main}")
    fresh = town.run(ROADS, town.TRIPS | OWN_TRIPS, XY, controls=controls, lanes="1")
    assert as_written(impact, impact.appraisal.flow_after) == pytest.approx(
        flows_of(fresh), abs=TURN_SCATTER * 1000
    )
    assert impact.delay_hours > site_impact(run, SITE, exact=True).delay_hours


def test_others_react_to_a_site_and_its_own_trips_do_not():
    run = town.run(elasticity=-0.8)
    impact = site_impact(run, SITE, exact=True)
    left = reacted(town.TRIPS, run.base, impact.appraisal.equilibrium, -0.8)
    fresh = town.run(ROADS, left | OWN_TRIPS, XY)
    assert left[1, 2] < town.TRIPS[1, 2] - 1
    for found, expected in (
        (impact.appraisal.flow_after, fresh.base.flow),
        (impact.site_flow, pair_flows(fresh, OWN_TRIPS)),
    ):
        assert as_written(impact, found) == pytest.approx(
            by_nodes(fresh.model, expected), abs=CLOSE
        )


@pytest.mark.slow
def test_on_a_thinned_matrix_a_site_keeps_all_its_trips_and_the_sample_stays():
    roads, trips = junctions.grid(7)
    options = {"through_zones": "block", "capacity": 600, "tolerance": 1e-10}
    whole, run = (
        junctions.solved(roads, trips, thin=thin, sampling_error=30, **options)
        for thin in ("no", "yes")
    )
    site = Site(at(750, 640), 170, 60)
    impact, truth = (site_impact(each, site, exact=True) for each in (run, whole))
    assert len(run.model.classes[0].demand.trips) < len(trips)
    for own, expected in zip(trips_at(impact), trips_at(truth)):
        assert own == pytest.approx(expected)

    model = truth.appraisal.model
    network = model.network
    written = {"a": network.from_node, "b": network.to_node, "length_km": network.length}
    written |= {"time_min": network.free_flow_time, "capacity": network.capacity.clip(0, 1e9)}
    demand = junctions.trips(trips_of(impact))
    fresh = assign(written, demand, direction="one_way", thin="no", through_zones="block")
    np.testing.assert_allclose(impact.appraisal.flow_after, fresh.base.flow, atol=1e-2)


def test_one_way_in_and_another_out(run):
    accesses = [SiteAccess(at(800, 0), "in"), SiteAccess(at(1000, 0), "out")]
    impact = site_impact(run, replace(SITE, accesses=accesses), exact=True)
    own = as_written(impact, impact.site_flow)
    assert {ends: flow for ends, flow in own.items() if 9 in ends} == pytest.approx(
        {(20, 9): 170, (9, 21): 60}
    )
    # Those for the west pass the way in, and nobody cuts through the site.
    after = as_written(impact, impact.appraisal.flow_after)
    assert (after[20, 9], after[9, 21]) == pytest.approx((170, 60))
    assert own[21, 20] == pytest.approx(own[12, 21] + 60 - own[21, 12])


TWO_GATES = [SiteAccess(at(1000, 0), "in"), SiteAccess(at(800, 0), "out")]
TURN = "from_link,to_link,penalty\n1:AB,7:BA,0.5\n"  # from the high street to South Road


@pytest.mark.parametrize(
    ("options", "site", "is_hit"),
    [
        ({}, SITE, False),
        ({}, replace(SITE, accesses=TWO_GATES), False),
        ({"turns": TURN}, SITE, False),
        ({"turns": TURN, "u_turns": True}, SITE, True),
        ({"turn_penalties": "12,6,2"}, SITE, True),
        ({"delay_function": "akcelik"}, SITE, True),
        ({}, replace(SITE, accesses=[SiteAccess(control="roundabout")]), True),
    ],
)
def test_only_a_cut_that_changes_the_road_has_its_pairs_rerouted(options, site, is_hit, tmp_path):
    if "turns" in options:
        (path := tmp_path / "turns.csv").write_text(options["turns"])
        options = {**options, "turns": str(path)}
    run = town.run(**options)
    exact = site_impact(run, site, exact=True).appraisal
    assert Focus.of(point_of(run.base), *exact.inputs()).is_hit[0].any() == is_hit
    assert exact.approximated().change.flow_change == pytest.approx(
        exact.change.flow_change, abs=0.1
    )


def test_a_pieces_own_flow_is_no_change_that_an_error_could_be_a_share_of(run):
    found = site_impact(run, SITE, exact=True)
    figures = figures_of(point_of(run.base), found.appraisal.change)
    assert figures["flows"].value == pytest.approx(found.appraisal.flow_change, abs=1e-6)
    assert figures["displaced traffic"].value == pytest.approx(found.displaced_flow, abs=1e-6)


def test_all_traffic_on_an_access_is_the_sites_own_in_every_quick_answer(monkeypatch):
    """A last step on a steep link moves trips between the accesses, with no new loading."""
    monkeypatch.setattr(focused_answer, "_SMALL", focused_answer._SMALL._replace(tolerance=0.5))
    gates = [SiteAccess(at(800, 0), control="signal"), SiteAccess(at(1000, 600))]
    asked = Appraisal(town.run(), Scenario("Large", [Site(at(900, 300), 900, 900, "", gates)]))
    impact = SiteImpact(asked.approximated())
    accesses = impact.appraisal.model.links.columns["road_type"] == "site access"
    assert impact.displaced_flow[accesses] == pytest.approx(0, abs=1e-6)


def test_an_access_that_is_not_placed_meets_a_road_that_its_class_may_use():
    run = town.run(trips=town.with_lorries(), classes=CLASSES)
    ban = LinkChange(["1:AB", "1:BA"], "ban", travel_class="lorries")
    for name, road in (("cars", "High Street"), ("lorries", "Back Lane")):
        site = Site(at(800, -40), 10, 10, travel_class=name)
        impact = site_impact(run, Scenario("Depot", [ban, site]))
        assert f"Access is from {road}" in site_sentences(impact)[0]


def test_an_access_near_a_junction_joins_it(run):
    impact = site_impact(run, replace(SITE, accesses=[SiteAccess(at(1990, 0))]))
    assert impact.appraisal.model.network.link_count == run.model.network.link_count + 2
    assert as_written(impact, impact.site_flow)[12, 9] == pytest.approx(170)


def test_trips_are_spread_like_those_of_the_nearest_zones(run):
    near = {zone: 1 / np.hypot(*np.subtract(town.XY[zone], (800, -40))) for zone in (1, 2, 3, 4)}
    # What each zone sends, as shares of its departures, and what it gets, of its arrivals.
    to = {
        1: near[2] * 500 / 550 + near[3] * 60 / 200,
        2: near[1] * 800 / 1000 + near[3] * 140 / 200,
        3: near[4],
        4: near[1] * 200 / 1000 + near[2] * 50 / 550,
    }
    origins = {
        1: near[2] * 800 / 940 + near[4] * 200 / 250,
        2: near[1] * 500 / 560 + near[4] * 50 / 250,
        3: near[1] * 60 / 560 + near[2] * 140 / 940,
        4: near[3],
    }
    arrivals, departures = trips_at(site_impact(run, Site(at(800, -40), 170, 60)))
    for found, total, weights in ((arrivals, 170, origins), (departures, 60, to)):
        expected = {zone: total * w / sum(weights.values()) for zone, w in weights.items()}
        assert found == pytest.approx(expected, 1e-5)  # the grid's scale is not quite even


def test_by_gravity_a_zone_weighs_its_trips_less_its_minutes_from_the_access():
    run = town.run({ends: (*road[:3], 1e9) for ends, road in town.ROADS.items()})
    minutes = {1: 0.96 + 0.6, 2: 1.44 + 0.6, 3: 0.96 + 1.4 + 0.6, 4: 1.44 + 0.7}
    sent, drawn = {1: 1000, 2: 550, 3: 200, 4: 100}, {1: 560, 2: 940, 3: 100, 4: 250}
    site = Site(at(800, -40), 170, 60, distribution="gravity", decay=0.5)
    for found, total, size in zip(trips_at(site_impact(run, site)), (170, 60), (sent, drawn)):
        assert found == shared_out(total, {z: size[z] * np.exp(-0.5 * minutes[z]) for z in size})


@pytest.mark.parametrize("shares", [{1: 75, 4: 25}, {1: 0.75, 4: 0.25}, {"1": 75.3, "4": 25.1}])
def test_own_shares_are_percentages_or_fractions(shares, run):
    arrivals, departures = trips_at(site_impact(run, replace(SITE, shares=shares)))
    assert arrivals == pytest.approx({1: 127.5, 4: 42.5})
    assert departures == pytest.approx({1: 45, 4: 15})


def test_a_pass_by_trip_adds_nothing_to_the_road_that_it_was_on():
    roads = {ends: town.ROADS[ends] for ends in [(11, 12), (1, 11), (12, 2)]}
    run = town.run(roads, {(1, 2): 600, (2, 1): 200})
    site = Site(at(800, -40), 100, 60, pass_by=50, shares={1: 100})
    impact = site_impact(run, site, exact=True)
    # Of its 160 trips, 80 are the two halves of 40 stops: 30 on the way east, and 10 west.
    assert trips_of(impact) == pytest.approx(
        {(1, 2): 570, (2, 1): 190, (1, ZONE): 90, (ZONE, 2): 30, (2, ZONE): 10, (ZONE, 1): 30}
    )
    own = as_written(impact, impact.site_flow)
    assert {ends: flow for ends, flow in own.items() if abs(flow) > 1e-6} == pytest.approx(
        {(1, 11): 60, (11, 20): 60, (20, 11): 20, (11, 1): 20, (20, 9): 100, (9, 20): 60}
    )
    assert impact.displaced_flow == pytest.approx(0, abs=1e-6)


def test_pass_by_trips_are_taken_from_pairs_as_they_use_the_road_in_front(run):
    street = run.model.network.find_links(["1:AB", "1:BA"])
    passing = {pair: pair_flows(run, {pair: n})[street].sum() for pair, n in town.TRIPS.items()}
    left = trips_of(site_impact(run, replace(SITE, pass_by=40)))
    assert {pair: n - left[pair] for pair, n in town.TRIPS.items()} == shared_out(46, passing)


def corridor(**options):
    """With no choice of route, 400 vehicles an hour drive east and 100 west."""
    roads = {ends: town.ROADS[ends] for ends in [(11, 12), (1, 11), (12, 2)]}
    hours = options.get("period_hours", 1)
    return town.run(roads, {(1, 2): 400 * hours, (2, 1): 100 * hours}, **options)


@pytest.mark.parametrize(
    ("trips", "thresholds", "passed"),
    [
        ((19, 4.9), Thresholds(), [[], []]),
        ((21, 5.1), Thresholds(), [["percent"], ["percent"]]),
        ((31, 5.1), Thresholds(least=6), [["percent", "vehicles"], []]),
        ((31, 29), Thresholds(percent=0), [["vehicles"], []]),
        ((51, 51), Thresholds(0, 0, saturation=50), [["saturation"], []]),
        ((49, 51), Thresholds(0, 0, saturation=50), [[], []]),
    ],
)
@pytest.mark.parametrize("hours", [1, 2])
def test_a_road_passes_a_threshold_by_the_hour(trips, thresholds, passed, hours):
    run = corridor(period_hours=hours, capacity_factor=hours)
    site = Site(at(800, -40), *(hours * n for n in trips), shares={1: 100})
    impact = site_impact(run, site, thresholds=thresholds)
    found = as_written(impact, range(len(impact.site_flow)))
    assert [impact.links.passed(found[ends]) for ends in [(11, 20), (20, 11)]] == passed
    assert not any(impact.links.passed(found[ends]) for ends in [(20, 12), (20, 9), (9, 20)])


@pytest.mark.parametrize(
    ("thresholds", "factor", "threshold"),
    [
        (Thresholds(), 20 / 100, "percent"),  # 5% of 400
        (Thresholds(percent=0), 30 / 100, "vehicles"),
        (Thresholds(0, 0, saturation=100), 500 / 100, "saturation"),
    ],
)
def test_the_largest_size_is_that_worked_by_hand(thresholds, factor, threshold):
    site = Site(at(800, -40), 100, 10, shares={1: 100}, size=2000, unit="m2")
    found = largest_site(corridor(), site, thresholds=thresholds)
    assert 0.99 * factor <= found.factor <= factor * (1 + 1e-9) and found.threshold == threshold
    assert found.sites[0].size == pytest.approx(2000 * found.factor)
    assert "High Street" in found.place or "West Road" in found.place


@pytest.mark.slow
@pytest.mark.parametrize("threshold", ["percent", "vehicles", "level", "saturation"])
def test_just_under_its_largest_size_a_site_passes_nothing_and_just_over_it_does(
    threshold, tmp_path
):
    run = town.run(controls=junctions.table(tmp_path, "node,control|12,roundabout|11,give_way"))
    limits, growth = Thresholds().only(threshold), Scenario("Growth", [DemandChange(5)])
    found = largest_site(run, SITE, growth, limits)
    for factor, passes in ((0.99, False), (1.02, True)):
        impact = site_impact(run, SITE.scaled(factor * found.factor), growth, limits, exact=True)
        margin = max(impact.links.margin.max(), impact.junctions.flows.margin.max())
        assert (margin >= 1) == passes
    assert found.threshold == threshold and found.links


def test_a_junction_is_listed_when_its_level_worsens(tmp_path):
    run = town.run(controls=junctions.table(tmp_path, "node,control|12,roundabout"))
    only = Thresholds().only("level")
    for arrivals, is_listed in ((1, False), (500, True)):
        impact = site_impact(run, Site(at(800, -40), arrivals, 0, shares={2: 100}), None, only)
        labels = list(impact.appraisal.model.network.node_index)
        listed = [labels[node] for node in impact.junctions.nodes[impact.listed_junctions()]]
        assert listed == [GATE] + [12] * is_listed


@pytest.mark.parametrize("elasticity", [0, -0.8])
def test_against_growth_and_a_committed_site_only_the_new_one_and_its_works_count(elasticity):
    run = town.run(elasticity=elasticity)
    committed = Site(at(2040, -350), 50, 0, "Committed", [SiteAccess(at(2000, 0))], shares={1: 100})
    background = Scenario("2035", [DemandChange(20), committed])
    wider = LinkChange(["1:AB", "1:BA"], "capacity", 1200, "set")
    impact = site_impact(run, Scenario("Shop", [SITE, wider]), background, exact=True)
    assert impact.sites == [SITE]

    grown = {pair: 1.2 * count for pair, count in town.TRIPS.items()}
    lane, xy = {(8, 12): ("Access", 0.35, 0.7, 1e9)}, {**XY, 8: (2040, -350)}
    sides = run.appraise(background, exact=True), impact.appraisal
    left = [
        reacted(grown, run.base, side.solved(keeps_equilibrium=True).equilibrium, elasticity)
        for side in sides
    ]
    without = town.run(ROADS | lane, left[0] | {(1, 8): 50}, xy)
    widened = {ends: (*ROADS[ends][:3], 1200) for ends in [(11, 20), (20, 12)]}
    fresh = town.run(ROADS | lane | widened, left[1] | {(1, 8): 50} | OWN_TRIPS, xy)

    def found(values):
        named = {"site 1": 8, "site 2": 9, "site 2 access 1": 20}
        flows = by_nodes(impact.appraisal.model, values).items()
        return {tuple(named.get(n, n) for n in ends): flow for ends, flow in flows}

    assert found(impact.appraisal.flow_before) == pytest.approx(flows_of(without), abs=CLOSE)
    assert found(impact.appraisal.flow_after) == pytest.approx(flows_of(fresh), abs=CLOSE)
    own = by_nodes(fresh.model, pair_flows(fresh, OWN_TRIPS))
    assert found(impact.site_flow) == pytest.approx(own, abs=CLOSE)


def test_with_no_background_a_site_is_measured_against_the_rest_of_its_scenario(run):
    road = NewRoad([at(0, 0), at(2000, -700)], speed=60, capacity=900)
    rest, slower = [DemandChange(20), road], LinkChange(["site 1.1:in"], "speed", -50)
    impact = site_impact(run, Scenario("All", [SITE, *rest, slower]), exact=True)
    before = run.appraise(Scenario("Rest", rest), exact=True).flow_after
    assert impact.appraisal.flow_before[: len(before)] == pytest.approx(before)
    assert sum(trips_at(impact)[0].values()) == pytest.approx(170)  # growth leaves it alone
    time = as_written(impact, impact.appraisal.model.network.free_flow_time)
    assert time[20, 9] == pytest.approx(2 * time[9, 20])


EVERYTHING = Scenario(
    "=Retail; phase 1",
    [
        Site(
            (-1.5475, 52.5067),
            170.5,
            60,
            "Łęg, “east”",
            [SiteAccess((-1.5475, 52.5071), "in"), SiteAccess(None, "out", "give_way")],
            0.5,
            shares={1: 0.625, 3: 0.375},
            travel_class="all",
            size=2500,
            unit="m2",
            crs="EPSG:4326",
        ),
        Site(at(1500, 40), 0, 25, distribution="gravity", decay=0.25),
        DemandChange(10),
        LinkChange(["site 2.1:out", "1:AB+", "2:AB"], "speed", -50),
    ],
    cost=1e6,
    running_cost=2500.5,
)


def test_a_scenario_with_sites_survives_being_stored(run, tmp_path):
    assert Scenario.from_dict(json.loads(json.dumps(EVERYTHING.to_dict()))) == EVERYTHING
    write_csv(tmp_path / "kept.csv", scenario_table([EVERYTHING]))
    assert read_scenarios(tmp_path / "kept.csv", run.model) == [EVERYTHING]


def test_a_reopened_run_gives_a_site_the_same_answer(run, tmp_path):
    save_run(run, tmp_path / "run.gpkg")
    first, second = (
        site_impact(each, EVERYTHING, exact=True) for each in (run, open_run(tmp_path / "run.gpkg"))
    )
    assert first.site_flow.max() > 170
    for name in ("site_flow", "displaced_flow", "delay_hours"):
        assert getattr(second, name) == pytest.approx(getattr(first, name), abs=1e-5)


@pytest.mark.parametrize(
    ("values", "cause", "remedy"),
    [
        ({"arrivals": 0, "departures": 0}, "has no trips", "Give its arrivals"),
        ({"arrivals": -1}, "arrivals are -1", "zero or more"),
        ({"departures": float("nan")}, "departures are nan", "Use a number"),
        ({"at": (1, 2, 3)}, "is at", "Give an x and a y"),
        ({"shares": {1: 50, 2: 30}}, "add up to 80", "Make them add up to 100"),
        ({"shares": [(1, 50), (1, 50)]}, "several shares", "Give it one"),
        ({"shares": {1: 50, 77: 50}}, "no zone “77”", "Use a label"),
        ({"distribution": "gravity"}, "does not use", "Choose “shares”"),
        ({"pass_by": 60}, "no more than 52%", "smaller share"),
        ({"accesses": [SiteAccess(way="in")]}, "no way out", "Add an access"),
        ({"travel_class": "vans"}, "vans", "all"),
        ({"at": at(800, -2500)}, "No road within 1,000 m", "Check its position and its CRS"),
        ({"at": (-1.5, 52.5)}, "No road within 1,000 m", "Check its position and its CRS"),
        ({"crs": "EPSG:4326"}, "nowhere in the CRS EPSG:4326", "Check its position and its CRS"),
        ({"crs": "EPSG:0"}, "EPSG:0", "CRS"),
        ({"accesses": [SiteAccess(at(800, -300))]}, "over 60 m from any road", "Move it"),
        ({"accesses": [SiteAccess(at(-600, 0))]}, "is at a zone", "Move it"),
        ({"at": at(0, 9000), "accesses": [SiteAccess(at(0, 0))]}, "km from", "Check the"),
        ({"arrivals": 3e3, "departures": 3e3, "pass_by": 50}, "only 1,025 pass", "smaller share"),
    ],
)
def test_a_faulty_site_gets_its_cause_and_its_remedy(values, cause, remedy, run):
    with pytest.raises(InputError) as raised:
        site_impact(run, replace(SITE, **values))
    assert cause in str(raised.value) and remedy in str(raised.value)


def test_an_access_that_cannot_be_reached_is_named():
    xy = {**town.XY, 30: (800, -200), 31: (1200, -200)}
    run = town.run({**town.ROADS, (30, 31): ("Island", 0.4, 0.5, 500)}, xy=xy)
    accesses = [SiteAccess(), SiteAccess(at(900, -200), "in")]
    with pytest.raises(InputError, match=r"Access 2 .* can be reached from no zone.* Move it"):
        site_impact(run, replace(SITE, accesses=accesses))
    beside_it = site_impact(run, replace(SITE, at=at(900, -190)))
    assert as_written(beside_it, beside_it.site_flow)[11, 20] > 85


def test_a_share_of_a_zone_that_is_cut_off_is_refused(run):
    closed = Scenario("Works", [LinkChange(["6:AB"], "closure"), SITE])
    with pytest.raises(InputError, match=r"zone 3 has a share, but no route to .* Give its share"):
        site_impact(run, closed)


def test_a_largest_size_needs_a_threshold_that_can_be_passed(run):
    for limits, message in (
        (Thresholds(0, 0, False), "No threshold is set"),
        (Thresholds(0, 0), "No junction has a control"),
    ):
        with pytest.raises(InputError, match=message):
            largest_site(run, SITE, thresholds=limits)
