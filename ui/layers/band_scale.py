"""The project's band scale, and the legends that state it."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import (
    QgsExpressionContextUtils,
    QgsMapLayer,
    QgsProject,
    QgsRuleBasedRenderer,
    QgsVectorLayer,
)

from ...engine.results.maps.styles import BAND_SCALE, WIDTH_SAMPLE, width_sample


def band_scale_of(project: QgsProject) -> float:
    try:
        return max(float(QgsExpressionContextUtils.projectScope(project).variable(BAND_SCALE)), 0.0)
    except (TypeError, ValueError):
        return 0.0


def share_band_scale(project: QgsProject, scale: float) -> None:
    """Draw the flows of all runs at one scale, or with zero, each at its own."""
    if scale:
        QgsExpressionContextUtils.setProjectVariable(project, BAND_SCALE, scale)
    else:
        QgsExpressionContextUtils.removeProjectVariable(project, BAND_SCALE)


def update_legends(project: QgsProject, layers: Iterable[QgsMapLayer]) -> None:
    """Bands follow the variable by themselves, but the text of a legend does not."""
    scale = band_scale_of(project)
    for layer in layers:
        renderer = layer.renderer() if isinstance(layer, QgsVectorLayer) else None
        for rule in (
            renderer.rootRule().children() if isinstance(renderer, QgsRuleBasedRenderer) else ()
        ):
            if rule.description().startswith(WIDTH_SAMPLE):
                label, width = width_sample(rule.description(), scale)
                if (label, width) != (rule.label(), rule.symbol().width()):
                    rule.setLabel(label)
                    rule.symbol().setWidth(width)
                    layer.legend().itemsChanged.emit()
                    layer.triggerRepaint()
