"""A junction's turning flows as SVG: an arrow for each movement, coloured by the arm it comes from.

Each arm has a lane in for each of its movements, on the driving side, with the flow written behind
it. The lanes out lie side by side, so that their total is seen.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...formatting import figure
from ...inputs.checked_model import Model
from ...study.junction_flows import Junction, Movement
from ..sheets import Column, Sheet
from ..units import flow_unit, period
from .html_page import html_sheet
from .svg_plots import svg_document, svg_path, svg_text

SIZE, DOTS_A_MOVEMENT = 330, 24
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#8e5aa8", "#b58900", "#4d4d4d")
_MOUTH, _STUB, _LANE, _WIDEST, _ISLAND = 78, 22, 13.5, 11, 17  # pixels
_BANNED = "#c1121f"


class Diagram(NamedTuple):
    svg: str
    movements: list[Movement]
    dots: np.ndarray  # pixels along each movement in turn


def arm_letter(arm: int) -> str:
    return chr(ord("A") + arm % 26)


def shown_movements(junction: Junction) -> list[Movement]:
    return [m for m in junction.movements if m.kind != "U-turn" or m.flow >= 0.5]


def junction_diagram(junction: Junction, driving_side: str) -> Diagram:
    movements, arms = shown_movements(junction), len(junction.bearings)
    side = 1 if driving_side == "right" else -1
    angle = np.radians(_spread_out(np.array(junction.bearings)))
    out = np.column_stack([np.sin(angle), -np.cos(angle)])
    inward_kerb = side * np.column_stack([out[:, 1], -out[:, 0]])
    largest = max([m.flow for m in movements] + [1e-9])
    width = {m: max(_WIDEST * m.flow / largest, 0.8) for m in movements}

    def at(arm: int, away: float, across: float) -> np.ndarray:
        return SIZE / 2 + away * out[arm] + across * inward_kerb[arm]

    def sweep(m: Movement) -> int:
        """Count the arms from the kerb-side turn, which lies outermost."""
        return (side * (m.from_arm - m.to_arm) - 1) % arms

    parts: list[str] = []
    lane_in: dict[Movement, float] = {}
    lane_out: dict[Movement, float] = {}
    for arm in range(arms):
        entering = sorted((m for m in movements if m.from_arm == arm), key=sweep, reverse=True)
        leaving = sorted((m for m in movements if m.to_arm == arm), key=sweep, reverse=True)
        lane_in.update({m: 2 + _LANE * (n + 0.5) for n, m in enumerate(entering)})
        edges = 6 + np.cumsum([0] + [width[m] + 0.6 for m in leaving])
        lane_out.update(zip(leaving, -(edges[1:] + edges[:-1]) / 2))
        low, high = -edges[-1] - 8 if leaving else -2, 4 + _LANE * len(entering)
        road = [at(arm, 0, (low + high) / 2), at(arm, SIZE / 2 - 22, (low + high) / 2)]
        parts.insert(
            0,
            svg_path([np.array(road)], "#f0f0f0", high - low).replace('cap="round"', 'cap="butt"'),
        )
        x, y = at(arm, SIZE / 2 - 12, 0)
        letter = svg_text(x, y + 5, arm_letter(arm), "middle", 'font-size="14" font-weight="bold"')
        parts.append(letter.replace("#222", _COLOURS[arm % len(_COLOURS)], 1))
        if leaving:
            middle = -(edges[0] + edges[-1]) / 2
            tip = [
                at(arm, _MOUTH + 10, -edges[0] + 3),
                at(arm, _MOUTH + 21, middle),
                at(arm, _MOUTH + 10, -edges[-1] - 3),
            ]
            corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in tip)
            parts.append(f'<polygon points="{corners}" fill="#666"/>')
            total = figure(round(sum(m.flow for m in leaving)))
            parts.append(_along(at(arm, _MOUTH + _STUB + 3, middle), out[arm], total, "#555"))
    if junction.is_roundabout:
        parts.append(f'<circle cx="{SIZE / 2}" cy="{SIZE / 2}" r="{_ISLAND}" fill="#cfe3c4"/>')

    dots = []
    for m in movements:
        start, end = at(m.from_arm, _MOUTH, lane_in[m]), at(m.to_arm, _MOUTH, lane_out[m])
        if junction.is_roundabout:
            curve = _round(start, end, side, _ISLAND + 9 + 30 * (1 - (sweep(m) + 1) / arms))
        else:
            pull = 24 if m.kind == "U-turn" else 0.4 * np.hypot(*(end - start))
            curve = _bezier(start, start - pull * out[m.from_arm], end - pull * out[m.to_arm], end)
        stub = at(m.from_arm, _MOUTH + _STUB, lane_in[m])
        line = np.vstack([stub, curve, at(m.to_arm, _MOUTH + 10, lane_out[m])])
        is_banned, colour = np.isinf(m.penalty), _COLOURS[m.from_arm % len(_COLOURS)]
        style = 'stroke-dasharray="3 3"' if is_banned else 'stroke-opacity="0.85"'
        drawn = svg_path([line], _BANNED if is_banned else colour, 1.2 if is_banned else width[m])
        parts.append(drawn.replace('stroke-linecap="round"', style))
        text = "banned" if is_banned else figure(round(m.flow))
        parts.append(
            _along(
                stub + 3 * out[m.from_arm], out[m.from_arm], text, _BANNED if is_banned else colour
            )
        )
        behind = [stub + n * out[m.from_arm] for n in (-11, 0, 12, 24)]
        dots += [*behind, *curve[:: len(curve) // (DOTS_A_MOVEMENT - 4)]]
    return Diagram(
        svg_document(SIZE, SIZE, "Turning flows", parts), movements, np.reshape(dots, (-1, 2))
    )


def _spread_out(bearings: np.ndarray) -> np.ndarray:
    """Push neighbouring arms apart until their lanes have room."""
    least = min(70, 340 / max(len(bearings), 1))
    for _ in range(50):
        short = np.maximum(least - np.diff(bearings, append=bearings[:1] + 360), 0)
        bearings = bearings + (np.roll(short, 1) - short) / 2
    return bearings


def _bezier(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    t = np.linspace(0, 1, 40)[:, None]
    return (1 - t) ** 3 * a + 3 * t * (1 - t) ** 2 * b + 3 * t**2 * (1 - t) * c + t**3 * d


def _round(start: np.ndarray, end: np.ndarray, side: int, radius: float) -> np.ndarray:
    """Go round the island: anticlockwise where traffic keeps right."""
    (a, b), t = (complex(*(point - SIZE / 2)) for point in (start, end)), np.linspace(0, 1, 40)
    turn = -side * (-side * np.angle(b / a) % (2 * np.pi))
    dip = np.sin(np.pi * t) ** 0.8
    z = ((1 - dip) * (abs(a) + t * (abs(b) - abs(a))) + dip * radius) * np.exp(
        1j * (np.angle(a) + turn * (3 * t**2 - 2 * t**3))
    )
    return SIZE / 2 + np.column_stack([z.real, z.imag])


def _along(xy: np.ndarray, direction: np.ndarray, text: str, colour: str) -> str:
    """Write outwards along an arm, never upside down."""
    is_flipped = direction[0] < 0
    degrees = np.degrees(np.arctan2(direction[1], direction[0])) + 180 * is_flipped
    place = f'transform="translate({xy[0]:.1f} {xy[1]:.1f}) rotate({degrees:.0f})"'
    return svg_text(0, 4, text, "end" if is_flipped else "start", place).replace("#222", colour, 1)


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
        columns.append(Column("Flow", flow, _whole))
    else:
        earlier = {m.path: m.flow for m in base.movements}
        before = np.array([earlier.get(m.path, np.nan) for m in movements], float)
        columns += [
            Column("Flow before", before, _whole),
            Column("Flow after", flow, _whole),
            Column("Change", flow - before, lambda value: figure(round(value), True)),
        ]
        note += " A turn on a new link has no flow before." * bool(np.isnan(before).any())
    seconds = np.array([60 * m.penalty if np.isfinite(m.penalty) else np.nan for m in movements])
    if (seconds > 0).any():
        columns.append(Column("Turn delay, s", seconds))
    return Sheet(junction.title, columns, model, [m.path for m in movements], note=note)


def _whole(flow: float) -> str:
    return figure(round(flow))


def arm_label(junction: Junction, arm: int) -> str:
    return f"{arm_letter(arm)}: {junction.names[arm]}"


def junction_html(model: Model, junction: Junction, base: Junction | None) -> str:
    svg = junction_diagram(junction, model.options.driving_side).svg
    return html_sheet(movement_sheet(model, junction, base), above=f'<div class="plot">{svg}</div>')
