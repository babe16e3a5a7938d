"""How results are drawn: a band for each direction of a road, and shaded zones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...formatting import figure, round_number
from ...inputs.tables.shapes import POLYGON
from ...inputs.tables.table import Table
from . import qml

BAND_SCALE = "purc_band_scale"  # the project variable: vehicles for each millimetre of width
WIDTH_SAMPLE = "purc width "  # begins the description of a legend entry that depends on it
_WIDEST_BAND_MM = 3.2
# After ColorBrewer's schemes for colour-blind readers: red-blue, purple-orange and yellow-red.
FALL_TO_RISE = ("#2166ac", "#4393c3", "#92c5de", "#f4a582", "#d6604d", "#b2182b")
LOSS_TO_GAIN = ("#b35806", "#f1a340", "#fee0b6", "#d8daeb", "#998ec3", "#542788")
LOW_TO_HIGH = ("#6b9ac4", "#fec44f", "#fd8d3c", "#e31a1c", "#67001f")
FAINT, MARK = "#cfcfcf", "#1a1a1a"
_IS_ROAD = "\"direction\" <> 'connector'"
_NAME_AS_HTML = "replace(coalesce(\"name\", ''), array('&', '<'), array('&amp;', '&lt;'))"


class Shade(NamedTuple):
    """One class of a legend: from ``low``, up to but not including ``high``."""

    label: str
    low: float
    high: float
    colour: str

    def condition(self, field: str) -> str:
        bounds = [
            f'"{field}" {op} {value!r}'
            for op, value in ((">=", self.low), ("<", self.high))
            if math.isfinite(value)
        ]
        return " AND ".join(bounds)


def per_millimetre(largest: float) -> float:
    """Return a band scale at which the largest value is bold, but does not swamp its neighbours."""
    return round_number(largest / _WIDEST_BAND_MM, (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))


def diverging(largest: float, unit: str, colours: Sequence[str] = FALL_TO_RISE) -> list[Shade]:
    """Return three classes on each side of zero, the rises first. The smallest values get none."""
    high = round_number(largest / 5)
    middle, low = round_number(high / 5), round_number(high / 25)
    edges = [-math.inf, -high, -middle, -low, low, middle, high, math.inf]
    shades = []
    for start, end, colour in zip(edges[:3] + edges[4:7], edges[1:4] + edges[5:], colours):
        near, far = (figure(edge, signed=True) for edge in sorted((start, end), key=abs))
        span = (
            f"above {near}"
            if end == math.inf
            else f"below {near}"
            if start == -math.inf
            else f"{near} to {far}"
        )
        shades.append(Shade(f"{span} {unit}".replace(" %", "%").strip(), start, end, colour))
    return shades[::-1]


def rising(edges: Sequence[float], unit: str, factor: float = 1.0) -> list[Shade]:
    """Return five classes between four edges, the highest first."""
    texts = [figure(edge * factor) for edge in edges]
    labels = [
        f"below {texts[0]}",
        *(f"{a} to {b}" for a, b in zip(texts, texts[1:])),
        f"above {texts[-1]}",
    ]
    bounds = zip([-math.inf, *edges], [*edges, math.inf])
    return [
        Shade(label + unit, *span, colour)
        for label, span, colour in zip(labels, bounds, LOW_TO_HIGH)
    ][::-1]


def _width_label(value: float, unit: str) -> str:
    return f"Width of {figure(value)} {unit}"


def width_label_at(description: str, band_scale: float) -> str:
    """Return what a sample width of a legend stands for at a band scale. Zero means none is set."""
    value, own_scale, unit = description[len(WIDTH_SAMPLE) :].split(" ", 2)
    return _width_label(float(value) * (band_scale / float(own_scale) or 1), unit)


@dataclass(frozen=True)
class Bands:
    """Width shows one field and colour another, over the faint network."""

    width_field: str
    colour_field: str
    shades: Sequence[Shade]
    per_mm: float
    unit: str
    driving_side: str
    shared_scale: float = 0.0
    """If set, widths follow the project's band scale, and ``per_mm`` holds at this one."""
    marked_label: str = ""
    least_width: float = 0.0
    """Smaller values than this get no band."""
    blank_is_highest: bool = False

    def to_qml(self) -> str:
        per_mm = repr(self.per_mm)
        if self.shared_scale:
            per_mm = (
                f"({self.per_mm / self.shared_scale!r} * coalesce(to_real(@{BAND_SCALE}), "
                f"{self.shared_scale!r}))"
            )
        width = f'max(abs("{self.width_field}") / {per_mm}, 0.22)'
        side = 1 if self.driving_side == "right" else -1
        band = {"outlineWidth": width, "offset": f"{side} * ({width} / 2 + 0.06)"}
        is_shown = f'{_IS_ROAD} AND abs("{self.width_field}") > {self.least_width!r}'
        rules = [
            qml.Rule(
                shade.label,
                f"{is_shown} AND {shade.condition(self.colour_field)}",
                [qml.line(shade.colour, 1.2, band)],
                2,
            )
            for shade in self.shades
        ]
        if self.blank_is_highest:
            blank = f'{is_shown} AND "{self.colour_field}" IS NULL'
            rules[0] = rules[0]._replace(condition=f"({rules[0].condition}) OR ({blank})")
        samples = (round_number(self.per_mm * mm) for mm in (1.5, 0.4)) if self.shades else ()
        rules += [
            qml.Rule(
                _width_label(n, self.unit),
                "FALSE",
                [qml.line("#777777", n / self.per_mm, capstyle="flat")],
                description=f"{WIDTH_SAMPLE}{n!r} {self.shared_scale!r} {self.unit}"
                * bool(self.shared_scale),
            )
            for n in samples
        ]
        if self.marked_label:
            inner = width if self.shades else "0.6"
            halo = {"outlineWidth": f"{inner} + 1", "offset": f"{side} * ({inner} / 2 + 0.06)"}
            rules.append(
                qml.Rule(self.marked_label, '"marked" = 1', [qml.line(MARK, 1.6, halo)], 1)
            )
        rules.append(
            qml.Rule("Roads", _IS_ROAD, [qml.line(FAINT if self.shades else "#a8a8a8", 0.16)], 0)
        )
        tip = (
            f"<b>[% {_NAME_AS_HTML} %]</b> {self.width_field}: "
            f'[% format_number("{self.width_field}", 2) %]'
        )
        return qml.document(rules, f'abs("{self.width_field}")', tip)


