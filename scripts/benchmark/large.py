"""Measurements of large models: thinning, a cluster, reopening and the Jacobian. Prints JSON."""

from __future__ import annotations

import json
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import numpy as np

from ...engine.analysis.focused_answer import first_answer, prepare_answers
from ...engine.equilibrium import point_of, solve
from ...engine.inputs import read_model
from ...engine.inputs.checked_model import Model
from ...engine.inputs.tables.matrix import Matrix
from ...engine.model.columns import Label
from ...engine.monitor import UNWATCHED, Monitor
from ...engine.results import open_run, save_run
from ...engine.results.files.jacobian_file import JacobianExport
from ...engine.solver.backend import choose_backend
from ...engine.study.run import Run
from ...engine.study.solving import solve_model
from .cases import SHARED, random_pairs, read_case
from .cold_solve import peak_megabytes
from .measure import busy_links, timed


def _telling() -> Monitor:
    said = [""]

    def tell(_: float, text: str) -> None:
        if text != said[0]:
            said[0] = text
            print(time.strftime("%X"), text, file=sys.stderr, flush=True)

    return Monitor(tell)


def regional(spread: str, backend: str = "compiled", keep: str = "") -> dict[str, float]:
    """Chicago regional, thinned. The time counts from the matrix in memory."""
    demand = read_case("chicago-regional")[1]
    zones: list[Label] = list(range(1, int(demand.origin.max()) + 1))
    matrix = Matrix("gravity", zones, demand.origin - 1, demand.destination - 1, demand.trips)
    options = {"length_unit": "mi", "toll": "none", "thin": "yes", "spread": float(spread)}
    choose_backend(backend)
    thinning, model = timed(
        lambda: read_model(SHARED / "data" / "chicago-regional", matrix, **options)
    )
    seconds, run = timed(lambda: solve_model(model, monitor=_telling(), backend=backend))
    if not (run.base.converged and run.model.thinning):
        raise ArithmeticError(run.base.status)
    figures = {
        "Reading and thinning, s": thinning,
        "Solve with its sampling error, s": seconds,
        "Iterations": run.base.iterations,
        "Pairs": run.model.thinning.kept_count,
        "Sampling error, %": 100 * run.model.thinning.error,
        "Peak memory, MB": peak_megabytes(),
    }
    network, point = run.model.network, point_of(run.base)
    figures["Preparing, s"] = timed(partial(prepare_answers, point, UNWATCHED))[0]
    closures = (
        replace(network, closed=np.arange(network.link_count) == link)
        for link in busy_links(run.base, 5)
    )
    answers = [partial(first_answer, point, n, run.base.classes, UNWATCHED) for n in closures]
    figures["First answer, s"] = soon = float(np.median([timed(each)[0] for each in answers]))
    figures["First answer, times as fast"] = seconds / soon
    with tempfile.TemporaryDirectory() as folder:
        save_run(run, path := Path(keep or f"{folder}/run.gpkg"))
        figures["Saved result, MB"] = path.stat().st_size / 1e6
        figures["Reopening, s"] = timed(lambda: open_run(path, backend=backend))[0]
    return figures


def cluster(pairs: str) -> dict[str, float]:
    """Two workers of one thread each."""
    from distributed import Client, LocalCluster

    case = random_pairs(int(pairs))
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as local,
        Client(local) as client,
    ):
        solve(*random_pairs(600), scheduler=local.scheduler_address)
        sent = -_loopback_bytes()
        seconds, base = timed(lambda: solve(*case, scheduler=local.scheduler_address))
        sent += _loopback_bytes()
        figures = {
            "Solve on two workers, s": seconds,
            "Larger worker, MB": max(client.run(peak_megabytes).values()),
            "Client and scheduler, MB": peak_megabytes(),
            "Sent in all, MB": sent / 1e6,
            "Iterations of the whole matrix": base.iterations,
        }
    seconds, here = timed(lambda: solve(*case, threads=2))
    difference = np.abs(here.flow - base.flow).sum() / here.flow.sum()
    return {
        **figures,
        "On two threads, s": seconds,
        "Their memory, MB": peak_megabytes(),
        "Difference in flows": difference,
    }


def _loopback_bytes() -> int:
    import psutil

    return int(psutil.net_io_counters(pernic=True)["lo"].bytes_sent)


def whole_jacobian() -> dict[str, float]:
    """Solving column by column is timed on 100 columns, and scaled up."""
    base = solve(*read_case("berlin-8046"))
    count = base.network.link_count
    run = Run(cast(Model, SimpleNamespace(network=base.network)), base)
    seconds, _ = timed(lambda: sum(len(block) for block in JacobianExport(run, "cost").blocks()))
    memory = peak_megabytes()
    preparing = timed(base.prepare)[0]
    units = np.zeros((count, 100))
    units[np.linspace(0, count - 1, 100).astype(int), range(100)] = 1
    by_columns = preparing + count / 100 * timed(lambda: base.jacobian("cost").rmatmat(units))[0]
    return {"One factorisation, s": seconds, "Its memory, MB": memory, "By columns, s": by_columns}


def many_zones() -> dict[str, float]:
    """Read and thin a full matrix of 10,000 zones, which are nodes of berlin-center."""
    import h5py

    network = read_case("berlin-center")[0]
    nodes = np.setdiff1d(network.from_node, network.centroids)[:10_000]
    roads = {name: getattr(network, name) for name in ("from_node", "to_node", "capacity")}
    roads.update(time_min=network.free_flow_time, length_km=network.length)
    with tempfile.TemporaryDirectory() as folder:
        with h5py.File(path := f"{folder}/trips.omx", "w") as file:
            file["lookup/zone"] = nodes
            cells = file.create_dataset("data/trips", (len(nodes),) * 2, "f8")
            for row in range(0, len(nodes), 100):
                cells[row : row + 100] = np.random.default_rng(row).lognormal(
                    -7, 1, (100, len(nodes))
                )
        seconds, model = timed(
            lambda: read_model(roads, path, direction="one_way", through_zones="allow")
        )
    kept = len(model.classes[0].demand.trips)
    return {"Seconds": seconds, "Peak memory, MB": peak_megabytes(), "Cells kept": kept}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
