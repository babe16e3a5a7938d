"""Work out a controlled junction from what was said of it. The roads supply the rest.

Unless it is named, the main road is not among the approaches that have a row with only a sign. It
then goes by type, name, lanes and capacity.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from ...model.control.junction import (
    ACROSS,
    BACK,
    GUESSED,
    KERB,
    SIGNAL,
    STRAIGHT,
    WITH_A_MAIN_ROAD,
    Arm,
    Given,
    JunctionControl,
    Layout,
    Timing,
    Turn,
)
from ..arms import apart, arms_of
from ..turns.angles import STRAIGHT_DEGREES
from .lane_groups import lane_groups
from .streets import Streets

_OPPOSITE_DEGREES = 135


def resolved(
    given: Given, streets: Streets, earlier: JunctionControl | None = None
) -> JunctionControl | None:
    """Return None where no roads meet. It keeps the main road and the timing that it had."""
    pairs = streets.turns_at({streets.network.node_index[node] for node in given.nodes})
    if not pairs:
        return None
    arms = arms_of(streets.model, {a for a, _ in pairs}, {b for _, b in pairs})
    drives_right = streets.model.options.driving_side == "right"
    arms = arms[::-1] if drives_right else arms
    layout = _bare_layout(arms, pairs, drives_right)
    has_a_plan = given.kind == SIGNAL and any(row.green for row in given.lanes)
    if len(arms) < (2 if has_a_plan else 3) or all(turn.side == BACK for turn in layout.turns):
        return None
    if given.kind in WITH_A_MAIN_ROAD:
        before = earlier and [link for n in earlier.layout.main for link in earlier.arms[n][1:]]
        layout = layout._replace(main=_main_road(given, arms, layout, streets, before or []))
    layout = layout._replace(groups=lane_groups(given, arms, layout, streets))
    by_level = sorted(arms, key=lambda arm: (-streets.level[max(arm[1:])], arm.bearing % 180))
    names = dict.fromkeys(filter(None, (streets.names[max(arm[1:])] for arm in by_level)))
    junction = JunctionControl(" / ".join(list(names)[:3]), given, tuple(arms), layout)
    return _with_timing_of(earlier, junction) if earlier else junction


def _bare_layout(arms: list[Arm], pairs: list[tuple[int, int]], drives_right: bool) -> Layout:
    numbers = range(len(arms))
    furthest = [max(numbers, key=lambda b: apart(a.bearing, arms[b].bearing)) for a in arms]
    opposite = tuple(
        b
        if furthest[b] == a and apart(arms[a].bearing, arms[b].bearing) >= _OPPOSITE_DEGREES
        else -1
        for a, b in enumerate(furthest)
    )

    def side(start: int, end: int) -> str:
        to_the_right = (arms[end].bearing - arms[start].bearing) % 360 - 180
        if start == end:
            return BACK
        if end == opposite[start] or (
            opposite[start] < 0 and abs(to_the_right) <= STRAIGHT_DEGREES
        ):
            return STRAIGHT
        return KERB if (to_the_right > 0) == drives_right else ACROSS

    arm_in, arm_out = ({arm[end]: n for n, arm in enumerate(arms)} for end in (1, 2))
    ends = sorted(
        ((arm_in[a], arm_out[b]) for a, b in pairs),
        key=lambda turn: (turn[0], (turn[1] - turn[0] - 1) % len(arms)),
    )
    return Layout(tuple(Turn(a, b, side(a, b)) for a, b in ends), (), opposite)


def _main_road(
    given: Given, arms: list[Arm], layout: Layout, streets: Streets, before: list[int]
) -> tuple[int, int]:
    joined = {frozenset(turn[:2]) for turn in layout.turns}
    named, had = _with_reversed(given.main, streets), _with_reversed(before, streets)

    def claim(pair: tuple[int, int]) -> tuple[float, ...]:
        both = [arms[n] for n in pair]
        links = [max(arm[1:]) if arm.entry < 0 else arm.entry for arm in both]
        names = {streets.names[link] for link in links}
        return (
            sum(bool(set(arm[1:]) & named) - (arm.entry in given.minor) for arm in both),
            frozenset(pair) in joined,
            sum(bool(set(arm[1:]) & had) for arm in both),
            -streets.is_of_a_zone[links].sum() * (given.source == GUESSED),
            *sorted(streets.level[links].tolist()),
            (len(names) == 1 and "" not in names) + (layout.opposite[pair[0]] == pair[1]),
            streets.lanes[links].min(),
            round(streets.hourly_capacity[links].min(), -1),
            round(streets.speed[links].min()),
            round(apart(both[0].bearing, both[1].bearing)),
            -min(arm.bearing for arm in both),
        )

    return max(combinations(range(len(arms)), 2), key=claim)


def _with_reversed(links: Iterable[int], streets: Streets) -> set[int]:
    """A road that was reversed goes on as the way back of its closed link."""
    own = np.array([link for link in links if link >= 0], int)
    back = streets.network.opposites(own[streets.network.closed[own]])
    return {*own.tolist(), *back[back >= 0].tolist()}


def _with_timing_of(earlier: JunctionControl, junction: JunctionControl) -> JunctionControl:
    """A signal's lanes keep their greens. If one has none, as a new arm's, the whole is retimed."""
    timing = earlier.timing
    if timing is None or {earlier.kind, junction.kind} != {SIGNAL}:
        return junction
    before = [earlier.links_in(group) for group in earlier.layout.groups]
    groups, greens = [], []
    for group in junction.layout.groups:
        own = junction.links_in(group)
        shared = [(len(set(own) & set(links)), len(links)) for links in before]
        same_entry = [n for n, links in enumerate(before) if links[0][0] == own[0][0]]
        if not same_entry:
            return junction
        like = max(same_entry, key=shared.__getitem__)
        groups.append(group._replace(stages=earlier.layout.groups[like].stages))
        greens.append(timing.greens[like])
    kept = Timing(timing.cycle, tuple(greens))
    if junction.timing == kept:
        return junction
    return junction._replace(layout=junction.layout._replace(groups=tuple(groups)), settled=kept)
