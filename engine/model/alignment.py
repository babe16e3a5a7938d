"""The links of a base and of a scenario in one list: the base's, and then the new ones.

The same goes for their elements, among which a junction's turns are matched by their links.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import columns
from .control.controls import Controls
from .cuts import Cuts, cut_links
from .network import Network


class Alignment(NamedTuple):
    place: np.ndarray  # by link of the scenario
    base_count: int
    is_in_order: bool = False  # each link of the scenario has the place of its own number
    link_places: np.ndarray | None = None  # if it lists the junctions' elements too
    cuts: Cuts = ()

    @classmethod
    def of(cls, base: Network, scenario: Network) -> Alignment:
        """Links are matched by their ids, or else by position."""
        if base.link_id is None or scenario.link_id is None or _has_ids_first(base, scenario):
            cuts = cut_links(base, scenario)
            return cls(np.arange(scenario.link_count), base.link_count, True, cuts=cuts)
        return cls.by_matches(columns.positions(base.link_index, scenario.link_id), base.link_count)

    @classmethod
    def by_matches(cls, in_base: np.ndarray, base_count: int) -> Alignment:
        """``in_base`` is −1 for a new link."""
        return cls(
            np.where(in_base < 0, base_count + np.cumsum(in_base < 0) - 1, in_base), base_count
        )

    def by_element(self, base: Network, scenario: Network) -> Alignment:
        if self.link_places is not None or not (base.controls or scenario.controls):
            return self
        is_new = self.place >= self.base_count
        in_base = np.where(is_new, -1, self.place)
        matches = _junction_matches(base.controls, scenario.controls, in_base)
        in_base = np.append(in_base, np.where(matches < 0, -1, base.link_count + matches))
        places = np.append(np.arange(base.link_count), base.element_count + np.arange(is_new.sum()))
        elements = self.by_matches(in_base, base.element_count)
        return elements._replace(link_places=places, cuts=self.cuts)

    @classmethod
    def of_elements(cls, base: Network, scenario: Network) -> Alignment:
        return cls.of(base, scenario).by_element(base, scenario)

    def on_links(self, listed: np.ndarray) -> np.ndarray:
        return listed if self.link_places is None else listed[..., self.link_places]

    def on_junctions(self, listed: np.ndarray) -> np.ndarray:
        return listed[:0] if self.link_places is None else np.delete(listed, self.link_places)

    @property
    def total(self) -> int:
        last = len(self.place) - 1 if self.is_in_order else int(self.place.max())
        return max(self.base_count, last + 1)

    @property
    def _places(self) -> np.ndarray | slice:
        return slice(len(self.place)) if self.is_in_order else self.place

    def from_base(self, values: np.ndarray) -> np.ndarray:
        """The last axis is by link. A link that is not there gets zero."""
        listed = np.zeros((*values.shape[:-1], self.total), values.dtype)
        listed[..., : self.base_count] = values
        return listed

    def from_scenario(self, values: np.ndarray) -> np.ndarray:
        listed = np.zeros((*values.shape[:-1], self.total), values.dtype)
        listed[..., self._places] = values
        return listed

    def difference(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return self.from_scenario(after) - self.from_base(before)

    def to_scenario(self, of_base: np.ndarray) -> np.ndarray:
        return self.from_base(of_base)[..., self._places]

    def to_base(self, of_scenario: np.ndarray) -> np.ndarray:
        return self.from_scenario(of_scenario)[..., : self.base_count]

    def flow_to_scenario(self, of_base: np.ndarray) -> np.ndarray:
        """Each piece of a cut link has the whole link's flow."""
        flow = self.to_scenario(of_base)
        for first, *others in self.cuts:
            flow[..., others] = of_base[..., [first]]
        return flow

    def cost_to_base(self, of_scenario: np.ndarray) -> np.ndarray:
        """A cut link costs the sum of its pieces."""
        cost = self.to_base(of_scenario)
        for pieces in self.cuts:
            cost[..., pieces[0]] = of_scenario[..., pieces].sum(axis=-1)
        return cost

    @property
    def is_in_both(self) -> np.ndarray:
        return self.from_scenario(self.place < self.base_count)


def _has_ids_first(base: Network, scenario: Network) -> bool:
    return columns.same_labels(base.link_id, scenario.link_id[: base.link_count])


def _junction_matches(
    base: Controls | None, scenario: Controls | None, in_base: np.ndarray
) -> np.ndarray:
    """Two lane groups match if their first turns do."""
    if base is None or scenario is None:
        return np.full(scenario.element_count if scenario else 0, -1)
    entry, leaving = in_base[scenario.turn_links]
    turn = np.where(np.minimum(entry, leaving) < 0, -1, base.find_turns(entry, leaving))
    led_by = np.full(len(base.group_of_turn) + 1, -1)
    led_by[base.first_turns] = np.arange(base.group_count)
    group = led_by[turn[scenario.first_turns]]
    return np.append(group, np.where(turn < 0, -1, base.group_count + turn))
