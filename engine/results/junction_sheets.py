"""The tables of the junctions' levels of service, for the panel and the reports."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..formatting import figure, fixed
from ..inputs.checked_model import Model
from ..model.control.junction import KIND_NAMES, WITH_A_MAIN_ROAD
from ..model.control.levels import LETTERS, Level
from ..study.junction_flows import Junction
from ..study.junction_levels import Analysis
from .files.junction_diagram import arm_label, shown_movements
from .junction_wording import flows_sentence
from .maps.junction_maps import earlier_turns
from .sheets import Column, Sheet, signed, whole
from .units import period

_NO_LEVEL = np.full(len(Level._fields), np.nan)
_NOTABLE_SECONDS = 1.0
_GRADING = "A stop or give-way junction has the level of its worst arm."


class _Row(NamedTuple):
    words: tuple[str, str, str]  # from, turn and lanes
    links: Sequence[int]
    level: np.ndarray  # the fields of a Level
    before: np.ndarray
    spills_back: bool
    green: float = np.nan
    is_total: bool = False


def _at(level: Level | None, row: int) -> np.ndarray:
    return _NO_LEVEL if level is None or row < 0 else np.array([column[row] for column in level])


def tenths(value: float) -> str:
    return fixed(value, 1 if value < 100 else 0)


def letters(grades: np.ndarray) -> list[str]:
    return ["" if np.isnan(grade) else LETTERS[int(grade)] for grade in grades]


def _columns(now: np.ndarray, before: np.ndarray | None, spills: Sequence[bool]) -> list[Column]:
    level, was = Level(*now.T), None if before is None else Level(*before.T)
    columns = [
        was and Column("Flow before", was.flow, whole),
        Column("Flow", level.flow, whole),
        Column("Capacity", level.capacity, whole),
        Column("Saturation", level.saturation, lambda x: fixed(x, 2)),
        was and Column("Delay before, s", was.delay, tenths),
        Column("Delay, s", level.delay, tenths),
        Column("Queue, m", level.queue, whole),
        Column("Spills back", ["yes" * bool(each) for each in spills]) if any(spills) else None,
        was and Column("Level before", letters(was.grade)),
        Column("Level", letters(level.grade)),
    ]
    return list(filter(None, columns))


def level_sheet(found: Analysis, place: int, drawn: Junction, before: Analysis | None) -> Sheet:
    """A row for each of the diagram's turns, for each arm, and for the whole."""
    rows, control = list(_rows(found, place, drawn, before)), found.controls.junctions[place]
    columns = [
        Column(*named) for named in zip(("From", "Turn", "Lanes"), zip(*(r.words for r in rows)))
    ]
    columns += [Column("Green, s", np.array([r.green for r in rows]), whole)] * bool(control.timing)
    was = np.array([row.before for row in rows])
    columns += _columns(
        np.array([row.level for row in rows]),
        None if np.isnan(was).all() else was,
        [row.spills_back for row in rows],
    )
    note = (
        f"{flows_sentence(found)} Turns that share lanes share their capacity. The queue is passed "
        "5% of the time."
        + " One that spills back is longer than its road." * any(r.spills_back for r in rows)
        + f" {_GRADING}" * (control.kind in WITH_A_MAIN_ROAD)
    )
    totals = [number for number, row in enumerate(rows) if row.is_total]
    return Sheet(
        drawn.title, columns, found.model, [r.links for r in rows], note=note, totals=totals
    )


def _rows(found: Analysis, place: int, drawn: Junction, before: Analysis | None) -> Iterator[_Row]:
    levels, control = found.levels, found.controls.junctions[place]
    own, layout, timing = levels.turns_of(place), control.layout, control.timing
    number = {control.links_of(turn): n for n, turn in enumerate(layout.turns)}
    was = before.levels if before else None
    earlier = earlier_turns(found, before)[own] if before else np.full(len(own), -1)
    movements = shown_movements(drawn)
    for arm in dict.fromkeys(movement.from_arm for movement in movements):
        name, turns, seen = arm_label(drawn, arm), [], set()
        for movement in (each for each in movements if each.from_arm == arm):
            turn = f"{movement.kind} to {arm_label(drawn, movement.to_arm)[0]}"
            if (n := number.get((movement.path[0], movement.path[-1]))) is None:
                state = "banned" if np.isinf(movement.penalty) else "no delay"
                yield _Row((name, turn, state), movement.path, _NO_LEVEL, _NO_LEVEL, False)
                continue
            group = next(k for k, each in enumerate(layout.groups) if n in each.turns)
            lanes = layout.groups[group].lanes
            said = "shared" if group in seen or not lanes else figure(lanes)
            approach = levels.approach_of_group[found.controls.group_of_turn[own[n]]]
            seen.add(group)
            turns.append(n)
            yield _Row(
                (name, turn, said),
                movement.path,
                _at(levels.turns, own[n]),
                _at(was.turns if was else None, earlier[n]),
                levels.turns.queue[own[n]] > found.room[approach],
                sum(timing.greens[group]) or timing.cycle if timing else np.nan,
            )
        if turns:
            old = earlier[turns].max()
            old = was.approach_of_group[was.controls.group_of_turn[old]] if was and old >= 0 else -1
            yield _Row(
                (name, "all", ""),
                [levels.entries[approach]],
                _at(levels.approaches, approach),
                _at(was.approaches if was else None, old),
                levels.approaches.queue[approach] > found.room[approach],
                is_total=True,
            )
    yield _Row(
        ("Whole junction", "", ""),
        entries_of(found, place),
        _at(levels.junctions, place),
        _at(was.junctions if was else None, was.place_of(control) if was else -1),
        found.spills_back[place],
        is_total=True,
    )


