"""Measurements of the studies that build on a solve. Prints JSON."""

from __future__ import annotations

import json
import sys

from ...engine.equilibrium import solve
from ...engine.fitting.calibration import calibrate
from ...engine.fitting.matrix_estimation import estimate_demand
from ...engine.inputs.count_table import read_counts
from ...engine.solver.backend import choose_backend
from .cases import SHARED, read_case, roanoke
from .measure import peak_megabytes, timed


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


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
