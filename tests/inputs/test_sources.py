"""Each program's road tables, with the values that its own documentation gives them."""

import pandas
import pytest
from pytest import approx
from support.diamond import ENDS, KM, TRIPS, XY, ZONES, check, layer, links, rows, said, table

from purc_traffic.engine.inputs import ClassOptions, Options
from purc_traffic.engine.inputs.dialects import DIALECT_OF_NAME
from purc_traffic.engine.inputs.options import DIALECTS
from purc_traffic.engine.results import assign
from purc_traffic.engine.results.maps.imported_layers import imported_layers
from purc_traffic.scripts.benchmark.cases import roanoke_road_types

GMNS = ("from_node_id", "to_node_id")


def gmns(folder, link_rows, **node_columns):
    table(folder / "link.csv", link_rows)
    nodes = [
        {"node_id": n, "x_coord": x, "y_coord": y, **{k: v[n - 1] for k, v in node_columns.items()}}
        for n, (x, y) in XY.items()
    ]
    table(folder / "node.csv", nodes)
    return folder


def test_every_source_can_be_chosen():
    assert set(DIALECTS) == set(DIALECT_OF_NAME)


@pytest.mark.parametrize(
    ("source", "made", "minutes", "capacity"),
    [
        (
            "matsim",
            rows(
                ("from_node", "to_node"),
                length=1166,
                freespeed=10,
                capacity=1200,
                lanes=2,
                modes="car",
            ),
            1.9433,
            1200,
        ),
        (
            "aequilibrae",
            rows(
                ("a_node", "b_node"),
                direction=1,
                distance=1166,
                modes="ct",
                speed_ab=60,
                speed_ba=None,
                capacity_ab=900,
                capacity_ba=None,
            ),
            1.166,
            900,
        ),
        ("cube", rows(("A", "B"), DISTANCE=0.725, SPEED=30, CAPACITY=700), 1.45, 700),
        (
            "transcad",
            rows(
                ("from", "to"),
                ID=[1, 2, 3, 4],
                Dir=1,
                Length=0.725,
                AB_Time=2,
                BA_Time=None,
                AB_Cap=800,
                BA_Cap=None,
            ),
            2,
            800,
        ),
        (
            "gmns",
            rows(
                GMNS,
                length=1166,
                free_speed=50,
                lanes=2,
                capacity=None,
                link_type=3,
                facility_type="primary",
                osm_way_id=7,
            ),
            1.3992,
            2600,
        ),
        (
            "gmns",
            rows(GMNS, length=1166, free_speed=30, lanes=1, capacity=900, BPR_fftt1=1.449),
            1.449,
            900,
        ),
        (
            "gmns",
            rows(
                GMNS,
                length=1.166,
                free_speed=60,
                lanes=3,
                capacity=900,
                VDF_fftt1=1.2,
                VDF_cap1=2000,
            ),
            1.2,
            2000,
        ),
        (
            "here",
            rows(
                ("REF_IN_ID", "NREF_IN_ID"),
                DIR_TRAVEL="F",
                FUNC_CLASS="3",
                FR_SPD_LIM=998,
                TO_SPD_LIM=0,
                SPEED_CAT="5",
                FROM_LANES=2,
                TO_LANES=0,
            ),
            KM,
            2000,
        ),
    ],
)
def test_a_source_is_recognised_with_its_units(tmp_path, source, made, minutes, capacity):
    checked = check(layer(tmp_path, made))
    assert checked.options.dialect == source and DIALECT_OF_NAME[source].title in said(
        checked, "note"
    )
    assert links(checked) == approx(dict.fromkeys(ENDS, minutes), rel=1e-3)
    assert links(checked, "capacity") == dict.fromkeys(ENDS, capacity) and not said(checked)


def test_another_source_can_be_picked():
    roads = {"from": [1], "to": [2], "length": [600], "freespeed": [10], "capacity": [900]}
    assert "median" in said(check(roads)) and links(check(roads, dialect="matsim")) == {(1, 2): 1}


