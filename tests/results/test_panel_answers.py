"""The questions behind a click, and the sentences, tables and legends that answer them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from purc_traffic.engine import LinkChange, Scenario
from purc_traffic.engine.errors import InputError
from purc_traffic.engine.results import assign
from purc_traffic.engine.results.headlines import (
    change_headline,
    diversion_sentence,
    road_sentence,
    run_headline,
)
from purc_traffic.engine.results.maps.base_maps import flow_map
from purc_traffic.engine.results.maps.change_maps import change_map
from purc_traffic.engine.results.sheets import Column, Sheet
from purc_traffic.engine.study.link_groups import typed_links
from purc_traffic.engine.study.what_if import WhatIf

HIGH_STREET = ["1:AB", "2:AB", "3:AB"]


@pytest.fixture(scope="module")
def town():
    """High Street, cut in three, takes 3 minutes from 1 to 4. The bypass takes 9."""
    roads = {
        "from_node": [1, 2, 3, 1, 5, 4],
        "to_node": [2, 3, 4, 5, 4, 6],
        "time_min": [1, 1, 1, 4, 5, 1],
        "length_km": [0.1] * 6,
        "capacity": [1e6] * 6,
        "direction": [0] * 6,
        "name": ["High Street"] * 3 + ["Bypass"] * 2 + ["Quiet Lane"],
    }
    return assign(roads, {"origin": [1], "destination": [4], "trips": [600]}, currency="EUR")


def test_a_run_is_told_by_its_mean_trip(town):
    assert run_headline(town).endswith(
        "600 trips take 3 minutes on average, and no road is over capacity."
    )


def test_a_closure_says_who_leaves_what_they_lose_and_where_they_go(town):
    closed = town.appraise(Scenario("Shut", [LinkChange(HIGH_STREET, "closure")]), "exact")
    # Each trip takes 6 minutes more, less the spread's cost of the 100 m that it saves.
    hours = 600 * (6 - 1.75 * 0.1 * (2 * np.log(2) - 1)) / 60
    assert change_headline(closed).endswith(
        f"600 vehicles leave High Street and travellers lose {hours:.1f} hours "
        f"({15 * hours:.0f} EUR)."
    )
    assert diversion_sentence(closed) == "The largest rise elsewhere is 600 vehicles, on Bypass."


@pytest.mark.parametrize(
    ("quantity", "mode", "total"),
    [("toll", "add", 2), ("free_flow_time", "add", 5), ("free_flow_time", "set", 2)],
)
def test_a_time_or_a_toll_is_for_the_whole_stretch(town, quantity, mode, total):
    back, bypass = ["1:BA", "2:BA", "3:BA"], ["4:AB", "5:AB"]
    question = WhatIf(town, LinkChange(HIGH_STREET + back + bypass, quantity, 0, mode))
    network = question.at(2).model.network
    on_bypass = total + 6 * (total == 5)
    for links, expected in ((HIGH_STREET, total), (back, total), (bypass, on_bypass)):
        assert_allclose(getattr(network, quantity)[network.find_links(links)].sum(), expected)
    assert (
        question.remark().endswith("each of 2 stretches.")
        and "on each stretch of" in question.scenario(2).name
    )


def test_two_carriageways_that_meet_at_a_zone_are_both_counted():
    ends = {"from_node": [1, 2, 3, 4], "to_node": [2, 3, 4, 1], "direction": [1] * 4}
    roads = {**ends, "time_min": [1] * 4, "length_km": [1] * 4, "capacity": [900] * 4}
    trips = {"origin": [1, 3], "destination": [3, 1], "trips": [500, 300]}
    run = assign(roads, trips, through_zones="allow")
    assert "800 vehicles" in road_sentence(run, np.arange(4))
    tolled = WhatIf(run, LinkChange(["1:AB", "2:AB", "3:AB", "4:AB"], "toll", 0, "add")).at(2)
    assert tolled.model.network.toll.tolist() == [1] * 4


def test_a_feature_that_is_cut_in_pieces_is_tolled_once():
    lines = "0 0, 1000 0, 2000 0", "1000 0, 1000 500", "2000 0, 3000 0"
    roads = {"wkt": [f"LINESTRING ({n})" for n in lines], "speed": [50] * 3, "capacity": [900] * 3}
    zones = {"zone": [1, 2], "wkt": ["POINT (0 9)", "POINT (3000 9)"]}
    trips = {"origin": [1], "destination": [2], "trips": [100]}
    run = assign(roads, trips, zones, split="yes", connectors=1)
    question = WhatIf(run, LinkChange(["1.2:AB", "3:AB"], "toll", 0, "add"))
    assert_allclose(question.at(2).model.network.toll.sum(), 2)
    question = WhatIf(run, LinkChange(["1.1:AB", "1.2:AB"], "toll", 0, "add"))
    assert_allclose(question.at(2).model.network.toll.sum(), 4)  # a junction lies between


def test_a_capacity_is_not_shared_out(town):
    network = WhatIf(town, LinkChange(HIGH_STREET, "capacity", 0, "set")).at(900).model.network
    assert network.capacity[network.find_links(HIGH_STREET)].tolist() == [900] * 3


def test_roads_are_typed_by_name_or_by_id(town):
    ids = town.model.network.link_labels
    assert ids[typed_links(town.model, "quiet lane, 4:AB")].tolist() == ["4:AB", "6:AB", "6:BA"]
    with pytest.raises(InputError, match="No road is named “Low Street”"):
        typed_links(town.model, "Low Street")


def legend(output):
    return re.findall(r'<rule [^>]*label="([^"]*)"', output.qml())


def test_a_legend_lists_only_what_its_map_shows(town):
    assert [text for text in legend(flow_map(town)) if "%" in text] == ["below 50% of capacity"]
    unused = town.appraise(Scenario("Slow", [LinkChange(["6:AB"], "free_flow_time", 1, "add")]))
    assert change_headline(unused).startswith("Nothing changes")
    assert legend(change_map(unused)) == [
        "Changed road",
        "Flow in the base",
        "No change on any road",
    ]


def test_a_sheet_sorts_as_a_reader_would_and_pastes_as_text():
    zones, hours = Column("Zone", ["10", "9", "=1+1"]), Column("Hours", np.array([1.5, np.nan, 20]))
    sheet = Sheet("Zones", [zones, hours])
    assert sheet.order_by(0, False).tolist()[:2] == [1, 0]
    assert sheet.order_by(1, True).tolist() == [2, 0, 1]
    assert sheet.as_text([0, 1, 2], ",") == "Zone\tHours\n10\t1,5\n9\t\n'=1+1\t20\n"
