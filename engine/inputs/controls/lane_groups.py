"""Share each approach's turns among its lanes, and at a signal give each group its stages.

Lanes that are given for certain turns come on top of the link's own, as pockets do.

A link with no lanes has one for every 1.1 saturation flows of hourly capacity, up to four. After a
closure or a ban, assumed lanes go to the turns that are left.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...indexing import grouped
from ...model.control.junction import (
    ACROSS,
    BACK,
    BOTH,
    FREE,
    KERB,
    PERMITTED,
    PROTECTED,
    ROUNDABOUT,
    SIGNAL,
    STRAIGHT,
    WITH_A_MAIN_ROAD,
    Arm,
    Given,
    GivenLanes,
    JunctionControl,
    LaneGroup,
    Layout,
)
from ...model.control.priority import MAIN_ACROSS, MAIN_STRAIGHT, streams_of
from .streets import Streets

_WIDE = 3  # lanes: from so many, a turn across has a lane and a stage of its own
MOST_ROUNDABOUT_LANES = 2


class _Lanes(NamedTuple):
    turns: tuple[int, ...]
    width: float
    row: GivenLanes  # with what was said of the whole approach filled in


def lane_groups(
    given: Given, arms: list[Arm], layout: Layout, streets: Streets
) -> tuple[LaneGroup, ...]:
    lanes = [
        each
        for arm, turns in grouped(turn.from_arm for turn in layout.turns).items()
        for each in _of_approach(given, arms, arm, turns, layout, streets)
    ]
    if layout.main:
        lanes = [part for each in lanes for part in _waiting_apart(each, layout)]
    lanes.sort(key=lambda each: each.turns)
    if given.kind == SIGNAL:
        return tuple(_in_stages(lanes, layout))
    return tuple(LaneGroup(each.turns, each.width, each.row.saturation) for each in lanes)


def as_given(junction: JunctionControl, groups: Sequence[LaneGroup]) -> tuple[GivenLanes, ...]:
    """Return the rows from which these groups would be worked out."""
    layout, rows = junction.layout, []
    streams = streams_of(layout) if layout.main else ()
    for group in (group for group in groups if group.lanes):
        links, greens, phasing = junction.links_in(group), group.greens, ""
        if streams and any(streams[n].role == MAIN_STRAIGHT for n in group.turns):
            same_arm = (g for g in groups if layout.arm_of(g) == layout.arm_of(group))
            links += [turn for g in same_arm if not g.lanes for turn in junction.links_in(g)]
        if junction.kind == SIGNAL:
            has_protected, has_shared = (stage >= 0 for stage in group.stages)
            phasing = (FREE, PROTECTED, PERMITTED, BOTH)[has_protected + 2 * has_shared]
        green, protected = (sum(greens), greens[0]) if greens and any(greens) else (None, None)
        exits = tuple(leaving for _, leaving in links)
        rows.append(
            GivenLanes(links[0][0], exits, group.lanes, group.saturation, green, protected, phasing)
        )
    return tuple(rows)


def _of_approach(
    given: Given, arms: list[Arm], arm: int, turns: list[int], layout: Layout, streets: Streets
) -> Iterator[_Lanes]:
    entry, left = arms[arm].entry, list(turns)
    rows = [row for row in given.lanes if row.entry == entry]
    whole = next((row for row in rows if not row.ways), GivenLanes(entry))
    claimed: list[tuple[list[int], GivenLanes]] = []
    for row in rows:
        own = [
            n
            for n in left
            if {layout.turns[n].side, arms[layout.turns[n].to_arm].exit} & {*row.ways}
        ]
        left = [n for n in left if n not in own]
        claimed += [(own, row)] * bool(own)
    sides = {layout.turns[n].side for own, _ in claimed for n in own}
    are_taken = STRAIGHT in sides and not whole.lanes  # the link's own lanes
    only_back = {layout.turns[n].side for n in left} == {BACK}
    for n in list(left) if claimed else ():
        if are_taken or only_back or (layout.turns[n].side == BACK and ACROSS in sides):
            min((own for own, _ in claimed), key=lambda own: min(abs(n - m) for m in own)).append(n)
            left.remove(n)
    for own, row in claimed:
        is_pocket = all(layout.turns[n].side != STRAIGHT for n in own)
        usual = 1.0 if is_pocket else float(streets.lanes[entry])
        yield _Lanes(tuple(sorted(own)), row.lanes or usual, _filled(row, whole))
    if not left:
        return

    count = whole.lanes or float(streets.lanes[entry])
    apart: list[int] = []
    if given.kind == ROUNDABOUT:
        count = whole.lanes or min(count, MOST_ROUNDABOUT_LANES)
    elif given.kind == SIGNAL and count >= _WIDE:
        apart = [n for n in left if layout.crosses_oncoming(layout.turns[n])]
    elif given.kind in WITH_A_MAIN_ROAD and arm not in layout.main and count >= 2:
        apart = [n for n in left if layout.turns[n].side == KERB]
    if 0 < len(apart) < len(left):
        yield _Lanes(tuple(apart), 1.0, whole)
        left, count = [n for n in left if n not in apart], count - 1
    yield _Lanes(tuple(left), count, whole)


def _filled(row: GivenLanes, whole: GivenLanes) -> GivenLanes:
    row = row._replace(saturation=row.saturation or whole.saturation)
    if row.green or row.phasing not in ("", PERMITTED):
        return row
    return row._replace(green=whole.green, phasing=row.phasing or whole.phasing)


def _waiting_apart(lanes: _Lanes, layout: Layout) -> Iterator[_Lanes]:
    """On the main road only a turn across waits. It is a group with no lane, if it shares one."""
    streams = streams_of(layout)
    waiting = tuple(n for n in lanes.turns if streams[n].role == MAIN_ACROSS)
    if 0 < len(waiting) < len(lanes.turns):
        holds_up = any(streams[n].role == MAIN_STRAIGHT for n in lanes.turns)
        yield _Lanes(waiting, 0.0 if holds_up else 1.0, lanes.row)
        lanes = lanes._replace(turns=tuple(n for n in lanes.turns if n not in waiting))
    yield lanes


def _in_stages(lanes: list[_Lanes], layout: Layout) -> Iterator[LaneGroup]:
    """Opposite arms go together, unless all of one's traffic is protected. Then each goes alone."""
    arm_of = [layout.turns[each.turns[0]].from_arm for each in lanes]
    crossing = [[layout.crosses_oncoming(layout.turns[n]) for n in each.turns] for each in lanes]
    width = {arm: sum(lanes[n].width for n in own) for arm, own in grouped(arm_of).items()}
    phasings = [_phasing(each, layout) for each in lanes]
    if set(phasings) == {FREE}:
        phasings = [""] * len(lanes)
    alone = {
        each
        for arm, phasing, crosses in zip(arm_of, phasings, crossing)
        if phasing == PROTECTED and not all(crosses)
        for each in (arm, layout.opposite[arm])
    }
    numbers: dict[tuple[int, bool], int] = {}

    def stage(arm: int, is_for_turns: bool) -> int:
        facing = layout.opposite[arm]
        first = arm if arm in alone or facing < 0 else min(arm, facing)
        return numbers.setdefault((first, is_for_turns), len(numbers))

    for (turns, count, row), arm, phasing, crosses in zip(lanes, arm_of, phasings, crossing):
        is_wide = count >= 2 or max(width[arm], width.get(layout.opposite[arm], 0)) >= _WIDE
        greens = [each.row.green for each, its in zip(lanes, arm_of) if its == arm]
        has_an_arrow = len(greens) > 1 and greens.count(row.green) == 1
        needs_its_own = all(crosses) and (has_an_arrow if row.green else is_wide)
        phasing = phasing or (PROTECTED if arm in alone or needs_its_own else PERMITTED)
        stages = (
            stage(arm, phasing == BOTH or arm not in alone) if phasing in (PROTECTED, BOTH) else -1,
            stage(arm, False) if phasing in (PERMITTED, BOTH) else -1,
        )
        yield LaneGroup(turns, count, row.saturation, stages, _greens(row, phasing))


def _phasing(lanes: _Lanes, layout: Layout) -> str:
    row = lanes.row
    if row.phasing != FREE and all(layout.turns[n].side == KERB for n in lanes.turns):
        return ""  # it gives way to nobody in any case
    if row.phasing or row.protected is None or not row.green:
        return row.phasing
    return PROTECTED if row.protected >= row.green else BOTH if row.protected else PERMITTED


def _greens(row: GivenLanes, phasing: str) -> tuple[float, float] | None:
    if phasing == FREE:
        return 0.0, 0.0
    if not row.green:
        return None
    protected = {PROTECTED: row.green, PERMITTED: 0.0}.get(phasing, row.protected or 0.0)
    return protected, row.green - protected
