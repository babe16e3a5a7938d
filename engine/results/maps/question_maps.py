"""Maps that answer a question about the base: influence, critical links, uncertainty and more."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ...analysis.skims import skim
from ...analysis.uncertainty import Uncertainty
from ...equilibrium import Equilibrium, point_of
from ...errors import InputError, require_choice
from ...inputs.checked_model import Model
from ...inputs.limits import require_row_count
from ...inputs.tables.table import Table
from ...model import columns
from ...model.columns import Label
from ...monitor import UNWATCHED, Monitor
from ...study.link_tables import class_columns, link_table, marks, ratio
from ...study.road_names import directed_names
from ...study.run import Appraisal, Run
from ..units import flow_unit, money_unit
from .base_maps import pair_table
from .change_maps import signed_bands
from .styles import (
    LOSS_TO_GAIN,
    Bands,
    StyledTable,
    diverging,
    largest,
    per_millimetre,
    rising,
)

RANKINGS = {"capacity": "capacity_hours", "time": "minute_hours", "toll": "toll_total"}
_CAPACITY_STEP = 100


def _names(run: Run, links: np.ndarray) -> str:
    return directed_names(run.model, [links.tolist()])[0]


def _signed_map(
    run: Run, name: str, title: str, values: dict[str, np.ndarray], unit: str, marked: str
) -> StyledTable:
    field = next(iter(values))
    size = largest(values[field][run.model.is_road])
    return StyledTable(
        link_table(name, run.model, values), title, signed_bands(run, field, size, unit, marked)
    )


def influence_map(run: Run, links: np.ndarray, monitor: Monitor = UNWATCHED) -> StyledTable:
    """What one more minute on each link does to the flow on the given ones."""
    marked = marks(run.model, links)
    effect = run.base.jacobian("cost", cancel=monitor.cancel).rmatvec(marked.astype(float))
    is_felt = (np.abs(effect) > 1e-6 * largest(effect)) & (marked == 0)
    role = np.array([None, "complement", "substitute"])[is_felt * (1 + (effect > 0))]
    values = {"flow_per_minute": effect, "role": role, "marked": marked}
    size = largest(effect[run.model.is_road])
    style = signed_bands(
        run, "flow_per_minute", size, f"{flow_unit(run.model)} per min of delay", "Picked road"
    )
    table = link_table("influence", run.model, values)
    return StyledTable(table, f"Effect of a delay here on {_names(run, links)}", style)


def critical_map(run: Run, rank_by: str = "capacity", monitor: Monitor = UNWATCHED) -> StyledTable:
    """The worth of 100 more capacity, of a minute saved and of a toll of 1, on every link."""
    require_choice("The ranking", rank_by, list(RANKINGS))
    values: dict[str, np.ndarray] = {}
    for number, (name, parameter, measure, factor) in enumerate(
        (
            ("capacity_hours", "capacity", "minutes", _CAPACITY_STEP / 60),
            ("capacity_money", "capacity", "total", _CAPACITY_STEP),
            ("minute_hours", "free_flow_time", "minutes", -1 / 60),
            ("minute_money", "free_flow_time", "total", -1),
            ("toll_travellers", "toll", "money", 1),
            ("toll_total", "toll", "total", 1),
        )
    ):
        monitor.report(number / 6, "Valuing every link")
        values[name] = (
            factor * run.base.welfare_gradient(parameter, measure, cancel=monitor.cancel) + 0.0
        )
    field, road = RANKINGS[rank_by], run.model.is_road
    order = np.lexsort((-values[field], ~road))
    values = {"rank": np.argsort(order) + 1, "flow": run.base.flow, **values}
    unit = money_unit(run.model) if rank_by == "toll" else "hours"
    size = largest(values[field][road])
    style = signed_bands(run, field, size, unit)
    style = replace(style, shades=diverging(size, unit, LOSS_TO_GAIN) * bool(style.shades))
    return StyledTable(
        link_table("critical_links", run.model, values).take(order),
        f"Critical links: gain per {ranking_step(run.model, rank_by)}",
        style,
    )


def ranking_step(model: Model, rank_by: str) -> str:
    return {
        "capacity": f"{_CAPACITY_STEP} {flow_unit(model)} of capacity",
        "time": "minute saved",
        "toll": f"{model.options.currency or 'unit'} of toll",
    }[rank_by]


def uncertain_name(result: Uncertainty) -> str:
    return result.parameter.replace("free_flow_", "travel ")


def uncertainty_map(run: Run, result: Uncertainty) -> StyledTable:
    low, high = result.interval()
    values = {
        "flow": result.flow,
        "flow_std": result.std,
        "flow_cv": result.cv,
        "low_95": low,
        "high_95": high,
        "sampling_error": result.sampling_error,
    }
    size, model = largest(result.std[run.model.is_road]), run.model
    per_mm = per_millimetre(size)
    shades = rising((0.02, 0.05, 0.1, 0.25), "% of the flow", 100)
    style = Bands(
        "flow_std",
        "flow_cv",
        shades,
        per_mm,
        flow_unit(model),
        model.options.driving_side,
        least_width=per_mm / 50,
    )
    title = f"Standard deviation of the flow, from uncertain {uncertain_name(result)}"
    if result.sampling_error.any():
        title += f" (sampled, ±{np.nanmedian(ratio(result.sampling_error, result.std)):.0%})"
    return StyledTable(link_table("uncertainty", model, values), title, style)


def correlation_map(run: Run, result: Uncertainty, link: int) -> StyledTable:
    """A link's correlation with each link's parameter, or with each pair's trips."""
    correlation = result.correlation(link)
    title = f"Correlation of {_names(run, np.array([link]))} with {uncertain_name(result)}"
    if result.parameter == "demand":
        table = pair_table("pair_correlation", run.model, {"correlation": correlation})
        return StyledTable(table.take(np.argsort(-np.abs(correlation), kind="stable")), title)
    values = {"correlation": correlation, "marked": marks(run.model, np.array([link]))}
    return _signed_map(run, "correlation", title, values, "", "Picked road")


