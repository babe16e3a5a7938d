"""Visum's files. From zone 5 to zone 6 there is a short way by node 12, and a long one by 13."""

import pytest
from pytest import approx
from support.diamond import said

from purc_traffic.engine import InputError
from purc_traffic.engine.inputs import ClassOptions, Options, check_inputs
from purc_traffic.engine.inputs.formats.sources import demand_choices, read_demand
from purc_traffic.engine.results import assign

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRIPS = {"origin": [5], "destination": [6], "trips": [60]}
LINK = "NO;FROMNODENO;TONODENO;NAME;TYPENO;TSYSSET;LENGTH;CAPPRT;V0PRT"
TOWN = {
    "VERSION": "VERSNR;FILETYPE;LANGUAGE;UNIT 13.000;Net;ENG;KM",
    "TSYS": "CODE;NAME;TYPE VL;Voiture;PrT PL;Camion;PrT M;Marche;PuTWalk",
    "LINK": f"{LINK} 1;11;12;;4;PL,VL;2.000km;9000;120km/h 2;12;14;;7;PL,VL;2.000km;9000;40km/h "
    "3;11;13;;7;PL,VL;9.000km;9000;40km/h 4;13;14;;7;PL,VL;9.000km;9000;40km/h",
    "CONNECTOR": "ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH 5;11;O;PL,VL;1.000km 6;14;D;PL,VL;1.000km",
}
BOTH = [ClassOptions("cars"), ClassOptions("lorries", mode="PL")]


def write(path, tables):
    blocks = (f"${name}:" + rows.replace(" ", "\n") for name, rows in tables.items())
    path.write_text("$VISION\n" + "\n\n* Table\n".join(blocks) + "\n")
    return path


def town(folder, **tables):
    return write(folder / "ville.net", {**TOWN, **tables})


def with_field(table, field, *cells):
    return " ".join(f"{row};{cell}" for row, cell in zip(table.split(), [field, *cells]))


def check(path, **options):
    return check_inputs(path, TRIPS, None, Options(**{"car_mode": "VL", **options}))


def minutes(checked):
    return checked.require_model().network.free_flow_time.tolist()


def flows(path, **options):
    run = assign(path, TRIPS, **{"car_mode": "VL", **options})
    ends = zip(run.model.network.from_node.tolist(), run.model.network.to_node.tolist())
    return {pair: round(flow) for pair, flow in zip(ends, run.base.flow.tolist())}


def test_a_types_top_speed_is_that_of_the_system_that_drives(tmp_path):
    path = town(
        tmp_path, LINKTYPE="NO;VMAX_PRTSYS(PL);VMAX_PRTSYS(VL) 7;90km/h;0km/h 4;60km/h;80km/h"
    )
    assert minutes(check(path))[:2] == approx([1.5, 3]) and not said(check(path), "warning")
    assert minutes(check(path, classes=BOTH[1:]))[:2] == approx([2, 3])
    assert minutes(check(path, speed="V0PRT"))[:2] == approx([1, 3])
    mixed = check(path, classes=BOTH[::-1])
    assert minutes(mixed)[0] == approx(1.5) and "VMAX_PRTSYS(PL)" in said(mixed, "warning")
    assert not said(check(path, classes=BOTH, ignore="vmax_prtsys(pl)"), "warning")
    assert minutes(check(path, **vars(mixed.options))) == minutes(mixed)


def test_german_names_with_decimal_commas(tmp_path):
    tables = {
        "VSYS": "CODE;NAME;TYP P;Pkw;IV L;Lkw;IV",
        "STRECKENTYP": "NR;VMAX-IVSYS(P) 3;30km/h",
        "STRECKE": "NR;VONKNOTNR;NACHKNOTNR;TYPNR;VSYSSET;LAENGE;KAPIV;V0IV;MAUT-IVSYS(P) "
        "1;1;2;3;L,P;1,500;900;50km/h;1,250",
        "ANBINDUNG": "BEZNR;KNOTNR;RICHTUNG;LAENGE;T0-VSYS(P) 5;1;QZ;1,000;90s 6;2;Z;1,000;30s",
    }
    checked = check(write(tmp_path / "ort.net", tables), car_mode="")
    assert minutes(checked) == approx([3, 1.5, 1.5, 0.5])
    assert checked.model.network.toll.tolist() == [1.25, 0, 0, 0]


