"""The maps of a run itself: flows, zones, connectors and problems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...geometry.shapes import POLYGON, Shapes
from ...inputs.checked_model import Model
from ...inputs.findings import ERROR, WARNING
from ...inputs.tables.table import Table
from ...model import columns
from ...study.link_tables import flow_table, link_table
from ...study.run import Run
from ..units import flow_unit, period
from . import qml
from .styles import HIGHLIGHT, Bands, StyledTable, largest, per_millimetre, rising


def band_scale(run: Run) -> float:
    return per_millimetre(largest(run.base.flow[run.model.is_road]))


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


def pair_table(name: str, model: Model, values: Mapping[str, np.ndarray]) -> Table:
    """Return a table with a row for each demand row."""
    zones, (origin, destination) = model.zones.columns["zone"], zone_of_rows(model)
    names = np.array([part.name for part in model.classes], object)[row_classes(model)]
    pairs = {"origin": zones[origin], "destination": zones[destination], "class": names}
    return Table.of(name, {**pairs, "trips": row_trips(model), **values})


def flow_map(run: Run) -> StyledTable:
    model, scale = run.model, band_scale(run)
    title = f"Flows in {period(model)}" if run.base.converged else "NOT CONVERGED: flows"
    title += " (synthetic matrix)" * model.provenance.is_synthetic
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
    return StyledTable(flow_table(model, run.base.class_flow, run.base.converged), title, style)


def zone_map(model: Model) -> StyledTable:
    zones, trips = model.zones, row_trips(model)
    totals = (np.bincount(end, trips, len(zones)) for end in zone_of_rows(model))
    table = Table.of(
        "zones", {**zones.columns, **dict(zip(("trips_from", "trips_to"), totals))}, zones.shapes
    )
    is_polygon = zones.shapes is not None and zones.shapes.kind == POLYGON
    stroke = qml.fill("#ffffff", 0, "#b9b4a8") if is_polygon else qml.dot("#ffffff", 1.2)
    return StyledTable(table, "Zones", qml.document([qml.Rule("Zone", "", [stroke])]))


def zones_to_pick(model: Model, chosen: Sequence[object]) -> StyledTable:
    """The zones, with those of some labels marked."""
    zones = model.zones
    is_chosen = np.isin(list(map(str, zones.columns["zone"].tolist())), list(map(str, chosen)))
    centres = zones.shapes and Shapes.points(zones.shapes.centres(), zones.shapes.crs)
    table = Table.of(
        "zones_to_pick", {"zone": zones.columns["zone"], "marked": 1 * is_chosen}, centres
    )
    rules = [qml.Rule("Picked zone", '"marked" = 1', [qml.dot(HIGHLIGHT, 4.5)], 2)] * bool(
        is_chosen.any()
    )
    rules += [qml.Rule("Zone", '"marked" = 0', [qml.dot("#ffffff", 1.6)])]
    return StyledTable(table, "Zones", qml.document(rules))


def connector_map(model: Model) -> StyledTable:
    table = link_table("connectors", model, {"length_km": model.network.length})
    style = qml.document([qml.Rule("Connector", "", [qml.line("#8c8c8c", 0.2, line_style="dash")])])
    return StyledTable(table.take(np.flatnonzero(~model.is_road)), "Connectors", style)


def problem_map(problems: Table) -> StyledTable:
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
    return StyledTable(problems, "Input problems", qml.document(rules) if rules else "")


def _words(text: object) -> str:
    return "".join(letter for letter in str(text) if letter.isalnum() or letter in " -")


def run_maps(run: Run) -> list[StyledTable]:
    maps = [flow_map(run), zone_map(run.model), connector_map(run.model)]
    return maps + ([problem_map(run.problems)] if run.problems is not None else [])


def veil_map(model: Model) -> StyledTable | None:
    """Return a pale sheet to lie under the results, so that no layer below competes with them.

    It covers all but a speck among the roads, and so adds nothing to the project's extent.
    """
    lines = model.links.shapes
    if lines is None or not len(lines.xy):
        return None
    corners = np.array([(0, 0), (1, 0), (0, 1), (0, 0)])
    speck = lines.xy.mean(axis=0) + 1e-7 * np.ptp(lines.xy, axis=0) * corners
    table = Table.of(
        "veil", {"name": ["veil"]}, Shapes.single_parts(POLYGON, lines.crs, speck, np.array([4]))
    )
    stroke = qml.Stroke(
        "SimpleFill", {"color": qml.rgba("#ffffff", 0.72), "outline_style": "no"}, {}
    )
    return StyledTable(table, "Fade the layers below", qml.all_around(stroke))


def road_map(run: Run) -> StyledTable:
    """The roads alone, to lie under points."""
    style = Bands(
        "base_flow",
        "base_flow",
        (),
        1,
        flow_unit(run.model),
        run.model.options.driving_side,
        backdrop_per_mm=2 * band_scale(run),
    )
    return StyledTable(link_table("roads", run.model, {"base_flow": run.base.flow}), "Roads", style)
