"""A class is the same vehicle on links, at turns, at barriers and on connectors."""

import pytest
from pytest import approx
from support import osm_town as town
from support.diamond import TRIPS, XY, check, rows, said, table
from support.osm_town import CLASSES, SHORT, extract, solved, take_the_short_way

from purc_traffic.engine.inputs import ClassOptions
from purc_traffic.engine.inputs.modes import car_among
from purc_traffic.engine.results import assign, open_run, save_run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EVERYONE = {"private", "HGV", "coach"}
GROUPS = 'use_group,uses\nMotor,"Light,lorry"\nlight,"car,van"\ncar,"sov,pool"\n'


def gmns(folder, link="all", turn="all", groups=None, others="all"):
    """The uses are those of the link from 3 to 2, and of the turn on to it."""
    uses = [f'"{cell}"' for cell in (others, link, others, others)]
    made = rows(
        ("from_node_id", "to_node_id"),
        link_id=list("pqrs"),
        length=[1, 1, 5, 5],
        free_speed=50,
        capacity=9000,
        allowed_uses=uses,
    )
    table(folder / "link.csv", made)
    nodes = [{"node_id": n, "x_coord": x, "y_coord": y} for n, (x, y) in XY.items()]
    table(folder / "node.csv", nodes)
    (folder / "movement.csv").write_text(
        f'mvmt_id,node_id,ib_link_id,ob_link_id,allowed_uses\n1,3,p,q,"{turn}"\n'
    )
    if groups is not None:
        (folder / "use_group.csv").write_text(groups)
    return folder


def passes(folder, part):
    run = assign(folder, TRIPS, classes=[part] if part else [], spread=0.01)
    return bool(run.base.flow[0] > 999)


@pytest.mark.parametrize("place", ["link", "turn"])
@pytest.mark.parametrize(
    ("uses", "groups", "part", "may"),
    [
        ("pool, sov", GROUPS, None, True),
        ("pool", GROUPS, None, False),
        ("MOTOR", GROUPS, None, True),
        ("light", GROUPS, ClassOptions("Lorry"), False),
        ("motor", GROUPS, ClassOptions("Lorry"), True),
        ("car", GROUPS, ClassOptions("shared", mode="pool"), True),
        ("car;van", GROUPS, ClassOptions("small", mode="light"), True),
        ("van", GROUPS, ClassOptions("small", mode="light"), False),
        ("car", None, ClassOptions("truck"), False),
        ("auto", None, ClassOptions("truck"), True),
        ("car", None, ClassOptions("two", mode="hov2"), True),
        ("hov2,hov3+", None, None, False),
        ("NaN", None, None, True),
        ("road", "Group,Members\nroad,car|bus\n", None, True),
        ("road", "use_group,use\nroad,car\nroad,bus\n", None, True),
        ("road", "group,members\nroad,tram\n", None, False),
        ("a", "use_group,uses\na,b\nb,a\n", None, False),
        ("car", "", None, True),
    ],
)
def test_a_list_of_uses_means_the_same_on_a_link_and_at_a_turn(
    tmp_path, place, uses, groups, part, may
):
    others = "all" if part else "car,walk"
    assert passes(gmns(tmp_path, **{place: uses}, groups=groups, others=others), part) == may


@pytest.mark.parametrize("place", ["link", "turn"])
def test_a_list_of_modes_in_place_of_groups_names_the_letters(tmp_path, place):
    names = "mode,description,type\nv,Car,AUTO\nc,cycle,AUX\nl,lorry,AUTO\n"
    folder = gmns(
        tmp_path, **{"link": "vcl", "turn": "vcl", place: "cl"}, groups=names, others="vcl"
    )
    assert not passes(folder, None) and passes(folder, ClassOptions("Lorry"))


def test_groups_that_cannot_be_read_are_named(tmp_path):
    checked = check(gmns(tmp_path, groups="colour,size\nred,3\n"))
    assert checked.model and "use_group.csv is not used" in said(checked)


