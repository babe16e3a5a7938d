"""The tables of a scenario, for the panel and the report."""

from __future__ import annotations

import numpy as np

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
        "Trips from it, hours": "origin_hours",
        f"Trips from it, {money_unit(model)}": "origin_money",
        "Minutes a trip": "origin_min_per_trip",
        "Trips to it, hours": "destination_hours",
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
        note=f"The travellers' benefit in {period(model)}. A loss is below zero.{sampled}",
    )
