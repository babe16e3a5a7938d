"""Counts as agencies publish them: on the roads, by link or node, at points, or along lines."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...formatting import counted, figure, listing
from ...geometry.shapes import LINE, Shapes
from ...indexing import grouped
from ...model.columns import amounts, positive
from ...model.counts import Counts
from ..checked_model import Model
from ..findings import NOTE, WARNING, Report
from ..formats.sources import Source
from ..link_names import BACKWARD, FORWARD
from ..tables.table import Cells, Table, as_column
from .count_columns import OF_CLASS, ROLE_OF_WAY, CountOptions, count_table, value_roles
from .count_directions import BOUND, UNKNOWN, Way, read_way
from .count_matching import DOUBTFUL, UNMATCHED
from .count_merging import Count, Merger, Period
from .count_places import Places
from .count_turns import MOVEMENTS
from .naming import CLASS
from .reading import SideTable

_BOUND = re.compile("[<>≤≥]")
_DAILY_NAME = re.compile("aadt|awdt|adt|dtv|daily", re.IGNORECASE)
_REMEDY = "Correct their field links in the layer of matches, and use that as the counts."
_ONE_WAY_NAME = re.compile("(?<![A-Za-z])(AB|BA|[NESW]B)(?![A-Za-z])")
_WAY_OF_ROLE = {
    "count_ab": Way(FORWARD, is_of_column=True),
    "count_ba": Way(BACKWARD, is_of_column=True),
    **{role: read_way(role)._replace(is_of_column=True) for role in BOUND},
}
_MOST_IN_AN_HOUR = 12_000  # on one link


@dataclass(frozen=True, eq=False)
class MatchedCounts:
    counts: Counts
    hours: float
    matches: Table
    """A point for each count. Corrected in its field ``links``, it can be read again."""
    report: Report


def read_counts(source: Source, model: Model, options: CountOptions | None = None) -> MatchedCounts:
    options = options or CountOptions()
    return counts_in(count_table(source, model, options), model, options)


def counts_in(side: SideTable, model: Model, options: CountOptions) -> MatchedCounts:
    factor = positive("The period factor", options.factor)
    report = side.report()
    names = model.link_names.taking(options.table.link_numbers)
    places = Places(side, model, names, options.directions, options.radius)
    parts = list(_parts(side, places, model, report))
    if all(math.isnan(part.observed) for part in parts):
        raise InputError(f"The counts of {side.name} are all empty. Choose the counts' field.")
    places.refuse_unread_directions()
    _refuse_unknown_directions(side, parts, options.directions)
    is_for_both = any(len(part.match.links) > 1 and not part.way.kind for part in parts)
    if is_for_both and not options.directions:
        _doubt_a_one_way_name(side, report)
    if {"1", "2"} <= set(side.texts("direction")):
        column = side.field("direction")
        message = (
            f"In the column {column}, 1 is taken as one direction and 2 as both. If they number "
            f"the directions, write AB and BA or compass points, or set the role {column}=ignore."
        )
        report.add(WARNING, "counts", message)
    if doubt := names.doubt(
        text for role in ("links", "turn", "from_link", "to_link") for text in side.texts(role)
    ):
        report.add(WARNING, "link ids", doubt)
    period = Period(
        options.during, options.year, options.hours or model.network.period_hours, factor != 1
    )
    merger = Merger(side, period, report)
    found = [count._replace(observed=factor * count.observed) for count in merger.merged(parts)]
    sites, screenlines = (
        [cells[c.row] for c in found] for cells in map(side.texts, ("site", "screenline"))
    )
    screenlines = [name * (name != "0") for name in screenlines]
    labels = [site or str(side.table.ids[count.row]) for site, count in zip(sites, found)]
    _report_matches(found, labels, report)
    used = [n for n, count in enumerate(found) if count.match.links]
    if not used:
        raise InputError(
            f"No count of {side.name} {'lies on a road' if found else 'is whole'}. "
            f"{' '.join(report.messages(WARNING))}".replace(_REMEDY, "Correct the table.")
        )
    counts = Counts(
        [found[n].match.links for n in used],
        [found[n].observed for n in used],
        travel_class=as_column([found[n].travel_class for n in used]),
        site=as_column(sites)[used],
        screenline=as_column(screenlines)[used],
        name=as_column(labels)[used],
        turn_to=[[-1, *found[n].match.onward][-1] for n in used],
        turn_via=[found[n].match.onward[:-1] for n in used],
    )
    report.summary = f"{figure(len(used))} of {figure(len(found))} counts are matched"
    stated = np.nanmax(
        [0, *(side.numbers(side.field("modelled_hours")) if side.has("modelled_hours") else ())]
    )
    hours = (
        options.hours
        or float(stated)
        or _hours(counts, side.field("count"), model, options, report)
    )
    matches = _match_table(side, found, labels, screenlines, model)
    if hours != model.network.period_hours:
        matches = matches.with_columns(modelled_hours=np.full(len(found), hours))
    return MatchedCounts(counts, hours, matches, report)


def _values(side: SideTable, role: str, report: Report) -> np.ndarray:
    """Add up the role's columns. An empty cell is no count, and neither is a bound such as <500."""
    total = np.zeros(len(side))
    for column in side.fields(role):
        is_bound = np.array([bool(_BOUND.match(text)) for text in side.column_texts(column)], bool)
        if is_bound.any():
            rows = side.table.name_rows(np.flatnonzero(is_bound))
            message = f"A limit such as <500 is no count, and is left out: {rows}."
            report.add(WARNING, "counts", message)
        cells = as_column(np.where(is_bound, np.array(None), side.table.columns[column]))
        values = replace(side, table=side.table.with_columns(**{column: cells})).numbers(column)
        amounts("The count", np.nan_to_num(values, posinf=np.inf), len(side), side.table.name_rows)
        total += values
    return total


