"""The question behind a click: one change, by any amount."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..analysis.focused_answer import has_first_answers
from ..analysis.prediction import Prediction
from ..equilibrium import point_of
from ..formatting import figure, round_number
from ..model.control.junction import KINDS
from ..model.scenario import (
    AT_A_LANE,
    CONTROL_CHANGES,
    DIRECTION_CHANGES,
    TURN_CHANGES,
    DemandChange,
    LinkChange,
    NewRoad,
    Scenario,
)
from ..monitor import Monitor
from .change_names import adds_up, change_in_words
from .feature_pieces import feature_sides
from .junction_flows import Junction, Movement
from .link_groups import along_stretches, stretches
from .run import Appraisal, Run

_MANY_ROWS, _QUICK_TOLERANCE = 40_000, 5e-3  # below the error of linearising
_SCALED = ("capacity", "free_flow_time", "toll")  # the prediction is in proportion to the amount
_FIRST_STEPS = {  # as a percentage, and as an amount
    "capacity": (-50.0, -500.0),
    "free_flow_time": (50.0, 1.0),
    "speed": (-30.0, -10.0),
    "toll": (10.0, 0.5),
    "lanes": (-50.0, -1.0),
    "alpha": (50.0, 0.1),
    "beta": (25.0, 1.0),
    "trips": (10.0, 100.0),
}


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Amounts are as they are shown, so a speed may be in miles an hour.

    A time or a toll is for a whole stretch between junctions, into however many links it is cut.
    """

    run: Run
    change: LinkChange | DemandChange
    unit_prediction: Prediction | None = None
    is_solved: bool = False

    @property
    def quantity(self) -> str:
        return getattr(self.change, "quantity", "trips")

    def scenario(self, amount: float) -> Scenario:
        if self.quantity == "speed" and self.change.mode != "percent":
            amount /= self.run.model.options.shown_distance[0]
        change, ids = replace(self.change, amount=amount), self.run.model.network.link_labels
        name = change_in_words(self.run.model, change, "stretch" * (self._stretch_count > 1))
        if isinstance(change, DemandChange) or not adds_up(change):
            return Scenario(name, [change])
        parts = self._parts.items()
        return Scenario(
            name, [replace(change, links=ids[k], amount=amount / n) for (n, _), k in parts]
        )

    def remark(self) -> str:
        """Say what the roads have now, and where the amount is met more than once."""
        if isinstance(self.change, DemandChange) or self.quantity not in _FIRST_STEPS:
            return ""
        network, count = self.run.model.network, self._stretch_count
        each = f" The amount is for each of {count} stretches." * (count > 1)
        links, options = network.find_links(self.change.links), self.run.model.options
        values = self._values()
        if self._series:
            values = np.array([getattr(network, self.quantity)[n].sum() for n in self._series])
        if self.quantity == "capacity" and np.isinf(network.capacity[links]).any():
            return "The capacity has no limit now."
        if self.quantity == "lanes" and not values.all():
            return "The lanes are not known. Change the capacity instead."
        unit = {
            "capacity": "vehicles",
            "free_flow_time": "min when empty",
            "speed": f"{options.shown_distance[2]} when empty",
            "toll": options.currency,
            "lanes": "in each direction",
        }.get(self.quantity, "")
        now = " to ".join(dict.fromkeys(map(figure, (values.min(), values.max()))))
        return f"Now: {now} {unit}".strip() + f".{each}"

    @cached_property
    def _series(self) -> list[np.ndarray]:
        """The links of each stretch and direction, if the amount adds up along them."""
        if not (isinstance(self.change, LinkChange) and adds_up(self.change)):
            return []
        return along_stretches(self.run, self.run.model.network.find_links(self.change.links))

    @cached_property
    def _stretch_count(self) -> int:
        firsts = [series[0] for series in self._series]
        return len(set(stretches(self.run.model)[firsts].tolist())) if firsts else 0

    @cached_property
    def _parts(self) -> dict[tuple[int, int], list[int]]:
        """Group the links by how many features share the amount.

        Within one change a feature's pieces share it too, so those of another stretch go apart.
        """
        every, parts, met = np.concatenate(self._series), defaultdict(list), Counter[int]()
        side = dict(zip(every.tolist(), feature_sides(self.run.model, every).tolist()))
        for series in map(np.ndarray.tolist, self._series):
            sides = {side[link] for link in series}
            for link in series:
                parts[len(sides), met[side[link]]].append(link)
            met.update(sides)
        return {key: sorted(links) for key, links in parts.items()}

    def limits(self) -> tuple[float, float]:
        """Return a useful range of amounts, within which the quantity stays valid."""
        if self.change.mode == "percent":
            return -90.0, 100.0
        values, step = self._values(), abs(first_step(self.quantity, "add"))
        least, reach = float(values.min()), 3 if self.quantity == "lanes" else 5 * step
        if self.change.mode == "set":
            return 0.0, round_number(max(2 * values.max(), reach))
        if self.quantity == "capacity":
            return -0.9 * least, round_number(least)
        fall = 0.9 * least if self.quantity == "speed" else least
        return -fall, max(round_number(least) * (self.quantity == "free_flow_time"), reach)

    def first_amount(self) -> float:
        """Return an amount that shows some effect."""
        if self.change.mode != "set":
            return first_step(self.quantity, self.change.mode)
        now = float(np.median(self._values()))
        return max(now + first_step(self.quantity, "add"), now / 2)

    @property
    def needs_prediction(self) -> bool:
        return self.quantity in _SCALED and self.change.mode != "set" and not self.is_solved

    @property
    def is_sampled(self) -> bool:
        return has_first_answers(point_of(self.run.base))

    def solved(self, monitor: Monitor) -> WhatIf:
        """Do the one solve from which every amount follows."""
        tolerance = _QUICK_TOLERANCE if len(self.run.base.has_route) > _MANY_ROWS else None
        prediction = self.run.first_answer(self.scenario(1.0), monitor, tolerance).prediction
        if prediction is not None:
            prediction.row_welfare_change()  # computed once, and kept
        return replace(self, unit_prediction=prediction, is_solved=True)

    def at(self, amount: float) -> Appraisal:
        prediction = self.unit_prediction and self.unit_prediction.scaled(amount)
        appraisal = Appraisal(self.run, self.scenario(amount), prediction)
        appraisal.inputs()  # refuses an amount that makes a link impossible
        return appraisal

    def _values(self) -> np.ndarray:
        """Return what the change applies to. Trips and limitless values count as a round number."""
        if isinstance(self.change, DemandChange):
            return np.array([first_step("trips", "add")])
        network = self.run.model.network
        links = network.find_links(self.change.links)
        if self.quantity != "speed":
            values = np.nan_to_num(getattr(network, self.quantity), posinf=1000.0)
            if self._series:  # an equal share must leave each link valid
                return np.array([len(n) * values[n].min() for n in self._series])
            return values[links]
        per_km, time = self.run.model.options.shown_distance[0], network.free_flow_time[links]
        return np.minimum(60 * per_km * network.length[links] / np.maximum(time, 1e-9), 200)


