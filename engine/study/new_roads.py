"""A scenario's new road, with the values that a new row in the roads would get.

What the options give for every road or by road type holds for it too. Where they name a field, it
is as a typical road of its type in how it congests, and has no toll, ban or other extra.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fitting.factors import WEIGHT_OF
from ..formatting import listing
from ..geometry.geodesy import in_metres, line_lengths, transformed
from ..geometry.shapes import Shapes
from ..inputs.building.link_parameters import USUAL_ALPHA, USUAL_BETA, toll_scale
from ..inputs.building.link_reader import constant_in
from ..inputs.checked_model import Model
from ..inputs.link_names import BACKWARD, FORWARD
from ..inputs.options import BY_TYPE, NONE, ClassOptions
from ..inputs.road_types import RoadType, type_key, type_named, types_in_list
from ..inputs.tables.table import Table
from ..model.demand import TravelClass
from ..model.network import LINK_COLUMNS, Network, listed_name
from ..model.scenario import NewRoad
from .added_links import Edited, extended
from .feature_pieces import feature_sides
from .joining import joined


def free_names(network: Network) -> Iterator[str]:
    """Yield the names that new roads will get, one after the other."""
    return (f"new {n}" for n in count(1) if f"new {n}:{FORWARD}" not in network.link_index)


def with_road(edited: Edited, road: NewRoad, base: Model) -> Edited:
    """``base`` is without the scenario's other changes, and without the junction rules."""
    model = edited.model
    if model.links.shapes is None:
        raise InputError("A new road needs roads with geometry.")
    name = next(free_names(model.network))
    xy, ends = transformed(np.array(road.points), road.crs, model.crs).copy(), []
    for place, end in ((0, "start"), (-1, "end")):
        what = f"The {end} of a new road"
        edited, node, xy[place] = joined(edited, xy[place], f"{name} {end}", what)
        ends.append(node)
    if ends[0] == ends[1]:
        raise InputError("A new road starts and ends at one junction. Draw it between two places.")
    model, sides = edited.model, [FORWARD, BACKWARD][: 1 + road.two_way]
    lines = Shapes.lines([xy, xy[::-1]][: len(sides)], model.crs)
    km = line_lengths(lines, in_metres(lines.xy, lines.crs))
    values, speed = _values_of(road, base)
    values.update(
        from_node=np.array(ends[: len(sides)], object),
        to_node=np.array(ends[::-1][: len(sides)], object),
        length=km,
        free_flow_time=60 * km / speed,
    )
    none = np.full(len(sides), -1)
    network = model.network.with_copies(none, [f"{name}:{side}" for side in sides], **values)
    described = {"name": road.name or "New road", "road_type": road.road_type or None}
    cells = {field: [described.get(field)] * len(sides) for field in model.links.columns}
    rows = Table.of("", {**cells, "direction": sides}, lines)
    return extended(edited, network, _classes_on(road, model, len(sides), base), rows, none)


def road_types_in(model: Model) -> list[str]:
    """Return the types of the model's roads, from the highest capacity down."""
    types = model.links.columns["road_type"]
    names = {name for name in types[model.is_road].tolist() if name}
    return sorted(names, key=lambda name: (-np.median(model.network.capacity[types == name]), name))


def usual_road(model: Model, road_type: str) -> tuple[float, float, float]:
    """Return the speed, the lanes and the capacity that a new road gets from its type alone."""
    values, speed = _values_of(NewRoad([(0, 0), (1, 1)], road_type), model)
    return speed, float(values["lanes"]), float(values["capacity"])