def test_each_class_pays_its_systems_toll(tmp_path):
    links = with_field(TOWN["LINK"], "TOLL_PRTSYS(VL)", 2, 0, 0, 0)
    path = town(tmp_path, LINK=with_field(links, "TOLL_PRTSYS(PL)", 5, 1, 0, 0))
    assert check(path).model.network.toll.tolist()[:2] == [2, 0]
    assert not check(path, toll="none").model.network.toll.any()
    model = check(path, classes=BOTH).model
    paid = [(part.toll_factor * model.network.toll + part.toll)[:2] for part in model.classes]
    assert [each.tolist() for each in paid] == [[2, 0], [5, 1]]


def test_connectors_take_the_time_of_the_system(tmp_path):
    joined = with_field(TOWN["CONNECTOR"], "T0_TSYS(PL)", "240s", "6s")
    path = town(tmp_path, CONNECTOR=with_field(joined, "T0_TSYS(VL)", "30s", "90s"))
    assert minutes(check(path))[4:] == approx([0.5, 1.5])
    assert minutes(check(path, classes=BOTH[1:]))[4:] == approx([4, 0.1])
    assert minutes(check(path, classes=[ClassOptions("pl")]))[4:] == approx([4, 0.1])
    assert "T0_TSYS(PL)" in said(check(path, classes=BOTH), "warning")


@pytest.mark.parametrize(
    ("by_shares", "weights", "by_12", "warns"),
    [(0, (0, 9), 60, False), (1, (0, 9), 0, False), (1, (3, 9), 60, True)],
)
def test_shares_of_connectors_are_held_or_warned_of(tmp_path, by_shares, weights, by_12, warns):
    path = town(
        tmp_path,
        ZONE=f"NO;SHAREPRTORIG;SHAREPRTDEST 5;{by_shares};0 6;1;1",
        CONNECTOR="ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;WEIGHT(PRT) "
        "5;11;O;VL;1km;{} 5;13;O;VL;9km;{} 6;14;D;VL;1km;1".format(*weights),
    )
    assert flows(path)[12, 14] == by_12
    assert ("fixed shares" in said(check(path), "warning")) == warns


def main_node(folder, systems, delay):
    """Nodes 12, 15 and 16 are one junction, with two ways from 12 to 15 and one of them banned."""
    inner = "5;12;15;;7;PL,VL;0.1km;9000;40km/h 6;12;16;;7;PL,VL;0.1km;9000;40km/h "
    inner += "7;16;15;;7;PL,VL;0.1km;9000;40km/h"
    return town(
        folder,
        NODE="NO;MAINNODENO 11;0 12;3 13;0 14;0 15;3 16;3",
        LINK=TOWN["LINK"].replace("2;12;14", "2;15;14") + f" {inner}",
        TURN="FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT 11;12;15;;0s 11;13;14;PL,VL;0s",
        MAINTURN="FROMNODENO;FROMCORDONNODENO;TOCORDONNODENO;TONODENO;TSYSSET;T0PRT "
        f"11;12;15;14;{systems};{delay}",
    )


@pytest.mark.parametrize(
    ("systems", "delay", "through"),
    [("PL,VL", "0s", 120), ("", "0s", 0), ("VL", "20s", 60), ("PL,VL", "3600s", 0)],
)
def test_main_turns_replace_the_turns_within_a_main_node(tmp_path, systems, delay, through):
    path = main_node(tmp_path, systems, delay)
    found = flows(path, classes=BOTH)
    assert (found[12, 15], found[12, 16], found[13, 14]) == (through, 0, 120 - through)
    assert flows(path, classes=BOTH, turns=str(path)) == found


def test_only_turns_that_name_no_link_are_warned_of(tmp_path):
    turns = "FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT 11;12;13;PL,VL;0s 12;13;14;PL,VL;0s"
    links = TOWN["LINK"] + " 9;12;13;;7;M;1km;0;4km/h"
    assert "turn" not in said(check(town(tmp_path, LINK=links, TURN=turns)), "warning")
    checked = check(town(tmp_path, LINK=links, TURN=turns + " 11;12;99;VL;0s"))
    assert "1 turn rule could not" in said(checked, "warning")


@pytest.mark.parametrize(
    ("tables", "name"),
    [
        ({"NODE": "NO;T0PRT 11;0s 12;15s"}, "NODE.T0PRT"),
        (
            {
                "TURN": "FROMNODENO;VIANODENO;TONODENO;TSYSSET;CAPPRT 11;12;14;VL;300 "
                "11;13;14;VL;99999"
            },
            "TURN.CAPPRT",
        ),
        ({"LINKTIMEVARYINGATT": "LINKNO;VALUE 1;0", "TOLLSYSTEM": "NO;NAME"}, "LINKTIMEVARYINGATT"),
        ({"MATRIXTOLL": "FROMNODENO;TONODENO;TOLL 11;14;2"}, "MATRIXTOLL"),
    ],
)
def test_what_the_model_cannot_express_is_named_until_it_is_dismissed(tmp_path, tables, name):
    path = town(tmp_path, **tables)
    assert f"ignore “{name}”" in said(check(path), "warning")
    assert not said(check(path, ignore=f"other, {name}"), "warning")


