"""The maps and tables of a scenario: flow changes, and welfare by zone, pair and scenario."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...analysis.accuracy import BENEFIT
from ...formatting import figure, round_number
from ...inputs.checked_model import Model
from ...inputs.tables.table import Cells, Table
from ...study.junction_levels import before_and_after
from ...study.link_tables import class_columns, flow_table, link_table, ratio
from ...study.run import Appraisal, Run
from ..units import flow_unit
from ..wording import (
    largest_change,
    least_flow,
    moves_traffic,
    scenario_title,
    standing,
    zone_clause,
)
from .base_maps import band_scale, flow_map, pair_table, row_classes, row_trips, zone_of_rows
from .junction_maps import level_map
from .styles import (
    LOSS_TO_GAIN,
    Bands,
    StyledTable,
    diverging,
    largest,
    per_millimetre,
    zone_style,
)

ABSOLUTE, RELATIVE, MARK_ONLY = "absolute", "relative", "mark only"
FLOWS_AFTER, FLOWS_BEFORE, LEVELS = "scenario_flows", "flows", "levels"
_WIDEST_CHANGE_MM = (
    4.2  # wider than a flow, since the traffic that leaves one road spreads over many
)
_LEAST_HOURS = 0.01  # of a zone's gain, for the map to show any


def signed_bands(run: Run, field: str, size: float, unit: str, marked_label: str = "") -> Bands:
    """Return bands for values on both sides of zero, of which the largest is ``size``."""
    per_mm, side = per_millimetre(size), run.model.options.driving_side
    style = Bands(
        field, field, diverging(size, unit), per_mm, unit, side, marked_label=marked_label
    )
    is_nothing = size < (least_flow(run) if unit == flow_unit(run.model) else 1e-4)
    return replace(style, shades=(), roads_label="No change on any road") if is_nothing else style


def change_map(appraisal: Appraisal, view: str = ABSOLUTE, headroom: float = 1.0) -> StyledTable:
    """The legend is made for ``headroom`` times these changes, so that it can stay as they grow."""
    run, size = appraisal.run, largest_change(appraisal)
    size = max(headroom * size, least_flow(run)) if moves_traffic(appraisal) else 0
    style = signed_bands(run, "flow_change", size, flow_unit(run.model), "Changed road")
    # A handful of vehicles must not look like a flood.
    per_mm = max(per_millimetre(size, _WIDEST_CHANGE_MM), round_number(band_scale(run) / 50))
    style = replace(style, per_mm=per_mm, backdrop_per_mm=2 * band_scale(run))
    if view == RELATIVE and style.shades:
        # An empty link has no percentage, but any traffic it gains is the largest of rises.
        style = replace(
            style,
            colour_field="flow_change_pct",
            shades=diverging(100, "%"),
            least_width=style.per_mm / 50,
            blank_is_highest=True,
        )
    elif view == MARK_ONLY:
        style = replace(style, shades=(), backdrop_per_mm=0, roads_label="Roads")
    subject = "Roads" if view == MARK_ONLY else "Flow changes"
    title = f"{subject}: {scenario_title(appraisal)} ({standing(appraisal)})"
    return StyledTable(appraisal.change_table(), title, style)


def maps_of(appraisal: Appraisal, view: str, headroom: float = 1.0) -> list[StyledTable]:
    """Return the layers of one view, which may also be "origin" or "destination".

    None stands for the base's own flows. Those of the flow change leave the roads to ``road_map``.
    """
    if view == FLOWS_BEFORE or not appraisal.is_showable:
        return []
    if view == FLOWS_AFTER:
        maps = [scenario_flow_map(appraisal)]
    elif view == LEVELS:
        maps = list(filter(None, [scenario_level_map(appraisal)]))
    elif view in (ABSOLUTE, RELATIVE):
        bands = change_map(appraisal, view, headroom)
        maps = [replace(bands, style=replace(cast(Bands, bands.style), draws_roads=False))]
    else:
        maps = [change_map(appraisal, MARK_ONLY), welfare_map(appraisal, view, headroom)]
    return [replace(output, is_draft=not appraisal.is_final) for output in maps]


def _row_gains(appraisal: Appraisal) -> tuple[np.ndarray, np.ndarray]:
    """Return each demand row's gain in hours and in money."""
    run, hours = appraisal.run, appraisal.change.row_welfare_change() / 60
    return hours, hours * run.base.value_of_time[row_classes(run.model)]


