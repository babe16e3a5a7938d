"""Tie zones to the network: by node id, or by generated connectors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...formatting import figure, fixed, listing
from ...geometry.geodesy import in_metres, transformed
from ...geometry.shapes import LINE, Shapes
from ...indexing import owners
from ..field_names import ZONE, find_fields
from ..findings import NOTE, WARNING, Places, Report
from ..options import NONE, Options
from ..tables.labels import Label, encode, match, match_zones
from ..tables.table import ROW_NUMBER_FIELDS, Table
from .connectivity import main_part
from .directions import read_yes_no
from .links import Links

CONNECTORS, CENTROIDS = "connectors", "centroids"
MOTORWAY_KM_PER_HOUR = 95
_LONG_CONNECTOR_KM, _IMPOSSIBLE_CONNECTOR_KM = 5, 100
_AT_NODE_METRES = 100


@dataclass(frozen=True, eq=False)
class Zones:
    labels: list[Label]
    node: np.ndarray  # by zone: position in the links' nodes and then ``new_nodes``; -1 for none
    xy: np.ndarray  # by zone, in the roads' CRS
    source_fid: np.ndarray
    shapes: Shapes | None
    choices: dict[str, str] = field(default_factory=dict)
    declared_centroids: list[Label] | None = None  # the nodes that an is_centroid field marks
    new_nodes: list[Label] = field(default_factory=list)
    connector_zone: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    connector_node: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    connector_km: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def places(self, zones: np.ndarray) -> Places:
        return Places(self.xy[zones], np.array([str(self.labels[zone]) for zone in zones], object))


def nodes_as_zones(links: Links, demand_labels: list[Label]) -> Zones:
    if not links.has_node_ids:
        raise InputError(
            "The roads have no node ids, so the demand's zones cannot be found on them. "
            "Choose a layer of zone points or polygons."
        )
    node = np.intersect1d(
        match_zones(demand_labels, links.nodes), np.append(links.tail, links.head)
    )
    xy = links.node_xy[node]
    shapes = Shapes.points(xy, links.crs) if links.lines else None
    return Zones([links.nodes[n] for n in node], node, xy, np.full(len(node), None), shapes)


def zones_from_table(
    table: Table, links: Links, demand_labels: list[Label], options: Options, report: Report
) -> Zones:
    if not len(table) or not table.columns:
        raise InputError(
            f"{table.name} has no zones, or no fields. Check its filter and its selection."
        )
    if table.shapes and table.shapes.kind == LINE and table.shapes.part_count.any():
        raise InputError(
            f"{table.name} holds lines. The zones must be points, polygons or a list of nodes."
        )
    label_field = options.zone_field or _guess_label_field(table, demand_labels)
    labels, (code,) = encode(table.require(label_field, "the zone labels"))
    if (code < 0).any():
        message = (
            f"There is no zone label in {table.name_rows(np.flatnonzero(code < 0))}. "
            "They were left out."
        )
        report.add(WARNING, "missing value", message)
    rows = np.argsort(code, kind="stable")[(code < 0).sum() :]
    table, count = table.take(rows), np.bincount(code[rows], None, len(labels))
    first = np.cumsum(count) - count
    if (count > 1).any():
        repeated = listing([labels[zone] for zone in np.flatnonzero(count > 1)])
        report.add(
            WARNING,
            "zones",
            f"Several features share the zone label {repeated}. Each label is one zone.",
        )

    shapes, xy = None, np.full((len(labels), 2), np.nan)
    if table.shapes and table.shapes.part_count.any():
        parts = np.bincount(owners(count), table.shapes.part_count).astype(int)
        moved = transformed(table.shapes.xy, table.shapes.crs, links.crs)
        if not np.isfinite(moved).all():
            raise InputError(
                f"{table.name} cannot be placed on the roads. Check the CRS of both layers."
            )
        shapes = replace(
            table.shapes, xy=moved, part_count=parts, crs=links.crs or table.shapes.crs
        )
        xy = shapes.centres()
    zones = Zones(labels, np.full(len(labels), -1), xy, table.ids[first].astype(object), shapes)

    joined_by = options.zone_node or _guess_join(table, label_field, first, zones, links)
    zones = replace(zones, choices={"zone_field": label_field, "zone_node": joined_by})
    if joined_by == CONNECTORS:
        return _with_connectors(zones, links, options, report)
    if joined_by != CENTROIDS and not links.has_node_ids:
        raise InputError(
            f"The roads have no node ids for {table.name} to refer to. "
            "Use zone points or polygons, joined by connectors."
        )
    if joined_by == CENTROIDS:
        node = _centroids_at(zones, links)
    else:
        node = find_nodes(table.require(joined_by, "the zones' nodes")[first], links)
    if (node < 0).any():
        lost = np.flatnonzero(node < 0)
        message = (
            f"The zones {listing([labels[z] for z in lost])} have no node in the roads, so their "
            "trips count as of an unknown zone. Correct their ids, or join the zones by "
            "connectors."
        )
        report.add(WARNING, "zone cut off", message, zones.places(lost))
    shared = np.flatnonzero((node >= 0) & (np.bincount(node + 1)[node + 1] > 1))
    if shared.size:
        message = (
            f"The zones {listing([labels[z] for z in shared])} share nodes. Trips between them "
            "count as within a zone, and their welfare is shown on one of them."
        )
        report.add(WARNING, "zones", message, zones.places(shared))
    if shapes is None and links.lines:
        xy = np.where(node[:, None] >= 0, links.node_xy[node], np.nan)
        zones = replace(zones, xy=xy, shapes=Shapes.points(xy, links.crs))
    if key := table.field("is_centroid"):
        marked = node[read_yes_no(table.columns[key][first])[0] & (node >= 0)]
        zones = replace(zones, declared_centroids=[links.nodes[n] for n in marked])
    return replace(zones, node=node)


def _guess_label_field(table: Table, demand_labels: list[Label]) -> str:
    """Take the field that holds most of the demand's zones. Among near equals, the name decides."""
    usual = find_fields(table, ZONE)
    names = usual + [name for name in table.columns if name not in usual]
    # Row numbers would match by position.
    names = [name for name in names if name.lower() not in ROW_NUMBER_FIELDS] or names
    matches = [
        np.count_nonzero(match_zones(demand_labels, encode(table.columns[n])[0]) >= 0)
        for n in names
    ]
    enough = [(0.5 if name in usual[:1] else 1.0) * max(matches) for name in names]
    return next(name for name, found, needed in zip(names, matches, enough) if found >= needed)


