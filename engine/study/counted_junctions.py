"""Levels of service at counted turning flows, which need no matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..formatting import counted, listing
from ..inputs.building.roads_alone import links_alone, model_of
from ..inputs.checked_model import Model
from ..inputs.controls.all_controls import has_own_controls
from ..inputs.findings import ERROR, WARNING, Report
from ..inputs.formats.sources import Source
from ..inputs.options import NONE, OWN, Options
from ..inputs.side_tables.count_columns import CountOptions
from ..inputs.side_tables.count_matching import UNMATCHED
from ..inputs.side_tables.counts import read_counts
from ..model.control.junction import BACK
from ..model.control.levels import Levels
from ..model.counts import Counts
from ..monitor import Monitor
from .junction_levels import Analysis


def roads_with_counts(
    roads: Source, counts: Source | None, options: Options, report: Report, monitor: Monitor
) -> tuple[Model, Source]:
    """The roads' own controls and counts serve, unless others are given."""
    links = links_alone(roads, options, report, monitor.part(0, 0.6, "Reading the roads"))
    table, options = links.reader.roads, links.reader.options
    if options.controls in ("", NONE) and has_own_controls(table):
        options = replace(options, controls=OWN)
    if counts is None and (counts := table.hints.get("counts")) is None:
        raise InputError("These are roads, and no saved result. Give their turning counts too.")
    model = model_of(links, options, report)
    if report.has_errors:
        raise InputError("\n".join(report.messages(ERROR)))
    return replace(model, remarks=tuple(map(str, report.findings))), counts


def at_counts(model: Model, counts: Source, options: CountOptions, report: Report) -> Analysis:
    matched = read_counts(counts, model, options)
    report.findings += matched.report.findings
    found = _of_counts(model, matched.counts, report)
    doubts = report.of_kinds(WARNING, "counts", UNMATCHED)
    return replace(found, doubts=tuple(finding.message for finding in doubts))


def _of_counts(model: Model, counts: Counts, report: Report) -> Analysis:
    """The counts are for the modelled period, and take the place of all other flows."""
    controls = model.network.controls
    if controls is None:
        raise InputError(
            "No junction has a control. Give a table of controls, the roads' own, or a guess."
        )
    entry = np.array([links[0] for links in counts.link_lists(model.network.link_count)])
    is_turn = counts.turn_to >= 0
    turn = np.where(is_turn, controls.find_turns(entry, np.maximum(counts.turn_to, 0)), -1)
    if (turn < 0).all():
        raise InputError(
            "No count is of a turn at a controlled junction. Give turning counts, by from_node, "
            "via_node and to_node or as NBL, NBT and so on, and a control for their junctions."
        )
    if (unused := (turn < 0) & (counts.observed > 0)).any():
        nodes = list(dict.fromkeys(model.network.to_node[entry[unused]].tolist()))
        what = counted(unused.sum(), "count[s] [is|are] left out")
        message = (
            f"{what}, at the nodes {listing(nodes)}: there is no control, or no such open turn."
        )
        report.add(WARNING, "counts", message)
    weight = {part.name: part.car_equivalents for part in model.classes}
    flow = counts.observed * [weight.get(name, 1.0) for name in counts.travel_class]
    turns, junction = (
        len(controls.group_of_turn),
        controls.junction_of_element[controls.group_count :],
    )
    has_count = np.bincount(turn[turn >= 0], None, turns) > 0
    is_counted = np.bincount(junction, has_count) > 0
    is_back = [each.side == BACK for j in controls.junctions for each in j.layout.turns]
    if (lacking := np.unique(junction[is_counted[junction] & ~(has_count | is_back)])).size:
        names = listing([controls.junctions[place].title for place in lacking], 4)
        report.add(
            WARNING, "counts", f"Turns with no count are taken to have no traffic, at {names}."
        )
    by_turn = np.bincount(turn[turn >= 0], flow[turn >= 0], turns) / controls.constants.hour_factor
    return Analysis(model, Levels(controls, by_turn), is_counted)