@pytest.mark.parametrize(
    ("names", "code"),
    [
        ({"K": "Carriage", "S": "Car sharing", "M": "car"}, "M"),
        ({"AB": "Autobus", "P": "Pkw privat"}, "P"),
        ({"CV": "Caravan", "CAR": "Light vehicle"}, "CAR"),
        ({"CV": "Cargo van", "AB": "Autobus"}, ""),
    ],
)
def test_the_car_is_found_by_a_whole_word(names, code):
    assert car_among(names) == code


@pytest.mark.parametrize(
    ("systems", "passing"), [("C", set()), ("Fz", {"a"}), ("Lw,P", {"LW"}), ("", set())]
)
def test_only_its_own_system_opens_a_visum_turn(tmp_path, systems, passing):
    links = [(1, 3, 1), (3, 2, 1), (1, 4, 5), (4, 2, 5)]
    (tmp_path / "a.net").write_text(
        "$VISION\n$TSYS:CODE;NAME;TYPE\n"
        "C;Cargo cycle;PrT\nFz;Car;PrT\nLw;Lorry;PrT\nP;Walk;PuTWalk\n"
        "$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;CAPPRT;V0PRT\n"
        + "".join(f"{a}{b};{a};{b};C,Fz,Lw,P;{km}km;9000;50km/h\n" for a, b, km in links)
        + f"$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET\n1;3;2;{systems}\n"
    )
    classes = [ClassOptions("a"), ClassOptions("LW")]
    run = assign(tmp_path / "a.net", TRIPS, classes=classes, spread=0.01)
    assert {c.name for c, flow in zip(classes, run.base.class_flow) if flow[0] > 1} == passing


@pytest.mark.parametrize(
    ("tags", "passing"),
    [
        ({"barrier": "bus_trap"}, {"coach"}),
        ({"barrier": "bus_trap", "psv": "no"}, set()),
        ({"barrier": "bollard", "psv": "yes"}, {"coach"}),
        ({"barrier": "lift_gate", "hgv": "no"}, {"private", "coach"}),
        ({"barrier": "gate", "access": "no", "hgv": "yes"}, {"HGV"}),
    ],
)
def test_a_barrier_stops_some_classes(tmp_path, tags, passing):
    assert (
        take_the_short_way(solved(extract(tmp_path, nodes={5: tags}), classes=CLASSES)) == passing
    )


def test_the_code_for_cars_holds_at_barriers_and_turns(tmp_path):
    roads = extract(tmp_path, nodes={5: {"barrier": "bus_trap"}})
    assert take_the_short_way(solved(roads, car_mode="bus"))
    roads = extract(tmp_path, relations=[(71, 2, SHORT, {"restriction:hgv": "no_straight_on"})])
    assert not take_the_short_way(solved(roads, car_mode="hgv"))


def test_a_road_for_buses_alone_is_kept_for_a_class_in_any_case(tmp_path):
    roads = extract(tmp_path, {SHORT: {"access": "no", "bus": "yes"}})
    assert take_the_short_way(solved(roads, classes=CLASSES)) == {"coach"}


BAN = {"restriction": "no_straight_on"}


@pytest.mark.parametrize(
    ("tags", "passing", "is_listed"),
    [
        ({"restriction:hgv": "no_straight_on"}, {"private", "coach"}, False),
        ({**BAN, "except": "bicycle; PSV"}, {"coach"}, False),
        ({**BAN, "day_on": "Monday", "day_off": "Friday"}, EVERYONE, True),
        ({**BAN, "time": "7:00-9:00"}, EVERYONE, True),
        ({"restriction:bus:conditional": "no_straight_on @ Su"}, EVERYONE, True),
        ({"restriction:bicycle:conditional": "no_straight_on @ Su"}, EVERYONE, False),
        ({**BAN, "restriction:conditional": "none @ Su"}, set(), True),
    ],
)
def test_a_restriction_binds_its_modes_and_not_for_some_hours(tmp_path, tags, passing, is_listed):
    roads = extract(tmp_path, relations=[(71, 2, SHORT, tags)])
    assert take_the_short_way(solved(roads, classes=CLASSES)) == passing
    assert ("relation 901" in said(town.checked(roads, classes=CLASSES))) == is_listed


