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

from ...engine.results.maps.styles import BAND_SCALE, WIDTH_SAMPLE, width_label_at


def band_scale_of(project: QgsProject) -> float:
    try:
        return max(float(QgsExpressionContextUtils.projectScope(project).variable(BAND_SCALE)), 0.0)
    except (TypeError, ValueError):
        return 0.0


def suggest_band_scale(project: QgsProject, scale: float) -> None:
    """One scale serves all runs, unless it would make a new one's bands absurd."""
    if not 0.2 <= band_scale_of(project) / scale <= 5:
        QgsExpressionContextUtils.setProjectVariable(project, BAND_SCALE, scale)


def update_legends(project: QgsProject, layers: Iterable[QgsMapLayer]) -> None:
    """Bands follow the variable by themselves, but the text of a legend does not."""
    scale = band_scale_of(project)
    for layer in layers:
        renderer = layer.renderer() if isinstance(layer, QgsVectorLayer) else None
        for rule in (
            renderer.rootRule().children() if isinstance(renderer, QgsRuleBasedRenderer) else ()
        ):
            if rule.description().startswith(WIDTH_SAMPLE):
                label = width_label_at(rule.description(), scale)
                if label != rule.label():
                    rule.setLabel(label)
                    layer.legend().itemsChanged.emit()
                    layer.triggerRepaint()
