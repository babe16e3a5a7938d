"""The group of layers that shows one run. Each layer is found again by its run and its role.

The project holds only the flows and the answer on screen. An earlier answer's layer waits outside
it, so that the next of its kind is drawn by changing values alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLayerTreeGroup,
    QgsLayoutItemMap,
    QgsMapLayer,
    QgsProject,
    QgsVectorLayer,
)

from ...engine.inputs.formats.sources import LAYER_MARK
from ...engine.model.columns import positions
from ...engine.model.network import Network
from ...engine.results.files.geopackage import UNDEFINED_CRS
from ...engine.results.maps.qml import plain
from ...engine.results.maps.styles import Bands, StyledTable
from .attachments import DRAFT, LIVE
from .band_scale import band_scale_of, update_legends
from .writing import (
    Prepared,
    apply_style,
    can_hold,
    memory_layer,
    prepare,
    refill,
    update_in_place,
)

RUN, ROLE = "purc/run", "purc/role"
_OWN_ID = "purc/layer"  # a duplicate has the same properties but another id, and is left alone
FLOWS, ROADS, VEIL = "flows", "roads", "veil"
FROM_PROCESSING = "processing"  # the role of an algorithm's answer
_DEPTH = {  # link maps lie at 0
    "problems": -1,
    "count_comparison": -1,
    "zones_to_pick": -1,
    "sites": -2,
    "background_sites": -2,
    "accesses": -2,
    "site_junctions": -1,
    ROADS: 1,
    "connectors": 1,
    "trip_end_changes": 2,
    "welfare": 2,
    "zones": 3,
    VEIL: 4,
}


def own_layers(project: QgsProject) -> list[QgsMapLayer]:
    """Return the plugin's results, which are never its inputs."""
    return [layer for layer in project.mapLayers().values() if layer.customProperty(ROLE)]


def file_layer(path: Path, name: str, title: str) -> QgsVectorLayer:
    settings = QgsVectorLayer.LayerOptions()
    settings.skipCrsValidation = True
    layer = QgsVectorLayer(f"{path}{LAYER_MARK}{name}", plain(title), "ogr", settings)
    _drop_undefined_crs(layer)
    return layer


def _drop_undefined_crs(layer: QgsVectorLayer) -> None:
    """A GeoPackage's mark for no CRS makes QGIS report that it has no transform."""
    if layer.crs().description() == UNDEFINED_CRS:
        layer.setCrs(QgsCoordinateReferenceSystem())


def _is_relied_on(project: QgsProject, layer: QgsMapLayer) -> bool:
    """Whether a print layout or a map theme of the user's shows it."""
    themes = project.mapThemeCollection()
    lists = [themes.mapThemeVisibleLayers(name) for name in themes.mapThemes()]
    for layout in project.layoutManager().printLayouts():
        lists += [item.layers() for item in layout.items() if isinstance(item, QgsLayoutItemMap)]
    return any(layer in layers for layers in lists)