def test_a_sign_that_demands_a_u_turn_allows_it(tmp_path):
    signs = [(SHORT, 3, SHORT, {"restriction": "only_u_turn"}), (71, 2, 73, BAN)]
    run = solved(extract(tmp_path, {town.STUB: {}}, relations=signs))
    flow = dict(zip(run.model.network.link_id, run.base.flow.round(3)))
    assert [flow[link] for link in ("72:AB", "72:BA", "73.1:AB", "74:AB")] == [10] * 4


@pytest.mark.parametrize(
    ("tags", "classes", "level"),
    [
        ({"access:conditional": "no @ (Sa,Su)"}, [], "warning"),
        ({"oneway:conditional": "-1 @ (16:00-18:00)"}, [], "warning"),
        ({"vehicle:forward:conditional": "no @ (16:00-18:00)"}, [], "warning"),
        ({"motorcar": "no", "hour_on": "22", "hour_off": "6"}, [], "warning"),
        ({"hgv:conditional": "no @ (22:00-06:00)"}, CLASSES, "warning"),
        ({"hgv:conditional": "no @ (22:00-06:00)", "maxspeed:hgv": "30"}, [], None),
        ({"bicycle:conditional": "no @ Su", "parking:left:conditional": "no @ Su"}, CLASSES, None),
        ({"maxspeed:conditional": "30 @ (07:00-16:00)"}, [], "note"),
        ({"maxspeed": "70", "maxspeed:bus:forward": "50"}, CLASSES, "warning"),
        ({"maxspeed": "70", "maxspeed:hgv": "70"}, CLASSES, None),
        ({"maxweight": "7.5"}, CLASSES, "note"),
    ],
)
def test_rules_of_a_way_that_are_not_applied_are_listed(tmp_path, tags, classes, level):
    roads = extract(tmp_path, {SHORT: tags})
    findings = town.checked(roads, classes=classes).report.findings
    assert [f.severity for f in findings if "not applied on 1 road: feature 72" in f.message] == (
        [level] if level else []
    )
    assert len(take_the_short_way(solved(roads, classes=classes))) == max(len(classes), 1)


def test_each_class_gets_a_connector_to_roads_that_it_may_use(tmp_path):
    roads = extract(tmp_path, {71: {"motor_vehicle": "no", "bus": "yes"}})
    checked = town.checked(roads, classes=CLASSES)
    assert checked.model.trips.assigned == 30 and "W get one more" in said(checked, "note")
    assert checked.model.is_generated.sum() == 6


@pytest.mark.parametrize(
    ("tags", "passing"),
    [
        ({"hgv": "delivery"}, {"private", "coach"}),
        ({"motor_vehicle": "destination", "psv": "designated"}, {"coach"}),
        ({"access": "customers", "hgv": "yes"}, {"HGV"}),
        ({"motorcar:forward": "destination"}, {"HGV", "coach"}),
        ({"vehicle:backward": "destination"}, EVERYONE),
    ],
)
def test_a_road_is_for_access_only_to_some_classes(tmp_path, tags, passing):
    run = solved(extract(tmp_path, {SHORT: tags}), classes=CLASSES)
    assert take_the_short_way(run) == passing
    save_run(run, tmp_path / "run.gpkg")
    back = open_run(tmp_path / "run.gpkg")
    assert take_the_short_way(back) == passing and back.base.welfare == approx(run.base.welfare)


def test_the_users_choice_of_access_roads_comes_before_the_tags(tmp_path):
    roads = extract(tmp_path, {SHORT: {"hgv": "destination", "highway": "residential"}})
    assert take_the_short_way(solved(roads, classes=CLASSES, no_through="none")) == EVERYONE
    assert "HGV" not in take_the_short_way(solved(roads, classes=CLASSES, no_through="no_through"))
    own = [*CLASSES[:2], ClassOptions("coach", no_through="residential")]
    assert take_the_short_way(solved(roads, classes=own)) == {"private"}
