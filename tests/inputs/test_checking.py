"""Zones, the account of the trips, and what the check reports."""

import numpy as np
import pytest
from support import gis

from purc_traffic.engine import InputError
from purc_traffic.engine.geometry.geodesy import transformed
from purc_traffic.engine.inputs import Options, check_inputs, read_model, read_roads
from purc_traffic.engine.results import assign

ROADS = {
    "from": [1, 2, 2, 3, 8],
    "to": [2, 1, 3, 4, 9],
    "time": [1] * 5,
    "length": [1] * 5,
    "capacity": [900] * 5,
}


def kinds(checked, severity):
    return {finding.kind for finding in checked.report.findings if finding.severity == severity}


def test_the_trips_always_add_up():
    demand = {
        "origin": ["001", "2", "3", "77", "77"],
        "destination": [3.0, 2.0, 9.0, 1.0, 77.0],
        "trips": [1, 2, 4, 8, 16],
    }
    checked = check_inputs(ROADS, demand, options=Options(scale=2))
    assert checked.model.trips == (2, 4, 8, 48)
    assert kinds(checked, "warning") == {"unknown zone", "zone cut off", "island", "one-way trap"}


@pytest.mark.parametrize(
    ("origin", "trips", "why"),
    [
        (2, 5, "5 within their own zone"),
        (9, 5, "5 with no route"),
        ("x", 5, "5 with an unknown zone"),
        (1, 0, "holds no trips"),
    ],
)
def test_nothing_to_assign_is_an_error_that_says_why(origin, trips, why):
    with pytest.raises(InputError, match=f"nothing to assign.*{why}"):
        read_model(ROADS, {"origin": [origin], "destination": [2], "trips": [trips]})


def test_every_problem_is_reported_at_once_and_placed(tmp_path):
    values = [
        (1.0, "900"),
        (None, "900"),
        (1.0, "0"),
        (np.inf, "900"),
        (1.0, "lots"),
        (-1.0, "900"),
    ]
    rows = [
        {
            "wkt": gis.line((500000, 0), (500500, 10 * n), (501000, 0)),
            "from": 1,
            "to": 2,
            "time": time,
            "capacity": capacity,
        }
        for n, (time, capacity) in enumerate(values)
    ]
    roads = gis.write_layer(tmp_path / "a.gpkg", rows, 32632)
    checked = check_inputs(roads, tmp_path / "nowhere.csv")
    assert checked.model is None and "demand" in kinds(checked, "error")
    places = checked.report.problem_table()
    found = dict(
        zip(places.columns["problem"], zip(places.columns["feature"], places.shapes.xy[:, 1]))
    )
    assert found == {
        "missing value": ("2", 10),
        "zero capacity": ("3", 20),
        "infinite time": ("4", 30),
        "not a number": ("5", 40),
        "negative value": ("6", 50),
    }
    with pytest.warns(UserWarning, match="treated as closed"):
        run = assign(roads, {"origin": [1], "destination": [2], "trips": [5]}, skip_faulty=True)
    assert run.base.flow.tolist() == [5, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "trips", "message"),
    [
        ({"time": [60] * 5}, 5, "With times in s it would be 60 km/h"),
        ({"length": [1000] * 5}, 5, "60,000 km/h"),
        ({}, 50_000, "capacity factor"),
    ],
)
def test_doubtful_units_are_warned_of(changes, trips, message):
    checked = check_inputs(
        {**ROADS, **changes}, {"origin": [1], "destination": [4], "trips": [trips]}
    )
    assert message in " ".join(checked.report.messages("warning"))


def test_the_memory_that_is_needed_depends_on_the_solver(monkeypatch, backend):
    monkeypatch.setattr(
        "purc_traffic.engine.inputs.building.size_check.physical_memory", lambda: 7e8
    )
    checked = check_inputs(ROADS, {"origin": [1], "destination": [4], "trips": [5]})
    warnings = " ".join(checked.report.messages("warning"))
    assert ("memory" in warnings) == (backend == "portable") == ("portable solver" in warnings)


def test_a_run_that_will_not_fit_and_too_many_links(monkeypatch):
    demand = {"origin": [1], "destination": [4], "trips": [5]}
    assert "memory" not in kinds(check_inputs(ROADS, demand), "warning")
    monkeypatch.setattr(
        "purc_traffic.engine.inputs.building.size_check.physical_memory", lambda: 1e8
    )
    assert "memory" in kinds(check_inputs(ROADS, demand), "warning")
    monkeypatch.setattr("purc_traffic.engine.inputs.limits.MOST_LINKS", 4)
    with pytest.raises(InputError, match="more than 4 features"):
        read_model(ROADS, demand)


