"""Road layers in every form give the same links."""

import math

import geopandas
import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose
from osgeo import osr
from support import gis, networks, shared

from purc_traffic.engine import InputError
from purc_traffic.engine.inputs import ClassOptions, Options, RoadType, check_inputs, read_model
from purc_traffic.engine.results import assign
from purc_traffic.engine.results.maps.imported_layers import imported_layers

TRIP = {"origin": [1], "destination": [2], "trips": [10]}
UTM, EAST, NORTH = 32632, 500_000, 5_200_000


def links(roads, **options):
    return read_model(
        {
            "from_node": [1] * len(next(iter(roads.values()))),
            "to_node": [2] * len(next(iter(roads.values()))),
            **roads,
        },
        TRIP,
        **options,
    ).network


def at(x, y):
    return EAST + x, NORTH + y


def test_lima_gives_the_reference_from_gmns_and_from_its_geopackage(data):
    folder, layers = data / "lima" / "gmns", data / "lima" / "lima.gpkg"
    warnings = check_inputs(folder, folder).report.messages("warning")
    assert len(warnings) == 1 and "It agrees in ft" in warnings[0]
    raw = assign(folder, folder, length_unit="ft")
    tidy = assign(layers, folder / "demand.csv", layers)
    assert (
        shared.flow_error(raw.base.flow, "lima") < 1e-5
        and shared.flow_error(tidy.base.flow, "lima") < 1e-5
    )
    assert raw.model.trips == (29565, 2476, 0, 0)
    assert_allclose(raw.model.links.shapes.xy, tidy.model.links.shapes.xy)


def test_anaheim_gives_the_reference_from_a_geodataframe_and_from_geojson(data):
    roads, trips = data / "anaheim" / "anaheim.geojson", data / "anaheim" / "Anaheim_trips.tntp"
    assert shared.flow_error(assign(roads, trips).base.flow, "anaheim") < 1e-5
    frame = geopandas.read_file(roads)
    flows = assign(frame, trips).flows()
    assert shared.flow_error(flows.flow, "anaheim") < 1e-5
    assert (
        flows.geometry.geom_equals(frame.geometry).all()
        and flows.source_fid.tolist() == frame.index.tolist()
    )


