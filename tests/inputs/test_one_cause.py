"""One cause gives one message: what follows from a reported error is not reported beside it."""

import pytest
from support import gis

from purc_traffic.engine.inputs import Options, check_inputs
from purc_traffic.scripts.benchmark.cases import roanoke_road_types

# A street of five nodes, a row a direction. Zone 6 only sends, so nothing leads into it.
ENDS = [(1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 3), (4, 5), (5, 4), (6, 5)]
SOUND = {"length": 1, "speed": 50, "capacity": 900, "lanes": 1, "toll": 0, "oneway": "yes"}
DEMAND = {"origin": [1, 5, 6], "destination": [5, 1, 2], "trips": [100, 100, 100]}


def street(rows=(), **cells):
    columns = {"from": [a for a, _ in ENDS], "to": [b for _, b in ENDS]}
    for name, value in SOUND.items():
        columns[name] = [cells.get(name, value) if n in rows else value for n in range(len(ENDS))]
    return columns


def problems(checked):
    return [(f.severity, f.kind) for f in checked.report.findings if f.severity != "note"]


def test_the_street_is_sound():
    assert problems(check_inputs(street(), DEMAND)) == []


@pytest.mark.parametrize(
    "rows", [[2], [2, 3], range(8)], ids=["one way", "both ways", "nearly all"]
)
@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        ({"capacity": 0}, "zero capacity"),
        ({"capacity": None}, "missing value"),
        ({"capacity": -5}, "negative value"),
        ({"capacity": "lots"}, "not a number"),
        ({"speed": 0}, "infinite time"),
        ({"speed": "fast"}, "not a number"),
        ({"length": None}, "missing value"),
        ({"length": -1}, "negative value"),
        ({"length": float("inf")}, "infinite value"),
        ({"toll": -1}, "negative value"),
        ({"oneway": "perhaps"}, "direction"),
    ],
    ids=str,
)
def test_a_faulty_value_is_one_error(rows, cell, kind):
    checked = check_inputs(street(rows, **cell), DEMAND, options=Options(direction="oneway"))
    assert problems(checked) == [("error", kind)], str(checked.report)
    assert "no route" not in checked.report.summary


@pytest.mark.parametrize(
    ("demand", "zones"),
    [
        ("nowhere.csv", None),
        (DEMAND, "nowhere.csv"),
        ({**DEMAND, "origin": ["a", "b", "c"]}, None),
        ({"origin": [1], "destination": [6], "trips": [5]}, None),
    ],
    ids=["no demand", "no zones", "unknown zones", "no route"],
)
def test_a_fault_of_the_demand_or_the_zones_is_one_error(demand, zones):
    checked = check_inputs(street(), demand, zones)
    assert [severity for severity, _ in problems(checked)] == ["error"], str(checked.report)


def test_a_ban_that_cuts_trips_off_is_one_warning(tmp_path):
    (tmp_path / "t.csv").write_text("from_node,via_node,to_node,banned\n2,3,4,1\n")
    checked = check_inputs(street(), DEMAND, options=Options(turns=str(tmp_path / "t.csv")))
    assert problems(checked) == [("warning", "turn cuts trips off")]


def test_degrees_that_are_taken_for_metres_are_one_error(tmp_path):
    rows = [
        {"wkt": gis.line((10 + n / 100, 50), (10.01 + n / 100, 50)), "speed": 50, "capacity": 900}
        for n in range(4)
    ]
    zones = [{"wkt": f"POINT ({10 + n / 25} 50)", "zone": n + 1} for n in range(2)]
    checked = check_inputs(
        gis.write_layer(tmp_path / "roads.gpkg", rows, 32632),
        {"origin": [1], "destination": [2], "trips": [5]},
        gis.write_layer(tmp_path / "zones.gpkg", zones, 32632),
    )
    assert problems(checked) == [("error", "units")], str(checked.report)


def test_another_cause_is_still_reported_beside_an_error():
    roads = street([2], capacity=0)
    roads["from"][-1], roads["to"][-1] = 6, 7
    found = problems(check_inputs(roads, DEMAND))
    assert found[0] == ("error", "zero capacity") and ("warning", "island") in found


def test_links_that_are_really_closed_do_cut_trips_off():
    checked = check_inputs(street([2], capacity=0), DEMAND, options=Options(skip_faulty=True))
    assert checked.model.trips.no_route == 100 and ("warning", "zone cut off") in problems(checked)


def test_roanokes_zero_capacities_add_one_message(data):
    inputs = data / "roanoke" / "gmns", data / "roanoke" / "demand.csv"
    mended = check_inputs(*inputs, options=Options(road_types=roanoke_road_types()))
    checked = check_inputs(*inputs)
    assert problems(checked) == [("error", "zero capacity"), *problems(mended)]
    assert checked.report.summary == mended.report.summary
