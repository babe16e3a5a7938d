"""Questions about some roads or one pair of zones: who uses them, and what moves them."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.influence import influence
from ...engine.operations.select_link import select_link
from ...engine.results import Appraisal, Run, replies
from ...engine.results.maps.base_maps import zones_to_pick
from ...engine.results.maps.question_maps import pair_map
from ..common import tr
from ..widgets.map_tool import Click
from ..widgets.pick_bar import PickBar
from ..widgets.small_widgets import combo, fill, form
from ..widgets.zone_choice import ZoneChoice, fill_classes
from .topic import Topic

_BASE = -1


class _AboutRoads(Topic):
    help_page, picks_roads = "panel#Find", True

    def build(self) -> Sequence[QWidget | QLayout]:
        self.bar = PickBar(self.workspace, self.picker)
        self.card.keep_room()
        return [self.bar]

    def on_shown(self) -> None:
        self.picker.suggest_both_ways(False)
        super().on_shown()


class UsersTopic(_AboutRoads):
    name = "users"

    def title(self) -> tuple[str, str]:
        return tr("Who uses a road?"), tr("Follow a road's traffic from end to end (select link)")

    def prompt(self) -> tuple[str, str]:
        return tr("Click a road on the map."), tr("You will see where its traffic starts and ends.")

    def on_links_picked(self) -> None:
        links = self.picker.links

        def question(run: Run, monitor: Monitor) -> replies.Reply:
            tables = select_link(run, links, Caller(monitor)).tables
            return replies.users_reply(run, links, tables["output"], tables["pairs"])

        if len(links):
            self.ask(tr("Tracing the road's traffic"), question)
        else:
            self.clear()


class InfluenceTopic(_AboutRoads):
    name = "influence"

    def title(self) -> tuple[str, str]:
        return tr("What moves a road's flow?"), tr("Find the roads whose delays it depends on")

    def prompt(self) -> tuple[str, str]:
        return tr("Click a road on the map."), tr(
            "You will see which delays elsewhere move its flow."
        )

    def on_links_picked(self) -> None:
        links = self.picker.links

        def question(run: Run, monitor: Monitor) -> replies.Reply:
            output = influence(run, links, Caller(monitor)).tables["output"]
            return replies.influence_reply(run, links, output)

        if len(links):
            self.ask(tr("Finding what moves the road"), question)
        else:
            self.clear()


class RoutesTopic(Topic):
    name, help_page = "routes", "panel#Find"

    def title(self) -> tuple[str, str]:
        return tr("Which way do trips go?"), tr("Show the routes between two zones")

    def prompt(self) -> tuple[str, str]:
        end = tr("end") if self.pair.zones[0] else tr("start")
        what = tr("You will see the routes from one zone to the other.")
        return tr("Click the zone where the trips {}.").format(end), what

    def build(self) -> Sequence[QWidget | QLayout]:
        self.pair = ZoneChoice((tr("from"), tr("from…")), (tr("to"), tr("to…")))
        self.pair.changed.connect(self._ask)
        self.travel_class = combo(act=self._ask, tip=tr("The class of vehicles"))
        self.case = combo(act=self._ask, tip=tr("The routes as they are, or a scenario's effect"))
        self.workspace.scenarios_changed.connect(self._list_cases)
        self.card.keep_room()
        return self.pair, self.travel_class, form((tr("Show"), self.case))

    def on_run_changed(self) -> None:
        self.pair.offer(self.run.model)
        fill_classes(self.travel_class, self.run.model)
        self.travel_class.setVisible(self.travel_class.count() > 1)
        self._list_cases()

    def on_shown(self) -> None:
        if not (self.has_answer or self.is_working):
            self._ask()

    def takes_click(self, click: Click) -> bool:
        self.pair.take_click(self.run.model, click)
        return True

    def _list_cases(self) -> None:
        changes = {n: tr("change with {}").format(s.name) for n, s in enumerate(self.scenarios)}
        was_of_a_scenario = self.case.currentIndex() > 0
        fill(self.case, {_BASE: tr("the routes in use"), **changes}, _BASE)
        if was_of_a_scenario:
            self.forget()

    def _ask(self) -> None:
        (origin, destination), number = self.pair.zones, self.case.currentData()
        scenario = None if number == _BASE else self.scenarios[number]
        whose = self.travel_class.currentData()
        zones = zones_to_pick(self.run.model, self.pair.zones)

        def question(run: Run, monitor: Monitor) -> replies.Reply:
            appraisal = scenario and Appraisal(run, scenario)
            output = pair_map(run, str(origin), str(destination), whose, appraisal, monitor)
            return replies.routes_reply(run, output)._replace(maps=[output, zones])

        if origin and destination:
            self.ask(tr("Finding the routes"), question)
        else:
            self.clear()
        self.maps = [zones]
        self.answered.emit()
