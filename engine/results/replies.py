"""Answers as the panel gives them: a sentence, what qualifies it, its maps and its tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.accuracy import in_percent
from ..analysis.uncertainty import Uncertainty
from ..formatting import counted, figure
from ..inputs.checked_model import CONNECTOR, Model
from ..study.link_groups import stretches
from ..study.road_names import directed_names, in_a_sentence
from ..study.run import Run
from .headlines import run_headline
from .maps import question_maps
from .maps.change_maps import most_affected
from .maps.styles import StyledTable, largest
from .sheets import Column, Sheet, link_sheet, signed
from .units import flow_unit, money_unit, period
from .wording import input_warnings, least_flow

_MOST_ROWS = 200
_NO_TRAFFIC = "No traffic uses {}."


class Reply(NamedTuple):
    headline: str
    note: str = ""
    maps: Sequence[StyledTable] = ()
    """With none, the run's own flows are shown."""
    sheets: Sequence[Sheet] = ()
    is_sound: bool = True


def _road(model: Model, *links: int) -> str:
    return in_a_sentence(directed_names(model, [links])[0])


def _top(model: Model, values: np.ndarray) -> np.ndarray:
    """Return the roads with the largest values above zero."""
    values = np.nan_to_num(values) * model.is_road
    return np.argsort(-values, kind="stable")[: min(_MOST_ROWS, np.count_nonzero(values > 0))]


def _units(model: Model) -> str:
    return f"Flows are {flow_unit(model)} in {period(model)}."


def flows_reply(run: Run) -> Reply:
    model, base = run.model, run.base
    is_limited = base.saturation[model.is_road].any()
    size, stretch = base.saturation if is_limited else base.flow, stretches(model)
    order = np.argsort(-size, kind="stable")
    fullest = order[np.unique(stretch[order], return_index=True)[1]]
    links = _top(model, size * np.isin(np.arange(len(size)), fullest))
    sheet = link_sheet(
        "Fullest roads" if is_limited else "Busiest roads",
        model,
        links,
        Column("Flow", base.flow[links]),
        Column("% of capacity", 100 * base.saturation[links]),
        Column("Time, min", base.time[links]),
        Column("Free-flow time, min", model.network.free_flow_time[links]),
        note=f"{_units(model)} A stretch of road is listed by its highest link.",
    )
    warnings = len(input_warnings(model))
    caveat = f" The input check gave {counted(warnings, 'warning[s]')}." * bool(warnings)
    return Reply(run_headline(run), base.status + caveat, (), [sheet], not warnings)


def users_reply(run: Run, links: np.ndarray, flows: StyledTable, pairs: StyledTable) -> Reply:
    model, cells, road = run.model, pairs.table.columns, _road(run.model, *links.tolist())
    if not len(pairs.table):
        return Reply(_NO_TRAFFIC.format(road))
    row_of = {zone: row for row, zone in enumerate(model.zones.columns["zone"].tolist())}
    ends = [cells[end].tolist() for end in ("origin", "destination")]
    sheet = Sheet(
        "Pairs of zones",
        [
            Column("From zone", list(map(str, ends[0]))),
            Column("To zone", list(map(str, ends[1]))),
            *[Column("Class", cells["class"].tolist())] * (len(model.classes) > 1),
            Column("All its trips", cells["trips"]),
            Column("Trips on this road", cells["selected_trips"]),
        ],
        model,
        zones=[(row_of[start], row_of[end]) for start, end in zip(*ends)],
        note=f"Trips in {period(model)}.",
    )
    return Reply(
        f"In {period(model)}, {figure(cells['selected_trips'].sum())} trips between "
        f"{figure(len(set(zip(*ends))))} pairs of zones use {road}.",
        "The map follows those trips from end to end.",
        [flows],
        [sheet],
    )


def influence_reply(run: Run, links: np.ndarray, output: StyledTable) -> Reply:
    model, cells, road = run.model, output.table.columns, _road(run.model, *links.tolist())
    effect = np.where(cells["marked"] == 0, cells["flow_per_minute"], 0)
    rows = most_affected(model, effect, least_flow(run) / 10, _MOST_ROWS)
    if not run.base.flow[links].any():
        return Reply(_NO_TRAFFIC.format(road))
    if not rows.size:
        return Reply(f"No small delay elsewhere moves the traffic on {road}.", maps=[output])
    rises = rows[effect[rows] > 0]
    first, unit = (rises if rises.size else rows)[0], flow_unit(model)
    sheet = link_sheet(
        "Effect of a delay",
        model,
        rows,
        Column("It is a", ["substitute" if effect[n] > 0 else "complement" for n in rows]),
        Column("Change per minute", effect[rows], signed),
        note=f"The change on {road} per minute of delay on each road. {_units(model)}",
    )
    return Reply(
        f"Delay on {_road(model, first)} {'adds most to' if rises.size else 'takes most from'} "
        f"the flow on {road}: at first {figure(abs(effect[first]))} {unit} per minute of delay.",
        f"That rate is for {period(model)}, and holds for a small delay. One on a red road sends "
        "traffic here, and one on a blue road takes it away.",
        [output],
        [sheet],
    )


