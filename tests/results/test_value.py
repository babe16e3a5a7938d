"""A scheme's value for money, against figures worked by hand and against fresh runs."""

import math
import re
from dataclasses import replace

import pytest
from support import gis, junctions
from support import market_town as town
from support.crossroads import written
from support.market_town import at, rows_of

from purc_traffic.cli import main
from purc_traffic.engine import DemandChange, InputError, LinkChange, NewRoad, Scenario, Site
from purc_traffic.engine.inputs import ClassOptions
from purc_traffic.engine.monitor import UNWATCHED
from purc_traffic.engine.results import Terms, save_run, value_for_money, write_value_report
from purc_traffic.engine.results.value_wording import (
    own_value_sentences,
    rounded,
    value_cautions,
)
from purc_traffic.engine.study.value_study import central_study, with_other_demand
from purc_traffic.engine.study.value_terms import TermsOfOneRun

# With no choice of route and no congestion. The high street is 2 km, at 50 km/h.
CORRIDOR = {ends: (*town.ROADS[ends][:3], 1e9) for ends in [(11, 12), (1, 11), (12, 2)]}
FASTER = Scenario("Faster", [LinkChange(["1:AB"], "free_flow_time", 1.2, "set")], 100_000)
WIDER = Scenario("Wider", [LinkChange(["1:AB", "1:BA"], "capacity", 50)], 50_000, 1000)
ONCE = Terms(1, demand_range=0)
CLASSES = [
    ClassOptions("cars", matrix="cars"),
    ClassOptions("lorries", matrix="lorries", car_equivalents=2.5, value_of_time=40, toll_factor=3),
]


@pytest.fixture(scope="module")
def run():
    return town.run()


def corridor(trips=500, **options):
    return town.run(CORRIDOR, {(1, 2): trips}, **options)


def valued(runs, scenario, terms=ONCE, background=None):
    return value_for_money(runs, scenario, terms, background).schemes[0]


def litres_a_km(v):
    return 0.4519468 / v + 0.096046 - 0.001094078 * v + 7.246e-6 * v**2


def test_a_present_value_is_that_worked_by_hand():
    """It saves 1.2 minutes, which at 15 an hour is 0.30 a trip."""
    terms = Terms([250, 1000], years=3, discount=10, growth=5, running_cost=2000)
    scheme = valued([corridor(500), corridor(100)], FASTER, terms)
    assert scheme.annual_benefit == pytest.approx(250 * 150 + 1000 * 30)
    by_year = [67_500 / 1.1, 70_875 / 1.21, 74_418.75 / 1.331]
    assert scheme.present_value == pytest.approx(sum(by_year)) == pytest.approx(175_849.92)
    assert scheme.cost == pytest.approx(104_973.70)
    assert (scheme.npv, scheme.bcr) == pytest.approx((70_876.22, 1.675181))
    assert scheme.switching_percent == pytest.approx(40.30495)
    assert scheme.npv_by_year == pytest.approx([-100_000, -40_454.55, 16_466.94, 70_876.22])
    assert scheme.payback_year == 2
    sides = scheme.less_demand.present_value, scheme.more_demand.present_value
    assert sides == pytest.approx((0.9 * 175_849.92, 1.1 * 175_849.92))


def test_a_schemes_own_running_cost_comes_first_and_one_with_no_cost_has_no_ratio():
    schemes = [replace(FASTER, cost=cost, running_cost=own) for cost, own in ((900, 0), (None, 5))]
    terms = replace(ONCE, years=4, discount=0, running_cost=70)
    dear, unpriced = value_for_money(corridor(), schemes, terms).schemes
    assert (dear.present_value, dear.cost, dear.switching_percent) == pytest.approx((600, 900, -50))
    assert unpriced.present_value == pytest.approx(600)
    assert all(map(math.isnan, (dear.payback_year, unpriced.npv, unpriced.bcr)))


def test_the_periods_a_year_are_the_runs_own_unless_they_are_given():
    run = corridor(day_factor=2, year_factor=250)
    assert valued(run, FASTER, Terms(demand_range=0)).annual_benefit == pytest.approx(500 * 150)