class RunGroup:
    def __init__(self, project: QgsProject, run_id: str, name: str) -> None:
        self._project, self._run_id, self._name = project, run_id, name
        self._shown: dict[str, StyledTable] = {}
        self._styles: dict[str, str] = {}
        self._path, self._saved = Path(), dict[str, StyledTable]()
        self._waiting: dict[str, QgsVectorLayer] = {}
        self._blank: Prepared | None = None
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

    def know_run(self, path: Path, saved: Sequence[StyledTable], blank: Prepared | None) -> None:
        """Leave the layers as they are, as when a project is opened."""
        self._path, self._blank = path, blank
        self._saved = {output.table.name: output for output in saved if len(output.table)}
        self._shown.update(self._saved)

    def show_run(self, path: Path, saved: Sequence[StyledTable], blank: Prepared | None) -> None:
        """Show a new run's flows. Its layers that exist stay, so print layouts keep them."""
        self.know_run(path, saved, blank)
        for role, layer in {FLOWS: None, **self.layers()}.items():
            if role in self._saved:
                self._show_saved(role)
            elif layer and not (role == VEIL or _is_relied_on(self._project, layer)):
                self._project.removeMapLayer(layer)
        self._waiting.clear()
        self.show_answer([])

    def show_stored_flows(self, path: Path) -> QgsVectorLayer | None:
        """Show the flows with their stored style, before the run itself is restored."""
        layer = self.layers().get(FLOWS) or file_layer(path, FLOWS, "Flows")
        if layer.isValid() and FLOWS not in self.layers():
            self._add(layer, FLOWS)
        return layer if layer.isValid() else None

    def extras(self) -> dict[str, bool]:
        """Return the run's layers besides its flows, and whether each is on the map."""
        shown = {role for role, layer in self.layers().items() if self._is_checked(layer)}
        return {role: role in shown for role in self._saved if role != FLOWS}

    def show_extra(self, role: str, is_shown: bool) -> None:
        if is_shown:
            self._set_visible(self.layers().get(role) or self._show_saved(role), True)
        elif layer := self.layers().get(role):
            self._set_visible(layer, False)
            if not _is_relied_on(self._project, layer):
                self._project.removeMapLayer(layer)

    def fade_below(self, veil: StyledTable | None) -> None:
        if veil is not None:
            self._show_live(veil)

    def has_wide_veil(self) -> bool:
        """Earlier versions drew it as a large polygon, which Zoom Full takes in."""
        veil = self.layers().get(VEIL)
        return veil is not None and veil.renderer().type() == "RuleRenderer"

    def show_answer(self, items: Sequence[StyledTable | Prepared]) -> None:
        """Show these maps in place of the last answer's, and the flows unless they draw links."""
        shown = {_output(item).table.name: self._show_live(item) for item in items}
        if not any(isinstance(_output(item).style, Bands) for item in items):
            if FLOWS in self._saved and FLOWS not in self.layers():  # the user removed it
                self._show_saved(FLOWS)
            shown.update({FLOWS: self.layers()[FLOWS]} if FLOWS in self.layers() else {})
        for role, layer in self.layers().items():
            if role == FLOWS or (layer.customProperty(LIVE) and role != VEIL):
                self._set_visible(layer, role in shown)
                if role not in (FLOWS, *shown):
                    self._set_aside(role, layer)
        group = self.node()
        for node in group.findLayers() if group and items else ():
            # QGIS loads an algorithm's output into whichever group is selected.
            if node.layer() and node.layer().customProperty(ROLE) == FROM_PROCESSING:
                node.setItemVisibilityChecked(False)

    def put_away(self) -> None:
        """Leave only the flows, when another run becomes the active one."""
        self.show_answer([])
        self._waiting.clear()
        if veil := self.layers().get(VEIL):
            self._project.removeMapLayer(veil)

    def bands_on_screen(self) -> StyledTable | None:
        """Return the visible map of links, at the width at which it is drawn."""
        for role, layer in sorted(self.layers().items(), key=lambda item: item[0] == ROADS):
            output = self._shown.get(role)
            if self._is_checked(layer) and output and isinstance(output.style, Bands):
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

    def visible_answers(self) -> list[StyledTable]:
        """From the top down. The roads alone are no answer."""
        roles = [
            role
            for role, layer in self.layers().items()
            if layer.customProperty(LIVE) and self._is_checked(layer)
            if role in self._shown and role != VEIL
        ]
        roles.sort(key=lambda role: _DEPTH.get(role, 0))
        return [self._shown[role] for role in roles] * (roles != [ROADS])

    def _show_saved(self, role: str) -> QgsVectorLayer:
        output, layer = self._saved[role], self.layers().get(role)
        if layer is None:
            layer = file_layer(self._path, role, output.title)
            self._styles.pop(role, None)
            self._add(layer, role)
        else:
            layer.setDataSource(f"{self._path}{LAYER_MARK}{role}", output.title, "ogr")
            layer.reload()
            _drop_undefined_crs(layer)
        layer.setReadOnly(True)
        self._dress(layer, output)
        return layer

    def _show_live(self, item: StyledTable | Prepared) -> QgsVectorLayer:
        """Show an answer in its role's memory layer, in place if only the values differ."""
        output = _output(item)
        role, table = output.table.name, output.table
        if role in self._waiting:
            self._add(self._waiting.pop(role), role)
        if role not in self.layers() and self._blank and self._blank.output.table.name == role:
            self._make(self._blank)
        layer, last = self.layers().get(role), self._shown.get(role)
        if layer is not None and last is output:
            return layer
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
                layer = self._make(prepared)
        self._dress(layer, output)
        return layer

    def _make(self, prepared: Prepared) -> QgsVectorLayer:
        layer, role = memory_layer(prepared), prepared.output.table.name
        for key in (LIVE, "skipMemoryLayersCheck"):
            layer.setCustomProperty(key, 1)
        layer.setReadOnly(True)
        self._shown[role] = prepared.output
        self._styles.pop(role, None)
        self._add(layer, role)
        return layer

    def _set_aside(self, role: str, layer: QgsVectorLayer) -> None:
        """A map that came with the project stays in it, since it could not be drawn again."""
        if role in self._shown and not _is_relied_on(self._project, layer):
            self._waiting[role] = self._project.takeMapLayer(layer)

    def _is_checked(self, layer: QgsVectorLayer) -> bool:
        node = self._project.layerTreeRoot().findLayer(layer.id())
        return bool(node and node.isVisible())

    def _set_visible(self, layer: QgsVectorLayer, is_visible: bool) -> None:
        if node := self._project.layerTreeRoot().findLayer(layer.id()):
            node.setItemVisibilityChecked(is_visible)
            node.setExpanded(not is_visible)  # the tree view reacts only to a change
            node.setExpanded(is_visible)
            if is_visible:
                node.parent().setItemVisibilityChecked(True)

    def _dress(self, layer: QgsVectorLayer, output: StyledTable) -> None:
        role, qml = output.table.name, self._magnified(output).qml()
        self._shown[role] = output
        layer.setName(plain(output.title))
        if output.is_draft:
            layer.setCustomProperty(DRAFT, 1)
        else:
            layer.removeCustomProperty(DRAFT)
        apply_style(layer, qml if qml != self._styles.get(role) else "")
        update_legends(self._project, [layer])
        self._styles[role] = qml

    def _add(self, layer: QgsVectorLayer, role: str) -> None:
        layer.setCustomProperty(RUN, self._run_id)
        layer.setCustomProperty(ROLE, role)
        layer.setCustomProperty(_OWN_ID, layer.id())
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
        node.setExpanded(role != VEIL)
        group.setExpanded(False)  # the tree view reacts only to a change
        group.setExpanded(True)


def _output(item: StyledTable | Prepared) -> StyledTable:
    return item.output if isinstance(item, Prepared) else item
