"""The junctions' levels of service as a map and as tables, and the controls behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...formatting import round_number
from ...inputs.tables.table import Cells, Table
from ...model.control.junction import (
    ALL_WAY_STOP,
    GIVE_WAY,
    GUESSED,
    KIND_NAMES,
    ROUNDABOUT,
    SIGNAL,
    STOP,
    JunctionControl,
)
from ...model.control.levels import LETTERS, Level
from ...model.cuts import PIECE
from ...study.junction_flows import side_name
from ...study.junction_levels import Analysis
from ..junction_wording import assumed
from . import qml
from .styles import MARK, Shade, StyledTable, largest, rising, zone_style

_COLOURS = ("#4575b4", "#abd9e9", "#ffffbf", "#fdae61", "#d73027", "#67001f")
LEVEL_SHADES = [Shade(f"Level {LETTERS[n]}", n, n + 1, _COLOURS[n]) for n in range(len(LETTERS))]
_SHAPES = {
    SIGNAL: "circle",
    ROUNDABOUT: "diamond",
    ALL_WAY_STOP: "square",
    STOP: "pentagon",
    GIVE_WAY: "equilateral_triangle",
}
_LETTERED_FROM_SCALE = 40_000
_SIZE = (  # a town's many quiet side roads must not bury the rest
    f"if(@map_scale <= {_LETTERED_FROM_SCALE}, 4.6, "
    f"if(\"los\" >= 'D', 3.2, if(\"control\" IN ('{STOP}', '{GIVE_WAY}'), 1.4, 2.4)))"
)


def _figures(level: Level) -> dict[str, Cells]:
    return {
        "flow": level.flow,
        "capacity": level.capacity,
        "delay_s": level.delay,
        "los": level.letters,
        "saturation": level.saturation,
        "queue_m": level.queue,
    }


def _figures_before(level: Level, rows: np.ndarray) -> dict[str, Cells]:
    """A row of −1 was not there."""
    return {
        "flow_before": np.append(level.flow, np.nan)[rows],
        "delay_s_before": np.append(level.delay, np.nan)[rows],
        "los_before": np.array([*level.letters, None], object)[rows],
    }


def _named(junctions: Sequence[JunctionControl]) -> dict[str, Cells]:
    return {
        "junction": [each.given.nodes[0] for each in junctions],
        "name": [each.name or None for each in junctions],
        "control": [each.kind for each in junctions],
    }


def turn_table(found: Analysis, places: np.ndarray, before: Analysis | None = None) -> StyledTable:
    """A turn has the capacity, the delay and the queue of its lane group."""
    controls, levels, network = found.controls, found.levels, found.model.network
    entry, leaving = controls.turn_links
    approach = levels.approach_of_group[controls.group_of_turn]
    junction = levels.junction_of_approach[approach]
    sides = (turn.side for each in controls.junctions for turn in each.layout.turns)
    values: dict[str, Cells] = {
        "from_node": network.from_node[entry],
        "via_node": network.to_node[entry],
        "to_node": network.to_node[leaving],
        **_figures(levels.turns),
        "spills_back": 1 * (levels.turns.queue > found.room[approach]),
        "turn": [side_name(found.model, side) for side in sides],
        "lane_group": controls.group_of_turn + 1,
        "from_link": network.link_labels[entry],
        "to_link": network.link_labels[leaving],
        **_named([controls.junctions[place] for place in junction]),
    }
    if before:
        values |= _figures_before(before.levels.turns, earlier_turns(found, before))
    table = Table.of("junction_turns", values).take(np.flatnonzero(np.isin(junction, places)))
    return StyledTable(table, "Levels of service by turn")


def earlier_turns(found: Analysis, before: Analysis) -> np.ndarray:
    """Return each turn's place before, or −1. A link that was split is known by its first piece."""
    ids, index = found.model.network.link_labels, before.model.network.link_index
    links = [
        np.array(
            [index.get(link, index.get(str(link).rstrip(PIECE), -1)) for link in ids[own].tolist()]
        )
        for own in found.controls.turn_links
    ]
    return np.where(np.minimum(*links) < 0, -1, before.controls.find_turns(*np.maximum(links, 0)))


