"""The tables of a scenario, for the panel and the report."""

from __future__ import annotations

import numpy as np

from ..study.link_tables import ratio
from ..study.run import Appraisal
from .maps.change_maps import most_affected, welfare_map
from .sheets import Column, Sheet, link_sheet, signed
from .units import flow_unit, money_unit, period
from .wording import least_flow, zone_clause


def affected_sheet(appraisal: Appraisal, count: int = 100) -> Sheet:
    model, change = appraisal.model, appraisal.flow_change
    links = most_affected(model, change, least_flow(appraisal.run), count)
    return link_sheet(
        "Roads most affected",
        model,
        links,
        Column("Flow before", appraisal.flow_before[links]),
        Column("Flow after", appraisal.flow_after[links]),
        Column("Change", change[links], signed),
        note=f"In {flow_unit(model)}, in {period(model)}. A road is listed where it changes most.",
    )


def zone_sheet(appraisal: Appraisal) -> Sheet:
    model, values = appraisal.run.model, welfare_map(appraisal).table.columns
    zones = np.argsort(-np.abs(values["origin_hours"]), kind="stable")
    columns = {
        "Gain as origin, hours": "origin_hours",
        f"Gain as origin, {money_unit(model)}": "origin_money",
        "Gain a trip, min": "origin_min_per_trip",
        "Gain as destination, hours": "destination_hours",
    }
    sampled = f" From a sample, {clause}." if (clause := zone_clause(appraisal)) else ""
    return Sheet(
        "Benefit by zone",
        [
            Column("Zone", list(map(str, values["zone"][zones].tolist()))),
            *(Column(heading, values[name][zones], signed) for heading, name in columns.items()),
        ],
        model,
        zones=zones[:, None].tolist(),
        note=f"For the trips from and to it in {period(model)}. A loss is below zero.{sampled}",
    )


def new_road_sheet(appraisal: Appraisal) -> Sheet:
    """The links that a scenario builds, with what they were taken to be like."""
    model, (per_km, distance, speed) = appraisal.model, appraisal.model.options.shown_distance
    network, links = model.network, np.flatnonzero(appraisal.edited.like < 0)
    length = per_km * network.length[links]
    return link_sheet(
        "New links",
        model,
        links,
        Column(f"Length, {distance}", length),
        Column(f"Speed, {speed}", ratio(60 * length, network.free_flow_time[links])),
        Column("Lanes", np.where(network.lanes[links] > 0, network.lanes[links], np.nan)),
        Column("Capacity", network.capacity[links]),
        Column("Flow after", appraisal.flow_after[links]),
        note=f"Free-flow speeds, and {flow_unit(model)} in {period(model)}.",
    )
