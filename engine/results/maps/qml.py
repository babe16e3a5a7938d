"""The pieces of a QGIS style file. Written as text, so that results are styled without QGIS too."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

NAME_AS_HTML = "replace(coalesce(\"name\", ''), array('&', '<'), array('&amp;', '&lt;'))"


class Stroke(NamedTuple):
    """One layer of a symbol. ``expressions`` override its properties feature by feature."""

    kind: str
    properties: Mapping[str, object]
    expressions: Mapping[str, str]


class Rule(NamedTuple):
    label: str
    condition: str
    strokes: Sequence[Stroke]
    level: int = 1  # lower levels are drawn first, for all features. Each further stroke adds one
    description: str = ""


def rgba(colour: str, opacity: float = 1.0) -> str:
    return ",".join(str(n) for n in (*bytes.fromhex(colour[1:]), round(255 * opacity)))


def line(
    colour: str, width: float, expressions: Mapping[str, str] | None = None, **more: object
) -> Stroke:
    properties = {
        "line_color": rgba(colour),
        "line_width": width,
        "capstyle": "round",
        "joinstyle": "round",
    }
    units = {"line_width_unit": "MM", "offset_unit": "MM"}
    return Stroke("SimpleLine", {**properties, **units, **more}, expressions or {})


def fill(colour: str, opacity: float = 1.0, outline: str = "#ffffff") -> Stroke:
    properties = {
        "color": rgba(colour, opacity),
        "outline_color": rgba(outline),
        "outline_width": 0.3,
    }
    return Stroke("SimpleFill", properties, {})


def dot(
    colour: str, size: float, expressions: Mapping[str, str] | None = None, **more: object
) -> Stroke:
    properties = {
        "name": "circle",
        "color": rgba(colour),
        "size": size,
        "outline_color": rgba("#444444"),
    }
    return Stroke("SimpleMarker", {**properties, "outline_width": 0.15, **more}, expressions or {})


def _tag(name: str, attributes: Mapping[str, object], *children: str) -> str:
    pairs = "".join(f' {key}="{escape(str(value))}"' for key, value in attributes.items())
    return f"<{name}{pairs}>{''.join(children)}</{name}>"


def _option(name: str, value: object) -> str:
    attributes = {"name": name} if name else {}
    if isinstance(value, Mapping):
        return _tag(
            "Option", {**attributes, "type": "Map"}, *(_option(*item) for item in value.items())
        )
    return _tag("Option", {**attributes, "type": "QString", "value": value})


def _symbol(name: int, rule: Rule) -> str:
    layers = []
    for level, stroke in enumerate(rule.strokes, rule.level):
        overrides = {
            key: {"active": "true", "expression": text, "type": 3}
            for key, text in stroke.expressions.items()
        }
        defined = _option("", {"name": "", "properties": overrides, "type": "collection"})
        attributes = {"class": stroke.kind, "enabled": 1, "pass": level}
        layers.append(
            _tag(
                "layer",
                attributes,
                _option("", stroke.properties),
                _tag("data_defined_properties", {}, defined),
            )
        )
    kind = {"SimpleLine": "line", "SimpleFill": "fill", "SimpleMarker": "marker"}[
        rule.strokes[0].kind
    ]
    return _tag("symbol", {"name": name, "type": kind, "alpha": 1, "clip_to_extent": 1}, *layers)


def _text_style(expression: str, **font: float) -> str:
    halo = {"bufferDraw": 1, "bufferSize": 0.7, "bufferColor": rgba("#ffffff"), "bufferOpacity": 1}
    style = {"fieldName": expression, "isExpression": 1, "textColor": rgba("#222222")}
    return _tag("text-style", {**style, "textOpacity": 1, **font}, _tag("text-buffer", halo))


def labels_around(field: str, millimetres: float) -> str:
    """Return bold labels around points, so far from their middles."""
    settings = (
        _text_style(f'"{field}"', fontSize=8.5, fontWeight=75),
        _tag("placement", {"placement": 0, "dist": millimetres, "distUnits": "MM", "priority": 10}),
        _tag("rendering", {"drawLabels": 1}),
    )
    return _tag("labeling", {"type": "simple"}, _tag("settings", {}, *settings))


def line_labels(
    text: str, is_shown: str, distance: str, is_right: bool, smallest_scale: int
) -> str:
    """Return labels beside lines, each with an arrow. The three texts are expressions."""
    arrows = {"addDirectionSymbol": 1, "leftDirectionSymbol": "◄ ", "rightDirectionSymbol": " ►"}
    beside = {
        "placement": 2,
        "placementFlags": 4 if is_right else 2,
        "distUnits": "MM",
        "layerType": "LineGeometry",
    }
    shown = {"drawLabels": 1, "scaleVisibility": 1, "scaleMin": 1, "scaleMax": smallest_scale}
    apart = {"LabelDistance": {"active": "true", "expression": distance, "type": 3}}
    settings = (
        _text_style(f"if({is_shown}, {text}, NULL)", fontSize=7.5),
        _tag("text-format", arrows),
        _tag("placement", beside),
        _tag("rendering", {**shown, "minFeatureSize": 13, "obstacle": 0}),
        _tag(
            "dd_properties",
            {},
            _option("", {"name": "", "properties": apart, "type": "collection"}),
        ),
    )
    return _tag("labeling", {"type": "simple"}, _tag("settings", {}, *settings))


def point_labels(text: str, colour: str, smallest_scale: int) -> str:
    """Return labels that lie on their points. The text and the colour are expressions."""
    inked = {"Color": {"active": "true", "expression": colour, "type": 3}}
    style = {"fieldName": text, "isExpression": 1, "fontSize": 7, "fontWeight": 75}
    shown = {"drawLabels": 1, "scaleVisibility": 1, "scaleMin": 1, "scaleMax": smallest_scale}
    settings = (
        _tag("text-style", {**style, "textColor": rgba("#222222"), "textOpacity": 1}),
        _tag("placement", {"placement": 1, "quadOffset": 4, "layerType": "PointGeometry"}),
        _tag("rendering", {**shown, "obstacle": 0}),
        _tag(
            "dd_properties",
            {},
            _option("", {"name": "", "properties": inked, "type": "collection"}),
        ),
    )
    return _tag("labeling", {"type": "simple"}, _tag("settings", {}, *settings))


def document(rules: Sequence[Rule], order_by: str = "", tip: str = "", labels: str = "") -> str:
    """Return a rule-based style. Features with a larger ``order_by`` are drawn on top."""
    listed = (
        _tag(
            "rule",
            {
                "key": f"rule{n}",
                "symbol": n,
                "label": plain(rule.label),
                "filter": rule.condition,
                "description": rule.description,
            },
        )
        for n, rule in enumerate(rules)
    )
    order = _tag(
        "orderby", {}, _tag("orderByClause", {"asc": 1, "nullsFirst": 1}, escape(order_by))
    )
    renderer = _tag(
        "renderer-v2",
        {"type": "RuleRenderer", "enableorderby": int(bool(order_by))},
        _tag("rules", {"key": "rules"}, *listed),
        _tag("symbols", {}, *(_symbol(n, rule) for n, rule in enumerate(rules))),
        order if order_by else "",
    )
    return _style(renderer, labels, tip)


def all_around(stroke: Stroke) -> str:
    """Return a style that fills the whole map outside a layer's polygons."""
    symbols = _tag("symbols", {}, _symbol(0, Rule("", "", [stroke])))
    inner = _tag("renderer-v2", {"type": "singleSymbol"}, symbols)
    return _style(_tag("renderer-v2", {"type": "invertedPolygonRenderer"}, inner))


def _style(renderer: str, labels: str = "", tip: str = "") -> str:
    root = {"version": "3.22.0", "styleCategories": "Symbology|MapTips|Labeling"}
    return _tag(
        "qgis",
        {**root, "labelsEnabled": int(bool(labels))},
        renderer,
        labels,
        _tag("mapTip", {}, escape(tip)),
    )


def plain(text: str) -> str:
    """A print layout's legend would run ``[% … %]`` in a name as an expression."""
    return text.replace("[%", "[ %")
