"""The same model gives the same answers, however it was reached and however its rows are named."""

import inspect
import warnings
from copy import deepcopy
from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from support.drawn_edits import KINDS, draw_study, scenario_of
from support.drawn_towns import assert_same_flows, flows_by_place, seeds

from purc_traffic.engine import Counts, Equilibrium, NotConvergedWarning, solve
from purc_traffic.engine.results import Run, Terms, open_run, save_run, value_for_money


def figures(change):
    names = ("welfare", "money", "toll_revenue", "vehicle_hours", "vehicle_km", "trips")
    totals = [getattr(change, f"{name}_change") for name in names]
    return [change.class_flow_change, change.row_welfare_change(), *totals]


def slower(base, link):
    time = base.network.free_flow_time + 0.3 * (np.arange(base.network.link_count) == link)
    return replace(base.network, free_flow_time=time)


def prepared(base, link):
    base.prepare()
    return figures(base.predict(slower(base, link)))


def pair_shares(base, link):
    demand = base.classes[-1].demand
    ends = demand.origin.tolist()[1], demand.destination.tolist()[1]
    return [np.bincount(*base.pair_flow(*ends, base.classes[-1].name), base.network.link_count)]


def turning(base, link):
    found = base.turn_flows()
    return [np.bincount(found.from_link * 200 + found.to_link, found.flow, 200**2)]


QUESTIONS = {
    "jacobian": lambda base, link: [
        base.jacobian(name, of) @ np.ones(base.network.link_count)
        for name in ("capacity", "toll")
        for of in ("flow", "cost")
    ],
    "predict": lambda base, link: figures(base.predict(slower(base, link))),
    "approximate": lambda base, link: figures(base.approximate(slower(base, link))),
    "compare": lambda base, link: figures(
        base.compare(solve(slower(base, link), base.classes, start=base))
    ),
    "welfare_gradient": lambda base, link: [
        base.welfare_gradient("toll", measure) for measure in ("minutes", "money", "total")
    ],
    "uncertainty": lambda base, link: [
        base.uncertainty(name, cv=0.1).std for name in ("capacity", "demand")
    ],
    "select_link": lambda base, link: [
        (found := base.select_link([link])).class_flow,
        found.row_trips,
    ],
    "turn_flows": turning,
    "pair_flow": pair_shares,
    "skims": lambda base, link: [
        getattr(base.skims(None, base.classes[-1].name), name)
        for name in ("time", "distance", "toll", "perturbed_cost")
    ],
    "validate": lambda base, link: [base.validate(Counts([link], 100)).modelled],
    "prepare": prepared,
}


def test_every_question_is_asked():
    methods = {name for name, _ in inspect.getmembers(Equilibrium, inspect.isfunction)}
    assert {name for name in methods if name[0] != "_"} == {*QUESTIONS, "with_elasticity"}


def focused_error(base, link):
    misses = base.approximate(slower(base, link)).accuracy()._misses.values()
    return max(miss.share(miss.method) for miss in misses)


def assert_same_answers(first, second, how):
    link = int(np.argmax(first.flow * np.isfinite(first.network.capacity)))
    unsolved = first.settings.tolerance * first.flow.sum()
    for name, ask in QUESTIONS.items():
        share = 2e-4
        if name == "approximate":  # it picks the pairs to route, so it has an error of its own
            share += sum(focused_error(base, link) for base in (first, second))
        for number, (a, b) in enumerate(zip(ask(first, link), ask(second, link))):
            close = share * np.nanmax(np.abs(a)) + 1e-3 * (np.ndim(a) == 0) + unsolved
            np.testing.assert_allclose(b, a, 0, close, err_msg=f"{name} {number}, {how}")


def continued(network, classes, start, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotConvergedWarning)
        stopped = solve(network, classes, start=start, max_iterations=1, **settings)
    return solve(network, classes, start=stopped, max_iterations=200)


@pytest.mark.parametrize("seed", seeds(5, 5))
def test_a_reopened_and_a_continued_run_answer_as_a_fresh_one(seed, tmp_path, monkeypatch):
    town, _, rows = draw_study(seed)
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    run = town.run(tmp_path)
    save_run(run, tmp_path / "run.gpkg")
    reopened, model = open_run(tmp_path / "run.gpkg"), run.model
    settings = {**model.options.solver_settings()}
    del settings["max_iterations"]
    again = Run(model, continued(model.network, model.classes, None, **settings))

    expected = run.appraise(scenario_of(rows, model), exact=True)
    for how, other in (("reopened", reopened), ("continued", again)):
        assert_same_answers(run.base, other.base, how)
        found = other.appraise(scenario_of(rows, other.model), exact=True)
        for a, b in zip(figures(expected.change), figures(found.change)):
            np.testing.assert_allclose(b, a, 1e-5, 1e-3, err_msg=how)
        if town.is_thinned:  # its probes are solved loosely
            assert found.sampling.errors == pytest.approx(expected.sampling.errors, 0.1), how


