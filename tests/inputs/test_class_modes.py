"""A class that is named after a mode of its source has that mode."""

import pytest
from support.crossroads import written
from support.diamond import check, layer, rows, said

from purc_traffic.engine import InputError
from purc_traffic.engine.inputs import ClassOptions, read_model

VISUM = (
    "$VISION|$TSYS:CODE;NAME;TYPE|C;Car;PrT|H;Lorry;PrT||"
    "$NODE:NO;XCOORD;YCOORD|1;0;0|2;1000;0|3;500;400||"
    "$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;CAPPRT;V0PRT|1;1;2;C;1km;900;50km/h|"
    "2;1;3;C,H;1km;900;50km/h|3;3;2;C,H;1km;900;50km/h|"
)
TRIPS = {"origin": [1], "destination": [2], "trips": [10]}


@pytest.mark.parametrize(("name", "is_banned"), [("H", True), ("lorry", True), ("vans", False)])
def test_a_class_takes_the_visum_system_of_its_name(tmp_path, name, is_banned):
    classes = [ClassOptions("Car"), ClassOptions(name)]
    model = read_model(written(tmp_path, VISUM, "town.net"), TRIPS, classes=classes)
    assert (model.classes[1].banned * model.is_road).tolist() == [is_banned, False, False]
    assert any("drives where cars (C) may" in remark for remark in model.remarks) != is_banned


def test_groups_are_known_by_their_names_and_leave_the_usual_ones(tmp_path):
    written(tmp_path, "node_id,x_coord,y_coord|1,9,47|2,9.01,47|3,9.02,47", "node.csv")
    written(tmp_path, 'use_group_id,name,uses|1,motor,"car,truck"', "use_group.csv")
    header = "link_id,from_node_id,to_node_id,directed,free_speed,capacity,lanes,allowed_uses"
    rows = "1,1,3,1,50,900,1,motor|2,3,2,1,50,900,1,auto|3,1,2,1,50,900,1,car"
    written(tmp_path, f"{header}|{rows}", "link.csv")
    assert read_model(tmp_path, TRIPS).network.link_count == 3


def test_lorries_by_another_name_are_not_taken_for_cars_in_silence(tmp_path):
    path = layer(tmp_path, rows(time=1, capacity=900, modes=["car", "car", "car,hgv", "car,hgv"]))
    for part, is_warned in ((ClassOptions("Heavy trucks"), True), (ClassOptions("vans"), False)):
        assert ("set its mode to hgv" in said(check(path, classes=[part]))) == is_warned
    assert not said(check(path, classes=[ClassOptions("Heavy trucks", mode="car")]))


def test_a_use_that_is_defined_nowhere_is_named(tmp_path):
    written(tmp_path, "node_id,x_coord,y_coord|1,9,47|2,9.01,47|3,9.02,47", "node.csv")
    written(tmp_path, "use,pce|sov,1|shuttle,2", "use_definition.csv")
    header = "link_id,from_node_id,to_node_id,directed,free_speed,capacity,lanes,allowed_uses"
    for use, is_warned in (("atuo", True), ("shuttle", False)):
        links = f"{header}|1,1,3,1,50,900,1,all|2,3,2,1,50,900,1,auto|3,1,2,1,50,900,1,{use}"
        written(tmp_path, links, "link.csv")
        assert (f"has {use}, among the uses" in said(check(tmp_path))) == is_warned
    written(tmp_path, 'use_group,uses|motor traffic,"car,truck"', "use_group.csv")
    with pytest.raises(InputError, match="motor traffic.*Write an underscore"):
        read_model(tmp_path, TRIPS)
