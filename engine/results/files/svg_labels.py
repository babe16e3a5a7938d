"""The names and marks on a report's map. The sites' come first, and none covers another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...formatting import figure
from ...inputs.checked_model import Model
from ...model.site import OUT
from ...study.added_links import Edited, LaidSite
from ...study.site_accesses import ACCESS_TYPE, access_links
from ..maps.styles import HIGHLIGHT, MARK
from ..site_wording import OTHER_SITE
from .svg_plots import svg_text, text_width

_AROUND = np.array([(1, 0), (0, -1), (0, 1), (-1, 0), (1, -1), (1, 1), (-1, -1), (-1, 1)])
_MOST_ROADS, _MOST_TRIED_ROADS = 9, 400
_BOLD = 'font-weight="bold"'
EARLIER = "#fff"  # a site of the background


def dot(x: float, y: float) -> str:
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.6" fill="#fff" stroke="#222"/>'


def square(x: float, y: float, colour: str) -> str:
    return (
        f'<rect x="{x - 5:.1f}" y="{y - 5:.1f}" width="10" height="10" fill="{colour}" '
        f'stroke="{MARK}" stroke-width="1.2"/>'
    )


class _Page:
    def __init__(self, frame: np.ndarray) -> None:
        self._frame, self._boxes, self.parts = frame, list[np.ndarray](), list[str]()

    def mark(self, svg: str, at: np.ndarray, radius: float) -> None:
        self.parts.append(svg)
        self._boxes += [np.array([at - radius, at + radius])] * bool(radius)

    def write(self, text: str, at: np.ndarray, style: str = "") -> bool:
        box = at + np.outer([-1, 1], [text_width(text, 10) / 2 + 2, 7])
        is_free = not any(((box[0] < high) & (box[1] > low)).all() for low, high in self._boxes)
        if fits := bool(is_free and (box[0] > 0).all() and (box[1] < self._frame).all()):
            self._boxes.append(box)
            halo = 'font-size="10" stroke="#fff" stroke-width="3" paint-order="stroke"'
            self.parts.append(svg_text(at[0], at[1] + 3, text, "middle", f"{halo} {style}"))
        return fits

    def write_beside(self, text: str, at: np.ndarray, gap: float, style: str = "") -> None:
        reach = np.array([text_width(text, 10) / 2 + 2, 7]) + gap
        any(self.write(text, at + step, style) for step in _AROUND * reach)


def labels(
    edited: Edited,
    lines: list[np.ndarray],
    change: np.ndarray,
    junctions: Sequence[np.ndarray],
    frame: np.ndarray,
) -> list[str]:
    """Name the sites, the junctions or else the accesses, and the roads that change most."""
    page, model = _Page(frame), edited.model
    sites = [
        (laid.site.name or unnamed, _accesses(laid, lines, model)[0][0], colour)
        for own, unnamed, colour in (
            (edited.sites, "Site", HIGHLIGHT),
            (edited.earlier_sites, OTHER_SITE, EARLIER),
        )
        for laid in own
    ]
    for at in junctions:
        page.mark(dot(*at), at, 0)
    for _, at, colour in sites:
        page.mark(square(at[0], at[1], colour), at, 6)
    for name, at, _ in sites:
        page.write_beside(name, at, 8, _BOLD)
    for at in junctions:
        page.mark("", at, 1)
    for number, at in enumerate(junctions, 1):
        page.write_beside(str(number), at, 4, _BOLD)
    for laid in (each for each in edited.sites if len(each.junctions) > 1 and not junctions):
        for number, line in enumerate(_accesses(laid, lines, model), 1):
            page.write_beside(f"access {number}", line[-1], 5)
    _name_the_roads(page, model, lines, change)
    return page.parts


def _accesses(laid: LaidSite, lines: list[np.ndarray], model: Model) -> list[np.ndarray]:
    """Return each one's line, from the site to the road."""
    return [lines[link][:: 1 if way == OUT else -1] for link, way in access_links(model, laid)]


def _name_the_roads(page: _Page, model: Model, lines: list[np.ndarray], change: np.ndarray) -> None:
    names, types = model.links.columns["name"], model.links.columns["road_type"]
    size, named = np.abs(change), set[str]()
    for link in np.argsort(-size, kind="stable")[:_MOST_TRIED_ROADS].tolist():
        is_due = size[link] > 0.1 * size.max() and types[link] != ACCESS_TYPE
        if is_due and names[link] and names[link] not in named and len(named) < _MOST_ROADS:
            at = (lines[link][0] + lines[link][-1]) / 2 - (0, 11)
            amount = f" {figure(round(change[link]), signed=True)}" * bool(size[link] >= 1)
            named |= {names[link]} if page.write(f"{names[link]}{amount}", at) else set()