def test_heres_directions_and_access(tmp_path):
    made = rows(
        ("REF_IN_ID", "NREF_IN_ID"),
        DIR_TRAVEL=list("FBTB"),
        AR_AUTO=list("YYYN"),
        FUNC_CLASS="4",
        FR_SPD_LIM=70,
        TO_SPD_LIM=30,
    )
    expected = {(1, 3): 1, (3, 2): 1, (2, 3): 7 / 3, (4, 1): 7 / 3}
    assert links(check(layer(tmp_path, made))) == approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_gmns_zones_are_not_node_ids(tmp_path):
    made = rows(
        GMNS, directed="false", length=1.166, free_speed=50, lanes=1, capacity=900, toll="NaN"
    )
    folder = gmns(tmp_path, made, zone_id=["NaN", None, 1, 2])
    demand = assign(folder, TRIPS).model.classes[0].demand
    assert (demand.origin.tolist(), demand.destination.tolist()) == ([3], [4])
    (folder / "demand.csv").write_text("o_zone_id,d_zone_id,volume\n1,2,1000\n")
    roads, zones, trips = (each.table for each in imported_layers(str(folder), Options())[0])
    assert check(roads, trips, zones).model.classes[0].demand.origin.tolist() == [3]


def test_a_gmns_zone_with_several_nodes_and_idle_centroids(tmp_path):
    made = rows(GMNS, length=1.166, free_speed=50, lanes=1, capacity=900)
    trips = {**TRIPS, "origin": [7], "destination": [8]}
    checked = check(gmns(tmp_path, made, zone_id=[None, 8, 7, 7]), trips)
    assert "several nodes" in said(checked) and checked.model.trips.assigned == 1000
    folder = gmns(tmp_path, made, zone_id=[7, 8, 9, None], is_centroid=[1, 1, 1, 0])
    assert assign(folder, trips).base.flow.tolist() == approx([0, 0, 1000, 1000])


def test_gmns_use_groups_and_cents(tmp_path):
    uses = ["traffic", "traffic", "truck", "all"]
    folder = gmns(
        tmp_path,
        rows(GMNS, length=1.166, free_speed=50, lanes=1, capacity=900, allowed_uses=uses, toll=50),
    )
    (folder / "use_group.csv").write_text('use_group,uses\ntraffic,"light,bus"\nlight,"car,van"\n')
    (folder / "config.csv").write_text("currency\nUS cents\n")
    assert links(check(folder), "toll") == {(1, 3): 0.5, (3, 2): 0.5, (4, 2): 0.5}
    model = check(
        folder, classes=[ClassOptions("cars"), ClassOptions("lorries", mode="truck")]
    ).model
    assert [part.banned.tolist() for part in model.classes] == [[0, 0, 1, 0], [1, 1, 0, 0]]
    assert model.options.currency == "USD"


def test_metres_with_no_crs_are_not_kilometres(tmp_path):
    checked = check(gmns(tmp_path, rows(GMNS, length=1166, free_speed=50, lanes=1, capacity=900)))
    assert links(checked, "length") == approx(dict.fromkeys(ENDS, 1.166))
    assert "If they are feet" in said(checked)


def test_a_visum_shapefile_closes_directions_by_their_systems(tmp_path):
    made = rows(
        ("FROMNODENO", "TONODENO"),
        TSYSSET=["B,C", "C", "W", "W"],
        R_TSYSSET=[None, "C,W", "W", "W"],
        LENGTH="1.166km",
        V0PRT="50km/h",
        R_V0PRT="25km/h",
        CAPPRT=900,
        R_CAPPRT=400,
    )
    checked = check(layer(tmp_path, made, "roads.shp"))
    assert links(checked) == approx({(1, 3): 1.3992, (3, 2): 1.3992, (2, 3): 2.7984})
    assert links(checked, "capacity")[2, 3] == 400


def test_a_visum_attribute_file_in_german(tmp_path):
    (tmp_path / "a.att").write_text(
        "$VISION\n* x\n$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT\n10;Att;DEU;KM\n\n"
        "$STRECKE:VONKNOTNR;NACHKNOTNR;VSYSSET;LAENGE;KAPIV;V0IV\n"
        "1;2;F,L,P;2,5km;900;50km/h\n2;1;F;2,5km;900;50km/h\n"
    )
    assert links(check(tmp_path / "a.att")) == {(1, 2): 3}


def test_a_visum_network_brings_its_zones_and_shapes(tmp_path):
    (tmp_path / "a.net").write_text(
        "$VISION\n$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT\n10;Net;ENG;MI\n"
        "$TSYS:CODE;NAME;TYPE\nC;Coach;PuT\nX;Car;PrT\n"
        "$NODE:NO;XCOORD;YCOORD\n1;0;0\n2;1609;0\n$ZONE:NO;XCOORD;YCOORD\n1;1700;0\n2;-90;0\n"
        "$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;CAPPRT;V0PRT\n5;1;2;C;1;900;30\n5;2;1;X;1;900;30\n"
        "$LINKPOLY:FROMNODENO;TONODENO;INDEX;XCOORD;YCOORD\n1;2;1;400;9\n1;2;2;800;9\n"
        "$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;T0_TSYS(X)\n1;2;O;X;0.1;30s\n2;1;D;X;0.1;60s\n"
    )
    run = assign(tmp_path / "a.net", TRIPS)
    assert run.base.flow.tolist() == approx([1000] * 3) and run.model.is_road.tolist() == [1, 0, 0]
    assert run.model.network.free_flow_time.tolist() == approx([2, 0.5, 1])
    assert run.model.links.shapes.xy[:4, 0].tolist() == [1609, 800, 400, 0]


