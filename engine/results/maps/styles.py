"""How results are drawn: a band for each direction of a road, and shaded zones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import NamedTuple

import numpy as np

from ...formatting import figure, round_number
from ...geometry.shapes import POLYGON
from ...inputs.checked_model import CONNECTOR
from ...inputs.tables.table import Table
from . import qml

BAND_SCALE = "purc_band_scale"  # the project variable: vehicles for each millimetre of width
WIDTH_SAMPLE = "purc width "  # begins the description of a legend entry that depends on it
_WIDEST_BAND_MM, _THINNEST_MM = 2.8, 0.22
_LEAST_BACKDROP_MM = 0.05  # a thinner one would not be seen
_LABELLED_FROM_SCALE = 30_000
# After ColorBrewer's schemes for colour-blind readers: red-blue, purple-orange and yellow-red.
FALL_TO_RISE = ("#2166ac", "#4393c3", "#92c5de", "#f4a582", "#d6604d", "#b2182b")
LOSS_TO_GAIN = ("#b35806", "#f1a340", "#fee0b6", "#d8daeb", "#998ec3", "#542788")
LOW_TO_HIGH = ("#6b9ac4", "#fec44f", "#fd8d3c", "#e31a1c", "#67001f")
FAINT, MARK = "#cfcfcf", "#1a1a1a"
HIGHLIGHT = "#00e08c"  # no scale has a green
_IS_ROAD = "\"direction\" <> 'connector'"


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

    def holds(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return (values >= self.low) & (values < self.high)


def in_use(shades: Sequence[Shade], values: np.ndarray) -> list[Shade]:
    """A legend lists only what its map shows."""
    return [shade for shade in shades if shade.holds(np.asarray(values, float)).any()]


def per_millimetre(largest: float, widest_mm: float = _WIDEST_BAND_MM) -> float:
    """Return a band scale at which the largest value is bold, but does not swamp its neighbours."""
    return round_number(largest / widest_mm, (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))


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


def width_sample(description: str, band_scale: float) -> tuple[str, float]:
    """Return the label and the millimetres of a legend's sample. A scale of zero is none."""
    value, own_scale, unit = description[len(WIDTH_SAMPLE) :].split(" ", 2)
    scale = band_scale or float(own_scale)
    rounded = round_number(float(value) * scale / float(own_scale))
    return _width_label(rounded, unit), rounded / scale