@pytest.mark.parametrize(("minutes", "speed"), [(1.2, 100), (30, 10), (0.5, 130)])
def test_fuel_follows_a_links_speed_between_10_and_130(minutes, speed):
    run = corridor((500, 40), classes=CLASSES)
    scenario = Scenario("Other", [LinkChange(["1:AB"], "free_flow_time", minutes, "set")])
    litres = (500 + 2.5 * 40) * 2 * (litres_a_km(speed) - litres_a_km(50))
    plain, priced = (valued(run, scenario, replace(ONCE, co2_price=p)) for p in (0, 80))
    assert plain.annual.fuel_litres == pytest.approx(litres)
    assert plain.annual_benefit == pytest.approx((2.4 - minutes) * (500 * 15 + 40 * 40) / 60)
    assert priced.annual_benefit - plain.annual_benefit == pytest.approx(-80 * 2.39e-3 * litres)


def test_the_fuel_curve_can_be_edited(run):
    found = valued(run, WIDER, replace(ONCE, fuel_curve=[0.7, 0.08, 0, 0])).annual
    assert abs(found.vehicle_km) > 1
    assert found.fuel_litres == pytest.approx(0.7 * found.vehicle_hours + 0.08 * found.vehicle_km)


def test_a_vehicle_idles_while_it_waits_at_a_junction(tmp_path):
    flows, options = {"EBT": 500, "NBT": 200}, {"capacity": 1e9, "lanes": "1"}
    controls = junctions.table(tmp_path, "node,control|5,all_way_stop")
    turns = junctions.by_turn(
        junctions.solved(junctions.roads(), flows, controls=controls, **options)
    )
    hours = sum(n * turns[junctions.ends_of(turn)]["delay_s"] for turn, n in flows.items()) / 3600
    stop = Scenario("Stop", [LinkChange(["1:AB"], "all_way_stop")])
    found = valued(junctions.solved(junctions.roads(), flows, **options), stop).annual
    assert hours > 1 and found.fuel_litres == pytest.approx(0.4519468 * hours, 1e-4)


def test_a_toll_that_moves_nobody_is_worth_nothing():
    toll = Scenario("Toll", [LinkChange(["1:AB"], "toll", 2, "add")])
    scheme = valued(corridor((500, 40), classes=CLASSES), toll)
    assert scheme.annual.by_class == pytest.approx({"cars": -1000, "lorries": -240})
    assert (scheme.annual.revenue, scheme.annual_benefit) == pytest.approx((1240, 0), abs=1e-6)


def test_the_classes_and_the_revenue_add_up_to_what_fresh_runs_give():
    options = {"trips": town.with_lorries(), "classes": CLASSES, "toll": "0.1"}
    widened = {**town.ROADS, (11, 12): ("High Street", 2.0, 2.4, 1350)}
    runs = town.run(**options), town.run(widened, **options)
    money = {}
    for name, share, value in (("cars", 1, 15), ("lorries", 0.1, 40)):
        old, new = (r.base.skims([1, 2, 3, 4], name).perturbed_cost.reshape(4, 4) for r in runs)
        minutes = sum(n * (old - new)[a - 1, b - 1] for (a, b), n in town.TRIPS.items())
        money[name] = 300 * share * minutes * value / 60
    revenue = 300 * (runs[1].base.toll_revenue - runs[0].base.toll_revenue)
    scheme = valued(runs[0], WIDER, replace(ONCE, periods_a_year=300))
    assert scheme.annual.by_class == pytest.approx(money) and revenue < -1
    assert scheme.annual_benefit == pytest.approx(sum(money.values()) + revenue)


GROWTH = Scenario("2035", [DemandChange(20), Site(at(1500, 40), 90, 30, shares={1: 100})])
BYPASS = Scenario("Bypass", [NewRoad([at(500, 0), at(2000, -300)], speed=70, capacity=900)], 9)


