"""A junction's picture holds every arm and name, and its sheet follows its arrows."""

from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx
from support import crossroads

from purc_traffic.engine.model.scenario import LinkChange, Scenario
from purc_traffic.engine.operations.turn_flows import junction_pairs
from purc_traffic.engine.results import Appraisal, assign
from purc_traffic.engine.results.files.junction_diagram import (
    DOTS_A_MOVEMENT,
    junction_diagram,
    movement_sheet,
)
from purc_traffic.engine.study.junction_flows import Junction, Movement, junctions_at

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SVG = "{http://www.w3.org/2000/svg}"


def test_a_slip_road_is_an_arm_of_its_own():
    """It joins a motorway at 6 degrees."""
    ends = {1: (-1000, 0), 2: (-1000, -100), 3: (0, 0), 4: (1000, 0)}
    links = [(1, 3), (2, 3), (3, 4)]
    lines = [", ".join(crossroads.at(*ends[node]) for node in link) for link in links]
    roads = dict(zip(("from_node", "to_node"), zip(*links)))
    roads.update(name=["M1", "Slip", "M1"], wkt=[f"SRID=27700;LINESTRING ({n})" for n in lines])
    trips = {"origin": [1, 2], "destination": [4, 4], "trips": [900, 200]}
    run = assign(roads, trips, speed=90, capacity=4000, direction="one_way")
    (junction,) = junctions_at(run.model, run.base, [run.model.network.node_index[3]])
    assert movement_sheet(run.model, junction, None).rows() == [
        ["B: Slip", "A: M1", "straight", "200"],
        ["C: M1", "A: M1", "straight", "900"],
    ]


def test_the_sheet_has_the_flows_before_and_after_a_ban():
    run = crossroads.run()
    network = run.model.network
    turn = network.link_labels[run.model.find_turn("1>5>3")]
    banned = Appraisal(run, Scenario("Ban", [LinkChange(turn, "ban_turn")]))
    banned = banned.solved(keeps_equilibrium=True)
    ((after, before),) = junction_pairs(run, banned, [network.node_index[5]])
    sheet, diagram = movement_sheet(banned.model, after, before), junction_diagram(after, "left")
    assert sheet.links == [m.path for m in diagram.movements]
    row = dict(zip(sheet.header, sheet.rows()[sheet.links.index(tuple(network.find_links(turn)))]))
    assert list(row.items())[2:] == [
        ("Turn", "left, banned"),
        ("Flow before", "40"),
        ("Flow after", "0"),
        ("Change", "−40"),
    ]


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("is_roundabout", [False, True])
@pytest.mark.parametrize(
    "bearings",
    [(0, 90, 180), (0, 4, 8), (10, 100, 110, 355), (0, 5, 10, 170, 180, 185), range(0, 160, 20)],
)
def test_the_picture_holds_every_arm_and_name_apart(bearings, is_roundabout, side):
    arms = range(len(bearings))
    turns = [Movement((a, b), a, b, "turn", 20_000 - a, 0) for a in arms for b in arms if a != b]
    names = [f"<Martin> Luther King Junior Memorial Boulevard {arm}" for arm in arms]
    drawn = junction_diagram(Junction(0, list(bearings), names, turns, is_roundabout), side)
    picture = ElementTree.fromstring(drawn.svg)
    size = np.array(picture.get("viewBox").split()[2:], float)
    shift = np.array(picture.find(f"{SVG}g").get("transform")[10:-1].split(), float)
    assert len(arms) > 6 or 11 * 370 / size[1] >= 8  # pixels of a figure, in a box 370 high

    boxes = []
    for text in picture.iter(f"{SVG}text"):
        if text.get("font-weight") == "bold":
            x, y, width = float(text.get("x")), float(text.get("y")), 7.5 * len(text.text)
            left = x - width * {"start": 0, "middle": 0.5, "end": 1}[text.get("text-anchor")]
            boxes.append(shift + np.array([[left, y - 9], [left + width, y + 3]]))
    roads = [p.get("points").replace(",", " ").split() for p in picture.iter(f"{SVG}polygon")]
    corners = shift + np.array([n for road in roads for n in road], float).reshape(-1, 2)
    everything = np.vstack([*boxes, corners, drawn.dots])
    assert len(boxes) == 2 * len(arms) and (everything >= 0).all() and (everything <= size).all()
    assert not any((a[0] < b[1]).all() and (b[0] < a[1]).all() for a, b in combinations(boxes, 2))
    flows = drawn.dots.reshape(len(turns), DOTS_A_MOVEMENT, 2)[:, 2]  # where each is written
    assert min(np.hypot(*(a - b)) for a, b in combinations(flows, 2)) == approx(13.5)
