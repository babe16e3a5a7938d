"""Sites from the command line: their layers, their trip rates, and what is written of them."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support import gis
from support import market_town as town
from support.crossroads import written
from support.market_town import at, rows_of

from purc_traffic.cli import main
from purc_traffic.engine import DemandChange, InputError, Scenario, Site, SiteAccess
from purc_traffic.engine.geometry.geodesy import transformed
from purc_traffic.engine.inputs.side_tables.sites import read_accesses
from purc_traffic.engine.inputs.side_tables.trip_rates import TripRate, read_trip_rates
from purc_traffic.engine.results import assign, save_run, site_impact

PLACE = "{},{}".format(*at(800, -40))
TRIPS = ["--arrivals", "170", "--departures", "60"]
RATES = "land_use,unit,arrivals,departures,pass_by|Houses,dwelling,0.15,0.4,|Shop,100 m2,5,4,30%"


@pytest.fixture(scope="module")
def run():
    return town.run()


@pytest.fixture(scope="module")
def saved(run, tmp_path_factory):
    save_run(run, path := tmp_path_factory.mktemp("town") / "run.gpkg")
    return path


@pytest.fixture
def site(saved, tmp_path, monkeypatch):
    """Run the command, and return each link's figure."""
    monkeypatch.chdir(tmp_path)

    def command(*words, field="site_flow"):
        assert main(["site", str(saved), *map(str, words), "--out", "site.csv"]) == 0
        return {row["link_id"]: float(row[field]) for row in rows_of("site.csv")}

    return command


def own_flows(*arguments, **more):
    impact = site_impact(*arguments, **more)
    ids = impact.appraisal.model.network.link_labels.tolist()
    return pytest.approx(dict(zip(ids, impact.site_flow)), abs=1e-2)


def test_a_position_and_its_trips_give_a_row_for_each_link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    roads = {"a": [1], "b": [2], "speed": [50], "capacity": [900]}
    roads["wkt"] = ["LINESTRING (0 0, 2000 0)"]
    trips = {"origin": [1, 2], "destination": [2, 1], "trips": [300, 100]}
    with pytest.warns(UserWarning, match="no CRS"):
        save_run(assign(roads, trips, direction="two_way"), "run.gpkg")
    words = "site run.gpkg --at 1000,-40 --arrivals 170 --departures 60 --out site.csv"
    assert main(words.split()) == 0
    rows = rows_of("site.csv")
    assert {"base_flow", "flow_change", "new_flow", "site_flow"} <= set(rows[0])
    found = {row["link_id"]: float(row["site_flow"]) for row in rows}
    assert found == pytest.approx(
        {"1:AB": 85, "1:BA": 85, "1:AB+": 30, "1:BA+": 30, "site 1.1:in": 170, "site 1.1:out": 60}
    )


@pytest.mark.parametrize(("is_polygon", "epsg"), [(False, 27700), (True, 27700), (False, 4326)])
def test_the_sites_of_a_layer_are_appraised_together(is_polygon, epsg, site, run, tmp_path):
    places = [at(800, -40), at(1500, 40)]
    square = 15 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    shapes = [
        gis.line(*(xy + square).tolist()).replace("LINESTRING ", "POLYGON (") + ")"
        if is_polygon
        else "POINT ({} {})".format(*xy)
        for xy in transformed(np.array(places), "EPSG:27700", f"EPSG:{epsg}")
    ]
    rows = [
        {"name": "Mill", "arrivals": 30, "departures": 80, "land_use": None, "size": None},
        {"name": None, "arrivals": None, "departures": None, "land_use": "shop", "size": 2000},
    ]
    rows = [{**row, "wkt": wkt} for row, wkt in zip(rows, shapes)]
    layer = gis.write_layer(tmp_path / "sites.gpkg", rows, epsg)
    found = site("--sites", layer, "--rates", written(tmp_path, RATES))
    assert found == own_flows(run, [Site(places[0], 30, 80), Site(places[1], 100, 80, pass_by=30)])
    assert (found["site 1.1:out"], found["site 2.1:in"]) == pytest.approx((80, 100))


