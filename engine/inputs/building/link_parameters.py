"""Each link parameter in the engine's units, with its defaults and what makes it faulty."""

from __future__ import annotations

import re

import numpy as np

from ...errors import InputError
from ...formatting import counted, listing
from ...model.columns import amounts
from ...model.delay import DELAY_FUNCTIONS, QUEUEING_FUNCTIONS
from ..dialects import DIALECT_OF_NAME
from ..findings import NOTE, WARNING
from ..options import BY_TYPE, GEOMETRY, NONE, Options
from ..road_types import COPENHAGEN_INTERSECTION, COPENHAGEN_MINUTE
from ..tables.labels import encode
from ..tables.numbers import KM, KM_PER_HOUR, MINUTES
from ..tables.table import plain_name
from .link_reader import LinkReader
from .topology import row_places

USUAL_ALPHA = {"bpr": 0.15, "conical": 4.0, "akcelik": 0.4, "akcelik_km": 0.4}
USUAL_BETA = 4.0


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
    length = np.where(np.isnan(length) & reader.is_connector, 0, length)
    reader.require(length, "length", "Fill it in")
    reader.fault(np.isinf(length), "infinite value", "The length is infinite", "Correct it")
    return length


def read_free_flow_time(reader: LinkReader, length: np.ndarray, share: np.ndarray) -> np.ndarray:
    options = reader.options
    if options.time == options.speed == NONE:
        raise InputError(
            f"{reader.roads.name} has no time and no speed. "
            f"Choose a field for one, or give a speed. {_advice(reader)}".strip()
        )
    time = share * reader.numbers(options.time, "time", MINUTES, options.time_unit)
    reader.fault(np.isinf(time), "infinite time", "The time is infinite", "Give a finite time")
    needs_speed = np.isnan(time) & ~np.isnan(length)
    if options.speed != NONE and needs_speed.any():
        speed = reader.numbers(options.speed, "speed", KM_PER_HOUR, options.speed_unit)
        by_type = reader.of_type("speed")
        speed = reader.zero_as_unknown(np.where(needs_speed, speed, 1.0), by_type, "speed")
        speed = reader.filled(speed, by_type, "speed", "the road type's")
        speed = reader.filled(speed, _connector_speed(reader), "speed", "that of connectors")
        reader.fault(
            (speed == 0) & (length > 0),
            "infinite time",
            "The speed is zero",
            "Fill it in, or give the road type a speed",
            "speed",
        )
        by_speed = 60 * length / np.where(speed == 0, np.inf, speed)
        time = (
            by_speed
            if options.time == NONE
            else reader.filled(time, by_speed, "time", "length over speed")
        )
    time = reader.filled(
        time, 60 * length / _connector_speed(reader), "speed", "that of connectors"
    )
    what = "speed" if options.time == NONE else "time"
    reader.require(
        np.where(np.isnan(length), 0, time),
        what,
        "Fill it in, or give the road type a speed",
        "speed" * (options.speed != NONE),
    )
    return time


def _connector_speed(reader: LinkReader) -> np.ndarray:
    return np.where(reader.joins_zone, reader.options.connector_speed, np.nan)


def _advice(reader: LinkReader) -> str:
    return DIALECT_OF_NAME[reader.options.dialect].advice


