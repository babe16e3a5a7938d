"""Where controls come from, and what is made of the junctions that they name."""

import numpy as np
import pytest
from support import crossroads, shared
from support.junctions import PLAIN, by_turn, checked, lines, roads, solved, table

from purc_traffic.engine.inputs import Options, check_inputs
from purc_traffic.engine.inputs.building.roads_alone import links_alone, model_of
from purc_traffic.engine.inputs.findings import Report
from purc_traffic.engine.monitor import UNWATCHED
from purc_traffic.engine.results.files.csv_files import write_csv
from purc_traffic.engine.results.files.geopackage import write_geopackage
from purc_traffic.engine.results.maps.control_tables import controls_table
from purc_traffic.engine.results.maps.imported_layers import imported_layers

FLOWS = {"EBT": 400, "WBT": 300, "EBL": 60, "NBL": 80, "SBT": 50}


def junctions(found):
    return found.require_model().network.controls.junctions


def alone(source, **options):
    links = links_alone(source, Options.of(**options), report := Report(), UNWATCHED)
    return model_of(links, links.reader.options, report), report


def main_of(model, junction):
    entries = [junction.arms[n].entry for n in junction.layout.main]
    return sorted(model.network.from_node[entries].tolist())


@pytest.mark.parametrize(
    ("rows", "main"),
    [
        ("node,control|5,Give Way", [2, 4]),
        ("node,control,main|5,stop,Side Lane", [1, 3]),
        ('node,control,main|5,stop,"1, 4"', [1, 4]),
        ("node,control,approach|5,yield,EB|5,yield,westbound", [1, 3]),
        ("node,control,approach|5,stop,from west|5,stop,N", [1, 4]),
        ("x,y,control|430020,290010,two-way stop", [2, 4]),
        ("control,approach|stop,2:AB|stop,4>5", [1, 3]),
    ],
)
def test_the_main_road_is_given_or_follows_the_road_types(rows, main, tmp_path):
    found = checked(roads(), FLOWS, controls=table(tmp_path, rows))
    assert main_of(found.model, junctions(found)[0]) == main


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("node,control|5,robot", "“robot” is not known"),
        ("node,control|5,signal|5,stop", "has the controls signal"),
        ("node,control|77,signal", "no such node"),
        ("x,y,control|1,2,signal", "no junction within 60 m"),
        ("node,cycle|5,90", "no column for “Control”"),
        ("node,control,cycle|5,,90", "has no control"),
        ("node,control,cycle|5,signal,1.5", "Give 20 to 600 seconds"),
        ("node,control,cycle,green|5,signal,60,70", "longer than the cycle"),
        ("node,control,approach,lanes|5,signal,High Road,2", "“High Road” is no road of this"),
        ("node,control,approach,turns|5,signal,EB,L|5,signal,EB,left", "two rows for one turn"),
        ("node,control,phasing|5,signal,lagging", "the phasing is “lagging”"),
    ],
)
def test_bad_controls_name_the_row_and_the_remedy(rows, message, tmp_path):
    found = checked(roads(), FLOWS, controls=table(tmp_path, rows))
    assert found.model is None and message in str(found.report)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controls": "own"}, "says nothing of signals"),
        ({"controls": "guess", "junction_constants": "saturation=fast"}, "not understood"),
        ({"controls": "guess", "junction_constants": "speed=3"}, "saturation"),
        ({"controls": "guess", "junction_constants": "cycle_range=90"}, "such as 60 150"),
        ({"controls": "guess"}, "a guess from the roads: 1 give-way"),
        ({"controls": "guess", "period_hours": 24, "capacity_factor": 10}, "1/10 of the period"),
    ],
)
def test_what_the_check_says(options, message):
    assert message in str(checked(roads(), FLOWS, **options).report)


def test_low_capacities_at_signals_are_doubted(tmp_path):
    controls = table(tmp_path, "node,control|5,signal")
    for capacity, is_doubted in ((800, True), (1800, False)):
        report = checked(roads(), FLOWS, controls=controls, capacity=capacity).report
        assert ("counts twice" in str(report)) == is_doubted


def test_greens_that_overlap_are_doubted(tmp_path):
    controls = table(tmp_path, "node,control,cycle,green|5,signal,60,45")
    assert "add up to more than" in str(checked(roads(), FLOWS, controls=controls).report)


