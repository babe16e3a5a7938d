"""What is said of a site must not mislead whoever reads its report."""

import re

import numpy as np
import pytest
from support import junctions
from support import market_town as town
from support.market_town import ROADS, at

from purc_traffic.engine import (
    DemandChange,
    InputError,
    LinkChange,
    NewRoad,
    Scenario,
    Site,
    SiteAccess,
)
from purc_traffic.engine.inputs.side_tables.sites import read_shares
from purc_traffic.engine.monitor import UNWATCHED
from purc_traffic.engine.results import Thresholds, largest_site, site_impact, write_site_report
from purc_traffic.engine.results.approach_shares import approach_sheet, ring_sheet
from purc_traffic.engine.results.site_sheets import roads_sheet, site_sentences
from purc_traffic.engine.results.site_wording import carriageway_hint, site_cautions, size_sentence
from purc_traffic.engine.results.wording import trust
from purc_traffic.engine.study.site_draft import SiteDraft
from purc_traffic.engine.study.site_study import site_study

BY_CAPACITY = Thresholds().only("saturation")
SHOP = Scenario("Shop", [Site(at(800, -40), 100, 0, shares={1: 100})])
WIDER = LinkChange(["1:AB"], "capacity", 50)


def corridor(west_capacity):
    """400 trips pass the site, on a high street that holds 900."""
    roads = {ends: ROADS[ends] for ends in [(11, 12), (1, 11), (12, 2)]}
    roads[1, 11] = (*ROADS[1, 11][:3], west_capacity)
    return town.run(roads, {(1, 2): 400})


def test_a_road_on_the_brink_needs_a_rise_that_counts():
    """One vehicle would fill it, but it takes a point of its capacity."""
    found = largest_site(corridor(401), SHOP, thresholds=BY_CAPACITY)
    assert found.factor == pytest.approx(0.0401, rel=0.011)
    assert found.place == "on West Road (eastbound), 0.8 km away"


def test_the_largest_size_names_the_roads_that_were_full_already():
    run = corridor(300)
    found = largest_site(run, SHOP, thresholds=BY_CAPACITY)
    assert found.factor == pytest.approx(5, rel=0.011)
    said = size_sentence(found, BY_CAPACITY, run.model)
    assert "1 road that is over that already, such as West Road (eastbound)" in said


def test_traffic_that_mitigation_moves_is_not_called_displaced():
    run = town.run()
    for changes, heading in (((), "Displaced"), ((WIDER,), "Displaced or rerouted")):
        impact = site_impact(run, Scenario("", [*SHOP.changes, *changes]), Scenario("Base"))
        assert heading in roads_sheet(impact).header


def test_too_many_trips_and_an_access_on_a_motorway_are_pointed_out():
    run = town.run(ROADS | {(11, 12): ("M1", 2.0, 1.0, 900)})
    assert not site_cautions(site_impact(run, Site(at(1000, 900), 100, 0)))
    site = Site(at(800, -40), 1800, 0, accesses=[SiteAccess(at(800, 0))], shares={1: 100})
    too_many, motorway = site_cautions(site_impact(run, site, exact=True))
    assert "times the capacity of M1" in too_many and "An access is on M1" in motorway


def test_a_case_that_only_repeats_the_background_is_left_out():
    growth = Scenario("Growth", [DemandChange(10)])
    given = Scenario("Growth and works", [WIDER, *growth.changes])
    toll = Scenario("Toll", [LinkChange(["2:AB"], "toll", 1, "add")])
    study = site_study(town.run(), [SHOP, growth, toll], given, Thresholds(), UNWATCHED)
    assert [case.name for case in study.cases] == ["Base", "Growth and works", "Toll", "Shop"]


def test_the_report_leads_with_worse_levels_and_numbers_its_junctions(tmp_path):
    run = town.run(controls=junctions.table(tmp_path, "node,control|12,roundabout"))
    site, path = Site(at(800, -40), 500, 0, shares={2: 100}), tmp_path / "site.html"
    write_site_report(path, run, site, background=Scenario("2035", [DemandChange(5)]))
    page = path.read_text(encoding="utf-8")
    assert "on top of “2035”" in page and "1 by level of service" in page
    assert page.index("Worse levels of service") < page.index("<svg")
    assert ">2</text>" in page and re.search(
        r"<td>(2\. [^<]*High Street[^<]*)<.*<h2>\1<", page, re.S
    )


def test_a_draft_undoes_a_click_and_follows_only_the_same_roads():
    draft, first = SiteDraft(town.run().model), Site(at(800, -40), 5, 5, "", [SiteAccess(at(9, 0))])
    draft.take([first])
    draft.place(np.array(at(2000, -300)))
    draft.undo()
    assert draft.scenario().sites == [first] and not draft.can_undo
    assert draft.follows(town.run(scale=0.5).model) and not draft.follows(corridor(900).model)


@pytest.mark.parametrize("text", ["12=40%, 13=60%", "12=40, 13=60", "12=40,0; 13=60,0"])
def test_shares_may_have_commas_between_them(text):
    assert read_shares(text, ",") == [(12, 40), (13, 60)]


def test_a_site_by_a_road_that_is_cut_off_is_told_so():
    xy = {**town.XY, 31: (9000, 0), 32: (9500, 0)}
    run = town.run(ROADS | {(31, 32): ("Island Road", 0.5, 0.6, 600)}, xy=xy)
    with pytest.raises(InputError, match="cut off from the main network"):
        site_impact(run, Site(at(9200, 100), 10, 10))


