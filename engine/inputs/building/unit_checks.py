"""Warnings about links that are valid, but probably in the wrong units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import product

import numpy as np

from ...formatting import figure
from ...geometry.geodesy import crs_by_range, in_metres
from ..field_names import unit_in_name
from ..findings import ERROR, NOTE, WARNING, Report
from ..options import GEOMETRY, NONE, Options
from ..tables.labels import as_label
from ..tables.numbers import KM, KM_PER_HOUR, MINUTES, read_numbers
from ..tables.table import Table
from .link_reader import field_pair
from .links import Links

_PLAUSIBLE_KM_PER_HOUR = (8, 140)
_PLAUSIBLE_METRES = (10, 2e6)  # across the network
_PLAUSIBLE_LANE_CAPACITY = (100, 2800)
_LONGEST_USUAL_KM = 40


def median_speed(links: Links) -> float:
    length, time = links.values["length"], links.values.get("free_flow_time", 0.0)
    moving = (length > 0) & (time > 0) & links.is_passable
    return (
        float(np.median(60 * length[moving] / np.asarray(time)[moving])) if moving.any() else np.nan
    )


def check_units(links: Links, given: Options, report: Report) -> None:
    """``given`` are the options without the guesses."""
    found_before = len(report.findings)
    _check_length(links, given, report)
    is_explained = len(report.findings) > found_before and bool(links.crs)
    if "free_flow_time" in links.values:
        if not is_explained:
            _check_speed(links, report)
        _check_speed_unit(links, given, report)
        _check_tolls(links, report)
    if "capacity" in links.values:
        _check_lane_capacity(links, report)
        _note_period(links, report)


def check_extent(roads: Table, options: Options, report: Report) -> None:
    shapes = roads.shapes
    if shapes is None or not len(shapes.xy) or not (shapes.crs or options.from_node == GEOMETRY):
        return
    corners = shapes.xy[np.append(shapes.xy.argmin(axis=0), shapes.xy.argmax(axis=0))]
    metres = float(np.linalg.norm(np.ptp(in_metres(corners, shapes.crs), axis=0)))
    if not _PLAUSIBLE_METRES[0] < metres < _PLAUSIBLE_METRES[1]:
        width = f"{figure(metres)} m" if metres < 1000 else f"{figure(metres / 1000)} km"
        why = " Its coordinates look like degrees." * bool(
            metres < 1000 and crs_by_range(shapes.xy)
        )
        is_fatal = metres < 1000 and GEOMETRY in (options.from_node, options.length)
        message = f"{roads.name} is {width} wide.{why} Assign it the CRS that it is really in."
        report.add(ERROR if is_fatal else WARNING, "units", message)


def _check_length(links: Links, given: Options, report: Report) -> None:
    options, roads = links.reader.options, links.reader.roads
    both = (links.values["length"] > 0) & (links.measured_km > 0)
    if options.length == GEOMETRY or not both.any():
        return
    ratio = np.median(links.values["length"][both] / links.measured_km[both])
    if links.crs and not 0.77 < ratio < 1.3:
        fitting = [u for u, km in KM.items() if 0.77 < ratio * km / KM[options.length_unit] < 1.3]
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
    elif not links.crs and options.length_unit == "m" and _is_guess(links, given, "length", KM):
        message = (
            f"{roads.name} has no CRS. Its length “{options.length}” equals the drawn one, so "
            "both are taken as metres. If they are feet, set the length unit."
        )
        report.add(WARNING, "units", message)


def _is_guess(links: Links, given: Options, quantity: str, units: Mapping[str, float]) -> bool:
    """Whether neither the user, the source, the field's name nor its cells state the unit."""
    roads, option = links.reader.roads, f"{quantity}_unit"
    pair = field_pair(roads, getattr(links.reader.options, quantity))
    if not pair or getattr(given, option) or option in roads.hints.get("options", {}):
        return False
    in_cells = any(re.search("[a-z]", str(cell)) for cell in roads.cells(pair[0])[:99] if cell)
    return not (unit_in_name(pair[0], units) or in_cells)


