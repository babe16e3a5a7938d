"""Overture's segments: rules for a heading, a mode or a part, and the forms that they come in."""

import json

import numpy as np
import pytest
from pytest import approx
from support import gis
from support import osm_town as town
from support.diamond import said

from purc_traffic.cli import main
from purc_traffic.engine.inputs import ClassOptions, Options, check_inputs
from purc_traffic.engine.results import assign

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CLASSES = [ClassOptions(name) for name in ("car", "hgv", "bus")]
EVERYONE = {"car", "hgv", "bus"}
# A straight road, with a loop that leaves it at a quarter of its length and returns at three.
LINES = {"main": (1, 2, 5, 3, 4), "loop": (2, 6, 3)}
CONNECTORS = {"main": {1: 0, 2: 0.25, 3: 0.75, 4: 1}, "loop": {2: 0, 3: 1}}
KM = 0.7746  # of the straight road: 0.01 degrees at 46 north


def rule(kind, between=None, **when):
    return {"access_type": kind, "when": when or None, "between": between}


def limit(value, unit="km/h", between=None, **when):
    return {"max_speed": {"value": value, "unit": unit}, "when": when or None, "between": between}


def segments(loop=(), **main):
    return [
        {
            **dict.fromkeys([*main, *loop]),
            "id": name,
            "subtype": "road",
            "class": "tertiary",
            "subclass": None,
            "names": {"primary": f"The {name}", "common": None},
            "connectors": [
                {"connector_id": f"c{n}", "at": at} for n, at in CONNECTORS[name].items()
            ],
            **dict(own),
        }
        for name, own in zip(LINES, (main, loop))
    ]


def geojson(folder, rows):
    features = [
        {
            "type": "Feature",
            "id": row["id"],
            "properties": {key: value for key, value in row.items() if key != "id"},
            "geometry": {"type": "LineString", "coordinates": [*map(town.degrees, nodes)]},
        }
        for row, nodes in zip(rows, LINES.values())
    ]
    path = folder / "segments.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def as_text(folder, rows, write, name="segments.gpkg"):
    rows = [
        {
            **{k: write(v) if isinstance(v, (list, dict)) else v for k, v in row.items()},
            "wkt": gis.line(*map(town.degrees, nodes)),
        }
        for row, nodes in zip(rows, LINES.values())
    ]
    return gis.write_layer(folder / name, rows, 4326)


def going_straight(roads):
    """Return the classes that do not take the loop from west to east."""
    run = assign(roads, {**town.TRIPS}, town.zones(roads.parent), **OPTIONS)
    assert run.model.trips.assigned == 30
    on_loop = run.base.class_flow[:, run.model.links.columns["name"] == "The loop"].sum(axis=1)
    return {part.name for part, flow in zip(CLASSES, on_loop) if flow < 0.01}


OPTIONS = {"connectors": 1, "spread": 0.01, "classes": CLASSES}
MIDDLE = [0.4, 0.6]


@pytest.mark.parametrize(
    ("rules", "passing"),
    [
        ([], EVERYONE),
        ([rule("denied", MIDDLE, heading="forward")], set()),
        ([rule("denied", MIDDLE, heading="backward")], EVERYONE),
        ([rule("denied", mode=["foot", "bicycle"])], EVERYONE),
        ([rule("denied", MIDDLE, mode=["truck"])], {"car", "bus"}),
        ([rule("denied", MIDDLE, mode=["vehicle"]), rule("designated", mode=["bus"])], {"bus"}),
        ([rule("denied", MIDDLE, heading="forward"), rule("allowed", mode=["hgv"])], set()),
        (
            [
                rule("denied", MIDDLE, heading="forward"),
                rule("allowed", heading="forward", mode=["bus"]),
            ],
            {"bus"},
        ),
        ([rule("allowed", MIDDLE, recognized=["as_private"])], set()),
        ([rule("allowed", MIDDLE, using=["to_deliver"], mode=["hgv"])], {"car", "bus"}),
        ([rule("denied", MIDDLE, during="Mo-Fr 07:00-09:00")], EVERYONE),
        ([rule("denied", MIDDLE), rule("allowed", during="Su")], set()),
    ],
)
def test_access_rules(tmp_path, rules, passing):
    assert going_straight(geojson(tmp_path, segments(access_restrictions=rules))) == passing


