"""Gather a network's controls from their sources, and say what became of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import cast

import numpy as np

from ...errors import InputError, require_choice
from ...formatting import counted, figure, listing
from ...model.control.constants import Constants
from ...model.control.controls import Controls
from ...model.control.junction import (
    FROM_A_TABLE,
    FROM_THE_ROADS,
    GUESSED,
    KERB,
    KIND_WORDS,
    KINDS,
    SIGNAL,
    Given,
    JunctionControl,
)
from ...monitor import UNWATCHED
from ..checked_model import Model
from ..findings import NOTE, WARNING, Places, Report
from ..formats.osm import is_extract, read_signs
from ..formats.sources import split_source
from ..junction_rules import turns_of, with_junction_rules, without_junction_rules
from ..options import AS_GUESSED, GUESS, NONE, OWN, Options
from ..side_tables.controls import control_table, read_control_table
from ..side_tables.reading import given_roles
from ..tables.table import Table, as_column
from .guessing import guessed
from .layouts import resolved
from .osm_signs import are_osm_signs, signed_junctions
from .places import Nodes
from .streets import Streets

OFFERED = "controls offered"
_LONGEST_PEAK_HOURS = 4
_HOURS_LIKE_THE_PEAK = 10  # that make up a day's traffic
_MOST_PEAKED = 0.6  # a period's mean flow, over that of its busiest hour
_STOP_LINE_CAPACITY = 1000  # a lane an hour: a link with less has a signal's share of green in it


def _hour_factor(options: Options) -> float:
    """The capacity factor is the period's traffic in hours, unless it cannot mean that."""
    hours, factor = options.period_hours, options.capacity_factor
    usual = min(hours, _HOURS_LIKE_THE_PEAK)
    fits = factor >= 1 / _MOST_PEAKED if hours == 1 else _MOST_PEAKED * usual <= factor <= hours
    return factor if fits and factor != 1 else usual


def constants_of(options: Options) -> Constants:
    hours, factor = options.period_hours, _hour_factor(options)
    values: dict[str, object] = {
        "hour_factor": factor,
        "queue_hours": hours if max(hours, factor) <= _LONGEST_PEAK_HOURS else 1.0,
    }
    try:
        for name, text in given_roles(options.junction_constants).items():
            values[name.lower()] = [float(number) for number in text.split()]
    except (InputError, ValueError):
        raise InputError(
            f"The junction constants “{options.junction_constants}” are not understood. Write "
            "them with a decimal point, as in saturation=1800, side_kerb_gap=6.2 3.3."
        ) from None
    for name in values:
        require_choice("A junction constant", name, [item.name for item in fields(Constants)])
    return Constants(**values)  # type: ignore[arg-type]  # it checks them


def has_own_controls(roads: Table) -> bool:
    return bool({"controls", "roundabouts"} & set(roads.hints))


def with_controls(model: Model, roads: Table, report: Report) -> Model:
    options, has_own = model.options, has_own_controls(roads)
    if options.controls in ("", NONE) and not options.guesses_controls:
        if has_own:
            message = (
                "The roads come with junction controls. Their delay is not modelled, unless you "
                f"set the junction controls to {OWN}."
            )
            report.add(NOTE, OFFERED, message)
        return model
    if options.controls == OWN and not has_own:
        raise InputError(
            f"{roads.name} says nothing of signals, signs or roundabouts. Give a table of "
            f"controls, or set the junction controls to {GUESS}."
        )
    streets = streets_of(model)
    said = list(_said(streets, roads, report))
    if options.guesses_controls:
        index = model.network.node_index
        taken = [index[node] for given in said if given.kind for node in given.nodes]
        said += guesses(range(len(index)), taken, streets)
    found = [(given, resolved(given, streets)) for given in said if given.kind in KINDS]
    if idle := [g for g, junction in found if not junction and g.source != GUESSED]:
        _report_idle(idle, streets, report)
    junctions = [junction for _, junction in found if junction]
    _doubt_the_plans(junctions, streets.constants.least_green, report)
    _report(junctions, streets, report)
    return with_junctions(model, junctions, streets.constants)


def constants_in(model: Model) -> Constants:
    controls = model.network.controls
    return controls.constants if controls else constants_of(model.options)


def streets_of(model: Model) -> Streets:
    if "streets" not in model.kept:
        model.kept["streets"] = Streets(model, constants_in(model))
    return cast(Streets, model.kept["streets"])


def with_junctions(
    model: Model, junctions: Iterable[JunctionControl], constants: Constants
) -> Model:
    """They are put in the order of their nodes, so that it does not matter which came first."""
    network, before = model.network, model.network.controls
    ordered = tuple(sorted(junctions, key=lambda each: network.node_index[each.given.nodes[0]]))
    if ordered == (before.junctions if before else ()):
        return model
    controls = Controls(ordered, constants, before.kept if before else {})
    if before and before.junction_at.keys() == controls.junction_at.keys():
        return replace(model, network=replace(network, controls=controls))
    bare = without_junction_rules(model)  # default penalties are for the other junctions alone
    network = replace(bare.network, turns=turns_of(bare), controls=controls)
    return with_junction_rules(replace(bare, network=network), network.link_count)


def guesses(nodes: Iterable[int], taken: Iterable[int], streets: Streets) -> list[Given]:
    return [
        Given(kind, labels_of(own, streets), GUESSED)
        for kind, own in guessed(nodes, taken, streets)
    ]