def test_every_setting_of_one_site_reaches_it(site, run, tmp_path):
    accesses = [SiteAccess(at(800, 0), "in"), SiteAccess(at(1000, 0), "out", "stop")]
    expected = Site(at(800, -40), 15, 40, "", accesses, 10, shares={1: 62.5, 4: 37.5})
    words = ["--at", PLACE, "--rates", written(tmp_path, RATES), "--land-use", "houses"]
    words += ["--size", 100, "--pass-by", 10, "--exact", "--access"]
    words += ["{},{} in; {},{} out stop".format(*at(800, 0), *at(1000, 0)), "--shares"]
    for shares in ("1=62.5; 4=37.5%", written(tmp_path, "zone,share|1,62.5%|4,37.5", "shares.csv")):
        assert site(*words, shares) == own_flows(run, expected, exact=True)


def test_a_position_may_be_in_degrees(site, run):
    x, y = transformed(np.array([at(800, -40)]), "EPSG:27700", "EPSG:4326")[0]
    expected = own_flows(run, Site(at(800, -40), 170, 60))
    assert site("--at", f"{x},{y}", "--crs", "EPSG:4326", *TRIPS) == expected
    assert site("--at", f"{x},{y} [EPSG:4326]", *TRIPS) == expected


CASES = (
    "scenario,change,links,amount,geometry,arrivals,departures|2035,demand,,20%,,,|"
    "Shop,site,,,POINT ({0} {1}),170,60|Shop and works,site,,,POINT ({0} {1}),170,60|"
    "Shop and works,capacity,1,50%,,,"
).format(*at(800, -40))


