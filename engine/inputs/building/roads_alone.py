"""A model of the roads with their turns and controls, and no demand."""

from __future__ import annotations

from dataclasses import replace

from ...errors import InputError
from ...model.network import Network
from ...monitor import Monitor
from ..checked_model import Model
from ..controls.all_controls import with_controls
from ..findings import ERROR, Report, TripCount
from ..formats.sources import Source, read_roads
from ..options import Options
from ..tables.labels import label_column
from ..tables.table import Table
from ..turns.all_turns import read_turns
from ..turns.junction_index import JunctionIndex
from .checking import checked_links
from .guessing import guess_road_options
from .links import Links


def links_alone(source: Source, options: Options, report: Report, monitor: Monitor) -> Links:
    table = read_roads(source, options, monitor)
    report.add_notes(table.notes)
    if not len(table):
        raise InputError(f"{table.name} has no roads.")
    links = checked_links(table, options, guess_road_options(table, options, report), report)
    if not links.is_complete:
        raise InputError("\n".join(report.messages(ERROR)))
    return links


def model_of(links: Links, options: Options, report: Report) -> Model:
    nodes, roads = label_column(links.nodes), links.reader.roads
    network = Network(
        from_node=nodes[links.tail],
        to_node=nodes[links.head],
        closed=~links.is_open,
        link_id=links.link_id,
        period_hours=options.period_hours,
        turns=None,
        controls=None,
        **links.values,
    )
    described = Table.of("links", links.description(), links.lines)
    turns, _ = read_turns(JunctionIndex(network, described, roads, options), report)
    no_zones = Table.of("zones", {"zone": [], "node": []})
    model = Model(replace(network, turns=turns), (), described, no_zones, options, TripCount())
    return with_controls(model, roads, report)
