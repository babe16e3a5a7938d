"""Names, units and periods, as a reader meets them."""

from dataclasses import replace

import numpy as np
import pytest

from purc_traffic.engine.formatting import counted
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