def find_nodes(column: np.ndarray, links: Links) -> np.ndarray:
    ids, (code,) = encode(column)
    is_linked = np.zeros(len(links.nodes) + 1, bool)
    is_linked[links.tail] = is_linked[links.head] = True
    node = np.append(match(ids, links.nodes), -1)[code]
    return np.where(is_linked[node], node, -1)


def _guess_join(
    table: Table, label_field: str, first: np.ndarray, zones: Zones, links: Links
) -> str:
    """Ids count as node ids only if those nodes really lie at the zones."""
    names = [*find_fields(table, "nodeid node centroid centroidid"), label_field]
    if zones.shapes is None or not links.lines:
        return names[0]
    for name in names if links.has_node_ids else ():
        if np.mean(_lies_at(zones, find_nodes(table.columns[name][first], links), links)) >= 0.8:
            return name
    return CENTROIDS if np.mean(_centroids_at(zones, links) >= 0) >= 0.8 else CONNECTORS


def _lies_at(zones: Zones, node: np.ndarray, links: Links) -> np.ndarray:
    centre, radius = in_metres(zones.xy, links.crs), np.zeros(len(node))
    if zones.shapes is not None:
        zone = owners(zones.shapes.vertices_of_row)
        spoke = np.linalg.norm(in_metres(zones.shapes.xy, links.crs) - centre[zone], axis=1)
        np.maximum.at(radius, zone, spoke)
    distance = np.linalg.norm(in_metres(links.node_xy[node], links.crs) - centre, axis=1)
    return (node >= 0) & (distance <= radius + _AT_NODE_METRES)


def _centroids_at(zones: Zones, links: Links) -> np.ndarray:
    """Return the loose end of the file's connectors that lies at each zone, or -1."""
    ends = np.flatnonzero(links.is_off_the_roads & np.isfinite(links.node_xy[:, 0]))
    node, placed = np.full(len(zones.labels), -1), np.isfinite(zones.xy[:, 0])
    if ends.size:
        tree = cKDTree(in_metres(links.node_xy[ends], links.crs))
        node[placed] = ends[tree.query(in_metres(zones.xy[placed], links.crs))[1]]
    return np.where(_lies_at(zones, node, links), node, -1)


def _connectable_nodes(links: Links, options: Options, report: Report) -> np.ndarray:
    barred = ~links.reader.of_type("connectors", bool)
    if options.road_type == NONE:
        barred = 60 * links.values["length"] > MOTORWAY_KM_PER_HOUR * links.values["free_flow_time"]
        barred &= links.values["free_flow_time"] > 0
        if barred.any():
            message = (
                f"With no road types, links faster than {MOTORWAY_KM_PER_HOUR} km/h count as "
                "motorways and get no connector."
            )
            report.add(NOTE, "connectors", message)
    is_allowed = main_part(links) & np.isfinite(links.node_xy[:, 0])
    centroids = match(links.declared_centroids or [], links.nodes)
    is_allowed[centroids[centroids >= 0]] = False
    is_allowed[links.tail[barred]] = is_allowed[links.head[barred]] = False
    is_through = ~links.values.get("no_through", np.zeros(len(links.tail), bool))  # if it was read
    is_allowed &= np.bincount(links.tail, is_through, len(is_allowed)) > 0
    if not is_allowed.any():
        raise InputError(
            "No node of the main network may take a connector: all lie on motorways. "
            "Allow connectors for a road type in the road type table."
        )
    return np.flatnonzero(is_allowed)