def _check_speed(links: Links, report: Report) -> None:
    options, (slowest, fastest) = links.reader.options, _PLAUSIBLE_KM_PER_HOUR
    speed, lengths = median_speed(links), links.values["length"]
    km = np.median(lengths[lengths > 0]) if (lengths > 0).any() else np.nan
    if not (speed < slowest or speed > fastest or km > _LONGEST_USUAL_KM):
        return
    found = []
    for length_unit, time_unit in product(KM, MINUTES if options.time != NONE else [""]):
        longer = KM[length_unit] / KM[options.length_unit]
        slower = MINUTES[time_unit] / MINUTES[options.time_unit] if time_unit else longer
        is_possible = longer == 1 or options.length != GEOMETRY
        if is_possible and 15 < speed * longer / slower < 135 and 0.02 < km * longer < 20:
            units = [f"lengths in {length_unit}"] * (longer != 1)
            units += [f"times in {time_unit}"] * bool(time_unit and slower != 1)
            outcome = f"{speed * longer / slower:.0f} km/h and {figure(km * longer)} km"
            found.append((len(units), f" With {' and '.join(units)} it would be {outcome}."))
    message = (
        f"The median free-flow speed is {figure(speed)} km/h, and the median link is {figure(km)} "
        "km long. Check the units of length, time and speed."
    )
    hints = [hint for _, hint in sorted(found, key=lambda item: item[0])[:2]]
    report.add(WARNING, "units", message + "".join(hints))


def _check_speed_unit(links: Links, given: Options, report: Report) -> None:
    """Limits in mph often end in 5, and those in km/h seldom do."""
    options = links.reader.options
    pair = field_pair(links.reader.roads, options.speed)
    is_used = options.time == NONE and options.speed_unit == "km/h" and options.length_unit != "km"
    is_used = is_used or (options.time == NONE and options.length == GEOMETRY)
    if not (pair and is_used and _is_guess(links, given, "speed", KM_PER_HOUR)):
        return
    speeds = read_numbers(links.reader.roads.columns[pair[0]], "the speeds", ".").values
    speeds = speeds[speeds > 0]
    in_miles = any(re.search("mile|mph", name.lower()) for name in links.reader.roads.columns)
    if speeds.size and speeds.max() <= 80 and (in_miles or np.mean(speeds % 10 == 5) > 0.3):
        message = f"The speed “{options.speed}” is read in km/h, but looks like mph. Set its unit."
        report.add(WARNING, "units", message)


def _check_tolls(links: Links, report: Report) -> None:
    toll = links.values.get("toll", np.zeros(1))
    if not toll.any():
        return
    minutes = 60 * toll / links.reader.options.value_of_time
    message = (
        f"The highest toll is {figure(toll.max())}, which weighs as much as "
        f"{figure(minutes.max())} minutes at this value of time."
    )
    is_common = np.mean(toll > 0) > 0.5 and minutes.sum() > 3 * links.values["free_flow_time"].sum()
    if is_common or np.median(minutes[toll > 0]) > 60:
        remedy = (
            "If they are cents, set the toll factor to 0.01; if they are no tolls, choose none."
        )
        report.add(WARNING, "units", f"The tolls dwarf the travel times. {message} {remedy}")
    else:
        report.add(NOTE, "units", message)


def _note_period(links: Links, report: Report) -> None:
    """A longer period does not scale the capacities, which a user may well expect it to."""
    options = links.reader.options
    if options.period_hours != 1 and options.capacity_factor == 1 and options.capacity != NONE:
        message = (
            f"The capacities are taken as those of the whole {figure(options.period_hours)} hours. "
            "If they are for one hour, set the capacity factor."
        )
        report.add(NOTE, "units", message)


def _check_lane_capacity(links: Links, report: Report) -> None:
    reader, options = links.reader, links.reader.options
    pair = field_pair(reader.roads, options.lanes)
    stated = field_pair(reader.roads, options.capacity)
    if not (pair and stated and any(map(as_label, reader.roads.cells(stated[0])))):
        return
    lanes, capacity = reader.plain_numbers(options.lanes), links.values["capacity"]
    is_known = (lanes > 0) & (capacity > 0) & np.isfinite(capacity) & ~reader.joins_zone
    hourly = capacity[is_known] / lanes[is_known] / options.capacity_factor
    low, high = _PLAUSIBLE_LANE_CAPACITY
    is_odd = (hourly < low) | (hourly > high * max(options.period_hours, 1))
    if is_odd.sum() > 0.1 * len(hourly):
        other = "link" if options.capacity_per == "lane" else "lane"
        message = (
            f"A lane gets a capacity such as {figure(np.median(hourly[is_odd]))}, which is "
            f"impossible in an hour, in {reader.roads.name_rows(reader.row[is_known][is_odd])}. "
            f"If the capacity is per {other}, say so. If it is for a longer period, set its hours."
        )
        report.add(WARNING, "units", message)
