"""Every derivative against central differences of re-solves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from support import oracles
from support.networks import random_case, two_classes

from purc_traffic.engine import Demand, Network, solve
from purc_traffic.engine.model.congestion import Congestion

pytestmark = pytest.mark.usefixtures("backend")
FUNCTIONS = {"bpr": 0.3, "conical": 4.0, "akcelik": 0.5}


def tolled_case(function, class_count):
    network, demand = random_case(4, awkward=False)
    random, count = np.random.default_rng(2), network.link_count
    functions = random.choice(list(FUNCTIONS), count) if function == "mixed" else [function] * count
    network = replace(
        network,
        delay_function=functions,
        alpha=[FUNCTIONS[name] for name in functions],
        capacity=1.6 * network.capacity,
        toll=random.uniform(0.05, 0.3, count),
        fixed_cost=random.uniform(0.1, 0.3, count),
        time_weight=random.uniform(0.7, 1.3, count),
        background_flow=random.uniform(0, 30, count),
        period_hours=0.5,
    )
    return solve(network, two_classes(demand, count)[:class_count], tolerance=1e-12)


def nudge(base, parameter, direction, step):
    if parameter != "demand":
        name = "fixed_cost" if parameter == "cost" else parameter
        return replace(
            base.network, **{name: getattr(base.network, name) + step * direction}
        ), base.classes
    parts = zip(base.classes, np.split(step * direction, len(base.classes)))
    return base.network, [
        replace(c, demand=replace(c.demand, trips=c.demand.trips + d)) for c, d in parts
    ]


def assert_matches(actual, expected):
    assert np.abs(actual - expected).max() <= 1e-4 * np.abs(expected).max() + 1e-9


@pytest.mark.parametrize(
    "parameter", ["capacity", "free_flow_time", "alpha", "beta", "cost", "toll", "demand"]
)
@pytest.mark.parametrize(
    ("function", "classes"), [("bpr", 1), ("bpr", 2), ("conical", 2), ("akcelik", 2), ("mixed", 2)]
)
def test_derivatives_match_central_differences(function, classes, parameter):
    base = tolled_case(function, classes)
    jacobian, random = base.jacobian(parameter), np.random.default_rng(0)
    direction = random.standard_normal(jacobian.shape[1])
    step = 2e-3 if parameter in ("capacity", "demand") else 2e-5
    up, down = (solve(*nudge(base, parameter, direction, s), start=base) for s in (step, -step))
    assert base.converged and up.converged and down.converged

    def slope(read):
        return (read(up) - read(down)) / (2 * step)

    def money(result):
        return result.class_welfare @ result.value_of_time / 60

    for of in ("flow", "cost"):
        operator, weights = base.jacobian(parameter, of), random.standard_normal(jacobian.shape[0])
        expected = slope(lambda result, of=of: getattr(result, of))
        assert_matches(operator @ direction, expected)
        assert_matches(operator.rmatvec(weights) @ direction, weights @ expected)
    if parameter != "demand":
        for measure, read in (
            ("minutes", lambda r: r.welfare),
            ("money", money),
            ("total", lambda r: money(r) + r.toll_revenue),
        ):
            assert_matches(base.welfare_gradient(parameter, measure) @ direction, slope(read))

    change = base.predict(*nudge(base, parameter, direction, step)).scaled(0.01)
    for name in (
        "class_flow",
        "class_cost",
        "time",
        "welfare",
        "toll_revenue",
        "vehicle_hours",
        "vehicle_km",
    ):
        assert_matches(
            getattr(change, f"{name}_change") / (0.01 * step),
            slope(lambda result, n=name: getattr(result, n)),
        )
    exact = (base.compare(up).row_welfare_change() - base.compare(down).row_welfare_change()) / (
        2 * step
    )
    assert_matches(change.row_welfare_change() / (0.01 * step), exact)
    row = np.flatnonzero(base.has_route)[0]
    pair = base.classes[0].demand.origin[row], base.classes[0].demand.destination[row]
    links, moved = change.pair_flow_change(*pair)
    assert_matches(
        moved / (0.01 * step), slope(lambda result: oracles.shares(result, *pair))[links]
    )


def test_second_order_welfare_is_exact_for_a_quadratic_model():
    network = Network([1, 1], [2, 2], [5, 5.5], length=2, alpha=0)
    base = solve(network, Demand(1, 2, 100), "quadratic", 1.0)
    change = base.predict(replace(network, free_flow_time=[6, 5.5]))
    # The first link has the share 1/2 + (c2 − c1)/8, so it loses 1/8 of the trips.
    assert change.welfare_first_order == pytest.approx(-100 * 0.5625)
    assert change.welfare_change == pytest.approx(-100 * (0.5625 - 0.0625))
    assert change.scaled(2).welfare_change == pytest.approx(-100 * (2 * 0.5625 - 4 * 0.0625))
    assert change.row_welfare_change(order=1) == pytest.approx([-56.25])


@pytest.mark.parametrize(
    ("function", "alpha", "at_capacity"),
    [
        ("bpr", 0.15, 2.3),
        ("conical", 4, 4.0),
        ("akcelik", 0.4, 2 + 15 * (8 * 0.4 / 800) ** 0.5),
        ("akcelik", 0, 2.0),
    ],
)
def test_delay_functions_have_their_textbook_values_and_integrals(function, alpha, at_capacity):
    curve = Congestion(Network([1], [2], 2.0, 800, alpha=alpha, delay_function=function))
    assert_allclose([curve.time(np.array([v]))[0] for v in (0.0, 800.0)], [2, at_capacity])
    area = quad(lambda v: curve.cost(np.array([v]))[0], 0, 1100, points=[800], epsabs=1e-9)[0]
    assert curve.integral(np.array([1100.0]))[0] == pytest.approx(area, rel=1e-9)
