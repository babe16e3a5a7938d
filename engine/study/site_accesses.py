"""A site as a new zone, with the links that join it to the roads."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from ..formatting import figure
from ..geometry.geodesy import in_metres, line_lengths, transformed
from ..geometry.segments import Segments
from ..geometry.shapes import POLYGON, Shapes
from ..inputs.building.whole_model import ON_CONNECTORS
from ..inputs.building.zones import MOTORWAY_KM_PER_HOUR
from ..inputs.carriageways import Carriageways
from ..inputs.checked_model import Model
from ..inputs.link_names import BACKWARD, FORWARD
from ..inputs.road_types import type_named
from ..inputs.tables.table import Table
from ..model import columns
from ..model.columns import Label
from ..model.layout_changes import with_copied_links
from ..model.network import LINK_COLUMNS
from ..model.scenario import LinkChange
from ..model.site import BOTH, IN, OUT, Site, SiteAccess
from ..solver.problem import class_open_links
from .added_links import Edited, LaidSite, extended
from .joining import joined

ACCESS_TYPE = "site access"
_FARTHEST_ROAD_METRES, _LONGEST_ACCESS_METRES = 1000, 5000
_SETBACK_METRES = 20  # of a site that was put on its road, which needs an access with a direction


def title_of(site: Site) -> str:
    return f"the site “{site.name}”" if site.name else "the site"


def suitable_roads(model: Model, travel_class: str | None = None) -> np.ndarray:
    """Mark the roads that take an access unasked.

    As for a zone's connector, those are no motorways, ramps or roads for access only, and all
    reach each other. Nor do they lie within a controlled junction.
    """
    network, (tail, head) = model.network, model.network.ends
    part = next((each for each in model.classes if each.name == travel_class), model.classes[0])
    is_open = _open_roads(model) & class_open_links(network, part)
    shape = (len(network.node_index),) * 2
    graph = sparse.coo_matrix((np.ones(is_open.sum()), (tail[is_open], head[is_open])), shape)
    piece = connected_components(graph, connection="strong")[1]
    size = np.bincount(piece)
    is_main = (piece == size.argmax()) | (size.max() < len(piece) / 2)  # unless most are one-way
    is_barred = motorways(model)
    if network.controls:
        start, end = (
            columns.positions(network.controls.junction_at, nodes)
            for nodes in (network.from_node, network.to_node)
        )
        is_barred |= (start == end) & (start >= 0)
    is_suitable = is_open & ~is_barred & ~network.no_through & is_main[tail] & is_main[head]
    # A zone's own link may be a connector that the roads do not mark.
    is_inner = is_suitable & ~(network.is_centroid[tail] | network.is_centroid[head])
    return is_inner if is_inner.any() else is_suitable


def motorways(model: Model) -> np.ndarray:
    """By their type, which covers ramps, or else by their speed."""
    types = [str(name or "") for name in model.links.cells("road_type")]
    allows = {name: type_named(name, model.options.road_types).connectors for name in set(types)}
    is_fast = 60 * model.network.length > MOTORWAY_KM_PER_HOUR * model.network.free_flow_time
    return np.array([not allows[t] if t else fast for t, fast in zip(types, is_fast)])


def _open_roads(model: Model) -> np.ndarray:
    is_access = model.links.columns["road_type"] == ACCESS_TYPE
    return np.asarray(model.is_road & ~model.network.closed & ~is_access)


def _nearest_access(model: Model, xy: np.ndarray, suitable: np.ndarray, title: str) -> np.ndarray:
    """Return the point of a suitable road that is nearest to a position."""
    if (point := point_on(model, xy, suitable, _FARTHEST_ROAD_METRES)) is None:
        streets = _open_roads(model) & ~motorways(model)
        if point_on(model, xy, streets, _FARTHEST_ROAD_METRES) is not None:
            raise InputError(
                f"The roads near {title} are cut off from the main network, closed to its class, "
                "or for access only. Join them to it, or place the site's access yourself."
            )
        raise InputError(
            f"No road within {figure(_FARTHEST_ROAD_METRES)} m of {title} suits an access; "
            "motorways and their ramps do not. Check its position and its CRS, place its access "
            "yourself, or add a new road to it."
        )
    return point


def point_on(model: Model, xy: np.ndarray, among: np.ndarray, metres: float) -> np.ndarray | None:
    lines = _lines_of(model)
    segments = Segments(lines, among)
    point = segments.in_plane(xy[None], model.crs)[0]
    if not (among.any() and np.isfinite(point).all()):
        return None
    near = segments.near(point, metres)
    if not near.row.size:
        return None
    line = lines.take(near.row[:1]).xy
    along = segments.metres_along(line)
    return np.array([np.interp(near.share[0] * along[-1], along, axis) for axis in line.T])


def _lines_of(model: Model) -> Shapes:
    if model.links.shapes is None or not len(model.links.shapes.xy):
        raise InputError("A site needs roads with geometry. Add its trips to a zone instead.")
    return model.links.shapes


def free_site_names(model: Model) -> Iterator[str]:
    """Yield the labels that sites will get as nodes and as zones."""
    taken = {*model.network.node_index, *model.zones.cells("zone")}
    return (f"site {n}" for n in count(1) if f"site {n}" not in taken)


def with_accesses(edited: Edited, site: Site) -> Edited:
    model, title = edited.model, title_of(site)
    _lines_of(model)
    node = next(free_site_names(model))
    xy, first, junctions = _in_crs(site.at, site, model), model.network.link_count, []
    for number, access in enumerate(site.accesses, 1):
        model, what = edited.model, f"Access {number} of {title}"
        if access.at is None:
            among = suitable_roads(model, site.travel_class)
            point = _nearest_access(model, xy, among, title)
        else:
            point, among = _in_crs(access.at, site, model), _open_roads(model)
        edited, junction, point = joined(edited, point, f"{node} access {number}", what, among)
        if junction in edited.model.network.centroids.tolist():
            raise InputError(f"{what} is at a zone, where no route can go on. Move it.")
        edited = _with_links(edited, site, access, (node, junction), number, np.array([xy, point]))
        junctions.append(junction)
    model = edited.model
    network = replace(
        model.network,
        centroids=[*model.network.centroids.tolist(), node],
        sites=(*model.network.sites, node),
    )
    laid = LaidSite(site, node, tuple(junctions), range(first, network.link_count))
    model = replace(model, network=network, zones=_with_zone(model, node, xy))
    return edited._replace(model=model, sites=(*edited.sites, laid))


def _in_crs(xy: Any, site: Site, model: Model) -> np.ndarray:
    with suppress(InputError):  # some versions of GDAL raise an error, and others give NaN
        if np.isfinite(point := transformed(np.array([xy], float), site.crs, model.crs)[0]).all():
            return cast(np.ndarray, point)
    raise InputError(
        f"The point {xy[0]:.10g}, {xy[1]:.10g} of {title_of(site)} is nowhere in the CRS "
        f"{site.crs[:60]}. Check its position and its CRS."
    )


def access_id(node: str, number: int, way: str) -> str:
    return f"{node}.{number}:{way}"


def ways_of(access: SiteAccess) -> list[str]:
    return [OUT, IN] if access.way == BOTH else [access.way]


def access_links(model: Model, laid: LaidSite) -> list[tuple[int, str]]:
    """Return one link of each access, and its way."""
    ways = (ways_of(access)[0] for access in laid.site.accesses)
    index = model.network.link_index
    return [(index[access_id(laid.node, n, way)], way) for n, way in enumerate(ways, 1)]


def _with_links(
    edited: Edited,
    site: Site,
    access: SiteAccess,
    nodes: tuple[str, Label],
    number: int,
    line: np.ndarray,
) -> Edited:
    """``nodes`` and ``line`` run from the site to the road. The links congest as connectors do."""
    model, ways = edited.model, ways_of(access)
    metres = float(np.linalg.norm(np.diff(in_metres(line, model.crs), axis=0)))
    if not metres <= _LONGEST_ACCESS_METRES:
        raise InputError(
            f"Access {number} is {figure(metres / 1000)} km from {title_of(site)}. Check the "
            "position and the CRS of both, or add a new road to the site."
        )
    if metres < 1:
        line = np.array([_set_back(model, nodes[1], line[1]), line[1]])
    lines = Shapes.lines([line if way == OUT else line[::-1] for way in ways], model.crs)
    km = line_lengths(lines, in_metres(lines.xy, lines.crs))
    values: dict[str, Any] = {**dict.fromkeys(LINK_COLUMNS, 0.0), **ON_CONNECTORS, "closed": False}
    values.update(
        from_node=np.array([nodes[way == IN] for way in ways], object),
        to_node=np.array([nodes[way == OUT] for way in ways], object),
        length=km,
        free_flow_time=60 * km / model.options.connector_speed,
        lanes=1.0,
    )
    none, ids = np.full(len(ways), -1), [access_id(nodes[0], number, way) for way in ways]
    name = f"{site.name or 'Site'} access" + f" {number}" * (len(site.accesses) > 1)
    described = {"name": name, "road_type": ACCESS_TYPE}
    cells = {field: [described.get(field)] * len(ways) for field in model.links.columns}
    sides = [FORWARD if way == OUT else BACKWARD for way in ways]
    rows = Table.of("", {**cells, "direction": sides}, lines)
    network = model.network.with_copies(none, ids, **values)
    return extended(edited, network, with_copied_links(model.classes, none), rows, none)


def _set_back(model: Model, junction: Label, xy: np.ndarray) -> np.ndarray:
    """Return a point beside a road at the junction, on the side of its kerb."""
    network = model.network
    is_there = (np.array(network.ends) == network.node_index[junction]).any(axis=0)
    line = _lines_of(model).take(np.flatnonzero(is_there & model.is_road)[:1]).xy
    east, north = line[-1] - line[0]
    beside = np.array([north, -east]) * (1 if model.options.driving_side == "right" else -1)
    metres = np.linalg.norm(np.diff(in_metres(np.array([xy, xy + beside]), model.crs), axis=0))
    return xy + beside * _SETBACK_METRES / max(float(metres), 1e-9)


def _with_zone(model: Model, node: str, xy: np.ndarray) -> Table:
    zones, shapes = model.zones, model.zones.shapes
    own = {"zone": node, "node": node}
    cells = {name: [*column.tolist(), own.get(name)] for name, column in zones.columns.items()}
    if shapes is not None:
        at = transformed(xy[None], model.crs, shapes.crs)
        ring = np.repeat(at, 4 if shapes.kind == POLYGON else 1, axis=0)  # of no area
        shapes = shapes.followed_by(
            Shapes.single_parts(shapes.kind, shapes.crs, ring, np.array([len(ring)]))
        )
    return Table.of(zones.name, cells, shapes)


def access_controls(edited: Edited) -> Iterator[LinkChange]:
    """Yield the controls that the last site asks for. A sign stands on the access."""
    laid, network = edited.sites[-1], edited.model.network
    for number, (access, junction) in enumerate(zip(laid.site.accesses, laid.junctions), 1):
        if access.control and access.way == IN:
            enters = (network.ends[1] == network.node_index[junction]) & _open_roads(edited.model)
            yield LinkChange(cast(np.ndarray, network.link_labels[enters]), access.control)
        elif access.control:
            yield LinkChange([access_id(laid.node, number, OUT)], access.control)


def one_carriageway(model: Model, junction: Label) -> int | None:
    """Return the link that leads to an access, if that meets just one side of a divided road."""
    node, is_road = model.network.node_index[junction], _open_roads(model)
    leaving, entering = (np.flatnonzero(is_road & (end == node)) for end in model.network.ends)
    if len(leaving) != 1 or len(entering) != 1:
        return None
    return int(entering[0]) if Carriageways(model).other(int(entering[0])) >= 0 else None