def routes_reply(run: Run, output: StyledTable) -> Reply:
    model, cells = run.model, output.table.columns
    is_road = cells["direction"] != CONNECTOR
    if "share_change_pct" in cells:
        most = largest(cells["share_change_pct"][is_road])
        text = f"up to {figure(most)}% of the trips move" if most >= 0.05 else "no trips move"
        return Reply(
            f"{output.title}: {text}.", "Red roads gain trips, and blue ones lose.", [output]
        )
    share, (per_km, distance, _) = cells["share_pct"], model.options.shown_distance
    links = _top(model, share)
    sheet = link_sheet("Roads of the routes", model, links, Column("% of the trips", share[links]))
    minutes, km = (share @ values / 100 for values in (run.base.time, model.network.length))
    return Reply(
        f"{output.title} take {figure(minutes)} minutes and {figure(per_km * km)} {distance} on "
        "average.",
        "Width and colour show the share of the pair's trips on each road."
        + " The time leaves out the delays at junctions." * (model.network.turns is not None),
        [output],
        [sheet],
    )


def critical_reply(run: Run, rank_by: str, output: StyledTable, caveat: str) -> Reply:
    model, cells = run.model, output.table.columns
    gain = np.zeros(model.network.link_count)
    gain[model.network.find_links(cells["link_id"])] = cells[question_maps.RANKINGS[rank_by]]
    links, step = _top(model, gain), question_maps.ranking_step(model, rank_by)
    if not links.size or gain[links[0]] < 1e-4:
        return Reply(f"No road gives any gain per {step}.", maps=[output])
    unit = money_unit(model) if rank_by == "toll" else "hours"
    sheet = link_sheet(
        "Critical links",
        model,
        links,
        Column("Flow", run.base.flow[links]),
        Column(f"Gain, {unit}", gain[links], signed),
        note=f"The gain per {step}. {_units(model)}",
    )
    return Reply(
        f"The most is gained on {_road(model, links[0])}: {figure(gain[links[0]])} {unit} in "
        f"{period(model)} per {step}.",
        caveat,
        [output],
        [sheet],
    )


def closures_reply(run: Run, ranking: StyledTable, output: StyledTable) -> Reply:
    model, cells = run.model, ranking.table.columns
    roads = [model.find_links(ids).tolist() for ids in cells["links"]]
    names, stranded = directed_names(model, roads), cells["stranded_trips"]
    sheet = Sheet(
        "Closures",
        [
            Column("Road", names),
            Column("Loss, hours", cells["loss_hours"]),
            Column(f"Loss, {money_unit(model)}", cells["loss_money"]),
            Column("Within, %", np.array([in_percent(n / 100) for n in cells["loss_error_pct"]])),
            *[Column("Trips with no route left", stranded)] * bool(stranded.any()),
        ],
        model,
        roads,
        note=f"The travellers' loss in {period(model)}, without the trips that have no route left.",
    )
    harm = (
        f"{figure(stranded[0])} trips lose their last route"
        if stranded[0]
        else f"travellers lose {figure(cells['loss_hours'][0])} hours"
    )
    return Reply(
        f"Closing {in_a_sentence(names[0])} hurts most: in {period(model)}, {harm}.",
        f"Each of {figure(len(roads))} roads was closed in turn, from junction to junction.",
        [output],
        [sheet],
    )


def uncertainty_reply(run: Run, result: Uncertainty, link: int | None = None) -> Reply:
    """For one link, or else for the one whose flow is least certain."""
    model, (low, high) = run.model, result.interval()
    links, what = _top(model, result.std), question_maps.uncertain_name(result)
    if link is None and not (links.size and result.std[links[0]] >= least_flow(run)):
        return Reply(f"The uncertain {what} leaves every flow as it is.")
    sheet = link_sheet(
        "Least certain flows",
        model,
        links,
        Column("Flow", result.flow[links]),
        Column("Standard deviation", result.std[links]),
        Column("95% from", low[links]),
        Column("95% to", high[links]),
        note=_units(model),
    )
    one = int(links[0]) if link is None else link
    span = (
        f"{figure(low[one])} to {figure(high[one])} {flow_unit(model)} in {period(model)}, with "
        "95% confidence."
    )
    if link is None:
        note = "This holds for small deviations. Click a road to see what its flow depends on."
        maps = [question_maps.uncertainty_map(run, result)]
        return Reply(
            f"The least certain flow is on {_road(model, one)}: {span}", note, maps, [sheet]
        )
    headline = f"The flow on {_road(model, one)} is {span}"
    output = question_maps.correlation_map(run, result, link)
    if output.table.shapes is not None:
        note = f"The map shows its correlation with the {what} of each road."
        return Reply(headline, note, [output], [sheet])
    cells = output.table.columns
    pairs = [
        Column("From zone", list(map(str, cells["origin"].tolist()))),
        Column("To zone", list(map(str, cells["destination"].tolist()))),
        Column("Correlation", cells["correlation"], signed),
    ]
    maps = [question_maps.uncertainty_map(run, result)]
    note = "The table has its correlation with the trips of each pair of zones."
    return Reply(headline, note, maps, [Sheet("Correlation by pair", pairs), sheet])


def difference_reply(run: Run, output: StyledTable, field: str, start: str, note: str) -> Reply:
    """For a map of the differences from this run, whose ``start`` says of what."""
    model, cells = run.model, output.table.columns
    change = cells[field] * (cells["direction"] != CONNECTOR)
    if largest(change) < least_flow(run):
        return Reply(f"{start}, no flow changes.", note, [output])
    own = change[: model.network.link_count]  # the other run's new links come after
    links = most_affected(model, own, least_flow(run), _MOST_ROWS)
    sheet = link_sheet(
        "Largest changes",
        model,
        links,
        Column("Flow in this run", run.base.flow[links]),
        Column("Change", own[links], signed),
        note=_units(model),
    )
    headline = (
        f"{start}, a road's flow changes by up to {figure(largest(change))} {flow_unit(model)} "
        f"in {period(model)}."
    )
    return Reply(headline, note, [replace(output, title=f"Flow changes: {start}")], [sheet])
