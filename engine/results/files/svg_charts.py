"""The maps of the reports, as SVG."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import escape

import numpy as np

from ...formatting import figure, round_number
from ...geometry.geodesy import east_and_north
from ...indexing import starts
from ...inputs.checked_model import Model
from ...inputs.tables.table import Table
from ...study.run import Appraisal
from ...study.site_accesses import ACCESS_TYPE
from ..maps.styles import FAINT, HIGHLIGHT, MARK, Shade, diverging, in_use, largest
from ..units import flow_unit
from ..wording import largest_change, least_flow
from .svg_labels import EARLIER, dot, labels, square
from .svg_plots import svg_document, svg_path, svg_text

_WIDTH, _HEIGHT, _LEGEND_WIDTH = 720, 400, 165
_WIDEST_BAND = 7.0


def _shifted(line: np.ndarray, distance: float) -> np.ndarray:
    """Move a line to its right, on a page whose y runs down."""
    along = np.gradient(line, axis=0)
    return (
        line + distance * along[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    )


def change_map_svg(
    appraisal: Appraisal,
    part: np.ndarray | None = None,
    title: str = "",
    junctions: Sequence[Sequence[int]] = (),
) -> str:
    """Draw the part of the network where the changes are. Return "" if it has no geometry.

    A ``part`` of the change is drawn in the same frame as the whole. With ``junctions``, given by
    the links that enter them, the frame is that of the part and of them, and they are numbered.
    """
    model, whole = appraisal.model, appraisal.flow_change
    shapes, change = model.links.shapes, whole if part is None else part
    if shapes is None or not len(shapes.xy):
        return ""
    is_street = model.is_road & (model.links.columns["road_type"] != ACCESS_TYPE)
    most, least = largest(change[is_street]), least_flow(appraisal.run)
    size = max(most, least)
    unit, count = flow_unit(model), shapes.vertices_of_row
    xy, drawn = east_and_north(shapes.xy, shapes.crs), model.is_road & (count > 1)
    notable = np.abs(whole) > (0.05 if part is None else 0.1) * max(
        largest_change(appraisal), least
    )
    if junctions:
        notable = change != 0
        notable[[link for entries in junctions for link in entries]] = True
    notable[appraisal.changed_links] = True
    focus = xy[np.repeat(notable & drawn, count)] if (notable & drawn).any() else xy
    frame = np.array([_WIDTH - _LEGEND_WIDTH, _HEIGHT])
    extent = np.maximum(1.15 * np.ptp(focus, axis=0), 0.05 * np.ptp(xy, axis=0).max() + 1e-9)
    zoom = float((frame / extent).min())
    middle = (focus.min(axis=0) + focus.max(axis=0)) / 2
    page = (xy - middle) * zoom * (1, -1) + frame / 2
    lines = np.split(page, starts(count)[1:])
    inside = np.bincount(
        np.repeat(np.arange(len(count)), count),
        (np.abs(page - frame / 2) < frame).all(axis=1),
        len(count),
    )
    drawn &= inside > 0

    side = 1 if model.options.driving_side == "right" else -1
    shades = in_use(diverging(size, ""), change[drawn]) * (most >= least)
    width = np.clip(_WIDEST_BAND * np.abs(change) / size, 0.8, _WIDEST_BAND)

    def band(link: int, colour: str, extra: float = 0.0) -> str:
        return svg_path(
            [_shifted(lines[link], side * (width[link] / 2 + 0.2))], colour, width[link] + extra
        )

    parts = [svg_path([lines[link] for link in np.flatnonzero(drawn)], FAINT, 0.6)]
    marked = [link for link in appraisal.changed_links if drawn[link]]

    def coloured(links: Iterable[int]) -> list[str]:
        return [band(n, s.colour) for n in links for s in shades if s.low <= change[n] < s.high]

    parts += coloured(link for link in np.argsort(width) if drawn[link])
    for colour, casing in ((HIGHLIGHT, 7), (MARK, 2.5), ("#fff", 0)):
        parts += [band(link, colour, casing) for link in marked]
    parts += coloured(marked)
    edited = appraisal.edited
    places = [np.mean([lines[link][-1] for link in entries], axis=0) for entries in junctions]
    parts += labels(edited, lines, np.where(drawn, change, 0), places, frame)

    left = frame[0] + 12
    parts += [f'<rect x="{frame[0]}" width="{_LEGEND_WIDTH}" height="{_HEIGHT}" fill="#fff"/>']
    parts += [svg_text(left, 18, title or "Flow change", more='font-weight="bold"')]
    parts += [svg_text(left, 32, f"in {unit}")]
    sample = round_number(size / 2.5)
    keys = [(s.label, s.colour, 4.0) for s in shades] or [("No change", FAINT, 1.0)]
    keys += [("Access or change" if edited.sites else "Changed road", HIGHLIGHT, 7.0)] * bool(
        marked
    )
    keys += [(f"Width of {figure(sample)}", "#777", _WIDEST_BAND * sample / size)] * bool(shades)
    for row, (label, colour, thickness) in enumerate(keys):
        y = 52 + 19 * row
        parts += [
            svg_path([np.array([[left + 3, y], [left + 24, y]])], colour, thickness),
            svg_text(left + 34, y + 4, label),
        ]
    marks: list[tuple[str, object, Callable[[float, float], str]]] = [
        ("Site", edited.sites, partial(square, colour=HIGHLIGHT)),
        ("Site built anyway", edited.earlier_sites, partial(square, colour=EARLIER)),
        ("Listed junction", junctions, dot),
    ]
    for row, (label, _, mark) in enumerate((each for each in marks if each[1]), len(keys)):
        y = 52 + 19 * row
        parts += [mark(left + 13, y), svg_text(left + 34, y + 4, label)]
    if shapes.crs:
        per_km, distance, _ = model.options.shown_distance
        span = round_number(40 * per_km / zoom / 1000)
        bar = np.array([[left, _HEIGHT - 10], [left + 1000 * span / per_km * zoom, _HEIGHT - 10]])
        parts += [
            svg_path([bar], "#222", 1.5),
            svg_text(left, _HEIGHT - 17, f"{figure(span)} {distance}"),
        ]
    return svg_document(_WIDTH, _HEIGHT, title or "Map of the flow changes", parts)


def points_map_svg(
    model: Model, table: Table, field: str, shades: Sequence[Shade], title: str
) -> str:
    """Draw a table's rows as dots over the roads."""
    lines = model.links.shapes
    if lines is None or not len(lines.xy) or table.shapes is None:
        return ""
    roads = east_and_north(lines.xy, lines.crs)
    dots = east_and_north(table.shapes.centres(), lines.crs, lines.xy[0])
    frame = np.array([_WIDTH - _LEGEND_WIDTH, _HEIGHT])
    zoom = float((frame / (1.04 * np.ptp(roads, axis=0) + 1e-9)).min())
    middle = (roads.min(axis=0) + roads.max(axis=0)) / 2
    roads, dots = ((xy - middle) * zoom * (1, -1) + frame / 2 for xy in (roads, dots))
    drawn = np.split(roads, starts(lines.vertices_of_row)[1:])
    parts = [svg_path([drawn[link] for link in np.flatnonzero(model.is_road)], FAINT, 0.6)]
    parts += [svg_text(frame[0] + 8, 18, title, more='font-weight="bold"')]
    values = table.columns[field]
    for row, shade in enumerate(in_use(shades, values)):
        inside = dots[shade.holds(values) & np.isfinite(dots[:, 0])]
        parts += [
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3.2" fill="{shade.colour}" '
            'stroke="#444" stroke-width="0.4"/>'
            for x, y in [*inside.tolist(), (frame[0] + 14, 38 + 19 * row)]
        ]
        parts.append(svg_text(frame[0] + 24, 42 + 19 * row, shade.label))
    return svg_document(_WIDTH, _HEIGHT, escape(title), parts)