@dataclass(frozen=True)
class StyledTable:
    """A result table with its title and style. The table's name is its name in a GeoPackage."""

    table: Table
    title: str
    style: Bands | str = ""
    is_input: bool = False
    """A layer for the user to edit, which is never replaced once it is written."""

    def qml(self) -> str:
        return self.style if isinstance(self.style, str) else self.style.to_qml()


def numbered(groups: Sequence[Sequence[StyledTable]]) -> list[StyledTable]:
    """List groups of like outputs. If there are several, their tables are numbered from 1."""
    return [
        replace(
            output,
            table=replace(output.table, name=output.table.name + f"_{number}" * (len(groups) > 1)),
        )
        for number, group in enumerate(groups, 1)
        for output in group
    ]


def zone_style(zones: Table, field: str, shades: Sequence[Shade], largest: float) -> str:
    """Polygons are shaded. Points are also sized, by area."""
    is_polygon = zones.shapes is not None and zones.shapes.kind == POLYGON
    size = {"size": f'1.2 + 6 * sqrt(abs("{field}") / {largest or 1.0!r})'}
    rules = [
        qml.Rule(
            s.label,
            s.condition(field),
            [qml.fill(s.colour) if is_polygon else qml.dot(s.colour, 3, size)],
        )
        for s in shades
    ]
    rules.append(
        qml.Rule(
            "Hardly any change",
            "ELSE",
            [qml.fill("#f4f4f4") if is_polygon else qml.dot("#f4f4f4", 0.8)],
            0,
        )
    )
    return qml.document(rules, f'abs("{field}")')


def largest(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