def _values_of(road: NewRoad, model: Model) -> tuple[dict[str, Any], float]:
    """Return the road's values by the network's names for them, and its speed."""
    network, options, wanted = model.network, model.options, type_key(road.road_type)
    is_usable = (
        model.is_road & ~network.closed & (network.free_flow_time > 0) & (network.length > 0)
    )
    is_alike = is_usable & [
        not wanted or type_key(name) == wanted for name in model.links.cells("road_type")
    ]
    links = np.flatnonzero(is_alike if is_alike.any() else is_usable)
    typical = links[np.argsort(network.capacity[links], kind="stable")[len(links) // 2]]
    values = {name: getattr(network, name)[typical] for name in LINK_COLUMNS}
    speed = float(np.median(60 * network.length[links] / network.free_flow_time[links]))
    if not is_alike.any():
        kind = type_named(road.road_type, options.road_types)
        values.update(_by_type_alone(kind, model, typical))
        speed = kind.speed or 0.0
    if road.lanes:
        if not (road.capacity or values["lanes"]):
            raise InputError(
                "The roads have no lanes, so those of a new road give no capacity. Give its "
                "capacity too."
            )
        values["capacity"] *= road.lanes / (values["lanes"] or road.lanes)
        values["lanes"] = road.lanes
    toll = _constant(options.toll, network.toll, model, toll_scale(options))
    no_through = _is_listed(road, options.no_through)
    values.update(
        capacity=road.capacity or values["capacity"],
        no_through=no_through,
        through_exceptions=",".join(
            listed_name(part.name)
            for part in options.classes
            if part.no_through and _is_listed(road, part.no_through) != no_through
        ),
        toll=toll if road.toll is None else road.toll,
        fixed_cost=_constant(options.fixed_cost, network.fixed_cost, model),
        background_flow=_constant(options.background_flow, network.background_flow, model),
    )
    if not ((road.speed or speed) and values["capacity"]):
        raise InputError(
            f"The road type “{road.road_type}” has no speed or no capacity. Give them, or use one "
            f"of: {listing(road_types_in(model), 12)}."
        )
    return values, road.speed or speed


def _by_type_alone(kind: RoadType, model: Model, typical: int) -> dict[str, float]:
    """Return the values for a type that no road of the model has."""
    network, options = model.network, model.options
    if not kind.cars or (options.copenhagen and not kind.copenhagen):
        fault = "has no kind for the Copenhagen estimates" if kind.cars else "is not for cars"
        raise InputError(
            f"The road type “{kind.name}” {fault}. Use one of: {listing(road_types_in(model), 12)}."
        )
    capacity = (kind.lane_capacity or 0) * (kind.lanes or 1) * options.capacity_factor
    values = {
        "capacity": np.inf if options.capacity == NONE else capacity,
        "lanes": kind.lanes or 0,
    }
    usual = {"alpha": USUAL_ALPHA[network.delay_function[typical]], "beta": USUAL_BETA}
    for name, value in usual.items():
        spec, own = getattr(options, name), getattr(kind, name)
        if own is not None and np.isnan(constant_in(spec)):
            values[name] = own
        elif spec in ("", NONE, BY_TYPE):
            values[name] = value
    fitted, its_type = (
        model.fit.factors if model.fit else {},
        model.links.columns["road_type"][typical],
    )
    for name in values:
        is_fitted = name != "alpha" or network.delay_function[typical] != "conical"
        values[name] *= fitted.get(name, 1) if is_fitted else 1
    values["time_weight"] = network.time_weight[typical] / fitted.get(f"{WEIGHT_OF}{its_type}", 1)
    if options.copenhagen:
        other = type_named(its_type, options.road_types)
        values["time_weight"] *= kind.copenhagen_weight / other.copenhagen_weight
    return values


def _classes_on(road: NewRoad, model: Model, links: int, base: Model) -> list[TravelClass]:
    """Return the classes with their tolls and bans for so many more links."""
    count, specs = model.network.link_count, {part.name: part for part in model.options.classes}
    classes = []
    for part, before in zip(model.classes, base.classes):
        spec = specs.get(part.name, ClassOptions(part.name))
        added = {
            "toll": _constant(spec.toll, before.toll, base),
            "banned": _is_listed(road, spec.banned),
        }
        values: dict[str, Any] = {
            name: np.append(np.broadcast_to(getattr(part, name), count), [value] * links)
            for name, value in added.items()
        }
        classes.append(replace(part, **values))
    return classes


def _is_listed(road: NewRoad, types: str) -> bool:
    return type_key(road.road_type) in types_in_list(types) - {NONE}


def _constant(spec: str, by_link: ArrayLike, model: Model, scale: float = 1.0) -> float:
    """Return the number that an option gives every road, or zero if it names a field.

    A field may be named like a number, as is a year. The roads' own values tell which it was.
    """
    value, by_link = scale * constant_in(spec), np.broadcast_to(by_link, len(model.is_road))
    if np.isnan(value):
        return 0.0
    by_feature = np.bincount(feature_sides(model), by_link)
    return value if np.isclose(value, np.append(by_link, by_feature)).any() else 0.0
