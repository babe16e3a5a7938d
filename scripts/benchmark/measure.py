"""One measurement, in a process of its own so that its peak memory is its own. Prints JSON."""

from __future__ import annotations

import json
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ...engine import Equilibrium, Network, solve
from ...engine.analysis.accuracy import relative_error
from ...engine.geometry.shapes import Shapes
from ...engine.inputs import Options, check_inputs
from ...engine.inputs.tables.table import Table
from ...engine.results.files.geopackage import write_geopackage
from ...engine.results.maps.styles import StyledTable
from ...engine.solver.backend import choose_backend
from .cases import random_pairs, read_case, reference_errors
from .cold_solve import peak_megabytes


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def busy_links(base: Equilibrium, count: int) -> np.ndarray:
    """Draw from the busiest 5% of the links that take time and join no centroid."""
    network = base.network
    is_road = (
        (network.free_flow_time > 0)
        & ~np.isin(network.from_node, network.centroids)
        & ~np.isin(network.to_node, network.centroids)
    )
    busiest = np.argsort(-np.round(base.flow, 1) * is_road, kind="stable")[
        : max(is_road.sum() // 20, count)
    ]
    return np.random.default_rng(0).choice(np.sort(busiest), count, replace=False)


def slower(network: Network, link: int) -> Network:
    return replace(
        network,
        free_flow_time=network.free_flow_time
        * np.where(np.arange(network.link_count) == link, 1.1, 1),
    )


def solve_only(case: str, backend: str) -> dict[str, float]:
    return _solve(case, backend)[0]


def _solve(case: str, backend: str = "compiled") -> tuple[dict[str, float], Equilibrium]:
    network, demand = read_case(case)
    choose_backend(backend)
    seconds, base = timed(lambda: solve(network, demand, backend=backend, threads=2))
    flow_error, welfare_error = reference_errors(case, base.flow, base.welfare)
    if not (
        base.converged and base.relative_gap <= 1e-6 and flow_error < 1e-5 and welfare_error < 1e-6
    ):
        raise ArithmeticError(
            f"{case}: {base.status} Flow error {flow_error:.1e}, welfare error {welfare_error:.1e}"
        )
    return {"solve": seconds, "flow_error": flow_error, "welfare_error": welfare_error}, base


def many_pairs(count: str) -> dict[str, float]:
    network, trips = random_pairs(int(count))
    choose_backend("compiled")
    seconds, base = timed(lambda: solve(network, trips, backend="compiled", threads=2))
    if not (base.converged and base.relative_gap <= 1e-6):
        raise ArithmeticError(base.status)
    figures = {"Solve, seconds": seconds, "Peak memory, MB": peak_megabytes()}
    scenario = slower(network, busy_links(base, 1)[0])
    figures["First click, seconds"], change = timed(lambda: base.predict(scenario))
    figures["Its error estimate, seconds"] = timed(change.estimate_error)[0]
    return {**figures, "Peak memory with both, MB": peak_megabytes()}


def paper_experiment() -> dict[str, float]:
    """10% more free-flow time on each of 20 busy links of berlin-8046, one at a time."""
    figures, base = _solve("berlin-8046")
    # Tighter than usual, so that the solver's own error is not counted against the prediction.
    exact_base = solve(base.network, base.classes, start=base, tolerance=1e-10)
    base.prepare()
    rows = []
    for link in busy_links(base, 20):
        network = slower(base.network, link)
        click, change = timed(partial(base.predict, network))
        warm = timed(partial(solve, network, base.classes, start=base))[0]
        exact = exact_base.compare(solve(network, base.classes, start=exact_base))
        error = relative_error(change.flow_change, exact.flow_change)
        estimate = change.estimate_error()
        is_close = error / 1.5 <= estimate <= 1.5 * error
        rows.append(
            (error, abs(change.welfare_change / exact.welfare_change - 1), is_close, click, warm)
        )
    flow, welfare, close, clicks, warms = np.array(rows).T
    seconds, uncertain = timed(lambda: base.uncertainty("capacity", cv=0.1))
    moves = uncertain.std > 0.01
    return {
        "median flow error, %": 100 * np.median(flow),
        "worst flow error, %": 100 * flow.max(),
        "median welfare error, %": 100 * np.median(welfare),
        "worst welfare error, %": 100 * welfare.max(),
        "estimates within a factor of 1.5, of 20": close.sum(),
        "speed-up over a cold solve": figures["solve"] / np.median(clicks),
        "speed-up over a warm solve": np.median(warms / clicks),
        "uncertainty in all capacities, s": seconds,
        "its median sampling error, %": 100
        * np.median(uncertain.sampling_error[moves] / uncertain.std[moves]),
    }


def write_grid(path: Path, links: int) -> None:
    """Write a grid of two-way streets with no node ids, and four zones."""
    size = round((links / 4) ** 0.5)
    xy = 100.0 * np.indices((size, size)).reshape(2, -1).T + (500_000, 5_000_000)
    start, end = np.vstack([xy, xy]), np.vstack([xy + np.array([100, 0]), xy + np.array([0, 100])])
    columns = {"speed": np.full(len(start), "50 km/h"), "capacity": np.full(len(start), 900.0)}
    roads = Table.of("roads", columns, Shapes.straight_lines(start, end, "EPSG:32632"))
    zones = Table.of(
        "zones",
        {"zone": np.arange(4)},
        Shapes.points(xy[[0, 5, 5 * size, 5 * size + 5]], "EPSG:32632"),
    )
    write_geopackage(path, [StyledTable(roads, ""), StyledTable(zones, "")])


def reading(links: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "grid.gpkg"
        trips = {"origin": [0, 1], "destination": [3, 2], "trips": [9, 9]}
        write_grid(path, int(links))
        seconds, checked = timed(lambda: check_inputs(path, trips, path, Options(split="yes")))
    return {"links": checked.require_model().network.link_count, "seconds": seconds}


if __name__ == "__main__":
    measures: list[Any] = [
        solve_only,
        many_pairs,
        paper_experiment,
        reading,
    ]
    print(
        json.dumps({measure.__name__: measure for measure in measures}[sys.argv[1]](*sys.argv[2:]))
    )