def test_rows_are_read_as_an_engineer_means_them(tmp_path):
    def read(rows):
        return junctions(checked(roads(), FLOWS, controls=table(tmp_path, rows)))[0]

    stops = "|".join(f"5,stop,{side}" for side in ("NB", "EB", "SB", "WB"))
    assert read(f"node,control,approach|{stops}").kind == "all_way_stop"
    shared = read("node,control,approach,turns|5,signal,EB,LT|5,signal,EB,TR").layout.groups
    assert sorted((len(group.turns), group.lanes) for group in shared)[-1] == (3, 2)
    arrow = read("node,control,cycle,approach,turns,green|5,signal,90,,,30|5,,,EB,left,10")
    assert (10, 0) in arrow.timing.greens


@pytest.mark.parametrize(
    ("hours", "factor", "expected"),
    [(1, 0.8, 1), (1, 2.5, 2.5), (2, 1.1, 2), (3, 2.6, 2.6), (3, 1, 3), (24, 12, 12), (24, 1, 10)],
)
def test_the_capacity_factor_makes_flows_hourly_only_if_it_fits(hours, factor, expected):
    found = checked(roads(), FLOWS, controls="guess", period_hours=hours, capacity_factor=factor)
    assert found.model.network.controls.constants.hour_factor == expected


def test_a_control_at_no_junction_is_reported(tmp_path):
    found = checked(roads(), FLOWS, controls=table(tmp_path, "node,control|5,stop|1,signal|9,stop"))
    assert (
        len(junctions(found)) == 1
        and len(found.report.of_kinds("warning", "control not applied")) == 2
    )


def test_default_penalties_are_for_the_other_junctions(tmp_path):
    controls = table(tmp_path, "node,control|5,stop")
    plain, penalised = (
        solved(roads(), FLOWS, controls=controls, turn_penalties=p) for p in ("none", "usual")
    )
    assert penalised.base.vehicle_hours == pytest.approx(plain.base.vehicle_hours)


def test_a_ring_is_one_junction_whose_delay_counts_once(tmp_path):
    corners = {11: (0, -20), 14: (20, 0), 13: (0, 20), 12: (-20, 0)}
    xy = {1: (0, -500), 2: (-500, 0), 3: (0, 500), 4: (500, 0), **corners}
    pairs = [(n, 10 + n) for n in range(1, 5)] + [(11, 14), (14, 13), (13, 12), (12, 11)]
    ring = lines(xy, pairs, oneway=[0] * 4 + [1] * 4)
    run = solved(
        ring, FLOWS, direction="oneway", controls=table(tmp_path, "node,control|12,roundabout")
    )
    rows = by_turn(run)
    single = by_turn(solved(roads(), FLOWS, controls=table(tmp_path, "node,control|5,roundabout")))
    for ends, row in single.items():
        assert (rows[ends]["flow"], rows[ends]["delay_s"]) == pytest.approx(
            (row["flow"], row["delay_s"])
        )
    assert len(run.model.find_turn("2:AB, 3:BA")) == 5  # three quarters of the way round
    added = run.base.vehicle_hours - solved(ring, FLOWS, direction="oneway").base.vehicle_hours
    assert 3600 * added == pytest.approx(sum(r["flow"] * r["delay_s"] for r in rows.values()))


def test_where_divided_roads_cross_is_one_junction(tmp_path):
    xy = {1: (0, -500), 3: (0, 500), 2: (-500, 0), 4: (500, 0), 11: (0, -10), 13: (0, 10)}
    pairs = [(1, 11), (11, 13), (13, 3), (2, 11), (11, 4), (4, 13), (13, 2)]
    divided = lines(xy, pairs, oneway=[0, 0, 0, 1, 1, 1, 1])
    plan = "node,control,cycle,green|{},signal,80,36"
    run = solved(divided, FLOWS, direction="oneway", controls=table(tmp_path, plan.format(13)))
    (junction,) = run.model.network.controls.junctions
    assert set(junction.given.nodes) == {11, 13} and len(junction.arms) == 4
    rows = by_turn(run)
    for ends, row in by_turn(
        solved(roads(), FLOWS, controls=table(tmp_path, plan.format(5)))
    ).items():
        assert rows[ends]["delay_s"] == pytest.approx(row["delay_s"], 0.02)
    apart = table(tmp_path, "node,junction,control|11,a,stop|13,b,stop")
    assert len(junctions(checked(divided, FLOWS, direction="oneway", controls=apart))) == 2


