"""Each link parameter in the engine's units, with its defaults and what makes it faulty."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...formatting import listing
from ...model.delay import DELAY_FUNCTIONS
from ..findings import WARNING
from ..options import BY_TYPE, GEOMETRY, NONE, ClassOptions
from ..road_types import COPENHAGEN_INTERSECTION, COPENHAGEN_MINUTE, COPENHAGEN_PACE
from ..tables.labels import as_label, encode
from ..tables.numbers import KM, KM_PER_HOUR, MINUTES
from ..tables.table import plain_name
from .directions import read_yes_no
from .link_reader import LinkReader, field_pair
from .topology import row_places

_USUAL_ALPHA = {"bpr": 0.15, "conical": 4.0, "akcelik": 0.4}
_USUAL_BETA = 4.0


def read_length(reader: LinkReader, measured: np.ndarray, share: np.ndarray) -> np.ndarray:
    options, shapes = reader.options, reader.roads.shapes
    if not options.length or (options.length == GEOMETRY and shapes is None):
        raise InputError(
            f"{reader.roads.name} has no length. Choose a length field, or give a number."
        )
    if options.length == GEOMETRY:
        length = measured
        if shapes and not shapes.crs:
            message = (
                f"{reader.roads.name} has no CRS, so its coordinates are taken as metres. "
                "Assign its CRS."
            )
            reader.report.add(WARNING, "units", message)
    else:
        length = share * reader.numbers(options.length, "length", KM, options.length_unit)
        if shapes and shapes.crs:
            length = reader.filled(length, measured, "length", "measured from the geometry")
    reader.require(length, "length", "Fill it in")
    reader.fault(np.isinf(length), "infinite value", "The length is infinite", "Correct it")
    return length


def read_free_flow_time(reader: LinkReader, length: np.ndarray, share: np.ndarray) -> np.ndarray:
    options = reader.options
    if options.time == options.speed == NONE:
        raise InputError(
            f"{reader.roads.name} has no time and no speed. "
            "Choose a field for one, or give a speed."
        )
    time = share * reader.numbers(options.time, "time", MINUTES, options.time_unit)
    reader.fault(np.isinf(time), "infinite time", "The time is infinite", "Give a finite time")
    needs_speed = np.isnan(time) & ~np.isnan(length)
    if options.speed != NONE and needs_speed.any():
        speed = reader.numbers(options.speed, "speed", KM_PER_HOUR, options.speed_unit)
        speed = reader.filled(
            np.where(needs_speed, speed, 1.0), reader.of_type("speed"), "speed", "the road type's"
        )
        reader.fault(
            (speed == 0) & (length > 0), "infinite time", "The speed is zero", "Give a speed"
        )
        by_speed = 60 * length / np.where(speed == 0, np.inf, speed)
        time = (
            by_speed
            if options.time == NONE
            else reader.filled(time, by_speed, "time", "length over speed")
        )
    what = "speed" if options.time == NONE else "time"
    reader.require(
        np.where(np.isnan(length), 0, time), what, "Fill it in, give the road type a speed"
    )
    return time


def read_delay_parameters(reader: LinkReader) -> dict[str, np.ndarray]:
    options = reader.options
    if options.delay_function in DELAY_FUNCTIONS:
        labels, codes = [options.delay_function], np.zeros(len(reader.row), int)
    else:
        found, (codes,) = encode(reader.text(options.delay_function, "the delay function"))
        labels = [plain_name(str(label)).replace("ç", "c") for label in found] + [""]
    function = np.array(labels, "U16")[codes]
    remedy = f"Use {listing(list(DELAY_FUNCTIONS))}"
    reader.fault(
        ~np.isin(function, list(DELAY_FUNCTIONS)),
        "missing value",
        "The delay function is unknown",
        remedy,
    )
    usual = np.array([_USUAL_ALPHA.get(label, 0.0) for label in labels])[codes]
    stated = ", ".join(
        f"{_USUAL_ALPHA[name]:g} ({name})" for name in _USUAL_ALPHA if name in labels
    )
    values = {"delay_function": function}
    for name, default, text in (
        ("alpha", usual, stated),
        ("beta", _USUAL_BETA, f"{_USUAL_BETA:g}"),
    ):
        given = reader.filled(
            reader.numbers(getattr(options, name), name),
            reader.of_type(name),
            name,
            "the road type's",
        )
        values[name] = reader.filled(given, default, name, text)
        reader.fault(np.isinf(given), "infinite value", f"The {name} is infinite", "Correct it")
    too_flat = (function == "conical") & (values["alpha"] <= 1)
    reader.fault(
        too_flat, "delay function", "The conical function's alpha is not above 1", "Use about 4"
    )
    return values


def read_capacity(reader: LinkReader, values: dict[str, np.ndarray]) -> np.ndarray:
    options = reader.options
    if not options.capacity:
        raise InputError(
            f"{reader.roads.name} has no capacity. Choose a field, give a number, fill in the "
            "road types, or choose none for no congestion."
        )
    if options.capacity == NONE:
        return np.full(len(reader.row), np.inf)
    given = reader.numbers(options.capacity, "capacity")
    by_type = np.isnan(given) & ~np.isnan(reader.of_type("lane_capacity"))
    capacity = reader.filled(given, reader.of_type("lane_capacity"), "capacity", "the road type's")
    per_lane = by_type | (options.capacity_per == "lane") | (options.capacity == BY_TYPE)
    if per_lane.any():
        lanes = np.where(per_lane, reader.numbers(options.lanes, "number of lanes"), 1.0)
        lanes = reader.filled(lanes, reader.of_type("lanes"), "number of lanes", "the road type's")
        reader.require(np.where(np.isnan(capacity), 1, lanes), "number of lanes", "Fill it in")
        capacity = capacity * lanes
    reader.require(capacity, "capacity", "Fill it in, give the road type a capacity")
    congests = (values.get("alpha", 1) != 0) & (values.get("free_flow_time", 1) != 0)
    congests = congests | (values.get("delay_function") == "akcelik")
    reader.fault(
        (capacity == 0) & congests, "zero capacity", "The capacity is zero", "Give a capacity"
    )
    idle = (capacity == 0) & ~reader.is_faulty
    if idle.any():
        rows = reader.row[idle]
        message = (
            f"The capacity is zero in {reader.roads.name_rows(rows)}. Their time or alpha is zero "
            "too, so they stay open and never congest. Remove them if they are meant to be "
            "closed."
        )
        reader.report.add(WARNING, "zero capacity", message, row_places(reader.roads, rows))
    return capacity * options.capacity_factor


def read_optional(reader: LinkReader, spec: str, what: str, default: float) -> np.ndarray:
    if spec in ("", NONE):
        return np.full(len(reader.row), default)
    values = reader.numbers(spec, what)
    reader.fault(np.isinf(values), "infinite value", f"The {what} is infinite", "Correct it")
    return reader.filled(values, default, what, f"{default:g}")


def read_costs(
    reader: LinkReader, share: np.ndarray, tail: np.ndarray, head: np.ndarray
) -> dict[str, np.ndarray]:
    options = reader.options
    values = {
        "toll": share * read_optional(reader, options.toll, "toll", 0.0),
        "fixed_cost": share * read_optional(reader, options.fixed_cost, "fixed cost", 0.0),
        "time_weight": read_optional(reader, options.time_weight, "weight on time", 1.0),
        "background_flow": read_optional(reader, options.background_flow, "background flow", 0.0),
    }
    if options.copenhagen:
        unmapped = [
            reader.types[code].name or "(blank)"
            for code in np.unique(reader.type_of_link)
            if not reader.types[code].copenhagen
        ]
        if unmapped:
            raise InputError(
                "The Copenhagen estimates need a kind of road for the road types "
                f"{listing(unmapped)}. Choose a road type field, and map its values in the road "
                "type table."
            )
        pace = np.array([COPENHAGEN_PACE.get(row.copenhagen, 0.0) for row in reader.types])
        values["time_weight"] = (
            values["time_weight"] * pace[reader.type_of_link] / COPENHAGEN_MINUTE
        )
        intersection = COPENHAGEN_INTERSECTION / COPENHAGEN_MINUTE
        values["fixed_cost"] = values["fixed_cost"] + intersection * (_ways_onward(tail, head) >= 2)
    return values


def _ways_onward(tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    """Count the links that leave each link's end, U-turns apart."""
    nodes = max(tail.max(), head.max()) + 1
    pairs, back = np.sort(tail * nodes + head), head * nodes + tail
    u_turns = np.searchsorted(pairs, back, side="right") - np.searchsorted(pairs, back)
    return np.bincount(tail, None, nodes)[head] - u_turns


def read_banned(reader: LinkReader, part: ClassOptions) -> np.ndarray:
    pair = field_pair(reader.roads, part.banned)
    if pair:
        sides = [read_yes_no(reader.roads.columns[name][reader.row]) for name in pair]
        is_banned, is_unknown = np.where(reader.is_backward, sides[1], sides[0])
        reader.fault(
            is_unknown,
            "not a number",
            f"The ban of class {part.name} is neither yes nor no",
            "Correct it",
        )
        return is_banned
    wanted = {str(as_label(name)).casefold() for name in part.banned.split(",") if name.strip()}
    present = [str(as_label(row.name)).casefold() for row in reader.types]
    if wanted - set(present):
        raise InputError(
            f"Class {part.name} is banned from “{listing(sorted(wanted - set(present)))}”, which "
            f"is neither a field nor a road type of {reader.roads.name}. Correct it."
        )
    return np.array([name in wanted for name in present])[reader.type_of_link]
