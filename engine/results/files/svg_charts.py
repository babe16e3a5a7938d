"""The change map and the scatter plot as SVG, for the report and the panel."""

from __future__ import annotations

from html import escape

import numpy as np

from ...formatting import figure, round_number
from ...indexing import starts
from ...inputs.tables.geodesy import DEGREES, in_metres, transformed
from ...inputs.tables.shapes import Shapes
from ...study.run import Appraisal
from ..maps.base_maps import flow_unit
from ..maps.change_maps import change_size
from ..maps.styles import FAINT, MARK, diverging

_WIDTH, _HEIGHT, _LEGEND_WIDTH = 720, 400, 165
_WIDEST_BAND = 7.0


def _svg(width: int, height: int, description: str, parts: list[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" '
        'font-size="11" '
        f'font-family="sans-serif"><title>{description}</title><rect width="{width}" '
        f'height="{height}" fill="#fff"/>'
        f"{''.join(parts)}</svg>"
    )


def _text(x: float, y: float, text: str, anchor: str = "start", more: str = "") -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="#222" '
        f"{more}>{escape(text)}</text>"
    )


def _path(lines: list[np.ndarray], colour: str, width: float) -> str:
    data = "".join(
        "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in line.tolist()) for line in lines if len(line)
    )
    return (
        f'<path d="{data}" fill="none" stroke="{colour}" stroke-width="{width:.2f}" '
        'stroke-linecap="round" stroke-linejoin="round"/>'
    )


def _east_and_north(shapes: Shapes) -> np.ndarray:
    """Project onto the plane that touches the earth at the network, in metres."""
    if not shapes.crs:
        return shapes.xy
    longitude, latitude = np.radians(transformed(shapes.xy[:1], shapes.crs, DEGREES)[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array(
        [
            np.cos(longitude) * np.cos(latitude),
            np.sin(longitude) * np.cos(latitude),
            np.sin(latitude),
        ]
    )
    return in_metres(shapes.xy, shapes.crs) @ np.column_stack([east, np.cross(up, east)])


def _shifted(line: np.ndarray, distance: float) -> np.ndarray:
    """Move a line to its right, on a page whose y runs down."""
    along = np.gradient(line, axis=0)
    return (
        line + distance * along[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    )


def change_map_svg(appraisal: Appraisal) -> str:
    """Draw the part of the network where the changes are. Return "" if it has no geometry."""
    model = appraisal.run.model
    change = appraisal.change.flow_change
    shapes = appraisal.run.model.links.shapes
    if shapes is None or not len(shapes.xy):
        return ""
    size, unit, count = change_size(appraisal), flow_unit(model), shapes.vertices_of_row
    xy, drawn = _east_and_north(shapes), model.is_road & (count > 1)
    notable = np.abs(change) > 0.05 * size
    notable[appraisal.changed_links] = True
    focus = xy[np.repeat(notable & drawn, count)] if (notable & drawn).any() else xy
    frame = np.array([_WIDTH - _LEGEND_WIDTH, _HEIGHT])
    extent = np.maximum(1.15 * np.ptp(focus, axis=0), 0.05 * np.ptp(xy, axis=0).max() + 1e-9)
    zoom = float((frame / extent).min())
    page = (xy - (focus.min(axis=0) + focus.max(axis=0)) / 2) * zoom * (1, -1) + frame / 2
    lines = np.split(page, starts(count)[1:])
    inside = np.bincount(
        np.repeat(np.arange(len(count)), count),
        (np.abs(page - frame / 2) < frame).all(axis=1),
        len(count),
    )
    drawn &= inside > 0

    side, shades = 1 if model.options.driving_side == "right" else -1, diverging(size, "")
    width = np.maximum(_WIDEST_BAND * np.abs(change) / size, 0.8)

    def band(link: int, colour: str, extra: float = 0.0) -> str:
        return _path(
            [_shifted(lines[link], side * (width[link] / 2 + 0.2))], colour, width[link] + extra
        )

    parts = [_path([lines[link] for link in np.flatnonzero(drawn)], FAINT, 0.6)]
    parts += [band(link, MARK, 3.5) for link in appraisal.changed_links if drawn[link]]
    for link in np.argsort(width):
        parts += [
            band(link, s.colour) for s in shades if drawn[link] and s.low <= change[link] < s.high
        ]

    left = frame[0] + 12
    parts += [f'<rect x="{frame[0]}" width="{_LEGEND_WIDTH}" height="{_HEIGHT}" fill="#fff"/>']
    parts += [_text(left, 18, f"Flow change, {unit}", more='font-weight="bold"')]
    sample = round_number(size / 2.5)
    keys = [(s.label, s.colour, 4.0) for s in shades] + [("Changed link", MARK, 5.0)]
    for row, (label, colour, thickness) in enumerate(
        [*keys, (f"Width of {figure(sample)}", "#777", _WIDEST_BAND * sample / size)]
    ):
        y = 38 + 19 * row
        parts += [
            _path([np.array([[left + 3, y], [left + 24, y]])], colour, thickness),
            _text(left + 34, y + 4, label),
        ]
    if shapes.crs:
        km = round_number(40 / zoom / 1000)
        bar = np.array([[left, _HEIGHT - 10], [left + 1000 * km * zoom, _HEIGHT - 10]])
        parts += [_path([bar], "#222", 1.5), _text(left, _HEIGHT - 17, f"{figure(km)} km")]
    return _svg(_WIDTH, _HEIGHT, "Map of the flow changes", parts)


def scatter_svg(predicted: np.ndarray, exact: np.ndarray) -> str:
    """Plot each link's predicted flow change against the exact one."""
    width, height, left, bottom, margin = 300, 230, 58, 36, 12
    values = np.concatenate([predicted, exact, [0.0]])
    span = max(float(np.ptp(values)), 1e-9)
    low, high, step = values.min() - 0.06 * span, values.max() + 0.06 * span, round_number(span / 5)

    def place(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        across, up = ((axis - low) / (high - low) for axis in (x, y))
        return np.column_stack(
            [
                left + across * (width - left - margin),
                height - bottom - up * (height - bottom - margin),
            ]
        )

    ends, parts = np.array([low, high]), []
    for tick in step * np.arange(np.ceil(low / step), np.floor(high / step) + 1):
        upright, level = place(np.full(2, tick), ends), place(ends, np.full(2, tick))
        parts += [_path([upright, level], "#e4e4e4" if tick else "#aaa", 0.8)]
        parts += [
            _text(upright[0, 0], height - bottom + 14, figure(tick), "middle"),
            _text(left - 5, level[0, 1] + 4, figure(tick), "end"),
        ]
    parts += [_path([place(ends, ends)], "#555", 0.8)]
    dots = np.unique((2 * place(exact, predicted)).round() / 2, axis=0)
    parts += [
        f'<circle cx="{x}" cy="{y}" r="2" fill="#2166ac" fill-opacity="0.7"/>'
        for x, y in dots.tolist()
    ]
    parts += [_text((left + width) / 2, height - 5, "Exact flow change", "middle")]
    parts += [_text(-(height - bottom) / 2, 12, "Predicted", "middle", 'transform="rotate(-90)"')]
    return _svg(width, height, "Predicted against exact flow changes", parts)
