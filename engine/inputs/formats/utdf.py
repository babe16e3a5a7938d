"""Synchro's combined UTDF file: its roads, turns, controls and turning volumes."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...formatting import counted, listing
from ...geometry.shapes import Shapes
from ...model.control.junction import ALL_WAY_STOP, FREE, GIVE_WAY, ROUNDABOUT, SIGNAL, STOP
from ..tables.labels import Label, as_label
from ..tables.table import Cells, Doubt, Table
from .utdf_plans import Plan, Record, number_in

_SIGNAL, _EXTERNAL, _UNSIGNALLED, _ROUNDABOUT = 0, 1, 3, 4
_MOVEMENTS = "U", "L2", "L", "T", "R", "R2"  # as their lanes lie
_SHARES_LEFT, _SHARES_RIGHT = 1, 2
_AT_SEA = "EPSG:3857"  # in true metres near its origin, so that maps have a scale
_FOOT, _MILE = 0.3048, 1.609344
_HARDLY_OPPOSED = 0.95  # of the saturation flow, when the turn is permitted
_CURVE = np.linspace(0, 1, 9)[:, None]


class _Movement(NamedTuple):
    name: str
    start: Label
    end: Label
    cells: dict[str, str]

    def number(self, row: str) -> float:
        return number_in(self.cells.get(row))

    def phases(self, *rows: str) -> frozenset[int]:
        return frozenset(int(self.number(f"{row}{n}")) for row in rows for n in "1234") - {0}


def is_utdf(text: str) -> bool:
    return bool(re.match(r'\s*"?\[(Network|Nodes)\]', text)) and "INTID" in text[:5000].upper()


class Utdf:
    def __init__(self, text: str, name: str) -> None:
        self._name, self._sections = name, dict[str, list[list[str]]]()
        header = next(line for line in text.splitlines() if "INTID" in line.upper())
        rows: list[list[str]] = []
        for row in csv.reader(text.splitlines(), delimiter=max(",;\t", key=header.count)):
            cells = [cell.strip() for cell in row]
            if cells and re.fullmatch(r"\[\w+\]", cells[0]):
                rows = self._sections[cells[0][1:-1].lower()] = []
            elif any(cells) and (rows or cells[0].upper() in ("RECORDNAME", "INTID")):
                rows.append(cells)
        if lacking := [f"[{n}]" for n in ("Nodes", "Links") if not self._sections.get(n.lower())]:
            raise InputError(
                f"{name} has no section {listing(lacking)}. In Synchro, write the combined UTDF "
                "file, with all its sections."
            )
        self._settings = {r[0].lower(): r[1] for r in self._sections.get("network", []) if r[1:]}
        self._is_metric = self._settings.get("metric", "0") not in ("0", "")
        names, *nodes = self._sections["nodes"]
        self._nodes = {as_label(row[0]): dict(zip(map(str.upper, names), row)) for row in nodes}
        self._lanes = self._records("lanes")

    def _records(self, section: str) -> dict[Label | None, Record]:
        names, *rows = self._sections.get(section) or [[]]
        found: dict[Label | None, Record] = {}
        for row in (row for row in rows if row[1:]):
            cells = {name: cell for name, cell in zip(names[2:], row[2:]) if cell}
            found.setdefault(as_label(row[1]), {})[row[0].lower()] = cells
        return found

    def _type(self, node: Label | None) -> int:
        return int(number_in(self._nodes.get(node, {}).get("TYPE")))

    @cached_property
    def _links(self) -> dict[tuple[Label | None, Label | None], dict[str, str]]:
        """By their two nodes. One with no lanes is the side of a one-way road that is not there."""
        return {
            (as_label(start), node): {row: cells.get(side, "") for row, cells in record.items()}
            for node, record in self._records("links").items()
            for side, start in record.get("up id", {}).items()
            if as_label(start) and number_in(record.get("lanes", {}).get(side, "1"))
        }

    def table(self, wanted: str) -> Table:
        """``wanted`` is what a reader calls its table."""
        parts = {"the controls": self.controls, "the counts": self.counts, "the turns": self.turns}
        if wanted in ("the demand", "the zones"):
            raise InputError(
                f"{self._name} is a Synchro file, and does not hold {wanted}. Give another."
            )
        return parts.get(wanted, self.roads)()

    def roads(self) -> Table:
        ends, links = list(self._links), list(self._links.values())
        metres, speed = (1.0, 1.0) if self._is_metric else (_FOOT, _MILE)
        lanes, distance, limit = (
            np.array([number_in(link.get(row)) or np.nan for link in links])
            for row in ("lanes", "distance", "speed")
        )
        columns: dict[str, Cells] = {
            "from_node": [start for start, _ in ends],
            "to_node": [end for _, end in ends],
            "name": [link.get("name") or None for link in links],
            "lanes": lanes,
            "length_m": metres * distance,
            "speed_kmh": speed * limit,
            "capacity": lanes * (number_in(self._settings.get("defflow")) or 1900),
        }
        lines = Shapes.lines([metres * self._line(*pair) for pair in ends], _AT_SEA)
        roads = replace(Table.of(self._name, columns, lines), row_word="link")
        outer = [n for n in self._nodes if n is not None and self._type(n) == _EXTERNAL]
        return (
            roads.with_hints(
                {"turns": self.turns(), "controls": self.controls(), "centroids": outer}
            )
            .with_hints({"counts": self.counts()})
            .with_options(dialect="utdf", distance_unit="km" if self._is_metric else "miles")
            .noted(f"{self._name} has no CRS, so it is drawn to scale near 0° N 0° E.")
        )

    def _line(self, start: Label | None, end: Label | None) -> np.ndarray:
        """Each direction of a curved link holds the Bézier point that is near its own end."""
        if not (start in self._nodes and end in self._nodes):
            return np.zeros((0, 2))
        a, d = (np.array([number_in(self._nodes[n].get(k)) for k in "XY"]) for n in (start, end))
        b, c = (
            np.array([number_in(link.get(f"curve pt {k}")) for k in "xy"])
            if link.get("curve pt x")
            else at
            for link, at in ((self._links.get((end, start), {}), a), (self._links[start, end], d))
        )
        t, s = _CURVE, 1 - _CURVE
        curve = s**3 * a + 3 * s * s * t * b + 3 * s * t * t * c + t**3 * d
        return np.array([a, d]) if b is a and c is d else curve

    @cached_property
    def _approaches(self) -> dict[Label | None, list[list[_Movement]]]:
        """By node: each approach's movements, from the left."""
        found: dict[Label | None, list[list[_Movement]]] = {}
        for node, record in self._lanes.items():
            by_start: dict[Label, list[_Movement]] = {}
            for column, cell in record.get("up node", {}).items():
                start, end = as_label(cell), as_label(record.get("dest node", {}).get(column))
                if start and end and {(start, node), (node, end)} <= self._links.keys():
                    cells = {row: own.get(column, "") for row, own in record.items()}
                    by_start.setdefault(start, []).append(_Movement(column[2:], start, end, cells))
            found[node] = [
                sorted(
                    (m for m in own if m.name in _MOVEMENTS), key=lambda m: _MOVEMENTS.index(m.name)
                )
                for own in by_start.values()
            ]
        return found

    @cached_property
    def _groups(self) -> dict[Label | None, list[list[_Movement]]]:
        """By node: its lane groups. A node whose lanes were never entered has none."""
        return {
            node: [group for approach in approaches for group in _lane_groups(approach)]
            for node, approaches in self._approaches.items()
        }

    def _turn_table(self, what: str, rows: list[tuple[Label | None, _Movement, object]]) -> Table:
        columns: dict[str, Cells] = {
            "from_node": [movement.start for _, movement, _ in rows],
            "via_node": [node for node, _, _ in rows],
            "to_node": [movement.end for _, movement, _ in rows],
            what: [value for _, _, value in rows],
        }
        return Table.of(self._name, columns)

    def turns(self) -> Table:
        """A movement that has no lane is banned, unless its approach has none at all."""
        rows: list[tuple[Label | None, _Movement, object]] = []
        for node, approaches in self._approaches.items():
            served = {m[1:3] for group in self._groups[node] for m in group}
            for approach in (a for a in approaches if any(m[1:3] in served for m in a)):
                rows += [
                    (node, m, "yes" if m[1:3] in served else "no")
                    for m in approach
                    if (m[1:3] in served) == (m.start == m.end)
                ]
        return self._turn_table("allowed", rows)

    def counts(self) -> Table:
        rows: list[tuple[Label | None, _Movement, object]] = []
        for node, groups in self._groups.items():
            own = [(node, m, m.number("volume")) for group in groups for m in group]
            rows += own if any(volume for _, _, volume in own) else []
        return self._turn_table("count", rows)

    def controls(self) -> Table:
        plans, phases = self._records("timeplans"), self._records("phases")
        controller = {
            as_label(cells.get("DATA")): number
            for number, plan in plans.items()
            for row, cells in plan.items()
            if row.startswith("node ")
        }
        rows: list[dict[str, object]] = []
        unphased = []
        for node in self._nodes:
            groups, number = self._groups.get(node, []), controller.get(node, node)
            kind, main = self._control(node)
            plan = Plan(plans.get(number, {}), phases.get(number, {}))
            junction: dict[str, object] = {"node": node, "junction": node, "control": kind}
            rows += [{**junction, "main": main, "cycle": plan.cycle * (kind == SIGNAL)}] * bool(
                kind
            )
            for group in groups if kind else ():
                lanes = sum(m.number("lanes") for m in group) or 1
                row: dict[str, object] = {
                    "approach": group[0].start,
                    "turns": ", ".join(dict.fromkeys(str(m.end) for m in group)),
                    "lanes": lanes,
                    "saturation": sum(m.number("satflow") for m in group)
                    / lanes
                    * (kind == SIGNAL),
                }
                if kind == SIGNAL and plan.cycle:
                    timing = _timing(group, plan)
                    unphased += [node] * (not timing)
                    row |= timing
                rows.append({**junction, **row})
        names = dict.fromkeys(name for row in rows for name in row) or ["node", "control"]
        table = Table.of(self._name, {name: [row.get(name) for row in rows] for name in names})
        if nodes := list(dict.fromkeys(unphased)):
            words = counted(len(nodes), "signal[s] [has|have]")
            note = f"{words} lanes with no phase, whose greens are assumed: {listing(nodes)}."
            return table.noted(Doubt(note))
        return table

    def _control(self, node: Label | None) -> tuple[str, str]:
        """Return its kind, and the approaches of its main road."""
        if self._type(node) != _UNSIGNALLED:
            return {_SIGNAL: SIGNAL, _ROUNDABOUT: ROUNDABOUT}.get(self._type(node), ""), ""
        record = self._lanes.get(node, {})
        sign_of = {
            as_label(start): number_in(cell)
            for column, cell in record.get("signcontrol", {}).items()
            for own, start in record.get("up node", {}).items()
            if own[:2] == column[:2] and (as_label(start), node) in self._links
        }
        signs = set(sign_of.values())
        if signs == {1} and len(sign_of) > 2:
            return ALL_WAY_STOP, ""
        kind = STOP if 1 in signs else GIVE_WAY if 2 in signs else ""
        return kind, ", ".join(str(start) for start, sign in sign_of.items() if not sign)


