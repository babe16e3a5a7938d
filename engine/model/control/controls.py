"""All of a network's controlled junctions.

Their flows follow those of the links in the solver's arrays: first one for each lane group, which
has the delay, and then one for each turn, on which the capacities depend. With the links, these
are the network's *elements*.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from ...indexing import grouped, members, owners, starts
from ..columns import Label, positions
from .all_way_stops import AllWayStops
from .block import Block
from .constants import Constants
from .junction import ALL_WAY_STOP, GIVE_WAY, ROUNDABOUT, SIGNAL, STOP, JunctionControl
from .priority import Priority
from .roundabouts import Roundabouts
from .service import Service
from .signals import Signals

_BLOCKS: dict[str, type[Block]] = {
    SIGNAL: Signals,
    STOP: Priority,
    GIVE_WAY: Priority,
    ALL_WAY_STOP: AllWayStops,
    ROUNDABOUT: Roundabouts,
}
_SIZES = (6, 12, 24)  # in turns: a block's derivatives take as long as if all had its most
_FEW_SIGNALS = 8
_STEP = 1e-20  # imaginary, so nothing is subtracted and it can be as small as this


class _Placed(NamedTuple):
    block: Block
    junctions: np.ndarray
    turns: np.ndarray
    groups: np.ndarray


@dataclass(frozen=True)
class Controls:
    """Flows here are hourly, and delays are seconds."""

    junctions: tuple[JunctionControl, ...]
    constants: Constants = field(default_factory=Constants)
    kept: dict[str, object] = field(default_factory=dict, compare=False, repr=False)
    """What is slow to work out, and is passed on to changed copies. Its users check its age."""

    @cached_property
    def turn_counts(self) -> np.ndarray:
        return np.array([len(junction.layout.turns) for junction in self.junctions], int)

    @cached_property
    def group_counts(self) -> np.ndarray:
        return np.array([len(junction.layout.groups) for junction in self.junctions], int)

    @cached_property
    def group_count(self) -> int:
        return int(self.group_counts.sum())

    @cached_property
    def element_count(self) -> int:
        return self.group_count + int(self.turn_counts.sum())

    @cached_property
    def junction_of_element(self) -> np.ndarray:
        return np.append(owners(self.group_counts), owners(self.turn_counts))

    @cached_property
    def junction_at(self) -> dict[Label, int]:
        return {node: n for n, each in enumerate(self.junctions) for node in each.given.nodes}

    @cached_property
    def turn_links(self) -> np.ndarray:
        """The entry and the exit, each by turn."""
        pairs = [each.links_of(turn) for each in self.junctions for turn in each.layout.turns]
        return np.array(pairs, np.int64).reshape(-1, 2).T

    @cached_property
    def group_of_turn(self) -> np.ndarray:
        found = np.zeros(self.turn_counts.sum(), int)
        for placed in self._blocks:
            found[placed.turns] = placed.groups[placed.block.of_turn.indices]
        return found

    @cached_property
    def first_turns(self) -> np.ndarray:
        """By lane group."""
        return np.unique(self.group_of_turn, return_index=True)[1]

    def fits(self, from_node: np.ndarray, to_node: np.ndarray) -> bool:
        """Whether each turn's links meet at its own junction."""
        if self.turn_links.max() >= len(to_node):
            return False
        own = self.junction_of_element[self.group_count :]
        ends = to_node[self.turn_links[0]], from_node[self.turn_links[1]]
        return all(np.array_equal(positions(self.junction_at, nodes), own) for nodes in ends)

    def find_turns(self, entry: np.ndarray, leaving: np.ndarray) -> np.ndarray:
        """Return the turn from each link to the other, or −1."""
        own, wanted = (a.astype(np.int64) << 32 | b for a, b in (self.turn_links, (entry, leaving)))
        order = np.argsort(own)
        found = np.append(order, -1)[np.searchsorted(own[order], wanted)]
        return np.where(np.append(own, -1)[found] == wanted, found, -1)

    def with_groups(self, by_turn: np.ndarray) -> np.ndarray:
        """Return the flows of all elements, given those of the turns."""
        return np.append(np.bincount(self.group_of_turn, by_turn, self.group_count), by_turn)

    def from_links(self, by_link: np.ndarray) -> np.ndarray:
        """Guess the elements' flows: each entry's are shared as the flows of its exits are."""
        entry, leaving = self.turn_links
        weight = by_link[leaving] + 1e-9
        return self.with_groups(by_link[entry] * weight / np.bincount(entry, weight)[entry])

    def service(self, by_turn: np.ndarray) -> Service:
        values = np.zeros((len(Service._fields), self.group_count))
        for placed in self._blocks:
            values[:, placed.groups] = np.array(placed.block.service(by_turn[placed.turns, None]))[
                ..., 0
            ]
        return Service(*values)

    def coupling(self, by_group: np.ndarray, by_turn: np.ndarray) -> sparse.csr_matrix:
        """Return the derivative of each group's delay in each turn's flow, at its own fixed flow.

        Junctions do not affect each other, so one column steps the n-th turn of them all.
        """
        parts = []
        for block, junctions, turns, groups in self._blocks:
            counts = self.turn_counts[junctions]
            steps = np.arange(counts.max())
            is_stepped = np.equal.outer(
                np.arange(len(turns)) - starts(counts)[owners(counts)], steps
            )
            service = block.service(by_turn[turns, None] + 1j * _STEP * is_stepped)
            slopes = service.delay(by_group[groups, None], self.constants.queue_hours).imag / _STEP
            row, step = np.nonzero(slopes)
            first = starts(self.turn_counts)[self.junction_of_element[groups[row]]]
            parts.append((slopes[row, step], groups[row], first + step))
        values, *places = map(np.concatenate, zip(*parts))
        return sparse.csr_matrix((values, places), (len(by_group), len(by_turn)))

    @cached_property
    def needs_timing(self) -> bool:
        return any(junction.needs_timing for junction in self.junctions)

    @cached_property
    def greens_drift(self) -> bool:
        """Whether so many follow the flows that they would go on for long, and to no single end."""
        return sum(junction.needs_timing for junction in self.junctions) > _FEW_SIGNALS

    def with_timings_of(self, other: Controls) -> Controls:
        """Take the settled greens of the signals that are the same there."""
        settled = {each._replace(settled=None): each for each in other.junctions if each.settled}
        own = enumerate(self.junctions)
        return self.with_junctions({n: settled[each] for n, each in own if each in settled})

    def timed(self, by_turn: np.ndarray) -> Controls:
        """Give each signal that has no plan the one for these flows."""
        return self.with_junctions(dict(self._timed(by_turn))) if self.needs_timing else self

    def untimed(self) -> Controls:
        """Let the greens that a solve settled follow the flows again."""
        settled = enumerate(self.junctions)
        return self.with_junctions({n: j._replace(settled=None) for n, j in settled if j.settled})

    def with_junctions(self, changed: Mapping[int, JunctionControl | None]) -> Controls:
        """None takes a junction's control away, and a new place adds one."""
        every = {**dict(enumerate(self.junctions)), **changed}
        return replace(self, junctions=tuple(filter(None, every.values()))) if changed else self

    def _timed(self, by_turn: np.ndarray) -> Iterator[tuple[int, JunctionControl]]:
        for block, junctions, turns, _ in self._blocks:
            if block.junctions[0].needs_timing:
                timings = cast(Signals, block).timings(by_turn[turns, None])
                for place, timing in zip(junctions.tolist(), timings):
                    yield place, self.junctions[place]._replace(settled=timing)

    @cached_property
    def _blocks(self) -> list[_Placed]:
        sizes = np.searchsorted(_SIZES, self.turn_counts).tolist()
        keys = ((_BLOCKS[j.kind], j.needs_timing, size) for j, size in zip(self.junctions, sizes))
        return [
            _Placed(
                kind([self.junctions[n] for n in places], self.constants),
                np.array(places),
                members(self.turn_counts, np.array(places)),
                members(self.group_counts, np.array(places)),
            )
            for (kind, _, _), places in grouped(keys).items()
        ]