def test_a_stretch_is_as_full_as_its_fullest_link():
    """Both links gain the site's 100 trips, and the second holds half as much."""
    roads = {(1, 11): ("Main", 1, 1, 1000), (11, 13): ("Main", 1, 1, 500), (13, 12): ROADS[13, 12]}
    run = town.run(roads, {(1, 12): 300})
    site = Site(at(1500, 340), 100, 0, shares={1: 100})
    sheet = roads_sheet(site_impact(run, site, exact=True))
    fullness = sheet.columns[sheet.header.index("Of capacity, at most")].cells
    assert fullness.max() == pytest.approx(100 * 400 / 500) and 100 * 400 / 1000 not in fullness


@pytest.mark.parametrize("change", [SHOP.changes[0], NewRoad([at(800, 0), at(1000, 600)], speed=5)])
def test_a_cut_that_repeats_an_akcelik_queue_is_told(change):
    """The high street has 450 of its 900, so its queue is 900 (√(0.25 + 1.6/900) − 0.5) = 1.6 s."""
    roads = {ends: ROADS[ends] for ends in [(11, 12), (1, 11), (12, 2), (3, 13), (13, 12)]}
    for function, is_told in (("akcelik", True), ("akcelik_km", False)):
        run = town.run(roads, {(1, 2): 450}, delay_function=function)
        answer = run.appraise(Scenario("Cut", [change]), exact=True)
        assert ("by itself adds 2 s on High Street" in trust(answer)) == is_told
        assert answer.is_sound != is_told


def test_the_reports_map_names_the_sites_and_their_accesses(tmp_path):
    estate = Scenario("Committed", [Site(at(1400, -40), 10, 40, "Mill Estate")])
    gates = [SiteAccess(at(600, 0)), SiteAccess(at(1000, 0), "in")]
    shop = Site(at(800, -200), 100, 100, "Shop", gates)
    write_site_report(tmp_path / "site.html", town.run(), shop, background=estate)
    page = (tmp_path / "site.html").read_text(encoding="utf-8")
    assert page.count(">Mill Estate</text>") == page.count(">Shop</text>") == 3
    assert page.count(">access 2</text>") == 2


def shares_of(sheet):
    return {row[0]: list(row[1:3]) for row in sheet.rows()}


def test_a_trip_that_passes_the_other_access_counts_once():
    """Arrivals from the east can only come in at the west, and departures go out at both."""
    gates = [SiteAccess(at(600, 0)), SiteAccess(at(1400, 0), "out")]
    roads = {(11, 14): ("High Street", 1, 1, 900), (14, 12): ("High Street", 1, 1, 900)}
    roads |= {ends: ROADS[ends] for ends in [(1, 11), (12, 2)]}
    run = town.run(roads, {(1, 2): 400}, town.XY | {14: (1000, 0)}, spread=3)
    impact = site_impact(run, Site(at(1000, -300), 100, 100, "", gates, shares={1: 30, 2: 70}))
    (between,) = impact.appraisal.model.network.find_links("2:AB")
    assert impact.site_flow[between] > 1  # some leave by the west access, and go east
    found = shares_of(approach_sheet(impact))
    assert [sum(float(row[way][:-1]) for row in found.values()) for way in (0, 1)] == (
        pytest.approx([100, 100], abs=1)
    )


def test_a_trip_that_comes_back_within_the_ring_counts_once():
    """The only road east bends out beyond one km, and back."""
    xy = {1: (-1600, 0), 11: (0, 0), 12: (0, 1300), 13: (500, 0), 2: (1900, 0)}
    names = {(1, 11): "West", (11, 12): "Out", (12, 13): "Back", (13, 2): "East"}
    run = town.run({ends: (name, 1, 1, 900) for ends, name in names.items()}, {(1, 2): 400}, xy)
    impact = site_impact(run, Site(at(-200, -40), 100, 50, shares={1: 30, 2: 70}))
    assert shares_of(ring_sheet(impact)) == {
        "Out, to the north": ["70%", "70%"],
        "West, to the west": ["30%", "30%"],
    }


def test_an_access_on_a_divided_road_names_its_carriageway():
    xy = {1: (-500, 15), 11: (0, 15), 12: (2000, 15), 2: (2500, 15)}
    xy |= {21: (100, 0), 22: (1900, 0), 31: (100, 30), 32: (1900, 30)}
    one_way = [(11, 31), (31, 32), (32, 12), (12, 22), (22, 21), (21, 11)]
    ends = [*one_way, (1, 11), (11, 1), (12, 2), (2, 12)]
    roads = dict.fromkeys(ends, ("Parkway", 1, 1.2, 900))
    run = town.run(roads, {(1, 2): 400, (2, 1): 300}, xy, direction="one_way")
    impact = site_impact(run, Site(at(1000, -60), 1, 1))
    assert "1 arrival and 1 departure in" in site_sentences(impact)[0]
    assert "from the westbound carriageway of Parkway (in and out)" in site_sentences(impact)[0]
    assert "only the westbound carriageway" in carriageway_hint(impact)
    assert not carriageway_hint(site_impact(town.run(), SHOP))


def test_a_very_long_access_is_doubted():
    far = Site(at(800, -2500), 10, 10, accesses=[SiteAccess(at(800, 0))])
    assert "An access is 2.5 km long" in " ".join(site_cautions(site_impact(town.run(), far)))
