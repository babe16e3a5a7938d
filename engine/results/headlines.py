"""The one sentence that answers a question about a run, a road or a change."""

from __future__ import annotations

import numpy as np

from ..formatting import figure
from ..inputs.checked_model import Model
from ..model.scenario import CONTROL_CHANGES, DemandChange, NewRoad
from ..model.site import Site
from ..study.junction_flows import Junction, Movement
from ..study.junction_levels import before_and_after, rebuilt_places
from ..study.link_groups import busiest_in_series
from ..study.road_names import directed_names, in_a_sentence
from ..study.run import Appraisal, Run
from .files.junction_diagram import arm_letter
from .junction_wording import level_in_brief
from .units import flow_unit, money, period
from .wording import crossing_links, least_flow, moves_traffic

_LEAST_MINUTES = 0.05  # of all travellers together, for a gain to be worth stating


def run_headline(run: Run) -> str:
    model, base = run.model, run.base
    trips, (per_km, distance, _) = model.trips.assigned, model.options.shown_distance
    text = (
        f"In {period(model)}, {figure(trips)} trips take "
        f"{figure(60 * base.vehicle_hours / trips)} minutes on average"
    )
    over = per_km * model.network.length[model.is_road & (base.saturation > 1)].sum()
    if over:
        return f"{text}, and {figure(over)} {distance} of road are over capacity."
    is_free = not (base.saturation[model.is_road] > 1).any()
    return text + ", and no road is over capacity" * is_free + "."


def road_sentence(run: Run, links: np.ndarray) -> str:
    """Name some links, and say what they carry."""
    model, base = run.model, run.base
    busiest = busiest_in_series(run, model.network, links, base.flow)
    flow = base.flow[busiest if busiest.size else links].sum()  # a ring has no first link
    text = f"{directed_names(model, [links.tolist()])[0]}: {figure(flow)} {flow_unit(model)}"
    if fullest := base.saturation[links].max():
        text += f", {'up to ' * (len(links) > 1)}{round(100 * fullest)}% of capacity"
    return text[:1].upper() + text[1:]


def junction_headline(model: Model, junction: Junction) -> str:
    total = sum(movement.flow for movement in junction.movements)
    turning = sum(movement.flow for movement in junction.movements if movement.kind != "straight")
    where = "this roundabout" if junction.is_roundabout else "this junction"
    if total < 0.5:
        return f"No traffic passes {where}."
    return (
        f"In {period(model)}, {figure(total)} {flow_unit(model)} pass {where}, and "
        f"{round(100 * turning / total)}% of them turn."
    )


def turn_name(junction: Junction, movement: Movement) -> str:
    start, end = (arm_letter(arm) for arm in (movement.from_arm, movement.to_arm))
    return f"{start} to {end}: {movement.kind} from {junction.names[movement.from_arm]}"


def change_headline(appraisal: Appraisal) -> str:
    model, change = appraisal.model, appraisal.change
    if clause := _junction_clause(appraisal):
        return f"{clause}. In {period(model)}, {' and '.join(_benefit_clauses(appraisal))}."
    if appraisal.moves_nothing:
        return "Nothing changes: no traffic uses this road, with or without the change."
    clauses = _traffic_clauses(appraisal)
    if change.stranded_trips > 0:
        clauses += [f"{figure(change.stranded_trips)} trips lose their last route"]
    clauses += _benefit_clauses(appraisal)
    *firsts, last = clauses
    joint = ", and " if len(firsts) > 1 else " and "
    return (
        f"{_opening(appraisal)} {period(model)}, {', '.join(firsts)}{joint * bool(firsts)}{last}."
    )