def read_delay_parameters(reader: LinkReader) -> dict[str, np.ndarray]:
    options = reader.options
    if options.delay_function in DELAY_FUNCTIONS:
        labels, codes = [options.delay_function], np.zeros(len(reader.row), int)
    else:
        found, (codes,) = encode(reader.text(options.delay_function, "the delay function"))
        labels = [re.sub("km$", "_km", plain_name(str(n)).replace("ç", "c")) for n in found] + [""]
    function = np.array(labels, "U16")[codes]
    remedy = f"Use {listing(list(DELAY_FUNCTIONS))}"
    reader.fault(
        ~np.isin(function, list(DELAY_FUNCTIONS)),
        "missing value",
        "The delay function is unknown",
        remedy,
    )
    usual = np.array([USUAL_ALPHA.get(label, 0.0) for label in labels])[codes]
    stated = ", ".join(
        f"{USUAL_ALPHA[name]:g}" + f" ({name})" * (len(labels) > 1)
        for name in USUAL_ALPHA
        if name in labels
    )
    values = {"delay_function": function}
    for name, default, text in (
        ("alpha", usual, stated),
        ("beta", USUAL_BETA, f"{USUAL_BETA:g}"),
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
            f"road types, or choose none for no congestion. {_advice(reader)}".strip()
        )
    if options.capacity == NONE:
        return np.full(len(reader.row), np.inf)
    given = reader.numbers(options.capacity, "capacity")
    congests = (values.get("alpha", 1) != 0) & (values.get("free_flow_time", 1) != 0)
    congests = congests | np.isin(values.get("delay_function", ""), QUEUEING_FUNCTIONS)
    given = reader.zero_as_unknown(given, reader.of_type("lane_capacity"), "capacity", congests)
    by_type = np.isnan(given) & ~np.isnan(reader.of_type("lane_capacity"))
    capacity = reader.filled(given, reader.of_type("lane_capacity"), "capacity", "the road type's")
    remedy = "Fill it in, or give the road type {}"
    per_lane = by_type | (options.capacity_per == "lane") | (options.capacity == BY_TYPE)
    if per_lane.any():
        lanes = np.where(per_lane, reader.numbers(options.lanes, "number of lanes"), 1.0)
        lanes = reader.zero_as_unknown(lanes, reader.of_type("lanes"), "number of lanes", congests)
        lanes = reader.filled(lanes, reader.of_type("lanes"), "number of lanes", "the road type's")
        is_needed = ~np.isnan(capacity) & ~reader.joins_zone
        reader.require(
            np.where(is_needed, lanes, 1), "number of lanes", remedy.format("lanes"), "lanes"
        )
        with np.errstate(invalid="ignore"):
            capacity = capacity * lanes
    is_free = reader.is_connector | (reader.at_centroid & np.isnan(capacity))
    if (unstated := is_free & ~reader.is_connector).any():
        words = "link[s] at [a centroid has|centroids have] no capacity, and do[es|] not congest."
        reader.report.add(NOTE, "connectors", counted(unstated.sum(), words))
    capacity = np.where(is_free, np.inf, capacity)
    reader.require(capacity, "capacity", remedy.format("a capacity"), "lane_capacity")
    is_zero = (capacity == 0) & congests
    reader.fault(
        is_zero,
        "zero capacity",
        "The capacity is zero",
        remedy.format("a capacity"),
        "lane_capacity",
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


def toll_scale(options: Options) -> float:
    return float(amounts("The toll factor", options.toll_scale.replace(",", ".") or 1, 1)[0])


def read_costs(
    reader: LinkReader, share: np.ndarray, tail: np.ndarray, head: np.ndarray
) -> dict[str, np.ndarray]:
    options = reader.options
    values = {
        "toll": toll_scale(options) * share * read_optional(reader, options.toll, "toll", 0.0),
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
        weights = np.array([row.copenhagen_weight for row in reader.types])
        values["time_weight"] = values["time_weight"] * weights[reader.type_of_link]
        values["fixed_cost"] = values["fixed_cost"] + intersection_minutes(
            tail, head, ~reader.is_faulty
        )
    return values


def intersection_minutes(tail: np.ndarray, head: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return Copenhagen's cost by link: where two that count leave its end, U-turns apart."""
    nodes = max(tail.max(), head.max()) + 1
    pairs, back = np.sort((tail * nodes + head)[counts]), head * nodes + tail
    u_turns = np.searchsorted(pairs, back, side="right") - np.searchsorted(pairs, back)
    ways = np.bincount(tail[counts], None, nodes)[head] - u_turns
    return COPENHAGEN_INTERSECTION / COPENHAGEN_MINUTE * (counts & (ways >= 2))