def test_rules_that_are_not_applied_are_listed(tmp_path):
    weight = [{"dimension": "weight", "comparison": "greater_than", "value": 3.5, "unit": "t"}]
    rules = [rule("denied", during="Sa"), rule("denied", vehicle=weight)]
    rows = segments({"speed_limits": [limit(20, mode=["hgv"])]}, access_restrictions=rules)
    checked = town.checked(geojson(tmp_path, rows), classes=CLASSES)
    assert "conditions are not applied on 1 road: feature 0" in said(checked)
    assert "limit for hgv is not applied on 1 road: feature 1" in said(checked)
    assert "weight or size" in said(checked, "note")


def test_a_segment_is_cut_at_connectors_and_where_its_limit_changes(tmp_path):
    limits = [
        limit(50),
        limit(20, "mph", [0.2500001, 0.4]),
        limit(70, between=[0.75, 1], heading="backward"),
        limit(10, during="Mo"),
    ]
    rows = segments({"class": "trunk", "subclass": "link"}, speed_limits=limits)
    checked = town.checked(geojson(tmp_path, rows), toll="0.02")
    network, links = checked.model.network, checked.model.links.columns
    assert not checked.report.messages("warning")
    assert network.link_id[:10:2].tolist() == ["0.1:AB", "0.2:AB", "0.3:AB", "0.4:AB", "1:AB"]
    shares = np.array([0.25, 0.15, 0.35, 0.25])
    assert network.length[:8:2] == approx(KM * shares, 1e-3)
    assert network.toll[:8:2] == approx(0.02 * shares, 1e-3)
    speed = 60 * network.length[:8] / network.free_flow_time[:8]
    assert speed == approx([50, 50, 32.187, 32.187, 50, 50, 50, 70], 1e-4)
    assert links["road_type"][[0, 8]].tolist() == ["tertiary", "trunk_link"]


def test_roads_join_at_connectors_and_not_where_they_only_touch(tmp_path):
    apart = [{"connector_id": "above", "at": 0}, {"connector_id": "c3", "at": 1}]
    rows = segments({"connectors": apart}, access_restrictions=[rule("denied", MIDDLE)])
    network = town.checked(geojson(tmp_path, rows)).model.network
    assert set(network.to_node[network.from_node == "above"]) - {"zone W"} == {"c3"}


@pytest.mark.parametrize(
    "loop",
    [
        {"class": "cycleway"},
        {"subtype": "rail", "class": "unknown"},
        {"road_flags": [{"values": ["is_bridge", "is_under_construction"]}]},
    ],
)
def test_what_is_no_road_for_cars_is_left_out(tmp_path, loop):
    checked = town.checked(geojson(tmp_path, segments(loop)))
    assert "The loop" not in checked.model.links.cells("name")
    assert "Left out 1 segment" in said(checked, "note")


def test_a_segment_with_no_connectors_joins_what_it_touches(tmp_path):
    rows = segments({"connectors": None}, access_restrictions=[rule("denied", MIDDLE)])
    assert going_straight(geojson(tmp_path, rows)) == set()


def with_arrays(value):
    """As pandas holds what it reads from Parquet."""
    if isinstance(value, list):
        return np.array([*map(with_arrays, value)], float if value == MIDDLE else object)
    return {k: with_arrays(v) for k, v in value.items()} if isinstance(value, dict) else value


NO_LORRIES = segments(access_restrictions=[rule("denied", MIDDLE, mode=["hgv"], heading=None)])


@pytest.mark.parametrize("write", [json.dumps, str, lambda value: str(with_arrays(value))])
def test_nested_fields_as_text(tmp_path, write):
    assert going_straight(as_text(tmp_path, NO_LORRIES, write)) == {"car", "bus"}