@pytest.mark.parametrize("seed", seeds(5, 5))
def test_a_scenarios_own_equilibrium_answers_as_a_fresh_one(seed, tmp_path, monkeypatch):
    town, _, rows = draw_study(seed + 7 * (seed < 10))
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    run = town.run(tmp_path)
    network, classes = run.first_answer(scenario_of(rows, run.model)).inputs()
    own = solve(network, classes, start=run.base)
    np.testing.assert_allclose(continued(network, classes, run.base).flow, own.flow, 0, 1e-3)

    if run.base.compare(own).reconnected_trips and any(part.elasticity for part in classes):
        pytest.skip("Trips that had no route have no demand curve, where a fresh run gives one.")
    reacted = []
    for part in classes:
        ends = part.demand.origin, part.demand.destination
        before, after = (costs_of(each, part.name, *ends) for each in (run.base, own))
        ratio = np.nan_to_num(after / np.where(before > 0, before, np.nan), nan=1)
        trips = part.demand.trips * ratio**part.elasticity
        reacted.append(replace(part, demand=replace(part.demand, trips=trips)))
    fresh = solve(network, reacted, **run.model.options.solver_settings())
    assert_same_answers(fresh, own, "own")


@pytest.mark.parametrize("seed", seeds(1, 9))
def test_a_value_with_other_demand_is_that_of_a_fresh_run(seed, tmp_path, monkeypatch):
    """Not on a thinned matrix, whose sample follows the trips."""
    town, _, rows = draw_study(seed, may_thin=False)
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    run, more = town.run(tmp_path), town.run(tmp_path, scale=1.1 * town.options["scale"])
    scenario, terms = scenario_of(rows, run.model), Terms(1, demand_range=10)
    found = value_for_money(run, scenario, terms).schemes[0].more_demand
    fresh = value_for_money(more, scenario, replace(terms, demand_range=0)).schemes[0]
    assert found.annual[1:] == pytest.approx(fresh.annual[1:], rel=1e-4, abs=1e-3)
    total = more.appraise(scenario, exact=True).change.total_money_change
    assert found.annual_benefit == pytest.approx(total, rel=1e-4, abs=1e-3)


def costs_of(base, name, origin, destination):
    nodes, places = np.unique(np.append(origin, destination), return_inverse=True)
    matrix = base.skims(nodes, name).perturbed_cost.reshape(len(nodes), -1)
    return matrix[tuple(places.reshape(2, -1))]


@pytest.mark.parametrize("seed", seeds(len(KINDS)))
def test_shuffled_rows_and_renamed_nodes_change_nothing(seed, tmp_path, monkeypatch):
    """Not on a thinned matrix, whose sample follows the order of the zones."""
    town, _, rows = draw_study(seed, may_thin=False)
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    rng, other = np.random.default_rng(seed), deepcopy(town)
    links = [other.link_ids(road, side) for road in other.roads for side in ("AB", "BA")]
    roads, order = list(other.roads), rng.permutation(len(town.zones))
    rng.shuffle(other.roads)
    rng.shuffle(other.turns)
    other.zones = [town.zones[n] for n in order]
    other.trips = {name: matrix[np.ix_(order, order)] for name, matrix in town.trips.items()}
    other.name_of = {node: f"n{n}é" for node, n in zip(town.xy, rng.permutation(len(town.xy)))}
    moved = [other.link_ids(road, side) for road in roads for side in ("AB", "BA")]
    new_id = dict(zip(chain(*links), chain(*moved)))

    def renamed(name, cell):
        if name == "links":
            return ", ".join(new_id[link] for link in cell.split(", "))
        return other.name_of[cell] if name in ("origin", "destination", "zone") else cell

    answers = []
    other_rows = [{name: renamed(name, cell) for name, cell in row.items()} for row in rows]
    for each, changes in ((town, rows), (other, other_rows)):
        run = each.run(tmp_path)
        answers.append(run.appraise(scenario_of(changes, run.model), exact=True))
    for side in ("class_flow_before", "class_flow_after"):
        assert_same_flows(*(flows_by_place(a.model, getattr(a, side)) for a in answers), 1e-3)
    first, second = (figures(answer.change)[2:] for answer in answers)
    assert second == pytest.approx(first, rel=1e-5, abs=1e-3)
