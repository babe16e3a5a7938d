"""Turns from each kind of file, real ones included, and through the command line."""

import csv
import shutil

import geopandas
import numpy as np
import pytest
from numpy.testing import assert_allclose

from purc_traffic.cli import main
from purc_traffic.engine import NewRoad, Scenario
from purc_traffic.engine.inputs import Options, check_inputs, read_counts, read_model
from purc_traffic.engine.inputs.formats.sources import read_roads
from purc_traffic.engine.inputs.options import ClassOptions
from purc_traffic.engine.results import assign, open_run, save_run
from purc_traffic.engine.study.junction_flows import junction_nodes, nearest_junction

# A crossroads at 5, with a way round from 3 to 2.
ROADS = {
    "from_node": [1, 5, 5, 5, 3],
    "to_node": [5, 2, 3, 4, 2],
    "time_min": [1.0] * 5,
    "capacity": [900] * 5,
    "length_km": [1] * 5,
}
TRIPS = {"origin": [1], "destination": [2], "trips": [60]}
PLAIN = {"direction": "two_way", "through_zones": "allow", "spread": 0.01}


def rules(model):
    network = model.network
    return {
        (*network.from_node[list(path)].tolist(), network.to_node[path[-1]], name): minutes
        for path, minutes, name in network.turns.rows()
    }


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("from_node,via_node,to_node,penalty\n1,5,2,0.5", 0.5),
        ("A;B;C;Penalty (s)\n1;5;2;30", 0.5),
        ("A,B,C,penalty\n1,5,2,-1", np.inf),
        ("from_node,via_node,to_node\n1,5,2", np.inf),
        ("from_link,to_link,penalty\n1,2,ban", np.inf),
        ("from_link,to_link,banned,penalty\n1:AB,2:AB,yes,", np.inf),
        ("$VISION\n$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT\n1;5;2;C,H;30s", 0.5),
        ("$VISION\n$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT\n1;5;2;B;0s", np.inf),
    ],
)
def test_a_table_of_turns(tmp_path, text, minutes):
    (file := tmp_path / "turns.csv").write_text(text + "\n")
    assert rules(read_model(ROADS, TRIPS, turns=file, **PLAIN)) == {(1, 5, 2, ""): minutes}


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("1,5,2,soon", "not understood in line 2"),
        ("1,5,2,1\n1,5,2,2", "two penalties"),
        ("1,5,9,1", "could not be applied, since the network has no such turn: line 2"),
        (
            "1,5,2,ban\n1,5,3,ban",
            "no route because of the turns. Check the bans 1:AB to 2:AB",
        ),
        ("1,5,2,30", "If they are seconds"),
    ],
)
def test_what_is_wrong_with_turns_is_said(tmp_path, rows, said):
    (file := tmp_path / "turns.csv").write_text(f"from_node,via_node,to_node,penalty\n{rows}\n")
    assert said in str(check_inputs(ROADS, TRIPS, None, Options.of(turns=file, **PLAIN)).report)


def osm(tmp_path, members, **tags):
    """Ways 1, 2 and 3 run north. After way 2, way 4 goes left and way 5 right."""
    nodes = {1: (0, 0), 2: (0, 2), 3: (0, 3), 4: (0, 5), 5: (-2, 3), 6: (2, 3), 7: (2, 2)}
    ways = {1: (1, 2), 2: (3, 2), 3: (3, 4), 4: (3, 5), 5: (6, 3), 6: (2, 7)}
    tags = "".join(f'<tag k="{k.replace("_", ":")}" v="{v}"/>' for k, v in tags.items())
    text = "".join(
        f'<node id="{n}" lon="{9 + x / 1e3}" lat="{47 + y / 1e3}"/>' for n, (x, y) in nodes.items()
    )
    for way, (a, b) in ways.items():
        text += (
            f'<way id="{way}"><nd ref="{a}"/><nd ref="{b}"/><tag k="highway" v="primary"/></way>'
        )
    listed = "".join(f'<member role="{r}" type="{t}" ref="{n}"/>' for r, t, n in members)
    text += f'<relation id="9">{listed}<tag k="type" v="restriction"/>{tags}</relation>'
    (file := tmp_path / "x.osm").write_text(
        f'<?xml version="1.0"?>\n<osm version="0.6">{text}</osm>'
    )
    return file


def zones_at(xy):
    return geopandas.GeoDataFrame(
        {"zone": range(1, len(xy) + 1)},
        geometry=geopandas.points_from_xy(*np.transpose(xy)),
        crs=4326,
    )


AT_NODE = [("from", "way", 2), ("via", "node", 3), ("to", "way", 4)]
BY_WAY = [("from", "way", 1), ("via", "way", 2), ("to", "way", 4)]


@pytest.mark.parametrize(
    ("members", "tags", "banned"),
    [
        (AT_NODE, {"restriction": "no_left_turn"}, {"2:BA 4:AB"}),
        (AT_NODE, {"restriction": "only_left_turn"}, {"2:BA 3:AB", "2:BA 5:BA", "2:BA 2:AB"}),
        (AT_NODE, {"restriction": "no_left_turn", "except": "psv;hgv"}, {"2:BA 4:AB car"}),
        (AT_NODE, {"restriction_hgv": "no_left_turn"}, {"2:BA 4:AB hgv"}),
        (BY_WAY, {"restriction": "no_left_turn"}, {"1:AB 2:BA 4:AB"}),
        (
            [("from", "way", 2), ("via", "node", 2), ("to", "way", 2)],
            {"restriction": "no_u_turn"},
            {"2:AB 2:BA"},
        ),
    ],
)
def test_osm_restrictions(tmp_path, members, tags, banned):
    classes = [ClassOptions("car", mode="car"), ClassOptions("hgv", mode="hgv")]
    zones = zones_at([(9, 47), (9, 47.005)])
    network = read_model(osm(tmp_path, members, **tags), TRIPS, zones, classes=classes).network
    assert {
        " ".join([*network.link_id[list(p)], name]).strip() for p, _, name in network.turns.rows()
    } == banned