def test_nested_fields_as_objects():
    columns = {key: [with_arrays(row[key]) for row in NO_LORRIES] for key in NO_LORRIES[0]}
    columns["wkt"] = [gis.line(*map(town.degrees, nodes)) for nodes in LINES.values()]
    trips = {"origin": ["c1"], "destination": ["c4"], "trips": [1]}
    model = check_inputs(columns, trips, None, Options(classes=CLASSES)).require_model()
    assert [part.banned.sum() for part in model.classes] == [0, 2, 0]
    assert model.links.cells("name")[0] == "The main"


def test_connectors_with_no_positions_join_by_the_geometry(tmp_path):
    rows = [{**row, "connectors": None, "connector_ids": ["a", "b"]} for row in NO_LORRIES]
    rows = [{k: v for k, v in row.items() if k != "connectors"} for row in rows]
    assert going_straight(geojson(tmp_path, rows)) == {"car", "bus"}


def ban(*steps, heading="forward", **when):
    sequence = [{"connector_id": node, "segment_id": to} for node, to in steps]
    return {"sequence": sequence, "final_heading": heading, "when": when}


@pytest.mark.parametrize(
    ("transition", "passing", "warning"),
    [
        (ban(("c2", "main")), set(), ""),
        (ban(("c2", "main"), mode=["hgv", "bus"]), {"car"}, ""),
        (ban(("c2", "main"), heading="backward"), EVERYONE, ""),
        (ban(("c2", "elsewhere")), EVERYONE, ""),
        (ban(("c2", "main"), during="Mo"), EVERYONE, "only at times"),
        (ban(("c2", "loop"), ("c3", "main")), EVERYONE, "by way of another"),
    ],
)
def test_prohibited_transitions(tmp_path, transition, passing, warning):
    roads = geojson(tmp_path, segments(prohibited_transitions=[transition]))
    warned = said(town.checked(roads, classes=CLASSES))
    assert going_straight(roads) == passing and (warning in warned if warning else not warned)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("access_restrictions", '[{"access_type": "denied", "when": {"hea'),
        ("access_restrictions", [rule("maybe")]),
        ("access_restrictions", [rule("denied", [0.2, 7])]),
        ("access_restrictions", [rule("denied", heading="north")]),
        ("access_restrictions", [3, None]),
        ("speed_limits", [limit("fast")]),
        ("speed_limits", [limit(5, "knots")]),
        ("connectors", [{"at": None}]),
        ("prohibited_transitions", [ban()]),
    ],
)
def test_a_field_that_cannot_be_read_is_named(tmp_path, name, value):
    error = said(town.checked(as_text(tmp_path, segments({name: value}), json.dumps)), "error")
    assert f"The field {name} of feature 2" in error


def test_transitions_need_the_ids_of_the_segments(tmp_path):
    rows = segments(prohibited_transitions=[ban(("c2", "main"))])
    roads = as_text(tmp_path, [{**row, "id": None} for row in rows], json.dumps)
    assert "it needs the segments' field id" in said(town.checked(roads))


def test_imported_segments_keep_their_parts_and_bans(tmp_path):
    rows = segments(
        prohibited_transitions=[ban(("c2", "main"))], speed_limits=[limit(20, between=[0.1, 0.5])]
    )
    roads, copy = geojson(tmp_path, rows), tmp_path / "copy.gpkg"
    assert main(["import", str(roads), "--out", str(copy)]) == 0
    direct, imported = town.solved(roads), town.solved(copy)
    assert imported.base.flow == approx(direct.base.flow)
    assert imported.base.welfare == approx(direct.base.welfare)


def test_plain_fields_of_the_same_names_are_not_overture(tmp_path):
    row = {"class": "primary", "speed_limits": 50, "connectors": 2}
    checked = town.checked(as_text(tmp_path, [row, row], str))
    assert checked.options.dialect == "generic"
