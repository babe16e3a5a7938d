"""The choice of what happens anyway, which a run keeps for its sites and its values."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QComboBox

from ..common import tr
from ..session.workspace import Workspace
from .small_widgets import combo, fill


def background_choice(workspace: Workspace) -> QComboBox:
    box = combo(
        act=lambda: workspace.set_background(box.currentData()),
        tip=tr("What happens anyway, such as growth. Sites and values are measured against it."),
    )

    def show() -> None:
        record = workspace.record
        names = {each.name: each.name for each in (record.scenarios if record else ())}
        fill(box, {"": tr("the base"), **names}, record.background if record else "")

    for signal in (
        workspace.run_changed,
        workspace.scenarios_changed,
        workspace.background_changed,
    ):
        signal.connect(show)
    show()
    return box