def welfare_map(appraisal: Appraisal, end: str = "origin", headroom: float = 1.0) -> StyledTable:
    model, change, zones = appraisal.run.model, appraisal.change, appraisal.run.model.zones
    (hours, money), values = _row_gains(appraisal), dict(zones.columns)
    for name, zone in zip(("origin", "destination"), zone_of_rows(model)):
        sums = [
            np.bincount(zone, weights, len(zones)).astype(float)
            for weights in (hours, money, row_trips(model))
        ]
        values.update({f"{name}_hours": sums[0], f"{name}_money": sums[1]})
        values[f"{name}_min_per_trip"] = ratio(60 * sums[0], sums[2])
        by_class = (
            np.bincount(zone, hours * (row_classes(model) == k), len(zones))
            for k in range(len(model.classes))
        )
        values.update(class_columns(model, f"{name}_hours", by_class))
    stranded = change.row_stranded_trips()
    for name, zone in zip(("origin", "destination"), zone_of_rows(model)):
        values[f"{name}_stranded"] = np.bincount(zone, stranded, len(zones)).astype(float)
    values["cut_off"] = _is_cut_off(model, stranded)
    table, field = Table.of("welfare", values, zones.shapes), f"{end}_hours"
    size = float(f"{max(headroom * largest(values[field]), 1e-9):.2g}")
    total = f"{figure(change.existing_welfare_change / 60, True)} hours"
    shades = diverging(size, "hours", LOSS_TO_GAIN) * (largest(values[field]) >= _LEAST_HOURS)
    style = zone_style(table, field, shades, size)
    lost = f", without {figure(stranded.sum())} stranded trips" * bool(stranded.any())
    sampled = f" (from a sample, {clause})" if (clause := zone_clause(appraisal)) else ""
    caveat = sampled if appraisal.is_final else f" ({standing(appraisal)})"
    return StyledTable(table, f"Benefit by {end}: {total} in all{lost}{caveat}", style)


def _is_cut_off(model: Model, stranded: np.ndarray) -> np.ndarray:
    """Mark the zones where over a quarter of the trips that leave, or that arrive, are stranded."""
    ends, zones = zone_of_rows(model), len(model.zones)
    between = row_trips(model) * (ends[0] != ends[1])
    return np.any(
        [np.bincount(end, stranded, zones) > np.bincount(end, between, zones) / 4 for end in ends],
        axis=0,
    )


def scenario_flow_map(appraisal: Appraisal) -> StyledTable:
    table = flow_table(appraisal.model, appraisal.class_flow_after)
    title = f"Flows with {appraisal.sides[0].scenario.name} ({standing(appraisal)})"
    return replace(
        flow_map(appraisal.run), table=replace(table, name="scenario_flows"), title=title
    )


def scenario_level_map(appraisal: Appraisal) -> StyledTable | None:
    before, after = before_and_after(appraisal)
    title = f"Levels of service with {appraisal.sides[0].scenario.name} ({standing(appraisal)})"
    return level_map(after, after.places, title, before) if after else None


