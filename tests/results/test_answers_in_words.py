"""The headlines and sheets of searches and counts, against figures worked out by hand."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support import crossroads

from purc_traffic.engine import Counts
from purc_traffic.engine.analysis.validation import Validation
from purc_traffic.engine.inputs.options import AS_GUESSED
from purc_traffic.engine.model.scenario import LinkChange, Scenario
from purc_traffic.engine.operations.best import find_capacity, find_projects, find_tolls
from purc_traffic.engine.operations.caller import Caller
from purc_traffic.engine.operations.scenario import scenario
from purc_traffic.engine.results import assign
from purc_traffic.engine.results.files.count_sheets import (
    count_sheets,
    counts_plot,
)
from purc_traffic.engine.study.fitted_runs import verdict_after
from purc_traffic.engine.study.road_stretches import in_stretches, stretch_names

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def high_street(**options):
    """Two links of 2 km run east, between two side roads. Each lane takes 1,000 an hour."""
    points = [(0, -500), (0, 0), (2000, 0), (4000, 0), (4000, 500)]
    roads = {
        "from_node": [1, 2, 3, 4],
        "to_node": [2, 3, 4, 5],
        "name": ["Ash <Lane>", "High Street", "High Street", "Elm Row"],
        "length_km": [0.5, 2, 2, 0.5],
        "time_min": [0.5, 2, 2, 0.5],
        "lanes": [2] * 4,
        "capacity": [2000] * 4,
        "direction": [1] * 4,
        "wkt": [
            f"SRID=27700;LINESTRING ({crossroads.at(*a)}, {crossroads.at(*b)})"
            for a, b in zip(points, points[1:])
        ],
    }
    trips = {"origin": [1], "destination": [5], "trips": [3000]}
    return assign(roads, trips, currency="EUR", value_of_time=60, capacity_per="link", **options)


def minutes_saved(capacity):
    """By all 3,000 trips on one link of the High Street."""
    return 3000 * 2 * 0.15 * (1.5**4 - (3000 / capacity) ** 4)


def test_capacity_is_answered_in_lanes_on_a_named_stretch():
    """The budget buys 4 lane-km, which is a third lane all along."""
    found = find_capacity(high_street(), np.array([1, 2]), 4e6, 1e6, Caller())
    assert round(2 * minutes_saved(3000)) == 7312
    assert re.fullmatch(
        r"Adding 1 lane on High Street \(eastbound\) gains 7,31[23] EUR in the modelled hour\.",
        found.headline,
    )
    assert "4,000,000 EUR" in found.sentences[0] and "paid once" in found.sentences[0]
    assert dict(zip(found.sheet.header, *found.sheet.rows())) == {
        "Stretch": "High Street, eastbound, from Ash <Lane> to Elm Row",
        "Lanes added": "1.00",
        "Length, km": "4.00",
        "Cost, EUR": "4,000,000",
        "Flow before": "3,000",
        "Flow after": "3,000",
    }
    assert found.appraisal.scenario.cost == approx(4e6)
    assert found.sheet.links == [[1, 2]] and "Ash &lt;Lane&gt;" in found.html()


@pytest.mark.parametrize(
    ("form", "unit", "told", "toll"),
    [
        ("one", "km", "2 EUR at each of 2 places", 4),
        ("per_km", "km", "2 EUR a km", 8),
        ("per_km", "miles", "3.22 EUR a mile", 8),
    ],
)
def test_a_toll_is_told_as_it_is_paid(form, unit, told, toll):
    """No trip can turn away, so the highest toll raises most."""
    run = high_street(distance_unit=unit)
    found = find_tolls(run, np.array([1, 2]), Caller(), form, "revenue", highest=2)
    assert found.headline == (
        f"A toll of {told} on High Street (eastbound) raises the revenue by {3000 * toll:,} EUR in "
        "the modelled hour."
    )
    assert [column.cells[0] for column in found.sheet.columns[1:3]] == approx([toll, 3000 * toll])


@pytest.mark.parametrize("form", ["one", "each"])
def test_the_panel_tolls_a_stretch_once(form):
    """The highest toll and the step are those of the whole stretch."""
    limits = {"highest": 2.2, "step": 0.5, "by_stretch": True}
    found = find_tolls(high_street(), np.array([1, 2]), Caller(), form, "revenue", **limits)
    assert found.headline.startswith("A toll of 2 EUR on High Street (eastbound) raises the rev")
    assert found.appraisal.change.toll_revenue_change == approx(6000)


def test_a_batch_says_when_a_toll_is_met_on_each_link_of_a_stretch():
    run, said = high_street(), []
    for links in ("2:AB", "2:AB, 3:AB"):
        cells = {"change": "toll", "links": links, "amount": 1, "mode": "add"}
        given = [None, None, False, "auto", None, None, "in", False, None, None, AS_GUESSED]
        scenario(run, *given, Caller(warn=said.append), **cells)
    assert len(said) == 1 and "a trip there meets it 2 times" in said[0]


def test_projects_have_their_costs_gains_and_places():
    run = high_street()
    ids = run.model.network.link_labels
    projects = [
        Scenario("West", [LinkChange([ids[1]], "capacity", 100)]),
        Scenario("East", [LinkChange([ids[2]], "capacity", 50)]),
    ]
    found = find_projects(run, projects, [5, 4], 8, "vehicle_hours", Caller())
    assert found.headline == "Choosing “West” saves 71.2 vehicle-hours in the modelled hour."
    assert found.sheet.columns[1].cells == ["yes", "no"] and found.sheet.links == [[1], [2]]
    assert found.sheet.columns[3].cells == approx([minutes_saved(c) / 60 for c in (4000, 3000)])
    assert "proved best" in " ".join(found.sentences)


def test_stretches_keep_to_one_road_and_one_direction():
    model = crossroads.run().model
    links = np.flatnonzero(model.is_road)
    stretches = in_stretches(model, links)
    assert sorted(link for each in stretches for link in each) == links.tolist()
    named = dict(zip(stretch_names(model, stretches), stretches))
    for name, nodes in {
        "Sloe Lane, northbound": [1, 5],
        "Sloe Lane, southbound": [2, 5],
        "Tithe Road, eastbound, to Bypass east": [3, 5],
    }.items():
        assert model.network.from_node[named[name]].tolist() == nodes


def test_each_verdict_on_an_hours_counts_has_its_limit():
    counts = Counts([0, 1, 2, 3], [100, 1000, 3000, 0], screenline=["a", "a", "", ""])
    found = Validation(counts, np.array([150.0, 1200, 3390, 0]))
    assert verdict_after(found, None) == (
        "Does not meet the standard: 75% of the counts pass (over 85% must), and the "
        "screenline is not within 5%.",
        False,
    )
    verdicts, sites, *_ = count_sheets(high_street().model, found)
    assert [row[1:] for row in verdicts.rows()] == [
        ["75.0%", "over 85%", "fails"],
        ["+22.7%", "within 5%", "fails"],
    ]
    assert verdicts.links == [[1], [0, 1]] and sites.links == [[0], [1], [2], [3]]
    assert sites.rows()[1][1:] == [
        *("High Street, eastbound", "1,000", "1,200", "+200", "+20.0", "6.0", "fails")
    ]
    plot = counts_plot(found)
    assert len(plot.dots) == 4 and all(
        key in plot.svg() for key in ("Count passes", "Count fails", "Modelled = counted")
    )


def test_a_days_volume_groups_have_limits_of_their_own():
    """The larger error passes, and the smaller one fails."""
    found = Validation(Counts([0, 1], [1000, 25_000]), np.array([1882.0, 32_250]), hours=24)
    verdicts, sites, *_ = count_sheets(high_street().model, found)
    assert [row[1:] for row in verdicts.rows()] == [
        ["88.2%", "at most 100%", "passes"],
        ["29.0%", "at most 27%", "fails"],
    ]
    assert "Verdict" not in sites.header and "vehicles a day" in sites.note
    assert verdict_after(replace(found, modelled=np.array([1882.0, 26_000])), None)[1]