@pytest.mark.parametrize(
    ("written", "read"),
    [('"Vieux', '"Vieux'), ('"A"bis', '"A"bis'), ('Rue"', 'Rue"'), ('"a;b"', "a;b")],
)
def test_quotes_in_names(tmp_path, written, read):
    checked = check(town(tmp_path, LINK=TOWN["LINK"].replace("1;11;12;", f"1;11;12;{written}")))
    assert checked.model.links.columns["name"][0] == read and len(minutes(checked)) == 6


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"LINK": TOWN["LINK"].replace("1;11;12;", "1;11;12;a;b")}, "10 values for 9 fields"),
        ({"CONNECTOR": TOWN["CONNECTOR"].replace(";O;", ";X;")}, "Use O or D"),
        ({"CONNECTOR": "NODENO;DIRECTION 11;O"}, "lacks its zone"),
        ({"MAINTURN": "A;B 1;2"}, "FROMCORDONNODENO"),
    ],
)
def test_broken_tables_are_named(tmp_path, tables, words):
    assert words in said(check(town(tmp_path, **tables)), "error")


def test_a_matrix_of_a_demand_file_is_chosen_by_number_code_or_name(tmp_path):
    tables = {
        "MATRIX": "NO;CODE;NAME;MATRIXTYPE 3;DIS;Distance;Skim 20;HPM;Matin;Demand "
        "21;HPS;Soir;Demand 22;HPS;Somme;Demand",
        "MATRIXSINGLELISTITEM": "MATRIXNO;FROMNO;TONO;VALUE 3;5;6;4,000 20;5;6;1,500 21;6;5;70,000",
    }
    path = write(tmp_path / "a.dmd", tables)
    for wanted, total in (("20", 1.5), ("hpm", 1.5), ("Soir", 70)):
        assert read_demand(path, Options(matrix=wanted)).total == total
    assert read_demand(f"{path}|layername=21").total == 70
    assert demand_choices(path) == {"matrix": ["20", "21", "22"]}
    assert "skim" in read_demand(path, Options(matrix="3")).warnings[0]
    for wanted, words in (("", r"20 \(Matin\), 21"), ("HPS", "several"), ("22", "no cells")):
        with pytest.raises(InputError, match=words):
            read_demand(path, Options(matrix=wanted))
    classes = [ClassOptions("a", matrix="Matin"), ClassOptions("b", matrix="21")]
    model = check_inputs(town(tmp_path), path, None, Options(car_mode="VL", classes=classes)).model
    assert [part.demand.trips.sum() for part in model.classes] == [1.5, 70]


def test_gniezno_needs_only_the_cars_code_and_the_matrix(data):
    files = (data / "gniezno" / f"gniezno.{ending}" for ending in ("net", "dmd"))
    checked = check_inputs(*files, None, Options(car_mode="SO", matrix="1002"))
    lines = (data / "gniezno" / "gniezno.dmd").read_text("cp1250").split("\n")
    total = sum(
        float(n.split(";")[3]) for n in lines if n.startswith("1002;") and n.count(";") == 3
    )
    assert not said(checked, "warning") and sum(checked.model.trips[:2]) == approx(total)


def test_a_systems_car_equivalents_are_not_passed_over(tmp_path):
    path = town(tmp_path, TSYS=with_field(TOWN["TSYS"], "PCU", "1.000", "2.500", "1.000"))
    assert "PL counts as 2.5 cars, and one of class lorries as 1" in said(check(path, classes=BOTH))
    given = [BOTH[0], ClassOptions("lorries", mode="PL", car_equivalents=2.5)]
    for options in ({}, {"classes": given}, {"classes": BOTH, "ignore": "pcu"}):
        assert not said(check(path, **options))


def test_a_time_with_no_unit_is_in_seconds(tmp_path):
    path = town(
        tmp_path,
        LINK=with_field(TOWN["LINK"], "SURVEYED", "3", "4", "9", "9"),
        CONNECTOR=with_field(TOWN["CONNECTOR"], "T0_TSYS(VL)", "90", "2min"),
    )
    assert minutes(check(path))[-2:] == approx([1.5, 2])
    assert minutes(check(path, time="SURVEYED"))[:2] == approx([3, 4])
