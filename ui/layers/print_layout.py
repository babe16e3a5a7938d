"""A print layout of the map on screen."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from itertools import count
from typing import Any

from qgis.core import (
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendStyle,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsUnitTypes,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtWidgets import QApplication

from ...engine.formatting import round_number
from ...engine.inputs.tables.numbers import KM
from ...engine.results.maps.qml import plain
from ..common import tr
from .attachments import LIVE
from .run_group import ROLE, VEIL

_PAGE, _MARGIN, _SIDE = (297, 210), 10, 66  # mm
_LINE, _LETTERS_A_LINE = 3.7, 38  # of the side column


def make_layout(
    project: QgsProject,
    canvas: QgsMapCanvas,
    title: str,
    subtitle: str,
    figures: Sequence[str],
    in_miles: bool,
) -> QgsPrintLayout:
    """The layout gets copies of the answers, so that the next question does not change it."""
    layout, manager = QgsPrintLayout(project), project.layoutManager()
    layout.initializeDefaults()
    names = (title + f" {n}" * (n > 1) for n in count(1))
    layout.setName(next(name for name in names if manager.layoutByName(name) is None))
    layers = [_lasting(project, layer) for layer in canvas.layers()]
    (width, height), left = _PAGE, _PAGE[0] - _MARGIN - _SIDE

    view = _placed(
        layout, QgsLayoutItemMap(layout), _MARGIN, 28, left - _MARGIN - 4, height - 28 - _MARGIN
    )
    view.setCrs(canvas.mapSettings().destinationCrs())
    size = view.sizeWithUnits()
    view.setExtent(canvas.extent())  # zooming needs an extent to start from, but this resizes
    view.attemptResize(size)
    view.zoomToExtent(_drawn_part(canvas))
    view.setLayers(layers)
    view.setKeepLayerSet(True)
    view.setFrameEnabled(True)
    view.setFrameStrokeWidth(QgsLayoutMeasurement(0.15))
    _label(layout, title, 16, (_MARGIN, _MARGIN, width - 2 * _MARGIN, 9), is_bold=True)
    _label(layout, subtitle, 9, (_MARGIN, 19, width - 2 * _MARGIN, 9))
    lines = sum(len(textwrap.wrap(line, _LETTERS_A_LINE)) or 1 for line in figures)
    _label(layout, "\n".join(figures), 8.5, (left, 28, _SIDE, _LINE * lines + 2))
    explained = [n for n in layers if n.customProperty(ROLE) not in (None, VEIL)]
    _legend(layout, view, explained, left, 30 + _LINE * lines)
    _scale_bar(layout, view, in_miles)
    manager.addLayout(layout)
    return layout


def _drawn_part(canvas: QgsMapCanvas) -> QgsRectangle:
    """Leave out the empty sides of a canvas that is wider or higher than the results."""
    drawn, settings = QgsRectangle(), canvas.mapSettings()
    for layer in canvas.layers():
        if layer.customProperty(ROLE) not in (None, VEIL):
            drawn.combineExtentWith(settings.layerExtentToOutputExtent(layer, layer.extent()))
    drawn.scale(1.04)
    seen = canvas.extent().intersect(drawn)
    return canvas.extent() if seen.isEmpty() else seen


def _lasting(project: QgsProject, layer: QgsMapLayer) -> QgsMapLayer:
    return project.addMapLayer(layer.clone(), False) if layer.customProperty(LIVE) else layer


def _placed(
    layout: QgsPrintLayout, item: Any, x: float, y: float, width: float, height: float
) -> Any:
    layout.addLayoutItem(item)
    item.attemptMove(QgsLayoutPoint(x, y))
    item.attemptResize(QgsLayoutSize(width, height))
    return item


def _font(points: float, is_bold: bool = False) -> QFont:
    font = QFont(QApplication.font().family())
    font.setPointSizeF(points)
    font.setBold(is_bold)
    return font


def _label(
    layout: QgsPrintLayout, text: str, points: float, box: tuple[float, ...], is_bold: bool = False
) -> None:
    label = _placed(layout, QgsLayoutItemLabel(layout), *box)
    label.setText(plain(text))
    label.setFont(_font(points, is_bold))
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)


def _legend(
    layout: QgsPrintLayout,
    view: QgsLayoutItemMap,
    layers: list[QgsMapLayer],
    left: float,
    top: float,
) -> None:
    legend = _placed(layout, QgsLayoutItemLegend(layout), left - 2, top, _SIDE, 90)
    legend.setLinkedMap(view)
    legend.setAutoUpdateModel(False)
    legend.setBackgroundEnabled(False)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in layers:
        name = re.split("[:(]| with ", layer.name())[0].strip()
        root.addLayer(layer).setCustomProperty("legend/title-label", name)
    for style, is_bold in (
        (QgsLegendStyle.Style.Subgroup, True),
        (QgsLegendStyle.Style.SymbolLabel, False),
    ):
        legend.setStyleFont(style, _font(8.5, is_bold))
    legend.setSymbolHeight(3)


def _scale_bar(layout: QgsPrintLayout, view: QgsLayoutItemMap, in_miles: bool) -> None:
    bar, units = QgsLayoutItemScaleBar(layout), QgsUnitTypes.DistanceUnit
    layout.addLayoutItem(bar)
    bar.setLinkedMap(view)
    bar.setStyle("Line Ticks Up")
    bar.setUnits(units.DistanceMiles if in_miles else units.DistanceKilometers)
    bar.setUnitLabel(tr("miles") if in_miles else "km")
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setUnitsPerSegment(round_number(view.scale() * 15e-6 / (KM["mi"] if in_miles else 1)))
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    bar.setFont(_font(8))
    bar.setBackgroundEnabled(True)
    bar.resizeToMinimumWidth()
    bar.attemptMove(QgsLayoutPoint(_MARGIN + 2, _PAGE[1] - _MARGIN - 14))