def _junction_clause(appraisal: Appraisal) -> str:
    """Say what becomes of the one junction that a scenario is about."""
    kinds = {getattr(part, "quantity", "") for part in appraisal.scenario.changes}
    if appraisal.against or not kinds <= set(CONTROL_CHANGES):
        return ""
    before, after = before_and_after(appraisal)
    places = rebuilt_places(appraisal, before, after)
    if len(places) != 1:
        return f"{figure(len(places))} junctions are changed" * bool(places)
    sides = [
        (found, n) if found and n >= 0 else None for found, n in zip((before, after), places[0])
    ]
    was, now = (level_in_brief(*side) if side else "no control" for side in sides)
    found, place = next(filter(None, sides))
    title = found.controls.junctions[place].name or found.controls.junctions[place].title
    return f"{title[:1].upper()}{title[1:]} goes from {was} to {now}"


def _opening(appraisal: Appraisal) -> str:
    """A turn has no road whose flow would say what the answer is about."""
    if appraisal.against:
        return f"Against “{appraisal.against.scenario.name}”, in"
    turned = {"ban_turn": "banned", "allow_turn": "allowed", "turn_delay": "delayed"}
    ways = [turned.get(getattr(part, "quantity", "")) for part in appraisal.scenario.changes]
    if not (ways and all(ways)):
        return "In"
    return f"With the turn {ways[0]}, in" if len(ways) == 1 else "With the turns changed, in"


def diversion_sentence(appraisal: Appraisal) -> str:
    """Name the other road that takes most of the traffic, or that gives most of it up."""
    model, change = appraisal.model, appraisal.flow_change
    moved, names = change[crossing_links(appraisal)].sum(), model.links.columns["name"]
    own = appraisal.changed_links
    is_other = model.is_road & ~np.isin(names, [name for name in names[own] if name])
    is_other[own] = False
    size = is_other * (-change if moved > 0 else change)
    if size.max() < least_flow(appraisal.run):
        return ""
    link = int(size.argmax())
    road = in_a_sentence(directed_names(model, [[link]])[0])
    what = ("fall" if moved > 0 else "rise") + " elsewhere" * bool(len(own))
    return f"The largest {what} is {figure(size[link])} {flow_unit(model)}, on {road}."


def _traffic_clauses(appraisal: Appraisal) -> list[str]:
    if not moves_traffic(appraisal):
        return ["no traffic moves"]
    links, model = crossing_links(appraisal), appraisal.model
    moved = appraisal.flow_change[links].sum()
    if abs(moved) < least_flow(appraisal.run):
        return []
    amount, unit = figure(abs(moved)), flow_unit(model)
    changes = appraisal.scenario.changes
    if appraisal.against is None and all(isinstance(part, NewRoad) for part in changes):
        return [f"{amount} {unit} use the new road{'s' * (len(changes) > 1)}"]
    where = _changed_roads(model, appraisal.changed_links)
    if moved < 0 and appraisal.against is None:
        return [f"{amount} {unit} leave {where}"]
    return [f"{amount} {'more' if moved > 0 else 'fewer'} {unit} use {where}"]


def _changed_roads(model: Model, links: np.ndarray) -> str:
    names = set(model.links.columns["name"][links].tolist())
    if len(names) == 1 and all(names):
        return str(names.pop())
    return "the changed road" + "s" * (len(names) > 1 or len(links) > 2)


def _benefit_clauses(appraisal: Appraisal) -> list[str]:
    model, change = appraisal.model, appraisal.change
    adds_trips = any(isinstance(part, (DemandChange, Site)) for part in appraisal.scenario.changes)
    who = "the other travellers" if change.stranded_trips else "travellers"
    who = "existing travellers" if adds_trips else who
    minutes, revenue = change.existing_welfare_change, change.toll_revenue_change
    if abs(minutes) < _LEAST_MINUTES:
        return [f"{who} neither gain nor lose"]
    if abs(revenue) > 0.01 * abs(change.money_change):
        verb = "gain" if change.money_change > 0 else "lose"
        return [
            f"{who} {verb} {money(model, abs(change.money_change))}",
            f"tolls raise {money(model, abs(revenue))} {'more' if revenue > 0 else 'less'}",
        ]
    worth = f" ({money(model, abs(change.money_change))})" * bool(model.options.currency)
    return [f"{who} {'gain' if minutes > 0 else 'lose'} {figure(abs(minutes) / 60)} hours{worth}"]
