"""Choose a layer of the project, or a file."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFileDialog, QToolButton, QWidget

from ..common import tr
from ..layers.run_group import own_layers
from ..session.inputs import ChosenSource
from .small_widgets import combo, row
from .source_guess import obvious_layer, offered_layers


class SourcePicker(QWidget):
    changed = pyqtSignal()
    replaced = pyqtSignal()

    def __init__(
        self,
        name: str,
        layers: Any,
        files: str,
        nothing: str,
        with_selection: bool = True,
        tip: str = "",
    ) -> None:
        super().__init__()
        self._name, self._tip, self._files, self._last = name, tip or name, files, ChosenSource()
        self.layers = QgsMapLayerComboBox()
        self.layers.setFilters(layers)
        self.layers.setAllowEmptyLayer(True, nothing)
        self.layers.setSizeAdjustPolicy(combo().sizeAdjustPolicy())
        self.layers.setAccessibleName(name)
        self.layers.setCurrentIndex(0)
        self.layers.activated.connect(self._on_choice)
        self.layers.setToolTip(f"<p>{escape(self._tip)}</p>")
        QgsProject.instance().layersAdded.connect(self._leave_out_own_layers)
        self.browse_button = QToolButton(
            text=tr("File…"), toolTip=tr("Choose a file instead of a layer")
        )
        self.browse_button.clicked.connect(self._browse)
        self.selected_only = QCheckBox(tr("Selected only"))
        self.selected_only.setToolTip(tr("Use only the features that are selected in the layer"))
        self.selected_only.toggled.connect(self.changed)
        self.setLayout(row(self.layers, self.browse_button, self.selected_only))
        self.layout().setStretch(0, 1)
        self.selected_only.setVisible(with_selection)

    def source(self) -> ChosenSource:
        layer = self.layers.currentLayer()
        if layer is None:
            is_file = self.layers.currentText() in self.layers.additionalItems()
            return ChosenSource(path=self._last.path if is_file else "")
        ids = tuple(sorted(layer.selectedFeatureIds())) if self.selected_only.isChecked() else None
        return ChosenSource(layer.id(), feature_ids=ids)

    def set_source(self, source: ChosenSource) -> None:
        project = QgsProject.instance()
        self._leave_out_own_layers()
        self.layers.setAdditionalItems([_short(source.path)] if source.path else [])
        if source.layer(project):
            self.layers.setLayer(source.layer(project))
        else:
            self.layers.setCurrentIndex(self.layers.count() - 1 if source.path else 0)
        self.selected_only.setChecked(source.feature_ids is not None)
        self.layers.setToolTip(f"<p>{escape(source.path or self._tip)}</p>")
        self._last = source

    def offered_layers(self) -> list[Any]:
        return offered_layers(self.layers)

    def suggest(self, role: str) -> None:
        layer = obvious_layer(role, self.offered_layers())
        self.set_source(ChosenSource(layer.id() if layer else ""))

    def choose(self, source: ChosenSource) -> None:
        """Choose as the user would."""
        last = self._last
        self.set_source(source)
        if (last.layer_id, last.path) != (source.layer_id, source.path):
            self.replaced.emit()
        self.changed.emit()

    def _leave_out_own_layers(self, *_: object) -> None:
        self.layers.setExceptedLayerList(own_layers(QgsProject.instance()))

    def _on_choice(self, _: int) -> None:
        self.choose(self.source())

    def _browse(self) -> None:
        kinds = f"{self._files};;{tr('All files')} (*)"
        path, _ = QFileDialog.getOpenFileName(
            self, self._name, QgsProject.instance().homePath(), kinds
        )
        if path:
            self.choose(ChosenSource(path=path))


def _short(path: str) -> str:
    """A list would cut a whole path off before the file's name."""
    return str(Path(*Path(path).parts[-2:]))