def _parts(side: SideTable, places: Places, model: Model, report: Report) -> Iterator[Count]:
    """Yield each value with its place, in the order of the rows."""
    values = {role: _values(side, role, report) for role in value_roles(side) if side.has(role)}
    if not values:
        raise InputError(
            f"Choose the field of {side.name} with the counts: {listing(list(side.role_of), 25)}."
        )
    is_roads = side.table.hints.get("is_roads")
    if not is_roads and {"count_ab", "count_ba"} & values.keys() and not any(places.named):
        raise InputError(
            "Counts for AB or BA need the run's own roads, or their ids. If a column is for both "
            "directions, give it the role count."
        )
    names, has_slots = (
        [part.name for part in model.classes],
        any(map(side.has, ("time", "end", "lane"))),
    )
    for row, (site, said) in enumerate(zip(side.texts("site"), side.texts(CLASS.name))):
        said = "" if said.lower() in ("all", "total") and said not in names[1:] else said
        if said not in ("", *names):
            column = side.field(CLASS.name)
            raise InputError(
                f"The run has no class “{said}”, as in {side.table.name_rows(np.array([row]))}. It "
                f"has: {listing(names)}. To add up such rows, set the role {column}=lane, or "
                f"dismiss the column with {column}=ignore."
            )
        for role in (role for role in values if has_slots or not np.isnan(values[role][row])):
            way = _WAY_OF_ROLE.get(role, places.ways[row])
            if role in MOVEMENTS:
                match, way = places.of_movement(row, role), Way(role)
            else:
                match = places.of_feature(row, way) if is_roads else places.of_row(row, way)
            if match.links or values[role][row] or role not in MOVEMENTS:  # else: rightly no turn
                own = role.removeprefix(OF_CLASS) if role.removeprefix(OF_CLASS) in names else ""
                place = site or (row if is_roads else places.key(row))
                yield Count(row, values[role][row], match, place, way, own or said)


