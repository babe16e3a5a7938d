"""Gather a network's turns from its sources, and say what became of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...formatting import counted, figure, listing
from ...indexing import grouped
from ...model.turns import OnlyTurn, TurnRow, Turns
from ...monitor import UNWATCHED
from ...solver.problem import Problem, build_problem
from ...solver.shortest import cost_matrix
from ..checked_model import CONNECTOR
from ..findings import NOTE, WARNING, Places, Report
from ..formats import visum_network
from ..formats.osm import is_extract
from ..formats.osm_relations import read_restrictions
from ..formats.sources import split_source
from ..formats.text import read_text, unpacked_name
from ..formats.turn_files import read_turn_file
from ..formats.visum_tables import VisumTables
from ..options import NONE
from ..side_tables.turns import read_turn_table, turn_table
from ..tables.table import Table, as_column
from .angles import default_penalties
from .imported_turns import is_imported, read_imported_turns
from .junction_index import JunctionIndex, Reading
from .osm_turns import read_osm_turns
from .visum_turns import read_visum_turns

_MOST_PAIRS_TRACED = 50
_TEXT_ENDINGS = (".net", ".pen", ".txt", ".dat", ".prn", ".in", ".out", ".231", ".trn", "")


def read_turns(index: JunctionIndex, report: Report) -> tuple[Turns | None, tuple[OnlyTurn, ...]]:
    options, network = index.options, index.network
    source = None if options.turns == NONE else options.turns or index.roads.hints.get("turns")
    reading = Reading() if source is None else _read(source, index)
    is_road = index.links.columns["direction"] != CONNECTOR
    rows = default_penalties(
        options.turn_penalties, options.driving_side, network, index.links.shapes, is_road
    )
    report.add_notes(tuple(reading.notes))
    for why, places in grouped(why for _, why, _ in reading.failures).items():
        names, _, links = zip(*(reading.failures[place] for place in places))
        message = (
            f"{counted(len(names), 'turn rule[s]')} could not be applied, since {why}: "
            f"{listing(names)}."
        )
        report.add(WARNING, "turn not applied", message, _places(index.links, links, names))
    if not (rows or reading.applied):
        return None, ()
    rows += _over_defaults(reading.rows, rows, index)
    turns = Turns.of_paths(rows, options.u_turns)
    is_u_turn = np.array([index.is_u_turn(path) for path, _, _ in rows], bool)
    bans, delays = np.isinf(turns.penalty), (turns.penalty > 0) & np.isfinite(turns.penalty)
    report.add(
        NOTE,
        "turns",
        f"Applied {counted(reading.applied, 'turn rule[s]')}. The model has "
        f"{counted((bans & ~is_u_turn).sum(), 'ban[s]')} and "
        f"{counted(delays.sum(), 'penalt[y|ies]')}, and U-turns are "
        f"{'allowed' if options.u_turns else 'banned'} where no row says otherwise.",
    )
    if delays.any() and np.median(turns.penalty[delays]) >= 4:
        report.add(
            WARNING,
            "units",
            f"The typical turn penalty is {figure(np.median(turns.penalty[delays]))} minutes. If "
            "they are seconds, name their field penalty_s.",
        )
    return turns, tuple(reading.only_turns)


def _over_defaults(
    listed: list[TurnRow], defaults: list[TurnRow], index: JunctionIndex
) -> list[TurnRow]:
    """A source that lists its free turns too must not lift the default penalties."""
    usual = {path: minutes for path, minutes, _ in defaults}
    rows: list[TurnRow] = []
    restricted: dict[tuple[int, ...], set[str]] = {}
    for path, minutes, name in listed:
        classes = restricted.setdefault(path, set())
        lifts_a_row = classes & {name, ""} if name else classes
        if minutes or lifts_a_row or index.is_u_turn(path):
            rows.append((path, minutes or usual.get(path, 0.0), name))
            classes.add(name)
    return rows


def turn_source(source: str, encoding: str = "") -> str | Table:
    """Return the table of a turn file that only its own program writes, or else the source."""
    path = split_source(source)[0]
    ending = unpacked_name(path).suffix.lower() if path.is_file() else None
    if ending not in _TEXT_ENDINGS:
        return source
    text = read_text(path, encoding)[0]
    table = visum_network.turn_table(VisumTables(text, path.name)) if ending == ".net" else None
    table = read_turn_file(text, path.name) if table is None else table
    return source if table is None else table


def _read(source: str | Path | Table, index: JunctionIndex) -> Reading:
    options, is_given = index.options, not isinstance(source, Table)
    if not isinstance(source, Table):
        path = split_source(source)[0]
        if is_extract(path):
            return read_osm_turns(read_restrictions(path, UNWATCHED), index)
        source = turn_source(str(source), options.encoding)
    if isinstance(source, Table) and "main_turns" in source.hints:
        return read_visum_turns(source, index)
    side = turn_table(source, options.for_tables)
    if is_imported(side.table):
        return read_imported_turns(side.table, index)
    reading = read_turn_table(side, index) if len(side) else Reading()
    told = [*side.table.notes, side.account] * is_given  # the roads' own columns are known
    return replace(reading, notes=told + reading.notes)


def _places(links: Table, near: Sequence[int], names: Sequence[str]) -> Places | None:
    if links.shapes is None:
        return None
    return Places(
        np.vstack([links.shapes.vertex_at(1), [np.nan] * 2])[list(near)], as_column(names)
    )


def report_cut_trips(problem: Problem, links: Table, report: Report) -> float:
    """Map the bans that leave trips with no route, and return the number of those trips."""
    network, classes = problem.network, [part.travel_class for part in problem.classes]
    if network.turns is None or not any(part.trip_totals()[2] for part in problem.classes):
        return 0.0
    free = build_problem(
        replace(network, turns=None, controls=None), classes, problem.settings, problem.backend
    )
    trips, graph = 0.0, problem.graph
    guilty: set[tuple[int, int]] = set()
    for part, before in zip(problem.classes, free.classes):
        lost = before.has_route & ~part.has_route
        trips += part.travel_class.demand.trips[lost].sum()
        is_open = np.isfinite(part.arc_cost(np.zeros(network.element_count)))
        ends = np.unique(
            [graph.source[part.origin[lost]], graph.sink[part.destination[lost]]], axis=1
        )
        roads = cost_matrix(
            graph.tail, graph.head, np.where(is_open, 1.0, np.inf), graph.node_count
        )
        is_ban = np.isinf(graph.pieces.penalties(network.turns, part.travel_class.name))
        is_ban &= graph.arc_of_turn < graph.arc_count
        turns, arcs = np.flatnonzero(is_ban), graph.arc_of_turn[is_ban]
        for source, sink in ends.T[:: ends.shape[1] // _MOST_PAIRS_TRACED + 1]:
            onward, back = (
                np.isfinite(dijkstra(m, indices=n)) for m, n in ((roads, source), (roads.T, sink))
            )
            blocking = turns[onward[graph.tail[arcs]] & back[graph.head[arcs]]]
            guilty |= set(zip(graph.pieces.turn_from[blocking], graph.pieces.turn_to[blocking]))
    if trips:
        names = [" to ".join(map(str, network.link_labels[list(turn)])) for turn in sorted(guilty)]
        message = (
            f"{figure(trips)} trips have no route because of the turns. Check the bans"
            f"{f' {listing(names)}' * bool(names)}, or allow U-turns."
        )
        report.add(
            WARNING,
            "turn cuts trips off",
            message,
            _places(links, [a for a, _ in sorted(guilty)], names),
        )
    return float(trips)
