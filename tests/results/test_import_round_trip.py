"""Imported layers give the flows of their source, in every dialect."""

import json

import numpy as np
import pytest
from pytest import approx
from support import gis
from support.diamond import ENDS, TRIPS, XY, ZONES, check, layer, rows, said, table

from purc_traffic.engine.inputs import Options, check_inputs
from purc_traffic.engine.inputs.formats.sources import read_table
from purc_traffic.engine.inputs.options import DIALECTS
from purc_traffic.engine.operations.performing import write_tables
from purc_traffic.engine.results import assign
from purc_traffic.engine.results.maps.imported_layers import imported_layers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPEEDS, CAPACITIES = [30, 50, 40, 60], [500, 900, 700, 600]
LON_LAT = {
    1: (9, 49.65),
    2: (9.03, 49.65),
    3: (9.015, 49.655),
    4: (9.015, 49.645),
    5: (8.99, 49.65),
}
WRITERS = {}


def source(write):
    """Each returns the roads, and the zones if the roads have none."""
    WRITERS[write.__name__] = write
    return write


def plain(dialect, ends, has_zones=False, **columns):
    def write(folder):
        zones = layer(folder, ZONES, "zones.gpkg") if has_zones else None
        return layer(folder, rows(ends, **columns)), zones

    WRITERS[dialect] = write


USUAL = {"speed": SPEEDS, "capacity": CAPACITIES}
plain("generic", (), True, oneway=[1, 0, 1, 0], toll=[0.2, 0, 0, 0], preload=[0, 0, 90, 0], **USUAL)
plain("cube", ("A", "B"), DISTANCE=1.2, **USUAL)
plain("emme", ("INODE", "JNODE"), MODES="cb", LENGTH=1.2, **USUAL)
plain(
    "transcad",
    (),
    True,
    ID=[1, 2, 3, 4],
    Dir=0,
    AB_Speed=SPEEDS,
    BA_Speed=20,
    AB_Cap=CAPACITIES,
    BA_Cap=100,
)
plain("matsim", ("from", "to"), length=1166, freespeed=[9, 14, 11, 17], capacity=600, modes="car")
plain(
    "aequilibrae",
    ("a_node", "b_node"),
    direction=1,
    distance=1166,
    modes="c",
    link_type=["track", "primary", "primary", "primary"],
    **USUAL,
)
plain("geofabrik", (), True, fclass="primary", oneway=["F", "B", "B", "F"], maxspeed=SPEEDS)
plain(
    "osm2pgrouting",
    ("source", "target"),
    tag_id=106,
    length_m=1166,
    one_way=[1, 2, 0, 1],
    maxspeed_forward=SPEEDS,
    maxspeed_backward=30,
)
plain(
    "here",
    ("REF_IN_ID", "NREF_IN_ID"),
    DIR_TRAVEL="B",
    FUNC_CLASS=3,
    FR_SPD_LIM=SPEEDS,
    SPEED_CAT=6,
    AR_TRAFF=["N", "Y", "Y", "Y"],
)


@source
def tntp(folder):
    """Node 3 is a centroid with no trips, and the distance factor tells the other routes apart."""
    ends = [*ENDS, (1, 5), (5, 2)]
    lines = [f"{a} {b} 600 {a + b} 2 0.15 4 0 {a % 2} 1 ;\n" for a, b in ends]
    head = "<FIRST THRU NODE> 4\n<DISTANCE FACTOR> 0.9\n<TOLL FACTOR> 0.3\n<END OF METADATA>\n"
    (folder / "a_net.tntp").write_text(head + "".join(lines))
    return folder / "a_net.tntp", None


@source
def utdf(folder):
    nodes = [
        f"{n},3,{72_000 * (x - 9):.0f},{111_000 * (y - 49.65):.0f}" for n, (x, y) in LON_LAT.items()
    ]
    rows = ["[Network]", "Metric,1", "[Nodes]", "INTID,TYPE,X,Y", *nodes, "[Links]"]
    rows.append("RECORDNAME,INTID,NB,SB")
    for node in {end for _, end in ENDS}:
        own = [(a, 1, 1200, speed) for (a, b), speed in zip(ENDS, SPEEDS) if b == node]
        for name, *cells in zip(("Up ID", "Lanes", "Distance", "Speed"), *own):
            rows.append(",".join(map(str, [name, node, *cells])))
    (folder / "utdf.csv").write_text("\n".join(rows))
    return folder / "utdf.csv", None


@source
def gmns(folder):
    """Zone 1 is at node 2, and zone 2 at both the nodes 1 and 5."""
    made = rows(
        ("to_node_id", "from_node_id"),
        link_id=list("abcd"),
        length=1.2,
        lanes=2,
        free_speed=SPEEDS,
        capacity=300,
    )
    table(folder / "link.csv", [*made, {**made[2], "link_id": "e", "to_node_id": 5}])
    zone = {1: 2, 2: 1, 5: 2}
    places = {**XY, 5: XY[1]}.items()
    nodes = [
        {"node_id": n, "x_coord": x, "y_coord": y, "zone_id": zone.get(n)} for n, (x, y) in places
    ]
    table(folder / "node.csv", nodes)
    (folder / "movement.csv").write_text(
        "node_id,ib_link_id,ob_link_id,penalty\n3,b,a,45\n4,d,e,0\n"
    )
    return folder, None


