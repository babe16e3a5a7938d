"""Two runs side by side, even on different networks or matrices."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.accuracy import Accuracy
from ..analysis.change import Change
from ..analysis.checking import exact_change, sampling_accuracy
from ..analysis.prediction import class_traits
from ..equilibrium import point_of
from ..geometry.geodesy import in_metres, transformed
from ..geometry.shapes import Shapes
from ..inputs.checked_model import Model
from ..inputs.tables.table import Table
from ..model import columns
from ..model.alignment import Alignment
from ..model.columns import Label
from ..model.demand import Demand
from ..model.network import LINK_COLUMNS
from ..monitor import Monitor
from .link_tables import class_columns, link_table, ratio
from .run import Run

SAME, CHANGED, NEW, GONE = "same", "changed", "new", "gone"


class RunComparison(NamedTuple):
    table: Table
    """The first run's links, and then those that only the second has."""
    change: Change | None
    """None where welfare has no meaning."""
    why_no_welfare: str
    sampling: Accuracy | None = None
    """What error the thinned matrix that both share leaves in ``change``."""


def compare_runs(first: Run, second: Run, monitor: Monitor) -> RunComparison:
    a, b = first.model, second.model
    links = Alignment.by_matches(_matches(a, b), a.network.link_count)
    is_new = links.place >= links.base_count
    differs, ours, theirs = _with_other_turns(a, b, links), _by_link(a), _by_link(b)
    for name in ours.keys() & theirs.keys():
        old, new = links.from_base(ours[name]), links.from_scenario(theirs[name])
        differs |= ~np.isclose(old, new, rtol=1e-6) if old.dtype.kind == "f" else old != new
    status = np.where(links.is_in_both, np.where(differs, CHANGED, SAME), GONE).astype(object)
    status[links.base_count :] = NEW

    before, after = links.from_base(first.base.flow), links.from_scenario(second.base.flow)
    described = link_table("", a, {}), link_table("", b, {}).take(np.flatnonzero(is_new))
    values = {
        name: np.append(column.astype(object), described[1].columns[name].astype(object))
        for name, column in described[0].columns.items()
        if name in described[1].columns
    }
    values.update(
        base_flow=before,
        flow_change=after - before,
        new_flow=after,
        flow_change_pct=100 * ratio(after - before, before),
        time_change_min=np.where(
            links.is_in_both, links.difference(first.base.time, second.base.time), np.nan
        ),
    )
    if [part.name for part in a.classes] == [part.name for part in b.classes]:
        values.update(
            class_columns(
                a, "change", links.difference(first.base.class_flow, second.base.class_flow)
            )
        )
    values.update(marked=1 * (status != SAME), status=status)
    shapes, added = a.links.shapes, described[1].shapes
    if shapes is not None:
        added = Shapes.lines([np.zeros((0, 2))] * int(is_new.sum()), "") if added is None else added
        shapes = shapes.followed_by(replace(added, xy=transformed(added.xy, added.crs, shapes.crs)))
    table = Table.of("changes", values, shapes)
    if why := _why_no_welfare(first, second):
        return RunComparison(table, None, why)
    sides = point_of(first.base), point_of(second.base)
    change = exact_change(*sides, monitor.part(0, 0.5), links)
    sampling = sampling_accuracy(*sides, change, monitor.part(0.5, 1), links)
    return RunComparison(table, change, "", sampling)


def _by_link(model: Model) -> dict[object, np.ndarray]:
    network = model.network
    values: dict[object, np.ndarray] = {
        n: getattr(network, n) for n in LINK_COLUMNS if n != "lanes"
    }
    for part in model.classes:
        for name in ("toll", "banned"):
            values[part.name, name] = np.broadcast_to(getattr(part, name), network.link_count) * 1.0
    return values


def _with_other_turns(a: Model, b: Model, links: Alignment) -> np.ndarray:
    """Mark the links from which a turn has another penalty, ban or control."""

    def rules(model: Model, place: list[int]) -> set[tuple[tuple[int, ...], float, str]]:
        rows = model.network.turns.rows() if model.network.turns else []
        return {(tuple(place[n] for n in path), round(m, 6), name) for path, m, name in rows if m}

    def lanes(model: Model, place: list[int]) -> set[tuple[tuple[int, ...], float, str]]:
        """Greens that follow the flows are an effect, and no change."""
        return {
            (
                tuple(place[n] for n in turn),
                group.lanes,
                repr((j.kind, j.given.cycle, group.greens)),
            )
            for j in (model.network.controls.junctions if model.network.controls else ())
            for group in j.layout.groups
            for turn in j.links_in(group)
        }

    sides = (a, list(range(links.base_count))), (b, links.place.tolist())
    ours, theirs = (rules(*side) | lanes(*side) for side in sides)
    return np.isin(np.arange(links.total), [path[0] for path, _, _ in ours ^ theirs])


def _trips_by_pair(demand: Demand) -> Counter[tuple[Label, Label]]:
    trips: Counter[tuple[Label, Label]] = Counter()
    for origin, destination, count in zip(
        *(c.tolist() for c in (demand.origin, demand.destination, demand.trips))
    ):
        trips[origin, destination] += count
    return +trips


def _are_same_trips(old: Demand, new: Demand) -> bool:
    if old.has_pairs_of(new):
        return np.allclose(old.trips, new.trips)
    ours, theirs = _trips_by_pair(old), _trips_by_pair(new)
    return ours.keys() == theirs.keys() and np.allclose([*ours.values()], [theirs[p] for p in ours])


def _matches(a: Model, b: Model) -> np.ndarray:
    """Match by where a link runs, since ids may have been given anew. An id settles a tie."""

    def places(model: Model) -> list[tuple[object, ...]]:
        lines, network = model.links.shapes, model.network
        if lines is None or a.links.shapes is None or b.links.shapes is None or not len(lines.xy):
            return list(zip(network.from_node.tolist(), network.to_node.tolist()))
        ends = [
            in_metres(transformed(lines.vertex_at(at), lines.crs, a.crs), a.crs) for at in (0, 1)
        ]
        return [tuple(row) for row in np.nan_to_num(np.hstack(ends)).round().tolist()]

    at: dict[tuple[object, ...], list[int]] = {}
    for link, place in enumerate(places(a)):
        at.setdefault(place, []).append(link)
    by_id = columns.positions(a.network.link_index, b.network.link_labels)
    found, wanted = np.full(b.network.link_count, -1), places(b)
    for is_strict in (True, False):
        for link in np.flatnonzero(found < 0):
            rivals = at.get(wanted[link], [])
            if by_id[link] in rivals or (rivals and not is_strict):
                found[link] = rivals.pop(rivals.index(by_id[link]) if by_id[link] in rivals else 0)
    return found


def _why_no_welfare(first: Run, second: Run) -> str:
    def tastes(run: Run) -> object:
        settings = run.base.settings
        return (
            class_traits(run.model.classes),
            settings.spread,
            settings.perturbation,
            settings.value_of_time,
        )

    def zones(run: Run) -> dict[Label, Label]:
        return dict(zip(*(run.model.zones.columns[name].tolist() for name in ("zone", "node"))))

    if tastes(first) != tastes(second):
        return "the runs differ in their classes, spread or value of time"
    if zones(first) != zones(second):
        return "the runs have other zones"
    for old, new in zip(first.model.classes, second.model.classes):
        if not _are_same_trips(old.demand, new.demand):
            return "the runs have other trips, whose worth is not known"
    if set(first.model.network.time_weight) != set(second.model.network.time_weight):
        return "the runs weigh time differently"
    return ""
