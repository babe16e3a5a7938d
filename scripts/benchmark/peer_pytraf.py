"""Time pytraf on a case in an .npz file. Runs in a venv of its own, and prints JSON."""

from __future__ import annotations

import json
import resource
import sys
import time

import numpy as np
import pytraf


def main(path: str, gap: str) -> None:
    case = np.load(path)
    nodes = int(max(case["from_node"].max(), case["to_node"].max())) + 1
    network = pytraf.Network(
        nodes,
        case["from_node"],
        case["to_node"],
        case["free_flow_time"],
        np.clip(case["capacity"], 1e-9, 1e12),
        case["alpha"],
        np.maximum(case["beta"], 1),
        np.isin(np.arange(nodes), case["centroids"]),
    )
    demand = pytraf.Demand(nodes, case["origin"], case["destination"], case["trips"])
    start = time.perf_counter()
    result = network.assign(demand, gap=float(gap), max_iter=10_000, threads=2)
    seconds = time.perf_counter() - start
    if not result.converged:
        sys.exit(f"pytraf stopped at a gap of {result.relative_gap}")
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps({"solve": seconds, "memory": memory}))


if __name__ == "__main__":
    main(*sys.argv[1:])
