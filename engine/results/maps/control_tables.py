"""Controls as a table that can be edited and read again. It has a row for each lane group."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from ...inputs.checked_model import Model
from ...inputs.controls.lane_groups import as_given
from ...inputs.tables.table import Table
from ...model.control.junction import Given, GivenLanes, JunctionControl
from ...study.junction_flows import side_name
from ..junction_wording import assumed
from .styles import StyledTable

Row = dict[str, object]


def controls_table(model: Model, junctions: Sequence[JunctionControl]) -> StyledTable:
    """With all that was assumed filled in."""
    ids = model.network.link_labels
    return _table(
        {**row, "assumed": ", ".join(assumed(each, model)) or None}
        for each in junctions
        for row in _rows(model, each.name, _filled(each), lambda link: str(ids[link]))
    )


def given_controls(model: Model, junctions: Sequence[JunctionControl]) -> StyledTable:
    """With only what the source said. Links go by their nodes, which outlast an import."""
    network = model.network

    def by_nodes(link: int) -> str:
        return f"{network.from_node[link]}>{network.to_node[link]}"

    return _table(row for j in junctions for row in _rows(model, j.name, j.given, by_nodes))


def _table(rows: Iterable[Row]) -> StyledTable:
    listed = list(rows)
    table = Table.of("controls", {name: [row[name] for row in listed] for name in listed[0]})
    return StyledTable(table, "Junction controls")


def _filled(junction: JunctionControl) -> Given:
    groups, timing = junction.layout.groups, junction.timing
    if timing:
        groups = tuple(group._replace(greens=own) for group, own in zip(groups, timing.greens))
    main = tuple(max(junction.arms[n][1:]) for n in junction.layout.main)
    lanes = as_given(junction, groups)
    return junction.given._replace(main=main, minor=(), cycle=timing and timing.cycle, lanes=lanes)


def _rows(model: Model, name: str, given: Given, link_name: Callable[[int], str]) -> Iterator[Row]:
    def named(ways: Iterable[int | str]) -> str | None:
        names = (side_name(model, n) if isinstance(n, str) else link_name(n) for n in ways)
        return ", ".join(names) or None

    for row in [*given.lanes, *map(GivenLanes, given.minor)] or [GivenLanes(-1)]:
        yield {
            "node": ", ".join(map(str, given.nodes)),
            "junction": given.nodes[0],
            "name": name or None,
            "control": given.kind,
            "main": named(given.main),
            "cycle": given.cycle,
            "approach": named([row.entry] * (row.entry >= 0)),
            "turns": named(row.ways),
            **{key: getattr(row, key) for key in ("lanes", "saturation", "green", "protected")},
            "phasing": row.phasing or None,
        }
