"""The group of layers that shows one run. Each layer is found again by its run and its role."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsGeometry,
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas

from ...engine.inputs.formats.sources import LAYER_MARK
from ...engine.model.columns import positions
from ...engine.model.network import Network
from ...engine.results.maps.qml import plain
from ...engine.results.maps.styles import Bands, StyledTable
from .attachments import LIVE
from .band_scale import band_scale_of, update_legends
from .writing import (
    Prepared,
    apply_style,
    can_hold,
    crs_of,
    memory_layer,
    prepare,
    refill,
    update_in_place,
)

RUN, ROLE = "purc/run", "purc/role"
_OWN_ID = "purc/layer"  # a duplicate has the same properties but another id, and is left alone
_DEPTH = {
    "problems": -1,
    "count_comparison": -1,
    "trip_end_changes": 2,
    "connectors": 1,
    "welfare": 2,
    "zones": 3,
    "veil": 4,
}  # link maps lie at 0
_LEFT_TO_THE_USER = ("problems", "connectors", "zones", "veil")


def own_layers(project: QgsProject) -> list[QgsMapLayer]:
    """Return the plugin's results, which are never its inputs."""
    return [layer for layer in project.mapLayers().values() if layer.customProperty(ROLE)]


def file_layer(path: Path, name: str, title: str) -> QgsVectorLayer:
    settings = QgsVectorLayer.LayerOptions()
    settings.skipCrsValidation = True
    return QgsVectorLayer(f"{path}{LAYER_MARK}{name}", plain(title), "ogr", settings)


def bring_into_view(canvas: QgsMapCanvas, layer: QgsVectorLayer) -> None:
    """Zoom to a layer, unless the user is already looking at it."""
    extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
    if not extent.isEmpty() and not (
        canvas.extent().intersects(extent) and canvas.extent().area() < 100 * extent.area()
    ):
        extent.scale(1.1)
        canvas.setExtent(extent)
        canvas.refresh()


def zoom_to_point(canvas: QgsMapCanvas, xy: np.ndarray, crs: str) -> None:
    transform = QgsCoordinateTransform(
        crs_of(crs), canvas.mapSettings().destinationCrs(), QgsProject.instance()
    )
    point = transform.transform(QgsPointXY(*xy.tolist()))
    canvas.setCenter(point)
    canvas.zoomScale(min(canvas.scale(), 4000))
    canvas.flashGeometries([QgsGeometry.fromPointXY(point)])


