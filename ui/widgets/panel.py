"""The panel: three pages that follow the study. The map and the tables are the front topic's."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Callable, cast

import numpy as np
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QLabel, QStackedWidget, QWidget

from ...engine.errors import InputError
from ...engine.results.headlines import road_sentence
from ...engine.results.maps.styles import Bands
from ..common import TITLE, tr
from ..layers.band_scale import band_scale_of, share_band_scale
from ..session.slots import EXPORT, OPEN, SOLVE
from ..session.workspace import Workspace
from ..topics import best, rankings, traces
from ..topics.change import ChangeTopic
from ..topics.counts import CountsTopic
from ..topics.flows import FlowsTopic
from ..topics.junction import JunctionTopic
from ..topics.scenarios import ScenariosTopic
from ..topics.site import SiteTopic
from ..topics.topic import Topic
from ..topics.two_runs import TwoRunsTopic
from ..topics.uncertainty import UncertaintyTopic
from ..topics.value import ValueTopic
from .details_dock import Details, DetailsDock
from .export_menu import fill_export_menu
from .help import show_help
from .map_hint import MapHint
from .map_tool import Click
from .pages import Pages
from .picker import Picker
from .run_bar import RunBar
from .small_widgets import (
    Progress,
    column,
    holding,
    keep_from_the_wheel,
    menu_button,
    row,
    tool_button,
)
from .welcome import Welcome

_WIDTH = 380


def _pages() -> dict[tuple[str, str], list[type[Topic]]]:
    return {
        (tr("Model"), tr("The run as it is: flows, counts and junctions")): [
            *(FlowsTopic, CountsTopic, JunctionTopic, TwoRunsTopic)
        ],
        (tr("What if"), tr("Change something, and see where the traffic goes")): [
            *(ChangeTopic, ScenariosTopic, SiteTopic, ValueTopic)
        ],
        (tr("Find"), tr("Trace traffic, rank roads, and search for what is best")): [
            *(traces.UsersTopic, traces.InfluenceTopic, traces.RoutesTopic),
            *(rankings.CriticalTopic, rankings.ClosuresTopic, UncertaintyTopic),
            *(best.TollsTopic, best.LanesTopic, best.ProjectsTopic),
        ],
    }


class Panel(QgsDockWidget):
    def __init__(self, workspace: Workspace, starts: Mapping[str, Callable[[], object]]) -> None:
        """``starts`` are the ways to a first run: "assign", "example" and "open"."""
        self._window = workspace.iface.mainWindow()
        super().__init__(TITLE, self._window)
        self.setObjectName("PurcTrafficPanel")
        self._workspace, self.picker = workspace, Picker(workspace)
        self.details = DetailsDock(self._window, self.picker)
        self._details_are_asked_for = False
        pages = {
            title: [kind(workspace, self.picker) for kind in kinds]
            for title, kinds in _pages().items()
        }
        self.topics = {topic.name: topic for topics in pages.values() for topic in topics}
        self.pages, self.welcome = Pages(pages), Welcome(workspace, starts)
        self.pages.turn_to(self.topics["change"])
        self.run_bar = RunBar(workspace, starts["assign"], self._show_help)
        self.hint = MapHint()
        self.progress = Progress(workspace.jobs, SOLVE, OPEN, EXPORT, keeps_room=False)
        self._body = QStackedWidget()
        for widget in (self.welcome, self.pages):
            self._body.addWidget(widget)
        self._footer = self._make_footer()
        layout = column(self.run_bar, self.progress, self._body, self.hint, self._footer)
        layout.setSpacing(3)
        layout.setStretchFactor(self._body, 1)
        self.setWidget(holding(layout))
        layout.setContentsMargins(3, 0, 3, 2)
        keep_from_the_wheel(self)
        self._connect()
        self._on_run_changed()

    @property
    def front(self) -> Topic:
        return self.pages.front

    def bring_up(self, topic: str = "") -> None:
        if not self.isVisible():
            self.setUserVisible(True)
            self._window.resizeDocks([self], [_WIDTH], Qt.Orientation.Horizontal)
        self.raise_()
        if topic:
            self.pages.turn_to(self.topics[topic])
        if not self._workspace.reopen_if_needed():
            self._wake_front()
            self._on_answer(self.front)

    def shut_down(self) -> None:
        self._workspace.iface.mapCanvas().mapToolSet.disconnect(self._on_map_tool)
        self.picker.shut_down()

    def _make_footer(self) -> QWidget:
        self.narrower = tool_button("−", partial(self._magnify, 0.5), tr("Narrower bands"))
        self.wider = tool_button("+", partial(self._magnify, 2), tr("Wider bands"))
        self.details_button = tool_button(
            tr("Tables"), self._toggle_details, tr("Show this answer's tables and charts")
        )
        self.details_button.setCheckable(True)
        self.export_button = menu_button(
            tr("Export"),
            tr("Reports, maps for print, and tables"),
            lambda menu: fill_export_menu(menu, self.front),
        )
        bands = QLabel(tr("Bands")), self.narrower, self.wider
        return holding(row(*bands, None, self.details_button, self.export_button))

    def _connect(self) -> None:
        workspace = self._workspace
        for topic in self.topics.values():
            topic.answered.connect(partial(self._on_answer, topic))
            topic.referred.connect(self.bring_up)
        self.pages.turned.connect(self._on_turn)
        self.picker.tool.clicked.connect(self._on_click)
        self.picker.changed.connect(self._on_links_picked)
        self.picker.refused.connect(lambda message: self.front.card.refuse(message))
        self.details.visibilityChanged.connect(self._on_details_visibility)
        self.details.closed.connect(partial(setattr, self, "_details_are_asked_for", False))
        self.closed.connect(self.picker.let_go)
        self.closed.connect(self.details.hide)
        self.opened.connect(self._wake_front)
        workspace.run_changed.connect(self._on_run_changed)
        self._after_removal = QTimer(self, singleShot=True, timeout=self._leave_a_map)
        workspace.project.layersRemoved.connect(self._on_layers_removed)
        workspace.solved.connect(self._on_solved)
        workspace.iface.mapCanvas().mapToolSet.connect(self._on_map_tool)

    @property
    def _is_ready(self) -> bool:
        opened = self._workspace.current
        return opened is not None and opened.run.base.converged

    def _on_run_changed(self) -> None:
        """The map is left as it is, since a project that was just opened has its own."""
        self._body.setCurrentWidget(self.pages if self._is_ready else self.welcome)
        self._footer.setVisible(self._is_ready)
        self.hint.hide()
        self._show_details()
        if self._is_ready:
            self._wake_front()
        else:
            self.picker.let_go()

    def _on_solved(self) -> None:
        """A project's first run leads to the click, whichever page the last project was on."""
        is_first = len(self._workspace.state.runs) == 1 and not self.front.scenarios
        if is_first:
            self._turn_to_roads()
        self.bring_up("change" * is_first)

    def _turn_to_roads(self) -> None:
        cast(ChangeTopic, self.topics["change"]).editor.turn_to_roads()

    def _wake_front(self) -> None:
        if self._is_ready and self.isVisible():
            self.front.take_the_map()
            self.front.on_shown()

    def _on_layers_removed(self, *_: object) -> None:
        self._after_removal.start()

    def _leave_a_map(self) -> None:
        topic = self.front
        if self._is_ready and topic.maps and not topic.is_working:
            group = self._workspace.group()
            if not group.visible_answers():
                group.show_answer([])

    def _on_turn(self) -> None:
        self.hint.hide()
        self._wake_front()
        self._on_answer(self.front)

    def _on_answer(self, topic: Topic) -> None:
        if topic is self.front and self._is_ready:
            self._workspace.group().show_answer(topic.maps)
            self.picker.mark(topic.marked_links())
            self._show_details()

    def _show_details(self) -> None:
        """Tables that are the answer open by themselves. Others stay open once asked for."""
        topic = self.front
        is_due = topic.opens_details and (topic.has_answer or topic.is_working) and self._is_ready
        if self._is_ready and self.isVisible() and (self._details_are_asked_for or is_due):
            if self.details.isVisible() or topic.has_answer:
                self.details.show_details(topic.details())
                self.details.open()
        else:
            self.details.hide()
            self.details.show_details(Details())

    def _toggle_details(self) -> None:
        self._details_are_asked_for = not self.details.isVisible()
        if self._details_are_asked_for:
            self.details.show_details(self.front.details())
            self.details.open()
        else:
            self.details.hide()

    def _on_details_visibility(self, _: bool) -> None:
        self.details_button.setChecked(self.details.isVisible())

    def _on_click(self, click: Click) -> None:
        topic = self.front
        self.hint.hide()
        if not self._is_ready or self._workspace.reopen_if_needed():
            return
        try:
            if topic.takes_click(click):
                return
        except InputError as error:
            topic.card.refuse(str(error))
            return
        if click.link is None:
            self.hint.say(tr("There is no road at that point. Click closer to one."))
        elif topic.picks_roads:
            self.picker.click(click)
        else:
            self.picker.mark([click.link])
            self.details.find_link(click.link)
            text = road_sentence(topic.run, np.array([click.link]))
            tip = tr("See what happens if this road changes")
            self.hint.say(text, tr("What if…"), partial(self._ask_what_if, click), tip)

    def _ask_what_if(self, click: Click) -> None:
        self.bring_up("change")
        self._turn_to_roads()
        self.picker.click(click)

    def _on_links_picked(self) -> None:
        if self._is_ready and self.front.picks_roads:
            self.front.card.refuse("")
            self.front.take_links()

    def _on_map_tool(self, *_: object) -> None:
        if self.picker.has_the_map or not self._is_ready:
            self.hint.hide()
        else:
            text, tip = tr("Another tool has the map."), tr("Let clicks on the map go to the panel")
            self.hint.say(text, tr("Click roads again"), lambda: self.front.take_the_map(), tip)

    def _magnify(self, factor: float) -> None:
        project, group = self._workspace.project, self._workspace.group()
        shown, scale = group.bands_on_screen(), band_scale_of(project)
        if scale and shown and isinstance(shown.style, Bands) and shown.style.shared_scale:
            share_band_scale(project, scale / factor)
        else:
            group.magnify(factor)

    def _show_help(self) -> None:
        show_help(self.front.help_page if self._is_ready else "tutorial", self)