def test_the_table_of_what_was_assumed_gives_the_same_run(tmp_path):
    run = crossroads.run(controls="guess", driving_side="left", spread=1)
    used = controls_table(run.model, run.model.network.controls.junctions).table
    write_csv(tmp_path / "used.csv", used)
    again = crossroads.run(controls=str(tmp_path / "used.csv"), driving_side="left", spread=1)
    assert {"signal", "roundabout"} <= set(used.cells("control"))
    assert again.base.welfare == pytest.approx(run.base.welfare, 1e-6)


def extract(folder, tagged, ring=False):
    """A crossroads at node 5, whose arms each have a node 15 m short of it."""
    steps = {1: (0, -1), 2: (-1, 0), 3: (0, 1), 4: (1, 0)}
    places = {5: (0, 0)}
    for node, step in steps.items():
        places |= {node: 400 * np.array(step), 10 + node: 15 * np.array(step)}

    def tags(listed):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in listed.items())

    body = [
        f'<node id="{n}" lon="{x / 111_320:.7f}" lat="{y / 110_574:.7f}">'
        f"{tags(tagged.get(n, {}))}</node>"
        for n, (x, y) in sorted(places.items())
    ]
    ways = [((n, 10 + n, 5)[: 3 - ring], {}) for n in steps]
    ways += [((11, 14, 13, 12, 11), {"junction": "roundabout"})] * ring
    for number, (refs, more) in enumerate(ways, 71):
        nodes = "".join(f'<nd ref="{n}"/>' for n in refs)
        body.append(f'<way id="{number}">{nodes}{tags({"highway": "tertiary", **more})}</way>')
    (folder / "a.osm").write_text(f'<osm version="0.6">{"".join(body)}</osm>')
    return folder / "a.osm"


LIGHTS, STOP = {"highway": "traffic_signals"}, {"highway": "stop"}


@pytest.mark.parametrize(
    ("tagged", "kind", "main"),
    [
        ({5: LIGHTS}, "signal", None),
        ({11: LIGHTS, 12: LIGHTS}, "signal", None),
        ({5: {"highway": "mini_roundabout"}}, "roundabout", None),
        ({5: {**STOP, "stop": "all"}}, "all_way_stop", None),
        (dict.fromkeys((11, 12, 13, 14), STOP), "all_way_stop", None),
        ({12: STOP, 14: {**STOP, "direction": "forward"}}, "stop", {71, 73}),
        ({11: {"highway": "give_way"}, 13: {"highway": "give_way"}}, "give_way", {72, 74}),
        ({12: {**STOP, "direction": "backward"}}, None, None),
        ({11: {**LIGHTS, "crossing": "traffic_signals"}}, None, None),
    ],
)
def test_osm_signs_are_for_the_junction_ahead(tagged, kind, main, tmp_path):
    model, report = alone(extract(tmp_path, tagged), controls="own")
    if kind is None:
        assert model.network.controls is None and "left out" in str(report)
        return
    (junction,) = model.network.controls.junctions
    ways = model.links.columns["source_fid"][[junction.arms[n].entry for n in junction.layout.main]]
    assert (junction.kind, set(ways.tolist()) or None) == (kind, main)


def test_own_controls_are_offered_and_survive_an_import(tmp_path):
    source = extract(tmp_path, {}, ring=True)
    model, report = alone(source)
    assert model.network.controls is None and "come with junction controls" in str(report)
    write_geopackage(tmp_path / "a.gpkg", imported_layers(str(source), Options())[0])
    for roads_file in (source, tmp_path / "a.gpkg"):
        (junction,) = alone(roads_file, controls="own")[0].network.controls.junctions
        assert (junction.kind, len(junction.given.nodes), len(junction.arms)) == (
            "roundabout",
            4,
            4,
        )


@pytest.mark.parametrize(
    ("cell", "kind"), [("4_stop", "all_way_stop"), ("yield", "give_way"), ("1", "signal")]
)
def test_gmns(cell, kind, tmp_path):
    nodes = (
        f"node_id,x_coord,y_coord,ctrl_type|1,10,49.99,none|2,9.99,50,|4,10.01,50,|5,10,50,{cell}"
    )
    table(tmp_path, nodes, "node.csv")
    links = "|".join(f"{n},{n},5,0,1,50,1800,1" for n in (1, 2, 4))
    table(
        tmp_path,
        f"link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes|{links}",
        "link.csv",
    )
    assert [j.kind for j in alone(tmp_path, controls="own")[0].network.controls.junctions] == [kind]


