"""The maps and tables of a site's impact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...geometry.geodesy import transformed
from ...geometry.shapes import Shapes
from ...inputs.checked_model import Model
from ...inputs.tables.table import Cells, Table
from ...model.control.levels import LETTERS
from ...model.site import OUT, Site
from ...study.site_accesses import access_links
from ...study.site_impact import SiteImpact, figure_at
from ..site_wording import OTHER_SITE, displaced_title
from ..units import flow_unit
from ..wording import least_flow, scenario_title, standing
from . import qml
from .change_maps import change_map, signed_bands
from .styles import HIGHLIGHT, MARK, Bands, StyledTable, largest, per_millimetre

OWN, DISPLACED_FLOW, PASSING = VIEWS = "site_flow", "displaced_flow", "passing"
_WIDEST_MM = 3.5
_PASSES = "#b2182b"


def site_flow_map(impact: SiteImpact, field: str = OWN) -> StyledTable:
    appraisal = impact.appraisal
    table, run = impact.link_table(), appraisal.run
    size = largest(table.columns[field][impact.is_judged])
    style = signed_bands(run, field, size, flow_unit(run.model), "Access or changed road")
    # Displaced traffic is drawn larger than the site's, but must not look like a flood.
    scale = max(size, largest(impact.site_flow) / (1 if field == OWN else 4), least_flow(run))
    backdrop = cast(Bands, change_map(appraisal).style).backdrop_per_mm
    style = replace(style, per_mm=per_millimetre(scale, _WIDEST_MM), backdrop_per_mm=backdrop)
    subject = "Site" if field == OWN else displaced_title(impact)
    title = f"{subject} traffic: {scenario_title(appraisal)} ({standing(appraisal)})"
    return StyledTable(replace(table, name="site_flows"), title, style)


def passing_map(impact: SiteImpact) -> StyledTable:
    """Only the roads that pass a threshold get a band."""
    table, appraisal = impact.link_table(), impact.appraisal
    rise = np.where(impact.links.margin >= 1, appraisal.flow_change, 0.0)
    own = site_flow_map(impact)
    style = replace(cast(Bands, own.style), width_field="rise", colour_field="rise")
    title = f"Roads that pass a threshold: {scenario_title(appraisal)} ({standing(appraisal)})"
    return StyledTable(replace(table.with_columns(rise=rise), name="passing_roads"), title, style)


def site_maps_of(impact: SiteImpact, view: str) -> list[StyledTable]:
    """Return the layers of one of the ``VIEWS``. They leave the roads to ``road_map``."""
    if not impact.appraisal.is_showable:
        return []
    bands = passing_map(impact) if view == PASSING else site_flow_map(impact, view)
    maps = [replace(bands, style=replace(cast(Bands, bands.style), draws_roads=False))]
    maps += [site_junction_map(impact)] if view == PASSING else []
    return [replace(each, is_draft=not impact.appraisal.is_final) for each in maps]


def site_points(impact: SiteImpact) -> StyledTable:
    zones = [laid.node for laid in impact.appraisal.edited.sites]
    return site_markers(impact.appraisal.model, impact.sites, zones)


def site_markers(model: Model, sites: Sequence[Site], zones: Sequence[str] = ()) -> StyledTable:
    """Sites have no ``zones`` until they are joined to the roads."""
    xy = np.vstack([transformed(np.array([site.at]), site.crs, model.crs) for site in sites])
    values: dict[str, Cells] = {
        "zone": list(zones) or [""] * len(sites),
        "name": [site.name or None for site in sites],
        **{
            name: np.array([getattr(site, name) for site in sites])
            for name in ("arrivals", "departures", "pass_by")
        },
    }
    table = Table.of("sites", values, Shapes.points(xy, model.crs))
    return StyledTable(table, "Sites", _squares("Site", HIGHLIGHT))


def _squares(label: str, colour: str) -> str:
    marker = qml.dot(colour, 4.5, name="square", outline_width=0.4, outline_color=qml.rgba(MARK))
    tip, names = f"<b>[% {qml.NAME_AS_HTML} %]</b>", qml.labels_around("name", 3.2)
    return qml.document([qml.Rule(label, "", [marker])], tip=tip, labels=names)


def site_marks(impact: SiteImpact) -> list[StyledTable]:
    """Return the sites, their accesses where those need numbers, and the background's sites."""
    appraisal, marks = impact.appraisal, [site_points(impact)]
    if any(len(site.accesses) > 1 for site in impact.sites):
        marks += [_access_points(impact)]
    if earlier := [laid.site for laid in appraisal.edited.earlier_sites]:
        earlier = [replace(site, name=site.name or OTHER_SITE) for site in earlier]
        table = replace(site_markers(appraisal.model, earlier).table, name="background_sites")
        marks += [
            StyledTable(table, "Sites in the background", _squares("Built anyway", "#ffffff"))
        ]
    return [replace(each, is_draft=not appraisal.is_final) for each in marks]


def _access_points(impact: SiteImpact) -> StyledTable:
    """Each stands where it meets the road."""
    model, lines = impact.appraisal.model, cast(Shapes, impact.appraisal.model.links.shapes)
    rows, xy = [], []
    for laid in impact.appraisal.edited.sites:
        for number, (link, way) in enumerate(access_links(model, laid), 1):
            xy.append(lines.take(np.array([link])).vertex_at(int(way == OUT))[0])
            rows.append((laid.node, number))
    values: dict[str, Cells] = dict(zip(("zone", "access"), map(list, zip(*rows))))
    rule = qml.Rule("Access", "", [qml.dot(HIGHLIGHT, 3, name="diamond")])
    style = qml.document([rule], labels=qml.labels_around("access", 1.6))
    table = Table.of("accesses", values, Shapes.points(np.array(xy), model.crs))
    return StyledTable(table, "Accesses", style)


def site_junction_map(impact: SiteImpact) -> StyledTable:
    model, found, rows = impact.appraisal.model, impact.junctions, impact.listed_junctions()
    flows, labels = found.flows, list(model.network.node_index)
    values: dict[str, Cells] = {
        "node": [labels[node] for node in found.nodes[rows]],
        "name": [impact.junction_name(row) for row in rows],
        "is_access": 1 * found.is_access[rows],
        "flow_before": flows.before[rows],
        "site_flow": flows.own[rows],
        "flow": flows.after[rows],
        "flow_change_pct": flows.percent[rows],
    }
    for side, places, ending in zip(impact.levels, (found.was, found.now), ("_before", "")):
        grades = figure_at(side, places[rows], "grade")
        values[f"delay{ending}_s"] = figure_at(side, places[rows], "delay")
        values[f"los{ending}"] = [None if np.isnan(n) else LETTERS[int(n)] for n in grades]
    values["passes"] = [", ".join(flows.passed(row)) or None for row in rows]
    lines = cast(Shapes, model.links.shapes)
    xy = [lines.take(np.array(found.entries[row], int)).vertex_at(1).mean(axis=0) for row in rows]
    is_worse = "\"passes\" LIKE '%level%'"
    rules = [qml.Rule("A worse level of service", is_worse, [qml.dot(_PASSES, 3.6)], 2)] * any(
        "level" in flows.passed(row) for row in rows
    )
    rules += [qml.Rule("Passes a threshold", f"NOT ({is_worse})", [qml.dot("#ffffff", 2)])]
    table = Table.of("site_junctions", values, Shapes.points(np.reshape(xy, (-1, 2)), model.crs))
    style = qml.document(rules, tip=f"<b>[% {qml.NAME_AS_HTML} %]</b>")
    return StyledTable(table, "Junctions that pass a threshold", style)
