"""Measurements of the studies that build on a solve. Prints JSON."""

from __future__ import annotations

import json
import sys
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...engine.analysis.accuracy import relative_error
from ...engine.design.optimisation import optimise
from ...engine.equilibrium import Equilibrium, point_of, solve
from ...engine.fitting.calibration import calibrate
from ...engine.fitting.matrix_estimation import estimate_demand
from ...engine.inputs.side_tables.counts import read_counts
from ...engine.model.network import Network
from ...engine.model.turns import Turns, movements
from ...engine.solver.backend import choose_backend
from ...engine.solver.junctions import neighbours
from ...engine.solver.shortest import cost_matrix
from .cases import SHARED, read_case, roanoke
from .cold_solve import peak_megabytes
from .measure import busy_links, timed


def fitting() -> dict[str, float]:
    model = roanoke()
    counts = read_counts(SHARED / "data" / "roanoke" / "counts.csv", model).counts
    choose_backend()
    cold, base = timed(lambda: solve(model.network, model.classes))
    first, spread = timed(lambda: calibrate(base, counts))
    second, matrix = timed(lambda: estimate_demand(spread.equilibrium, counts))
    return {
        "Cold solve, s": cold,
        "Calibration's solves": spread.solves,
        "Both fits with their folds, in cold solves": (first + second) / cold,
        "RMSE, calibrated": spread.fitted.rmse_percent,
        "RMSE, estimated": matrix.fitted.rmse_percent,
        "The same on counts left out": matrix.held_out.rmse_percent,
        "Change in the total, %": matrix.changes[0].value,
    }


def first_matrix() -> dict[str, float]:
    seconds, (_, demand) = timed(lambda: read_case("chicago-regional"))
    return {
        "Seconds": seconds,
        "Peak memory, MB": peak_megabytes(),
        "Pairs": len(demand.trips),
        "Trips": demand.trips.sum(),
    }


def _scenarios(base: Equilibrium, links: int) -> dict[str, list[Network]]:
    network = base.network
    marks = [np.arange(network.link_count) == link for link in busy_links(base, links)]
    return {
        "half the capacity": [replace(network, capacity=network.capacity / (1 + m)) for m in marks],
        "twice the time": [
            replace(network, free_flow_time=network.free_flow_time * (1 + m)) for m in marks
        ],
        "a closure": [replace(network, closed=m) for m in marks],
        "a new road": [_with_bypass(base, link) for link in busy_links(base, links // 2)],
    }


def _with_bypass(base: Equilibrium, link: int) -> Network:
    """Add a two-way road beside eight links of the busiest route, which takes 70% of their time."""
    network, route = base.network, [link]
    tail, head = network.ends
    for _ in range(7):
        is_onward = (tail == head[route[-1]]) & ~np.isin(head, tail[route])
        is_onward &= ~np.isin(network.to_node, network.centroids)
        route += [int((base.flow * is_onward + is_onward).argmax())] * bool(is_onward.any())
    ends = np.array([network.from_node[link], network.to_node[route[-1]]], object)
    time, km = (0.7 * values[route].sum() for values in (network.free_flow_time, network.length))
    return network.with_copies(
        np.array([link, link]),
        ["new:AB", "new:BA"],
        from_node=ends,
        to_node=ends[::-1],
        free_flow_time=time,
        length=km,
    )


def focused(case: str, spread: str, links: str = "20") -> dict[str, float]:
    base = solve(*read_case(case), spread=float(spread), tolerance=1e-8)
    base.prepare()
    figures, missed = {}, 0
    for kind, networks in _scenarios(base, int(links)).items():
        rows = []
        for network in networks:
            answer = base.approximate(network)
            exact = base.compare(solve(network, base.classes, start=base, tolerance=1e-7))
            error = relative_error(answer.flow_change, exact.flow_change, 1e-7 * base.flow.sum())
            missed += error > 0.15 and answer.accuracy().is_reliable
            rows.append((error, abs(answer.welfare_change / exact.welfare_change - 1)))
        flow, welfare = 100 * np.array(rows).T
        figures[f"{kind}: median error in flows, %"] = np.median(flow)
        figures[f"{kind}: worst error in flows, %"] = flow.max()
        figures[f"{kind}: median error in welfare, %"] = np.median(welfare)
    return {**figures, "Errors above 15% that the check missed": float(missed)}


def focused_speed(backend: str) -> dict[str, float]:
    base = solve(*read_case("berlin-center"), backend=backend)
    base.prepare()
    seconds = np.array(
        [
            (
                timed(partial(base.approximate, n))[0],
                timed(partial(solve, n, base.classes, start=base))[0],
            )
            for n in _scenarios(base, 5)["a closure"]
        ]
    )
    quick, exact = np.median(seconds, axis=0)
    return {"Focused closure, s": quick, "Exact closure, s": exact, "Times as fast": exact / quick}


def turns() -> dict[str, float]:
    network, demand = read_case("berlin-center")
    (tail, head), random = network.ends, np.random.default_rng(0)
    is_junction = np.diff(neighbours(network).indptr) > 2
    first, second = movements(tail, head, is_junction)
    first, second = (links[tail[first] != head[second]] for links in (first, second))
    order = random.permutation(len(first))
    one_at_each = order[np.unique(head[first[order]], return_index=True)[1]]
    banned = random.choice(one_at_each, len(one_at_each) // 50, replace=False)
    cases = {
        "Bans at 2% of the junctions": Turns(first[banned], second[banned]),
        "Penalties at every junction": Turns(first, second, random.uniform(0, 0.25, len(first))),
    }
    choose_backend()
    plain = timed(lambda: solve(network, demand))[0]
    figures = {"Plain solve, s": plain}
    for name, each in cases.items():
        seconds, base = timed(partial(solve, replace(network, turns=each), demand))
        point_of(base)
        figures[f"{name}, in plain solves"] = seconds / plain
    return figures


def tolls() -> dict[str, float]:
    """The cordon is round the fifth of the nodes that are nearest to the busiest link."""
    choose_backend()
    cold, base = timed(partial(solve, *read_case("berlin-center")))
    (tail, head), nodes = base.network.ends, len(base.network.node_index)
    km = dijkstra(
        cost_matrix(tail, head, base.network.length, nodes), False, head[base.flow.argmax()]
    )
    is_inside = km < np.quantile(km[np.isfinite(km)], 0.2)
    delay = base.flow * (base.time - base.network.free_flow_time)
    figures = {"Cold solve, s": cold}
    for name, links, form in (
        ("One cordon toll", np.flatnonzero(~is_inside[tail] & is_inside[head]), "one"),
        ("50 tolls", np.argsort(-delay)[:50], "each"),
    ):
        seconds, best = timed(partial(optimise, base, "toll", links, (0, 5), form=form))
        figures[f"{name}, in cold solves"] = seconds / cold
        figures[f"{name}: trials"] = best.solves
        figures[f"{name}: % of the best possible"] = 100 * best.share_of_best
    return figures


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
