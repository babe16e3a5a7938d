"""Time AequilibraE on a case in an .npz file. Runs in a venv of its own, and prints JSON."""

from __future__ import annotations

import json
import resource
import sys
import time

import numpy as np
import pandas
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass


def main(path: str, gap: str) -> None:
    case = np.load(path)
    zones = np.unique(np.concatenate([case["origin"], case["destination"], case["centroids"]]))
    graph = Graph()
    graph.network = pandas.DataFrame(
        {
            "link_id": np.arange(1, len(case["from_node"]) + 1),
            "a_node": case["from_node"],
            "b_node": case["to_node"],
            "direction": 1,
            # It refuses zero times, and powers below 1.
            "time": np.maximum(case["free_flow_time"], 1e-4),
            "capacity": case["capacity"],
            "alpha": case["alpha"],
            "beta": np.maximum(case["beta"], 1),
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(bool(len(case["centroids"])))
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrices[:] = 0
    cells = np.searchsorted(zones, case["origin"]), np.searchsorted(zones, case["destination"])
    matrix.matrices[cells[0], cells[1], 0] = case["trips"] * (cells[0] != cells[1])
    matrix.computational_view(["trips"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, matrix)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(2)
    assignment.max_iter, assignment.rgap_target = 10_000, float(gap)
    start = time.perf_counter()
    assignment.execute()
    seconds = time.perf_counter() - start
    if not assignment.assignment.rgap <= float(gap):
        sys.exit(f"AequilibraE stopped at a gap of {assignment.assignment.rgap}")
    print(
        json.dumps(
            {"solve": seconds, "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