def test_the_cases_of_a_table_are_measured_against_their_background(site, run, tmp_path):
    words = ["--table", written(tmp_path, CASES), "--background", "2035", "--exact"]
    before = site(*words, "--cases", "Shop", field="base_flow")
    grown = town.run(scale=1.2)
    assert before["2:AB"] == pytest.approx(grown.base.flow[2])
    growth = Scenario("2035", [DemandChange(20)])
    assert site(*words, "--report", "site.html") == own_flows(
        run, Site(at(800, -40), 170, 60), growth, exact=True
    )
    page = (tmp_path / "site.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("2035", "Shop and works", "<svg"))


def test_the_largest_size_is_said(site, capsys):
    words = "--arrivals 100 --departures 0 --shares 1=100 --largest vehicles --vehicles 37.6"
    site("--at", PLACE, *words.split())
    assert re.search(r"37% of the size.* West Road", capsys.readouterr().out)


@pytest.mark.slow
def test_what_a_user_wrote_stays_text(tmp_path):
    mark = "=1+1<img src=x>"
    roads = {ends: (mark + name, *rest) for ends, (name, *rest) in town.ROADS.items()}
    run = town.run(roads, controls=str(written(tmp_path, f"node,control,name|12,signal,{mark}")))
    save_run(run, tmp_path / "run.gpkg")
    words = ["site", tmp_path / "run.gpkg", "--at", PLACE, "--name", mark, "--control", "stop"]
    words += ["--rates", written(tmp_path, f"use,unit,in,out|Shop,{mark},2,1", "rates.csv")]
    words += ["--land-use", "Shop", "--size", 90, "--largest", "any", "--background", f"{mark}b"]
    words += ["--table", written(tmp_path, f"scenario,change,amount|{mark}b,demand,5%", "s.csv")]
    words += ["--out", tmp_path / "site.csv", "--report", tmp_path / "site.html"]
    assert main(list(map(str, words))) == 0
    page = (tmp_path / "site.html").read_text(encoding="utf-8")
    assert "<img" not in page and "&lt;img src=x&gt;" in page
    cells = [cell for row in rows_of(tmp_path / "site.csv") for cell in row.values()]
    assert f"'{mark} access" in cells and not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize(
    ("words", "cause", "remedy"),
    [
        (["--at", "1000", *TRIPS], "is at “1000”", "Give an x and a y"),
        (["--at", "1000,5,-40,2", *TRIPS], "is at", "decimal points"),
        (["--at", PLACE], "has no trips", "Give its arrivals and departures"),
        (["--at", PLACE, "--arrivals", "5"], "departures are missing", "or 0 for none"),
        (["--at", PLACE, "--land-use", "Shop", "--size", "5"], "table of trip rates", "Give one"),
        (["--at", PLACE, "--land-use", "Inn", "--size", "5", "--rates", RATES], "“Inn”", "Houses"),
        (["--at", PLACE, *TRIPS, "--shares", "1=40; 2=40"], "add up to 80", "Make them add up"),
        (["--at", PLACE, *TRIPS, "--shares", "1=40 2=60"], "not understood", "12=40; 13=60"),
        (["--at", PLACE, *TRIPS, "--access", "left"], "not understood", "in, out or both"),
        (["--at", PLACE, *TRIPS, "--background", "2035"], "names a scenario", "Give the table"),
        (["--at", PLACE, "--sites", "x,y,in,out|1,2,3,4"], "Give either", "layer of sites"),
        (["--sites", "name,in,out|A,3,4"], "no places for sites", "the fields x and y"),
        (["--sites", "x,y,in,out|1,2,3,4|1,,3,4"], "line 3", "Give it a point"),
        (["--sites", "x,y,in,out,pass_by|1,2,3,4,0.3"], "under 1", "such as 30"),
        (["--table", "scenario,change,amount|A,demand,5%"], "No scenario has a site", "Add one"),
        (["--table", "scenario,change,size|A,site,5"], "line 2", "its arrivals and its departures"),
        (["--table", CASES, "--land-use", "Shop"], "takes no trip rates", "as a layer"),
    ],
)
def test_a_faulty_command_gets_its_cause_and_its_remedy(
    words, cause, remedy, saved, tmp_path, capsys
):
    words = [str(written(tmp_path, word)) if "|" in word else word for word in words]
    assert main(["site", str(saved), *words]) == 1
    said = capsys.readouterr().err
    assert cause in said and remedy in said


def test_a_rate_is_for_one_unit_whatever_the_table_gives_it_for(tmp_path):
    text = (
        "Land use,Period,Unit,In,Out,Pass-by %|Houses,AM,dwelling,0.15,0.4,|"
        'Houses,PM,per dwelling,0.35,0.2,|Shop,PM,100 m2,5,4,30|Depot,,"1,000 sq ft",2,1,0.5%'
    )
    assert read_trip_rates(written(tmp_path, text))[0] == {
        "Houses AM": TripRate("dwelling", 0.15, 0.4, 0),
        "Houses PM": TripRate("dwelling", 0.35, 0.2, 0),
        "Shop PM": TripRate("m2", 0.05, 0.04, 30),
        "Depot": TripRate("sq ft", 0.002, 0.001, 0.5),
    }


@pytest.mark.parametrize(
    ("cells", "count", "unit"),
    [
        (",4 bed house", 1, "4 bed house"),
        (",per 2-bed flat", 1, "2-bed flat"),
        (",1 bedroom flat", 1, "1 bedroom flat"),
        (",100m²", 100, "m²"),
        ("2.5,ha", 2.5, "ha"),
        ("100,100 m2", 100, "m2"),
        ("100 m2,", 100, "m2"),
    ],
)
def test_a_number_in_a_units_name_is_no_count(cells, count, unit, tmp_path):
    rates, _ = read_trip_rates(written(tmp_path, f"use,per,unit,in,out|A,{cells},5,0"))
    assert rates == {"A": TripRate(unit, 5 / count, 0, 0)}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Shop,m2,5,", "missing or below zero in line 2"),
        ("Shop,m2,5,4|Shop,m2,3,2", "several rows for Shop"),
        ("Shop,m2,inf,4", "in line 2"),
        ("Shop,50 m2,5,4", "not understood.* in a column per"),
        ("Shop,2.5 ha,5,4", "unit in line 2 .* not understood"),
    ],
)
def test_faulty_rates_are_refused(rows, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_trip_rates(written(tmp_path, f"land_use,unit,arrivals,departures|{rows}"))


def test_accesses_are_read_as_people_write_them():
    assert read_accesses("10,-5 IN none; (1e3 20) out give way; signals;", "stop") == [
        SiteAccess((10, -5), "in"),
        SiteAccess((1000, 20), "out", "give_way"),
        SiteAccess(None, "both", "signal"),
    ]


@pytest.mark.parametrize("places", [(0, 800), (800, 0)])
def test_turning_flows_list_an_old_junction_and_a_new_one_in_either_order(places, saved, tmp_path):
    accesses = "; ".join("{},{}".format(*at(x, 0)) for x in places)
    words = ["site", saved, "--at", PLACE, *TRIPS, "--access", accesses, "--exact"]
    assert main([*map(str, words), "--out", str(tmp_path / "site.gpkg")]) == 0
    with closing(sqlite3.connect(tmp_path / "site.gpkg")) as file:
        changes = file.execute("SELECT junction, count(flow_change) FROM turn_flows GROUP BY 1")
        known = {str(node) for node, count in changes if count}
    assert "11" in known and not any(node.startswith("site") for node in known)
