"""What the panel shows while it has no run to ask."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Callable

from qgis.PyQt.QtWidgets import QWidget

from ..common import tr
from ..session.slots import OPEN, SOLVE
from ..session.workspace import Workspace
from .answer_card import AnswerCard
from .small_widgets import button, column, holding


class Welcome(QWidget):
    def __init__(self, workspace: Workspace, starts: Mapping[str, Callable[[], object]]) -> None:
        super().__init__()
        self._workspace, self.card = workspace, AnswerCard(workspace.jobs, "welcome")
        self._starts = holding(
            column(
                button(
                    tr("Assign traffic…"), starts["assign"], tr("Solve your own roads and trips")
                ),
                button(tr("Try the example"), starts["example"], tr("Solve a made-up city")),
                button(tr("Open a saved result…"), starts["open"], tr("Open an earlier run")),
            )
        )
        self.again_button = button(
            tr("Open it again"), workspace.reopen_if_needed, tr("Read this run's file again")
        )
        layout = column(self.card, self.again_button, self._starts, None)
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)
        workspace.jobs.changed.connect(self._show)
        workspace.jobs.failed.connect(self._on_failure)
        workspace.run_changed.connect(self._show)
        self._show()

    def _on_failure(self, slot: str, message: str) -> None:
        if slot in (SOLVE, OPEN):
            self.card.refuse(message)

    def _show(self) -> None:
        workspace, is_lost, failure = self._workspace, False, self.card.error.text()
        if is_busy := workspace.jobs.is_running(SOLVE, OPEN):
            self.card.say(tr("Solving…") if workspace.jobs.is_running(SOLVE) else tr("Opening…"))
        elif workspace.current:
            how = tr("Its flows are not in balance yet, so it can answer no questions.")
            self.card.say(tr("This run is not finished."), how, is_sound=False)
        elif is_lost := workspace.record is not None:
            self.card.say(tr("This run is not open."))
        else:
            how = tr("Then click a road, and see where its traffic would go if it changed.")
            self.card.say(tr("Start with a run: your roads and trips, or the example."), how)
        self.card.refuse(failure * (not is_busy and workspace.current is None))
        self.again_button.setVisible(is_lost)
        self._starts.setVisible(not is_busy)
