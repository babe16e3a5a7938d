"""One question of the panel. It leads with its answer, and has its own map, tables and work."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple, TypeVar, cast

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...engine.inputs.findings import Report
from ...engine.inputs.options import AS_GUESSED, TableOptions
from ...engine.inputs.side_tables.reading import SideTable
from ...engine.model.scenario import Scenario
from ...engine.monitor import Monitor
from ...engine.results import Run
from ...engine.results.maps.styles import StyledTable
from ...engine.results.replies import Reply
from ..layers.writing import Prepared, prepare
from ..session.inputs import ChosenSource
from ..session.shown_run import ShownRun
from ..session.workspace import Workspace
from ..widgets.answer_card import AnswerCard
from ..widgets.columns_dialog import ColumnsDialog
from ..widgets.details_dock import Details
from ..widgets.map_tool import Click
from ..widgets.picker import Picker
from ..widgets.small_widgets import column, scrolling

T = TypeVar("T")


class Export(NamedTuple):
    text: str
    act: Callable[[], object]
    tip: str


class Topic(QWidget):
    answered = pyqtSignal()
    """Its maps or its tables are new."""
    referred = pyqtSignal(str)
    """The user is sent on to the topic of this name."""

    name: str
    """Also the slot of its work, so that one question does not cancel another."""
    help_page: str
    picks_roads = False
    opens_details = False
    """Whether its tables are the answer, and so open unasked."""
    other_slots: tuple[str, ...] = ()

    def __init__(self, workspace: Workspace, picker: Picker) -> None:
        super().__init__()
        self.workspace, self.picker = workspace, picker
        self.maps: Sequence[StyledTable | Prepared] = ()
        self._details, self.has_answer = Details(), False
        self._answered_links: list[int] = []
        self.card = AnswerCard(workspace.jobs, self.name, *self.other_slots)
        self.page = scrolling(column(self.card, *self.build(), None))
        self.page.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setLayout(column(self.page))
        self.card.refused.connect(lambda: self.page.verticalScrollBar().setValue(0))
        workspace.run_changed.connect(self._start_afresh)

    def title(self) -> tuple[str, str]:
        """Return its name on screen, and a tooltip."""
        raise NotImplementedError

    def prompt(self) -> tuple[str, str]:
        """Return what stands in place of an answer: what to do, and what that gives."""
        raise NotImplementedError

    def build(self) -> Sequence[QWidget | QLayout]:
        raise NotImplementedError

    def exports(self) -> list[Export]:
        return []

    def details(self) -> Details:
        return self._details

    def marked_links(self) -> Sequence[int]:
        """Return the links to highlight. An answer's map marks its own."""
        return self.picker.links.tolist() if self.picks_roads and not self.maps else []

    def on_run_changed(self) -> None:
        """Offer the new run's choices."""

    def on_shown(self) -> None:
        """Ask what needs no more than is known."""
        if self.picks_roads and self._answered_links != self.picker.links.tolist():
            self.take_links()

    def take_the_map(self) -> None:
        self.picker.take_clicks(may_draw=self.picks_roads)

    def takes_click(self, click: Click) -> bool:
        """Use a click for something other than picking a road."""
        return False

    def take_links(self) -> None:
        self._answered_links = self.picker.links.tolist()
        self.on_links_picked()

    def on_links_picked(self) -> None:
        """Called while this topic is in front."""

    @property
    def run(self) -> Run:
        """A topic is shown only while a run is open."""
        return cast(Run, self.workspace.current and self.workspace.current.run)

    @property
    def roads(self) -> Prepared:
        """The plain roads, to lie under an answer."""
        return cast(ShownRun, self.workspace.current).roads

    @property
    def scenarios(self) -> list[Scenario]:
        return list(self.workspace.record.scenarios) if self.workspace.record else []

    @property
    def is_working(self) -> bool:
        return self.workspace.jobs.is_running(self.name, *self.other_slots)

    def start(self, title: str, work: Callable[[Monitor], T], then: Callable[[T], object]) -> None:
        self.workspace.jobs.start(self.name, title, work, then)

    def ask(self, title: str, question: Callable[[Run, Monitor], Reply]) -> None:
        """Answer in the background. Until then, no earlier answer stands under the new question."""
        run = self.run

        def work(monitor: Monitor) -> tuple[Reply, list[Prepared]]:
            reply = question(run, monitor)
            return reply, list(map(prepare, reply.maps))

        self.clear()
        self.say_working(title)
        self.start(title, work, lambda found: self.show_reply(*found))

    def say_working(self, title: str) -> None:
        self.card.await_answer(f"{title}…")

    def show_reply(
        self,
        reply: Reply,
        maps: Sequence[StyledTable | Prepared] = (),
        details: Details | None = None,
    ) -> None:
        self.card.say(reply.headline, reply.note, reply.is_sound)
        self.maps, self._details = maps or reply.maps, details or Details(reply.sheets)
        self.has_answer = True
        self.answered.emit()

    def clear(self) -> None:
        self.workspace.jobs.cancel(self.name)
        self.forget()
        self.answered.emit()

    def forget(self) -> None:
        self.maps, self._details, self.has_answer = (), Details(), False
        self.card.say(*self.prompt())

    def reading_of(self, source: ChosenSource) -> TableOptions:
        return self.workspace.state.tables.get(source.key, AS_GUESSED)

    def show_columns(
        self,
        source: ChosenSource,
        read: Callable[[TableOptions], SideTable],
        judge: Callable[[SideTable, TableOptions], Report],
        then: Callable[[], object],
    ) -> None:
        """Let the user see and change how a side table is read, and remember that."""
        dialog = ColumnsDialog(self, self.reading_of(source), read, judge)
        dialog.accepted.connect(lambda: self.workspace.remember_reading(source, dialog.options))
        dialog.accepted.connect(then)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _start_afresh(self) -> None:
        self._answered_links = []
        if self.workspace.current:
            self.on_run_changed()
        self.forget()