def select_link_maps(
    run: Run, links: np.ndarray, monitor: Monitor = UNWATCHED
) -> list[StyledTable]:
    """The traffic that uses any of the links, and the pairs that it belongs to."""
    model = run.model
    found = run.base.select_link(links, progress=monitor.report, cancel=monitor.cancel)
    values = {
        "selected_flow": found.flow,
        "share_of_flow": ratio(found.flow, run.base.flow),
        **class_columns(model, "selected", found.class_flow),
        "marked": marks(run.model, links),
    }
    per_mm = per_millimetre(largest(found.flow))
    shades = rising((0.1, 0.25, 0.5, 0.9), "% of the link's flow", 100)
    style = Bands(
        "selected_flow",
        "share_of_flow",
        shades,
        per_mm,
        flow_unit(model),
        model.options.driving_side,
        marked_label="Picked road",
        least_width=per_mm / 100,
    )
    pairs = pair_table("select_link_pairs", model, {"selected_trips": found.row_trips})
    users = np.argsort(-found.row_trips, kind="stable")[: np.count_nonzero(found.row_trips > 1e-9)]
    return [
        StyledTable(
            link_table("select_link", model, values),
            f"Traffic that uses {_names(run, links)}",
            style,
        ),
        StyledTable(pairs.take(users), f"Pairs that use {_names(run, links)}"),
    ]


def pair_map(
    run: Run,
    origin: Label,
    destination: Label,
    travel_class: str | None = None,
    appraisal: Appraisal | None = None,
    monitor: Monitor = UNWATCHED,
) -> StyledTable:
    """One pair's share on each link, or its change in a scenario if one is given."""
    model, nodes = run.model, (run.model.node_of(origin), run.model.node_of(destination))
    links, shares = run.base.pair_flow(*nodes, travel_class)
    if not links.size:
        raise InputError(
            f"There is no route from {origin} to {destination}. "
            "Choose two zones that are connected."
        )
    values = {"share_pct": np.bincount(links, 100 * shares, model.network.link_count)}
    title = f"Routes from {origin} to {destination}"
    if appraisal is None:
        shades = rising((10, 25, 50, 90), "% of the trips")
        style = Bands(
            "share_pct", "share_pct", shades, 50, "% of the trips", model.options.driving_side
        )
        return StyledTable(link_table("pair_routes", model, values), title, style)
    solved = appraisal.solved(monitor, keeps_equilibrium=True)
    links, shares = cast(Equilibrium, solved.equilibrium).pair_flow(*nodes, travel_class)
    before = np.append(values["share_pct"], 0)[solved.edited.like]
    values = {
        "share_change_pct": np.bincount(links, 100 * shares, len(before)) - before,
        "share_pct": before,
        "marked": marks(solved.model, solved.changed_links),
    }
    return _signed_map(
        replace(run, model=solved.model),
        "pair_change",
        f"{title}: change from {appraisal.scenario.name}",
        values,
        "% of the trips",
        "Changed road",
    )


def skim_table(
    run: Run, all_pairs: bool = True, travel_class: str | None = None, monitor: Monitor = UNWATCHED
) -> StyledTable:
    """Skims between all zones, or for the pairs that have trips."""
    model, zones = run.model, run.model.zones.columns
    linked = np.flatnonzero([node in model.network.node_index for node in zones["node"].tolist()])
    if all_pairs:
        require_row_count(len(linked) ** 2, False, "A skim between all zones")
        skims = run.base.skims(
            zones["node"][linked], travel_class, progress=monitor.report, cancel=monitor.cancel
        )
    else:
        point = point_of(run.base)
        index = point.problem.class_index(travel_class)
        skims = skim(point, index, model.unthinned().classes[index].demand, monitor)
    rows = (
        linked[np.indices((len(linked),) * 2).reshape(2, -1)]
        if all_pairs
        else (
            columns.positions(model.zone_of_node, nodes)
            for nodes in (skims.origin, skims.destination)
        )
    )
    values = dict(zip(("origin", "destination"), (zones["zone"][row] for row in rows)))
    values.update(
        time_min=skims.time,
        distance_km=skims.distance,
        toll=skims.toll,
        perturbed_cost_min=skims.perturbed_cost,
    )
    return StyledTable(
        Table.of("skims", values), "Skims" + (f" of {travel_class}" if travel_class else "")
    )
