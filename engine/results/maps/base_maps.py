"""The maps of a run itself: flows, zones, connectors and problems."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...inputs.model import CONNECTOR, Model
from ...inputs.report import ERROR, WARNING
from ...inputs.tables.shapes import POLYGON
from ...inputs.tables.table import Table, plain_name
from ...model import columns
from ..run import Run
from . import qml
from .styles import Bands, Output, largest, per_millimetre, rising


def link_table(name: str, model: Model, values: Mapping[str, Any]) -> Table:
    """Return a table with a row for each directed link: what names it, and then the values."""
    network = model.network
    names = {"link_id": network.link_labels, **model.links.columns}
    ends = {"from_node": network.from_node, "to_node": network.to_node}
    return Table.of(name, {**names, **ends, **values}, model.links.shapes)


def class_columns(model: Model, prefix: str, by_class: Any) -> dict[str, Any]:
    """Return a column for each class, if there are several, named in plain letters."""
    names = [plain_name(part.name)[:30] for part in model.classes]
    if len(set(names)) < len(names) or not all(name.isascii() and name for name in names):
        names = [f"{number}" for number in range(1, len(names) + 1)]
    return {f"{prefix}_of_{name}": row for name, row in zip(names, by_class) if len(names) > 1}


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.divide(
        numerator, denominator, out=np.full(len(numerator), np.nan), where=denominator > 0
    )


def is_road(model: Model) -> np.ndarray:
    return np.asarray(model.links.columns["direction"] != CONNECTOR)


def flow_unit(model: Model) -> str:
    return (
        "vehicles"
        if all(part.car_equivalents == 1 for part in model.classes)
        else "car equivalents"
    )


def band_scale(run: Run) -> float:
    return per_millimetre(largest(run.base.flow[is_road(run.model)]))


def zone_of_rows(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the origin and destination zone of each demand row, class after class."""
    ends = (
        [getattr(part.demand, end) for part in model.classes] for end in ("origin", "destination")
    )
    origin, destination = (
        np.concatenate([columns.positions(model.zone_of_node, n) for n in end]) for end in ends
    )
    return origin, destination


def row_trips(model: Model) -> np.ndarray:
    return np.concatenate([part.demand.trips for part in model.classes])


def row_classes(model: Model) -> np.ndarray:
    return np.repeat(
        np.arange(len(model.classes)), [len(part.demand.trips) for part in model.classes]
    )


def pair_table(name: str, model: Model, values: Mapping[str, Any]) -> Table:
    """Return a table with a row for each demand row."""
    zones, (origin, destination) = model.zones.columns["zone"], zone_of_rows(model)
    names = np.array([part.name for part in model.classes], object)[row_classes(model)]
    pairs = {"origin": zones[origin], "destination": zones[destination], "class": names}
    return Table.of(name, {**pairs, "trips": row_trips(model), **values})


def flow_map(run: Run) -> Output:
    base, model, network = run.base, run.model, run.model.network
    values = {
        "flow": base.flow,
        "time_min": base.time,
        "flow_over_capacity": base.saturation,
        "capacity": np.where(np.isinf(network.capacity), np.nan, network.capacity),
        "free_flow_min": network.free_flow_time,
        "length_km": network.length,
        "speed_kmh": ratio(60 * network.length, base.time),
        "cost_min": base.cost,
        **class_columns(model, "flow", base.class_flow),
    }
    title, scale = "Equilibrium flows", band_scale(run)
    if not base.converged:
        title = "NOT CONVERGED: flows"
        values["warning"] = np.full(network.link_count, "not converged", object)
    shades = rising((0.5, 0.75, 1.0, 1.25), "% of capacity", 100)
    style = Bands(
        "flow",
        "flow_over_capacity",
        shades,
        scale,
        flow_unit(model),
        model.options.driving_side,
        scale,
        least_width=scale / 200,
    )
    return Output(link_table("flows", model, values), title, style)


def zone_map(model: Model) -> Output:
    zones, trips = model.zones, row_trips(model)
    totals = (np.bincount(end, trips, len(zones)) for end in zone_of_rows(model))
    table = Table.of(
        "zones", {**zones.columns, **dict(zip(("trips_from", "trips_to"), totals))}, zones.shapes
    )
    is_polygon = zones.shapes is not None and zones.shapes.kind == POLYGON
    stroke = qml.fill("#ffffff", 0, "#b9b4a8") if is_polygon else qml.dot("#ffffff", 1.2)
    return Output(table, "Zones", qml.document([qml.Rule("Zone", "", [stroke])]))


def connector_map(model: Model) -> Output:
    table = link_table("connectors", model, {"length_km": model.network.length})
    style = qml.document([qml.Rule("Connector", "", [qml.line("#8c8c8c", 0.2, line_style="dash")])])
    return Output(table.take(np.flatnonzero(~is_road(model))), "Connectors", style)


def problem_map(problems: Table) -> Output:
    colours = {ERROR: "#d7191c", WARNING: "#fdae61"}
    kinds = dict.fromkeys(
        zip(problems.columns["severity"].tolist(), problems.columns["problem"].tolist())
    )
    shapes = "circle", "triangle", "square", "diamond", "pentagon", "star"
    rules = []
    for number, (severity, kind) in enumerate(kinds):
        stroke = qml.dot(colours.get(severity, "#ffffff"), 3)
        stroke = stroke._replace(
            properties={**stroke.properties, "name": shapes[number % len(shapes)]}
        )
        # A saved result can hold any text here.
        condition = " AND ".join(
            f"\"{field}\" = '{_words(value)}'"
            for field, value in (("severity", severity), ("problem", kind))
        )
        rules.append(qml.Rule(f"{kind} ({severity})".capitalize(), condition, [stroke]))
    return Output(problems, "Input problems", qml.document(rules) if rules else "")


def _words(text: object) -> str:
    return "".join(letter for letter in str(text) if letter.isalnum() or letter in " -")


def run_maps(run: Run) -> list[Output]:
    maps = [flow_map(run), zone_map(run.model), connector_map(run.model)]
    return maps + ([problem_map(run.problems)] if run.problems is not None else [])
