"""The tables of arXiv 2409.08347."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import shared

from purc_traffic.engine import Demand, Network, solve

pytestmark = pytest.mark.usefixtures("backend")


def assert_as_printed(actual, printed):
    assert_allclose(actual, printed, rtol=0, atol=0.002)


@pytest.fixture
def five():
    case = shared.paper()["five_nodes"]
    names = "from_node", "to_node", "free_flow_time", "capacity", "length", "alpha", "beta"
    network = Network(**{name: case[name] for name in names})
    demand = Demand(case["origin"], case["destination"], case["trips"])
    return case, solve(network, demand, perturbation=case["perturbation"], spread=case["spread"])


def test_five_node_flows(five):
    case, base = five
    assert base.converged
    assert_as_printed(base.flow, case["flow"])


@pytest.mark.parametrize("parameter", ["capacity", "free_flow_time"])
def test_five_node_jacobian_and_scenario(five, parameter):
    case, base = five
    assert_as_printed(base.jacobian(parameter) @ np.eye(8), case[f"jacobian_{parameter}"])
    values = getattr(base.network, parameter) * np.array([1.05] + [1] * 7)
    changed = replace(base.network, **{parameter: values})
    table = case[f"first_link_{parameter}_plus_5_percent"]
    assert_as_printed(base.flow + base.predict(changed).flow_change, table["predicted"])
    assert_as_printed(solve(changed, base.classes[0].demand, start=base).flow, table["exact"])


def test_deviations_and_correlations(five):
    case, base = five
    result = base.uncertainty("capacity", cv=0.2)
    assert_as_printed(result.std, case["capacity_cv_0.2"]["flow_std"])
    assert_as_printed(
        [result.correlation(link) for link in range(8)], case["capacity_cv_0.2"]["correlation"]
    )


def test_monte_carlo_agrees_at_a_small_cv(five):
    _, base = five
    # Whitened draws have exactly the stated covariance, so few are needed.
    draws = np.random.default_rng(1).standard_normal((40, 8))
    draws = np.vstack([draws, -draws])
    draws = draws @ np.linalg.inv(np.linalg.cholesky(draws.T @ draws / len(draws))).T
    capacities = base.network.capacity * (1 + 0.01 * draws)
    flows = np.array(
        [
            solve(replace(base.network, capacity=c), base.classes, start=base).flow
            for c in capacities
        ]
    )
    result = base.uncertainty("capacity", cv=0.01)
    assert_allclose(flows.std(axis=0), result.std, rtol=0.005, atol=1e-9)
    sampled = [np.corrcoef(flows[:, 0], column)[0, 1] for column in capacities.T]
    assert_allclose(sampled, result.correlation(0), atol=0.005)


def test_complements():
    case = shared.paper()["complements"]
    network = Network(
        case["from_node"], case["to_node"], case["cost"], length=case["length"], alpha=0
    )
    base = solve(
        network,
        Demand(case["origin"], case["destination"], 1),
        case["perturbation"],
        case["spread"],
    )
    assert_as_printed(base.flow, case["flow"])
    assert_as_printed(base.jacobian("cost") @ np.eye(7), case["jacobian_cost"])