def _doubt_a_one_way_name(side: SideTable, report: Report) -> None:
    column, ways = side.field("count"), set(_ONE_WAY_NAME.findall(" ".join(side.fields("count"))))
    if column not in side.given and len(ways) == 1:
        way = ways.pop()
        message = (
            f"The counts of {column} are compared with both directions. If they are for {way} "
            f"alone, set the role {column}={ROLE_OF_WAY[way.lower()]}, and else {column}=count."
        )
        report.add(WARNING, "counts", message)


def _refuse_unknown_directions(side: SideTable, parts: list[Count], usual: str) -> None:
    """Two directions that are not understood make a two-way count. One alone makes nothing."""
    said = [part for part in parts if part.way.text and not part.match.onward]
    for numbers in grouped(part.place for part in said).values():
        own = [said[n] for n in numbers]
        unknown = {
            part.way.text for part in own if part.way.kind == UNKNOWN and len(part.match.links) > 1
        }
        is_coded = {"1", "2"} <= {part.way.text for part in own}
        if is_coded or (unknown and len(unknown) != 2 and not usual):
            column = side.field("direction") or side.field("bearing")
            raise InputError(
                f"The direction “{min(unknown, default='1')}” is not understood in "
                f"{side.table.name_rows(np.array([part.row for part in own]))}. Use N, NB, east, "
                f"AB or both. Or add the directions up with the role {column}=lane, or dismiss "
                f"them with {column}=ignore."
            )


def _report_matches(rows: list[Count], sites: list[str], report: Report) -> None:
    for status, outcome in (
        (UNMATCHED, "count[s] [is|are] left out"),
        (DOUBTFUL, "count[s] may be on the wrong road"),
    ):
        found = [
            f"{site} ({row.match.reason})"
            for row, site in zip(rows, sites)
            if row.match.status == status
        ]
        if found:
            named = listing(list(dict.fromkeys(found)))
            report.add(WARNING, status, f"{counted(len(found), outcome)}: {named}. {_REMEDY}")


def _hours(counts: Counts, name: str, model: Model, options: CountOptions, report: Report) -> float:
    hours = model.network.period_hours
    by_link = counts.observed / [np.size(links) for links in counts.links]
    is_daily = (
        _DAILY_NAME.search(name) and options.factor == 1
    ) or by_link.max() > _MOST_IN_AN_HOUR
    if hours != 1 or not is_daily:
        return hours
    message = (
        "The counts look like a whole day's, and are judged so. If the demand is for a shorter "
        "period, set the period factor."
    )
    report.add(NOTE, "counts", message)
    return 24.0


def _match_table(
    side: SideTable, found: list[Count], sites: list[str], screenlines: list[str], model: Model
) -> Table:
    ids, shapes, points = model.network.link_labels, side.table.shapes, None
    if shapes and not side.table.hints.get("is_roads"):
        own = shapes.take(np.array([count.row for count in found]))
        points = Shapes.points(own.vertex_at(0.5) if own.kind == LINE else own.centres(), own.crs)
    elif model.links.shapes:
        points = model.middles([[*count.match.links, -1][0] for count in found])
    matches = [count.match for count in found]
    values: dict[str, Cells] = {
        "site": sites,
        "count": np.array([count.observed for count in found]),
        "links": [", ".join(map(str, ids[match.links])) for match in matches],
        "status": [match.status for match in matches],
        "reason": [match.reason for match in matches],
        "class": [count.travel_class for count in found],
        "screenline": screenlines,
    }
    if any(match.onward for match in matches):
        values["turn"] = [
            ", ".join(map(str, ids[[*m.links, *m.onward]])) if m.onward else "" for m in matches
        ]
    if any(count.way.text for count in found):
        values["direction"] = [c.way.text * (c.way.kind != UNKNOWN) for c in found]
    return Table.of("count_matches", values, points)