def closure_ranking(run: Run, appraisals: Sequence[Appraisal]) -> list[StyledTable]:
    """Return a map and a table. Closures that strand trips come first."""
    ranked = sorted(
        appraisals, key=lambda a: (-a.change.stranded_trips, a.change.existing_welfare_change)
    )
    rows: dict[str, Cells] = {
        "rank": np.arange(1, len(ranked) + 1),
        "closure": [a.scenario.name for a in ranked],
        "links": [", ".join(map(str, a.scenario.link_ids)) for a in ranked],
        "loss_hours": np.array([-a.change.existing_welfare_change / 60 for a in ranked]),
        "loss_money": np.array([-a.change.money_change for a in ranked]),
        "stranded_trips": np.array([a.change.stranded_trips for a in ranked]),
        "method": [a.verdict for a in ranked],
        "loss_error_pct": np.array([100 * _benefit_error(a) for a in ranked]),
    }
    table, row = Table.of("closure_ranking", rows), np.full(run.model.network.link_count, -1)
    for number, appraisal in enumerate(ranked):
        row[appraisal.changed_links] = number
    values = {
        name: np.append(table.columns[name], np.nan)[row]
        for name in ("rank", "loss_hours", "stranded_trips")
    }
    values["marked"] = 1 * (values["stranded_trips"] > 0)
    style = signed_bands(run, "loss_hours", largest(values["loss_hours"]), "hours", "Strands trips")
    mapped = StyledTable(
        link_table("closures", run.model, values), "Loss from closing each road", style
    )
    return [StyledTable(table, "Closures, ranked"), mapped]


def _benefit_error(appraisal: Appraisal) -> float:
    accuracy = appraisal.stated_accuracy
    return accuracy.errors[BENEFIT] if accuracy else 0.0


def pair_welfare(appraisal: Appraisal) -> StyledTable:
    hours, money = _row_gains(appraisal)
    values = {
        "hours": hours,
        "money": money,
        "hours_first_order": appraisal.change.row_welfare_change(1) / 60,
    }
    return StyledTable(pair_table("pair_welfare", appraisal.run.model, values), "Benefit by pair")


def most_affected(model: Model, change: np.ndarray, least: float, count: int) -> np.ndarray:
    """Return the links with the largest changes, but one rise and one fall for each road."""
    size, names = np.abs(change) * model.is_road, model.links.columns["name"]
    chosen: dict[tuple[str, bool], int] = {}
    for link in np.argsort(-size, kind="stable")[: 50 * count].tolist():
        if size[link] > least:
            # Unnamed links in series are known by their equal changes.
            chosen.setdefault((names[link] or f"{size[link]:.6g}", change[link] > 0), link)
    return np.array(list(chosen.values())[:count], int)


def summary_table(appraisals: Sequence[Appraisal]) -> StyledTable:
    rows = []
    for appraisal in appraisals:
        change, accuracy = appraisal.change, appraisal.accuracy
        error = accuracy.error if accuracy and not change.exact else appraisal.true_error
        stated = appraisal.stated_accuracy
        worst = stated.worst_error if stated else 0.0 if change.exact else np.nan
        rows.append(
            {
                "scenario": appraisal.scenario.name,
                "method": appraisal.verdict,
                "prediction_error_pct": np.nan if error is None else 100 * error,
                "benefit_hours": change.existing_welfare_change / 60,
                "benefit_money": change.money_change,
                "toll_revenue": change.toll_revenue_change,
                "total_money": change.total_money_change,
                "first_order_hours": change.welfare_first_order / 60,
                "new_trips_cost_hours": -change.new_trips_welfare / 60,
                "vehicle_hours": change.vehicle_hours_change,
                "vehicle_km": change.vehicle_km_change,
                "stranded_trips": change.stranded_trips,
                **(
                    {"trips_change": change.trips_change}
                    if any(c.elasticity for c in appraisal.model.classes)
                    else {}
                ),
                **class_columns(appraisal.run.model, "hours", change.class_welfare_change / 60),
                "worst_error_pct": 100 * worst,
            }
        )
    return StyledTable(
        Table.of("summary", {name: [row[name] for row in rows] for name in rows[0]}),
        "Scenario summary",
    )
