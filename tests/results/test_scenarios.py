"""New roads, cordons, ranked closures and two runs compared, against edited inputs."""

import json
from dataclasses import replace

import geopandas
import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely.geometry import LineString
from support import gis

from purc_traffic.cli import main
from purc_traffic.engine import InputError, LinkChange, NewRoad, Scenario
from purc_traffic.engine.geometry.shapes import POLYGON, Shapes
from purc_traffic.engine.inputs.side_tables.scenarios import read_scenarios
from purc_traffic.engine.model.network import Network
from purc_traffic.engine.results import assign, save_run
from purc_traffic.engine.results.maps.change_maps import welfare_map
from purc_traffic.engine.results.wording import totals_sentence, welfare_rows
from purc_traffic.engine.study.cordons import crossing_links
from purc_traffic.engine.study.link_groups import links_around

X, Y = 500_000, 6_000_000
TRIPS = {"origin": [1, 3, 1], "destination": [3, 1, 4], "trips": [900, 400, 100]}
BEND = [
    (1, 2, (0, 0), (0, 2000)),
    (2, 3, (0, 2000), (2000, 2000)),
    (3, 4, (2000, 2000), (3000, 2000)),
]


def run_of(rows, trips=TRIPS, **options):
    lines = [LineString([(X + x, Y + y) for x, y in row[2:]]) for row in rows]
    columns = {"from_node": [r[0] for r in rows], "to_node": [r[1] for r in rows]}
    roads = geopandas.GeoDataFrame({**columns, "note": "=1+1"}, geometry=lines, crs=32632)
    return assign(roads, trips, direction="two_way", speed=50, capacity=800, **options)


@pytest.fixture(scope="module")
def bend():
    return run_of(BEND)


@pytest.fixture(scope="module")
def with_bypass():
    halves = [(1, 5, (0, 0), (0, 500)), (5, 2, (0, 500), (0, 2000))]
    return run_of([*halves, *BEND[1:], (5, 3, (0, 500), (2000, 2000))])


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_new_road_splits_the_link_that_it_ends_on(bend, with_bypass, method):
    scenario = Scenario("Bypass", [NewRoad([(X + 9, Y + 500), (X + 2003, Y + 2001)])])
    stored = Scenario.from_dict(json.loads(json.dumps(scenario.to_dict())))
    found = bend.appraise(stored, method=method)
    assert_allclose(np.sort(found.flow_after), np.sort(with_bypass.base.flow), atol=2)
    gain = with_bypass.base.welfare - bend.base.welfare
    assert found.change.welfare_change == pytest.approx(gain, rel=2e-3)


def test_a_new_road_that_touches_nothing_is_refused(bend):
    with pytest.raises(InputError, match="end of a new road is over 60 m"):
        bend.appraise(Scenario("", [NewRoad([(X, Y), (X + 900, Y)])]))


@pytest.mark.parametrize(("way", "flow"), [("in", 1000), ("out", 400), ("both", 1400)])
@pytest.mark.parametrize("turn", [1, -1])
def test_a_cordon_takes_the_links_across_it(bend, way, flow, turn):
    ring = np.array([(1, 1), (4, 1), (4, 3), (1, 3), (1, 1)])[::turn] * 1000.0 + (X, Y)
    cordon = Shapes.single_parts(POLYGON, bend.model.crs, ring, np.array([5]))
    assert bend.base.flow[crossing_links(bend.model, cordon, way)].sum() == pytest.approx(flow)


def test_a_zone_that_is_cut_off_has_a_class_of_its_own(bend):
    spur = bend.model.network.link_labels[bend.model.find_links("3>4")]
    welfare = welfare_map(bend.appraise(Scenario("", [LinkChange(spur, "closure")])))
    zones = welfare.table.columns
    assert zones["zone"][zones["cut_off"] == 1].tolist() in ([4], ["4"])
    assert "100 stranded trips" in welfare.title and "Cut off" in welfare.qml()