def entries_of(found: Analysis, place: int) -> list[int]:
    return [arm.entry for arm in found.controls.junctions[place].arms if arm.entry >= 0]


def worst_first(found: Analysis, places: np.ndarray) -> np.ndarray:
    level = found.levels.junctions.take(places)
    return places[np.lexsort((-level.flow * level.delay, -level.grade))]


def _listed(
    title: str, rows: Sequence[tuple[Analysis, int]], model: Model, *columns: Column, note: str
) -> Sheet:
    junctions = [found.controls.junctions[place] for found, place in rows]
    named = (
        Column("Junction", [each.name for each in junctions]),
        Column("Node", [str(each.given.nodes[0]) for each in junctions]),
    )
    has_names = any(each.name for each in junctions)
    links = [entries_of(*row) for row in rows]
    return Sheet(title, [*named[not has_names :], *columns], model, links, note=note)


def _kinds(found: Analysis | None, places: Sequence[int] | np.ndarray) -> list[str]:
    return [
        KIND_NAMES[found.controls.junctions[n].kind] if found and n >= 0 else "none" for n in places
    ]


def junctions_sheet(found: Analysis, places: np.ndarray) -> Sheet:
    figures = np.column_stack(found.levels.junctions.take(places))
    columns = _columns(figures, None, found.spills_back[places].tolist())
    return _listed(
        "Junctions",
        [(found, place) for place in places],
        found.model,
        Column("Control", _kinds(found, places)),
        *(column for column in columns if column.heading != "Capacity"),
        note=f"{flows_sentence(found)} Saturation and queue are the worst lane's. {_GRADING}",
    )


def ranking_sheet(found: Analysis, hours: np.ndarray) -> Sheet:
    places = np.argsort(-hours, kind="stable")
    level = found.levels.junctions.take(places)
    return _listed(
        "Critical junctions",
        [(found, place) for place in places],
        found.model,
        Column("Control", _kinds(found, places)),
        Column("Flow", level.flow, whole),
        Column("Delay, s", level.delay, tenths),
        Column("Level", level.letters),
        Column("Gain, hours", hours[places], signed),
        note=f"The gain in {period(found.model)} if everyone waits a second less. "
        f"{flows_sentence(found)}",
    )


def changed_places(before: Analysis | None, after: Analysis | None) -> list[tuple[int, int]]:
    """Return the places before and after, or −1: the rebuilt first, then the most affected."""
    now = after.controls.junctions if after else ()
    pairs = [(before.levels.place_of(each) if before else -1, n) for n, each in enumerate(now)]
    kept = {old for old, _ in pairs}
    pairs += [(old, -1) for old in (before.places.tolist() if before else ()) if old not in kept]

    def weight(pair: tuple[int, int]) -> tuple[bool, bool, float]:
        if before is None or after is None or min(pair) < 0:
            return True, True, 0.0
        was, level = (
            Level(*_at(before.levels.junctions, pair[0])),
            Level(*_at(after.levels.junctions, pair[1])),
        )
        more = abs(float(level.delay - was.delay))
        is_rebuilt = before.controls.junctions[pair[0]][1:] != now[pair[1]][1:]
        return (
            is_rebuilt,
            bool(was.grade != level.grade),
            more * float(level.flow) * (more >= _NOTABLE_SECONDS),
        )

    weights = {pair: weight(pair) for pair in pairs}
    return sorted(
        (pair for pair in pairs if any(weights[pair])), key=weights.__getitem__, reverse=True
    )


def changes_sheet(before: Analysis | None, after: Analysis | None, model: Model) -> Sheet:
    pairs = changed_places(before, after)
    was, now = (
        Level(
            *np.reshape(
                [_at(found.levels.junctions if found else None, pair[n]) for pair in pairs],
                (-1, len(_NO_LEVEL)),
            ).T
        )
        for n, found in enumerate((before, after))
    )
    kinds = zip(_kinds(before, [a for a, _ in pairs]), _kinds(after, [b for _, b in pairs]))
    return _listed(
        "Junctions most affected",
        [
            (found, n)
            for pair in pairs
            for found, n in [(after, pair[1]) if pair[1] >= 0 else (before, pair[0])]
            if found
        ],
        model,
        Column("Control", [new if old == new else f"{old} → {new}" for old, new in kinds]),
        Column("Flow before", was.flow, whole),
        Column("Flow after", now.flow, whole),
        Column("Mean delay before, s", was.delay, tenths),
        Column("Mean delay after, s", now.delay, tenths),
        Column("Level before", letters(was.grade)),
        Column("Level after", letters(now.grade)),
        note=f"Those that are rebuilt, change their level, or gain or lose a second. {_GRADING}",
    )
