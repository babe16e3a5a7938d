"""Whether the trips fit the roads, and the solve fits in memory."""

from __future__ import annotations

import ctypes
import os
import sys
from dataclasses import replace

import numpy as np

from ...formatting import fixed
from ...monitor import Monitor
from ...solver.backend import expected_backend
from ...solver.pairs import Pairs
from ...solver.problem import Problem
from ...solver.routes import Effort
from ..findings import ERROR, NOTE, WARNING, Report

NO_ROAD_IS_USED = (
    "No road carries any traffic: every trip goes from connector to connector. Check the CRS of "
    "the roads and the zones, or use fewer connectors a zone."
)
_SAMPLED_PAIRS = 24
# Working space in bytes, and the multiple of the routes' size that the base, one scenario and
# their factors take. Both were fitted to the benchmark's cases.
_MEMORY_NEEDS = {"compiled": (400e6, 4), "portable": (800e6, 9)}


def check_size(problem: Problem, is_road: np.ndarray, report: Report, monitor: Monitor) -> None:
    """Route a sample of pairs, to see if the trips fit the roads and the solve fits in memory."""
    network, empty = problem.network, np.zeros(problem.network.link_count)
    knee = problem.congestion.knee_flow()
    limited = np.isfinite(knee) & ~network.closed
    demanded_km = route_bytes = 0.0
    may_use_roads = not any(len(part.loader.pairs.key) for part in problem.classes)
    for part in problem.classes:
        pairs = part.loader.pairs
        if not len(pairs.key):
            continue
        picked = np.unique(np.linspace(0, len(pairs.key) - 1, _SAMPLED_PAIRS).astype(int))
        sample = Pairs.of(
            pairs.graph,
            pairs.key[picked],
            pairs.trips[picked],
            problem.backend.most_pairs(pairs.graph),
        )
        cost = part.routing_cost(problem.congestion.cost(empty))
        loading = replace(part.loader, pairs=sample).load(
            cost, None, Effort(1e-2, (0.2, 0.5, 1.0), False), monitor
        )
        may_use_roads |= bool(loading.flow[is_road].any()) or len(picked) < len(pairs.key)
        expansion = part.car_equivalents * pairs.trips.sum() / sample.trips.sum()
        demanded_km += expansion * (loading.flow * network.length)[limited].sum()
        sample_bytes = sum(column.nbytes for routes in loading.routes for column in routes)
        route_bytes += sample_bytes * len(pairs.key) / len(picked)

    if not may_use_roads and not report.has_errors:
        report.add(ERROR, "nothing to assign", NO_ROAD_IS_USED)
    offered_km = (knee[limited] * network.length[limited]).sum()
    if demanded_km > offered_km > 0:
        message = (
            "Even spread evenly over all roads, the trips are "
            f"{fixed(demanded_km / offered_km, 1)} "
            "times the flow at which travel times double. If the demand is for more than an "
            "hour, set the capacity factor or the scale factor."
        )
        report.add(WARNING, "units", message)
    _check_memory(route_bytes, report)


def _check_memory(route_bytes: float, report: Report) -> None:
    backend, memory = expected_backend(), physical_memory()
    working_space, multiple = _MEMORY_NEEDS[backend]
    needed_bytes = working_space + multiple * route_bytes
    needed = (
        f"With the {backend} solver, the solve and its what-if questions will need about "
        f"{fixed(needed_bytes / 1e9, 1)} GB of memory"
    )
    if needed_bytes > 0.8 * memory:
        remedy = "Merge zones, drop the smallest pairs, or lower the spread."
        if backend == "portable":
            remedy += " The compiled solver needs about half as much."
        report.add(
            WARNING,
            "memory",
            f"{needed}, and this machine has {fixed(memory / 1e9, 1)} GB. {remedy}",
        )
    elif needed_bytes > 2e9:
        report.add(NOTE, "memory", f"{needed}.")


def physical_memory() -> float:
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 if known else float("inf")
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