@pytest.mark.parametrize(
    ("code", "kind"),
    [
        (2, "stop"),
        (3, "signal"),
        (4, "all_way_stop"),
        ("Roundabout", "roundabout"),
        (6, "give_way"),
    ],
)
def test_visum(code, kind, tmp_path):
    links = "|".join(
        f"{n};{a};{b};C;0.5km;1800;50km/h" for n in (1, 2, 4) for a, b in ((n, 5), (5, n))
    )
    text = (
        "$VISION|$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT|10;Net;ENG;KM||"
        f"$NODE:NO;CONTROLTYPE;XCOORD;YCOORD|1;0;1000;500|2;1;500;1000|4;0;1500;1000|5;"
        f"{code};1000;1000||"
        f"$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;CAPPRT;V0PRT|{links}"
    )
    model, _ = alone(table(tmp_path, text, "a.net"), controls="own")
    assert [junction.kind for junction in model.network.controls.junctions] == [kind]


UTDF = """[Network]|Network Settings|RECORDNAME,DATA|UTDFVERSION,8|Metric,0|DefFlow,1900|
[Nodes]|Node Data|INTID,TYPE,X,Y|5,0,0,0|1,1,0,-1000|2,1,-1000,0|4,1,1000,0|
[Links]|Link Data|RECORDNAME,INTID,NB,SB,EB,WB|Up ID,5,1,,2,4|Lanes,5,1,,*2,2|Name,5,Ash,,Elm,Elm
Distance,5,1000,,1000,1000|Speed,5,30,,40,40|Up ID,1,,5|Lanes,1,,1|Distance,1,,1000|Speed,1,,30
Up ID,2,,,,5|Lanes,2,,,,2|Distance,2,,,,1000|Speed,2,,,,40
Up ID,4,,,5|Lanes,4,,,2|Distance,4,,,1000|Speed,4,,,40|
[Lanes]|Lane Group Data|RECORDNAME,INTID,NBL,NBR,EBT,EBR,WBL,WBT|Up Node,5,1,1,2,2,4,4
Dest Node,5,2,4,4,1,1,2|Lanes,5,0,1,2,0,1,2|Shared,5,,0,2,,0,0|Phase1,5,,8,2,,1,6
PermPhase1,5,,,,,6,
LostTime,5,4,4,4,4,4,4|SatFlow,5,0,1600,3500,0,1770,3540|Volume,5,0,120,700,90,150,600|
[Timeplans]|Timing Plan Settings|RECORDNAME,INTID,DATA|Cycle Length,5,100|Node 0,5,5|
[Phases]|Phasing Data|RECORDNAME,INTID,D1,D2,D6,D8|Start,5,80,0,80,50|End,5,0,50,50,80"""


def test_synchro(tmp_path):
    model, _ = alone(table(tmp_path, UTDF, "utdf.csv"), controls="own")
    network, (junction,) = model.network, model.network.controls.junctions
    assert network.length == pytest.approx(0.3048) and sorted(set(network.capacity)) == [1900, 3800]
    found = {
        (network.from_node[links[0][0]], *sorted(network.to_node[b] for _, b in links)): group[1:3]
        + green
        for group, green in zip(junction.layout.groups, junction.timing.greens)
        for links in [junction.links_in(group)]
    }
    assert found == {
        (1, 4): (1, 1600, 0, 26),  # its left turn has no lane, and is banned
        (2, 1, 4): (2, 1750, 0, 46),
        (4, 1): (1, 1770, 16, 50),
        (4, 2): (2, 1770, 0, 66),
    }


def test_controls_need_geometry():
    table_only = {name: cells for name, cells in roads().items() if name != "wkt"}
    demand = {"origin": [1], "destination": [3], "trips": [9]}
    options = Options.of(**PLAIN, length="1", controls="guess")
    assert "need roads with geometry" in str(check_inputs(table_only, demand, None, options).report)


@pytest.mark.slow
def test_newports_own_controls():
    source = shared.folder() / "data" / "newport" / "newport.osm.pbf"
    model, _ = alone(source, controls="own", driving_side="left")
    kinds = [junction.kind for junction in model.network.controls.junctions]
    assert kinds.count("signal") > 30 and kinds.count("roundabout") > 30
