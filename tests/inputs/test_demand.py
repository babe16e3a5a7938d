"""Matrices in every form give the same trips."""

import pandas
import pytest
from support import gis

from purc_traffic.engine import InputError
from purc_traffic.engine.inputs import Options, read_demand
from purc_traffic.engine.inputs.tables.labels import match

EXPECTED = {(1, 2): 1250.5, (2, 1): 30, (2, 3): 0.25, (3, 1): 2000}
LONG = "origin,destination,trips\n1,2,1250.5\n2,1,30\n2,3,0.25\n3,1,2000\n"
SQUARE = "zone,1,2,3\n1,,1250.5,0\n2,30,,0.25\n3,2000,,\n"


def cells(source, **options):
    matrix = read_demand(source, Options(**options))
    return {
        (matrix.labels[o], matrix.labels[d]): n
        for o, d, n in zip(matrix.origin, matrix.destination, matrix.trips)
    }


def written(tmp_path, text, encoding="utf-8", name="trips.csv"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


def continental(text):
    return text.replace(",", ";").replace(".", ",")


DIALECTS = {
    "plain": lambda text: text,
    "semicolons and decimal commas": continental,
    "grouped with points": lambda text: continental(text)
    .replace("1250", "1.250")
    .replace("2000", "2.000"),
    "grouped with spaces": lambda text: continental(text)
    .replace("1250", "1\u00a0250")
    .replace("2000", "2 000"),
    "grouped with commas": lambda text: text.replace("1250.5", '"1,250.5"').replace(
        "2000", '"2,000"'
    ),
    "tabs": lambda text: text.replace(",", "\t"),
    "title": lambda text: "Trips in Køge, 2024\n\n" + text,
    "padded title": lambda text: "Morning peak,,\n,,\n" + text + ",,\nSource: the county,,\n",
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "declared separator": lambda text: "sep=;\n" + continental(text),
    "spaces": lambda text: text.replace(",", " , "),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("text", [LONG, SQUARE], ids=["long", "square"])
def test_text_dialects_agree(tmp_path, text, dialect, encoding):
    assert cells(written(tmp_path, DIALECTS[dialect](text), encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        LONG.partition("\n")[2],
        LONG.replace("origin,destination,trips", "Start,Ende,Menge"),
        "TRIPS,To_Zone,From_Zone\n1250.5,2.0, 1\n30,1,2\n0.25,3,2\n2000,1,3\n,3,3\n",
        LONG + "Total,,3280.75\n",
        LONG + ",,3280.75\n",
        ",3,1,2\n2,0.25,30,\n3,,2000,\n1,,,1250.5\n",
        "1,2,3\n1,0,1250.5,0\n2,30,0,0.25\n3,2000,0,0\n",
        "zone,1,2,3,Total\n1,,1250.5,,1250.5\n2,30,,0.25,30.25\n3,2000,,,2000\nTotal,2030,1250.5,0.25,3280.75\n",
        "zone,1,2,3,Yhteensä\n1,,1250.5,,1250.5\n2,30,,0.25,30.25\n3,2000,,,2000\nYhteensä,2030,1250.5,0.25,3280.75\n",
        "zone,Sum,1,2,3\n1,1250.5,,1250.5,\n2,30.25,30,,0.25\n3,2000,2000,,\n",
    ],
)
def test_layouts_agree(tmp_path, text):
    assert cells(written(tmp_path, text)) == EXPECTED


def test_zones_named_like_fields_and_lists_with_no_header(tmp_path):
    square = "origin,C,D,Total\nC,,5,5\nD,2,,2\n"
    assert cells(written(tmp_path, square)) == {("C", "D"): 5, ("D", "C"): 2}
    assert cells(written(tmp_path, "C,D,5\nD,C,2\n")) == {("C", "D"): 5, ("D", "C"): 2}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "origin,destination,7,8\n7,8,1,2\n8,7,3,4\n",
            {"trips_field": "8"},
            {(7, 8): 2, (8, 7): 4},
        ),
        ("O,D,Trips\nC,D,1\nD,C,2\n", {}, {("C", "D"): 1, ("D", "C"): 2}),
        ("destination,start,trips\n1,2,5\n", {}, {(2, 1): 5}),
        (
            "o,d,trips\nSomme,Oise,5\nOise,Aisne,9\n",
            {},
            {("Somme", "Oise"): 5, ("Oise", "Aisne"): 9},
        ),
        ("origin,destination,trips\nA,A,-\nA,B,2\n", {}, {("A", "B"): 2}),
    ],
)
def test_long_tables_that_look_like_something_else(tmp_path, text, options, expected):
    assert cells(written(tmp_path, text), **options) == expected


def test_a_zone_that_happens_to_equal_a_sum_is_kept(tmp_path):
    assert len(cells(written(tmp_path, "zone,1,2,3\n1,1,1,1\n2,1,1,1\n3,2,2,2\n"))) == 9


def test_a_cell_that_says_nan_is_warned_of(tmp_path):
    matrix = read_demand(written(tmp_path, LONG + "3,2,NaN\n1,3,\n"))
    assert matrix.total == 3280.75 and "zero trips in line 6 of" in matrix.warnings[0]


