"""Any source of roads as plain layers, with field names and units that need no options."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...formatting import figure, fixed
from ...geometry.shapes import Shapes
from ...inputs.building.file_zones import zones_of_the_file
from ...inputs.building.links import Links
from ...inputs.building.roads_alone import links_alone, model_of
from ...inputs.building.zones import centroids_by_numbering, find_nodes
from ...inputs.controls.all_controls import has_own_controls, with_controls
from ...inputs.dialects.imported import ENDS, TURN_KEY
from ...inputs.findings import NOTE, Report
from ...inputs.formats.sources import find_demand_beside, read_demand
from ...inputs.options import CONTROLS, NONE, OWN, Options
from ...inputs.tables.labels import Label, label_column, match
from ...inputs.tables.matrix import Matrix
from ...inputs.tables.table import Table, as_column
from ...inputs.turns.imported_turns import as_layer
from ...inputs.turns.junction_index import JunctionIndex
from ...model.turns import TurnRow
from ...monitor import UNWATCHED, Monitor
from . import qml
from .control_tables import given_controls
from .styles import StyledTable

_FIELDS = {
    "length": "length_km",
    "free_flow_time": "time_min",
    "capacity": "capacity",
    "alpha": "alpha",
    "beta": "beta",
    "toll": "toll",
    "background_flow": "background_flow",
}
# The other options shape the model rather than the layers, and are chosen when assigning.
_FOR_ASSIGNING = ("delay_function", "time_weight", "fixed_cost", "copenhagen", "skip_faulty")
IMPORT_CONTROLS = tuple(
    control
    for control in CONTROLS
    if (control.group == "roads" and control.name not in _FOR_ASSIGNING)
    or control.name in ("scale", "decimal", "encoding")
)


def imported_layers(
    source: str, options: Options, monitor: Monitor = UNWATCHED
) -> tuple[list[StyledTable], Report]:
    """Return the roads, one row a direction, and any zones, demand and turns of the source.

    A link with an unusable value gets no time, and the report says which.
    """
    report = Report()
    links = links_alone(source, options, report, monitor.part(0, 0.6, "Reading"))
    table = links.reader.roads
    report.summary = f"{figure(len(links.tail))} links"
    nodes, described = label_column(links.nodes), links.description()
    columns = {
        "from_node": nodes[links.tail],
        "to_node": nodes[links.head],
        **{name: described[name] for name in ("name", "road_type", "source_fid")},
        **{field: links.values[name] for name, field in _FIELDS.items()},
    }
    columns["time_min"] = np.where(links.is_open, columns["time_min"], np.nan)
    reader = links.reader
    if table.field("osm_id"):
        columns["osm_id"] = table.require("osm_id", "the turns")[reader.row]
    if (own_id := reader.options.id_field) != NONE and not Table.of("", columns).field(own_id):
        columns[own_id] = table.require(own_id, "the roads' ids")[reader.row]
    if links.values["fixed_cost"].any():
        columns["fixed_cost"] = links.values["fixed_cost"]
    if not reader.of_type("cars", bool).all():  # or their type would shut them
        columns["modes"] = as_column(["car"] * len(links.tail))
    if reader.options.modes != NONE:
        message = "The layers are for cars. For classes with other modes, assign the source itself."
        report.add(NOTE, "modes", message)
    columns.update(_about_nodes(links))
    turns: list[TurnRow] = []
    controls: list[StyledTable] = []
    with report.catching("turns"):
        turns, controls = _turns_and_controls(links, report)
    if turns:
        keyed = {link for path, _, _ in turns for link in path}
        columns[TURN_KEY] = as_column(
            [n + 1 if n in keyed else None for n in range(len(reader.row))]
        )
    for name, marked in (
        ("is_connector", reader.is_connector),
        ("no_through", links.values["no_through"]),
    ):
        columns.update({name: marked} if marked.any() else {})
    style = qml.document([qml.Rule("Road", "", [qml.line("#777777", 0.25)])])
    outputs = [StyledTable(Table.of("roads", columns, links.lines), "Roads", style)]
    demand = find_demand_beside(Path(source)) if links.has_node_ids else None
    matrix = read_demand(demand, options) if demand else None
    own = [zone for zone, _ in table.hints.get("zone_nodes", ())] if links.has_node_ids else []
    if matrix or own:
        outputs += _zones(links, matrix.labels if matrix else list(dict.fromkeys(own)), report)
    outputs += [_demand(matrix, options, report)] if matrix else []
    outputs += [StyledTable(as_layer(turns), "Turns")] if turns else []
    return [replace(output, is_input=True) for output in outputs + controls], report


def _about_nodes(links: Links) -> dict[str, np.ndarray]:
    """The roads carry their zones and centroids, so that they assign alike with no other layer."""
    hints, columns = links.reader.roads.hints, {}
    if not links.has_node_ids:
        return {}
    by_node = {}
    if listed := hints.get("zone_nodes"):
        zone = np.full(len(links.nodes) + 1, None)
        nodes = find_nodes(as_column([node for _, node in listed]), links)
        zone[nodes] = as_column([label for label, _ in listed])
        by_node["zone"] = zone
    if "centroids" in hints:
        marked = match(hints["centroids"], links.nodes)
        by_node["centroid"] = np.isin(np.arange(len(links.nodes)), marked)
    for name, values in by_node.items():
        for end, nodes in zip(ENDS, (links.tail, links.head)):
            columns[f"{end}_{name}"] = values[nodes]
    return columns


def _turns_and_controls(links: Links, report: Report) -> tuple[list[TurnRow], list[StyledTable]]:
    hints, options = links.reader.roads.hints, links.reader.options
    has_controls = has_own_controls(links.reader.roads) and links.lines is not None
    if not (has_controls or "turns" in hints):
        return [], []
    options = replace(options, turn_penalties=NONE, classes=())
    model = model_of(links, options, report)
    layers = []
    if has_controls:
        controls = with_controls(
            replace(model, options=replace(options, controls=OWN)), links.reader.roads, report
        ).network.controls
        layers = [given_controls(model, controls.junctions)] if controls else []
    return _turns(JunctionIndex(model.network, model.links, links.reader.roads, options)), layers


def _turns(index: JunctionIndex) -> list[TurnRow]:
    network, turns = index.network, index.network.turns
    if turns is None:
        return []
    # Even turns that are all free ban the U-turns, so one of them stands for the rest.
    paths = ((a, b) for a in range(network.link_count) for b in index.onward(a))
    free = (path for path in paths if not index.is_u_turn(path))
    return turns.rows() or [(path, 0.0, "") for path in islice(free, 1)]


def _demand(matrix: Matrix, options: Options, report: Report) -> StyledTable:
    report.add_notes(matrix.notes)
    report.add_notes(matrix.warnings, "warning")
    report.summary += f", {fixed(matrix.total * options.scale, 0)} trips"
    labels = label_column(matrix.labels)
    trips = {
        "origin": labels[matrix.origin],
        "destination": labels[matrix.destination],
        "trips": matrix.trips * options.scale,
    }
    return StyledTable(Table.of("demand", trips), "Demand")


def _zones(links: Links, labels: list[Label], report: Report) -> list[StyledTable]:
    tied = zones_of_the_file(links, labels, report)
    nodes = tied.node
    if tied.new_nodes:
        message = "There is no layer of zones, as some have several nodes. The roads name them."
        report.add(NOTE, "zones", message)
        return []
    declared = links.declared_centroids
    blocked = (
        centroids_by_numbering(links, nodes[nodes >= 0])
        if declared is None
        else match(declared, links.nodes)
    )
    zone = np.setdiff1d(np.union1d(nodes, blocked), [-1]).astype(int)
    columns = {"zone": label_column(links.nodes)[zone], "is_centroid": np.isin(zone, blocked)}
    if tied.labels != [links.nodes[node] for node in nodes]:  # the zones have labels of their own
        label_of = dict(zip(nodes.tolist(), tied.labels))
        own = [label_of.get(node, f"node {links.nodes[node]}") for node in zone.tolist()]
        columns.update(zone=label_column(own), node=columns["zone"])
    points = Shapes.points(links.node_xy[zone], links.crs) if links.lines else None
    style = qml.document([qml.Rule("Zone", "", [qml.dot("#ffffff", 1.6)])])
    return [StyledTable(Table.of("zones", columns, points), "Zones", style)]
