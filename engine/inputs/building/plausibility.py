"""Warnings about input that is valid but probably in the wrong units, or too large to solve."""

from __future__ import annotations

import ctypes
import os
import sys
from dataclasses import replace

import numpy as np

from ...formatting import figure
from ...monitor import Monitor
from ...solver.backend import expected_backend
from ...solver.pairs import Pairs
from ...solver.problem import Problem
from ...solver.routes import Effort
from ..findings import NOTE, WARNING, Report
from ..options import GEOMETRY, NONE
from ..tables.numbers import KM, MINUTES
from .links import Links

_PLAUSIBLE_KM_PER_HOUR = (8, 140)
_SAMPLED_PAIRS = 24
# Working space in bytes, and the multiple of the routes' size that the base, one scenario and
# their factors take. Both were fitted to the benchmark's cases.
_MEMORY_NEEDS = {"compiled": (400e6, 4), "portable": (800e6, 9)}


def median_speed(links: Links) -> float:
    length, time = links.values["length"], links.values.get("free_flow_time", 0.0)
    moving = (length > 0) & (time > 0) & links.is_open
    return (
        float(np.median(60 * length[moving] / np.asarray(time)[moving])) if moving.any() else np.nan
    )


def check_units(links: Links, report: Report) -> None:
    options, (slowest, fastest) = links.reader.options, _PLAUSIBLE_KM_PER_HOUR
    both = (links.values["length"] > 0) & (links.measured_km > 0)
    if options.length != GEOMETRY and links.crs and both.any():
        ratio = np.median(links.values["length"][both] / links.measured_km[both])
        if not 0.77 < ratio < 1.3:
            fitting = [
                u for u, km in KM.items() if 0.77 < ratio * km / KM[options.length_unit] < 1.3
            ]
            remedy = (
                f"It agrees in {fitting[0]}: set that unit."
                if fitting
                else "Check its unit, and the CRS."
            )
            message = (
                f"Read in {options.length_unit}, the length “{options.length}” is typically "
                f"{figure(ratio)} times that of the geometry. {remedy}"
            )
            report.add(WARNING, "units", message)
    toll = links.values.get("toll", np.zeros(1))
    if toll.any():
        minutes = figure(60 * toll.max() / options.value_of_time)
        message = (
            f"The highest toll is {figure(toll.max())}, which weighs as much as {minutes} minutes "
            "at this value of time."
        )
        report.add(NOTE, "units", message)
    speed = median_speed(links)
    if speed < slowest or speed > fastest:
        remedy = "Check the units of length, time and speed."
        if options.time != NONE:
            per_minute = speed * MINUTES[options.time_unit]
            fitting = [unit for unit, minutes in MINUTES.items() if 15 < per_minute / minutes < 110]
            remedy += (
                f" With times in {fitting[0]} it would be {per_minute / MINUTES[fitting[0]]:.0f} "
                "km/h."
                if fitting
                else ""
            )
        report.add(
            WARNING, "units", f"The median free-flow speed is {figure(speed)} km/h. {remedy}"
        )


def check_size(problem: Problem, report: Report, monitor: Monitor) -> None:
    """Route a sample of pairs, to see if the trips fit the roads and the solve fits in memory."""
    network, empty = problem.network, np.zeros(problem.network.link_count)
    knee = problem.congestion.knee_flow()
    limited = np.isfinite(knee) & ~network.closed
    demanded_km = route_bytes = 0.0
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
        expansion = part.car_equivalents * pairs.trips.sum() / sample.trips.sum()
        demanded_km += expansion * (loading.flow * network.length)[limited].sum()
        sample_bytes = sum(column.nbytes for routes in loading.routes for column in routes)
        route_bytes += sample_bytes * len(pairs.key) / len(picked)

    offered_km = (knee[limited] * network.length[limited]).sum()
    if demanded_km > offered_km > 0:
        message = (
            f"Even spread evenly over all roads, the trips are {demanded_km / offered_km:,.1f} "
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
        f"{needed_bytes / 1e9:,.1f} GB of memory"
    )
    if needed_bytes > 0.8 * memory:
        remedy = "Merge zones, drop the smallest pairs, or lower the spread."
        if backend == "portable":
            remedy += " The compiled solver needs about half as much."
        report.add(
            WARNING, "memory", f"{needed}, and this machine has {memory / 1e9:,.1f} GB. {remedy}"
        )
    elif needed_bytes > 2e9:
        report.add(NOTE, "memory", f"{needed}.")


def physical_memory() -> float:
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 if known else float("inf")
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
