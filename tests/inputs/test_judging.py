"""Rules for every source: the right model, or a warning, and a remedy that helps."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pytest
from pytest import approx
from support import gis, shared
from support.diamond import ENDS, XY, ZONES, check, layer, links, rows, said, table

from purc_traffic.engine import Demand, InputError, Network, solve
from purc_traffic.engine.inputs import ClassOptions, Options, read_demand, read_scenarios

PLAIN = {"length_km": 1.166, "time": 1.5, "capacity": 900}
NODES = ("from", "to")


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"lanes": 1, "capacity": 9000}, "impossible in an hour"),
        ({"toll": 80}, "dwarf the travel times"),
        ({"speed": 10}, "“speed” disagrees"),
        ({"cap": 90}, "“cap” disagrees"),
        ({"veh_modes": ["x", "x", "y", "y"]}, "seems to say who may drive"),
        ({"one_way_code": ["u", "u", "v", "v"]}, "seems to say which way"),
        ({"time": None, "length_km": None, "length": 1166, "speed": 35}, "looks like mph"),
        ({"delay": "akcelik"}, "Choose akcelik_km"),
    ],
)
def test_a_doubtful_model_is_warned_of(tmp_path, changes, warning):
    assert not said(check(layer(tmp_path, rows(NODES, **PLAIN), "plain.gpkg")))
    roads = layer(tmp_path, rows(NODES, **{**PLAIN, **changes}))
    assert warning in said(check(roads, delay_function=changes.get("delay", "bpr")))


def test_rows_with_twins_are_not_doubled_in_silence():
    ends = [*ENDS, (3, 1), (2, 3), (4, 1), (2, 1)]
    roads = {"A": [a for a, _ in ends], "B": [b for _, b in ends], "DIR": [0] * 8}
    options = {"length": 1, "speed": 50, "capacity": 900}
    checked = check(roads, **options)
    assert list(links(checked)) == ends and "6 of the 8" in said(checked)
    assert "doubled" in said(check(roads, direction="DIR", **options))


def test_a_network_in_the_wrong_crs_is_refused(tmp_path):
    roads = [{"speed": 50, "capacity": 900, "wkt": "LINESTRING (9 49.65, 9.02 49.66)"}]
    assert "look like degrees" in said(check(layer(tmp_path, roads)), "error")


def test_no_traffic_on_any_road_is_an_error(tmp_path):
    roads = layer(tmp_path, rows((), speed=5, capacity=900))
    checked = check(
        roads, zones=layer(tmp_path, ZONES, "z.gpkg"), connectors=4, connector_speed=900
    )
    assert "No road carries" in said(checked, "error")


def test_a_hint_about_units_cannot_hide_a_worse_error():
    roads = {"from": [1], "to": [2], "length": [100], "time": [3.4], "capacity": [900]}
    assert "lengths in m and times in s" in said(check(roads))
    assert "100 km long" in said(check(roads, time_unit="h"))


def test_connectors_need_no_values_and_their_ends_block_routes(tmp_path):
    kinds = ["Centroid Connector", "primary"] * 2
    made = rows((), link_type=kinds, speed=[None, 50] * 2, capacity=[0, 900] * 2)
    zones = layer(tmp_path, ZONES, "z.gpkg")
    checked = check(
        layer(tmp_path, rows(NODES, link_type=kinds, speed=[None, 50] * 2, capacity=[0, 900] * 2)),
        skip_faulty=True,
    )
    assert links(checked, "capacity")[1, 3] == np.inf and not checked.model.network.closed.any()
    assert links(checked)[1, 3] == approx(2.333, abs=1e-3)
    assert checked.model.network.centroids.tolist() == [1]
    made = [made[0], made[3]]
    for row in made:
        row["link_type"] = "connector"
    made.append(
        {"link_type": "primary", "speed": 50, "capacity": 900, "wkt": gis.line(XY[3], XY[4])}
    )
    checked = check(layer(tmp_path, made, "drawn.gpkg"), zones=zones)
    assert checked.options.zone_node == "centroids"
    assert checked.require_model().network.link_count == 6


def test_unknown_values_take_the_road_types():
    roads = {
        "from": [1, 1, 1, 1],
        "to": [2] * 4,
        "type": ["residential"] * 3 + ["footway"],
        "speed": [0, "60;20", "DE:urban", 5],
        "lanes": [0, "[2, 3]", -1, 1],
    }
    network = check(roads, length=1).model.network
    assert network.free_flow_time.tolist() == [2, 3, 2] and network.capacity.tolist() == [
        500,
        1000,
        500,
    ]


def test_a_fault_says_what_its_links_have_in_common():
    roads = {"from": [1] * 4, "to": [2] * 4, "type": list("aabb"), "speed": [None, None, 50, 50]}
    error = said(check(roads, length=1, capacity=900), "error")
    assert "All have the road type a" in error and "close faulty" not in error


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("a.ver", "Visum version"),
        ("a.net", "Cube network"),
        ("a.mtx", "TransCAD"),
        ("network.xml", "MATSim"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, what):
    (tmp_path / name).write_bytes(b"NET PGM=\0\0\0\1")
    assert what in said(check(tmp_path / name), "error")


def test_a_folder_with_no_trips_says_so(tmp_path):
    with pytest.raises(InputError, match=r"has no \*_trips.tntp"):
        read_demand(tmp_path)


def test_ids_stay_put_and_messages_name_the_real_line(tmp_path):
    plain = table(tmp_path / "a.csv", rows(NODES, **PLAIN, uses="walk;bike;auto")).read_text()
    header, first, rest = plain.split("\n", 2)
    (tmp_path / "b.csv").write_text(f"Roads of the town\n\n{header}\n{first}\n\n{rest}")
    for name in ("a.csv", "b.csv"):
        assert check(tmp_path / name).model.network.link_id.tolist() == [
            "2:AB",
            "3:AB",
            "4:AB",
            "5:AB",
        ]
    (tmp_path / "b.csv").write_text(
        f"Roads of the town\n{header}\n{first.replace('900', 'x')}\n{rest}"
    )
    assert "line 3 of" in said(check(tmp_path / "b.csv"), "error")


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Проспект Мира", "cp1251"),
        ("中央通り", "cp932"),
        ("长安街", "gbk"),
        ("세종대로", "cp949"),
        ("Größe Straße", "cp1252"),
    ],
)
def test_other_code_pages_are_read_right_or_warned_of(tmp_path, name, page):
    (tmp_path / "a.csv").write_bytes(
        f"from,to,length,time,capacity,name\n1,2,1,1,900,{name}\n".encode(page)
    )
    checked = check(tmp_path / "a.csv")
    if page == "cp1252":
        assert not said(checked)
    else:
        assert f"{page} (“{name}”)" in said(checked)
    assert check(tmp_path / "a.csv", encoding=page).model.links.columns["name"][0] == name


def test_repeated_pairs_that_a_column_tells_apart():
    roads = {"from": [1], "to": [2], **{name: [value] for name, value in PLAIN.items()}}
    trips = {
        "origin": [1] * 3,
        "destination": [2] * 3,
        "mode": ["car", "walk", "hgv"],
        "trips": [9, 4, 3],
    }
    assert "car (9), walk (4)" in said(check(roads, trips))
    assert check(roads, trips, only_rows="mode=car").model.trips.assigned == 9
    classes = [ClassOptions("a", matrix="mode=car"), ClassOptions("b", matrix="mode=hgv")]
    assert check(roads, trips, classes=classes).model.trips.assigned == 12


@pytest.mark.parametrize("ending", ["", ".gz", ".bz2", ".xz", ".zip"])
def test_tubas_four_columns_compressed_or_not(tmp_path, ending):
    text, path = b"1,2,1,10.5\n1,2,2,3\n2,1,1,5\n2,1,2,1\n", tmp_path / f"a.csv{ending}"
    if ending == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("a.csv", text)
    else:
        pack = {"": bytes, ".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}[ending]
        path.write_bytes(pack(text))
    assert read_demand(path).trips.tolist() == [13.5, 6]
    assert read_demand(path, Options(only_rows="column 3=1")).trips.tolist() == [10.5, 5]


def test_omx_cells_marked_na_are_empty():
    assert read_demand(shared.folder() / "misreads" / "omx_na_attribute" / "od.omx").total == 1050


def test_scenarios_may_have_other_columns_and_errors_quote_the_cell(city_run):
    cells = {"scenario": ["A"], "change": ["time"], "links": ["1"], "mode": ["add"], "owner": ["x"]}
    assert read_scenarios({**cells, "amount": [2]}, city_run.model)[0].changes[0].amount == 2
    with pytest.raises(InputError, match="“two” is not a number"):
        read_scenarios({**cells, "amount": ["two"]}, city_run.model)
    with pytest.raises(InputError, match="Name it origin"):
        read_scenarios({**cells, "amount": [2], "orign": [1]}, city_run.model)


def test_akcelik_for_each_km_does_not_depend_on_how_a_road_is_cut():
    def minutes(pieces):
        nodes = np.arange(pieces + 1)
        network = Network(
            nodes[:-1], nodes[1:], 3 / pieces, 900, 2 / pieces, 0.4, delay_function="akcelik_km"
        )
        return solve(network, Demand(0, pieces, 900)).time.sum()

    assert minutes(1) == approx(3 + 2 * 15 * (8 * 0.4 / 900) ** 0.5) == minutes(10)


def test_the_reference_cases_and_the_example_give_no_warning(data, city):
    sources = [
        (data / n, data / n) for n in ("sioux-falls", "anaheim", "winnipeg", "chicago-sketch")
    ]
    sources.append([city.source(name) for name in ("roads", "demand", "zones")])
    assert [said(check(*each)) for each in sources] == [""] * 5
