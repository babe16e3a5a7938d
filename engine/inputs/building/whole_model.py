"""Put links, zones and matrices together, and account for every trip."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...formatting import figure, listing
from ...geometry.shapes import Shapes
from ...model.demand import Demand, TravelClass
from ...model.network import Network
from ...settings import Settings
from ...solver.backend import PORTABLE
from ...solver.problem import DEFAULT_CLASS, Problem, as_classes, build_problem
from ..checked_model import CONNECTOR, Model
from ..controls.all_controls import with_controls
from ..findings import ERROR, NOTE, WARNING, Report, TripCount
from ..options import ClassOptions, Options
from ..tables.labels import differing_in_case, label_column, match, match_zones
from ..tables.matrix import Matrix
from ..tables.table import Table, as_column
from ..turns.all_turns import read_turns, report_cut_trips
from ..turns.junction_index import JunctionIndex
from .links import Links
from .zones import Zones, centroids_by_numbering

ON_CONNECTORS = {
    "capacity": np.inf,
    "alpha": 0.0,
    "beta": 1.0,
    "time_weight": 1.0,
    "delay_function": "bpr",
    "no_through": False,
    "through_exceptions": "",
}


def assemble(
    links: Links,
    zones: Zones,
    matrices: Sequence[Matrix],
    has_zone_layer: bool,
    report: Report,
    samples: Sequence[Demand] = (),
) -> tuple[Model, Problem]:
    """``samples`` take the place of the cells between known zones, class by class."""
    options = links.reader.options.with_values(zones.choices)
    nodes = label_column([*links.nodes, *zones.new_nodes])
    network, link_table = _network(links, zones, nodes, options)
    index = JunctionIndex(network, link_table, links.reader.roads, options)
    turns, only_turns = read_turns(index, report)
    network = replace(network, turns=turns)
    classes, unknown = _classes(links, zones, nodes, matrices, options, report)
    if samples:
        classes = tuple(replace(part, demand=demand) for part, demand in zip(classes, samples))
    settings = Settings(**options.solver_settings())

    def problem_with(centroids: np.ndarray) -> Problem:
        linked = [node for node in nodes[centroids].tolist() if node in network.node_index]
        return build_problem(replace(network, centroids=linked), classes, settings, PORTABLE)

    centroids, is_doubtful = _centroids(links, zones, options, has_zone_layer)
    problem = problem_with(centroids)
    if is_doubtful and _count_trips(problem, 0).no_route:
        passable = problem_with(centroids[:0])
        problem = (
            passable
            if _count_trips(passable, 0).no_route < _count_trips(problem, 0).no_route
            else problem
        )
    bare = Model(problem.network, classes, link_table, link_table, options, TripCount())
    network = with_controls(replace(bare, only_turns=only_turns), index.roads, report).network
    if network is not problem.network:
        problem = build_problem(network, classes, settings, PORTABLE)
    blocked = len(problem.network.centroids)
    options = replace(options, through_zones="block" if blocked else "allow")
    outcome = (
        f"do not pass through the {figure(blocked)} zone nodes"
        if blocked
        else "may pass through the zones' nodes"
    )
    report.add(NOTE, "zones", f"Routes {outcome}.")

    trips = _count_trips(problem, unknown)
    if not np.isclose(report_cut_trips(problem, link_table, report), trips.no_route, atol=0):
        _report_unrouted(problem, zones, nodes, trips, report)
    if not trips.assigned:
        _report_nothing_to_assign(trips, report)
    kept = np.flatnonzero(zones.node >= 0)
    columns = {
        "zone": label_column([zones.labels[zone] for zone in kept]),
        "node": label_column(nodes[zones.node[kept]].tolist()),
        "source_fid": zones.source_fid[kept],
    }
    zone_table = Table.of("zones", columns, zones.shapes.take(kept) if zones.shapes else None)
    model = Model(problem.network, classes, link_table, zone_table, options, trips)
    return replace(model, only_turns=only_turns), problem


def _network(
    links: Links, zones: Zones, nodes: np.ndarray, options: Options
) -> tuple[Network, Table]:
    """Connectors follow the roads' links: first all that leave a zone, then all that enter one."""
    zone, node = zones.connector_zone, zones.connector_node
    km, count = np.tile(zones.connector_km, 2), 2 * len(zone)
    added = {
        **ON_CONNECTORS,
        "length": km,
        "free_flow_time": 60 * km / options.connector_speed,
    }
    values = {
        name: np.append(column, np.full(count, added.get(name, 0.0)))
        for name, column in links.values.items()
    }
    values["capacity"][np.flatnonzero(links.is_to_mend)] = np.inf  # an open link must have some
    number = np.arange(len(zone)) - np.searchsorted(zone, zone) + 1
    ids = [
        f"zone {zones.labels[z]}.{n}:{way}" for way in ("out", "in") for z, n in zip(zone, number)
    ]
    network = Network(
        from_node=nodes[np.concatenate([links.tail, zones.node[zone], node])],
        to_node=nodes[np.concatenate([links.head, node, zones.node[zone]])],
        closed=np.append(~links.is_passable, np.zeros(count, bool)),
        period_hours=options.period_hours,
        link_id=np.append(links.link_id, as_column(ids)),
        turns=None,
        controls=None,
        **values,
    )
    columns = {
        name: np.append(column, np.full(count, CONNECTOR if name == "direction" else None, object))
        for name, column in links.description().items()
    }
    lines = links.lines
    if lines and count:
        ends = zones.xy[zone], links.node_xy[node]
        lines = lines.followed_by(
            Shapes.straight_lines(np.vstack(ends), np.vstack(ends[::-1]), lines.crs)
        )
    return network, Table.of("links", columns, lines)