@source
def visum(folder):
    """The zones' numbers are those of other nodes."""
    links = "".join(f"{b};{a};{a % 2};C;1.2km;600;50km/h;0.{a}\n" for a, b in ENDS)
    (folder / "a.net").write_text(
        "$VISION\n$LINKTYPE:NO;VMAX_PRTSYS(C)\n0;40km/h\n1;90km/h\n"
        f"$LINK:FROMNODENO;TONODENO;TYPENO;TSYSSET;LENGTH;CAPPRT;V0PRT;TOLL_PRTSYS(C)\n{links}"
        "$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;T0_TSYS(C)\n"
        "1;2;O;C;0.1km;9s\n2;1;D;C;0.1km;9s\n2;4;D;C;0.1km;150s\n"
        "$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT\n2;3;1;C;25s\n"
    )
    return folder / "a.net", None


@source
def osm(folder):
    """A ban by way of a road shuts the route by node 3."""
    nodes = [f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in LON_LAT.items()]
    ways = [
        f'<way id="{a}{b}"><nd ref="{a}"/><nd ref="{b}"/><tag k="highway" v="primary"/></way>'
        for a, b in sorted([*ENDS, (5, 1)])
    ]
    roles = {"from": 51, "via": 13, "to": 32}.items()
    ban = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for role, way in roles)
    ban += '<tag k="type" v="restriction"/><tag k="restriction" v="no_right_turn"/>'
    parts = ['<osm version="0.6">', *nodes, *ways, f'<relation id="1">{ban}</relation></osm>']
    (folder / "a.osm").write_text("\n".join(parts))
    zones = [{"zone": z, "wkt": "POINT ({} {})".format(*LON_LAT[n])} for z, n in ((1, 5), (2, 2))]
    return folder / "a.osm", gis.write_layer(folder / "zones.gpkg", zones, 4326)


@source
def overture(folder):
    """The turn at node 3 is prohibited."""
    ban = {"sequence": [{"connector_id": "c3", "segment_id": "s32"}], "final_heading": "forward"}
    made = [
        {
            "id": f"s{a}{b}",
            "subtype": "road",
            "class": "primary",
            "connectors": json.dumps(
                [{"connector_id": f"c{a}", "at": 0}, {"connector_id": f"c{b}", "at": 1}]
            ),
            "prohibited_transitions": json.dumps([ban] if b == 3 else []),
            "wkt": gis.line(XY[a], XY[b]),
        }
        for a, b in ENDS
    ]
    return layer(folder, made), layer(folder, ZONES, "zones.gpkg")


@source
def imported(folder):
    return imported_file(visum(folder)[0], folder / "first.gpkg"), None


def imported_file(roads, path, **options):
    layers, report = imported_layers(str(roads), Options(**options))
    assert not report.has_errors
    write_tables(path, layers)
    return path


@pytest.mark.parametrize("dialect", DIALECTS)
def test_imported_layers_give_the_flows_of_their_source(tmp_path, dialect):
    roads, zones = WRITERS[dialect](tmp_path)
    direct = assign(roads, TRIPS, zones, connectors=1)
    assert direct.model.options.dialect == dialect and direct.model.trips.assigned == 1000
    layers = imported_file(roads, tmp_path / "layers.gpkg")
    assert assign(layers, TRIPS, zones, connectors=1).base.flow == approx(
        direct.base.flow, abs=1e-3
    )
    assert "ignore" not in said(check(layers, TRIPS, zones, connectors=1))
    if dialect in ("visum", "gmns", "osm", "overture"):
        free = assign(layers, TRIPS, zones, connectors=1, turns="none")
        assert abs(free.base.flow - direct.base.flow).max() > 10


def test_the_imported_zones_may_be_given_too(tmp_path):
    roads, _ = visum(tmp_path)
    layers = imported_file(roads, tmp_path / "layers.gpkg")
    assert assign(layers, TRIPS, layers).base.flow == approx(
        assign(roads, TRIPS).base.flow, abs=1e-3
    )


def test_roads_that_come_without_their_turns_ask_for_them(tmp_path):
    roads, _ = visum(tmp_path)
    layers = imported_file(roads, tmp_path / "layers.gpkg")
    alone = read_table(f"{layers}|layername=roads").take(np.arange(7)[::-1])
    assert "layer of turns" in said(check(alone))
    run = assign(alone, TRIPS, turns=f"{layers}|layername=turns")
    assert run.base.flow[::-1] == approx(assign(roads, TRIPS).base.flow, abs=1e-3)


def test_turns_that_are_all_free_still_ban_u_turns(tmp_path):
    roads, _ = visum(tmp_path)
    roads.write_text(roads.read_text().replace("25s", "0s"))
    assert check(imported_file(roads, tmp_path / "layers.gpkg")).model.network.turns is not None


def test_gniezno(data, tmp_path):
    roads, demand = (data / "gniezno" / f"gniezno.{ending}" for ending in ("net", "dmd"))
    layers = imported_file(roads, tmp_path / "layers.gpkg", car_mode="SO")
    direct = assign(roads, demand, car_mode="SO", matrix="1002")
    assert assign(layers, demand, matrix="1002").base.flow == approx(direct.base.flow, abs=1e-2)
    assert not said(check_inputs(layers, demand, None, Options(matrix="1002")))
