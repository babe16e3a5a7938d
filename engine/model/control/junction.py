"""One controlled junction: what was said of it, and the arms and lane groups that follow.

Arms are numbered in *kerb order*: from any arm, the next is the sharpest turn to the kerb side. So
nothing here depends on the driving side. Links are named by their positions, and times are seconds.
"""

from __future__ import annotations

from typing import NamedTuple

from ..columns import Label

SIGNAL, STOP, GIVE_WAY = "signal", "stop", "give_way"
ALL_WAY_STOP, ROUNDABOUT = "all_way_stop", "roundabout"
KINDS = (SIGNAL, STOP, GIVE_WAY, ALL_WAY_STOP, ROUNDABOUT)
KIND_WORDS = dict(
    zip(KINDS, ("signal[s]", "stop[s]", "give-way[s]", "all-way stop[s]", "roundabout[s]"))
)
KIND_NAMES = dict(zip(KINDS, ("signals", "stop", "give way", "all-way stop", "roundabout")))
WITH_A_MAIN_ROAD = (STOP, GIVE_WAY)
KERB, STRAIGHT, ACROSS, BACK = "kerb", "straight", "across", "back"
PROTECTED, PERMITTED, BOTH, FREE = PHASINGS = "protected", "permitted", "both", "free"
FROM_A_TABLE, FROM_THE_ROADS, GUESSED, CHANGED = "table", "roads", "guessed", "scenario"


class GivenLanes(NamedTuple):
    """What was said of some of an approach's turns. None leaves a value to be assumed."""

    entry: int
    ways: tuple[str | int, ...] = ()  # such as ACROSS, or exits; none for the turns left over
    lanes: float | None = None
    saturation: float | None = None  # of one lane
    green: float | None = None
    protected: float | None = None  # of the green: when a turn across need not give way
    phasing: str = ""


class Given(NamedTuple):
    kind: str
    nodes: tuple[Label, ...]
    source: str = ""
    main: tuple[int, ...] = ()  # links of the main road
    minor: tuple[int, ...] = ()  # links that have a sign
    cycle: float | None = None
    lanes: tuple[GivenLanes, ...] = ()


class Arm(NamedTuple):
    bearing: float  # clockwise from north, away from the junction
    entry: int  # a link, or −1
    exit: int


class Turn(NamedTuple):
    from_arm: int
    to_arm: int
    side: str


class LaneGroup(NamedTuple):
    """At a signal it has a green in which no turn gives way, one in which some do, or both.

    With neither, it passes the signal by.
    """

    turns: tuple[int, ...]
    lanes: float  # zero for a turn that waits in the main road's own lane
    saturation: float | None = None
    stages: tuple[int, int] = (-1, -1)  # of each of those greens, or −1
    greens: tuple[float, float] | None = None  # if they were given


class Layout(NamedTuple):
    """All that the capacities depend on. Many junctions have the same."""

    turns: tuple[Turn, ...]
    groups: tuple[LaneGroup, ...]
    opposite: tuple[int, ...]  # by arm, or −1
    main: tuple[int, ...] = ()  # two arms

    def sweep(self, start: int, end: int) -> int:
        """Count the arms from one to another. A U-turn goes all the way round."""
        return (end - start - 1) % len(self.opposite) + 1

    def crosses_oncoming(self, turn: Turn) -> bool:
        facing = self.opposite[turn.from_arm]
        is_met = any(other.from_arm == facing for other in self.turns)
        return is_met and self.sweep(*turn[:2]) > self.sweep(turn.from_arm, facing)

    def arm_of(self, group: LaneGroup) -> int:
        return self.turns[group.turns[0]].from_arm


class Timing(NamedTuple):
    cycle: float
    greens: tuple[tuple[float, float], ...]  # by lane group


class JunctionControl(NamedTuple):
    name: str
    given: Given
    arms: tuple[Arm, ...]
    layout: Layout
    settled: Timing | None = None
    """The timing that a solve gave it, where not all of that was given."""

    @property
    def kind(self) -> str:
        return self.given.kind

    @property
    def title(self) -> str:
        node = self.given.nodes[0]
        return f"{self.name} (node {node})" if self.name else f"node {node}"

    @property
    def timing(self) -> Timing | None:
        """None at a signal whose greens are still to follow its flows."""
        greens = tuple(group.greens for group in self.layout.groups if group.greens)
        if self.given.cycle and len(greens) == len(self.layout.groups):
            return self.settled or Timing(self.given.cycle, greens)
        return self.settled

    @property
    def needs_timing(self) -> bool:
        return self.kind == SIGNAL and self.timing is None

    def links_of(self, turn: Turn) -> tuple[int, int]:
        return self.arms[turn.from_arm].entry, self.arms[turn.to_arm].exit

    def links_in(self, group: LaneGroup) -> list[tuple[int, int]]:
        return [self.links_of(self.layout.turns[n]) for n in group.turns]

    def green_of(self, entry: int, leaving: int) -> float:
        """Zero for a turn that has none."""
        pairs = zip(self.layout.groups, self.timing.greens if self.timing else ())
        return sum(sum(green) for group, green in pairs if (entry, leaving) in self.links_in(group))

    def with_entry(self, old: int, new: int) -> JunctionControl:
        """Follow an approach that is cut in two, to the piece that now ends here."""
        if all(arm.entry != old for arm in self.arms):
            return self

        def moved(link: int) -> int:
            return new if link == old else link

        given = self.given._replace(
            main=tuple(map(moved, self.given.main)),
            minor=tuple(map(moved, self.given.minor)),
            lanes=tuple(row._replace(entry=moved(row.entry)) for row in self.given.lanes),
        )
        arms = tuple(arm._replace(entry=moved(arm.entry)) for arm in self.arms)
        return self._replace(given=given, arms=arms)