def flow_on_bans(run):
    (first, second, flow), (tail, head) = run.base.turn_flows(), run.model.network.ends
    is_u_turn = tail[first] == head[second]
    is_banned = np.isinf(run.model.network.turns.penalties(first, second, is_u_turn, "all"))
    return flow[is_banned].sum(), (is_banned & ~is_u_turn).sum()


@pytest.mark.filterwarnings("ignore")
def test_lima_with_its_movements(data, tmp_path):
    folder = shutil.copytree(
        data / "lima" / "gmns", tmp_path / "lima", copy_function=shutil.copyfile
    )
    shutil.copyfile(data / "lima" / "movement.csv", folder / "movement.csv")
    run = assign(folder, folder / "demand.csv", length_unit="ft", spread=0.5)
    assert run.base.converged and flow_on_bans(run) == (0, 24 + 15)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "applied"), [("krems.osm.gz", 8), ("liechtenstein-latest.osm.pbf", 2)]
)
def test_real_extracts_with_their_restrictions(data, name, applied):
    file = data / "osm" / name
    xy = read_roads(file).shapes.vertex_at(0)
    zones, ends = zones_at(xy[:: len(xy) // 25][:25]), np.indices((25, 25)).reshape(2, -1) + 1
    run = assign(file, {"origin": ends[0], "destination": ends[1], "trips": np.ones(625)}, zones)
    assert any(f"Applied {applied} turn rule" in remark for remark in run.model.remarks)
    flow, bans = flow_on_bans(run)
    assert run.base.converged and flow == 0 and bans >= 1
    head, ends = run.model.network.ends[1], run.model.links.shapes.vertex_at(1)
    for link in np.flatnonzero(np.isin(head, junction_nodes(run.model)))[::500]:
        assert nearest_junction(run.model, ends[link] + 1e-7) == head[link]


@pytest.mark.parametrize(("side", "left", "right"), [("right", 12, 6), ("left", 6, 12)])
def test_default_penalties_follow_the_driving_side(tmp_path, side, left, right):
    zones = zones_at([(9, 47), (9, 47.005)])
    options = {"turns": "none", "turn_penalties": "usual", "driving_side": side}
    network = read_model(osm(tmp_path, []), TRIPS, zones, **options).network
    seconds = {
        tuple(network.link_id[list(p)]): 60 * minutes for p, minutes, _ in network.turns.rows()
    }
    assert (seconds["2:BA", "4:AB"], seconds["2:BA", "5:BA"]) == (left, right)
    assert ("2:BA", "3:AB") not in seconds


def test_turns_are_saved_lifted_counted_and_exported(tmp_path):
    (file := tmp_path / "turns.csv").write_text("from_node,via_node,to_node\n1,5,2\n")
    save_run(assign(ROADS, TRIPS, turns=file, **PLAIN), result := tmp_path / "run.gpkg")
    run = open_run(result)
    assert (
        run.base.vehicle_hours == pytest.approx(3 + 0.45 * (60 / 900) ** 4)
        and len(run.flows()) == 10
    )
    counts = {"from_node": [1], "via_node": [5], "to_node": [3], "count": [50]}
    assert_allclose(run.base.validate(read_counts(counts, run.model).counts).modelled, [60])

    (tmp_path / "s.csv").write_text("scenario,change,links\nLifted,allow_turn,1>5>2\n")
    out, page = tmp_path / "flows.csv", tmp_path / "flows.html"
    more = ["--table", str(tmp_path / "s.csv"), "--out", str(out), "--report", str(page)]
    assert main(["turns", str(result), "--nodes", "5", *more]) == 0
    with out.open(encoding="utf-8-sig") as rows:
        change = {
            (r["from_link"], r["to_link"]): float(r["flow_change"]) for r in csv.DictReader(rows)
        }
    assert {turn: flow for turn, flow in change.items() if flow} == {
        ("1:AB", "2:AB"): 60,
        ("1:AB", "3:AB"): -60,
    }
    assert "<svg" in page.read_text(encoding="utf-8")


def test_a_ban_stays_when_a_new_road_splits_its_link(tmp_path):
    file = osm(tmp_path, BY_WAY, restriction="no_left_turn")
    run = assign(file, TRIPS, zones_at([(9, 47), (9, 47.005)]), connectors=1)
    roads = [NewRoad([(9, 47.001), (9.002, 47.002)]), NewRoad([(9, 47.0025), (9.002, 47.003)])]
    network = run.first_answer(Scenario("", roads)).model.network
    assert network.link_id[list(network.turns.rows()[0][0])].tolist() == [
        "1:AB+",
        "2:BA",
        "2:BA+",
        "4:AB",
    ]


def test_a_sign_for_one_way_on_bans_the_turn_on_to_a_new_road(tmp_path):
    roads = osm(tmp_path, AT_NODE, restriction="only_left_turn")
    trips = {"origin": [1], "destination": [2], "trips": [100]}
    run = assign(roads, trips, zones_at([(9, 47), (9.002, 47.002)]))
    save_run(run, tmp_path / "run.gpkg")
    road = Scenario("New", [NewRoad([(9, 47.003), (9.002, 47.002)], crs="EPSG:4326")])
    for each in (run, open_run(tmp_path / "run.gpkg")):
        network = each.appraise(road).model.network
        banned = {" ".join(network.link_id[list(path)]) for path, _, _ in network.turns.rows()}
        assert "2:BA new 1:AB" in banned and "2:BA 4:AB" not in banned
