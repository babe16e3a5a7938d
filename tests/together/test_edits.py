"""A scenario gives what a fresh run on the edited inputs gives, whatever the options."""

import re
from dataclasses import fields, replace

import numpy as np
import pytest
from support.drawn_edits import EDITS, KINDS, draw_site_study, draw_study, scenario_of
from support.drawn_towns import TURN_SCATTER, assert_same_flows, draw_town, flows_by_place, seeds

from purc_traffic.engine import InputError
from purc_traffic.engine.inputs import ClassOptions, Options
from purc_traffic.engine.inputs.options import DISPLAY_OPTIONS

# These say where a value is found or how it is spelt. The model is the same however it was read.
OF_READING_ALONE = {
    *("length", "length_unit", "speed", "speed_unit", "road_name", "snap_metres", "skip_faulty"),
    *("zone_field", "connector_speed", "origin_field", "destination_field", "trips_field"),
    *("matrix", "lookup", "decimal", "encoding", "dialect", "modes", "car_mode", "only_rows"),
    *("carry", "max_iterations", "demand", "mode", "ignore", "id_field", "link_numbers", "roles"),
}
SITES_ON_STREETS_FOR_ACCESS_ONLY = 40, 136  # seeds


def test_every_kind_of_change_and_every_option_is_drawn():
    assert set(EDITS) == set(KINDS)
    towns = [draw_town(seed) for seed in range(30)]
    drawn = {"turns", "controls", *(name for town in towns for name in town.options)}
    assert {item.name for item in fields(Options)} <= {*drawn, *OF_READING_ALONE, *DISPLAY_OPTIONS}
    lorries = [town.options["classes"][1] for town in towns if "classes" in town.options]
    for item in fields(ClassOptions):
        is_drawn = any(getattr(part, item.name) != item.default for part in lorries)
        assert is_drawn or item.name in OF_READING_ALONE, item.name


def trip_costs(town, model, equilibrium):
    """By class, origin and destination. NaN is no route."""
    nodes = [model.node_of(zone) for zone in town.zones]
    skims = [equilibrium.skims(nodes, part.name) for part in model.classes]
    return np.array([each.perturbed_cost.reshape(len(nodes), -1) for each in skims])


def trips_of(town):
    scales = [part.scale for part in town.options.get("classes", [])] or [1]
    return town.options["scale"] * np.array([s * m for s, m in zip(scales, town.trips.values())])


def connector_ends(model):
    return {
        tuple(xy) for xy in model.links.shapes.vertex_at(1)[model.is_generated].round().tolist()
    }


def with_free_turns_of(edited, town):
    """Return the town with the same junctions split, which is what a change is measured against."""
    listed = {turn for turn, _, _ in town.turns}
    free = [(turn, 0, "") for turn, _, _ in edited.turns if turn not in listed]
    is_split = town.options["turn_penalties"] != "none"
    return town if is_split else replace(town, turns=town.turns + free)


@pytest.mark.parametrize("seed", seeds(len(KINDS), len(KINDS)))
def test_a_change_equals_a_fresh_run_on_the_edited_inputs(seed, tmp_path, monkeypatch):
    town, edited, rows = draw_study(seed, may_thin=False)
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    assert_equals_a_fresh_run(town, edited, rows, tmp_path)


@pytest.mark.parametrize("seed", [*seeds(3, 20), *SITES_ON_STREETS_FOR_ACCESS_ONLY])
def test_a_site_equals_a_fresh_run_with_its_zone_and_its_trips(seed, tmp_path, monkeypatch):
    town, edited, rows = draw_site_study(seed, may_thin=False)
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    try:
        assert_equals_a_fresh_run(town, edited, rows, tmp_path)
    except InputError as error:
        assert re.search("no route (to|from) the site|no zone", str(error))
        fresh = edited.run(tmp_path)
        lost = trips_of(edited) * np.isnan(trip_costs(edited, fresh.model, fresh.base))
        assert lost[:, -1].any() or lost[:, :, -1].any()


def assert_equals_a_fresh_run(town, edited, rows, tmp_path):
    run = town.run(tmp_path)
    answer = run.first_answer(scenario_of(rows, run.model)).solved(keeps_equilibrium=True)
    change = answer.change

    base = with_free_turns_of(edited, town).run(tmp_path).base if edited.turns else run.base

    # A fresh run has no base to react to, so it is given the trips that the reaction should leave.
    elasticity = np.array([part.elasticity for part in run.model.classes])[:, None, None]
    before = trip_costs(town, run.model, base)
    ratio = np.ones_like(before)
    np.divide(trip_costs(town, answer.model, answer.equilibrium), before, ratio, where=before > 0)
    growth, count = np.nan_to_num(ratio, nan=1) ** elasticity, len(town.zones)
    unreacted = trips_of(edited)[:, :count, :count]
    for matrix, own in zip(edited.trips.values(), growth):
        matrix[:count, :count] *= own  # a site's trips do not react
    fresh = edited.run(tmp_path)
    sites = {tuple(np.round(edited.xy[zone])) for zone in edited.zones[count:]}
    if connector_ends(fresh.model) - sites != connector_ends(run.model):
        pytest.skip("A fresh run joins its zones elsewhere, and a scenario is meant not to.")
    on_accesses = fresh.base.class_flow[:, fresh.model.links.columns["road_type"] == "access"]
    if sites and on_accesses.sum() > rows[-1]["arrivals"] + rows[-1]["departures"] + 1e-3:
        pytest.skip("Others turn round in a road with a connector, and are meant not to in a site.")
    if any(len(edited.around(n)) < 3 and c.greens for n, c in edited.controls.items()):
        pytest.skip("A signal's point finds no junction now, and a scenario keeps its plan.")

    assert_same_flows(
        flows_by_place(answer.model, answer.class_flow_after),
        flows_by_place(fresh.model, fresh.base.class_flow),
        atol=TURN_SCATTER * fresh.base.flow.max(),
    )
    after, trips = trip_costs(town, fresh.model, fresh.base), trips_of(town)
    points, weights = np.polynomial.legendre.leggauss(20)
    costs = before + np.multiply.outer((points + 1) / 2, after - before)
    with np.errstate(invalid="ignore"):  # the area beside the demand curve
        mean_growth = np.tensordot(weights / 2, (costs / before) ** elasticity, 1)
    gains = np.nansum(trips * (before - after) * mean_growth, axis=(1, 2))
    close = {"rel": 1e-5, "abs": TURN_SCATTER * fresh.base.flow.max()}
    assert change.class_welfare_change == pytest.approx(gains, **close)
    assert change.money_change == pytest.approx(gains @ run.base.value_of_time / 60, **close)
    for name in ("toll_revenue", "vehicle_hours", "vehicle_km"):
        difference = getattr(fresh.base, name) - getattr(base, name)
        assert getattr(change, f"{name}_change") == pytest.approx(difference, **close), name
    assert change.trips_change == pytest.approx((trips * (growth - 1)).sum(), **close)
    is_cut, is_joined = np.isnan(after) & ~np.isnan(before), np.isnan(before) & ~np.isnan(after)
    assert change.stranded_trips == pytest.approx(trips[is_cut].sum(), **close)
    assert change.reconnected_trips == pytest.approx(unreacted[is_joined].sum(), **close)
    assert answer.equilibrium.trips.assigned == pytest.approx(fresh.base.trips.assigned, **close)
