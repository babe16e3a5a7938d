"""Fill in the road options that were left empty, from the file's format and its field names."""

from __future__ import annotations

import re

import numpy as np

from ...errors import InputError
from .. import field_names as names
from ..options import BY_TYPE, GEOMETRY, NONE, ONE_WAY, TWO_WAY, Options
from ..tables.geodesy import in_metres, line_lengths
from ..tables.labels import as_label, encode, encode_ends
from ..tables.numbers import KM, KM_PER_HOUR, MINUTES, read_numbers
from ..tables.table import Table, plain_name
from .directions import read_directions
from .link_reader import field_pair
from .topology import with_parts_joined

_SAMPLE = 2000


def guess_road_options(roads: Table, options: Options) -> Options:
    chosen: dict[str, str] = {}

    def choose(option: str, guess: str) -> str:
        """The user's choice comes first, then the format's, then the guess."""
        chosen[option] = (
            getattr(options, option) or roads.hints.get("options", {}).get(option) or guess
        )
        return str(chosen[option])

    sample = roads.take(
        np.unique(np.linspace(0, len(roads) - 1, min(len(roads), _SAMPLE)).astype(int))
    )
    start, end = names.find_node_fields(roads)
    ends = choose("from_node", start if _has_values(roads, start) else ""), choose("to_node", end)
    if GEOMETRY in (options.from_node, options.to_node) or not (ends[0] or options.to_node):
        chosen["from_node"] = chosen["to_node"] = GEOMETRY
    elif not all(ends):
        raise InputError(
            "Only one node field is chosen. Choose both the from-node and the to-node."
        )
    choose("split", "no")
    choose("road_name", names.find_field(roads, names.ROAD_NAME) or NONE)
    types = [name for name in names.find_fields(roads, names.ROAD_TYPE) if _has_values(roads, name)]
    road_type = choose("road_type", types[0] if types else NONE)
    listed = {str(as_label(row.name)).casefold() for row in options.road_types}
    present = encode(sample.columns[key])[0] if (key := roads.field(road_type)) else []
    by_type = BY_TYPE if any(str(label).casefold() in listed for label in present) else ""

    def quantity(name: str, otherwise: str) -> str:
        nodes = chosen["from_node"], chosen["to_node"]
        found = [pair for pair in names.find_quantity(roads, name) if pair[0] not in nodes]
        filled = [_rows_with_numbers(roads, pair) for pair in found]
        usable = (pair for pair, rows in zip(found, filled) if rows > max(filled) / 2)
        return choose(name, ",".join(next(usable, [otherwise])))

    length = quantity("length", GEOMETRY if roads.shapes else "")
    speed = quantity("speed", by_type or NONE)
    # A speed that the user chose is meant to be used, whatever time field there is.
    time = choose("time", NONE) if options.speed not in ("", NONE) else quantity("time", NONE)
    capacity = quantity("capacity", by_type)
    quantity("lanes", by_type or NONE)
    for name in ("alpha", "beta"):
        quantity(name, BY_TYPE)
    for name in ("toll", "background_flow"):
        quantity(name, NONE)
    for name in ("time_weight", "fixed_cost"):
        choose(name, NONE)

    length_unit = choose(
        "length_unit", _unit(roads, length, KM) or _fitting_unit(sample, length) or "km"
    )
    choose("time_unit", _unit(roads, time, MINUTES) or "min")
    choose(
        "speed_unit",
        _unit(roads, speed, KM_PER_HOUR) or ("mph" if length_unit in ("mi", "ft") else "km/h"),
    )
    is_gmns = {"from_node_id", "free_speed", "lanes"} <= {name.lower() for name in roads.columns}
    per_lane = capacity == BY_TYPE or is_gmns or "lane" in plain_name(capacity)
    choose("capacity_per", "lane" if per_lane else "link")
    has_sides = any(
        len(set(field_pair(roads, spec) or ())) == 2 for spec in (time, speed, capacity)
    )
    choose("direction", _direction(roads, has_sides, chosen["from_node"], chosen["to_node"]))
    return options.with_values(chosen)


def _has_values(table: Table, name: str) -> bool:
    return bool(name) and any(as_label(value) is not None for value in table.columns[name])


def _rows_with_numbers(table: Table, fields: list[str]) -> int:
    """An empty field, or one of words such as toll = yes, is not what its name suggests."""
    rows = np.zeros(len(table), bool)
    for column in (table.columns[name] for name in fields):
        if column.dtype != object:
            rows |= column == column
        else:
            cells = column.tolist()
            numbers = {cell for cell in set(cells) if re.match(r"\s*[-+.,]?\d", str(cell))}
            rows |= [cell in numbers for cell in cells]
    return int(rows.sum())


def _unit(table: Table, spec: str, units: dict[str, float]) -> str:
    pair = field_pair(table, spec)
    return names.unit_in_name(pair[0], units) if pair else ""


def _fitting_unit(sample: Table, spec: str) -> str:
    """Return the unit in which a length field agrees with the geometry."""
    pair = field_pair(sample, spec)
    if not pair or not sample.shapes or not sample.shapes.crs:
        return ""
    stated = read_numbers(sample.columns[pair[0]], sample.name, decimal=".").values
    measured = line_lengths(sample.shapes, in_metres(sample.shapes.xy, sample.shapes.crs))
    both = (stated > 0) & (measured > 0)
    km_per_unit = np.median(measured[both] / stated[both]) if both.any() else np.nan
    return next((unit for unit, km in KM.items() if 0.78 < km_per_unit / km < 1.2), "")


def _direction(roads: Table, has_sides: bool, from_node: str, to_node: str) -> str:
    has_twin = _has_twin(roads, from_node, to_node)
    for name in names.find_fields(roads, names.DIRECTION):
        codes = read_directions(roads.columns[name])
        is_plain = plain_name(name) in ("oneway", "directed")
        if _has_values(roads, name) and (is_plain or codes.is_unknown.mean() < 0.1):
            # If the two-way streets have a row for each direction, the field only describes them.
            two_way = codes.forward & codes.backward
            return ONE_WAY if has_twin[two_way].sum() > 0.8 * two_way.sum() > 0 else name
    if has_sides:
        return TWO_WAY
    return ONE_WAY if from_node != GEOMETRY or has_twin.mean() > 0.3 else TWO_WAY


def _has_twin(roads: Table, from_node: str, to_node: str) -> np.ndarray:
    """Mark the rows that have another running the opposite way."""
    if from_node != GEOMETRY:
        _, start, end = encode_ends(
            *(roads.require(name, "the nodes") for name in (from_node, to_node))
        )
    elif roads.shapes:
        lines = with_parts_joined(roads.shapes, Options.snap_metres)
        start, end = (lines.vertex_at(at).round(6) @ [1, 1j] for at in (0, 1))
    else:
        return np.zeros(len(roads), bool)
    pairs = list(zip(start.tolist(), end.tolist()))
    present = set(pairs)
    return np.array([a != b and (b, a) in present for a, b in pairs])