def test_two_runs_are_compared_and_closures_ranked(bend, with_bypass, tmp_path, capsys):
    a, b, c, out = (str(tmp_path / f"{name}.gpkg") for name in ("a", "b", "c", "out"))
    for run, path in ((bend, a), (with_bypass, b), (run_of(BEND, scale=2), c)):
        save_run(run, path)
    assert main(["compare", a, b, "--out", out]) == 0
    rows = gis.read_layer(out, "changes")
    assert sorted(row["status"] for row in rows) == ["gone"] * 2 + ["new"] * 6 + ["same"] * 4
    hours = (with_bypass.base.welfare - bend.base.welfare) / 60
    assert f"benefit: +{hours:.1f} hours" in capsys.readouterr().out
    assert main(["compare", a, c, "--out", out]) == 0
    assert "other trips" in "".join(capsys.readouterr())
    assert_allclose([row["flow_change"] for row in gis.read_layer(out, "changes")], bend.base.flow)

    assert main(["closures", b, "--count", "9", "--out", out]) == 0
    ranking = gis.read_layer(out, "closure_ranking")
    assert [round(row["stranded_trips"]) for row in ranking[:3]] == [1400, 100, 0]
    assert ranking[2]["loss_hours"] == pytest.approx(hours, rel=0.01)


def test_fields_are_carried_and_benefits_are_given_by_day_and_in_miles():
    run = run_of(BEND, carry="note", distance_unit="miles", day_factor=10, currency="USD")
    assert set(run.flows()["in_note"]) == {"=1+1"}
    assert f"{round(5700 / 1.609344, -1):,.0f}"[:4] in totals_sentence(run)
    change = run.appraise(
        Scenario("", [LinkChange(run.model.network.link_labels, "speed", 5)])
    ).change
    rows = {name: value for name, value, _ in welfare_rows(run.model, change)}
    assert rows["Benefit a day (× 10)"] == pytest.approx(10 * change.money_change)


def test_a_line_with_no_node_ids_is_joined_by_its_geometry():
    bypass = (0, 0), (2000, 2000)
    with_ids, without = (run_of([*BEND, (*ends, *bypass)]) for ends in ((1, 3), (None, None)))
    assert_allclose(without.base.flow, with_ids.base.flow)


def test_both_directions_of_a_dual_carriageway_are_picked_together():
    there, back, far = (1, 3, (0, 0), (2000, 0)), (3, 1, (2000, 30), (0, 30)), BEND[2]
    model = run_of(BEND).model
    ends = [1, 5, 7], [2, 6, 8]
    lines = [[(X + x, Y + y) for x, y in row[2:]] for row in (there, back, far)]
    links = model.links.take(np.zeros(3, int))
    model = replace(
        model,
        network=Network(*ends, 1),
        links=replace(links, shapes=Shapes.lines(list(map(np.array, lines)), model.crs)),
    )
    assert links_around(model, 0, "stretch", True).tolist() == [0, 1]
    assert links_around(model, 0, "stretch", False).tolist() == [0]
    assert links_around(model, 2, "stretch", True).tolist() == [2]


def test_best_tolls_capacity_and_projects_by_command(city, city_run, tmp_path, capsys):
    result, table = str(city.result_path), tmp_path / "best.csv"
    bridge = city_run.model.network.link_labels[
        city_run.model.links.columns["name"] == "Old Bridge"
    ]
    links = ["--links", ",".join(bridge)]
    more = ["--form", "one", "--step", "0.1", "--elasticity", "-0.3", "--out", str(table)]
    assert main(["tolls", result, *links, *more, "--report", str(tmp_path / "r.html")]) == 0
    (kept,) = read_scenarios(table, city_run.model)
    elastic = city_run.with_elasticity(-0.3)
    gains = [
        elastic.appraise(
            Scenario("", [replace(kept.changes[0], amount=kept.changes[0].amount + step)]),
            exact=True,
        ).change
        for step in (-0.1, 0, 0.1)
    ]
    assert (
        np.argmax([change.total_money_change for change in gains]) == 1
        and gains[1].trips_change < 0
    )
    assert "Trips gained or lost" in (tmp_path / "r.html").read_text(encoding="utf-8")

    assert (
        main(["capacity", result, *links, "--budget", "5", "--cost", "10", "--cost-per", "link"])
        == 0
    )
    assert "It costs 5 EUR" in capsys.readouterr().out
    rows = f"Wider,capacity,{bridge[0]},50%,4\nNarrower,capacity,{bridge[1]},-50%,1\n"
    table.write_text(f"scenario,change,links,amount,cost\n{rows}")
    assert main(["projects", result, str(table), "--budget", "5"]) == 0
    assert "“Narrower” does harm on its own" in capsys.readouterr().out
