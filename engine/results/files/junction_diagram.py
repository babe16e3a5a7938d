"""A junction's turning flows as SVG: an arrow for each movement, coloured by the arm it comes from.

Each arm has a lane in for each of its movements, on the driving side, with the flow written behind
it. The lanes out lie side by side, so that their total is seen. The arms are moved apart, and away
from the middle, until their lanes have room. The picture grows to hold them and their names.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...inputs.checked_model import Model
from ...study.junction_flows import Junction, Movement
from ..sheets import Column, Sheet, whole, whole_change
from ..units import flow_unit, period
from .html_page import html_sheet, narrow
from .svg_plots import svg_document, svg_path, svg_text, text_width

DOTS_A_MOVEMENT = 24
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#8e5aa8", "#9c7500", "#4d4d4d", "#c2407f")
_LEAST_MOUTH, _STUB, _LANE, _WIDEST, _ISLAND = 70, 22, 13.5, 11, 17  # pixels
_LEAST_DEGREES, _SPARE_DEGREES = 40, 4  # between two arms, and between their lanes
_NAME_SIZE, _NAME_WIDTH, _NAME_LINE, _NAME_LINES, _MARGIN = 12, 132, 14, 2, 4
_LEAST_SIZE = 320  # so that a view which fills its box does not blow a small junction up
_BANNED = "#c1121f"


class Diagram(NamedTuple):
    svg: str
    movements: list[Movement]
    dots: np.ndarray  # along each movement in turn, in the units of the viewBox


def arm_letter(arm: int) -> str:
    return chr(ord("A") + arm % 26)


def shown_movements(junction: Junction) -> list[Movement]:
    return [m for m in junction.movements if m.kind != "U-turn" or m.flow >= 0.5]


class _Lanes:
    """Where each movement lies across its two arms. The side of the lanes in is positive."""

    def __init__(self, movements: list[Movement], arms: int, side: int) -> None:
        self._arms, self._side = arms, side
        largest = max([m.flow for m in movements] + [1e-9])
        self.width = {m: max(_WIDEST * m.flow / largest, 0.8) for m in movements}
        self.entering: dict[Movement, float] = {}
        self.leaving: dict[Movement, float] = {}
        self.out_edge = np.zeros(arms)  # by arm: of its lanes out, or zero with none
        self.kerbs = np.zeros((arms, 2))  # by arm: on the side out, and on the side in
        ordered = sorted(movements, key=self.sweep, reverse=True)
        for arm in range(arms):
            entering = [m for m in ordered if m.from_arm == arm]
            leaving = [m for m in ordered if m.to_arm == arm]
            self.entering.update({m: 2 + _LANE * (n + 0.5) for n, m in enumerate(entering)})
            edges = -6 - np.cumsum([0] + [self.width[m] + 0.6 for m in leaving])
            self.leaving.update(zip(leaving, (edges[1:] + edges[:-1]) / 2))
            self.out_edge[arm] = edges[-1] * bool(leaving)
            self.kerbs[arm] = edges[-1] - 8 if leaving else -2, 4 + _LANE * len(entering)

    def sweep(self, m: Movement) -> int:
        """Count the arms from the kerb-side turn, which lies outermost."""
        return (self._side * (m.from_arm - m.to_arm) - 1) % self._arms


class _Arms:
    """Each arm's direction on the page, about a middle at zero."""

    def __init__(self, bearings: list[float], kerbs: np.ndarray, side: int) -> None:
        before, after = np.abs(kerbs).T[::-side]  # anticlockwise of each arm, and clockwise
        self.mouth = _LEAST_MOUTH
        while True:
            sides = np.arctan(after / self.mouth) + np.arctan(np.roll(before, -1) / self.mouth)
            spare = min(_SPARE_DEGREES, 60 / len(bearings))
            least = np.maximum(np.degrees(sides) + spare, min(_LEAST_DEGREES, 300 / len(bearings)))
            if least.sum() <= 355:
                break
            self.mouth += 4
        angle = np.radians(_spread_out(np.array(bearings), least))
        self.out = np.column_stack([np.sin(angle), -np.cos(angle)])
        self._across = side * np.column_stack([self.out[:, 1], -self.out[:, 0]])

    def at(self, arm: int, beyond: float, across: float) -> np.ndarray:
        """``beyond`` is measured outwards from the mouth, where the turns begin."""
        return (self.mouth + beyond) * self.out[arm] + across * self._across[arm]


