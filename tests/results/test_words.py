"""Names, units and periods, as a reader meets them."""

from dataclasses import replace

import numpy as np
import pytest
from support.crossroads import at

from purc_traffic.engine.formatting import counted
from purc_traffic.engine.results import assign
from purc_traffic.engine.results.sheets import Column, Sheet, signed
from purc_traffic.engine.results.units import period
from purc_traffic.engine.study.road_names import directed_names


def test_a_road_is_named_with_the_way_that_it_is_driven(city_run):
    model = city_run.model
    bridge = np.flatnonzero(model.links.columns["name"] == "Old Bridge")
    rise = (model.links.shapes.vertex_at(1) - model.links.shapes.vertex_at(0))[bridge, 1]
    south, north = bridge[np.argsort(rise)]
    assert directed_names(model, [[north], [south], bridge]) == [
        "Old Bridge, northbound",
        "Old Bridge, southbound",
        "Old Bridge, both ways",
    ]


def test_two_carriageways_are_driven_both_ways_and_a_ring_is_not():
    def name_of(*corners, links=(0, 1, 2, 3)):
        ends = list(zip(corners, corners[1:] + corners[:1]))
        lines = [f"SRID=27700;LINESTRING ({at(*a)}, {at(*b)})" for a, b in ends]
        roads = {"from_node": [1, 2, 3, 4], "to_node": [2, 3, 4, 1], "wkt": lines}
        same = {"name": "M1", "direction": 1, "speed": 90, "capacity": 4000}
        roads |= {field: [value] * 4 for field, value in same.items()}
        run = assign(roads, {"origin": [1], "destination": [3], "trips": [9]})
        return directed_names(run.model, [links])[0]

    assert name_of((0, 0), (900, 0), (900, 30), (0, 30)) == "M1, both ways"
    assert name_of((0, 0), (900, 0), (900, 900), (0, 900)) == "M1"
    bend = (0, 0), (900, 0), (950, 80), (1900, 80)  # its second link alone runs north
    assert name_of(*bend, links=[1]) == "M1, eastbound"


@pytest.mark.parametrize(
    ("options", "capacity", "name"),
    [
        ({}, 1, "hour"),
        ({"period_hours": 24}, 10, "day"),
        ({"period_hours": 3}, 3, "3 hours"),
        ({"capacity_factor": 2}, 2, "period"),
        ({}, 20, "period"),
    ],
)
def test_the_period_is_named_only_where_it_is_known(city_run, options, capacity, name):
    model = city_run.model
    network = replace(model.network, capacity=capacity * model.network.capacity)
    model = replace(model, network=network, options=model.options.with_values(options))
    assert period(model) == f"the modelled {name}"


def test_a_sheet_writes_its_numbers_and_leaves_gaps_empty():
    sheet = Sheet(
        "", [Column("Road", ["a", None]), Column("Change", np.array([1e3, np.nan]), signed)]
    )
    assert sheet.rows() == [["a", "+1,000"], ["", ""]]


@pytest.mark.parametrize(
    ("number", "words", "said"),
    [
        (1, "link[s] [is|are] closed", "1 link is closed"),
        (1200, "link[s] [is|are] closed", "1,200 links are closed"),
        (0, "penalt[y|ies]", "0 penalties"),
        (1, "row[s] repeat[s|] a pair", "1 row repeats a pair"),
        (2, "row[s] repeat[s|] a pair", "2 rows repeat a pair"),
        (0.9999, "lane[s]", "1 lane"),
    ],
)
def test_words_agree_with_their_number(number, words, said):
    assert counted(number, words) == said
