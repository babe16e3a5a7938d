"""What the desktop tests do inside QGIS. Set PURC_PICTURES to a folder to keep screenshots."""

import os
from pathlib import Path

import numpy as np
from qgis.core import QgsVectorLayer


def look(desktop, name, widget=None):
    if os.environ.get("PURC_PICTURES"):
        desktop.picture(Path(os.environ["PURC_PICTURES"]) / f"{name}.png", widget)


def add_layer(desktop, source, name):
    layer = QgsVectorLayer(str(source), name, "ogr")
    assert layer.isValid()
    return desktop.project.addMapLayer(layer)


def layer_of(desktop, role):
    return desktop.workspace.group().layers()[role]


def legend_of(desktop, role):
    return [rule.label() for rule in layer_of(desktop, role).renderer().rootRule().children()]


def messages(desktop):
    return [item.text() for item in desktop.iface.messageBar().items() if "PURC" in item.title()]


def fill_of_canvas(desktop):
    """Return the part of the canvas's width or height that the roads take."""
    flows, seen = layer_of(desktop, "flows"), desktop.canvas.extent()
    roads = desktop.canvas.mapSettings().layerExtentToOutputExtent(flows, flows.extent())
    return max(roads.width() / seen.width(), roads.height() / seen.height())


def note_of(desktop):
    return desktop.panel.front.card.note.text()


def table_of(desktop, title):
    """Return a table of the answer in front, by its columns' headings."""
    (sheet,) = (sheet for sheet in desktop.panel.front.details().sheets if sheet.title == title)
    return {column.heading: column.cells for column in sheet.columns}


def values(layer, field):
    return np.array([feature[field] for feature in layer.getFeatures()])


def visible_roles(desktop):
    root, layers = desktop.project.layerTreeRoot(), desktop.workspace.group().layers()
    return {
        role
        for role, layer in layers.items()
        if role not in ("veil", "roads")
        and layer.isSpatial()
        and root.findLayer(layer.id()).isVisible()
    }


def open_dialog(desktop):
    desktop.plugin.actions["assign"].trigger()
    desktop.settle()
    return desktop.plugin.dialog


def pick(desktop, role, layer_or_file):
    """Choose a source in the dialog."""
    from purc_traffic.ui.session.inputs import ChosenSource

    is_layer = isinstance(layer_or_file, QgsVectorLayer)
    desktop.plugin.dialog.pickers[role].choose(
        ChosenSource(layer_or_file.id()) if is_layer else ChosenSource(path=str(layer_or_file))
    )
    desktop.settle()