def junction_diagram(junction: Junction, driving_side: str) -> Diagram:
    movements, count = shown_movements(junction), len(junction.bearings)
    if not count:
        return Diagram(svg_document(1, 1, "No turns", []), [], np.zeros((0, 2)))
    side = 1 if driving_side == "right" else -1
    lanes = _Lanes(movements, count, side)
    arms = _Arms(junction.bearings, lanes.kerbs, side)
    totals = [whole(sum(m.flow for m in movements if m.to_arm == arm)) for arm in range(count)]
    end = _STUB + 6 + max(map(text_width, [*totals, *map(_flow_text, movements)]))

    parts: list[str] = []
    corners = []
    for arm, (low, high) in enumerate(lanes.kerbs):
        middle = -arms.mouth
        road = [arms.at(arm, *p) for p in ((middle, low), (end, low), (end, high), (middle, high))]
        parts.insert(0, _polygon(road, "#f0f0f0"))
        corners += road
        if edge := lanes.out_edge[arm]:
            across = (edge - 6) / 2
            tip = [arms.at(arm, *p) for p in ((10, -3), (21, across), (10, edge - 3))]
            total = _along(arms.at(arm, _STUB + 3, across), arms.out[arm], totals[arm], "#555")
            parts += [_polygon(tip, "#666"), total]
    if junction.is_roundabout:
        parts.append(f'<circle cx="0" cy="0" r="{_ISLAND}" fill="#cfe3c4"/>')
    dots = []
    for m in movements:
        drawn, along = _movement(m, arms, lanes, side, junction.is_roundabout)
        parts.append(drawn)
        dots += along
    names, boxes = _names(
        junction, arms, [arms.at(n, end, k.mean()) for n, k in enumerate(lanes.kerbs)]
    )

    held = np.vstack([corners, *boxes])
    size = np.ceil(np.maximum(np.ptp(held, axis=0) + 2 * _MARGIN, _LEAST_SIZE))
    origin = ((held.min(axis=0) + held.max(axis=0) - size) / 2).round()
    moved = [
        f'<g transform="translate({-origin[0]:.0f} {-origin[1]:.0f})">',
        *parts,
        *names,
        "</g>",
    ]
    svg = svg_document(int(size[0]), int(size[1]), "Turning flows", moved)
    return Diagram(svg, movements, np.reshape(dots, (-1, 2)) - origin)