def _classes(
    links: Links,
    zones: Zones,
    nodes: np.ndarray,
    matrices: Sequence[Matrix],
    options: Options,
    report: Report,
) -> tuple[tuple[TravelClass, ...], float]:
    classes, unknown = [], 0.0
    connectors = 2 * len(zones.connector_zone)
    for index, (part, matrix) in enumerate(
        zip(options.classes or [ClassOptions(DEFAULT_CLASS)], matrices)
    ):
        zone = match_zones(matrix.labels, zones.labels)
        _report_letter_case(matrix, zone, zones, report)
        node = np.append(zones.node, -1)[zone]
        origin, destination = node[matrix.origin], node[matrix.destination]
        trips = matrix.trips * options.scale * part.scale
        is_known = (origin >= 0) & (destination >= 0)
        if not is_known.all():
            used = np.union1d(matrix.origin, matrix.destination)
            strangers = [matrix.labels[code] for code in used[node[used] < 0]]
            unknown += trips[~is_known].sum()
            message = (
                f"{figure(trips[~is_known].sum())} trips in {matrix.name} are not assigned, since "
                f"{figure(len(strangers))} of its zones are unknown: "
                f"{listing(strangers)}. The known "
                f"ones are {listing(zones.labels or links.nodes, 4)}. Add the zones, or correct "
                "the labels."
            )
            report.add(WARNING, "unknown zone", message)
        has_own = bool(options.classes)
        classes.append(
            TravelClass(
                name=part.name,
                demand=Demand(
                    nodes[origin[is_known]], nodes[destination[is_known]], trips[is_known]
                ),
                spread=part.spread,
                perturbation=part.perturbation or None,
                car_equivalents=part.car_equivalents,
                value_of_time=part.value_of_time,
                toll_factor=part.toll_factor,
                elasticity=options.elasticity if part.elasticity is None else part.elasticity,
                toll=np.append(
                    np.nan_to_num(links.class_tolls[index], posinf=0).clip(0), np.zeros(connectors)
                )
                if has_own
                else 0.0,
                banned=np.append(links.class_bans[index], np.zeros(connectors, bool))
                if has_own
                else False,
            )
        )
    return as_classes(classes), float(unknown)