class RunGroup:
    def __init__(self, project: QgsProject, run_id: str, name: str) -> None:
        self._project, self._run_id, self._name = project, run_id, name
        self._shown: dict[str, StyledTable] = {}
        self._styles: dict[str, str] = {}
        self._saved: tuple[Path, Sequence[StyledTable]] = Path(), ()
        self._magnification: dict[str, float] = {}
        self._widths: tuple[object, np.ndarray] = None, np.zeros((0, 2))

    def layers(self) -> dict[str, QgsVectorLayer]:
        own = (
            layer
            for layer in self._project.mapLayers().values()
            if layer.customProperty(RUN) == self._run_id
            and layer.customProperty(_OWN_ID) == layer.id()
        )
        return {layer.customProperty(ROLE): layer for layer in own}

    def node(self) -> QgsLayerTreeGroup | None:
        groups = self._project.layerTreeRoot().findGroups(True)
        return next((group for group in groups if group.customProperty(RUN) == self._run_id), None)

    def remove(self) -> None:
        self._project.removeMapLayers([layer.id() for layer in self.layers().values()])
        node = self.node()
        if node is not None and not node.children():
            node.parent().removeChildNode(node)

    def know_saved(self, path: Path, outputs: Sequence[StyledTable]) -> None:
        self._saved = path, outputs
        self._shown.update({output.table.name: output for output in outputs})

    def show_stored_flows(self, path: Path) -> QgsVectorLayer | None:
        """Show the flows with their stored style, before the run itself is restored."""
        layer = self.layers().get("flows") or file_layer(path, "flows", "Equilibrium flows")
        if layer.isValid() and "flows" not in self.layers():
            self._add(layer, "flows", visible=True)
        return layer if layer.isValid() else None

    def bands_on_screen(self) -> StyledTable | None:
        """Return the visible map of links, at the width at which it is drawn."""
        for role, layer in self.layers().items():
            node, output = (
                self._project.layerTreeRoot().findLayer(layer.id()),
                self._shown.get(role),
            )
            if node and node.isVisible() and output and isinstance(output.style, Bands):
                return self._magnified(output)
        return None

    def millimetres(self, network: Network) -> np.ndarray:
        """Return each link's drawn width: that of its backdrop, and that of its band."""
        output, scale = self.bands_on_screen(), band_scale_of(self._project)
        key = output and (id(output.table), output.style, scale)
        if key != self._widths[0] or len(self._widths[1]) != network.link_count:
            widths = np.zeros((network.link_count + 1, 2))
            if output and isinstance(output.style, Bands):
                links = positions(network.link_index, output.table.columns["link_id"])
                widths[links] = output.style.millimetres(output.table, scale)
            self._widths = key, widths[:-1]
        return self._widths[1]

    def magnify(self, factor: float) -> None:
        if output := self.bands_on_screen():
            role = output.table.name
            self._magnification[role] = factor * self._magnification.get(role, 1)
            self._dress(self.layers()[role], self._shown[role])

    def _magnified(self, output: StyledTable) -> StyledTable:
        factor = self._magnification.get(output.table.name, 1)
        return (
            replace(output, style=output.style.magnified(factor))
            if isinstance(output.style, Bands)
            else output
        )

    def show_saved(self, path: Path, outputs: Sequence[StyledTable]) -> None:
        """Show the layers of a saved run. Those that exist stay, so print layouts keep them."""
        existing = self.layers()
        self.know_saved(path, outputs)
        for output in outputs:
            role = output.table.name
            layer = existing.get(role)
            if not len(output.table):
                self._project.removeMapLayers([layer.id()] if layer else [])
                continue
            if layer is None:
                layer = file_layer(path, role, output.title)
                self._add(layer, role, visible=role == "flows")
            else:
                layer.setDataSource(f"{path}{LAYER_MARK}{role}", output.title, "ogr")
                layer.reload()
            layer.setReadOnly(True)
            self._dress(layer, output)

    def show_live(self, item: StyledTable | Prepared) -> QgsVectorLayer:
        """Show an answer in its role's memory layer, in place if only the values differ."""
        output = item.output if isinstance(item, Prepared) else item
        role, table = output.table.name, output.table
        layer, last = self.layers().get(role), self._shown.get(role)
        if (
            layer is not None
            and last is not None
            and table.shapes is last.table.shapes is not None
            and list(table.columns) == layer.dataProvider().fields().names()
        ):
            update_in_place(layer, last.table, table)
        else:
            prepared = item if isinstance(item, Prepared) else prepare(output)
            if layer is not None and can_hold(layer, table):
                refill(layer, prepared)  # the same layer, so print layouts keep it
            else:
                self._project.removeMapLayers([] if layer is None else [layer.id()])
                layer = memory_layer(prepared)
                for key in (LIVE, "skipMemoryLayersCheck"):
                    layer.setCustomProperty(key, 1)
                layer.setReadOnly(True)
                self._add(layer, role, visible=role == "veil")
        self._dress(layer, output)
        return layer

    def retitle(self, role: str, old: str, new: str) -> None:
        """Rename a layer, unless it has come to show something else."""
        layer = self.layers().get(role)
        if layer is not None and role in self._shown and self._shown[role].title == old:
            self._shown[role] = replace(self._shown[role], title=new)
            layer.setName(plain(new))

    def drop_live(self, keep: Sequence[str]) -> None:
        stale = [
            layer.id()
            for role, layer in self.layers().items()
            if layer.customProperty(LIVE) and role not in keep
        ]
        self._project.removeMapLayers(stale)

    def show_only(self, *roles: str) -> None:
        """Maps of the same links would hide one another, so one answer is visible at a time."""
        for role in set(roles) & self._shown.keys() - self.layers().keys():  # the user removed it
            if any(output.table.name == role for output in self._saved[1]):
                self.show_saved(*self._saved)
            else:
                self.show_live(self._shown[role])
        for role, layer in self.layers().items():
            node = self._project.layerTreeRoot().findLayer(layer.id())
            if node is not None and role not in _LEFT_TO_THE_USER:
                node.setItemVisibilityChecked(role in roles)
                node.setExpanded(role in roles)

    def visible_answers(self) -> list[StyledTable]:
        nodes = {
            role: self._project.layerTreeRoot().findLayer(layer.id())
            for role, layer in self.layers().items()
            if layer.customProperty(LIVE)
        }
        return [
            self._shown[role]
            for role, node in nodes.items()
            if node and node.isVisible() and role in self._shown and role != "veil"
        ]

    def _dress(self, layer: QgsVectorLayer, output: StyledTable) -> None:
        role, qml = output.table.name, self._magnified(output).qml()
        self._shown[role] = output
        layer.setName(plain(output.title))
        apply_style(layer, qml if qml != self._styles.get(role) else "")
        update_legends(self._project, [layer])
        self._styles[role] = qml

    def _add(self, layer: QgsVectorLayer, role: str, visible: bool) -> None:
        layer.setCustomProperty(RUN, self._run_id)
        layer.setCustomProperty(ROLE, role)
        layer.setCustomProperty(_OWN_ID, layer.id())
        self._styles.pop(role, None)
        group = self.node()
        if group is None:
            group = self._project.layerTreeRoot().insertGroup(0, plain(self._name))
            group.setCustomProperty(RUN, self._run_id)

        above = [
            node
            for node in group.findLayers()
            if node.layer()
            and _DEPTH.get(node.layer().customProperty(ROLE), 0) < _DEPTH.get(role, 0)
        ]
        self._project.addMapLayer(layer, False)
        node = group.insertLayer(min(len(above), len(group.children())), layer)
        node.setItemVisibilityChecked(visible)
        node.setExpanded(visible and role != "veil")
        group.setExpanded(False)  # the tree view reacts only to a change
        group.setExpanded(True)
