"""The equilibrium with controlled junctions, and its derivatives."""

from dataclasses import replace
from math import exp, log, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq
from support.junctions import grid, lines, solved, table

from purc_traffic.engine import LinkChange, NotConvergedWarning, Scenario, solve
from purc_traffic.engine.monitor import UNWATCHED
from purc_traffic.engine.solver import conflicts
from purc_traffic.engine.study.junction_levels import worth_of_a_second

KINDS = "signal", "stop", "roundabout", "give_way", "all_way_stop"
BACKENDS = "portable", "compiled"


@pytest.fixture(scope="module", params=BACKENDS)
def run(request, tmp_path_factory):
    rows = [f"1{i}{j},{KINDS[(i + 2 * j) % 5]}" for i in range(1, 5) for j in range(1, 5)]
    controls = table(tmp_path_factory.mktemp("grid"), "|".join(["node,control", *rows]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PURC_BACKEND", request.param)
        return solved(*grid(), controls=controls, tolerance=1e-11)


def test_two_routes_by_an_independent_solve(tmp_path):
    """One route joins a main road at a stop sign, whose other traffic comes by the second route."""
    xy = {1: (0, -900), 2: (0, -600), 3: (-600, 0), 5: (0, 0), 4: (600, 0)}
    network = lines(xy, [(1, 2), (2, 5), (2, 3), (3, 5), (5, 4)], km=[1, 1, 1, 0.2, 1])
    controls = table(tmp_path, "node,control,approach|5,stop,2")
    options = {"direction": "one_way", "length": "km", "length_unit": "km", "capacity": "none"}
    run = solved(network, {(1, 4): 900}, controls=controls, spread=0.5, speed=60, **options)

    def advantage(v):
        main = 900 - v
        capacity = main * exp(-main * 6.2 / 3600) / (1 - exp(-main * 3.3 / 3600))
        x = v / capacity
        delay = 3600 / capacity + 5 + 900 * (x - 1 + sqrt((x - 1) ** 2 + 8 * x / capacity))
        return 1 + delay / 60 + 0.5 * log(1 + v / 900) - 1.2 - 0.6 * log(1 + main / 900)

    assert run.base.flow[1] == pytest.approx(brentq(advantage, 1, 899), 1e-4)


def test_other_starts_and_back_ends_reach_the_same_flows(run):
    network, classes = run.model.network, run.model.classes
    crowded = np.random.default_rng(0).uniform(0, 2500, network.link_count)
    for start, backend in zip((np.zeros(network.link_count), crowded), BACKENDS):
        other = solve(network, classes, start=start, backend=backend, tolerance=1e-9)
        np.testing.assert_allclose(other.flow, run.base.flow, atol=1e-4)


def test_greens_that_follow_the_flows_settle_alike_from_two_starts(run):
    network = replace(run.model.network, controls=run.model.network.controls.untimed())
    other = solve(network, run.model.classes, start=2 * run.base.flow[::-1], tolerance=1e-9)
    np.testing.assert_allclose(other.flow, run.base.flow, atol=1e-3)


@pytest.mark.parametrize("parameter", ["free_flow_time", "capacity", "toll"])
def test_derivatives_agree_with_finite_differences(run, parameter):
    base, network = run.base, replace(run.model.network, toll=0.1)
    base = solve(network, base.classes, start=base, tolerance=1e-11)
    rng, own = np.random.default_rng(1), getattr(network, parameter)
    step = 1e-5 * own * rng.uniform(-1, 1, len(own)) * (100 if parameter == "capacity" else 1)
    up, down = (
        solve(
            replace(network, **{parameter: own + sign * step}),
            base.classes,
            start=base,
            tolerance=1e-12,
        )
        for sign in (1, -1)
    )
    flow, jacobian = (up.flow - down.flow) / 2, base.jacobian(parameter)
    predicted = base.predict(up.network)
    for found in (jacobian @ step, predicted.flow_change):
        assert np.abs(found - flow).sum() <= 1e-4 * np.abs(flow).sum()
    weights = rng.normal(size=len(own))
    assert jacobian.rmatvec(weights) @ step == pytest.approx(weights @ flow, 1e-4)
    welfare = (up.welfare - down.welfare) / 2
    assert base.welfare_gradient(parameter) @ step == pytest.approx(welfare, 1e-4)
    hours = (up.vehicle_hours - down.vehicle_hours) / 2
    assert predicted.vehicle_hours_change == pytest.approx(hours, 1e-3)


def test_the_worth_of_a_second_is_that_of_a_delay_on_every_turn(run):
    hours, network = worth_of_a_second(run, UNWATCHED), run.model.network
    place = int(hours.argmax())
    junction, ids = network.controls.junctions[place], network.link_labels
    turns = [ids[list(junction.links_of(turn))] for turn in junction.layout.turns]
    scenario = Scenario("Slower", [LinkChange(turn, "turn_delay", 1e-5, "add") for turn in turns])
    loss = -run.appraise(scenario, exact=True).change.welfare_change
    assert hours[place] == pytest.approx(loss / 1e-5 / 3600, 1e-3)


def test_a_run_that_does_not_settle_names_the_junctions(run, monkeypatch):
    monkeypatch.setattr(conflicts, "_MOST_IDLE_ROUNDS", -1)
    with pytest.warns(NotConvergedWarning, match=r"had not settled .* keep changing at node 1\d\d"):
        assert not solve(run.model.network, run.model.classes).converged


def test_a_stopped_solve_gives_a_state_of_the_whole_model(run):
    calls = iter(range(10**9))
    with pytest.warns(NotConvergedWarning, match="stopped"):
        early = solve(run.model.network, run.model.classes, stop=lambda: next(calls) > 6)
    later = solve(run.model.network, run.model.classes, start=early, tolerance=1e-9)
    np.testing.assert_allclose(later.flow, run.base.flow, atol=1e-4)