def arm_table(found: Analysis, places: np.ndarray) -> StyledTable:
    levels, model = found.levels, found.model
    values: dict[str, Cells] = {
        **_named([found.controls.junctions[place] for place in levels.junction_of_approach]),
        "link_id": model.network.link_labels[levels.entries],
        "road": model.links.columns["name"][levels.entries],
        **_figures(levels.approaches),
        "room_m": found.room,
        "spills_back": 1 * (levels.approaches.queue > found.room),
    }
    table = Table.of("junction_arms", values).take(
        np.flatnonzero(np.isin(levels.junction_of_approach, places))
    )
    return StyledTable(table, "Levels of service by arm")


def junction_table(found: Analysis, before: Analysis | None = None) -> Table:
    junctions = found.controls.junctions
    values: dict[str, Cells] = {
        **_named(junctions),
        "source": [each.given.source for each in junctions],
        **_figures(found.levels.junctions),
        "spills_back": 1 * found.spills_back,
        "cycle_s": np.array([each.timing.cycle if each.timing else np.nan for each in junctions]),
        "assumed": [", ".join(assumed(each, found.model)) or None for each in junctions],
    }
    if before:
        rows = np.array(list(map(before.levels.place_of, junctions)))
        values |= _figures_before(before.levels.junctions, rows)
    return Table.of("junctions", values, found.points)


def level_map(
    found: Analysis, places: np.ndarray, title: str = "", before: Analysis | None = None
) -> StyledTable:
    table = junction_table(found, before).take(places)
    letters, kinds, sources = (set(table.cells(name)) for name in ("los", "control", "source"))
    cases = " ".join(f"WHEN \"control\" = '{kind}' THEN '{name}'" for kind, name in _SHAPES.items())
    shaped = {"name": f"CASE {cases} END", "size": _SIZE}
    rules = [
        qml.Rule(shade.label, f"\"los\" = '{letter}'", [qml.dot(shade.colour, 3, shaped)], 2)
        for letter, shade in list(zip(LETTERS, LEVEL_SHADES))[::-1]
        if letter in letters
    ]
    if table.columns["spills_back"].any():
        ring = qml.dot(
            "#ffffff",
            4,
            {"size": f"{_SIZE} + 1.8"},
            outline_width=0.45,
            outline_color=qml.rgba(MARK),
        )
        rules += [qml.Rule("A queue spills back", '"spills_back" = 1', [ring])]
    rules += [
        qml.Rule(KIND_NAMES[kind].capitalize(), "FALSE", [qml.dot("#dddddd", 2.6, name=shape)])
        for kind, shape in _SHAPES.items()
        if kind in kinds
    ]
    tip = f'<b>[% {qml.NAME_AS_HTML} %]</b> [% "los" %]: [% format_number("delay_s", 0) %] s'
    ink = "if(\"los\" IN ('A', 'E', 'F'), '#ffffff', '#000000')"
    style = qml.document(rules, '"los"', tip, qml.point_labels('"los"', ink, _LETTERED_FROM_SCALE))
    title = title or "Levels of service" + " at the counted flows" * (found.is_counted is not None)
    return StyledTable(table, title + " (guessed controls)" * (GUESSED in sources), style)


def ranking_map(found: Analysis, hours: np.ndarray) -> StyledTable:
    order = np.argsort(-hours, kind="stable")
    table = junction_table(found).with_columns(second_hours=hours, rank=np.argsort(order) + 1)
    size = float(f"{max(largest(hours), 1e-9):.2g}")
    shades = rising([round_number(size / 5) * n for n in range(1, 5)], " hours")
    style = zone_style(table, "second_hours", shades, size)
    return StyledTable(
        replace(table, name="junction_ranking").take(order),
        "Junctions: gain per second saved",
        style,
    )
