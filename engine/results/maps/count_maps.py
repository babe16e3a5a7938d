"""The maps and tables of counts, and of what a fit changed."""

from __future__ import annotations

import math

import numpy as np

from ...analysis.validation import Group, Validation
from ...equilibrium import Equilibrium
from ...formatting import figure
from ...inputs.checked_model import Model
from ...inputs.side_tables.count_matching import DOUBTFUL, MATCHED, UNMATCHED
from ...inputs.side_tables.counts import MatchedCounts
from ...inputs.tables.table import Cells, Table
from ...study.link_tables import link_table, ratio
from ...study.run import Run
from ..units import flow_unit
from . import qml
from .base_maps import row_trips, zone_of_rows
from .change_maps import signed_bands
from .styles import Shade, StyledTable, in_use, largest, zone_style

_EDGES = (-math.inf, -30, -10, 10, 30, math.inf)
PERCENT_SHADES = [
    Shade(label, low, high, colour)
    for label, low, high, colour in zip(
        ("below −30%", "−10 to −30%", "within 10%", "+10 to +30%", "above +30%"),
        _EDGES,
        _EDGES[1:],
        ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"),
    )
][::-1]
_STATUS_COLOURS = {MATCHED: "#4393c3", DOUBTFUL: "#fdae61", UNMATCHED: "#d7191c"}


def first_links(validation: Validation) -> list[int]:
    return [int(np.ravel(links)[0]) for links in validation.counts.links]


def road_type_groups(model: Model, validation: Validation) -> list[Group]:
    return validation.by(model.links.columns["road_type"][first_links(validation)])


def comparison_map(model: Model, validation: Validation) -> StyledTable:
    counts, links = validation.counts, first_links(validation)
    difference = validation.modelled - counts.observed
    values: dict[str, Cells] = {
        "site": counts.name,
        "links": [
            ", ".join(map(str, model.network.link_labels[np.ravel(n)])) for n in counts.links
        ],
        **{name: model.links.columns[name][links] for name in ("name", "road_type")},
        "class": counts.travel_class,
        "screenline": counts.screenline,
        "count": counts.observed,
        "modelled": validation.modelled,
        "difference": difference,
        "difference_pct": 100 * difference / np.maximum(counts.observed, 1),
        "geh": validation.geh,
        "sqv": validation.sqv,
        "passes": validation.passes,
    }
    size = {"size": f'1.6 + 4 * sqrt(abs("difference") / {largest(difference) or 1.0!r})'}
    rules = [
        qml.Rule(s.label, s.condition("difference_pct"), [qml.dot(s.colour, 3, size)])
        for s in in_use(PERCENT_SHADES, np.asarray(values["difference_pct"]))
    ]
    table = Table.of("count_comparison", values, model.middles(links))
    return StyledTable(table, "Model against counts", qml.document(rules, '-abs("difference")'))


def match_map(matched: MatchedCounts) -> StyledTable:
    rules = [
        qml.Rule(status.capitalize(), f"\"status\" = '{status}'", [qml.dot(colour, 2.6)])
        for status, colour in _STATUS_COLOURS.items()
        if status in matched.matches.columns["status"]
    ]
    return StyledTable(matched.matches, "Matches of the counts", qml.document(rules))


def group_table(model: Model, validation: Validation) -> StyledTable:
    kinds = {
        "all": [validation.total],
        "volume": validation.volume_groups,
        "road type": road_type_groups(model, validation),
        "screenline": validation.screenlines,
    }
    rows = [{"kind": kind, **group._asdict()} for kind, groups in kinds.items() for group in groups]
    return StyledTable(
        Table.of("count_groups", {k: [row[k] for row in rows] for k in rows[0]}),
        "Totals of the counts",
    )


def trip_end_change_map(prior: Model, estimated: Model) -> StyledTable:
    values, zones = dict(prior.zones.columns), len(prior.zones)
    for name, zone in zip(("from", "to"), zone_of_rows(prior)):
        for side, model in (("prior", prior), ("trips", estimated)):
            values[f"{side}_{name}"] = np.bincount(zone, row_trips(model), zones)
    before, after = (values[f"{side}_from"] + values[f"{side}_to"] for side in ("prior", "trips"))
    values["change_pct"] = 100 * ratio(after - before, before)
    table = Table.of("trip_end_changes", values, prior.zones.shapes)
    style = zone_style(table, "change_pct", PERCENT_SHADES, largest(values["change_pct"]))
    return StyledTable(table, "Change in each zone's trips", style)


def spread_map(run: Run, other: Equilibrium) -> StyledTable:
    model, difference = run.model, other.flow - run.base.flow
    values = {"flow": run.base.flow, "other_flow": other.flow, "difference": difference}
    values["difference_pct"] = 100 * ratio(difference, run.base.flow)
    style = signed_bands(run, "difference", largest(difference[model.is_road]), flow_unit(model))
    spreads = figure(other.settings.spread), figure(run.base.settings.spread)
    title = "Flow change with a spread of {} in place of {} min/km".format(*spreads)
    return StyledTable(link_table("spread_effect", model, values), title, style)
