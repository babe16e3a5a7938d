"""The levels of service of a run, of a scenario or of counted flows, with their places."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..analysis.jacobians import welfare_gradient
from ..equilibrium import point_of
from ..geometry.shapes import Shapes
from ..inputs.checked_model import Model
from ..inputs.controls.all_controls import streets_of
from ..model.columns import Label
from ..model.control.controls import Controls
from ..model.control.junction import KINDS
from ..model.control.levels import Levels
from ..model.cuts import PIECE
from ..model.scenario import AT_A_LANE, CONTROL_CHANGES, LinkChange
from ..monitor import Monitor
from .run import Appraisal, Run

NO_CONTROLS = (
    "The run has no junction controls. Assign it again with them: the roads' own, a table, or a "
    "guess."
)
_LONGEST_QUEUE_LINKS = 200


@dataclass(frozen=True, eq=False)
class Analysis:
    model: Model
    levels: Levels
    is_counted: np.ndarray | None = None
    """By junction, if the flows are counts. The others have none."""
    doubts: tuple[str, ...] = ()
    """About those counts."""

    @property
    def controls(self) -> Controls:
        return self.levels.controls

    @property
    def places(self) -> np.ndarray:
        """Of the junctions that have flows."""
        every = np.arange(len(self.controls.junctions))
        return every if self.is_counted is None else every[self.is_counted]

    @cached_property
    def points(self) -> Shapes:
        lines, levels = cast(Shapes, self.model.links.shapes), self.levels
        ends, junction = lines.take(levels.entries).vertex_at(1), levels.junction_of_approach
        is_drawn = np.isfinite(ends[:, 0])
        sums = [np.bincount(junction, axis) for axis in np.nan_to_num(ends).T]
        with np.errstate(invalid="ignore"):
            return Shapes.points((sums / np.bincount(junction, is_drawn)).T, lines.crs)

    @cached_property
    def room(self) -> np.ndarray:
        """By approach: the metres back to the junction before it. One vehicle always fits."""
        streets, km, found = streets_of(self.model), self.model.network.length, []
        tail, is_controlled = streets.roads.tail, self.controls.junction_at.__contains__
        sites = self.model.network.sites.tolist()
        for link in self.levels.entries.tolist():
            stretch = [link]
            while len(stretch) < _LONGEST_QUEUE_LINKS:
                node, ahead = tail[stretch[-1]], streets.roads.head[stretch[-1]]
                behind = [n for n in streets.roads.entering.get(node, ()) if tail[n] != ahead]
                behind = [n for n in behind if streets.is_open[n]]
                if (
                    len(behind) != 1
                    or is_controlled(streets.labels[node])
                    or streets.is_junction(node)
                ):
                    break
                stretch += behind
            is_from_a_site = streets.labels[tail[link]] in sites  # whose car park holds any queue
            found.append(np.nan if is_from_a_site else 1000 * km[stretch].sum())
        return np.maximum(found, self.controls.constants.vehicle_metres)

    @cached_property
    def spills_back(self) -> np.ndarray:
        """By junction: whether one of its queues is longer than its road."""
        levels = self.levels
        return np.bincount(levels.junction_of_approach, levels.approaches.queue > self.room) > 0


def of_flows(model: Model, by_element: np.ndarray) -> Analysis | None:
    network, controls = model.network, model.network.controls
    if controls is None:
        return None
    hourly = (by_element + network.element_background) / controls.constants.hour_factor
    by_turn = hourly[network.link_count + controls.group_count :]
    last: tuple[np.ndarray, Analysis] | None = model.kept.get("levels")
    if last is None or not np.array_equal(last[0], by_turn):
        last = by_turn, Analysis(model, Levels(controls, np.maximum(by_turn, 0)))
        model.kept["levels"] = last
    return last[1]


def of_run(run: Run) -> Analysis | None:
    return of_flows(run.model, point_of(run.base).flow)


def before_and_after(appraisal: Appraisal) -> tuple[Analysis | None, Analysis | None]:
    own, *other = (of_flows(side.model, side.element_flow_after) for side in appraisal.sides)
    return other[0] if other else of_run(appraisal.run), own


def changed_junctions(appraisal: Appraisal) -> dict[Label, set[str]]:
    """Return what the scenario does to junctions, at each node that it names."""
    network, found = appraisal.model.network, dict[Label, set[str]]()
    for change in appraisal.scenario.changes:
        if isinstance(change, LinkChange) and change.quantity in CONTROL_CHANGES:
            entries = change.links[: 1 if change.quantity in AT_A_LANE else None]
            for link in network.find_links(entries).tolist():
                while (piece := f"{network.link_labels[link]}{PIECE}") in network.link_index:
                    link = network.link_index[piece]
                found.setdefault(network.to_node[link], set()).add(change.quantity)
    return found


def are_alternatives(a: dict[Label, set[str]], b: dict[Label, set[str]]) -> bool:
    """A junction gets one control, and a signal one timing. Only its lanes add up."""
    rebuilds = {*KINDS, "no_control"}
    return any(
        (a[node] | b[node]) & rebuilds or (a[node] - {"turn_lane"} and b[node] - {"turn_lane"})
        for node in a.keys() & b.keys()
    )


def rebuilt_places(
    appraisal: Appraisal, before: Analysis | None, after: Analysis | None
) -> list[tuple[int, int]]:
    """Return the places before and after, or −1, of the junctions that the scenario changes."""
    at = [side.controls.junction_at if side else {} for side in (before, after)]
    places = ((at[0].get(node, -1), at[1].get(node, -1)) for node in changed_junctions(appraisal))
    return [pair for pair in dict.fromkeys(places) if max(pair) >= 0]


def worth_of_a_second(run: Run, monitor: Monitor) -> np.ndarray:
    """Return, by junction, the hours that travellers gain if everyone there waits a second less."""
    network, controls = run.model.network, cast(Controls, run.model.network.controls)
    slope = welfare_gradient(point_of(run.base), "cost", "minutes", monitor)[network.link_count :]
    groups = slice(controls.group_count)
    return -np.bincount(controls.junction_of_element[groups], slope[groups]) / 3600
