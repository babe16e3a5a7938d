"""Whether the trips fit the roads, and the solve fits in memory."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...formatting import fixed
from ...monitor import Monitor
from ...solver.backend import expected_backend
from ...solver.loading import Loading
from ...solver.pairs import Pairs
from ...solver.problem import ClassProblem, Problem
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


def _sampled_loadings(problem: Problem, monitor: Monitor) -> Iterator[tuple[ClassProblem, Loading]]:
    free = problem.congestion.cost(np.zeros(problem.network.element_count))
    for part in problem.classes:
        pairs = part.loader.pairs
        if len(pairs.key):
            picked = np.unique(np.linspace(0, len(pairs.key) - 1, _SAMPLED_PAIRS).astype(int))
            sizes = problem.backend.batch_sizes(pairs.graph)
            sample = Pairs.of(pairs.graph, pairs.key[picked], pairs.trips[picked], sizes)
            loader, effort = (
                replace(part.loader, pairs=sample),
                Effort(1e-2, (0.2, 0.5, 1.0), False),
            )
            yield part, loader.load(part.routing_cost(free), None, effort, monitor)


def _route_bytes(part: ClassProblem, sample: Loading) -> float:
    sample_bytes = sum(column.nbytes for routes in sample.routes for column in routes)
    return sample_bytes * len(part.loader.pairs.key) / len(sample.pairs.key)


def route_bytes_of(problem: Problem, monitor: Monitor) -> float:
    return sum(_route_bytes(*each) for each in _sampled_loadings(problem, monitor))


def _needed_bytes(route_bytes: float) -> float:
    working_space, multiple = _MEMORY_NEEDS[expected_backend()]
    return working_space + multiple * route_bytes


def fits_in_memory(route_bytes: float) -> bool:
    return _needed_bytes(route_bytes) <= 0.8 * physical_memory()


def check_size(problem: Problem, is_road: np.ndarray, report: Report, monitor: Monitor) -> None:
    """Route a sample of pairs, to see if the trips fit the roads and the solve fits in memory."""
    network, links = problem.network, slice(problem.network.link_count)
    knee = problem.congestion.knee_flow()[links]
    limited = np.isfinite(knee) & ~network.closed
    demanded_km = route_bytes = 0.0
    may_use_roads = not any(len(part.loader.pairs.key) for part in problem.classes)
    for part, loading in _sampled_loadings(problem, monitor):
        pairs, sample = part.loader.pairs, loading.pairs
        may_use_roads |= bool(loading.flow[links][is_road].any()) or len(sample.key) < len(
            pairs.key
        )
        expansion = part.car_equivalents * pairs.trips.sum() / sample.trips.sum()
        demanded_km += expansion * (loading.flow[links] * network.length)[limited].sum()
        route_bytes += _route_bytes(part, loading)

    if not may_use_roads and not report.has_errors:
        report.add(ERROR, "nothing to assign", NO_ROAD_IS_USED)
    offered_km = (knee[limited] * network.length[limited]).sum()
    if demanded_km > offered_km > 0:
        period = "give the modelled period and " * (network.period_hours == 1)
        message = (
            "The trips do not fit the roads. Even spread evenly, they are "
            f"{fixed(demanded_km / offered_km, 1)} times the flow at which travel times double. "
            f"If the capacities are for an hour and the trips for longer, {period}set the capacity "
            "factor: about 10 for a day."
        )
        report.add(WARNING, "units", message)
    _check_memory(route_bytes, report)


def _check_memory(route_bytes: float, report: Report) -> None:
    backend, memory = expected_backend(), physical_memory()
    needed_bytes = _needed_bytes(route_bytes)
    needed = (
        f"With the {backend} solver, the solve and its what-if questions will need about "
        f"{fixed(needed_bytes / 1e9, 1)} GB of memory"
    )
    if not fits_in_memory(route_bytes):
        remedy = "Thin the matrix, allow a larger sampling error, or lower the spread."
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
