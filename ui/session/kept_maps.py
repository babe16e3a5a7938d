"""A lasting copy of the map on screen, in the result's own file."""

from __future__ import annotations

from dataclasses import replace
from itertools import count

from ...engine.monitor import Monitor
from ...engine.results.files.geopackage import existing_tables, write_geopackage
from ...engine.results.maps.styles import StyledTable
from ..common import tr
from ..layers.run_group import ROLE, file_layer
from .slots import EXPORT
from .workspace import Workspace


def keep_map(workspace: Workspace) -> None:
    record, shown = workspace.record, workspace.group().visible_answers()
    if record is None or not shown:
        workspace.tell(tr("The run's own flows are kept already. Ask a question first."))
        return
    if any(output.is_draft for output in shown):
        workspace.tell(tr("These are first figures. They can be kept once they are checked."))
        return
    if workspace.jobs.is_running(EXPORT):
        workspace.tell(tr("Another file is still being written. Wait for it, or cancel it."))
        return

    def write(monitor: Monitor) -> list[StyledTable]:
        taken = existing_tables(record.path)[0]
        prefixes = (f"kept_{n}_" for n in count(1))
        prefix = next(p for p in prefixes if not any(name.startswith(p) for name in taken))
        copies = [
            StyledTable(replace(o.table, name=prefix + o.table.name), o.title, o.style)
            for o in shown
        ]
        write_geopackage(record.path, copies, monitor=monitor)
        return copies

    def show(copies: list[StyledTable]) -> None:
        root, title = workspace.project.layerTreeRoot(), tr("Kept maps")
        group = root.findGroup(title) or root.insertGroup(0, title)
        for output in copies:
            layer = file_layer(record.path, output.table.name, output.title)
            layer.setCustomProperty(ROLE, "kept")
            node = group.addLayer(workspace.project.addMapLayer(layer, False))
            node.setItemVisibilityChecked(False)
            node.setExpanded(False)
        workspace.tell(tr("The copy is in the group “{}”.").format(title))

    workspace.jobs.start(EXPORT, tr("Keeping the map"), write, show, is_quiet=False)