def _movement(
    m: Movement, arms: _Arms, lanes: _Lanes, side: int, is_roundabout: bool
) -> tuple[str, list[np.ndarray]]:
    """Return the arrow with its flow, and the dots along both."""
    back, onward = arms.out[m.from_arm], arms.out[m.to_arm]
    start, end = arms.at(m.from_arm, 0, lanes.entering[m]), arms.at(m.to_arm, 0, lanes.leaving[m])
    if is_roundabout:
        inwards = (lanes.sweep(m) + 1) / len(arms.out)
        curve = _round(start, end, side, _ISLAND + 9 + (arms.mouth - 45) * (1 - inwards))
    else:
        pull = 24 if m.from_arm == m.to_arm else 0.4 * np.hypot(*(end - start))
        curve = _bezier(start, start - pull * back, end - pull * onward, end)
    stub, is_banned = start + _STUB * back, np.isinf(m.penalty)
    colour = _BANNED if is_banned else _colour(m.from_arm)
    style = 'stroke-dasharray="3 3"' if is_banned else 'stroke-opacity="0.85"'
    line = np.vstack([stub, curve, end + 10 * onward])
    arrow = svg_path([line], colour, 1.2 if is_banned else lanes.width[m])
    text = _along(stub + 3 * back, back, _flow_text(m), colour)
    behind = [stub + n * back for n in (-11, 0, 12, 24)]
    dots = [*behind, *curve[:: len(curve) // (DOTS_A_MOVEMENT - len(behind))]]
    return arrow.replace('stroke-linecap="round"', style) + text, dots


def _names(
    junction: Junction, arms: _Arms, ends: list[np.ndarray]
) -> tuple[list[str], list[np.ndarray]]:
    """Write each name level, beyond its arm's end. Return them, and the corners of their boxes."""
    parts: list[str] = []
    boxes: list[np.ndarray] = []
    for arm, (end, out) in enumerate(zip(ends, arms.out)):
        lines = _wrapped(arm_label(junction, arm))
        half = np.array([max(map(_name_width, lines)), _NAME_LINE * len(lines)]) / 2
        middle = end + (3 + np.abs(out) @ half) * out
        while any(((middle - half < high) & (middle + half > low)).all() for low, high in boxes):
            middle = middle + 4 * out
        boxes.append(np.array([middle - half, middle + half]))
        # A text is narrower than its box, so it is held to the side that faces the arm.
        lean = int(np.sign(out[0])) if abs(out[0]) > 0.4 else 0
        x, anchor = middle[0] - lean * half[0], ("end", "middle", "start")[lean + 1]
        parts += [
            svg_text(
                x,
                middle[1] - half[1] + _NAME_LINE * (row + 0.8),
                line,
                anchor,
                f'font-size="{_NAME_SIZE}" font-weight="bold"',
                _colour(arm),
            )
            for row, line in enumerate(lines)
        ]
    return parts, boxes


def _name_width(text: str) -> float:
    return 1.13 * text_width(text, _NAME_SIZE)  # bold


def _wrapped(text: str) -> list[str]:
    """The sheet has the whole of a name that is cut short here."""
    lines: list[str] = []
    rest = " ".join(text.split())
    while rest and len(lines) < _NAME_LINES:
        is_last, fits = len(lines) == _NAME_LINES - 1, len(rest)
        while _name_width(rest[:fits] + "…" * (is_last and fits < len(rest))) > _NAME_WIDTH:
            fits -= 1
        if fits < len(rest) and not is_last and (space := rest.rfind(" ", 3, fits + 1)) > 0:
            fits = space
        lines.append(rest[:fits].rstrip() + "…" * (is_last and fits < len(rest)))
        rest = rest[fits:].lstrip()
    return lines


def _colour(arm: int) -> str:
    return _COLOURS[arm % len(_COLOURS)]


def _flow_text(m: Movement) -> str:
    return "banned" if np.isinf(m.penalty) else whole(m.flow)


def _polygon(corners: list[np.ndarray], colour: str) -> str:
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in corners)
    return f'<polygon points="{points}" fill="{colour}"/>'


def _spread_out(bearings: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Push each arm and the next apart, until there are the ``least`` degrees between them."""
    for _ in range(500):
        short = np.maximum(least - np.diff(bearings, append=bearings[:1] + 360), 0)
        if short.max() < 0.1:
            break
        bearings = bearings + (np.roll(short, 1) - short) / 2
    return bearings


def _bezier(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    t = np.linspace(0, 1, 40)[:, None]
    return (1 - t) ** 3 * a + 3 * t * (1 - t) ** 2 * b + 3 * t**2 * (1 - t) * c + t**3 * d


def _round(start: np.ndarray, end: np.ndarray, side: int, radius: float) -> np.ndarray:
    """Go round the island: anticlockwise where traffic keeps right."""
    (a, b), t = (complex(*point) for point in (start, end)), np.linspace(0, 1, 40)
    turn = -side * (-side * np.angle(b / a) % (2 * np.pi))
    dip = np.sin(np.pi * t) ** 0.8
    z = ((1 - dip) * (abs(a) + t * (abs(b) - abs(a))) + dip * radius) * np.exp(
        1j * (np.angle(a) + turn * (3 * t**2 - 2 * t**3))
    )
    return np.column_stack([z.real, z.imag])


def _along(xy: np.ndarray, direction: np.ndarray, text: str, colour: str) -> str:
    """Write outwards along an arm, never upside down."""
    is_flipped = direction[0] < 0
    degrees = np.degrees(np.arctan2(direction[1], direction[0])) + 180 * is_flipped
    place = f'transform="translate({xy[0]:.1f} {xy[1]:.1f}) rotate({degrees:.0f})"'
    return svg_text(0, 4, text, "end" if is_flipped else "start", place, colour)


def movement_sheet(model: Model, junction: Junction, base: Junction | None) -> Sheet:
    """A row for each of the diagram's movements. ``base`` is the junction before a change."""
    movements = shown_movements(junction)
    flow = np.array([m.flow for m in movements], float)
    columns = [
        Column("From", [arm_label(junction, m.from_arm) for m in movements]),
        Column("To", [arm_label(junction, m.to_arm) for m in movements]),
        Column("Turn", [m.kind + ", banned" * bool(np.isinf(m.penalty)) for m in movements]),
    ]
    note = f"Flows are {flow_unit(model)} in {period(model)}."
    if base is None:
        columns.append(Column("Flow", flow, whole))
    else:
        earlier = {m.path: m.flow for m in base.movements}
        before = np.array([earlier.get(m.path, np.nan) for m in movements], float)
        columns += [
            Column("Flow before", before, whole),
            Column("Flow after", flow, whole),
            Column("Change", flow - before, whole_change),
        ]
        note += " A turn on a new link has no flow before." * bool(np.isnan(before).any())
    seconds = np.array([60 * m.penalty if np.isfinite(m.penalty) else np.nan for m in movements])
    if (seconds > 0).any():
        columns.append(Column("Turn delay, s", seconds))
    return Sheet(junction.title, columns, model, [m.path for m in movements], note=note)


def arm_label(junction: Junction, arm: int) -> str:
    return f"{arm_letter(arm)}: {junction.names[arm]}"


def junction_html(model: Model, junction: Junction, base: Junction | None) -> str:
    svg = junction_diagram(junction, model.options.driving_side).svg
    return html_sheet(movement_sheet(model, junction, base), above=narrow(svg))