def labels_of(nodes: Nodes, streets: Streets) -> tuple[str | int, ...]:
    return tuple(streets.labels[node] for node in sorted(nodes))


def _said(streets: Streets, roads: Table, report: Report) -> Iterator[Given]:
    options, rings = streets.model.options, []
    if options.controls in ("", NONE, GUESS):
        return
    if options.controls == OWN:
        table, source = roads.hints.get("controls"), FROM_THE_ROADS
        rings = streets.model.links_of_features(roads.hints.get("roundabouts", ())).tolist()
        side = None if table is None else control_table(table, AS_GUESSED)
    elif is_extract(path := split_source(options.controls)[0]):
        source, side = FROM_A_TABLE, control_table(read_signs(path, UNWATCHED), AS_GUESSED)
    else:
        source, side = FROM_A_TABLE, control_table(options.controls, options.for_tables)
    if side is None or (are_osm_signs(side.table) and not side.has("control")):
        for kind, nodes, main, minor in signed_junctions(
            None if side is None else side.table, rings, streets, report
        ):
            yield Given(kind, labels_of(nodes, streets), source, main, minor)
        return
    report.add_notes((*side.table.notes, *[side.account] * (source == FROM_A_TABLE)))
    yield from read_control_table(side, streets, source, report)


def _report_idle(idle: list[Given], streets: Streets, report: Report) -> None:
    nodes = [given.nodes[0] for given in idle]
    entering = [streets.roads.entering.get(streets.network.node_index[n], [-1])[0] for n in nodes]
    xy = np.vstack([streets.lines.vertex_at(1), [np.nan] * 2])[entering]
    report.add(
        WARNING if idle[0].source == FROM_A_TABLE else NOTE,
        "control not applied",
        f"{counted(len(idle), 'control[s] [is|are]')} not applied, since no three open roads meet "
        f"at the node: {listing(nodes)}. A signal there needs its greens.",
        Places(xy, as_column(nodes)),
    )


def _doubt_the_plans(junctions: list[JunctionControl], least_green: float, report: Report) -> None:
    """Roads that cross cannot both have green. The roads' own plans may be more intricate."""

    def is_impossible(junction: JunctionControl) -> bool:
        layout, longest = junction.layout, dict[int, float]()
        for group in layout.groups:
            arm, sides = layout.arm_of(group), {layout.turns[n].side for n in group.turns}
            if junction.kind == SIGNAL and sides != {KERB}:
                road = min(arm, layout.opposite[arm]) if layout.opposite[arm] >= 0 else arm
                longest[road] = max(longest.get(road, 0), sum(group.greens or [least_green]))
        return sum(sorted(longest.values())[-2:]) > (junction.given.cycle or np.inf)

    if faulty := [
        j.title for j in junctions if j.given.source == FROM_A_TABLE and is_impossible(j)
    ]:
        message = (
            f"The greens of roads that cross add up to more than the cycle at {listing(faulty)}. "
            "Give each approach its own green, in seconds."
        )
        report.add(WARNING, "controls", message)


def _report(junctions: list[JunctionControl], streets: Streets, report: Report) -> None:
    if not junctions:
        report.add(WARNING, "controls", "No junction has a control, so none has a delay.")
        return
    for is_guessed in (False, True):
        kinds = Counter(j.kind for j in junctions if (j.given.source == GUESSED) == is_guessed)
        parts = [counted(kinds[kind], KIND_WORDS[kind]) for kind in KINDS if kinds[kind]]
        said = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
        if said and is_guessed:
            message = f"These controls are a guess from the roads: {said}. Check those that matter."
            report.add(WARNING, "controls guessed", message)
        elif said:
            report.add(NOTE, "controls", f"The junctions have {said}.")
    if untimed := sum(junction.needs_timing for junction in junctions):
        words = "signal[s] [has|have] no full plan, and [is|are] timed to the flows"
        report.add(NOTE, "controls", f"{counted(untimed, words)}.")
    constants, hours = streets.constants, streets.model.options.period_hours
    if max(hours, constants.hour_factor) > _LONGEST_PEAK_HOURS:
        message = (
            f"The junctions are analysed for an hour with 1/{figure(constants.hour_factor)} of the "
            "period's traffic, in the same directions, and every trip gets that hour's delay. A "
            "real peak is more one-sided, and other hours are quieter. For levels of service, "
            "model a peak hour. The junction constant hour_factor sets the share."
        )
        report.add(WARNING, "controls by day", message)
    elif {constants.hour_factor, streets.model.options.capacity_factor} != {1}:
        message = (
            f"At the junctions, the period's flows are divided by {figure(constants.hour_factor)} "
            "to make them hourly. The junction constant hour_factor sets that."
        )
        report.add(NOTE, "controls", message)
    entries = [arm.entry for j in junctions if j.kind == SIGNAL for arm in j.arms if arm.entry >= 0]
    by_lane = (streets.hourly_capacity / streets.lanes)[entries]
    by_lane = by_lane[(by_lane > 0) & (streets.network.alpha[entries] > 0)]
    if 2 * len(by_lane) > len(entries) and np.median(by_lane) <= _STOP_LINE_CAPACITY:
        message = (
            f"The roads that lead to signals typically carry {figure(np.median(by_lane))} an hour "
            "in a lane. So low a capacity usually holds the junction's delay already, which then "
            "counts twice. Give the capacity between junctions, about 1,700 a lane."
        )
        report.add(WARNING, "delay counted twice", message)