def _lane_groups(approach: list[_Movement]) -> Iterator[list[_Movement]]:
    """A movement with no lane uses its neighbour's. Shared lanes with the same phases are one."""
    owners = [n for n, movement in enumerate(approach) if movement.number("lanes")]

    def reaches(owner: int, other: int) -> bool:
        side = _SHARES_LEFT if other < owner else _SHARES_RIGHT
        return bool(int(approach[owner].number("shared")) & side)

    group_of = {n: n for n in owners}
    for a, b in zip(owners, owners[1:]):
        is_alike = len({approach[n].phases("phase", "permphase") for n in (a, b)}) == 1
        if is_alike and (reaches(a, b) or reaches(b, a)):
            group_of[b] = group_of[a]
    for n, movement in enumerate(approach):
        if n not in group_of and owners:
            beside = [o for o in owners if o < n][-1:] + [o for o in owners if o > n][:1]
            sharing = [o for o in beside if reaches(o, n) and movement.name != "U"]
            if sharing or movement.number("volume"):
                group_of[n] = group_of[(sharing or beside)[0]]
    for first in dict.fromkeys(group_of.values()):
        yield [movement for n, movement in enumerate(approach) if group_of.get(n) == first]


def _timing(group: list[_Movement], plan: Plan) -> dict[str, object]:
    owners = [movement for movement in group if movement.number("lanes")]
    if all(
        -1 in m.phases("phase", "permphase") or m.number("right channeled") == 2 for m in owners
    ):
        return {"phasing": FREE}
    green = partial(plan.green, lost_time=owners[0].number("losttime"))
    whole = green(frozenset().union(*(m.phases("phase", "permphase") for m in owners)))
    turning = [m for m in group if m.name != "T" and m.phases("phase", "permphase")]
    if not (whole and turning):
        return {"green": whole} if whole else {}
    turning = [m for m in turning if m.name[0] == "L"] or turning
    opposed, free = (sum(m.number(row) for m in owners) for row in ("satflowperm", "satflow"))
    if owners[0].name[0] == "L" and opposed > _HARDLY_OPPOSED * free > 0:
        return {"green": whole, "protected": whole}  # nothing runs against it in its phases
    return {"green": whole, "protected": min(whole, *(green(m.phases("phase")) for m in turning))}