def _with_connectors(zones: Zones, links: Links, options: Options, report: Report) -> Zones:
    if zones.shapes is None or not links.lines:
        raise InputError(
            "Connectors need geometry in both the roads and the zones. "
            "Join them by node ids instead."
        )
    placed = np.flatnonzero(np.isfinite(zones.xy[:, 0]))
    if len(placed) < len(zones.labels):
        lost = listing([label for label, xy in zip(zones.labels, zones.xy) if np.isnan(xy[0])])
        report.add(
            WARNING,
            "zone cut off",
            f"The zones {lost} have no geometry, so their trips count as of an unknown zone.",
        )
    candidates = _connectable_nodes(links, options, report)
    count = max(min(options.connectors, len(candidates)), 1)
    tree = cKDTree(in_metres(links.node_xy[candidates], links.crs))
    metres, nearest = tree.query(
        in_metres(zones.xy[placed], links.crs), k=list(range(1, count + 1))
    )
    km = metres / 1000
    if km.min() > _IMPOSSIBLE_CONNECTOR_KM:
        raise InputError(
            f"The nearest zone is {fixed(km.min(), 0)} km from the roads. Check the CRS "
            "of both layers."
        )
    far = placed[km[:, 0] > _LONG_CONNECTOR_KM]
    if far.size:
        message = (
            f"The zones {listing([zones.labels[z] for z in far])} are up to {km[:, 0].max():,.0f} "
            "km from the main network, and get long connectors. Extend the roads if their trips "
            "matter."
        )
        report.add(WARNING, "zone cut off", message, zones.places(far))
    node = np.full(len(zones.labels), -1)
    node[placed] = len(links.nodes) + np.arange(len(placed))
    report.add(
        NOTE,
        "connectors",
        f"Joined {figure(len(placed))} zones to their {count} nearest nodes by connectors.",
    )
    joined = replace(
        zones,
        node=node,
        new_nodes=new_node_ids(links, [zones.labels[zone] for zone in placed]),
        connector_zone=np.repeat(placed, count),
        connector_node=candidates[nearest.ravel()],
        connector_km=km.ravel(),
    )
    for part, may_use in zip(options.classes, links.may_use):
        usable = candidates[main_part(links, may_use)[candidates]]
        joined = _also_joined_to(usable, joined, links, part.name, report)
    return joined


def _also_joined_to(
    usable: np.ndarray, zones: Zones, links: Links, class_name: str, report: Report
) -> Zones:
    """Give one more connector to each zone whose own all lead to roads of other classes."""
    zone = zones.connector_zone
    lacking = np.setdiff1d(zone, zone[np.isin(zones.connector_node, usable)])
    if len(usable) < 2 or not lacking.size:
        return zones
    tree = cKDTree(in_metres(links.node_xy[usable], links.crs))
    metres, nearest = tree.query(in_metres(zones.xy[lacking], links.crs))
    message = (
        f"The zones {listing([zones.labels[z] for z in lacking])} get one more connector, to the "
        f"nearest roads that class {class_name} may use."
    )
    report.add(NOTE, "connectors", message)
    order = np.argsort(np.append(zone, lacking), kind="stable")
    return replace(
        zones,
        connector_zone=np.append(zone, lacking)[order],
        connector_node=np.append(zones.connector_node, usable[nearest])[order],
        connector_km=np.append(zones.connector_km, metres / 1000)[order],
    )


def new_node_ids(links: Links, zones: list[Label]) -> list[Label]:
    taken, prefix = set(links.nodes), "zone "
    while any(f"{prefix}{label}" in taken for label in zones):
        prefix = "_" + prefix
    return [f"{prefix}{label}" for label in zones]


def centroids_by_numbering(links: Links, zone_nodes: np.ndarray) -> np.ndarray:
    """Recognise the convention that centroids take the lowest node numbers and never adjoin.

    Return their positions, or none if the network does not follow it.
    """
    none = np.zeros(0, int)
    if len(zone_nodes) < 10 or not all(isinstance(n, int) and abs(n) < 2**63 for n in links.nodes):
        return none
    number = np.array(links.nodes)
    highest = number[zone_nodes].max()
    # Centroids with no trips may follow the last zone, before a jump in the numbers.
    above = np.sort(number[number >= highest])
    jumps = np.flatnonzero(above[1:] > 1.5 * above[:-1])
    for limit in (*above[jumps[:1]], highest):
        is_centroid = number <= limit
        adjoin = (is_centroid[links.tail] & is_centroid[links.head]).any()
        if not adjoin and len(zone_nodes) >= 0.8 * is_centroid.sum():
            return np.flatnonzero(is_centroid)
    return none
