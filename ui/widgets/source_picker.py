"""Choose a layer of the project, or a file."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFileDialog, QToolButton, QWidget

from ..common import tr
from ..layers.run_group import RUN
from ..session.inputs import ChosenSource
from .small_widgets import combo, row


class SourcePicker(QWidget):
    changed = pyqtSignal()
    replaced = pyqtSignal()

    def __init__(
        self, name: str, layers: Any, files: str, nothing: str, with_selection: bool = True
    ) -> None:
        super().__init__()
        self._name, self._files, self._last = name, files, ChosenSource()
        self.layers = QgsMapLayerComboBox()
        self.layers.setFilters(layers)
        self.layers.setAllowEmptyLayer(True, nothing)
        self.layers.setSizeAdjustPolicy(combo().sizeAdjustPolicy())
        self.layers.setAccessibleName(name)
        self.layers.setCurrentIndex(0)
        self.layers.activated.connect(self._on_choice)
        browse = QToolButton(
            text="…", toolTip=tr("Choose a file instead"), accessibleName=tr("Browse")
        )
        browse.clicked.connect(self._browse)
        self.selected_only = QCheckBox(tr("Selected only"))
        self.selected_only.toggled.connect(self.changed)
        self.setLayout(row(self.layers, browse, self.selected_only))
        self.layout().setStretch(0, 1)
        self.selected_only.setVisible(with_selection)

    def source(self) -> ChosenSource:
        layer = self.layers.currentLayer()
        if layer is None:
            text = self.layers.currentText()
            return ChosenSource(path=text if text in self.layers.additionalItems() else "")
        ids = tuple(sorted(layer.selectedFeatureIds())) if self.selected_only.isChecked() else None
        return ChosenSource(layer.id(), feature_ids=ids)

    def set_source(self, source: ChosenSource) -> None:
        project = QgsProject.instance()
        self.layers.setExceptedLayerList(
            [layer for layer in project.mapLayers().values() if layer.customProperty(RUN)]
        )
        self.layers.setAdditionalItems([source.path] if source.path else [])
        if source.layer(project):
            self.layers.setLayer(source.layer(project))
        else:
            self.layers.setCurrentIndex(self.layers.count() - 1 if source.path else 0)
        self.selected_only.setChecked(source.feature_ids is not None)
        self.layers.setToolTip(source.path and f"<nobr>{escape(source.path)}</nobr>")
        self._last = source

    def offered_layers(self) -> list[Any]:
        return list(
            filter(None, (self.layers.layer(index) for index in range(self.layers.count())))
        )

    def choose(self, source: ChosenSource) -> None:
        """Choose as the user would."""
        last = self._last
        self.set_source(source)
        if (last.layer_id, last.path) != (source.layer_id, source.path):
            self.replaced.emit()
        self.changed.emit()

    def _on_choice(self, _: int) -> None:
        self.choose(self.source())

    def _browse(self) -> None:
        kinds = f"{self._files};;{tr('All files')} (*)"
        path, _ = QFileDialog.getOpenFileName(
            self, self._name, QgsProject.instance().homePath(), kinds
        )
        if path:
            self.choose(ChosenSource(path=path))