@pytest.mark.parametrize(
    ("options", "background"),
    [
        ({}, None),
        ({"elasticity": -0.6}, None),
        pytest.param({"elasticity": -0.6}, GROWTH, marks=pytest.mark.slow),
        pytest.param({"controls": "node,control|12,roundabout"}, GROWTH, marks=pytest.mark.slow),
        ({"controls": "node,control|12,signal"}, None),
    ],
)
def test_less_and_more_demand_give_what_fresh_runs_do(options, background, tmp_path):
    if "controls" in options:
        options = {"controls": junctions.table(tmp_path, options["controls"])}
    scheme = valued(town.run(**options), BYPASS, Terms(1), background)
    for side, scale in ((scheme.less_demand, 0.9), (scheme.more_demand, 1.1)):
        fresh = valued(town.run(scale=scale, **options), BYPASS, ONCE, background)
        assert side.annual_benefit == pytest.approx(fresh.annual_benefit, 1e-5)
        assert side.annual[1:] == pytest.approx(fresh.annual[1:], 1e-4)
        assert side.annual_benefit != pytest.approx(scheme.annual_benefit, 0.01)


@pytest.mark.slow
def test_on_a_thinned_matrix_each_benefit_is_within_its_error():
    roads, trips = junctions.grid(7, 9000)

    def solved(**options):
        return junctions.solved(roads, trips, capacity=600, sampling_error=30, **options)

    run = solved(thin="yes")
    busiest = run.model.network.link_labels[run.base.flow.argsort()[-5:]]
    scenario = Scenario("Wider", [LinkChange(busiest, "capacity", 50)])
    scheme = valued(run, scenario, Terms(1))
    for side, scale in ((scheme.less_demand, 0.9), (scheme, 1), (scheme.more_demand, 1.1)):
        truth = valued(solved(thin="no", scale=scale), scenario).annual_benefit
        assert 0 < abs(side.annual_benefit - truth) <= 1.5 * side.annual.error < truth


def test_a_scheme_is_valued_against_its_background(run):
    growth = Scenario("2035", [DemandChange(20)])
    found, fresh = valued(run, WIDER, ONCE, growth), valued(town.run(scale=1.2), WIDER)
    assert found.annual[1:] == pytest.approx(fresh.annual[1:], 1e-6)
    assert (found.npv, found.running_cost) == pytest.approx((fresh.npv, 1000))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"roads": {**town.ROADS, (3, 12): ("Link", 1, 1, 500)}}, "only “pm” has the links 8:AB"),
        ({"roads": {**town.ROADS, (3, 13): ("North Road", 0.9, 0.6, 2000)}}, "another length"),
        ({"roads": dict(reversed(town.ROADS.items()))}, "other ends"),
        ({"currency": "USD"}, "in EUR and in USD.* Assign both with one currency"),
    ],
)
def test_runs_on_different_networks_are_refused(other, message):
    runs = {"am": town.run(currency="EUR"), "pm": town.run(**other)}
    with pytest.raises(InputError, match=f"“am” and “pm” .*{message}"):
        value_for_money(runs, WIDER, Terms([250, 250]))


@pytest.mark.parametrize(
    ("terms", "cause", "remedy"),
    [
        ({"periods_a_year": ()}, "not given", "such as 500"),
        ({"periods_a_year": [250, 250]}, "1 run is given", "one number for each run"),
        ({"periods_a_year": 0}, "are 0", "above zero"),
        ({"periods_a_year": "many"}, "many", "Use numbers"),
        ({"years": 0}, "years is 0", "from 1 to 200"),
        ({"years": 2.5}, "years is 2.5", "whole number"),
        ({"discount": -1}, "discount rate", "from 0 to 100"),
        ({"growth": math.nan}, "growth", "from -50 to 50"),
        ({"running_cost": math.inf}, "running cost", "zero or more"),
        ({"demand_range": 100}, "change in demand", "from 0 to 90"),
        ({"fuel_curve": [1, 2]}, "fuel curve is 1, 2", "four numbers"),
        ({"fuel_curve": [45, 9.6, -0.1, 0.0007]}, "litres a km", "not for 100"),
    ],
)
def test_faulty_terms_get_their_cause_and_their_remedy(terms, cause, remedy, run):
    with pytest.raises(InputError) as raised:
        value_for_money(run, WIDER, Terms(**{"periods_a_year": 500, **terms}))
    assert cause in str(raised.value) and remedy in str(raised.value)


