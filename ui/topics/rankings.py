"""Questions about all roads at once: where a change gains most, and which closure hurts most."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtWidgets import QLayout, QSpinBox, QWidget

from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.closures import closures
from ...engine.operations.critical_links import SLOPES, critical_links
from ...engine.results import Run, replies
from ...engine.results.junction_replies import ranking_reply
from ..common import tr
from ..widgets.pick_bar import PickBar
from ..widgets.small_widgets import button, combo, fill, form, widest_first
from .topic import Topic

_JUNCTIONS = "junctions"


class CriticalTopic(Topic):
    name, help_page, opens_details = "critical", "panel#Find", True

    def title(self) -> tuple[str, str]:
        return tr("Where is an improvement worth most?"), tr("Rank the critical links")

    def prompt(self) -> tuple[str, str]:
        return "", ""

    def build(self) -> Sequence[QWidget | QLayout]:
        self.rank_by = combo(act=self._rank, tip=tr("The small change that each place is given"))
        self.card.keep_room()
        return [form((tr("Gain from"), self.rank_by))]

    def on_run_changed(self) -> None:
        steps = {"capacity": tr("more capacity"), "time": tr("time saved"), "toll": tr("a toll")}
        if self.run.model.network.controls:
            steps[_JUNCTIONS] = tr("less delay at a junction")
        fill(self.rank_by, steps, self.rank_by.currentData())

    def on_shown(self) -> None:
        if not (self.has_answer or self.is_working):
            self._rank()

    def _rank(self) -> None:
        by = self.rank_by.currentData()

        def question(run: Run, monitor: Monitor) -> replies.Reply:
            if by == _JUNCTIONS:
                return ranking_reply(run, monitor, SLOPES)
            output = critical_links(run, by, Caller(monitor)).tables["output"]
            return replies.critical_reply(run, by, output, SLOPES)

        self.ask(tr("Valuing every road"), question)


class ClosuresTopic(Topic):
    name, help_page, opens_details, picks_roads = "closures", "panel#Find", True, True

    def title(self) -> tuple[str, str]:
        return tr("Which closure hurts most?"), tr("Close roads one at a time, and rank the losses")

    def prompt(self) -> tuple[str, str]:
        how = tr("Each road is closed in turn, both ways and from junction to junction.")
        return tr("Press Rank to find the closure that hurts most."), how

    def build(self) -> Sequence[QWidget | QLayout]:
        self.which = combo(
            {False: tr("the busiest roads"), True: tr("the picked roads")},
            self._arrange,
            tr("Which roads are tried"),
        )
        self.count = QSpinBox(minimum=1, maximum=500, value=10, toolTip=tr("How many are tried"))
        self.bar = PickBar(self.workspace, self.picker)
        self.rank_button = button(tr("Rank"), self._rank, tr("Try each closure"))
        self._arrange()
        return form((tr("Try"), widest_first(self.which, self.count))), self.bar, self.rank_button

    def marked_links(self) -> Sequence[int]:
        return self.picker.links.tolist() if self.picks_roads else []

    def _arrange(self) -> None:
        self.picks_roads = bool(self.which.currentData())
        self.bar.setVisible(self.picks_roads)
        self.count.setVisible(not self.picks_roads)

    def _rank(self) -> None:
        links, count = self.picker.links if self.picks_roads else None, self.count.value()

        def question(run: Run, monitor: Monitor) -> replies.Reply:
            tables = closures(run, links, count, Caller(monitor)).tables
            return replies.closures_reply(run, tables["ranking"], tables["output"])

        if links is not None and not len(links):
            self.card.refuse(tr("Click a road first. Shift-click adds more."))
        else:
            self.ask(tr("Trying the closures"), question)