def _report_letter_case(matrix: Matrix, zone: np.ndarray, zones: Zones, report: Report) -> None:
    """``zone`` is by label of the matrix."""
    joined = [
        rows
        for rows in differing_in_case(matrix.labels)
        if zone[rows].min() == zone[rows].max() >= 0
    ]
    if joined:
        names = [" and ".join(f"“{matrix.labels[row]}”" for row in rows) for rows in joined]
        message = (
            f"In {matrix.name}, {listing(names)} differ only in letter case, and the zones have "
            "one such label, which gets the trips of both. If they are two zones, add the other."
        )
        report.add(WARNING, "zones", message)
    unknown = [matrix.labels[row] for row in np.flatnonzero(zone < 0)]
    twins = {str(zones.labels[rows[0]]).casefold() for rows in differing_in_case(zones.labels)}
    if doubtful := [label for label in unknown if str(label).casefold() in twins]:
        message = (
            f"In {matrix.name}, {listing(doubtful)} could be any of several zones that differ only "
            "in letter case. Write each label as its zone does."
        )
        report.add(WARNING, "unknown zone", message)


def _centroids(
    links: Links, zones: Zones, options: Options, has_zone_layer: bool
) -> tuple[np.ndarray, bool]:
    """Return the nodes to block, and whether that is a guess to drop if it cuts trips off."""
    zone_nodes = zones.node[zones.node >= 0]
    if options.through_zones == "allow":
        return zone_nodes[:0], False
    declared = links.declared_centroids
    declared = zones.declared_centroids if declared is None else declared
    if declared is not None:
        marked = match(declared, links.nodes)
    else:
        marked = zone_nodes[:0] if has_zone_layer else centroids_by_numbering(links, zone_nodes)
    is_apart = np.append(links.is_off_the_roads, np.ones(len(zones.new_nodes), bool))
    marked = np.union1d(marked[marked >= 0], zone_nodes[is_apart[zone_nodes]])
    if options.through_zones == "block":
        return np.union1d(marked, zone_nodes), False
    if declared is not None or zones.new_nodes:
        return marked, False
    return zone_nodes if has_zone_layer else marked, True


def _count_trips(problem: Problem, unknown: float) -> TripCount:
    counts = np.sum([part.trip_totals() for part in problem.classes], axis=0)
    return TripCount(*counts.tolist(), unknown)  # type: ignore[call-arg]


def _report_unrouted(
    problem: Problem, zones: Zones, nodes: np.ndarray, trips: TripCount, report: Report
) -> None:
    failures, attempts = np.zeros((2, len(problem.network.node_index)))
    for part in problem.classes:
        between = part.origin != part.destination
        for end in (part.origin, part.destination):
            attempts += np.bincount(end, between, len(attempts))
            failures += np.bincount(end, between & ~part.has_route, len(attempts))
    share = np.append(failures / np.maximum(attempts, 1), 0)
    place = [problem.network.node_index.get(node, -1) for node in nodes[zones.node].tolist()]
    share = share[place] * (zones.node >= 0)
    cut_off = np.flatnonzero(share >= min(0.4, share.max()))
    message = (
        f"{figure(trips.no_route)} trips have no route, mainly from or to the zones "
        f"{listing([zones.labels[zone] for zone in cut_off])}. Check the islands, one-way "
        "traps and closed links near them."
    )
    report.add(WARNING, "zone cut off", message, zones.places(cut_off))


def _report_nothing_to_assign(trips: TripCount, report: Report) -> None:
    """A warning that tells why becomes part of the error."""
    why = f"The demand has {trips}." if sum(trips) else "The demand holds no trips."
    remedy, places = "Check the zone labels, the trips field and the directions.", None
    kinds = ["unknown zone"] * bool(trips.unknown_zone)
    kinds += ["zone cut off", "turn cuts trips off"] * bool(trips.no_route)
    for cause in report.of_kinds(WARNING, *kinds)[-1:]:
        report.findings.remove(cause)
        remedy, places = cause.message, cause.places
    report.add(ERROR, "nothing to assign", f"There is nothing to assign. {why} {remedy}", places)