def first_step(quantity: str, mode: str) -> float:
    return _FIRST_STEPS.get(quantity, (0.0, 0.0))[mode != "percent"]


def roads_scenario(run: Run, roads: Sequence[NewRoad]) -> Scenario:
    return Scenario(change_in_words(run.model, roads[0]) if len(roads) == 1 else "New roads", roads)


def extended(run: Run, scenario: Scenario, more: Scenario) -> Scenario:
    """Add changes that were made on the base. They cover a direction that the scenario opens."""
    added = []
    for change in more.changes:
        if (
            isinstance(change, LinkChange)
            and change.quantity not in DIRECTION_CHANGES + TURN_CHANGES + CONTROL_CHANGES
        ):
            links = run.model.network.find_links(change.links)
            change = replace(
                change, links=run.model.link_names.with_opened(scenario.changes, links)
            )
        added.append(change)
    name = scenario.name + f" + {more.name}" * _is_named_by_its_changes(run, scenario)
    scenario = replace(scenario, name=name, changes=[*scenario.changes, *added])
    Appraisal(run, scenario).inputs()  # refuses what does not go together
    return scenario


def _is_named_by_its_changes(run: Run, scenario: Scenario) -> bool:
    """Such a name would mislead once there are more. One that the user gave is left alone."""
    if not scenario.changes:
        return False
    words, name = change_in_words(run.model, scenario.changes[0]).split(), scenario.name.split()
    return name[:1] == words[:1] and words[-1] in name


def with_junction_changes(
    run: Run,
    earlier: Appraisal | None,
    junction: Junction,
    movement: Movement,
    wanted: Sequence[tuple[str, float | None]],
) -> Appraisal:
    """Add changes of a junction, or of one of its turns, to the earlier ones, in seconds."""
    model = earlier.model if earlier else run.model
    ids, path = model.network.link_labels, list(movement.path)
    entries = sorted({m.path[0] for m in junction.movements if model.is_road[m.path[0]]})
    added = []
    for quantity, seconds in wanted:
        if quantity == "turn_delay":
            added.append(LinkChange(ids[path], quantity, (seconds or 0) / 60, "add"))
        else:
            links = path if quantity in TURN_CHANGES + AT_A_LANE else entries
            added.append(LinkChange(ids[links], quantity, seconds or 0.0, "set"))
    name, changes = (earlier.scenario.name, earlier.scenario.changes) if earlier else ("", ())
    kinds = (*KINDS, "no_control")
    last = changes[-1] if changes and added[0].quantity in kinds else None
    if isinstance(last, LinkChange) and last.quantity in kinds and last.links == added[0].links:
        name, changes = name.rpartition("; ")[0], changes[:-1]  # one control is tried after another
    name = "; ".join(filter(None, [name, *(change_in_words(model, change) for change in added)]))
    tried = Appraisal(run, Scenario(name, [*changes, *added]))
    tried.inputs()  # refuses what cannot be done
    return tried