def test_emme_punch_files(tmp_path):
    (tmp_path / "d211.in").write_text(
        "c base\nt nodes init\na* 1 0 0 0 0 0\na* 2 2 0 0 0 0\na 30 1 1\na 40 1 -1\nt links init\n"
        "a 1 30 1.5 cbw 1 1 1 60 900 0\na 30 2 1.5 c 1 1 1 30 900 0\na 1 40 1 bw 1 1 1 0 0 0\n"
    )
    (tmp_path / "d311.in").write_text(
        "t matrices\nd mf01\na matrix=mf01 cars 0 am\n 1 2:.5 1: 7\n 1 2: 3\n"
    )
    files = tmp_path / "d211.in", tmp_path / "d311.in"
    assert "ul1" in said(check(*files), "error")
    checked = check(*files, speed="ul1", capacity="ul2")
    assert links(checked) == {(1, 30): 1.5, (30, 2): 3} and checked.model.trips[:2] == (3.5, 7)
    assert checked.model.network.centroids.tolist() == [1, 2]


def test_emme_modes_that_could_both_be_cars_are_questioned(tmp_path):
    made = rows(("INODE", "JNODE"), LENGTH=1.166, MODES=["ac", "ac", "a", "a"], VDF=1)
    roads = layer(tmp_path, made, "emme_links.shp")
    assert "set the code for cars" in said(check(roads, speed=50, capacity=900))
    assert len(links(check(roads, speed=50, capacity=900, car_mode="a"))) == 4


@pytest.mark.parametrize(
    ("header", "toll"),
    [
        (
            "~ tail head capacity length fftt b power speed critical_speed ;".replace(" ", "\t"),
            0,
        ),
        (
            "~ Init node Term node Capacity Length Free Flow Time B Power Speed Toll (cents) ;",
            0.8,
        ),
        ("<TOLL FACTOR> 0.02", 0.4),
    ],
)
def test_tntp_is_read_by_its_header(tmp_path, header, toll):
    (tmp_path / "a_net.tntp").write_text(f"{header}\n1 2 900 2 3 0.15 4 50 80 ;\n")
    assert links(check(tmp_path), "toll") == approx({(1, 2): toll})


def test_tntp_columns_in_another_order(tmp_path):
    text = "~ tail head length fftt capacity b power ;\n1 2 2 3 900 0.15 4 ;\n"
    (tmp_path / "a_net.tntp").write_text(text)
    assert links(check(tmp_path)) == {(1, 2): 3} and links(check(tmp_path), "capacity") == {
        (1, 2): 900
    }


@pytest.mark.parametrize("prefix", ["", "SRID=32632;"])
def test_a_csv_with_wkt_is_a_line_layer(tmp_path, prefix):
    lines = "".join(f'"{prefix}{row["wkt"]}",50,900\n' for row in rows())
    (tmp_path / "a.csv").write_text(f"WKT,speed,capacity\n{lines}")
    checked = check(tmp_path / "a.csv", zones=layer(tmp_path, ZONES), connectors=1)
    assert list(links(checked, "length").values()) == approx([KM] * 8, rel=1e-3)
    assert ("no CRS" in said(checked)) == (not prefix)


def test_roanokes_published_folder_gives_its_tidied_links(data):
    tidy = pandas.read_csv(data / "roanoke" / "links.csv")
    types = roanoke_road_types()
    model = check(
        data / "roanoke" / "gmns", data / "roanoke" / "demand.csv", road_types=types
    ).model
    network = model.network
    assert network.from_node.tolist() == tidy.from_node.tolist()
    assert network.to_node.tolist() == tidy.to_node.tolist()
    assert network.length == approx(tidy.length_km, abs=1e-5)
    assert network.free_flow_time == approx(tidy.time_min, abs=1e-5)
    assert network.capacity[model.is_road] == approx(tidy.capacity[model.is_road])
    assert set(network.centroids) == set(model.zones.columns["node"]) and len(model.zones) == 221
    assert not model.trips.no_route