@pytest.mark.parametrize("costs", [(-5, None), (math.nan, None), (5, -1), ("5", None)])
def test_a_cost_that_is_no_amount_is_refused(costs, run):
    with pytest.raises(InputError, match=r"cost of “Wider”.* zero or more"):
        valued(run, Scenario("Wider", WIDER.changes, *costs))


SCHEMES = (
    "scenario,change,links,amount,mode,cost,running_cost|Faster,time,1:AB,1.2,set,100000,2000|"
    "Closed,closure,3:AB,,,0,"
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_run(town.run(CORRIDOR, {(1, 2): 500}), "run.gpkg")
    written(tmp_path, SCHEMES, "schemes.csv")
    return tmp_path


def test_the_command_gives_a_row_for_each_scenario(folder, capsys):
    words = "value run.gpkg --table schemes.csv --periods-a-year 500 --years 20 --discount 4"
    assert main([*words.split(), "--out", "value.csv"]) == 0
    faster, closed = rows_of("value.csv")
    annuity = (1 - 1.04**-20) / 0.04
    gain, cost = 75_000 * annuity, 100_000 + 2000 * annuity
    found = [float(faster[n]) for n in ("annual_benefit", "present_value", "cost", "npv", "bcr")]
    assert found == pytest.approx([75_000, gain, cost, gain - cost, gain / cost])

    assert (float(closed["stranded_trips"]), float(closed["annual_benefit"])) == (250_000, 0)
    assert closed["bcr"] == "" and "250,000 trips" in capsys.readouterr().err


def test_the_command_takes_a_number_of_periods_for_each_run(folder, capsys):
    save_run(corridor(100), "night.gpkg")
    words = "value run.gpkg night.gpkg --table schemes.csv --name Faster --demand-range 0"
    words = [*words.split(), "--out", "value.gpkg", "--periods-a-year", "250"]
    assert main(words) == 1 and "one number for each run" in capsys.readouterr().err
    assert main([*words, "1000"]) == 0
    (row,) = gis.read_layer("value.gpkg", "value")
    assert row["annual_benefit"] == pytest.approx(67_500)
    periods = gis.read_layer("value.gpkg", "value_by_period")
    assert {p["run"]: p["benefit"] for p in periods} == pytest.approx({"run": 150, "night": 30})
    years = gis.read_layer("value.gpkg", "value_by_year")
    net = sum((year["benefit"] - year["cost"]) * year["discount_factor"] for year in years)
    assert net == pytest.approx(row["npv"]) == pytest.approx(years[-1]["npv_so_far"])


@pytest.mark.parametrize(
    ("cells", "message"),
    [("lots,", "not a number"), ("inf,", "needs one cost"), ("5,-1", "needs one running cost")],
)
def test_a_faulty_cost_stops_a_value_and_not_a_scenario(cells, message, folder, capsys):
    written(folder, SCHEMES.replace("100000,2000", cells), "schemes.csv")
    words = ["run.gpkg", "--table", "schemes.csv"]
    assert main(["value", *words, "--periods-a-year", "500"]) == 1
    assert message in capsys.readouterr().err
    assert main(["scenario", *words]) == 0


def test_what_may_leave_a_cost_out_is_warned_of(folder, capsys):
    rows = SCHEMES.replace("running_cost", "Maintenance (k)").replace("Closed", "FASTER")
    written(folder, rows, "schemes.csv")
    words = "value run.gpkg --table schemes.csv --periods-a-year 500 --demand-range 0"
    assert main(words.split()) == 0
    said = capsys.readouterr().err
    assert "Maintenance (k) is in no cost" in said and "“Faster” and “FASTER” are apart" in said


def test_stranded_trips_and_a_users_text_stand_in_the_report(run, tmp_path):
    mark = "<img src=x>"
    closed = Scenario(f"{mark}a", [LinkChange(["6:AB"], "closure")], 5)
    study = value_for_money(
        {f"{mark}b": town.run(currency=mark), "pm": run},
        [closed, WIDER],
        Terms([7, 30], demand_range=0),
        Scenario(f"{mark}c", [LinkChange(["2:AB"], "capacity", 5)]),
    )
    assert [each.annual.stranded_trips for each in study.schemes] == pytest.approx([37 * 200, 0])
    write_value_report(tmp_path / "value.html", study)
    page = (tmp_path / "value.html").read_text(encoding="utf-8")
    assert "7,400" in page and "<img" not in page
    assert all(f"&lt;img src=x&gt;{end}" in page for end in "abc")


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "scenario --table wider.csv --name Wider --exact",
        "projects wider.csv --budget 60000",
        "capacity --links 1:AB --budget 50000 --cost 50000",
    ],
)
def test_a_scenario_and_the_searches_give_the_value_that_the_command_does(words, folder, capsys):
    save_run(town.run(lanes="1"), "town.gpkg")
    rows = "scenario,change,links,amount,cost|Wider,capacity,1:AB,50%,50000"
    written(folder, rows, "wider.csv")
    terms = [
        "--periods-a-year",
        "700",
        "--years",
        "30",
        "--discount",
        "3.5",
        "--growth",
        "1",
        "--running-cost",
        "400",
    ]
    terms += ["--co2-price", "500"]
    assert main(["value", "town.gpkg", "--table", "wider.csv", *terms, "--out", "v.csv"]) == 0
    (row,) = rows_of("v.csv")
    capsys.readouterr()
    command, *flags = words.split()
    assert main([command, "town.gpkg", *flags, *terms, "--report", "own.html"]) == 0
    for text in (capsys.readouterr().out, (folder / "own.html").read_text(encoding="utf-8")):
        assert all(rounded(float(row[name])) in text for name in ("present_value", "cost", "npv"))
    if command == "projects":
        cells = re.findall("<td[^>]*>([^<]*)", text.split("Present value alone")[1])
        assert [float(re.sub(r"[^\d.]", "", cell)) for cell in cells[4:7]] == pytest.approx(
            [float(row[name]) for name in ("present_value", "npv", "bcr")], rel=1e-3
        )