@pytest.mark.parametrize(("choice", "flows"), [("allow", [10, 11, 0]), ("block", [0, 1, 10])])
def test_routes_through_zones(choice, flows):
    roads = {
        "from": [1, 2, 1],
        "to": [2, 3, 3],
        "time": [1, 1, 9],
        "length": [1, 1, 1],
        "capacity": [900] * 3,
    }
    run = assign(
        roads, {"origin": [1, 2], "destination": [3, 3], "trips": [10, 1]}, through_zones=choice
    )
    assert run.base.flow == pytest.approx(flows)


def zones_over(roads, path, count):
    """Squares in another CRS, spread along the roads, with trips between all of them."""
    shapes = read_roads(roads).shapes
    xy = transformed(shapes.xy, shapes.crs, "EPSG:3857")
    centres = xy[
        np.argsort(xy[:, 1])[np.linspace(0.05 * len(xy), 0.95 * len(xy), count).astype(int)]
    ]
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * 300
    rows = [
        {"wkt": f"POLYGON ({gis.line(*(centre + corners).tolist())[11:]})", "taz": f"{n:03}"}
        for n, centre in enumerate(centres, 1)
    ]
    origin, destination = np.indices((count, count)).reshape(2, -1) + 1
    return gis.write_layer(path, rows, 3857), {
        "origin": origin,
        "destination": destination,
        "trips": [15] * count**2,
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("extract", ["liechtenstein-latest.osm.pbf", "krems.osm.gz"])
def test_an_osm_extract_runs_as_it_is(data, tmp_path, extract):
    zones, demand = zones_over(data / "osm" / extract, tmp_path / "zones.gpkg", 12)
    run = assign(data / "osm" / extract, demand, zones)
    assert run.base.converged and run.model.trips == (15 * 132, 15 * 12, 0, 0)
    flows = run.flows()
    connectors = flows[flows.direction == "connector"]
    assert len(connectors) == 12 * 3 * 2 and connectors.flow.sum() == pytest.approx(2 * 15 * 132)
    fast = flows[flows.road_type.str.contains("motorway|trunk", na=False)]
    assert not set(connectors.to_node) & {*fast.from_node, *fast.to_node}
    assert "island" in run.problems.columns["problem"]


def test_zones_far_from_the_roads_point_to_the_crs(data):
    checked = check_inputs(
        data / "osm/krems.osm.gz",
        data / "munich-od/MR_7.0_8.0.txt",
        data / "munich-od/munich_zones.geojson",
    )
    assert "Check the CRS" in checked.report.messages("error")[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_munich_is_reported_line_by_line_and_runs_once_told_how(data):
    errors = check_inputs(data / "munich-tntp", data / "munich-tntp").report.messages("error")
    assert (
        "infinite in 97 links: lines 1345" in errors[0]
        and "missing in 1 link: line 1418" in errors[1]
    )
    model = read_model(
        data / "munich-tntp",
        data / "munich-tntp",
        skip_faulty=True,
        time_unit="s",
        capacity_factor=10,
    )
    assert sum(model.trips) == pytest.approx(2264377.3) and model.trips.no_route > 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_zones_match_by_their_own_field_and_not_by_row_number():
    zones = {"fid": [1, 2], "code": [2, 1], "at": [1, 2]}
    run = assign(ROADS, {"origin": [2], "destination": [1], "trips": [5]}, zones, zone_node="at")
    assert run.base.flow[:2].tolist() == [5, 0]


def test_links_that_an_edit_has_renumbered_are_found(tmp_path):
    def model(name, offsets):
        rows = [{"wkt": gis.line((0, n), (0.01, n)), "from": 1, "to": 2} for n in offsets]
        trips = {"origin": [1], "destination": [2], "trips": [5]}
        return read_model(gis.write_layer(tmp_path / name, rows, 4326), trips, speed=50, capacity=9)

    before, after = model("a.shp", [0, 1, 2]), model("b.shp", [0, 2])
    assert after.displaced(["0:AB", "1:AB", "2:AB"], before) == ["1:AB", "2:AB"]
