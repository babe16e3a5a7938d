"""Cases side by side: the base, the backgrounds, and the scenarios with sites."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..formatting import figure
from ..geometry.geodesy import in_metres
from ..geometry.shapes import Shapes
from ..inputs.checked_model import Model
from ..model.columns import Label
from ..model.control.levels import LETTERS
from ..model.cuts import PIECE
from ..study.junction_levels import of_run
from ..study.road_stretches import in_stretches, stretch_names
from ..study.run import Run
from ..study.site_study import SiteStudy
from .junction_wording import graded_delay, seconds
from .sheets import Column, Sheet, whole
from .site_wording import passing_stretches
from .units import flow_unit, period

_MOST_ROWS = 20


class _Spot(NamedTuple):
    name: str
    weight: tuple[bool, bool, float]


def _by_case(study: SiteStudy, cells: Sequence[Sequence[str]]) -> list[Column]:
    """``cells`` are by case, and are set to the right as numbers are."""
    return [Column(case.name, list(own), is_figure=True) for case, own in zip(study.cases, cells)]


def totals_sheet(study: SiteStudy) -> Sheet:
    model = study.run.model
    per_km, distance, _ = model.options.shown_distance
    rows = {
        "Trips on the roads": [figure(case.run.base.trips.assigned) for case in study.cases],
        "Time on the road, vehicle-hours": [figure(c.run.base.vehicle_hours) for c in study.cases],
        f"Distance driven, vehicle-{distance}": [
            figure(per_km * case.run.base.vehicle_km) for case in study.cases
        ],
    }
    if any(case.run.base.trips.no_route for case in study.cases):
        rows["Trips with no route"] = [figure(c.run.base.trips.no_route) for c in study.cases]
    of_sites = [
        [
            case.against,
            figure(case.impact.delay_hours, signed=True),
            figure(len(passing_stretches(case.impact))),
            figure((case.impact.junctions.flows.margin >= 1).sum()),
        ]
        if case.impact
        else [""] * 4
        for case in study.cases
    ]
    names = (
        *("Its sites are measured against", "Delay to existing travellers, hours"),
        *("Roads that pass a threshold", "Junctions that pass a threshold"),
    )
    rows |= dict(zip(names, map(list, zip(*of_sites))))
    columns = [Column("", list(rows)), *_by_case(study, list(zip(*rows.values())))]
    note = f"In {period(model)}. Each case holds the changes that are listed for it below."
    return Sheet("The cases side by side", columns, note=note)


def _on_base_links(model: Model, base: Model, values: np.ndarray) -> np.ndarray:
    """A link that was cut has the highest value of its pieces."""
    count, index = base.network.link_count, base.network.link_index
    found = values[:count].copy()
    for link, value in zip(model.network.link_labels[count:].tolist(), values[count:]):
        if (first := index.get(str(link).rstrip(PIECE))) is not None:
            found[first] = max(found[first], value)
    return found


def compared_roads_sheet(study: SiteStudy) -> Sheet:
    base = study.run.model
    rises = [
        _on_base_links(i.appraisal.model, base, np.where(i.links.margin >= 1, i.links.rise, 0))
        for i in study.impacts
    ]
    rise = np.max(rises, axis=0)
    stretches = sorted(in_stretches(base, np.flatnonzero(rise > 0)), key=lambda s: -rise[s].max())
    stretches = stretches[:_MOST_ROWS]
    most = np.max(
        [_on_base_links(c.run.model, base, c.run.base.saturation) for c in study.cases], 0
    )
    fullest = (max(stretch, key=lambda link: (most[link], rise[link])) for stretch in stretches)
    links = np.fromiter(fullest, int)
    cells = []
    for case in study.cases:
        model, solved = case.run.model, case.run.base
        flow, fullness = (
            _on_base_links(model, base, values)
            for values in (solved.flow + model.network.background_flow, solved.saturation)
        )
        figures = zip(flow[links], fullness[links])
        cells.append([whole(f) + f" ({whole(100 * x)}%)" * bool(x) for f, x in figures])
    return Sheet(
        "Roads, side by side",
        [Column("Road", stretch_names(base, stretches)), *_by_case(study, cells)],
        note=f"The roads whose flows rise most in any case: {flow_unit(base)} in {period(base)}, "
        "and in brackets the share of the capacity, both where the road is fullest.",
    )


def _keys(model: Model, base: Model) -> dict[Hashable, Label]:
    """A node of the base is known by its id, and an access by its place."""
    network, count = model.network, base.network.link_count
    new = cast(Shapes, model.links.shapes).take(np.arange(count, network.link_count))
    places = map(tuple, in_metres(new.vertex_at(0), model.crs).round().tolist())
    keys: dict[Hashable, Label] = {node: node for node in base.network.node_index}
    starts = zip(places, network.from_node[count:].tolist())
    return keys | {place: node for place, node in starts if node not in keys}


def compared_junctions_sheet(study: SiteStudy) -> Sheet:
    base, spots = study.run.model, dict[Hashable, _Spot]()
    for impact in study.impacts:
        model, found = impact.appraisal.model, impact.junctions
        key_of = {node: key for key, node in _keys(model, base).items()}
        labels = list(model.network.node_index)
        for row in impact.listed_junctions()[:_MOST_ROWS].tolist():
            weight = found.is_access[row], "level" in found.flows.passed(row), found.flows.rise[row]
            key = key_of.get(labels[found.nodes[row]])
            if key is not None and (key not in spots or weight > spots[key].weight):
                name = impact.junction_name(row)
                spots[key] = _Spot(name[:1].upper() + name[1:], weight)
    keys = sorted(spots, key=lambda key: spots[key].weight, reverse=True)[:_MOST_ROWS]
    cells = []
    for case in study.cases:
        nodes = _keys(case.run.model, base)
        cells.append([_junction_cell(case.run, nodes[key]) if key in nodes else "" for key in keys])
    has_levels = any(case.run.model.network.controls for case in study.cases)
    return Sheet(
        "Junctions, side by side",
        [Column("Junction", [spots[key].name for key in keys]), *_by_case(study, cells)],
        note=f"The {flow_unit(base)} that enter in {period(base)}."
        + " With a control, also the level of service and the delay a vehicle." * has_levels,
    )


def _junction_cell(run: Run, node: Label) -> str:
    model, found = run.model, of_run(run)
    network, (tail, head) = model.network, model.network.ends
    place = found.controls.junction_at.get(node, -1) if found else -1
    nodes = found.controls.junctions[place].given.nodes if found and place >= 0 else [node]
    own = [network.node_index[each] for each in nodes]
    enters = model.is_road & np.isin(head, own) & ~np.isin(tail, own)
    flow = whole((run.base.flow + network.background_flow)[enters].sum())
    if found is None or place < 0:
        return flow
    letter = LETTERS[found.levels.junctions.grade[place]]
    return f"{flow}: {letter}, {seconds(graded_delay(found, place))}\xa0s"