@pytest.mark.parametrize(
    ("other", "scenario", "background", "caution"),
    [
        ({"spread": 2}, WIDER, None, "The runs differ in their spread"),
        ({}, Scenario("Cut", [LinkChange(["6:AB"], "closure")], 5), None, "cut off by “Cut”"),
        (
            {},
            WIDER,
            Scenario("Estate", [Site(at(800, -40), 50, 10)]),
            "Every period gets the same trips from “Estate”",
        ),
    ],
)
def test_what_makes_a_total_doubtful_is_said(other, scenario, background, caution, run):
    runs, terms = [run, town.run(scale=0.5, **other)], Terms([500, 1500], demand_range=0)
    (said,) = value_cautions(value_for_money(runs, scenario, terms, background))
    assert caution in said


def test_a_test_of_demand_that_was_cancelled_is_missed(run):
    study = central_study({"am": run}, [WIDER], Terms(500), None, UNWATCHED)
    assert value_cautions(study) == ["Other demand has not been tested."]
    assert not value_cautions(with_other_demand(study, UNWATCHED))


def test_one_period_of_several_gives_no_verdict():
    """500 trips save 1.2 minutes at 15 an hour, once: 150 against a cost of 100,000."""
    answer, given = corridor().appraise(FASTER, exact=True), {"years": 1, "discount": 0}
    assert "does not pay" in own_value_sentences(answer, Terms(1, **given))[0]
    said = own_value_sentences(answer, TermsOfOneRun(1, **given, others=["midday"]))[0]
    assert "it gains 150 money units and costs 100,000. Whether it pays depends on “midday”" in said
    said = own_value_sentences(answer, TermsOfOneRun(1, **given, background="Growth"))[0]
    assert said.startswith("Without “Growth”, over 1 year it gains 150") and "not pay" not in said


def test_a_thousands_mark_is_not_taken_for_two_periods(folder, capsys):
    words = "value run.gpkg run.gpkg --table schemes.csv --periods-a-year 1,500"
    assert main(words.split()) != 0 and "1,500" in capsys.readouterr().err