def _rounded(field: str, is_signed: bool) -> str:
    """Return an expression for two significant digits, or three from a thousand on."""
    digits = f'to_int(floor(log10(abs("{field}"))))'
    places = f"(if({digits} >= 3, 2, 1) - {digits})"
    number = f'format_number(round("{field}" * 10 ^ {places}) / 10 ^ {places}, max({places}, 0))'
    return f"if(\"{field}\" > 0, '+', '') || {number}" if is_signed else number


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
    """If set, it equals ``per_mm``, and any band scale of the project takes its place."""
    marked_label: str = ""
    least_width: float = 0.0
    """Smaller values than this get no band."""
    blank_is_highest: bool = False
    backdrop_per_mm: float = 0.0
    """If set, the roads are as wide as their ``base_flow``, so that the busy ones can be found."""
    roads_label: str = "Roads"
    draws_roads: bool = True
    """If not, they lie in a layer below, which need not be painted again for each answer."""

    def magnified(self, factor: float) -> Bands:
        return replace(self, per_mm=self.per_mm / factor, shared_scale=self.shared_scale / factor)

    def millimetres(self, table: Table, band_scale: float) -> np.ndarray:
        """Return how wide each row is drawn, with backdrop and band as two columns."""
        per_mm = band_scale if self.shared_scale and band_scale else self.per_mm
        value = np.abs(np.nan_to_num(table.columns[self.width_field].astype(float)))
        least = self._least_shown
        band = np.maximum(value / per_mm, _THINNEST_MM) * (value > least) * bool(self.shades)
        behind = (
            table.columns["base_flow"] / self.backdrop_per_mm if self.backdrop_per_mm else 0 * band
        )
        return np.column_stack([behind, band])

    @property
    def _least_shown(self) -> float:
        is_diverging = self.width_field == self.colour_field and len(self.shades) == 6
        return max(self.least_width, self.shades[2].low if is_diverging else 0)

    def to_qml(self, table: Table) -> str:
        per_mm = repr(self.per_mm)
        if self.shared_scale:
            per_mm = f"coalesce(to_real(@{BAND_SCALE}), {per_mm})"
        width = f'max(abs("{self.width_field}") / {per_mm}, {_THINNEST_MM})'
        side = 1 if self.driving_side == "right" else -1
        bands = self._band_rules(table, width)
        rules = [*bands, *self._width_samples() * bool(bands)]
        if self.marked_label and np.any(table.columns["marked"] == 1):
            rules.append(self._marked_rule(bands, width if self.shades else "0.6"))
        rules += self._backdrop_rules(table)
        labels = qml.line_labels(
            _rounded(self.width_field, is_signed=len(self.shades) == 6),
            f'{_IS_ROAD} AND abs("{self.width_field}") > '
            f"{max(self._least_shown, self.per_mm / 40)!r}",
            f"{width} + 0.3",
            side == 1,
            _LABELLED_FROM_SCALE,
        )
        tip = (
            f"<b>[% {qml.NAME_AS_HTML} %]</b> "
            f'[% format_number("{self.width_field}", 2) %] {escape(qml.plain(self.unit))}'
        )
        return qml.document(rules, f'abs("{self.width_field}")', tip, labels * bool(self.shades))

    def _beside(self, width: str, casing: float = 0.0) -> dict[str, str]:
        """Return the expressions of a stroke of some width on the driving side."""
        side = 1 if self.driving_side == "right" else -1
        return {"outlineWidth": f"{width} + {casing}", "offset": f"{side} * ({width} / 2 + 0.06)"}

    def _band_rules(self, table: Table, width: str) -> list[qml.Rule]:
        is_shown = f'{_IS_ROAD} AND abs("{self.width_field}") > {self.least_width!r}'
        sizes, values = (
            table.columns[n].astype(float) for n in (self.width_field, self.colour_field)
        )
        is_road = table.columns["direction"] != CONNECTOR
        values = values[is_road & (np.abs(np.nan_to_num(sizes)) > self.least_width)]
        rules = []
        for shade in self.shades:
            condition, is_used = shade.condition(self.colour_field), shade.holds(values).any()
            if self.blank_is_highest and shade is self.shades[0]:
                condition += f' OR "{self.colour_field}" IS NULL'
                is_used |= np.isnan(values).any()
            stroke = qml.line(shade.colour, 1.2, self._beside(width))
            rules += [qml.Rule(shade.label, f"({condition}) AND {is_shown}", [stroke], 2)] * bool(
                is_used
            )
        return rules

    def _width_samples(self) -> list[qml.Rule]:
        return [
            qml.Rule(
                _width_label(n, self.unit),
                "FALSE",
                [qml.line("#777777", n / self.per_mm, capstyle="flat")],
                description=f"{WIDTH_SAMPLE}{n!r} {self.shared_scale!r} {self.unit}"
                * bool(self.shared_scale),
            )
            for n in (round_number(self.per_mm * mm) for mm in (1.5, 0.4))
        ]

    def _marked_rule(self, bands: Sequence[qml.Rule], width: str) -> qml.Rule:
        """Draw the link once more, cased and on top, so that no wide neighbour hides it."""
        cases = [
            f"WHEN {rule.condition} THEN '{rule.strokes[0].properties['line_color']}'"
            for rule in bands
        ]
        own = {"outlineColor": f"CASE {' '.join(cases)} ELSE '#ffffff' END"} if cases else {}
        strokes = [
            qml.line(HIGHLIGHT, 2.6, self._beside(width, 2.2)),
            qml.line(MARK, 1.4, self._beside(width, 0.8)),
            qml.line("#ffffff", 0.6, {**self._beside(width), **own}),
        ]
        return qml.Rule(self.marked_label, '"marked" = 1', strokes, 3)

    def _backdrop_rules(self, table: Table) -> list[qml.Rule]:
        rules, thin = (
            [],
            qml.line(FAINT if self.shades or self.backdrop_per_mm else "#a8a8a8", 0.16),
        )
        if not self.draws_roads:
            return [] if self.shades else [qml.Rule(self.roads_label, "FALSE", [thin], 0)]
        if self.backdrop_per_mm:
            shadow = qml.line(
                "#dcdcdc", 1.2, self._beside(f'"base_flow" / {self.backdrop_per_mm!r}')
            )
            is_seen = f'"base_flow" > {_LEAST_BACKDROP_MM * self.backdrop_per_mm!r} AND {_IS_ROAD}'
            rules += [qml.Rule("Flow in the base", is_seen, [shadow], 0)]
        rules += [qml.Rule(self.roads_label, _IS_ROAD, [thin], 0)]
        if np.any(table.columns["direction"] == CONNECTOR):
            dashes = qml.line("#d4d4d4", 0.1, line_style="dash")
            rules += [qml.Rule("Connectors", f"NOT ({_IS_ROAD})", [dashes], 0)]
        return rules


@dataclass(frozen=True)
class StyledTable:
    """A result table with its title and style. The table's name is its name in a GeoPackage."""

    table: Table
    title: str
    style: Bands | str = ""
    is_input: bool = False
    """A layer for the user to edit, which is never replaced once it is written."""
    is_draft: bool = False
    """First figures, which better ones will replace."""

    def qml(self) -> str:
        return self.style if isinstance(self.style, str) else self.style.to_qml(self.table)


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
    is_served = ' AND "cut_off" = 0' * ("cut_off" in zones.columns)
    values = zones.columns[field].astype(float)
    values = values[zones.columns["cut_off"] == 0] if is_served else values
    shades = in_use(shades, values)
    rules = [
        qml.Rule(
            s.label,
            s.condition(field) + is_served,
            [qml.fill(s.colour) if is_polygon else qml.dot(s.colour, 3, size)],
        )
        for s in shades
    ]
    if is_served and zones.columns["cut_off"].any():
        rules.append(
            qml.Rule(
                "Cut off", '"cut_off" = 1', [qml.fill(MARK) if is_polygon else qml.dot(MARK, 4)]
            )
        )
    if sum(shade.holds(values).sum() for shade in shades) < len(values):
        faint = qml.fill("#f4f4f4") if is_polygon else qml.dot("#f4f4f4", 0.8)
        rules.append(qml.Rule("Hardly any change" if shades else "No change", "ELSE", [faint], 0))
    return qml.document(rules, f'abs("{field}")')


def largest(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
