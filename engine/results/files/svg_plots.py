"""Plots as SVG, for the reports and the panel."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from unicodedata import east_asian_width

import numpy as np

from ...formatting import figure, round_number


def svg_document(width: int, height: int, description: str, parts: list[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" '
        'font-size="11" '
        f'font-family="sans-serif"><title>{description}</title><rect width="{width}" '
        f'height="{height}" fill="#fff"/>'
        f"{''.join(parts)}</svg>"
    )


def svg_text(
    x: float, y: float, text: str, anchor: str = "start", more: str = "", colour: str = "#222"
) -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}" '
        f"{more}>{escape(text)}</text>"
    )


def text_width(text: str, size: float = 11) -> float:
    """A little more than the text takes in any usual sans-serif font, DejaVu's being the widest."""

    def ems(letter: str) -> float:
        if letter in " .,:;'’!|()/-fijlrtI":
            return 0.38
        if letter in "mwMW%@…→" or east_asian_width(letter) in "WF":
            return 1.02
        return 0.77 if letter.isupper() else 0.64

    return size * sum(map(ems, text))


def svg_path(lines: list[np.ndarray], colour: str, width: float) -> str:
    data = "".join(
        "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in line.tolist()) for line in lines if len(line)
    )
    return (
        f'<path d="{data}" fill="none" stroke="{colour}" stroke-width="{width:.2f}" '
        'stroke-linecap="round" stroke-linejoin="round"/>'
    )


BLUE, ORANGE = "#2166ac", "#d95f02"
_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _MARGIN = 350, 260, 72, 36, 14
_KEY_ROW, _KEY_SYMBOL = 16, 18


class Plot:
    """Axes that hold the given values and zero. ``dots`` are the pixels of the points."""

    def __init__(self, x: np.ndarray, y: np.ndarray, across: str, up: str) -> None:
        self._ranges = [_with_margin(values) for values in (x, y)]
        self._title, self.dots = f"{up} against {across}", np.zeros((0, 2))
        self._keys: list[tuple[str, str, bool]] = []  # label, colour, and whether it is a dot
        self._parts = [
            svg_text((_LEFT + _WIDTH) / 2, _HEIGHT - 5, across, "middle"),
            svg_text(-(_HEIGHT - _BOTTOM) / 2, 12, up, "middle", 'transform="rotate(-90)"'),
        ]
        wide, high = self._ranges
        for tick in _ticks(wide):
            line = self._place(np.full(2, tick), high)
            self._grid(
                line, tick, svg_text(line[0, 0], _HEIGHT - _BOTTOM + 14, figure(tick), "middle")
            )
        for tick in _ticks(high):
            line = self._place(wide, np.full(2, tick))
            self._grid(line, tick, svg_text(_LEFT - 5, line[0, 1] + 4, figure(tick), "end"))

    def line(
        self, x: np.ndarray, y: np.ndarray, colour: str = BLUE, label: str = "", width: float = 1.8
    ) -> Plot:
        self._parts.append(svg_path([self._place(x, y)], colour, width))
        self._keys += [(label, colour, False)] * bool(label)
        return self

    def points(
        self,
        x: np.ndarray,
        y: np.ndarray,
        is_flagged: np.ndarray | bool = False,
        labels: Sequence[str] = (),
    ) -> Plot:
        """``labels`` name the plain points and the flagged ones in the key."""
        self._keys[:0] = [(label, colour, True) for label, colour in zip(labels, (BLUE, ORANGE))]
        self.dots = self._place(x, y)
        drawn = np.column_stack([(2 * self.dots).round() / 2, np.broadcast_to(is_flagged, len(x))])
        self._parts += [
            f'<circle cx="{a}" cy="{b}" r="2" fill="{ORANGE if flag else BLUE}" '
            'fill-opacity="0.7"/>'
            for a, b, flag in np.unique(drawn, axis=0).tolist()
        ]
        return self

    def svg(self) -> str:
        """The key lies under the axes, where it hides nothing."""
        key, x, height = [], float(_WIDTH), _HEIGHT
        for label, colour, is_dot in self._keys:
            width = _KEY_SYMBOL + text_width(label)
            if x + width > _WIDTH:
                x, height = 6, height + _KEY_ROW
            ends = np.array([[x + 7, x + 7.1] if is_dot else [x, x + 14], [height - 9] * 2]).T
            key += [
                svg_path([ends], colour, 6 if is_dot else 1.8),
                svg_text(x + _KEY_SYMBOL, height - 5, label),
            ]
            x += width + 4
        return svg_document(_WIDTH, height, escape(self._title), self._parts + key)

    def _grid(self, line: np.ndarray, tick: float, label: str) -> None:
        self._parts += [svg_path([line], "#e4e4e4" if tick else "#aaa", 0.8), label]

    def _place(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        across, up = (
            (axis - low) / (high - low) for axis, (low, high) in zip((x, y), self._ranges)
        )
        width, height = _WIDTH - _LEFT - _MARGIN, _HEIGHT - _BOTTOM - _MARGIN
        return np.column_stack([_LEFT + across * width, _HEIGHT - _BOTTOM - up * height])


def _with_margin(values: np.ndarray) -> np.ndarray:
    values = np.append(values, 0.0)
    span = max(float(np.ptp(values)), 1e-9)
    return np.array([values.min() - 0.06 * span, values.max() + 0.06 * span])


def _ticks(ends: np.ndarray) -> np.ndarray:
    step = round_number(np.ptp(ends) / 5)
    return step * np.arange(np.ceil(ends[0] / step), np.floor(ends[1] / step) + 1)


def scatter(
    x: np.ndarray,
    y: np.ndarray,
    across: str,
    up: str,
    is_flagged: np.ndarray | bool = False,
    keys: tuple[str, str, str] | None = None,
) -> Plot:
    """Plot two measures of the same things, with the line on which they agree.

    ``keys`` name the plain points, the flagged ones and the line.
    """
    both = np.append(x, y)
    ends = np.array([min(both.min(), 0), max(both.max(), 0)])
    plot = Plot(both, both, across, up).line(ends, ends, "#555", keys[2] if keys else "", 0.8)
    return plot.points(x, y, is_flagged, keys[:2] if keys else ())
