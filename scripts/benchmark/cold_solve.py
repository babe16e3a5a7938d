"""Time cold solves with whichever release is first on the path. Prints JSON."""

from __future__ import annotations

import json
import statistics
import sys
import time
from pathlib import Path

from purc_traffic.engine import solve
from purc_traffic.engine.solver.backend import choose_backend
from purc_traffic.scripts.benchmark.cases import read_case

_ENOUGH_SECONDS, _MOST_RUNS = 20, 7


def peak_megabytes() -> float:
    """``getrusage`` would count the memory of the process that started this one."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


def cold_solves(case: str, backend: str, spread: str) -> dict[str, float]:
    """The memory is what the first solve adds to that of the program and its inputs."""
    network, demand = read_case(case)
    choose_backend(backend)
    before, seconds, added = peak_megabytes(), list[float](), list[float]()
    while sum(seconds) < _ENOUGH_SECONDS and len(seconds) < _MOST_RUNS:
        start = time.perf_counter()
        if not solve(network, demand, spread=float(spread), backend=backend, threads=2).converged:
            raise ArithmeticError(f"{case} did not converge.")
        seconds.append(time.perf_counter() - start)
        added.append(peak_megabytes() - before)
    return {"solve": statistics.median(seconds), "memory": added[0]}


if __name__ == "__main__":
    print(json.dumps(cold_solves(*sys.argv[1:])))
