"""Odd networks, bad input, warm starts, and how a solve ends."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.networks import random_case

from purc_traffic.engine import (
    Cancelled,
    Demand,
    InputError,
    Network,
    NotConvergedError,
    NotConvergedWarning,
    TravelClass,
    solve,
)

TWO_ROADS = {"from_node": [1, 1], "to_node": [2, 2], "free_flow_time": [5, 6], "capacity": 100}


@pytest.mark.parametrize(
    "ids", [("a", "b", "c"), (2**70, 2**70 + 1, 7), (2**53 + 1, 2**53, -1), (1, "1", 2.5)]
)
def test_ids_are_any_labels(backend, ids):
    a, b, c = ids
    base = solve(Network([a, b, a], [b, c, c], [1, 1, 50]), Demand([a, b], [c, c], [10, 5]))
    assert_allclose(base.flow, [10, 15, 0])
    assert base.pair_flow(a, c)[0].tolist() == [0, 1]


def test_links_with_no_length_and_no_time_share_equally(backend):
    base = solve(Network([1, 1, 2, 2, 3], [2, 2, 2, 3, 2], 0, 10, length=0), Demand(1, 3, 10))
    assert_allclose(base.flow, [5, 5, 0, 10, 0])


def test_unassignable_trips_are_counted_and_the_rest_assigned(backend):
    network = Network([1, 2, 2], [2, 3, 4], 1, centroids=[2])
    base = solve(network, Demand([1, 1, 1, 4, 2, 1], [2, 1, 3, 1, 3, 2], [1, 2, 4, 8, 16, 32]))
    assert base.converged and base.trips == (49, 2, 12)
    assert_allclose(base.flow, [33, 16, 0])
    assert "12 no route" in repr(base)


@pytest.mark.parametrize(
    "demand", [Demand([], [], []), Demand(1, 1, 5), Demand(2, 1, 5), Demand(1, 2, 0)]
)
def test_nothing_to_assign_gives_empty_roads(backend, demand):
    network = Network(**TWO_ROADS)
    base = solve(network, demand)
    assert base.converged and not base.flow.any()
    change = base.predict(replace(network, capacity=50))
    base.prepare()
    assert not change.flow_change.any() and not change.row_welfare_change().any()
    assert change.estimate_error() == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free_flow_time": [5, np.nan]}, r"free_flow_time is missing .* row 1 .*Fill in"),
        ({"capacity": [-1, -2]}, r"capacity is negative in rows 0, 1"),
        ({"capacity": [0, 5]}, r"capacity is zero in row 0"),
        ({"length": [1, 2, 3]}, r"length has 3 values, but there are 2"),
        ({"to_node": [2]}, r"to_node has 1 values"),
        ({"to_node": [2, None]}, r"to_node is missing in row 1"),
        ({"alpha": ["x", 1]}, r"alpha is missing or not a number .* row 0"),
        ({"free_flow_time": np.inf}, r"infinite"),
        ({"centroids": [9]}, r"centroids lists 9"),
        ({"delay_function": "conical"}, r"alpha above 1"),
        ({"delay_function": "davidson"}, r"bpr, conical, akcelik"),
        ({"link_id": ["a", "a"]}, r"repeated"),
        ({"link_id": ["a", "b"], "toll": [0, -1]}, r"toll is negative in link b"),
        ({"closed": [0, 5]}, r"true or false"),
    ],
)
def test_a_bad_network_is_refused_by_row(changes, message):
    with pytest.raises(InputError, match=message):
        Network(**{**TWO_ROADS, **changes})


def test_bad_demand_and_settings_are_refused():
    network, demand = Network(**TWO_ROADS), Demand(1, 2, 5)
    for attempt, message in (
        (lambda: Demand([1, 1], [2, 2], [1, -1]), "trips is negative in row 1"),
        (lambda: Demand([1, 1], [2], 1), "destination has 1 values"),
        (
            lambda: solve(network, Demand([1, 1], [2, "2"], 1)),
            "no node of the network in row 1.*'2'",
        ),
        (lambda: solve(network, demand, spread=0), "spread is 0"),
        (lambda: solve(network, demand, "logit"), "entropy, quadratic"),
        (lambda: solve(network, [TravelClass("a", demand)] * 2), "share a name"),
        (lambda: solve(network, demand).jacobian("width"), "capacity, free_flow_time"),
        (
            lambda: solve(network, demand).predict(replace(network, closed=[1, 0])),
            "closes or opens row 0",
        ),
        (
            lambda: solve(network, demand).predict(replace(network, length=[1, 2])),
            "length of row 1",
        ),
        (lambda: solve(network, demand).predict(replace(network, to_node=[2, 3])), "other links"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()


def test_inputs_are_copied_and_a_scalar_stays_one():
    times = np.array([5.0, 6.0])
    network = Network([1, 1], [2, 2], times, 100)
    times[0] = 99
    assert network.free_flow_time[0] == 5
    longer = replace(network, from_node=[1, 1, 2], to_node=[2, 2, 1], free_flow_time=[5, 6, 7])
    assert longer.capacity.tolist() == [100] * 3


def test_an_unconverged_solve_says_so_and_answers_nothing(backend):
    network, demand = random_case(1)
    with pytest.warns(NotConvergedWarning, match="iteration limit"):
        base = solve(network, demand, max_iterations=1)
    assert not base.converged and base.residual > 1e-6 and "NOT converged" in repr(base)
    for question in (
        base.predict,
        base.skims,
        lambda: base.jacobian("cost"),
        lambda: base.select_link([0]),
    ):
        with pytest.raises(NotConvergedError):
            question()
    assert solve(network, demand, start=base, max_iterations=50).converged


def test_a_tolerance_below_rounding_ends_as_stalled(backend):
    with pytest.warns(NotConvergedWarning):
        base = solve(*random_case(2), tolerance=1e-30)
    assert base.reason == "stalled" and base.residual < 1e-10


def test_a_loading_that_loses_trips_is_not_converged(monkeypatch):
    monkeypatch.setattr("purc_traffic.engine.solver.portable.chains.NEGLIGIBLE_SHARE", 0.02)
    with pytest.warns(NotConvergedWarning):
        base = solve(
            Network([1, 1], [2, 2], [1, 2.19], alpha=0), Demand(1, 2, 10), backend="portable"
        )
    assert base.reason == "flow not conserved"


def test_a_time_that_overflows_names_the_link(backend):
    network = Network([1], [2], 1, capacity=1, beta=5000, link_id=["ramp"])
    with pytest.raises(InputError, match="overflows in link ramp"):
        solve(network, Demand(1, 2, 10))


def test_progress_rises_to_one_and_cancel_stops(backend):
    case, seen = random_case(1), []
    solve(*case, progress=lambda fraction, text: seen.append(fraction))
    assert seen == sorted(seen) and seen[-1] == 1 and len(set(seen)) > 4
    seen.clear()
    with pytest.raises(Cancelled):
        solve(
            *case,
            progress=lambda fraction, text: seen.append(fraction),
            cancel=lambda: len(seen) > 2,
        )


@pytest.mark.parametrize(
    "change", ["capacity", "closure", "demand", "links", "spread", "perturbation"]
)
def test_a_warm_start_gives_the_cold_answer_and_leaves_the_base_alone(backend, change):
    network, demand = random_case(7, awkward=False)
    settings = {"perturbation": "quadratic", "spread": 0.8, "tolerance": 1e-9}
    base = solve(network, demand, **settings)
    before = base.jacobian("cost") @ network.length
    busiest = base.flow == base.flow.max()
    given = {}
    if change == "capacity":
        network = replace(network, capacity=np.where(busiest, 0.5, 1) * network.capacity)
    elif change == "closure":
        network = replace(network, closed=busiest)
    elif change == "demand":
        demand = Demand(
            [*demand.origin[3:], 1], [*demand.destination[3:], 9], [*demand.trips[3:], 40]
        )
    elif change == "links":
        network = Network(
            *(
                getattr(network, name)[~busiest]
                for name in ("from_node", "to_node", "free_flow_time", "capacity")
            )
        )
    else:
        given = {"spread": 2.0} if change == "spread" else {"perturbation": "entropy"}
    warm = solve(network, demand, start=base, **given)
    cold = solve(network, demand, **{**settings, **given})
    assert warm.converged and warm.settings == cold.settings
    assert_allclose(warm.flow, cold.flow, atol=1e-5)
    assert np.array_equal(base.jacobian("cost") @ base.network.length, before)


@pytest.mark.parametrize("numba", ["raise ImportError('wrong NumPy')", "njit = None"])
def test_a_broken_numba_falls_back_unless_it_is_forced(tmp_path, numba):
    (tmp_path / "numba.py").write_text(numba)
    program = """
import sys
from purc_traffic.engine import *
case = Network([1], [2], 1), Demand(1, 2, 5)
print(solve(*case).backend, any(name.startswith(("qgis", "PyQt")) for name in sys.modules))
solve(*case, backend="compiled")
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env={}, capture_output=True, text=True
    )
    assert done.stdout == "portable False\n"
    assert "numba does not work here" in done.stderr


@pytest.mark.parametrize("seed", [1, 4, 5, 6, 8, 9])
def test_heavy_congestion_at_a_narrow_spread_converges(backend, seed):
    network, demand = random_case(seed)
    base = solve(network, replace(demand, trips=3 * demand.trips), spread=0.02)
    assert base.converged and base.saturation.max() > 2


def test_progress_tells_the_time_left(monkeypatch):
    clock, said = iter(range(0, 10**6, 30)), []
    monkeypatch.setattr("purc_traffic.engine.solver.time_left.monotonic", lambda: next(clock))
    solve(*random_case(1), progress=lambda _, text: said.append(text))
    assert any("flows within" in text and "min left" in text for text in said)