def test_repeated_rows_add_up_with_a_note(tmp_path):
    matrix = read_demand(written(tmp_path, LONG + '"2.0", 1,12\n'))
    assert (
        matrix.total == 3292.75
        and len(matrix.trips) == 4
        and "1 row repeats a pair" in matrix.notes[0]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "origin;destination;trips\n1;2;1,234\n2;1;7\n",
            "“1,234” could be 1234 or about 1.*decimal mark",
        ),
        ("origin;destination;trips\n1;2;1.234\n2;1;7\n", "decimal mark"),
        (LONG + "3,2,1,5\n", "Line 6 .* has 4 values"),
        (LONG + "3,2,many\n", "“many” is not a number, in line 6"),
        (LONG + "3,2,-4\n", "negative .* 3 → 2"),
        (LONG + "3,,4\n1,1,1\n", "no origin or no destination in line 6"),
        (LONG + '3,"2,4\n1,1,1\n', "quotation mark on line 6"),
        ("origin,destination,cars,vans\n1,2,3,4\n", "holds the trips: cars, vans"),
        ("a,b,c,d\nx,1,2,3\n", "no origin and destination"),
        ("", "empty"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_demand(written(tmp_path, text))


def test_a_stated_decimal_mark_settles_the_doubt(tmp_path):
    path = written(tmp_path, "origin;destination;trips\n1;2;1,234\n")
    assert cells(path, decimal="comma") == {(1, 2): 1.234} and cells(path, decimal="point") == {
        (1, 2): 1234
    }


@pytest.mark.parametrize("ending", [".xlsx", ".ods", ".gpkg"])
def test_workbooks_and_gis_tables(tmp_path, ending):
    long = [{"origin": o, "destination": d, "trips": float(n)} for (o, d), n in EXPECTED.items()]
    square = [
        {"zone": o, **{str(d): float(EXPECTED.get((o, d), 0)) for d in (1, 2, 3)}}
        for o in (1, 2, 3)
    ]
    assert cells(gis.write_layer(tmp_path / f"long{ending}", long)) == EXPECTED
    assert cells(gis.write_layer(tmp_path / f"square{ending}", square)) == EXPECTED
    both = gis.write_layer(tmp_path / f"long{ending}", long[:1], name="evening")
    with pytest.raises(InputError, match="layer, evening"):
        read_demand(both)
    assert cells(both, matrix="evening") == {(1, 2): 1250.5}


def test_data_frames():
    long = pandas.DataFrame(
        [(*pair, n) for pair, n in EXPECTED.items()], columns=["origin", "destination", "trips"]
    )
    assert (
        cells(long)
        == cells(long.pivot(index="origin", columns="destination", values="trips"))
        == EXPECTED
    )


def test_padded_labels_match_only_where_that_is_unambiguous():
    assert match(["007", 8, "1,000"], [8, 7, 1000]).tolist() == [1, 0, 2]
    assert match(["1.000", "2.000", "3.000"], [1, 2, 2000, 3000]).tolist() == [0, -1, 3]
    assert match([7], ["007", "x"]).tolist() == [0]
    assert match([7], ["007", "07"]).tolist() == [-1]
    assert match(["007", 7], ["007", 7]).tolist() == [0, 1]
    assert match(["007", 7], [7]).tolist() == [-1, 0]


# The TNTP files announce their own totals.
@pytest.mark.parametrize(
    ("file", "matrix", "some_labels", "total"),
    [
        ("visum/matrix_o_format.mtx", "", {100, 200, 300, 400}, 257.01263),
        ("visum/matrix_o_format_without_names.mtx", "", {100, 200, 300, 400}, 257.01263),
        ("visum/matrix_o_format_with_dashes.mtx", "", {100, 200}, 28.2151),
        ("visum/matrix_or_format.mtx", "", {100, 200, 300, 400}, 258),
        ("visum/matrix_v_format.mtx", "", {100, 200, 300, 400}, 69 + 56 + 63 + 69),
        ("munich-od/MR_7.0_8.0.txt", "", {783176708, 9162004}, 51746),
        ("omx/demand_aht.omx", "car_work", {102, 1063, 34500}, 14.4),
        ("omx/demand_mc.omx", "trucks", {1, 24}, 90235.5745980),
        ("omx/test_omx.omx", "m2", {1, 10}, 93.9205957),
        ("omx/no_index.omx", "m1", {1, 10}, 46.9602979),
        ("lima/gmns/demand.csv", "", {1, 481}, 29565 + 2476),
        ("berlin-center/trips_8046.csv", "", {1, 5}, 168222.302),
        ("berlin-center", "", {1, 864}, 168222.302),
        ("anaheim", "", {1, 38}, 104694.4),
        ("sioux-falls", "", {1, 24}, 360600),
        ("winnipeg", "", {2, 147}, 64784),
        ("chicago-sketch", "", {1, 387}, 1260907.44),
        ("munich-tntp", "", {1000000, 2146236900}, 2264377.3),
    ],
)
def test_public_matrices(data, file, matrix, some_labels, total):
    read = read_demand(data / file, Options(matrix=matrix))
    assert some_labels <= set(read.labels) and read.total == pytest.approx(total, rel=1e-7)


def test_rows_are_origins(data):
    assert cells(data / "visum/matrix_v_format.mtx")[100, 200] == 28
    assert cells(data / "omx/test_omx.omx", matrix="m1")[1, 2] == pytest.approx(0.1787018)


def test_binary_visum_and_an_unchosen_matrix_are_refused_by_name(data):
    with pytest.raises(InputError, match="binary Visum"):
        read_demand(data / "visum/matrix_bi_format.mtx")
    with pytest.raises(InputError, match="car, motorcycle, trucks"):
        read_demand(data / "omx/demand_mc.omx")


def test_visums_own_factor_and_mode_line(tmp_path):
    assert cells(written(tmp_path, "$OM;D2\n* mode\n3\n0 24\n2.00\n1 2 4.5\n", name="a.31")) == {
        (1, 2): 9
    }


def test_too_many_pairs_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("purc_traffic.engine.inputs.limits.MOST_PAIRS", 3)
    with pytest.raises(InputError, match="more than 3 pairs"):
        read_demand(written(tmp_path, LONG))
