"""Processing's own form for an algorithm, in the analyst's words and filled in from the project.

Only the widgets are changed, so scripts, models and the history keep their codes and defaults.
"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProject
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QComboBox, QLineEdit, QWidget
from qgis.PyQt.sip import cast

from ...engine.operations import parameters as kinds
from ...engine.operations.declaration import Operation
from ..choice_words import words_for
from ..common import tr
from ..layers.run_group import own_layers
from ..session.project_state import stored_state
from ..widgets.small_widgets import keep_from_the_wheel
from ..widgets.source_guess import obvious_layer, offered_layers


def form_of(algorithm: QgsProcessingAlgorithm, operation: Operation, parent: QWidget) -> QWidget:
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    form, project = AlgorithmDialog(algorithm, parent=parent), QgsProject.instance()
    fields, context = form.mainWidget().wrappers, QgsProcessingContext()
    context.setProject(project)
    for box in layer_boxes(form):
        box.setExceptedLayerList(own_layers(project))
    for parameter in operation.shown_parameters:
        field = fields[parameter.name.upper()]
        if isinstance(parameter, kinds.Choice):
            _put_in_words(field.wrappedWidget(), parameter.name)
        if parameter.help == kinds.Links.help and isinstance(field.wrappedWidget(), QLineEdit):
            field.wrappedWidget().setPlaceholderText(
                tr("The link_id of the flows, as in 17:AB, 18:BA")
            )
        if parameter.is_required:
            field.wrappedLabel().setText(field.parameterDefinition().description())  # not optional
        if parameter.is_required or (parameter.name == "zones" and "DEMAND" in fields):
            for box in layer_boxes(field.wrappedWidget()):
                _preselect(field, box, parameter.name, context)
        if parameter.name == kinds.RESULT.name and (path := _current_run(project)):
            field.setParameterValue(path, context)
    keep_from_the_wheel(form.mainWidget())
    return form


def layer_boxes(widget: QWidget) -> list[QgsMapLayerComboBox]:
    """PyQt sees those that C++ made as plain combo boxes."""
    boxes = widget.findChildren(QComboBox)
    return [cast(b, QgsMapLayerComboBox) for b in boxes if b.inherits("QgsMapLayerComboBox")]


def _put_in_words(box: QComboBox, name: str) -> None:
    words = words_for(name)
    for index in range(box.count()):
        box.setItemText(index, words.get(box.itemData(index), box.itemText(index)))


def _preselect(field: Any, box: QgsMapLayerComboBox, role: str, context: Any) -> None:
    """QGIS would take the active layer or the first, whatever it holds."""
    if layer := obvious_layer(role, offered_layers(box)):
        field.setParameterValue(layer.id(), context)
    else:
        box.setCurrentIndex(0 if box.allowEmptyLayer() else -1)


def _current_run(project: QgsProject) -> str:
    state = stored_state(project)
    return next((str(run.path) for run in state.runs if run.id == state.active_id), "")