def test_one_network_saved_in_many_ways_gives_the_same_flows(tmp_path):
    random = np.random.default_rng(3)
    xy = [
        at(900 * (n % 5) + random.uniform(-99, 99), 800 * (n // 5) + random.uniform(-99, 99))
        for n in range(25)
    ]
    tail, head = (ends.tolist() for ends in networks.grid_ends(5))
    speed = random.uniform(30, 70, 80).round().tolist()
    capacity = random.uniform(200, 600, 80).round().tolist()
    is_open = [n < 40 or n % 7 for n in range(80)]
    bend = [tuple(np.mean([xy[a], xy[b]], axis=0) + 60) for a, b in zip(tail, head)]
    to_degrees = osr.CoordinateTransformation(
        gis.spatial_reference(UTM), gis.spatial_reference(4326)
    )

    def shape(n):
        return gis.line(xy[tail[n]], bend[n], xy[head[n]])

    def in_parts(n):
        points = [
            (*to_degrees.TransformPoint(*p)[:2], 50.0 * i)
            for i, p in enumerate((xy[tail[n]], bend[n], xy[head[n]]))
        ]
        return f"MULTILINESTRING Z ({gis.line(*points[1:])[11:]}, {gis.line(*points[:2])[11:]})"

    directed = [n for n in range(80) if is_open[n]]
    values = [{"speed": speed[n], "capacity": capacity[n]} for n in range(80)]
    ids = [{"A_NODE": tail[n], "B_NODE": head[n]} for n in range(80)]
    two_way = [
        {
            "wkt": shape(n),
            "Dir": 0 if is_open[n + 40] else 1,
            **{f"AB_{key}": value for key, value in values[n].items()},
            **{
                f"BA_{key}": value if is_open[n + 40] else None
                for key, value in values[n + 40].items()
            },
        }
        for n in range(40)
    ]
    forms = {
        "plain.gpkg": ([{"wkt": shape(n), **ids[n], **values[n]} for n in directed], UTM),
        "parts.shp": ([{"wkt": in_parts(n), **ids[n], **values[n]} for n in directed], 4326),
        "parts_no_ids.shp": ([{"wkt": in_parts(n), **values[n]} for n in directed], 4326),
        "two_way.gpkg": ([{**row, **ids[n]} for n, row in enumerate(two_way)], UTM),
        "two_way_no_ids.gpkg": (two_way, UTM),
    }
    corners = [0, 4, 20, 24]
    zones = gis.write_layer(
        tmp_path / "zones.gpkg",
        [{"wkt": f"POINT ({xy[n][0] + 150} {xy[n][1] + 90})", "zone": f"Z{n}"} for n in corners],
        UTM,
    )
    demand = {
        "origin": [f"Z{n}" for n in corners],
        "destination": [f"Z{n}" for n in corners[::-1]],
        "trips": [900] * 4,
    }
    results = []
    for name, (rows, epsg) in forms.items():
        flows = (
            assign(gis.write_layer(tmp_path / name, rows, epsg), demand, zones).flows().to_crs(UTM)
        )
        results.append(
            {
                tuple(np.round([*g.coords[0], *g.coords[-1]])): f
                for g, f in zip(flows.geometry, flows.flow)
            }
        )
    assert len(results[0]) == len(directed) + 24
    for other in results[1:]:
        assert other == pytest.approx(results[0], abs=0.01)


@pytest.mark.parametrize(
    ("wkt", "epsg", "km"),
    [
        ("LINESTRING (0 0, 1 0)", 4326, 111.3195),  # a degree of the equator
        ("LINESTRING M (0 0 5, 0 1 9)", 4326, 110.5744),  # the first degree of a meridian
        ("LINESTRING (0 8399737.89, 2000 8399737.89)", 3857, 1.0025),  # Mercator at 60° north
        ("LINESTRING (1523373 1003235, 1528653 1003235)", 3735, 1.6093),  # a mile in feet
        ("CIRCULARSTRING (499000 0, 500000 1000, 501000 0)", UTM, math.pi / 0.9996),
    ],
)
def test_lengths_are_measured_on_the_ellipsoid(tmp_path, wkt, epsg, km):
    roads = gis.write_layer(tmp_path / "a.gpkg", [{"wkt": wkt, "from": 1, "to": 2}], epsg)
    assert read_model(roads, TRIP, speed=60, capacity=900).network.length[0] == pytest.approx(
        km, rel=3e-4
    )


def test_numbers_as_text_and_with_units():
    network = links(
        {
            "Length (ft)": ["5,280", "1.5 km", "500m"],
            "speed": ["30", "50 km/h", "30,5 kph"],
            "capacity": ["1 800", 900, "1e3"],
        }
    )
    assert_allclose(network.length, [1.609344, 1.5, 0.5])
    assert_allclose(network.free_flow_time, [2, 1.8, 30 / 30.5])
    assert_allclose(network.capacity, [1800, 900, 1000])
    visum = links(
        {"LENGTH": ["0.123km", "2km"], "T0_PRTSYS(C)": ["45s", "1min 30s"], "CAPPRT": [1, 2]}
    )
    assert_allclose([visum.length, visum.free_flow_time], [[0.123, 2], [0.75, 1.5]])
    stated = links(
        {"l": [2], "t": [0.5], "c": [900], "n": [2]},
        length="l",
        length_unit="mi",
        time="t",
        time_unit="h",
        capacity="c",
        capacity_per="lane",
        lanes="n",
        capacity_factor=3,
    )
    assert_allclose(
        [stated.length, stated.free_flow_time, stated.capacity], [[3.218688], [30], [5400]]
    )


@pytest.mark.parametrize(
    "codes",
    [(1, 0, -1), ("1.0", None, "-1"), ("yes", "no", "-1"), ("FT", "B", "TF"), ("F", "B", "T")],
)
def test_direction_codes(codes):
    network = links({"ONEWAY": codes, "time": [1, 2, 3]}, length=1, capacity=100)
    assert network.link_id.tolist() == [
        "1:AB",
        "2:AB",
        "2:BA",
        "3:BA",
    ] and network.from_node.tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("codes", [("T", "F"), ("1", "east")])
def test_a_doubtful_direction_is_refused(codes):
    with pytest.raises(InputError, match="direction .* is not understood in row"):
        links({"oneway": codes, "time": [1, 2]}, length=1, capacity=100)


def test_blanks_take_their_road_types_defaults_with_a_note():
    roads = {
        "from": [1, 1],
        "to": [2, 2],
        "highway": ["Primary", "lane"],
        "maxspeed": [None, "20"],
        "length": [1, 1],
    }
    types = [RoadType("primary", 60, 2, 1000), RoadType("lane", 10, 1, 300, alpha=0.5)]
    checked = check_inputs(roads, TRIP, options=Options(road_types=types))
    network = checked.model.network
    assert_allclose(
        [network.free_flow_time, network.capacity, network.alpha],
        [[1, 3], [2000, 300], [0.15, 0.5]],
    )
    assert (
        "The speed is the road type's for 1 link: row 1 of the roads."
        in checked.report.messages("note")
    )


def test_the_copenhagen_estimates():
    roads = {
        "from": [1, 3, 3, 3],
        "to": [3, 2, 2, 1],
        "highway": ["motorway", "secondary", "unclassified", "secondary"],
        "length": [1] * 4,
    }
    network = read_model(roads, TRIP, copenhagen=True).network
    assert_allclose(0.5692 * network.time_weight, [0.3501, 0.5692, 0.7778, 0.5692])
    assert_allclose(0.5692 * network.fixed_cost, [0.0155, 0, 0, 0])
    with pytest.raises(InputError, match="road types track"):
        read_model({**roads, "highway": ["track"] * 4}, TRIP, copenhagen=True, speed=9, capacity=99)


def test_classes_take_their_own_trips_tolls_and_bans():
    roads = {
        "from": [1, 1],
        "to": [2, 2],
        "time": [1, 2],
        "type": ["lane", "main"],
        "hgv_toll": [0, "1,5"],
        "bridge": ["no", "yes"],
    }
    classes = [
        ClassOptions("cars", matrix="am", banned="bridge"),
        ClassOptions(
            "hgv", matrix="heavy", scale=2, toll="hgv_toll", banned="lane", car_equivalents=3
        ),
    ]
    run = assign(
        roads,
        {"origin": [1], "destination": [2], "am": [50], "heavy": [4]},
        length=1,
        capacity=900,
        classes=classes,
        scale=0.5,
    )
    assert_allclose(run.base.class_flow, [[25, 0], [0, 4]])
    assert run.base.flow[1] == pytest.approx(12) and run.base.toll_revenue == pytest.approx(6)


def test_lines_join_only_where_they_should(tmp_path):
    rows = [
        gis.line(at(0, 0), at(500, 0), at(1000, 0)),
        gis.line(at(500, -500), at(500, 0), at(500, 500)),  # shares a vertex
        gis.line(at(800, -500), at(800, 500)),  # a bridge
        gis.line(at(1000.3, 0), at(1500, 0)),  # within the tolerance
        gis.line(at(-2, 0), at(-500, 0)),  # a near miss
    ]
    roads = gis.write_layer(tmp_path / "a.gpkg", [{"wkt": wkt, "time": 2.0} for wkt in rows], UTM)
    points = {"a": at(0, 0), "b": at(1500, 0), "c": at(500, 500)}
    zones = gis.write_layer(
        tmp_path / "z.gpkg",
        [{"wkt": f"POINT ({x} {y})", "zone": key} for key, (x, y) in points.items()],
        UTM,
    )
    demand = {"origin": ["a", "a"], "destination": ["b", "c"], "trips": [10, 3]}
    with pytest.warns(UserWarning) as caught:
        flows = (
            assign(roads, demand, zones, capacity=900, split="yes", connectors=1)
            .flows()
            .set_index("link_id")
        )
    assert flows.flow[["1.1:AB", "1.2:AB", "2.2:AB", "3:AB", "4:AB"]].tolist() == pytest.approx(
        [13, 10, 3, 0, 10]
    )
    assert flows.free_flow_min["1.1:AB"] == pytest.approx(1)
    assert [str(w.message) for w in caught if "do not join: features 1, 5" in str(w.message)]
    whole = check_inputs(roads, demand, zones, Options(capacity="900", snap_metres=3))
    assert whole.model.network.link_count == 10 + 18 and "near miss" not in [
        f.kind for f in whole.report.findings
    ]


def test_a_line_drawn_against_its_nodes_is_turned_round(tmp_path):
    ends = [
        (1, 2, at(900, 0), at(0, 0)),
        (2, 3, at(900, 0), at(900, 700)),
        (3, 1, at(900, 700), at(0, 0)),
    ]
    roads = gis.write_layer(
        tmp_path / "a.gpkg",
        [{"wkt": gis.line(*e[2:]), "from": e[0], "to": e[1]} for e in ends],
        UTM,
    )
    flows = assign(roads, TRIP, speed=50, capacity=900).flows()
    assert [shape.coords[0] for shape in flows.geometry] == [at(0, 0), at(900, 0), at(900, 700)]


def test_gmns_two_way_links_own_geometry_and_uses(tmp_path):
    (tmp_path / "config.csv").write_text("long_length,speed,crs\nkilometer,kph,32632\n")
    (tmp_path / "node.csv").write_text(
        "node_id,x_coord,y_coord,node_type\n1,500000,0,centroid\n2,501000,0,\n"
    )
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,geometry,dir_flag,length,capacity,free_speed,lanes,allowed_uses\n"
        'a,1,2,FALSE,"LINESTRING (501000 0, 500500 9, 500000 '
        '0)",-1,1,900,60,2,auto\nb,1,2,TRUE,,,,500,30,1,\nc,1,2,TRUE,,,1,,,,walk\n'
    )
    model = read_model(tmp_path, TRIP)
    assert model.network.capacity.tolist() == [
        1800,
        1800,
        500,
    ] and model.network.centroids.tolist() == [1]
    assert_allclose(model.network.free_flow_time, [1, 1, 2], rtol=1e-3)
    assert model.links.shapes.vertex_at(0)[:, 0].tolist() == [500000, 501000, 500000]


def test_osm_tags(tmp_path):
    ways = [
        {"highway": "primary", "lanes": "3", "lanes:forward": "2", "maxspeed": "30 mph"},
        {"highway": "motorway", "maxspeed": "none"},
        {"highway": "residential", "oneway": "-1"},
        {"highway": "footway"},
        {"highway": "service", "access": "private"},
    ]
    nodes = "".join(f'<node id="{n}" lat="47" lon="9.0{n}" version="1"/>' for n in range(1, 7))
    tags = ["".join(f'<tag k="{k}" v="{v}"/>' for k, v in way.items()) for way in ways]
    body = "".join(
        f'<way id="{10 + n}" version="1"><nd ref="{n + 1}"/><nd ref="{n + 2}"/>{t}</way>'
        for n, t in enumerate(tags)
    )
    (tmp_path / "a.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{nodes}{body}</osm>')
    roads = imported_layers(str(tmp_path / "a.osm"), Options())[0][0].table.columns
    assert list(zip(roads["from_node"], roads["to_node"])) == [(1, 2), (2, 1), (2, 3), (4, 3)]
    assert roads["capacity"].tolist() == [2600, 1300, 4000, 500]
    assert_allclose(60 * roads["length_km"] / roads["time_min"], [48.28032, 48.28032, 110, 30])


def test_a_oneway_field_on_directed_rows_doubles_nothing_and_lists_are_text():
    roads = {
        "u": [1, 2, 2],
        "v": [2, 1, 3],
        "oneway": [False, False, True],
        "name": [["A", "B"], ["A", "B"], ["C", "D"]],
    }
    model = read_model(pandas.DataFrame(roads), TRIP, length=1, speed=50, capacity=900)
    assert model.network.link_count == 3 and model.links.columns["name"][0] == "A, B"


def test_the_best_filled_field_is_guessed():
    rare = [70, None, None]
    network = links(
        {"maxspeed": [60] * 3, "maxspeed:forward": rare, "maxspeed:backward": rare},
        length=1,
        capacity=9,
    )
    assert network.free_flow_time.tolist() == [1, 1, 1]


def test_a_text_file_keeps_its_own_link_ids_and_its_own_decimal_mark(tmp_path):
    (tmp_path / "a.csv").write_text("link_id,from,to,length,time\n7,1,2,1.234,1\n2,1,2,2.345,2\n")
    model = read_model(tmp_path / "a.csv", TRIP, capacity=900, decimal="comma")
    assert model.find_links("2").tolist() == [1] and model.network.length.tolist() == [1.234, 2.345]


def test_labels_never_match_node_numbers_that_were_made_up(tmp_path):
    rows = [{"wkt": gis.line(at(0, 0), at(900, 0)), "N1": 5, "N2": 6}]
    roads, options = gis.write_layer(tmp_path / "a.gpkg", rows, UTM), {"speed": 50, "capacity": 9}
    with pytest.raises(InputError, match="no node ids for the zones"):
        read_model(roads, TRIP, {"zone": [1, 2]}, **options)
    with pytest.raises(InputError, match="Only one node field"):
        read_model(roads, TRIP, from_node="N1", **options)


def test_a_class_cannot_ask_a_single_matrix_for_its_own_part():
    roads = {"from": [1], "to": [2], "time": [1]}
    square = {"zone": [1, 2], "1": [0, 0], "2": [5, 0]}
    with pytest.raises(InputError, match="holds only one matrix"):
        read_model(roads, square, length=1, capacity=9, classes=[ClassOptions("a", matrix="cars")])
