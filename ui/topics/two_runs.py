"""The difference between another run of the project and this one."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.compare import compare_results
from ...engine.results import Run, open_run
from ...engine.results.replies import Reply, difference_reply
from ..common import machine_settings, tr
from ..widgets.small_widgets import button, combo, fill, form, widest_first
from .topic import Topic


class TwoRunsTopic(Topic):
    name, help_page = "two_runs", "panel#Model"

    def title(self) -> tuple[str, str]:
        return tr("Two runs"), tr("Compare another run of this project with this one")

    def prompt(self) -> tuple[str, str]:
        if self.other.count():
            how = tr("The map will show where it has more traffic than this run, and where less.")
            return tr("Choose another run, and press Compare."), how
        how = tr("Assign again into another file, fit this run to counts, or open a saved result.")
        return tr("This project has only one run."), how

    def build(self) -> Sequence[QWidget | QLayout]:
        self.other = combo(act=self.clear, tip=tr("The run to compare with this one"))
        self.compare_button = button(
            tr("Compare"), self._compare, tr("Map the change from this run's flows to the other's")
        )
        self.workspace.run_listed.connect(self.on_run_changed)
        return [form((tr("Other run"), widest_first(self.other, self.compare_button)))]

    def on_run_changed(self) -> None:
        others = (run for run in self.workspace.state.runs if run is not self.workspace.record)
        fill(self.other, {str(run.path): run.name for run in others})
        self.compare_button.setEnabled(self.other.count() > 0)

    def _compare(self) -> None:
        path, machine = Path(self.other.currentData()), machine_settings()
        start = tr("From this run to {}").format(path.stem)

        def question(run: Run, monitor: Monitor) -> Reply:
            said: list[str] = []
            opening = monitor.part(0, 0.6)
            other = open_run(path, progress=opening.report, cancel=opening.cancel, **machine)
            caller = Caller(monitor.part(0.6, 1), said.append, said.append)
            output = compare_results(run, other, caller).tables["changes"]
            note = "\n".join(map(str.strip, said))
            return difference_reply(run, output, "flow_change", start, note)

        self.ask(tr("Comparing the runs"), question)
